"""What a release offered keeps working, and what it stored still opens. See record.py."""

import json
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import polars
import pytest
import scipy.io
from scipy.spatial.transform import Rotation

import estiflow
from support import ENGINES, assert_close

from . import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
STORED = [
    path
    for release in RELEASES
    for path in sorted(release.glob("diagrams/*.json"))
    if not path.name.endswith(".estiflow.json")
]
#: Stored outputs that were wrong from this row on. 0.1.0 filled out a smoother's last stretch with
#: copies of the last sample, and took them for data; tests/blocks/test_smoothers.py has the truth.
MENDED = {("0.1.0", "rts_smoother", f"filter.{port}"): 20 for port in "xP"}
#: These metrics took a step at the first sample from that sample, and now take it from 0, as
#: python-control does in tests/blocks/test_core_library.py.
MENDED_METRICS = {
    ("0.1.0-0044685", f"the_{x}") for x in ("overshoot", "rise_time", "settling_time")
}
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
#: The first release is enough for the quick tests.
every_diagram = pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.slow] * (RELEASES[0] not in x.parents)) for x in STORED],
    ids=lambda path: f"{path.parent.parent.name}-{path.stem}",
)
every_engine = pytest.mark.parametrize("engine", ENGINES)


def opened(path):
    stored = json.loads(path.read_text("utf-8"))
    if path.stem == "own":
        runpy.run_path(str(path.with_name("own_blocks.py")))
    graph = path.with_name(stored["graph"]) if "." in stored["graph"] else stored["graph"]
    inputs = {name: np.array(x, dtype=float) for name, x in stored["inputs"].items()}
    if (path.parent.parent.name, path.stem) == ("0.1.0-0044685", "blocks"):
        # It was fed noise, which is now refused. These are the rotations that it took that for.
        angles = stored["outputs"]["the_convert_rotation.y"]
        inputs["the_convert_rotation_u"] = Rotation.from_euler("xyz", angles).as_matrix()
    steps = len(next(iter(stored["outputs"].values())))
    diagram = estiflow.load(graph, stored["params"], steps=None if inputs else steps)
    return diagram, inputs, steps, stored


def tolerance(path):
    """An adaptive solver promises its `rtol`, and not the same steps."""
    return 1e-6 if path.stem.startswith("solved") else 1e-9


def test_the_releases_are_kept():
    assert [path.name for path in RELEASES[:2]] == ["0.1.0", "0.1.0-0044685"]
    assert len(STORED) >= 80


@every_release
@pytest.mark.slow
def test_no_name_argument_flag_key_or_port_is_lost(release):
    promised = set((release / "surface.txt").read_text("utf-8").splitlines())
    assert sorted(promised - surface.facts()) == []


@pytest.mark.filterwarnings("error:.*that is a bug in estiflow")
@every_engine
@every_diagram
def test_a_stored_diagram_gives_the_same_numbers(path, engine):
    diagram, inputs, _, stored = opened(path)
    result = diagram.run(inputs, seed=5, engine=engine)
    for name, expected in stored["outputs"].items():
        rows = slice(MENDED.get((path.parent.parent.name, path.stem, name)))
        assert_close(result[name][rows], expected[rows], tolerance(path))
        assert result.latency[name] == stored["latency"][name]
    for name, expected in stored["metrics"].items():
        if (path.parent.parent.name, name) not in MENDED_METRICS:
            assert_close(result.metrics[name], expected, tolerance(path))


@every_engine
@every_diagram
def test_a_saved_live_state_goes_on_as_it_would_have(path, engine):
    diagram, inputs, steps, stored = opened(path)
    for state in stored["states"]:
        live = diagram.start(engine=engine)
        live.restore(state)
        ticks = range(state["tick"], steps)
        rows = [live.step(**{name: x[k] for name, x in inputs.items()}) for k in ticks]
        for name, outputs in stored["outputs"].items():
            outputs = np.array(outputs, dtype=float)
            early = np.full((stored["latency"][name], *outputs.shape[1:]), np.nan)
            expected = np.concatenate([early, outputs])[state["tick"] : steps]
            assert_close([row[name] for row in rows], expected, tolerance(path))


@every_engine
def test_a_saved_state_of_delays_and_friction_goes_on_to_the_closed_form(engine):
    path = RELEASES[1] / "states" / "discontinuous.yaml"
    live = estiflow.load(path).start(engine=engine)
    live.restore(json.loads(path.with_suffix(".json").read_text("utf-8")))
    t, w = np.arange(20, 50) * 0.05, 0.4 * np.pi
    expected = {
        "late": np.sin(w * (t - 0.37)),
        "soon": np.sin(w * (t - 0.02)),
        "slow": np.sin(w * t),
        "play": np.clip(np.where(t < 1.25, 0, 0.9), np.sin(w * t) - 0.1, np.sin(w * t) + 0.1),
        "speed": 1 + 0.9 * t + (1 - np.cos(w * (t - 0.37))) / w,
    }
    rows = [live.step() for _ in t]
    for name, x in expected.items():
        assert_close([row[name] for row in rows], x, 1e-5)


def arrays(path):
    if path.suffix in (".csv", ".parquet"):
        table = polars.read_csv(path) if path.suffix == ".csv" else polars.read_parquet(path)
        return {name: table[name].to_numpy() for name in table.columns}
    stored = np.load(path) if path.suffix == ".npz" else scipy.io.loadmat(path)
    return {k: stored[k] for k in stored if k != "estiflow" and not k.startswith("__")}


@every_release
@pytest.mark.parametrize(
    "name", ["result.csv", "result.parquet", "result.npz", "result.mat", "recorded.npz"]
)
def test_a_stored_result_is_made_again_from_its_record(release, name):
    stored = release / "diagrams" / name
    shutil.copy(stored.with_name("log.csv"), "log.csv")
    printed = surface.command("new", "again/d.yaml", "--from", stored)
    words = shlex.split(printed[printed.index("estiflow run") :].splitlines()[0])
    again = Path("again").with_suffix(stored.suffix)
    surface.command(*words[1:], "--out", again)
    found, expected = arrays(again), arrays(stored)
    assert list(found) == list(expected)
    for key in expected:
        assert_close(found[key], expected[key])


@every_release
def test_a_stored_result_is_read_as_a_recording(release):
    stored = release / "diagrams" / "result.csv"
    recording = estiflow.read(stored, {"speed": "top speed"})
    assert recording.dt == pytest.approx(0.1)
    assert_close(recording["speed"], arrays(stored)["top speed"])

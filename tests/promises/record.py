"""Store what a release does, for test_promises.py. Run it once, with that release installed:

    python tests/promises/record.py [FOLDER]

It fills a folder, named after the release unless given, which is then never edited.
"""

import contextlib
import importlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import estiflow

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parent)]
surface = importlib.import_module("surface")

STEPS = 24
#: The ticks after which a live state is stored: within a first frame, and within a later one.
SAVED_AT = (3, 13)

LINEAR = {"A": [[0.9, 0.1], [-0.2, 0.8]], "B": [0, 1], "C": [[1, 0], [1, 1]], "x0": [1, -1]}
HIDDEN = LINEAR | {"C": [[1, 0]]}
NOISY = LINEAR | {"Q": "diag([0.1, 0.2])", "R": [[0.5, 0.1], [0.1, 0.3]]}
CURVED = {"f": "[x[1], u - sin(x[0])]", "h": "[x[0], x[0] * x[1]]", "continuous": True}
CURVED |= {"Q": 0.1, "R": 0.5, "x0": [0.3, 0.1], "P0": 0.2}
FUZZY = {"A": [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], "B": [0, 1], "Q": 0.1, "R": 0.5}
FUZZY |= {"shape": "bell", "sets": [1, 1.5, 0], "complement": True}
TWO, ONE = {"z": (2,), "u": ()}, {"z": (), "u": ()}
PAIR = {"low": (), "high": ()}
MODES = {"transition": [[0.9, 0.1], [0.2, 0.8]], "Q": [0.1, 2]}
TURNING = {"f": "quat_mul(x, quat_exp(u * dt))", "h": "rotate(quat_inv(x), [0, 0, 1])"}
TURNING |= {"Qc": 0.01, "R": 0.5, "x0": [1, 0, 0, 0], "P0": 0.2}
FILTERED = {"x": (2,), "P": np.eye(2), "A": np.array(LINEAR["A"]), "C": np.array([[1.0, 0]])}
FILTERED |= {"K": np.array([[0.5], [0.1]]), "R": np.eye(1), "e": (1,)}
#: `imm_model` and `nonlinear_imm_model` run inside their IMMs.
PARTS = {
    "adjoint_smoother": ({}, FILTERED),
    "complementary_filter": ({"cutoff": 1, "order": 3}, PAIR),
    "ekf": (CURVED | {"angles": [0]}, TWO),
    "error_state_ekf": (TURNING, {"z": (3,), "u": (3,)}),
    "extended_rts_smoother": (CURVED | {"record": 5}, TWO),
    "fuzzy_kalman": (FUZZY, TWO),
    "fuzzy_kalman_scale": (FUZZY | {"scale": 2}, TWO),
    "gated_kalman_filter": (NOISY | {"sigmas": 1.5}, TWO),
    "imm": (NOISY | MODES, TWO),
    "kalman_filter": (NOISY, TWO),
    "kalman_haar_filter": (NOISY | {"levels": 2, "threshold": 0.3}, TWO),
    "luenberger_svsf": (HIDDEN | {"psi": 2}, ONE),
    "multiscale_fuzzy_kalman": (FUZZY | {"levels": 1, "record": 6}, TWO),
    "no_smoother": ({}, FILTERED),
    "nonlinear_imm": (CURVED | MODES, TWO),
    "nonlinear_svsf": (CURVED | {"psi": 2}, TWO),
    "particle_filter": (CURVED | {"particles": 16}, TWO),
    "rts_smoother": (NOISY | {"record": 5}, TWO),
    "simulated_imu": ({}, {}),
    "sliding_innovation_filter": (NOISY | {"delta": 2}, TWO),
    "square_root_kalman_filter": (NOISY, TWO),
    "steady_state_kalman_filter": (NOISY, TWO),
    "svsf": (NOISY | {"psi": 2}, TWO),
    "toeplitz_svsf": (HIDDEN | {"psi": 2}, ONE),
    "ukf": (CURVED | {"angles": [0], "kappa": 1}, TWO),
    "unscented_rts_smoother": (CURVED | {"record": 5}, TWO),
    "variable_layer_svsf": (NOISY | {"psi": 3}, TWO),
    "velocity_benchmark": ({"after": 0.2}, {"estimates": (2,), "position": (), "velocity": ()}),
    "wavelet_complementary": ({"window": 8}, PAIR),
    "wavelet_denoiser": ({"threshold": 0.5, "wavelet": "db2"}, {"u": (2,)}),
    "wavelet_kf": (NOISY | {"threshold": 0.3}, TWO),
    "wavelet_svsf": (NOISY | {"threshold": 0.3, "psi": 2}, TWO),
}
BUTTERWORTH = {
    f"butterworth_{kind}_{order}": (
        "butterworth",
        {"kind": kind, "order": order, "cutoff": cutoff, "settled": order > 2},
        {"u": (2,)},
    )
    for kind, cutoff in {
        "lowpass": 0.4,
        "highpass": 1,
        "bandpass": [0.1, 2],
        "bandstop": [1, 1.5],
    }.items()
    for order in (1, 2, 5)
}
CONTINUOUS = {
    "lag": (
        "transfer_function",
        {"numerator": [1, 0, 2, 9], "denominator": [1, 4, 6, 5], "continuous": True},
        {"u": ()},
    )
}
NEED_A_SOLVER = ("the_second_order_integrator", "the_time_derivative")
#: Shipped diagrams, with the values that keep their states small.
GRAPHS = {"velocity": {"window": 8}, "eha_wsvsf": {}, "tilt": {}}
#: These run on their own simulations.
SIMULATED = {name: {} for name in ("bouncing_ball", "cart_pole", "dc_motor", "localisation")}
SIMULATED |= {"battery": {"after": 0}}
SIMULATED |= {name: {"stride": 4} for name in ("orientation", "orientation_offline")}


def wired(examples, rng):
    """A diagram of these blocks side by side, and samples for it."""
    samples, keys = {}, {"blocks": {}, "outputs": {}, "metrics": {}}
    for name, (kind, params, inputs) in examples.items():
        page = surface.command("blocks", kind)
        ports = page.partition("- Outputs:")[2].partition("\n")[0].split("`")[1::2]
        wires = {port: f"{name}_{port}" for port in inputs}
        for port, given in inputs.items():
            drawn = isinstance(given, tuple)
            samples[wires[port]] = (
                rng.normal(size=(STEPS, *given)).round(2) if drawn else np.stack([given] * STEPS)
            )
        keys["blocks" if ports else "metrics"][name] = {"type": kind, **params, "in": wires}
        keys["outputs"] |= {f"{name}.{port}": f"{name}.{port}" for port in ports}
    inputs = {name: {"shape": list(x.shape[1:])} for name, x in samples.items()}
    keys |= {"solver": "auto"} if examples.keys() & NEED_A_SOLVER else {}
    return estiflow.Diagram(dt=0.1, steps=STEPS, inputs=inputs, **keys), samples


def numbers(values):
    return {name: np.ma.masked_invalid(x).tolist() for name, x in values.items()}


def store(path, graph, params, samples):
    diagram = estiflow.load(graph, params, steps=None if samples else STEPS)
    result, live, states = diagram.run(samples, seed=5), diagram.start(seed=5), []
    for tick in range(max(SAVED_AT)):
        live.step(**{name: x[tick] for name, x in samples.items()})
        states += [live.save()] * (live.tick in SAVED_AT)
    stored = {"graph": Path(graph).name, "params": params, "inputs": numbers(samples)}
    stored |= {"outputs": numbers(result), "metrics": numbers(result.metrics)}
    # Those of a large smoother hold its whole record, and a small one has the same keys.
    states *= graph != "orientation_offline"
    stored |= {"latency": result.latency, "states": states}
    path.write_text(json.dumps(stored, separators=(",", ":")) + "\n", "utf-8")


def record(folder):
    rng = np.random.default_rng(0)
    blocks = {
        f"the_{name}": (name, *example)
        for path in sorted(HERE.parent.glob("blocks/examples*.py"))
        for name, example in importlib.import_module(f"blocks.{path.stem}").EXAMPLES.items()
    }
    groups = {name: {"filter": (name, *example)} for name, example in PARTS.items()}
    solved = {name: blocks.pop(name) for name in NEED_A_SOLVER}
    groups |= {"blocks": blocks, "solved_blocks": solved, "filters": BUTTERWORTH | CONTINUOUS}
    shutil.copytree(HERE / "written", folder / "diagrams")
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        facts = surface.facts()
    (folder / "surface.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)), "utf-8")
    with contextlib.chdir(folder / "diagrams"):
        for name, examples in groups.items():
            diagram, samples = wired(examples, rng)
            diagram.save(f"{name}.yaml")
            store(Path(f"{name}.json"), f"{name}.yaml", {}, samples)
        for name, params in GRAPHS.items():
            samples = {k: rng.normal(size=STEPS).round(2) for k in estiflow.load(name).inputs}
            store(Path(f"graph_{name}.json"), name, params, samples)
        for name, params in SIMULATED.items():
            store(Path(f"graph_{name}.json"), name, params, {})
        u, z = rng.normal(size=(2, STEPS)).round(2)
        for name, samples in {"solved": {"u": u}, "conditional": {"u": u}, "stiff": {}}.items():
            store(Path(f"{name}.json"), f"{name}.yaml", {}, samples)
        t = 10 + np.cumsum(rng.choice([0, 0.0625, 0.25], STEPS))
        rows = {"t": t, "speed": np.where(z > 0.5, np.nan, u), "z": np.where(z < 0, np.nan, z)}
        store(Path("events.json"), "events.yaml", {}, rows)
        sys.path.insert(0, str(HERE / "written"))
        importlib.import_module("own_blocks")
        store(Path("features.json"), "features.yaml", {"leak": 0.3}, {})
        store(Path("own.json"), "own.yaml", {}, {"u": rng.normal(size=(STEPS, 2)).round(2)})
        for suffix in ("csv", "parquet", "npz", "mat"):
            options = "--case loud --set leak=0.2 --runs 2 --seed 7"
            surface.command("run", "features.yaml", *options.split(), "--out", f"result.{suffix}")
        surface.command("run", "recorded.yaml", "--out", "recorded.npz")


if __name__ == "__main__":
    record(HERE / (sys.argv[1] if sys.argv[1:] else estiflow.__version__))

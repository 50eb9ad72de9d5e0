import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import estiflow
from estiflow.compiler import jit
from estiflow.core.errors import Place
from estiflow.engine import model_cache
from estiflow.study.grid import read_values

SCALED = """
    dt: 0.1
    steps: 50
    runs: 6
    params: {k: 2, r: 4}
    cases: {quiet: {}, loud: {r: 9}}
    blocks:
      hiss: {type: gaussian_noise, cov: $r}
      scaled: {type: gain, gain: $k, in: hiss}
    outputs: {hiss: hiss}
    metrics:
      level: {type: rmse, in: scaled}
"""
RECORDED = """
    dt: 1
    params: {k: 2, other: 1}
    inputs: [u]
    blocks:
      inner: {type: ./parts/inner.yaml, k: $k, in: u}
      hiss: {type: gaussian_noise}
      total: {type: sum, in: [inner, hiss]}
    metrics:
      level: {type: rmse, in: total}
"""
INNER = """
    params: {k: 1}
    inputs: [u]
    blocks:
      own: {type: stopper, k: $k, in: u}
    outputs: {y: own}
"""
# It notes each point that is run, and at the point that the file `stop` names, never finishes.
STOPPER = """
    import sys, time
    from pathlib import Path
    from estiflow import Block, param
    from factor import FACTOR

    class Stopper(Block):
        k: float = param(1.0, "A gain.")

        def output(self, u, tick):
            if int(tick) == 3:
                print("ran", self.k, file=sys.stderr, flush=True)
                while Path("stop").exists() and Path("stop").read_text() == str(self.k):
                    time.sleep(0.01)
            return FACTOR * self.k * u
"""
COMMAND = "sweep d.yaml --grid k=2,3,4,5 --data u.csv --blocks mine.py --runs 2 --json".split()


@pytest.fixture
def sweep(cli):
    def sweep(*arguments):
        code, out, err = cli("sweep", *arguments, "--json")
        assert code == 0, err
        return json.loads(out)["points"]

    return sweep


def means(points, metric="level"):
    return np.array([point["metrics"][metric]["mean"] for point in points])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,5,2", "1 2 5"),
        ("-0.1:0.2:4", "-0.1 0 0.1 0.2"),
        ("64:2:6:log", "64 32 16 8 4 2"),
        ("0,1e-4:1e-2:3:log", "0 0.0001 0.001 0.01"),
        ("haar,'a,b:c'", "haar 'a,b:c'"),
        ("[1,2],diag([3,4]),$x[0:2]", "[1,2] diag([3,4]) $x[0:2]"),
    ],
)
def test_values(text, values):
    assert read_values(text, Place("--grid")) == values.split()


def test_each_point_has_the_same_noise_and_students_interval(write, sweep):
    points = sweep(write(SCALED), "--grid", "k=0.5,3", "--seed", 7)
    order = [(case, {"k": k}) for case in ("quiet", "loud") for k in (0.5, 3)]
    assert [(point["case"], point["params"]) for point in points] == order
    unit = estiflow.load("d.yaml", {"r": 1}).run(runs=6, seed=7)["hiss"]
    levels = np.sqrt((unit**2).mean(axis=1))
    scales = np.array([1, 6, 1.5, 9])
    np.testing.assert_allclose(means(points).ravel(), scales * levels.mean(), rtol=1e-12)
    halves = [point["metrics"]["level"]["ci95"][0] for point in points]
    np.testing.assert_allclose(halves, scales * stats.t.ppf(0.975, 5) * stats.sem(levels))
    assert [path.name for path in Path().iterdir()] == ["d.yaml"]


def test_words_and_whole_numbers_give_what_run_gives(cli, sweep):
    short = "wce_sine", "--duration", 1.2, "--runs", 2
    points = sweep(*short, "--grid", "wavelet=haar,db2", "--grid", "window=16:32:2:log")
    _, out, _ = cli("run", *short, "--set", "wavelet=db2", "--set", "window=16", "--json")
    assert points[2]["params"] == {"wavelet": "db2", "window": 16}
    assert points[2]["metrics"] == json.loads(out)["cases"]["default"]["metrics"]
    assert len(np.unique(means(points, "wce")[:, 0])) == 4


def test_vectors_on_a_recording_as_a_tidy_table(write, cli):
    write("t,a\n0,100\n1,3\n2,4\n3,100\n", "u.csv")
    write("""
        params: {mean: [1, 1]}
        inputs: [u]
        blocks:
          y: {type: expression, expression: $mean * u, in: u}
        metrics:
          =level: {type: rmse, labels: [left, right], in: y}
    """)
    data = "--data", "u.csv", "--map", "u=a", "--rows", "1:3", "--dt", 0.5
    code, out, _ = cli("sweep", "d.yaml", "--grid", "mean=[1,2],[3,-4]", *data, "--out", "o.csv")
    assert code == 0
    assert out.splitlines()[-1].split() == ["[3,-4]", "=level", "right", "14.14", "1", "0"]
    head, *rows = csv.reader(Path("o.csv").read_text().splitlines())
    assert head == "case $mean metric element mean ci95 runs diverged problem".split()
    assert rows[1][:4] == ["default", "[1,2]", "'=level", "right"]
    np.testing.assert_allclose([float(row[4]) for row in rows], np.arange(1, 5) * 12.5**0.5)


def test_a_subsystem_can_be_swept(write, sweep):
    for name, gain in (("a", 2), ("b", 3)):
        text = f"inputs: [u]\nblocks: {{g: {{type: gain, gain: {gain}, in: u}}}}\noutputs: {{y: g}}"
        write(text, f"{name}.yaml")
    write("inputs: [u]\nblocks: {g: {type: ./loop.yaml, in: u}}\noutputs: {y: g}", "loop.yaml")
    write("""
        dt: 1
        steps: 3
        params: {kind: ./absent.yaml}
        blocks:
          one: {type: constant, value: 1}
          part: {type: $kind, in: one}
        metrics: {level: {type: rmse, in: part}}
    """)
    points = sweep("d.yaml", "--grid", f"kind=./a.yaml,{Path('b.yaml').resolve()},./loop.yaml")
    assert means(points[:2]).tolist() == [[2], [3]]
    assert "cannot contain itself" in points[2]["problem"]


def test_twenty_points_compile_no_more_than_two(write, sweep, monkeypatch):
    compiled, real = [], jit.Compiled
    monkeypatch.setattr(jit, "Compiled", lambda *given: compiled.append(given) or real(*given))
    counts = []
    for size in (2, 20):
        jit.code_for.cache_clear()
        model_cache.forget()
        compiled.clear()
        grid = f"gamma=0.15:0.9:{size}"
        points = sweep("eha_wsvsf", "--grid", grid, "--case", "fault", "--runs", 4)
        assert len(np.unique(means(points, "svsf")[:, 2])) == size
        counts.append(len(compiled))
    assert counts[0] == counts[1] > 0


def test_a_refused_point_loses_no_other(write, cli, sweep):
    points = sweep(write(SCALED), "--grid", "r=-1,4,oops", "--case", "quiet")
    assert [point["runs"] for point in points] == [0, 6, 0]
    assert "'oops' is not a number" in points[2]["problem"]
    code, out, err = cli("sweep", "d.yaml", "--grid", "r=-1,4", "--case", "quiet")
    assert code == 0
    assert "1 of 2 points could not run" in err
    assert points[0]["problem"] in out
    write("earlier", "o.csv")
    assert cli("sweep", "d.yaml", "--grid", "r=-1,-2", "--out", "o.csv").code == 2
    assert Path("o.csv").read_text() == "earlier"


def test_diverged_runs_are_counted_and_left_out(write, cli, sweep):
    text = """
        dt: 1
        steps: 1
        runs: 40
        params: {shift: 9}
        blocks:
          hiss: {type: gaussian_noise}
          root: {type: expression, expression: sqrt(u + $shift), in: hiss}
        outputs: {hiss: hiss}
        metrics: {level: {type: rmse, in: root}}
    """
    hiss = estiflow.load(write(text)).run(runs=40)["hiss"].ravel()
    points = sweep("d.yaml", "--grid", "shift=9,0.25,-9", "--plot", "p.svg")
    assert [point["diverged"] for point in points] == [0, (hiss < -0.25).sum(), 40]
    assert means(points[1:2]).item() == pytest.approx(np.sqrt(hiss[hiss > -0.25] + 0.25).mean())
    assert points[2]["metrics"] == {}
    assert "some runs diverged" in Path("p.svg").read_text()
    code, out, err = cli("sweep", "d.yaml", "--grid", "shift=-9")
    assert code == 1
    assert "40 of 40 runs diverged" in out
    assert "block 'root'" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--grid kk=1,2", "--grid kk: no parameter 'kk'; did you mean 'k'?"),
        ("--grid k", "NAME=VALUE"),
        ("--grid k=1,,2", "a value is empty"),
        ("--grid k=[1,2", "do not match"),
        ("--grid k=1:2", "FIRST:LAST:COUNT"),
        ("--grid k=1:inf:3", "FIRST:LAST:COUNT"),
        ("--grid k=5:5:20", "FIRST:LAST:COUNT, with no step"),
        ("--grid k=0:1:0.1", "counts its values"),
        ("--grid k=0:1:3:log", "above 0"),
        ("--grid k=1 --grid k=2", "given twice"),
        ("--grid k=1 --set k=2", "given twice"),
        ("--grid k=1:2:1000 --grid r=1:2:1000", "2,000,000 points"),
        ("--grid k=1 --metric levl", "did you mean 'level'?"),
        ("--grid k=1 --out o.txt", "must end in"),
        ("--grid k=1 --engine fast", "no engine"),
        ("--grid k=1 --seed -1", "seed must be"),
    ],
)
def test_bad_input(write, cli, arguments, message):
    code, out, err = cli("sweep", write(SCALED), *arguments.split())
    assert (code, out) == (2, "")
    assert message in err


def test_lines_hold_the_means_and_a_heat_map_the_grid(write, sweep, monkeypatch):
    from estiflow.views import plot

    figures = []
    monkeypatch.setattr(plot, "image", lambda figure, _: figures.append(figure) or b"")
    common = write(SCALED), "--case", "loud", "--plot", "p.png"
    points = sweep(*common, "--grid", "k=100,0.1,3")
    [axes] = figures[0].axes
    line, _, [bars] = axes.containers[0]
    assert line.get_xdata().tolist() == [0.1, 3, 100]
    assert line.get_ydata().tolist() == means(points)[[1, 2, 0], 0].tolist()
    half = np.ptp(bars.get_segments()[2][:, 1]) / 2
    assert half == pytest.approx(points[0]["metrics"]["level"]["ci95"][0])
    assert axes.get_xscale() == "log"
    points = sweep(*common, "--grid", "k=2,3,4", "--grid", "r=5,6")
    axes = figures[1].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("k", "r")
    assert axes.images[0].get_array().tolist() == means(points).reshape(3, 2).T.tolist()


@pytest.fixture
def stop_midway(write):
    """Signal a real process while it is at the third point, and return how it ended."""
    write(RECORDED), write(INNER, "parts/inner.yaml"), write(STOPPER, "mine.py")
    write("FACTOR = 1", "factor.py"), write("t,u\n0,1\n1,2\n2,3\n3,4\n4,5\n", "u.csv")

    def stop_midway(how):
        write("4.0", "stop")
        command = [sys.executable, "-m", "estiflow", *COMMAND]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert "ran 4.0\n" in process.stderr
                process.send_signal(how)
                return process.wait(30), process.stderr.read()
            finally:
                process.kill()
                Path("stop").unlink()

    yield stop_midway
    sys.modules.pop("factor", None)


def points_run(err):
    return sorted({line[4:] for line in err.splitlines() if line.startswith("ran ")})


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_finished_points(stop_midway):
    code, err = stop_midway(signal.SIGINT)
    assert code == 130
    assert err.strip() == "stopped with 2 of 4 points done; the same command resumes"
    command = [sys.executable, "-m", "estiflow", *COMMAND]
    resumed, fresh = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert points_run(resumed.stderr) == ["4.0", "5.0"]
    assert points_run(fresh.stderr) == ["2.0", "3.0", "4.0", "5.0"]
    assert resumed.stdout == fresh.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_after_a_kill_only_the_same_sweep_resumes(stop_midway, cli):
    stop_midway(signal.SIGKILL)
    [journal] = Path().glob(".estiflow-sweep-*")
    edits = [
        ("d.yaml", "other: 1", "other: 2"),
        ("parts/inner.yaml", "k: 1", "k: 2"),
        ("mine.py", "* u", "* u * 2"),
        ("factor.py", "1", "2"),
        ("u.csv", "4,5", "4,6"),
    ]
    for name, old, new in edits:
        text = Path(name).read_text()
        Path(name).write_text(text.replace(old, new))
        assert len(points_run(cli(*COMMAND).err)) == 4, name
        Path(name).write_text(text)
    for more in ("--seed 1", "--runs 3", "--set other=3", "--rows 0:4", "--dt 2"):
        assert len(points_run(cli(*COMMAND, *more.split()).err)) == 4, more
    # As if the kill had come while the second point was being written.
    journal.write_bytes(journal.read_bytes()[:-9])
    assert points_run(cli(*COMMAND).err) == ["3.0", "4.0", "5.0"]
    assert not journal.exists()

"""Lanes, threads, batches of recordings, and runs that diverge among others."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import estiflow
from estiflow.compiler import jit
from support import assert_close, assert_same, run

FRAGILE = """
    dt: 1
    steps: 30
    runs: 40
    params: {edge: 0.02}
    blocks:
      n: {type: uniform_noise, low: 0}
      root: {type: KIND, in: shifted}
      shifted: {type: expression, expression: u - $edge, in: n}
      line: {type: delay, samples: 6, in: root}
    outputs: {n: n, line: line}
    metrics: {level: {type: bias, in: root}}
"""


class Root(estiflow.Block):
    def output(self, u):
        return np.sqrt(u)


class CalledRoot(estiflow.Block):
    def output(self, u):
        return np.sqrt(float(u))


def test_lanes_threads_and_the_optimisation_level_change_no_bit(monkeypatch):
    diagram = estiflow.load("eha_wsvsf", steps=60)
    expected = diagram.run(runs=70, lanes=1, threads=1)
    for lanes, threads in [(None, None), (2, 3), (8, 2), (16, 1)]:
        assert_same(diagram.run(runs=70, lanes=lanes, threads=threads), expected, 0)
    monkeypatch.setattr(jit, "_HOT_TICKS", 0)
    assert_same(diagram.run(runs=70), expected, 0)
    few = diagram.run(runs=3, record=False)
    assert not few
    assert_close(few.metrics["wsvsf_lag"], expected.metrics["wsvsf_lag"][:3], 0)


def test_a_batch_is_each_recording_on_its_own(load):
    diagram = load("""
        dt: 1
        inputs: [z, u]
        blocks:
          kf: {type: kalman_filter, A: 0.9, B: 1, C: [1, 2], Q: 1, R: 1, in: [z, u]}
          ahead: {type: moving_window, size: 3, ahead: 2, in: u}
        outputs: {x: kf.x, ahead: ahead}
    """)
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 20, 11)).T, rng.normal(size=(11, 20))
    z[3, 5:9, 0] = np.nan
    whole = run(diagram, {"z": z, "u": u}, batch=True, chunk=7)
    for number in range(11):
        alone = diagram.run({"z": z[number], "u": u[number]})
        for name in alone:
            assert_close(whole[name][number], alone[name], 0)


@pytest.mark.parametrize("kind", ["root", "called_root"])
def test_a_run_that_diverges_is_reported_and_leaves_its_neighbours_alone(load, kind):
    text = FRAGILE.replace("KIND", kind)
    noise = load(text, params={"edge": 0}).run(runs=100)["n"]
    with np.errstate(invalid="ignore"):
        roots = np.sqrt(noise - 0.02)
    doomed = np.flatnonzero(np.isnan(roots).any(axis=1))
    with pytest.warns(match=f"{len(doomed)} of 100 runs diverged.*block 'root'"):
        result = run(load(text), runs=100, threads=2)
    assert list(result.failed) == doomed.tolist()
    assert_close(result.metrics["level"], roots.mean(axis=1))
    expected = np.where(
        np.isnan(roots.cumsum(axis=1)), np.nan, np.pad(roots, [(0, 0), (6, 0)])[:, :30]
    )
    assert_close(result["line"], expected)


def test_the_command_counts_them_and_fails_only_if_all_diverge(cli, write):
    path = write(FRAGILE.replace("KIND", "root"))
    with pytest.warns(match="diverged"):
        each = estiflow.load(path).run(runs=40).metrics["level"]
    code, out, err = cli("run", path, "--json")
    report = json.loads(out)["cases"]["default"]
    assert (code, report["diverged"]) == (0, np.isnan(each).sum())
    assert_close(report["metrics"]["level"]["mean"], [np.nanmean(each)])
    assert "runs diverged" in err and "left out" in cli("run", path).out
    assert cli("run", path, "--set", "edge=2").code == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("runs", [None, 64])
def test_ctrl_c_stops_a_run_that_would_take_hours(runs):
    program = f"""
import estiflow
diagram = estiflow.load("eha_wsvsf", steps=10**11)
diagram.run(runs={runs}, record=False, progress=lambda done, _: done > 1e5 and print(flush=True))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()

"""Enabled and triggered subsystems."""

from pathlib import Path

import numpy as np
import pytest

import estiflow
from support import assert_close, assert_exports, run, tool

COUNTER = """
    inputs: [u]
    blocks:
      total: {type: integrator, in: u}
      change: {type: differentiator, in: u}
    outputs: {y: total, change: change}
"""
ON = [0, 1, 1, 0, 0, 1, 1]


@pytest.fixture
def gated(write):
    def gated(u=None, on=ON, solver="none", **keys):
        write(COUNTER, "counter.yaml")
        outputs = {"y": "c.y", "change": "c.change"}
        diagram = estiflow.Diagram(dt=1, solver=solver, inputs=["u", "on"], outputs=outputs)
        diagram.add("c", "./counter.yaml", "u", **keys)
        inputs = {
            "u": np.ones(len(on)) if u is None else np.array(u, float),
            "on": np.array(on, float),
        }
        return run(diagram, inputs), diagram, inputs

    return gated


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 1, 2, 2, 2, 3, 4]),
        ({"states": "reset"}, [0, 1, 2, 2, 2, 1, 2]),
        ({"outputs": "reset", "initial": 9}, [9, 1, 2, 9, 9, 3, 4]),
    ],
)
def test_an_enabled_subsystem_holds_or_resets(gated, options, expected):
    assert gated(enable={"signal": "on", **options})[0]["y"].tolist() == expected


def test_a_block_inside_takes_its_first_run_for_its_first_tick(gated):
    u = [5, 6, 8, 0, 0, 20, 23]
    assert gated(u, enable="on")[0]["change"].tolist() == [0, 0, 2, 2, 2, 12, 3]
    reset = {"signal": "on", "states": "reset"}
    assert gated(u, enable=reset)[0]["change"].tolist() == [0, 0, 2, 2, 2, 0, 3]


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("rising", [0, 0, 1, 1, 1, 1, 2, 2]),
        ("falling", [0, 1, 1, 1, 2, 2, 2, 3]),
        ("either", [0, 1, 2, 2, 3, 3, 4, 5]),
    ],
)
@pytest.mark.parametrize("solver", ["none", "auto"])
def test_a_triggered_subsystem_runs_once_at_each_edge(gated, edge, expected, solver):
    on = [1, -1, 0, 1, 0, 0, 2, -3]
    assert (
        gated(on=on, solver=solver, trigger={"signal": "on", "edge": edge})[0]["y"].tolist()
        == expected
    )


@pytest.mark.parametrize("solver", ["rk4", "auto", "stiff"])
def test_continuous_states_move_only_while_enabled(gated, solver):
    held = gated(solver=solver, enable="on")[0]["y"]
    assert_close(held, [0, 0, 1, 2, 2, 2, 3])
    result, diagram, inputs = gated(solver=solver, enable={"signal": "on", "states": "reset"})
    assert_close(result["y"], [0, 0, 1, 2, 2, 0, 1])
    tool("cc")
    assert_exports(diagram, inputs)


class Fussy(estiflow.Block):
    def output(self, u):
        if u < 0:
            raise ValueError("negative")
        return 1 / u


def test_a_block_that_is_not_running_cannot_stop_the_run():
    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "b"}).add(
        "b", "fussy", "u", enable="u"
    )
    assert run(diagram, {"u": [2, 0, -1, 4]})["y"].tolist() == [0.5, 0.5, 0.5, 0.25]


def test_conditions_nest_and_are_drawn(write, load):
    write(
        "inputs: [u, tick]\nblocks: {n: {type: integrator, trigger: tick, in: u}}\noutputs: {y: n}",
        "inner.yaml",
    )
    diagram = load("""
        dt: 1
        inputs: [u, tick, on]
        blocks: {c: {type: ./inner.yaml, enable: {signal: on, states: reset}, in: [u, tick]}}
        outputs: {y: c}
    """)
    inputs = {"u": np.ones(9), "tick": [0, 1] * 4 + [0], "on": [1, 1, 1, 1, 0, 0, 1, 1, 1]}
    assert run(diagram, inputs)["y"].tolist() == [0, 1, 1, 2, 2, 2, 0, 1, 1]
    for expand in (False, True):
        diagram.render("d.dot", expand=expand)
        assert "enable" in Path("d.dot").read_text("utf-8")


class Switchable(estiflow.Block):
    enable: bool = estiflow.param(False)

    def output(self):
        return float(self.enable)


def test_a_parameter_called_enable_keeps_its_meaning():
    assert estiflow.probe("switchable", {"enable": True}, steps=1)["y"] == [1]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("gain, gain: 1, enable: nothing", "no signal 'nothing'"),
        ("gain, gain: 1, enable: {states: reset}", "needs a signal"),
        ("gain, gain: 1, enable: {signal: u, edge: rising}", "enable has no 'edge'"),
        ("gain, gain: 1, trigger: {signal: u, edge: up}", "edge cannot be 'up'"),
        ("frame, size: 4, enable: u", "cannot be enabled or triggered"),
        ("gain, gain: 1, enable: y", "algebraic loop"),
    ],
)
def test_refusals(refusal, entry, words):
    assert words in refusal(
        f"dt: 1\ninputs: [u]\nblocks: {{y: {{type: {entry}, in: u}}}}\noutputs: {{y: y}}"
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("states", "method"), [("hold", "auto"), ("reset", "stiff")])
def test_a_located_enable_acts_between_ticks(states, method):
    """It is on for the first half of each 0.4 s, which no tick of 0.7 s resolves."""
    diagram = estiflow.Diagram(dt=0.7, steps=4, solver=method, outputs={"y": "y", "z": "z"})
    enable = {"signal": "wave", "located": True, "states": states}
    diagram.add("wave", "sine", frequency=2.5).add("one", "constant", value=1)
    diagram.add("y", "integrator", "one", enable=enable).add("z", "integrator", "y")
    result = run(diagram)

    def y(t):
        return np.minimum(t % 0.4, 0.2) + (states == "hold") * (t // 0.4) * 0.2

    assert_close(result["y"], y(result.t), 1e-7)
    fine = (np.arange(21_000) + 0.5) * 1e-4
    assert_close(result["z"][1:], np.cumsum(y(fine))[6999::7000] * 1e-4, 1e-7)
    assert_exports(diagram, {})


@pytest.mark.parametrize("solver", ["none", "rk4"])
def test_a_located_enable_needs_a_solver_that_locates(gated, solver):
    with pytest.raises(estiflow.DiagramError, match="located needs the solver auto or stiff"):
        gated(solver=solver, enable={"signal": "on", "located": True})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("edge", "dt"), [("rising", 0.7), ("either", 0.007)])
def test_a_located_trigger_runs_once_at_each_crossing(tmp_path, edge, dt):
    """It sums the times of the crossings, at 0.1 s and then every 0.2 s."""
    (part := tmp_path / "total.yaml").write_text(
        "inputs: [u]\noutputs: {y: y}\n"
        "blocks: {y: {type: sum, in: [u, last]}, last: {type: unit_delay, in: y}}"
    )
    diagram = estiflow.Diagram(dt=dt, duration=2.1, solver="auto", outputs={"y": "y", "z": "z"})
    diagram.add("wave", "expression", expression="sin(5 * pi * (t - 0.1001))")
    diagram.add("now", "expression", expression="t").add("z", "integrator", "y")
    diagram.add("y", str(part), "now", trigger={"signal": "wave", "edge": edge, "located": True})
    result = run(diagram)
    times = np.arange(0.1001, 2.1, 0.4 if edge == "rising" else 0.2)
    since = result.t[:, None] - times
    assert_close(result["y"], (since > 0) @ times, 1e-7)
    assert_close(result["z"], np.maximum(since, 0) @ times, 1e-7)
    assert_exports(diagram, {})


def test_noise_has_no_located_trigger():
    diagram = estiflow.Diagram(dt=1, steps=2, solver="auto", outputs={"y": "y"}).add("u", "sine")
    diagram.add("y", "sensor", "u", cov=1, trigger={"signal": "u", "located": True})
    with pytest.raises(estiflow.DiagramError, match="noise and slower rates follow ticks"):
        diagram.check()

"""Algebraic loops, and what a diagram is told when its loops or its steps are wrong."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import estiflow
from estiflow.diagram import catalog
from support import ENGINES, assert_close, assert_exports, run, tool

GAIN_LOOP = """
    dt: 0.1
    steps: 3
    blocks:
      r: {type: constant, value: 1}
      e: {type: sum, signs: +-, in: [r, y]}
      y: {type: gain, gain: 2, in: e}
    outputs: {y: y}
"""
SPRING = """
    dt: 0.01
    duration: 1
    blocks:
      a: {type: gain, gain: -140, in: y}
      v: {type: integrator, in: a}
      y: {type: integrator, initial: 1, in: v}
    outputs: {y: y}
"""


def diagram(solver, **blocks):
    return estiflow.Diagram(dt=0.1, duration=2, solver=solver, blocks=blocks, outputs={"y": "y"})


def flowing(solver, rate, initial):
    return diagram(
        solver,
        rate={"type": "expression", "expression": rate, "in": {"y": "y"}},
        y={"type": "integrator", "initial": initial, "in": "rate"},
    )


def test_a_loop_of_gains_is_solved(load):
    assert_close(run(load(GAIN_LOOP + "    solver: rk4"))["y"], [2 / 3] * 3)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("cos(y) + t", lambda y, t: np.cos(y) + t),
        ("clip(50 * (t - y), -1, 1)", lambda y, t: np.clip(50 * (t - y), -1, 1)),
        ("2 + t - log(y)", lambda y, t: 2 + t - np.log(y)),
        ("y - y^2 + 1 + t", lambda y, t: 1 + t + y - y * y),
    ],
)
def test_a_nonlinear_loop_is_solved(text, function):
    result = run(diagram("auto", y={"type": "expression", "expression": text, "in": {"y": "y"}}))
    expected = [
        brentq(lambda y, t=t: function(y, t) - y, -1e-9 if "clip" in text else 1e-9, 9)
        for t in result.t
    ]
    assert_close(result["y"], expected)


def test_a_loop_of_vectors_with_a_discrete_block_in_it_runs_and_exports():
    tool("cc")
    loop = diagram(
        "auto",
        r={"type": "constant", "value": [1, 2]},
        e={"type": "sum", "signs": "+-", "in": ["r", "y"]},
        total={"type": "integrator", "method": "backward", "in": "e"},
        y={"type": "expression", "expression": "[[3, 1], [0, 2]] @ u + 0 * tanh(u)", "in": "total"},
    )
    G, total, expected = np.array([[3, 1], [0, 2]]), np.zeros(2), []
    for _ in range(20):
        total = np.linalg.solve(np.eye(2) + 0.1 * G, np.add(total, [0.1, 0.2]))
        expected.append(G @ total)
    assert_close(run(loop)["y"], expected)
    assert_exports(loop, {})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("made", "words"),
    [
        (
            lambda: diagram(
                "auto", y={"type": "expression", "expression": "y^2 + t / 2", "in": {"y": "y"}}
            ),
            r"the algebraic loop y -> y stopped the run at t = 0\.[56] s",
        ),
        (
            lambda: diagram(
                "rk4", y={"type": "expression", "expression": "y + 1", "in": {"y": "y"}}
            ),
            "algebraic loop y -> y .* no single solution",
        ),
        (lambda: flowing("auto", "y^2", 0.8), r"state 'y' at t = 1\.2[45]"),
        (lambda: flowing("stiff", "-1 / sqrt(y)", 1), r"'y'.* at t = 0\.666"),
        (lambda: flowing("rk4", "y^2", 0.8), "state 'y' is not finite"),
        (lambda: flowing({"max_steps": 50}, "sin(1e5 * t)", 0), r"50 steps .* 'y' .* t = 0\.00"),
        (
            lambda: diagram(
                "rk4",
                brake={"type": "relay", "on_above": 0, "off_below": 0, "low": -1, "in": "y"},
                rate={"type": "gain", "gain": -1, "in": "brake"},
                y={"type": "integrator", "initial": 0.55, "in": "rate"},
            ),
            r"block 'brake' switches without end at t = 0\.55",
        ),
        (lambda: flowing("rk4", "-tanh(y * 30 * t)", 0.3), "by t = 2 s, rk4 is unstable .* in 'y'"),
    ],
)
def test_a_failure_names_the_time_and_the_state_or_the_loop(made, words, engine):
    with pytest.raises(estiflow.RunError, match=words):
        made().run(engine=engine)


def test_a_fixed_step_that_is_unstable_is_refused_with_one_that_is_not():
    with pytest.raises(estiflow.DiagramError, match=r"rk4 is unstable.* 29 rad/s.* substeps: 2"):
        flowing("rk4", "-29 * y", 1).check()
    assert abs(flowing({"method": "rk4", "substeps": 2}, "-29 * y", 1).run()["y"][-1]) < 1e-9
    assert not flowing("rk4", "-sign(y)", 0).run()["y"].any()


@pytest.mark.parametrize("solver", ["rk4", "auto"])
def test_a_missing_input_is_named(solver):
    fed = estiflow.Diagram(dt=1, solver=solver, inputs=["force"], outputs={"y": "y"})
    with pytest.raises(estiflow.RunError, match=r"t = 1 s.*'force' is missing"):
        fed.add("y", "integrator", "force").run({"force": [1, np.nan, 1]})


@pytest.mark.parametrize("text", [GAIN_LOOP, SPRING])
def test_with_no_solver_a_loop_error_offers_one_first(refusal, text):
    assert "so add solver: auto" in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        SPRING.replace("integrator", "integrator, method: forward"),
        GAIN_LOOP.replace("gain, gain: 2", "state_space, A: -1, B: 1, C: 1, continuous: true"),
    ],
)
def test_with_no_solver_a_continuous_loop_is_warned_of_unless_that_is_meant(load, text):
    with pytest.warns(match=r"d.yaml:\d+:\d+: add solver: auto"):
        warned = load(text).run()
    with warnings.catch_warnings(action="error"):
        assert_close(load(text + "    solver: none").run()["y"], warned["y"], 0)


@pytest.mark.parametrize("name", catalog.graphs())
def test_a_sampled_loop_is_not_warned_of(name):
    assert estiflow.load(name, steps=64).check().warnings == []


@pytest.mark.parametrize(
    ("solver", "entry", "words"),
    [
        ("auto", "transfer_function, numerator: 1, denominator: [1, 1]", "must say which it is"),
        ("auto", "state_space, A: 1, B: 1", "continuous: true"),
        ("auto", "pid, kd: 1, continuous: true", "give tau"),
        ("auto", "second_order_integrator, every: 2", "cannot be triggered or have a rate"),
        ("ode45", "gain, gain: 1", "choose from auto, rk4, stiff, none"),
        ("{method: rk4, rtol: 1e-3}", "gain, gain: 1", "rtol has no effect on the method rk4"),
        ("{rtoll: 1}", "gain, gain: 1", "did you mean 'rtol'"),
        ("{rtol: -1}", "gain, gain: 1", "rtol must be at least"),
        ("[auto]", "gain, gain: 1", "expected a word"),
    ],
)
def test_refusals(refusal, solver, entry, words):
    blocks = f"{{y: {{type: {entry}, in: u}}}}"
    assert words in refusal(
        f"dt: 1\nsolver: {solver}\ninputs: [u]\nblocks: {blocks}\noutputs: {{y: y}}"
    )

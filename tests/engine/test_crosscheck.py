"""A user's compiled block is compared with Python, here against bugs planted in the compiler."""

import re
import warnings

import numpy as np
import pytest

import estiflow
from estiflow.compiler import arrays, symbolic
from support import assert_close, called_back, diagram_of

U = np.random.default_rng(0).normal(size=(200, 2))


@pytest.fixture
def miscompiled(monkeypatch):
    monkeypatch.setitem(symbolic.UFUNCS, "tanh", symbolic.UFUNCS["arctan"])


def two_blocks():
    class Sound(estiflow.Block):
        def output(self, u):
            return 2 * u

    class Wronged(estiflow.Block):
        def start(self):
            return np.zeros(2)

        def output(self, state):
            return state

        def update(self, state, u):
            return state / 2 + np.tanh(u)

    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "b"})
    return diagram.add("a", "sound", "u").add("b", "wronged", "a")


@pytest.mark.parametrize("runs", [None, 5])
def test_the_block_that_differs_is_called_back_with_a_warning(miscompiled, runs):
    diagram = two_blocks()
    with pytest.warns(UserWarning, match="block 'b'.*where Python gives.*please report"):
        found = diagram.run({"u": U}, runs=runs)
    assert_close(found["y"], diagram.run({"u": U}, runs=runs, engine="python")["y"])
    assert list(called_back(diagram, u=U[0])) == ["b"]


def test_a_live_run_gives_no_wrong_sample(miscompiled):
    diagram = two_blocks()
    live = diagram.start()
    with pytest.warns(UserWarning, match="block 'b'.*please report"):
        found = [live.step(u=u)["y"] for u in U]
    assert_close(found, diagram.run({"u": U}, engine="python")["y"])


def test_rounding_is_no_difference():
    def residual(v):
        a = np.outer(v, v) + np.eye(2)
        return a @ np.linalg.solve(a, v) - v

    diagram = diagram_of(residual)
    with warnings.catch_warnings(action="error"):
        diagram.run({"u": U})
    assert called_back(diagram, u=U[0]) == {}


def test_what_an_ill_conditioned_block_makes_of_rounding_is_no_bug():
    diagram = diagram_of(lambda v: np.linalg.solve(np.outer(v, v) + 1e-15 * np.eye(2), v[::-1]))
    with warnings.catch_warnings(action="error"):
        diagram.run({"u": U[:20]})
    assert called_back(diagram, u=U[0]) == {}


def test_a_reason_names_the_line():
    reason = called_back(diagram_of(lambda v: np.fft.fft(v).real), u=U[0])["f"]
    assert re.search(r"fft, which is not traced, at test_crosscheck.py:\d+$", reason)


def congruence(x):
    return (1103515245 * int(x) + 12345) % 2**31


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.filterwarnings("ignore:.*call-backs to Python", "error:.*please report")
def test_a_whole_number_too_long_for_a_float_is_left_to_python_from_any_tick(live):
    diagram, u = diagram_of(congruence), [7.0] * 100 + [2.0**30 + 1, 3.0]
    assert called_back(diagram, u=1.0) == {}
    running = diagram.start()
    found = [running.step(u=x)["y"] for x in u] if live else diagram.run({"u": u})["y"]
    assert list(found) == list(map(congruence, u))
    assert "2^53" in called_back(diagram, u=1.0)["f"]


@pytest.mark.parametrize("kind", [KeyError, TypeError, ValueError, AssertionError])
def test_a_bug_in_the_compiler_is_not_blamed_on_the_block(monkeypatch, kind):
    def broken(*_):
        raise kind("planted")

    monkeypatch.setattr(arrays, "pairwise", broken)
    with pytest.warns(UserWarning, match="the compiler failed.*planted.*please report"):
        found = diagram_of(lambda v: v @ v if v[0] > 0 else 0).run({"u": U})["y"]
    assert_close(found, np.sum(U * U, 1) * (U[:, 0] > 0))

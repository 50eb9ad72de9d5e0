"""A seeded minute of the differential tester, and proof that it sees and shrinks a fault."""

from collections import Counter

import numpy as np
import pytest
from fuzzing.comparing import compare
from fuzzing.grammar import program
from fuzzing.shrinking import shrink

import estiflow
from estiflow.compiler import derivatives, symbolic
from estiflow.export import expressions
from support import posix_only, tool

pytestmark = posix_only
PLANTED = """\
def method(u):
    x = u[0] + 1
    if u[1] > 0:
        x = np.tanh(u[2]) * 2
    return flat(x, u[1])
"""


@pytest.mark.parametrize("first", range(0, 300, 50))
@pytest.mark.long
def test_generated_methods_give_the_same_everywhere(first):
    tool("cc")
    verdicts = {seed: compare(program(seed), seed) for seed in range(first, first + 50)}
    assert {seed: x for seed, x in verdicts.items() if x.is_fault} == {}
    assert Counter(x.kind for x in verdicts.values())["agrees"] > 25


def test_a_wrong_rule_is_found_and_shrunk(monkeypatch):
    monkeypatch.setitem(symbolic.UFUNCS, "tanh", symbolic.UFUNCS["arctan"])
    least = shrink(PLANTED, lambda text: compare(text, 0).is_fault)
    assert "tanh" in least and "if" not in least and "+" not in least


def test_wrong_c_and_a_wrong_derivative_are_found(monkeypatch):
    tool("cc")
    assert compare(PLANTED, 0).kind == "agrees"
    monkeypatch.setitem(derivatives._SLOPES, "tanh", lambda y, a: (1 + y * y,))
    assert compare(PLANTED, 0).kind == "the derivative"
    monkeypatch.setitem(expressions._CALLS, "tanh", "atan")
    assert compare(PLANTED, 0).kind == "C"


@pytest.mark.parametrize("seed", [7171, 14270])
def test_a_column_assigned_to_a_row_that_a_signal_chooses_is_left_to_numpy(seed):
    assert "views that overlap" in compare(program(seed), seed).detail


def test_a_list_that_is_all_integers_on_one_path_drops_a_fraction_as_numpy_does():
    class Truncates(estiflow.Block):
        def output(self, u):
            v = np.array([z if z > 0 else 0 for z in u]) + 1
            v[0] = u[1]
            return v * 1.0

    u = np.vstack([np.full((99, 2), 0.5), [-2, -2.5]])
    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "m"}).add("m", "truncates", "u")
    with pytest.warns(match="called back"):
        assert diagram.run({"u": u})["y"][-2:].tolist() == [[0.5, 1.5], [-2, 1]]

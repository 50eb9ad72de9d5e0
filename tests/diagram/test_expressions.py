"""Expressions against Python's own reading of them, and at the stated limits."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import estiflow
from estiflow import Formula
from support import assert_close, called_back, run

NAMES = {"a": np.float64(1.5), "b": np.float64(-2), "v": np.arange(1.0, 7), "M": np.eye(3) + 1}
LEAVES = "a b 2. .5 3e-1 1_0. v[1] v[-2] M[0,1] M.T[2][0] v[1:][0] v[::2][1] M[:2,1:][1,0] [a,b][1]"
SIGNS = "+ - * / // % **".split()
ARITHMETIC = st.recursive(
    st.sampled_from(LEAVES.split()),
    lambda inner: (
        st.tuples(inner, st.sampled_from(SIGNS), inner).map("".join)
        | st.tuples(st.sampled_from(["-{}", "+{}", "({})", "abs({})"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        )
    ),
    max_leaves=8,
)
COMPARISON = st.lists(
    st.tuples(st.sampled_from("< <= > >= == !=".split()), ARITHMETIC).map("".join),
    min_size=1,
    max_size=2,
).map(lambda rest: "a" + "".join(rest))
LOGIC = st.recursive(
    COMPARISON,
    lambda inner: (
        st.tuples(inner, st.sampled_from([" and ", " or "]), inner).map("".join)
        | inner.map("not {}".format)
        | inner.map("({})".format)
    ),
    max_leaves=4,
)


@settings(max_examples=400)
@given(ARITHMETIC | LOGIC)
def test_it_reads_as_python_does(text):
    # Python's own floats raise where NumPy's give inf or NaN.
    plain = re.sub(r"1_0\.|2\.|\.5|3e-1", r"number(\g<0>)", text)
    with np.errstate(all="ignore"):
        expected = float(eval(plain, NAMES | {"number": np.float64}))
        assert Formula(text)(**NAMES) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text", ["", "1 +", "(1", "1)", "[1,,2]", "v[]", "v[1:2:3:4]", "1 2", "a.b", "1 + not a", ","]
)
def test_bad_syntax_is_refused(text):
    with pytest.raises(estiflow.BlockError, match=r"is not (a number|arithmetic)"):
        Formula(text)


#: Each has nearly 10,000 characters, and its value where u is 1.
LONGEST = {
    "sum": ("u" + "+u" * 4999, 5000),
    "differences": ("u" + "-u" * 4999, -4998),
    "quotients": ("u" + "/u" * 4999, 1),
    "powers": ("2" + "^u" * 4999, 2),
    "signs": ("-" * 9999 + "u", -1),
    "brackets": ("(" * 4999 + "u" + ")" * 4999, 1),
    "Horner's rule": ("1+u*(" * 1666 + "u" + ")" * 1666, 1667),
    "calls": ("abs(" * 1999 + "-u" + ")" * 1999, 1),
}


@pytest.mark.parametrize("name", LONGEST)
def test_the_longest_expressions(name):
    text, value = LONGEST[name]
    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"signal": "e", "parameter": "c"})
    diagram.add("e", "expression", {"u": "u"}, expression=text)
    result = run(diagram.add("c", "constant", value=text.replace("u", "1")), {"u": [1.0]})
    assert (result["signal"][0], result["parameter"][0]) == (value, value)
    assert not called_back(diagram, u=1.0)


def chain(length, link, order=1, first=1):
    params = [("p0", first), *((f"p{n + 1}", link.format(f"$p{n}")) for n in range(length))]
    return estiflow.Diagram(dt=1, steps=1, params=dict(params[::order]), outputs={"y": "b"})


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_chain_of_parameters(order):
    diagram = chain(5000, "{} + 1", order).add("b", "constant", value="$p5000")
    assert run(diagram)["y"][0] == 5001
    # Only the blocks that read a changed value are made again.
    assert run(chain(5000, "{} + 1", order, 7).add("b", "constant", value="$p5000"))["y"][0] == 5007


def test_a_long_chain_of_names_for_a_formula():
    diagram = chain(400, "{}", first="t + 3").add("b", "expression", expression="$p400")
    assert_close(run(diagram)["y"], [3])


def test_a_long_chain_that_closes_on_itself():
    with pytest.raises(estiflow.DiagramError, match=r"\$p400 is defined in terms of itself"):
        chain(400, "{} + 1", first="$p400").add("b", "constant", value="$p400").check()

"""NIST's nonlinear regression problems, from both starts and with the default options."""

import re

import numpy as np
import pytest

import estiflow
from support import shared_data

NAMES = "Chwirut2 Gauss1 Kirby2 Lanczos3 MGH09 MGH17 Misra1a Rat42 Thurber".split()


def problem(name):
    """The formula, the table of starts and certified values, and the columns y and x."""
    lines = shared_data("identification", "nist", f"{name}.dat").read_text().splitlines()
    head = "\n".join(lines[:60])
    formula = re.search(r"^\s*y\s*=(.*?)\+\s*e\s*$", head, re.DOTALL | re.MULTILINE)[1]
    formula = " ".join(formula.translate(str.maketrans("[]", "()")).replace("**", "^").split())
    table = np.array(
        [x.split() for x in re.findall(r"^\s*b\d+\s*=(.*)", head, re.MULTILINE)], float
    )
    return re.sub(r"b(\d)", r"$b\1", formula), table, np.loadtxt(lines[60:]).T


@pytest.mark.filterwarnings("ignore:the residuals of")
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NAMES)
def test_certified_values_and_deviations(name, start):
    formula, table, (y, x) = problem(name)
    params = {f"b{n + 1}": value for n, value in enumerate(table[:, start])}
    diagram = estiflow.Diagram(params=params, inputs=["x"], outputs={"y": "model"})
    diagram.add("model", "expression", {"x": "x"}, expression=formula)
    fit = diagram.fit(list(params), {"x": x, "y": y}, match={"y": "y"})
    assert fit.converged
    assert not fit.undetermined
    np.testing.assert_allclose(list(fit.params.values()), table[:, 2], rtol=1e-6)
    np.testing.assert_allclose(list(fit.stderr.values()), table[:, 3], rtol=1e-4)

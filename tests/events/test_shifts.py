"""Under events, a discrete f that ignores the step must only shift the state."""

import numpy as np
import pytest

import estiflow
from support import assert_close, run

U = np.array([1.0, -2, 3, 4])


def plant(f):
    diagram = estiflow.Diagram(inputs=["u"], outputs={"y": "b"})
    return diagram.add("b", "nonlinear_plant", "u", f=f, x0=[0])


@pytest.mark.parametrize(
    ("f", "shift"),
    [
        ("x + u", U),
        ("eye(1) @ (3 * x + sin(u)) / 3", np.sin(U) / 3),
        ("where(u > 0, x + u, x)", np.maximum(U, 0)),
    ],
)
def test_a_shift_is_accepted(f, shift):
    y = run(plant(f), {"t": [0, 0.1, 0.5, 0.6], "u": U})["y"]
    assert_close(y, np.append(0, np.cumsum(shift)[:-1]))


@pytest.mark.parametrize(
    "f",
    [
        "0.9 * x + u",
        "x * u",
        "x + u + floor(x)",
        "min(x + u, 1e6)",
        "x + u + (abs(x - 42) < 0.01)",
        "where(t > 5000, x / 2, x) + u",
        "where(x, x, x + u)",
    ],
)
def test_anything_else_is_refused_wherever_it_differs(f):
    with pytest.raises(estiflow.DiagramError, match="f is for one tick"):
        plant(f).run({"t": [0, 0.1, 0.5, 0.6], "u": U})


def test_the_matrix_of_an_affine_function():
    A = np.array([[1.0, 2], [3, 4], [0, 5]])
    found = estiflow.constant_jacobian(lambda x, u, _: A @ x + np.exp(u), np.ones(2), 0.0, None)
    assert_close(found, A, 0)
    assert estiflow.constant_jacobian(lambda x: x if x > 1e9 else 2 * x, 0.0) is None
    assert estiflow.constant_jacobian(lambda x: print(x), 0.0) is None

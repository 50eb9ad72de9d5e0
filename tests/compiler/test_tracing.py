"""Each piece of NumPy that the tracer knows gives what NumPy gives."""

import numpy as np
import pytest
import scipy.special

import estiflow
from estiflow.compiler import jit
from estiflow.compiler.symbolic import UFUNCS
from support import assert_close, called_back


def compare(function, *samples):
    class Traced(estiflow.Block):
        def output(self, *u):
            return function(*u)

    inputs = {f"u{i}": sample for i, sample in enumerate(samples)}
    diagram = estiflow.Diagram(dt=1, inputs=list(inputs), outputs={"y": "f"})
    diagram.add("f", "traced", list(inputs))
    expected = np.array([function(*row) for row in zip(*samples, strict=True)], dtype=float)
    assert_close(diagram.run(inputs)["y"], expected, 1e-12)
    assert_close(diagram.run(inputs, runs=2)["y"][1], expected, 1e-12)
    assert not called_back(diagram, **{name: sample[0] for name, sample in inputs.items()})


@pytest.mark.parametrize("name", sorted(set(UFUNCS) - {"matmul"}))
def test_ufuncs(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    values = [-2.5, -1, -0.3, 0, 0.5, 1, 1.5, 7, np.nan]
    grid = np.array(np.meshgrid(*[values] * ufunc.nin)).reshape(ufunc.nin, -1)

    def function(*u):
        return ufunc(*(x > 0 for x in u)) if name.startswith(("bitwise", "invert")) else ufunc(*u)

    with np.errstate(all="ignore"):
        result = function(*grid)
    defined = np.isfinite(result) | (np.isnan(result) & np.isnan(grid).any(axis=0))
    with np.errstate(invalid="ignore"):
        compare(function, *grid[:, defined])


def assigned(A, v):
    out = np.zeros_like(v)
    out[1:] += v[:2]
    out[out < 0] = 0
    first = alias = v[0]
    alias += 1
    return out + first


CASES = {
    "list": lambda A, v: np.array([v[0] + 0.1 * v[1], np.sin(v[2]), 1.0]),
    "nested list": lambda A, v: np.array([[v[0], 1], [0, v[1]]]) @ v[:2],
    "object array": lambda A, v: np.exp(np.asarray(v)) * np.array([v[0], 2, 3]) @ np.eye(3),
    "unpacking": lambda A, v: [x * y for x, y in zip(v, A[0], strict=True)],
    "assignment": assigned,
    "products": lambda A, v: A @ A.T + np.outer(v, A.dot(v)) + v @ v + np.trace(A),
    "truths": lambda A, v: (v > 0) + (A[0] > 0) + 1 * (v < 0) * (A[1] > 0),
    "counting": lambda A, v: np.sum(A > 0, axis=0) + np.any(A > 1, 1) + np.all(v > -1),
    "reductions": lambda A, v: A.max(0) + A.min(axis=1) + A.mean() + np.prod(v) + A.std(0),
    "keepdims": lambda A, v: A - A.sum(1, keepdims=True) + np.cumsum(A, 1),
    "positions": lambda A, v: A[np.argmax(v)] + v[A.argmin() % 3] + np.argmax(A, 0),
    "layout": lambda A, v: np.block([[np.diag(v), np.triu(A)], [np.flip(A), np.roll(A, 1)]]),
    "joins": lambda A, v: np.concatenate([np.tile(v, 2), [1.0], np.diff(v), A.reshape(-1)]),
    "cross": lambda A, v: np.cross(v, A[0]) / np.linalg.norm(v),
    "rounding": lambda A, v: np.round(v, 1) + (3 * v).astype(int) + np.clip(v, None, 0.2),
    "solve": lambda A, v: np.linalg.solve(A, v) + np.linalg.inv(A)[0] * np.linalg.det(A),
    "pivoting": lambda A, v: np.linalg.solve(A * (1 - np.eye(3)), A),
    "cholesky": lambda A, v: np.linalg.cholesky(A @ A.T + np.eye(3)),
    "powers": lambda A, v: v**2 + np.abs(v) ** 0.5 + v**1 + 2**v - (0 - v) + 0 * v,
}


@pytest.mark.parametrize("name", CASES)
def test_array_code(name):
    rng = np.random.default_rng(0)
    compare(CASES[name], rng.normal(size=(20, 3, 3)), rng.normal(size=(20, 3)))


def test_zeros_repeats_and_dead_work_are_removed_and_a_delay_line_is_a_ring(load):
    diagram = load("""
        dt: 1
        blocks:
          x: {type: unit_delay, initial: ones(3), in: a}
          a: {type: gain, gain: [[2, 0, 0], [0, 3, 0], [0, 0, 4]], in: x}
          b: {type: gain, gain: [2, 5, 5], in: x}
          line: {type: delay, samples: 5000, in: "b[0]"}
        outputs: {y: line}
    """)
    lowered = diagram._design.runner(None, {}, None).native.lowered
    assert lowered.operations == 1
    assert sum(len(commit.cells) for commit in lowered.tick.commits) == 2


@pytest.mark.parametrize(
    "function",
    [
        lambda A, B: A @ B.T @ B,
        lambda A, B: (A.T @ A).T @ np.arange(17.0 * 9).reshape(17, 9) + A[0, 0],
        lambda A, B: (A @ A.T)[1:, :-1] @ np.sin(A @ B.T)[:-1, ::-1],
        lambda A, B: (A @ B.T)[:, ::2] @ np.tile(B[0], (7, 1)) + (A @ B.T)[0, 0],
    ],
)
def test_large_products_go_to_blas_in_any_layout(function):
    rng = np.random.default_rng(0)
    compare(function, rng.normal(size=(3, 15, 17)), rng.normal(size=(3, 13, 17)))


def test_programs_that_differ_only_in_their_values_share_their_code(monkeypatch):
    compiled, real = [], jit.Compiled
    monkeypatch.setattr(jit, "Compiled", lambda *args: compiled.append(args) or real(*args))
    jit.code_for.cache_clear()
    values = [{"gamma": gamma, "psi": [gamma, 10, 100]} for gamma in (0.1, 0.2, 0.5, 0.6)]
    results = [estiflow.load("eha_wsvsf", params, steps=20).run() for params in values[:2]]
    before = len(compiled)
    results += [estiflow.load("eha_wsvsf", params, steps=20).run() for params in values[2:]]
    assert len(compiled) == before > 0
    reference = estiflow.load("eha_wsvsf", values[-1], steps=20).run(engine="python")
    assert_close(results[-1]["svsf"], reference["svsf"])

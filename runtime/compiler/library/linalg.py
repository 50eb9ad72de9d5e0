"""Factors, powers and the exponential of a matrix, and SciPy's forms of NumPy's solvers."""

from __future__ import annotations

from collections import namedtuple
from functools import wraps
from typing import Any

import numpy as np

from ...core.exponential import scaled_and_squared
from ..elimination import mirrored, signed_logarithm, stacked, substituted
from ..loops import repeat, scan
from ..program import Program, Untraceable
from ..symbolic import Rule, lift, traces

QRResult = namedtuple("QRResult", "Q R")
SlogdetResult = namedtuple("SlogdetResult", "sign logabsdet")


def from_scipy(name: str, arrays: int = 1) -> Rule:
    """Register a rule for a function of `scipy.linalg`, less the options that change no result."""

    def register(rule: Rule) -> Rule:
        @wraps(rule)
        def plain(*args: Any, check_finite: bool = True, **options: Any) -> Any:
            return rule(*args, **{k: x for k, x in options.items() if "overwrite" not in k})

        traces(f"scipy.linalg.{name}", arrays=arrays)(plain)
        return rule

    return register


def magnitude(a: Any, axis: int | None = None) -> Any:
    """A power of two near the largest element. Divided by it, no square overflows or underflows."""
    size = np.max(np.abs(a), axis)
    return np.exp2(np.floor(np.log2(np.where((size > 0) & (size < np.inf), size, 1.0))))


@stacked
def householder(a: Any, columns: int) -> tuple[Any, Any]:
    """So many columns of Q, and rows of R, with the signs that LAPACK gives them."""
    a = a / (sizes := magnitude(a, 0))
    m, k = len(a), min(a.shape)
    here, below = np.eye(k, m, dtype=bool), ~np.tri(k, m, dtype=bool)

    def reflected(a: Any, v: Any, weight: Any) -> Any:
        return a - np.outer(weight * v, v @ a)

    def step(r: Any, here: Any, below: Any) -> tuple[Any, Any]:
        first, x = np.sum(np.where(here, r[:, 0], 0)), np.where(below, r[:, 0], 0)
        size = np.copysign(np.sqrt(first * first + x @ x), first)
        v = np.where(here, first + size, x)
        weight = np.where(size == 0, 0, 1 / (size * (first + size)))
        # LAPACK leaves a finished column alone. Turning it twice keeps its derivative.
        sign = np.where(np.all(x == 0) & (size != 0), -1.0, 1.0)
        r = reflected(r, v, weight)
        return np.column_stack([r[:, 1:], np.zeros(m)]), (v, weight, sign, r[:, 0])

    rest, (vs, weights, signs, done) = scan(step, a, here, below)
    signs = np.append(signs, np.ones(m - k))[:columns]
    r = np.triu(np.column_stack([done.T, rest[:, : a.shape[1] - k]]))[:columns]
    first = lift(a.program, np.eye(m, columns))
    q = scan(lambda q, *x: (reflected(q, *x), None), first, vs[::-1], weights[::-1])[0]
    return q * signs, r * signs[:, None] * sizes


@traces("numpy.linalg.qr")
def _qr(a: Any, mode: str = "reduced") -> Any:
    if mode not in ("reduced", "complete", "r"):
        raise Untraceable(f"it calls qr with the mode {mode!r}, which is not traced")
    q, r = householder(a, a.shape[-2] if mode == "complete" else min(a.shape[-2:]))
    return r if mode == "r" else QRResult(q, r)


@from_scipy("qr")
def _scipy_qr(a: Any, *, mode: str = "full") -> Any:
    q, r = _qr(a, {"full": "complete", "r": "complete", "economic": "reduced"}.get(mode, mode))
    return (r,) if mode == "r" else (q, r)


traces("numpy.linalg.slogdet")(lambda a: SlogdetResult(*signed_logarithm(a)))


@traces("numpy.linalg.matrix_power")
def _matrix_power(a: Any, n: int) -> Any:
    a, n = (np.linalg.inv(a), -int(n)) if int(n) < 0 else (a, int(n))
    if n < 2:
        return a if n else lift(a.program, np.broadcast_to(np.eye(a.shape[-1]), a.shape))
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half


@from_scipy("expm")
@traces("estiflow.core.exponential.expm")
@stacked
def _expm(a: Any) -> Any:
    a = np.atleast_2d(a)
    # Halving more often than the spectrum needs costs no accuracy, in this form of the squares.
    halvings = np.clip(np.ceil(np.log2(np.linalg.norm(a, 1))) + 1, 0, 1100)
    return scaled_and_squared(a, halvings, repeat)


@from_scipy("solve_triangular", arrays=2)
def _solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, unit_diagonal: bool = False
) -> Any:
    if a.ndim > 2 or b.ndim > 2:
        raise Untraceable("it solves a stack of triangular systems")
    a = np.where(np.eye(len(a), dtype=bool), 1.0, a) if unit_diagonal else a
    return substituted(a, b, lower) if trans in (0, "N") else substituted(a.T, b, not lower)


@from_scipy("cholesky")
def _cholesky(a: Any, lower: bool = False) -> Any:
    return np.linalg.cholesky(np.atleast_2d(a), upper=not lower)


@from_scipy("cho_factor")
def _cho_factor(a: Any, lower: bool = False) -> Any:
    factor = np.tri(a.shape[-1], dtype=bool)
    return np.where(factor if lower else factor.T, _cholesky(a, lower), a), lower


@from_scipy("cho_solve", arrays=0)
def _cho_solve(c_and_lower: Any, b: Any) -> Any:
    program, (c, lower) = Program.tracing(), c_and_lower
    assert program is not None
    c, b = (lift(program, x) * 1.0 for x in (c, b))
    c = c if lower else c.T
    return _solve_triangular(c, _solve_triangular(c, b, lower=True), "T", lower=True)


@from_scipy("solve", arrays=2)
def _solve(
    a: Any, b: Any, lower: bool = False, *, assume_a: Any = None, transposed: bool = False
) -> Any:
    a, b = np.atleast_2d(a), np.atleast_1d(b)
    if assume_a not in (None, "gen", "general"):
        if a.ndim > 2 or assume_a[:3] not in ("sym", "her", "pos"):
            raise Untraceable(f"it calls solve with assume_a={assume_a!r}, which is not traced")
        a = mirrored(a, lower)
    return np.linalg.solve(a.mT if transposed else a, b)


@from_scipy("block_diag", arrays=999)
def _block_diag(*blocks: Any) -> Any:
    blocks = tuple(map(np.atleast_2d, blocks))
    rows = [
        [a if i == j else np.zeros((len(a), b.shape[1])) for j, b in enumerate(blocks)]
        for i, a in enumerate(blocks)
    ]
    return np.block(rows)


from_scipy("inv")(lambda a: np.linalg.inv(a))
from_scipy("det")(lambda a: np.linalg.det(a))


@from_scipy("norm")
def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """Unlike NumPy's, its length of a vector does not overflow."""
    size = magnitude(a) if a.ndim == 1 and a.size and ord in (None, 2) else 1.0
    return np.linalg.norm(a / size, ord, axis, keepdims) * size

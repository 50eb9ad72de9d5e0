"""Eigenvalues of symmetric matrices and singular values, by Jacobi's rotations; and their uses."""

from __future__ import annotations

from collections import namedtuple
from typing import Any

import numpy as np

from ..eigenvector_signs import arbitrary
from ..elimination import mirrored, stacked
from ..loops import repeat, scan
from ..program import Untraceable
from ..symbolic import Rule, lift, traces, whole
from .linalg import from_scipy, householder, magnitude

EighResult = namedtuple("EighResult", "eigenvalues eigenvectors")
SVDResult = namedtuple("SVDResult", "U S Vh")
_EPS, _MOST_SWEEPS = float(np.finfo(float).eps), 60


def _rotation(first: Any, second: Any, between: Any, floor: Any) -> tuple[Any, Any, Any]:
    """The cosines and sines that make 2x2 matrices diagonal, and whether any was far from it."""
    gap, size = second - first, np.abs(first) + np.abs(second)
    root = np.sqrt(gap * gap + 4 * between * between)
    # Between equal values any angle will do, and its derivative would be that of the rounding.
    equal = root <= 8 * _EPS * size + floor
    tangent = np.where(equal, 0, 2 * between / (gap + np.where(gap < 0, -root, root)))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    far = ~equal & (np.abs(between) > 1e-10 * root)
    return cosine[:, None], (cosine * tangent)[:, None], np.any(far)


def _turned(a: Any, cosine: Any, sine: Any) -> Any:
    """Each row of the upper half turned with its partner in the lower; then all change partners."""
    n = len(a) // 2
    a = np.concatenate([cosine * a[:n] - sine * a[n:], sine * a[:n] + cosine * a[n:]])
    ring, order = np.r_[1:n, 2 * n - 1 : n - 1 : -1], np.arange(2 * n)
    order[ring] = np.roll(ring, 1)
    return a[order]


def _swept(turn: Rule, a: Any) -> tuple[Any, Any]:
    """The matrix, of an even number of rows, and the identity, once all pairs are at rest."""

    def one(carry: Any, _: Any) -> tuple[Any, None]:
        a, v, moved = carry
        a, cosine, sine, far = turn(a)
        return (a, _turned(v, cosine, sine), moved | far), None

    def sweep(carry: Any) -> tuple[Any, Any]:
        a, v, moved = scan(one, (*carry[:2], False), np.zeros(len(carry[0]) - 1))[0]
        # A derivative comes to rest one sweep after its value.
        return (a, v, moved), moved | carry[2]

    a, v, _ = repeat(sweep, (a, np.eye(len(a)), True), _MOST_SWEEPS)
    return a, v


def _eigen(a: Any) -> tuple[Any, Any]:
    """The values in no order, and a row for each vector."""
    n, half = len(a), (len(a) + 1) // 2

    def turn(a: Any) -> Any:
        values = np.diagonal(a)
        cosine, sine, far = _rotation(values[:half], values[half:], np.diagonal(a, half), 0)
        return _turned(_turned(a, cosine, sine).T, cosine, sine), cosine, sine, far

    size = magnitude(a)
    a, v = _swept(turn, np.pad(a / size, (0, n % 2)))
    return np.diagonal(a)[:n] * size, v[:n, :n]


def _orthogonal(a: Any) -> tuple[Any, Any]:
    """For a tall matrix with a magnitude of 1, the rows of (U S)ᵀ and of Vᵀ, in no order."""
    n, half = a.shape[1], (a.shape[1] + 1) // 2
    floor = _EPS**2 * np.sum(a * a)

    def turn(a: Any) -> Any:
        sizes = np.sum(a * a, 1)
        cosine, sine, far = _rotation(
            sizes[:half], sizes[half:], np.sum(a[:half] * a[half:], 1), floor
        )
        return _turned(a, cosine, sine), cosine, sine, far

    rows, v = _swept(turn, np.pad(a.T, [(0, n % 2), (0, 0)]))
    return rows[:n], v[:n, :n]


@stacked
def _eigenvalues(a: Any, lower: bool) -> Any:
    return np.sort(_eigen(mirrored(a, lower))[0])


@stacked
def _eigenvectors(a: Any, lower: bool, routine: str = "numpy") -> tuple[Any, Any]:
    values, rows = _eigen(mirrored(a, lower))
    return np.sort(values), arbitrary(routine, rows[np.argsort(values)].T)[0]


traces("numpy.linalg.eigh")(lambda a, UPLO="L": EighResult(*_eigenvectors(a, UPLO in "Ll")))
traces("numpy.linalg.eigvalsh")(lambda a, UPLO="L": _eigenvalues(a, UPLO in "Ll"))
from_scipy("eigvalsh")(lambda a, *, lower=True: _eigenvalues(a, lower))


@from_scipy("eigh")
def _eigh(a: Any, *, lower: bool = True, eigvals_only: bool = False) -> Any:
    return _eigenvalues(a, lower) if eigvals_only else _eigenvectors(a, lower, "scipy")


@from_scipy("svdvals")
@traces("numpy.linalg.svdvals")
@stacked
def _singular_values(a: Any) -> Any:
    size = magnitude(a)
    rows, _ = _orthogonal((a if len(a) >= a.shape[1] else a.T) / size)
    return np.sort(np.linalg.norm(rows, axis=1))[::-1] * size


@stacked
def _singular_vectors(a: Any, full: bool) -> tuple[Any, Any, Any]:
    wide = len(a) < a.shape[1]
    rows, v = _orthogonal((a.T if wide else a) / magnitude(a))
    order = np.argsort(-np.linalg.norm(rows, axis=1))
    q, r = householder(rows[order].T, max(a.shape) if full else len(v))
    u = q * np.append(np.where(np.diagonal(r) < 0, -1, 1), np.ones(q.shape[1] - len(v)))
    v, u = arbitrary((wide, full), v[order].T, u)
    return (v, _singular_values(a), u.T) if wide else (u, _singular_values(a), v.T)


@from_scipy("svd")
@traces("numpy.linalg.svd")
def _svd(a: Any, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    return SVDResult(*_singular_vectors(a, full_matrices)) if compute_uv else _singular_values(a)


@stacked
def _inverse(a: Any, relative: Any, absolute: Any = 0.0) -> tuple[Any, Any]:
    """The pseudo-inverse and the rank."""
    if len(a) < a.shape[1]:
        x, rank = _inverse(a.T, relative, absolute)
        return x.T, rank
    size = magnitude(a)
    rows, v = _orthogonal(a := a / size)
    squares = np.sum(rows * rows, 1)
    kept = ~(np.sqrt(squares) <= absolute / size + relative * np.sqrt(np.max(squares)))
    x = v.T @ (rows * np.where(kept, 1 / squares, 0)[:, None])
    # A step of Newton's gives the derivative where values are equal, and their vectors have none.
    return (2 * x - x @ a @ x) / size, np.sum(kept)


@traces("numpy.linalg.pinv")
def _pinv(a: Any, rcond: Any = None, hermitian: bool = False, *, rtol: Any = 1e-15) -> Any:
    rtol = max(a.shape[-2:]) * _EPS if rtol is None else rtol
    return _inverse(stacked(mirrored)(a) if hermitian else a, rtol if rcond is None else rcond)[0]


@from_scipy("pinv")
def _scipy_pinv(a: Any, *, atol: Any = None, rtol: Any = None, return_rank: bool = False) -> Any:
    rtol = max(a.shape[-2:]) * _EPS if rtol is None else rtol
    x, rank = _inverse(a, rtol, 0.0 if atol is None else atol)
    return (x, rank) if return_rank else x


class _Residuals:
    """NumPy gives none unless the rank is full, so any use of them is a branch on the rank."""

    def __init__(self, squares: Any, full: Any) -> None:
        self._squares, self._full = squares, full

    def __getitem__(self, index: Any) -> Any:
        self._squares.program.fail(int(lift(self._squares.program, ~self._full).nodes))
        return self._squares[index]

    def __len__(self) -> int:
        return len(self._squares) if self._full else 0

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        raise Untraceable("the length of the residuals of lstsq depends on a signal")


@traces("numpy.linalg.lstsq", arrays=2)
def _lstsq(a: Any, b: Any, rcond: Any = None) -> Any:
    rcond = max(a.shape) * _EPS if rcond is None else _EPS / 2 if rcond < 0 else rcond
    if a.is_constant:
        values = np.linalg.svd(a, compute_uv=False)
        inverse, rank = np.linalg.pinv(a, rcond), np.sum(values > rcond * values[0])
    else:
        values, (inverse, rank) = _singular_values(a), _inverse(a, rcond)
    x = inverse @ b
    squares = np.atleast_1d(np.sum((a @ x - b) ** 2, 0))
    residuals = _Residuals(squares, rank == a.shape[1]) if len(a) > a.shape[1] else np.zeros(0)
    return x, residuals, whole(rank), values


@traces("numpy.linalg.matrix_rank")
def _matrix_rank(a: Any, tol: Any = None, *, rtol: Any = None) -> Any:
    if a.ndim < 2:
        return whole(np.any(a != 0))
    values = _singular_values(a)
    rtol = max(a.shape[-2:]) * _EPS if rtol is None else rtol
    return np.sum(values > np.expand_dims(values[..., 0] * rtol if tol is None else tol, -1), -1)


@traces("numpy.linalg.cond")
def _cond(a: Any, p: Any = None) -> Any:
    if p not in (None, 2, -2):
        return np.linalg.norm(a, p, (-2, -1)) * np.linalg.norm(np.linalg.inv(a), p, (-2, -1))
    values = _singular_values(a)
    return values[..., -1] / values[..., 0] if p == -2 else values[..., 0] / values[..., -1]


@from_scipy("sqrtm")
@stacked
def _sqrtm(a: Any) -> Any:
    room = np.max(np.abs(a))
    lopsided = np.any(np.abs(a - a.T) > 1e-12 * room)
    values, v = _eigen((a + a.T) / 2)
    roots = np.sqrt(np.where(values < -1e-14 * room, values, np.maximum(values, 0)))
    x, sums = (v.T * roots) @ v, roots + roots[:, None]
    # A step of Newton's gives the derivative where values are equal.
    x = x + v.T @ np.where(sums > 1e-6 * np.sqrt(room), v @ (a - x @ x) @ v.T / sums, 0) @ v

    def step(carry: Any) -> tuple[Any, Any]:
        """Denman and Beavers's iteration, which needs no symmetry but does need an inverse."""
        y, z, moved = carry
        after = (y + np.linalg.inv(z)) / 2
        moves = np.any(np.abs(after - y) > 1e-10 * np.max(np.abs(y)))
        return (after, (z + np.linalg.inv(y)) / 2, moves), lopsided & (moves | moved)

    y, _, moves = repeat(step, (a / room, np.eye(len(a)), True), _MOST_SWEEPS)
    # With no real root it never comes to rest.
    return np.where(lopsided, y * np.sqrt(np.where(moves, -room, room)), x)

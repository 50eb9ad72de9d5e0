"""Solving, inverting and factoring by elimination.

A loop's arrays keep their shapes, so each round moves what is left up and to the left, and fills in
zeros. Its pivot is then always in the first place, and unrolled, the zeros cost nothing.
"""

from __future__ import annotations

from functools import reduce, wraps
from typing import Any

import numpy as np

from . import arrays
from .loops import each, scan
from .symbolic import Rule, Symbolic, lift, settle, traces

#: A system of up to this many equations is unrolled, with its rows exchanged pair by pair.
_MOST_UNROLLED = 10


def stacked(rule: Rule) -> Rule:
    """A rule for one matrix, as one for a stack of them."""

    @wraps(rule)
    def over(a: Any, *args: Any, **kwargs: Any) -> Any:
        if a.ndim <= 2:
            return rule(a, *args, **kwargs)
        return each(lambda one: over(one, *args, **kwargs), a)

    return over


def mirrored(a: Any, lower: bool = True) -> Any:
    """The symmetric matrix of which one triangle is given."""
    return np.where(np.tri(len(a), dtype=bool) == lower, a, a.T)


def _skewed(a: Symbolic, by: int) -> Any:
    """Each row i of a matrix moved i places to the right, or for -1 to the left."""
    rows, columns = np.indices(a.shape)
    columns = columns - by * rows
    inside = (columns >= 0) & (columns < a.shape[1])
    return a.like(np.where(inside, a.nodes[rows, columns % a.shape[1]], a.program.zero))


def _filled(a: Any, *after: int) -> Any:
    """With rows and columns of zeros after it."""
    return a.like(np.pad(a.nodes, [(0, n) for n in after]))


def substituted(a: Any, b: Any, lower: bool) -> Any:
    """The solution of a x = b, for which only one triangle of a is read."""
    if not lower:
        return substituted(a[::-1, ::-1], b[::-1], True)[::-1]

    def step(rest: Any, column: Any) -> tuple[Any, Any]:
        x = rest[0] / column[0]
        return _filled(rest[1:] - column[1:, None] * x, 1, 0), x

    return scan(step, b.reshape(len(b), -1), _skewed(a.T, -1))[1].reshape(b.shape)


def _is_small(a: Symbolic) -> bool:
    return len(a) <= _MOST_UNROLLED and not (a.program.eager and arrays.is_bulk(a.program, a.nodes))


def _eliminate_few(a: Symbolic, b: Any) -> tuple[Any, Any]:
    rows: list[Any] = list(np.column_stack([a, b]))
    sign: Any = 1.0
    for j in range(len(rows)):
        if not np.size(b) and j + 1 < len(rows):
            # A column of zeros goes last, or a singular determinant would have a wrong derivative.
            empty = np.all(np.stack([row[j] for row in rows[j:]]) == 0)
            order = [*range(j), len(rows) - 1, *range(j + 1, len(rows) - 1), j]
            rows[j:] = [np.where(empty, row[order], row) for row in rows[j:]]
            sign = np.where(empty, -sign, sign)
        for i in range(j + 1, len(rows)):
            swap = np.abs(rows[i][j]) > np.abs(rows[j][j])
            rows[j], rows[i] = np.where(swap, rows[i], rows[j]), np.where(swap, rows[j], rows[i])
            sign = np.where(swap, -sign, sign)
        for i in range(j + 1, len(rows)):
            rows[i] = rows[i] - np.where(rows[j][j] == 0, 0, rows[i][j] / rows[j][j]) * rows[j]
    return lift(a.program, rows), sign


def _eliminate(a: Symbolic, b: Any) -> tuple[Any, Any]:
    """[a | b] with its upper triangle made by partial pivoting, and the sign of the swaps."""
    if _is_small(a):
        return _eliminate_few(a, b)
    places = np.arange(1.0, len(a))

    def step(carry: tuple[Any, Any], last: Any) -> tuple[Any, Any]:
        rows, sign = carry
        if not np.size(b):
            empty = np.all(rows[:, 0] == 0) & (last > 0)
            first = np.where(empty, rows.T[last], rows[:, 0])
            rest = np.where(empty & (places == last), rows[:, :1], rows[:, 1:])
            sign = np.where(empty, -sign, sign)
        else:
            first, rest = rows[:, 0], rows[:, 1:]
        best = lift(a.program, np.argmax(np.abs(first)))
        head, tail = (x[best] if best.is_constant else x.at(best) for x in (first, rest))
        moved = places == best
        factors = np.where(head == 0, 0, np.where(moved, first[0], first[1:]) / head)
        rest = np.where(moved[:, None], rest[0], rest[1:]) - factors[:, None] * tail
        return (_filled(rest, 1, 1), np.where(best == 0, sign, -sign)), np.append(head, tail)

    lasts: Any = np.arange(len(a))[::-1]
    (_, sign), rows = scan(step, (np.column_stack([a, b]), 1.0), lasts)
    return _skewed(rows, 1), sign


@traces("numpy.linalg.solve", arrays=2)
def _solve(a: Any, b: Any) -> Any:
    if b.ndim > 2 or a.ndim > 2:
        if b.ndim == 1:
            return _solve(a, b[:, None])[..., 0]
        stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        return each(_solve, *(np.broadcast_to(x, stack + x.shape[-2:]) for x in (a, b)))
    n = len(a)
    if a.is_fixed and n > _MOST_UNROLLED and (a.is_constant or not b.is_fixed):
        return np.linalg.inv(settle(a)) @ b
    rows, _ = _eliminate(a, b)
    if not _is_small(a):
        return substituted(rows[:, :n], rows[:, n:], lower=False).reshape(b.shape)
    solution: dict[int, Any] = {}
    for i in reversed(range(n)):
        solution[i] = (rows[i][n:] - sum(rows[i][j] * x for j, x in solution.items())) / rows[i][i]
    return np.stack([solution[i] for i in range(n)]).reshape(b.shape)


traces("numpy.linalg.inv")(lambda a: np.linalg.solve(a, np.eye(a.shape[-1])))


@traces("numpy.linalg.det")
@stacked
def _det(a: Symbolic) -> Any:
    rows, sign = _eliminate(a, np.zeros((len(a), 0)))
    return reduce(np.multiply, np.diagonal(rows), sign)


@stacked
def signed_logarithm(a: Symbolic) -> tuple[Any, Any]:
    """Of the determinant."""
    rows, sign = _eliminate(a, np.zeros((len(a), 0)))
    pivots = np.diagonal(rows)
    return sign * np.prod(np.sign(pivots)), np.sum(np.log(np.abs(pivots)))


@traces("numpy.linalg.cholesky")
@stacked
def _cholesky(a: Any, *, upper: bool = False) -> Any:
    def step(rest: Any, _: Any) -> tuple[Any, Any]:
        column = rest[0] / np.sqrt(rest[0, 0])
        return _filled(rest[1:, 1:] - column[1:, None] * column[1:], 1, 1), column

    factor = _skewed(lift(a.program, scan(step, mirrored(a, not upper), a)[1]), 1)
    return factor if upper else factor.T.copy()

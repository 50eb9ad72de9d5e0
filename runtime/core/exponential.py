"""The matrix exponential, accurate in each element whatever the units of the states."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: With a norm of up to 1/2, so many terms of the series give the exponential and its derivative.
_FEWEST_TERMS = 16


def expm(matrix: ArrayLike) -> NDArray[np.float64]:
    """e^matrix. A change of units, which scales the rows and the columns, only scales the result.

    The usual methods choose their steps by a norm, and so lose the small elements of a matrix such
    as the companion of a polynomial of high order. Here no step depends on the units.
    """
    if hasattr(matrix, "passed_on"):
        # A compiler's array takes the call over, as it does those of NumPy's functions.
        return matrix.__array_function__(expm, (), (matrix,), {})  # type: ignore[union-attr,no-any-return]
    A = np.atleast_2d(np.asarray(matrix, dtype=float))
    if not np.isfinite(A).all():
        return np.full(A.shape, np.nan)
    # The least norm that any choice of units gives.
    size = float(np.abs(np.linalg.eigvals(np.abs(A))).max())
    with np.errstate(all="ignore"):
        halvings = max(math.frexp(size)[1] + 1, 0) if size else 0
        return np.asarray(scaled_and_squared(A, float(halvings), repeat))


def repeat(step: Callable[[Any], tuple[Any, Any]], first: Any, most: int, going: Any = True) -> Any:
    """The last value of `value, going = step(value)`, which is done while `going` is true."""
    for _ in range(most):
        if not going:
            break
        first, going = step(first)
    return first


def scaled_and_squared(A: Any, halvings: Any, repeat: Callable[..., Any]) -> Any:
    """Taylor's series of A halved so often, then squared. The compiler gives its own `repeat`."""
    step = A * np.exp2(-halvings)

    def add(carry: Any) -> tuple[Any, Any]:
        k, term, total, bound = carry
        term = term @ step / k
        more = (k < _FEWEST_TERMS) | np.any(np.abs(term) > 2.0**-60 * bound)
        return (k + 1, term, total + term, bound + np.abs(term)), more

    def square(carry: Any) -> tuple[Any, Any]:
        return (carry[0] - 1, *_squared(*carry[1:])), carry[0] > 1

    total = repeat(add, (2.0, step, step, np.abs(step)), 1000)[2]
    less_one = np.diag(total)
    first = (halvings, less_one + 1, less_one, total - np.diag(less_one))
    _, whole, _, rest = repeat(square, first, 1100, halvings > 0)
    return rest + np.diag(whole)


def _squared(whole: Any, less_one: Any, rest: Any) -> tuple[Any, Any, Any]:
    """The square of a matrix that is given as its diagonal d, as d - 1, and as all the rest.

    A slow mode needs the second form of the diagonal, and one that has died away needs the first.
    """
    twice = rest @ rest
    loops = np.diag(twice)
    rest = twice - np.diag(loops) + rest * (whole + whole[:, None])
    whole, less_one = whole * whole + loops, less_one * (2 + less_one) + loops
    near = np.abs(less_one) < 0.5
    return np.where(near, less_one + 1, whole), np.where(near, less_one, whole - 1), rest

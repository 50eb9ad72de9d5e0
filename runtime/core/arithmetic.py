"""The functions and operators that an expression may use, each bounded in the memory it takes."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from . import limits
from .building import is_symbol
from .control import DESIGNS
from .errors import BlockError, describe
from .exponential import expm
from .rotations import ROTATIONS

CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf, "nan": np.nan}


def whole_number(value: Any) -> int:
    if is_symbol(value):
        return operator.index(value)
    if np.ndim(value) or value != int(value):
        raise BlockError(f"{value} is not a whole number")
    return int(value)


def _fits(*sizes: int) -> None:
    if np.prod(sizes, dtype=float) > limits.ELEMENTS:
        raise BlockError(f"the result would have more than {limits.ELEMENTS:,} elements")


def _sizes(sizes: tuple[Any, ...]) -> tuple[int, ...]:
    shape = tuple(whole_number(size) for size in np.ravel(sizes))
    _fits(*shape)
    return shape


def _eye(*sizes: Any) -> Any:
    rows, columns = _sizes(sizes * 2 if len(sizes) == 1 else sizes)
    return np.eye(rows, columns)


def _diag(value: Any, *more: Any) -> Any:
    if more:
        raise BlockError("diag() takes one list, as in diag([1, 2])")
    if np.ndim(value) == 2 and 1 not in value.shape:
        return np.diag(value)
    _fits(np.size(value), np.size(value))
    return np.diag(np.ravel(value))


def _range(*bounds: Any) -> Any:
    span = range(*map(whole_number, bounds))
    _fits(len(span))
    return np.array(span, dtype=float)


def _matmul(left: Any, right: Any) -> Any:
    if not (np.ndim(left) and np.ndim(right)) or left.shape[-1] != right.shape[0]:
        raise BlockError(f"cannot multiply {describe(left.shape)} by {describe(right.shape)}")
    _fits(*left.shape[:-1], *right.shape[1:])
    return left @ right


def _outer(left: Any, right: Any) -> Any:
    _fits(np.size(left), np.size(right))
    return np.outer(left, right)


def _expm(value: Any) -> Any:
    matrix = np.atleast_2d(value)
    if matrix.shape != (len(matrix), len(matrix)):
        raise BlockError(f"expm() needs a square matrix, not {describe(np.shape(value))}")
    return expm(matrix)


def check_rising(points: Any) -> None:
    if (np.diff(points) < 0).any():
        raise BlockError("interp() needs points that rise")


def _interp(x: Any, points: Any, values: Any) -> Any:
    if np.ndim(points) != 1 or np.shape(points) != np.shape(values):
        sizes = f"{describe(np.shape(points))} and {describe(np.shape(values))}"
        raise BlockError(f"interp() needs points and values as vectors of one length, not {sizes}")
    if isinstance(points, np.ndarray):
        check_rising(points)
    return np.interp(x, points, values)


def _join(join: Callable[[Any], Any]) -> Callable[..., Any]:
    def joined(*parts: Any) -> Any:
        _fits(sum(np.size(part) for part in parts))
        return join(parts)

    return joined


def _elementwise(function: Callable[..., Any], arguments: int) -> Callable[..., Any]:
    def applied(*values: Any) -> Any:
        if len(values) != arguments:
            raise TypeError
        shapes = sorted({np.shape(value) for value in values} - {()})
        if len(shapes) > 1:
            hint = ", and the matrix product is @" * (function is np.multiply)
            raise BlockError(
                f"cannot combine {describe(shapes[0])} with {describe(shapes[1])}; "
                f"only a scalar broadcasts{hint}"
            )
        return function(*values) * 1.0

    return applied


def _extreme(pair: np.ufunc, whole: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda *values: (
        whole(values[0]) if len(values) == 1 else reduce(_elementwise(pair, 2), values)
    )


def _flat(value: Any) -> Any:
    """A row or a column as a flat vector, and one element as a number."""
    if np.size(value) == 1:
        return np.reshape(value, ())
    return np.ravel(value) if 1 in np.shape(value) else value


def _vector(value: Any) -> Any:
    if np.ndim(flat := _flat(value)) > 1:
        raise BlockError("a vector is needed here, but this is {}x{}".format(*flat.shape))
    return np.atleast_1d(flat)


def _column(value: Any) -> Any:
    value = _flat(value) if np.size(value) == 1 else value
    return np.reshape(value, (-1, 1)) if np.ndim(value) == 1 else value


def _oriented(value: Any, model: Any) -> Any:
    """A vector as a row if the model is one, and otherwise as a column."""
    return np.reshape(value, (1, -1)) if np.shape(_column(model))[:1] == (1,) else _column(value)


def _mtimes(left: Any, right: Any) -> Any:
    """MATLAB's `*`, for values whose sizes are not known when the expression is written."""
    left, right = _column(left), _column(right)
    return _column(_matmul(left, right)) if np.ndim(left) and np.ndim(right) else left * right


def _inverse(value: Any) -> Any:
    value = _column(value)
    square = np.ndim(value) and value.shape[0] == value.shape[1]
    return (np.linalg.inv if square else np.linalg.pinv)(value) if np.ndim(value) else 1 / value


def _mpower(base: Any, exponent: Any) -> Any:
    base = _column(base)
    if np.ndim(exponent := _flat(exponent)):
        raise BlockError("mpower() needs one number as its exponent")
    return np.linalg.matrix_power(base, whole_number(exponent)) if np.ndim(base) else base**exponent


def _gcd(*values: Any) -> Any:
    """The longest step of which each is a multiple."""
    fractions = [Fraction(float(x)).limit_denominator(10**9) for x in np.hstack(values)]
    common = math.lcm(*(x.denominator for x in fractions))
    return np.float64(math.gcd(*(int(x * common) for x in fractions)) / common)


def _of_one(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: function(value)


_NUMPY = "abs sign sqrt exp log log2 log10 sin cos tan sinh cosh tanh floor ceil isnan hypot"
_UFUNCS: dict[str, np.ufunc] = {name: getattr(np, name) for name in _NUMPY.split()} | {
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "round": np.rint,
    "radians": np.radians,
    "degrees": np.degrees,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(ufunc, ufunc.nin) for name, ufunc in _UFUNCS.items()},
    "clip": _elementwise(np.clip, 3),
    "where": _elementwise(lambda test, yes, no: np.where(test != 0, yes, no), 3),
    "min": _extreme(np.minimum, np.min),
    "max": _extreme(np.maximum, np.max),
    "sum": _of_one(np.sum),
    "prod": _of_one(np.prod),
    "mean": _of_one(np.mean),
    "norm": _of_one(np.linalg.norm),
    "trace": _of_one(np.trace),
    "inv": lambda value: np.linalg.inv(np.atleast_2d(value)),
    "pinv": lambda value: np.linalg.pinv(np.atleast_2d(value)),
    "expm": _expm,
    "interp": _interp,
    **DESIGNS,
    **ROTATIONS,
    "flat": _flat,
    "vector": _vector,
    "column": _column,
    "oriented": _oriented,
    "mtimes": _mtimes,
    "mrdivide": lambda left, right: _mtimes(left, _inverse(right)),
    "mldivide": lambda left, right: _mtimes(_inverse(left), right),
    "mpower": _mpower,
    "gcd": _gcd,
    "outer": _outer,
    "diag": _diag,
    "eye": _eye,
    "zeros": lambda *sizes: np.zeros(_sizes(sizes)),
    "ones": lambda *sizes: np.ones(_sizes(sizes)),
    "range": _range,
    "hstack": _join(np.hstack),
    "vstack": _join(np.vstack),
    "rows": lambda value: np.float64((*np.shape(value), 1)[0]),
    "size": lambda value: np.float64(np.size(value)),
}
PREFIXES: dict[str, Callable[..., Any]] = {
    "-": operator.neg,
    "+": operator.pos,
    "not": _elementwise(np.logical_not, 1),
}
OPERATORS: dict[str, Callable[..., Any]] = {"@": _matmul} | {
    sign: _elementwise(ufunc, 2)
    for sign, ufunc in {
        "+": np.add,
        "-": np.subtract,
        "*": np.multiply,
        "/": np.divide,
        "//": np.floor_divide,
        "%": np.mod,
        "**": np.power,
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
        "==": np.equal,
        "!=": np.not_equal,
        "and": np.logical_and,
        "or": np.logical_or,
    }.items()
}


def stack(items: list[Any]) -> Any:
    """Scalars as a vector, or vectors as the rows of a matrix."""
    shapes = sorted({np.shape(item) for item in items})
    if len(shapes) > 1:
        raise BlockError(f"the rows differ: {describe(shapes[0])} and {describe(shapes[-1])}")
    if not items:
        return np.zeros(0)
    _fits(len(items), *shapes[0])
    return np.stack(items)

"""Python's own functions and those of `math`, and NumPy's ways to make an array of a value."""

from __future__ import annotations

import operator
from functools import partial, reduce
from typing import Any, cast

import numpy as np

from ..program import CALLS, Program, Untraceable
from ..scalars import (
    PYTHONS,
    as_int,
    by_type,
    choose,
    has_type,
    is_scalar,
    raise_as_math,
    type_of,
    typed,
)
from ..symbolic import FUNCTIONS, UFUNCS, VIEWS, Rule, Symbolic, fail, lift, program_of, traces
from ..while_loops import Span

_MATH = {theirs: UFUNCS[ours] for ours, theirs in CALLS.items()} | {"fabs": np.abs}
_MATH |= {x: UFUNCS[x] for x in "sqrt copysign isnan isinf isfinite degrees radians".split()}
_MATH["hypot"] = lambda *x: np.abs(reduce(np.hypot, x))
_MATH["remainder"] = lambda a, b: a - b * np.rint(a / b)
_MATH["log"] = lambda x, base=None: np.log(x) / (1 if base is None else np.log(base))
_NEVER_RAISE = "atan atan2 tanh asinh erf erfc cbrt fabs copysign hypot degrees radians".split()


def _scalar(a: Any) -> Any:
    return a.reshape(())


def _math(name: str, *arguments: Any) -> Any:
    result = _MATH[name](*(values := list(map(_scalar, arguments))))
    if name == "sqrt":
        fail(values[0] < 0)
    elif name not in _NEVER_RAISE and not result.logical:
        raise_as_math(result, *values)
    return typed(result, bool if result.logical else float)


def _giving(kind: type, rule: Rule) -> Rule:
    def python(*args: Any, **kwargs: Any) -> Any:
        return typed(rule(*args, **kwargs), kind)

    return python


for _name in _MATH:
    traces(f"math.{_name}", arrays=99)(partial(_math, _name))
for _name in ("floor", "ceil", "trunc"):
    traces(f"math.{_name}")(lambda x, _name=_name: as_int(UFUNCS[_name](_scalar(x))))
traces("math.dist", arrays=2)(_giving(float, lambda a, b: np.linalg.norm(a - b)))
traces("math.fsum")(_giving(float, np.sum))
traces("math.modf")(lambda a: (typed(a - np.trunc(a), float), typed(np.trunc(a), float)))
traces("math.prod", arrays=0)(lambda items, start=1: reduce(operator.mul, items, start))
traces("builtins.float")(_giving(float, _scalar))
traces("builtins.int", typed=True)(
    lambda a: as_int(_scalar(np.trunc(a) if a.dtype == float else a))
)
traces("builtins.bool", typed=True)(_giving(bool, lambda a: _scalar(a).astype(bool)))
traces("builtins.any", typed=True)(_giving(bool, np.any))
traces("builtins.all", typed=True)(_giving(bool, np.all))
traces("builtins.divmod", arrays=0)(lambda a, b: (a // b, a % b))
traces("numpy.divmod", arrays=2, typed=True)(lambda a, b: (a // b, a % b))
traces("numpy.float64", "numpy.double")(lambda a: a.astype(float))
traces("numpy.int64", "numpy.intp")(lambda a: a.astype(int))
traces("numpy.isscalar", arrays=0)(lambda a: _isinstance(a, int | float | np.generic))


@traces("numpy.generic.item", typed=True)
def _item(a: Any) -> Any:
    return by_type(lambda x, _: typed(x, type(np.ones((), x.dtype).item())), a)


@traces("builtins.round", typed=True)
def _round(a: Any, ndigits: int | None = None) -> Any:
    return (
        as_int(np.rint(a) if a.dtype == float else a)
        if ndigits is None
        else by_type(partial(_rounded, ndigits), a)
    )


def _rounded(digits: int, x: Any, kind: type) -> Any:
    if kind not in PYTHONS:
        return np.round(x, digits)
    if not 0 <= digits <= 22:
        raise Untraceable(f"it rounds a number of Python's to {digits} digits")
    if kind is not float:
        return as_int(x)
    # Python rounds the exact product with 10^digits. Dekker's method gives its rounding error.
    scaled = x * (scale := 10.0**digits)
    a, b = (y * (2.0**27 + 1) - (y * (2.0**27 + 1) - y) for y in (x, scale))
    error = a * b - scaled + a * (scale - b) + (x - a) * b + (x - a) * (scale - b)
    tied = (np.abs(scaled - np.rint(scaled)) == 0.5) & (error != 0)
    nearest = np.rint(np.where(tied, scaled + np.sign(error) / 4, scaled))
    return typed(np.where(np.abs(scaled) < 2.0**53, nearest / scale, x), float)


@traces("math.isclose", arrays=2)
def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    room = np.maximum(rel_tol * np.maximum(np.abs(a), np.abs(b)), abs_tol)
    return typed((a == b) | ((np.abs(a - b) <= room) & np.isfinite(a - b)), bool)


def _extreme(beats: Any, plain: Any) -> Any:
    def rule(program: Program, *values: Any, **options: Any) -> Any:
        items = list(values[0] if len(values) == 1 else values)
        if options or not items or not all(map(is_scalar, items)):
            return plain(items, **options)
        # As in Python, the first stays unless another beats it, so a NaN stays only in first place.
        return reduce(lambda best, x: choose(beats(lift(program, x), best), x, best), items)

    return rule


FUNCTIONS["builtins.min"] = _extreme(np.less, min)
FUNCTIONS["builtins.max"] = _extreme(np.greater, max)


@traces("builtins.range", arrays=0)
def _range(*ends: Any) -> Span:
    start, stop, step = (0, ends[0], 1) if len(ends) == 1 else (*ends, 1)[:3]
    return Span(start, stop, int(step))


def _sample(value: Any) -> Any:
    """A value of the type that the Python engine would have there."""
    if not isinstance(value, Symbolic):
        return value
    sample, kind = np.zeros(value.shape, value.dtype), cast(Any, type_of(value))
    return sample.view(kind) if issubclass(kind, np.ndarray) else kind(0)


@traces("builtins.isinstance", arrays=0)
def _isinstance(value: Any, kinds: Any) -> Any:
    if not isinstance(value, Symbolic):
        return isinstance(value, kinds)
    return has_type(value, lambda kind: issubclass(kind, kinds))


@traces("builtins.hasattr", arrays=0)
def _hasattr(value: Any, name: str) -> bool:
    added = isinstance(value, Symbolic) and value.stands_for is not np.ndarray
    return hasattr(_sample(value), name) or (added and name in vars(value))


@traces("builtins.getattr", arrays=0)
def _getattr(value: Any, name: str, *default: Any) -> Any:
    return default[0] if default and not _hasattr(value, name) else getattr(value, name)


traces("builtins.type", arrays=0)(lambda x: type_of(x) if isinstance(x, Symbolic) else type(x))
for _asks in (np.iterable, np.isrealobj, np.iscomplexobj):
    traces(f"numpy.{_asks.__name__}", typed=True)(lambda a, _asks=_asks: _asks(_sample(a)))


@traces("numpy.asanyarray", typed=True)
def _asanyarray(a: Symbolic, dtype: Any = None, **_: Any) -> Any:
    return a.astype(dtype or a.dtype, copy=False)


@traces("numpy.asarray", typed=True)
def _asarray(a: Symbolic, dtype: Any = None, *, copy: bool | None = None) -> Any:
    a = a if a.stands_for is np.ndarray else Symbolic.like(a, a.nodes)
    return a.astype(dtype or a.dtype, copy=bool(copy))


@traces("numpy.ascontiguousarray", typed=True)
def _contiguous(a: Symbolic, dtype: Any = None) -> Any:
    return np.atleast_1d(_asarray(a, dtype, copy=not a.nodes.flags.c_contiguous))


@traces("numpy.array", typed=True)
def _array(a: Symbolic, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> Any:
    a = _asarray(a, dtype, copy=copy)
    return a.reshape((1,) * (ndmin - a.ndim) + a.shape)


def _refuse(program: Program, *args: Any) -> Any:
    if program_of(args):
        raise Untraceable("it needs a signal's number, to show it as text")


FUNCTIONS |= dict.fromkeys(["builtins.str", "builtins.repr", "builtins.format"], _refuse)
VIEWS |= {f"builtins.{x}" for x in "isinstance hasattr getattr type min max divmod round".split()}
VIEWS |= {
    "numpy.generic.item",
    "numpy.isscalar",
    "numpy.asarray",
    "numpy.asanyarray",
    "numpy.ascontiguousarray",
}

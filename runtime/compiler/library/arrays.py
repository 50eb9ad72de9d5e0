"""Making, filling, choosing from and comparing arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..callees import callee
from ..loops import each
from ..program import Untraceable
from ..symbolic import VIEWS, Symbolic, lift, program_of, settle, traces

traces("numpy.imag", typed=True)(lambda a: a.imag)
traces("numpy.isreal")(lambda a: np.ones(a.shape, bool)[()])
traces("numpy.iscomplex")(lambda a: np.zeros(a.shape, bool)[()])
traces("numpy.isposinf")(lambda a: a == np.inf)
traces("numpy.isneginf")(lambda a: a == -np.inf)
traces("numpy.fix")(np.trunc)
traces("numpy.astype", typed=True)(lambda a, dtype: a.astype(dtype))
traces("numpy.ediff1d")(lambda a: np.diff(a.ravel()))


@traces("numpy.full", arrays=2, typed=True)
def _full(shape: Symbolic, fill: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(fill, np.asarray(shape, int)).astype(dtype or fill.dtype)


@traces("numpy.linspace", arrays=2)
def _linspace(
    start: Any, stop: Any, num: int = 50, endpoint: bool = True, retstep: bool = False
) -> Any:
    step = (stop - start) / max(num - endpoint, 1)
    points = np.arange(num).reshape(-1, *[1] * step.ndim) * step + start
    if endpoint and num > 1:
        points[-1] = stop
    return (points, step) if retstep else points


@traces("numpy.meshgrid", arrays=99, typed=True)
def _meshgrid(*axes: Symbolic, **options: Any) -> Any:
    return tuple(map(Symbolic.like, axes, np.meshgrid(*(x.nodes for x in axes), **options)))


@traces("numpy.broadcast_arrays", arrays=99, typed=True)
def _broadcast_arrays(*given: Symbolic) -> Any:
    return tuple(map(Symbolic.like, given, np.broadcast_arrays(*(x.nodes for x in given))))


def _nodes_for(a: Symbolic, values: Any) -> Any:
    return lift(a.program, values).astype(a.dtype).nodes


@traces("numpy.pad", typed=True)
def _pad(a: Symbolic, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    if mode == "constant":
        return a.like(np.pad(a.nodes, pad_width, constant_values=_nodes_for(a, constant_values)))
    if mode not in ("edge", "reflect", "symmetric", "wrap"):
        raise Untraceable(f"it calls numpy.pad with the mode {mode!r}, which is not traced")
    return a.like(np.pad(a.nodes, pad_width, mode))


@traces("numpy.insert", typed=True)
def _insert(a: Symbolic, obj: Any, values: Any, axis: int | None = None) -> Any:
    return a.like(np.insert(a.nodes, obj, _nodes_for(a, values), axis))


def _changed(a: Any) -> Symbolic:
    if not isinstance(a, Symbolic):
        raise Untraceable("it puts a signal into a plain array, in place")
    return a


@traces("numpy.fill_diagonal", arrays=0, typed=True)
def _fill_diagonal(a: Any, val: Any, wrap: bool = False) -> None:
    nodes = _changed(a).nodes.copy()
    np.fill_diagonal(nodes, _nodes_for(a, val), wrap)
    a[...] = a.like(nodes)


@traces("numpy.copyto", arrays=0, typed=True)
def _copyto(dst: Any, src: Any, casting: str = "same_kind", where: Any = True) -> None:
    _changed(dst)[...] = np.where(where, src, dst)


VIEWS |= {"numpy.fill_diagonal", "numpy.copyto"}


@traces("numpy.take", arrays=2, typed=True)
def _take(a: Any, indices: Any, axis: int | None = None, *, mode: Any = "raise") -> Any:
    if indices.is_constant:
        return a.like(np.take(a.nodes, settle(indices), axis, mode=mode))
    rows, axis = (a.ravel(), 0) if axis is None else (np.moveaxis(a, axis, 0), axis % a.ndim)
    indices = indices * 1
    if mode != "raise":
        indices = indices % len(rows) if mode == "wrap" else np.clip(indices, 0, len(rows) - 1)
    taken = each(lambda index: rows[index].copy(), indices.ravel())
    front = range(indices.ndim)
    return np.moveaxis(
        taken.reshape(indices.shape + rows.shape[1:]), front, [axis + n for n in front]
    )


@traces("numpy.take_along_axis", arrays=2, typed=True)
def _take_along_axis(a: Any, indices: Any, axis: int = -1) -> Any:
    if a.ndim == 1:
        return a[indices]
    a, indices = np.moveaxis(a, axis, -1), np.moveaxis(indices, axis, -1)
    stack = np.broadcast_shapes(a.shape[:-1], indices.shape[:-1])
    rows = (np.broadcast_to(x, stack + x.shape[-1:]) for x in (a, indices))
    return np.moveaxis(each(_take_along_axis, *rows), -1, axis)


@traces("numpy.apply_along_axis", arrays=0, typed=True)
def _apply_along_axis(func1d: Any, axis: int, arr: Any, *args: Any, **kwargs: Any) -> Any:
    program = program_of([arr, args, kwargs])
    assert program is not None
    rows: Any = lift(program, arr)
    axis, rows = axis % rows.ndim, np.moveaxis(rows, axis, -1)
    made = [callee(func1d)(rows[at], *args, **kwargs) for at in np.ndindex(rows.shape[:-1])]
    # The first result sets the type of all.
    every: Any = lift(program, made).astype(lift(program, made[0]).dtype)
    extra = range(every.ndim - 1)
    every = every.reshape(rows.shape[:-1] + every.shape[1:])
    return np.moveaxis(every, [rows.ndim - 1 + n for n in extra], [axis + n for n in extra])


@traces("numpy.select", arrays=0, typed=True)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(test, choice, default)
    return default


@traces("numpy.choose", typed=True)
def _choose(a: Any, choices: Any) -> Any:
    return _select([a == n for n in range(len(choices))], choices, np.inf)


@traces("numpy.piecewise", typed=True)
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **kwargs: Any) -> Any:
    tests: Any = lift(x.program, condlist).reshape(-1, *x.shape) != 0
    result = np.zeros_like(x)
    for test, piece in zip([*tests, ~np.any(tests, 0)], funclist, strict=False):
        value = callee(piece)(x.copy(), *args, **kwargs) if callable(piece) else piece
        # NumPy gives a function only the elements of its piece, so it must treat each on its own.
        if callable(piece) and x.size > 1 and program_of(value):
            alone = [
                lift(x.program, callee(piece)(one, *args, **kwargs)) for one in x.reshape(-1, 1)
            ]
            if not np.array_equal([one.nodes.item() for one in alone], value.nodes.ravel()):
                raise Untraceable("a function of numpy.piecewise may mix its elements")
        result[...] = np.where(test, value, result)
    return result


@traces("numpy.isclose", arrays=2)
def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    close = ((np.abs(a - b) <= atol + rtol * np.abs(b)) & np.isfinite(b)) | (a == b)
    return close | (np.isnan(a) & np.isnan(b)) if equal_nan else close


traces("numpy.allclose", arrays=2)(lambda *args, **kwargs: np.all(_isclose(*args, **kwargs)))


@traces("numpy.array_equal", arrays=2)
def _array_equal(a: Any, b: Any, equal_nan: bool = False) -> Any:
    return a.shape == b.shape and np.all((a == b) | (np.isnan(a) & np.isnan(b) & equal_nan))


traces("numpy.isin", arrays=2)(lambda a, b: np.any(a[..., None] == b.ravel(), -1))

"""NumPy's element-wise functions and the matrix product, in the program's own operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import arrays, noise_series
from .program import CALLS, LOGICAL, Untraceable
from .symbolic import UFUNCS, Symbolic, elementwise, sparse

_BASIC = "subtract divide negative absolute sqrt floor ceil trunc rint copysign"


def _arithmetic(op: str, on_truths: str) -> Callable[[Symbolic, Symbolic], Symbolic]:
    def apply(a: Symbolic, b: Symbolic) -> Symbolic:
        both = a.logical and b.logical
        return elementwise(on_truths if both else op, a, b, logical=both)

    return apply


def _bitwise(rule: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*operands: Symbolic) -> Any:
        if not all(operand.logical for operand in operands):
            raise Untraceable("it works on the bits of a number")
        return rule(*operands)

    return apply


def _remainder(a: Any, b: Any) -> Any:
    if not (a.ndim or b.ndim) and a.program.ops[int(a.nodes)] == "count":
        length = a.program.value(int(b.nodes)) or 0.0
        if 0 < length < 2**62 and length.is_integer():
            return a.like(a.program.cycle(int(a.nodes), int(length)))
    if a.program.watching:
        return a - b * np.floor(a / b)
    rest = np.fmod(a, b)
    rest = np.where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)
    # A zero takes the sign of b, in a way that keeps its derivative.
    return np.where(b < 0, -(0.0 - rest), rest + 0.0)


def _floor_divide(a: Any, b: Any) -> Any:
    if a.program.watching:
        return np.floor(a / b)
    if not a.program.exact:
        return np.rint((a - _remainder(a, b)) / b)
    rest = np.fmod(a, b)
    quotient = np.rint((a - rest) / b - ((rest != 0) & ((rest < 0) != (b < 0))))
    return np.where(b == 0, a / b, np.where(quotient == 0, np.copysign(0, a / b), quotient))


def _size(a: Any) -> Any:
    with a.program.watching_for_events(""):
        return np.abs(a)


def _maximum(a: Any, b: Any) -> Any:
    return np.where((a >= b) | np.isnan(a), a, b)


def _minimum(a: Any, b: Any) -> Any:
    return np.where((a <= b) | np.isnan(a), a, b)


def _logaddexp(a: Any, b: Any) -> Any:
    high, low = np.where(a > b, a, b), np.where(a > b, b, a)
    return np.where(np.isinf(high) & (high == low), high, high + np.log1p(np.exp(low - high)))


def _matmul(a: Any, b: Any) -> Any:
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[-min(2, b.ndim)]:
        raise Untraceable(f"it multiplies arrays of shapes {a.shape} and {b.shape}")
    if a.program.exact:
        # A sum starts from +0, and so is never -0.
        total = sparse(lambda _, *factors: _matmul(*factors), a.program, a, b)
        return total if arrays.is_bulk(a.program, total.nodes) else total + 0.0
    if b.ndim > 2:
        left = a[None] if a.ndim == 1 else a
        stacked = np.sum(left[..., None] * b[..., None, :, :], axis=-2)
        return stacked[..., 0, :] if a.ndim == 1 else stacked
    left = a.nodes.reshape(math.prod(a.shape[:-1]), len(b))
    nodes = arrays.matmul(a.program, left, b.nodes.reshape(len(b), math.prod(b.shape[1:])))
    return Symbolic(a.program, nodes.reshape(a.shape[:-1] + b.shape[1:]))


UFUNCS.update({op: partial(elementwise, op) for op in (*CALLS, *_BASIC.split())})
UFUNCS.update({op: partial(elementwise, op, logical=True) for op in LOGICAL})
UFUNCS.update(
    add=_arithmetic("add", "logical_or"),
    multiply=_arithmetic("multiply", "logical_and"),
    matmul=_matmul,
    log=noise_series.log,
    sin=partial(noise_series.sine_or_cosine, "sin"),
    cos=partial(noise_series.sine_or_cosine, "cos"),
    greater=lambda a, b: b < a,
    greater_equal=lambda a, b: b <= a,
    not_equal=lambda a, b: np.logical_not(a == b),
    logical_xor=lambda a, b: (a != 0) != (b != 0),
    bitwise_and=_bitwise(np.logical_and),
    bitwise_or=_bitwise(np.logical_or),
    bitwise_xor=_bitwise(np.logical_xor),
    invert=_bitwise(np.logical_not),
    isnan=lambda a: a != a,
    isinf=lambda a: _size(a) == np.inf,
    isfinite=lambda a: _size(a) < np.inf,
    maximum=_maximum,
    minimum=_minimum,
    fmax=lambda a, b: np.where((a >= b) | np.isnan(b), a, b),
    fmin=lambda a, b: np.where((a <= b) | np.isnan(b), a, b),
    sign=lambda a: np.where(a > 0, 1.0, np.where(a < 0, -1.0, np.abs(a))),
    heaviside=lambda a, b: np.where(a == 0, b, np.maximum(np.sign(a), 0)),
    remainder=_remainder,
    floor_divide=_floor_divide,
    float_power=np.power,
    fabs=np.abs,
    positive=lambda a: a.copy(),
    conjugate=lambda a: a.copy(),
    square=lambda a: a * a,
    reciprocal=lambda a: 1 / a,
    radians=lambda a: a * (np.pi / 180),
    deg2rad=np.radians,
    degrees=lambda a: a * (180 / np.pi),
    rad2deg=np.degrees,
    signbit=lambda a: np.copysign(1.0, a) < 0,
    logaddexp=_logaddexp,
    logaddexp2=lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
)

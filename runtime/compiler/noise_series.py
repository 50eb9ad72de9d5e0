"""The logarithm, sine and cosine of a random draw, as plain arithmetic.

The C library works on one lane at a time, which would make noise the slowest part of a simulation.
A draw lies strictly between 0 and 1, so these series need no special cases. They are within a few
units in the last place of NumPy's functions.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .symbolic import Symbolic, elementwise


def _series(x: Any, coefficients: list[float]) -> Any:
    """Estrin's scheme, which has a shorter chain of dependent steps than Horner's."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def log(a: Symbolic) -> Any:
    if not a.program.series or any(a.program.ops[node] != "draw" for node in a.nodes.flat):
        return elementwise("log", a)
    mantissa: Any = elementwise("mantissa", a)
    exponent = elementwise("exponent", a)
    high = mantissa > math.sqrt(2)
    mantissa = np.where(high, mantissa * 0.5, mantissa)
    s = (mantissa - 1) / (mantissa + 1)
    odd = s * _series(s * s, [2 / (2 * n + 1) for n in range(10)])
    return np.where(high, exponent + 1, exponent) * math.log(2) + odd


def sine_or_cosine(name: str, a: Symbolic) -> Any:
    program, turn = a.program, a.program.constant(2 * math.pi)
    args = [
        program.args[node] if program.ops[node] == "multiply" else (0, 0) for node in a.nodes.flat
    ]
    if not program.series or any(
        factor != turn or program.ops[draw] != "draw" for draw, factor in args
    ):
        return elementwise(name, a)
    halves: Any = 2 * a.like(np.reshape([draw for draw, _ in args], a.shape))
    nearest = np.rint(halves)
    x = (halves - nearest) * math.pi
    first = int(name == "sin")
    even = _series(x * x, [(-1) ** n / math.factorial(2 * n + first) for n in range(11)])
    value = x * even if first else even
    return np.where(nearest == 1, -value, value)

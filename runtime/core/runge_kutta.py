"""The classical Runge-Kutta step of order 4, which the solver and the nonlinear blocks share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def runge_kutta(
    f: Callable[[float, Any], Any], x: Any, h: Any, rate: Any = None
) -> tuple[Any, Any]:
    """x after a step of h, and the four stages. `f(share, x)` is dx/dt at that share of the step.

    `rate` is f(0, x), where that is known already.
    """
    first = f(0.0, x) if rate is None else rate
    second = f(0.5, x + h / 2 * first)
    third = f(0.5, x + h / 2 * second)
    fourth = f(1.0, x + h * third)
    return x + h / 6 * (first + 2 * (second + third) + fourth), (first, second, third, fourth)

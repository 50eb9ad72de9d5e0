"""Event detection and location, on the dense output of a step.

Each switching variable is sampled at the six Chebyshev points of the step. A step is trusted only
if the polynomial through them shows that the variable crosses a bound once at most.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiler.loops import repeat
from ...core.params import Array

#: The shares of a step at which it is sampled.
SHARES = (1 - np.cos(np.arange(6) * np.pi / 5)) / 2
_POWERS = np.arange(6)
_BERNSTEIN = np.linalg.inv(
    [math.comb(5, k) for k in _POWERS]
    * SHARES[:, None] ** _POWERS
    * (1 - SHARES[:, None]) ** (5 - _POWERS)
)
#: To the coefficients of the two highest Chebyshev polynomials, which bound the error of the fit.
_HIGHEST = np.linalg.inv(np.cos(np.outer(np.arccos(2 * SHARES - 1), _POWERS)))[4:]


def outside(values: Array, low: Array, high: Array) -> Any:
    return (values < low) | (values > high)


def is_resolved(samples: Array, low: Array, high: Array, noise: Array) -> Any:
    """For each variable, whether no pair of crossings, beyond its noise, hides between samples."""
    change = samples - samples[0]
    hull, highest = _BERNSTEIN @ change, np.abs(_HIGHEST @ change)
    error, size = highest[0] / 4 + highest[1], np.max(np.abs(change), 0)
    room = low - samples[0], high - samples[0]
    inside = (np.min(hull, 0) - error >= room[0]) & (np.max(hull, 0) + error <= room[1])
    slopes, rises = np.diff(hull, axis=0), np.diff(change, axis=0)
    monotonic = (np.min(slopes, 0) > error) | (np.max(slopes, 0) < -error)
    # One that leaves a bound at a tangent looks the same however short the step is.
    leaving = np.minimum(-room[0], room[1]) <= 1e-6 * size
    leaving &= (np.min(rises, 0) >= 0) | (np.max(rises, 0) <= 0)
    still = ~(size > 1e-14 * np.abs(samples[0]) + noise) | (size == np.inf)
    return inside | monotonic | leaving | still


def first_crossing(
    at: Callable[[Any], Array], samples: Array, low: Array, high: Array, width: Any, wanted: Any
) -> tuple[Any, Any, Any, Array]:
    """Whether any variable leaves its bounds; the shares just before and after; and the values.

    `at` gives them for a share of the step. The search is the Illinois method, down to this width.
    """
    found: Any = np.False_
    bracket = [np.float64(1), samples[-1], np.float64(1), samples[-1]]
    for k in range(5, 0, -1):
        out = np.any(outside(samples[k], low, high))
        ends = SHARES[k - 1], samples[k - 1], SHARES[k], samples[k]
        found, bracket = (
            found | out,
            [np.where(out, *pair) for pair in zip(ends, bracket, strict=True)],
        )

    def narrow(carry: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
        near, before, far, after, weight, side, tries = carry
        level = np.where(after < low, low, high)
        ahead, past = np.abs(before - level) * weight, np.abs(after - level)
        # The secant makes no headway from a value that is on the bound.
        parts = np.where((ahead > 0) | (tries == 0), ahead / (ahead + past), 0.5)
        part = np.min(np.where(outside(after, low, high) & np.isfinite(parts), parts, 1))
        part = np.where(tries % 5 == 4, 0.5, part)
        share = near + np.clip(part * (far - near), width / 2, far - near - width / 2)
        values = at(share)
        out = np.any(outside(values, low, high))
        weight = np.where(out == side, weight * np.where(out, 0.5, 2), 1)
        ends = zip((near, before, share, values), (share, values, far, after), strict=True)
        near, before, far, after = (np.where(out, *pair) for pair in ends)
        return (near, before, far, after, weight, out * 1.0, tries + 1), far - near > width

    going = found & wanted & (bracket[2] - bracket[0] > width)
    last = repeat(narrow, (*bracket, 1.0, -1.0, 0.0), 300, going)
    return found & wanted, last[0], last[2], last[3]

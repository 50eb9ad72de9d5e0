"""The statistics behind a report's spectra and its tests of a filter's consistency."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtri

from ..core.params import Array


def spectrum(values: Array, dt: float) -> tuple[Array, Array] | None:
    """Welch's one-sided power density above 0 Hz, with gaps bridged; None if there is none."""
    from scipy.signal import welch

    known = np.isfinite(values)
    if known.sum() < 16 or np.ptp(values[known]) == 0:
        return None
    if not known.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    frequencies, density = welch(values, 1 / dt, nperseg=min(max(len(values) // 4, 16), 4096))
    return frequencies[1:], density[1:]


def nis(e: Array, S: Array) -> tuple[Array, Any]:
    """eᵀ S⁻¹ e at each tick, and its degrees of freedom: the channels that are there and count.

    Each channel is taken given those before it, which copes with a singular S and with any units.
    """
    seen = np.isfinite(e)
    S, e = np.where(seen[:, :, None] & seen[:, None], S, 0), np.where(seen, e, 0)
    rows = np.concatenate([S, e[:, :, None]], axis=2)
    total, freedom = np.zeros(len(e)), np.zeros(len(e), int)
    for j in range(e.shape[1]):
        variance, square = rows[:, j, j], rows[:, j, -1] ** 2
        useful = variance > 1e-14 * np.abs(S[:, j, j])
        impossible = ~useful & (square > 1e-10 * (S[:, j, j] + e[:, j] ** 2))
        variance = np.where(useful, variance, np.inf)
        total += np.where(impossible, np.inf, square / variance)
        freedom += useful | impossible
        rows = rows - (rows[:, :, j] / variance[:, None])[:, :, None] * rows[:, None, j]
    return total, freedom


def chi_squared_bounds(freedom: Any) -> tuple[Any, Any]:
    """The ends of the central 95%."""
    distinct, places = np.unique(freedom, return_inverse=True)
    return chdtri(distinct, 0.975)[places], chdtri(distinct, 0.025)[places]

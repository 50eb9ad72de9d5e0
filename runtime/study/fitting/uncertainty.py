"""The covariance of the fitted numbers, for white residuals and for others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri, stdtrit

from ...core.params import Array
from .criteria import triangle
from .descent import pseudo_inverse
from .residuals import CHUNK, Series

#: Each series, with the weight of its residuals.
Weighted = Sequence[tuple[Series, float]]
#: The highest order of a noise model; and the longest series for which fitting biases that.
_MOST_ORDER, _LONGEST_BIASED = 20, 5000


class Uncertainty:
    """`tolerance` is the relative error of the Jacobian. `known` says that the variance is 1."""

    def __init__(self, parts: Weighted, width: int, tolerance: float, known: bool) -> None:
        R = triangle(parts, width)[:-1, :-1]
        inverse, null = pseudo_inverse(R, tolerance)
        #: The sets of numbers of which the data tell only a combination, or nothing.
        self.tangled = _groups(np.abs(null.T @ null) > 1e-6)
        self._inverse, self._bread = inverse, inverse @ inverse.T
        count = sum(int(one.valid.sum()) for one, _ in parts if not one.is_variance)
        #: The residuals, less the numbers that they have determined.
        self.freedom = count - (width - len(null))
        squares = sum(np.sum((one.residual * weight) ** 2) for one, weight in parts)
        variance = 1.0 if known else squares / self.freedom if self.freedom > 0 else np.nan
        lost = np.isin(np.arange(width), [x for group in self.tangled for x in group])
        self.covariance = np.where(lost | lost[:, None], np.nan, variance * self._bread)
        self.covariance[lost, lost] = np.inf
        self.stderr = np.sqrt(np.diag(self.covariance))
        roots = np.sqrt(np.diag(self._bread))
        self.correlation = np.where(
            lost | lost[:, None], np.nan, self._bread / np.outer(roots, roots)
        )
        np.fill_diagonal(self.correlation, 1)
        robust = np.maximum(self._autoregressive(parts), self._newey_west(parts, count))
        self.stderr_robust = np.where(lost | (self.freedom <= 0), self.stderr, robust)

    def shift(self, gradient: Array) -> Array:
        """How far the values would move, were this added to the cost's gradient."""
        return -self._bread @ gradient

    def _sandwich(self, meat: Array) -> Array:
        return np.sqrt(np.abs(np.diag(self._bread @ meat @ self._bread)))

    def _newey_west(self, parts: Weighted, count: int) -> Array:
        """It allows for noise that varies in size, or that outputs share (Newey and West, 1987)."""
        meat, recordings = np.zeros(self._bread.shape), dict[int, list[Any]]()
        for part in parts:
            recordings.setdefault(id(part[0].columns), []).append(part)
        for some in recordings.values():
            steps, columns = len(some[0][0].residual), some[0][0].columns
            lags = 1 + int(4 * (steps / 100) ** (2 / 9))
            for rows in (slice(x, x + CHUNK) for x in range(0, steps, CHUNK)):
                scores = sum(x.jacobian[:, rows] * (x.residual[rows] * w * w) for x, w in some)
                sums = np.cumsum(np.pad(scores, [(0, 0), (lags, lags - 1)]), axis=1)
                sums = sums[:, lags:] - sums[:, :-lags]
                meat[np.ix_(columns, columns)] += sums @ sums.T / lags
        return self._sandwich(meat * count / max(self.freedom, 1))

    def _autoregressive(self, parts: Weighted) -> Array:
        """It allows for long correlations, through a model of the noise in each series.

        That model is itself uncertain, so the errors grow as they do by Student's t.
        """
        meat, doubt = np.zeros(self._bread.shape), np.zeros(len(self._bread))
        for one, weight in (x for x in parts if x[0].valid.any()):
            assert one.jacobian is not None
            J = one.jacobian if one.valid.all() else one.jacobian[:, one.valid]
            residual, own = weight * one.residual[one.valid], np.zeros(meat.shape)
            basis = (
                self._inverse[one.columns].T @ J * weight
                if J.shape[1] <= _LONGEST_BIASED
                else J[:0]
            )
            spectrum, freedom = _noise(residual, basis)
            size = 2 * (len(spectrum) - 1)
            for place, row in zip(one.columns, J, strict=True):
                coloured = irfft(spectrum * rfft(row, size), size)[: len(row)]
                own[one.columns, place] = J @ coloured * weight**2
            meat, doubt = meat + own, doubt + self._sandwich(own) ** 4 / freedom
        found = self._sandwich(meat)
        pooled = np.where(doubt > 0, found**4 / doubt, np.inf)
        return found * stdtrit(np.clip(pooled, 2, 1e6), 0.975) / ndtri(0.975)


def lagged(first: Array, second: Array) -> Array:
    """The sums of first[t + lag] second[t], for each lag from 0, along the last axis."""
    size = next_fast_len(2 * first.shape[-1], True)
    return irfft(rfft(first, size) * rfft(second, size).conj(), size)[..., : first.shape[-1]]


def _noise(residual: Array, basis: Array) -> tuple[Any, float]:
    """The spectrum of the noise, as a circulant; and the degrees of freedom of its slow part.

    A fit takes from the residuals what lies along the rows of `basis`. That part is put back, as
    much as the model so far expects, and the model is made again.
    """
    count, size = len(residual), 2 * next_fast_len(len(residual), True)
    most = min(_MOST_ORDER, count // 8)
    seen = np.array([residual[lag:] @ residual[: count - lag] for lag in range(most + 1)]) / count
    if not seen[0] > 0:
        return np.zeros(size // 2 + 1), np.inf
    order, known = None, seen
    for _ in range(8 if len(basis) else 1):
        polynomial, variance, order = _yule_walker(known, count, order)
        spectrum = variance / np.abs(rfft(polynomial, size)) ** 2
        if len(basis):
            coloured = irfft(spectrum * rfft(basis, size), size)[:, :count]
            inner = coloured - basis @ coloured.T @ basis / 2
            lost = np.sum(lagged(basis, inner) + lagged(inner, basis), axis=0)[: most + 1]
            better = (seen + lost / count) * count / (count - np.arange(most + 1))
            # It must stay the autocovariance of something.
            if not np.all(
                np.linalg.eigvalsh(better[np.abs(np.subtract.outer(*[range(order + 1)] * 2))]) > 0
            ):
                break
            known = better
    # The variance of the log of the spectrum at 0 is 2 / freedom.
    spread = (
        4 * max(order, 1) * variance / (count * seen[0] * polynomial.sum() ** 2) if order else 0
    )
    return spectrum, 2 / (spread + 2 / count)


def _yule_walker(known: Array, count: int, order: int | None) -> tuple[Array, float, int]:
    """By Levinson's recursion: the polynomial, its noise, and its order by Schwarz's rule."""
    models: list[tuple[Any, Any]] = [(np.ones(1), float(known[0]))]
    for k in range(1, len(known) if order is None else order + 1):
        polynomial, variance = models[-1]
        reflection = -(polynomial @ known[k:0:-1]) / variance
        if not abs(reflection) < 1:
            break
        padded = np.append(polynomial, 0)
        models.append((padded + reflection * padded[::-1], variance * (1 - reflection**2)))
    costs = [count * np.log(x) + k * np.log(count) for k, (_, x) in enumerate(models)]
    order = int(np.argmin(costs)) if order is None else len(models) - 1
    return *models[order], order


def _groups(linked: Any) -> list[list[int]]:
    """The sets of places that a symmetric table links, less those that it does not mention."""
    for _ in range(len(linked).bit_length()):
        linked = linked @ linked
    return sorted(map(list, {tuple(np.flatnonzero(row).tolist()) for row in linked} - {()}))

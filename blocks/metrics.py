"""Figures of merit. Each passes over missing samples, and most go element by element."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from estiflow import Array, BlockError, Metric, param, scan

from .shapes import alike, covariance, is_flat, pushed, refusal, size_of
from .sizes import Measured, Scatter

_Tally = tuple[Array, Array]
_State = tuple[Array, ...]


class Spanned(Metric, abstract=True):
    after: float = param(0.0, "Score from this time on.")
    before: float | None = param(None, "Score only until this time.")
    labels: list[str] | None = param(None, "A name for each element, for the table.")

    def setup(self) -> None:
        if self.before is not None and self.before <= self.after:
            raise BlockError("before must be later than after, or nothing is scored", "before")

    def counts(self, tick: int, value: Any, t: Any = None) -> Any:
        counts = ~np.isnan(value)
        if self.uneven and t is not None:
            t = self.just_after(t)
            return (
                counts & (t >= self.after) & (t < (np.inf if self.before is None else self.before))
            )
        if self.after > 0:
            counts = counts & (tick >= self.ticks(self.after))
        return counts if self.before is None else counts & (tick < self.ticks(self.before))


class Compared(Spanned, abstract=True):
    """A metric of an estimate and its truth, element by element."""

    unwired: ClassVar = {"truth": "against 0"}

    broadcast: bool = param(False, "Compare one number with each element, with no warning.")

    def first_tick_warning(self, estimate: Array, truth: Array | None = None) -> str | None:
        if truth is None or self.broadcast or np.size(truth) == np.size(estimate):
            return None
        return (
            f"input 'estimate' {size_of(estimate)}, but 'truth' {size_of(truth)}, so one number is "
            "compared with each element; if that is meant, write broadcast: true"
        )


class _Scored(Compared):
    def start(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _tally(self, state: _Tally, tick: int, value: Array, t: Any = None) -> _Tally:
        counts = self.counts(tick, value, t)
        return self._gather(state[0], np.where(counts, value, 0)), state[1] + counts

    def _gather(self, total: Array, value: Array) -> Array:
        return total + value

    def result(self, state: _Tally) -> Array:
        return state[0] / state[1]


class _OfError(_Scored):
    def _term(self, error: Array) -> Array:
        return error

    def update(
        self,
        state: _Tally,
        tick: int,
        estimate: Array,
        truth: Array | None = None,
        *,
        t: Any = None,
    ) -> Any:
        if truth is not None:
            estimate = np.subtract(*alike(self, estimate=estimate, truth=truth))
        return self._tally(state, tick, self._term(estimate), t)


class Bias(_OfError):
    """mean(estimate - truth); as with each of these, truth is 0 unless wired"""

    tuning = "zero"


class Mse(_OfError):
    """mean((estimate - truth)²)"""

    def _term(self, error: Array) -> Array:
        return error * error


class Rmse(Mse):
    """√mean((estimate - truth)²)"""

    def result(self, state: _Tally) -> Array:
        return np.sqrt(super().result(state))


class Mae(_OfError):
    """mean(|estimate - truth|)"""

    def _term(self, error: Array) -> Array:
        return np.abs(error)


class MaxError(Mae):
    """max(|estimate - truth|)"""

    def _gather(self, total: Array, value: Array) -> Array:
        return np.maximum(total, value)

    def result(self, state: _Tally) -> Array:
        return np.where(state[1] > 0, state[0], np.nan)


class Lag(Compared):
    """The τ, in seconds, with the least mean((estimate(t) - truth(t - τ))²); a lead is negative

    It keeps a sum for each whole shift within reach, and a parabola through the best three gives
    the fraction of a tick. The ticks within reach of either end of the run are not scored. There is
    no score if the fit still improves at the end of the reach, or if the truth is constant.
    """

    stores_missing = True
    tuning = "zero"

    reach: float | None = param(
        None, "The longest lag or lead to try, in seconds; 50 ticks unless given.", gt=0
    )

    def setup(self) -> None:
        super().setup()
        self.need_even_ticks()
        # One more than the reach, so that the last shift in reach has both its neighbours.
        self.side = 1 + (50 if self.reach is None else self.ticks(self.reach))
        if self.side > 100_001:
            raise BlockError("reach is more than 100,000 ticks", "reach")

    def start(self, estimate: Array, truth: Array) -> _State:
        shape = np.shape(np.subtract(*alike(self, estimate=estimate, truth=truth)))
        size, shifts = int(np.prod(shape)), 2 * self.side + 1
        lengths = (self.side, shifts - 1, shifts, shifts)
        return np.zeros(shape), *(np.zeros((length, size)) for length in lengths)

    def update(self, state: _State, tick: int, estimate: Array, truth: Array) -> _State:
        like, estimates, truths, totals, counts = state
        estimate, truth = (
            np.ravel(np.broadcast_to(value, like.shape))
            for value in alike(self, estimate=estimate, truth=truth)
        )
        errors = estimates[0] - np.concatenate([truths, truth[None]])[::-1]
        scored = self.counts(tick - self.side, errors) & (tick >= 2 * self.side)
        totals = totals + np.where(scored, errors * errors, 0)
        return like, pushed(estimates, estimate), pushed(truths, truth), totals, counts + scored

    def result(self, state: _State) -> Array:
        like, _, _, totals, counts = state
        lags = [self.dt * self._best(mse) for mse in (totals / counts).T]
        return np.array(lags).reshape(like.shape)

    def _best(self, mse: Array) -> float:
        left, middle, right = mse[:-2], mse[1:-1], mse[2:]
        dips = np.flatnonzero((middle < left) & (middle <= right))
        slope, bend = (right - left)[dips] / 2, (left + right - 2 * middle)[dips]
        shifts, depths = dips + 1 - self.side - slope / bend, middle[dips] - slope**2 / bend / 2
        if not len(dips):
            return np.nan
        # A periodic signal fits as well a period later, so of the dips that tie, take the nearest.
        # The parabola's own error in a depth is a small share of its bend.
        least = max(min(depths.min(), np.nanmin(mse)), 0)
        ties = shifts[depths <= 1.01 * least + 0.05 * bend]
        return float(min(ties, key=abs, default=np.nan))


class _OfCovariance(Spanned):
    # Any covariance that is large enough makes these small.
    tuning = "never"

    def start(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 0.0

    def _term(self, square: Array, variance: Array) -> Array:
        return square / variance

    def _tally(self, state: _State, tick: int, e: Array, S: Array, t: Any) -> _State:
        """Sum over the channels, each given those before it, so that no determinant underflows."""
        seen = ~np.isnan(e)
        S, e = np.where(seen[:, None] & seen, S, 0), np.where(seen, e, 0)

        def given(rows: Array, j: int, own: Array, error: Array) -> tuple[Array, _Tally]:
            variance, square = rows[j, j], rows[j, -1] ** 2
            useful = variance > 1e-14 * np.abs(own)
            variance = np.where(useful, variance, 1)
            term = np.where(useful, self._term(square, variance), 0)
            impossible = ~useful & (square > 1e-10 * (own + error**2))
            share = np.where(useful, rows[:, j] / variance, 0)
            return rows - np.outer(share, rows[j]), (term, impossible)

        terms, flags = scan(given, np.column_stack([S, e]), np.arange(len(e)), np.diag(S), e)[1]
        total, impossible = np.sum(terms), np.any(flags)
        counts = self.counts(tick, np.sum(S), t) & np.any(seen)
        return (
            state[0] + np.where(counts, total, 0),
            state[1] + counts,
            state[2] + (counts & impossible),
        )

    def result(self, state: _State) -> Array:
        return np.where(state[2] > 0, np.inf, state[0] / state[1])


class Nees(_OfCovariance):
    """mean(eᵀ P⁻¹ e), where e = estimate - truth; near the number of states if P is honest

    Missing elements are left out. An error where P allows none makes the score infinite.
    """

    def update(
        self, state: _State, tick: int, estimate: Array, truth: Array, P: Array, *, t: Any = None
    ) -> _State:
        error = np.subtract(*alike(self, estimate=estimate, truth=truth))
        if not is_flat(error):
            raise refusal(self, "estimate", error, "it must be a scalar or a vector")
        P = covariance(self, "P", P, error.size, "element of estimate")
        return self._tally(state, tick, np.ravel(error), P, t)


class Nis(_OfCovariance):
    """mean(eᵀ S⁻¹ e), for the innovation e; near the number of channels if S is honest

    A missing channel is left out, and so is a tick with none. An innovation where S allows none
    makes the score infinite.
    """

    size_names: ClassVar = {"m": "element of e"}

    def update(self, state: _State, tick: int, e: Measured, S: Scatter, *, t: Any = None) -> _State:
        return self._tally(state, tick, e, S, t)


class Nll(Nis):
    """mean(eᵀ S⁻¹ e + ln det 2πS) / 2: the negative log-likelihood of the innovation, per tick

    It needs no truth, and is least for the filter whose model fits the data best. Missing channels
    and a singular S are treated as by `nis`.
    """

    tuning = "likelihood"

    def _term(self, square: Array, variance: Array) -> Array:
        return (square / variance + np.log(2 * np.pi * variance)) / 2

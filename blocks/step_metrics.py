"""How a loop follows a step. Each goes element by element, and passes over missing samples."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np

from estiflow import Array, BlockError, param

from .metrics import Spanned
from .shapes import alike


class _Integral(Spanned):
    unwired: ClassVar = {"target": "against 0"}

    def start(self) -> tuple[float, ...]:
        return 0.0, 0.0, 0.0, 0.0

    def _weight(self, t: Array) -> Any:
        return 1.0

    def update(self, state: Any, tick: int, t: Array, y: Array, target: Array | None = None) -> Any:
        total, before, begun, then = state
        error = y if target is None else np.subtract(*alike(self, y=y, target=target))
        term, counts = self._weight(t) * np.abs(error), self.counts(tick, error, t)
        total = total + np.where(counts & (begun > 0), (before + term) / 2 * (t - then), 0)
        before, then = np.where(counts, term, before), np.where(counts, t, then)
        return total, before, np.maximum(begun, counts), then

    def result(self, state: Any) -> Array:
        return np.where(state[2] > 0, state[0], np.nan)


class Iae(_Integral):
    """∫|y - target| dt, by the trapezoid rule; target is 0 unless wired"""


class Itae(_Integral):
    """∫(t - after) |y - target| dt, by the trapezoid rule; target is 0 unless wired"""

    def _weight(self, t: Array) -> Any:
        return t - self.after


class _Response(NamedTuple):
    #: 1 once there is a sample; and the time, the value of y and the target when the step came.
    begun: Any = 0.0
    since: Any = 0.0
    origin: Any = 0.0
    target: Any = 0.0
    #: The time of the last sample and its share of the step, and what the metric has found.
    then: Any = 0.0
    share: Any = 0.0
    first: Any = 0.0
    second: Any = 0.0
    #: The last y, scored or not, and 1 once there is one.
    last: Any = 0.0
    seen: Any = 0.0


def _chosen(test: Any, yes: tuple[Any, ...], no: tuple[Any, ...]) -> list[Any]:
    return [np.where(test, a, b) for a, b in zip(yes, no, strict=False)]


class _OfStep(Spanned):
    target: Array = param(1.0, "Where y is to go. If it is wired, its last change is the step.")
    initial: Array | None = param(
        None,
        "y before the step. Unless given, it is the last sample before the step. With no such "
        "sample it is 0, or the first sample if the target is 0.",
    )

    def start(self) -> _Response:
        return _Response()

    def _found(self, old: _Response, t: Array, share: Array) -> tuple[Any, Any]:
        raise NotImplementedError

    def update(self, state: _Response, tick: int, t: Array, y: Array, target: Array) -> _Response:
        y, target = np.broadcast_arrays(*alike(self, y=y, target=target))
        # With feedthrough the first sample has already moved, so a run starts from rest at 0.
        before = np.where((state.seen > 0) | (target != 0), state.last, y)
        origin = before if self.initial is None else self.initial
        fresh: tuple[Any, ...] = (1.0, t, origin, target, t, 0.0, -1.0, -1.0)
        old = _Response(*_chosen((state.begun == 0) | (target != state.target), fresh, state))
        step = old.target - old.origin
        share = (y - old.origin) / np.where(step == 0, 1, step)
        going = (*old[:4], t, share, *self._found(old, t, share))
        last = _chosen(~np.isnan(y), (y, 1.0), state[-2:])
        return _Response(*_chosen(self.counts(tick, y + target, t), going, state), *last)

    def first_tick_warning(self, y: Array, target: Array) -> str | None:
        y, target = alike(self, y=y, target=target)
        moved = (target != 0) & (np.minimum(abs(y), abs(y - target)) > 0.01 * abs(target))
        if self.initial is None and self.after <= 0 and np.any(moved):
            return (
                "a step at the first sample is measured from 0, but y may not start there; give "
                "initial, which is 0 if y jumps by feedthrough"
            )
        return None

    def _crossing(self, old: _Response, t: Array, share: Array, level: Any) -> Any:
        """When the line between the two samples passed the level, from the time of the step."""
        part = (level - old.share) / np.where(share == old.share, 1, share - old.share)
        return old.then + part * (t - old.then) - old.since

    def _score(self, state: _Response, known: Any, value: Any) -> Array:
        return np.where(known & (state.target != state.origin), value, np.nan)


class Overshoot(_OfStep):
    """How far y goes past its target, in percent of the step"""

    def _found(self, old: _Response, t: Array, share: Array) -> tuple[Any, Any]:
        return np.maximum(old.first, share), old.second

    def result(self, state: _Response) -> Array:
        return self._score(state, state.begun > 0, 100 * np.maximum(state.first - 1, 0))


class RiseTime(_OfStep):
    """The seconds that y takes from one share of the step to another; no score if it falls short"""

    low: float = param(0.1, "The first share.", gt=0)
    high: float = param(0.9, "The second.", le=1)

    def setup(self) -> None:
        super().setup()
        if self.low >= self.high:
            raise BlockError("low must be below high", "low")

    def _found(self, old: _Response, t: Array, share: Array) -> tuple[Any, Any]:
        first, second = (
            np.where((known < 0) & (share >= level), self._crossing(old, t, share, level), known)
            for known, level in ((old.first, self.low), (old.second, self.high))
        )
        return first, second

    def result(self, state: _Response) -> Array:
        return self._score(state, state.second >= 0, state.second - state.first)


class SettlingTime(_OfStep):
    """The seconds from the step until y stays near its target; no score if it does not end there"""

    band: float = param(0.02, "How near, as a share of the step.", gt=0, lt=1)

    def _found(self, old: _Response, t: Array, share: Array) -> tuple[Any, Any]:
        entered = self._crossing(old, t, share, 1 + self.band * np.sign(old.share - 1))
        inside = np.abs(share - 1) <= self.band
        return np.where(inside, np.where(old.first < 0, entered, old.first), -1), old.second

    def result(self, state: _Response) -> Array:
        return self._score(state, state.first >= 0, state.first)

"""A delay by a time, which under a solver reads the solver's own history of its input."""

from __future__ import annotations

from copy import copy
from typing import Any, Self

import numpy as np

from estiflow import Array, Block, BlockError, Symbol, followed, param, rehearsing

from .shapes import alike, pushed, shaped_as

_LONGEST, _MOST_NUMBERS = 300_000, 10**6
#: The shares of a step at which a solver samples an input, and what fits a polynomial to those.
_SHARES = (1 - np.cos(np.arange(6) * np.pi / 5)) / 2
_FIT = np.linalg.inv((2 * _SHARES[:, None] - 1) ** np.arange(6))
#: When the piece that holds the initial output starts.
_EVER = -1e30
_State = tuple[Array, Array]


class TransportDelay(Block):
    """y(t) = u(t - seconds)

    Under a solver, the input is kept as polynomials that meet the solver's tolerance, so jumps and
    kinks come through sharp, and `seconds` may be wired. With none, a line joins the samples.
    """

    family = "dynamics"
    known_as = "time_delay dead_time variable_delay"
    symbol = Symbol("exp(−{seconds} s)")

    seconds: float = param(doc="The delay; it need not be whole ticks.", ge=0, known_as="delay")
    initial: Array = param(0.0, "The output until the first input comes through.")
    pieces: int | None = param(
        None,
        "Under a solver, the most polynomials to keep for two ticks; or for the whole delay, if it "
        "is shorter than that or wired. From 16 to 128 unless given.",
        ge=3,
    )

    def setup(self) -> None:
        wired, seconds = self.seconds is None, 0.0 if self.seconds is None else self.seconds
        if seconds > _LONGEST * self.dt:
            raise BlockError(f"seconds may be at most {_LONGEST:,} ticks", "seconds")
        self.whole = int(self.ticks(seconds) - (not self.on_ticks(seconds)))
        self.part = 0.0 if self.on_ticks(seconds) else seconds / self.dt - self.whole
        self.remembers = self.locates_events = self.is_integrated and bool(wired or seconds)
        self.feedthrough = not (self.whole or self.remembers)
        self.state_version = 1 + self.remembers  # type: ignore[misc]

    def sampled_form(self) -> Self:
        """It keeps one parabola for each tick, which gives a linear model with a fixed order."""
        if self.seconds is None:
            raise BlockError("a wired delay cannot be linearised, enabled or triggered", "seconds")
        vars(block := copy(self)).update(remembers=False, locates_events=False, state_version=1)
        vars(block).update(feedthrough=not self.whole)
        return block

    def start(self, u: Array) -> _State:
        """What is kept for each tick, oldest first; and what is gathered over the present one."""
        first = sum(alike(self, u=u, initial=self.initial))
        # A piece is its start, its length, the share of the tolerance that it has used, and terms.
        piece = np.stack([*(x + 0 * first for x in (_EVER, -_EVER, 1)), first, *[0 * first] * 5])
        ticks = max(self.whole, 1)
        room = _MOST_NUMBERS // (ticks * piece.size)
        if self.remembers and (room >= 3 or self.pieces or ticks == 1):
            count = self.pieces or min(max(16, min(128, 1024 // ticks)), room)
            now = np.stack([piece] * max(count, 3))
            return np.stack([now] * ticks), now
        terms = np.stack([first, *[0 * first] * (2 if self.is_integrated else 0)])
        return np.stack([terms] * (self.whole + 1)), np.zeros((2, *np.shape(first)))

    def first_tick_warning(self, u: Array) -> str | None:
        if self.remembers and not _has_pieces(self.start(u)):
            return "it is so long that it keeps one parabola for each tick, which smears a jump"
        return None

    def output(self, state: _State, t: Array, seconds: Any, u: Array | None = None) -> Any:
        if _has_pieces(state):
            pieces, then = state[0][0] if self.whole > 1 else state[1], t - np.reshape(seconds, ())
            starts = pieces[:, 0].reshape(len(pieces), -1)[:, 0]
            soon, place = then + (1e-9 * self.dt + 2e-15 * t), np.array(0)
            _check(starts[0] <= soon, np.reshape(seconds, ()) >= 0)
            # Bisection finds the last piece that has begun.
            for bit in reversed(range((len(pieces) - 1).bit_length())):
                tried = np.minimum(place + 2**bit, len(pieces) - 1)
                place = np.where(starts[tried] <= soon, tried, place)
            return _value(pieces[place], then)
        if self.seconds is None or seconds is not self.seconds:
            raise BlockError(
                "seconds can be wired only under a solver, and not also given", "seconds"
            )
        return self._between_ticks(state, t, u)

    def remember(
        self, state: _State, times: Array, until: Any, relative: Any, u: Array, seconds: Any = None
    ) -> tuple[tuple[None, Array | None], Any]:
        """Add a piece for the step, or stretch the last one over it if that is as good.

        `relative(error, values)` is an error over the tolerance for such values.
        """
        if not _has_pieces(state):
            return (None, None), 0.0
        now, last = state[1], state[1][-1]
        u = np.stack([np.broadcast_to(shaped_as(last[0], row), np.shape(last[0])) for row in u])
        start = np.ravel(last[0])[0]
        new = _piece(times[0], np.maximum(times[-1] - times[0], 1e-300), u)
        probes = np.concatenate(
            [start + (times[0] - start) * _SHARES, times[0] + (until - times[0]) * _SHARES]
        )
        known = np.concatenate([_values(last, probes[:6]), _values(new, probes[6:])])
        values = np.concatenate([known[5:], u[-1:]])

        nodes = start + (until - start) * _SHARES
        older = (nodes < times[0]).reshape(-1, *[1] * np.ndim(last[0]))
        longer = _piece(
            start, until - start, np.where(older, _values(last, nodes), _values(new, nodes))
        )
        used = last[2] + 2 * np.max(relative(_values(longer, probes) - known, values))
        longer = np.concatenate([longer[:2], np.reshape(used, (1, *np.shape(used))), longer[3:]])
        after = np.where(
            np.all(used < 1), np.concatenate([now[:-1], longer[None]]), pushed(now, new)
        )

        # Where the delay is shorter than the step, the output has come from beyond the last piece.
        reach = times[-1] - (self.seconds if seconds is None else np.ravel(seconds[-1])[0])
        guessed = np.where(reach > times[0], _value(last, reach) - _value(new, reach), 0)
        return (None, after), np.max(relative(np.stack([new[-1] / 16, guessed]), values))

    def _between_ticks(self, state: _State, t: Array, u: Array | None) -> Any:
        past, (area, _) = state
        if not self.seconds:
            return u
        if not self.is_integrated:
            newer = past[1, 0] if u is None else u
            early = self.just_after(t) < self.seconds
            between = newer + self.part * (past[0, 0] - newer) if self.part else newer
            return np.where(early, past[0, 0], between)
        along = self._along(t) - self.part
        if u is None:
            newer = _parabola(past[1], along)
        else:
            newer = u - 2 * self.part * (u - area / (along + self.part)) / (along + self.part)
        early = along + self.just_after(t) / self.dt < t / self.dt
        return np.where(early, _parabola(past[0], along + 1), newer) if self.part else newer

    def update(self, state: _State, u: Array) -> _State:
        return pushed(state[0], shaped_as(state[1][0], u)), state[1]

    def derivative(self, state: _State, u: Array, t: Array) -> tuple[None, Array | None]:
        """For a parabola, the mean of u over the tick, and its first moment."""
        if _has_pieces(state):
            shaped_as(state[1][0, 0], u)
            return None, None
        u = np.broadcast_to(shaped_as(state[1][0], u), state[1].shape[1:])
        return None, np.stack([u, u * self._along(t)]) / self.dt

    def edges(self, state: _State, t: Array) -> Any:
        if _has_pieces(state):
            return None
        tick = np.floor(t / self.dt)
        return (tick + np.where(t / self.dt - tick < self.part, self.part, 1)) * self.dt

    def after_tick(self, state: _State, u: Array) -> _State:
        if _has_pieces(state):
            return (pushed(*state) if self.whole > 1 else state[0]), state[1]
        past, (area, moment) = state
        first = np.broadcast_to(shaped_as(area, u), np.shape(area))
        area, moment = area - first, moment - first / 2
        terms = np.stack([first, 18 * area - 24 * moment, 36 * moment - 24 * area])
        return pushed(past, terms), np.zeros(state[1].shape)

    def migrate(self, saved: dict[str, Array], path: str) -> None:
        """Version 1 kept a parabola for each tick. The solver has the time at which they end."""
        parabolas, moments = saved.pop(f"{path}:0"), saved.pop(f"{path}:1")
        end = next(
            x for key, x in saved.items() if key.startswith("#solver") and key.endswith(":6")
        )
        past, now = map(np.array, self.start(np.zeros(parabolas.shape[2:])))
        if not _has_pieces((past, now)):
            saved |= {f"{path}:0@2": parabolas, f"{path}:1@2": moments}
            return
        for age, terms in zip(range(len(parabolas), 0, -1), parabolas, strict=True):
            values = np.stack([_parabola(terms, share) for share in _SHARES])
            now = pushed(now, _piece(end - age * self.dt, self.dt, values))
            past = pushed(past, now)
        saved |= {f"{path}:0@2": past, f"{path}:1@2": now}

    def _along(self, t: Array) -> Any:
        """How far t is through its tick."""
        return t / self.dt - np.floor(self.just_after(t) / self.dt)


@followed
def _check(kept: Any, causal: Any) -> None:
    if not (rehearsing() or causal):
        raise BlockError("the delay is negative or missing", "seconds")
    if not (rehearsing() or kept):
        raise BlockError("its input changes too often within the delay; raise pieces", "pieces")


def _has_pieces(state: _State) -> bool:
    return len(state[1]) > 2


def _piece(start: Any, length: Any, samples: Array) -> Array:
    terms = (_FIT @ (samples - samples[0]).reshape(6, -1)).reshape(samples.shape)
    heads = (x + np.zeros(samples.shape[1:]) for x in (start, length, 0))
    return np.stack([*heads, terms[0] + samples[0], *terms[1:]])


def _value(piece: Array, t: Any) -> Any:
    x, found = 2 * (t - piece[0]) / piece[1] - 1, piece[-1]
    for term in piece[-2:2:-1]:
        found = term + x * found
    return found


def _values(piece: Array, times: Array) -> Any:
    return _value(piece, times.reshape(-1, *[1] * np.ndim(piece[0])))


def _parabola(terms: Array, x: Any) -> Any:
    return terms[0] + x * (terms[1] + x * terms[2])

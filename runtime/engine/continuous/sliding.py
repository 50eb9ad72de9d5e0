"""Sliding modes: the Filippov solution along switching surfaces, and rest after endless bounces.

Each slot holds a surface on which the solver has found chatter, and the discrete values on its two
sides. The rates are those of one side, plus for each slot a share of the difference from the other.
The shares keep every variable on its surface, and a slot ends when its share leaves [0, 1].
Where the difference acts only on a variable's second derivative, that is held at 0. Where there is
no difference, as for a bounce, the jump in the state takes its place, like a contact force.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.loops import each
from ...core.params import Array
from .network import Moment
from .system import Point, System

#: The most surfaces to slide on at once, and the most states for which that is offered.
_MOST_SLOTS, _MOST_STATES = 8, 100
#: How far a share may pass its limits, so that the state then leaves the surface for good.
_MARGIN = 1e-9


class Slots(NamedTuple):
    """Each but the last has a row for each slot."""

    #: 1 for the slot's variable, among those that can slide; all 0 if the slot is free.
    variable: Array
    level: Array
    #: 1 for each discrete value that differs between the sides, and those on each side.
    differs: Array
    base: Array
    other: Array
    #: The direction in which the state jumped.
    kick: Array
    #: Not for each slot, but for each variable: 1 if it has rested on a bound and had no slot.
    undecided: Array

    @property
    def active(self) -> Any:
        return np.any(self.variable > 0, axis=1)

    @property
    def masked(self) -> Any:
        return np.any(self.differs > 0, axis=0)


def no_slots(system: System) -> Slots:
    """All are free. There are none if the system cannot slide."""
    sliding, states = int(system.can_slide.sum()), len(system.names)
    count = min(sliding, _MOST_SLOTS) * (states <= _MOST_STATES)
    widths = sliding, 1, *[system.discrete] * 3, states
    return Slots(*map(np.zeros, [*((count, width) for width in widths), (len(system.watchers),)]))


class Sliding:
    def __init__(self, system: System, held: Moment, slots: Slots) -> None:
        self.system, self.held, self.slots = system, held, slots
        self._chosen = np.flatnonzero(system.can_slide)

    def on_base(self, point: Point) -> Point:
        """With each discrete value of a slot as it is on the base side."""
        return self._with(point, self.slots.masked, np.sum(self.slots.differs * self.slots.base, 0))

    def _on_other(self, point: Point, differs: Array, values: Array) -> Point:
        """A switch that follows from the slot's own is held on the base side alone."""
        following = (self.system.downstream @ differs > 0) & ~self.slots.masked[len(point.modes) :]
        return self._with(point._replace(live=point.live | following), differs > 0, values)

    def _with(self, point: Point, where: Any, values: Array) -> Point:
        count = len(point.modes)
        modes = np.where(where[:count], values[:count], point.modes)
        switches = np.where(where[count:], values[count:], point.switches)
        return point._replace(modes=modes, switches=switches, live=point.live & ~where[count:])

    def ignored(self) -> Any:
        """For each variable, whether it lies on a surface, and so is not watched."""
        system, places = self.system, np.arange(len(self.system.can_slide))[:, None]
        own = (places == self._chosen) @ np.sum(self.slots.variable, 0)
        return (
            own
            + (places == system.owners)
            @ (1.0 * self.slots.masked[system.discrete - len(system.owners) :])
            > 0
        )

    def __call__(self, point: Point) -> tuple[Array, Array]:
        """The rates, and each slot's share."""
        system, held, slots, active = self.system, self.held, self.slots, self.slots.active
        differs, other = (
            np.vstack([np.zeros(x.shape[1]), x]) for x in (slots.differs, slots.other)
        )
        sides = each(lambda *row: system.rates(held, self._on_other(point, *row)), differs, other)
        rates, changes = sides[0], sides[1:] - sides[0]

        def own(rows: Array) -> Any:
            return np.sum(np.where(slots.variable[:, :, None] > 0, rows, 0), axis=1)

        first, second = map(own, system.normals(held, point)[:, self._chosen])
        direct = np.sum(first[:, :-1] * changes, axis=1) != 0
        kicked = ~direct & np.any(slots.kick != 0, axis=1)
        changes = np.where(kicked[:, None], slots.kick, np.where(active[:, None], changes, 0))
        normals, onward = np.where(direct[:, None], first, second), np.append(rates, 1)
        # Baumgarte's terms bring a variable back, should it drift off its surface.
        off = own(system.observed(held, point)[self._chosen, None])[:, 0] - slots.level[:, 0]
        pace = 1e3 / system.dt
        back = np.where(direct, off / system.dt, pace * (2 * first @ onward + pace * off))
        effects = np.where(active[:, None], normals[:, :-1] @ changes.T, np.eye(len(active)))
        singular = np.linalg.det(effects) == 0
        wanted = np.where(active[:, None], np.column_stack([normals @ onward, back]), 0)
        shares, more = -np.linalg.solve(np.where(singular, np.eye(len(active)), effects), wanted).T
        # A contact force has no upper limit.
        shown = np.where(kicked, shares / (1 + 2 * np.abs(shares)), shares)
        shown = np.where(singular | ~np.isfinite(shown), -1, shown)
        return rates + (shares + more) @ changes, np.where(active, shown, 0.5)

    def distances(self, values: Array) -> Any:
        """From each slot's surface, given the watched variables."""
        own = np.sum(np.where(self.slots.variable > 0, values[self._chosen], 0), axis=1)
        return np.abs(own - self.slots.level[:, 0])

    def with_undecided(self, point: Point, resting: Any) -> Slots:
        """Marks the variables that rest within rounding of a bound, if their sides matter."""
        system = self.system
        # What comes out of a delay is not moved by the state, but has its rounding.
        resting = resting & (system.is_abrupt if system.remembers else system.can_slide)
        if not system.remembers:
            # One that no state moves, as behind a backlash, stays on the side where it was left.
            resting &= np.any(system.normals(self.held, point)[0] != 0, axis=1)
        flipped = np.where(resting[system.owners], 1 - point.switches, point.switches)
        own, other = (system.rates(self.held, x) for x in (point, point._replace(switches=flipped)))
        matters = np.any(np.abs(other - own) > 1e-6 * (np.abs(own) + 1e-3))
        return self.slots._replace(undecided=np.maximum(self.slots.undecided, resting & matters))

    def bounds(self) -> tuple[Array, Array]:
        count = len(self.slots.level)
        return np.full(count, -_MARGIN), np.full(count, 1 + _MARGIN)

    def without(self, ended: Any) -> Slots:
        return self._replaced(ended, [0] * (len(self.slots) - 1))

    def _replaced(self, rows: Any, new: Sequence[Any]) -> Slots:
        pairs = zip(new, self.slots[:-1], strict=True)
        return Slots(*[*(np.where(rows[:, None], *x) for x in pairs), self.slots.undecided])

    def with_new(
        self, chatters: Any, levels: Array, before: Point, after: Point, kick: Array
    ) -> Slots:
        """With a slot, if one is free, for the first variable that chatters as it crosses."""
        system, free = self.system, ~self.slots.active
        variable = chatters[self._chosen] & (np.cumsum(chatters[self._chosen] * 1.0) == 1)
        # Another variable may have crossed at the same time, on a surface of its own.
        normals = system.normals(self.held, before)[0]
        own = np.sum(np.where(variable[:, None], normals[self._chosen], 0), axis=0)
        parallel = (normals @ own) ** 2 >= (1 - 1e-12) * np.sum(normals**2, axis=1) * (own @ own)
        foreign = np.concatenate([system.followers, ~parallel[system.owners]])
        base, other = (np.concatenate([x.modes, x.switches]) for x in (before, after))
        # What a block moves a little at every step, as a rate limiter does, has not switched.
        differs = np.abs(other - base) > 1e-3 * np.minimum(1 + np.abs(base), 500)
        differs &= ~(self.slots.masked | foreign)
        follows = system.downstream @ (1.0 * differs) > 0
        differs &= ~np.concatenate([np.zeros(len(before.modes), bool), follows])
        level = np.sum(np.where(variable, levels[self._chosen], 0), keepdims=True)
        size = np.max(np.abs(kick))
        # A bounce changes the variable's rate, and not the variable.
        bounces = (size > 0) & (np.abs(own[:-1] @ kick) <= 1e-3 * size * np.max(np.abs(own)))
        new = variable, level, differs, base, other, np.where(bounces, kick / size, 0)
        taken = free & (np.cumsum(free * 1.0) == 1) & np.any(variable)
        return self._replaced(taken, new)

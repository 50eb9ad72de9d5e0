"""From one tick to the next: choosing steps, stopping at edges and locating events.

Each round of one flat loop tries one step, so the work in a tick has a plain bound.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...compiler.loops import repeat, scan
from ...core.block import slack
from ...core.params import Array
from ...diagram.solving import Solver
from . import methods
from .network import Moment
from .system import Point, System

#: In ticks: how closely an event is located, and how near two must be to count as chatter.
_LOCATED, _CROWDED = 1e-10, 1e-5
_MOST_CROWDED = 100
#: A step grows or shrinks by one of these. Rounding then cannot set the engines on different steps.
_FACTORS = (0.1, 0.3, 0.5, 0.7, 0.85, 1, 1.12, 1.3, 1.6, 2.2, 4)
#: So many steps at the limit of the explicit method's stability make `auto` change over.
_STIFF = 12
#: The fewest steps in a source's period. Longer ones could meet it at one phase, and see no error.
_IN_A_PERIOD = 20
_T = TypeVar("_T", bound=tuple[Any, ...])


class Fault(enum.IntEnum):
    """Why the solver gave up."""

    NONE, NOT_FINITE, TOO_SHORT, TOO_MANY, CHATTER = range(5)


class StepperState(NamedTuple):
    """What the solver keeps from tick to tick."""

    step: Any
    stiffness: Any = 0.0
    taken: Any = 0.0
    rejected: Any = 0.0
    events: Any = 0.0
    #: What went wrong and when; the state with the worst error, and the value that last crossed.
    fault: Any = 0.0
    when: Any = 0.0
    culprit: Any = 0.0
    watcher: Any = 0.0


class _Search(NamedTuple):
    """For an event that is known to lie before `far`, where the state and values are these."""

    far: Any
    x: Array
    values: Array
    tries: Any = 0.0
    #: The time of the last event, and how many in a row have come hard on each other.
    last: Any = -np.inf
    crowded: Any = 0.0


class _Round(NamedTuple):
    #: The time since the tick, and whether the blocks are to jump before the next step.
    at: Any
    due: Any
    x: Array
    modes: Array
    memory: StepperState
    search: _Search

    def flat(self) -> tuple[Any, ...]:
        return *self[:4], *self.memory, *self.search

    @classmethod
    def of(cls, flat: tuple[Any, ...]) -> _Round:
        at, due, x, modes, *rest = flat
        count = len(StepperState._fields)
        return cls(at, due, x, modes, StepperState(*rest[:count]), _Search(*rest[count:]))


def _choose(test: Any, yes: _T, no: _T) -> _T:
    """Of two named tuples, field by field."""
    kind: Callable[..., _T] = type(yes)
    return kind(
        *(
            a if a is b else _choose(test, a, b) if isinstance(a, tuple) else np.where(test, a, b)
            for a, b in zip(yes, no, strict=True)
        )
    )


def _differ(a: Array, b: Array) -> Any:
    return (a < b) | (a > b)


class Stepper:
    """Integrates the system over one tick."""

    def __init__(self, system: System, solver: Solver, held: Moment, watches: bool) -> None:
        """If it `watches`, a fixed step that seems unstable leaves the stiffness above 0."""
        self.system, self.solver, self.held, self.dt = system, solver, held, system.dt
        self._watches = watches
        self._interrupted = bool(system.watchers or system.has_edges)
        self._longest = np.inf if solver.method == "rk4" else system.period / _IN_A_PERIOD

    def advance(self, memory: StepperState) -> tuple[Point, StepperState]:
        system, solver = self.system, self.solver
        point = system.point(self.held)
        if not self._interrupted:
            point = system.jumped(self.held, point)
            if solver.method == "rk4":
                x, stiffness = self._fixed(point, memory.stiffness)
                memory = memory._replace(taken=memory.taken + solver.substeps, stiffness=stiffness)
                return system.jumped(self.held, Point(point.t + self.dt, x, point.modes)), memory
        watched = len(system.watchers)
        search = _Search(np.inf, np.zeros(point.x.size * bool(watched)), np.zeros(watched))
        now = _Round(np.float64(0), np.True_, point.x, point.modes, memory, search)
        if solver.method != "stiff" or not point.x.size:
            now = self._loop(now, implicit=False)
        if solver.method != "rk4" and point.x.size:
            now = self._loop(now, implicit=True)
        events, memory = now.memory.events - memory.events, now.memory
        stuck = (memory.fault == Fault.NONE) & (now.at < self.dt)
        fault = np.where(events > solver.max_steps / 1000, int(Fault.CHATTER), int(Fault.TOO_MANY))
        memory = memory._replace(fault=np.where(stuck, fault, memory.fault), when=point.t + now.at)
        return Point(point.t + self.dt, now.x, now.modes), memory

    def _fixed(self, point: Point, stiffness: Any) -> tuple[Array, Any]:
        h = self.dt / self.solver.substeps

        def step(carry: tuple[Array, Any], number: int) -> tuple[tuple[Array, Any], None]:
            f = self._rates(point._replace(t=point.t + number * h))
            made = methods.classical(f, carry[0], f(0, carry[0]), h)
            return (made.x, self._watched(carry[1], made)), None

        last: tuple[Array, Any] = scan(step, (point.x, stiffness), np.arange(self.solver.substeps))[
            0
        ]
        return last

    def _watched(self, count: Any, step: methods.Step) -> Any:
        """How many steps in a row have had an |h λ| above 2. Once it is 3, it stays."""
        if not self._watches:
            return count
        fast, slow = (np.sum(x * x) for x in step[2:])
        return np.where(count >= 3, count, np.where(fast > 4 * slow, count + 1, 0))

    def _rates(self, start: Point) -> methods.Rates:
        return lambda since, x: self.system.rates(self.held, start._replace(t=start.t + since, x=x))

    def _loop(self, first: _Round, implicit: bool) -> _Round:
        def going(now: _Round) -> Any:
            on = (now.at < self.dt) & (now.memory.fault == Fault.NONE)
            return on if implicit else on & (now.memory.stiffness < _STIFF)

        def once(flat: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
            now = self._round(_Round.of(flat), implicit)
            return now.flat(), going(now)

        return _Round.of(repeat(once, first.flat(), self.solver.max_steps, going(first)))

    def _round(self, now: _Round, implicit: bool) -> _Round:
        system, held, memory, dt = self.system, self.held, now.memory, self.dt
        t = held.t + now.at
        end: Any = dt
        point = Point(t, now.x, now.modes, system.next_edge(held, t))
        if system.has_edges:
            end = np.where(point.edge - held.t < dt - slack(t, dt), point.edge - held.t, dt)
        if self._interrupted:
            point = _choose(now.due, system.jumped(held, point), point)
        # One jump may call for another at the same instant, so no step is taken until none does.
        unsettled = np.any(_differ(point.x, now.x)) | np.any(_differ(point.modes, now.modes))
        # Equal steps to the end leave no sliver there.
        left = end - now.at
        h = left / np.maximum(np.ceil(left / np.minimum(memory.step, self._longest) - 1e-9), 1)
        if system.watchers:
            before = system.events(held, point)
            h = np.minimum(h, _probe(now, before, _LOCATED * dt))

        f = self._rates(point)
        rate = f(0, point.x)
        if implicit:
            step = methods.rosenbrock(f, point.x, rate, h, system.slopes(held, point))
        else:
            fixed = self.solver.method == "rk4"
            step = (methods.classical if fixed else methods.dormand_prince)(f, point.x, rate, h)
        good, memory = self._judge(memory, point.x, rate, step, h, now.at, implicit)
        at = np.where(h == left, end, now.at + h)
        stay = now._replace(due=np.False_, x=point.x, modes=point.modes, memory=memory)
        # What follows its input, as a backlash does, sees the end of each step, short of any edge.
        ended = system.jumped(held, reached := point._replace(t=t + h, x=step.x))
        if system.watchers:
            # A jump in the midst of a search would make its far end wrong.
            ended = _choose(now.search.far < np.inf, reached, ended)
        moved = stay._replace(at=at, due=h == left, x=ended.x, modes=ended.modes)
        if system.watchers:
            after = system.events(held, reached)
            moved = self._watch(stay, moved, good, before, after, reached.x)
        else:
            moved = _choose(good, moved, stay)
        again = now._replace(x=point.x, modes=point.modes)
        return _choose(unsettled, again, moved) if self._interrupted else moved

    def _judge(
        self,
        memory: StepperState,
        x: Array,
        rate: Array,
        step: methods.Step,
        h: Any,
        at: Any,
        stiff: bool,
    ) -> tuple[Any, StepperState]:
        """Whether the step is good, and the memory with the next step to try."""
        if not x.size:
            return np.True_, memory._replace(taken=memory.taken + 1)
        solver, broken = self.solver, ~np.isfinite(rate)
        scale = solver.atol + solver.rtol * np.maximum(np.abs(x), np.abs(step.x))
        errors = np.where(np.isfinite(step.x), np.abs(step.error) / scale, np.inf)
        error = np.max(errors)
        good = error <= 1
        if solver.method == "rk4":
            fault, culprit = np.where(good, 0, int(Fault.NOT_FINITE)), np.argmax(errors)
            memory = memory._replace(stiffness=self._watched(memory.stiffness, step))
            return good, memory._replace(taken=memory.taken + 1, fault=fault, culprit=culprit)
        factor: Any = _FACTORS[0]
        for one in _FACTORS[1:]:
            factor = np.where(error <= (0.9 / one) ** (4 if stiff else 5), one, factor)
        proposal = np.where(factor >= 1, np.maximum(memory.step, h * factor), h * factor)
        stiffness = memory.stiffness
        if solver.method == "auto":
            fast, slow = (np.sum((x / scale) ** 2) for x in step[2:])
            # An implicit step counts against itself only where an explicit one would be safe.
            bound = np.where(fast > (1 if stiff else 2.8**2) * slow, 1, -0.25)
            stiffness = np.clip(stiffness + bound, 0, 2 * _STIFF)
            # After each change of method, the count starts from its far end.
            changed = (stiffness >= _STIFF) != (memory.stiffness >= _STIFF)
            stiffness = np.where(changed, np.where(stiffness >= _STIFF, 2 * _STIFF, 0), stiffness)
        hopeless = ~good & (h <= 1e-15 * at + 1e-30 * self.dt)
        fault = np.where(np.any(broken), int(Fault.NOT_FINITE), hopeless * int(Fault.TOO_SHORT))
        return good, memory._replace(
            step=np.minimum(proposal, self.dt),
            stiffness=stiffness,
            taken=memory.taken + good,
            rejected=memory.rejected + ~good,
            fault=fault,
            culprit=np.where(good, memory.culprit, np.argmax(np.where(broken, np.inf, errors))),
        )

    def _watch(
        self, stay: _Round, moved: _Round, good: Any, before: Array, after: Array, x: Array
    ) -> _Round:
        """A step over a change of sign is not taken, but marks the far end of a search."""
        search, memory = stay.search, stay.memory
        crossed = good & np.any((before > 0) != (after > 0))
        search = _choose(crossed, search._replace(far=moved.at, x=x, values=after), search)
        now = _choose(good & ~crossed, moved, stay)
        # The far state is taken as it is, since a step so short might change nothing.
        found = search.far - now.at <= _LOCATED * self.dt
        crowded = np.where(search.far - search.last < _CROWDED * self.dt, search.crowded + 1, 0)
        ended = search._replace(far=np.inf, tries=0.0, last=search.far, crowded=crowded)
        search = search._replace(tries=np.where(search.tries < 2, search.tries + 1, 0))
        which = np.argmax((before > 0) != (search.values > 0))
        chatter = found & (crowded >= _MOST_CROWDED)
        memory = memory._replace(
            events=memory.events + found,
            fault=np.where(chatter, int(Fault.CHATTER), memory.fault),
            watcher=np.where(found, which, memory.watcher),
        )
        return now._replace(
            at=np.where(found, search.far, now.at),
            due=found | now.due,
            x=np.where(found, search.x, now.x),
            memory=memory,
            search=_choose(found, ended, search),
        )


def _probe(now: _Round, before: Array, least: float) -> Any:
    """The step to try in a search: by the secant, and every third time by halving."""
    search = now.search
    width, changed = search.far - now.at, (before > 0) != (search.values > 0)
    shares = np.where((before == 0) & (search.tries > 0), 0.5, before / (before - search.values))
    share = np.min(np.where(changed & np.isfinite(shares), shares, 1))
    share = np.where(search.tries == 2, 0.5, share)
    return np.where(width < np.inf, np.clip(share * width, least / 2, width - least / 2), np.inf)

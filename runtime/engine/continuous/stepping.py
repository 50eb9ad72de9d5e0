"""From one tick to the next: choosing steps, stopping at edges and locating events.

Each round of one flat loop tries one step, so the work in a tick has a plain bound.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...compiler.loops import each, repeat, scan
from ...compiler.program import Program
from ...compiler.symbolic import fail
from ...core.block import slack
from ...core.params import Array
from ...diagram.solving import Solver
from . import methods
from .crossings import SHARES, first_crossing, is_resolved, outside
from .equations import LEAST
from .linear import Pattern
from .network import Moment
from .sliding import Sliding, Slots
from .system import Point, System

#: In ticks: how near two crossings of one level must be to count as chatter, and the shortest step
#: that is taken for the sake of a watched variable.
_CROWDED, _SHORTEST = 1e-5, 1e-9
#: So many crowded crossings start a sliding mode, and so many stop the run.
_SLIDES, _MOST_CROWDED = 2, 100
#: A variable that so many halvings of the step leave unresolved is taken for rounding noise.
_MOST_HALVINGS = 24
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

    @classmethod
    def of(cls, leaves: Sequence[Any]) -> StepperState:
        """From the first of the solver's leaves."""
        return cls(*leaves[: len(cls._fields)])


class _Watch(NamedTuple):
    """What the search for events keeps from round to round, within one tick."""

    #: For each variable: when it last crossed, at what level, how far from that it has been since,
    #: and how many crossings in a row have been crowded.
    when: Array
    level: Array
    swing: Array
    crowded: Array
    #: Which way a switching variable last crossed, as 1 or -1.
    way: Array
    #: And whether the next step is to ignore it, since it stays within rounding of a bound.
    ignored: Any
    #: The longest next step, so that it ends just past a crossing that has been seen.
    aim: Any = np.inf
    halvings: Any = 0.0
    #: Whether the next step lets all the switches go, and whether it is taken however it looks.
    live: Any = np.False_
    forced: Any = np.False_


class _Round(NamedTuple):
    #: The time since the tick, and whether the blocks are to jump before the next step.
    at: Any
    due: Any
    x: Array
    modes: Array
    history: Array
    memory: StepperState
    watch: _Watch
    slots: Slots

    def flat(self) -> tuple[Any, ...]:
        return *self[:5], *self.memory, *self.watch, *self.slots

    @classmethod
    def of(cls, flat: tuple[Any, ...]) -> _Round:
        rest: Any = iter(flat[5:])
        parts = (kind(*islice(rest, len(kind._fields))) for kind in (StepperState, _Watch, Slots))
        return cls(*flat[:5], *parts)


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
        self._observes = bool(system.watchers or system.remembers)
        self._interrupted = self._observes or system.has_edges
        self._longest = np.inf if solver.method == "rk4" else system.period / _IN_A_PERIOD

    def advance(self, memory: StepperState, slots: Slots) -> tuple[Point, StepperState, Slots]:
        system, solver = self.system, self.solver
        point = system.point(self.held)
        if not self._interrupted:
            point = system.jumped(self.held, point)
            if solver.method == "rk4":
                x, stiffness = self._fixed(point, memory.stiffness)
                memory = memory._replace(taken=memory.taken + solver.substeps, stiffness=stiffness)
                return (
                    system.jumped(self.held, point._replace(t=point.t + self.dt, x=x)),
                    memory,
                    slots,
                )
        watch = _Watch(
            *(np.full(len(system.watchers), x) for x in (-np.inf, np.inf, 0.0, 0.0, 0.0, False))
        )
        now = _Round(
            np.float64(0), np.True_, point.x, point.modes, point.history, memory, watch, slots
        )
        kinds = ["explicit"] * (solver.method != "stiff" or not point.x.size)
        kinds += ["implicit"] * (solver.method != "rk4" and point.x.size > 0)
        kinds += ["sliding"] * (len(slots.level) > 0)
        program = Program.tracing()
        for kind in kinds[:1] if program and program.frugal else kinds:
            now = self._loop(now, kind)
        for kind in kinds[1:] if program and program.frugal else ():
            # It stops, and is then compiled with the other methods.
            fail(self._going(now, kind))
            program.omitted = True  # type: ignore[union-attr]
        events, memory = now.memory.events - memory.events, now.memory
        stuck = (memory.fault == Fault.NONE) & (now.at < self.dt)
        fault = np.where(events > solver.max_steps / 1000, int(Fault.CHATTER), int(Fault.TOO_MANY))
        memory = memory._replace(fault=np.where(stuck, fault, memory.fault), when=point.t + now.at)
        return Point(point.t + self.dt, now.x, now.modes, history=now.history), memory, now.slots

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
        fast, slow = (np.sum(x * x) for x in step[2:4])
        return np.where(count >= 3, count, np.where(fast > 4 * slow, count + 1, 0))

    def _rates(self, start: Point, sliding: Sliding | None = None) -> methods.Rates:
        def rates(since: Any, x: Array) -> Array:
            point = start._replace(t=start.t + since, x=x)
            return sliding(point)[0] if sliding else self.system.rates(self.held, point)

        return rates

    def _going(self, now: _Round, kind: str) -> Any:
        """Whether this method is the one for the next step."""
        on = (now.at < self.dt) & (now.memory.fault == Fault.NONE)
        if len(now.slots.level):
            chatters = np.any((now.watch.crowded >= _SLIDES) & self.system.can_slide)
            on = on & ((chatters | np.any(now.slots.active)) == (kind == "sliding"))
        stiff = kind == "explicit" and self.solver.method == "auto"
        return on & (now.memory.stiffness < _STIFF) if stiff else on

    def _loop(self, first: _Round, kind: str) -> _Round:
        def once(flat: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
            now = self._round(_Round.of(flat), kind)
            last = (now.at < self.dt) & (now.memory.fault == Fault.NONE)
            return now.flat(), last if kind == "sliding" else self._going(now, kind)

        return _Round.of(
            repeat(once, first.flat(), self.solver.max_steps, self._going(first, kind))
        )

    def _round(self, now: _Round, kind: str) -> _Round:
        system, held, memory, dt, watch = self.system, self.held, now.memory, self.dt, now.watch
        sliding = Sliding(system, held, now.slots) if kind == "sliding" else None
        t = held.t + now.at
        end: Any = dt
        point = Point(t, now.x, now.modes, system.next_edge(held, t), now.history)
        if system.has_edges:
            end = np.where(point.edge - held.t < dt - slack(t, dt), point.edge - held.t, dt)
        if self._interrupted:
            point = _choose(now.due, self._jumped(point, sliding), point)
        # One jump may call for another at the same instant, so no step is taken until none does.
        unsettled = np.any(_differ(point.modes, now.modes))
        # On a surface, rounding may set a jump off again and again.
        unsettled |= np.any(_differ(point.x, now.x)) & (
            ~np.any(now.slots.active) if sliding else True
        )
        # Equal steps to the end leave no sliver there.
        left = end - now.at
        h = left / np.maximum(np.ceil(left / np.minimum(memory.step, self._longest) - 1e-9), 1)
        if self._observes:
            h, (point, *start) = (
                np.minimum(h, watch.aim),
                self._begin(point, sliding, watch.ignored),
            )
            point = point._replace(live=watch.live | watch.ignored[system.owners])
            point = sliding.on_base(point) if sliding else point

        f = self._rates(point, sliding)
        rate = f(0, point.x)
        if sliding:
            nudges = 1e-7 * np.append(np.abs(point.x) + 1e-3, dt)
            changes = each(lambda x: f(x[-1], point.x + x[:-1]) - rate, np.diag(nudges))
            step = methods.rosenbrock(f, point.x, rate, h, Pattern(len(rate)), changes.T / nudges)
        elif kind == "implicit":
            step = methods.rosenbrock(f, point.x, rate, h, *system.jacobian(held, point))
        else:
            fixed = self.solver.method == "rk4"
            step = (methods.classical if fixed else methods.dormand_prince)(f, point.x, rate, h)
        good, judged = self._judge(memory, point.x, rate, step, h, now.at, kind != "explicit")
        stay = now._replace(due=np.False_, x=point.x, modes=point.modes, memory=judged)
        moved = stay._replace(at=np.where(h == left, end, now.at + h), due=h == left)
        if self._observes:
            moved = self._observed(
                stay._replace(memory=memory), moved, good, point, step, h, start, sliding
            )
        else:
            # What follows its input, as a backlash does, sees the end of each step.
            ended = system.jumped(held, point._replace(t=t + h, x=step.x))
            moved = _choose(good, moved._replace(x=ended.x, modes=ended.modes), stay)
        again = now._replace(x=point.x, modes=point.modes)
        return _choose(unsettled, again, moved) if self._interrupted else moved

    def _jumped(self, point: Point, sliding: Sliding | None) -> Point:
        after = self.system.jumped(self.held, point)
        if sliding:
            kept = sliding.on_base(after._replace(switches=np.zeros(len(self.system.owners))))
            return after._replace(modes=kept.modes)
        return after

    def _begin(
        self, point: Point, sliding: Sliding | None, ignored: Any
    ) -> tuple[Point, Array, Array, Array]:
        """The point with its switches as they are, the bounds, and what is observed there."""
        system, point = self.system, point._replace(switches=None)
        if sliding:
            free = point._replace(switches=np.zeros(len(system.owners)), live=np.True_)
            point = sliding.on_base(free)
        switches, low, high, values = system.begin(self.held, point)
        ignored = ignored | sliding.ignored() if sliding else ignored
        low, high = np.where(ignored, -np.inf, low), np.where(ignored, np.inf, high)
        if sliding:
            low, high = map(np.concatenate, zip(sliding.bounds(), (low, high), strict=True))
        return point._replace(switches=switches, live=np.False_), low, high, values

    def _observed(
        self,
        stay: _Round,
        moved: _Round,
        good: Any,
        point: Point,
        step: methods.Step,
        h: Any,
        start: list[Array],
        sliding: Sliding | None,
    ) -> _Round:
        """The round, given what the dense output shows. `stay` has the memory before the step."""
        system, held, solver, watch = self.system, self.held, self.solver, stay.watch
        (low, high, first), state = start, methods.dense(point.x, step)
        slots, count = len(low) - len(system.watchers), len(low)

        def at(share: Any) -> Point:
            return point._replace(t=held.t + (stay.at + share * h), x=state(share))

        # The last sample is the first again, but for about as much as rounding does to the state.
        weights = 1 + np.sin(np.arange(len(point.x)) * 7.0) / 2
        nudge = weights * (1e-4 * solver.atol + 1e-13 * np.abs(point.x))

        def observe(share: Any, nudged: Any = 0) -> Array:
            where = (found := at(share))._replace(x=found.x + nudged * nudge)
            values = system.observed(held, where)
            return np.concatenate([sliding(where)[1], values]) if sliding else values

        shares = np.append(SHARES, 0)[0 if sliding else 1 :]
        samples = each(observe, shares, np.eye(len(shares))[-1])
        samples = samples if sliding else np.vstack([first, samples])
        samples, rounding = samples[:-1], np.abs(samples[-1] - samples[0])[:count]
        watched, finite = samples[:, :count], np.all(np.isfinite(step.x + step.error))
        # A slot whose share is out of range from the start ends with no step.
        over = outside(watched[0, :slots], low[:slots], high[:slots])
        if sliding:
            # So does one whose variable has jumped off the surface, as at a step in a set point.
            drift = solver.atol + solver.rtol * np.max(np.abs(point.x), initial=0)
            over = over | (sliding.distances(watched[0, slots:]) > 10 * drift)
        # More than this is no rounding, but a jump in a block whose events are not located.
        rounding = np.where(rounding < 1e-5 * (1 + np.abs(watched[0])), rounding, 0)
        exact, margin = (low, high), rounding * np.append(np.zeros(slots), ~system.can_slide)
        low, high = low - margin, high + margin
        resolved: Any = np.ones(count, bool)
        # Under rk4 only the switches are held, so the blocks' own event functions may jump.
        smooth = count if solver.method != "rk4" else max(system.owners, default=-1) + 1
        if smooth and system.holds_switches:
            resolved = (
                is_resolved(watched, low, high, rounding)
                | watch.live
                | (np.arange(count) >= smooth)
            )
        trusted = np.all(resolved) | watch.forced | (h <= _SHORTEST * self.dt)
        share: Any = np.float64(1)
        crossed, after = np.False_, watched[-1]
        if count:
            width = 1e-12 + 4e-16 * np.abs(point.t + h) / h
            search = (lambda share: observe(share)[:count]), watched, low, high, width
            crossed, near, share, after = first_crossing(*search, good & trusted & ~np.any(over))
            # A jump works the variable out again, and must see it cross however it rounds.
            share = np.where(crossed, np.minimum(share + width, 1), 1)
        reached = at(share)
        if system.follows:
            # What follows its input, as a rate limiter does, must not see a jump in it too early.
            noted = self._jumped(before := at(np.maximum(near - 8 * width, 0)), sliding)
            noted = reached._replace(x=reached.x + (noted.x - before.x), modes=noted.modes)
            reached = _choose(crossed, noted, reached)
        if system.remembers:
            times, tolerance = point.t + SHARES * h, lambda x: solver.atol + solver.rtol * x
            history, error = system.remember(
                held, point, samples[:, count:], times, reached.t, tolerance
            )
            reached, trusted = reached._replace(history=history), trusted & ~(error > 1)
        trusted |= watch.forced | (h <= _SHORTEST * self.dt)
        # The dense output is as good as the step only near its ends, so another step is aimed.
        aims = good & trusted & (np.abs(share - 0.5) < 0.49) & (watch.aim == np.inf)
        taken, halved = good & trusted & ~aims & ~np.any(over), good & ~trusted

        halvings = np.where(halved, watch.halvings + 1, np.where(taken, 0, watch.halvings))
        noise = halvings >= _MOST_HALVINGS
        memory, judged = stay.memory, moved.memory
        # A step that grows slowly cannot come to sample a fast variable at one phase.
        most = (
            self.dt / solver.substeps
            if solver.method == "rk4"
            else judged.step
            if point.x.size
            else self.dt
        )
        length = np.minimum(most, np.maximum(memory.step, 2 * h * share))
        length = np.where(
            noise,
            np.minimum(h * 2.0**_MOST_HALVINGS, self.dt / solver.substeps),
            np.where(halved, h / 2, length),
        )
        # A switch that is held may lead out of the domain of the model, as under a root.
        lets_go = ~finite & ~watch.live & bool(system.owners)
        memory = judged._replace(
            step=length,
            taken=memory.taken + taken,
            rejected=memory.rejected + ~good,
            fault=np.where(lets_go, memory.fault, judged.fault),
        )
        watch = watch._replace(
            aim=np.where(aims, 1.003 * share * h, np.inf),
            halvings=np.where(noise, 0, halvings),
            ignored=(noise & ~resolved[slots:]) | (watch.ignored & ~taken),
            live=lets_go | (watch.live & ~taken),
            forced=noise | (watch.forced & ~taken),
        )
        stay = stay._replace(
            memory=memory, watch=watch, slots=sliding.without(over) if sliding else stay.slots
        )
        ended = self._jumped(reached, sliding)
        moved = stay._replace(
            at=np.where(share < 1, stay.at + share * h, moved.at),
            due=crossed | moved.due,
            x=ended.x,
            modes=ended.modes,
            history=reached.history,
        )
        if system.watchers:
            which = crossed & outside(after, low, high)
            levels = np.where(after < low, *exact)[slots:]
            seen = np.where(SHARES[:, None] < share, np.abs(watched[:, slots:] - watch.level), 0)
            # One that stands still, as behind a backlash, is not chattering however near it is.
            long = share * h > _CROWDED * self.dt
            still = long & np.all(watched == watched[0], axis=0)[slots:] & ~which[slots:]
            way = np.where(after < low, -1, 1)[slots:]
            moved = self._counted(moved, which[slots:], levels, np.max(seen, 0), way, still)
            if sliding:
                chatters = which[slots:] & (moved.watch.crowded > _SLIDES)
                sides = point, self._begin(ended, sliding, watch.ignored)[0], ended.x - reached.x
                left = Sliding(system, held, sliding.without(which[:slots]))
                room = np.minimum(np.abs(watched - exact[0]), np.abs(watched - exact[1]))[:, slots:]
                resting = np.all(room < solver.atol / 100, axis=0) & np.any(room > 0, axis=0)
                undecided = sliding.undecided(point, resting & (share * h > 1e-3 * self.dt))
                new = left.with_new(chatters, levels, *sides)
                moved = moved._replace(slots=new._replace(undecided=undecided))
        return _choose(taken, moved, stay)

    def _counted(
        self, now: _Round, which: Any, levels: Array, swing: Array, way: Array, still: Any
    ) -> _Round:
        """After a step at whose end these variables have crossed these levels."""
        watch, memory = now.watch, now.memory
        swing = np.maximum(watch.swing, swing)
        soon = (now.at - watch.when < _CROWDED * self.dt) | (swing < self.solver.atol)
        # A level may creep, as that of a backlash does.
        creep = np.where(self.system.can_slide, 2 * LEAST, 1e-10 * (1 + np.abs(levels)))
        again = soon & (np.abs(levels - watch.level) <= creep)
        # A switch that crosses the same way twice did not change the first time, so cannot slide.
        flips = self.system.can_slide & np.isin(np.arange(len(way)), self.system.owners)
        crowded = np.where(again, watch.crowded + (~flips | (way != watch.way)), 0)
        crowded = np.where(which, crowded, np.where(still, 0, watch.crowded))
        # A kink that the state keeps to needs no event, since both sides have the same rates.
        bends = (
            (crowded > _SLIDES)
            & ~self.system.can_slide
            & (self.solver.method != "rk4" and self.system.holds_switches)
        )
        chatter = np.any(
            which & (crowded >= _MOST_CROWDED) & (now.at - watch.when < _CROWDED * self.dt)
        )
        watch = watch._replace(
            when=np.where(which, now.at, watch.when),
            level=np.where(which, levels, watch.level),
            swing=np.where(which, 0, swing),
            crowded=np.where(bends, 0, crowded),
            way=np.where(which, way, watch.way),
            ignored=bends,
        )
        memory = memory._replace(
            events=memory.events + np.any(which),
            fault=np.where(chatter, int(Fault.CHATTER), memory.fault),
            watcher=np.where(
                np.any(which), np.argmax(which * np.maximum(crowded, 1)), memory.watcher
            ),
        )
        return now._replace(watch=watch, memory=memory)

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
            fast, slow = (np.sum((x / scale) ** 2) for x in step[2:4])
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

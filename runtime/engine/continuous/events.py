"""Event handling: ends a step at its first crossing, lets the state jump, and detects chatter."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...compiler.loops import each
from ...compiler.tangents import constant, constant_loops, is_differentiating
from ...core.params import Array
from ...diagram.solving import Solver
from . import methods
from .crossings import SHARES, first_crossing, is_resolved, outside
from .equations import LEAST
from .network import Moment
from .rounds import Fault, Round, choose
from .sliding import Sliding
from .system import Point, System

#: In ticks: how near two crossings of one level must be to count as chatter, and the shortest step
#: that is taken for the sake of a watched variable.
_CROWDED, _SHORTEST = 1e-5, 1e-9
#: So many crowded crossings start a sliding mode, and so many stop the run.
SLIDES, _MOST_CROWDED = 2, 100
#: A variable that so many halvings of the step leave unresolved is taken for rounding noise.
_MOST_HALVINGS = 24


class Events:
    """The events of the system within one tick."""

    def __init__(self, system: System, solver: Solver, held: Moment) -> None:
        self.system, self.solver, self.held, self.dt = system, solver, held, system.dt

    def jumped(self, point: Point, sliding: Sliding | None) -> Point:
        after = self.system.jumped(self.held, point)
        if sliding:
            kept = sliding.on_base(after._replace(switches=np.zeros(len(self.system.owners))))
            return after._replace(modes=kept.modes)
        return after

    def begin(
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

    def after_step(
        self,
        stay: Round,
        moved: Round,
        good: Any,
        point: Point,
        step: methods.Step,
        h: Any,
        start: list[Array],
        sliding: Sliding | None,
    ) -> Round:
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
        with constant_loops(not system.remembers):
            samples = each(observe, shares, np.eye(len(shares))[-1])
        samples = samples if sliding else np.vstack([first, samples])
        samples, rounding = samples[:-1], np.abs(samples[-1] - samples[0])[:count]
        watched, finite = constant(samples[:, :count]), np.all(np.isfinite(step.x + step.error))
        # A slot whose share is out of range from the start ends with no step.
        over = outside(watched[0, :slots], low[:slots], high[:slots])
        if sliding:
            # So does one whose variable has jumped off the surface, as at a step in a set point.
            far = 10 * (solver.atol + solver.rtol * np.max(np.abs(point.x), initial=0))
            over = over | (sliding.distances(watched[0, slots:]) > far)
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
            with constant_loops():
                crossed, near, share, after = first_crossing(
                    *search, good & trusted & ~np.any(over)
                )
            # A jump works the variable out again, and must see it cross however it rounds.
            share = np.where(crossed, np.minimum(share + constant(width), 1), 1)
        which, levels = crossed & outside(after, low, high), np.where(after < low, *exact)[slots:]
        reached, delay, drift = at(share), -0.0, 0.0
        if moves := bool(system.watchers) and is_differentiating():
            # The event's time moves with the parameters, and the state goes on until then.
            with constant_loops():
                rates = constant(sliding(reached)[0] if sliding else system.rates(held, reached))
            delay = system.delay_of(held, reached, rates, which[slots:], levels)
            drift = rates * delay

        def delayed(point: Point) -> Point:
            return point._replace(t=point.t + delay, x=point.x + drift) if moves else point

        reached = delayed(reached)
        if system.follows:
            # What follows its input, as a rate limiter does, must not see a jump in it too early.
            before = delayed(at(constant(np.maximum(near - 8 * width, 0))))
            noted = self.jumped(before, sliding)
            noted = reached._replace(x=reached.x + (noted.x - before.x), modes=noted.modes)
            reached = choose(crossed, noted, reached)
        if system.remembers:
            times, tolerance = point.t + SHARES * h, partial(methods.relative, solver)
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
        ended = self.jumped(reached, sliding)
        moved = stay._replace(
            at=np.where(share < 1, stay.at + share * h, moved.at) + delay,
            due=crossed | moved.due,
            x=ended.x,
            modes=ended.modes,
            history=reached.history,
        )
        if system.watchers:
            seen = np.where(SHARES[:, None] < share, np.abs(watched[:, slots:] - watch.level), 0)
            # One that stands still, as behind a backlash, is not chattering however near it is.
            long = share * h > _CROWDED * self.dt
            still = long & np.all(watched == watched[0], axis=0)[slots:] & ~which[slots:]
            way = np.where(after < low, -1, 1)[slots:]
            moved = self._counted(moved, which[slots:], levels, np.max(seen, 0), way, still)
            if sliding:
                chatters = which[slots:] & (moved.watch.crowded > SLIDES)
                sides = point, self.begin(ended, sliding, watch.ignored)[0], ended.x - reached.x
                left = Sliding(system, held, sliding.without(which[:slots]))
                moved = moved._replace(slots=left.with_new(chatters, levels, *sides))
            # A delay passes on the noise of what stuck before.
            if sliding or (system.remembers and len(stay.slots.level)):
                room = np.minimum(np.abs(watched - exact[0]), np.abs(watched - exact[1]))[:, slots:]
                # One that is leaving its bound is in no doubt, unless it is a polynomial's guess.
                most = np.max(room, axis=0) if system.remembers else room[0]
                resting = np.all(room < np.minimum(solver.atol / 100, 2 * most), axis=0)
                marked = Sliding(system, held, moved.slots).with_undecided
                with constant_loops():
                    moved = moved._replace(
                        slots=marked(point, resting & (share * h > 1e-3 * self.dt))
                    )
        return choose(taken, moved, stay)

    def _counted(
        self, now: Round, which: Any, levels: Array, swing: Array, way: Array, still: Any
    ) -> Round:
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
            (crowded > SLIDES)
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

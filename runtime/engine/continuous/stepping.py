"""From one tick to the next: choosing steps, stopping at edges and locating events.

Each round of one flat loop tries one step, so the work in a tick has a plain bound.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiler.loops import each, repeat, scan
from ...compiler.program import Program
from ...compiler.symbolic import fail
from ...compiler.tangents import constant
from ...core.block import slack
from ...core.params import Array
from ...diagram.solving import Solver
from . import methods
from .events import SLIDES, Events
from .linear import Pattern
from .network import Moment
from .rounds import Fault, Round, StepperState, Watch, choose
from .sliding import Sliding, Slots
from .system import Point, System

#: A step grows or shrinks by one of these. Rounding then cannot set the engines on different steps.
_FACTORS = (0.1, 0.3, 0.5, 0.7, 0.85, 1, 1.12, 1.3, 1.6, 2.2, 4)
#: So many steps at the limit of the explicit method's stability make `auto` change over.
_STIFF = 12
#: The fewest steps in a source's period. Longer ones could meet it at one phase, and see no error.
_IN_A_PERIOD = 20


def _differ(a: Array, b: Array) -> Any:
    return (a < b) | (a > b)


class Stepper:
    """Integrates the system over one tick."""

    def __init__(self, system: System, solver: Solver, held: Moment, watches: bool) -> None:
        """If it `watches`, a fixed step that seems unstable leaves the stiffness above 0."""
        self.system, self.solver, self.held, self.dt = system, solver, held, system.dt
        self._watches, self._events = watches, Events(system, solver, held)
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
        watch = Watch(
            *(np.full(len(system.watchers), x) for x in (-np.inf, np.inf, 0.0, 0.0, 0.0, False))
        )
        now = Round(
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

    def _going(self, now: Round, kind: str) -> Any:
        """Whether this method is the one for the next step."""
        on = (now.at < self.dt) & (now.memory.fault == Fault.NONE)
        if len(now.slots.level):
            chatters = np.any((now.watch.crowded >= SLIDES) & self.system.can_slide)
            on = on & ((chatters | np.any(now.slots.active)) == (kind == "sliding"))
        stiff = kind == "explicit" and self.solver.method == "auto"
        return on & (now.memory.stiffness < _STIFF) if stiff else on

    def _loop(self, first: Round, kind: str) -> Round:
        def once(flat: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
            now = self._round(Round.of(flat), kind)
            last = (now.at < self.dt) & (now.memory.fault == Fault.NONE)
            return now.flat(), last if kind == "sliding" else self._going(now, kind)

        return Round.of(repeat(once, first.flat(), self.solver.max_steps, self._going(first, kind)))

    def _round(self, now: Round, kind: str) -> Round:
        system, held, memory, dt, watch = self.system, self.held, now.memory, self.dt, now.watch
        now = now if self._interrupted else now._replace(at=constant(now.at))
        sliding = Sliding(system, held, now.slots) if kind == "sliding" else None
        t = held.t + now.at
        end: Any = dt
        point = Point(t, now.x, now.modes, system.next_edge(held, t), now.history)
        if system.has_edges:
            point = system.with_edges_apart(held, point)
            end = np.where(point.edge - held.t < dt - slack(t, dt), point.edge - held.t, dt)
        if self._interrupted:
            point = choose(now.due, self._events.jumped(point, sliding), point)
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
                self._events.begin(point, sliding, watch.ignored),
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
            moved = self._events.after_step(
                stay._replace(memory=memory), moved, good, point, step, h, start, sliding
            )
        else:
            # What follows its input, as a backlash does, sees the end of each step.
            ended = system.jumped(held, point._replace(t=t + h, x=step.x))
            moved = choose(good, moved._replace(x=ended.x, modes=ended.modes), stay)
        again = now._replace(x=point.x, modes=point.modes)
        return choose(unsettled, again, moved) if self._interrupted else moved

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
        errors = np.where(
            np.isfinite(step.x), methods.relative(solver, step.error, np.stack([x, step.x])), np.inf
        )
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

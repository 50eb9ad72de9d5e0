"""The solver and the algebraic loops, as calls that a task can make like any block's method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...compiler.program import Program
from ...compiler.symbolic import lift
from ...core.block import Block
from ...core.errors import BlockError, Problem, count
from ...core.params import Array
from ...diagram.calls import Call, Leaves
from ...diagram.graph import Port, Wire
from ...diagram.order import AlgebraicLoop
from ...diagram.shapes import State
from ...diagram.solving import Solver
from .network import Moment, Network, parted
from .rounds import Fault, StepperState
from .sliding import Slots, no_slots
from .stability import instability
from .stepping import Stepper
from .system import System


class Plain(Block, abstract=True):
    """Stands for the block of a task that has none."""

    def output(self, u: Array) -> Array:
        return u


def require(condition: Any, cause: Callable[[], str]) -> None:
    """Stop the run unless it holds. The Python engine, which repeats that tick, says why."""
    if program := Program.tracing():
        program.fail(int((~lift(program, condition)).nodes))
    elif not condition:
        raise BlockError(cause())


class _Joint(Call):
    """Its state is its own leaves, and then those of each block that it `shares` with."""

    def __init__(self, given: Iterable[Port], shares: Mapping[str, State], own: int) -> None:
        self.block, self.supplied = Plain(), frozenset({"state", "tick", "t"})
        self.wires = {".".join(filter(None, port)): Wire(port) for port in given}
        self.reads, self.shares, self._own = tuple(self.wires), shares, own

    def held(self, values: Mapping[str, Any]) -> tuple[list[Any], Moment]:
        leaves = iter(values["state"])
        own = [next(leaves) for _ in range(self._own)]
        states = {path: [next(leaves) for _ in state.start] for path, state in self.shares.items()}
        signals = {wire.source: values[name] for name, wire in self.wires.items()}
        return own, Moment(signals, states, values["tick"], values["t"], values["t"])

    def _missing(self, held: Moment) -> str:
        absent = [name for name, x in self.wires.items() if np.isnan(held.signals[x.source]).any()]
        return (
            f"{absent[0]!r} is missing (NaN), and it cannot go on without a sample"
            if absent
            else ""
        )


class Integration(_Joint):
    """The next value of every continuous state."""

    def __init__(self, system: System, solver: Solver, shares: Mapping[str, State]) -> None:
        self.system, self.solver, self._watches = system, solver, False
        # A first step that is no round share of the tick is less easily fooled by a fast input.
        parts = solver.substeps if solver.method == "rk4" else 7
        parts *= 1000 if system.owners and solver.method != "rk4" else 1
        self._slots, self.size = no_slots(system), len(system.names)
        self.start: tuple[Any, ...] = StepperState(system.dt / parts)
        if len(self._slots.level):
            self.start = *self.start, *self._slots
        super().__init__(system.given, shares, len(self.start))

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        own, held = self.held(values)
        # A fault is told one tick late, so that wording it need not repeat all the steps to it.
        before, more = StepperState.of(own), own[len(StepperState._fields) :]
        require(before.fault == Fault.NONE, lambda: self._explain(before))
        stepper = Stepper(self.system, self.solver, held, self._watches)
        point, memory, slots = stepper.advance(before, Slots(*more) if more else self._slots)
        sound = (memory.fault != Fault.NOT_FINITE) | (memory.when > held.t)
        require(sound if Program.tracing() else sound and np.isfinite(point.x).all(),
                lambda: self._not_finite(held, point.x))  # fmt: skip
        states = self.system.finished(held, point)
        return (
            *memory,
            *slots[: len(more)],
            *(leaf for path in self.shares for leaf in states[path]),
        )

    def doubts(self, leaves: Leaves) -> Iterator[Problem]:
        """What a user should know of some runs, given the solver's last state in each."""
        if len(self._slots.level):
            times = np.max(Slots(*leaves[len(StepperState._fields) :]).undecided, axis=0)
            for one in (self.system.watchers[x] for x in np.flatnonzero(times)):
                yield one.problem(
                    "what it switches on rested on its threshold, as where something else sticks, "
                    "so rounding chose its side; move the threshold, or smooth it"
                )

    def watch_stability(self) -> None:
        """With open parameters, no one model can be checked beforehand, so rk4 watches itself."""
        if self.solver.method == "rk4":
            self._watches = True
            # A branch on a parameter leaves a guard.
            bool(self.system.dt / self.solver.substeps > self.system.period / 2)

    def instability(self, held: Moment) -> str:
        return instability(self.system, self.solver, held)

    def _not_finite(self, held: Moment, x: Array) -> str:
        rates = self.system.rates(held, self.system.point(held))
        if np.isfinite(rates).all():
            name = self.system.names[int(np.argmin(np.isfinite(x)))]
            return (
                self.instability(held) or f"the state {name!r} is not finite; the system diverged"
            )
        name = self.system.names[int(np.argmin(np.isfinite(rates)))]
        cause = f"the derivative of {name!r} is not finite{self._or_a_loop()}"
        return self._missing(held) or self.instability(held) or cause

    def _explain(self, memory: StepperState) -> str:
        when, solver = f"at t = {memory.when:.9g} s", self.solver
        if memory.fault == Fault.CHATTER:
            return (
                f"{self.system.watchers[int(memory.watcher)].label} switches without end {when}; "
                + (
                    "rk4 cannot slide along a switch, so use solver: auto, or "
                    * (solver.method == "rk4")
                )
                + "give it hysteresis or smoothing, or sample its input with zero_order_hold"
            )
        name = self.system.names[int(memory.culprit)] if self.system.flowing else ""
        if memory.fault == Fault.NOT_FINITE:
            return f"the derivative of {name!r} is not finite {when}{self._or_a_loop()}"
        if memory.fault == Fault.TOO_SHORT:
            return (
                f"no step is short enough for the state {name!r} {when}; "
                f"it may go to infinity there, or leave the domain of the model{self._or_a_loop()}"
            )
        return (
            f"{count(solver.max_steps, 'step')} were not enough for one tick, and the state "
            f"{name!r} held them back {when}; "
            + "name fewer blocks in no_events, "
            * bool(solver.no_events)
            + "smooth any jump that it slides along, "
            "or raise max_steps, rtol or atol under 'solver'"
        )

    def _or_a_loop(self) -> str:
        return "".join(
            f", or the algebraic loop {x} has no solution" for x in self.system.loops[:1]
        )


class Tangent(Integration):
    """For linearising. Its own state is a change in x over the tick, one within it, and a time.

    The next value of the first is the rates, from which `linearize` works out that change.
    """

    def __init__(self, system: System, solver: Solver, shares: Mapping[str, State]) -> None:
        super().__init__(system, solver, shares)
        size = len(system.names)
        self.start, self._own = (np.zeros(size), np.zeros(size), 0.0), 3

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        (change, within, since), held = self.held(values)
        point = self.system.jumped(held, self.system.point(held))
        rates = self.system.rates(held, point._replace(t=point.t + since, x=point.x + within))
        states = self.system.finished(held, point._replace(x=point.x + change))
        return (rates, within, since, *(leaf for path in self.shares for leaf in states[path]))


class LoopSolution(_Joint):
    """The torn signals of an algebraic loop at a tick. Its own state is the last solution."""

    def __init__(self, network: Network, shares: Mapping[str, State], shapes: Any) -> None:
        self._network, self._shapes = network, shapes
        self.loop: AlgebraicLoop = network.loops[0]
        super().__init__((x for x in network.given if x not in self.loop.torn), shares, 1)

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        (guess,), held = self.held(values)
        torn, inputs = self.loop.torn, dict(held.signals)
        held.signals |= zip(torn, parted(guess, [self._shapes[x] for x in torn]), strict=True)
        found, held.signals = self._network.solve(self.loop, held), inputs
        cause = "Newton's method finds no single solution to it"
        require(np.all(np.isfinite(found)), lambda: self._missing(held) or cause)
        return found

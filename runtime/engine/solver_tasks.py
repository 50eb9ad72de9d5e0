"""Builds the tasks that span many blocks: the ODE solver, and each algebraic loop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.program import Clock, Program
from ..core.block import Block, declaration
from ..core.errors import BlockError, Place, Problem, refuse, suggest
from ..core.params import Array
from ..diagram.calls import Call, StateForm, as_signal
from ..diagram.graph import Instance, Port, Wire
from ..diagram.model import Model
from ..diagram.order import AlgebraicLoop
from ..diagram.shapes import State
from ..diagram.solving import Solver
from .continuous.members import members
from .continuous.network import Method, Moment, Network
from .continuous.system import System
from .continuous.tasks import Integration, LoopSolution, Plain, Tangent
from .schedule import Missing, Schedule, Signal, Task

#: Gives a block's method by its name, with inputs that describe the time of this latency.
Methods = Callable[[Instance, str, int], Method]


@dataclass(eq=False)
class _Named(Instance):
    """Stands for a task that is no one block."""

    @property
    def label(self) -> str:
        return self.owner

    def problem(self, message: str, about: str = "") -> Problem:
        return Problem(self.place, f"{self.label}: {message}")


class _Last(Block):
    def start(self) -> float:
        return 0.0

    def output(self, state: Any) -> Any:
        return state

    def update(self, u: Array) -> tuple[Array]:
        return (u,)


class _Shaped(Block):
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        super().__init__()

    def output(self, u: Array) -> Array:
        return np.reshape(u, self.shape)


def _named(path: str, label: str, place: Place) -> Instance:
    return _Named(path, label, place, declaration(Plain), 1)


def _state(start: tuple[Any, ...]) -> State:
    return State(StateForm(start), list(map(as_signal, start)))


def add_solvers(
    schedule: Schedule, model: Model, origins: Mapping[str, int], method: Methods, tangent: bool
) -> None:
    """Each takes the place of its blocks' own updates."""
    solver = model.graph.solver
    assert solver is not None
    for name in solver.no_events:
        if not any(f"{path}/".startswith(f"{name}/") for path in model.graph.instances):
            raise refuse(solver.place, f"no block {name!r}{suggest(name, model.graph.boxes)}")
    for origin, instances in members(model.graph, origins).items():
        shares = {one.path: one for one in instances if one.declared.stateful}
        # A fixed step does not stop for an event at which no state would jump.
        fixed = solver.method == "rk4"
        # The blocks under a located trigger are discrete, and their update is a jump.
        flowing = [one for one in instances if not one.runs_at_events]
        watching = [one for one in flowing if one.has("jump") or not fixed]
        stateful = [one for one in flowing if one.declared.stateful]
        having = {
            "derivative": [one for one in instances if one.block and one.block.is_integrated],
            "jump": [one for one in stateful if one.has("jump") or _resets_at_events(one)],
            "events": [one for one in watching if one.has("events")],
            "turns": [one for one in watching if one.has("turns") and not fixed],
            "edges": [one for one in flowing if one.has("edges")],
            "after_tick": [one for one in stateful if one.has("after_tick") or one.gates],
        }
        methods = {k: [method(one, k, origin) for one in some] for k, some in having.items()}
        methods["jump"] += (
            method(x, "update", origin) for x in shares.values() if x.runs_at_events
        )
        # One that remembers is given all that its output and its derivative read.
        remembering = (x for x in methods["derivative"] if x.call.block.remembers)
        methods["remember"] = [
            x._replace(reads=method(x.instance, "output", origin).reads | x.reads)
            for x in remembering
        ]
        outputs = {
            Port(one.path, port): method(one, name, origin)
            for one in instances
            for port, name in one.declared.outputs.items()
        }
        states = {path: schedule.states[path] for path in shares}
        sample = _sample(schedule, model, states, [outputs.values(), *methods.values()], outputs)
        with np.errstate(all="ignore"):
            system = System(outputs, methods, sample, schedule.dt)
            if not tangent:
                located = {x.path for x in instances if _locates(x, solver)}
                model.graph.doubts.update(system.trace(sample, located, fixed and solver.substeps))
            call = (Tangent if tangent else Integration)(system, solver, states)
            if Program.tracing():
                call.watch_stability()
            elif not any(map(model.shapes.is_invented, system.given)):
                with suppress(BlockError):
                    if unstable := call.instability(sample):
                        raise refuse(solver.place, unstable)
        path, clock = "#solver" + f" {origin}" * bool(origin), Clock(1, origin)
        named = _named(path, "the solver", solver.place)
        task = Task(path, named, call, call.wires, None, clock, clock, Missing.NEVER, shares)
        schedule.states[path] = _state(call.start)
        schedule.updates = [*(one for one in schedule.updates if one.path not in shares), task]
        schedule.solvers.append(task)


def _resets_at_events(instance: Instance) -> bool:
    return any(gate.resets and gate.located for gate in instance.gates)


def _locates(instance: Instance, solver: Solver) -> bool:
    block = instance.block
    if not block or any(f"{instance.path}/".startswith(f"{x}/") for x in solver.no_events):
        return False
    return not instance.has("edges") if block.locates_events is None else block.locates_events


def _sample(
    schedule: Schedule, model: Model, states: Mapping[str, State], methods: Any, ports: Any
) -> Moment:
    """The first tick, as far as checking the diagram has worked it out."""
    read = (wire.source for some in methods for method in some for wire in method.reads.values())
    signals = {
        port: np.broadcast_to(model.shapes.value(port), schedule.signals[port].shape)[()]
        for port in [*ports, *read]
    }
    zero = np.float64(0)
    return Moment(signals, {path: state.start for path, state in states.items()}, 0, zero, zero)


def add_loop(
    schedule: Schedule, model: Model, loop: AlgebraicLoop, origin: int, method: Methods
) -> None:
    """The tasks that give the torn signals. The loop's other ports then follow as usual."""
    instances, clock = model.graph.instances, Clock(1, origin)
    shapes = {port: model.shapes.value(port).shape for port in loop.torn + loop.rest}
    schedule.signals |= {port: Signal(shape, origin) for port, shape in shapes.items()}
    outputs = {
        port: method(one := instances[port.path], one.declared.outputs[port.name], origin)
        for port in shapes
    }
    network = Network(outputs, shapes, map(Wire, loop.torn), frozen=False, loop=loop)
    states = {port.path: one.state for port, one in outputs.items() if one.state}
    call, sizes = (
        LoopSolution(network, states, shapes),
        [int(np.prod(shapes[x])) for x in loop.torn],
    )
    path, first = f"#loop {loop.torn[0].path}.{loop.torn[0].name}", instances[loop.torn[0].path]
    named, whole = _named(path, f"the algebraic loop {loop}", first.place), Port(path, "y")

    def task(call: Call, reads: dict[str, Wire], writes: Port | None, shares: Any = ()) -> Task:
        owners = {path: instances[path] for path in shares}
        return Task(path, named, call, reads, writes, clock, clock, Missing.NEVER, owners)

    schedule.signals[whole] = Signal((sum(sizes),), origin)
    schedule.states[path] = _state((np.zeros(sum(sizes)),))
    schedule.outputs.append(task(call, call.wires, whole, states))
    schedule.updates.append(task(Call(_Last(), "update", {"u": 0}), {"u": Wire(whole)}, None))
    for port, size, end in zip(loop.torn, sizes, np.cumsum(sizes).tolist(), strict=True):
        reads = {"u": Wire(whole, ((slice(end - size, end),),))}
        schedule.outputs.append(task(Call(_Shaped(shapes[port]), "output", reads), reads, port))

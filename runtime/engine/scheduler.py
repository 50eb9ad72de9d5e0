"""The multirate scheduler: gives each method a period and a latency, and aligns paths."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..compiler.program import Clock
from ..core import limits
from ..core.block import Block, Metric
from ..core.building import building
from ..core.errors import DiagramError, Shape, count
from ..core.events import END, TIME, UNTIL
from ..core.params import Array, param
from ..diagram.calls import Call, StateForm
from ..diagram.digraph import components
from ..diagram.graph import Instance, Port, Wire
from ..diagram.model import Model
from ..diagram.order import Stage, loop_through, wiring_graph
from ..diagram.shapes import State
from . import backwards, solver_tasks
from .continuous.network import Method
from .deferred_tasks import bring_forward, postponed
from .gating import Gated, Unchanged
from .open_parameters import OpenModel
from .schedule import Missing, Recorded, Schedule, Signal, Task
from .traits import Traits

#: Begins the name of a hidden input that stands for the output of a backward block.
GIVEN = "#given "


class _Align(Block):
    """Holds a signal back until a slower path catches up."""

    def output(self, state: Array) -> Any:
        return state[0]

    def start(self) -> Array:
        return np.zeros(())

    def update(self, state: Array, u: Array) -> Array:
        return np.concatenate([state[1:], u[None]])


class _Given(Block):
    def output(self, u: Array) -> Array:
        return u


class _Arrivals(Block):
    """Marks each element as missing unless a new sample came since the reader last ran."""

    periods: Array = param()
    stride: int = param()

    def output(self, u: Array, tick: int) -> Array:
        return np.where(tick * self.stride % self.periods < self.stride, u, np.nan)


@building()
def make_schedule(
    model: Model, tangent: bool = False, given: Collection[str] | None = None
) -> Schedule:
    """With `tangent`, each solver gives its rates instead, as linearising needs.

    With `given`, no backward block runs, and the outputs of those that it names are inputs.
    """
    if not isinstance(model, OpenModel):
        return _Scheduler(model, tangent, given).schedule
    with model.derive.specialising(), model.derive.step.being_traced():
        return replace(_Scheduler(model, tangent, given).schedule, derive=model.derive)


def given_name(port: Port) -> str:
    return f"{GIVEN}{port.path}.{port.name}"


class _Scheduler:
    def __init__(self, model: Model, tangent: bool, given: Collection[str] | None) -> None:
        self.model, self.given = model, given
        self.schedule = schedule = Schedule(model.graph.dt)
        self.signals = schedule.signals
        self.adapters: dict[tuple[object, ...], Wire] = {}
        graph = model.graph
        for name in graph.inputs:
            shape = model.shapes.value(Port("", name)).shape
            schedule.add_input(name, Signal(shape, may_be_missing=name != TIME))

        self.traits = {path: Traits(model, one) for path, one in graph.instances.items()}
        self.origins: dict[str, int] = {}
        for stage in model.stages:
            self._add(stage)
        if graph.solver:
            solver_tasks.add_solvers(schedule, model, self.origins, self._method, tangent)
        for name, link in graph.outputs.items():
            shape, start = self._shape(link.wire), schedule.output_width
            latency = self.signals[link.wire.source].latency
            columns = slice(start, start + math.prod(shape))
            schedule.recorded[name] = Recorded(link.wire, shape, latency, columns)
        updates = {task.path: task for task in schedule.updates}
        schedule.metrics = {name: updates[path] for name, path in graph.metrics.items()}
        self._prune()

    def _shape(self, wire: Wire) -> Shape:
        return tuple(wire.take(np.broadcast_to(0, self.signals[wire.source].shape)).shape)

    def _periods(self, wire: Wire) -> Any:
        signal = self.signals[wire.source]
        return wire.take(np.broadcast_to(signal.periods, signal.shape))

    @cached_property
    def passing(self) -> set[str]:
        """The blocks that hand a missing sample on. One that would keep it for ever does not."""
        instances = self.model.graph.instances
        stateless = {path for path, one in instances.items() if not one.declared.stateful}
        storing = {path for path in instances if self.traits[path].stores_missing}
        stateless -= {path for path, one in instances.items() if _block(one).absorbs_missing}
        wiring, open_to_gaps = wiring_graph(self.model.graph), stateless | storing
        loops = components({path: open_to_gaps.intersection(wiring[path]) for path in open_to_gaps})
        circling = {path for loop in loops if len(loop) > 1 for path in loop}
        return stateless | (storing - circling)

    def _add(self, stage: Stage) -> None:
        inside = {instance.path for instance in stage.instances}
        arriving = [
            self.signals[source]
            for instance in stage.instances
            for source in instance.sources
            if source.path not in inside
        ]
        origin = max((signal.latency for signal in arriving), default=0)
        self.origins |= dict.fromkeys(inside, origin)
        for instance in (one for one in stage.instances if one.gates):
            if _block(instance).latency or _block(instance).output_every > 1:
                message = (
                    "it has a latency or a rate of its own, so it cannot be enabled or triggered"
                )
                raise DiagramError([instance.problem(message)])
        for instance in (one for one in stage.instances if _block(one).backwards):
            backwards.check(self.model, stage, instance)
            self._add_backward(instance, origin)
            return
        for instance in stage.instances if stage.is_loop else ():
            if latency := _block(instance).latency:
                loop = loop_through(self.model.graph, instance.path)
                message = (
                    f"its latency of {count(latency, 'tick')} is inside the feedback loop "
                    f"{' -> '.join(loop)}, which cannot wait for it"
                )
                raise DiagramError([instance.problem(message)])
        # Round a loop, a store may be read before what it stores is known, so it assumes gaps.
        gaps = stage.is_loop and (
            any(signal.may_be_missing for signal in arriving)
            or any(
                self.traits[x].makes_missing or self.traits[x].block.measurements for x in inside
            )
        )
        loops = {port: loop for loop in stage.loops for port in loop.torn}
        late, waiting = postponed(self.model, stage)
        outputs, first = self.schedule.outputs, len(self.schedule.outputs)
        for port in late.intersection(loops):
            message = "it needs the step to the next event, so it cannot be in an algebraic loop"
            raise DiagramError([self.model.graph.instances[port.path].problem(message)])
        for port in (port for port in stage.ports if port not in late):
            if port not in loops:
                self._add_output(self.model.graph.instances[port.path], port, origin, gaps)
            elif port == loops[port].torn[0]:
                solver_tasks.add_loop(self.schedule, self.model, loops[port], origin, self._method)
        prompt = outputs[first:]
        for port in (port for port in stage.ports if port in late):
            self._add_output(self.model.graph.instances[port.path], port, origin + 1, gaps)
        for instance in (one for one in stage.instances if one.declared.stateful):
            waits = instance.path in waiting
            _, call, reads, _ = self._method(instance, "update", origin + waits)
            own = Clock(instance.every, origin + waits)
            clock = own._replace(bounded=isinstance(call.block, Metric))
            missing = self._missing(instance, gaps, update=True)
            task = Task(instance.path, instance, call, reads, None, clock, own, missing)
            self.schedule.states[instance.path] = self.model.shapes.states[instance.path]
            self.schedule.updates.append(
                bring_forward(self.schedule, task, prompt) if waits else task
            )
        if late or waiting:
            # What was postponed reads only stored values, and the rest may need it.
            outputs[first:] = sorted(
                outputs[first:], key=lambda x: (not isinstance(x.call.block, _Align), x in prompt)
            )

    def _add_backward(self, instance: Instance, origin: int) -> None:
        schedule, missing = self.schedule, self._missing(instance, False)
        if self.given is None:
            ports = (port for port in instance.declared.inputs if port in instance.wires)
            wires = {port: instance.wires[port] for port in [*ports, *instance.wires]}
            reads = {port: self._aligned(instance, wire, origin) for port, wire in wires.items()}
            self.signals[Port("", END)] = Signal((), periods=0)
            schedule.backward.append(instance)
            backwards.add_stretches(schedule, self.model, instance, reads, origin, missing)
            return
        for port in (Port(instance.path, name) for name in instance.declared.outputs):
            shape, may_be_missing = (
                self.model.shapes.value(port).shape,
                missing is not Missing.NEVER,
            )
            self.signals[port] = signal = Signal(shape, 0, instance.every, may_be_missing)
            if instance.path in self.given:
                self.signals[source := Port("", given_name(port))] = signal
                reads, clock = {"u": Wire(source)}, Clock(instance.every)
                call = Call(_Given(), "output", reads)
                task = Task(port.path, instance, call, reads, port, clock, clock, missing)
                schedule.outputs.append(task)

    def _missing(self, instance: Instance, gaps: bool, update: bool = False) -> Missing:
        block = _block(instance)
        if self.traits[instance.path].makes_missing and not update:
            return Missing.ALWAYS
        known = [self.signals.get(wire.source) for wire in instance.wires.values()]
        gaps &= instance.declared.stateful
        gaps |= any(signal.may_be_missing for signal in known if signal) or bool(block.measurements)
        return Missing.IF_READ if gaps and instance.path in self.passing else Missing.NEVER

    def _add_output(self, instance: Instance, port: Port, origin: int, gaps: bool) -> None:
        block, every = _block(instance), instance.every
        _, call, reads, _ = self._method(instance, instance.declared.outputs[port.name], origin)
        period = every * block.output_every
        periods: Any = period
        if not call.supplied - (set() if block.reads_time else {"t", "tick"}):
            # A function of its inputs alone changes only when they do, so it need not run more.
            slower = math.gcd(*(self.signals[wire.source].period for wire in reads.values()))
            if slower % period == 0:
                period, periods = slower or period, slower
            each = {port: self._periods(wire) for port, wire in reads.items()}
            mixed = any(np.any(x != periods) for x in each.values())
            if mixed and every == 1 and not instance.gates and self.traits[instance.path].routes:
                periods = np.asarray(call(each | {"t": np.float64(0), "tick": 0}), int)
        latency = origin + block.latency * every
        missing = self._missing(instance, gaps)
        shape = self.model.shapes.value(port).shape
        self.signals[port] = Signal(shape, latency, periods, missing is not Missing.NEVER)
        clock, own = Clock(period, latency), Clock(every, origin)
        task = Task(instance.path, instance, call, reads, port, clock, own, missing)
        self.schedule.outputs.append(task)

    def _method(self, instance: Instance, name: str, origin: int) -> Method:
        calls, state = self.model.calls[instance.path], self.model.shapes.states.get(instance.path)
        call, wires, reads = calls.get(name) or Unchanged(calls["update"]), instance.wires, {}
        if instance.gates:
            call = Gated(call, name, instance.gates, state)
            wires = wires | call.wires
        for port in call.reads:
            # The step to the next event is that event's step from the last, one tick later.
            wire = self._aligned(instance, wires[port], origin - (port == UNTIL))
            if port in call.block.measurements:
                wire = self._arrivals(instance, wire, origin)
            reads[port] = wire
        return Method(instance, call, reads, state)

    def _aligned(self, instance: Instance, wire: Wire, origin: int) -> Wire:
        signal = self.signals[wire.source]
        if signal.latency == origin or not signal.period:
            return wire
        key = ("align", wire.source, repr(wire.picks), origin)
        if key not in self.adapters:
            period, shape = signal.period, self._shape(wire)
            length = -(-(origin - signal.latency) // period)
            if length * math.prod(shape) > limits.ELEMENTS:
                message = f"aligning {wire.text!r} takes more than {limits.ELEMENTS:,} elements"
                self.schedule.too_long = self.schedule.too_long or instance.problem(message)
                if not self.schedule.backward:
                    self.schedule.check_room()
            port = Port(f"#align{len(self.adapters)}", "y")
            self.signals[port] = Signal(shape, origin, self._periods(wire), signal.may_be_missing)
            start = np.broadcast_to(0.0, (length, *shape))
            self.schedule.states[port.path] = State(StateForm(start), [start])
            missing = Missing.IF_READ if signal.may_be_missing else Missing.NEVER
            output, update = (Call(_Align(), name, {"u": wire}) for name in ("output", "update"))
            early, late = Clock(period, signal.latency), Clock(period, origin)
            self.schedule.outputs.append(
                Task(port.path, instance, output, {}, port, late, late, missing)
            )
            self.schedule.updates.append(
                Task(port.path, instance, update, {"u": wire}, None, early, early, missing)
            )
            self.adapters[key] = Wire(port, (), wire.text, wire.place)
        return self.adapters[key]

    def _arrivals(self, instance: Instance, wire: Wire, origin: int) -> Wire:
        periods = np.maximum(self._periods(wire), 1)
        if np.all(periods <= instance.every):
            return wire
        key = ("arrivals", wire.source, repr(wire.picks), origin, instance.every)
        if key not in self.adapters:
            port = Port(f"#arrivals{len(self.adapters)}", "y")
            self.signals[port] = Signal(
                self._shape(wire), origin, instance.every, may_be_missing=True
            )
            call = Call(_Arrivals(periods=periods, stride=instance.every), "output", {"u": wire})
            clock = Clock(instance.every, origin)
            self.schedule.outputs.append(
                Task(port.path, instance, call, {"u": wire}, port, clock, clock, Missing.ALWAYS)
            )
            self.adapters[key] = Wire(port, (), wire.text, wire.place)
        return self.adapters[key]

    def _prune(self) -> None:
        """Drop the tasks that no output and no metric depends on."""
        schedule = self.schedule
        makers = {task.writes: task for task in schedule.outputs}
        updates = {path: task for task in schedule.updates for path in (task.path, *task.shares)}
        waiting = [makers.get(one.wire.source) for one in schedule.recorded.values()]
        waiting += schedule.metrics.values()
        needed = set()
        while waiting:
            task = waiting.pop()
            if task and task not in needed:
                needed.add(task)
                waiting += [makers.get(wire.source) for wire in task.reads.values()]
                owners = (task.path, *task.shares) if "state" in task.call.supplied else ()
                waiting += map(updates.get, owners)
        schedule.outputs = [task for task in schedule.outputs if task in needed]
        schedule.updates = [task for task in schedule.updates if task in needed]
        schedule.solvers = [task for task in schedule.solvers if task in needed]
        schedule.states = {path: schedule.states[path] for path, _, _ in schedule.holders()}
        schedule.backward = [one for one in schedule.backward if one.path in schedule.states]
        for one in schedule.backward:
            if sum(leaf.size for leaf in schedule.states[one.path].start) > limits.ALL_ELEMENTS:
                schedule.too_long = one.problem(
                    "its stretch is too long to keep while going step by step; give it a shorter "
                    "one, as record does for a smoother"
                )
        # The hidden inputs that are read.
        for source in dict.fromkeys(
            x.source for task in schedule.tasks for x in task.reads.values()
        ):
            if not source.path and source.name not in schedule.inputs:
                schedule.add_input(source.name, self.signals[source])


def _block(instance: Instance) -> Block:
    assert instance.block is not None, "only a model without faults is scheduled"
    return instance.block

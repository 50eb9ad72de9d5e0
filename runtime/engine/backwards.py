"""Runs a backward block, such as a smoother's second half, within a forward schedule.

It waits for each stretch of ticks, goes back through them at once, and hands them out one by one.
Its live state has a leaf for each wired input, in the declared order: the flat samples of the last
`stretch` - 1 ticks, oldest first. Each output holds a stretch of flat rows, as `PATH.#PORT`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiler.loops import scan
from ..compiler.program import Clock
from ..core.errors import DiagramError, Shape
from ..core.events import END
from ..diagram.calls import Call, StateForm
from ..diagram.graph import Instance, Port, Wire
from ..diagram.jumps import Chain
from ..diagram.model import Model
from ..diagram.order import Stage
from ..diagram.shapes import State
from .schedule import Missing, Schedule, Signal, Task

#: The stretch of a block that sets none, where the run's length is not known.
_UNKNOWN = 2**40


def check(model: Model, stage: Stage, instance: Instance) -> None:
    assert instance.block is not None
    supplied = {name for call in model.calls[instance.path].values() for name in call.supplied}
    faults = {
        "be in a feedback loop": stage.is_loop,
        "be enabled or triggered": instance.gates,
        "have a latency of its own": instance.block.latency or instance.block.output_every > 1,
        "do without a state and an input": not (instance.declared.stateful and instance.wires),
        "take t, tick, rng or a step": supplied - {"state"} or instance.declared.steps,
    }
    for fault in (fault for fault, found in faults.items() if found):
        raise DiagramError([instance.problem(f"it runs backwards, so it cannot {fault}")])


def stretch_of(model: Model, instance: Instance) -> int:
    assert instance.block is not None
    return instance.block.stretch or -(-(model.steps or _UNKNOWN) // instance.every)


def add_stretches(
    schedule: Schedule,
    model: Model,
    instance: Instance,
    reads: dict[str, Wire],
    origin: int,
    missing: Missing,
) -> None:
    """`reads` has the wire of each input, with this latency."""
    path, calls, every = instance.path, model.calls[instance.path], instance.every
    size = stretch_of(model, instance)
    shapes = {port: model.shapes.of(instance.wires[port]) or () for port in reads}
    # No memory is taken for a stretch that is too long to be used in this way.
    rows = [np.broadcast_to(0.0, (size - 1, int(np.prod(shape)))) for shape in shapes.values()]
    schedule.states[path] = State(StateForm(tuple(rows)), rows)
    early, late = Clock(every, origin), Clock(every, origin + (size - 1) * every)
    push = _Push(calls["update"], shapes)
    schedule.updates.append(Task(path, instance, push, reads, None, early, early, Missing.IF_READ))
    for name, method in instance.declared.outputs.items():
        port, frame = Port(path, name), Port(path, f"#{name}")
        shape, may_be_missing = model.shapes.value(port).shape, missing is not Missing.NEVER
        schedule.signals[frame] = Signal(
            (size, int(np.prod(shape))), late.offset, size * every, may_be_missing
        )
        schedule.signals[port] = Signal(shape, late.offset, every, may_be_missing)
        back = _Back(calls[method], calls["update"], model.shapes.states[path], shapes, every)
        given, slow = reads | {END: Wire(Port("", END))}, late._replace(period=size * every)
        pick = _Pick(calls[method], shape)
        schedule.outputs += [
            Task(path, instance, back, given, frame, slow, late, missing),
            Task(path, instance, pick, {"u": Wire(frame)}, port, late, late, missing),
        ]


def _frames(values: Mapping[str, Any], ports: Mapping[str, Shape]) -> list[Any]:
    pairs = zip(values["state"], ports, strict=True)
    return [np.concatenate([rows, np.reshape(values[port], (1, -1))]) for rows, port in pairs]


class _Push(Chain):
    def __init__(self, like: Call, ports: Mapping[str, Shape]) -> None:
        self.block, self.supplied, self.reads = like.block, frozenset({"state"}), tuple(ports)
        self._ports = ports

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        return tuple(frame[1:] for frame in _frames(values, self._ports))


class _Back(Chain):
    """One output at each tick of a stretch. Ticks past the end of the run move no state."""

    def __init__(
        self, output: Call, update: Call, state: State, ports: Mapping[str, Shape], every: int
    ) -> None:
        self.block, self.supplied = output.block, frozenset({"state", "tick"})
        self.reads, self._ports, self._every = (*ports, END), ports, every
        self._output, self._update, self._state = output, update, state

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        form, frames = self._state.form, _frames(values, self._ports)
        left = values[END] / self._every - values["tick"]

        def step(leaves: Any, number: Any, *rows: Any) -> tuple[Any, Any]:
            pairs = zip(self._ports.items(), rows, strict=True)
            given = {port: np.reshape(row, shape)[()] for (port, shape), row in pairs}
            given["state"] = form.join(list(leaves))
            moved = zip(form.split(self._update(given, callee)), leaves, strict=True)
            after = tuple(np.where(number < left, new, old)[()] for new, old in moved)
            return after, np.ravel(self._output(given, callee))

        order = np.arange(len(frames[0]), dtype=float)
        return scan(step, tuple(self._state.start), *(x[::-1] for x in (order, *frames)))[1][::-1]


class _Pick(Chain):
    def __init__(self, like: Call, shape: Shape) -> None:
        self.block, self.supplied, self.reads = like.block, frozenset({"tick"}), ("u",)
        self._shape = shape

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        return np.reshape(values["u"][values["tick"] % len(values["u"])], self._shape)

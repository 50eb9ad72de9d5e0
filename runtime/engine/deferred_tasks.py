"""Under events, defers the tasks that need the next time step until that event arrives.

Such a method runs with a latency of one tick. A state that follows from it is worked out then too,
as a signal, in time for the outputs that read it. So a loop through it has no latency.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.block import Metric
from ..core.events import UNTIL
from ..diagram.calls import Call
from ..diagram.graph import Instance, Port, Wire
from ..diagram.jumps import Chain
from ..diagram.model import Model
from ..diagram.order import Stage
from ..diagram.shapes import State
from .schedule import Missing, Schedule, Signal, Task

_NEXT = "#state"


def postponed(model: Model, stage: Stage) -> tuple[set[Port], set[str]]:
    """The stage's outputs that must wait, and the paths of the blocks whose updates must."""
    ports, paths = set[Port](), set[str]()
    if not any(UNTIL in one.wires for one in stage.instances):
        return ports, paths

    def waits(instance: Instance, call: Call) -> bool:
        gates = (gate.active for gate in instance.gates)
        wires = [*(instance.wires[name] for name in call.reads), *gates]
        return UNTIL in call.reads or any(wire.source in ports for wire in wires)

    for port in stage.ports:
        instance = model.graph.instances[port.path]
        call = model.calls[port.path][instance.declared.outputs[port.name]]
        if waits(instance, call):
            ports.add(port)
            paths.update([port.path] * ("state" in call.supplied))
    stateful = (one for one in stage.instances if one.declared.stateful)
    return ports, paths | {x.path for x in stateful if waits(x, model.calls[x.path]["update"])}


def bring_forward(schedule: Schedule, update: Task, outputs: list[Task]) -> Task:
    """Let these outputs see the state that a postponed update makes. Returns what stores it."""
    readers = [x for x in outputs if x.path == update.path and "state" in x.call.supplied]
    if not readers or isinstance(update.call.block, Metric):
        return update
    state, port = schedule.states[update.path], Port(update.path, _NEXT)
    size, may_be_missing = (
        sum(leaf.size for leaf in state.start),
        update.missing is not Missing.NEVER,
    )
    schedule.signals[port] = Signal(
        (size,), update.clock.offset, update.clock.period, may_be_missing
    )
    schedule.outputs.append(replace(update, call=_Packed(update.call, state), writes=port))
    for task in readers:
        task.call, task.reads = _Resumed(task.call, state), task.reads | {_NEXT: Wire(port)}
    return replace(update, call=_Stored(update.call, state), reads={_NEXT: Wire(port)})


def _leaves(state: State, packed: Any) -> list[Any]:
    ends = np.cumsum([leaf.size for leaf in state.start]).tolist()
    pairs = zip(state.start, ends, strict=True)
    return [packed[end - leaf.size : end].reshape(leaf.shape) for leaf, end in pairs]


class _Packed(Chain):
    """The next state as one vector."""

    def __init__(self, update: Call, state: State) -> None:
        super().__init__(update)
        self._update, self._state = update, state

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        leaves = self._state.form.split(self._update(values, callee))
        pairs = zip(leaves, self._state.start, strict=True)
        return np.concatenate([np.ravel(np.broadcast_to(x, like.shape)) for x, like in pairs])


class _Stored(Chain):
    def __init__(self, update: Call, state: State) -> None:
        self.block, self.supplied, self.reads = update.block, frozenset(), (_NEXT,)
        self._state = state

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        return self._state.form.join(_leaves(self._state, values[_NEXT]))


class _Resumed(Chain):
    """An output, given the state that has just been worked out."""

    def __init__(self, output: Call, state: State) -> None:
        super().__init__(output)
        self._output, self._state = output, state
        self.supplied, self.reads = self.supplied | {"tick"}, (*self.reads, _NEXT)

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        stored = self._state.form.split(values["state"])
        pairs = zip(stored, _leaves(self._state, values[_NEXT]), strict=True)
        leaves = [np.where(values["tick"] == 0, first, later) for first, later in pairs]
        return self._output({**values, "state": self._state.form.join(leaves)}, callee)

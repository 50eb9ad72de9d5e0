"""Conditional execution: wraps the methods of blocks in enabled or triggered subsystems."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiler.program import Program
from ..compiler.scalars import typed
from ..compiler.symbolic import Symbolic, lift, whole
from ..diagram.calls import Call
from ..diagram.graph import Gate, Wire
from ..diagram.jumps import Chain
from ..diagram.shapes import State

_COUNT = "#count"


class Unchanged(Chain):
    """For a block with no `after_tick`, whose state may yet have to be reset."""

    def __init__(self, like: Call) -> None:
        self.block, self.supplied, self.reads = like.block, frozenset({"state"}), ()

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        return values["state"]


class Gated(Chain):
    """While the subsystem does not run, no state moves, and nothing inside can stop the run."""

    def __init__(self, call: Call, method: str, gates: list[Gate], state: State | None) -> None:
        super().__init__(call)
        self._call, self._method, self._gates, self._state = call, method, gates, state
        self.wires: dict[str, Wire] = {f"#gate{n}": gate.active for n, gate in enumerate(gates)}
        # A block with a state counts its own runs, so that its first one is tick 0.
        self.wires |= {_COUNT: gates[-1].runs} if state and "tick" in call.supplied else {}
        self.reads += tuple(self.wires)
        self.supplied |= {"state"} if method in ("update", "jump", "after_tick") else set()

    @property
    def frozen(self) -> Call:
        inner = self._call.frozen
        return self if inner is self._call else Gated(inner, self._method, self._gates, self._state)

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        tests = [values[f"#gate{n}"] > 0 for n in range(len(self._gates))]
        active, state = np.all(np.stack(tests)), self._state
        given = {**values, "tick": values[_COUNT]} if _COUNT in values else values
        if "tick" in self._call.supplied:
            tick = given["tick"]
            given = {
                **given,
                "tick": typed(whole(tick), int) if isinstance(tick, Symbolic) else int(tick),
            }
        found = self._guarded(active, given, callee)
        if self._method == "edges":
            return found
        if state is None or self._method.startswith(("output", "events", "turns")):
            return None if found is None else np.where(active, found, 0)
        if self._method == "derivative":
            rates = state.form.split(found) if found is not _IDLE else state.start
            return state.form.join([x if x is None else np.where(active, x, 0) for x in rates])
        idle = state.form.split(values["state"])
        for test, gate in zip(tests, self._gates, strict=True):
            # A solver's states are reset at the event, where there is one, and else at the tick.
            if gate.resets and self._method != ("after_tick" if gate.located else "jump"):
                idle = [
                    np.where(test, x, first) for x, first in zip(idle, state.start, strict=True)
                ]
        moved = idle if found is _IDLE else state.form.split(found)
        return state.form.join([np.where(active, *pair) for pair in zip(moved, idle, strict=True)])

    def _guarded(self, active: Any, values: Mapping[str, Any], callee: Any) -> Any:
        if program := Program.tracing():
            outer = program.guard
            program.guard = program.apply("logical_and", outer, int(lift(program, active).nodes))
            try:
                return self._call(values, callee)
            finally:
                program.guard = outer
        try:
            return self._call(values, callee)
        except Exception:
            if active:
                raise
            return _IDLE


_IDLE = np.zeros(())

"""`enable` and `trigger`: the blocks that say when a subsystem runs, and that hold its outputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..core.block import Block, declaration, solving
from ..core.errors import BlockError, describe, refuse, suggest
from ..core.params import Array, param
from .graph import Box, Gate, Graph, Instance, Link, Port, Wire
from .source import Node
from .values import Scope, Unset

KEYS = ("enable", "trigger")


class _Edges(Block):
    """The state is the sign of the trigger, whether it last moved to 0, and a count of the runs."""

    absorbs_missing = True

    edge: Literal["rising", "falling", "either"] = param("rising")
    states: Literal["hold", "reset"] = param("hold")
    located: bool = param(False)

    def start(self) -> tuple[float, float, float]:
        return 2.0, 0.0, 0.0

    def output_active(
        self, state: Any, enable: Array | None = None, trigger: Array | None = None
    ) -> Any:
        active: Any = np.True_ if enable is None else np.any(enable > 0)
        if trigger is None:
            return active
        before, arrived, now = state[0], state[1], self._sign(state, trigger)
        # A pass through 0 is one edge, and the first sample is none.
        moved = np.sign(now - before) * (before != 2)
        moved = np.where(moved == arrived, 0, moved)
        return active & {"rising": moved > 0, "falling": moved < 0, "either": moved != 0}[self.edge]

    def output_count(self, state: Any) -> Any:
        return state[2]

    def _next(self, state: Any, enable: Array | None, trigger: Array | None) -> Any:
        active = self.output_active(state, enable, trigger)
        count = np.where(active, state[2] + 1, 0 if self.states == "reset" else state[2])
        if trigger is None:
            return state[0], state[1], count
        now = self._sign(state, trigger)
        return now, np.where((now == 0) & (state[0] != 2), np.sign(-state[0]), 0), count

    def _sign(self, state: Any, trigger: Array) -> Any:
        if trigger.size != 1:
            raise BlockError(f"a trigger is one number, not {describe(trigger.shape)}", "trigger")
        trigger = np.reshape(trigger, ())
        return np.where(np.isnan(trigger), state[0], np.sign(trigger))


class _Condition(_Edges):
    sampled = True

    def update(self, state: Any, enable: Array | None = None, trigger: Array | None = None) -> Any:
        return self._next(state, enable, trigger)


class LocatedTrigger(_Edges, abstract=True):
    """It is active for one instant, so a solver runs it even if its signal holds between ticks."""

    before_jump = ("active", "count")

    def events(self, trigger: Array) -> Array:
        return trigger

    def jump(self, state: Any, trigger: Array) -> Any:
        return self._next(state, None, trigger)


class _LocatedEnable(Block):
    """An enable that a solver reads between ticks too."""

    absorbs_missing = True

    def output(self, enable: Array) -> Any:
        return np.any(enable > 0)


class _Latch(Block):
    """An output of a subsystem, which holds or is reset while that does not run."""

    before_jump = ("y",)
    stores_missing = True

    outputs: Literal["hold", "reset"] = param("hold")
    initial: Array = param(0.0)

    def start(self) -> Array:
        return self.initial

    def output(self, state: Array, u: Array, active: Array) -> Array:
        if np.ndim(state) and np.shape(state) != np.shape(u):
            shapes = describe(np.shape(state)), describe(np.shape(u))
            raise BlockError("initial is {}, but the output is {}".format(*shapes), "initial")
        return np.where(active > 0, u, state)

    def jump(self, state: Array, u: Array, active: Array) -> Array:
        return self.output(state, u, active) if self.outputs == "hold" else state


_OPTIONS = {
    "enable": ("states", "outputs", "initial", "located"),
    "trigger": ("edge", "initial", "located"),
}


class Conditional:
    """What an enabled or triggered entry adds to a graph. Each block takes the place of `like`."""

    def __init__(
        self, graph: Graph, like: Instance, scope: Scope, given: Mapping[str, Node]
    ) -> None:
        self._graph, self._like = graph, like
        self.signals, (when, self._held) = _read(scope, given)
        located, triggers = bool(when.get("located")), "trigger" in given
        self._under = solving(like.open_to_solver and bool(graph.solver) and located >= triggers)
        adapts = graph.solver and graph.solver.method != "rk4"
        if located and not (self._under and adapts and len(given) == 1):
            raise refuse(
                next(iter(given.values())).head,
                "located needs the solver auto or stiff, and no slower rate or other trigger; "
                "an enable and a trigger together are read at ticks",
            )
        block = (
            LocatedTrigger(**when, **self._under) if located and triggers else _Condition(**when)
        )
        self._readers = [condition := self._add("#when", block, {})]
        active, runs = (Wire(Port(condition.path, port)) for port in ("active", "count"))
        if located and not triggers:
            self._readers.append(self._add("#while", _LocatedEnable(**self._under), {}))
            active = Wire(Port(self._readers[1].path, "y"))
        self.gate = Gate(active, runs, when.get("states") == "reset", located, triggers)

    def connect(self, box: Box, links: dict[str, Link], broken: set[str]) -> None:
        for reader in self._readers:
            reader.wires = {key: link.wire for key, link in links.items()}
            reader.block = None if broken else reader.block
        box.links |= links

    def latch(self, port: str, wire: Wire) -> Wire:
        wires = {"u": wire, "active": self.gate.active}
        return Wire(
            Port(self._add(f"#{port}", _Latch(**self._held, **self._under), wires).path, "y")
        )

    def _add(self, name: str, block: Block, wires: dict[str, Wire]) -> Instance:
        path, declared = f"{self._like.path}/{name}", declaration(type(block))
        made = replace(self._like, path=path, declared=declared, block=block, wires=wires)
        return self._graph.instances.setdefault(path, made)


def _read(scope: Scope, given: Mapping[str, Node]) -> tuple[dict[str, Node], list[dict[str, Any]]]:
    """The signal for each key, and the parameters of the condition and of the latches."""
    signals, values = {}, {}
    kinds = [declaration(cls).params for cls in (_Condition, _Latch)]
    for key, node in given.items():
        options = node.entries or {"signal": node}
        if "signal" not in options:
            raise refuse(node.place, f"{key} needs a signal, as in {key}: {{signal: NAME}}")
        signals[key] = options.pop("signal")
        for name, option in options.items():
            if name not in _OPTIONS[key]:
                raise refuse(option.head, f"{key} has no {name!r}{suggest(name, _OPTIONS[key])}")
            declared = (kinds[0] | kinds[1])[name]
            try:
                values[name] = declared.validate(scope.value(option, declared))
            except BlockError as error:
                raise refuse(option.place, str(error)) from None
            except Unset:
                raise refuse(option.head, f"{name} has no value") from None
    return signals, [{k: x for k, x in values.items() if k in kind} for kind in kinds]

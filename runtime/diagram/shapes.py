"""Shape inference, by calling each block on sample values.

Round a feedback loop, states start as whatever `start` gives, often a scalar, and grow to the shape
that `update` returns. Errors count only once nothing grows any more.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core import limits, noise
from ..core.block import Metric
from ..core.building import rehearsal
from ..core.errors import BlockError, DiagramError, Problem, Shape, describe
from ..core.params import REQUIRED, is_square
from ..core.sizes import Mismatch
from .calls import Call, Leaves, StateForm, as_signal, conform, explain
from .graph import Graph, Instance, Port, Wire, out_of_range
from .order import Stage

_PLACEHOLDER = np.float64(1)


@dataclass
class State:
    form: StateForm
    start: Leaves


class Shapes:
    """The shape of every signal and the first state of every block."""

    def __init__(
        self,
        graph: Graph,
        calls: dict[str, dict[str, Call]],
        stages: list[Stage],
        samples: Mapping[str, Any] | None,
    ) -> None:
        self.problems: list[Problem] = []
        self.states: dict[str, State] = {}
        self._graph = graph
        self._calls = calls
        self._values: dict[Port, Any] = {}
        #: Signals that follow a fault. They say nothing about the blocks that they reach.
        self.broken: set[Port] = set()
        #: Signals that follow an input for which there is no data yet, and those among them
        #: whose shape is a guess too.
        self._invented: set[Port] = set()
        self._guessed: set[Port] = set()
        self._grown: dict[tuple[str, int], Shape] = {}
        self._doubts: dict[str, Problem] = {}
        self._trying = self._revising = False
        self._held_back = ""
        self.elements = 0
        for name, shape in graph.inputs.items():
            port = Port("", name)
            self._values[port] = _finite(samples[name] if samples else np.ones(shape or ()))
            if not samples:
                self._invented.add(port)
                self._guessed.update([port] if shape is None else [])
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), rehearsal():
            for stage in stages:
                self._infer(stage)
                states = filter(None, (self.states.get(one.path) for one in stage.instances))
                self.elements += sum(leaf.size for state in states for leaf in state.start)
                self.elements += sum(self.value(port).size for port in stage.ports)
                if self.elements > limits.ALL_ELEMENTS:
                    message = f"the signals and states pass {limits.ALL_ELEMENTS:,} elements here"
                    raise DiagramError([stage.instances[0].problem(message)])
        for link in graph.outputs.values():
            self._read(link.wire)

    def revised(
        self,
        graph: Graph,
        calls: dict[str, dict[str, Call]],
        stages: list[Stage],
        touched: Collection[str],
    ) -> Shapes | None:
        """For the same graph with these blocks made again; None at any fault or new shape."""
        other = self._copy()
        other._graph, other._calls, other._revising = graph, calls, True
        moved: set[Port] = set()
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), rehearsal():
            for stage in stages:
                if self.broken.isdisjoint(stage.ports):
                    other._revise(stage, touched, moved)
        shapes = (
            [
                [leaf.shape for leaf in one.states[path].start]
                for path in touched
                if path in one.states
            ]
            + [[one.value(port).shape for port in moved]]
            for one in (self, other)
        )
        sound = not other.problems and other.broken == self.broken
        return (
            other
            if sound and next(shapes) == next(shapes) and other._grown == self._grown
            else None
        )

    def _revise(self, stage: Stage, touched: Collection[str], moved: set[Port]) -> None:
        """Call only the methods whose block is new, or that read a sample that has `moved`."""

        def is_stale(instance: Instance, method: str) -> bool:
            reads = self._calls[instance.path][method].reads
            return instance.path in touched or any(instance.wires[x].source in moved for x in reads)

        new = [instance for instance in stage.instances if instance.path in touched]
        for instance in (one for one in new if one.declared.stateful):
            self._attempt(instance, "start", stage)
        for port in stage.ports if new or moved else ():
            instance = self._graph.instances[port.path]
            if is_stale(instance, method := instance.declared.outputs[port.name]):
                before, value = self.value(port), self._attempt(instance, method, stage)
                self._values[port] = value = _PLACEHOLDER if value is None else _finite(value)
                if (value.shape, value.tobytes()) != (before.shape, before.tobytes()):
                    moved.add(port)
        for instance in new:
            if instance.declared.stateful:
                self._attempt(instance, "update", stage)
        for instance in stage.instances:
            call = self._calls[instance.path].get("first_tick_warning")
            if call and is_stale(instance, "first_tick_warning"):
                self._doubt(instance, call)

    def of(self, wire: Wire) -> Shape | None:
        """None where a fault, or the lack of data, leaves the shape unknown."""
        try:
            return None if wire.source in self.broken else wire.take(self.value(wire.source)).shape
        except IndexError:
            return None

    def is_invented(self, port: Port) -> bool:
        """Whether its sample follows from an input for which there is no data yet."""
        return port in self._invented

    def is_guessed(self, port: Port) -> bool:
        """Whether its shape follows from an input that has neither data nor a declared one."""
        return port in self._guessed

    def starting_from(self, states: Mapping[str, State]) -> Shapes:
        """A copy in which these are the first states of their blocks."""
        other = copy(self)
        other.states = {**self.states, **states}
        return other

    def value(self, port: Port) -> Any:
        return self._values.get(port, _PLACEHOLDER)

    def _infer(self, stage: Stage) -> None:
        sources = {source for one in stage.instances for source in one.sources}
        for marked in (self._invented, self._guessed):
            if sources & marked:
                marked.update(stage.ports)
        if sources & self.broken or any(one.block is None for one in stage.instances):
            self.broken.update(stage.ports)
            return
        known = len(self.problems)
        if stage.is_loop or stage.instances[0].declared.stateful:
            self._grow(stage)
        self._pass(stage)
        if stage.is_loop and len(self.problems) > known:
            self._try_again(stage, known)
        if len(self.problems) == known:
            for instance in stage.instances:
                self._check_covariances(instance)
                if call := self._calls[instance.path].get("first_tick_warning"):
                    self._doubt(instance, call)

    def _grow(self, stage: Stage, first: str = "") -> None:
        """In phases, each of which may hold back one kind of growth."""
        is_unsure = any(one.block and one.block.likely_shape for one in stage.instances)
        self._trying = True
        for self._held_back in [*[first] * bool(first), "", *["likely"] * is_unsure]:
            # Each pass but the last turns some scalar into a vector or a matrix.
            for _ in range(4 * len(stage.ports) + 4):
                before = self._snapshot(stage)
                self._pass(stage)
                if self._snapshot(stage) == before:
                    break
        self._trying, self._held_back = False, ""

    def _try_again(self, stage: Stage, known: int) -> None:
        """A first scalar may have misled a block into a vector or a matrix that it is not."""
        paths = {one.path for one in stage.instances}
        for held_back in ("guesses", "matrices"):
            other = self._copy()
            other.problems, other.broken = self.problems[:known], self.broken - set(stage.ports)
            other._values = {k: x for k, x in self._values.items() if k not in stage.ports}
            other._grown = {k: x for k, x in self._grown.items() if k[0] not in paths}
            other._grow(stage, held_back)
            other._pass(stage)
            if len(other.problems) == known:
                return vars(self).update(vars(other))
        return None

    def _copy(self) -> Shapes:
        other = copy(self)
        vars(other).update({k: copy(x) for k, x in vars(self).items() if k != "_graph"})
        return other

    def _snapshot(self, stage: Stage) -> list[object]:
        return [len(self._grown), *(self.value(port).shape for port in stage.ports)]

    def _pass(self, stage: Stage) -> None:
        for instance in stage.instances:
            self.states.pop(instance.path, None)
            if instance.declared.stateful:
                self._attempt(instance, "start", stage)
        for port in stage.ports:
            instance = self._graph.instances[port.path]
            if self._trying and instance.declared.methods.get("start"):
                # Its state is sized by inputs that may have grown in this pass. A stale one would
                # fail, and the scalar left in its place could make a later state grow wrongly.
                self._attempt(instance, "start", stage)
            value = self._attempt(instance, instance.declared.outputs[port.name], stage)
            is_held = value is None or (self._held_back == "matrices" and value.ndim == 2)
            self._values[port] = _PLACEHOLDER if is_held else _finite(value)
        for instance in stage.instances:
            if instance.declared.stateful:
                self._attempt(instance, "update", stage)

    def _attempt(self, instance: Instance, method: str, stage: Stage) -> Any:
        """The method's result, or None after noting why there is none."""
        call = self._calls[instance.path][method]
        if "state" in call.supplied and instance.path not in self.states:
            return None
        wires = {port: instance.wires[port] for port in call.reads}
        inputs = {port: self._read(wire) for port, wire in wires.items()}
        if any(wire.source in self.broken for wire in wires.values()):
            self.broken.update(stage.ports)
            return None
        while True:
            try:
                port, shape = call.block.likely_shape or ("", ())
                if port in wires and not inputs[port].shape and self._is_open(wires[port]):
                    raise BlockError("its input has yet to grow", port, shape)
                return self._evaluate(instance, method, call, inputs)
            except BlockError as error:
                wire = wires.get(error.about)
                wanted = None if self._held_back == "guesses" else error.wanted
                if wire and wanted and not inputs[error.about].shape and self._soft(wire):
                    inputs[error.about] = np.broadcast_to(inputs[error.about], wanted)
                    if wire.source in self._guessed and not (wire.source.path or wire.picks):
                        self._values[wire.source] = inputs[error.about]
                    continue
                # A parameter with no declared size is measured against the inputs.
                measured = error.about in instance.declared.inputs.keys() - instance.declared.sizes
                measured &= not any(one.source.path for one in wires.values())
                anything = measured or not error.about
                about_inputs = [wire] if wire else wires.values() if anything else []
                excused = _any_in([*about_inputs, *_matrices(stage)], self._guessed)
                if wire and wire.place.shipped and isinstance(error, Mismatch):
                    error = error.converse or error
                problem = instance.problem(str(error), error.about)
                if error.about in instance.trails.keys() - instance.fields.keys():
                    hint = "".join(f"; set {name}" for name in sorted(instance.awaited)[:1])
                    problem = instance.problem(f"{error}{hint}", error.about)
            except Exception as error:
                excused = _any_in(wires.values(), self._invented)
                given = ", ".join(f"{k} is {describe(value.shape)}" for k, value in inputs.items())
                problem = instance.problem(explain(error, call.block) + (given and f"; {given}"))
            if not self._trying:
                self.broken.update(stage.ports)
                self.problems += [] if excused else [problem]
            return None

    def _soft(self, wire: Wire) -> bool:
        """Whether a scalar on this wire may still turn out to be something larger."""
        return self._trying or wire.source in self._guessed

    def _is_open(self, wire: Wire) -> bool:
        return self._soft(wire) and (self._held_back != "likely" or wire.source in self._guessed)

    def _evaluate(self, instance: Instance, method: str, call: Call, inputs: dict[str, Any]) -> Any:
        path = instance.path
        if method == "start":
            if call.supplied:
                raise BlockError(f"start() cannot take {', '.join(sorted(call.supplied))}")
            first = call({port: as_signal(np.zeros(value.shape)) for port, value in inputs.items()})
            form = StateForm(first)
            leaves = [_bounded(leaf) for leaf in form.split(first)]
            shapes = [leaf.shape or self._grown.get((path, i), ()) for i, leaf in enumerate(leaves)]
            self.states[path] = State(form, list(map(conform, leaves, shapes)))
            return first

        state = self.states.get(path)
        values = inputs | {"tick": 0, "t": np.float64(0)}
        if state:
            values["state"] = state.form.join(state.start)

        def run() -> Leaves:
            result = call(values | {"rng": noise.Random(partial(noise.uniform, 1))})
            leaves = state.form.split(result) if state and method == "update" else [result]
            return [_bounded(leaf) for leaf in leaves]

        leaves = run()
        again = not (self._trying or self._revising)
        if again and [x.tobytes() for x in leaves] != [x.tobytes() for x in run()]:
            raise BlockError(
                f"{method}() gave two results for the same arguments; "
                "keep what changes in the state, and take noise from the argument rng"
            )
        if method != "update":
            if leaves[0].ndim > 2 or not leaves[0].size:
                shape = leaves[0].shape
                raise BlockError(f"a signal is a scalar, a vector or a matrix, not {shape}")
            return leaves[0]
        for index, (old, new) in enumerate(zip(state.start if state else [], leaves, strict=False)):
            if new.shape and not old.shape:
                self._grown[path, index] = new.shape
            elif new.shape not in (old.shape, ()):
                raise BlockError(
                    f"its state starts as {describe(old.shape)}, "
                    f"but its input makes it {describe(new.shape)}"
                )
        return leaves

    def _read(self, wire: Wire) -> Any:
        whole = self.value(wire.source)
        try:
            return as_signal(_take_strictly(wire, whole))
        except IndexError:
            if not self._soft(wire) and wire.source not in self.broken:
                message = out_of_range(wire, whole.shape)
                self.problems.append(Problem(wire.place, message))
            if not self._trying:
                self.broken.add(wire.source)
            return _PLACEHOLDER

    def _doubt(self, instance: Instance, call: Call) -> None:
        wires = {port: instance.wires[port] for port in call.reads}
        # A metric judges its data, so it waits until there is some.
        waits = isinstance(call.block, Metric) and _any_in(wires.values(), self._invented)
        ports = [Port(instance.path, x) for x in instance.declared.outputs]
        if not waits and self.broken.isdisjoint(ports):
            message = call({port: self._read(wire) for port, wire in wires.items()})
            self._graph.doubts.discard(self._doubts.pop(instance.path, None))
            self._doubts |= {instance.path: instance.problem(message)} if message else {}
            self._graph.doubts.update(self._doubts.values())

    def _check_covariances(self, instance: Instance) -> None:
        # This comes last because a block that knows the right size has a better message.
        for name, declared in instance.declared.params.items():
            value = getattr(instance.block, name)
            if declared.kind == "covariance" and value is not None and not is_square(value):
                message = f"{name} is {describe(value.shape)}, but a covariance must be square"
                self.problems.append(instance.problem(message, name))


def _matrices(stage: Stage) -> list[Wire]:
    """The wires from outside that stand in for parameters, and so set the sizes inside."""
    return [
        wire
        for one in stage.instances
        for port, wire in one.wires.items()
        if wire.source not in stage.ports
        if port in one.declared.params and one.declared.params[port].default is REQUIRED
    ]


def _any_in(wires: Iterable[Wire], ports: set[Port]) -> bool:
    return any(wire.source in ports for wire in wires)


def _take_strictly(wire: Wire, value: Any) -> Any:
    """As `wire.take`, but a slice may not run past the end or be empty."""
    for index in wire.picks:
        value = np.atleast_1d(value)
        for part, size in zip(index, value.shape, strict=False):
            ends = (part.start, part.stop) if isinstance(part, slice) else ()
            if any(abs(end or 0) > size for end in ends):
                raise IndexError
        value = value[index]
        if not value.size:
            raise IndexError
    return value


def _bounded(value: Any) -> Any:
    if np.size(value) > limits.ELEMENTS:
        raise BlockError(f"a signal or a state has more than {limits.ELEMENTS:,} elements")
    return as_signal(value)


def _finite(value: Any) -> Any:
    return as_signal(np.where(np.isfinite(value), value, _PLACEHOLDER))

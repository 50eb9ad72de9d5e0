"""A diagram after its subsystems are flattened: block instances and the wires between them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.block import Block, Declaration
from ..core.errors import Place, Problem, Shape, describe, nearest_to_user
from .document import Document
from .solving import Solver
from .source import Node
from .values import Scope

Index = tuple[int | slice, ...]


class Port(NamedTuple):
    """An output of the block at `path`. The diagram's inputs have the empty path."""

    path: str
    name: str


@dataclass(frozen=True, eq=False)
class Wire:
    source: Port
    #: The `[i]` or `[i:j]` met on the way, in order.
    picks: tuple[Index, ...] = ()
    #: The signal as written in the file nearest to the user, and its place there.
    text: str = ""
    place: Place = field(default=Place(""))

    def take(self, value: Any) -> Any:
        for index in self.picks:
            value = np.atleast_1d(value)[index]
        return value


def out_of_range(wire: Wire, shape: Shape) -> str:
    counting = "; indices count from 0" if shape else ""
    return f"{wire.text} is out of range: the signal is {describe(shape)}{counting}"


class Field(NamedTuple):
    """A parameter that a block was given, and those of the whole diagram that it came from."""

    node: Node
    value: Any
    reads: set[str]


class Gate(NamedTuple):
    """Whether a subsystem runs, how often it has, and whether its states are reset while idle."""

    active: Wire
    runs: Wire
    resets: bool
    #: Whether it may also start and stop between ticks.
    located: bool = False
    is_trigger: bool = False


@dataclass(eq=False)
class Instance:
    """One block in the flattened graph."""

    path: str
    #: The path as far as the user's own files go: `kf`, where the path is `kf/gain`.
    owner: str
    place: Place
    declared: Declaration
    every: int
    #: None where the parameters were wrong or incomplete.
    block: Block | None = None
    wires: dict[str, Wire] = field(default_factory=dict)
    #: For each parameter, the places that its value passed through.
    trails: dict[str, list[Place]] = field(default_factory=dict)
    #: The diagram's own parameters that would reach this block, but have no value.
    awaited: set[str] = field(default_factory=set)
    fields: dict[str, Field] = field(default_factory=dict)
    scope: Scope | None = None
    #: The conditions of the subsystems that it is in, from the outermost.
    gates: list[Gate] = field(default_factory=list)
    #: False in an estimator, in a triggered subsystem and at a slower rate.
    open_to_solver: bool = False
    #: The block that it would be with all its wires, which a drawing can show already.
    unwired: Block | None = None

    def has(self, method: str) -> bool:
        return method in self.declared.methods

    @property
    def sources(self) -> list[Port]:
        wires = [*self.wires.values(), *(gate.active for gate in self.gates)]
        return [wire.source for wire in wires]

    def _takes(self, *names: str) -> bool:
        return any(one.name in names for method in self.declared.methods.values() for one in method)

    @property
    def draws(self) -> bool:
        return self._takes("rng")

    @property
    def reads_clock(self) -> bool:
        return bool(self.block and self.block.reads_time) and self._takes("t", "tick", "dt")

    @property
    def runs_at_events(self) -> bool:
        """Whether it is under a trigger that a solver locates."""
        return any(gate.located and gate.is_trigger for gate in self.gates)

    @property
    def follows_its_inputs(self) -> bool:
        """Whether its outputs can be worked out at any time, with no state to wait for a tick."""
        block, methods = self.block, self.declared.methods
        if block is None or block.sampled or block.measurements or self.has("update"):
            return False
        taken = {one.name for name in self.declared.outputs.values() for one in methods[name]}
        counts = "rng" in taken or ("tick" in taken and not self.has("edges"))
        return not (counts or block.latency or block.output_every > 1)

    @property
    def label(self) -> str:
        inner = self.path.removeprefix(self.owner).lstrip("/")
        return f"block {self.owner!r}" + (f" (in its {inner})" if inner else "")

    def problem(self, message: str, about: str = "") -> Problem:
        """A fault of this block, placed at the parameter or input that it is about."""
        place = self.place
        if about in self.wires and not self.wires[about].place.shipped:
            wire = self.wires[about]
            place = wire.place
            message = message.replace(f"input {about!r}", f"input {about!r} (from {wire.text!r})")
        elif about in self.trails and about not in self.wires:
            trail = self.trails[about]
            place = nearest_to_user([*trail, place] if not place.shipped else trail)
            if trail[-1] != place and not trail[-1].shipped:
                message += f" (the value is from {trail[-1]})"
        return Problem(place, f"block {self.owner!r}: {message}")

    def idle(self, given: Iterable[str]) -> Iterator[Problem]:
        """The parameters that the user gave, but that lack the input on which they act."""
        for name in given:
            port = self.declared.params[name].acts_on
            if port and port not in self.wires and not self.trails[name][-1].shipped:
                message = f"{name} does nothing, since input {port!r} is not wired"
                yield Problem(self.place, f"block {self.owner!r}: {message}")


@dataclass(frozen=True)
class Link:
    """A wire as one file shows it: from a block or input of that file, to a port."""

    block: str
    port: str
    index: str
    wire: Wire


@dataclass
class Box:
    """A block or a subsystem as its file shows it, kept for drawing."""

    name: str
    path: str
    type: str
    family: str = "user"
    every: int = 1
    outputs: list[str] = field(default_factory=list)
    links: dict[str, Link] = field(default_factory=dict)
    #: What a subsystem holds, its file, and the signal on each of its outputs.
    inside: dict[str, Box] | None = None
    document: Document | None = None
    results: dict[str, Link] = field(default_factory=dict)
    #: What an entry with `each` stands for.
    copies: list[Box] = field(default_factory=list)


@dataclass
class Graph:
    title: str
    dt: float
    #: Each input, with its shape if the file declares one.
    inputs: dict[str, Shape | None] = field(default_factory=dict)
    instances: dict[str, Instance] = field(default_factory=dict)
    outputs: dict[str, Link] = field(default_factory=dict)
    #: Each metric's path among the instances.
    metrics: dict[str, str] = field(default_factory=dict)
    boxes: dict[str, Box] = field(default_factory=dict)
    #: The files of its subsystems.
    files: set[Path] = field(default_factory=set)
    #: The parameters that still need a value before the diagram can run.
    unset: set[str] = field(default_factory=set)
    #: What is allowed, but is likely to be a slip.
    doubts: set[Problem] = field(default_factory=set)
    solver: Solver | None = None
    #: Whether each tick is an event with a time of its own. `dt` then stands for nothing.
    events: bool = False
    #: Whether it makes its own inputs; and those that serve only to score or to plot.
    simulating: bool = False
    truths: set[str] = field(default_factory=set)

"""The tasks of a tick, and the signals and states that they work on."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compiler.derive import Derive
from ..compiler.program import Clock
from ..core.block import Block
from ..core.errors import DiagramError, Problem, Shape
from ..diagram.calls import Call, StateForm
from ..diagram.graph import Instance, Port, Wire
from ..diagram.shapes import State


class Missing(enum.Enum):
    """When a result may hold NaN, as a missing sample rather than a fault."""

    NEVER = enum.auto()
    IF_READ = enum.auto()
    ALWAYS = enum.auto()


@dataclass(eq=False)
class Task:
    """One method of one block: an output, or the update of its state."""

    path: str
    #: The block to name in a message.
    instance: Instance
    call: Call
    reads: dict[str, Wire]
    #: None for an update.
    writes: Port | None
    clock: Clock
    #: The block's own ticks, which its `tick` argument counts.
    own: Clock
    missing: Missing
    #: The other blocks whose states it is given after its own, as a solver is.
    shares: dict[str, Instance] = field(default_factory=dict)

    def leaves(self, states: Mapping[str, Sequence[Any]], suffix: str = "") -> list[Any]:
        return [x for path in (self.path, *self.shares) for x in states.get(path + suffix, ())]

    @property
    def key(self) -> tuple[str, Port | None]:
        """The same in every schedule of a diagram."""
        return self.path, self.writes


@dataclass
class Signal:
    """The shape and the timing of a port's values."""

    shape: Shape
    latency: int = 0
    #: The ticks between new samples, for each element; 0 where it never changes.
    periods: Any = 1
    may_be_missing: bool = False

    @property
    def period(self) -> int:
        return int(np.gcd.reduce(np.ravel(self.periods)))


@dataclass
class Recorded:
    """An output, and its columns in the record."""

    wire: Wire
    shape: Shape
    latency: int
    columns: slice


#: Added to the name of an output, an input or a state, for its tangents.
TANGENT = "#tangent"


@dataclass
class Differentiation:
    """How a schedule also gives the derivatives of its outputs and metrics."""

    #: How many directions each run has, and what finds the tangents of a node of `derive`.
    count: int
    of_hoisted: Callable[[int], dict[int, int]]
    #: The blocks that no open parameter reaches.
    unaffected: set[str]
    #: Whether the runs that share a vector differ only in their directions.
    alike: bool


@dataclass
class Schedule:
    """The tasks of a tick in order, with their signals and states."""

    dt: float
    signals: dict[Port, Signal] = field(default_factory=dict)
    #: The columns of each input in a row of input data.
    inputs: dict[str, slice] = field(default_factory=dict)
    outputs: list[Task] = field(default_factory=list)
    updates: list[Task] = field(default_factory=list)
    states: dict[str, State] = field(default_factory=dict)
    recorded: dict[str, Recorded] = field(default_factory=dict)
    metrics: dict[str, Task] = field(default_factory=dict)
    #: The tasks that integrate.
    solvers: list[Task] = field(default_factory=list)
    #: Where parameters are open, what fills the cells that stand for them.
    derive: Derive | None = None
    #: The blocks that wait for a stretch of ticks, to go back through it.
    backward: list[Instance] = field(default_factory=list)
    #: Its inputs come last first.
    reversed: bool = False
    #: What would take too much memory, unless the run is done in passes.
    too_long: Problem | None = None
    differentiation: Differentiation | None = None

    def add_input(self, name: str, signal: Signal) -> None:
        self.signals[Port("", name)], start = signal, self.input_width
        self.inputs[name] = slice(start, start + math.prod(signal.shape))

    @property
    def fed(self) -> dict[str, Shape]:
        """The inputs that a user gives, without the hidden ones."""
        return {k: self.signals[Port("", k)].shape for k in self.inputs if not k.startswith("#")}

    def check_room(self) -> None:
        if self.too_long:
            raise DiagramError([self.too_long])

    def state_of(self, task: Task) -> State | None:
        if not task.shares:
            return self.states.get(task.path)
        start = task.leaves({path: self.states[path].start for path in (task.path, *task.shares)})
        return State(StateForm(tuple(start)), start)

    def holders(self) -> Iterator[tuple[str, Instance, Block]]:
        """The path of each state, the block to name for it, and the block that has it."""
        for task in self.updates:
            yield task.path, task.instance, task.call.block
            yield from ((k, one, one.block) for k, one in task.shares.items() if one.block)

    @property
    def tasks(self) -> list[Task]:
        return [*self.outputs, *self.updates]

    def same_as(self, other: Task) -> Task:
        return next(task for task in self.tasks if task.key == other.key)

    @property
    def flush(self) -> int:
        """The ticks to run past the end, so that every output and metric reaches it."""
        latencies = [one.latency for one in self.recorded.values()]
        return max([0, *latencies, *(task.clock.offset for task in self.metrics.values())])

    def kept(
        self, states: Mapping[str, Sequence[Any]], signals: Mapping[Port, Any]
    ) -> dict[str, Any]:
        """By name, all that outlasts a tick: the states, and the outputs that hold."""
        kept = {f"{path}:{n}": x for path in self.states for n, x in enumerate(states[path])}
        held = (task.writes for task in self.outputs if task.clock.period > 1)
        return kept | {f"{port.path}.{port.name}": signals[port] for port in held if port}

    @property
    def input_width(self) -> int:
        return max((columns.stop for columns in self.inputs.values()), default=0)

    @property
    def output_width(self) -> int:
        return max((one.columns.stop for one in self.recorded.values()), default=0)

"""Kernels as loops, written once for both LLVM and C."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from .copying import pieces, share_room
from .kernels import Kernel, LoopKernel, Map, Nodes, Pack, Product, Scatter, View, in_order
from .program import CALLS, Kind, Program, Store

#: An array in memory, as the target language names it.
Space = Hashable
#: Each space that some nodes are in, which of the nodes those are, and their positions there.
Found = Iterable[tuple[Space, Any, Any]]


class Index(NamedTuple):
    """offset + Σ stride · variable"""

    offset: int
    terms: tuple[tuple[int, str], ...] = ()


class Emitter(ABC):
    """Writes kernels as loops, through the primitives that LLVM or C supplies."""

    program: Program
    #: How many numbers fit a vector register, where that is for the emitter to use.
    width = 1

    def __init__(self) -> None:
        self.spaces: dict[int, Space] = {}
        #: The size of each kernel's scratch memory, and the first and last moment of its use.
        self._spans: dict[Space, list[int]] = {}
        self._moment = 0
        self._in_loops: list[set[Space]] = []

    @abstractmethod
    def counting(self, count: int, going: int | None = None) -> AbstractContextManager[str]:
        """A loop, and its variable. What is worked out inside is forgotten after it."""

    @abstractmethod
    def in_vectors(self, count: int) -> AbstractContextManager[str]:
        """The same, in which each value is a vector of the next `width` elements."""

    @abstractmethod
    def new_space(self, kind: str) -> Space: ...

    @abstractmethod
    def constant_space(self, nodes: Nodes) -> Space: ...

    @abstractmethod
    def find_cells(self, cells: Nodes, newer: int) -> Found:
        """With `newer`, where their next values go."""

    @abstractmethod
    def looked_up(self, table: Any, variable: str) -> str: ...

    @abstractmethod
    def whole_number(self, node: int) -> str: ...

    @abstractmethod
    def as_value(self, variable: str) -> Any: ...

    @abstractmethod
    def read(self, space: Space, index: Index, stride: int = 0) -> Any:
        """The stride is from one element of a vector to the next."""

    @abstractmethod
    def write(self, space: Space, index: Index, value: Any) -> None: ...

    @abstractmethod
    def bind(self, slot: int, value: Any) -> None: ...

    @abstractmethod
    def number(self, node: int) -> Any: ...

    @abstractmethod
    def compute(self, nodes: Iterable[int]) -> None: ...

    @abstractmethod
    def multiply(self, target: Space, kernel: Product) -> None: ...

    def space(self, kernel: int) -> Space:
        """Where a kernel's entries are. Asking for it is what counts as a use of that memory."""
        space = self.spaces[kernel]
        if space in self._spans:
            self._spans[space][2] = self._moment
            for used in self._in_loops:
                used.add(space)
        return space

    def layout(self, multiple: int = 1) -> tuple[dict[Space, int], int]:
        """The offset of each kernel's memory, which others have before and after; and the room."""
        spans = self._spans.items()
        return share_room({k: (-(-n // multiple) * multiple, a, b) for k, (n, a, b) in spans})

    def _allocate(self, node: int) -> Space:
        kernel: Kernel = self.program.args[node][0]
        self._moment += 1
        space = self.spaces[node] = self.new_space(kernel.op)
        self._spans[space] = [kernel.size, self._moment, self._moment]
        return space

    def kernel(self, node: int) -> None:
        """Emit a kernel whose needs are known."""
        program, kernel = self.program, self.program.args[node][0]
        if isinstance(kernel, Pack):
            nodes = kernel.nodes.ravel()
            fixed = program.kinds(nodes) == Kind.CONSTANT
            if fixed.all() and not self.is_plain(nodes):
                self.spaces[node] = self.constant_space(nodes)
                return
            places, target = np.arange(len(nodes)), self._allocate(node)
            if program.few <= np.count_nonzero(fixed) < len(nodes):
                # One unbroken copy, and then the rest over it, is less code than many short ones.
                self.copy([(target, ..., places)], np.where(fixed, nodes, nodes[fixed][0]))
                places, nodes = places[~fixed], nodes[~fixed]
            self.copy([(target, ..., places)], nodes)
        elif isinstance(kernel, Product):
            self.multiply(self._allocate(node), kernel)
        elif isinstance(kernel, Map):
            self.map(self._allocate(node), kernel)
        elif isinstance(kernel, Scatter):
            self._scatter(self._allocate(node), kernel)
        else:
            self._loop(node, kernel)

    def is_plain(self, constants: Nodes) -> bool:
        """Whether so many constants are better made at each tick than kept in a table."""
        return False

    def map(self, target: Space, kernel: Map) -> None:
        views = [View(0, 0, in_order(kernel.shape)), *kernel.slots.values()]
        loops: list[list[int]] = []
        for axis, length in enumerate(kernel.shape):
            strides = [one.strides[axis] for one in views]
            if loops and loops[-1][1:] == [length * stride for stride in strides]:
                loops[-1] = [loops[-1][0] * length, *strides]
            elif length > 1:
                loops.append([length, *strides])
        shifts = [
            ((one.shift[1], self.whole_number(one.shift[0])),) if one.shift else () for one in views
        ]
        plain = all(self.program.ops[node] not in CALLS for node in kernel.inner)
        with self._nested([loop[0] for loop in loops], plain) as variables:
            first, *others = (
                Index(one.offset, (*shift, *zip((x[n] for x in loops), variables, strict=True)))
                for n, (one, shift) in enumerate(zip(views, shifts, strict=True), 1)
            )
            for n, ((slot, one), index) in enumerate(
                zip(kernel.slots.items(), others, strict=True), 2
            ):
                self.bind(
                    slot, self.read(self.space(one.kernel), index, loops[-1][n] if loops else 0)
                )
            self.write(target, first, self.number(kernel.body))

    @contextmanager
    def _nested(self, counts: Sequence[int], vectors: bool) -> Iterator[list[str]]:
        """With `vectors`, the innermost loop goes a vector at a time, if it is long enough."""
        with ExitStack() as stack:
            variables = [stack.enter_context(self.counting(count)) for count in counts[:-1]]
            last = counts[-1] if counts else 1
            innermost = self.in_vectors if vectors and last >= self.width > 1 else self.counting
            yield [*variables, stack.enter_context(innermost(last))][: len(counts)]

    def _scatter(self, target: Space, kernel: Scatter) -> None:
        with self._nested([kernel.size], vectors=True) as (variable,):
            self.write(target, Index(0, ((1, variable),)), self.number(self.program.zero))
        view = kernel.places
        with self.counting(kernel.count) as variable:
            index = Index(view.offset, ((view.strides[0], variable),))
            self.bind(kernel.slot, self.read(self.space(view.kernel), index))
            place = Index(0, ((1, self.whole_number(kernel.slot)),))
            self.write(target, place, self.as_value(variable))

    def _loop(self, node: int, kernel: LoopKernel) -> None:
        target, local = self._allocate(node), self._allocate(kernel.local)
        began, places = self._moment, 1 + np.arange(len(kernel.first))
        self.copy([(local, ..., places)], kernel.first)
        self._in_loops.append({target, local})
        self.trace_loop(target, local, kernel)
        self._moment += 1
        self.copy([(target, ..., places)], kernel.local + 1 + places)
        # What was made before the loop must outlast it, however early in a round it is last read.
        for space in self._in_loops.pop():
            if self._spans[space][1] <= began:
                self._spans[space][2] = self._moment

    def trace_loop(self, target: Space, local: Space, kernel: LoopKernel) -> None:
        places, moved = 1 + np.arange(len(kernel.first)), kernel.moved
        with self.counting(kernel.count, kernel.going) as variable:
            self.write(local, Index(0), self.as_value(variable))
            self.compute(self.program.needs(np.r_[kernel.row, kernel.following[moved]]))
            row = len(places) + 1 + np.arange(len(kernel.row))
            self.copy([(target, ..., row)], kernel.row, ((len(row), variable),))
            self.copy([(local, ..., places[moved])], kernel.following[moved])

    def made_for(self, commit: Store) -> list[Space]:
        """Work out the values of a commit in bulk, and say where they are."""
        kernels = self.program.needs(np.array(commit.values))
        self.compute(kernels)
        return [self.spaces[kernel] for kernel in kernels]

    def commit(self, commit: Store, spaces: list[Space]) -> None:
        """Store them. Under a second test of its clock, they must be made known again."""
        for kernel, space in zip(self.program.needs(np.array(commit.values)), spaces, strict=True):
            self.spaces[kernel] = space
            self.bind(kernel, None)
        self.copy(self.find_cells(np.array(commit.cells), 1), np.array(commit.values))

    def copy(self, targets: Found, nodes: Nodes, shift: tuple[tuple[int, str], ...] = ()) -> None:
        for target, which, places in targets:
            values = nodes[which]
            left = np.ones(len(values), dtype=bool)
            for source, among, positions in self._sources(values):
                if len(positions) >= 6:
                    self._move(target, places[among], source, positions, shift)
                    left[among] = False
            for place, node in zip(places[left].tolist(), values[left].tolist(), strict=True):
                self.write(target, Index(place, shift), self.number(node))

    def _sources(self, nodes: Nodes) -> Found:
        program, kinds = self.program, self.program.kinds(nodes)
        if len(fixed := np.flatnonzero(kinds == Kind.CONSTANT)) >= 6:
            distinct, positions = np.unique(nodes[fixed], return_inverse=True)
            if len(distinct) > 16 or not pieces(fixed, positions):
                distinct, positions = nodes[fixed], np.arange(len(fixed))
            yield self.constant_space(distinct), fixed, positions
        entries = np.flatnonzero(kinds == Kind.ENTRY)
        owners = program.owners(nodes[entries])
        for owner in np.unique(owners).tolist():
            self.compute([owner])
            among = entries[owners == owner]
            yield self.space(owner), among, nodes[among] - owner - 1
        cells = np.flatnonzero(kinds == Kind.CELL)
        for space, which, positions in self.find_cells(nodes[cells], 0) if len(cells) else ():
            yield space, cells[which], positions

    def _move(
        self,
        target: Space,
        places: Any,
        source: Space,
        positions: Any,
        shift: tuple[tuple[int, str], ...],
    ) -> None:
        if found := pieces(places, positions):
            for first, start, loops in found:
                counts, down, along = zip(*loops, strict=True) if loops else ((), (), ())
                vectors = down[-1:] == (1,) and self.is_flat(target) and self.is_flat(source)
                with self._nested(counts, vectors) as variables:
                    index = Index(start, tuple(zip(along, variables, strict=True)))
                    value = self.read(source, index, along[-1] if loops else 0)
                    self.write(
                        target, Index(first, (*shift, *zip(down, variables, strict=True))), value
                    )
            return
        with self.counting(len(places)) as variable:
            to, origin = (
                Index(int(x[0]), ((1, variable),))
                if (np.diff(x) == 1).all()
                else Index(int(x.min()), ((1, self.looked_up(x - x.min(), variable)),))
                for x in (places, positions)
            )
            self.write(target, to._replace(terms=shift + to.terms), self.read(source, origin))

    def is_flat(self, space: Space) -> bool:
        """Whether positions that follow each other are side by side, as in a ring they are not."""
        return True

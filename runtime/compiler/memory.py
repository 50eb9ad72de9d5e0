"""The memory layout of a program's cells, with ring buffers for delay lines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .program import ALWAYS, Clock, Program, Store

_SHORTEST_RING = 4


class Address(NamedTuple):
    """The cell is at base + ((n - 1 - age) & mask), once its clock has fired n times."""

    base: int
    age: int = 0
    mask: int = 0
    clock: Clock = ALWAYS


class MemoryLayout(Mapping[int, Address]):
    """The address of each cell. A long record has millions, so they are kept in arrays."""

    def __init__(self, program: Program, cells: Any, commits: list[Store]) -> None:
        """Lay the cells out, and drop from `commits` the moves that a ring makes needless."""
        self.program = program
        self.size = 0
        self.clocks = [ALWAYS]
        #: For each node, an Address with its clock as a place in `clocks`; or a base of -1.
        self.table = np.zeros((len(program.ops), 4), dtype=np.int64)
        self.table[:, 0] = -1
        for commit in commits:
            if len(commit.cells) >= _SHORTEST_RING:
                self._find_rings(commit)
        self._cells = cells
        rest = self._cells[self.table[self._cells, 0] < 0]
        self.table[rest, 0] = self.size + np.arange(len(rest))
        self.size += len(rest)

    def _find_rings(self, commit: Store) -> None:
        cells, values = np.array(commit.cells), np.array(commit.values)
        heads, ages = _chains(cells, values)
        lengths = np.bincount(heads[heads >= 0], minlength=len(cells))
        rooms = np.where(lengths >= _SHORTEST_RING, 1 << np.frexp(lengths - 1)[1].astype(int), 0)
        bases = self.size + np.cumsum(rooms) - rooms
        self.size += int(rooms.sum())
        ringed = (heads >= 0) & (rooms[heads] > 0)
        if commit.clock not in self.clocks:
            self.clocks.append(commit.clock)
        clock = np.full(len(cells), self.clocks.index(commit.clock))
        rows = np.column_stack([bases[heads], ages, rooms[heads] - 1, clock])
        self.table[cells[ringed]] = rows[ringed]
        moves = ringed & (ages > 0)
        commit.cells, commit.values = cells[~moves].tolist(), values[~moves].tolist()

    def __getitem__(self, cell: int) -> Address:
        if cell >= len(self.table) or self.table[cell, 0] < 0:
            raise KeyError(cell)
        base, age, mask, clock = self.table[cell].tolist()
        return Address(base, age, mask, self.clocks[clock])

    def __iter__(self) -> Iterator[int]:
        yield from self._cells.tolist()

    def __len__(self) -> int:
        return len(self._cells)

    def holds(self, nodes: Any) -> Any:
        return self.table[nodes, 0] >= 0

    def fixed(self, nodes: Any) -> Any:
        """Where the nodes are, if all are cells and none is in a ring; otherwise None."""
        found = self.table[nodes]
        return found[..., 0] if self.holds(nodes).all() and not found[..., 2].any() else None

    def fresh(self) -> NDArray[np.float64]:
        """The memory of one run, before its first tick."""
        memory, args = np.zeros(self.size + 1), self.program.args
        memory[Locator(self, self._cells).at(0, 1)] = [
            args[cell][0] for cell in self._cells.tolist()
        ]
        return memory


def _chains(cells: Any, values: Any) -> tuple[Any, Any]:
    """For each cell, the place of the one from which its value comes down, and how far it comes.

    Where several cells take from one, the last continues its chain. In a cycle the place is -1.
    """
    own, order = np.arange(len(cells)), np.argsort(cells)
    source = order[np.minimum(np.searchsorted(cells, values, sorter=order), len(cells) - 1)]
    takes = cells[source] == values
    follower = np.full(len(cells), -1)
    np.maximum.at(follower, source[takes], own[takes])
    follows = takes & (follower[source] == own)
    heads, ages = np.where(follows, source, own), follows.astype(np.int64)
    # Each pass doubles the distance that is looked back.
    for _ in range(len(cells).bit_length()):
        heads, ages = heads[heads], ages + ages[heads]
    return np.where(follows[heads], -1, heads), ages


class Locator:
    """Finds an array of cells from Python."""

    def __init__(self, memory: MemoryLayout, cells: Any) -> None:
        self._base, self._age, self._mask, self._clock = np.moveaxis(memory.table[cells], -1, 0)
        self._clocks = np.array(memory.clocks, dtype=np.int64).T
        self._fixed = not self._mask.any()

    def at(self, tick: int, steps: int) -> Any:
        """The rows of memory that hold the cells at the start of this tick."""
        if self._fixed:
            return self._base
        period, offset, bounded = self._clocks
        since = np.clip(tick - offset, 0, np.where(bounded, steps, tick))
        fired = -(-since // period)
        return self._base + ((fired[self._clock] - 1 - self._age) & self._mask)

"""`derive(θ) -> p`: the part of a program that depends on its open parameters alone.

Blocks are traced in the step's program, where each element of θ is a cell. An operation on such
cells alone is hoisted: it is recorded here instead, and the step gets one more cell for its result.
A branch on such a cell goes the way that it does for the present θ, and leaves a guard here, which
tells the θ for which the program holds.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np

from ..core.params import Array
from . import arrays, jit, llvm
from .derivatives import Forward, Partials
from .evaluate import Values, steps
from .llvm import Frame, Variant
from .memory import MemoryLayout
from .program import ALWAYS, Check, Compute, Kind, Program, Tick
from .symbolic import Symbolic


class Derive:
    """The programs of `derive` and of the step, and the compiled function from θ to p."""

    def __init__(self, general: bool) -> None:
        """If `general`, it makes as few guards as it can, for values that are set on a device."""
        self.general, self.program, self.step = general, Program(series=False), Program()
        self.step.outer = self.program
        if not general:
            self.step.is_structural, self.step.present = self._structural_value, self.present
        #: Only one thread at a time may trace, since all tracing adds to the same two programs.
        self.lock = threading.RLock()
        #: The present value of each number that it is given.
        self.given: list[float] = []
        #: The nodes that it works out, each with its place in p.
        self.results: dict[int, int] = {}
        self._present: Values = {}
        self._looped: set[int] = set()
        self._code: tuple[object, Any, llvm.Emitted] | None = None

    def argument(self, value: Any, mask: Any) -> Symbolic:
        """The value as a symbol of the step, with its masked elements as the next part of θ."""
        value, mask = np.broadcast_arrays(np.asarray(value, float), mask)
        nodes, cells = self.step.constants(np.where(mask, 0, value)), []
        for number in value[mask]:
            self._present[node := self.program.input(len(self.given), may_be_missing=False)] = (
                number
            )
            self.given.append(float(number))
            cells.append(self.step.cell_for(node))
        nodes[mask] = cells
        return Symbolic(self.step, nodes)

    def present(self, node: int) -> Any:
        """The value of a node for the θ that it was made with."""
        program, needed = self.program, self.program.needed(node, self._present)
        for one in sorted(needed):
            if program.kinds(one) == Kind.KERNEL or self._looped & {*program.operands(one)}:
                self._looped.add(one)
        with np.errstate(all="ignore"), Program.untraced():
            self._present |= steps(program, needed)(self._present) if needed else {}
        return self._present[node]

    def _guard(self, node: int) -> bool:
        answer = bool(self.present(node))
        self.program.fail(self.program.apply("logical_not", node) if answer else node)
        return answer

    def _structural_value(self, node: int) -> float | None:
        """A 0 or a 1 out of a loop, as in the exponential of a sparse matrix, is kept constant."""
        if not self.program.kernels_made or (value := self.present(node)) not in (0, 1):
            return None
        if node not in self._looped:
            return None
        self._guard(self.program.apply("equal", node, self.program.constant(value)))
        return float(value)

    @contextmanager
    def specialising(self) -> Iterator[None]:
        """While this lasts, a branch on θ makes a guard."""
        with self.lock:
            before = self.step.specialise, self.program.decide
            self.step.specialise = self.program.decide = self._guard
            try:
                yield
            finally:
                self.step.specialise, self.program.decide = before

    def differentiated(self, count: int) -> tuple[Derive, Callable[[int], Partials]]:
        """One that is also given so many directions in θ; and what finds a node's tangents."""
        program, size, other = self.program, len(self.given), copy(self)
        other.given, other.results, other._code = self.given + [0.0] * (size * count), {}, None
        seeds: dict[int, Partials] = {}
        for place in range(size):
            nodes = [program.input(size * (1 + n) + place, False) for n in range(count)]
            seeds[program.input(place, False)] = dict(enumerate(nodes))
            self._present |= dict.fromkeys(nodes, np.float64(np.nan))
        forward, done = Forward(program, seeds), set[int]()

        def tangents(node: int) -> Partials:
            # A loop that is traced again must not add a guard which reads the directions.
            faults, needed = list(program.faults), program.needed(node, done)
            with program.being_traced():
                forward.run(needed)
            program.faults[:] = faults
            done.update(needed)
            return forward.of(node)

        return other, tangents

    def places(self, nodes: Iterable[int]) -> list[int]:
        """Where in p these nodes will be."""
        with self.lock:
            return [self.results.setdefault(node, len(self.results)) for node in nodes]

    def tick(self, results: Sequence[int], guarded: bool) -> tuple[Tick, MemoryLayout]:
        """As a program whose inputs are θ. If `guarded`, it leaves where a guard fails."""
        faults = list(dict.fromkeys(self.program.faults)) * guarded
        body = [Compute(list(self.program.needs(np.array(results, np.int64))))]
        tick = Tick([*body, *[Check(ALWAYS, [], faults)] * bool(faults)], list(results))
        tick.inputs = [len(self.given)]
        return tick, MemoryLayout(self.program, np.zeros(0, np.int64), [])

    def __call__(self, rows: Array) -> tuple[Array, Any]:
        """For each row of θ, a row of p, and whether the guards hold."""
        with self.lock:
            program, version = self.program, (len(self.results), len(self.program.faults))
            if self._code is None or self._code[0] != version:
                broken = arrays.pairwise(program, "logical_or", [program.zero, *program.faults])
                emitted = llvm.emit(program, *self.tick([*self.results, broken], False), Variant())
                code = jit.Compiled(emitted.text, 1, Frame.TABLES + 2, False)
                self._code = version, code, emitted
            width, (_, code, emitted) = version[0], self._code
        rows, found = np.ascontiguousarray(rows), np.empty((len(rows), width + 1))
        scratch, frame = np.empty(emitted.scratch + 1), np.zeros(Frame.TABLES + 2, np.int64)
        frame[Frame.LAST_ROW], frame[Frame.SCRATCH] = len(rows), scratch.ctypes.data
        frame[Frame.TABLES :] = found.ctypes.data, rows.ctypes.data
        code.run(None, emitted.constants.ctypes.data, frame.ctypes.data, 0, len(rows))
        return found[:, :-1], found[:, -1] == 0

"""A loop of plain arithmetic as LLVM, with its rows and its carry in registers.

Where the rounds owe nothing to each other, each vector lane does one.
"""

from __future__ import annotations

import numpy as np

from .bulk import Bulk
from .kernel_loops import Index, Space
from .kernels import LoopKernel, Map, Pack
from .program import LOGICAL, Kind

#: A shorter loop gains little, and a longer row is better copied by a loop of its own.
_FEWEST_ROUNDS, _LONGEST_ROW = 64, 32
#: A round is often one long chain, so further vectors fill the waits of the first. The waits are
#: longest in a search, where each row that is taken tells the next.
_LANES, _LANES_IN_A_SEARCH = 8, 16


class Registers(Bulk):
    """Emits loop kernels whose values stay in registers."""

    def trace_loop(self, target: Space, local: Space, kernel: LoopKernel) -> None:
        if not self._is_plain(kernel):
            super().trace_loop(target, local, kernel)
        elif kernel.moved.any():
            self._in_turn(target, local, kernel)
        else:
            self._abreast(target, kernel)

    def _is_plain(self, kernel: LoopKernel) -> bool:
        """Whether each round only takes rows of what was made before, and does arithmetic."""
        program, own = self.program, {*kernel.inner, kernel.local}

        def is_plain(node: int) -> bool:
            if program.kinds(node) != Kind.KERNEL:
                return program.ops[node] != "pick"
            inner = program.args[node][0]
            takes = isinstance(inner, Map) and list(inner.slots) == [inner.body]
            takes = takes and inner.slots[inner.body].kernel not in own
            return (takes or isinstance(inner, Pack)) and inner.size <= _LONGEST_ROW

        short = max(len(kernel.row), len(kernel.first)) <= _LONGEST_ROW
        long = kernel.going is None and kernel.count >= _FEWEST_ROUNDS
        return short and long and all(map(is_plain, kernel.inner))

    def _in_turn(self, target: Space, local: Space, kernel: LoopKernel) -> None:
        places = (1 + np.flatnonzero(kernel.moved)).tolist()
        first, before = [self.read(local, Index(place)) for place in places], self.label
        with self.counting(kernel.count) as variable:
            head, latch = len(self.lines), variable.replace("%i", "latch")
            carry = {kernel.local + 1 + place: f"{variable}.carry{place}" for place in places}
            self.known.update(carry.items())
            self._round(target, kernel, variable, self.as_number(variable))
            after = [self.number(node) for node in kernel.following[kernel.moved].tolist()]
        self.lines[head:head] = (
            f"  {name} = phi double [{old}, %{before}], [{new}, %{latch}]"
            for name, old, new in zip(carry.values(), first, after, strict=True)
        )
        for place, value in zip(places, after, strict=True):
            self.write(local, Index(place), value)

    def _abreast(self, target: Space, kernel: LoopKernel) -> None:
        program, width = self.program, self.width
        given = [x for x in kernel.needs if program.kinds(x) in (Kind.SCALAR, Kind.CELL)]
        outside = {node: self.known[node] for node in given}
        takes = sum(program.ops[node] == "map" for node in kernel.inner)
        self.width = _LANES_IN_A_SEARCH if takes > 4 else _LANES
        with self.in_vectors(kernel.count) as start:
            for node, register in outside.items():
                kind = "i1" if program.ops[node] in LOGICAL else "double"
                self.known[node] = self.spread(kind, register)
            lanes = ", ".join(f"double {lane}.0" for lane in range(self.lanes))
            counts = self.do(f"fadd {self.real} {self.as_number(start)}, <{lanes}>")
            self._round(target, kernel, start, counts)
        self.known.update(outside.items())
        self.width = width

    def _round(self, target: Space, loop: LoopKernel, variable: str, count: str) -> None:
        program, self.known[loop.local + 1] = self.program, count
        for node in (x for x in loop.inner if program.kinds(x) == Kind.KERNEL):
            kernel = program.args[node][0]
            if isinstance(kernel, Pack):
                entries = [self.number(x) for x in kernel.nodes.ravel().tolist()]
            else:
                entries = self._taken(kernel, loop, variable)
            self.known.update(enumerate(["", *entries], node))
        for place, node in enumerate(loop.row.tolist(), 1 + len(loop.first)):
            self._put(target, Index(place, ((len(loop.row), variable),)), self.number(node))

    def _taken(self, kernel: Map, loop: LoopKernel, variable: str) -> list[str]:
        """The elements of each lane's row."""
        view = kernel.slots[kernel.body]
        assert view.shift is not None, "or the row would be the same in every round"
        (index, stride), space = view.shift, self.space(view.kernel)
        places = np.ravel(view.nodes(kernel.shape) - view.kernel - 1).tolist()
        if index == loop.local + 1:
            return [self.read(space, Index(x, ((stride, variable),)), stride) for x in places]
        if self.lanes == 1:
            rows = [self.whole_number(index)]
        else:
            # Unlike 64 bits, 32 are converted a vector at a time.
            narrow = f"<{self.lanes} x i32>"
            whole = self.do(f"fptosi {self.real} {self.number(index)} to {narrow}")
            rows = [self.do(f"extractelement {narrow} {whole}, i32 {n}") for n in range(self.lanes)]
            rows = [self.do(f"zext i32 {row} to i64") for row in rows]
        pointers = ([self.pointer(space, Index(x, ((stride, n),))) for n in rows] for x in places)
        return [self.gather([self.load(x, "double") for x in lanes]) for lanes in pointers]

    def _put(self, target: Space, index: Index, value: str) -> None:
        pointer, stride = self.pointer(target, index), index.terms[0][0]
        if stride == 1:
            self.store(value, pointer)
            return
        for lane in range(self.lanes):
            place = self.element(pointer, lane * stride, "double")
            self.store(self.lane(value, lane), place, "double")

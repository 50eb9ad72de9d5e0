"""LLVM code generation for kernels: loops, vectors, tables and BLAS, on one lane."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .kernel_loops import Found, Index, Space
from .kernels import Nodes, Product, View
from .memory import Address
from .operations import Operations

#: OpenBLAS would share a larger product among threads, which is far slower if cores are busy.
_ONE_THREAD, _MOST_PARTS = 500_000, 32


class Bulk(Operations):
    """A space is the register of a pointer; or, for a ring, the Address of its newest cell."""

    @contextmanager
    def counting(self, count: int, going: int | None = None) -> Iterator[str]:
        with self.rounds(count) as (variable, after):
            if going is not None:
                self.branch(self.test(going), f"{after}.not", after, then=f"{after}.not")
            yield variable

    @contextmanager
    def in_vectors(self, count: int) -> Iterator[str]:
        with self.counting(-(-count // self.width)) as variable:
            start = self.do(f"mul nuw nsw i64 {variable}, {self.width}")
            if count % self.width:
                # The last vector overlaps the one before, since doing an element twice is harmless.
                start = self.call("i64", "llvm.umin.i64", "i64", start, str(count - self.width))
            self.set_lanes(self.width)
            yield start
            self.set_lanes(1)

    def new_space(self, kind: str) -> Space:
        self.serial += 1
        return f"%{kind}{self.serial}"

    def place_spaces(self) -> None:
        """Once all is emitted, say where in the scratch memory each space is."""
        offsets, room = self.layout(8)
        for space, offset in offsets.items():
            start = self.scratch_size + offset
            self.entry.append(f"  {space} = getelementptr double, ptr %scratch, i64 {start}")
        self.scratch_size += room

    def constant_space(self, nodes: Nodes) -> Space:
        return self._table(self.program.values(nodes))

    def _table(self, values: Any) -> str:
        self.constants += [0.0] * (-len(self.constants) % 8)
        pointer = self.once(f"getelementptr double, ptr %constants, i64 {len(self.constants)}")
        self.constants += values.tolist()
        return pointer

    def find_cells(self, cells: Nodes, newer: int) -> Found:
        base, age, mask, _ = self.memory.table[cells].T
        yield "%memory", mask == 0, base[mask == 0]
        for ring in np.unique(base[mask > 0]).tolist():
            which = (base == ring) & (mask > 0)
            yield self.memory[int(cells[which][0])]._replace(age=0), which, newer - 1 - age[which]

    def is_flat(self, space: Space) -> bool:
        return not isinstance(space, Address)

    def looked_up(self, table: Any, variable: str) -> str:
        padded = np.append(table, [0] * (len(table) % 2)).astype(np.int32)
        pointer = self.element(self._table(padded.view(np.float64)), variable, "i32")
        return self.do(f"zext i32 {self.do(f'load i32, ptr {pointer}')} to i64")

    def whole_number(self, node: int) -> str:
        return self.pure(f"fptosi double {self.number(node)} to i64")

    def as_value(self, variable: str) -> str:
        return self.as_number(variable)

    def pointer(self, space: Space, index: Index) -> str:
        position = str(index.offset)
        for stride, variable in (term for term in index.terms if term[0]):
            step = variable if stride == 1 else self.pure(f"mul nsw i64 {variable}, {stride}")
            position = step if position == "0" else self.pure(f"add nsw i64 {step}, {position}")
        if isinstance(space, Address):
            position = self.pure(f"add i64 {self.firings(space.clock)}, {position}")
            position = self.pure(f"and i64 {position}, {space.mask}")
            space = self.element("%memory", space.base, "double")
        return self.element(str(space), position, "double")

    def read(self, space: Space, index: Index, stride: int = 0) -> str:
        pointer = self.pointer(space, index)
        if stride == 1 or self.lanes == 1:
            return self.load(pointer)
        lanes = range(self.lanes if stride else 1)
        return self.gather(
            [self.load(self.element(pointer, n * stride, "double"), "double") for n in lanes]
        )

    def write(self, space: Space, index: Index, value: Any) -> None:
        self.store(value, self.pointer(space, index))

    def bind(self, slot: int, value: Any) -> None:
        self.known[slot] = value

    def multiply(self, target: Space, kernel: Product) -> None:
        """BLAS reads by columns, so it is given right.T @ left.T."""
        (rows, columns), depth = kernel.shape, kernel.depth
        parts = -(-rows * columns * depth // _ONE_THREAD)
        size = -(-rows // parts) if parts <= _MOST_PARTS and min(rows, columns) > parts else rows
        for first in range(0, rows, size):
            left = kernel.left._replace(offset=kernel.left.offset + first * kernel.left.strides[0])
            part = replace(kernel, shape=(min(size, rows - first), columns), left=left)
            self._multiply(self.pointer(target, Index(first * columns)), part)

    def _multiply(self, target: str, kernel: Product) -> None:
        (rows, columns), depth = kernel.shape, kernel.depth
        left, right = (
            self._matrix(*x) for x in ((kernel.left, rows, depth), (kernel.right, depth, columns))
        )
        one, zero = (self._by_reference("double", number) for number in (1.0, 0.0))
        m, n, k, unit = (self._by_reference("i32", size) for size in (columns, rows, depth, 1))
        if min(rows, columns) > 1:
            flags = [self._flag(not x[0]) for x in (right, left)]
            self._blas("dgemm", *flags, m, n, k, one, *right[1:], *left[1:], zero, target, m)
            return
        (by_rows, *matrix), vector, length = (
            (left, kernel.right, n) if columns == 1 else (right, kernel.left, m)
        )
        turned = by_rows == (columns == 1)
        start = self.pointer(self.space(vector.kernel), Index(vector.offset))
        step = self._by_reference("i32", max(*vector.strides, 1))
        sizes = (k, length) if turned else (length, k)
        self._blas(
            "dgemv", self._flag(turned), *sizes, one, *matrix, start, step, zero, target, unit
        )

    def _matrix(self, view: View, rows: int, columns: int) -> tuple[bool, str, str]:
        """Whether it is stored by rows, its place, and its long stride."""
        down, along = view.strides
        by_rows = columns == 1 or (along == 1 and (rows == 1 or down >= columns))
        stride = max(down, columns) if by_rows else max(along, rows)
        pointer = self.pointer(self.space(view.kernel), Index(view.offset))
        return by_rows, pointer, self._by_reference("i32", stride)

    def _flag(self, turned: bool) -> str:
        return self._by_reference("i8", ord("T" if turned else "N"))

    def _blas(self, name: str, *arguments: object) -> None:
        kinds = ", ".join(["ptr"] * len(arguments))
        self.declarations[f"declare void @estiflow_{name}({kinds})"] = None
        self.lines.append(
            f"  call void @estiflow_{name}({', '.join(f'ptr {x}' for x in arguments)})"
        )

    def _by_reference(self, kind: str, value: float) -> str:
        name = f"@{kind}.{value}"
        self.declarations[f"{name} = private constant {kind} {value}"] = None
        return name

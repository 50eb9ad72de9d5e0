"""C code generation for kernels: loops, tables, and scratch memory in the state."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..compiler.kernel_loops import Found, Index, Space
from ..compiler.kernels import Map, Nodes, Product
from .expressions import COUNTERS, SCRATCH, Code, Expressions, literal
from .state import Member


class Bulk(Expressions):
    """A space is a member of the state, or the name of a table or of some scratch memory."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        #: The definition of each table, by its name.
        self.tables: dict[str, str] = {}
        self._named: dict[tuple[str, bytes], str] = {}
        self._depth = 0

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.line(f"{head} {{")
        outside, self.indent = len(self.known), self.indent + "  "
        yield
        self.indent = self.indent[2:]
        self.line("}")
        while len(self.known) > outside:
            self.known.popitem()

    @contextmanager
    def counting(self, count: int, going: int | None = None) -> Iterator[str]:
        variable, self._depth = (
            (COUNTERS[self._depth :] or [f"i{self._depth}_"])[0],
            self._depth + 1,
        )
        with self.block(f"for (long {variable} = 0; {variable} < {count}; {variable}++)"):
            if going is not None:
                self.line(f"if (!({self.truth(going).text})) break;")
            yield variable
        self._depth -= 1

    in_vectors = counting

    def map(self, target: Space, kernel: Map) -> None:
        self.in_a_map = True
        super().map(target, kernel)
        self.in_a_map = False

    def new_space(self, kind: str) -> Space:
        return f"{SCRATCH}{len(self.lines)}.{len(self.spaces)}.{kind}"

    def placed(self, text: str) -> tuple[str, int]:
        """The text with each piece of scratch memory in its place, and the room that they take."""
        offsets, room = self.layout()

        def place(found: re.Match[str]) -> str:
            return f"work[{offsets[found[1]] + int(found[2])}"

        text = re.sub(rf"({SCRATCH}[\w.]+)\[(-?\d+)", place, text).replace("[0 + ", "[")
        return f"  {self.real} *const work = s->work;\n" * bool(room) + text, room

    def _table_of(self, kind: str, texts: list[str], key: bytes) -> str:
        if (kind, key) not in self._named:
            name = self._named[kind, key] = self.names.new("table")
            rows = (", ".join(texts[at : at + 8]) for at in range(0, len(texts), 8))
            self.tables[name] = (
                f"static const {kind} {name}[] = {{\n  " + ",\n  ".join(rows) + "\n};\n"
            )
        return self._named[kind, key]

    def constant_space(self, nodes: Nodes) -> Space:
        values = self.program.values(nodes)
        texts = [literal(x, self.real).text for x in values.tolist()]
        return self._table_of(self.real, texts, values.tobytes())

    def is_plain(self, constants: Nodes) -> bool:
        return len(constants) > 1024 and len(np.unique(constants)) <= 16

    def looked_up(self, table: Any, variable: str) -> str:
        kind = "uint16_t" if table.max() < 2**16 else "uint32_t"
        name = self._table_of(kind, list(map(str, table.tolist())), table.tobytes())
        return f"(long){name}[{variable}]"

    def find_cells(self, cells: Nodes, newer: int) -> Found:
        members, positions = zip(*(self.state.places[cell] for cell in cells.tolist()), strict=True)
        owners = np.array(list(map(id, members)))
        for member in dict.fromkeys(members):
            which = owners == id(member)
            found = np.array(positions)[which]
            yield (
                member,
                which,
                (newer - 1 - found) + (member.length or 0) if member.ring else found,
            )

    def is_flat(self, space: Space) -> bool:
        return not (isinstance(space, Member) and space.ring)

    def whole_number(self, node: int) -> str:
        at = self.variable("at", Code(f"(long)({self.number(node).text})", "long")).text
        # A copy from a table whose rows are all alike never reads it.
        self.line(f"(void){at};")
        return at

    def as_value(self, variable: str) -> Code:
        return Code(f"({self.real}){variable}", self.real)

    def _element(self, space: Space, index: Index) -> Code:
        terms = (f" {'+-'[n < 0]} {f'{abs(n)} * ' * (abs(n) != 1)}{x}" for n, x in index.terms if n)
        position = f"{index.offset}{''.join(terms)}"
        if not isinstance(space, Member):
            return Code(f"{space}[{position}]", self.real)
        if space.ring and space.length:
            position = (
                f"({self.firings(space.ring)} + (uint32_t)({position})) & {space.length - 1}u"
            )
        return Code(space.at(position), "double" if space.wide else self.real)

    def read(self, space: Space, index: Index, stride: int = 0) -> Code:
        return self._element(space, index)

    def write(self, space: Space, index: Index, value: Code) -> None:
        target = self._element(space, index)
        text = value.text if value.kind == target.kind else f"({target.kind})({value.text})"
        self.line(f"{target.text} = {text};")

    def bind(self, slot: int, value: Any) -> None:
        self.known[slot] = value

    def multiply(self, target: Space, kernel: Product) -> None:
        self.helpers.add("multiply")
        factors = (
            "&{}, {}, {}".format(self.read(self.space(x.kernel), Index(x.offset)).text, *x.strides)
            for x in (kernel.left, kernel.right)
        )
        (rows, columns), result = kernel.shape, self._element(target, Index(0)).text
        self.line(f"multiply(&{result}, {', '.join(factors)}, {rows}, {kernel.depth}, {columns});")

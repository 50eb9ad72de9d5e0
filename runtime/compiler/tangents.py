"""Forward-mode differentiation of a whole run, done while its tasks are traced.

The tangent of a node is its derivative along each of a few directions in the parameters. It is
made when it is first asked for. A loop carries the tangents of its values beside them, so the code
that is traced may itself use them, as a solver's error control does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from .derivatives import FLAT, Forward
from .kernels import Nodes
from .loops import Round, rolled
from .program import Program
from .symbolic import Symbolic, lift


class Tangents(Forward):
    """`of_hoisted` gives the tangents, in `derive`, of a node there."""

    # Tangents that are not finite are found after the run, and mended then.
    is_thorough = False

    def __init__(
        self, program: Program, count: int, of_hoisted: Callable[[int], dict[int, int]]
    ) -> None:
        super().__init__(program, {})
        self._directions, self._of_hoisted = list(range(count)), of_hoisted
        self._seen: set[int] = set()

    def __call__(self, nodes: Nodes) -> Nodes:
        """Their tangents, with the directions along a first axis."""
        program, seen, new = self.program, self._seen, list[int]()
        waiting, before = list(program.needs(nodes)), (program.budget, program.is_structural)
        program.budget, program.is_structural = math.inf, None
        try:
            while waiting:
                if (node := waiting.pop()) in seen:
                    continue
                seen.add(node)
                if node in program.hoisted:
                    slopes = self._of_hoisted(program.hoisted[node]).items()
                    self.found[node] = {k: program.cell_for(x) for k, x in slopes}
                # A loop has its tangents already, or was meant to have none.
                elif program.ops[node] not in FLAT and program.ops[node] not in ("loop", "local"):
                    new.append(node)
                    waiting += program.operands(node)
            with program.being_traced(), program.exactly(False):
                self.run(new)
                return np.asarray(self.table(nodes, self._directions).nodes)
        finally:
            program.budget, program.is_structural = before

    def seed(self, nodes: Nodes, tangents: Nodes) -> None:
        """Give the tangents of these cells or scalars, which need have none of their own."""
        columns, zero = tangents.reshape(len(tangents), -1).T.tolist(), self.program.zero
        for node, column in zip(nodes.ravel().tolist(), columns, strict=True):
            self._seen.add(node)
            self.found[node] = {k: x for k, x in enumerate(column) if x != zero}

    def _seed_entries(self, values: Sequence[Symbolic], tangents: Sequence[Nodes]) -> None:
        """Likewise, for entries that are all of one kernel."""
        pairs = [(x.nodes.ravel(), y) for x, y in zip(values, tangents, strict=True) if x.size]
        for kernel in self.program.owners(pairs[0][0][:1]).tolist() if pairs else ():
            size = self.program.args[kernel][0].size
            table = np.full((len(self._directions), size), self.program.zero)
            for nodes, own in pairs:
                table[:, nodes - kernel - 1] = own.reshape(len(table), -1)
            self.tables[kernel] = self._directions, table

    def roll(
        self, once: Round, first: Sequence[Any], count: int, ends: bool
    ) -> tuple[list[Symbolic], list[Symbolic]]:
        """As `loops.roll`."""
        program, size = self.program, len(first)

        def doubled(values: Sequence[Any]) -> list[Symbolic]:
            values = [lift(program, x) for x in values]
            return [*values, *(Symbolic(program, self(x.nodes)) for x in values)]

        def both(number: Any, carry: list[Any]) -> tuple[list[Any], list[Any]]:
            self._seed_entries(carry[:size], [x.nodes for x in carry[size:]])
            after, row = once(number, carry[:size])
            return doubled(after), doubled(row)

        key = self, *(np.size(lift(program, x)) for x in first)
        last, rows = rolled(program, both, doubled(first), count, ends, key)
        half = len(rows) // 2
        slopes = [*(x.nodes for x in last[size:]), *(x.nodes.swapaxes(0, 1) for x in rows[half:])]
        self._seed_entries([*last[:size], *rows[:half]], slopes)
        return last[:size], rows[:half]


def _tangents() -> Tangents | None:
    program = Program.tracing()
    return program.tangents if program else None


def is_differentiating() -> bool:
    return _tangents() is not None


def tangents(value: Any) -> Any:
    """With the directions along a first axis, which is empty unless the run is differentiated."""
    if not (found := _tangents()):
        return np.zeros((0, *np.shape(value)))
    return Symbolic(found.program, found(lift(found.program, value).nodes))


def with_tangents(value: Any, slopes: Any) -> Any:
    """The same numbers, with these tangents in place of their own."""
    if not (found := _tangents()):
        return value
    program, own = found.program, tangents(np.zeros(np.shape(value)))
    nodes = lift(program, value).nodes
    copies = np.array(list(map(program.alias, nodes.ravel().tolist())), np.int64)
    found.seed(copies, np.broadcast_to(lift(program, slopes).nodes, own.shape))
    return Symbolic(program, copies.reshape(nodes.shape))


def constant(value: Any) -> Any:
    """The same numbers, with no tangents."""
    return with_tangents(value, 0.0)


def constant_loops(wanted: bool = True) -> AbstractContextManager[None]:
    """While this lasts, loops carry no tangents, so what they give has none."""
    found = _tangents()
    return found.program.differentiating(None) if found and wanted else nullcontext()

"""The bodies of the C functions `init` and `step`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import numpy as np

from ..compiler.program import ALWAYS, LEAVES, Check, Clock, Compute, Kind, Store
from ..engine.lower import Lowered
from ..engine.schedule import Schedule
from . import drift
from .bulk import Bulk
from .expressions import SCRATCH, Code, literal
from .feedback_loops import linear_loops
from .names import comment, shortened
from .start_time import START
from .state import StateStruct

#: The ticks between two shifts of a running sum back to zero.
_SHIFT_EVERY = 64


def _wrapped(terms: list[str], sign: str, indent: str) -> str:
    rows = [terms[0]]
    for term in terms[1:]:
        rows[-1] += sign
        if len(indent + rows[-1] + term) < 96:
            rows[-1] += f" {term}"
        else:
            rows.append(term)
    return f"\n{indent}".join(rows)


class Step(Bulk):
    """Emits the statements of `init` and `step`."""

    def __init__(self, schedule: Schedule, lowered: Lowered, real: str, seed: int) -> None:
        sums = set(drift.running_sums(lowered)) if real == "float" else set()
        carried, double = list[int](), set[int]()
        for loop in linear_loops(lowered) if real == "float" else ():
            if loop.delicate and loop.cells <= sums:
                carried += sorted(loop.cells)
            elif loop.delicate:
                double |= loop.nodes
            sums -= loop.cells
        self.shifts = {
            cell: moves for cell in sorted(sums) if (moves := drift.harmless_shift(lowered, cell))
        }
        # Any other running sum is double, or its small steps would be rounded away.
        state = StateStruct(schedule, lowered, double | (sums - self.shifts.keys()), carried)
        super().__init__(lowered, state, real, seed, double)
        self.schedule, self.lowered = schedule, lowered
        for commit in lowered.tick.commits if carried else ():
            for cell, value in zip(commit.cells, commit.values, strict=True):
                for node in self.program.args[value] if cell in state.carries else ():
                    self.titles[node] = f"{state.places[cell][0].name} change"
        short = shortened({port.path for port in lowered.signals})
        for port, nodes in lowered.signals.items():
            for index in map(tuple, np.argwhere(self.program.kinds(nodes) == Kind.SCALAR)):
                title = " ".join([short[port.path], port.name, *map(str, index)])
                self.titles.setdefault(int(nodes[index]), title)

    def init(self) -> list[str]:
        lines = []
        for member in self.state.members:
            kind = "double" if member.wide else self.real
            starts = {at: self._first(cell) for at, cell in member.cells.items()}
            if (
                len(set(starts.values())) == 1
                and len(starts) > 4
                and (start := starts.popitem()[1])
            ):
                value = literal(start, kind).text
                lines.append(
                    f"  for (long i = 0; i < {member.length}; i++) {member.at('i')} = {value};"
                )
            else:
                lines += [
                    f"  {member.at(at)} = {literal(x, kind).text};" for at, x in starts.items() if x
                ]
        return lines

    def _first(self, cell: int) -> float:
        derive, node = (
            self.schedule.derive,
            self.lowered.derived.get(cell) or self.lowered.started.get(cell),
        )
        return float(derive.present(node) if derive and node else self.program.args[cell][0])

    def step(self, inputs: list[str], outputs: list[tuple[str, int]]) -> list[str]:
        """Given the C for each input column, and for each output column with its latency."""
        tick, self.inputs = self.lowered.tick, inputs
        self.uses.update(tick.recorded)
        for statement in [*tick.body, *tick.commits]:
            if isinstance(statement, Store | Check):
                self.uses.update(
                    statement.values if isinstance(statement, Store) else statement.finite
                )
        for clock, statements in tick.by_clock():
            with self._when(clock):
                for statement in statements:
                    assert isinstance(statement, Compute | Store | Check), "nothing is called back"
                    self._statement(statement)
        with self._section("The outputs"):
            for (target, latency), node in zip(outputs, tick.recorded, strict=True):
                value = self.number(node).text
                early = f"s->tick < {latency} ? ({self.real})NAN : " * bool(latency)
                self.line(f"{target} = {early}{value};")
        with self._section("The next state, all worked out before any of it is stored"):
            pending = [self._next_values(commit) for commit in tick.commits]
        self.line("")
        pairs = zip(tick.commits, pending, strict=True)
        for clock, group in groupby(pairs, lambda pair: pair[0].clock):
            with self._when(clock):
                for commit, values in group:
                    if commit.bulk:
                        self.commit(commit, values)
                        continue
                    for cell, value in zip(commit.cells, values, strict=True):
                        self._commit(cell, value)
        self.line("s->tick++;")
        self.ticked = True
        for total, moves in self.shifts.items():
            self._shift(total, moves)
        turns = (f"  const uint32_t {name} = {code};" for code, name in self.turns.items())
        return [*turns, *self.lines]

    @contextmanager
    def _section(self, title: str) -> Iterator[None]:
        start = len(self.lines)
        yield
        if len(self.lines) > start:
            self.lines[start:start] = ["", self.indent + comment(title)]

    @contextmanager
    def _when(self, clock: Clock) -> Iterator[None]:
        if clock == ALWAYS:
            yield
            return
        since = f"(s->tick - {clock.offset})" if clock.offset else "s->tick"
        tests = [f"s->tick >= {clock.offset}"] * bool(clock.offset)
        tests += [f"{since} % {clock.period} == 0"] * (clock.period > 1)
        with self.block(f"if ({' && '.join(tests)})"):
            yield

    def _count(self, node: int) -> str:
        is_start = self.program.args[node] == START
        return self.state.start().at(0) if is_start else super()._count(node)

    def kind(self, cell: int) -> str:
        return "double" if self.is_wide(cell) else self.real

    def _statement(self, statement: Compute | Store | Check) -> None:
        match statement:
            case Compute(values, label):
                with self._section(label):
                    self.compute(values)
            case Store(_, cells, values, label, bulk=True):
                with self._section(label):
                    self.copy(self.find_cells(np.array(cells), 0), np.array(values))
            case Store(_, cells, values, label):
                with self._section(label):
                    for cell, value in zip(cells, values, strict=True):
                        self.line(f"{self.cell(cell)} = {self.number(value).text};")
            case Check(_, finite, faults):
                with self._section("Stop at a value that is not finite"):
                    tests = [f"!isfinite({self._checked(node).text})" for node in finite]
                    tests += [self.truth(node).within(3) for node in faults]
                    self.line("if (" + _wrapped(tests, " ||", f"{self.indent}    ") + ") return 1;")

    def _checked(self, node: int) -> Code:
        exact = self.program.common[node] or node in self.double
        return self.number(node, "double" if exact else self.real)

    def _commit(self, cell: int, value: str) -> None:
        """For a sum with a carry, the value is the step to add (Kahan 1965)."""
        target, carry = self.cell(cell, newer=1), self.state.carries.get(cell)
        if carry is None:
            return self.line(f"{target} = {value};")
        step = self.variable("step", Code(f"{carry} + {value}", self.real)).text
        total = self.variable("total", Code(f"{target} + {step}", self.real)).text
        self.line(f"{carry} = {step} - ({total} - {target});")
        return self.line(f"{target} = {total};")

    def _next_value(self, cell: int, value: int) -> Code:
        if cell not in self.state.carries:
            return self.number(value, self.kind(cell))
        first, second = self.program.args[value]
        step = self.number(first if second == cell else second)
        subtracted = self.program.ops[value] == "subtract"
        return Code(f"-{step.text}", step.kind) if subtracted else step

    def _next_values(self, commit: Store) -> list[Any]:
        if commit.bulk:
            with self._when(commit.clock):
                return self.made_for(commit)
        # What is known already, or is only read from the state, needs no test of the clock.
        ready = (x in self.known or self.program.ops[x] in LEAVES for x in commit.values)
        if commit.clock == ALWAYS or all(ready):
            codes = list(map(self._next_value, commit.cells, commit.values))
            return [
                (self.variable("next", x) if "s->" in x.text or SCRATCH in x.text else x).text
                for x in codes
            ]
        names = [self.names.new("next") for _ in commit.cells]
        for name, cell in zip(names, commit.cells, strict=True):
            self.line(f"{self.kind(cell)} {name} = 0;")
        with self._when(commit.clock):
            for name, cell, value in zip(names, commit.cells, commit.values, strict=True):
                self.line(f"{name} = {self._next_value(cell, value).text};")
        return names

    def _shift(self, total: int, moves: dict[int, float]) -> None:
        name = self.state.places[total][0].name
        title = f"No output depends on the level of {name}, so keep it small"
        with self._section(title), self._when(Clock(_SHIFT_EVERY)):
            self.line(f"const float shift = {self.cell(total)};")
            for member in self.state.members:
                own = {cell: moves[cell] for cell in member.cells.values() if moves.get(cell)}
                kind = "double" if member.wide else "float"
                amounts = {
                    cell: ("" if move == 1 else f"{literal(move, kind).text} * ") + f"({kind})shift"
                    for cell, move in own.items()
                }
                if (
                    member.ring
                    and len(own) == len(member.cells)
                    and len(set(amounts.values())) == 1
                ):
                    loop = f"for (long i = 0; i < {member.length}; i++)"
                    self.line(f"{loop} {member.at('i')} -= {amounts.popitem()[1]};")
                    continue
                for cell, amount in amounts.items():
                    self.line(f"{self.cell(cell)} -= {amount};")

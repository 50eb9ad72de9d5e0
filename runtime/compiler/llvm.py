"""A program as LLVM text: one loop over ticks, on one run or on a vector of runs.

    i64 run(double *memory, const double *constants, i64 *frame, i64 first, i64 last)

It does ticks `first` to `last` - 1, and returns the first tick that it did not finish. The
constants stay out of the text, so that programs which differ only in their values share their code.
"""

from __future__ import annotations

import enum
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.building import building
from .memory import MemoryLayout
from .program import ALWAYS, CallBack, Check, Clock, Compute, Program, Store, Tick
from .registers import Registers


class Frame(enum.IntEnum):
    """The words of `frame`. Each table's pointers, one for each lane, are to the row of `first`."""

    STEPS = 0
    #: Past this row of an input, that row holds.
    LAST_ROW = 1
    PYTHON = 2
    #: Set on leaving: a bit for each lane that failed a check.
    FAILED = 3
    SCRATCH = 4
    #: Set on entering: the bytes of stack that the loop takes.
    STACK = 5
    #: The pointers into the outputs, and then into each input.
    TABLES = 6


class Variant(NamedTuple):
    """The options for which a program's code is generated."""

    lanes: int = 1
    #: Each lane has inputs of its own.
    batch: bool = False
    record: bool = True
    #: The numbers in one of the processor's vectors.
    width: int = 4
    #: The lanes differ only in their tangents.
    alike: bool = False


_FUNCTION = """\
define i64 @run(ptr noalias %memory, ptr noalias %constants, ptr noalias %frame, \
i64 %first, i64 %last) nounwind {{
entry:
  %top = call ptr @llvm.addressofreturnaddress.p0()
  %bottom = call ptr @llvm.stacksave.p0()
  %high = ptrtoint ptr %top to i64
  %low = ptrtoint ptr %bottom to i64
  %depth = sub i64 %high, %low
  %stack = getelementptr i64, ptr %frame, i64 {stack:d}
  store i64 %depth, ptr %stack
  %room = getelementptr i64, ptr %frame, i64 {scratch:d}
  %scratch = load ptr, ptr %room
{entry}
  br label %head
head:
  %tick = phi i64 [%first, %entry], [%next, %tail]
  %more = icmp slt i64 %tick, %last
  br i1 %more, label %body, label %leave
body:
  %row = sub i64 %tick, %first
{body}
  br label %tail
tail:
  %next = add i64 %tick, 1
  br label %head
leave:
  ret i64 %tick
}}
!0 = !{{}}
declare ptr @llvm.addressofreturnaddress.p0()
declare ptr @llvm.stacksave.p0()
{declarations}
"""


class Emitted(NamedTuple):
    """LLVM text, with its table of constants."""

    text: str
    constants: NDArray[np.float64]
    #: The numbers, in each lane, that its scratch memory must have room for.
    scratch: int


@building()
def emit(program: Program, tick: Tick, memory: MemoryLayout, variant: Variant) -> Emitted:
    loop = _TickLoop(program, memory, variant, tick)
    parts = {"entry": loop.entry, "body": loop.lines, "declarations": list(loop.declarations)}
    texts = {name: "\n".join(lines) for name, lines in parts.items()}
    text = _FUNCTION.format(**texts, stack=Frame.STACK, scratch=Frame.SCRATCH)
    return Emitted(text, np.array([*loop.constants, 0.0]), loop.scratch_size)


class _TickLoop(Registers):
    def __init__(
        self, program: Program, memory: MemoryLayout, variant: Variant, tick: Tick
    ) -> None:
        super().__init__(program, memory, variant.lanes)
        self.width, self.alike = variant.width, variant.alike
        self.steps, self.python = self.word(Frame.STEPS), self.word(Frame.PYTHON, "ptr")
        row = self.call("i64", "llvm.smin.i64", "i64", "%row", self.word(Frame.LAST_ROW))
        for table, width in enumerate(tick.inputs, 1):
            rows = self.rows(table, row, width, self.lanes if variant.batch else 1)
            self.columns += [(rows, column) for column in range(width)]
        for clock, statements in tick.by_clock():
            with self.when([clock]):
                for statement in statements:
                    self.statement(statement)
        if variant.record and tick.recorded:
            for lane, pointer in enumerate(self.rows(0, "%row", len(tick.recorded), self.lanes)):
                if tick.bulk:
                    self.copy(
                        [(pointer, ..., np.arange(len(tick.recorded)))], np.array(tick.recorded)
                    )
                    continue
                for column, node in enumerate(tick.recorded):
                    value = self.lane(self.number(node), lane)
                    self.store(value, self.element(pointer, column, "double"), "double")
        pending = [self.next_values(commit) for commit in tick.commits]
        if tick.finish:
            self.statement(tick.finish)
        for commit, values in zip(tick.commits, pending, strict=True):
            with self.when([commit.clock]):
                if commit.bulk:
                    self.commit(commit, values)
                    continue
                for cell, value in zip(commit.cells, values, strict=True):
                    self.store(value, self.address(cell, newer=1))
        self.place_spaces()

    def word(self, index: int, kind: str = "i64") -> str:
        pointer = self.once(f"getelementptr i64, ptr %frame, i64 {index:d}")
        return self.once(f"load {kind}, ptr {pointer}")

    def rows(self, table: int, row: str, width: int, lanes: int) -> list[str]:
        offset, first = self.do(f"mul i64 {row}, {width}"), Frame.TABLES + table * self.lanes
        return [self.element(self.word(first + n, "ptr"), offset, "double") for n in range(lanes)]

    def statement(self, statement: Compute | Store | Check | CallBack) -> None:
        match statement:
            case Compute(values):
                self.compute(values)
            case Store(_, cells, values, bulk=True):
                self.copy(self.find_cells(np.array(cells), 0), np.array(values))
            case Store(_, cells, values):
                for cell, value in zip(cells, values, strict=True):
                    self.store(self.number(value), self.address(cell))
            case Check(_, finite, faults):
                self.check(finite, faults)
            case CallBack(clocks, number):
                with self.when(clocks):
                    done = self.do(f"call i32 {self.python}(i32 {number}, i64 %tick)")
                    self.leave_if(self.do(f"icmp ne i32 {done}, 1"))

    def next_values(self, commit: Store) -> list[Any]:
        """Registers with the new state, all worked out before any state is overwritten."""
        if commit.bulk:
            with self.when([commit.clock]):
                return self.made_for(commit)
        with self.when([commit.clock]) as before:
            values = [self.number(value) for value in commit.values]
            inside = self.label
        if before is None:
            return values
        return [self.do(f"phi {self.real} [{v}, %{inside}], [poison, %{before}]") for v in values]

    def check(self, finite: list[int], faults: list[int]) -> None:
        # Zero times a value is NaN unless that value is finite. Four sums can proceed at once.
        zero = self.literal(0.0)
        sums = [zero] * min(4, len(finite))
        for index, node in enumerate(finite):
            sums[index % 4] = self.intrinsic("fmuladd", self.number(node), zero, sums[index % 4])
            self.breathe()
        tests = [self.do(f"fcmp uno {self.real} {total}, {zero}") for total in sums]
        bad = tests.pop() if tests else self.fill("i1", "false")
        for test in [*tests, *faults]:
            bad = self.do(
                f"or {self.truth} {bad}, {self.test(test) if isinstance(test, int) else test}"
            )
        bits = self.do(f"bitcast {self.truth} {bad} to i{self.lanes}")
        with self.only_if(self.do(f"icmp ne i{self.lanes} {bits}, 0")):
            failed = self.do(f"zext i{self.lanes} {bits} to i64")
            self.store(failed, self.element("%frame", int(Frame.FAILED), "i64"), "i64")
            self.leave_if("true")

    @contextmanager
    def when(self, clocks: list[Clock]) -> Iterator[str | None]:
        """Guard what is written inside by any of the clocks. Yields the label before it."""
        if ALWAYS in clocks:
            yield None
            return
        test, *others = map(self.fires, dict.fromkeys(clocks))
        for other in others:
            test = self.pure(f"or i1 {test}, {other}")
        with self.only_if(test) as before:
            yield before

    def fires(self, clock: Clock) -> str:
        since = self.since(clock.offset)
        test = self.pure(f"icmp ult i64 {since}, {self.steps if clock.bounded else 2**62}")
        if clock.period == 1:
            return test
        on_beat = self.pure(f"icmp eq i64 {self.pure(f'urem i64 {since}, {clock.period}')}, 0")
        return self.pure(f"and i1 {test}, {on_beat}")

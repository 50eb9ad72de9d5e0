"""Each node of a program as LLVM instructions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core import noise
from .ir import Writer
from .kernel_loops import Emitter, Index
from .memory import MemoryLayout
from .program import CALLS, LOGICAL, Clock, Kind, Program

_BINARY = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARE = {"less": "olt", "less_equal": "ole", "equal": "oeq"}
_INTRINSIC = {name: name for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")}
_INTRINSIC["absolute"] = "fabs"
_READY = ("constant", "local")
#: The bits of 1.0, and of all that follows an exponent.
_ONE, _FRACTION = 0x3FF << 52, 2**52 - 1


class Operations(Writer, Emitter):
    """Emits the instructions for scalar nodes."""

    #: Whether every lane has the same operands for each call and each index.
    alike = False

    def __init__(self, program: Program, memory: MemoryLayout, lanes: int) -> None:
        Writer.__init__(self, lanes)
        Emitter.__init__(self)
        self.program, self.memory = program, memory
        self.constants: list[float] = []
        #: The numbers, in each lane, that `%scratch` must have room for before those of kernels.
        self.scratch_size = 0
        #: For each input column, the row of each lane and the position in it.
        self.columns: list[tuple[list[str], int]] = []

    def since(self, offset: int) -> str:
        return self.pure(f"sub i64 %tick, {offset}") if offset else "%tick"

    def firings(self, clock: Clock) -> str:
        """How often the clock fired before this tick."""
        since = self.since(clock.offset)
        if clock.offset:
            since = self.call("i64", "llvm.smax.i64", "i64", since, "0")
        if clock.period == 1:
            return since
        rounded_up = self.pure(f"add i64 {since}, {clock.period - 1}")
        return self.pure(f"udiv i64 {rounded_up}, {clock.period}")

    def address(self, cell: int, newer: int = 0) -> str:
        base, age, mask, clock = self.memory[cell]
        if not mask:
            return self.element("%memory", base)
        position = self.pure(f"add i64 {self.firings(clock)}, {newer - 1 - age}")
        return self.element(self.element("%memory", base), self.pure(f"and i64 {position}, {mask}"))

    def number(self, node: int) -> str:
        op = self.program.ops[node]
        if op == "constant":
            return self.constant(node)
        if op == "entry" and node not in self.known:
            (kernel,) = self.program.args[node]
            self.compute([kernel])
            return str(self.read(self.space(kernel), Index(node - kernel - 1)))
        if node not in self.known:
            self.compute([node])
        if op in LOGICAL:
            return self.pure(f"uitofp {self.truth} {self.known[node]} to {self.real}")
        return self.known[node]

    def test(self, node: int) -> str:
        if self.program.ops[node] not in LOGICAL:
            return self.pure(f"fcmp une {self.real} {self.number(node)}, {self.literal(0.0)}")
        self.compute([node])
        return self.known[node]

    def constant(self, node: int) -> str:
        """Each use has its own entry in the table, so values that agree change nothing."""
        value = self.program.args[node][0]
        if value in (0, 1) or not math.isfinite(value):
            return self.literal(value)
        pointer = self.element("%constants", len(self.constants), "double")
        self.constants.append(value)
        return self.spread("double", self.do(f"load double, ptr {pointer}, !invariant.load !0"))

    def compute(self, nodes: Iterable[int]) -> None:
        """Emit the nodes, depth first, which keeps few values alive at a time."""
        ops, known, waiting = self.program.ops, self.known, list(nodes)[::-1]
        while waiting:
            node = waiting[-1]
            if node in known or ops[node] in _READY:
                waiting.pop()
            elif ops[node] == "entry":
                waiting[-1] = self.program.args[node][0]
            elif missing := self.needed_first(node):
                waiting += missing
            else:
                known[node] = self.node(node)
                self.breathe()

    def needed_first(self, node: int) -> list[int]:
        program, op = self.program, self.program.ops[node]
        if op in ("pick", "pack"):
            # Their operands go straight to memory, one by one.
            return []
        operands = (
            program.args[x][0] if program.ops[x] == "entry" else x for x in program.operands(node)
        )
        return [x for x in operands if x not in self.known and program.ops[x] not in _READY][::-1]

    def node(self, node: int) -> str:
        op, args = self.program.ops[node], self.program.args[node]
        match op:
            case "cell":
                return self.load(self.address(node))
            case "input":
                rows, column = self.columns[args[0]]
                pointers = (self.element(row, column, "double") for row in rows)
                return self.gather([self.load(pointer, "double") for pointer in pointers])
            case "count":
                return self.as_number(self.count(node))
            case "cycle":
                return self.as_number(self.do(f"urem i64 {self.count(args[0])}, {args[1]}"))
            case "draw":
                return self.draw(*args)
            case "mantissa":
                return self.above_one(self.bitwise("and", self.bits(args[0]), _FRACTION))
            case "exponent":
                # A whole number in the lowest bits of 1.0 is that many times 2^-52 above it.
                field = self.above_one(self.bitwise("lshr", self.bits(args[0]), 52))
                field = self.do(f"fsub {self.real} {field}, {self.literal(1 + 1023 * 2.0**-52)}")
                return self.do(f"fmul {self.real} {field}, {self.literal(2.0**52)}")
            case "pick":
                return self.pick(args[0], args[1:])
            case "pack" | "product" | "map" | "scatter" | "loop":
                self.kernel(node)
                return ""
            case "select":
                yes, no = (f"{self.real} {self.number(arg)}" for arg in args[1:])
                return self.do(f"select {self.truth} {self.test(args[0])}, {yes}, {no}")
            case "logical_not":
                return self.do(f"xor {self.truth} {self.test(args[0])}, {self.fill('i1', 'true')}")
            case "logical_and" | "logical_or":
                tests = ", ".join(map(self.test, args))
                return self.do(f"{op.removeprefix('logical_')} {self.truth} {tests}")
        numbers = [self.number(arg) for arg in args]
        if op in _INTRINSIC:
            return self.intrinsic(_INTRINSIC[op], *numbers)
        if op in CALLS:
            lanes = range(1 if self.alike or self.program.common[node] else self.lanes)
            arguments = ([self.lane(x, lane) for x in numbers] for lane in lanes)
            return self.gather([self.call("double", CALLS[op], "double", *x) for x in arguments])
        name = "fneg" if op == "negative" else _BINARY.get(op) or f"fcmp {_COMPARE[op]}"
        return self.do(f"{name} {self.real} {', '.join(numbers)}")

    def count(self, node: int) -> str:
        period, offset = self.program.args[node]
        since = self.since(offset)
        return since if period == 1 else self.pure(f"sdiv i64 {since}, {period}")

    def as_number(self, whole: str) -> str:
        return self.spread("double", self.do(f"sitofp i64 {whole} to double"))

    def bits(self, node: int) -> str:
        return self.pure(f"bitcast {self.real} {self.number(node)} to {self.whole}")

    def bitwise(self, op: str, bits: str, operand: int) -> str:
        return self.do(f"{op} {self.whole} {bits}, {self.fill('i64', _signed(operand))}")

    def above_one(self, fraction: str) -> str:
        """52 bits under the exponent of 1.0, which make a number in [1, 2)."""
        return self.do(f"bitcast {self.whole} {self.bitwise('or', fraction, _ONE)} to {self.real}")

    def draw(self, key: int, count: int, row: int | None = None) -> str:
        """The same hash as `noise.uniform`."""
        step = self.pure(f"mul i64 {self.count(count)}, {_signed(noise.STRIDE)}")
        bits = self.do(f"add {self.whole} {self.bits(key)}, {self.spread('i64', step)}")
        if row is not None:
            # Adding 2^52 leaves a whole number in the lowest bits, in every lane at once.
            low = self.pure(f"fadd {self.real} {self.number(row)}, {self.literal(2.0**52)}")
            low = self.bitwise(
                "and", self.pure(f"bitcast {self.real} {low} to {self.whole}"), _FRACTION
            )
            bits = self.do(f"add {self.whole} {bits}, {self.bitwise('mul', low, noise.ROW_STRIDE)}")
        for shift, factor in noise.ROUNDS:
            bits = self.do(f"xor {self.whole} {bits}, {self.bitwise('lshr', bits, shift)}")
            bits = self.bitwise("mul", bits, factor) if factor != 1 else bits
        number = self.above_one(self.bitwise("lshr", bits, 12))
        return self.do(f"fsub {self.real} {number}, {self.literal(1 - 2.0**-53)}")

    def pick(self, index: int, choices: Sequence[int]) -> str:
        """The choice at a computed index, or infinity if the index is out of range."""
        table, stride = self.lying(np.array(choices)) or self.copied(choices)
        found = []
        for lane in range(1 if self.alike or self.program.common[index] else self.lanes):
            wanted = self.lane(self.number(index), lane)
            whole = self.call("i64", "llvm.fptosi.sat.i64.f64", "double", wanted)
            negative = self.do(f"icmp slt i64 {whole}, 0")
            wrap = self.do(f"select i1 {negative}, i64 {len(choices)}, i64 0")
            whole = self.do(f"add i64 {whole}, {wrap}")
            inside = self.do(f"icmp ult i64 {whole}, {len(choices)}")
            whole = self.do(f"select i1 {inside}, i64 {whole}, i64 0")
            row = self.load(self.element(table, self.do(f"mul i64 {whole}, {stride}")))
            outside = f"{self.real} {self.literal(math.inf)}"
            found.append(self.do(f"select i1 {inside}, {self.real} {row}, {outside}"))
        if len(found) == 1:
            return found[0]
        return self.gather([self.lane(row, lane) for lane, row in enumerate(found)])

    def lying(self, cells: Any) -> tuple[str, int] | None:
        """A pointer to the nodes and their stride, if they are cells that lie evenly in memory."""
        fixed = self.memory.fixed(cells)
        if fixed is None or len(steps := np.unique(np.diff(fixed))) != 1:
            return None
        return self.element("%memory", fixed[0]), int(steps[0])

    def copied(self, nodes: Sequence[int]) -> tuple[str, int]:
        """The same, after copying the nodes to one place."""
        if self.lanes == 1 and (self.program.kinds(list(nodes)) == Kind.CONSTANT).all():
            return str(self.constant_space(np.array(nodes))), 1
        start, self.scratch_size = self.scratch_size, self.scratch_size + -(-len(nodes) // 8) * 8
        table = self.once(f"getelementptr {self.real}, ptr %scratch, i64 {start}")
        for position, node in enumerate(nodes):
            self.store(self.number(node), self.element(table, position))
        return table, 1


def _signed(bits: int) -> int:
    return bits - 2**64 if bits >= 2**63 else bits

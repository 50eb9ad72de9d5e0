"""The nodes of a program as C expressions, with a variable for each that has a name or a reuse."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..compiler.kernel_loops import Emitter, Index
from ..compiler.program import CALLS, LEAVES, LOGICAL, Clock, Kind
from ..core import noise
from ..engine.lower import Lowered
from .names import Names
from .state import StateStruct

#: Each operator, and how tightly it binds.
_INFIX = {"multiply": ("*", 5), "divide": ("/", 5), "add": ("+", 4), "subtract": ("-", 4)}
_INFIX |= {"less": ("<", 3), "less_equal": ("<=", 3), "equal": ("==", 3)}
_CALLS = CALLS | {name: name for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")}
_CALLS["absolute"] = "fabs"
_READY = ("constant", "local")
#: Starts the name of a kernel's memory, until its place is known.
SCRATCH = "\0"
COUNTERS = ("i", "j", "k")
_ATOM, _UNARY, _LONGEST = 7, 6, 64


class Code(NamedTuple):
    """A C expression, with its type and its precedence."""

    text: str
    #: float, double, or int for a truth.
    kind: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def literal(value: float, kind: str) -> Code:
    with np.errstate(over="ignore"):
        number = np.float32(value) if kind == "float" else value
    if not math.isfinite(number):
        text = "NAN" if number != number else "-INFINITY" if number < 0 else "INFINITY"
        text = f"({kind}){text}" if kind == "double" else text
    else:
        text = str(number) + "f" * (kind == "float")
    return Code(text, kind, _UNARY if text[0] in "-(" else _ATOM)


class Expressions(Emitter):
    """Emits C for scalar nodes."""

    def __init__(
        self, lowered: Lowered, state: StateStruct, real: str, seed: int, double: set[int]
    ) -> None:
        """The nodes in `double` are worked out so, whatever the rest are."""
        super().__init__()
        self.program, self.state, self.real, self.double = lowered.program, state, real, double

        self.lines: list[str] = []
        self.indent = "  "
        self.in_a_map = False
        self.known: dict[int, Code] = {}
        #: The C for each input column, and a name for each node that is a block's output.
        self.inputs: list[str] = []
        self.titles: dict[int, str] = {}
        #: A name for each count that indexes a ring; it holds until the tick is counted up.
        self.turns: dict[str, str] = {}
        self.ticked = False
        #: Which of the static functions the code calls.
        self.helpers: set[str] = set()
        own = "s in out work draw multiply shift".split()
        self.names = Names(*own, *COUNTERS, *_CALLS.values())
        self.uses = Counter(x for node in lowered.live for x in self.program.operands(node))
        kernels = (
            self.program.args[x][0] for x in lowered.live if self.program.kinds(x) == Kind.KERNEL
        )
        self.uses.update(
            x for kernel in kernels for node in kernel.inner for x in self.program.operands(node)
        )
        streams = self.program.streams.items()
        self.keys = {cell: noise.stream_key(seed, 0, *stream) for stream, cell in streams}

    def line(self, text: str) -> None:
        self.lines.append(self.indent + text if text else "")

    def variable(self, wanted: str, code: Code) -> Code:
        name = self.names.new(wanted)
        self.line(f"const {code.kind} {name} = {code.text};")
        return Code(name, code.kind)

    def number(self, node: int, kind: str = "") -> Code:
        kind = kind or self.real
        if (value := self.program.value(node)) is not None:
            return literal(value, kind)
        code = self.code(node)
        return code if code.kind == kind else Code(f"({kind}){code.within(_UNARY)}", kind, _UNARY)

    def truth(self, node: int) -> Code:
        if (value := self.program.value(node)) is not None:
            return Code(str(int(bool(value))), "int")
        code = self.code(node)
        return code if code.kind == "int" else Code(f"{code.within(4)} != 0", "int", 3)

    def code(self, node: int) -> Code:
        if self.program.ops[node] == "entry":
            (kernel,) = self.program.args[node]
            self.compute([kernel])
            return Code(*self.read(self.space(kernel), Index(node - kernel - 1)))
        self.compute([node])
        return self.known[node]

    def compute(self, nodes: Iterable[int]) -> None:
        program, waiting = self.program, list(nodes)[::-1]
        while waiting:
            node = waiting[-1]
            if node in self.known or node in self.keys or program.ops[node] in _READY:
                waiting.pop()
                continue
            if program.ops[node] == "entry":
                waiting[-1] = program.args[node][0]
                continue
            operands = (
                program.needs(np.array(program.operands(node), np.int64))
                if program.kernels_made
                else program.operands(node)
            )
            fixed = (x for x in operands if program.ops[x] not in _READY and x not in self.keys)
            if missing := [x for x in fixed if x not in self.known]:
                waiting += missing[::-1]
                continue
            if program.kinds(node) == Kind.KERNEL:
                self.kernel(node)
                self.known[node] = Code("", "")
                continue
            code = self._node(node)
            worth = node in self.titles or self.uses[node] > 1 or len(code.text) > _LONGEST
            # Scratch memory is used again, so what is read from it cannot wait.
            worth |= SCRATCH in code.text and not self.in_a_map
            if worth and program.ops[node] not in (*LEAVES, "cycle"):
                code = self.variable(self.titles.get(node, f"v{len(self.lines)}"), code)
            self.known[node] = code

    def cell(self, cell: int, newer: int = 0) -> str:
        member, position = self.state.places[cell]
        if member.ring is None or member.length is None:
            return member.at(position)
        mask = member.length - 1
        return member.at(
            f"({self.firings(member.ring)} + {(newer - 1 - position) & mask}u) & {mask}u"
        )

    def firings(self, clock: Clock) -> str:
        """How often the clock fired before this tick, in enough bits to index a ring."""
        since = f"s->tick - {clock.offset}" if clock.offset else "s->tick"
        fired = since if clock.period == 1 else f"({since} + {clock.period - 1}) / {clock.period}"
        if clock.offset:
            code = f"(uint32_t)(s->tick > {clock.offset} ? {fired} : 0)"
            if not self.ticked and code not in self.turns:
                self.turns[code] = self.names.new("turn")
            return code if self.ticked else self.turns[code]
        return f"(uint32_t){fired if clock.period == 1 else f'({fired})'}"

    def _count(self, node: int) -> str:
        period, offset = self.program.args[node]
        since = f"(s->tick - {offset})" if offset else "s->tick"
        return since if period == 1 else f"({since} / {period})"

    def _node(self, node: int) -> Code:
        program = self.program
        op, args = program.ops[node], program.args[node]
        # What depends on time alone is double, since a float clock is a millisecond out in hours.
        wide = program.common[node] or any(self.is_wide(x) for x in program.operands(node))
        exact = program.common[node] or node in self.double
        kind = "double" if exact or (wide and op in ("add", "subtract")) else self.real
        match op:
            case "cell":
                return Code(self.cell(node), "double" if self.is_wide(node) else self.real)
            case "input":
                return Code(self.inputs[args[0]], self.real)
            case "count":
                return Code(f"(double){self._count(node)}", "double", _UNARY)
            case "cycle":
                return Code(f"(double)({self._count(args[0])} % {args[1]})", "double", _UNARY)
            case "draw":
                self.helpers.add("draw")
                key = f"{self.keys[args[0]]:#x}u"
                for row in args[2:]:
                    key += (
                        f" + (uint64_t){self.number(row).within(_UNARY)} * {noise.ROW_STRIDE:#x}u"
                    )
                return Code(f"draw({key}, {self._count(args[1])})", "double")
            case "pick":
                return self._pick(args[0], args[1:], kind)
            case "select":
                test, yes, no = self.truth(args[0]), *(self.number(x, kind) for x in args[1:])
                return Code(f"{test.within(2)} ? {yes.within(4)} : {no.within(4)}", kind, 0)
            case "negative":
                return Code(f"-{self.number(args[0], kind).within(_ATOM)}", kind, _UNARY)
        if op in LOGICAL:
            return self._logical(op, args, kind)
        numbers = [self.number(arg, kind) for arg in args]
        if op in _CALLS:
            function = _CALLS[op] + "f" * (kind == "float")
            return Code(f"{function}({', '.join(x.text for x in numbers)})", kind)
        if op in ("add", "subtract") and program.zero in args:
            # GCC turns 0.0 - x into -x where it sees that x is not negative, and so gives -0 for 0.
            numbers = [
                x if n == program.zero else self.variable("term", x)
                for n, x in zip(args, numbers, strict=True)
            ]
        sign, binding = _INFIX[op]
        return Code(
            f"{numbers[0].within(binding)} {sign} {numbers[1].within(binding + 1)}", kind, binding
        )

    def is_wide(self, node: int) -> bool:
        return node in self.state.places and self.state.places[node][0].wide

    def _logical(self, op: str, args: tuple[int, ...], kind: str) -> Code:
        if op == "logical_not":
            return Code(f"!{self.truth(args[0]).within(_ATOM)}", "int", _UNARY)
        if op not in _INFIX:
            sign = " && " if op == "logical_and" else " || "
            return Code(sign.join(self.truth(arg).within(3) for arg in args), "int", 2)
        if op == "equal" and args[0] == args[1]:
            return Code(f"!isnan({self.number(args[0], kind).text})", "int", _UNARY)
        wholes = [self._whole(arg) for arg in args]
        left, right = wholes if all(wholes) else (self.number(x, kind).within(4) for x in args)
        return Code(f"{left} {_INFIX[op][0]} {right}", "int", 3)

    def _whole(self, node: int) -> str:
        """The node as an integer, if it is a count or a whole constant."""
        value = self.program.value(node)
        if value is not None and abs(value) < 2**62 and value.is_integer():
            return str(int(value))
        return self._count(node) if self.program.ops[node] == "count" else ""

    def _table(self, nodes: Any, kind: str) -> str:
        flat = np.ravel(nodes).tolist()
        values = [self.number(node, kind).text for node in flat]
        static = all(self.program.ops[node] == "constant" for node in flat)
        name = self.names.new(f"table{len(self.lines)}")
        self.line(f"{'static ' * static}const {kind} {name}[] = {{")
        for start in range(0, len(values), 4):
            self.line(f"  {', '.join(values[start : start + 4])},")
        self.line("};")
        return name

    def _pick(self, index: int, choices: tuple[int, ...], kind: str) -> Code:
        """The choice at a computed index, or infinity if the index is out of range."""
        size, places = len(choices), [self.state.places.get(choice) for choice in choices]
        at = self.variable("index", self.number(index, "double")).text
        position = f"(long){at} + ({at} < 0 ? {size} : 0)"
        steps = {b[1] - a[1] for a, b in zip(places, places[1:]) if a and b}  # noqa: B905, RUF007
        first = places[0]
        if (
            first
            and len(steps) == 1
            and not first[0].ring
            and all(x and x[0] is first[0] for x in places)
        ):
            chosen = first[0].at(f"{first[1]} + {steps.pop()} * ({position})")
        else:
            chosen = f"{self._table(choices, kind)}[{position}]"
        return Code(
            f"{at} >= -{size} && {at} < {size} ? ({kind}){chosen} : ({kind})INFINITY", kind, 0
        )

"""The scalar program: a graph of pure operations, and the statements that make up one tick."""

from __future__ import annotations

import enum
import math
import threading
from array import array
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from .kernels import Kernel, Nodes

#: Operations whose result is true or false. As a number, that is 1 or 0.
LOGICAL = frozenset({"less", "less_equal", "equal", "logical_and", "logical_or", "logical_not"})
ROUNDINGS = frozenset({"floor", "ceil", "trunc", "rint"})
#: Operations that jump or bend.
SWITCHING = ROUNDINGS | {"less", "less_equal", "absolute", "copysign", "fmod"}
#: Operations that read no other node. Their arguments are plain data.
LEAVES = frozenset({"constant", "cell", "input", "count", "slot"})
_ALL = slice(None)
_OPERANDS = dict.fromkeys(LEAVES, slice(0)) | {"cycle": slice(1), "entry": slice(1)}
#: Operations that the C mathematics library provides, and their names there.
CALLS = {
    name: name.replace("arc", "a").replace("power", "pow")
    for name in (
        "exp exp2 expm1 log log2 log10 log1p power cbrt hypot fmod sin cos tan sinh cosh tanh "
        "arcsin arccos arctan arctan2 arcsinh arccosh arctanh erf erfc"
    ).split()
}
_BEYOND_NUMPY: dict[str, Any] = {"select": np.where}
_BEYOND_NUMPY |= {x: np.vectorize(getattr(math, x), [float]) for x in ("erf", "erfc")}
FEW = 24
_current = threading.local()
COMMUTATIVE = frozenset({"add", "multiply", "equal", "logical_and", "logical_or"})


class Untraceable(Exception):
    """A block did something that has no place in a scalar program."""


class TooBig(Untraceable):
    """A trace has used up its budget of operations."""

    def __str__(self) -> str:
        return "it is too big to unroll"


class Kind(enum.IntEnum):
    """The classes of node."""

    SCALAR, CONSTANT, CELL, ENTRY, KERNEL = range(5)


_KINDS = {"constant": Kind.CONSTANT, "cell": Kind.CELL}


def function_of(op: str) -> Callable[..., Any]:
    """The operation on numbers, or on symbols if NumPy has it."""
    function: Callable[..., Any] = _BEYOND_NUMPY.get(op) or getattr(np, op)
    return function


class Clock(NamedTuple):
    """Fires at ticks offset, offset + period, and so on; if bounded, for the run's length only."""

    period: int = 1
    offset: int = 0
    bounded: bool = False

    def fires(self, tick: int, steps: int) -> bool:
        since = tick - self.offset
        return since >= 0 and since % self.period == 0 and not (self.bounded and since >= steps)


ALWAYS = Clock()


@dataclass
class Compute:
    """Work these values out now. Later statements reuse them."""

    values: list[int]
    label: str = ""


@dataclass
class Store:
    """Write values to cells, which hold them until the clock next fires."""

    clock: Clock
    cells: list[int]
    values: list[int]
    label: str = ""
    #: It is done by loops. In a commit, the values are then all entries or constants.
    bulk: bool = False


@dataclass
class Check:
    """Leave the loop if any of `finite` is not finite, or if any of `faults` is true."""

    clock: Clock
    finite: list[int]
    faults: list[int]


@dataclass
class CallBack:
    """Hand control to Python, which reads and writes cells."""

    clocks: list[Clock]
    number: int


@dataclass
class Tick:
    """One tick: `body`, then the recorded values, then `finish`, then all the commits at once."""

    body: list[Compute | Store | Check | CallBack] = field(default_factory=list)
    recorded: list[int] = field(default_factory=list)
    #: They are written by loops.
    bulk: bool = False
    finish: CallBack | None = None
    commits: list[Store] = field(default_factory=list)
    #: The columns of each input.
    inputs: list[int] = field(default_factory=list)

    def by_clock(self) -> Iterator[tuple[Clock, Iterator[Compute | Store | Check | CallBack]]]:
        """Neighbours in the body that go under one test of a clock, and so share their work."""
        return groupby(self.body, lambda x: x.clock if isinstance(x, Store | Check) else ALWAYS)


class Program:
    """Nodes by number, each made once. Operations are named after NumPy's ufuncs.

    The others: `select(test, yes, no)`; `pick(index, *choices)`; `draw(key, count, *row)`;
    `mantissa` and `exponent`; `cycle`, a count modulo a whole number; the kernels, and `entry`, an
    element of one; and the leaves `constant`, `cell` (a place in memory), `input` (a column),
    `count` (of a clock) and `slot` (an element of a map's operand).
    """

    def __init__(self, kernels: bool = True, series: bool = True) -> None:
        #: Whether work on large arrays may stay whole, and whether it does wherever it can.
        self.kernels, self.eager = kernels, False
        #: Fewer elements than this are always unrolled. Code that must be short lowers it.
        self.few = FEW
        #: Whether noise is made by series, which suit vector lanes, or by the C library.
        self.series = series
        #: Whether the node is the same in every run, since it depends on time alone.
        self.common = bytearray()
        self.ops: list[str] = []
        self.args: list[tuple[Any, ...]] = []
        #: Whether the node may be NaN because a sample is missing.
        self.may_be_missing = bytearray()
        #: The cell that holds the key of each noise stream, by block path and draw.
        self.streams: dict[tuple[str, int], int] = {}
        #: Operations that the block being traced may still add, and those that all have asked for.
        self.budget, self.spent = math.inf, 0.0
        self.kernels_made = 0
        #: How many loops are being traced, one inside another.
        self.depth = 0
        self._kinds, self._values = bytearray(), array("d")
        self._kernels = array("q")
        self._known: dict[Hashable, int] = {}
        self._lifted: dict[bytes, Nodes] = {}
        #: The arrays that the method being traced has had copied to lie side by side.
        self.copied: set[Hashable] = set()
        #: With open parameters: the program of `derive`, and its node for each cell that it fills.
        self.outer: Program | None = None
        self.hoisted: dict[int, int] = {}
        self._cells_for: dict[int, int] = {}
        #: Given a node of `derive`, these say which way a branch on it goes, and any constant that
        #: may stand for it.
        self.specialise: Callable[[int], bool] | None = None
        self.is_structural: Callable[[int], float | None] | None = None
        #: And this gives its value for the present parameters, if a guard may fix it at that.
        self.present: Callable[[int], Any] | None = None
        #: How often a symbol was needed as a whole number of Python's, such as a length.
        self.counts_needed = 0
        self.zero, self.one = self.constant(0.0), self.constant(1.0)
        #: Whether the path being traced is taken; the conditions under which the method raises;
        #: and what answers when it branches on a node.
        self.guard = self.one
        self.faults: list[int] = []
        #: Those of the faults at which Python would go on: a whole number is too long for a float.
        self.overflows: set[int] = set()
        #: Whether a user's code is being traced, in which x + 0 and 0 * x must be as IEEE 754 says;
        #: and what each node that this has kept would otherwise have been folded to.
        self.exact = False
        self.folded: dict[int, int] = {}
        #: For an element of an array whose type depends on a signal, when that is an integer.
        self.whole_when: dict[int, int] = {}
        #: For an ODE: each comparison and rounding, with the block that it was `watching` then.
        self.watched: dict[int, str] | None = None
        self.watching = ""
        #: Whether a stop may take the place of code that is seldom needed, and whether one has.
        self.frugal = self.omitted = False
        #: While a task is differentiated, its `Tangents`.
        self.tangents: Any = None
        #: How many calls of users' functions have been traced.
        self.followed = 0
        self.decide: Callable[[int], bool] | None = None
        #: If it may use another program's values: a cell for each, by that program and its node.
        self.borrowed: dict[tuple[Program, int], int] | None = None
        #: Told of each array of nodes that is about to be changed in place.
        self.changing: Callable[[Nodes], None] = lambda nodes: None

    @property
    def size(self) -> int:
        """How many nodes it has, other than cells and entries."""
        return len(self._known)

    @staticmethod
    def tracing() -> Program | None:
        """The program for which this thread is tracing a function."""
        return getattr(_current, "program", None)

    @contextmanager
    def being_traced(self) -> Iterator[None]:
        outer, _current.program = self.tracing(), self
        try:
            yield
        finally:
            _current.program = outer

    @staticmethod
    @contextmanager
    def untraced() -> Iterator[None]:
        outer, _current.program = Program.tracing(), None
        try:
            yield
        finally:
            _current.program = outer

    @contextmanager
    def eagerly(self, eager: bool = True) -> Iterator[None]:
        before, self.eager = self.eager, eager
        try:
            yield
        finally:
            self.eager = before

    @contextmanager
    def exactly(self, exact: bool) -> Iterator[None]:
        before, self.exact = self.exact, exact
        try:
            yield
        finally:
            self.exact = before

    @contextmanager
    def differentiating(self, tangents: Any) -> Iterator[None]:
        before, self.tangents = self.tangents, tangents
        try:
            yield
        finally:
            self.tangents = before

    def fail(self, node: int, overflow: bool = False) -> None:
        """The method raises an exception where this is true, on the path being traced."""
        if self.zero not in (node, fault := self.apply("logical_and", self.guard, node)):
            self.faults.append(fault)
            self.overflows.update([fault] * overflow)

    def _add(self, op: str, args: tuple[Any, ...], may_be_missing: bool) -> int:
        self.ops.append(op)
        self.args.append(args)
        self.may_be_missing.append(bool(may_be_missing))
        self._kinds.append(_KINDS.get(op, 0))
        self._values.append(args[0] if op == "constant" else 0)
        operands = map(self.common.__getitem__, args[_OPERANDS.get(op, _ALL)])
        self.common.append(op not in ("cell", "input", "slot") and all(operands))
        return len(self.ops) - 1

    def _add_many(
        self, op: str, kind: Kind, args: list[tuple[Any, ...]], may_be_missing: Any
    ) -> Nodes:
        first, count = len(self.ops), len(args)
        self.ops += [op] * count
        self.args += args
        self.may_be_missing += np.broadcast_to(
            np.ravel(may_be_missing).astype(bool), count
        ).tobytes()
        self.common += bytes(count)
        self._kinds += bytes([kind]) * count
        self._values.frombytes(bytes(8 * count))
        return np.arange(first, first + count, dtype=np.int64)

    def add(self, kernel: Kernel, key: Hashable, may_be_missing: Any) -> Nodes:
        """The kernel's entries. One with the same key is made only once."""
        self.kernels_made += 1
        self.spend(10 + len(kernel.inner))
        if (node := self._known.get((kernel.op, key))) is None:
            node = int(
                self._add_many(kernel.op, Kind.KERNEL, [(kernel,)], np.any(may_be_missing))[0]
            )
            self._add_many("entry", Kind.ENTRY, [(node,)] * kernel.size, may_be_missing)
            self._kernels.append(node)
            self._known[kernel.op, key] = node
        return (node + 1 + np.arange(kernel.size, dtype=np.int64)).reshape(kernel.shape)

    def kinds(self, nodes: Any) -> Any:
        return np.frombuffer(self._kinds, np.uint8)[nodes].copy()

    def gaps(self, nodes: Any) -> Any:
        return np.frombuffer(self.may_be_missing, bool)[nodes]

    def values(self, constants: Any) -> Any:
        return np.frombuffer(self._values)[constants]

    def owners(self, entries: Any) -> Any:
        kernels = np.array(self._kernels, np.int64)
        return kernels[np.searchsorted(kernels, entries) - 1]

    def needs(self, nodes: Nodes) -> tuple[int, ...]:
        """What must be known for the nodes to be, with a kernel standing for its entries."""
        if not self._kernels and nodes.size < 100:
            return tuple(sorted({x for x in nodes.ravel().tolist() if self.ops[x] != "constant"}))
        nodes, kinds = nodes.ravel(), self.kinds(nodes.ravel())
        others = nodes[(kinds != Kind.ENTRY) & (kinds != Kind.CONSTANT)]
        return tuple(np.union1d(self.owners(nodes[kinds == Kind.ENTRY]), others).tolist())

    def work(self, nodes: Iterable[int], most: bool = False) -> float:
        """The operations in working out each of the nodes once; with `most`, at the very worst."""
        kinds, ops = self._kinds, self.ops
        return sum(
            getattr(self.args[x][0], "most" if most and ops[x] == "loop" else "work")
            if kinds[x] == Kind.KERNEL
            else kinds[x] == 0 and ops[x] not in LEAVES
            for x in nodes
        )

    def _intern(self, op: str, args: tuple[Any, ...], may_be_missing: bool = False) -> int:
        key = (op, args[0].hex()) if op == "constant" else (op, *args)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = self._add(op, args, may_be_missing)
        return node

    def constant(self, value: float) -> int:
        return self._intern("constant", (float(value),), value != value)

    def cell(self, start: float = 0.0, may_be_missing: bool = False) -> int:
        return self._add("cell", (float(start),), may_be_missing)

    def alias(self, node: int) -> int:
        """A new node with the same value."""
        return self._add("add", (node, self.constant(-0.0)), bool(self.may_be_missing[node]))

    def constants(self, values: Any) -> Nodes:
        flat = np.ravel(values).astype(float)
        if len(flat) < 64:
            return np.array(list(map(self.constant, flat.tolist())), np.int64).reshape(
                np.shape(values)
            )
        if (key := flat.tobytes()) not in self._lifted:
            bits, places = np.unique(flat.view(np.int64), return_inverse=True)
            distinct = list(map(self.constant, bits.view(float).tolist()))
            self._lifted[key] = np.array(distinct, np.int64)[places]
        return self._lifted[key].reshape(np.shape(values)).copy()

    def cell_for(self, node: int) -> int:
        """What stands here for a node of the outer program."""
        assert self.outer is not None
        if node not in self._cells_for:
            value = self.outer.value(node)
            value = self.is_structural(node) if value is None and self.is_structural else value
            if value is None:
                self.hoisted[own := self.cell(0.0, bool(self.outer.may_be_missing[node]))] = node
            self._cells_for[node] = own if value is None else self.constant(value)
        return self._cells_for[node]

    def outside(self, node: int) -> int:
        """The node of the outer program for a constant or a hoisted cell."""
        assert self.outer is not None
        return (
            self.hoisted[node] if node in self.hoisted else self.outer.constant(self.args[node][0])
        )

    def are_fixed(self, nodes: Any) -> Any:
        """Whether each is the same at every tick: a constant, or a hoisted cell."""
        kinds = self.kinds(nodes)
        if not self.hoisted or not (kinds == Kind.CELL).any():
            return kinds == Kind.CONSTANT
        hoisted = [x in self.hoisted for x in np.ravel(nodes).tolist()]
        return (kinds == Kind.CONSTANT) | np.reshape(hoisted, np.shape(nodes))

    def cells(self, start: Any, may_be_missing: Any = False) -> Any:
        values = np.ravel(start).astype(float)
        alike = len(values) > 1 and not values.view(np.int64).any()
        args: Any = [(0.0,)] * len(values) if alike else list(zip(values.tolist()))
        return self._add_many("cell", Kind.CELL, args, may_be_missing).reshape(np.shape(start))

    def slot(self, number: int, may_be_missing: bool) -> int:
        return self._intern("slot", (number, bool(may_be_missing)), may_be_missing)

    def cycle(self, count: int, length: int) -> int:
        return self._intern("cycle", (count, length))

    def input(self, column: int, may_be_missing: bool = True) -> int:
        return self._intern("input", (column,), may_be_missing)

    def count(self, period: int, offset: int) -> int:
        return self._intern("count", (period, offset))

    def draw(self, path: str, number: int, count: int, *row: int) -> int:
        if (path, number) not in self.streams:
            self.streams[path, number] = self.cell()
        return self.apply("draw", self.streams[path, number], count, *row)

    def value(self, node: int) -> float | None:
        return self.args[node][0] if self.ops[node] == "constant" else None

    def spend(self, operations: SupportsFloat) -> None:
        self.budget -= float(operations)
        self.spent += float(operations)
        if not self.budget >= 0:
            raise TooBig

    def apply(self, op: str, *args: int) -> int:
        fixed = [self.ops[arg] == "constant" for arg in args]
        if self.watching and op in SWITCHING and not (self.depth or all(fixed)):
            return self._watch(op, *args)
        # A constant goes last, so that the order does not depend on its value.
        if op in COMMUTATIVE and (fixed[0], args[0]) > (fixed[1], args[1]):
            args, fixed = args[::-1], fixed[::-1]
        if all(fixed):
            values = [self.args[arg][0] for arg in args]
            with np.errstate(all="ignore"):
                return self.constant(function_of(op)(*values))
        if any(fixed) or op in ("select", "negative", "logical_not"):
            simpler = self._simplify(op, args)
            if simpler is not None:
                return simpler
        loose = self._fold_zeros(op, args) if op in _LINEAR and (self.exact or any(fixed)) else None
        if loose is not None and not self.exact:
            return loose
        if self.outer and all(x or arg in self.hoisted for x, arg in zip(fixed, args, strict=True)):
            node = self.cell_for(self.outer.apply(op, *map(self.outside, args)))
        else:
            self.spend(loose is None)
            node = self._intern(op, args, self._passes_on_missing(op, args))
        if loose is not None:
            self.folded[node] = loose
        return node

    def _watch(self, op: str, *args: int) -> int:
        """The operation in terms of comparisons and roundings, each of which is noted."""
        apply, first, last = self.apply, args[0], args[-1]
        if op in ("absolute", "copysign"):
            size = first if op == "absolute" else apply("absolute", first)
            return apply("select", apply("less", last, self.zero), apply("negative", size), size)
        if op == "fmod":
            times = apply("trunc", apply("divide", first, last))
            return apply("subtract", first, apply("multiply", times, last))
        with self.watching_for_events(""):
            node = apply(op, *args)
        assert self.watched is not None
        self.watched.setdefault(node, self.watching)
        return node

    @contextmanager
    def watching_for_events(self, path: str) -> Iterator[None]:
        before, self.watching = self.watching, "" if self.watched is None else path
        try:
            yield
        finally:
            self.watching = before

    def _fold_zeros(self, op: str, args: tuple[int, ...]) -> int | None:
        """The result if the sign of a zero did not matter, and no value were infinite."""
        first, last = (self.folded.get(x, x) for x in (args[0], args[-1]))
        a, b = self.value(first), self.value(last)
        if a is not None and b is not None:
            return self.constant(function_of(op)(*(a, b)[: len(args)]) + 0.0)
        if op == "multiply":
            # Zero times a missing sample stays missing, as it does in NumPy.
            return (
                self.zero
                if 0 in (a, b) and not (self.may_be_missing[first] or self.may_be_missing[last])
                else None
            )
        return first if b == 0 else last if a == 0 and op == "add" else None

    def _simplify(self, op: str, args: tuple[int, ...]) -> int | None:
        first, last = args[0], args[-1]
        if op == "select":
            test = self.value(first)
            if test is not None or args[1] == last:
                return args[1] if test else last
            if self.ops[first] == "logical_not":
                return self.apply("select", self.args[first][0], last, args[1])
        elif op in ("add", "subtract") and self.value(last) == 0:
            # Adding +0 changes only -0, which these cannot be.
            unsigned = self.ops[first] in _UNSIGNED or (
                self.args[first][1:] == (self.zero,) and self.ops[first] == "add"
            )
            return first if unsigned or (last == self.zero) == (op == "subtract") else None
        elif op == "multiply" and self.one in args:
            return last if first == self.one else first
        elif op in ("divide", "power") and last == self.one:
            return first
        elif op == "power" and self.value(last) == 2:
            return self.apply("multiply", first, first)
        elif op == "power" and self.value(last) == 0.5:
            return self.apply("sqrt", first)
        elif op in ("negative", "logical_not") and self.ops[first] == op:
            inner = int(self.args[first][0])
            return inner if op == "negative" or self.ops[inner] in LOGICAL else None
        elif op in ("logical_and", "logical_or"):
            for fixed, other in (args, args[::-1]):
                if (value := self.value(fixed)) is None:
                    continue
                if bool(value) == (op == "logical_or"):
                    return self.constant(bool(value))
                if self.ops[other] in LOGICAL:
                    return other
        return None

    def _passes_on_missing(self, op: str, args: tuple[int, ...]) -> bool:
        if op in LOGICAL:
            return False
        if op == "select":
            test, yes, no = args
            guarded = self.ops[test] == "equal" and self.args[test] == (yes, yes)
            return bool(self.may_be_missing[no] or (self.may_be_missing[yes] and not guarded))
        return any(map(self.may_be_missing.__getitem__, args))

    def operands(self, node: int) -> tuple[int, ...]:
        if self._kinds[node] == Kind.KERNEL:
            kernel: Kernel = self.args[node][0]
            return kernel.needs
        return self.args[node][_OPERANDS.get(self.ops[node], _ALL)]

    def live(self, roots: Iterable[int]) -> set[int]:
        """Every node that the roots depend on within a tick."""
        return set(np.flatnonzero(self.reached(list(roots), [])).tolist())

    def needed(self, node: int, known: Container[int]) -> set[int]:
        """It and all that it depends on, as far as the known nodes."""
        found, waiting = set[int](), [node]
        while waiting:
            if (one := waiting.pop()) not in known and one not in found:
                found.add(one)
                waiting += self.operands(one)
        return found

    def reached(self, roots: Sequence[int], stores: Iterable[Store]) -> NDArray[np.bool_]:
        """Whether the roots depend on each node, in this tick or, through cells, earlier."""
        source, is_cell = np.full(len(self.ops), -1), self.is_cell
        for store in stores:
            source[store.cells] = store.values
        seen = bytearray(len(self.ops))
        found, waiting, batches = np.frombuffer(seen, dtype=bool), list[int](), [roots]
        while batches or waiting:
            if batches:
                # A long record has millions of cells, which are followed all at once.
                nodes = np.asarray(batches.pop(), dtype=np.int64)
                nodes = nodes[~found[nodes]]
                cells = nodes[is_cell[nodes]]
                found[cells] = True
                entries = self.kinds(nodes) == Kind.ENTRY
                found[nodes[entries]] = True
                waiting += nodes[~is_cell[nodes] & ~entries].tolist()
                waiting += np.unique(self.owners(nodes[entries])).tolist()
                following = source[cells][source[cells] >= 0].tolist()
            elif seen[node := waiting.pop()]:
                continue
            else:
                seen[node] = True
                following = [int(source[node])] if source[node] >= 0 else self.operands(node)
            if len(following) > 100:
                batches.append(following)
            else:
                waiting += following
        return found

    @property
    def is_cell(self) -> NDArray[np.bool_]:
        return np.asarray(self.kinds(...) == Kind.CELL)

    def can_make_nan(self, nodes: list[int], given: set[int]) -> bool:
        """Whether the nodes can be NaN, short of an overflow, where nothing given is."""
        seen, waiting = set(given), list(nodes)
        while waiting:
            node = waiting.pop()
            op = self.ops[node]
            if node not in seen and op not in LOGICAL:
                if op not in _TOTAL and not self._is_finite(node):
                    return True
                seen.add(node)
                waiting += self.operands(node)[op == "pick" :]
        return False

    def enough_to_check(self, nodes: set[int]) -> list[int]:
        """Those of `nodes` that can be infinite or NaN without another of them showing it."""
        needed, implied = [], set[int]()
        for node in sorted(nodes, reverse=True):
            if node in implied or self._is_finite(node):
                continue
            needed.append(node)
            waiting = [node]
            while waiting:
                above = waiting.pop()
                if above not in implied:
                    implied.add(above)
                    waiting += self.args[above][: _CARRIES.get(self.ops[above], 0)]
        return needed

    def _is_finite(self, node: int) -> bool:
        op = self.ops[node]
        if op == "constant":
            return math.isfinite(self.args[node][0])
        if node in self.hoisted:
            return False
        return op in LOGICAL or (
            op in ("cell", "count", "cycle", "draw") and not self.may_be_missing[node]
        )


_LINEAR = frozenset({"add", "subtract", "multiply", "negative"})
_UNSIGNED = LOGICAL | {"count", "cycle", "absolute"}
#: Operations that are defined for all finite operands.
_TOTAL = frozenset({"add", "subtract", "multiply", "negative", "absolute", "select", "pick"})
_TOTAL |= {"product", "pack", "entry"}
#: How many of an operation's first operands make its result non-finite if they are.
_CARRIES = {"add": 2, "subtract": 2, "multiply": 2, "divide": 1, "negative": 1, "absolute": 1}

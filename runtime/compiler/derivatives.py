"""Differentiating a scalar program. The derivatives are further nodes of the same program."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from . import evaluate
from .kernels import LoopKernel, Map, Nodes, Pack, Product, View
from .loops import roll
from .program import LEAVES, LOGICAL, Kind, Program, Untraceable
from .symbolic import Symbolic, lift


def _over(size: Any, *parts: Any) -> tuple[Any, ...]:
    """Each part over a distance from the origin. At the origin, slopes are 0, as that of abs is."""
    return tuple(np.where(size == 0, 0, part / size) for part in parts)


#: The derivative of each operation with respect to each operand, given its result and operands.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda y, a, b: (1, 1),
    "subtract": lambda y, a, b: (1, -1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y / b),
    "negative": lambda y, a: (-1,),
    "absolute": lambda y, a: (np.sign(a),),
    "copysign": lambda y, a, b: (np.sign(a) * np.copysign(1, b), 0),
    "fmod": lambda y, a, b: (1, np.rint((y - a) / b)),
    "sqrt": lambda y, a: (0.5 / y,),
    "cbrt": lambda y, a: (1 / (3 * y * y),),
    "hypot": lambda y, a, b: _over(y, a, b),
    "power": lambda y, a, b: (
        np.where(b == 0, 0, b * a ** (b - 1)),
        np.where(a == 0, 0, y * np.log(a)),
    ),
    "exp": lambda y, a: (y,),
    "exp2": lambda y, a: (y * math.log(2),),
    "expm1": lambda y, a: (y + 1,),
    "log": lambda y, a: (1 / a,),
    "log2": lambda y, a: (1 / (a * math.log(2)),),
    "log10": lambda y, a: (1 / (a * math.log(10)),),
    "log1p": lambda y, a: (1 / (1 + a),),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "tan": lambda y, a: (1 + y * y,),
    "sinh": lambda y, a: (np.cosh(a),),
    "cosh": lambda y, a: (np.sinh(a),),
    "tanh": lambda y, a: (1 - y * y,),
    "arcsin": lambda y, a: (1 / np.sqrt((1 - a) * (1 + a)),),
    "arccos": lambda y, a: (-1 / np.sqrt((1 - a) * (1 + a)),),
    "arctan": lambda y, a: (1 / (1 + a * a),),
    "arctan2": lambda y, a, b: _over(a * a + b * b, b, -a),
    "erf": lambda y, a: (2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "erfc": lambda y, a: (-2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "arcsinh": lambda y, a: (1 / np.hypot(a, 1),),
    "arccosh": lambda y, a: (1 / (np.sqrt(a - 1) * np.sqrt(a + 1)),),
    "arctanh": lambda y, a: (1 / ((1 - a) * (1 + a)),),
}
#: Operations that are constant between their jumps, or that no signal reaches.
FLAT = {*LEAVES, *LOGICAL, "floor", "ceil", "trunc", "rint", "cycle", "draw", "scatter"}
#: Operations whose slope can be infinite where their result is finite.
_VERTICAL = {"sqrt", "cbrt", "power", "arcsin", "arccos", "arccosh"}
#: Operations whose result and slope can overflow in a model that is finite, such as a sigmoid.
_OVERFLOWING = {"exp", "exp2", "expm1", "sinh", "cosh", "power"}
_DIVISOR = ("divide", 1)


#: A node's derivative with respect to each input that it depends on.
Partials = dict[int, int]


def derivatives(program: Program, outputs: Sequence[int], inputs: Sequence[int]) -> list[Partials]:
    """An input may be any node: it is then taken as free, whatever it was computed from."""
    forward = Forward(program, {node: {node: program.one} for node in inputs})
    forward.run(program.live(outputs))
    return list(map(forward.of, outputs))


class Forward:
    """Carries derivatives from the nodes that have them to those that follow."""

    #: Whether to keep a derivative finite in the rarer cases too: where one factor of a product is
    #: 0 and the other is steep, and where the operand of a root has underflowed.
    is_thorough = True

    def __init__(self, program: Program, seeds: dict[int, Partials]) -> None:
        self.program, self.found = program, seeds
        #: For each kernel, the inputs that it depends on, and a row of derivatives for each.
        self.tables: dict[int, tuple[list[int], Nodes]] = {}
        self._steep, self._huge = set[int](), set[int]()

    def of(self, node: int) -> Partials:
        if (
            node not in self.found
            and (kernel := self.program.args[node][0]) in self.tables
            and self.program.ops[node] == "entry"
        ):
            inputs, table = self.tables[kernel]
            column = zip(inputs, table[:, node - kernel - 1].tolist(), strict=True)
            self.found[node] = {x: one for x, one in column if one != self.program.zero}
        return self.found.get(node, {})

    def table(self, nodes: Nodes, inputs: list[int]) -> Any:
        """The derivatives of an array of nodes, with the inputs along a first axis."""
        program, flat, rows = self.program, nodes.ravel(), {x: n for n, x in enumerate(inputs)}
        table, kinds = np.full((len(inputs), len(flat)), program.zero), program.kinds(flat)
        entries = np.flatnonzero(kinds == Kind.ENTRY)
        owners = program.owners(flat[entries])
        for owner in self.tables.keys() & set(np.unique(owners).tolist()):
            (theirs, slopes), among = self.tables[owner], entries[owners == owner]
            table[np.ix_([rows[x] for x in theirs], among)] = slopes[:, flat[among] - owner - 1]
        for place in np.flatnonzero((kinds != Kind.ENTRY) & (kinds != Kind.CONSTANT)).tolist():
            for x, derivative in self.of(int(flat[place])).items():
                table[rows[x], place] = derivative
        return Symbolic(program, table.reshape(len(inputs), *nodes.shape))

    def run(self, nodes: Iterable[int]) -> None:
        program = self.program
        for node in sorted({x for x in nodes if x not in self.found}):
            op, operands = program.ops[node], program.operands(node)
            if op in FLAT:
                continue
            kernel = program.args[node][0]
            ops = {op, *(program.ops[x] for x in getattr(kernel, "inner", ()))}
            marks = (self._huge, _OVERFLOWING), (self._steep, _VERTICAL)
            for marked, sources in marks[: 1 + self.is_thorough]:
                if ops & sources or not marked.isdisjoint(operands):
                    marked.add(node)
            if isinstance(kernel, Pack | Product | Map | LoopKernel):
                groups = (self.tables[x][0] if x in self.tables else self.of(x) for x in operands)
                if inputs := sorted(set().union(*groups)):
                    table = getattr(self, f"_{op}")(kernel, inputs)
                    self.tables[node] = inputs, lift(program, table).nodes.reshape(len(inputs), -1)
            elif op != "entry" and any(given := list(map(self.of, operands))):
                self.found[node] = self._scalar(node, given)

    def _scalar(self, node: int, given: list[Partials]) -> Partials:
        program, steep = self.program, self._steep
        op, operands = program.ops[node], program.operands(node)
        if op in ("select", "pick"):
            # The branch that is not taken may have no derivative, so it must not be multiplied in.
            return {
                x: program.apply(op, operands[0], *(one.get(x, program.zero) for one in given[1:]))
                for x in set().union(*given[1:])
            }
        if op == "add" and given[0].keys().isdisjoint(given[1]):
            return given[0] | given[1]
        if op not in _SLOPES:
            raise Untraceable(f"{op} has no derivative")
        values, total = [Symbolic(program, x) for x in operands], Partials()
        slopes = _SLOPES[op](Symbolic(program, node), *values)
        for side, (slope, inner) in enumerate(zip(slopes, given, strict=True)):
            factor = int(slope.nodes) if isinstance(slope, Symbolic) else program.constant(slope)
            for x, derivative in inner.items():
                term = program.apply("multiply", factor, derivative)
                void: Any = None
                if op in _VERTICAL:
                    moves = Symbolic(program, derivative)
                    void = (
                        _stays(Symbolic(program, factor), moves) if self.is_thorough else moves == 0
                    )
                elif operands[side] in steep and (op == "multiply" or (op, side) == _DIVISOR):
                    # Where a is 0 and has a slope, (a b)' = a' b, however steep b is.
                    own = Symbolic(program, given[1 - side].get(x, program.zero))
                    void = values[1 - side] == 0
                    void = void & np.isfinite(own) if operands[1 - side] in steep else void
                if operands[side] in self._huge and (op, side) == _DIVISOR:
                    void = np.isinf(values[1]) | (False if void is None else void)
                if void is not None:
                    term = program.apply("select", int(void.nodes), program.zero, term)
                total[x] = program.apply("add", total.get(x, program.zero), term)
        return total

    def _symbols(self, nodes: Iterable[int]) -> evaluate.Values:
        """Each node as a symbol of this same program, and each kernel as its entries."""
        program, found = self.program, {}
        for node in nodes:
            size = (
                getattr(program.args[node][0], "size", None)
                if program.kinds(node) == Kind.KERNEL
                else None
            )
            found[node] = Symbolic(program, node if size is None else node + 1 + np.arange(size))
        return found

    def _source(self, view: View, shape: Any) -> Nodes:
        """What a view shows, from before any copy, so that its zeros can still be folded."""
        nodes, kernel = view.nodes(shape), self.program.args[view.kernel][0]
        return kernel.nodes.ravel()[nodes - view.kernel - 1] if isinstance(kernel, Pack) else nodes

    def _pack(self, kernel: Pack, inputs: list[int]) -> Any:
        return self.table(kernel.nodes, inputs)

    def _product(self, kernel: Product, inputs: list[int]) -> Any:
        (rows, columns), depth = kernel.shape, kernel.depth
        left, right = (
            self._source(kernel.left, (rows, depth)),
            self._source(kernel.right, (depth, columns)),
        )
        first = self._times(self.table(left, inputs), right)
        return first + self._times(self.table(right, inputs).swapaxes(1, 2), left.T).swapaxes(1, 2)

    def _times(self, table: Any, factor: Nodes) -> Any:
        """No slope at all stays none, even beside a factor that may be missing."""
        flat = (table.nodes == self.program.zero).all()
        return table @ (np.zeros(factor.shape) if flat else Symbolic(self.program, factor))

    def _map(self, kernel: Map, inputs: list[int]) -> Any:
        program, outside = self.program, self._symbols(kernel.needs)
        inside, values = Forward(program, {}), {}
        for number, (slot, view) in enumerate(kernel.slots.items(), 1):
            values[slot] = evaluate.through(view, kernel.shape, outside[view.kernel], outside)
            if view.kernel in self.tables:
                seed = program.slot(-number, False)
                table = self.table(outside[view.kernel].nodes, inputs)
                values[seed] = evaluate.through(view, kernel.shape, table, outside)
                inside.found[slot] = {0: seed}
            for ours, theirs in ((self._steep, inside._steep), (self._huge, inside._huge)):
                theirs.update([slot] * (view.kernel in ours))
        inside.run(kernel.inner)
        body = inside.of(kernel.body).get(0, program.zero)
        table = evaluate.steps(program, program.live([body]) - values.keys())(values)[body]
        return np.broadcast_to(lift(program, table), (len(inputs), *kernel.shape))

    def _loop(self, kernel: LoopKernel, inputs: list[int]) -> Any:
        """The same loop again, which also carries the derivatives of what it carries."""
        program, outside = self.program, self._symbols(kernel.needs)
        again, ends = evaluate.round_of(program, kernel), kernel.going is not None

        def once(count: Any, carry: list[Any]) -> tuple[list[Any], list[Any]]:
            _, values, slopes = carry
            made = [lift(program, x).nodes for x in again(outside, count, values)]
            inside = Forward(program, dict(self.found))
            inside.tables, inside._steep, inside._huge = (
                dict(self.tables),
                set(self._steep),
                set(self._huge),
            )
            local = int(count.nodes) - 1
            table = np.full((len(inputs), program.args[local][0].size), program.zero)
            table[:, values.nodes - local - 1] = slopes.nodes
            inside.tables[local] = inputs, table
            inside.run(x for x in program.live(np.concatenate(made).tolist()) if x > local)
            after = Symbolic(program, made[0])
            return [after[0], after, inside.table(made[0], inputs)], [
                inside.table(made[1], inputs)
            ] * (not ends)

        first = Symbolic(program, kernel.first)
        last, rows = roll(
            program, once, [first[0], first, self.table(kernel.first, inputs)], kernel.count, ends
        )
        stacked = [x.swapaxes(0, 1).reshape(len(inputs), -1) for x in rows]
        return np.concatenate([np.zeros((len(inputs), 1)), last[2], *stacked], axis=1)


def _stays(slope: Any, derivative: Any) -> Any:
    """Whether the slope is infinite only at an operand that does not move, as in norm(x) at 0.

    That operand may be a square that has underflowed, so a derivative nearly as small counts as 0.
    """
    return ~np.isfinite(slope) & (np.square(np.square(derivative)) == 0)

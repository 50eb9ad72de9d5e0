"""An interpreter of programs, on NumPy numbers or on the symbols of another program."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import Shape
from .arrays import scatter
from .kernels import Local, LoopKernel, Map, Nodes, Pack, Product, Scatter, View
from .loops import roll, scan
from .program import LOGICAL, Kind, Program, function_of
from .symbolic import UFUNCS, Symbolic, lift, program_of

#: The value of each node; for a kernel, its entries as a flat array.
Values = dict[int, Any]


def evaluator(
    program: Program, nodes: Sequence[int], leaves: Sequence[int]
) -> Callable[[Sequence[Any]], list[Any]]:
    """A function from the values of the leaves to those of the nodes.

    Each value is a number, an array over many runs, or a symbol of another program.
    """
    run = steps(program, program.live(nodes) - set(leaves))
    return lambda given: list(map(run(dict(zip(leaves, given, strict=True))).__getitem__, nodes))


def steps(program: Program, nodes: Iterable[int]) -> Callable[..., Values]:
    """A function that adds these nodes to the values of all else that they need.

    It may also be given a function that changes the value of each of some nodes, and those nodes.
    """
    nodes = sorted(set(nodes))
    read = {x for node in nodes for x in program.operands(node)}.union(nodes)
    fixed = {x: np.float64(program.args[x][0]) for x in read if program.ops[x] == "constant"}
    work = [(x, _step(program, x)) for x in nodes if x not in fixed and program.ops[x] != "local"]

    def run(given: Values, change: Any = None, changed: Container[int] = ()) -> Values:
        values = fixed | given
        for node, step in work:
            values[node] = change(node, step(values)) if node in changed else step(values)
        return values

    return run


def gatherer(program: Program, nodes: Nodes) -> Callable[[Values], Any]:
    """A function that makes an array of the nodes' values, given `program.needs` of them."""
    flat, kinds = nodes.ravel(), program.kinds(nodes.ravel())
    fixed = np.where(kinds == Kind.CONSTANT, program.values(flat), 0)
    entries = np.flatnonzero(kinds == Kind.ENTRY)
    owners = program.owners(flat[entries])
    groups = [(x, entries[owners == x]) for x in np.unique(owners).tolist()]
    scalars = np.flatnonzero((kinds != Kind.ENTRY) & (kinds != Kind.CONSTANT))
    listed = flat[scalars].tolist()

    def gather(values: Values) -> Any:
        parts = [(among, values[owner][flat[among] - owner - 1]) for owner, among in groups]
        parts.append((scalars, [values[node] for node in listed]))
        outer = program_of(parts)
        result: Any = fixed.copy() if outer is None else lift(outer, fixed)
        for among, part in parts:
            result[among] = part
        return result.reshape(nodes.shape)

    return gather


def through(view: View, shape: Shape, entries: Any, values: Values) -> Any:
    """What a view shows of a kernel's entries, which are along the last axis."""
    places = view.nodes(shape) - view.kernel - 1
    if view.shift is None or not view.shift[1]:
        return entries[..., places]
    index, stride = values[view.shift[0]], view.shift[1]
    if not isinstance(index, Symbolic):
        return entries[..., np.add.outer(places, np.asarray(index).astype(int) * stride)]
    room = entries.shape[-1] - 1 - places.max() if stride > 0 else places.min()
    rows = np.add.outer(np.arange(room // abs(stride) + 1) * stride, places)
    return np.moveaxis(lift(index.program, entries)[..., rows], entries.ndim - 1, 0).at(index)


def _step(program: Program, node: int) -> Callable[[Values], Any]:
    op, (first, *_) = program.ops[node], program.args[node]
    if op == "entry":
        return lambda values: values[first][node - first - 1]
    if op == "count":
        # Only an FMU's start time comes this way, and it is 0 but in the FMU.
        return lambda _: (
            Symbolic(x, x.count(*program.args[node])) if (x := Program.tracing()) else 0.0
        )
    if isinstance(first, Pack):
        return gatherer(program, first.nodes.ravel())
    if isinstance(first, Scatter):
        return partial(_scatter, first)
    if isinstance(first, Product | Map | LoopKernel | Local):
        return partial({"product": _product, "map": _map, "loop": _loop}[op](program, first))
    function, operands = _function(program, node), program.operands(node)
    return lambda values: function(*[values[operand] for operand in operands])


def _product(program: Program, kernel: Any) -> Callable[[Values], Any]:
    (rows, columns), depth = kernel.shape, kernel.depth
    factors = (kernel.left, (rows, depth)), (kernel.right, (depth, columns))
    return lambda values: np.matmul(
        *(through(*x, values[x[0].kernel], values) for x in factors)
    ).ravel()


def _map(program: Program, kernel: Any) -> Callable[[Values], Any]:
    run = steps(program, kernel.inner)

    def work(values: Values) -> Any:
        slots = {
            k: through(x, kernel.shape, values[x.kernel], values) for k, x in kernel.slots.items()
        }
        # A row that is taken at an array of indices has their axis too.
        made = run(slots)[kernel.body] * 1.0
        return made.reshape(-1, *made.shape[len(kernel.shape) :])

    return work


def _scatter(kernel: Scatter, values: Values) -> Any:
    places = through(kernel.places, (kernel.count,), values[kernel.places.kernel], values)
    if isinstance(places, Symbolic):
        return Symbolic(places.program, scatter(places.program, places.nodes, kernel.size))
    found = np.zeros(kernel.size)
    found[places.astype(int)] = np.arange(kernel.count)
    return found


def round_of(program: Program, kernel: LoopKernel) -> Callable[[Values, Any, Any], tuple[Any, Any]]:
    """A function from the values outside a loop, its count and its carry, to the next and a row."""
    run, gathers = (
        steps(program, kernel.inner),
        [gatherer(program, x) for x in (kernel.following, kernel.row)],
    )

    def once(values: Values, count: Any, carry: Any) -> tuple[Any, Any]:
        inside = run(values | {kernel.local: np.concatenate([np.reshape(count, 1), carry])})
        return gathers[0](inside), gathers[1](inside)

    return once


def _loop(program: Program, kernel: Any) -> Callable[[Values], Any]:
    once, first = round_of(program, kernel), gatherer(program, kernel.first)

    def work(values: Values) -> Any:
        carry, rows = first(values), np.zeros(0)
        outer = program_of([values[node] for node in kernel.needs])
        if kernel.going is None:
            counts = np.arange(kernel.count, dtype=float)
            carry, rows = scan(
                lambda x, n: once(values, n, x), carry, lift(outer, counts) if outer else counts
            )
        elif outer:

            def split(count: Any, parts: list[Any]) -> tuple[list[Any], list[Any]]:
                after = once(values, count, np.append(parts[0] * 1.0, parts[1]))[0]
                return [after[0], after[1:]], []

            going, rest = roll(outer, split, [carry[0], carry[1:]], kernel.count, ends=True)[0]
            carry = np.append(going * 1.0, rest)
        for count in range(kernel.count if kernel.going is not None and not outer else 0):
            if not carry[0]:
                break
            carry = once(values, count, carry)[0]
        return np.concatenate([np.zeros(1), carry, rows.ravel()])

    return work


def _function(program: Program, node: int) -> Callable[..., Any]:
    op = program.ops[node]
    if op in LOGICAL:
        return lambda *operands: getattr(np, op)(*operands) * 1.0
    if op == "cycle":
        return lambda count: count % program.args[node][1]
    if op != "select" and not hasattr(np, op):
        return (
            _pick
            if op == "pick"
            else lambda x: (UFUNCS[op] if isinstance(x, Symbolic) else function_of(op))(x)
        )
    return function_of(op)


def _pick(index: Any, *choices: Any) -> Any:
    if isinstance(index, Symbolic) and not any(map(np.ndim, (index, *choices))):
        return lift(index.program, np.stack(choices)).pick(index, ())
    if isinstance(index, float) and index in range(-len(choices), len(choices)):
        return choices[int(index)]
    found: Any = np.inf
    for position, choice in enumerate(choices):
        found = np.where((index == position) | (index == position - len(choices)), choice, found)
    return found

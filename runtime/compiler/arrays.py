"""Array operations on nodes: unrolls small ones, and makes kernels of large ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import Shape
from .kernels import Map, Nodes, Pack, Product, Scatter, View, in_order, strides_of
from .program import CALLS, SWITCHING, Kind, Program, function_of

#: A matrix product with more multiplications than this is a kernel, even among unrolled code.
_MOST_UNROLLED = 1500
_MOST_FUSED = 24


def is_bulk(program: Program, *operands: Nodes) -> bool:
    """Whether work on these goes to kernels.

    Unrolled code folds zeros, drops what is dead and runs in lanes, so it is preferred until the
    method proves too big, or its operands come from kernels anyway.
    """
    large = [nodes for nodes in operands if nodes.size >= program.few]
    entries = (np.count_nonzero(program.kinds(x) == Kind.ENTRY) >= program.few for x in large)
    return bool(large) and program.kernels and (program.eager or any(entries))


def pack(program: Program, nodes: Nodes) -> Nodes:
    kernel = Pack(nodes.shape, nodes.copy(), needs=program.needs(nodes), work=nodes.size)
    program.spend(np.count_nonzero(program.kinds(nodes) == Kind.SCALAR))
    return program.add(kernel, (nodes.shape, nodes.tobytes()), program.gaps(nodes))


def lying(program: Program, nodes: Nodes) -> View | None:
    if (program.kinds(nodes) != Kind.ENTRY).any() or (strides := strides_of(nodes)) is None:
        return None
    kernel, last = program.owners(np.array([nodes.min(), nodes.max()])).tolist()
    return View(kernel, int(nodes.flat[0]) - kernel - 1, strides) if kernel == last else None


def view(program: Program, nodes: Nodes) -> View:
    """The nodes where they lie, or else a copy, with no more in it than broadcasting needs."""
    if found := lying(program, nodes):
        return found
    core = nodes
    for axis in range(nodes.ndim):
        first = core.take([0], axis)
        core = first if (core == first).all() else core
    # A matrix and its transpose share one copy.
    turned = core.ndim == 2 and (core.T.shape, core.T.tobytes()) in program.copied
    if not turned:
        program.copied.add((core.shape, core.tobytes()))
    copy = pack(program, core.T).T if turned else pack(program, core)
    found = lying(program, np.broadcast_to(copy, nodes.shape))
    assert found is not None
    return found


def apply(program: Program, op: str, grids: Sequence[Nodes]) -> Nodes:
    """An operation on each element of arrays that have one shape."""
    if grids[0].size < program.few:
        rows = zip(*(grid.ravel().tolist() for grid in grids), strict=True)
        return np.array([program.apply(op, *row) for row in rows], np.int64).reshape(grids[0].shape)
    result = _folded(program, op, grids)
    rest = result < 0
    varying = np.count_nonzero(rest | (program.kinds(result) != Kind.CONSTANT))
    many = varying >= max(program.few, result.size / 8) and not (
        program.watching and op in SWITCHING
    )
    if rest.any() and many and is_bulk(program, *grids):
        return _map(program, op, grids)
    if np.count_nonzero(rest) > program.budget:
        program.spend(np.count_nonzero(rest))
    rows = zip(*(grid[rest].tolist() for grid in grids), strict=True)
    result[rest] = [program.apply(op, *row) for row in rows]
    return result


def _folded(program: Program, op: str, grids: Sequence[Nodes]) -> Nodes:
    """Each result that takes no work, and -1 for the others."""
    result, (first, *_, last) = np.full(grids[0].shape, -1), (grids[0], *grids)
    fixed = [program.kinds(grid) == Kind.CONSTANT for grid in grids]
    if op == "select":
        known = fixed[0] | (grids[1] == last)
        return np.where(known, np.where(program.values(first) != 0, grids[1], last), -1)
    for one, other in ((first, last), (last, first))[op == "subtract" :]:
        if op in ("subtract", "multiply") or (op == "add" and not program.exact):
            result = np.where(
                one == (program.one if op == "multiply" else program.zero), other, result
            )
        if op == "multiply":
            result = np.where((one == program.zero) & ~program.gaps(other), one, result)
    if (every := np.all(fixed, axis=0)).any():
        with np.errstate(all="ignore"):
            values = function_of(op)(*(program.values(grid[every]) for grid in grids))
        result[every] = program.constants(values)
    return result


def _map(program: Program, op: str, grids: Sequence[Nodes]) -> Nodes:
    shape, slots = grids[0].shape, dict[View, int]()

    def slot(one: View, may_be_missing: bool) -> int:
        return slots.setdefault(one, program.slot(len(slots), may_be_missing))

    def operand(grid: Nodes) -> int:
        if program.ops[first := int(grid.flat[0])] == "constant" and (grid == first).all():
            return first
        found = view(program, grid)
        source = program.args[found.kernel][0]
        whole = isinstance(source, Map) and (source.shape, in_order(shape)) == (
            shape,
            found.strides,
        )
        if not whole or len(source.inner) > _MOST_FUSED or _calls(program, source):
            return slot(found, bool(program.gaps(grid).any()))
        # Working out the other map again here saves a pass over memory.
        known = {old: slot(one, program.may_be_missing[old]) for old, one in source.slots.items()}
        for node in source.inner:
            args = (known.get(x, x) for x in program.args[node])
            known[node] = program.apply(program.ops[node], *args)
        return known[source.body]

    body = program.apply(op, *map(operand, grids))
    return _mapped(program, shape, body, {node: one for one, node in slots.items()})


def _calls(program: Program, kernel: Map) -> bool:
    return any(program.ops[node] in CALLS for node in kernel.inner)


def _mapped(program: Program, shape: Shape, body: int, slots: dict[int, View]) -> Nodes:
    if program.ops[body] == "constant":
        return np.full(shape, body)
    used, waiting = set[int](), [body]
    while waiting:
        used.add(node := waiting.pop())
        waiting += set(program.operands(node)) - used
    slots = {node: one for node, one in slots.items() if node in used}
    inner = tuple(sorted(x for x in used if program.ops[x] not in ("slot", "constant")))
    needs = tuple(dict.fromkeys(node for one in slots.values() for node in one.needs))
    kernel = Map(shape, body, slots, needs=needs, inner=inner, work=math.prod(shape) * len(inner))
    return program.add(kernel, (shape, body, *slots.items()), program.may_be_missing[body])


def take(program: Program, choices: Nodes, index: int) -> Nodes:
    """choices[index], for a scalar node that is known to be a whole number within range."""
    found, shape = view(program, choices), choices.shape[1:]
    slot = program.slot(0, bool(program.gaps(choices).any()))
    moving = found._replace(strides=found.strides[1:], shift=(index, found.strides[0]))
    return _mapped(program, shape, slot, {slot: moving})


def scatter(program: Program, places: Nodes, length: int) -> Nodes:
    """For places that are known to be whole numbers within range."""
    found, count = view(program, places), len(places)
    kernel = Scatter(
        (length,), found, count, program.slot(0, False), needs=(found.kernel,), work=count + length
    )
    return program.add(kernel, (length, count, found), False)


def matmul(program: Program, left: Nodes, right: Nodes) -> Nodes:
    """Of two matrices."""
    zero, shape = program.zero, (len(left), right.shape[1])
    work, dense = (
        int((left != zero).sum(axis=0) @ (right != zero).sum(axis=1)),
        left.size * shape[1],
    )
    if work > (small := 6 * program.few):
        fixed = [program.kinds(x) == Kind.CONSTANT for x in (left, right)]
        if fixed[0].all() and fixed[1].all():
            return program.constants(program.values(left) @ program.values(right))
        # Constants that meet each other cost nothing.
        plain = (left != zero) & fixed[0]
        work = int((~fixed[0]).sum(0) @ (right != zero).sum(1) + plain.sum(0) @ (~fixed[1]).sum(1))
    sizes = sorted([*shape, len(right)])
    large = work > _MOST_UNROLLED and program.kernels and (sizes[0] > 1 or sizes[1] >= 16)
    large = large and (4 * work > dense or work > 2 * _MOST_UNROLLED)
    # An ODE's sparse matrix must show in its Jacobian.
    large = large and (program.watched is None or 10 * work > dense)
    if large or (work > max(small, dense / 200) and is_bulk(program, left, right)):
        return product(program, left, right)
    if work > program.budget:
        program.spend(work)

    may_be_missing = program.gaps(left).any() or program.gaps(right).any()
    result = np.full(shape, zero)
    columns = right.T.tolist()
    for i, row in enumerate(left):
        places = np.flatnonzero((row != zero) | may_be_missing)
        used = list(zip(places.tolist(), row[places].tolist(), strict=True))
        for j, column in enumerate(columns):
            pairs = ((x, column[k]) for k, x in used if may_be_missing or column[k] != zero)
            terms = (program.apply("multiply", x, y) for x, y in pairs)
            result[i, j] = pairwise(program, "add", [x for x in terms if x != zero] or [zero])
    return result


def product(program: Program, left: Nodes, right: Nodes) -> Nodes:
    def factor(nodes: Nodes) -> View:
        """BLAS needs one axis to be unbroken, and the other not to overlap it."""
        found = view(program, nodes)
        (near, length), (far, _) = sorted(
            (stride if size > 1 else math.inf, size)
            for stride, size in zip(found.strides, nodes.shape, strict=True)
        )
        suits = near > 0 if far == math.inf else near == 1 and far >= length
        return found if suits else view(program, pack(program, nodes))

    shape, views = (len(left), right.shape[1]), (factor(left), factor(right))
    needs, work = tuple({x.kernel: None for x in views}), 2 * left.size * shape[1]
    may_be_missing = program.gaps(left).any(axis=1)[:, None] | program.gaps(right).any(axis=0)
    kernel = Product(shape, *views, len(right), needs=needs, work=work)
    return program.add(kernel, (shape, len(right), *views), may_be_missing)


def pairwise(program: Program, op: str, terms: list[int]) -> int:
    """Combine terms as a balanced tree, whose branches a processor can work on at once."""
    while len(terms) > 1:
        pairs = [program.apply(op, a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
    return terms[0]


def total(program: Program, nodes: Any) -> Nodes:
    """The sum along the first axis, as a kernel."""
    columns = nodes.reshape(len(nodes), -1)
    return product(program, np.full((1, len(nodes)), program.one), columns).reshape(nodes.shape[1:])

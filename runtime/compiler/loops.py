"""Loop primitives that compile to loops: `scan`, `each` and `repeat`."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..core import exponential
from . import arrays
from .kernels import Local, LoopKernel, Nodes
from .paths import Writes, root_of
from .program import Kind, Program, TooBig, Untraceable
from .symbolic import Symbolic, joined, lift, program_of

#: A `while` that has not ended after this many rounds stops the run.
MOST_ROUNDS = 10**7
#: A loop of more operations than this is not unrolled; or the second, in a method that is too big.
_MOST_UNROLLED, _MOST_IF_EAGER = 4000, 100
_MANY_ROWS = 64

#: Takes the count of the rounds so far and the values, and returns the next values and a row.
Round = Callable[[Any, list[Any]], tuple[Sequence[Any], Sequence[Any]]]


def scan(step: Callable[..., tuple[Any, Any]], first: Any, *rows: Any) -> tuple[Any, Any]:
    """Carry a value along some arrays: `carry, y = step(carry, *their_rows)` for each row in turn.

    It returns the last carry, and the y stacked. Each is an array, a tuple of arrays or None, and
    keeps its shapes. Compiled, a long scan is one loop, where a `for` would be unrolled.
    """
    if not rows or not len(rows[0]) or len({len(x) for x in rows}) > 1:
        raise ValueError("scan needs one or more arrays, all with the same number of rows")
    program = program_of([first, rows]) or Program.tracing()

    def unrolled(spent: Callable[[int], None]) -> tuple[Any, Any]:
        carry, made = first, []
        for number, row in enumerate(zip(*rows, strict=True), 1):
            carry, y = step(carry, *row)
            made.append(_leaves(y))
            spent(number)
        return carry, _like(y, [np.stack(column) for column in zip(*made, strict=True)])

    if program is None or not program.kernels or len(rows[0]) < 3:
        return unrolled(lambda _: None)
    budget, kernels = program.budget, program.kernels_made
    # Many rows that come from kernels gain nothing from being unrolled.
    long = (x for x in rows if isinstance(x, Symbolic) and len(x) >= _MANY_ROWS)
    eager = program.eager or any(arrays.is_bulk(program, x.nodes) for x in long)
    most = _MOST_IF_EAGER if eager else _MOST_UNROLLED
    began = program.spent

    def spent(rounds: int) -> None:
        # The first rounds may well be the dearest, so they are given the benefit of the doubt.
        foreseen = (program.spent - began) * max(1, len(rows[0]) / rounds / 3)
        if foreseen > most or program.kernels_made > kernels:
            raise TooBig

    with _changes(program) as abandoned, suppress(TooBig):
        return unrolled(spent)
    for root, before in abandoned.values():
        root[...] = before
    program.budget, forms = budget, []

    def once(index: Symbolic, carry: list[Any]) -> tuple[list[Any], list[Any]]:
        carry, y = step(_like(first, carry), *(lift(program, x).at(index) for x in rows))
        forms.append(y)
        return _leaves(carry), _leaves(y)

    with program.eagerly(), _changes(program) as changed:
        last, made = roll(program, once, _leaves(first), len(rows[0]))
    if changed.keys() & abandoned.keys():
        raise Untraceable("the step of a scan changes an array from outside it; carry that array")
    return _like(first, last), _like(forms[-1], made)


@contextmanager
def _changes(program: Program) -> Iterator[Writes]:
    outer, writes = program.changing, Writes()

    def changing(nodes: Nodes) -> None:
        outer(nodes)
        if id(root := root_of(nodes)) not in writes:
            writes[id(root)] = root, root.copy()

    program.changing = changing
    try:
        yield writes
    finally:
        program.changing = outer


def each(function: Callable[..., Any], *rows: Any) -> Any:
    """`function` of each row of the arrays, stacked. Compiled, a long one is one loop."""
    return scan(lambda _, *row: (None, function(*row)), None, *rows)[1]


def counted(program: Program, function: Callable[[Any], Any], count: int) -> Any:
    """`function` of 0, 1 and so on, stacked, with no table of those numbers."""
    if not program.kernels or count < program.few:
        return np.stack([function(number) for number in range(count)])
    return roll(program, lambda number, _: ([], [function(number)]), [], count)[1][0]


def repeat(
    step: Callable[..., tuple[Any, Any]], first: Any, most: int = MOST_ROUNDS, going: Any = True
) -> Any:
    """The last value of `value, going = step(value)`, which is done while `going` is true."""
    if (program := program_of([first, going])) is None:
        return exponential.repeat(step, first, most, going)

    def once(_: Symbolic, carry: list[Any]) -> tuple[list[Any], list[Any]]:
        value, again = step(_like(first, carry[1:]))
        return [again, *_leaves(value)], []

    return _like(first, roll(program, once, [going, *_leaves(first)], most, ends=True)[0][1:])


def roll(
    program: Program, once: Round, first: Sequence[Any], count: int, ends: bool = False
) -> tuple[list[Symbolic], list[Symbolic]]:
    """The last values and the stacked rows of a loop. If it `ends`, its first value says when."""
    if program.tangents:
        return program.tangents.roll(once, first, count, ends)  # type: ignore[no-any-return]
    return rolled(program, once, first, count, ends)


def rolled(
    program: Program, once: Round, first: Sequence[Any], count: int, ends: bool, kind: Hashable = ()
) -> tuple[list[Symbolic], list[Symbolic]]:
    """The same, with no tangents. Only loops of one `kind` may share what they carry."""
    # The last value is whether a round has raised an exception.
    starts = [lift(program, x) for x in (*first, False)]
    if ends:
        starts[0] = (starts[0] != 0) & Symbolic(program, program.guard, True)
    given = np.concatenate([x.nodes.ravel() for x in starts])
    may_be_missing, outer = program.gaps(given), program.faults
    while True:
        # Loops share a local where they can, so that the same loop, traced twice, is made once.
        key, program.faults = (program.depth, may_be_missing.tobytes(), kind), []
        local = program.add(Local((1 + len(given),)), key, np.r_[False, may_be_missing])
        program.depth += 1
        try:
            *carry, raised = _split(program, local[1:], starts)
            after, row = (
                [lift(program, x) for x in xs] for xs in once(Symbolic(program, local[0]), carry)
            )
            after.append(
                raised.like(
                    arrays.pairwise(program, "logical_or", [int(raised.nodes), *program.faults])
                )
            )
        finally:
            faulty, program.faults, program.depth = program.faults, outer, program.depth - 1
        if [x.shape for x in after] != [x.shape for x in starts]:
            raise Untraceable("a value changes its shape from one round of a loop to the next")
        following = np.concatenate([x.nodes.ravel() for x in after])
        # A value that starts as False or as 0 may go on as any number.
        wider = [joined(old.nodes, [old, new]) for old, new in zip(starts, after, strict=True)]
        if [x.dtype for x in wider] != [x.dtype for x in starts]:
            starts = wider
            continue
        if not (program.gaps(following) & ~may_be_missing).any():
            break
        may_be_missing = (
            may_be_missing | program.gaps(following)
            if not may_be_missing.any()
            else may_be_missing | True
        )
    made = _loop(program, local, given, following, row, count, ends)
    *last, raised = _split(program, made[1 : len(local)], starts)
    if faulty:
        program.fail(int((raised != 0).nodes), program.overflows.issuperset(faulty))
    if ends and count == MOST_ROUNDS:
        program.fail(int((last[0] != 0).nodes))
    return last, _split(program, made[len(local) :].reshape(count, -1) if row else made, row)


def _loop(
    program: Program,
    local: Nodes,
    first: Nodes,
    following: Nodes,
    row: list[Symbolic],
    count: int,
    ends: bool,
) -> Nodes:
    # What is read from the local, or is worked out only as it is stored, is copied aside first.
    owner, following = int(local[0]) - 1, following.copy()
    kinds = program.kinds(following)
    aside = (kinds == Kind.SCALAR) | ((following > owner) & (following <= local[-1]))
    if (aside := aside & (following != local[1:])).any():
        following[aside] = arrays.pack(program, following[aside])
    made = np.concatenate([np.zeros(0, np.int64), *(x.nodes.ravel() for x in row)])
    roots = program.needs(np.r_[following, made])
    within, waiting = set[int](), [x for x in roots if x >= owner]
    while waiting:
        within.add(node := waiting.pop())
        waiting += {x for x in program.operands(node) if x >= owner} - within
    inner = {owner}
    for node in sorted(within):
        if not inner.isdisjoint(program.operands(node)):
            inner.add(node)
    needs = {*program.needs(first), *roots, *(x for node in inner for x in program.operands(node))}
    inner.remove(owner)
    shape, going = (len(local) + count * len(made),), int(local[1]) if ends else None
    rounds = min(count, 10) if ends else count
    kernel = LoopKernel(
        shape, owner, first, following, made, count, going,
        needs=tuple(sorted(needs - inner - {owner})),
        inner=tuple(sorted(inner)),
        work=rounds * (program.work(inner) + len(local)),
        most=count * (program.work(inner, most=True) + len(local)),
    )  # fmt: skip
    may_be_missing = np.r_[program.gaps(local), np.tile(program.gaps(made), count if row else 0)]
    return program.add(
        kernel,
        (owner, count, going, *map(np.ndarray.tobytes, (first, following, made))),
        may_be_missing,
    )


def _split(program: Program, nodes: Nodes, models: Sequence[Symbolic]) -> list[Symbolic]:
    """Cut the last axis into arrays like the models."""
    ends = np.cumsum([0, *(math.prod(x.shape) for x in models)])
    return [
        x.like(nodes[..., start:stop].reshape((*nodes.shape[:-1], *x.shape)).copy())
        for x, start, stop in zip(models, ends, ends[1:], strict=False)
    ]


def _leaves(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, tuple) else [value]


def _like(model: Any, leaves: Sequence[Any]) -> Any:
    return None if model is None else tuple(leaves) if isinstance(model, tuple) else leaves[0]

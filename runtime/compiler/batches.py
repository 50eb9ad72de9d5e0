"""`batched`: applies a function of one row to many rows, vectorised in NumPy."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.params import Array
from .evaluate import evaluator
from .following import follow
from .kernels import Map, Pack
from .loops import each
from .program import Kind, Program, Untraceable
from .symbolic import Symbolic, lift, program_of

#: Fewer calls than this take no longer than tracing one does.
_FEWEST = 16


def batched(function: Callable[..., Any], *rows: Any) -> Array:
    """As `each`, for a pure function that returns one array, and for thousands of rows.

    Compiled, the two are the same. On plain arrays, as in the Python engine and while a diagram is
    checked, this one traces the function, and does each of its operations on whole columns.
    """
    plain = not (program_of(rows) or Program.tracing())
    if plain and len({len(x) for x in rows}) == 1 and len(rows[0]) >= _FEWEST:
        # The first row is tried as it is, so that a fault is worded as `each` would word it.
        function(*(x[0] for x in rows))
        with suppress(Untraceable, ValueError, TypeError), np.errstate(all="ignore"):
            return _by_columns(function, [np.asarray(x, float) for x in rows])
    stacked: Array = each(function, *rows)
    return stacked


def _by_columns(function: Callable[..., Any], rows: list[Array]) -> Array:
    program, count = Program(kernels=False), len(rows[0])
    cells = [program.cells(np.zeros(x.shape[1:])) for x in rows]

    def body(callee: Callable[[Any], Any]) -> Symbolic:
        return lift(program, callee(function)(*(Symbolic(program, x.copy()) for x in cells)))

    result = follow(program, body).nodes
    wanted = [*result.ravel().tolist(), *program.faults]
    if not all(_suits_columns(program, node) for node in program.live(wanted)):
        raise Untraceable("it has a loop, or a table that depends on the row")
    leaves = [cell for array in cells for cell in np.ravel(array).tolist()]
    columns = [column for x in rows for column in x.reshape(count, -1).T]
    found = [np.broadcast_to(x, count) for x in evaluator(program, wanted, leaves)(columns)]
    if np.any(found[result.size :]):
        raise Untraceable("it raises an exception for some row")
    return np.stack(found[: result.size], -1).reshape(count, *result.shape)


def _suits_columns(program: Program, node: int) -> bool:
    """Of the kernels, only a table of constants does, and a row taken from one."""
    if program.kinds(node) != Kind.KERNEL:
        return True
    kernel = program.args[node][0]
    if isinstance(kernel, Map):
        return all(program.ops[view.kernel] == "pack" for view in kernel.slots.values())
    return isinstance(kernel, Pack) and not kernel.needs

"""Whether a NumPy function is affine in its first argument, as read from its traced program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.params import Array
from .derivatives import derivatives
from .following import follow
from .program import Program, Untraceable
from .symbolic import Symbolic, lift

#: The operations that an affine function may apply to x. Others bend or jump, as `floor` does.
_ARITHMETIC = {"add", "subtract", "negative", "multiply", "divide"}
#: So may these, unless x decides the choice.
_CHOICES = {"select", "pick"}


def constant_jacobian(function: Callable[..., Any], *arguments: Any) -> Array | None:
    """The matrix A for which `function(x, ...)` is A x + b(...) everywhere, or else None.

    Only the shapes of the arguments matter, and any but x may be None. The answer is also None if
    the function cannot be traced, or is affine only because nonlinear terms cancel.
    """
    program = Program(kernels=False)
    program.borrowed = {}
    cells = [None if x is None else program.cells(np.zeros(np.shape(x))) for x in arguments]
    inputs = np.ravel(np.asarray(cells[0])).tolist()

    def body(callee: Callable[[Any], Any]) -> Symbolic:
        symbols = (x if x is None else Symbolic(program, x.copy()) for x in cells)
        return lift(program, callee(function)(*symbols))

    try:
        outputs = follow(program, body).nodes.ravel().tolist()
    except Untraceable:
        return None
    reached = set(inputs)
    for node in sorted(program.live(outputs)):
        op, operands = program.ops[node], program.operands(node)
        if not reached.isdisjoint(operands):
            if op not in _ARITHMETIC and (op not in _CHOICES or operands[0] in reached):
                return None
            reached.add(node)
    with program.being_traced():
        rows = derivatives(program, outputs, inputs)
    slopes = [[program.value(row.get(x, program.zero)) for x in inputs] for row in rows]
    return None if any(None in row for row in slopes) else np.array(slopes, dtype=float)

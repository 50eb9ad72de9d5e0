"""Jacobians of NumPy functions, from differentiating their traced programs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.errors import BlockError
from ..core.params import Array
from .derivatives import Forward
from .evaluate import gatherer, steps
from .failures import is_compiler_bug
from .following import follow
from .program import Program, TooBig, Untraceable
from .symbolic import Symbolic, lift

#: Past this many operations, the function and its derivatives are traced as kernels.
_MOST_UNROLLED = 8_000


def jacobian(function: Callable[..., Any]) -> Callable[..., Array]:
    """The exact Jacobian of `function` with respect to its first argument, as a function.

    It takes the same arguments, each an array or None, and returns a matrix with a row for each
    element of the result. In a block, make it in `setup`; it is then compiled with the rest.
    """
    traced: dict[object, Callable[[list[Any]], Any]] = {}

    def evaluate(*arguments: Any) -> Array:
        shapes = tuple(None if value is None else np.shape(value) for value in arguments)
        slopes, borrowed = (traced[shapes], []) if shapes in traced else _trace(function, shapes)
        if not borrowed:
            traced[shapes] = slopes
        given = [x for value in arguments if value is not None for x in np.ravel(value)]
        # Both sides of each choice are worked out, and the one not taken may be infinite.
        with np.errstate(all="ignore"):
            found: Array = slopes(given + borrowed)
        return found

    return evaluate


def _trace(
    function: Callable[..., Any], shapes: Any
) -> tuple[Callable[[list[Any]], Any], list[Any]]:
    """Also the symbols of another trace that it reads, whose values follow the arguments'."""
    program, borrowed = Program(), dict[tuple[Program, int], int]()
    program.borrowed = borrowed
    cells = [None if shape is None else program.cells(np.zeros(shape)) for shape in shapes]
    flat = [np.ravel(array).tolist() for array in cells if array is not None]

    def body(callee: Callable[[Any], Any]) -> Symbolic:
        return lift(
            program,
            callee(function)(*(x if x is None else Symbolic(program, x.copy()) for x in cells)),
        )

    def slopes() -> Any:
        result = follow(program, body).nodes.ravel()
        forward = Forward(program, {cell: {cell: program.one} for cell in flat[0]})
        with program.being_traced():
            forward.run(program.live(program.needs(result)))
        return forward.table(result, flat[0]).nodes.T

    try:
        try:
            program.budget = _MOST_UNROLLED
            nodes = slopes()
        except TooBig:
            program.budget, program.eager = math.inf, True
            nodes = slopes()
    except (Untraceable, ValueError) as error:
        if is_compiler_bug(error):
            raise
        cause = error if isinstance(error, Untraceable) else error.__context__ or error
        raise BlockError(f"the model cannot be differentiated, because {cause}") from None
    leaves = [cell for array in [*flat, borrowed.values()] for cell in array]
    run, gather = (
        steps(program, program.live(program.needs(nodes)) - set(leaves)),
        gatherer(program, nodes),
    )
    outer = [Symbolic(*key) for key in borrowed]
    return lambda given: gather(run(dict(zip(leaves, given, strict=True)))), outer

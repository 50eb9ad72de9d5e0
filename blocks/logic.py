"""Comparing and choosing. True is 1 and false is 0; any input but 0 counts as true."""

from __future__ import annotations

import operator
from functools import reduce
from typing import Any, Literal

import numpy as np

from estiflow import Array, Block, BlockError, Symbol, param

from .shapes import alike, numbered, refusal

_TESTS = {"<": operator.lt, "<=": operator.le, "==": operator.eq}
_TESTS |= {">": operator.gt, ">=": operator.ge, "!=": operator.ne}


class _Logic(Block):
    family = "logic"


def _or_missing(truth: Any, *inputs: Array) -> Array:
    return np.where(reduce(np.logical_or, map(np.isnan, inputs)), np.nan, truth)


class Compare(_Logic):
    """y = 1 where u stands in this relation to `to`, and 0 elsewhere"""

    known_as = "relational_operator compare_to_constant compare_to_zero comparison"

    relation: Literal["<", "<=", "==", "!=", ">=", ">"] = param(doc="In YAML, put it in quotes.")
    to: Array = param(0.0, "What u is compared with.")

    def output(self, u: Array, to: Array) -> Array:
        u, to = alike(self, u=u, to=to)
        return _or_missing(_TESTS[self.relation](u, to), u, to)


class Logic(_Logic):
    """y = u1 and u2 and ..., or another operation; of one input, over all its elements"""

    known_as = "logical_operator"
    symbol = Symbol("{operation}")

    operation: Literal["and", "or", "xor", "nand", "nor", "xnor", "not"] = param(doc="Which.")

    def output(self, *u: Array) -> Array:
        if self.operation == "not":
            if len(u) > 1:
                raise BlockError("not takes one input", "operation")
            return _or_missing(u[0] == 0, u[0])
        terms = alike(self, **numbered(u)) if len(u) > 1 else list(np.ravel(u[0]))
        plain = {"nand": "and", "nor": "or", "xnor": "xor"}.get(self.operation, self.operation)
        truth = reduce(getattr(np, f"logical_{plain}"), (term != 0 for term in terms))
        return _or_missing(truth if plain == self.operation else ~truth, *terms)


class Minimum(_Logic):
    """y = min(u1, u2, ...), element by element; of one input, its least element"""

    known_as = "min minmax"
    symbol = Symbol("min")

    def output(self, *u: Array) -> Any:
        return reduce(np.minimum, alike(self, **numbered(u))) if len(u) > 1 else np.min(u[0])


class Maximum(_Logic):
    """y = max(u1, u2, ...), element by element; of one input, its greatest element"""

    known_as = "max"
    symbol = Symbol("max")

    def output(self, *u: Array) -> Any:
        return reduce(np.maximum, alike(self, **numbered(u))) if len(u) > 1 else np.max(u[0])


class MultiportSwitch(Block):
    """y = u1 where control is `first`, u2 where it is one more, and so on

    A fraction is dropped. Any other control stops the run.
    """

    family = "routing"

    first: int = param(0, "The control that chooses u1.")

    def output(self, control: Array, *u: Array) -> Array:
        if control.size != 1:
            raise refusal(self, "control", control, "it must be one number")
        at = np.trunc(np.reshape(control, ())) - self.first
        y: Any = np.where(np.isnan(at), np.nan, np.inf)
        for place, one in enumerate(alike(self, **numbered(u))):
            y = np.where(at == place, one, y)
        return np.reshape(y, np.shape(y))

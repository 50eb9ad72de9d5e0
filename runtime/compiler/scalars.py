"""Symbols for Python's own bool, int and float, which do not behave as NumPy's scalars do.

They add truths as numbers, raise where NumPy gives NaN or infinity, and answer `is True`. After a
branch a variable may have either kind of type, so a symbol keeps the condition for each.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partialmethod
from itertools import product
from typing import Any

import numpy as np

from .program import Program
from .symbolic import Symbolic, fail, lift, whole

#: Each type that a number may have, and the node that says when it does.
Types = dict[Any, int]
PYTHONS = (bool, int, float)


class Scalar(Symbolic):
    """A symbolic number, with the condition under which it has each type."""

    def __init__(self, value: Symbolic, types: Types) -> None:
        super().__init__(value.program, value.nodes, value.logical, value.integer)
        self.types = types
        #: For one that was chosen, each object that it may really be, and when it is.
        self.origins: list[tuple[Any, int]] = []

    def _operate(self, op: Callable[..., Any], reflected: bool, *other: Any) -> Any:
        operands = (*other, self) if reflected else (self, *other)
        if self.program.exact and all(map(is_scalar, operands)):
            return by_type(
                lambda *x: _operation(op, x[: len(operands)], x[len(operands) :]), *operands
            )
        if not all(isinstance(x, Symbolic | np.ndarray | np.generic | int | float) for x in other):
            return NotImplemented
        return op(*(x.like(x.nodes) if isinstance(x, Scalar) else x for x in operands))


for _name in "add sub mul truediv floordiv mod pow and or xor".split():
    for _form in ("", "r", "i"):
        _method = partialmethod(Scalar._operate, getattr(operator, f"__{_name}__"), _form == "r")
        setattr(Scalar, f"__{_form}{_name}__", _method)
for _name in "neg pos abs invert lt le gt ge eq ne".split():
    setattr(Scalar, f"__{_name}__", partialmethod(Scalar._operate, getattr(operator, _name), False))


def is_scalar(value: Any) -> bool:
    if isinstance(value, Symbolic):
        return not value.ndim
    return isinstance(value, int | float | np.bool_ | np.integer | np.floating)


def types_of(program: Program, value: Any) -> Types:
    if isinstance(value, Scalar):
        return value.types
    if isinstance(value, Symbolic):
        return {value.stands_for if value.ndim else value.dtype.type: program.one}
    return {type(value): program.one}


def typed(value: Symbolic, kind: type) -> Symbolic:
    """The same number, with this type on every path."""
    return Scalar(value, {kind: value.program.one})


def as_int(value: Any) -> Symbolic:
    """Python's int of a number with no fraction."""
    if not (value.integer or value.logical):
        fail(~np.isfinite(value))
    return typed(value.like(value.nodes) if value.integer else whole(value), int)


def either(program: Program, test: int, yes: Types, no: Types) -> Types:
    """The types of a value that has those of `yes` where the test holds."""
    apply, found = program.apply, {}
    for kind in yes | no:
        a, b = yes.get(kind, program.zero), no.get(kind, program.zero)
        sides = ((test, a), (apply("logical_not", test), b))
        found[kind] = (
            a if a == b else apply("logical_or", *(apply("logical_and", *x) for x in sides))
        )
    return {kind: when for kind, when in found.items() if when != program.zero}


def choose(test: Any, yes: Any, no: Any) -> Any:
    """`yes if test else no`, for numbers or arrays of one shape."""
    program = test.program
    value = lift(program, np.where(test, yes, no))
    types = (types_of(program, x) for x in (yes, no))
    if value.ndim:
        return value
    chosen = Scalar(value, either(program, int(test.nodes), *types))
    chosen.origins = [(yes, int(test.nodes)), (no, program.apply("logical_not", int(test.nodes)))]
    return chosen


def is_item(value: Any, item: Any) -> Any:
    """Whether a list's search takes them for one: if they are equal, or are one NaN."""
    found, waiting = value == item, [(value, True)]
    while waiting and not isinstance(found, bool):
        one, when = waiting.pop()
        found = found | when if one is item else found
        for origin, node in getattr(one, "origins", ()) if one is not item else ():
            waiting.append((origin, Symbolic(one.program, node, logical=True) & when))
    return True if value is item else found


def has_type(value: Symbolic, matches: Callable[[type], bool]) -> Any:
    program, found = value.program, value.program.zero
    types = types_of(program, value)
    if len(answers := set(map(matches, types))) == 1:
        return answers.pop()
    for kind in filter(matches, types):
        found = program.apply("logical_or", found, types[kind])
    return typed(Symbolic(program, found, logical=True), bool)


def type_of(value: Symbolic) -> type:
    """This branches, if there are several."""
    *others, last = types_of(value.program, value)
    found: type = next((x for x in others if has_type(value, lambda kind: kind is x)), last)  # noqa: B023
    return found


def by_type(work: Callable[..., Any], *operands: Any) -> Any:
    """`work(*values, *types)`, for each mixture of types that the operands may have."""
    program = next(x.program for x in operands if isinstance(x, Symbolic))
    outer, found = program.guard, list[tuple[int, Any]]()
    for case in product(*(types_of(program, x).items() for x in operands)):
        when, kinds = program.one, [kind for kind, _ in case]
        for _, node in case:
            when = program.apply("logical_and", when, node)
        values = (_narrowed(program, *pair) for pair in zip(operands, kinds, strict=True))
        program.guard = program.apply("logical_and", outer, when)
        try:
            found.append((when, work(*values, *kinds)))
        finally:
            program.guard = outer
    result = found.pop()[1]
    for when, value in found:
        result = choose(Symbolic(program, when, logical=True), value, result)
    return result


def _narrowed(program: Program, value: Any, kind: type) -> Symbolic:
    value = lift(program, value)
    code = value.dtype.kind if kind is np.ndarray else np.dtype(kind).kind
    return Symbolic(program, value.nodes, code == "b", code in "iu")


def _operation(op: Callable[..., Any], values: Any, kinds: Any) -> Any:
    ones = (
        np.ones((), x.dtype) if k is np.ndarray else k(1)
        for x, k in zip(values, kinds, strict=True)
    )
    try:
        kind = type(op(*ones))
    except TypeError:
        # Such as the negative of one of NumPy's truths.
        values[0].program.fail(values[0].program.one)
        return values[0]
    if kind not in PYTHONS:
        return op(*values)
    if kind is not bool:
        values = [Symbolic(x.program, x.nodes, integer=kind is int) for x in values]
    if op in (operator.truediv, operator.floordiv, operator.mod):
        fail(values[1] == 0)
    result = op(*values)
    if op is not operator.pow:
        return typed(result, kind)
    raise_as_math(result, *values)
    real = typed(result, float)
    return choose(values[1] < 0, real, typed(whole(result), int)) if kind is int else real


def raise_as_math(result: Any, *operands: Any) -> None:
    """Python raises where NumPy would make a NaN of numbers, or an infinity of finite ones."""
    given = lift(result.program, list(operands))
    fail(
        np.where(
            np.isnan(result), ~np.isnan(given).any(), np.isinf(result) & np.isfinite(given).all()
        )
    )

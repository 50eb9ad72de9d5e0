"""Checks a parameter's value against its `min`, `max` and `choices`.

The tests are plain NumPy, so on an open parameter they become guards of the compiled program.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from ..core.errors import DiagramError, Place, Shape, describe, refuse
from .document import Parameter
from .source import Node, one_line

#: Evaluates a node in the scope of the file that declares the parameter.
Evaluate = Callable[[Node], Any]


def fitting(value: Any, shape: Shape, what: str, place: Place) -> Any:
    """The value, if it is real and broadcasts to a parameter's shape."""
    with suppress(ValueError):
        if np.broadcast_shapes(np.shape(value), shape) == shape and not np.iscomplexobj(value):
            return value
    found = "complex" if np.iscomplexobj(value) else describe(np.shape(value))
    raise refuse(place, f"{what} is {found}, but the parameter is {describe(shape)}")


def bounds(declared: Parameter, shape: Shape, evaluate: Evaluate) -> tuple[Any, Any]:
    """`min` and `max`, each infinite where it is not given."""
    ends = ("min", declared.min, -np.inf), ("max", declared.max, np.inf)
    low, high = (fitting(evaluate(x), shape, key, x.place) if x else end for key, x, end in ends)
    if declared.min and declared.max and not np.all(low <= high):
        raise refuse(declared.min.place, "min is above max")
    return low, high


def numeric_choices(declared: Parameter, evaluate: Evaluate) -> list[Any]:
    found = []
    for node in declared.choices:
        with suppress(DiagramError):
            found.append(evaluate(node))
    return found


def check_number(
    name: str, value: Any, declared: Parameter, evaluate: Evaluate, place: Callable[[], Place]
) -> None:
    shape, rule = np.shape(value), ""
    low, high = bounds(declared, shape, evaluate)
    if np.iscomplexobj(value) and (declared.min or declared.max):
        rule = "real, since it has a min or a max"
    elif declared.min and not np.all(value >= low):
        rule = f"at least {_with_unit(low, declared)}"
    elif declared.max and not np.all(value <= high):
        rule = f"at most {_with_unit(high, declared)}"
    elif declared.choices:
        alike = (x for x in numeric_choices(declared, evaluate) if np.shape(x) in ((), shape))
        matches = (np.all(value == x) if np.ndim(x) else value == x for x in alike)
        if not np.all(reduce(np.logical_or, matches, np.False_)):
            rule = _one_of(declared)
    if rule:
        raise _refusal(name, _with_unit(value, declared), rule, declared, place())


def check_words(name: str, node: Node, declared: Parameter) -> None:
    """A list may be one of the choices, or be made of them."""
    allowed = set(map(one_line, declared.choices))
    words = node.value if isinstance(node.value, list) else [node]
    if one_line(node) not in allowed and not allowed.issuperset(map(one_line, words)):
        raise _refusal(name, repr(one_line(node)), _one_of(declared), declared, node.place)


def _one_of(declared: Parameter) -> str:
    return f"one of {', '.join(map(one_line, declared.choices))}"


def _with_unit(value: Any, declared: Parameter) -> str:
    numbers = [f"{x:.15g}" for x in np.ravel(value)[:12]] + ["..."] * (np.size(value) > 12)
    text = f"[{', '.join(numbers)}]" if np.ndim(value) else numbers[0]
    return f"{text} {declared.unit}".strip()


def _refusal(name: str, value: str, rule: str, declared: Parameter, place: Place) -> DiagramError:
    doc = f". {' '.join(declared.doc.split())}" * bool(declared.doc)
    return refuse(place, f"{name} is {value}, but must be {rule}{doc}")

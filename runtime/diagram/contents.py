"""The numbers that a block or a formula holds, told apart from the rest of what it holds."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from ..core.block import Block
from ..core.formula import Formula
from ..core.params import Array
from .graph import Instance
from .revising import Structural


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """A copy with `function` of each thing inside containers, blocks and formulas."""
    if isinstance(value, tuple | list):
        items = [mapped(function, item) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else type(value)(items)
    if type(value) is dict:
        return {key: mapped(function, item) for key, item in value.items()}
    if isinstance(value, Block):
        value = copy(value)
        value.__dict__.update(mapped(function, vars(value)))
    elif type(value) is Formula:
        (value := copy(value)).bound = mapped(function, value.bound)
    else:
        return function(value)
    return value


def _is_real(value: Any) -> bool:
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float)


class Contents:
    """Of something that is made on the host. Its floats are open, but for zeros and ones."""

    def __init__(self, made: Any, instance: Instance) -> None:
        self._made = made
        # These do not change with the parameters, and a method may need them as plain numbers.
        self._closed = (
            {getattr(instance.block, "dt", None)}
            if instance.block and not instance.block.uneven
            else set()
        )
        self._numbers, self._rest = self._split(made)
        self._mask = ~np.isin(self._numbers, (0, 1)) & np.isfinite(self._numbers)
        if any(map(callable, self._rest)):
            raise Structural(f"{instance.label} keeps it in a function that cannot be traced")

    def _is_open(self, value: Any) -> bool:
        return _is_real(value) and not any(value is x for x in self._closed)

    def _split(self, made: Any) -> tuple[Array, list[Any]]:
        held: list[Any] = []
        mapped(held.append, made)
        numbers = [np.ravel(x) for x in held if self._is_open(x)]
        rest = [
            np.shape(x) if self._is_open(x) else x.tolist() if isinstance(x, np.ndarray) else x
            for x in held
        ]
        return np.concatenate([np.zeros(0), *numbers]), rest

    def with_symbols(self, argument: Callable[[Array, Any], Any]) -> Any:
        """A copy in which `argument(numbers, which are open)` stands for the numbers."""
        symbols, start, known = argument(self._numbers, self._mask), 0, dict[int, Any]()

        def replaced(value: Any) -> Any:
            nonlocal start
            if not self._is_open(value):
                return value
            part = slice(start, start := start + np.size(value))
            new = symbols[part].reshape(np.shape(value)) if self._mask[part].any() else value
            return known.setdefault(id(value), new) if np.ndim(value) else new

        return mapped(replaced, self._made)

    def open_numbers(self, other: Any) -> Array:
        """Those of the same thing made from other values. If more has changed, it raises."""
        numbers, rest = self._split(other)
        if rest != self._rest or (numbers != self._numbers)[~self._mask].any():
            raise Structural("it changes the form of a block")
        return numbers[self._mask]

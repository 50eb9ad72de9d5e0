"""The Jacobians that implicit steps and algebraic loops need."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiler.jacobians import jacobian
from ...compiler.program import Program, Untraceable
from ...core.errors import BlockError
from ...core.params import Array


class Jacobians:
    """Of a function with respect to its first argument: exact, if the function can be traced."""

    def __init__(self, function: Callable[..., Array]) -> None:
        self._function = function
        self._exact: Callable[..., Array] | None = jacobian(function)

    def __call__(self, x: Array, *others: Any) -> Array:
        if self._exact:
            try:
                return self._exact(x, *others)
            except BlockError as error:
                if Program.tracing():
                    raise Untraceable(str(error)) from None
                self._exact = None
        elif Program.tracing():
            raise Untraceable("the model cannot be differentiated")
        return differences(lambda x: self._function(x, *others), x, 1e-6)


def differences(function: Callable[[Array], Array], x: Array, share: float) -> Array:
    steps = share * np.maximum(np.abs(x), 1e-3)
    columns = (function(x + one) - function(x - one) for one in np.diag(steps))
    return np.column_stack(list(columns)) / (2 * steps)

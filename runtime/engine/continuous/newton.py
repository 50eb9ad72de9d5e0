"""Newton's method with step halving, for algebraic loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiler.following import follow
from ...compiler.loops import repeat
from ...compiler.program import Program, Untraceable
from ...compiler.symbolic import Symbolic, lift
from ...core.params import Array
from .jacobians import Jacobians

_MOST_ROUNDS = 200


class Newton:
    """Finds the z at which `residual(z, *others)` is 0; NaN where it finds none."""

    def __init__(self, residual: Callable[..., Array]) -> None:
        self._residual, self._slopes = residual, Jacobians(residual)
        self._linear: bool | None = None

    def __call__(self, guess: Array, *others: Any) -> Array:
        if self._linear is None:
            self._linear = _is_linear(self._residual, [guess, *others])
        if self._linear:
            zero = np.zeros(guess.shape)
            exact: Array = self._step(zero, self._residual(zero, *others), others)
            return exact

        def attempt(best: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
            z, step, size, _ = best
            trial = z + step
            residual = self._residual(trial, *others)
            onward, smaller = self._step(trial, residual, others), np.sum(residual * residual)
            sound = np.all(np.isfinite(onward))
            better = sound & (smaller < size)
            done = sound & np.all(np.abs(onward) <= 1e-10 * np.abs(trial) + 1e-13)
            # A step that does not help is halved. A start at which nothing is defined is moved.
            retry = np.where(size < np.inf, step / 2, 2 * step + 0.1)
            taken = better | done
            found = np.where(taken, trial, z), np.where(taken, onward, retry)
            return (*found, np.where(taken, smaller, size), done), ~done

        first = guess, np.zeros(guess.shape), np.float64(np.inf), np.False_
        z, step, _, done = repeat(attempt, first, _MOST_ROUNDS, _symbolic(np.True_))
        return np.where(done, z + step, np.nan)

    def _step(self, z: Array, residual: Array, others: Any) -> Any:
        J = self._slopes(z, *others)
        flat = np.linalg.det(J) == 0
        inverse = 1 / J if len(z) == 1 else np.linalg.inv(np.where(flat, np.eye(len(z)), J))
        # The diagonal has no units, and is this large only where rounding hides a loop gain of 1.
        singular = flat | np.any(np.abs(np.diag(inverse)) > 1e12)
        return np.where(singular, np.nan, -inverse @ residual)


def _symbolic(value: Any) -> Any:
    program = Program.tracing()
    return lift(program, value) if program else value


def _is_linear(function: Callable[..., Array], arguments: list[Any]) -> bool:
    """In its first argument, so that one step of Newton's method is exact."""
    program = Program(kernels=False)
    program.borrowed = {}
    program.budget, cells = 20_000, [program.cells(np.zeros(np.shape(x))) for x in arguments]
    try:
        made = follow(
            program, lambda _: lift(program, function(*(Symbolic(program, x) for x in cells)))
        )
    except Untraceable:
        return False
    varying = set(cells[0].tolist())
    for node in sorted(program.live(made.nodes.tolist())):
        op, which = program.ops[node], [x in varying for x in program.operands(node)]
        if any(which):
            varying.add(node)
            scaled = (op, sum(which)) == ("multiply", 1) or (op == "divide" and not which[1])
            chosen = op == "select" and not which[0]
            if not (scaled or chosen or op in ("add", "subtract", "negative")):
                return False
    return True

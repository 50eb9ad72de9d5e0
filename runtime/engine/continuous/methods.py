"""One step of each integration method, from the time 0 to h."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...compiler.loops import scan
from ...compiler.tangents import constant, tangents
from ...core.params import Array
from ...core.runge_kutta import runge_kutta
from ...diagram.solving import Solver
from .linear import Pattern

#: dx/dt, given the time since the step began and the state.
Rates = Callable[[Any, Array], Array]


class Step(NamedTuple):
    """The result of one integration step, with its error estimate."""

    x: Array
    error: Array
    #: About |h λ| for the fastest mode, as a numerator and a denominator.
    change_of_rate: Any = 0.0
    change_of_state: Any = 1.0
    #: Makes the higher terms of the dense output, as `dense` takes them.
    bends: Callable[[], list[Array]] = list


def dense(x: Array, step: Step) -> Callable[[Any], Array]:
    """The state at any share of the step, in the form of Hairer, Nørsett and Wanner."""
    terms = [step.x - x, *step.bends()]

    def at(share: Any) -> Array:
        total: Any = 0.0
        for number, term in reversed(list(enumerate(terms))):
            total = (term + total) * (1 - share if number % 2 else share)
        return np.where(share == 1, step.x, x + total)

    return at


def relative(solver: Solver, error: Array, values: Array) -> Array:
    """An error over its tolerance, which follows from the largest of some rows of values.

    Tangents are held to the tolerance too, or a state at rest would allow steps of any length.
    """
    size = np.max(np.abs(values), axis=0)
    found: Array = np.abs(error) / (solver.atol + solver.rtol * size)
    for slope, slopes in zip(tangents(error), tangents(values), strict=True):
        own = np.abs(slope) / (solver.atol + solver.rtol * (np.max(np.abs(slopes), 0) + size / 1e3))
        found = np.where((own > found) & (own < np.inf), own, found)
    return constant(found)  # type: ignore[no-any-return]


def _hermite(change: Array, first: Array, last: Array) -> list[Array]:
    """For a cubic with these slopes at the ends, each times the step."""
    return [first - change, 2 * change - first - last]


def _square(rows: list[list[float]], width: int) -> Array:
    return np.array([row + [0] * (width - len(row)) for row in rows])


def _stages(count: int, first: Array, stage: Callable[..., Array], *tables: Array) -> Array:
    """The rows that `stage` makes, each from those before it. A large model gets a loop."""
    places = np.arange(count)[:, None]

    def add(rows: Array, place: int, *coefficients: Array) -> tuple[Array, None]:
        return np.where(places == place, stage(rows, *coefficients), rows), None

    found: Array = scan(add, np.where(places == 0, first, 0), np.arange(1, count), *tables)[0]
    return found


def classical(f: Rates, x: Array, rate: Array, h: Any) -> Step:
    """The classical method of order 4."""
    after, (_, second, third, last) = runge_kutta(lambda share, x: f(share * h, x), x, h, rate)
    return Step(
        after,
        np.zeros(x.shape),
        third - second,
        (second - rate) / 2,
        lambda: _hermite(after - x, h * rate, h * last),
    )


def growth(z: Any) -> Any:
    """What one `classical` step does to a mode with h λ = z."""
    return 1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4)))


_TIMES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = _square(
    [
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
    7,
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_QUARTIC = np.array(
    [-12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
     701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423]
)  # fmt: skip


def dormand_prince(f: Rates, x: Array, rate: Array, h: Any) -> Step:
    """The explicit pair of orders 5 and 4 (Dormand and Prince, 1980)."""
    k = _stages(7, rate, lambda k, c, a: f(c * h, x + h * (a @ k)), _TIMES, _WEIGHTS)
    # The last two stages are at the same time, so they tell the slope of f.
    apart = (_WEIGHTS[5] - _WEIGHTS[4]) @ k
    after = x + h * (_WEIGHTS[5] @ k)
    return Step(
        after,
        h * (_ERROR @ k),
        k[6] - k[5],
        apart,
        lambda: [*_hermite(after - x, h * rate, h * k[6]), h * (_QUARTIC @ k)],
    )


_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_AT = np.array([0.386, 0.21, 0.63, 1, 1])
_IN_TIME = np.array([-0.1043, 0.1035, -0.0362, 0, 0])
_IN_STATE = _square(
    [
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        _FIFTH,
        [*_FIFTH, 1],
    ],
    6,
)
_IN_RATE = _square(
    [
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
         -6.058818238834054],
    ],
    6,
)  # fmt: skip
_DENSE = np.array(
    [[10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
      1.025137723295662, 0],
     [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
      -6.594389125716872, 0]]
)  # fmt: skip


def rosenbrock(f: Rates, x: Array, rate: Array, h: Any, pattern: Pattern, J: Array) -> Step:
    """The L-stable pair RODAS, of orders 4 and 3 (Hairer and Wanner, 1996).

    J is the Jacobian of f, as the pattern stores it.
    """
    # A slope that is infinite, as that of a root at 0, is left for the error control to deal with.
    J = np.where(np.isfinite(J), J, 0)
    # The factor keeps round numbers from making the matrix exactly singular.
    solve, drift = pattern.solver(J, 4 * (1 + 2.0**-44) / h), h * pattern.drift(J)

    def stage(k: Array, at: float, in_time: float, in_state: Array, in_rate: Array) -> Any:
        return solve(f(at * h, x + in_state @ k) + in_rate @ k / h + in_time * drift)

    k = _stages(6, solve(rate + drift / 4), stage, _AT, _IN_TIME, _IN_STATE, _IN_RATE)
    stiffness = h * pattern.times(J, k[5]), k[5]
    return Step(x + _IN_STATE[4] @ k + k[5], k[5], *stiffness, lambda: list(_DENSE @ k))

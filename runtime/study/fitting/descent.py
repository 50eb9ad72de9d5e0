"""One start of a fit: SciPy's trust-region method, restarted as scales and weights change."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...core.errors import Error, RunError
from ...core.params import Array
from .criteria import Criterion, Likelihood, Quadratic
from .residuals import Series

#: Gives the residuals at a point, with the usual size of each number; or why there are none.
Evaluate = Callable[[Array, Array], list[Series] | Error]
#: The coordinates are scaled afresh after so many trials, and the weights at most so often.
_ROUND, _MOST_WEIGHTINGS = 60, 30
#: In standard errors, the Gauss-Newton step at which the search ends: in any case; if the values
#: have seven digits or no step helps; and the longest that still counts as converged.
_SETTLED, _NEARLY, _LONGEST = 1e-6, 1e-3, 1.0
#: Residuals or slopes of so many deviations count as divergence, since SciPy would overflow.
_HUGE = 1e40


class Space(NamedTuple):
    """For each number, its bounds, whether its scale is logarithmic, and its given value."""

    low: Array
    high: Array
    log: Any
    start: Array

    def sizes(self, point: Array) -> Array:
        """What a change in each is measured against; 0 where nothing tells."""
        return np.where(self.log, point, np.maximum(np.abs(point), np.abs(self.start) / 1e3))


class Region(NamedTuple):
    """Whether the trust region is scaled by the Jacobian, or else by the values; its first size."""

    by_jacobian: bool
    size: float


#: The first serves most fits. From a start that is far off, each finds minima that the others miss.
REGIONS = Region(False, 1.0), Region(True, 1.0), Region(False, 0.1)


class _Done(Exception):
    """Ends SciPy's loop."""


def pseudo_inverse(R: Array, tolerance: float) -> tuple[Array, Array]:
    """That of R, whatever the units of its columns; and rows that span its scaled null space."""
    norms = np.linalg.norm(R, axis=0)
    norms = np.where(norms > 0, norms, 1)
    U, values, V = np.linalg.svd(R / norms)
    kept = values > tolerance * values.max(initial=0)
    return (V[kept].T / values[kept]) @ U[:, kept].T / norms[:, None], V[~kept]


def on_bounds(space: Space, point: Array, found: Quadratic, within: float) -> Any:
    """-1 or 1 for each number that presses on a bound, and is within so many deviations of it."""
    gradient, norms = found.R.T @ found.z, np.linalg.norm(found.R, axis=0)
    near = np.maximum(within * np.sqrt(found.variance) / norms, 1e-9 * space.sizes(point))
    near = np.where(norms > 0, near, 0)
    low = (point - space.low <= near) & (gradient >= 0)
    return np.where(low, -1, 1 * ((space.high - point <= near) & (gradient <= 0)))


@dataclass
class Descent:
    """Its `point` is the best so far, whenever it is interrupted."""

    space: Space
    criterion: Criterion
    point: Array
    #: The most trials.
    limit: int
    region: Region = REGIONS[0]
    #: In standard errors, a step so short that only a kink, or noise, can make it fail.
    shortest: float = _NEARLY
    trials: int = 0
    converged: bool = False
    merit: float = np.inf
    best: Quadratic | None = None
    #: Why the first point that had no residuals had none.
    fault: Error | None = None

    def run(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        with np.errstate(all="ignore"):
            if not self._reweigh():
                return
            for _ in range(_MOST_WEIGHTINGS):
                while self.trials < self.limit and not self._descend():
                    pass
                self.converged = self.trials < self.limit and self._is_within(
                    _LONGEST * self._inflation**0.5, 1e-6
                )
                before = self.criterion
                if not self._reweigh(self._rescaled) or self.criterion.is_like(before):
                    break

    def _series(self, point: Array) -> list[Series] | None:
        self.trials += 1
        found = self._evaluate(point, self.space.sizes(point))
        if isinstance(found, Error):
            self.fault = self.fault or found
            return None
        return found

    def _reweigh(self, criterion: Criterion | None = None) -> bool:
        """Estimate the weights at the present point, and say whether that has residuals."""
        if criterion and criterion.is_like(self.criterion):
            return True
        if not (series := self._series(self.point)):
            return False
        self.criterion, self.best = self.criterion.rescaled(series), None
        return self._tried(self.point, series) is not None

    def _tried(self, point: Array, series: list[Series]) -> Quadratic | None:
        found = self.criterion.quadratic(series, len(point))
        if self.best and found.samples != self.best.samples:
            # No value may gain by leaving samples out, as a filter's gate would let it.
            if isinstance(self.criterion, Likelihood) and 2 * found.samples > self.best.samples:
                cost = found.cost * self.best.samples / found.samples
                found = found._replace(cost=cost, samples=self.best.samples)
            elif found.samples < self.best.samples:
                found = found._replace(cost=np.inf)
        sizes = np.linalg.norm(found.R, axis=0) * self.space.sizes(point)
        if not (found.samples and np.all(np.append(sizes, abs(found.cost) ** 0.5) < _HUGE)):
            cause = "the residuals are too large" if found.samples else "there is no sample to fit"
            self.fault = self.fault or RunError(cause)
            return None
        if self.best is None or found.cost < self.best.cost:
            self.point, self.best, self._failures = point, found, 0
            self._inflation = _inflation(series, found.samples)
            self._rescaled = self.criterion.rescaled(series)
            self.merit = self._rescaled.merit(series, found)
        else:
            step = np.linalg.norm(self.best.R, axis=0) * (point - self.point)
            self._failures += 1
            self._kinks += step @ step < self.shortest**2 * self._inflation * self.best.variance
        return found

    def _is_within(self, deviations: float, share: float = 0) -> bool:
        """Whether the Gauss-Newton step is within so many, or that share of each value."""
        assert self.best is not None
        free = on_bounds(self.space, self.point, self.best, max(deviations, _NEARLY)) == 0
        step = pseudo_inverse(R := self.best.R * free, 1e-12)[0] @ self.best.z
        self._has_digits = np.all(np.abs(step) <= 1e-7 * np.abs(self.point))
        short = np.all(np.abs(step) <= share * self.space.sizes(self.point))
        return bool(short or np.sum((R @ step) ** 2) <= deviations**2 * self.best.variance)

    def _is_settled(self) -> bool:
        return self._is_within(_SETTLED, 1e-15) or (
            (self._has_digits or self._failures > 1) and self._is_within(_NEARLY)
        )

    def _descend(self) -> bool:
        """One round from the best point. It says whether that is as far as the search can go."""
        assert self.best is not None
        space, origin, first, last = self.space, self.point, self.best, self.trials + _ROUND
        # A value of 0 has no size, so it gets the change that would explain the residuals.
        sizes, norms = space.sizes(origin), np.linalg.norm(first.R, axis=0)
        natural = np.sqrt(first.variance * first.samples) / norms
        sizes = np.where(sizes > 0, sizes, np.where((natural > 0) & (natural < np.inf), natural, 1))
        # SciPy's first region is as large as the first position.
        reach, now, self._kinks = self.region.size, dict[str, Any](), 0

        def position(point: Array) -> Array:
            return reach + np.where(space.log, np.log(point / origin), (point - origin) / sizes)

        def residuals(x: Array) -> Array:
            point = np.where(space.log, origin * np.exp(x - reach), origin + (x - reach) * sizes)
            point, found = np.clip(point, space.low, space.high), first if not now else None
            if not found:
                if self.trials >= min(last, self.limit) or self._kinks > 1 or self._is_settled():
                    raise _Done
                series = self._series(point)
                found = self._tried(point, series) if series else None
            if not found:
                return np.full(len(x), np.nan)
            now["J"], z = _regular(found.R * np.where(space.log, point, sizes), found.z)
            now["cost"] = found.cost
            return z

        def loss(z: Array) -> Array:
            """The residuals are only the quadratic model's, so the true cost is given here."""
            return np.array([np.eye(1, len(z))[0] * 2 * now["cost"], np.ones(len(z)), 0 * z])

        collapsed = False
        with suppress(_Done):
            options: Any = {"ftol": None, "gtol": None, "xtol": 1e-14, "max_nfev": 2 * _ROUND}
            options |= {"x_scale": "jac" if self.region.by_jacobian else 1.0, "loss": loss}
            options |= {
                "jac": lambda _: now["J"],
                "bounds": (position(space.low), position(space.high)),
            }
            least_squares(residuals, position(origin), **options)
            collapsed = True
        # A round that has shrunk its region to nothing may go on with a fresh one.
        least = self.shortest * self._inflation if collapsed or self._kinks > 1 else _SETTLED
        return self._is_settled() or first.cost - self.best.cost <= least * self.best.variance


def _inflation(series: list[Series], count: int) -> float:
    """Roughly, by how much the correlation of the residuals multiplies the variance of a value."""
    own = [one.residual for one in series if not one.is_variance and one.residual.any()]
    near = np.mean([np.sum(x[1:] * x[:-1]) / np.sum(x * x) for x in own]) if own else 0
    return float(np.clip((1 + near) / (1 - near + 1e-9), 1, max(count / 10, 1)))


def _regular(R: Array, z: Array) -> tuple[Array, Array]:
    """With no wish to move where R is singular, since SciPy would go as far as it may there."""
    norms = np.linalg.norm(R, axis=0)
    norms = np.where(norms > 0, norms, norms.max() or 1)
    U, values, V = np.linalg.svd(R / norms)
    null = values <= 1e-12 * values.max()
    return np.where(null, 1e-6, values)[:, None] * V * norms, np.where(null, 0, U.T @ z)

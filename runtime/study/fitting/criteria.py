"""What a fit makes small, as a quadratic model whose size does not grow with the recording."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.params import Array
from .residuals import CHUNK, Series


class Loss(NamedTuple):
    """Of the square z of a residual over `width` deviations: ρ(z), ρ'(z), and ρ' + 2 z ρ''."""

    #: Each is 95% as efficient as least squares on normal noise.
    width: float
    terms: Callable[[Array], tuple[Array, Array, Array]]


def _huber(z: Array) -> tuple[Any, Any, Any]:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z > 1, 2 * root - 1, z), 1 / root, 1.0 * (z <= 1)


LOSSES = {
    "huber": Loss(1.345, _huber),
    "soft_l1": Loss(
        1.287, lambda z: (2 * z / (np.sqrt(1 + z) + 1), (1 + z) ** -0.5, (1 + z) ** -1.5)
    ),
    "cauchy": Loss(2.385, lambda z: (np.log1p(z), 1 / (1 + z), (1 - z) / (1 + z) ** 2)),
}


class Quadratic(NamedTuple):
    """After a step p, the cost is about cost + (|z + R p|² - |z|²) / 2."""

    R: Array
    z: Array
    cost: float
    #: How many residuals there are, and their variance as they are weighted here.
    samples: int
    variance: float


def triangle(parts: Iterable[tuple[Series, Any]], width: int) -> Array:
    """The R of a QR factoring of [J r], for series with a weight each, or one for each row."""
    found = [np.zeros((width + 1, width + 1))]
    for series, weight in parts:
        assert series.jacobian is not None
        for rows in (slice(x, x + CHUNK) for x in range(0, len(series.residual), CHUNK)):
            block = np.vstack([series.jacobian[:, rows], series.residual[rows]])
            block *= weight[rows] if np.ndim(weight) else weight
            own = _factored(block.T)
            found.append(np.zeros((len(own), width + 1)))
            found[-1][:, [*series.columns, width]] = own
    return _factored(np.vstack(found))


def _factored(rows: Array) -> Array:
    """Its R, from those of its parts. BLAS would be slow to share a tall one among threads."""
    width = rows.shape[1]
    height = max(8000 // width, 4 * width)
    while len(rows) > height:
        whole = len(rows) // height * height
        parts = np.linalg.qr(rows[:whole].reshape(-1, height, width), "r")
        rows = np.vstack([*parts, rows[whole:]])
    return np.asarray(np.linalg.qr(rows, "r"))


def _count(series: Iterable[Series]) -> int:
    return sum(int(np.count_nonzero(one.valid)) for one in series if not one.is_variance)


@dataclass(frozen=True)
class LeastSquares:
    """Each element of each output has a deviation. `weights`, by output, fix their ratios."""

    weights: Mapping[str, float] | None = None
    loss: Loss | None = None
    #: By the name of the element, as they were last estimated.
    deviations: Mapping[str, float] | None = None

    def quadratic(self, series: Sequence[Series], width: int) -> Quadratic:
        assert self.deviations is not None
        parts, cost = [], 0.0
        for one in series:
            weight: Any = 1 / self.deviations[one.name]
            if self.loss:
                terms, slopes, _ = self.loss.terms((one.residual * weight / self.loss.width) ** 2)
                cost, weight = cost + terms.sum() * self.loss.width**2, weight * np.sqrt(slopes)
            else:
                cost += np.sum((one.residual * weight) ** 2)
            parts.append((one, weight))
        R, count = triangle(parts, width), _count(series)
        return Quadratic(R[:-1, :-1], R[:-1, -1], cost / 2, count, cost / max(count - width, 1))

    def rescaled(self, series: Sequence[Series]) -> LeastSquares:
        """With the deviations that these residuals have."""
        pools: dict[str, list[Series]] = {}
        for one in series:
            pools.setdefault("" if self.weights is not None else one.name, []).append(one)
        deviations: dict[str, float] = {}
        for pool in pools.values():
            weights = [(self.weights or {}).get(one.output, 1.0) for one in pool]
            sizes, data = (
                np.abs(np.concatenate([w * getattr(x, k)[x.valid] for x, w in zip(pool, weights)]))  # noqa: B905
                for k in ("residual", "data")
            )
            found = 1.4826 * np.median(sizes) if self.loss and len(sizes) else 0
            found = found or np.sqrt(np.sum(sizes**2) / max(len(sizes), 1))
            # Exact data would otherwise take all the weight.
            found = max(found, 1e-14 * np.max(data, initial=0)) or 1.0
            deviations |= {x.name: found / w for x, w in zip(pool, weights, strict=True)}
        return replace(self, deviations=deviations)

    def is_like(self, other: Criterion) -> bool:
        """Whether the two have the same minimum, near enough."""
        assert self.deviations and isinstance(other, LeastSquares) and other.deviations
        changes = np.log([x / other.deviations[name] for name, x in self.deviations.items()])
        return bool((np.abs(changes).max() if self.loss else np.ptp(changes)) < 1e-3)

    def merit(self, series: Sequence[Series], found: Quadratic) -> float:
        """By which starts are compared: once rescaled, about the negative log-likelihood."""
        assert self.deviations is not None
        return float(sum(_count([x]) * np.log(self.deviations[x.name]) for x in series))

    def standardised(self, series: Sequence[Series]) -> list[tuple[Series, float]]:
        """Series and weights from which the covariance follows as it does for least squares.

        With a robust loss the residuals are Huber's pseudo-residuals (1981, section 7.6).
        """
        assert self.deviations is not None
        found = [(one, 1 / self.deviations[one.name]) for one in series]
        if not self.loss:
            return found
        terms = [self.loss.terms((x.residual * w / self.loss.width) ** 2) for x, w in found]
        bend = np.mean(np.concatenate([t[2][x.valid] for t, x in zip(terms, series, strict=True)]))
        return [
            (replace(x, residual=x.residual * t[1] / max(bend, 1e-3)), w)
            for (x, w), t in zip(found, terms, strict=True)
        ]


class Likelihood:
    """Fisher's scoring, on the innovations of a filter. It has the methods of `LeastSquares`."""

    def quadratic(self, series: Sequence[Series], width: int) -> Quadratic:
        parts, count = [], _count(series)
        for one in series:
            # Where the variance is far too small, the cost bends more than Fisher's information.
            bend = np.sum(one.data**2) / max(np.sum(one.valid), 1) if one.is_variance else 1
            bend = bend if bend > 2 else 1
            parts.append((replace(one, residual=one.residual / bend), np.sqrt(bend)))
        R = triangle(parts, width)
        return Quadratic(R[:-1, :-1], R[:-1, -1], sum(x.deviance for x in series) / 2, count, 1.0)

    def rescaled(self, series: Sequence[Series]) -> Likelihood:
        return self

    def is_like(self, other: Criterion) -> bool:
        return True

    def merit(self, series: Sequence[Series], found: Quadratic) -> float:
        return found.cost

    def standardised(self, series: Sequence[Series]) -> list[tuple[Series, float]]:
        return [(one, 1.0) for one in series]


Criterion = LeastSquares | Likelihood

"""Statistics over the runs: of each metric, and of the share that meets each requirement."""

from __future__ import annotations

import math
import warnings
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from ..core.params import Array
from ..core.text import element_names
from ..diagram import catalog
from ..diagram.document import Document
from ..engine.runs import Runs

#: The order statistics that are kept, each with its share of the runs.
QUANTILES = {"min": 0, "p5": 0.05, "median": 0.5, "p95": 0.95, "max": 1}


@dataclass
class Estimate:
    mean: Array
    #: Half the width of Student's interval for the mean; NaN after a single run.
    ci95: Array
    labels: list[str]
    #: A row for each of QUANTILES; None after a single run, and for a mean over recordings.
    quantiles: Array | None = None
    #: For each element, the number of the run with the worst score, or of the first with none.
    worst_run: Any = None

    def _quantile(self, row: int) -> Array:
        if self.quantiles is not None:
            return np.asarray(self.quantiles[row])
        return self.mean * np.nan if self.worst_run is None else self.mean

    @property
    def min(self) -> Array:
        return self._quantile(0)

    @property
    def p5(self) -> Array:
        return self._quantile(1)

    @property
    def median(self) -> Array:
        return self._quantile(2)

    @property
    def p95(self) -> Array:
        return self._quantile(3)

    @property
    def max(self) -> Array:
        return self._quantile(4)

    @property
    def elements(self) -> list[str]:
        """The label or the index of each; empty for a scalar that has no label."""
        size = len(self.mean)
        return self.labels if len(self.labels) == size else element_names("", (size,) * (size > 1))


@dataclass
class Verdict:
    """How many of the runs met a requirement. One that diverged did not."""

    passed: int
    runs: int
    #: The share that is required.
    share: float
    #: The number of the first run that did not meet it.
    failing_run: int | None

    @property
    def holds(self) -> bool:
        return self.passed / self.runs >= self.share

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval for the chance that a run meets it."""
        return _at_least(self.passed, self.runs), 1 - _at_least(self.runs - self.passed, self.runs)


@lru_cache(maxsize=4096)
def _at_least(passed: int, runs: int) -> float:
    if passed in (0, runs):
        return float(0.025 ** (1 / runs)) if passed else 0.0
    from scipy.special import betaincinv

    return float(betaincinv(passed, runs - passed + 1, 0.025))


def verdicts(
    result: Runs, document: Document, points: int = 1, first: int = 0
) -> list[dict[str, Verdict]]:
    """For so many points, whose runs follow each other and are numbered from `first`."""
    found = [dict[str, Verdict]() for _ in range(points)]
    for name, (that, share) in document.requirements.items():
        if name not in result.passed:
            cause = "a metric that it reads needs an input that has no data"
            warnings.warn(f"{that.place}: {name} is not checked, since {cause}", stacklevel=1)
            continue
        table = np.reshape(result.passed[name], (points, -1))
        runs, counts = table.shape[1], table.sum(axis=1).tolist()
        for one, passed, run in zip(found, counts, table.argmin(axis=1).tolist(), strict=True):
            one[name] = Verdict(passed, runs, share, None if passed == runs else first + run)
    return found


def signed_metrics(document: Document) -> set[str]:
    """Those that are best at zero, as a bias is. The others are worst where they are greatest."""
    classes = catalog.blocks()
    kinds = {name: classes.get(str(one.type.value)) for name, one in document.metrics.items()}
    return {name for name, cls in kinds.items() if getattr(cls, "tuning", "") == "zero"}


def summarise(result: Runs, signed: Container[str] = (), first: int = 0) -> dict[str, Estimate]:
    """Runs that failed are left out; the caller must say so."""
    return summarise_each(result, 1, signed, first)[0]


def summarise_each(
    result: Runs, points: int, signed: Container[str] = (), first: int = 0
) -> list[dict[str, Estimate]]:
    """For so many points, whose runs follow each other. One whose runs all failed has none."""
    sound: Any = np.ones(result.runs or 1, bool)
    sound[list(result.failed)] = False
    sound, found = sound.reshape(points, -1), [dict[str, Estimate]() for _ in range(points)]
    whole, numbers = sound.all(axis=1), first + np.arange(sound.shape[1])
    others = np.flatnonzero(sound.any(axis=1) & ~whole)
    for name, values in result.metrics.items():
        table, labels = np.reshape(values, (*sound.shape, -1)), result.labels.get(name, [])
        parts: list[Any] = [
            (np.flatnonzero(whole), table[whole], numbers),
            *(([n], table[None, n, sound[n]], numbers[sound[n]]) for n in others),
        ]
        for places, part, runs in parts:
            if len(numbers) > 1:
                worst = runs[(np.abs(part) if name in signed else part).argmax(axis=1)]
                estimates = _estimates(part, labels, worst)
            else:
                # A sweep of many single runs is spared the arrays of percentiles.
                only, halves = np.full(part.shape[2], first), np.full(part.shape[::2], np.nan)
                rest = repeat(labels), repeat(None), repeat(only)
                estimates = map(Estimate, part[:, 0].copy(), halves, *rest)
            for place, estimate in zip(places, estimates, strict=True):
                found[place][name] = estimate
    return found


def _estimates(table: Array, labels: list[str], worst: Any) -> Iterator[Estimate]:
    """The axes of the table are the point, the run and the element."""
    runs, half = table.shape[1], np.full(table.shape[::2], np.nan)
    ordered, places = np.sort(table, axis=1), (runs - 1) * np.array([*QUANTILES.values()])
    below, above = (ordered[:, x(places).astype(int)] for x in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        # As np.quantile, which would make NaN of an infinite score.
        between = below + (above - below) * (places % 1)[:, None]
        quantiles = np.where((below == above) | np.isinf(below), below, between)
        quantiles = np.where(np.isnan(ordered[:, -1:]), np.nan, quantiles)
        if runs > 1:
            half = student_95(runs - 1) * table.std(axis=1, ddof=1) / np.sqrt(runs)
            # The rounding of the mean would give identical runs a spread.
            half[ordered[:, 0] == ordered[:, -1]] = 0
    return map(Estimate, table.mean(axis=1), half, repeat(labels), quantiles, worst)


def mean_of(sets: Sequence[Mapping[str, Estimate]]) -> dict[str, Estimate]:
    """Over independent recordings, for the metrics that all of them have."""
    means = {}
    for name, first in sets[0].items():
        each = [one[name] for one in sets if name in one and len(one[name].mean) == len(first.mean)]
        if len(each) == len(sets):
            half = np.linalg.norm([one.ci95 for one in each], axis=0) / len(each)
            means[name] = Estimate(np.mean([one.mean for one in each], axis=0), half, first.labels)
    return means


@lru_cache
def student_95(freedom: int) -> float:
    """The t for which P(|T| < t) = 0.95. Importing SciPy for it would outlast most runs.

    The equations are those of Abramowitz and Stegun: 26.7.5, and then Newton's method on 26.7.3-4.
    """
    z = 1.9599639845400543
    terms = [[1, 1], [5, 16, 3], [3, 19, 17, -15], [79, 776, 1482, -1920, -945]]
    t = z + sum(
        z * float(np.polyval(term, z * z)) / divisor / freedom**power
        for power, (term, divisor) in enumerate(zip(terms, (4, 96, 384, 92160), strict=True), 1)
    )
    if freedom >= 1000:
        return t
    odd = freedom % 2
    powers = np.arange(odd, freedom + 1, 2)
    weights = np.cumprod([1, *((powers[1:] - 1) / powers[1:])])
    scale = 2 / math.pi if odd else 1
    for _ in range(6):
        angle = math.atan(t / math.sqrt(freedom))
        *series, last = weights * np.exp(-powers / 2 * math.log1p(t * t / freedom))
        within = scale * (odd * angle + math.sin(angle) * math.fsum(series))
        t += (0.95 - within) / (scale * math.sqrt(freedom) * math.cos(angle) * float(last))
    return t

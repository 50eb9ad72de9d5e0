"""The mean of each metric over the runs, with its 95% interval."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from ..core.params import Array
from ..core.text import element_names
from ..engine.runs import Runs


@dataclass
class Estimate:
    mean: Array
    #: Half the width of Student's interval for the mean; NaN after a single run.
    ci95: Array
    labels: list[str]

    @property
    def elements(self) -> list[str]:
        """The label or the index of each; empty for a scalar that has no label."""
        size = len(self.mean)
        return self.labels if len(self.labels) == size else element_names("", (size,) * (size > 1))


def summarise(result: Runs) -> dict[str, Estimate]:
    """Runs that failed are left out; the caller must say so."""
    return summarise_each(result, 1)[0]


def summarise_each(result: Runs, points: int) -> list[dict[str, Estimate]]:
    """For so many points, whose runs follow each other. One whose runs all failed has none."""
    sound: Any = np.ones(result.runs or 1, bool)
    sound[list(result.failed)] = False
    sound, found = sound.reshape(points, -1), [dict[str, Estimate]() for _ in range(points)]
    whole = sound.all(axis=1)
    others = np.flatnonzero(sound.any(axis=1) & ~whole)
    for name, values in result.metrics.items():
        table, labels = np.reshape(values, (*sound.shape, -1)), result.labels.get(name, [])
        parts: list[Any] = [
            (np.flatnonzero(whole), table[whole]),
            *(([n], table[None, n, sound[n]]) for n in others),
        ]
        for places, part in parts:
            for place, estimate in zip(places, _estimates(part, labels), strict=True):
                found[place][name] = estimate
    return found


def _estimates(table: Array, labels: list[str]) -> Iterator[Estimate]:
    """The axes of the table are the point, the run and the element."""
    runs, half = table.shape[1], np.full(table.shape[::2], np.nan)
    if runs > 1:
        with np.errstate(invalid="ignore"):
            half = student_95(runs - 1) * table.std(axis=1, ddof=1) / np.sqrt(runs)
    return map(Estimate, table.mean(axis=1), half, repeat(labels))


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

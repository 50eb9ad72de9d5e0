"""How much a drawn parameter matters to a metric, estimated from the runs that were made."""

from __future__ import annotations

import numpy as np

from ..core.params import Array

#: With fewer runs, chance decides the ranking.
FEWEST_RUNS = 20


def _ranks(values: Array) -> Array:
    """From 0, where equal values share the mean of their ranks."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Array = (np.cumsum(counts) - (counts + 1) / 2)[which]
    return ranks


def rank_correlation(x: Array, y: Array) -> float:
    """Spearman's."""
    return float(np.corrcoef(_ranks(x), _ranks(y))[0, 1])


def first_order(x: Array, y: Array) -> float:
    """The first-order Sobol index, Var(E[y | x]) / Var(y), which sees an effect of any form.

    The runs are put into bins by x, and the variance within the bins is what x does not explain.
    """
    bins = (_ranks(x) // np.sqrt(len(x))).astype(int)
    counts = np.bincount(bins)
    means = np.bincount(bins, y) / np.maximum(counts, 1)
    within = np.sum((y - means[bins]) ** 2) / (len(y) - np.count_nonzero(counts))
    return float(max(0, 1 - within / np.var(y, ddof=1)))

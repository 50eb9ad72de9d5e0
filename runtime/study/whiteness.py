"""Whether residuals are white: their autocorrelation, and the test of Ljung and Box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..core.params import Array

_LAGS = 20


@dataclass
class Whiteness:
    #: At lags 1, 2 and so on.
    correlation: Array
    #: For white noise, 95% of the correlations are smaller than this.
    bound: float
    #: Of Ljung and Box's test.
    p: float


def whiteness(values: Array) -> Whiteness | None:
    """Of the samples that are there. The mean is left in, since a biased filter should fail."""
    values = values[np.isfinite(values)]
    n, power = len(values), values @ values
    lags = np.arange(1, min(_LAGS, n // 5) + 1)
    if not len(lags) or not 0 < power < np.inf:
        return None
    correlation = np.array([values[lag:] @ values[:-lag] for lag in lags]) / power
    statistic = n * (n + 2.0) * np.sum(correlation**2 / (n - lags))
    return Whiteness(correlation, 1.96 / np.sqrt(n), float(chdtrc(len(lags), statistic)))

"""Warnings about a fit: what the data cannot determine, bounds, and patterns in the residuals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.params import Array
from ..whiteness import whiteness
from .descent import Space
from .residuals import Dataset, Series
from .uncertainty import Uncertainty, Weighted, lagged

#: A pattern must be this unlikely in white noise, and a correlation at least this large.
_UNLIKELY, _DEVIATIONS, _NOTABLE = 1e-3, 4.2, 0.05
_MOST_LAG = 20


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def undetermined(
    found: Uncertainty, space: Space, point: Array, labels: Sequence[str]
) -> Iterator[tuple[list[int], str]]:
    """Each set of numbers that the data cannot determine, and a warning of it."""
    for group in found.tangled:
        names = _listed([labels[x] for x in group])
        yield (
            group,
            (
                f"the data cannot tell {names} apart, but only a combination of them; fix one"
                if len(group) > 1
                else f"the data cannot determine {names}: a small change in it makes no difference"
            ),
        )
    known, size = np.isfinite(found.stderr), np.maximum(np.abs(point), np.abs(space.start))
    loose = known & (found.stderr > np.abs(point))
    paired = (np.abs(found.correlation) > 0.999) & loose & loose[:, None]
    alone = known & (space.start != 0) & ~space.log & (found.stderr > 100 * size)
    if weak := np.flatnonzero(alone | (paired.sum(axis=0) > 1)).tolist():
        names = _listed([labels[x] for x in weak])
        yield weak, f"the data can hardly determine {names}: the error is larger than the value"


def coarse_steps(
    finer: Sequence[Dataset],
    parts: Weighted,
    found: Uncertainty,
    point: Array,
    labels: Sequence[str],
    raw: Sequence[Series],
) -> Iterator[str]:
    """A warning if shorter steps would move a value by more than its error."""
    gradient = np.zeros(len(point))
    for data in finer:
        if isinstance(fine := data.evaluate(point[None], None)[0], list):
            changed = {one.name: one for one in fine}
            for (one, weight), before in zip(parts, raw, strict=True):
                if one.columns is data.columns and one.name in changed:
                    assert one.jacobian is not None
                    change = changed[one.name].residual - before.residual
                    gradient[one.columns] += one.jacobian @ change * weight**2
    shift = np.abs(found.shift(gradient))
    if far := np.flatnonzero(
        shift > np.maximum(found.stderr_robust, 1e-3 * np.abs(point))
    ).tolist():
        yield (
            f"RK4's step is so long that it biases {_listed([labels[x] for x in far])} by more "
            "than the error; give the model more substeps, or use solver: auto"
        )


def weights(parts: Weighted) -> Iterator[str]:
    """A warning if the user's weights leave the outputs with unequal noise."""
    sizes = [
        weight * np.std(one.residual[one.valid]) for one, weight in parts if one.valid.sum() > 20
    ]
    if sizes and max(sizes) > 1.5 * min(sizes):
        yield (
            "the weights are not in inverse proportion to the outputs' noise, as the standard "
            "errors assume; use the robust ones"
        )


def patterns(data: Dataset, series: Series, where: str) -> Iterator[str]:
    """Warnings that these residuals are not white, or follow an input."""
    residual, count = series.residual, int(series.valid.sum())
    what = f"the {'residuals' if data.measured else 'innovations'} of {series.name!r}{where}"
    if not count:
        yield f"{series.name!r}{where} has no sample to compare, so it takes no part in the fit"
    # What is left of exact data is rounding, or the solver's error.
    if not np.sum(residual**2) > 1e-10 * np.sum(series.model[series.valid] ** 2):
        return
    found = whiteness(residual[series.valid])
    if found and found.p < _UNLIKELY and np.abs(found.correlation).max() > _NOTABLE:
        lag = int(np.argmax(np.abs(found.correlation)))
        yield (
            f"{what} are not white (their autocorrelation is {found.correlation[lag]:.2f} at lag "
            f"{lag + 1}), so the standard errors may be too small; use the robust ones"
        )
    lags, reach = min(_MOST_LAG, count // 5), max(count // 10, 1)
    residual = np.where(series.valid, residual - residual.sum() / count, 0)
    own = None
    for name, (values, least) in data.inputs.items() if lags else ():
        known = np.isfinite(values)
        if not known.any() or np.ptp(values[known]) == 0:
            continue
        values = np.where(known, values - np.mean(values[known]), 0)
        own, theirs = (
            lagged(residual, residual)[:reach] if own is None else own,
            lagged(values, values)[:reach],
        )
        cross = np.array([residual[x:] @ values[: len(values) - x] for x in range(least, lags + 1)])
        cross /= np.sqrt(own[0] * theirs[0])
        # Bartlett's variance, for two signals that are independent but not white.
        variance = max(2 * own @ theirs / (own[0] * theirs[0]) - 1, 1) / len(values)
        if abs(cross[lag := int(np.argmax(np.abs(cross)))]) > max(
            _DEVIATIONS * variance**0.5, _NOTABLE
        ):
            yield (
                f"{what} correlate with the input {name!r} "
                f"({-cross[lag]:.2f} at lag {lag + least}), "
                "so the model misses some of its effect, and the values may be biased"
            )

"""What `fit` gives: the values, how far to trust them, and the scores."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import Place, count
from ..core.files import check_target, write_file
from ..core.params import Array
from ..core.table import Cells, Tabular, by_column
from ..diagram import source
from ..results.record import Origin
from ..study.comparison import Comparison
from .result import File
from .setup import Setup
from .tune import YAML

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The correlations that are shown are at least this large, and at most so many.
_NOTABLE, _MOST_SHOWN = 0.9, 10


@dataclass
class Estimates:
    """By name, each in the shape of its parameter. An element that was not free has no error."""

    params: dict[str, Any]
    stderr: dict[str, Any]
    stderr_robust: dict[str, Any]


@dataclass(eq=False, repr=False, kw_only=True)
class Fit(Estimates, Tabular):
    """The fitted `params`, ready for `load`. As a table, it has a row for each number."""

    #: A label for each number, which orders the two matrices.
    names: list[str]
    covariance: Array
    correlation: Array
    #: In a set, what was fitted to each recording alone.
    each: dict[str, Estimates]
    #: The parameters that the data cannot determine, or cannot tell apart.
    undetermined: list[str]
    warnings: list[str]
    converged: bool
    interrupted: bool
    trials: int
    #: How many starts were asked for, and how many ended at this minimum.
    starts: int
    starts_agreeing: int
    #: Of the innovations; None for least squares.
    log_likelihood: float | None
    #: Each element of each signal, in each recording.
    comparisons: list[Comparison]
    _rows: list[tuple[Any, ...]]
    _setup: Setup
    #: Made when it is needed, since it hashes the files.
    _origin: Callable[[], Origin]
    _method: str
    _sources: list[Path | None]

    @property
    def rmse(self) -> dict[str, float]:
        """By signal, over the rows that were fitted."""
        return _pooled(self.comparisons, held_out=False)

    @property
    def rmse_held_out(self) -> dict[str, float]:
        return _pooled(self.comparisons, held_out=True)

    def save(self, path: File) -> None:
        """Write the values, with those that were set from outside the file, for `--params`."""
        check_target(Path(path), YAML, self._sources)
        nodes = source.from_python(
            self._setup.design.choices.params | self.params, Place(str(path))
        )
        write_file(Path(path), source.dump(nodes).encode())

    def plot(self, path: File | None = None) -> Figure:
        """The data over the model, the residuals and their autocorrelation."""
        from ..views.fit import plot
        from ..views.plot import saved

        return saved(plot(self._setup.design.title, self.comparisons), path, self._sources)

    def report(self, path: File) -> None:
        """Write one HTML page, with the tables, the warnings and the plots."""
        from ..views.fit import sections
        from ..views.report import fit_page
        from .report import facts

        check_target(Path(path), [".html"], self._sources)
        setup, (title, *parts) = self._setup, self.shown()
        about = facts(self._origin(), "")
        model = setup.design.runner_for(setup.arrays).model
        page = fit_page(str(title), model, parts, self.warnings, sections(self.comparisons), about)
        write_file(Path(path), page)

    def as_columns(self) -> dict[str, Any]:
        heads = ["parameter", "start", "value", "stderr", "stderr_robust", "low", "high"]
        return by_column(heads, self._rows)

    def shown(self) -> list[str | Cells]:
        end = (
            "interrupted"
            if self.interrupted
            else "converged"
            if self.converged
            else "not converged"
        )
        lines = [
            self._setup.design.title,
            f"{self._method}: {end} after {count(self.trials, 'trial')}",
        ]
        if self.starts > 1:
            lines.append(f"{self.starts_agreeing} of {self.starts} starts ended at this minimum")
        if self.log_likelihood is not None:
            lines.append(f"The log-likelihood is {self.log_likelihood:.8g}")
        numbers = Cells(["parameter", "start", "value", "std error", "robust error"], [])
        for name, start, value, *errors, _, _ in self._rows:
            figures = (f"{x:.3g}" if math.isfinite(x) else "unknown" for x in errors)
            digits = (
                3 - np.log10(errors[0] / abs(value)) if value and 0 < errors[0] < math.inf else 0
            )
            numbers.rows.append(
                [name, f"{start:.6g}", f"{value:.{int(np.clip(digits, 6, 12))}g}", *figures]
            )
        sizes = np.triu(np.nan_to_num(np.abs(self.correlation)), 1)
        pairs = sorted(np.argwhere(sizes >= _NOTABLE).tolist(), key=lambda x: -sizes[*x])
        rows = [[self.names[i], self.names[j], f"{self.correlation[i, j]:.4f}"] for i, j in pairs]
        scores = Cells(["signal", "data", "samples", "RMSE"], [])
        for one in self.comparisons:
            for held in (x for x in (False, True) if len(one.scored(x))):
                which = ", ".join(filter(None, ["held out" if held else "fitted", one.recording]))
                rmse = _pooled([one], held)[one.name]
                scores.rows.append([one.name, which, f"{len(one.scored(held)):,}", f"{rmse:.6g}"])
        close = (
            ["", Cells(["parameter", "with", "correlation"], rows[:_MOST_SHOWN])] if rows else []
        )
        return [*lines, "", numbers, *close, "", scores]  # type: ignore[list-item]


def _pooled(comparisons: Sequence[Comparison], held_out: bool) -> dict[str, float]:
    pools: Mapping[str, list[Array]] = {one.name: [] for one in comparisons}
    for one in comparisons:
        pools[one.name].append(one.scored(held_out))
    joined = {name: np.concatenate(parts) for name, parts in pools.items()}
    return {name: float(np.sqrt(np.mean(x**2))) for name, x in joined.items() if len(x)}

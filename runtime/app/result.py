"""What a run returns."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.errors import DataError, count
from ..core.table import Cells
from ..core.text import element_names
from ..diagram.document import Document
from ..engine.runs import Runs
from ..results import write
from ..results.record import Origin
from ..study import tidy
from ..study.summary import QUANTILES, Estimate, Verdict, signed_metrics, summarise, verdicts
from ..views.panels import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]
_MOST_PANELS = 16


@dataclass(frozen=True, eq=False, repr=False)
class Result(Runs):
    """The outputs by name, each aligned with `t`, and the metrics.

    An output has the shape (steps, ...), and a metric (...). With `runs=N`, each has N in front.
    """

    origin: Origin = field(kw_only=True)
    #: What heads its tables and plots, if not the diagram's own title.
    title: str = field(default="", kw_only=True)

    @property
    def _document(self) -> Document:
        return Document(self.origin.root, self.origin.path, [])

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Each metric's mean over the runs that did not diverge, its interval and percentiles."""
        return summarise(self, signed_metrics(self._document), self.origin.run or 0)

    @property
    def requirements(self) -> dict[str, Verdict]:
        """How many runs met each requirement, and whether that is enough."""
        return verdicts(self, self._document, first=self.origin.run or 0)[0]

    @property
    def holds(self) -> bool:
        """Whether every requirement does."""
        return all(one.holds for one in self.requirements.values())

    def save(self, path: File) -> None:
        """Write .csv, .parquet, .npz or .mat, with a record from which this can be made again."""
        write.save(self.origin, self, Path(path))

    def plot(self, path: File | None = None) -> Figure:
        """The diagram's `plots` for the first run; also saved as .png, .svg or .pdf if asked."""
        from ..views import plot

        place = f"{os.fspath(path)}: " if path else ""
        if not self:
            raise DataError(f"{place}there is nothing to plot, since {self.why_empty}")
        shown = panels(self._document, dict(self.single()))
        if len(shown) > _MOST_PANELS:
            message = f"the first {_MOST_PANELS} of {len(shown)} panels; 'plots' chooses others"
            warnings.warn(place + message, stacklevel=2)
        title = self.title or self._document.title
        return plot.saved(
            plot.plot(title, self.single().t, shown[:_MOST_PANELS]), path, self.origin.files
        )

    def metric_tables(self) -> list[Cells]:
        """A table for each set of metrics that have the same elements."""
        tables: dict[tuple[str, ...], Cells] = {}
        for name, one in self.estimates.items():
            heads = ("metric", "type", *(label or "value" for label in one.elements))
            cells = [
                f"{mean:.4g}" + (f" ± {half:.2g}" if tidy.has_spread(mean, half) else "")
                for mean, half in zip(one.mean, one.ci95, strict=True)
            ]
            kind = str(self._document.metrics[name].type.value)
            kind = " ".join([kind, *self.remarks.get(name, [])])
            tables.setdefault(heads, Cells(heads, [])).rows.append([name, kind, *cells])
        return list(tables.values())

    def spread_tables(self) -> list[Cells]:
        """The percentiles of each metric that differs between the runs, and the requirements."""
        spread = Cells(["metric", *QUANTILES, "worst run"], [])
        for name, one in self.estimates.items() if (self.runs or 1) > 1 else ():
            assert one.quantiles is not None
            for n, label in enumerate(one.elements):
                if tidy.has_spread(one.mean[n], one.ci95[n]) or not np.isfinite(one.mean[n]):
                    figures = (f"{x:.4g}" for x in one.quantiles[:, n])
                    spread.rows.append([f"{name} {label}".strip(), *figures, str(one.worst_run[n])])
        met = Cells(["requirement", "that", *tidy.VERDICT_HEADS], [])
        for name, verdict in self.requirements.items():
            that = " ".join(str(self._document.requirements[name].that.value).split())
            met.rows.append([name, that, *tidy.verdict_cells(verdict)])
        return [tidy.without_blanks(table) for table in (spread, met) if table.rows]

    def about_draws(self) -> list[str]:
        """Sentences that say which parameters were drawn."""
        declared, lines = self._document.params, []
        undrawn = ", ".join(k for k, x in declared.items() if x.vary and k not in self.params)
        if self.runs is None and self.origin.run is not None:
            values = (
                f"{name} = {', '.join(f'{x:.6g}' for x in np.ravel(value)[:12])} "
                f"{declared[name].unit}".strip()
                for name, value in self.params.items()
            )
            lines.append(f"Run {self.origin.run}{': ' * bool(self.params)}{'; '.join(values)}")
        elif self.params:
            lines.append(f"Drawn for each run: {', '.join(self.params)}")
        return lines + [f"Not drawn: {undrawn}"] * bool(undrawn)

    def shown(self) -> list[str | Cells]:
        runs = self.runs or 1
        spread = "; means with 95% intervals" if runs > 1 else ""
        length = f"{count(self.steps, 'step')} at dt = {self.dt:g} s"
        if self.times is not None:
            length = f"{count(self.steps, 'event')} over {self.times.max():g} s"
        lines = [f"{count(runs, 'run')} of {length}{spread}", *self.about_draws()]
        if self.failed:
            lines.append(f"{len(self.failed):,} of them diverged, and are left out of the means")
        if self.solver:
            taken, rejected, events = (round(float(np.mean(x))) for x in self.solver.values())
            each = " in the mean run" * (runs > 1)
            lines.append(
                f"Solver: {count(taken, 'step')} taken, {rejected:,} rejected, "
                f"{count(events, 'event')}{each}"
            )
        if late := [f"{name} {ticks}" for name, ticks in self.latency.items() if ticks]:
            lines.append(f"Latency in ticks, for outputs that use later samples: {', '.join(late)}")
        tables = [*(self.metric_tables() or [self._ranges()]), *self.spread_tables()]
        return [*filter(None, [self.title]), *lines, *(x for table in tables for x in ("", table))]

    def _ranges(self) -> Cells:
        rows = []
        for name, values in self.single().items():
            labels = element_names(name, values.shape[1:])[:12]
            for label, column in zip(labels, values.reshape(self.steps, -1).T, strict=False):
                figures = np.fmin.reduce(column), np.fmax.reduce(column), column[-1]
                rows.append([label, *(f"{figure:.6g}" for figure in figures)])
        return Cells(["output", "least", "greatest", "last"], rows)

    def __repr__(self) -> str:
        outputs = ", ".join(f"{name} {value.shape}" for name, value in self.items())
        return (
            f"<Result outputs: {outputs or 'none'}; metrics: {', '.join(self.metrics) or 'none'}>"
        )


def result_of(runs: Runs, origin: Origin, several: bool, title: str = "") -> Result:
    """It raises if every run diverged, and warns if some did."""
    if origin.run and runs.failed:
        runs = replace(runs, failed={0: runs.failed[origin.run]})
    runs.raise_or_warn()
    return Result(**vars(runs if several else runs.single()), origin=origin, title=title)

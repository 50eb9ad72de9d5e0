"""The charts over all the runs: histograms, sensitivities, and bands over time."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.params import Array
from ..core.table import Cells
from ..core.text import element_names
from ..diagram.document import Document
from ..engine.runs import Runs
from ..study.sensitivity import FEWEST_RUNS, first_order, rank_correlation
from ..study.summary import Estimate
from ..study.tidy import has_spread
from .charts import Chart, Section, Trace
from .panels import each_alone, panels, unplotted

_MOST_CHARTS, _MOST_PARAMETERS, _MOST_RANKED, _MOST_DOTS, _TIMES = 12, 200, 8, 2000, 400


class Notable(NamedTuple):
    """A run to draw over the bands, and why."""

    run: int
    why: str


def notable_run(result: Runs, estimates: Mapping[str, Estimate]) -> Notable | None:
    for name, met in result.passed.items():
        for run in (x for x in np.flatnonzero(~met).tolist() if x not in result.failed):
            return Notable(run, f"the first that fails {name}")
    for name, one in estimates.items():
        if has_spread(one.mean[0], one.ci95[0]):
            return Notable(int(one.worst_run[0]), f"the worst in {name}")
    return None


def of_metrics(
    result: Runs, estimates: Mapping[str, Estimate], document: Document
) -> list[Section]:
    sound = np.delete(np.arange(result.runs or 1), list(result.failed))
    scores, drawn = dict[str, Array](), dict[str, Array]()
    for name, one in estimates.items():
        table = result.metrics[name][sound].reshape(len(sound), -1)
        for label, values in zip(one.elements, table.T, strict=True):
            known = values[np.isfinite(values)]
            if len(known) > 1 and has_spread(known.mean(), np.ptp(known) / len(known)):
                scores[f"{name} {label}".strip()] = values
    for name, values in result.params.items():
        unit = f" ({unit})" if (unit := document.params[name].unit) else ""
        labels = (label + unit for label in element_names(name, values.shape[1:]))
        drawn |= dict(zip(labels, values[sound].reshape(len(sound), -1).T, strict=True))
    cut = f" Only the first {_MOST_CHARTS} are shown." * (len(scores) > _MOST_CHARTS)
    scores = dict(list(scores.items())[:_MOST_CHARTS])
    across = 2 if len(scores) in (1, 2, 4) else 3
    about = f"Each metric that differs between the runs that did not diverge.{cut}"
    charts = [_histogram(name, values, across) for name, values in scores.items()]
    return [Section("Histograms over the runs", about, charts), _sensitivity(scores, drawn, across)]


def _histogram(name: str, values: Array, across: int) -> Chart:
    known = values[np.isfinite(values)]
    counts, edges = np.histogram(known, int(np.clip(np.sqrt(len(known)), 5, 40)))
    bars = Trace(name, (edges[1:] + edges[:-1]) / 2, counts.astype(float), "bars", signal="runs")
    blank = len(values) - len(known)
    return Chart(
        name, [bars], f"{blank:,} with no score" * bool(blank), name, "runs", across=across
    )


def _sensitivity(scores: Mapping[str, Array], drawn: Mapping[str, Array], across: int) -> Section:
    charts, tables = [], []
    for name, values in scores.items():
        known = np.isfinite(values)
        if known.sum() < FEWEST_RUNS:
            continue
        own = {k: x[known] for k, x in list(drawn.items())[:_MOST_PARAMETERS] if np.ptp(x[known])}
        shares = {label: first_order(x, values[known]) for label, x in own.items()}
        if ranked := sorted(shares, key=lambda label: -shares[label])[:_MOST_RANKED]:
            rows = [
                [x, f"{shares[x]:.0%}", f"{rank_correlation(own[x], values[known]):.2f}"]
                for x in ranked
            ]
            tables.append(Cells([name, "explains", "correlation"], rows))
            x, y = own[ranked[0]][:_MOST_DOTS], values[known][:_MOST_DOTS]
            dots = Trace(name, x, y, "dots", signal="runs")
            charts.append(
                Chart(f"{name} against {ranked[0]}", [dots], "", ranked[0], name, across=across)
            )
    about = (
        "The share of a metric's variance that each drawn parameter explains by itself, and their "
        "rank correlation. What the shares leave is noise, and parameters that act together."
    )
    cut = f" Only the first {_MOST_PARAMETERS} drawn numbers count." * (
        len(drawn) > _MOST_PARAMETERS
    )
    return Section("Which parameters matter, over the runs", about + cut, charts, tables)


def bands(
    document: Document,
    t: Array,
    runs: Iterable[tuple[int, dict[str, Array]]],
    counted: Any,
    notable: Notable | None,
) -> Section:
    """Of each run, only a fixed number of samples is kept. Those in `counted` make the bands."""
    ticks = np.unique(np.linspace(0, len(t) - 1, _TIMES).round().astype(int))
    kept: dict[tuple[str, str], dict[int, Array]] = {}
    for run, outputs in runs:
        outputs = {name: values[ticks] for name, values in outputs.items()}
        shown = panels(document, outputs) + each_alone(unplotted(document, outputs))
        for panel in (x for x in shown if not x.across):
            for name, curve in panel.curves.items():
                if (panel.title, name) in kept or len(kept) < 4 * _MOST_CHARTS:
                    kept.setdefault((panel.title, name), {})[run] = curve
    charts = []
    for (title, name), curves in kept.items():
        with warnings.catch_warnings(action="ignore"):
            table = [curves[run] for run in counted.tolist()]
            least, p5, median, p95, most = np.nanpercentile(table, [0, 5, 50, 95, 100], axis=0)
        if (most > least).any():
            at = t[ticks][known := np.isfinite(most - least)]
            traces = [
                Trace(name, at, least[known], "band", most[known]),
                Trace(name, at, p5[known], "band", p95[known]),
                Trace(name, at, median[known]),
            ]
            if notable:
                traces.append(Trace(f"run {notable.run}", t[ticks], curves[notable.run], "truth"))
            charts.append(Chart(name if name == title else f"{title}: {name}", traces, across=2))
    about = (
        f"The median of the first {len(counted):,} runs that did not diverge, at {len(ticks):,} "
        "times. The inner band is from the 5th to the 95th percentile, and the outer one holds all "
        "of those runs."
    )
    about += f" Run {notable.run} is {notable.why}." if notable else ""
    about += f" Only the first {_MOST_CHARTS} signals are shown." * (len(charts) > _MOST_CHARTS)
    return Section("Bands over the runs", about, charts[:_MOST_CHARTS])

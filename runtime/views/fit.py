"""The charts of a fit: data and model, the residuals, and their autocorrelation."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.params import Array
from ..core.text import printable
from ..study.comparison import Comparison
from ..study.whiteness import whiteness
from .charts import BUCKETS, Chart, Section, Trace
from .panels import thin
from .plot import STYLE, Picture

_MOST_PLOTTED, _MOST_IN_A_REPORT = 6, 24
_COLOURS = {"fitted": "C0", "held out": "C1"}


def sections(comparisons: Sequence[Comparison], most: int = _MOST_IN_A_REPORT) -> list[Section]:
    """If there are too many, those that were held out get half of the room."""
    held = [one for one in comparisons if not one.split]
    others = [one for one in comparisons if one.split][: most - min(len(held), most // 2)]
    shown = [*others, *held][:most]
    found = [Section(", ".join(filter(None, [x.name, x.recording])), "", _charts(x)) for x in shown]
    if len(shown) < len(comparisons):
        found[-1].about = f"{len(comparisons) - len(shown)} more are not plotted."
    return found


def _charts(one: Comparison) -> list[Chart]:
    order, timed = np.argsort(one.x, kind="stable"), one.axis == "t (s)"
    marks = "line" if timed else "dots"

    def trace(name: str, values: Array, rows: slice, style: str) -> Trace:
        chosen = order[np.isin(order, np.arange(len(order))[rows]) & np.isfinite(values[order])]
        kept = chosen[thin(values[chosen], BUCKETS)]
        return Trace(name, one.x[kept], values[kept], style)

    parts = {"fitted": slice(one.split), "held out": slice(one.split, None)}
    parts = {name: rows for name, rows in parts.items() if one.valid[rows].any()}
    scaled = np.where(one.valid, one.residual / (one.model if one.is_innovation else 1), np.nan)
    limits = None
    if one.is_innovation:
        # A filter's first deviations are often far larger than the rest.
        reach = np.quantile(np.fmax(np.abs(one.data), 2 * one.model)[one.valid], 0.98)
        limits = -2.5 * reach, 2.5 * reach
        titles = "Innovation, and ±2σ by the filter", "Innovation over σ"
        top = [trace(name, one.data, rows, marks) for name, rows in parts.items()]
        top += [trace("±2σ", x * one.model, slice(None), "limit") for x in (2, -2)]
    else:
        titles = "Data and model", "Residual, data less model"
        top = [trace("data", one.data, slice(None), "truth" if timed else "dots")]
        top += [trace(name, one.model, rows, "line") for name, rows in parts.items()]
    residuals = [trace(name, scaled, rows, marks) for name, rows in parts.items()]
    tests = {name: found for name, rows in parts.items() if (found := whiteness(scaled[rows]))}
    bars = [
        Trace(k, np.arange(1, len(x.correlation) + 1, dtype=float), x.correlation, "bars")
        for k, x in tests.items()
    ]
    for found in list(tests.values())[:1]:
        ends = np.array([0.5, len(found.correlation) + 0.5])
        bars += [Trace("95% if white", ends, np.full(2, x * found.bound), "limit") for x in (1, -1)]
    return [
        Chart(titles[0], top, x_title=one.axis, limits=limits),
        Chart(titles[1], residuals, x_title=one.axis, across=2),
        Chart("Autocorrelation", bars, x_title="lag (samples)", across=2),
    ]


def plot(title: str, comparisons: Sequence[Comparison]) -> Figure:
    shown = sections(comparisons, _MOST_PLOTTED)
    with matplotlib.rc_context(STYLE):
        figure = Picture(figsize=(10, 0.5 + 4.2 * len(shown)), layout="constrained")
        figure.suptitle(printable(title))
        grid = figure.add_gridspec(2 * len(shown), 3, height_ratios=[3, 2] * len(shown))
        for row, section in zip(range(0, 2 * len(shown), 2), shown, strict=True):
            places = grid[row, :], grid[row + 1, :2], grid[row + 1, 2]
            top, *_ = all_axes = [figure.add_subplot(place) for place in places]
            for axes, chart in zip(all_axes, section.charts, strict=True):
                _draw(axes, chart)
            top.set_title(printable(f"{section.title}  {section.about}"), loc="right", fontsize=10)
            handles = {str(line.get_label()): line for line in top.lines}
            top.legend(handles.values(), handles, loc="upper left", bbox_to_anchor=(1, 1))
        return figure


def _draw(axes: Axes, chart: Chart) -> None:
    bars = [one for one in chart.traces if one.style == "bars"]
    for one in chart.traces:
        colour = _COLOURS.get(one.name, "0.45")
        if one.style == "bars":
            shift = 0.4 * ((one is not bars[0]) - (len(bars) - 1) / 2)
            axes.bar(one.x + shift, one.y, 0.8 / len(bars), color=colour)
        else:
            mark = {"dots": ".", "limit": "--"}.get(one.style, "-")
            width = 2 if one.style == "truth" else 0.9
            axes.plot(one.x, one.y, mark, color=colour, lw=width, ms=4, label=one.name)
    axes.set_title(chart.title, loc="left", fontsize=10)
    axes.set(xlabel=printable(chart.x_title), ylim=chart.limits)

"""The charts of one run, as plain data that holds no more points than a page can draw."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..core.params import Array
from ..core.table import Cells
from ..study.whiteness import whiteness
from . import diagnostics
from .colours import subject
from .panels import Panel, is_to_scale, settled_range, thin
from .signals import Comparison, Element, Innovations, Signals

BUCKETS = 2000
_TIME, _CLIPPED = "t (s)", "start off scale"


@dataclass
class Trace:
    name: str
    x: Array
    y: Array
    #: line, dots, marks, bars, truth, limit, or band: the area from `y` up to `top`.
    style: str = "line"
    top: Array | None = None
    #: What it shows, and so takes its colour from; its name unless given.
    signal: Hashable = None


@dataclass
class Chart:
    title: str
    traces: list[Trace]
    remark: str = ""
    x_title: str = _TIME
    y_title: str = ""
    #: The axes that are logarithmic: "", "y" or "xy".
    log: str = ""
    limits: tuple[float, float] | None = None
    #: How many such charts fit across the page.
    across: int = 1
    #: A unit is as long on one axis as on the other.
    to_scale: bool = False


@dataclass
class Section:
    title: str
    about: str
    charts: list[Chart]
    tables: list[Cells] = field(default_factory=list)


def sections(
    t: Array,
    dt: float | None,
    inputs: list[Panel],
    outputs: list[Panel],
    signals: Signals,
    values: Mapping[Element, Array],
) -> list[Section]:
    run = _Run(t, dt, signals, values)
    with np.errstate(all="ignore"):
        paired = [one for one in signals.comparisons if one.truth]
        errors = [run.errors(one) for one in paired]
        scored = [run.errors(one) for one in signals.comparisons if not one.truth]
        scored = [panel for panel in scored if not any(_repeats(panel, one) for one in errors)]
        compared = [
            panel
            for one, error in zip(paired, errors, strict=True)
            for panel in (run.estimates(one), error)
        ]
        found = [
            Section("Inputs", "", [run.chart(panel) for panel in inputs]),
            Section("Outputs", "", [run.chart(panel) for panel in outputs]),
            Section(
                "Estimates and errors",
                "An error is the estimate less the truth. A band is ±2σ, from the filter's own P, "
                "and should hold about 95% of the errors.",
                [chart for one in paired for chart in run.comparison(one)]
                + [run.chart(panel) for panel in scored],
            ),
            Section(
                "Filter states",
                "States with no truth to compare. A band is ±2σ, from the filter's own P.",
                [run.state(element) for element in signals.states],
            ),
            Section(
                "Spectra",
                "One-sided power spectral densities, by Welch's method with a Hann window.",
                [x for one in inputs + (compared or outputs) + scored for x in run.spectra(one)],
            ),
            run.consistency(),
        ]
    return [section for section in found if section.charts]


def _titled(one: Comparison, subject: str) -> str:
    return subject if one.title == "truth" else f"{one.title}: {subject}"


def _shown(one: Comparison) -> dict[str, Hashable]:
    return {name: element for element, name in one.estimates.items()}


def _repeats(panel: Panel, other: Panel) -> bool:
    return all(
        name in other.curves and np.allclose(curve, other.curves[name], 1e-9, 0, equal_nan=True)
        for name, curve in panel.curves.items()
    )


def _line(name: str, t: Array, values: Array, style: str = "line") -> Trace:
    kept = thin(values, BUCKETS)
    sparse = style == "line" and (np.isnan(values).mean() > 0.3 or len(values) == 1)
    return Trace(name, t[kept], values[kept], "dots" if sparse else style)


@dataclass
class _Run:
    t: Array
    #: None for events.
    dt: float | None
    signals: Signals
    values: Mapping[Element, Array]

    def chart(self, panel: Panel, across: int = 1) -> Chart:
        if panel.across:
            paths = [Trace(k, *panel.path(k, 2 * BUCKETS), x) for k, x in panel.styles.items()]
            return Chart(panel.title, paths, "", *panel.axes, to_scale=is_to_scale(panel))
        truths = [name for name in panel.curves if name.partition("[")[0] == "truth"]
        traces = [
            _line(name, self.t, curve, "truth" if truths == [name] else "line")
            for name, curve in panel.curves.items()
        ]
        self._identify(panel, traces)
        limits = settled_range(panel)
        return Chart(panel.title, traces, _CLIPPED if limits else "", limits=limits, across=across)

    def _identify(self, panel: Panel, traces: list[Trace]) -> None:
        for trace in traces:
            name = subject(trace.name)
            trace.signal = panel.signals.get(trace.name) or self.signals.outputs.get(name, name)

    def estimates(self, one: Comparison) -> Panel:
        curves = {name: self.values[x] for x, name in one.estimates.items()}
        curves |= {"truth": self.values[one.truth]} if one.truth else {}
        return Panel(_titled(one, "estimates"), curves, _shown(one))

    def errors(self, one: Comparison) -> Panel:
        truth = self.values[one.truth] if one.truth else 0
        curves = {name: self.values[x] - truth for x, name in one.estimates.items()}
        return Panel(_titled(one, "errors" if one.truth else "as scored"), curves, _shown(one))

    def comparison(self, one: Comparison) -> Iterator[Chart]:
        yield self.chart(self.estimates(one))
        errors = self.errors(one).curves
        for element, name in one.estimates.items():
            error, across = errors[name], min(3, len(errors))
            chart = self.chart(
                Panel(_titled(one, f"error of {name}"), {name: error}, {name: element}), across
            )
            if element in self.signals.variances:
                reach = self._add_band(chart, element, np.zeros(len(self.t)), error)
                known = ~np.isnan(error + reach)
                if known.any():
                    share = np.mean(np.abs(error[known]) <= reach[known])
                    chart.remark = "; ".join(filter(None, [f"{share:.0%} in band", chart.remark]))
            yield chart

    def state(self, element: Element) -> Chart:
        name, values = element.signal, self.values[element]
        chart = self.chart(
            Panel(name, {name: values}, {name: element}), min(3, len(self.signals.states))
        )
        self._add_band(chart, element, values, values)
        return chart

    def _add_band(self, chart: Chart, element: Element, centre: Array, curve: Array) -> Array:
        reach: Array = 2 * np.sqrt(np.maximum(self.values[self.signals.variances[element]], 0))
        low, high = centre - reach, centre + reach
        kept = np.union1d(thin(low, BUCKETS // 2), thin(high, BUCKETS // 2))
        kept = kept[np.isfinite(low[kept] + high[kept])]
        band = Trace(chart.traces[0].name, self.t[kept], low[kept], "band", high[kept], element)
        chart.traces.insert(0, band)
        chart.limits = settled_range(Panel("", {"low": low, "high": high, "curve": curve}))
        chart.remark = _CLIPPED if chart.limits else ""
        return reach

    def spectra(self, panel: Panel) -> Iterator[Chart]:
        traces = [
            Trace(name, *found, "truth" if name == "truth" else "line")
            for name, curve in panel.curves.items()
            if not panel.across and (found := diagnostics.spectrum(*self._even(curve)))
        ]
        self._identify(panel, traces)
        if traces:
            yield Chart(panel.title, traces, "", "frequency (Hz)", "unit² / Hz", "xy", across=2)

    def _even(self, curve: Array) -> tuple[Array, float]:
        """The curve and its step. Events are put on as many even ticks as there are samples."""
        known = np.isfinite(curve)
        if self.dt or not known.any() or not np.ptp(t := self.t[known]):
            return curve * (1 if self.dt else np.nan), self.dt or 1.0
        ticks, step = np.linspace(t[0], t[-1], len(t), retstep=True)
        return np.interp(ticks, t, curve[known]), float(step)

    def consistency(self) -> Section:
        sizes = Cells(["filter", "samples", "mean NIS", "95% bounds", "in bounds", "verdict"], [])
        colours = Cells(["innovation", "lags", "largest correlation", "Ljung–Box p", "verdict"], [])
        charts: list[Chart] = []
        for one in self.signals.innovations:
            e, S = (
                np.column_stack([self.values[x][:: one.period] for x in xs])
                for xs in (one.e, one.S)
            )
            S = S.reshape(len(e), len(one.e), -1)
            charts += _size(one.name, self.t[:: one.period], e, S, sizes)
            charts += _colour(one, e / np.sqrt(np.diagonal(S, axis1=1, axis2=2)), colours)
        about = (
            "If a filter's model is right, its normalised innovation squared (NIS), eᵀS⁻¹e, is "
            "chi-squared, and its innovations are white. Each test is at the 5% level, so a sound "
            "filter fails one in twenty."
        )
        return Section("Filter consistency", about, charts, [sizes, colours])


def _size(name: str, t: Array, e: Array, S: Array, table: Cells) -> Iterator[Chart]:
    """The chart of the NIS. Its row is added to the table."""
    total, freedom = diagnostics.nis(e, S)
    t, total, freedom = (column[freedom > 0] for column in (t, total, freedom))
    if not len(t):
        return
    low, high = diagnostics.chi_squared_bounds(freedom)
    least, most = (float(end) / len(t) for end in diagnostics.chi_squared_bounds(freedom.sum()))
    mean, inside = total.mean(), np.mean((low <= total) & (total <= high))
    verdict = "overconfident" if mean > most else "too cautious" if mean < least else "consistent"
    bounds = f"{least:.4g} to {most:.4g}"
    table.rows.append([name, f"{len(t):,}", f"{mean:.4g}", bounds, f"{inside:.1%}", verdict])
    traces = [_line(name, t, total), *(_line("95% bounds", t, x, "limit") for x in (low, high))]
    # The least values of a chi-squared variable run down through many decades, and tell nothing.
    finite = total[np.isfinite(total) & (total > 0)]
    floor = min(low.min(), np.percentile(finite, 5) if len(finite) else np.inf)
    limits = floor / 10, 3 * finite.max(initial=high.max())
    yield Chart(f"{name}: NIS", traces, log="y", limits=limits, across=2)


def _colour(one: Innovations, scaled: Array, table: Cells) -> Iterator[Chart]:
    """The chart of each channel's autocorrelation. Their rows are added to the table."""
    traces, bounds = [], []
    for element, channel in zip(one.e, scaled.T, strict=True):
        if found := whiteness(channel):
            correlation, lags = found.correlation, len(found.correlation)
            x = np.arange(1.0, lags + 1)
            traces.append(Trace(element.signal, x, correlation, "bars", signal=element))
            bounds.append(found.bound)
            p = f"{found.p:.3f}" if found.p >= 0.001 else "< 0.001"
            largest = f"{max(correlation, key=abs):.3f}"
            verdict = "white" if found.p >= 0.05 else "not white"
            table.rows.append([element.signal, str(lags), largest, p, verdict])
    if traces:
        ends = np.array([0.5, max(len(trace.x) for trace in traces) + 0.5])
        for bound in (-max(bounds), max(bounds)):
            traces.append(Trace("95% bounds", ends, np.full(2, bound), "limit"))
        title = f"{one.name}: autocorrelation of the innovations"
        yield Chart(title, traces, x_title="lag (samples)", across=2)

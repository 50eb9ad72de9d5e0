"""A report as one HTML page that needs nothing from outside itself."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import RunError, count
from ..core.params import Array
from ..core.table import Cells
from ..core.text import printable
from ..diagram.model import Model
from ..engine.runs import Runs
from . import colours
from .assets import SCRIPT, STYLE
from .charts import Chart, Section
from .drawing import draw

_COLOURS = (
    "#2f6fad #e07b22 #3a9a4a #cf3f3f #8560b5 #17a2b0 #c95fa5 "
    "#8c6248 #9a9a1e #5b6b85 #7fb2e5 #e8b04a"
).split()
_MOST_FAILURES = 10
_NO_SCRIPT = '<noscript><p class="warning">The plots need JavaScript.</p></noscript>'


@dataclass
class Case:
    name: str
    #: Of all the runs. Its outputs are not used.
    result: Runs
    metrics: list[Cells]
    sections: list[Section]
    #: What the reader should know about the plots.
    remarks: list[str]
    #: Which parameters were drawn.
    draws: list[str]


def page(title: str, model: Model, cases: list[Case], facts: dict[str, str]) -> bytes:
    plots = _Plots([x for case in cases for one in case.sections for x in one.charts])
    parts = {
        "Diagram": _drawing(model),
        "Metrics": _metrics(cases),
        "Latency": _latency(cases),
        "Signals": _signals(cases, plots),
        "How this was made": _facts(facts),
    }
    return _page(title, model, parts, plots)


def fit_page(
    title: str,
    model: Model,
    summary: Sequence[str | Cells],
    warnings: list[str],
    sections: list[Section],
    facts: dict[str, str],
) -> bytes:
    plots, notes = _Plots([x for one in sections for x in one.charts]), ""
    if warnings:
        notes = f'<div class="warning"><ul>{"".join(_tag("li", x) for x in warnings)}</ul></div>'
    lines = "".join(_prose(x) for x in summary if isinstance(x, str))
    parts = {
        "Fit": lines + _tables(x for x in summary if isinstance(x, Cells)) + notes,
        "Signals": f'{_NO_SCRIPT}<div class="case">{_sections(sections, plots)}</div>',
        "Diagram": _drawing(model),
        "How this was made": _facts(facts),
    }
    return _page(title, model, parts, plots)


def _page(title: str, model: Model, parts: dict[str, str], plots: _Plots) -> bytes:
    from plotly.offline import get_plotlyjs

    parts = {heading: part for heading, part in parts.items() if part}
    links = "".join(f'<a href="#part{n}">{heading}</a>' for n, heading in enumerate(parts))
    body = "\n".join(
        f'<section id="part{n}"><h2>{heading}</h2>{part}</section>'
        for n, (heading, part) in enumerate(parts.items())
    )
    scripts = [get_plotlyjs().replace("\r", ""), SCRIPT]
    hashes = (_base64(hashlib.sha256(script.encode()).digest()) for script in scripts)
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'; "
        "img-src data: blob:; script-src " + " ".join(f"'sha256-{one}'" for one in hashes)
    )
    data = json.dumps({"arrays": list(plots.arrays), "charts": plots.charts}).replace(
        "<", r"\u003c"
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{_tag("title", title)}<style>{STYLE}</style></head>
<body><header>{_tag("h1", title)}{_prose(model.document.description)}<nav>{links}</nav></header>
<main>{body}</main>
<script type="application/json" id="data">{data}</script>
<script>{scripts[0]}</script>
<script>{scripts[1]}</script>
</body></html>
""".encode()


def _tag(name: str, text: str, kind: str = "") -> str:
    """Every piece of a user's text enters the page through here, the drawing or `_label`."""
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{html.escape(printable(text))}</{name}>"


def _label(text: str) -> str:
    """plotly reads tags, entities, $mathematics$ and %{templates} in its labels."""
    return re.sub(r"[&<>$%]", lambda found: f"&#{ord(found[0])};", printable(text))


def _prose(text: str) -> str:
    return _tag("p", text) if text else ""


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _drawing(model: Model) -> str:
    try:
        svg = draw(model, ".svg", expand=False).decode()
    except RunError as error:
        return _tag("p", str(error), "warning")
    return f'<div class="drawing">{svg[svg.index("<svg") :]}</div>'


def _tables(tables: Iterable[Cells]) -> str:
    found = []
    for table in (table for table in tables if table.rows):
        figures = [
            "figure" if n and any(re.match(r"[-<\d]", row[n]) for row in table.rows) else ""
            for n in range(len(table.heads))
        ]
        lines = [
            "".join(_tag(tag, cell, kind) for cell, kind in zip(row, figures, strict=True))
            for tag, row in [("th", table.heads), *(("td", row) for row in table.rows)]
        ]
        found.append(f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>")
    return f'<div class="row">{"".join(found)}</div>' if found else ""


def _metrics(cases: list[Case]) -> str:
    parts = []
    for case in (case for case in cases if case.metrics or case.result.failed):
        result, runs = case.result, case.result.runs or 1
        heading = _tag("h3", f"Case {case.name}") if case.name != "default" else ""
        spread = ": means, with 95% intervals." if runs - len(result.failed) > 1 else "."
        about = _prose(f"{count(runs, 'run')} of {count(result.steps, 'step')}{spread}")
        about += "".join(map(_prose, case.draws))
        parts.append(f"<div>{heading}{about}{_tables(case.metrics)}{_failures(result)}</div>")
    return f'<div class="row">{"".join(parts)}</div>' if parts else ""


def _failures(result: Runs) -> str:
    if not result.failed:
        return ""
    lost = (
        f"{len(result.failed):,} of {result.runs:,} runs diverged, and are left out of the means."
    )
    lines = [f"Run {run}: {cause}" for run, cause in list(result.failed.items())[:_MOST_FAILURES]]
    if len(result.failed) > len(lines):
        lines.append(f"and {len(result.failed) - len(lines):,} more")
    items = "".join(_tag("li", line) for line in lines)
    return f'<div class="warning">{_tag("strong", lost)}<ul>{items}</ul></div>'


def _latency(cases: list[Case]) -> str:
    columns = {
        case.name: [_wait(ticks, case.result) for ticks in case.result.latency.values()]
        for case in cases
    }
    if len(set(map(tuple, columns.values()))) == 1:
        columns = {"latency": columns[cases[0].name]}
    rows = [list(row) for row in zip(cases[0].result.latency, *columns.values(), strict=True)]
    about = (
        "How long after the time that it describes each output becomes known. Plots and metrics "
        "are aligned with the time described, so they do not show this wait."
    )
    return _prose(about) + _tables([Cells(["output", *columns], rows)]) if rows else ""


def _wait(ticks: int, result: Runs) -> str:
    seconds = f" ({ticks * result.dt:.4g} s)" * (result.times is None)
    return count(ticks, "tick") + seconds if ticks else "0"


def _signals(cases: list[Case], plots: _Plots) -> str:
    parts = []
    for number, case in enumerate(cases):
        inside = _prose(" ".join(case.remarks)) + _sections(case.sections, plots)
        parts.append(f'<div class="case"{" hidden" if number else ""}>{inside}</div>')
    buttons = "".join(_tag("button", case.name) for case in cases)
    chooser = f'<div class="cases"><span>Case</span>{buttons}</div>' if len(cases) > 1 else ""
    return _NO_SCRIPT + chooser + "".join(parts)


def _sections(sections: list[Section], plots: _Plots) -> str:
    return "".join(
        f"{_tag('h3', one.title)}{_prose(one.about)}{_tables(one.tables)}"
        f'<div class="charts">{"".join(map(plots.figure, one.charts))}</div>'
        for one in sections
    )


def _facts(facts: dict[str, str]) -> str:
    return f"<dl>{''.join(_tag('dt', key) + _tag('dd', x) for key, x in facts.items())}</dl>"


class _Plots:
    """What the page's script draws. Each array is held once, however many traces use it."""

    def __init__(self, charts: list[Chart]) -> None:
        self.charts: list[dict[str, Any]] = []
        self.arrays: dict[str, int] = {}
        shown = (
            {x.name: x.signal or x.name for x in chart.traces if x.style not in ("truth", "limit")}
            for chart in charts
        )
        self._colours = dict(
            zip(map(id, charts), colours.choose(shown, len(_COLOURS)), strict=True)
        )

    def figure(self, chart: Chart) -> str:
        chosen = {name: _COLOURS[n] for name, n in self._colours[id(chart)].items()}
        traces = [
            {
                "name": _label(trace.name),
                "style": trace.style,
                "colour": chosen.get(trace.name),
                "x": self._array(trace.x),
                "y": self._array(trace.y),
                "top": None if trace.top is None else self._array(trace.top),
            }
            for trace in chart.traces
        ]
        limits = chart.limits if chart.limits and np.isfinite(chart.limits).all() else None
        titles = {"x": _label(chart.x_title), "y": _label(chart.y_title)}
        axes = titles | {"log": chart.log, "limits": limits, "toScale": chart.to_scale}
        names = {trace.name for trace in chart.traces}
        legend = len(names) > 1 or not all(name in chart.title for name in names)
        self.charts.append({"traces": traces, "legend": legend, **axes})
        caption = _tag("b", chart.title) + _tag("span", chart.remark)
        return (
            f'<figure class="across{chart.across}"><figcaption>{caption}</figcaption>'
            f'<div class="plot" data-chart="{len(self.charts) - 1}"></div></figure>'
        )

    def _array(self, values: Array) -> int:
        content = np.where(np.isfinite(values), values, np.nan).astype("<f8").tobytes()
        return self.arrays.setdefault(_base64(content), len(self.arrays))

"""A sweep's results as a tidy table: a row for each case, point and element of a metric."""

from __future__ import annotations

import csv
import io
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ..core.table import Cells, by_column
from ..core.text import spreadsheet_safe
from .grid import as_number
from .summary import QUANTILES, Verdict
from .sweep import Outcome

VERDICT_HEADS = ("passed", "share", "95% interval", "needed", "verdict", "failing run")
_SPREAD = (*QUANTILES, "worst_run")
_VERDICT = ("passed", "low", "high", "holds", "failing_run")


class Row(NamedTuple):
    case: str
    #: Each swept parameter's value, as it was written.
    values: tuple[str, ...]
    #: Empty for a point that has no metrics.
    metric: str
    element: str
    mean: float
    ci95: float
    runs: int
    diverged: int
    problem: str
    #: The values of _SPREAD; empty after a single run.
    spread: tuple[Any, ...]
    requirements: dict[str, Verdict]


def rows_of(case: str, values: tuple[str, ...], outcome: Outcome) -> Iterator[Row]:
    counts, met = (outcome.runs, outcome.diverged, outcome.problem), outcome.requirements
    if not outcome.metrics:
        yield Row(case, values, "", "", math.nan, math.nan, *counts, (), met)
    for name, one in outcome.metrics.items():
        spreads: Any = [()] * len(one.mean)
        if outcome.runs > 1 and one.quantiles is not None:
            spreads = zip(*one.quantiles.tolist(), one.worst_run.tolist(), strict=True)
        each = zip(one.elements, one.mean.tolist(), one.ci95.tolist(), spreads, strict=True)
        for label, mean, half, spread in each:
            yield Row(case, values, name, label, mean, half, *counts, spread, met)


def has_spread(mean: float, half: float) -> bool:
    """Whether an interval is known, and is more than the rounding of identical runs."""
    return 1e-13 * abs(mean) < half < math.inf


def verdict_cells(one: Verdict) -> list[str]:
    """Under VERDICT_HEADS."""
    digits = max(1, len(str(one.runs - 1)) - 2)
    low, high = (f"{x:.{digits}%}" for x in one.interval)
    shares = [f"{one.passed / one.runs:.{digits}%}", f"{low} to {high}", f"{100 * one.share:.10g}%"]
    failing = "" if one.failing_run is None else str(one.failing_run)
    verdict = "holds" if one.holds else "FAILS"
    if one.runs == 1:
        return ["", "", "", "", verdict, ""]
    return [f"{one.passed:,} of {one.runs:,}", *shares, verdict, failing]


def without_blanks(table: Cells) -> Cells:
    """Columns with nothing in them are left out."""
    used = [any(column) for column in zip(*table.rows, strict=True)]
    heads, *rows = (list(itertools.compress(line, used)) for line in (table.heads, *table.rows))
    return Cells(heads, rows)


def _heads(names: Sequence[str], others: Sequence[str]) -> list[str]:
    """A parameter with the name of another column is written as in a diagram, with a `$`."""
    return ["case", *(f"${x}" if x in ("case", *others) else x for x in names), *others]


def _table(names: Sequence[str], rows: Sequence[Row]) -> tuple[list[str], Iterator[list[Any]]]:
    """The heads and the lines. Percentiles need several runs, and so do their columns."""
    spread = _SPREAD * any(row.spread for row in rows)
    required = dict.fromkeys(name for row in rows for name in row.requirements)

    def line(row: Row) -> list[Any]:
        found = [row.case, *row.values, *row[2:-2], *(row.spread or [None] * len(spread))]
        for one in map(row.requirements.get, required):
            found += (one.passed, *one.interval, one.holds, one.failing_run) if one else [None] * 5
        return found

    verdicts = (f"{name}.{key}" for name in required for key in _VERDICT)
    return _heads(names, [*Row._fields[2:-2], *spread, *verdicts]), map(line, rows)


def as_columns(names: Sequence[str], rows: Sequence[Row]) -> dict[str, Any]:
    """A parameter whose values are all numbers has a column of numbers."""
    columns = by_column(*_table(names, rows))
    for head in list(columns)[1 : 1 + len(names)]:
        if None not in (numbers := list(map(as_number, columns[head]))):
            columns[head] = numbers
    return columns


def as_cells(names: Sequence[str], rows: Sequence[Row], has_cases: bool) -> list[Cells]:
    """The table of the metrics, and that of the requirements if there are any."""
    metrics, met = [], {}
    for row in rows:
        values = (
            x if len(x) < 9 or as_number(x) is None else f"{float(x):.8g}" for x in row.values
        )
        point = [row.case if has_cases else "", *values]
        varies = has_spread(row.mean, row.ci95)
        spread = [""] * len(_SPREAD)
        if row.spread and (varies or not math.isfinite(row.mean)):
            spread = [*(f"{x:.4g}" for x in row.spread[:-1]), str(row.spread[-1])]
        mean, half = f"{row.mean:.4g}" if row.metric else "", f"{row.ci95:.2g}" if varies else ""
        counts = str(row.runs), str(row.diverged), "" if row.metric else row.problem
        metrics.append([*point, row.metric, row.element, mean, half, *counts, *spread])
        for name, one in row.requirements.items():
            if (key := (row.case, row.values, name)) not in met:
                met[key] = [*point, name, *verdict_cells(one)]
    tables = [
        Cells(_heads(names, [*Row._fields[2:-2], *_SPREAD]), metrics),
        Cells(_heads(names, ["requirement", *VERDICT_HEADS]), list(met.values())),
    ]
    return [without_blanks(table) for table in tables if table.rows]


def as_csv(names: Sequence[str], rows: Sequence[Row]) -> bytes:
    def cell(value: object) -> object:
        if isinstance(value, str):
            return spreadsheet_safe(value) if as_number(value) is None else value
        return "" if isinstance(value, float) and math.isnan(value) else value

    text, (heads, lines) = io.StringIO(), _table(names, rows)
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(spreadsheet_safe, heads))
    table.writerows(map(cell, line) for line in lines)
    return text.getvalue().encode()

"""Running a diagram at each point of a grid of parameter values."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.building import building
from ..core.errors import DiagramError, Error, Place, RunError, count, refuse, suggest
from ..core.files import IMAGES, check_target, write_file
from ..core.table import Cells, Tabular
from ..diagram import source
from ..diagram.document import Document
from ..engine.runner import Progress
from ..study import tidy
from ..study.grid import MOST_POINTS, as_number, read_values
from ..study.job import Grid, pack
from ..study.sweep import Outcome, Points, mean_outcome
from .progress import note, progress_bar
from .result import File
from .setup import Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: For each parameter, its values: by the text that stands for each, in tables and plots.
Values = dict[str, dict[str, source.Node]]


@dataclass(kw_only=True)
class SweepPoint(Outcome):
    case: str
    #: Each value is a number, or else its text.
    params: dict[str, float | str]
    #: With a set, what came of each recording. The metrics are then the means over them.
    recordings: dict[str, Outcome] = field(default_factory=dict)


@dataclass(eq=False, repr=False)
class Sweep(Tabular):
    """As a table, it has a row for each case, point and element of a metric."""

    title: str
    points: list[SweepPoint]
    _grid: dict[str, list[str]]
    _document: Document

    @cached_property
    def _rows(self) -> list[tidy.Row]:
        settings = itertools.cycle(itertools.product(*self._grid.values()))
        pairs = zip(self.points, settings, strict=False)
        return [row for point, texts in pairs for row in tidy.rows_of(point.case, texts, point)]

    @property
    def _table(self) -> tuple[list[str], list[tidy.Row]]:
        """With a set, each point has the rows of each recording, and then those of their mean."""
        if not self.points[0].recordings:
            return list(self._grid), self._rows
        rows: list[tidy.Row] = []
        for point, texts in zip(
            self.points, itertools.cycle(itertools.product(*self._grid.values()))
        ):
            for name, outcome in [*point.recordings.items(), ("mean", point)]:
                rows += tidy.rows_of(point.case, (*texts, name), outcome)
        return [*self._grid, "recording"], rows

    @property
    def holds(self) -> bool:
        """Whether some values meet every requirement, in every case and on every recording."""
        return bool(self._meeting)

    @property
    def _meeting(self) -> list[int]:
        """The places of those values in the grid."""
        size = math.prod(map(len, self._grid.values()))
        met = [
            all(x.runs and all(y.holds for y in x.requirements.values()) for x in outcomes)
            for outcomes in (one.recordings.values() or [one] for one in self.points)
        ]
        return [first for first in range(size) if all(met[first::size])]

    def as_columns(self) -> dict[str, Any]:
        return tidy.as_columns(*self._table)

    def save(self, path: File) -> None:
        """Write the table as CSV."""
        check_target(Path(path), (".csv",))
        write_file(Path(path), tidy.as_csv(*self._table))

    def plot(self, path: File | None = None) -> Figure:
        """Lines against one parameter, or heat maps over two; also saved if asked."""
        from ..views import grid, plot

        _check_plot(self._grid)
        scored = dict.fromkeys(row.metric for row in self._rows if row.metric)
        kinds = {name: str(self._document.metrics[name].type.value) for name in scored}
        return plot.saved(grid.plot(self.title, self._grid, self._rows, kinds), path)

    def shown(self) -> list[str | Cells]:
        tables = tidy.as_cells(*self._table, bool(self._document.cases))
        title = f"{self.title}: {count(len(self.points), 'point')}"
        shown: list[str | Cells] = [title, *(part for table in tables for part in ("", table))]
        if self._document.requirements:
            settings, met = list(itertools.product(*self._grid.values())), self._meeting
            shown += [
                "",
                f"Every requirement holds at {len(met):,} of {count(len(settings), 'point')}.",
            ]
        return shown


def read_grid(given: Mapping[str, Any], document: Document) -> Values:
    """Each parameter has a list of values, or text as after `--grid NAME=`."""
    grid: Values = {}
    for name, values in given.items():
        place = Place(f"--grid {name}")
        if name not in document.params:
            hint = suggest(name, document.params) or "; only names under 'params' can be swept"
            raise refuse(place, f"no parameter {name!r}{hint}")
        if isinstance(values, str):
            grid[name] = {
                text: source.from_text(text, place) for text in read_values(values, place)
            }
        else:
            listed = source.from_python(
                list(values) if hasattr(values, "__len__") else [values], place
            )
            assert isinstance(listed.value, list)
            grid[name] = {source.one_line(node): node for node in listed.value}
        if not grid[name]:
            raise refuse(place, "there are no values")
    if not grid:
        raise Error("a sweep needs a parameter and its values")
    return grid


def sweep(
    setups: Setup | Mapping[str, Setup],
    grid: Values,
    metrics: Sequence[str],
    seed: int,
    engine: str,
    out: Path | None,
    plot: Path | None,
    cluster: str | None,
    resume: bool,
    progress: Progress | None,
    show: Callable[[Sweep], None] | None,
) -> Sweep:
    members = {"": setups} if isinstance(setups, Setup) else setups
    setup, sources = (
        next(iter(members.values())),
        [x for one in members.values() for x in one.sources],
    )
    design, document, firsts = setup.design, setup.design.document, {}
    try:
        setup.checked()
    except DiagramError as error:
        # The values that the grid replaces need not be sound.
        firsts = {name: next(iter(values.values())) for name, values in grid.items()}
        design = design.variant(params=firsts)
        try:
            replace(setup, design=design).checked()
        except DiagramError:
            raise error from None
    if not document.metrics:
        raise refuse(document.place, "a sweep compares metrics; list some under 'metrics'")
    for name in set(metrics) - document.metrics.keys():
        raise refuse(Place("--metric"), f"no metric {name!r}{suggest(name, document.metrics)}")
    if out:
        check_target(out, (".csv",), sources)
    if plot:
        check_target(plot, IMAGES, sources)
        _check_plot(grid)
    if (size := len(design.cases) * math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise Error(f"the sweep has {size:,} points; the most is {MOST_POINTS:,}")

    points = Grid(design.cases, {name: list(values.values()) for name, values in grid.items()})
    works, outcomes = [], {}
    for name, member in members.items():
        own = member.design.variant(params=firsts)
        job = pack(own, member.arrays, points, seed, engine, setup.blocks)
        works.append(Points(job, points, (out.parent if out else Path()) if resume else None))
        outcomes[name] = _run(works[-1], cluster, name or design.title, progress)
        for one in outcomes[name] if metrics else ():
            one.metrics = {k: one.metrics[k] for k in metrics if k in one.metrics}
    found = Sweep(design.title, [], {name: list(x) for name, x in grid.items()}, document)
    found.points = _points(design.cases, grid, outcomes)
    if any(one.metrics for one in found.points):
        if out:
            found.save(out)
        if plot:
            found.plot(plot)
    if show:
        show(found)
    for work in works:
        work.forget()
    _report_faults(found.points)
    return found


@building()
def _points(
    cases: list[str], grid: Values, outcomes: Mapping[str, list[Outcome]]
) -> list[SweepPoint]:
    """`outcomes` has those of each recording of a set, or else one list with no name."""
    shown = ([x if (n := as_number(x)) is None else n for x in texts] for texts in grid.values())
    found, named = [], {name: x for name, x in outcomes.items() if name}
    for place, (case, *values) in enumerate(itertools.product(cases, *shown)):
        each = {name: x[place] for name, x in named.items()} if named else {}
        one, params = (
            mean_outcome(each) if each else outcomes[""][place],
            dict(zip(grid, values, strict=True)),
        )
        found.append(SweepPoint(**vars(one), case=str(case), params=params, recordings=each))
    return found


def _check_plot(grid: Mapping[str, Any]) -> None:
    if sum(len(values) > 1 for values in grid.values()) > 2:
        raise Error("--plot can show one or two parameters; fix the others with --set")


def _run(work: Points, cluster: str | None, title: str, own: Progress | None) -> list[Outcome]:
    points = count(work.size, "point")
    if work.kept:
        note(f"resuming with {work.kept:,} of {points} done")
    try:
        with progress_bar(title, own) as progress:
            return work.run(cluster, progress)
    except (KeyboardInterrupt, Error):
        if work.kept:
            note(f"stopped with {work.kept:,} of {points} done; the same command resumes")
        raise


def _report_faults(outcomes: Sequence[Outcome]) -> None:
    refused = [one.problem for one in outcomes if not one.runs]
    diverged = [one.problem for one in outcomes if one.diverged]
    faults, total = [], count(len(outcomes), "point")
    if refused:
        faults.append(f"{len(refused):,} of {total} could not run. The first: {refused[0]}")
    if diverged:
        faults.append(
            f"at {len(diverged):,} of {total}, runs diverged and are left out of the means. "
            f"The first: {diverged[0]}"
        )
    if not any(one.metrics for one in outcomes):
        faults = faults or ["there is nothing to score, since the metrics' inputs have no data"]
        raise (RunError if diverged else Error)("\n".join(faults))
    for fault in faults:
        warnings.warn(fault, stacklevel=4)

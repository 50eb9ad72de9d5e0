"""Running a diagram in each of its cases, and writing what came of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import DataError, Error
from ..core.files import IMAGES, check_distinct, check_target
from ..core.table import Cells, Tabular
from ..engine.runner import Options, Progress
from ..engine.runs import Runs
from ..results import write
from ..study import tidy
from ..study.job import Grid, pack
from ..study.monte_carlo import MonteCarlo, is_uncertain
from ..study.sweep import Outcome
from .progress import note, progress_bar
from .result import Result, result_of
from .setup import Setup


@dataclass(eq=False, repr=False)
class Cases(Tabular, Mapping[str, Result]):
    """The result of each case. As a table, it has a row for each element of each metric."""

    results: dict[str, Result]

    def __getitem__(self, case: str) -> Result:
        return self.results[case]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def as_columns(self) -> dict[str, Any]:
        rows: list[tidy.Row] = []
        for case, one in self.items():
            counts = one.runs or 1, len(one.failed), one.failure
            rows += tidy.rows_of(case, (), Outcome(one.estimates, *counts, one.requirements))
        return tidy.as_columns([], rows)

    @property
    def holds(self) -> bool:
        """Whether every requirement does, in every case."""
        return all(one.holds for one in self.values())

    def shown(self) -> list[str | Cells]:
        return [part for result in self.values() for part in ("", *result.shown())][1:]


@dataclass
class Targets:
    """The files to write: the first case's outputs and their plot, and a page about all."""

    out: Path | None = None
    plot: Path | None = None
    report: Path | None = None

    def check(self, sources: Iterable[Path | None]) -> None:
        sources = list(sources)
        targets = write.check_result_target(self.out, sources) if self.out else []
        for path, suffixes in ((self.plot, IMAGES), (self.report, (".html", ".htm"))):
            if path:
                check_target(path, suffixes, sources)
                targets.append(path)
        check_distinct(targets)

    def write(self, result: Result) -> None:
        if not result and (path := self.out or self.plot):
            raise DataError(f"{path}: the diagram has no outputs; list some under 'outputs'")
        if self.out:
            result.save(self.out)
        if self.plot:
            result.plot(self.plot)


class _Plan(NamedTuple):
    case: str
    runs: int
    record: bool
    #: The number of the one run to make, where it is one of several.
    alone: int | None = None


def run_cases(
    setup: Setup,
    seed: int,
    alone: int | None,
    engine: str,
    record: bool,
    targets: Targets,
    cluster: str | None,
    progress: Progress | None,
    show: Callable[[Result], None] | None,
) -> Cases:
    design, results = setup.design, dict[str, Result]()
    targets.check(setup.sources)
    cases, scored = design.cases, bool(design.document.metrics)
    if scored and design.document.simulates:
        # Without a truth, there may be none left.
        scored = bool(design.runner_for(setup.arrays, cases[0]).model.graph.metrics)
    origin, page = setup.origin(seed, engine, setup.arrays), None
    if targets.report:
        from .report import Report

        page = Report(setup, origin)
    with ExitStack() as stack:
        workers = None
        if cluster is not None and alone is None:
            from ..study.cluster import connect

            job = pack(design, setup.arrays, Grid(cases), seed, engine, setup.blocks)
            workers = stack.enter_context(connect(cluster, job))

        def plan(case: str) -> _Plan:
            saves = bool(targets.out or targets.plot) and case == cases[0]
            holds_all = record or bool(saves and targets.out and write.holds_runs(targets.out))
            asked = design.model(case).runs
            runs = asked if (scored or holds_all) and alone is None else 1
            keeps = (holds_all or runs == 1) and (record or saves or not scored)
            first_of_many = runs < asked and is_uncertain(design)
            return _Plan(case, runs, keeps, 0 if alone is None and first_of_many else alone)

        def begin(one: _Plan) -> tuple[Options, Callable[[], Runs]]:
            options = Options(engine, one.record)
            draws, first = one.runs > 1 or one.alone is not None, one.alone or 0
            study = MonteCarlo(design, setup.arrays, seed, draws, one.case)
            return options, study.begin(range(first, first + one.runs), options)

        begun: dict[_Plan, tuple[Options, Callable[[], Runs]]] = {}

        def run(one: _Plan, of: int, following: _Plan | None = None) -> Result:
            title = design.title + f", case {one.case}" * bool(design.document.cases)
            with progress_bar(title, progress) as report:
                if workers:
                    found = workers.run(one.case, one.runs, one.record, report)
                else:
                    options, finish = begun.pop(one) if one in begun else begin(one)
                    # The next case is traced while LLVM compiles this one. Its faults can wait.
                    if following:
                        with suppress(Error):
                            begun[following] = begin(following)
                    options.progress = report
                    found = finish()
            own = replace(origin, case=one.case, runs=of, run=one.alone if of == 1 else None)
            return result_of(found, own, one.runs > 1, title)

        plans = list(map(plan, cases))
        for one, following in zip_longest(plans, plans[1:]):
            case, runs = one.case, one.runs
            result = results[case] = run(one, runs, following)
            if (targets.out or targets.plot) and case == cases[0]:
                kept = result if one.record else run(_Plan(case, 1, True, 0), runs)
                targets.write(kept)
                which = f" of case {case!r}; --case chooses another" * (len(cases) > 1)
                for path in filter(None, (targets.out, targets.plot)) if runs > 1 or which else ():
                    every = kept.runs and path == targets.out
                    single = f"run {alone}" if alone else "the first run"
                    note(f"{path}: {f'all {runs:,} runs' if every else single}{which}")
            if page:
                page.add(case, result)
            if show:
                show(result)
    if page and targets.report:
        page.write(targets.report)
    return Cases(results)

"""`estiflow run`"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ..app.progress import note
from ..app.result import Result
from ..app.sets import RecordingScores
from . import options, recorded
from .console import print_json, say, scores, show

Page = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write one page of tables and plots.")
]
Alone = Annotated[
    int | None,
    Option("--run", metavar="N", help="Make this run alone, with its noise and its draws."),
]


@recorded.expanded
def command(
    graph: options.Graph,
    sets: options.Sets = None,
    params: options.Params = None,
    case: options.Case = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    engine: options.Engine = "native",
    *,
    nominal: options.Nominal = False,
    run: Alone = None,
    data: recorded.Data,
    each: options.Each = None,
    dt: options.Dt = None,
    duration: options.Duration = None,
    blocks: options.Blocks = None,
    cluster: options.Address = None,
    out: options.Out = None,
    plot: options.Plot = None,
    report: Page = None,
    as_json: options.Json = False,
) -> None:
    """Run a diagram, in each of its cases, and print its metrics."""
    diagram = options.diagram(
        graph, sets, params, case, blocks, dt=dt, duration=duration, runs=runs
    )
    how: dict[str, Any] = {"seed": seed, "engine": engine, "cluster": cluster}
    how |= {"out": out, "plot": plot, "report": report, "nominal": nominal, "run": run}
    if each:
        scored = diagram.run_each(data.flags(each), **how, show=_print_json if as_json else show)
        _exit_if_unmet(result for cases in scored.values() for result in cases.values())
        return
    shown: list[Result] = []

    def show_case(result: Result) -> None:
        if shown:
            say()
        shown.append(result)
        show(result)

    found = diagram.run_cases(data.flags(), **how, show=None if as_json else show_case)
    if as_json:
        print_json(_cases(found))
    _exit_if_unmet(found.values())


def _exit_if_unmet(results: Iterable[Result]) -> None:
    unmet = {k: None for one in results for k, x in one.requirements.items() if not x.holds}
    if unmet:
        note(f"requirements that do not hold: {', '.join(unmet)}")
        raise Exit(3)


def _print_json(found: RecordingScores) -> None:
    means = {case: {"metrics": scores(one, {})["metrics"]} for case, one in found.means.items()}
    print_json({"recordings": {name: _cases(one) for name, one in found.items()}, "cases": means})


def _cases(found: Mapping[str, Result]) -> dict[str, object]:
    return {"cases": {name: _plain(result) for name, result in found.items()}}


def _plain(result: Result) -> dict[str, object]:
    found = scores(result.estimates, result.requirements)
    found |= {"latency": result.latency, "diverged": len(result.failed)}
    return found | (
        {"solver": {k: x.mean() for k, x in result.solver.items()}} if result.solver else {}
    )

"""`estiflow sweep`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..app.progress import note
from ..app.sweep import Sweep
from ..core.errors import Place, refuse
from ..study.sweep import Outcome
from . import options, recorded
from .console import attributes, print_json, scores, show

_GRID_HELP = "A parameter's values: 1,2,5 or FIRST:LAST:COUNT or FIRST:LAST:COUNT:log. May repeat."


@recorded.expanded
def command(
    graph: options.Graph,
    grids: Annotated[list[str], Option("--grid", metavar="NAME=VALUES", help=_GRID_HELP)],
    metrics: Annotated[
        list[str] | None, Option("--metric", metavar="NAME", help="Show this metric. May repeat.")
    ] = None,
    sets: options.Sets = None,
    params: options.Params = None,
    case: options.Case = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    engine: options.Engine = "native",
    *,
    nominal: options.Nominal = False,
    data: recorded.Data,
    each: options.Each = None,
    dt: options.Dt = None,
    duration: options.Duration = None,
    blocks: options.Blocks = None,
    cluster: options.Address = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the table as CSV.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Plot the metrics: .png, .svg or .pdf.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run a diagram at each point of a grid of parameter values, with the same noise."""
    diagram = options.diagram(
        graph, sets, params, case, blocks, dt=dt, duration=duration, runs=runs
    )
    grid: dict[str, str] = {}
    for name, text in (pair for item in grids for pair in options.pairs("--grid", [item]).items()):
        if name in grid or name in options.pairs("--set", sets):
            message = f"{name} is given twice; list all its values in one --grid"
            raise refuse(Place(f"--grid {name}"), message)
        grid[name] = text
    found = diagram.sweep(
        grid,
        data.flags(each),
        metric=metrics,
        seed=seed,
        nominal=nominal,
        engine=engine,
        cluster=cluster,
        out=out,
        plot=plot,
        resume=True,
        show=_print_json if as_json else show,
    )
    if not found.holds:
        note("no point of the grid meets every requirement")
        raise Exit(3)


def _print_json(found: Sweep) -> None:
    def plain(one: Outcome) -> dict[str, object]:
        return {
            **scores(one.metrics, one.requirements),
            **attributes(one, "runs diverged"),
            "problem": one.problem or None,
        }

    points = [attributes(one, "case params") | plain(one) for one in found.points]
    for point, one in zip(points, found.points, strict=True):
        if one.recordings:
            point["recordings"] = {name: plain(x) for name, x in one.recordings.items()}
    print_json({"points": points})

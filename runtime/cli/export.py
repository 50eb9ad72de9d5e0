"""`estiflow export`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options, recorded
from .console import show


@recorded.expanded
def command(
    graph: options.Graph,
    to: Annotated[str, Option(metavar="c|fmu", help="C source, or a co-simulation FMU.")] = "c",
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="PATH", help="The folder for C, or the .fmu file."),
    ] = None,
    name: Annotated[
        str | None, Option(help="The stem of the files and functions; the diagram's unless given.")
    ] = None,
    single: Annotated[bool, Option("--float", help="Compute in float, not double.")] = False,
    verify: Annotated[
        bool,
        Option("--verify", help="Run the C or the FMU, and compare it with the Python engine."),
    ] = False,
    tunable: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Leave this parameter open on the device. May repeat."),
    ] = None,
    sets: options.Sets = None,
    params: options.Params = None,
    case: options.Case = None,
    *,
    data: recorded.Data,
    dt: options.Dt = None,
    seed: options.Seed = 0,
    blocks: options.Blocks = None,
) -> None:
    """Write a diagram as C99 that needs only libm, or as an FMU."""
    diagram = options.diagram(graph, sets, params, case, blocks, data.events, data.hold, dt=dt)
    inputs = data.flags() if data.given().keys() - {"events", "hold"} else None
    names = [name.strip() for given in tunable or [] for name in given.split(",")]
    show(
        diagram.export(
            output, inputs, to=to, name=name, float=single, verify=verify, seed=seed, tunable=names
        )
    )

"""The options that several verbs share, and what they turn into."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..app.diagram import Diagram, open_diagram
from ..app.library import import_blocks
from ..core.errors import Place, refuse
from ..diagram import source
from ..diagram.model import Choices

Graph = Annotated[
    str, Argument(metavar="GRAPH", help="A diagram file, or a shipped diagram's name.")
]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter, or read it: NAME=@FILE. May repeat."
    ),
]
Params = Annotated[
    Path | None, Option(metavar="FILE", help="A YAML file of parameter values; --set overrides it.")
]
Runs = Annotated[int | None, Option(metavar="N", help="The number of Monte Carlo runs.")]
Nominal = Annotated[
    bool, Option("--nominal", help="Draw no parameter: each that has vary takes its default.")
]
Case = Annotated[str | None, Option(metavar="NAME", help="Use this case alone.")]
Dt = Annotated[str | None, Option(metavar="S", help="The time between ticks, in seconds.")]
Duration = Annotated[str | None, Option(metavar="S", help="The length of a run.")]
Address = Annotated[
    str | None, Option(metavar="ADDRESS", help="Do the runs on this Dask scheduler's workers.")
]
Seed = Annotated[int, Option(metavar="N", help="Chooses the noise.")]
Engine = Annotated[str, Option(metavar="native|python", help="Compiled code, or plain NumPy.")]
Blocks = Annotated[
    list[Path] | None,
    Option("--blocks", metavar="FILE.py", help="Run this file for the blocks it defines."),
]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Write the outputs: .csv, .parquet, .npz or .mat.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Plot the outputs: .png, .svg or .pdf.")]
Each = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="One of a set of recordings, a quoted pattern of them, or a word for {} in --data. "
        "May repeat.",
    ),
]
Events = Annotated[bool, Option("--events", help="Each row is one tick, and has its own time.")]
Hold = Annotated[
    list[str] | None, Option(metavar="INPUT", help="It keeps its last value between events.")
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise refuse(Place(f"{flag} {item}"), "write it as NAME=VALUE")
        found[name] = value
    return found


def values(flag: str, items: list[str] | None) -> dict[str, source.Node]:
    def value(text: str, place: Place) -> source.Node:
        # YAML would refuse @FILE, and would misread a path.
        return source.Node(text, place) if text[0] == "@" else source.from_text(text, place)

    return {k: value(x, Place(f"{flag} {k}")) for k, x in pairs(flag, items).items()}


def diagram(
    graph: str,
    sets: list[str] | None,
    params: Path | None,
    case: str | None,
    blocks: list[Path] | None,
    events: bool | None = None,
    hold: list[str] | None = None,
    **settings: object,
) -> Diagram:
    import_blocks(blocks or [])
    nodes = {
        k: source.from_python(x, Place(f"--{k}")) for k, x in settings.items() if x is not None
    }
    given = source.read_parameters(params) if params else {}
    held = [name.strip() for names in hold or [] for name in names.split(",")]
    choices = Choices(given | values("--set", sets), nodes, case)
    return open_diagram(
        graph, choices, blocks or [], [params] if params else [], events or None, held
    )


Variables = Annotated[
    list[Path] | None,
    Option(
        "--vars", metavar="FILE", help="A .m or .mat file with a model's variables; may repeat."
    ),
]

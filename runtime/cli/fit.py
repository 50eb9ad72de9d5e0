"""`estiflow fit`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..app.fitted import Fit
from ..core.errors import Place, refuse
from . import options, recorded
from .console import attributes, print_json, show

_FORM = "NAME[=LOW:HIGH[:log]]"


def _several(flag: str, metavar: str, text: str) -> object:
    return Option(flag, metavar=metavar, help=f"{text} May repeat.")


_Words = list[str] | None
Free = Annotated[_Words, _several("--free", _FORM, "A parameter to fit; else the variances.")]
FreeEach = Annotated[
    _Words, _several("--free-each", _FORM, "One that each recording has its own value of.")
]
Match = Annotated[
    _Words,
    _several("--match", "OUTPUT=COLUMN", "Fit a signal to a column; else use the likelihood."),
]
Filter = Annotated[
    str | None, Option(metavar="NAME", help="The filter whose likelihood counts, among several.")
]
Weights = Annotated[
    _Words, _several("--weight", "OUTPUT=W", "Multiply its residuals; else each has its own noise.")
]
Loss = Annotated[
    str, Option(metavar="linear|huber|soft_l1|cauchy", help="The last three resist outliers.")
]
After = Annotated[float | None, Option(metavar="S", help="Score the rows from this time on.")]
HoldOut = Annotated[
    _Words,
    _several("--hold-out", "SHARE|NAME", "Score, but do not fit, a last share or a recording."),
]
Validate = Annotated[_Words, _several("--validate", "FILE", "Score on this recording too.")]
ValidateMap = Annotated[
    _Words,
    _several("--validate-map", "NAME=COLUMN", "Its column for an input, or a matched signal."),
]
WarmUp = Annotated[
    float | None,
    Option(metavar="S", help="What is held out gets its --free-each values from so many seconds."),
]
Starts = Annotated[int, Option(metavar="N", min=1, help="Start from this many points.")]
Trials = Annotated[
    int | None, Option(metavar="N", min=1, help="Try at most this many values from each start.")
]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the values for --params: .yaml.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Plot the fit: .png, .svg or .pdf.")]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a page about it: .html.")]


@recorded.expanded
def command(
    graph: options.Graph,
    free: Free = None,
    free_each: FreeEach = None,
    match: Match = None,
    filter: Filter = None,
    weights: Weights = None,
    loss: Loss = "linear",
    after: After = None,
    starts: Starts = 1,
    trials: Trials = None,
    sets: options.Sets = None,
    params: options.Params = None,
    case: options.Case = None,
    seed: options.Seed = 0,
    engine: options.Engine = "native",
    *,
    data: recorded.Data,
    each: options.Each = None,
    hold_out: HoldOut = None,
    validate: Validate = None,
    validate_map: ValidateMap = None,
    warm_up: WarmUp = None,
    dt: options.Dt = None,
    blocks: options.Blocks = None,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to a recording, with error bars: by least squares, or a filter's likelihood."""
    if len(pairs := options.pairs("--match", match)) < len(match or ()):
        raise refuse(Place("--match"), "an output is matched twice")
    # The other files are read in the same way, but whole. As in a set, each may stand for a {}.
    whole = replace(data, rows=None, between=None)
    patterns = [x for x in data.file or () if "{}" in str(x)]
    others = replace(whole, file=data.file if patterns or each else None).flags(validate)
    found = options.diagram(graph, sets, params, case, blocks, dt=dt).fit(
        free,
        data.flags(each),
        match=pairs,
        free_each=free_each,
        filter=filter,
        weights={k: _number(x) for k, x in options.pairs("--weight", weights).items()} or None,
        loss=loss,
        after=after,
        hold_out=hold_out or None,
        validate=others if validate else None,
        validate_map=options.pairs("--validate-map", validate_map),
        warm_up=warm_up,
        starts=starts,
        trials=trials,
        seed=seed,
        engine=engine,
        out=out,
        plot=plot,
        report=report,
        show=_print_json if as_json else show,
    )
    if found.interrupted:
        raise Exit(130)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise refuse(Place("--weight"), f"{text!r} is not a number") from None


def _print_json(found: Fit) -> None:
    numbers = "params stderr stderr_robust names covariance correlation rmse rmse_held_out"
    how = "log_likelihood converged interrupted trials undetermined warnings"
    each = {name: vars(one) for name, one in found.each.items()}
    print_json(attributes(found, f"{numbers} {how}") | {"each": each})

"""`estiflow tune`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..app.tune import Tuning
from . import options, recorded
from .console import attributes, print_json, show

Fits = Annotated[
    list[str] | None,
    Option(
        "--fit",
        metavar="NAME[=LOW:HIGH[:log]]",
        help="A parameter to fit. May repeat. The estimator's variances unless given.",
    ),
]
MetricName = Annotated[
    str | None,
    Option(metavar="NAME", help="The metric, or NAME[i], to lower. The likelihood unless given."),
]
Everywhere = Annotated[
    bool, Option("--global", help="Search all that lies within the bounds, which takes longer.")
]
Trials = Annotated[int | None, Option(metavar="N", min=1, help="Try at most this many values.")]
HoldOut = Annotated[
    list[str] | None,
    Option(
        metavar="SHARE|NAME",
        help="What is not fitted: the last share of a recording or of a set, 0.25 unless given; "
        "or a recording of the set. A name may repeat.",
    ),
]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the values for --params: .yaml.")]


@recorded.expanded
def command(
    graph: options.Graph,
    fits: Fits = None,
    metric: MetricName = None,
    everywhere: Everywhere = False,
    trials: Trials = None,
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
    hold_out: HoldOut = None,
    dt: options.Dt = None,
    duration: options.Duration = None,
    blocks: options.Blocks = None,
    out: Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit parameters to a metric or, with no truth, to the likelihood of a recording."""
    diagram = options.diagram(
        graph, sets, params, case, blocks, dt=dt, duration=duration, runs=runs
    )
    found = diagram.tune(
        fits,
        data.flags(each),
        metric=metric,
        everywhere=everywhere,
        trials=trials,
        hold_out=hold_out or None,
        seed=seed,
        nominal=nominal,
        engine=engine,
        out=out,
        show=_print_json if as_json else show,
    )
    if found.interrupted:
        raise Exit(130)


def _print_json(found: Tuning) -> None:
    scores = {
        name: one and attributes(one, f"{one.kind} before after")
        for name, one in attributes(found, "fitted unseen").items()
    }
    if found.each:
        scores["each"] = {name: attributes(one, "before after") for name, one in found.each.items()}
    counts = attributes(found, "trials refused diverged converged interrupted")
    print_json(attributes(found, "metric cases params") | scores | counts)

"""Fitting parameters to a metric, or to the likelihood of a recording."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import DataError, Error, Place, count, suggest
from ..core.files import check_target, write_file
from ..core.table import Cells, Tabular, by_column
from ..diagram import source
from ..engine.runner import Progress
from ..study.objective import Objective, Recorded
from ..study.search import Found, Scores, search
from ..study.unknowns import Unknowns
from .progress import note, progress_bar
from .result import File
from .setup import Setup

#: A share of the rows, or of the recordings in a set; or the names of such recordings.
HoldOut = float | str | Sequence[str] | None
YAML = (".yaml", ".yml")


class Tuning(Tabular):
    """The fitted `params`, ready for `load`. As a table, it has a row for each number fitted."""

    def __init__(self, objective: Objective, unknowns: Unknowns, found: Found, first: int) -> None:
        self._objective, self._unknowns, self._point = objective, unknowns, found.point
        self.metric: str = objective.label
        self.cases: list[str] = objective.cases
        self.params: dict[str, Any] = unknowns.values(found.point)
        self.fitted: Scores = found.fitted
        #: With the next seed, or on the held-out rows; None if there are none.
        self.unseen: Scores | None = found.unseen
        #: With a set, the scores of each recording.
        self.each: dict[str, Scores] = {}
        if objective.is_set:
            found.fitted.recordings = [one.name for one in objective.fitted]
            found.unseen.recordings = [one.name for one in objective.held]
            self.unseen = found.unseen if objective.held else None
            for one in [*objective.fitted, *objective.held] * (not found.interrupted):
                scores = self.each[one.name] = Scores(recordings=[one.name])
                for when, values in (("before", {}), ("after", self.params)):
                    with suppress(Error):
                        setattr(scores, when, objective.on([one], values))
        elif objective.inputs:
            split, end = first + objective.split, first + objective.rows
            found.fitted.rows, found.unseen.rows = f"{first}:{split}", f"{split}:{end}"
            self.unseen = found.unseen if split < end else None
        else:
            found.fitted.seed, found.unseen.seed = objective.seed, objective.seed + 1
        self.trials, self.refused, self.diverged = found.trials, found.refused, found.diverged
        self.converged, self.interrupted = found.converged, found.interrupted

    def save(self, path: File) -> None:
        """Write the values, with those that were set from outside the file, for `--params`."""
        check_target(Path(path), YAML)
        nodes = source.Node(self._objective.parameters(self.params), Place(str(path)))
        write_file(Path(path), source.dump(nodes).encode())

    def as_columns(self) -> dict[str, Any]:
        given = self._unknowns.given
        rows = (
            (x.label, float(given[x.name][x.index]), value, x.low, x.high, x.scale)
            for x, value in zip(self._unknowns.each, self._point, strict=True)
        )
        return by_column(["parameter", "before", "after", "low", "high", "scale"], rows)

    def shown(self) -> list[str | Cells]:
        objective, lines = self._objective, [self._objective.design.title]
        if objective.added:
            lines.append(
                f"Fitted to the likelihood of {' and '.join(objective.added['in'].values())}"
            )
        if len(self.cases) > 1:
            lines.append(f"Each score is the mean over the cases {', '.join(self.cases)}")
        bad = f"{self.refused:,} refused, {self.diverged:,} diverged"
        numbers = Cells(["parameter", "before", "after", "bounds", "scale"], [])
        for name, before, after, low, high, scale in zip(*self.as_columns().values(), strict=True):
            bounds = f"{low:g} to {high:g}" if min(-low, high) < math.inf else "none"
            numbers.rows.append([name, f"{before:.6g}", f"{after:.6g}", bounds, scale])
        scores = Cells([self.metric, "before", "after"], [])
        unseen = "held out" if objective.inputs else "fresh noise"
        for name, one in {"fitted": self.fitted, unseen: self.unseen}.items():
            if one:
                which = f"rows {one.rows}" if one.rows else f"seed {one.seed}"
                which = count(len(one.recordings), "recording") if one.recordings else which
                scores.rows.append([f"{name}, {which}", *_figures(one)])
                members = (x for x in one.recordings or () if x in self.each)
                scores.rows += [[f"- {x}", *_figures(self.each[x])] for x in members]
        return [*lines, f"{count(self.trials, 'trial')}: {bad}", "", numbers, "", scores]


def _figures(scores: Scores) -> list[str]:
    return ["none" if math.isnan(x) else f"{x:.6g}" for x in (scores.before, scores.after)]


def parted(names: list[str], hold_out: HoldOut) -> tuple[float, list[str]]:
    """The share of one recording's rows to hold out, or else the names of those in a set."""
    words = [hold_out] if isinstance(hold_out, str) else hold_out
    if isinstance(words, Sequence):
        held = [word if word in names else Path(word).stem for word in words]
        if names and set(held) <= set(names):
            return 0.0, held
        try:
            words = float(words[-1])
        except (ValueError, IndexError):
            wrong = next((word for word in held if word not in names), "")
            hint = suggest(wrong, names) if names else "; without a set, give a share such as 0.25"
            raise DataError(f"--hold-out: there is no recording {wrong!r}{hint}") from None
    share = 0.25 if words is None else words
    if not 0 <= share < 1:
        raise DataError(f"--hold-out {share:g}: give a share from 0 to below 1, such as 0.25")
    if not names:
        return share, []
    return 0.0, names[len(names) - min(math.ceil(share * len(names) - 1e-9), len(names) - 1) :]


def tune(
    setups: Setup | Mapping[str, Setup],
    fit: Sequence[str],
    metric: str | None,
    everywhere: bool,
    trials: int | None,
    hold_out: HoldOut,
    seed: int,
    engine: str,
    out: Path | None,
    progress: Progress | None,
    show: Callable[[Tuning], None] | None,
) -> Tuning:
    members = {} if isinstance(setups, Setup) else setups
    share, names = parted(list(members), hold_out)
    fitted, held = (
        [Recorded(k, x.design, x.inputs) for k, x in members.items() if (k in names) == kept]
        for kept in (False, True)
    )
    if members and not fitted:
        raise DataError("--hold-out leaves no recording to fit")
    setup = setups if isinstance(setups, Setup) else setups[fitted[0].name]
    if hold_out is not None and not setup.inputs:
        raise DataError("--hold-out needs --data FILE; a simulation is checked with fresh noise")
    objective = Objective(setup.design, setup.inputs, metric, seed, share, engine, fitted, held)
    if out:
        check_target(out, YAML, [x for one in (setup, *members.values()) for x in one.sources])
    unknowns = Unknowns(objective.model, objective.cases, fit)
    objective.free = list(unknowns.given)
    for warning in unknowns.warnings:
        warnings.warn(warning, stacklevel=3)
    with progress_bar(f"Fitting to {objective.label}", progress) as report:
        found = search(objective, unknowns, everywhere, trials, report)
    tuning = Tuning(objective, unknowns, found, getattr(setup.signals, "first_row", 0))
    # It is shown first, so that a full disk does not lose it.
    try:
        if show:
            show(tuning)
    finally:
        if out:
            tuning.save(out)
    if found.first_fault:
        note(f"the first bad trial: {found.first_fault}")
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=3)
    if found.interrupted:
        note("interrupted; these are the best values so far")
    return tuning

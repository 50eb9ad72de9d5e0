"""Running a job at each point of a grid, and keeping the points that are finished."""

from __future__ import annotations

import hashlib
import json
import math
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.building import building
from ..core.errors import Error
from ..diagram.document import Document
from ..engine.runner import Options, Progress
from ..engine.runs import Runs
from .job import Batch, Grid, Job
from .summary import Estimate, Verdict, mean_of, signed_metrics, summarise_each, verdicts


@dataclass
class Outcome:
    """What came of one point. With no runs, its parameters were refused."""

    metrics: dict[str, Estimate] = field(default_factory=dict)
    runs: int = 0
    diverged: int = 0
    #: Why the point has no metrics, or else why a run diverged.
    problem: str = ""
    requirements: dict[str, Verdict] = field(default_factory=dict)


class Points:
    """The points of a job. A file in `folder`, if any, has a line for each that is finished."""

    def __init__(self, job: Job, grid: Grid, folder: Path | None) -> None:
        self.job, self.grid, self.size = job, grid, math.prod(grid.shape)
        self.journal, self.outcomes = None, {}
        if folder:
            # Whatever could change a number changes the name, so a stale file is never opened.
            key = hashlib.sha256(repr((job.fingerprint(), grid)).encode()).hexdigest()
            self.journal = folder / f".estiflow-sweep-{key[:24]}.jsonl"
            self.outcomes = dict(_recall(self.journal))
        #: How many points the file holds.
        self.kept = len(self.outcomes)
        self._writable = True

    def run(self, address: str | None = None, progress: Progress | None = None) -> list[Outcome]:
        """Do the points that are left, here or on the cluster at `address`."""
        left = [number for number in range(self.size) if number not in self.outcomes]
        signed = signed_metrics(document := Document(self.job.root, None, []))

        def report(done: int, total: int) -> None:
            """Of the points that are being run, which are taken to be as many as one."""
            if progress:
                progress(len(self.outcomes) * total + done, self.size * total)

        with ExitStack() as stack:
            batches: Iterable[Batch] = (
                self.job.each(self.grid, left, Options(record=False, progress=report))
                if left
                else ()
            )
            if address is not None and left:
                from .cluster import connect

                batches = stack.enter_context(connect(address, self.job)).each(self.grid, left)
            for batch in batches:
                found = dict(zip(batch.numbers, _outcomes(batch, document, signed), strict=True))
                self.outcomes |= found
                # A refusal is quick to repeat, and its cause may be a worker's missing package.
                if self.journal and isinstance(batch.result, Runs):
                    self._keep(self.journal, found)
                report(0, 1)
        return [self.outcomes[number] for number in range(self.size)]

    def forget(self) -> None:
        if self.journal:
            with suppress(OSError):
                self.journal.unlink()

    def _keep(self, journal: Path, outcomes: Mapping[int, Outcome]) -> None:
        def plain(value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray) else vars(value)

        lines = (json.dumps(pair, default=plain) for pair in outcomes.items())
        try:
            with journal.open("a", encoding="ascii") as file:
                # The break comes first, to end any line that a kill cut short.
                file.write("\n" + "\n".join(lines))
            self.kept += len(outcomes)
        except OSError as error:
            if self._writable:
                cause = f"{journal.parent}: {error.strerror}"
                warnings.warn(f"{cause}; if this sweep is stopped, it starts afresh", stacklevel=1)
            self._writable = False


def _recall(journal: Path) -> Iterator[tuple[int, Outcome]]:
    try:
        lines = journal.read_bytes().splitlines()
    except OSError:
        return
    for line in lines:
        with suppress(ValueError, TypeError, KeyError):
            number, fields = json.loads(line)
            metrics = {
                name: Estimate(
                    labels=one.pop("labels"), **{k: np.array(x) for k, x in one.items() if x}
                )
                for name, one in fields["metrics"].items()
            }
            met = {name: Verdict(**one) for name, one in fields["requirements"].items()}
            yield number, Outcome(**fields | {"metrics": metrics, "requirements": met})


def mean_outcome(each: Mapping[str, Outcome]) -> Outcome:
    """Over a set of recordings. A mean that left out one that failed would flatter its point."""
    faults = (f"recording {name!r}: {one.problem}" for name, one in each.items() if one.problem)
    runs = sum(one.runs for one in each.values()) * all(one.runs for one in each.values())
    metrics = mean_of([one.metrics for one in each.values()])
    return Outcome(metrics, runs, sum(one.diverged for one in each.values()), next(faults, ""))


@building()
def _outcomes(batch: Batch, document: Document, signed: Container[str]) -> list[Outcome]:
    result, points = batch.result, len(batch.numbers)
    if isinstance(result, Error):
        return [Outcome(problem="; ".join(str(result).splitlines())) for _ in batch.numbers]
    runs, failed = (result.runs or 1) // points, dict[int, dict[int, str]]()
    each = summarise_each(result, points, signed), verdicts(result, document, points)
    found = [Outcome(metrics, runs, 0, "", met) for metrics, met in zip(*each, strict=True)]
    for row, cause in result.failed.items():
        failed.setdefault(row // runs, {})[row % runs] = cause
    for place, own in failed.items():
        found[place].diverged, found[place].problem = (
            len(own),
            replace(result, runs=runs, failed=own).failure,
        )
    return found

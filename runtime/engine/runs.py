"""The outputs, metrics and failures of a set of runs, and how such sets are joined."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..core.errors import DiagramError, Error, RunError, suggest
from ..core.params import Array
from ..core.table import Tabular
from ..core.text import element_names


class _NoSuchOutput(Error, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False, repr=False)
class Runs(Tabular, Mapping[str, Array]):
    """The outputs by name. As a table: `t`, `run` if there are runs, and each of their elements."""

    outputs: dict[str, Array]
    metrics: dict[str, Array]
    #: How many ticks after the time that it describes each output becomes known.
    latency: dict[str, int]
    dt: float
    steps: int
    #: None for a single run, whose arrays have no axis for the run.
    runs: int | None = None
    #: The names of each metric's elements, where the diagram gives them.
    labels: dict[str, list[str]] = field(default_factory=dict)
    #: Why each run that diverged did so. Its metrics are NaN, as are its outputs from then on.
    failed: dict[int, str] = field(default_factory=dict)
    #: The exception behind the first failure, if a block raised one.
    cause: BaseException | None = None
    #: Which block could not be compiled, and why, if that took most of the time.
    slowdown: str = field(default="", kw_only=True)
    #: Why the numbers may be off, although the runs went through.
    doubts: Sequence[str] = field(default=(), kw_only=True)
    #: What a metric's score assumes for its inputs that have no wire, such as "against 0".
    remarks: dict[str, list[str]] = field(default_factory=dict, kw_only=True)
    #: Under a solver, the `steps` that it took, those that it `rejected` and its `events`.
    solver: dict[str, Array] = field(default_factory=dict, kw_only=True)
    #: The true times of events, with a row for each run if they differ. `dt` is their mean step.
    times: Array | None = field(default=None, kw_only=True)
    #: The value that each run drew for each varied parameter.
    params: dict[str, Array] = field(default_factory=dict, kw_only=True)
    #: For each requirement, whether each run met it.
    passed: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def failure(self) -> str:
        """What went wrong in the runs that failed, in one line; empty if none did."""
        first, runs = next(iter(self.failed), None), self.runs or 1
        if first is None or runs == 1:
            return "" if first is None else self.failed[first]
        return f"{len(self.failed):,} of {runs:,} runs diverged. Run {first}: {self.failed[first]}"

    @property
    def why_empty(self) -> str:
        return "it was run with record=False" if self.latency else "the diagram has no outputs"

    def raise_or_warn(self) -> None:
        """No run that diverged, no slowdown and no metric without a score goes unmentioned."""
        if len(self.failed) == self.runs:
            raise RunError(self.failure) from self.cause
        if self.failed:
            warnings.warn(self.failure, stacklevel=4)
        for message in filter(None, [self.slowdown, *self.doubts]):
            warnings.warn(message, stacklevel=4)
        sound = {k: np.delete(x, list(self.failed), axis=0) for k, x in self.metrics.items()}
        if blank := [repr(name) for name, values in sound.items() if np.isnan(values).all()]:
            warnings.warn(
                f"no score for {', '.join(blank)} in a run of {self.steps * self.dt:g} s; see the "
                "metric's parameters, such as after, and whether its inputs are missing",
                stacklevel=4,
            )

    def single(self) -> Self:
        """The first run, with no axis for the run."""
        if self.runs is None:
            return self
        outputs, metrics, solver = (
            {k: x[0] for k, x in one.items()} for one in (self, self.metrics, self.solver)
        )
        failed = {0: self.failed[0]} if 0 in self.failed else {}
        times = None if self.times is None else np.atleast_2d(self.times)[0]
        one = replace(self, outputs=outputs, metrics=metrics, runs=None, failed=failed)
        params, passed = ({k: x[0] for k, x in one.items()} for one in (self.params, self.passed))
        return replace(one, solver=solver, times=times, params=params, passed=passed)

    def as_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"t": np.resize(self.t, (self.runs or 1) * self.steps)}
        if self.runs:
            columns["run"] = np.repeat(np.arange(self.runs), self.steps)
        for name, heads in self.column_names().items():
            columns |= zip(heads, self[name].reshape(len(columns["t"]), -1).T, strict=True)
        return columns

    def column_names(self) -> dict[str, list[str]]:
        """For each output, the names of its columns, none of which is used twice."""
        taken, found = {"t", "run"} if self.runs else {"t"}, {}
        for name, values in self.items():
            heads = element_names(name, values.shape[2 if self.runs else 1 :])
            while taken.intersection(heads):
                heads = [f"output {head}" for head in heads]
            taken.update(heads)
            found[name] = heads
        return found

    @property
    def t(self) -> Array:
        return np.arange(self.steps, dtype=float) * self.dt if self.times is None else self.times

    def __getitem__(self, name: str) -> Array:
        if name not in self.outputs:
            raise _NoSuchOutput(f"no output {name!r}{suggest(str(name), self.outputs)}")
        return self.outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)


def joined(parts: Sequence[Runs]) -> Runs:
    """Stretches of the runs of one diagram, in order, as one."""
    first = parts[0]
    if len(parts) == 1:
        return first

    def stacked(kind: str) -> dict[str, Array]:
        """A stretch whose runs all failed has no metrics."""
        known = {k: x for part in parts for k, x in getattr(part, kind).items()}
        return {
            name: np.concatenate(
                [
                    getattr(part, kind).get(
                        name, np.full((part.runs or 1, *like.shape[1:]), np.nan)
                    )
                    for part in parts
                ]
            )
            for name, like in known.items()
        }

    times = first.times
    if times is not None and any(x.t.ndim > 1 or not np.array_equal(x.t, times) for x in parts):
        times = np.concatenate([np.broadcast_to(x.t, (x.runs or 1, x.steps)) for x in parts])
    return replace(
        first,
        outputs=stacked("outputs"),
        metrics=stacked("metrics"),
        solver=stacked("solver"),
        params=stacked("params"),
        passed=stacked("passed"),
        labels={k: x for part in parts for k, x in part.labels.items()},
        runs=sum(part.runs or 1 for part in parts),
        failed={run: cause for part in parts for run, cause in part.failed.items()},
        cause=next((part.cause for part in parts if part.cause), None),
        doubts=list(dict.fromkeys(x for part in parts for x in part.doubts)),
        times=times,
    )


def in_order(parts: Iterable[tuple[Any, Runs | DiagramError]]) -> Runs:
    """Sets of rows as one. A row that was refused has failed; if all were, it raises."""
    parts = list(parts)
    made = [(rows, one) for rows, one in parts if isinstance(one, Runs)]
    refused = [(rows, one) for rows, one in parts if isinstance(one, DiagramError)]
    if not made:
        raise min(refused, key=lambda pair: pair[0][0])[1]
    if len(parts) == 1:
        return made[0][1]
    for name in ("outputs", "metrics"):
        for key in getattr(made[0][1], name):
            if (
                len(
                    {
                        x.shape[1:]
                        for _, one in made
                        if (x := getattr(one, name).get(key)) is not None
                    }
                )
                > 1
            ):
                raise Error(
                    f"{key!r} changes its shape with the parameters, so the runs cannot be stacked"
                )
    for rows, error in refused:
        failed = dict.fromkeys(range(len(rows)), "; ".join(str(error).splitlines()))
        made.append(
            (
                rows,
                replace(
                    made[0][1], outputs={}, metrics={}, solver={}, runs=len(rows), failed=failed
                ),
            )
        )
    found, order = joined([x for _, x in made]), np.argsort(np.concatenate([x for x, _ in made]))
    outputs, metrics, solver = (
        {k: x[order] for k, x in one.items()} for one in (found, found.metrics, found.solver)
    )
    failed = {int(rows[run]): cause for rows, one in made for run, cause in one.failed.items()}
    return replace(
        found, outputs=outputs, metrics=metrics, solver=solver, failed=dict(sorted(failed.items()))
    )

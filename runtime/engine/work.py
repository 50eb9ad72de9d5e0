"""A unit of work for one thread: some runs, their input and output tables, and failures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import DataError, DiagramError, RunError, count
from ..core.events import TIME
from ..core.params import Array
from .open_parameters import Derived
from .schedule import Schedule

_NOTICED_SECONDS = 0.002


class Stopped(RunError):
    """A run cannot go on."""


class StoppedAt(Stopped):
    """At a tick whose time, under events, only the inputs tell."""

    def __init__(self, words: Callable[[float], str], tick: int, dt: float) -> None:
        super().__init__(words(tick * dt))
        self.words, self.tick = words, tick


class Runset(NamedTuple):
    """Which runs to make."""

    seed: int
    runs: range
    derived: Derived | None = None
    #: The number that seeds each one's noise, where that is not its own.
    numbers: Any = None


@dataclass
class Work:
    """Some runs to make, with their tables and their failures."""

    runs: range
    steps: int
    seed: int
    #: Each input as (runs, steps, columns), or with one run that all of them share.
    inputs: Mapping[str, Array]
    #: The outputs as (runs, ticks, columns); None if they are not recorded.
    table: Array | None
    #: Why each run that failed did so.
    failed: dict[int, str] = field(default_factory=dict)
    #: The exception behind the first failure, if a block raised one.
    cause: BaseException | None = None
    #: The tick that the tables' first rows belong to. Live work moves it on at each step.
    origin: int = 0
    #: The seconds spent running, and those among them on each block that Python had to perform.
    seconds: float = 0
    in_python: dict[str, float] = field(default_factory=dict)
    #: As in `Runset`.
    derived: Derived | None = None
    numbers: Any = None

    def number(self, run: Any) -> Any:
        return (
            run
            if self.numbers is None
            else self.numbers[run].tolist()
            if np.ndim(run) == 0
            else self.numbers[run]
        )

    def schedule(self, run: int, own: Schedule) -> Schedule:
        """One that the Python engine can do, in place of one that may have open parameters."""
        if self.derived is None:
            return own
        schedule: Schedule = self.derived.exact(run % len(self.derived.table)).schedule
        return schedule

    def share(self, start: int, stop: int) -> Work:
        inputs = {k: x[start:stop] if len(x) > 1 else x for k, x in self.inputs.items()}
        table = None if self.table is None else self.table[start:stop]
        return Work(
            self.runs[start:stop],
            self.steps,
            self.seed,
            inputs,
            table,
            derived=self.derived,
            numbers=self.numbers,
        )

    def gather(self, share: Work) -> None:
        self.failed |= share.failed
        self.cause, self.seconds = self.cause or share.cause, self.seconds + share.seconds
        for block, seconds in share.in_python.items():
            self.spend(block, seconds)

    def spend(self, block: str, seconds: float) -> None:
        self.in_python[block] = self.in_python.get(block, 0) + seconds

    @property
    def slowdown(self) -> str:
        """Which block made the native engine slow, if call-backs took most of the time."""
        spent = sum(self.in_python.values())
        if spent < max(self.seconds / 2, _NOTICED_SECONDS):
            return ""
        worst = max(self.in_python, key=self.in_python.__getitem__)
        others = "; `estiflow check` lists the others" * (len(self.in_python) > 1)
        return f"{worst}; call-backs to Python took {spent / self.seconds:.0%} of the run{others}"

    def fail(self, run: int, tick: int, error: BaseException) -> None:
        if isinstance(error, DiagramError) and not (self.derived and len(self.derived.table) > 1):
            raise error
        self.failed[run] = str(error)
        if TIME in self.inputs and isinstance(error, StoppedAt):
            self.failed[run] = error.words(self.sample(run, max(error.tick, self.origin))[TIME][0])
        self.cause = self.cause or error.__cause__
        if self.table is not None:
            self.table[self.runs.index(run), tick - self.origin :] = float("nan")

    def sample(self, run: int, tick: int) -> dict[str, Array]:
        """Past the end of a recording, its last sample holds."""
        return {
            name: x[self.runs.index(run) % len(x), min(tick - self.origin, x.shape[1] - 1)]
            for name, x in self.inputs.items()
        }


def as_numbers(name: str, values: Any) -> Any:
    try:
        array = np.asarray(values)
        if name == "t" and array.dtype.kind in "mM":
            since = array - (array.flat[0] if array.ndim else np.zeros((), array.dtype))
            return np.asarray(since / np.timedelta64(1, "s"))
        if array.dtype.kind in "cUSM":
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise DataError(f"input {name!r} must be real numbers, all of one shape") from None


def as_batch(inputs: Mapping[str, Any], batch: bool) -> dict[str, Array]:
    """Each input as (recordings, steps, ...)."""
    arrays = {name: as_numbers(name, values) for name, values in inputs.items()}
    arrays = arrays if batch else {name: array[None] for name, array in arrays.items()}
    if batch and not arrays:
        raise DataError("a batch needs inputs")
    for name, array in arrays.items():
        if not 2 <= array.ndim <= 4 or not array.size:
            each = "each tick of each run" if batch else "each tick"
            raise DataError(f"input {name!r} needs a scalar, a vector or a matrix for {each}")
    for axis, noun in enumerate(("recording", "sample")):
        if len({array.shape[axis] for array in arrays.values()}) > 1:
            lengths = (f"{name!r} has {count(x.shape[axis], noun)}" for name, x in arrays.items())
            raise DataError(f"the inputs differ in length: {', '.join(lengths)}")
    return arrays

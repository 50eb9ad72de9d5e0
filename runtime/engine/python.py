"""The reference engine: each block's methods on NumPy arrays, tick by tick."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import noise
from ..core.params import Array
from ..diagram.calls import Leaves, as_signal, conform, explain
from ..diagram.graph import Port
from .schedule import Missing, Schedule, Task
from .work import Stopped, StoppedAt, Work


def perform(
    schedule: Schedule, task: Task, tick: int, values: dict[str, Any], seed: int, run: int
) -> Leaves:
    """Call a task's method, with its inputs and any state's leaves in `values`, and check it."""
    supplied, state = task.call.supplied, schedule.state_of(task)
    arguments = values
    if supplied:
        arguments = dict(values)
        since = tick - task.own.offset
        arguments["tick"] = count = since // task.own.period
        arguments["t"] = np.float64(since * schedule.dt)
        if state and "state" in supplied:
            arguments["state"] = state.form.join(values["state"])
        if "rng" in supplied:
            arguments["rng"] = noise.Random(
                lambda n, *row: noise.uniform(
                    noise.stream_key(seed, run, task.path, n), count, *row
                )
            )
    try:
        result = task.call(arguments)
        if task.writes:
            leaves = [conform(as_signal(result), schedule.signals[task.writes].shape)]
        else:
            assert state is not None
            pairs = zip(state.form.split(result), state.start, strict=True)
            leaves = [conform(as_signal(new), old.shape) for new, old in pairs]
    except Exception as error:
        raise _stopped(schedule, task, tick, explain(error, task.call.block)) from error
    for leaf in leaves:
        if not (np.isfinite(leaf).all() if leaf.shape else math.isfinite(leaf)) and (
            fault := _fault(task, leaf, values)
        ):
            raise _stopped(schedule, task, tick, fault)
    return leaves


def _fault(task: Task, value: Array, values: Mapping[str, Any]) -> str:
    """What is wrong with a result that is not finite; nothing, if it is only missing."""
    port = task.writes.name if task.writes else "#"
    what = "its state" if port.startswith("#") else f"its output {port!r}"
    if np.isinf(value).any():
        return f"{what} is infinite; the system diverged, or divided by zero"
    absent = [port for port in task.reads if np.isnan(values[port]).any()]
    stored = any(np.isnan(leaf).any() for leaf in values.get("state", ()))
    if task.missing is Missing.ALWAYS or (task.missing is Missing.IF_READ and (absent or stored)):
        return ""
    if absent:
        wire = task.reads[absent[0]]
        source = "" if wire.place.shipped and wire.source.path else f" (from {wire.text!r})"
        return (
            f"its input {absent[0]!r}{source} is missing (NaN), "
            "and this block cannot go on without a sample"
        )
    return f"{what} is not a number (NaN)"


def _stopped(schedule: Schedule, task: Task, tick: int, cause: str) -> Stopped:
    since, who = tick - task.own.offset, f"{task.instance.place}: {task.instance.label}"
    if schedule.reversed:
        return Stopped(
            f"{who} stopped the run on its way back, {since} ticks from the end: {cause}"
        )
    return StoppedAt(
        lambda t: f"{who} stopped the run at t = {t:.9g} s (tick {since}): {cause}",
        since,
        schedule.dt,
    )


class PythonRun:
    """The states and signals of one run on the Python engine."""

    nudge = 0.0

    def __init__(self, schedule: Schedule, seed: int, run: int, steps: int) -> None:
        self.schedule, self.seed, self.run, self.steps = schedule, seed, run, steps
        self.states = {path: state.start for path, state in schedule.states.items()}
        self.signals: dict[Port, Any] = {
            port: as_signal(np.zeros(signal.shape)) for port, signal in schedule.signals.items()
        }

    def do(self, tick: int, inputs: Mapping[str, Array], row: Array | None) -> None:
        """Do one tick, and put the outputs in `row`."""
        schedule = self.schedule
        self.do_outputs(tick, inputs)
        if row is not None:
            for one in schedule.recorded.values():
                row[one.columns] = one.wire.take(self.signals[one.wire.source]).ravel()
        for task in schedule.updates:
            if task.clock.fires(tick, self.steps):
                leaves = iter(self._perform(task, tick))
                for path in (task.path, *task.shares):
                    self.states[path] = [next(leaves) for _ in self.states[path]]

    def do_outputs(self, tick: int, inputs: Mapping[str, Array]) -> None:
        for name, sample in inputs.items():
            self._take(tick, Port("", name), sample)
        for task in self.schedule.outputs:
            if task.writes and task.clock.fires(tick, self.steps):
                (self.signals[task.writes],) = self._perform(task, tick)

    def _take(self, tick: int, port: Port, sample: Array) -> None:
        self.signals[port] = as_signal(sample.reshape(self.signals[port].shape).copy())
        if np.isinf(sample).any():
            cause = f"the diagram's input {port.name!r} is infinite"
            for task in self.schedule.outputs + self.schedule.updates:
                if any(wire.source == port for wire in task.reads.values()):
                    raise _stopped(self.schedule, task, tick, cause)
            raise StoppedAt(lambda t: f"{cause} at t = {t:.9g} s", tick, self.schedule.dt)

    def _perform(self, task: Task, tick: int) -> Leaves:
        return perform(self.schedule, task, tick, self.given(task), self.seed, self.run)

    def given(self, task: Task) -> dict[str, Any]:
        values = {port: wire.take(self.signals[wire.source]) for port, wire in task.reads.items()}
        for port, x in values.items() if self.nudge else ():
            # A short number, such as a count, is exact.
            moved = x * (1 + self.nudge * np.cos(np.arange(x.size)).reshape(x.shape))
            values[port] = as_signal(np.where(x.astype(np.float32) == x, x, moved))
        if "state" in task.call.supplied:
            values["state"] = task.leaves(self.states)
        return values

    def resume(self, values: Mapping[str, Any]) -> None:
        """From all that a machine keeps from tick to tick."""
        for path, leaves in self.states.items():
            self.states[path] = [as_signal(values[f"{path}:{n}"]) for n in range(len(leaves))]
        for port, value in self.signals.items():
            self.signals[port] = as_signal(values.get(f"{port.path}.{port.name}", value))


class PythonMachine:
    """A share of the work that is a single run. `NativeMachine` has the same methods."""

    lanes, trusted = 1, True

    def __init__(self, schedule: Schedule, work: Work, nudge: float = 0) -> None:
        """`nudge` is a relative change in what each task is given, which stands for rounding."""
        (run,) = work.runs
        self.work, self.tick = work, 0
        self._run = PythonRun(work.schedule(run, schedule), work.seed, work.number(run), work.steps)
        self._run.nudge = nudge

    def advance(self, last: int) -> None:
        work, run = self.work, self.work.runs[0]
        with np.errstate(all="ignore"):
            for tick in range(self.tick, last):
                row = None if work.table is None else work.table[0, tick - work.origin]
                try:
                    self._run.do(tick, work.sample(run, tick), row)
                except Stopped as stopped:
                    work.fail(run, tick, stopped)
                    break
        self.tick = last

    def step(self) -> None:
        self.work.origin = self.tick
        self.advance(self.tick + 1)

    def states(self, path: str) -> Leaves:
        return [np.asarray(leaf)[None] for leaf in self._run.states[path]]

    def values(self, index: int = 0) -> dict[str, Any]:
        return self._run.schedule.kept(self._run.states, self._run.signals)

    def resume(self, tick: int, values: Mapping[str, Any]) -> None:
        self.tick = tick
        self._run.resume(values)

"""A whole run of a diagram with backward blocks, as passes that are each an ordinary run.

A forward pass records the inputs of the backward blocks that it can reach. Each of those then runs
on that record reversed, and what it gives is an input to the passes that follow. These do the
forward work again, which takes less memory than keeping it and leaves every rate as it was.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..compiler.program import ALWAYS
from ..core import limits
from ..core.errors import DataError
from ..core.params import Array
from ..diagram.calls import Call
from ..diagram.graph import Instance, Link, Port, Wire
from ..diagram.jumps import Chain
from ..diagram.model import Model
from ..diagram.shapes import State
from .backwards import stretch_of
from .runner import Options, Runner
from .runs import Runs, joined
from .schedule import Missing, Recorded, Schedule, Signal, Task
from .scheduler import GIVEN, given_name, make_schedule
from .work import Runset

#: A stretch shorter than this, and than the run, is done as it comes, in constant memory.
_LONG = 1024
#: Runs are done in groups whose records hold about this many numbers.
_ROOM = 2**24
_FRESH = "#fresh"


def begin(
    runner: Runner, inputs: Mapping[str, Array], steps: int, which: Runset, how: Options
) -> Callable[[], Runs]:
    """As `Runner.begin`, but in passes where that is better."""
    if len(runners(runner, steps)) == 1:
        return runner.begin(inputs, steps, which, how)
    return partial(_PASSES[runner].run, inputs, steps, which, how)


def runners(runner: Runner, steps: int) -> list[Runner]:
    """Those that do a run of this length."""
    stretches = (stretch_of(runner.model, one) * one.every for one in runner.schedule.backward)
    if max(stretches, default=0) < min(steps, _LONG) or not runner.schedule.backward:
        return [runner]
    if runner not in _PASSES:
        _PASSES[runner] = _Passes(runner.model, runner.schedule)
    return _PASSES[runner].runners


def like(runner: Runner, changed: Callable[[Runner], Runner], steps: int) -> Runner:
    """A changed runner, whose passes for a run of this length are changed in the same way."""
    found = changed(runner)
    if len(runners(runner, steps)) > 1:
        own = _PASSES[found] = copy(_PASSES[runner])
        own.last = changed(own.last)
        own.levels = [(changed(x), {k: changed(y) for k, y in ys.items()}) for x, ys in own.levels]
    return found


def is_passed_on(schedule: Schedule, name: str) -> bool:
    """Whether this input of a pass is a signal that an earlier pass recorded."""
    return name != _FRESH if schedule.reversed else name.startswith(GIVEN)


def called_back(runner: Runner, steps: int | None) -> dict[Any, str]:
    """Trace all that a run needs, live if it has no steps; and say why any task is called back."""
    used = [runner] if steps is None else runners(runner, steps)
    groups = (x for one in used for x in one.native.lowered.callbacks)
    return {back.task.key: back.reason for group in groups for back in group}


class _Passes:
    def __init__(self, model: Model, whole: Schedule) -> None:
        self._model = model
        self._latency = {name: one.latency for name, one in whole.recorded.items()}
        self.levels: list[tuple[Runner, dict[Instance, Runner]]] = []
        known = set[str]()
        for level in _levels(model, whole.backward):
            taps = {f"{x.path}.{k}": wire for x in level for k, wire in x.wires.items()}
            links = {name: Link("", "", "", wire) for name, wire in taps.items()}
            forward = replace(model, graph=replace(model.graph, outputs=links, metrics={}))
            backs = {x: Runner(model, schedule=_reversed(model, x, whole)) for x in level}
            self.levels.append(
                (Runner(forward, schedule=make_schedule(forward, given=known)), backs)
            )
            known = known | {one.path for one in level}
        self.last = Runner(model, schedule=make_schedule(model, given=known))

    @property
    def runners(self) -> list[Runner]:
        return [*(x for first, backs in self.levels for x in (first, *backs.values())), self.last]

    def run(self, inputs: Mapping[str, Array], steps: int, which: Runset, options: Options) -> Runs:
        runs = which.runs
        width = max(forward.schedule.output_width for forward, _ in self.levels)
        if 8 * steps * width > limits.RECORDED_BYTES:
            room = f"more than {limits.RECORDED_BYTES // 2**30} GB"
            raise DataError(f"the way back would need a record of {room}; take a shorter run")
        size, found = max(1, _ROOM // (steps * width)), []
        for first in range(0, len(runs), size):
            own = {k: x[first : first + size] if len(x) > 1 else x for k, x in inputs.items()}
            quiet = replace(options, progress=None)
            found.append(
                self._some(own, steps, which._replace(runs=runs[first : first + size]), quiet)
            )
            if options.progress:
                options.progress(min(first + size, len(runs)) * steps, len(runs) * steps)
        return replace(joined(found), latency=self._latency)

    def _some(self, inputs: dict[str, Array], steps: int, which: Runset, options: Options) -> Runs:
        recording, earlier, runs = replace(options, record=True), list[Runs](), which.runs

        def run(runner: Runner, given: Mapping[str, Array], length: int, how: Options) -> Runs:
            own, place = which.derived, self.runners.index(runner)
            if whole := which.derived:
                own = replace(whole, exact=lambda row: runners(whole.exact(row), steps)[place])
            found = runner.begin(
                {k: given[k] for k in runner.schedule.inputs},
                length,
                which._replace(derived=own),
                how,
            )()
            earlier.append(replace(found, outputs={}))
            return found

        for forward, backs in self.levels:
            taps = run(forward, inputs, steps, recording).outputs
            for one, runner in backs.items():
                ports = runner.schedule.inputs.keys() - {_FRESH}
                given = {k: taps[f"{one.path}.{k}"][:, :: one.every][:, ::-1] for k in ports}
                length = -(-steps // one.every)
                fresh = (length - np.arange(length)) % stretch_of(self._model, one) == 0
                given[_FRESH] = fresh[None] * float(bool(one.block and one.block.stretch))
                for name, rows in run(runner, given, length, recording).items():
                    held = np.repeat(rows[:, ::-1], one.every, axis=1)[:, :steps]
                    inputs[given_name(Port(one.path, name))] = held
            del taps, given
        found = run(self.last, inputs, steps, options)
        failed = {k: x for one in reversed(earlier) for k, x in one.failed.items()}
        for values in [*found.outputs.values(), *found.metrics.values()]:
            values[[runs.index(number) for number in failed]] = np.nan
        return replace(
            found,
            failed=dict(sorted(failed.items())),
            cause=next((one.cause for one in earlier if one.cause), None),
            slowdown=next((one.slowdown for one in earlier if one.slowdown), ""),
        )


_PASSES: WeakKeyDictionary[Runner, _Passes] = WeakKeyDictionary()


def _levels(model: Model, backward: list[Instance]) -> list[list[Instance]]:
    """The backward blocks, by how many such lie on the longest way to each."""
    depths: dict[str, int] = {}
    for stage in model.stages:
        depth = max(
            (depths.get(x.path, 0) for one in stage.instances for x in one.sources), default=0
        )
        depths |= {one.path: depth + (one in backward) for one in stage.instances}
    found = sorted({depths[one.path] for one in backward})
    return [[one for one in backward if depths[one.path] == depth] for depth in found]


def _reversed(model: Model, instance: Instance, whole: Schedule) -> Schedule:
    """The block alone, for inputs that are given last first."""
    path, schedule = instance.path, Schedule(model.graph.dt, reversed=True, derive=whole.derive)
    shapes = {port: model.shapes.of(wire) or () for port, wire in instance.wires.items()}
    for name, shape in (shapes | {_FRESH: ()}).items():
        schedule.add_input(name, Signal(shape, may_be_missing=name != _FRESH))
    state = schedule.states[path] = model.shapes.states[path]
    missing = next(x.missing for x in whole.outputs if x.path == path)

    def task(method: str, writes: Port | None, missing: Missing) -> Task:
        call = _Afresh(model.calls[path][method], state)
        reads = {port: Wire(Port("", port), (), port, instance.place) for port in call.reads}
        return Task(path, instance, call, reads, writes, ALWAYS, ALWAYS, missing)

    for name, method in instance.declared.outputs.items():
        if any(x.writes == Port(path, name) for x in whole.outputs):
            port, start = Port(path, name), schedule.output_width
            value = model.shapes.value(port)
            schedule.signals[port] = Signal(
                value.shape, may_be_missing=missing is not Missing.NEVER
            )
            schedule.outputs.append(task(method, port, missing))
            columns = slice(start, start + value.size)
            schedule.recorded[name] = Recorded(Wire(port), value.shape, 0, columns)
    schedule.updates.append(
        task("update", None, min(missing, Missing.IF_READ, key=lambda x: x.value))
    )
    return schedule


class _Afresh(Chain):
    """A method whose state starts again with each stretch."""

    def __init__(self, call: Call, state: State) -> None:
        super().__init__(call)
        self._call, self._state, self.reads = call, state, (*call.reads, _FRESH)

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        if "state" not in self.supplied:
            return self._call(values, callee)
        pairs = zip(self._state.start, self._state.form.split(values["state"]), strict=True)
        leaves = [np.where(values[_FRESH] > 0, first, now)[()] for first, now in pairs]
        return self._call({**values, "state": self._state.form.join(leaves)}, callee)

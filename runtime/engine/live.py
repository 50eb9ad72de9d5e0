"""Step-by-step execution of a diagram, with saving, restoring and tunable parameters."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

import numpy as np
from numpy import ndarray

from ..compiler import jit
from ..core import limits
from ..core.block import Block
from ..core.errors import DataError, Place, RunError, describe, suggest
from ..core.events import END, ENDLESS, TIME
from ..core.params import Array
from ..diagram.graph import Port
from ..diagram.model import Model
from ..diagram.revising import Structural, check_name, open_value, value_of
from ..diagram.source import from_python
from .crosscheck import FEWEST_TICKS
from .design import Design
from .dispatch import open_runner
from .native import Checkpoint, NativeMachine, NeedlessStop
from .open_parameters import Derived, OpenModel
from .runner import Machine, Options, Runner
from .work import Work, as_numbers

#: Gives the runner for inputs like these samples, with these values of parameters as constants.
_Prepare = Callable[[Mapping[str, Any] | None, Mapping[str, Array]], Runner]


class Live:
    """Made by `Diagram.start`. The first `step` fixes the shapes of the inputs."""

    def __init__(self, prepare: _Prepare, engine: str, seed: int, tunable: Sequence[str] = ()):
        self._prepare, self._engine, self._seed = prepare, engine, seed
        self._tunable, self._options = list(tunable), Options(engine)
        self._runner: Runner
        #: The values that `set` has given.
        self._values: dict[str, Array] = {}
        self._clock: _EventClock | None = None
        self._machine: Machine | None = None

    @property
    def tick(self) -> int:
        """How many steps have been taken."""
        return self._machine.tick if self._machine else 0

    def step(self, /, **inputs: Any) -> dict[str, Any]:
        """Take one sample of each input, and return the outputs.

        An output with a latency of L describes the sample L steps back, and is NaN until then.
        With `t`, the step is an event at that time, and an input that is left out is missing.
        """
        machine = self._machine or self._begin(inputs)
        # Floats and vectors skip our checks, which would cost more than the step: a buffer
        # itself refuses an array of another type or shape.
        vectors, scalars, lacking = self._vectors, self._scalars, len(self._slots)
        try:
            for name in inputs:
                value = inputs[name]
                if type(value) is ndarray and name in vectors:
                    vectors[name][_ALL] = value
                elif isinstance(value, float) and name in scalars:
                    scalars[name][0] = value
                else:
                    lacking = 1
                    break
                lacking -= 1
        except ValueError:
            pass
        if lacking:
            self._take(inputs)
        if self._clock:
            self._clock.advance()
        failed = self._failed
        if not failed:
            try:
                if self._unchecked:
                    machine = self._check(machine)
                machine.step()
            except NeedlessStop as stop:
                machine = self._step_again(machine.work, stop)
        if failed:
            raise RunError(failed[0]) from machine.work.cause
        if self._latency and machine.tick <= self._latency:
            for name, one in self._schedule.recorded.items():
                if machine.tick <= one.latency:
                    self._outputs[name][...] = np.nan
        outputs = {}
        for name, copy in self._copiers:
            outputs[name] = copy()
        return outputs

    def set(self, /, **values: Any) -> None:
        """Change tunable parameters between two steps. The state is kept; on an error, all is."""
        for name in values.keys() - {*self._tunable}:
            hint = suggest(name, self._tunable) or f"; give start() tunable=[{name!r}]"
            raise DataError(f"{name!r} was not left open{hint}")
        new = self._values | {name: np.array(as_numbers(name, x)) for name, x in values.items()}
        if not (machine := self._machine):
            self._prepare(None, new)
        elif derived := self._derived(self._runner, new):
            machine.work.derived = derived
            assert isinstance(machine, NativeMachine)
            machine.take_parameters()
        else:
            runner, derived = self._open(new)
            if _layout(runner, self._options) != _layout(self._runner, self._options):
                raise DataError(f"the new {', '.join(values)} would change what the state holds")
            now = Checkpoint(0, machine.tick, machine.values())
            self._runner, machine.work.derived = runner, derived
            self._resumed(machine.work, now)
        self._values = new

    def _open(self, values: Mapping[str, Array]) -> tuple[Runner, Derived | None]:
        """The runner for these values, and what it must be given."""
        exact, masks = self._prepare(self._samples, values), dict.fromkeys(self._tunable, True)
        if self._engine == "python" or not (masks and jit.available()):
            return exact, None
        runner = open_runner(exact, masks, None, general=True)
        for name in masks.keys() & exact.model.structural.keys() if runner else masks:
            cause = exact.model.structural.get(name, "it does not open along with the others")
            raise DataError(f"{name} cannot be left open: {cause}")
        derived = runner and self._derived(runner, values)
        return (runner, derived) if runner and derived else (exact, None)

    def _derived(self, runner: Runner, values: Mapping[str, Array]) -> Derived | None:
        """None unless the runner's program takes these values."""
        if not isinstance(model := runner.model, OpenModel):
            return None
        if any(x.shape != model.values[k].shape for k, x in values.items()):
            return None
        exact = cache(lambda _: self._prepare(self._samples, values))
        derived, fits = model.derived({k: x[None] for k, x in values.items()}, 1, exact)
        return derived if fits[0] else None

    def end(self) -> None:
        """Say that there are no more samples. Further steps only bring out the late outputs."""
        if self._machine:
            self._end[...] = min(float(self._end), self.tick)

    def save(self) -> dict[str, Any]:
        """The state, as plain lists and numbers that JSON can hold. A missing sample is None."""
        state: dict[str, Any] = {"format": _FORMAT, "tick": self.tick, "seed": self._seed}
        if values := self._first_values() | self._values:
            state["params"] = {
                k: np.asarray(x, str).tolist() if np.isinf(x).any() else x.tolist()
                for k, x in values.items()
            }
        if self._machine:
            state["inputs"] = {name: list(slot.shape) for name, slot in self._slots.items()}
            state |= {"time": self._clock.ends} if self._clock else {}
            values = self._machine.values()
            state["values"] = {
                name: np.ma.masked_invalid(values[key]).tolist()
                for name, key in self._keys(values).items()
            }
        return state

    def _first_values(self) -> dict[str, Array]:
        """Of the tunable parameters that have not been set."""
        names = [name for name in self._tunable if name not in self._values]
        return {name: value_of(cast(Model, self._prepare(None, {})), name) for name in names}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from what `save` returned, here or in another process.

        The values of its tunable parameters come with it. Other parameters may differ.
        """
        try:
            if state["format"] != _FORMAT:
                raise DataError("a newer release of estiflow saved this state")
            tick, seed = operator.index(state["tick"]), operator.index(state["seed"])
            samples = {name: np.ones(shape) for name, shape in state.get("inputs", {}).items()}
            values = {key: np.array(x, dtype=float) for key, x in state.get("values", {}).items()}
            params = {key: np.array(x, dtype=float) for key, x in state.get("params", {}).items()}
            ends = [float(x) for x in state["time"]] if "time" in state else []
            if len(ends) not in (0, 2):
                raise ValueError
            if not (0 <= tick < limits.TICKS and seed >= 0) or (tick and "values" not in state):
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError):
            raise DataError("this is not a state that save() returned") from None
        fresh = Live(self._prepare, self._engine, seed, [*dict.fromkeys([*self._tunable, *params])])
        fresh.set(**self._values | params) if params or self._values else None
        if "values" in state:
            machine = fresh._begin(samples)
            if fresh._clock:
                fresh._clock.ends = ends
            first = machine.values()
            keys = fresh._keys(first)
            for path, _, block in fresh._schedule.holders():
                if _name(path, block, 0) not in values:
                    # A state that the block cannot make sense of is refused below.
                    with suppress(KeyError, ValueError, IndexError, TypeError):
                        block.migrate(values, path)
            # A state that has nothing on sliding modes has none.
            values = {k: first[x] for k, x in keys.items() if k.startswith("#solver")} | values
            sizes = {name: np.size(first[key]) for name, key in keys.items()}
            for name in sorted(sizes.keys() | values.keys()):
                if name not in values or values[name].size != sizes.get(name):
                    raise DataError(f"this state is from another diagram: they differ in {name!r}")
            machine.resume(
                tick, {k: values[n].reshape(np.shape(first[k])) for n, k in keys.items()}
            )
        self.__dict__ = fresh.__dict__

    def _keys(self, values: Mapping[str, Any]) -> dict[str, str]:
        """The key of each of the machine's values, by its name in a saved state."""
        names = {
            f"{path}:{n}": _name(path, block, n)
            for path, _, block in self._schedule.holders()
            for n in range(len(self._schedule.states[path].start))
        }
        return {names.get(key, key): key for key in values}

    def _take(self, inputs: Mapping[str, Any]) -> None:
        if self._clock and "t" in inputs and inputs.keys() <= self._slots.keys():
            for name in self._slots.keys() - inputs.keys():
                self._slots[name][...] = np.nan
        elif self._clock:
            others = ", ".join(name for name in self._slots if name != "t")
            raise DataError(f"each event needs its time, t, and may have any of: {others}")
        elif inputs.keys() != self._slots.keys():
            raise DataError(f"each step needs the same inputs: {', '.join(self._slots)}")
        for name, value in inputs.items():
            sample, slot = as_numbers(name, value), self._slots[name]
            if sample.size != slot.size:
                now = describe(sample.shape)
                raise DataError(f"input {name!r} was {describe(slot.shape)}, but is now {now}")
            slot[...] = sample if sample.shape == slot.shape else sample.reshape(slot.shape)

    def _begin(self, inputs: Mapping[str, Any]) -> Machine:
        self._samples = {name: np.array(as_numbers(name, value)) for name, value in inputs.items()}
        runner, derived = self._open(self._values)
        schedule = self._schedule = runner.schedule
        names = dict.fromkeys([*inputs, *schedule.inputs])
        slots = {
            k: np.empty(schedule.signals[Port("", k)].shape) for k in names if k in schedule.inputs
        }
        rows = {name: slot.reshape(1, 1, -1) for name, slot in slots.items()}
        self._end = slots.pop(END, np.empty(()))
        self._end[...] = ENDLESS
        if TIME in slots:
            self._clock = _EventClock(slots.pop(TIME))
            slots["t"] = self._clock.stamp
        self._slots = slots
        table = np.empty((1, 1, schedule.output_width))
        self._outputs = {
            name: table[0, 0, one.columns].reshape(one.shape)
            for name, one in schedule.recorded.items()
        }
        flat: dict[str, Any] = {name: slot.reshape(-1).data for name, slot in self._slots.items()}
        self._scalars = {name: buffer for name, buffer in flat.items() if len(buffer) == 1}
        self._vectors = {name: flat[name] for name, slot in self._slots.items() if slot.ndim == 1}
        self._copiers = [
            (name, view.copy if view.ndim else partial(view.__getitem__, ()))
            for name, view in self._outputs.items()
        ]
        self._latency = schedule.flush
        work = Work(range(1), limits.TICKS, self._seed, rows, table, derived=derived)
        self._failed = work.failed
        self._runner = runner
        machine = self._machine = runner.machines(work, self._options)[0](work)
        unchecked = isinstance(machine, NativeMachine) and not machine.native.is_checked
        self._unchecked = FEWEST_TICKS * unchecked
        return machine

    def _check(self, machine: Machine) -> Machine:
        """Try the coming tick on both engines, and give the machine that is to do it."""
        now, self._unchecked = Checkpoint(0, machine.tick, machine.values()), self._unchecked - 1
        changed = self._runner.check(machine.work, self._options, now, 1)
        return self._resumed(machine.work, now) if changed else machine

    def _step_again(self, work: Work, stop: NeedlessStop) -> Machine:
        self._runner.look_into(work, self._options, stop)
        machine = self._resumed(work, stop.at)
        try:
            machine.step()
        except NeedlessStop as again:
            return self._step_again(work, again)
        return machine

    def _resumed(self, work: Work, at: Checkpoint) -> Machine:
        machine = self._machine = self._runner.machines(work, self._options)[0](work)
        if at.tick:
            machine.resume(at.tick, at.values or {})
        return machine


class _EventClock:
    """Turns the stamp of each step into the hidden input."""

    def __init__(self, row: Any) -> None:
        self.stamp, self._row = np.empty(()), row.data
        #: The first stamp and the latest.
        self.ends: list[float] = []

    def advance(self) -> None:
        now = float(self.stamp)
        first, last = self.ends or (now, now)
        if not 0 <= now - last < np.inf:
            after = f", after {last:.15g}" * bool(self.ends)
            raise DataError(f"t is {now:.15g}{after}; events must come in order of time")
        self._row[0], self._row[1], self.ends = now - first, now - last, [first, now]


def _layout(runner: Runner, options: Options) -> object:
    """What must stay the same for a state to be carried over to another program."""
    schedule = runner.schedule
    kept = {path: [x.shape for x in state.start] for path, state in schedule.states.items()}
    native = options.engine == "native" and jit.available()
    held = native and {key: x.tolist() for key, x in runner.native.held.items()}
    return kept, held, [(x.shape, x.latency) for x in schedule.recorded.values()]


def start(design: Design, engine: str, seed: int, tunable: Sequence[str] = ()) -> Live:
    def prepare(samples: Mapping[str, Any] | None, values: Mapping[str, Array]) -> Any:
        nodes = {name: from_python(x, Place(f"set({name})")) for name, x in values.items()}
        own, document = design.variant(params=nodes) if values else design, design.document
        if samples is None:
            return own.model()
        if "t" in samples and "t" not in document.inputs:
            return own.runner_for_events({k: x for k, x in samples.items() if k != "t"})
        if document.events and samples and "dt" not in design.choices.settings:
            raise DataError("the diagram takes events, so each step needs its time, as t=SECONDS")
        return own.runner(None, samples, None)

    for name in tunable:
        check_name(model := design.model(), name, Place(f"tunable {name}"), "left open")
        try:
            open_value(model, name) if model.complete else None
        except Structural as reason:
            raise DataError(f"{name} cannot be left open: {reason}") from None
    return Live(prepare, engine, seed, tunable)


def _name(path: str, block: Block, leaf: int) -> str:
    return f"{path}:{leaf}" + f"@{block.state_version}" * (block.state_version > 1)


_FORMAT = 1
_ALL = slice(None)

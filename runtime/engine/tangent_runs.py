"""Runs of an open program that also carry tangents, with other directions in each vector lane."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..compiler import jit
from ..compiler.program import Untraceable
from ..core.params import Array
from ..diagram.digraph import reached
from ..diagram.graph import Port
from ..diagram.order import wiring_graph
from . import passes
from .open_parameters import Derived, OpenModel
from .runner import Options, Runner, cores
from .runs import Runs
from .schedule import TANGENT, Differentiation, Schedule, Signal
from .work import Runset

#: Where the lanes are too few, each takes several directions, which share the work on the values.
#: A single lane may take this many, and their number times the program's size may be this.
_MOST_DIRECTIONS, _MOST_SIZE = 8, 12_000
#: The numbers that one batch of runs should record.
_ROOM = 2**23

_RUNNERS: WeakKeyDictionary[Runner, dict[object, tuple[Runner, int, int] | str]] = (
    WeakKeyDictionary()
)


def _with_tangents(schedule: Schedule, how: Differentiation) -> Schedule:
    """Each output gets a second, its tangents; and so does each input that a pass supplies."""
    own = replace(schedule, differentiation=how, signals=dict(schedule.signals))
    own.inputs, own.recorded = dict(own.inputs), dict(own.recorded)
    for name in filter(lambda x: passes.is_passed_on(schedule, x), schedule.inputs):
        shape = how.count, *schedule.signals[Port("", name)].shape
        own.add_input(name + TANGENT, Signal(shape, may_be_missing=True))
    for name, one in schedule.recorded.items():
        start, width = own.output_width, how.count * (one.columns.stop - one.columns.start)
        columns, shape = slice(start, start + width), (how.count, *one.shape)
        own.recorded[name + TANGENT] = replace(one, shape=shape, columns=columns)
    return own


def _shared_out(runner: Runner, wanted: int, steps: int) -> tuple[int, int]:
    """The directions in each lane, and the lanes."""
    lowered = [one.native.lowered for one in passes.runners(runner, steps)]
    lanes = 1 if any(one.has_kernels for one in lowered) else jit.vector_lanes()
    lanes = min(lanes, 1 << (wanted - 1).bit_length())
    room = _MOST_SIZE // max(1, *(one.size for one in lowered))
    most, vectors = max(1, min(room, int(_MOST_DIRECTIONS / lanes**0.5))), math.ceil(wanted / lanes)
    return math.ceil(vectors / math.ceil(vectors / most)), lanes


def _differentiated(runner: Runner, count: int, steps: int) -> Runner:
    model, used = runner.model, passes.runners(runner, steps)
    assert isinstance(model, OpenModel)
    instances, (derive, of_hoisted) = model.graph.instances, model.derive.differentiated(count)
    touched = (k for k, x in instances.items() if x is not model.base.graph.instances[k])
    unaffected = instances.keys() - reached(touched, wiring_graph(model.graph).__getitem__)
    how = Differentiation(count, of_hoisted, unaffected, alike=len(used) == 1)

    def wrapped(one: Runner) -> Runner:
        return Runner(one.model, _with_tangents(replace(one.schedule, derive=derive), how))

    found = passes.like(runner, wrapped, steps)
    for (path, _), reason in passes.called_back(found, steps).items():
        raise Untraceable(f"block {path!r} cannot be differentiated: {reason}")
    return found


def tangent_runs(
    runner: Runner,
    derived: Derived,
    directions: Array,
    inputs: Mapping[str, Array],
    which: Runset,
    steps: int,
) -> Iterator[tuple[slice, slice, Runs]]:
    """Batches of runs, each with the rows of `derived` and the directions that it covers.

    `directions` is (rows, directions, arguments). A batch has an equal number of runs for each of
    its rows, and their tangents, in order, are those directions and then some to spare. It raises
    `Untraceable` if the program cannot be differentiated.
    """
    rows, wanted, _ = directions.shape
    if (key := (wanted, len(passes.runners(runner, steps)))) not in (
        known := _RUNNERS.setdefault(runner, {})
    ):
        try:
            count, lanes = _shared_out(runner, wanted, steps)
            known[key] = _differentiated(runner, count, steps), count, lanes
        except Untraceable as reason:
            known[key] = str(reason)
    if isinstance(made := known[key], str):
        raise Untraceable(made)
    tangent, count, lanes = made
    derive, runs = tangent.schedule.derive, lanes * -(-wanted // (count * lanes))
    assert derive is not None
    padded = np.zeros((rows, runs * count, directions.shape[2]))
    padded[:, :wanted] = directions
    values = np.broadcast_to(derived.arguments[:, None], (rows, runs, directions.shape[2]))
    arguments = np.concatenate([values, padded.reshape(rows, runs, -1)], axis=2)
    options = Options(record=bool(tangent.schedule.recorded), lanes=lanes)
    size = lanes * max(_ROOM // (lanes * steps * (tangent.schedule.output_width or 1)), cores())
    for row in range(0, rows, height := max(size // runs, 1)):
        for run in range(0, runs, size):
            given = arguments[row : row + height, run : run + size]
            owners = np.repeat(row + np.arange(len(given)), given.shape[1])
            given = given.reshape(len(owners), -1)
            own = Derived(
                derive, given, np.zeros((len(given), 0)), _exact(derived, owners.tolist())
            )
            batch = Runset(which.seed, range(len(given)), own, which.numbers[owners])
            found = passes.begin(tangent, inputs, steps, batch, options)()
            yield slice(row, row + height), slice(run * count, (run + size) * count), found
            del found


def _exact(derived: Derived, owners: list[int]) -> Callable[[int], Runner]:
    return lambda run: derived.exact(owners[run])

"""Runs of an open program that also carry tangents, with one direction in each vector lane."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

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

#: A program with loops has one lane, so it takes several directions at once, to share the work on
#: the values. It may have this many, and this size for each times their number.
_MOST_DIRECTIONS, _MOST_SIZE = 8, 12_000
#: The numbers that one batch of runs should record.
_ROOM = 2**23

_RUNNERS: WeakKeyDictionary[Runner, dict[int, Runner | str]] = WeakKeyDictionary()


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
    lowered = [one.native.lowered for one in passes.runners(runner, steps)]
    count, lanes = 1, min(8, 1 << (wanted - 1).bit_length())
    if any(one.has_kernels for one in lowered):
        most = np.clip(_MOST_SIZE // max(one.size for one in lowered), 1, _MOST_DIRECTIONS)
        count, lanes = -(-wanted // -(-wanted // int(most))), 1
    if count not in (known := _RUNNERS.setdefault(runner, {})):
        try:
            known[count] = _differentiated(runner, count, steps)
        except Untraceable as reason:
            known[count] = str(reason)
    if isinstance(tangent := known[count], str):
        raise Untraceable(tangent)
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

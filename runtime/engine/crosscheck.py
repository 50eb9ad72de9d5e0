"""Checks users' compiled blocks against the Python engine, and calls back any that differs."""

from __future__ import annotations

import io
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..compiler.failures import PLEASE_REPORT
from .native import Checkpoint, Native, NativeMachine
from .python import PythonMachine
from .schedule import Task
from .work import Work

#: A batch is checked on this many ticks, or on as few as the first if the Python engine takes more
#: than this share of the time that tracing did.
FEWEST_TICKS, _MOST_TICKS, _SHARE = 4, 64, 0.1
#: Two values agree within this part of the largest in their array, or this of the largest of all.
_RELATIVE, _NEGLIGIBLE = 1e-6, 1e-13
_STOPS = "its compiled code stops where Python goes on"
_OVERFLOWS = f"{_STOPS}, as it must once a whole number passes 2^53"

_ROUNDING = 1e-14

Machine = NativeMachine | PythonMachine
_Machine = TypeVar("_Machine", bound=Machine)
Maker = Callable[[Native, Work], NativeMachine]


def checked(
    native: Native, make: Maker, work: Work, start: Checkpoint, ticks: int = _MOST_TICKS
) -> Native:
    """`native` if it agrees with Python from the start; else one that calls back what is at fault.

    If calling back every user's block is no help, the difference is the shipped blocks' rounding.
    """
    # A block that prints should not be seen to do a tick twice.
    with redirect_stdout(io.StringIO()) if native.lowered.callbacks else nullcontext():
        python = _started(PythonMachine(native.schedule, _trial(work, start, ticks)), start)
        last, began = start.tick + ticks, time.perf_counter()
        while (
            python.tick < min(last, work.steps + native.schedule.flush) and not python.work.failed
        ):
            python.advance(python.tick + 1)
            spent = time.perf_counter() - began
            if python.tick - start.tick >= FEWEST_TICKS and spent > _SHARE * native.seconds:
                break

        def difference(machine: Machine) -> str:
            return _difference(_started(machine, start), python, native)

        found = difference(make(native, _trial(work, start, ticks)))
        # An ill-conditioned block makes as much of a change in the last bits of what it is given.
        nudged = PythonMachine(native.schedule, _trial(work, start, ticks), nudge=_ROUNDING)
        if not found or (found != _STOPS and difference(nudged)):
            return native
        for reasons in _suspects(native, found):
            other = Native(native.schedule, native.refused | reasons, frugal=False)
            if not difference(make(other, _trial(work, start, ticks))):
                task, reason = next(iter(reasons.items()))
                if reason != _OVERFLOWS:
                    problem = task.instance.problem(f"it is called back, because {reason}")
                    warnings.warn(str(problem), stacklevel=1)
                return other
    return native


def _suspects(native: Native, difference: str) -> list[dict[Task, str]]:
    """Sets of tasks to call back, with the reasons: each class of block alone, and then all."""
    classes: dict[type, dict[Task, str]] = {}
    overflows = native.lowered.program.overflows
    for one in native.followed:
        reason = f"{difference}; {PLEASE_REPORT}"
        reason = _OVERFLOWS if difference == _STOPS and overflows & {*one.faults} else reason
        classes.setdefault(type(one.task.instance.block), {})[one.task] = reason
    groups = list(classes.values())
    return groups + [{k: x for group in groups for k, x in group.items()}] * (len(groups) > 1)


def _trial(work: Work, start: Checkpoint, ticks: int) -> Work:
    """One of the runs, with a record of its own."""
    first = work.runs.index(start.run)
    one, row = work.share(first, first + 1), start.tick - work.origin
    inputs = {k: x[:, min(row, x.shape[1] - 1) :] for k, x in one.inputs.items()}
    table = None if one.table is None else np.zeros((1, ticks, one.table.shape[2]))
    return replace(one, inputs=inputs, table=table, origin=start.tick)


def _started(machine: _Machine, start: Checkpoint) -> _Machine:
    machine.trusted = True
    if start.values is not None:
        machine.resume(start.tick, start.values)
    return machine


def _difference(machine: Machine, python: PythonMachine, native: Native) -> str:
    """How the two differ, once the first has done the ticks that the second has; or nothing."""
    machine.advance(python.tick)
    if python.work.failed:
        return "" if machine.work.failed else "its compiled code goes on where Python stops"
    if machine.work.failed:
        return _STOPS
    expected, held = (
        python.values(),
        native.held if isinstance(machine, PythonMachine) else machine.native.held,
    )
    # Rounding may change a solver's own counts.
    values = {k: x for k, x in machine.values().items() if not k.startswith("#solver")}
    pairs = [(np.ravel(x)[held[k]], np.ravel(expected[k])[held[k]]) for k, x in values.items()]
    if machine.work.table is not None and python.work.table is not None:
        for one in native.schedule.recorded.values():
            # The rows that describe no tick of the run are never shown.
            first = one.latency - python.work.origin
            part = np.s_[:, max(first, 0) : max(first + python.work.steps, 0), one.columns]
            pairs.append((machine.work.table[part], python.work.table[part]))
    sizes = [np.abs(np.nan_to_num(right)).max(initial=0) for _, right in pairs]
    given = (
        np.abs(np.nan_to_num(x[:, :_MOST_TICKS])).max()
        for k, x in python.work.inputs.items()
        if k[0] != "#"
    )
    largest = max([0, *sizes, *given])
    for (found, right), size in zip(pairs, sizes, strict=True):
        room = _RELATIVE * size + _NEGLIGIBLE * largest
        same = (np.abs(found - right) <= room) | (np.isnan(found) & np.isnan(right))
        for ours, theirs in zip(found[~same], right[~same], strict=True):
            return f"its compiled code gives {ours:.9g} where Python gives {theirs:.9g}"
    return ""

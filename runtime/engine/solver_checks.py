"""A solver's statistics, and the stability check of a fixed step, at the end of a run."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.errors import BlockError, DiagramError, RunError
from ..core.params import Array
from ..diagram.calls import Leaves
from .continuous.rounds import StepperState
from .continuous.tasks import Integration
from .python import PythonRun
from .schedule import Schedule, Task
from .work import Stopped, Work


def counts(states: list[Leaves]) -> dict[str, Array]:
    """For each run, over all the solvers."""
    names = {"steps": "taken", "rejected": "rejected", "events": "events"} if states else {}
    return {
        k: np.sum([getattr(StepperState.of(x), name) for x in states], 0)
        for k, name in names.items()
    }


def doubts(schedule: Schedule, states: Mapping[str, Leaves]) -> list[str]:
    calls = ((x.call, states[x.path]) for x in schedule.solvers)
    return [
        str(x) for call, own in calls if isinstance(call, Integration) for x in call.doubts(own)
    ]


def check_step(schedule: Schedule, machine: Any, states: Mapping[str, Leaves], tick: int) -> None:
    """A fixed step that was stable at the start may not be so where a run has ended.

    With open parameters, that is looked into for each run that the solver has marked; else for one.
    """
    work: Work = machine.work
    for task in (
        x
        for x in schedule.solvers
        if isinstance(x.call, Integration) and x.call.solver.method == "rk4"
    ):
        marked = (
            StepperState.of(states[task.path]).stiffness > 0
            if work.derived
            else [work.runs[0] == 0]
        )
        for index in (
            n for n in np.flatnonzero(marked).tolist() if work.runs[n] not in work.failed
        ):
            try:
                _check_run(work.schedule(work.runs[index], schedule), task, machine, index, tick)
            except (RunError, DiagramError) as error:
                if not (work.derived and len(work.derived.table) > 1):
                    raise
                work.fail(work.runs[index], work.origin, error)


def _check_run(schedule: Schedule, like: Task, machine: Any, index: int, tick: int) -> None:
    work, task = machine.work, schedule.same_as(like)
    run = PythonRun(schedule, work.seed, work.number(work.runs[index]), work.steps)
    run.resume(machine.values(index))
    assert isinstance(task.call, Integration)
    with suppress(Stopped, BlockError), np.errstate(all="ignore"):
        run.do_outputs(tick, work.sample(work.runs[index], tick))
        t = (tick - task.own.offset) * schedule.dt
        given = run.given(task) | {"tick": tick - task.own.offset, "t": np.float64(t)}
        if unstable := task.call.instability(task.call.held(given)[1]):
            raise RunError(f"{task.instance.place}: by t = {t:.9g} s, {unstable}")

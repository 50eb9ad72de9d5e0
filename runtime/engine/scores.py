"""Turns the final state of a metric into its result, for many runs at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..compiler.evaluate import evaluator
from ..compiler.failures import if_traceable
from ..compiler.program import Program
from ..compiler.symbolic import Symbolic, lift
from ..core.errors import RunError, Shape
from ..core.params import Array
from ..diagram.calls import Leaves, as_signal, explain
from .schedule import Schedule
from .tracing import flat
from .work import Work


class Scorer:
    """Evaluates one metric's `result`, vectorised over the runs where it can be traced."""

    def __init__(self, schedule: Schedule, name: str) -> None:
        self._schedule, self._name, self._task = schedule, name, schedule.metrics[name]
        self._state = schedule.states[self._task.path]

    @cached_property
    def _traced(self) -> tuple[Callable[[list[Any]], list[Any]], Shape, list[int]] | None:
        """`result` as a function of columns, its shape, and the nodes of `derive` that it reads."""
        program, metric = Program(kernels=False), self._task.call.block
        program.borrowed = borrowed = dict[tuple[Program, int], int]()
        cells = [program.cells(np.zeros(leaf.shape)) for leaf in self._state.start]
        with if_traceable(), program.being_traced():
            state = self._state.form.join([Symbolic(program, leaf) for leaf in cells])
            nodes = lift(program, metric.result(state)).nodes  # type: ignore[attr-defined]
            function = evaluator(program, flat([nodes]), flat([*cells, list(borrowed.values())]))
            return function, nodes.shape, [step.outside(node) for step, node in borrowed]
        return None

    def __call__(self, leaves: Leaves, sound: list[int], work: Work, traced: bool) -> Array:
        """The result of each run in `sound`. Each leaf has the runs as its first axis."""
        with np.errstate(all="ignore"):
            if not (traced and self._traced):
                return np.array([self._one(leaves, index, work) for index in sound])
            function, shape, nodes = self._traced
            columns = [x for leaf in leaves for x in leaf[sound].reshape(len(sound), -1).T]
            if nodes and work.derived:
                table = work.derived.values(nodes)
                columns += list(table[np.add(work.runs.start, sound) % len(table)].T)
            found = np.empty((len(sound), *shape))
            for column, value in zip(
                found.reshape(len(sound), -1).T, function(columns), strict=True
            ):
                column[:] = value
            return found

    def _one(self, leaves: Leaves, index: int, work: Work) -> Any:
        metric: Any = work.schedule(work.runs[index], self._schedule).metrics[self._name].call.block
        try:
            return as_signal(
                metric.result(self._state.form.join([as_signal(x[index]) for x in leaves]))
            )
        except Exception as error:
            cause = explain(error, metric)
            raise RunError(
                f"{self._task.instance.place}: metric {self._name!r}: {cause}"
            ) from error

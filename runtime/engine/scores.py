"""Turns the final state of a metric into its result, for many runs at once."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..compiler.derivatives import derivatives
from ..compiler.evaluate import evaluator
from ..compiler.failures import if_traceable
from ..compiler.kernels import Nodes
from ..compiler.program import Program, Untraceable
from ..compiler.symbolic import Symbolic, lift
from ..core.errors import RunError
from ..core.params import Array
from ..diagram.calls import Leaves, as_signal, explain
from .schedule import Schedule
from .tracing import flat
from .work import Work


class _Traced:
    """A metric's `result`, as a function of its state and of some nodes of `derive`."""

    def __init__(self, program: Program, result: Nodes, cells: list[int]) -> None:
        borrowed = program.borrowed or {}
        self.program, self.result, self.cells = program, result, [*cells, *borrowed.values()]
        self.hoisted = [step.outside(node) for step, node in borrowed]
        self.values = evaluator(program, flat([result]), self.cells)

    @cached_property
    def slopes(self) -> tuple[list[tuple[int, int]], Any]:
        """The places in its Jacobian that are not 0, and a function that gives those elements."""
        with self.program.being_traced():
            rows = derivatives(self.program, flat([self.result]), self.cells)
        found = {(n, self.cells.index(k)): x for n, row in enumerate(rows) for k, x in row.items()}
        return list(found), evaluator(self.program, list(found.values()), self.cells)


class Scorer:
    """Evaluates one metric's `result`, vectorised over the runs where it can be traced."""

    def __init__(self, schedule: Schedule, name: str) -> None:
        self._schedule, self._name, self._task = schedule, name, schedule.metrics[name]
        self._state = schedule.states[self._task.path]

    @cached_property
    def _traced(self) -> _Traced | None:
        program, metric = Program(kernels=False), self._task.call.block
        program.borrowed = {}
        cells = [program.cells(np.zeros(leaf.shape)) for leaf in self._state.start]
        with if_traceable(), program.being_traced():
            state = self._state.form.join([Symbolic(program, leaf) for leaf in cells])
            nodes = lift(program, metric.result(state)).nodes  # type: ignore[attr-defined]
            return _Traced(program, nodes, flat(cells))
        return None

    def __call__(self, leaves: Leaves, sound: list[int], work: Work, traced: bool) -> Array:
        """The result of each run in `sound`. Each leaf has the runs as its first axis."""
        with np.errstate(all="ignore"):
            if not (traced and (result := self._traced)):
                return np.array([self._one(leaves, index, work) for index in sound])
            found = np.empty((len(sound), *result.result.shape))
            values = result.values(_columns(leaves, result.hoisted, sound, work))
            for column, value in zip(found.reshape(len(sound), -1).T, values, strict=True):
                column[:] = value
            return found

    def tangents(self, leaves: Leaves, own: Leaves | None, sound: list[int], work: Work) -> Array:
        """Those of the result, given those of the leaves; the directions are the second axis."""
        how, result = self._schedule.differentiation, self._traced
        if not (how and result and self._schedule.derive):
            raise Untraceable(f"the result of metric {self._name!r} cannot be compiled")
        found = np.zeros((len(sound), how.count, result.result.size))
        places, slopes = result.slopes
        with np.errstate(all="ignore"):
            values = slopes(_columns(leaves, result.hoisted, sound, work))
            for n in range(how.count if own else 0):
                zero = self._schedule.derive.program.zero
                hoisted = [how.of_hoisted(node).get(n, zero) for node in result.hoisted]
                moves = _columns([x[:, n] for x in own or ()], hoisted, sound, work)
                for (row, cell), slope in zip(places, values, strict=True):
                    found[:, n, row] += np.where(moves[cell] == 0, 0, slope * moves[cell])
        return found.reshape(len(sound), how.count, *result.result.shape)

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


def _columns(leaves: Leaves, hoisted: list[int], sound: list[int], work: Work) -> list[Any]:
    """Each element of the leaves, and then each node of `derive`, over the sound runs."""
    columns = [x for leaf in leaves for x in leaf[sound].reshape(len(sound), -1).T]
    if hoisted and work.derived:
        table = work.derived.values(hoisted)
        columns += list(table[np.add(work.runs.start, sound) % len(table)].T)
    return columns

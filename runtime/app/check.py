"""What is known of a diagram that has no faults."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..core import limits
from ..core.errors import Problem, Shape, count, describe
from ..core.table import Cells, Tabular, by_column
from ..engine import passes
from ..engine.design import Design
from ..engine.dispatch import classified
from ..engine.lower import Lowered
from ..engine.runner import Runner


class Check(Tabular):
    """Of the first case, or the one chosen. As a table, it has a row for each output."""

    def __init__(self, design: Design) -> None:
        design.check()
        if design.document.simulates:
            design.check({})
        self._model = model = design.model(design.cases[0])
        self.blocks: int = sum(x[0] != "#" for x in model.graph.instances) - len(
            model.graph.metrics
        )
        doubts = {doubt for case in design.cases for doubt in design.model(case).graph.doubts}
        #: What is allowed but likely to be a slip, in any case.
        self.warnings: list[str] = list(map(str, sorted(doubts)))
        #: What the shapes wait for; empty once they are known.
        self.awaits: str = ""
        if not model.complete:
            self.awaits = ", ".join(sorted(model.graph.unset)) or "the data of its inputs"
        #: Why a diagram with no inputs cannot be run to an end, though it may be started live.
        self.unfinished: Problem | None = None
        if not model.document.inputs and model.has_dt != (model.steps is not None):
            lacking = "duration or steps" if model.has_dt else "dt, the time between ticks"
            self.unfinished = Problem(
                design.root.place, f"the diagram cannot run without {lacking}"
            )

    @cached_property
    def _runner(self) -> Runner | None:
        return None if self.awaits else Runner(self._model)

    @property
    def _lowered(self) -> list[Lowered]:
        steps = self._model.steps or limits.TICKS
        return (
            [x.native.lowered for x in passes.runners(self._runner, steps)] if self._runner else []
        )

    @property
    def shapes(self) -> dict[str, Shape]:
        recorded = self._runner.schedule.recorded if self._runner else {}
        return {name: one.shape for name, one in recorded.items()}

    @property
    def latency(self) -> dict[str, int]:
        recorded = self._runner.schedule.recorded if self._runner else {}
        return {name: one.latency for name, one in recorded.items()}

    @property
    def call_backs(self) -> dict[str, str]:
        """Why each block that the native engine hands to Python is so, by its path."""
        groups = (group for lowered in self._lowered for group in lowered.callbacks)
        return {back.task.instance.path: back.reason for group in groups for back in group}

    @cached_property
    def structural(self) -> dict[str, str]:
        """Why a new value of each such parameter builds the program again. The others are open."""
        return {name: why for name, (is_open, why) in self._parameters.items() if not is_open}

    @cached_property
    def open(self) -> dict[str, str]:
        """The parameters that can be inputs of the program, with why any needs the host."""
        return {name: why for name, (is_open, why) in self._parameters.items() if is_open}

    @cached_property
    def _parameters(self) -> dict[str, tuple[bool, str]]:
        return classified(self._runner, self._model.steps or limits.TICKS) if self._runner else {}

    @property
    def operations(self) -> int | None:
        """In one tick of the native engine."""
        return sum(lowered.operations for lowered in self._lowered) if self._runner else None

    def as_columns(self) -> dict[str, Any]:
        rows = ((k, describe(shape), self.latency[k]) for k, shape in self.shapes.items())
        return by_column(["output", "shape", "latency"], rows)

    def shown(self) -> list[str | Cells]:
        if self.operations is None:
            return [f"Shapes will be checked once it has {self.awaits}."]
        called, latency = self.call_backs, self.latency
        rows = [[k, describe(shape), count(latency[k], "tick")] for k, shape in self.shapes.items()]
        kinds = [[k, "open, on the host" if why else "open", why] for k, why in self.open.items()]
        kinds += [[name, "structural", why] for name, why in self.structural.items()]
        parameters: list[str | Cells] = ["", Cells(["parameter", "is", "because"], kinds)]
        backs = f"{count(len(called), 'block')} called back" if called else "no call-backs"
        table: list[str | Cells] = ["", Cells(["output", "shape", "latency"], rows)]
        return [
            *table * bool(rows),
            "",
            f"Native engine: {count(self.operations, 'operation')} in a tick, {backs}.",
            *(f"  {path}: {reason}" for path, reason in called.items()),
            *parameters * bool(kinds),
        ]

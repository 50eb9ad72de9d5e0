"""An FMU's start time, added to the time that its blocks read."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..compiler.symbolic import Symbolic
from ..core.events import NOW
from ..diagram.calls import Call
from ..diagram.catalog import is_shipped
from ..diagram.jumps import Chain
from ..diagram.model import Model

#: The count with this period and offset, which no task has, stands for the start time. Unlike an
#: input, a count is double in any C, and is never missing.
START = (0, 0)


class Starts(NamedTuple):
    """The start times that are allowed: multiples of `grid`, unless that is 0, up to `most`."""

    grid: float = 0.0
    most: float = 1e15


ANY_START = Starts()


def from_start(model: Model) -> tuple[Model, Starts]:
    calls, periods = dict(model.calls), []
    for path, one in model.graph.instances.items():
        stateful, edges = one.declared.stateful, one.has("edges")
        # Those of ours that jump measure intervals from a time in their state, which starts at 0.
        jumps = stateful and (edges or one.has("jump"))
        if one.block and one.block.reads_time and not (jumps and is_shipped(type(one.block))):
            # A source may have worked out at which ticks its edges fall.
            counts = edges and not (stateful or model.graph.events)
            periods += [one.every] * counts
            calls[path] = {k: _FromStart(x, k, counts) for k, x in calls[path].items()}
    starts = Starts(math.lcm(*periods) * model.graph.dt) if periods else ANY_START
    if periods and model.graph.solver:
        # Later than this, rounding moves an edge past the margin by which the solver stops short.
        starts = starts._replace(most=1e8 * model.graph.dt)
    return replace(model, calls=calls), starts


class _FromStart(Chain):
    def __init__(self, call: Call, method: str, counts: bool) -> None:
        super().__init__(call)
        self._call, self._method, self._counts = call, method, counts

    @property
    def frozen(self) -> Call:
        return _FromStart(self._call.frozen, self._method, self._counts)

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        keys = {*self.supplied, *self.reads} & {"t", NOW, *["tick"] * self._counts}
        times = {k: x for k in sorted(keys) if isinstance(x := values[k], Symbolic)}
        if not times:
            return self._call(values, callee)
        program = next(iter(times.values())).program
        start = Symbolic(program, program.count(*START))
        later = {
            k: x + (np.rint(start / self.block.dt) if k == "tick" else start)
            for k, x in times.items()
        }
        found = self._call({**values, **later}, callee)
        return found - start if self._method == "edges" and found is not None else found

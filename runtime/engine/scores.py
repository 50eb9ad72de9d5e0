"""Turning the final state of a metric into its result, for many runs."""

from __future__ import annotations

import numpy as np

from ..compiler.evaluate import evaluator
from ..compiler.failures import if_traceable
from ..compiler.program import Program
from ..compiler.symbolic import Symbolic, lift
from ..core.block import Metric
from ..core.errors import RunError
from ..core.params import Array
from ..diagram.calls import Leaves, as_signal, explain
from .schedule import Schedule


def score(schedule: Schedule, name: str, leaves: Leaves, sound: list[int], trace: bool) -> Array:
    """The result of each run in `sound`. Each leaf of the state has the runs as its first axis."""
    task = schedule.metrics[name]
    metric, form = task.call.block, schedule.states[task.path].form
    assert isinstance(metric, Metric)
    with np.errstate(all="ignore"):
        if trace:
            # Tracing `result` lets one NumPy call serve every run. Failing that, each is called.
            with if_traceable():
                program = Program(kernels=False)
                cells = [program.cells(np.zeros(leaf.shape[1:])) for leaf in leaves]
                state = form.join([Symbolic(program, leaf) for leaf in cells])
                nodes = lift(program, metric.result(state)).nodes
                columns = [x for leaf in leaves for x in leaf[sound].reshape(len(sound), -1).T]
                flat = [cell for array in cells for cell in array.ravel().tolist()]
                found = evaluator(program, nodes.ravel().tolist(), flat)(columns)
                table = np.column_stack([np.broadcast_to(x, len(sound)) for x in found])
                return table.reshape(len(sound), *nodes.shape)
        try:
            states = (form.join([as_signal(leaf[run]) for leaf in leaves]) for run in sound)
            return np.array([as_signal(metric.result(state)) for state in states])
        except Exception as error:
            cause = explain(error, metric)
            raise RunError(f"{task.instance.place}: metric {name!r}: {cause}") from error

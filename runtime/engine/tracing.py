"""Tracing one task: unrolled if it is small enough, and otherwise with kernels."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from traceback import walk_tb
from types import FrameType
from typing import Any

import numpy as np

from ..compiler.failures import CompilerBug, is_compiler_bug
from ..compiler.following import follow
from ..compiler.kernels import Nodes
from ..compiler.loops import counted
from ..compiler.program import Kind, Program, TooBig, Untraceable
from ..compiler.scalars import typed
from ..compiler.symbolic import Symbolic, lift, settle
from ..core.building import building
from ..core.noise import Random
from ..diagram.calls import explain
from .schedule import Schedule, Task


@dataclass
class Traced:
    """The nodes that one task reads and makes."""

    task: Task
    reads: Mapping[str, Nodes]
    #: The cells of its state, if it reads that.
    state: Sequence[Nodes]
    made: list[Nodes]
    #: The conditions under which it raises an exception.
    faults: list[int]
    #: Whether it was traced with kernels wherever they can be.
    eager: bool
    #: Whether it holds any of a user's code.
    followed: bool


@contextmanager
def quietly() -> Iterator[None]:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), building():
        yield


def flat(arrays: Sequence[Any]) -> list[int]:
    nodes: list[int] = []
    for array in arrays:
        nodes += np.ravel(array).tolist()
    return nodes


def among(nodes: Nodes, others: Nodes) -> Any:
    """As `np.isin`, which takes longer over a few nodes than tracing a small block does."""
    if nodes.size * others.size > 10_000:
        return np.isin(nodes, others, kind="table" if nodes.size > 10_000 else None)
    return (nodes[..., None] == others).any(axis=-1)


def trace(
    program: Program,
    schedule: Schedule,
    task: Task,
    reads: Mapping[str, Nodes],
    cells: Sequence[Nodes],
    tries: Sequence[tuple[bool, float]],
) -> Traced:
    """Each try is whether to make kernels wherever they can be, and the most operations."""
    state = cells if "state" in task.call.supplied else []
    form = whole.form if (whole := schedule.state_of(task)) else None
    shapes = [schedule.signals[task.writes].shape] if task.writes else [x.shape for x in cells]
    count = program.count(task.own.period, task.own.offset)

    followed = program.followed

    def draw(number: int, *row: Any) -> Symbolic:
        rows = (int(lift(program, x).nodes) for x in row)
        return Symbolic(program, program.draw(task.path, number, count, *rows))

    def argument(nodes: Nodes) -> Symbolic:
        """Read-only, as in the Python engine."""
        return Symbolic(program, np.broadcast_to(nodes.copy(), nodes.shape))

    def attempt(prepare: Callable[[Symbolic], Any], budget: float) -> Traced:
        def body(callee: Callable[[Any], Any]) -> list[Symbolic]:
            values = {port: prepare(argument(x)) for port, x in reads.items()}
            if form and state:
                values["state"] = form.join(list(map(argument, state)))
            values["tick"] = typed(Symbolic(program, count, integer=True), int)
            if "t" in task.call.supplied:
                values["t"] = Symbolic(program, program.count(1, task.own.offset)) * schedule.dt
            values["rng"] = Random(draw, partial(counted, program))
            result = task.call(values, callee)
            results = form.split(result) if form and not task.writes else [result]
            return [
                Symbolic(program, np.broadcast_to(lift(program, x).nodes, shape))
                for x, shape in zip(results, shapes, strict=True)
            ]

        program.budget, program.faults, program.copied = budget, [], set()
        try:
            made = [x.nodes for x in follow(program, body)]
            if (not task.writes or task.clock.period > 1) and not program.eager:
                # Each value kept costs a store, unless it only moves along a delay line.
                kept = np.array(flat(made), np.int64)
                own = among(kept, np.array([] if task.writes else flat(state), np.int64))
                program.spend(np.count_nonzero(~own & (program.kinds(kept) != Kind.ENTRY)))
        except Exception as error:
            raise _refusal(error) from None
        finally:
            program.budget = math.inf
        return Traced(
            task, reads, state, made, program.faults, program.eager, program.followed > followed
        )

    for eager, budget in tries:
        with suppress(TooBig), program.eagerly(eager):
            try:
                return attempt(settle, budget)
            except Untraceable as reason:
                fixed = any(Symbolic(program, x).is_constant for x in reads.values())
                if isinstance(reason, TooBig | CompilerBug) or not fixed:
                    raise
            # A constant input was given as a plain array, which any library can work on.
            # But a plain array cannot be indexed by a signal.
            return attempt(lambda value: value, budget)
    raise TooBig


def _is_own(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package == "__main__" or package not in {
        "estiflow",
        "numpy",
        "scipy",
        *sys.stdlib_module_names,
    }


def _refusal(error: Exception) -> Untraceable:
    cause: BaseException | None = error
    while cause and not isinstance(cause, Untraceable):
        cause = cause.__cause__ or cause.__context__
    files = [
        (frame.f_code.co_filename, line)
        for frame, line in walk_tb(error.__traceback__)
        if _is_own(frame)
    ]
    where = "".join(f", at {Path(file).name}:{line}" for file, line in files[-1:])
    if isinstance(cause, Untraceable):
        return cause if type(cause) is not Untraceable else Untraceable(f"{cause}{where}")
    if is_compiler_bug(error):
        return CompilerBug(error)
    return Untraceable(f"it fails on symbolic arrays ({explain(error)}){where}")

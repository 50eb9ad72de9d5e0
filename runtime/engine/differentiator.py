"""The derivatives of outputs and metrics by parameters: exact, or else by differences."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from ..compiler.program import Untraceable
from ..core.errors import DiagramError, Error, RunError, Shape
from ..core.params import Array
from ..diagram.model import Model
from ..diagram.revising import Structural, is_read, open_value
from . import passes
from .continuous.tasks import Integration
from .design import Design
from .dispatch import Plan, Values
from .open_parameters import Derived, OpenModel
from .runner import Options, Runner
from .runs import Runs
from .schedule import TANGENT
from .tangent_runs import tangent_runs
from .work import Runset

#: Relative steps that lead away from a value at which a block takes a special form.
_AWAY = np.array([1e-9, 1e-7, 1e-5])
#: The relative step of a central difference; and one that parts an event from a tick.
_STEP, _APART = 2.0**-17, 1e-10
_SENSITIVE = "the least change in the values alters the run, so its derivatives are no guide"


class _NoDerivative(Error):
    """Why a row has no exact derivatives."""


@dataclass
class Slopes:
    """Each output, and each metric as "metrics.NAME", with a first axis for the row.

    A Jacobian has a second axis for the parameter. A row that failed holds nothing of use.
    """

    rows: int
    width: int
    values: dict[str, Array] = field(default_factory=dict)
    jacobians: dict[str, Array] = field(default_factory=dict)
    failed: dict[int, Error] = field(default_factory=dict)
    #: The free numbers that could not be changed either way, where that is why a row failed.
    stuck: set[int] = field(default_factory=set)

    def make_room(self, name: str, shape: Shape) -> None:
        if name not in self.values:
            self.values[name] = np.full((self.rows, *shape), np.nan)
            self.jacobians[name] = np.empty((self.rows, self.width, *shape))
        elif self.values[name].shape[1:] != shape:
            raise Error(f"{name!r} changes its shape with the parameters")

    def is_finite(self, row: int) -> bool:
        """Whether the derivatives are, wherever there is a value."""
        pairs = ((self.values[k][row], x[row]) for k, x in self.jacobians.items())
        return all(np.isfinite(np.sum(J)) or np.all(np.isfinite(J) | np.isnan(y)) for y, J in pairs)


def _named(runs: Runs) -> dict[str, Array]:
    return runs.outputs | {f"metrics.{name}": x for name, x in runs.metrics.items()}


@dataclass
class _Points:
    """Rows of all the numbers; the number of each one's noise; and each parameter's usual size."""

    table: Array
    numbers: Any
    sizes: Array

    def __getitem__(self, rows: Any) -> _Points:
        return _Points(self.table[rows], self.numbers[rows], self.sizes[rows])


class Differentiator:
    """The parameters have these shapes, and lie end to end in a row; `free` are places in that."""

    def __init__(
        self,
        design: Design,
        arrays: Mapping[str, Array],
        shapes: Mapping[str, Shape],
        free: Sequence[int],
        seed: int = 0,
        engine: str = "native",
        case: str | None = None,
    ) -> None:
        self.design, self.arrays, self.seed, self.case = design, arrays, seed, case
        self._shapes, self._free = shapes, list(free)
        self._unequal = 1 + np.sin(np.arange(len(self._free)) * 7.0) / 2
        self._options = Options(engine, record=bool(design.root.under("outputs")))
        #: What the user should be told, such as why differences were used.
        self.notes: dict[str, None] = {}
        self.slowdown = ""
        #: About how large the relative error of any derivative so far may be.
        self.error = 0.0
        #: Whether a solver may have taken other steps than it does in a plain run.
        self._steps_differ = False

    def of(self, design: Design) -> Differentiator:
        """The same, for another design."""
        how = self.seed, self._options.engine, self.case
        return Differentiator(design, self.arrays, self._shapes, self._free, *how)

    def _values(self, table: Any) -> Values:
        ends = zip(
            self._shapes.items(), accumulate(map(math.prod, self._shapes.values())), strict=True
        )
        return {
            k: table[:, end - math.prod(x) : end].reshape(len(table), *x) for (k, x), end in ends
        }

    def values(self, table: Array, numbers: Any = None) -> Slopes:
        """With no derivatives."""
        found = Slopes(len(table), 0)
        numbers = np.zeros(len(table), int) if numbers is None else numbers
        given = self.arrays, self.seed, numbers, self.case, self._options, self._values(table)
        for rows, runs in self.design.run_rows(*given):
            if isinstance(runs, DiagramError):
                found.failed |= dict.fromkeys(rows.tolist(), runs)
                continue
            self._note(found, rows, runs)
            for name, values in _named(runs).items():
                if len(rows) == len(table):
                    found.values[name] = values
                    continue
                found.make_room(name, values.shape[1:])
                found.values[name][rows] = values
        return found

    def _note(self, found: Slopes, rows: Any, runs: Runs) -> None:
        self.notes |= dict.fromkeys(runs.doubts)
        self.slowdown = self.slowdown or runs.slowdown
        for run, cause in runs.failed.items():
            found.failed[int(rows[run])] = error = RunError(cause)
            error.__cause__ = runs.cause

    def __call__(self, table: Array, numbers: Any = None, sizes: Any = 0.0) -> Slopes:
        """`sizes` is the least that each free number counts as, for steps and tolerances."""
        found, points = self.exact(table, numbers, sizes), self._points(table, numbers, sizes)
        for row, reason in [x for x in found.failed.items() if isinstance(x[1], _NoDerivative)]:
            del found.failed[row]
            self._by_differences(found, row, points[[row]])
            if self._options.engine == "native":
                self.notes[f"the derivatives are from differences, because {reason}"] = None
        return found

    def exact(self, table: Array, numbers: Any, sizes: Any) -> Slopes:
        """The same, but a row that would need differences has failed."""
        with np.errstate(all="ignore"):
            return self._slopes(self._points(table, numbers, sizes), may_move=True)

    def _points(self, table: Array, numbers: Any, sizes: Any) -> _Points:
        sizes = np.maximum(np.abs(table[:, self._free]), sizes)
        sizes = np.exp2(np.round(np.log2(np.where((sizes > 0) & (sizes < np.inf), sizes, 1))))
        return _Points(table, np.zeros(len(table), int) if numbers is None else numbers, sizes)

    def _slopes(self, points: _Points, may_move: bool) -> Slopes:
        found, away = Slopes(len(points.table), len(self._free)), np.zeros(points.sizes.shape)
        if reason := self._obstacle(self.design.runner_for(self.arrays, self.case).model):
            found.failed = dict.fromkeys(range(found.rows), _NoDerivative(reason))
            return found
        given = self.arrays, self.case, self._options, self._values(points.table)
        for plan in self.design.plans(*given, "params[{!r}]", self._wanted):
            if isinstance(plan.runner, DiagramError):
                found.failed |= dict.fromkeys(plan.rows.tolist(), plan.runner)
                continue
            try:
                away[plan.rows] = self._exact(found, plan, points, may_move)
            except Untraceable as reason:
                found.failed |= dict.fromkeys(plan.rows.tolist(), _NoDerivative(str(reason)))
        for row in np.flatnonzero(away.any(axis=1)).tolist():
            if not (may_move and self._beside(found, row, points[[row]], away[row])):
                cause = "the exact ones are not finite, or change abruptly, at these values"
                found.failed[row] = _NoDerivative(cause)
        return found

    def _exact(self, found: Slopes, plan: Plan, points: _Points, may_move: bool) -> Any:
        """Fill in these rows. For each that has no derivatives as it is, say how far to move it."""
        (rows, runner, derived), points = plan, points[plan.rows]
        assert isinstance(runner, Runner)
        steps, model = self.design.steps_of(runner, self.arrays), runner.model
        if (reason := self._obstacle(model)) or not (derived and isinstance(model, OpenModel)):
            raise Untraceable(reason or "each value needs a program of its own")
        used = [one.native for one in passes.runners(runner, steps)]
        if not all(one.is_checked for one in used):
            self.values(points.table[:1])
        for (path, _), reason in passes.called_back(runner, steps).items():
            raise Untraceable(f"block {path!r} is called back: {reason}")
        self.design.warn(model)
        directions, closed = self._directions(model, derived, points)
        away = np.maximum(closed * _AWAY[0], _way_out(derived, directions) * may_move)
        if not (usual := ~away.any(axis=1)).any():
            return away
        solvers = [x.call for x in runner.schedule.solvers if isinstance(x.call, Integration)]
        arguments, places = derived.arguments[usual], np.flatnonzero(usual)
        if any(one.system.watchers for one in solvers):
            # An event that falls exactly on a tick is passed over, and its time would not move.
            shares = (
                _APART * self._unequal * points.table[usual][:, self._free] / points.sizes[usual]
            )
            arguments = arguments + np.einsum("rp,rpa->ra", shares, directions[usual])
        self._steps_differ |= any(x.system.watchers or x.solver.method != "rk4" for x in solvers)
        errors = [x.solver.rtol / 10 for x in solvers if x.solver.method != "rk4"]
        self.error = max([self.error, 1e-8 * bool(model.hosted), *errors])
        own = Derived(derived.derive, arguments, derived.table, lambda n: derived.exact(places[n]))
        which = Runset(self.seed, range(0), numbers=points.numbers[usual])
        for some, part, runs in tangent_runs(
            runner, own, directions[usual], self.arrays, which, steps
        ):
            self._gather(found, rows[places[some]], part, runs, points.sizes[places[some], part])
            del runs
        for place, row in zip(places.tolist(), rows[places].tolist(), strict=True):
            # The tangents may be all that stopped the run.
            retry = row in found.failed and (solvers or any(one.followed for one in used))
            if retry and not self.values(points.table[[place]], points.numbers[[place]]).failed:
                del found.failed[row]
                away[place] = _AWAY[-1]
            elif row not in found.failed and not found.is_finite(row):
                away[place] = _AWAY[-1]
        return away

    @cached_property
    def _wanted(self) -> dict[str, Any]:
        """The elements that are free, of each parameter that the diagram reads."""
        model, size = (
            self.design.runner_for(self.arrays, self.case).model,
            sum(map(math.prod, self._shapes.values())),
        )
        marks = self._values(np.isin(np.arange(size), self._free)[None])
        found = {name: x[0] for name, x in marks.items() if x.any() and is_read(model, name)}
        for name in found:
            try:
                open_value(model, name)
            except Structural as reason:
                model.structural[name] = str(reason)
        return found

    def _obstacle(self, model: Model) -> str:
        # A value that is given for a formula hides the parameters that the formula reads.
        names = (x for x in self._wanted if x in model.structural and is_read(model, x))
        return next((f"{name} is structural: {model.structural[name]}" for name in names), "")

    def _gather(self, found: Slopes, rows: Any, part: slice, runs: Runs, sizes: Array) -> None:
        named, each = _named(runs), (runs.runs or 1) // len(rows)
        self._note(found, np.repeat(rows, each), runs)
        for name in (x for x in named if not x.endswith(TANGENT)):
            found.make_room(name, named[name].shape[1:])
            found.values[name][rows] = named[name][::each]
            slopes = named[name + TANGENT]
            slopes = np.moveaxis(slopes, 2, 1) if name in runs.outputs else slopes
            count = slopes.shape[1]
            for (n, k), size in np.ndenumerate(sizes):
                target = found.jacobians[name][rows[n], part.start + k, ...]
                np.multiply(slopes[n * each + k // count, k % count], 1 / size, out=target)

    def _directions(self, model: OpenModel, derived: Derived, points: _Points) -> tuple[Array, Any]:
        """How the arguments move with each free number; and which change a hosted block's form."""
        (rows, width), given = points.sizes.shape, derived.arguments
        places = np.concatenate([model.places[name] for name in self._shapes])[self._free]
        found, closed = np.zeros((rows, width, given.shape[1])), np.zeros((rows, width), bool)
        if model.hosted:
            step = _STEP * points.sizes[..., None]
            moves = step * np.eye(points.table.shape[1])[self._free]
            sides = [
                model.arguments(
                    self._values(x.reshape(rows * width, -1)), np.repeat(given, width, 0)
                )
                for x in (points.table[:, None] + moves, points.table[:, None] - moves)
            ]
            (above, up), (below, down) = (
                (x.reshape(found.shape), y.reshape(rows, width, 1)) for x, y in sides
            )
            change = np.where(up, above, given[:, None]) - np.where(down, below, given[:, None])
            found = change / (_STEP * np.maximum(1.0 * up + down, 1))
            closed = ~(up | down)[..., 0]
        found[:, np.arange(width)[places >= 0], places[places >= 0]] = points.sizes[:, places >= 0]
        return found, closed

    def _beside(self, found: Slopes, row: int, point: _Points, away: Array) -> bool:
        """Extrapolate the derivatives from two points close by, on whichever side has them."""
        # The farther points also part the edges of sources from ticks, and from each other.
        far = _AWAY[-1] * self._unequal
        for move in [away, -away] * bool(away.max() < _AWAY[-1]) + [far, -far]:
            two = point[[0, 0]]
            two.table[:, self._free] += np.array([[1], [2]]) * move * point.sizes
            if (near := self._slopes(two, may_move=False)).failed:
                continue
            for J in map(np.nan_to_num, near.jacobians.values()):
                if np.abs(J[0] - J[1]).sum() > 1e-2 * np.abs(J[0]).sum():
                    return False
            if (own := self.values(point.table, point.numbers)).failed:
                found.failed[row] = own.failed[0]
            elif not all(
                self._agree(own.values[k][0], 2 * y[0] - y[1]) for k, y in near.values.items()
            ):
                return False
            for name, J in () if own.failed else near.jacobians.items():
                found.make_room(name, J.shape[2:])
                found.values[name][row], found.jacobians[name][row] = (
                    own.values[name][0],
                    2 * J[0] - J[1],
                )
            return True
        return False

    def _agree(self, own: Array, near: Array) -> bool:
        """Whether the run close by is the same, but for the odd sample that lies on a jump."""
        room = max(1e-6, 1e4 * self.error) * np.nanmax(np.abs(own), initial=0)
        return bool(np.mean(np.isclose(own, near, 0, room, equal_nan=True)) > 0.9)

    def with_plain_values(self, table: Array) -> Slopes:
        """As a call, but with the very values that a run with no tangents gives."""
        found = self(table)
        if self._steps_differ and len(found.failed) < found.rows:
            plain = self.values(table)
            for row in set(range(found.rows)) - found.failed.keys() - plain.failed.keys():
                if not all(
                    self._agree(y[row], found.values[k][row]) for k, y in plain.values.items()
                ):
                    self.notes[_SENSITIVE] = None
            found.values, found.failed = plain.values, found.failed | plain.failed
        return found

    def _by_differences(self, found: Slopes, row: int, point: _Points) -> None:
        """Central ones; or to one side, where the other is refused or diverges."""
        width = len(self._free)
        solver = self.design.runner_for(self.arrays, self.case).model.graph.solver
        noise = solver.rtol if solver and solver.method != "rk4" else 0
        steps = (share := max(_STEP, noise ** (1 / 3) / 10)) * point.sizes[0]
        self.error = max(self.error, 1e-7, share**2)
        moves = np.eye(point.table.shape[1])[self._free] * steps[:, None]
        table = np.vstack([point.table, point.table + moves, point.table - moves])
        runs = self.values(table, np.repeat(point.numbers, len(table)))
        places = np.array([0 if n in runs.failed else n for n in range(1, len(table))])
        above, below = places.reshape(2, width)
        if stuck := [0] * (0 in runs.failed) or (1 + np.flatnonzero(above == below)).tolist():
            found.failed[row], found.stuck = runs.failed[stuck[0]], {x - 1 for x in stuck if x}
            return
        spans = np.diag((table[above] - table[below])[:, self._free])
        for name, values in runs.values.items():
            found.make_room(name, values.shape[1:])
            found.values[name][row] = values[0]
            found.jacobians[name][row] = ((values[above] - values[below]).T / spans).T


def _way_out(derived: Derived, directions: Array) -> Array:
    """The least step that breaks a guard on both sides, as one of a value that is 0 does; or 0.

    There the program lacks a term that is 0, and so lacks its derivative too.
    """
    found = np.zeros(directions.shape[:2])
    for step in _AWAY[::-1]:
        sides = derived.arguments[:, None] + step * np.stack([directions, -directions])
        holds = derived.derive(sides.reshape(-1, sides.shape[-1]))[1].reshape(sides.shape[:-1])
        if holds.any(axis=0).all():
            break
        found[~holds.any(axis=0)] = step
    return found

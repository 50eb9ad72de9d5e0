"""A whole fit: from recordings and unknowns to the best point, its errors and its warnings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.errors import DataError, Error, RunError, count
from ...core.params import Array
from . import checks
from .criteria import Criterion, Likelihood
from .descent import REGIONS, Descent, Region, Space, on_bounds, pseudo_inverse
from .residuals import Dataset, Series
from .starts import drawn, run_together
from .uncertainty import Uncertainty

#: The most starts in one batch, and the most numbers in their Jacobians.
_MOST_AT_ONCE, _ROOM = 32, 2**24
#: How many starts are drawn where the given one diverges.
_RESCUES = 8
#: The trials that a start may take, unless the user says: for each number, and at the least.
_TRIALS_EACH, _FEWEST_TRIALS = 500, 3000
#: A fit whose Jacobian is smaller than this also tries other regions, each for so many trials, and
#: gives up later at a kink.
_SMALL, _FIRST_LOOK = 5000, 200


@dataclass
class Problem:
    data: Sequence[Dataset]
    space: Space
    labels: Sequence[str]
    criterion: Criterion
    #: Called after each batch, with the number of its trials.
    report: Callable[[int], None] = lambda trials: None
    descents: list[Descent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def evaluate(self, points: Array, sizes: Array | None) -> list[list[Series] | Error]:
        """The series of all the recordings, for each point."""
        found: list[list[Series] | Error] = [[] for _ in points]
        for one in self.data:
            for row, own in enumerate(one.evaluate(points, sizes)):
                if isinstance(before := found[row], list):
                    found[row] = before + own if isinstance(own, list) else _in(one, own)
        self.report(len(points))
        return found

    @property
    def best(self) -> Descent | None:
        """The first that no other beats by more than rounding; one that converged, if any did."""
        # One that has no value at some samples is not better for that.
        most = max((x.best.samples for x in self.descents if x.best), default=0)
        whole = [x for x in self.descents if x.best and x.best.samples == most]
        good = [x for x in whole if x.merit <= min(y.merit for y in whole) + 1e-4]
        return max(good, key=lambda x: x.converged, default=None)

    def search(self, starts: int, trials: int | None, seed: int) -> None:
        space, limit = self.space, trials or max(_FEWEST_TRIALS, _TRIALS_EACH * len(self.labels))
        self._descend([space.start, *drawn(space, starts - 1, seed)], limit)
        fault = self.descents[0].fault
        if not self.best and starts == 1 and isinstance(fault, RunError):
            self._descend(list(drawn(space, _RESCUES, seed)), limit)
        if not (best := self.best):
            assert fault is not None
            if isinstance(fault, RunError):
                tried = count(len(self.descents), "start")
                fault.args = (f"{fault}\n{tried} failed" if self.descents[1:] else str(fault),)
            raise fault
        if not self.descents[0].best:
            self.warnings.append(f"other starts were used, since at the given values {fault}")
        assert best.best is not None
        if best.best.samples < len(self.labels):
            raise DataError(
                f"{count(best.best.samples, 'sample')} cannot determine {len(self.labels)} numbers"
            )
        # A plateau is a sure sign of a search that went astray, and a small fit can afford to look.
        astray = not best.converged or len(pseudo_inverse(best.best.R, 1e-8)[1])
        if not trials and starts == 1 and (astray or self._size < _SMALL):
            self._descend([space.start], _FIRST_LOOK, REGIONS[1:])
            if (best := self.best) and best.trials >= best.limit == _FIRST_LOOK:
                self._descend([best.point], limit)

    @property
    def _size(self) -> int:
        return sum(len(x.t) * len(x.columns) * max(len(x.measured), 2) for x in self.data)

    def _descend(
        self, points: Sequence[Array], limit: int, regions: Sequence[Region] = REGIONS[:1]
    ) -> None:
        shortest = 1e-3 if self._size < _SMALL else 3e-2
        new = [
            Descent(self.space, self.criterion, x, limit, y, shortest)
            for x in points
            for y in regions
        ]
        self.descents += new
        run_together(new, self.evaluate, int(np.clip(_ROOM // self._size, 1, _MOST_AT_ONCE)))

    def series_at(self, point: Array, sizes: Array | None = None) -> list[Series]:
        (found,) = self.evaluate(point[None], None if sizes is None else sizes[None])
        if isinstance(found, Error):
            raise found
        return found

    def conclude(self, finer: Sequence[Dataset]) -> Conclusion:
        """`finer` has the recordings again, with fixed steps that are half as long."""
        best, space, labels = self.best, self.space, self.labels
        assert best is not None and best.best is not None
        with np.errstate(all="ignore"):
            point, sides = best.point, on_bounds(space, best.point, best.best, 1e-2)
            series = self.series_at(point, space.sizes(point))
            parts = best.criterion.rescaled(series).standardised(series)
            error = max(one.runs.error for one in self.data)
            known = isinstance(self.criterion, Likelihood)
            errors = Uncertainty(parts, len(point), max(error, 1e-9), known)
            lost = list(checks.undetermined(errors, space, point, labels))
            notes = [*self.warnings, *(x for one in self.data for x in one.runs.notes)]
            notes += [x.runs.slowdown for x in self.data[:1] if x.runs.slowdown]
            notes += [message for _, message in lost]
            for place in np.flatnonzero(sides).tolist():
                side, bound = ("lower", space.low) if sides[place] < 0 else ("upper", space.high)
                notes.append(
                    f"{labels[place]} lies on its {side} bound, {bound[place]:g}, "
                    "so its standard error is no guide"
                )
            if errors.freedom <= 0:
                notes.append("there are no more samples than numbers, so the errors are not known")
            own = [replace(x, jacobian=None) for x in series if not x.is_variance]
            if known and (used := sum(x.valid.sum() for x in own)) < best.best.samples:
                notes.append(
                    f"the filter now leaves out {best.best.samples - used:,} samples that it took "
                    "at the start, which biases its variances; fit with no gate"
                )
            notes += checks.coarse_steps(finer, parts, errors, point, labels, series)
            notes += checks.weights(parts) if getattr(self.criterion, "weights", None) else ()
            # Under a robust loss these are clipped, so that outliers hide no pattern.
            tested = [replace(x, jacobian=None) for x, _ in parts if not x.is_variance]
            del series, parts
            for one in self.data:
                where = f" in {one.name!r}" * (len(self.data) > 1)
                mine = (x for x in tested if x.columns is one.columns)
                notes += (note for x in mine for note in checks.patterns(one, x, where))
        undetermined = sorted({place for places, _ in lost for place in places})
        return Conclusion(point, errors, own, undetermined, list(dict.fromkeys(notes)))


@dataclass
class Conclusion:
    point: Array
    errors: Uncertainty
    #: The residuals there, with no Jacobians.
    series: list[Series]
    undetermined: list[int]
    warnings: list[str]


def _in(data: Dataset, error: Error) -> Error:
    named = data.name and isinstance(error, RunError)
    return RunError(f"recording {data.name!r}: {error}") if named else error

"""The search for the parameter values with the least score."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import Error, Place, RunError, count, refuse
from ..core.params import Array
from ..engine.runner import Progress
from .objective import Objective
from .unknowns import Unknown, Unknowns

Point = tuple[float, ...]

#: The sizes at which a simplex counts as settled, in first steps: to look round, and to finish.
_COARSE, _FINE = 0.1, 3e-3
#: A restart must add this share to the gain so far, or the search ends.
_WORTHWHILE = 1e-4
#: A score that is more than this many first steps' worth above the start needs no gradient.
_STEEPEST = 10.0
_TRIALS_EACH = {False: 300, True: 1000}


@dataclass
class Scores:
    """NaN stands for a score that there is not."""

    before: float = math.nan
    after: float = math.nan
    #: What was scored: a simulation with this seed, or these rows of a recording, as "A:B".
    seed: int | None = None
    rows: str | None = None
    #: Or these recordings of a set.
    recordings: list[str] | None = None

    @property
    def kind(self) -> str:
        """Which of those three it was."""
        return "recordings" if self.recordings else "rows" if self.rows else "seed"


@dataclass
class Found:
    #: The best number for each unknown.
    point: Point = ()
    fitted: Scores = field(default_factory=Scores)
    unseen: Scores = field(default_factory=Scores)
    trials: int = 0
    refused: int = 0
    diverged: int = 0
    #: Why the first bad trial was so.
    first_fault: str = ""
    converged: bool = False
    interrupted: bool = False
    warnings: list[str] = field(default_factory=list)


def _with(point: Point, place: int, value: float) -> Point:
    return (*point[:place], value, *point[place + 1 :])


class _NotSmooth(Exception):
    """The score has no exact gradient, or that is no guide."""


class _Spent(Exception):
    """No trials are left."""


def search(
    objective: Objective,
    unknowns: Unknowns,
    everywhere: bool = False,
    trials: int | None = None,
    progress: Progress | None = None,
) -> Found:
    """Ctrl-C ends the work, and the result is then the best so far, if there is one."""
    for one in unknowns.each if everywhere else ():
        if math.isinf(one.high - one.low):
            raise refuse(Place("--global"), f"it needs bounds; give --fit {one.name}=LOW:HIGH")
    limit = trials or _TRIALS_EACH[everywhere] * len(unknowns.each)
    work = _Search(objective, unknowns, limit, progress)
    found = work.found
    try:
        # Any other fault of the values given is the user's to mend, so it is not caught.
        with suppress(RunError):
            found.fitted.before = objective({})
        work.run(everywhere)
        if work.best and objective.has_unseen:
            _check_unseen(objective, unknowns.values(work.best[1]), found)
    except KeyboardInterrupt:
        if not work.best:
            raise
        found.interrupted = True
    if not work.best:
        tried = count(found.trials, "trial")
        raise RunError(f"{tried} gave no score. The first: {found.first_fault}")
    found.fitted.after, found.point = work.best
    for one, value in zip(unknowns.each, found.point, strict=True):
        near = 0 if one.whole else 3 * _FINE * one.fineness(value)
        for side, bound in (("lower", one.low), ("upper", one.high)):
            if abs(one.position(value) - one.position(bound)) <= near:
                found.warnings.append(f"{one.label} lies on its {side} bound, {bound:g}")
    if not found.converged and not found.interrupted:
        found.warnings.append(f"not settled after {count(limit, 'trial')}; --trials allows more")
    return found


def _check_unseen(objective: Objective, values: Mapping[str, Any], found: Found) -> None:
    where = (
        "on what is held out"
        if objective.held
        else "on the held-out rows"
        if objective.inputs
        else "with fresh noise"
    )
    with suppress(Error):
        found.unseen.before = objective.unseen({})
    try:
        found.unseen.after = objective.unseen(values)
    except Error as error:
        found.warnings.append(f"there is no score {where}: {error}")
    if found.unseen.after > found.unseen.before:
        found.warnings.append(f"the fitted values score worse than the given ones {where}")


class _Search:
    def __init__(
        self, objective: Objective, unknowns: Unknowns, limit: int, progress: Progress | None
    ) -> None:
        self._objective, self._unknowns, self._each = objective, unknowns, unknowns.each
        self._limit, self._progress = limit, progress
        self._bounds = [(one.position(one.low), one.position(one.high)) for one in self._each]
        self._start = tuple(one.start for one in self._each)
        self._scores: dict[Point, float] = {}
        self._gradients: dict[Point, Array] = {}
        self._may_be_smooth = not any(one.whole for one in self._each)
        self.found = Found()
        #: One pair, so that Ctrl-C cannot part a score from its point.
        self.best: tuple[float, Point] | None = None

    def run(self, everywhere: bool) -> None:
        with suppress(_Spent), np.errstate(all="ignore"):
            self._score(self._start)
            if everywhere:
                self._evolve()
            self._follow_gradient()
            # A simplex can collapse against a bound or on a plateau; a fresh one shows if it did.
            while self._gains(lambda: self._descend(_COARSE)):
                self._follow_gradient()
            self._count()
            self._restore_idle()
            self.found.converged = True
        scores = [score for score in self._scores.values() if score < math.inf]
        if not self.found.converged and len(scores) > 1 and all(map(self._ties, scores)):
            # The trials ran out before each number could be tried alone.
            if self._scores[self._start] < math.inf:
                self.best = self._scores[self._start], self._start
            self.found.warnings.append("no value that was tried makes a difference to the score")

    def _ties(self, score: float) -> bool:
        """Whether it differs from the least by no more than rounding."""
        return math.isclose(score, self._least, rel_tol=1e-11)

    def _score(self, point: Point) -> float:
        if point in self._scores:
            return self._scores[point]
        found, score = self.found, math.inf
        if found.trials >= self._limit:
            raise _Spent
        try:
            score = self._objective(self._unknowns.values(point))
        except Error as error:
            found.diverged += isinstance(error, RunError)
            found.refused += not isinstance(error, RunError)
            found.first_fault = found.first_fault or str(error).partition("\n")[0]
        found.trials += 1
        self._scores[point] = score
        if score < self._least:
            self.best = score, point
        if self._progress:
            self._progress(found.trials, self._limit)
        return score

    @property
    def _least(self) -> float:
        return self.best[0] if self.best else math.inf

    @property
    def _point(self) -> Point:
        return self.best[1] if self.best else self._start

    def _at(self, positions: Iterable[float]) -> float:
        return self._score(tuple(map(Unknown.value, self._each, positions)))

    def _gains(self, action: Callable[[], None]) -> bool:
        before = self._least
        action()
        first = next((score for score in self._scores.values() if score < math.inf), math.inf)
        # A wild start makes the gain so far huge, so the size of the score limits it.
        return before - self._least > _WORTHWHILE * min(first - self._least, abs(self._least))

    def _follow_gradient(self) -> None:
        """Down to a minimum by L-BFGS-B; and by the simplex, if the score is not smooth there."""
        with suppress(_NotSmooth):
            if self.best and self._may_be_smooth:
                while self._gains(self._quasi_newton) and not self._is_smooth_minimum():
                    pass
                if self._is_smooth_minimum():
                    return
        self._may_be_smooth &= not self.best
        self._settle()

    def _gradient(self, point: Point) -> Array:
        if point not in self._gradients:
            slopes = np.array(list(map(Unknown.slope, self._each, point)))
            values, places = self._unknowns.arrays(point), self._unknowns.places
            with warnings.catch_warnings(action="ignore"):
                found = self._objective.gradient(values, places, slopes / 1e3)
            if found is None:
                raise _NotSmooth
            self._gradients[point] = found * slopes
        return self._gradients[point]

    def _quasi_newton(self) -> None:
        from scipy.optimize import minimize

        first, unit = self._least, np.linalg.norm(self._gradient(self._point))
        centre = np.array(list(map(Unknown.position, self._each, self._point)))

        def both(positions: Array) -> tuple[float, Array]:
            point = tuple(map(Unknown.value, self._each, positions))
            point, least = point if gains else self._point, self._least
            gains.append((score := self._score(point)) < least)
            # On a smooth score, nearly every step of a quasi-Newton method gains.
            if gains[-8:].count(False) > 5:
                raise _NotSmooth
            if (rise := (score - first) / unit) < _STEEPEST:
                return rise, self._gradient(point) / unit
            # This only has to turn the line search back.
            return _STEEPEST, positions - centre

        gains: list[bool] = []
        options: Any = {"ftol": 1e-11, "gtol": 1e-7, "maxcor": 30, "maxls": 8}
        options = {"jac": True, "method": "L-BFGS-B", "bounds": self._bounds, "options": options}
        try:
            if unit > 0:
                minimize(both, centre, **options)
        except _NotSmooth:
            if not self._is_smooth_minimum():
                raise

    def _is_smooth_minimum(self) -> bool:
        """Whether along each number the slope is slight beside the curvature, as at no kink."""
        point, least = self._point, self._least
        for place, (one, slope) in enumerate(zip(self._each, self._gradient(point), strict=True)):
            step, here = _FINE * one.fineness(point[place]), one.position(point[place])
            sides = [one.value(here + x) for x in (-step, step)]
            rises = [self._score(_with(point, place, x)) - least for x in sides]
            pressed = point[place] == (one.low if slope > 0 else one.high)
            if not self._ties(least) or not (pressed or abs(slope) * step <= sum(rises) / 10):
                return False
        return bool(np.any(self._gradient(point)))

    def _settle(self) -> None:
        used = math.inf
        while (fineness := min(map(Unknown.fineness, self._each, self._point))) < used / 2:
            used = fineness
            self._descend(_FINE * fineness)

    def _descend(self, tolerance: float) -> None:
        """Nelder-Mead needs only the order of the scores, so bad trials and units do no harm."""
        from scipy.optimize import minimize

        centre = np.array(list(map(Unknown.position, self._each, self._point)))
        low, high = np.transpose(self._bounds)
        steps = np.where(high - centre >= np.minimum(1, centre - low), 1, -1)
        simplex = np.clip(np.vstack([centre, centre + np.diag(steps)]), low, high)
        options: Any = {
            "initial_simplex": simplex,
            "xatol": tolerance,
            "fatol": math.inf,
            "maxiter": 10 * self._limit,
            "adaptive": len(centre) > 4,
        }

        def finite(positions: Array) -> float:
            # The optimiser would clip a point outside the bounds onto them, which flattens the
            # simplex for good. Folding it back inside does not.
            inside = np.where(positions < low, 2 * low - positions, positions)
            inside = np.where(inside > high, 2 * high - inside, inside)
            return min(self._at(inside), 1e300)

        minimize(finite, centre, method="Nelder-Mead", options=options)

    def _evolve(self) -> None:
        from scipy.optimize import Bounds, differential_evolution

        # A third of the trials is left for the descent that follows.
        size = 12
        generations = max(0, 2 * self._limit // (3 * size * len(self._each)) - 1)
        differential_evolution(
            self._at,
            Bounds(*np.transpose(self._bounds)),
            strategy="rand1bin",
            maxiter=generations,
            popsize=size,
            tol=1e-3,
            polish=False,
            seed=np.random.default_rng(self._objective.seed),
        )

    def _count(self) -> None:
        """Move each whole number by one for as long as that helps."""
        before = None
        while before != self.best:
            before = self.best
            for place, one in enumerate(self._each):
                for value in (self._point[place] - 1, self._point[place] + 1):
                    if one.whole and one.low <= value <= one.high:
                        self._score(_with(self._point, place, value))

    def _restore_idle(self) -> None:
        """A number that makes no difference has drifted at random, so it goes back to its start."""
        for place, one in enumerate(self._each if self.best else ()):
            others = {one.start, one.value(1), one.value(-1)}
            if all(self._ties(self._score(_with(self._point, place, value))) for value in others):
                restored = _with(self._point, place, one.start)
                self.best = self._scores[restored], restored
                self.found.warnings.append(f"{one.label} makes no difference to the score")

"""Fitting a model to recordings, with error bars."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from ..core.errors import DataError, Error, Place, count, refuse, suggest
from ..core.files import IMAGES, check_distinct, check_target
from ..core.params import Array
from ..engine.differentiator import Differentiator
from ..engine.runner import Progress
from ..study.comparison import Comparison
from ..study.fitting.criteria import LOSSES, Criterion, LeastSquares, Likelihood
from ..study.fitting.descent import Space
from ..study.fitting.problem import Conclusion, Problem
from ..study.fitting.residuals import Dataset, Series
from ..study.unknowns import Unknown, Unknowns
from .cases import Targets
from .fitted import Estimates, Fit
from .matching import Matched, Matcher
from .progress import note, progress_bar
from .result import File
from .sets import Sets, named
from .setup import Inputs, Setup
from .tune import YAML, HoldOut, parted


@dataclass
class Fitting:
    """The options of `Diagram.fit`, and the work."""

    free: Sequence[str]
    free_each: Sequence[str]
    match: Mapping[str, str]
    filter: str | None
    weights: Mapping[str, float] | None
    loss: str
    after: float | None
    hold_out: HoldOut
    validate_map: Mapping[str, str]
    warm_up: float | None
    starts: int
    trials: int | None
    seed: int
    engine: str

    def __call__(
        self,
        setup: Setup,
        inputs: Sets,
        validate: Sets | File,
        targets: Targets,
        progress: Progress | None,
        show: Callable[[Fit], None] | None,
    ) -> Fit:
        criterion = self._criterion()
        timed, others = bool(self.after or self.warm_up), self.validate_map.values()
        matcher = Matcher(setup, self.match, self.filter, timed, self.seed, others)
        self._after = matcher.after if self.after is None else self.after
        self._is_static = matcher.is_static
        members: Mapping[str, Any] = named(inputs) or {"": inputs}
        share, names = parted([*filter(None, members)], self.hold_out or 0.0)
        fitted = [matcher(k, x) for k, x in members.items() if k not in names]
        held = [matcher(k, members[k]) for k in names] + self._others(matcher, inputs, validate)
        if not fitted:
            raise DataError("--hold-out leaves no recording to fit")
        sources = [x for one in (*fitted, *held) for x in one.setup.sources]
        for path, suffixes in zip(vars(targets).values(), (YAML, IMAGES, [".html"]), strict=True):
            if path:
                check_target(path, suffixes, sources)
        check_distinct(filter(None, vars(targets).values()))

        self._find_unknowns(fitted[0])
        #: The parameters that have no one value, since each recording of a set has its own.
        self._apart = {one.name for one in self._own if len(members) > 1}
        splits = [one.rows - round(one.rows * share) for one in fitted]
        data = [
            self._dataset(*x, number) for number, x in enumerate(zip(fitted, splits, strict=True))
        ]
        owners = [("", x) for x in self._shared] + [(y.name, x) for y in fitted for x in self._own]
        labels = [x.label + f" in {name}" * (len(fitted) > 1 and bool(name)) for name, x in owners]
        problem = Problem(data, _space([x for _, x in owners]), labels, criterion)
        with fitted[0].setup.explaining():
            interrupted = self._search(problem, progress)
        finer = [
            (x, design) for x, one in zip(data, fitted, strict=True) if (design := one.finer())
        ]
        found = problem.conclude([replace(x, runs=x.runs.of(design)) for x, design in finer])
        fit = self._fit(problem, found, interrupted, fitted[0].setup, sources)
        for one, own, split in zip(fitted, data, splits, strict=True):
            series = [x for x in found.series if x.columns is own.columns]
            fit.comparisons += self._compared(
                fit, one, split, found.point[own.columns], series * (not share)
            )
        for one in held:
            fit.comparisons += self._compared(fit, one, 0, found.point[data[0].columns], [])
        for name, rmse in fit.rmse_held_out.items():
            if rmse > 3 * fit.rmse.get(name, math.inf) > 1e-6 * _size(fit, name):
                times = f"{rmse / fit.rmse[name]:.3g} times"
                fit.warnings.append(
                    f"on what is held out, the RMSE of {name!r} is {times} as large"
                )
        _deliver(fit, targets, show)
        return fit

    def _criterion(self) -> Criterion:
        if not all(isinstance(x, str) for x in (*self.free, *self.free_each, *self.match.values())):
            raise DataError('free takes texts such as "k=0:5", and match the names of columns')
        if self.loss != "linear" and self.loss not in LOSSES:
            raise refuse(
                Place("--loss"), f"choose from linear, {', '.join(LOSSES)}; not {self.loss!r}"
            )
        for flag, seconds in {"--after": self.after, "--warm-up": self.warm_up}.items():
            if seconds is not None and not 0 <= seconds < math.inf:
                raise refuse(Place(flag), f"give a time in seconds, not {seconds:g}")
        for name, weight in (self.weights or {}).items():
            if name not in self.match:
                raise refuse(
                    Place("--weight"), f"{name!r} is not matched{suggest(name, self.match)}"
                )
            if not 0 < weight < math.inf:
                raise refuse(Place("--weight"), f"that of {name!r} must be above 0")
        if self.match and self.filter:
            raise DataError(
                "give --match for least squares, or --filter for its likelihood; not both"
            )
        if self.match and not (self.free or self.free_each):
            raise DataError("--free NAME says what to fit")
        if not self.match and self.loss != "linear":
            raise DataError("--loss needs --match; a likelihood is that of normal innovations")
        return LeastSquares(self.weights, LOSSES.get(self.loss)) if self.match else Likelihood()

    def _others(self, matcher: Matcher, inputs: Sets, validate: Sets | File) -> list[Matched]:
        """Other columns, with no other file, are looked for in the one that is fitted."""
        if validate is None and self.validate_map:
            validate = inputs if named(inputs) is None else None
            if named(inputs) is not None:
                raise DataError("with a set, --validate-map needs --validate FILE")
        elif validate is None:
            return []
        listed: Any = [fspath(validate)] if isinstance(validate, str | PathLike) else validate
        members: Mapping[str, Inputs] = named(listed) or {"validation": listed}
        return [matcher(name, x, self.validate_map) for name, x in members.items()]

    def _find_unknowns(self, first: Matched) -> None:
        flag = "--free" if self.free or not self.free_each else "--free-each"
        self._unknowns = found = Unknowns(
            first.model, ["default"], self.free or self.free_each, flag, counts=False
        )
        shared = len(found.each) * (flag == "--free")
        for text in self.free_each if self.free else ():
            found.add(text, Place(f"--free-each {text}"))
        self._shared, self._own = found.each[:shared], found.each[shared:]

    def _dataset(
        self, one: Matched, rows: int, number: int, only_own: Array | None = None
    ) -> Dataset:
        """Its first rows. Given all its numbers as `only_own`, the shared ones are fixed."""
        if not rows:
            raise DataError("--hold-out leaves no rows to fit")
        unknowns, setup, t = self._unknowns, one.setup, one.times()[:rows]
        given = np.concatenate([x.ravel() for x in unknowns.given.values()])
        places, shared, own = unknowns.places, len(self._shared), len(self._own)
        columns = [*range(shared), *range(shared + number * own, shared + (number + 1) * own)]
        if only_own is not None:
            given[places], places, columns = only_own, places[shared:], list(range(own))
        arrays = {name: x[:, :rows] for name, x in setup.arrays.items()}
        shapes = {name: x.shape for name, x in unknowns.given.items()}
        runs = Differentiator(setup.design, arrays, shapes, places, self.seed, self.engine)
        scored = one.is_new()[:rows] & (t >= self._after * (1 - 1e-12))
        if not scored.any():
            raise DataError(f"--after {self._after:g} leaves no rows; the last is at {t[-1]:g} s")
        measured = {text: (output, arrays[name][0]) for text, (output, name) in one.pairs.items()}
        return Dataset(
            one.name, runs, given, places, t, scored, measured, one.tested_inputs(rows), columns
        )

    def _search(self, problem: Problem, progress: Progress | None) -> bool:
        """It says whether Ctrl-C ended it."""
        done = 0

        def report(trials: int) -> None:
            nonlocal done
            done += trials
            if bar:
                # Most starts take a few dozen trials.
                bar(done, max(40 * self.starts, done + done // 4))

        try:
            with progress_bar("Fitting", progress, False) as bar:
                problem.report = report
                problem.search(self.starts, self.trials, self.seed)
        except KeyboardInterrupt:
            if not problem.best:
                raise
            return True
        finally:
            problem.report = lambda trials: None
        return False

    def _estimates(self, found: Conclusion, columns: list[int], names: set[str]) -> Estimates:
        kinds = (found.point, None), (found.errors.stderr, 0.0), (found.errors.stderr_robust, 0.0)
        return Estimates(*(self._by_name(x[columns], others, names) for x, others in kinds))

    def _by_name(self, numbers: Array, others: float | None, names: set[str]) -> dict[str, Any]:
        arrays = self._unknowns.arrays(numbers, others)
        return {name: x if x.ndim else float(x) for name, x in arrays.items() if name in names}

    def _fit(
        self, problem: Problem, found: Conclusion, interrupted: bool, setup: Setup, sources: Any
    ) -> Fit:
        best, space, errors, data = problem.best, problem.space, found.errors, problem.data
        assert best is not None
        own, notes = self._apart, [*self._unknowns.warnings, *found.warnings]
        if not (best.converged or interrupted):
            notes.insert(0, (
                f"not converged in {count(best.limit, 'trial')}; try another start, or --trials"
                if best.trials >= best.limit
                else "not converged: no step lowers the cost, though its slope says that one "
                "should. The model may jump as its values change, as a sign does between "
                "fixed steps; smooth that, or use solver: auto"
            ))  # fmt: skip
        owners = [x.name for x in self._shared + self._own * len(data)]
        columns = problem.labels, space.start, found.point, errors.stderr, errors.stderr_robust
        samples = count(sum(int(x.valid.sum()) for x in found.series), "sample")
        method = "Least squares" if self.loss == "linear" else f"The {self.loss} loss"
        return Fit(
            **vars(self._estimates(found, data[0].columns, self._unknowns.given.keys() - own)),
            names=list(problem.labels),
            covariance=errors.covariance,
            correlation=errors.correlation,
            each={x.name: self._estimates(found, x.columns, own) for x in data if own},
            undetermined=list(dict.fromkeys(owners[x] for x in found.undetermined)),
            warnings=notes,
            converged=best.converged and not interrupted,
            interrupted=interrupted,
            trials=sum(one.trials for one in problem.descents),
            starts=self.starts,
            starts_agreeing=sum(
                x.merit < best.merit + 0.1 for x in problem.descents[: self.starts]
            ),
            log_likelihood=None if self.match else -sum(x.deviance for x in found.series) / 2,
            comparisons=[],
            _rows=list(zip(*columns, space.low, space.high, strict=True)),
            _setup=setup,
            _origin=lambda: setup.origin(self.seed, self.engine, {}),
            _method=f"{method if self.match else 'Maximum likelihood'} on {samples}",
            _sources=sources,
        )

    def _compared(
        self, fit: Fit, one: Matched, split: int, point: Array, series: list[Series]
    ) -> list[Comparison]:
        """Over all its rows, of which those from `split` on were held out."""
        try:
            if self._own and not split:
                point = self._warmed_up(one, point)
                own = {x.name for x in self._own}
                fit.each[one.name] = Estimates(self._by_name(point, None, own), {}, {})
            whole = self._dataset(one, one.rows, 0)
            series = series or Problem([whole], _space([]), [], Likelihood()).series_at(point)
        except Error as error:
            fit.warnings.append(f"there is no score on what is held out: {error}")
            return []
        x, axis = whole.t, "t (s)"
        if self._is_static and len(whole.inputs) == 1:
            ((axis, (x, _)),) = whole.inputs.items()
        elif self._is_static:
            x, axis = np.arange(one.rows, dtype=float), "row"
        return [
            Comparison(y.name, one.name, x, axis, y.data, y.model, not self.match, y.valid, split)
            for y in series
        ]

    def _warmed_up(self, one: Matched, point: Array) -> Array:
        """A recording that was held out has values of its own too, and they must be found."""
        rows = (
            one.rows
            if self.warm_up is None
            else int(np.sum(one.times() < self.warm_up * (1 - 1e-12)))
        )
        if not rows:
            return point
        data = self._dataset(one, rows, 0, only_own=point)
        # The first state must be found from the start, even if that is not scored.
        data = replace(data, scored=one.is_new()[:rows]) if self.warm_up else data
        problem = Problem(
            [data], _space(self._own), [x.label for x in self._own], self._criterion()
        )
        problem.search(1, self.trials, self.seed)
        assert problem.best is not None
        return np.concatenate([point[: len(self._shared)], problem.best.point])


def _space(unknowns: Sequence[Unknown]) -> Space:
    return Space(*(np.array([getattr(x, key) for x in unknowns]) for key in Space._fields))


def _size(fit: Fit, name: str) -> float:
    return max(float(np.nanmax(np.abs(x.data))) for x in fit.comparisons if x.name == name)


def _deliver(fit: Fit, targets: Targets, show: Callable[[Fit], None] | None) -> None:
    # It is shown first, so that a full disk does not lose it.
    try:
        if show:
            show(fit)
    finally:
        for path, write in zip(
            vars(targets).values(), (fit.save, fit.plot, fit.report), strict=True
        ):
            if path:
                write(path)
    for message in fit.warnings:
        warnings.warn(message, stacklevel=4)
    if fit.interrupted:
        note("interrupted; these are the best values so far")

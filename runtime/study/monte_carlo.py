"""Makes runs that each draw the varied parameters, and tests each against the requirements."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import DiagramError, Error, refuse
from ..core.formula import Formula
from ..core.params import Array
from ..diagram.distributions import distributions, draw, sources
from ..diagram.document import Requirement
from ..diagram.model import Model
from ..diagram.requirements import passes
from ..diagram.revising import is_read
from ..diagram.source import Node
from ..diagram.values import Rebinding, Unset
from ..engine.design import Design
from ..engine.dispatch import Values
from ..engine.runner import Options
from ..engine.runs import Runs, in_order

#: Some rows, with their runs or with why they are refused.
_Part = tuple[Any, Runs | DiagramError]
#: With more programs than this for one set of runs, the user is told why it is slow.
_MANY_PROGRAMS = 32


def is_uncertain(design: Design) -> bool:
    """Whether several runs may draw anything. It builds nothing, so a plain run pays nothing."""
    declared = design.root.under("params").values()
    return not design.choices.nominal and any("vary" in node.entries for node in declared)


def reaches_model(model: Model, name: str, checked: bool) -> bool:
    """Whether a block, a setting or a bound reads it. If `checked`, it is within its own bounds."""
    if is_read(model, name):
        return True
    bounded = {k: x for k, x in model.scope.bounded.items() if not (checked and k == name)}
    nodes = [node for x in bounded.values() for node in (x.min, x.max, *x.choices) if node]
    nodes += [model.params[other] for other in bounded]
    return name in bounded or bool(sources(nodes, model.params, [name]))


@dataclass
class MonteCarlo:
    design: Design
    arrays: Mapping[str, Array]
    seed: int
    #: Whether the runs are among several. A single one takes the defaults.
    draws: bool
    case: str | None = None
    #: More parameters not to draw, beside those that the user, the case or the rows set.
    fixed: Collection[str] = ()

    @cached_property
    def _model(self) -> Model:
        return self.design.runner_for(self.arrays, self.case).model

    @cached_property
    def _requirements(self) -> dict[str, Requirement]:
        return self.design.document.requirements if self.design.root.under("requirements") else {}

    def begin(self, runs: range, options: Options) -> Callable[[], Runs]:
        """As `Design.begin`. The runs that fail are listed by their own numbers."""
        if not (drawn := self._draw(runs, {})):
            finish = self.design.begin(self.arrays, self.seed, runs, self.case, options)
            return lambda: self._judged(finish(), {}, {}, runs.start)

        def numbered() -> Runs:
            parts = self._parts(np.array(runs), options, {}, drawn, "")
            found = self._judged(in_order(parts), {}, drawn)
            return replace(found, failed={runs[row]: x for row, x in found.failed.items()})

        return numbered

    def run(self, numbers: Any, options: Options, given: Values, source: str = "") -> Runs:
        """The runs with these numbers. `given` has values for each, which come from `source`."""
        drawn = self._draw(numbers, given)
        parts = self._parts(numbers, options, given, drawn, source)
        return self._judged(in_order(parts), given, drawn)

    def run_points(
        self, given: Values, runs: int, options: Options, source: str
    ) -> Iterator[tuple[list[int], Runs | Error]]:
        """`given` has so many rows for each point. It yields whole points, by their places."""
        points = len(next(iter(given.values()))) // runs
        numbers, split = np.tile(np.arange(runs), points), dict[int, list[_Part]]()
        try:
            drawn = self._draw(numbers, given)
        except DiagramError as error:
            if points == 1:
                yield [0], error
            # Only the points at which a distribution makes no sense are refused.
            for point in range(points) if points > 1 else ():
                own = _taken(given, slice(point * runs, (point + 1) * runs))
                yield from (([point], x) for _, x in self.run_points(own, runs, options, source))
            return

        def judged(found: Runs | Error, rows: Any) -> Runs | Error:
            if isinstance(found, Error):
                return found
            return self._judged(found, _taken(given, rows), _taken(drawn, rows))

        for rows, found in self._parts(numbers, options, given, drawn, source):
            places, starts, counts = np.unique(rows // runs, return_index=True, return_counts=True)
            if (counts == runs).all():
                yield places.tolist(), judged(found, rows)
                continue
            for point, start, size in zip(places.tolist(), starts, counts, strict=True):
                part = rows[start : start + size] % runs, _cut(found, start, size)
                split.setdefault(point, []).append(part)
        # The draws of these points needed more than one program, or some were refused.
        for point, parts in split.items():
            try:
                yield [point], judged(in_order(parts), slice(point * runs, (point + 1) * runs))
            except Error as error:
                yield [point], error

    def drawn_for(self, numbers: Any, given: Values) -> dict[str, Array]:
        """What the runs with these numbers draw, of the values that the model reads."""
        drawn = self._draw(numbers, given)
        return {k: x for k, x in drawn.items() if reaches_model(self._model, k, checked=True)}

    def _draw(self, numbers: Any, given: Values) -> dict[str, Array]:
        if not (self.draws and is_uncertain(self.design)):
            return {}
        model, choices = self._model, self.design.choices
        fixed = replace(choices, case=self.case or choices.case).fixed(model.document)
        fixed |= {*given, *self.fixed}
        varied = {k: x for k, x in distributions(model.document).items() if k not in fixed}
        timing = [x for k, x in (model.document.settings | choices.settings).items() if k != "runs"]
        for name in sources(timing, model.params, varied):
            raise varied[name].refusal("it sets dt or the length, which all the runs must share")
        return draw(varied, model.scope, model.params, self.seed, numbers, given)

    def _parts(
        self, numbers: Any, options: Options, given: Values, drawn: Values, source: str
    ) -> Iterator[_Part]:
        progress, done = options.progress, 0
        if progress and drawn:
            steps = next((x.shape[1] for x in self.arrays.values()), self._model.steps or 1)
            total = len(numbers) * steps
            options = replace(
                options, progress=lambda n, _: progress(min(done * steps + n, total), total)
            )
        where = "the value of {}" if given and drawn else source or "the draw of {}"
        # A value that only a distribution or a requirement reads would needlessly split the rows.
        values = {k: x for k, x in given.items() if reaches_model(self._model, k, checked=False)}
        values |= {k: x for k, x in drawn.items() if reaches_model(self._model, k, checked=True)}
        how = self.case, options, values, where
        programs = 0
        for rows, found in self.design.run_rows(self.arrays, self.seed, numbers, *how):
            done, programs = done + len(rows), programs + isinstance(found, Runs)
            if programs == _MANY_PROGRAMS and drawn and not given and options.engine == "native":
                warnings.warn(
                    "these draws cannot share one compiled program, so the runs are slow; "
                    "`estiflow check` says which parameters are structural, and why",
                    stacklevel=1,
                )
            yield rows, found

    def _judged(self, found: Runs, given: Values, drawn: Values, first: int = 0) -> Runs:
        """With the values that were drawn, and with whether each run met each requirement."""
        passed, runs = {}, found.runs or 1
        for name, (that, _) in self._requirements.items():
            formula = Formula(str(that.value))
            read = [x for x in formula.names if x in self.design.root.under("metrics")]
            if all(x in found.metrics for x in read):
                values = {x: found.metrics[x] for x in read}
                for x in formula.params:
                    values[f"${x}"] = self._column(
                        Node(f"${x}", that.place), runs, {**given, **drawn}
                    )
                passed[name] = passes(name, that, values)
                passed[name][[run - first for run in found.failed]] = False
            elif all(x in self._model.graph.metrics for x in read):
                passed[name] = np.zeros(runs, bool)
        return replace(found, params=dict(drawn), passed=passed) if drawn or passed else found

    def _column(self, node: Node, runs: int, values: Values) -> Array:
        """The value that a `$name` has in each run."""
        model = self._model
        if (name := str(node.value)[1:]) in values:
            return values[name]
        reads = sources([node], model.params, values)
        rows = ({x: values[x][row] for x in reads} for row in range(runs if reads else 1))
        try:
            found = np.array(
                [Rebinding(model.params, x).copy(model.scope).number(node) for x in rows]
            )
        except Unset as unset:
            raise refuse(node.place, f"{unset.name} has no value") from None
        return np.broadcast_to(found, (runs, *found.shape[1:]))


def _taken(values: Values, rows: Any) -> dict[str, Array]:
    return {name: x[rows] for name, x in values.items()}


def _cut(found: Runs | DiagramError, start: int, size: int) -> Runs | DiagramError:
    if isinstance(found, DiagramError):
        return found
    rows = slice(start, start + size)
    outputs, metrics, solver = (_taken(x, rows) for x in (found, found.metrics, found.solver))
    failed = {n: found.failed[start + n] for n in range(size) if start + n in found.failed}
    return replace(
        found, outputs=outputs, metrics=metrics, solver=solver, runs=int(size), failed=failed
    )

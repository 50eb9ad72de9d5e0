"""A diagram's text with the user's overrides: builds its models, and starts its runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..compiler import jit
from ..core.errors import DiagramError, Place, Problem, refuse
from ..core.events import TIME
from ..core.params import Array
from ..diagram.document import Document
from ..diagram.graph import Port
from ..diagram.model import NOMINAL_STEPS, Choices, Model
from ..diagram.source import Node, from_python
from . import passes
from .dispatch import Plan, Values, plans
from .model_cache import Request
from .runner import Options, Runner
from .runs import Runs
from .work import Runset


@dataclass(eq=False)
class Design:
    """A diagram's YAML tree and the user's overrides, with a cache of what is built from them."""

    root: Node
    path: Path | None = None
    choices: Choices = field(default_factory=Choices)
    #: The faults that were found in reading the file.
    problems: list[Problem] = field(default_factory=list)
    #: The doubts that have been told, which copies share.
    warned: set[Problem] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._prepared: dict[object, tuple[Model, Runner | None]] = {}

    @property
    def document(self) -> Document:
        return Document(self.root, self.path, [])

    @property
    def name(self) -> str:
        return self.path.stem if self.path else "diagram"

    @property
    def title(self) -> str:
        return self.document.title or self.name

    @property
    def cases(self) -> list[str]:
        """The one that was chosen, or else all."""
        return (
            [self.choices.case] if self.choices.case else list(self.document.cases) or ["default"]
        )

    @property
    def dt(self) -> float | None:
        model = self.model()
        return model.graph.dt if "dt" in model.document.settings | self.choices.settings else None

    def only(self, **entries: Mapping[str, Node]) -> Design:
        """A copy with just these `outputs` and `metrics`, so that nothing else is worked out."""
        unused = ("outputs", "metrics", "requirements", "plots")
        keys = {key: x for key, x in self.root.entries.items() if key not in unused}
        return self.variant(keys | {k: Node(dict(x), self.root.place) for k, x in entries.items()})

    def variant(
        self,
        keys: Mapping[str, Node] | None = None,
        settings: Mapping[str, Node] | None = None,
        params: Mapping[str, Node] | None = None,
        case: str | None = None,
    ) -> Design:
        """A copy with these keys in place of the file's, and these choices over the user's."""
        choices = replace(
            self.choices,
            settings={**self.choices.settings, **(settings or {})},
            params={**self.choices.params, **(params or {})},
            case=case or self.choices.case,
        )
        root = self.root if keys is None else replace(self.root, value=dict(keys))
        return replace(self, root=root, choices=choices)

    def check(self, samples: Mapping[str, Any] | None = None) -> None:
        """Raise every fault that can be found, in any case."""
        problems = []
        for case in self.cases:
            try:
                self.model(case, samples)
            except DiagramError as error:
                problems += error.problems
        if problems:
            raise DiagramError(problems)

    def model(
        self,
        case: str | None = None,
        samples: Mapping[str, Any] | None = None,
        steps: int | None = None,
    ) -> Model:
        """For inputs like these samples, and a recording of this length."""
        return self._prepare(case, samples, steps)[0]

    def request(
        self, case: str | None, samples: Mapping[str, Any] | None, steps: int | None
    ) -> Request:
        case = self.choices.case if case is None else case
        if case == "default" and not self.root.under("cases"):
            case = None
        if not samples and not self.root.entries.get("inputs"):
            samples = None
        shapes = None if samples is None else tuple((k, np.shape(x)) for k, x in samples.items())
        choices = replace(self.choices, case=case, samples=samples, steps=steps)
        return Request(self.root, self.path, choices, shapes, self.problems)

    def _prepare(
        self, case: str | None, samples: Mapping[str, Any] | None, steps: int | None
    ) -> tuple[Model, Runner | None]:
        request = self.request(case, samples, steps)
        key = request.choices.case, request.shapes
        if not (found := self._prepared.get((*key, 0)) or self._prepared.get((*key, steps))):
            found = model, _ = request.prepare()
            self.warn(model)
            self._prepared[(*key, steps if model.uses_steps else 0)] = found
        return found

    def warn(self, model: Model) -> None:
        for doubt in sorted(model.graph.doubts - self.warned):
            warnings.warn(str(doubt), stacklevel=1)
        self.warned |= model.graph.doubts

    def runner(self, case: str | None, samples: Mapping[str, Any], steps: int | None) -> Runner:
        model, runner = self._prepare(case, samples, steps)
        if runner is None:
            unset = ", ".join(sorted(model.graph.unset))
            raise refuse(model.document.place, f"these parameters need a value: {unset}")
        if steps is None and model.uses_steps and samples:
            warnings.warn(
                f"{self.root.place}: step by step, the length of a run is not known, so $steps is "
                f"{model.steps or NOMINAL_STEPS:,}; a smoother starts afresh after so many ticks, "
                "unless it is given a record",
                stacklevel=1,
            )
        if not model.has_dt:
            raise refuse(self.root.place, "no dt: give the time between ticks, in seconds")
        return runner

    def runner_for(self, arrays: Mapping[str, Array], case: str | None = None) -> Runner:
        """Each array is (1 or runs, steps, ...)."""
        steps = next((array.shape[1] for array in arrays.values()), None)
        return self.runner(case, {name: array[0, 0] for name, array in arrays.items()}, steps)

    def runner_without_data(self, also: Iterable[str] = ()) -> Runner:
        """With the inputs that are required, or named, in their declared or inferred shapes."""
        shapes, declared = self.model().shapes, self.document.inputs
        used = [k for k in declared if k in also or not declared[k].optional]
        used += [TIME] * self.model().graph.events
        return self.runner(None, {k: np.ones(shapes.value(Port("", k)).shape) for k in used}, None)

    def runner_for_events(self, samples: Mapping[str, Any]) -> Runner:
        """An event need not carry every input, so the others have the shapes that `check` finds."""
        declared = self.document.inputs
        spared = {*samples, *self.document.params, *self.model().graph.truths}
        absent = [name for name in declared if name not in spared]
        data = Node(self.document.data | {"events": Node("true", self.root.place)}, self.root.place)
        shapes = absent and self.variant(self.root.entries | {"data": data}).model().shapes
        others = {k: np.ones(shapes.value(Port("", k)).shape) for k in absent if shapes}
        return self.runner(None, {**samples, **others, TIME: np.zeros(2)}, None)

    def run(
        self,
        arrays: Mapping[str, Array],
        seed: int,
        runs: range,
        case: str | None,
        options: Options,
    ) -> Runs:
        """Any stretch of runs, whether or not they fail."""
        return self.begin(arrays, seed, runs, case, options)()

    def begin(
        self,
        arrays: Mapping[str, Array],
        seed: int,
        runs: range,
        case: str | None,
        options: Options,
    ) -> Callable[[], Runs]:
        """Start compiling, and return a call that does the rest of `run`."""
        (plan,) = self.plans(arrays, case, options, {})
        if isinstance(plan.runner, DiagramError):
            raise plan.runner
        return self._begin(plan.runner, arrays, Runset(seed, runs, plan.derived), options)

    def run_rows(
        self,
        arrays: Mapping[str, Array],
        seed: int,
        numbers: Any,
        case: str | None,
        options: Options,
        values: Values,
        source: str = "params[{!r}]",
    ) -> Iterator[tuple[Any, Runs | DiagramError]]:
        """A run for each row of the values, with the noise of the run that has its number.

        It yields the rows that share a program, with their runs or with why they are refused. An
        input may have a recording for each row. `source` is where a message says a value is from.
        """
        for rows, runner, derived in self.plans(arrays, case, options, values, source):
            rows = rows if values else np.arange(len(numbers))
            if isinstance(runner, DiagramError):
                yield rows, runner
                continue
            own = {k: x[rows] if 1 < len(x) != len(rows) else x for k, x in arrays.items()}
            which = Runset(seed, range(len(rows)), derived, np.asarray(numbers)[rows])
            yield rows, self._begin(runner, own, which, options)()

    def plans(
        self,
        arrays: Mapping[str, Array],
        case: str | None,
        options: Options,
        values: Values,
        source: str = "",
        wanted: Mapping[str, Any] = {},
    ) -> Iterator[Plan]:
        @lru_cache(maxsize=64)
        def exact(row: int) -> Runner:
            nodes = {k: from_python(x[row], Place(source.format(k))) for k, x in values.items()}
            return (self.variant(params=nodes) if values else self).runner_for(arrays, case)

        steps = next((array.shape[1] for array in arrays.values()), None)
        request = self.request(case, {name: array[0, 0] for name, array in arrays.items()}, steps)
        return plans(request, values, exact, options.engine == "native" and jit.available(), wanted)

    def _begin(
        self, runner: Runner, arrays: Mapping[str, Array], which: Runset, options: Options
    ) -> Callable[[], Runs]:
        self.warn(runner.model)
        return passes.begin(runner, arrays, self.steps_of(runner, arrays), which, options)

    def steps_of(self, runner: Runner, arrays: Mapping[str, Array]) -> int:
        steps = next((array.shape[1] for array in arrays.values()), runner.model.steps)
        if steps is None:
            raise refuse(self.root.place, "the run has no length: give duration or steps")
        return int(steps)

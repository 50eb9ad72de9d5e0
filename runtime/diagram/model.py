"""From a document and the user's choices to a checked model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import limits
from ..core.arithmetic import CONSTANTS
from ..core.block import first_tick
from ..core.building import building
from ..core.errors import (
    BlockError,
    DataError,
    DiagramError,
    Error,
    Problem,
    describe,
    refuse,
    suggest,
)
from ..core.events import TIME
from ..core.formula import Formula
from .calls import Call
from .catalog import is_shipped
from .distributions import check_distributions
from .document import Document, expressions
from .files import Files
from .flatten import Flattener
from .functions import SubsystemFormula
from .graph import Graph
from .order import Stage, bind_calls, stages
from .requirements import check_requirements
from .settings import read_setting, read_shape
from .shapes import Shapes
from .solving import read_solver
from .source import Node
from .traps import continuous_loops, missed_edges
from .values import Binding, Scope

#: Stand-ins that let a subsystem, which has no tick or length of its own, be checked and drawn.
_NOMINAL_DT = 1e-3
NOMINAL_STEPS = 1024


@dataclass
class Choices:
    """What the user sets from outside the file."""

    params: dict[str, Node] = field(default_factory=dict)
    #: Overrides of dt, duration and steps.
    settings: dict[str, Node] = field(default_factory=dict)
    case: str | None = None
    files: Files = field(default_factory=Files)
    #: The first sample of each input that has data, and the length of that data.
    samples: Mapping[str, Any] | None = None
    steps: int | None = None
    #: No parameter is drawn, however many runs there are.
    nominal: bool = False

    def fixed(self, document: Document) -> set[str]:
        """The parameters that the user or the case sets, which are not drawn."""
        return {*self.params, *document.cases.get(self.case or "", ())}


@dataclass
class Model:
    document: Document
    graph: Graph
    calls: dict[str, dict[str, Call]]
    stages: list[Stage]
    shapes: Shapes
    has_dt: bool
    steps: int | None
    runs: int
    #: A parameter used `$steps`, so the model holds for that length alone.
    uses_steps: bool
    #: The text of each of the diagram's parameters, and those that only blocks' fields read.
    params: Mapping[str, Node]
    plain: set[str]
    #: In which those were worked out.
    scope: Scope
    #: The parameters that have turned out not to open, with the reasons. Revisions share it.
    structural: dict[str, str] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        """False where blocks or shapes must wait for parameters or data that are yet to come."""
        return not self.graph.unset and not self.shapes.broken


@dataclass
class Attempt:
    """As much of a model as its faults allow."""

    problems: list[Problem]
    graph: Graph | None = None
    model: Model | None = None


def attempt(document: Document, choices: Choices, earlier: list[Problem]) -> Attempt:
    """Check everything that can be checked."""
    found = Attempt(list(earlier))
    try:
        with building():
            found.model = _build(document, choices, found)
    except DiagramError as error:
        found.problems += error.problems
    except RecursionError:
        found.problems = [Problem(document.place, "parameters refer to each other too deeply")]
    return found


def build(document: Document, choices: Choices, earlier: list[Problem]) -> Model:
    """Raise all the faults together."""
    found = attempt(document, choices, earlier)
    if found.problems or not found.model:
        raise DiagramError(found.problems)
    return found.model


class _Timing:
    """The tick and the length, which parameters may both use and define."""

    def __init__(self, settings: dict[str, Node], steps: int | None, events: bool) -> None:
        self.settings = settings
        dt = _no_tick if events else self.dt
        self.scope = Scope({"dt": dt, "usual_dt": self.dt, "steps": self._steps_as_parameter}, True)
        self.uses_steps = False
        self._recorded = steps
        self._busy: set[str] = set()

    def read(self, name: str) -> Any:
        if name in self._busy:
            raise refuse(self.settings[name].place, f"{name} is defined in terms of itself")
        self._busy.add(name)
        try:
            return read_setting(self.scope, self.settings[name], name)
        finally:
            self._busy.remove(name)

    def dt(self) -> float:
        return float(self.read("dt")) if "dt" in self.settings else _NOMINAL_DT

    def steps(self) -> int | None:
        if self._recorded is not None or not self.settings.keys() & {"steps", "duration"}:
            return self._recorded
        if "steps" in self.settings:
            return int(self.read("steps"))
        if self.read("duration") / self.dt() > limits.TICKS:
            raise refuse(self.settings["duration"].place, f"more than {limits.TICKS:,} ticks")
        return max(1, first_tick(self.read("duration"), self.dt()))

    def _steps_as_parameter(self) -> float:
        self.uses_steps = True
        return self.steps() or NOMINAL_STEPS


def _no_tick() -> float:
    raise BlockError(
        "with events the step varies, so there is no $dt; a filter takes continuous: true and "
        "Qc, and its f may read dt"
    )


def _build(document: Document, choices: Choices, found: Attempt) -> Model:
    settings, problems = dict(document.settings), found.problems
    if "duration" in choices.settings:
        settings.pop("steps", None)
    events = document.events if choices.samples is None else TIME in choices.samples
    timing = _Timing(settings | choices.settings, choices.steps, events)
    scope = timing.scope
    params = parameters(document, choices, problems)
    for name, node in params.items():
        scope.bindings[name] = Binding(node, scope, kind=document.params[name].kind)
    scope.declare_bounds(document)

    graph = Graph(document.title, timing.dt(), doubts=scope.doubts, events=events)
    graph.simulating = _is_simulating(document, choices)
    graph.solver = read_solver(scope, document.solver) if document.solver else None
    steps, runs = None, 1
    try:
        steps = timing.steps()
        runs = timing.read("runs") if "runs" in timing.settings else 1
    except DiagramError as error:
        problems += error.problems
    samples = _declare_inputs(graph, document, scope, choices.samples)
    Flattener(graph, choices.files, problems).flatten(document, scope)
    found.graph = graph
    # An expression stops at the first of its parameters that has no value.
    needed = (k for k, x in scope.bindings.items() if x.kind and x.node.value is None)
    graph.unset.update(needed if graph.unset else ())
    problems += [*_check_plots(document), *check_requirements(document)]
    try:
        if not (problems or graph.unset):
            check_distributions(document, scope, choices.fixed(document))
    except DiagramError as error:
        problems += error.problems
    for name, binding in scope.bindings.items():
        if binding.used and binding.node.blank and name not in {*graph.unset, *document.inputs}:
            message = f"{name} is empty, so each block that reads it takes its own default"
            graph.doubts.add(Problem(binding.node.head, message))

    problems += _sample_gated(graph)
    calls = bind_calls(graph)
    ordered = stages(graph, calls)
    if document.solver is None and not events:
        graph.doubts.update(continuous_loops(ordered))
    graph.doubts.update(() if events else missed_edges(graph))
    shapes = Shapes(graph, calls, ordered, samples)
    problems += shapes.problems
    length = events or "dt" in timing.settings, steps, runs, timing.uses_steps
    plain = {name for name, binding in scope.bindings.items() if binding.used}
    plain -= scope.sources(scope.reads[0])
    return Model(document, graph, calls, ordered, shapes, *length, params, plain, scope)


def _sample_gated(graph: Graph) -> Iterator[Problem]:
    """A block that stands still with its subsystem cannot keep a history by the clock."""
    for one in graph.instances.values():
        if one.runs_at_events and (one.draws or one.every > 1):
            yield one.problem("noise and slower rates follow ticks, so no trigger of it is located")
        if one.gates and one.block and one.block.remembers:
            try:
                one.block = one.block.sampled_form()
            except BlockError as error:
                yield one.problem(str(error), error.about)
            message = "in an enabled subsystem, dt limits its accuracy"
            graph.doubts.add(one.problem(message))


def own_blocks(model: Model, before: Files, files: Files) -> list[str] | None:
    """Those to make again on a new load, since a user's code may read a global or a file.

    None if the subsystems' files have changed, or if such code may be inside a model.
    """
    try:
        for path in (path for path in model.graph.files if path.as_posix() in before.copies):
            name = path.as_posix()
            if not files.identity(path) or files.copies[name] != before.copies[name]:
                return None
    except Error:
        return None
    instances = model.graph.instances
    if any(
        isinstance(x.value, SubsystemFormula)
        for one in instances.values()
        for x in one.fields.values()
    ):
        return None
    return [
        path for path, one in instances.items() if not (one.block and is_shipped(type(one.block)))
    ]


def _is_simulating(document: Document, choices: Choices) -> bool:
    return choices.samples is not None and not choices.samples and document.simulates


def parameters(document: Document, choices: Choices, problems: list[Problem]) -> dict[str, Node]:
    values = {name: parameter.default for name, parameter in document.params.items()}
    if _is_simulating(document, choices):
        values |= {k: x.simulated for k, x in document.params.items() if x.simulated}
    if choices.case is not None and (document.cases or choices.case != "default"):
        if choices.case not in document.cases:
            hint = suggest(choices.case, document.cases) or "; the diagram names none"
            raise refuse(document.place, f"no case {choices.case!r}{hint}")
        values |= document.cases[choices.case]
    for name, node in choices.params.items():
        if name in values:
            values[name] = node
        else:
            hint = suggest(name, values) or "; only names under 'params' can be set"
            if name in ("dt", "duration", "runs", "seed", "case"):
                hint = f"; give {name} as an option of its own, as in --{name}"
            problems.append(Problem(node.place, f"no parameter {name!r}{hint}"))
    return values


def _declare_inputs(
    graph: Graph, document: Document, scope: Scope, given: Mapping[str, Any] | None
) -> dict[str, Any] | None:
    """Enter the inputs that are in use, and return their samples in the declared shapes."""
    for name, declared in document.inputs.items():
        if name in given if given is not None else name not in document.params:
            graph.inputs[name] = read_shape(scope, declared.shape) if declared.shape else None
            columns = len(document.mapped(name)) * (graph.events and given is None)
            if columns > 1 and not declared.shape:
                graph.inputs[name] = (columns,)
    if graph.events:
        if "t" in document.inputs:
            raise refuse(
                document.inputs["t"].place, "with events, t is the time; rename this input"
            )
        graph.inputs[TIME] = (2,)
    if given is None:
        return None
    for name in given.keys() - document.inputs.keys() - {TIME}:
        hint = suggest(name, document.inputs) or "; it declares none"
        raise DataError(f"the diagram has no input {name!r}{hint}")
    for name, declared in document.inputs.items():
        if name not in given and not (declared.optional or graph.simulating):
            raise DataError(f"the diagram needs data for its input {name!r}")
    # The first event has no step, which is a poor sample to try the blocks on.
    samples = {**given, TIME: np.array([0, graph.dt])}
    for name, shape in graph.inputs.items():
        found = np.shape(samples[name])
        if shape is not None and [n for n in found if n > 1] != [n for n in shape if n > 1]:
            raise DataError(
                f"input {name!r} is {describe(shape)}, but each sample given is {describe(found)}"
            )
        samples[name] = samples[name] if shape is None else np.reshape(samples[name], shape)
    return samples


def _check_plots(document: Document) -> Iterator[Problem]:
    curves = (curve for curves in document.plots.values() for curve in curves)
    for curve in (x for one in curves for x in expressions(one)):
        try:
            names = () if str(curve.value) in document.outputs else Formula(str(curve.value)).names
        except BlockError:
            yield Problem(curve.place, "a curve is an output, or an expression of outputs")
            continue
        for name in set(names) - document.outputs.keys() - CONSTANTS.keys():
            yield Problem(curve.place, f"no output {name!r}{suggest(name, document.outputs)}")

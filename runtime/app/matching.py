"""Prepares a recording for a fit: the signals that are compared, and their columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import DataError, Place, refuse, suggest
from ..core.events import TIME
from ..core.params import Array
from ..core.text import element_names
from ..diagram import source
from ..diagram.model import Model
from ..diagram.simulated import signals_of
from ..diagram.source import Node
from ..engine.design import Design
from ..engine.runner import Options
from ..engine.work import as_numbers
from ..recordings.recording import Recording
from .setup import DataFlags, Inputs, Setup

#: The most elements of the inputs to test the residuals against.
_MOST_TESTED = 16


@dataclass
class Matched:
    """A recording, with a design that has only the outputs that are compared."""

    name: str
    setup: Setup
    #: For each signal, by what the user calls it, its output and the input that has its column.
    pairs: Mapping[str, tuple[str, str]]

    @property
    def rows(self) -> int:
        return int(next(iter(self.setup.arrays.values())).shape[1])

    def model(self, values: Mapping[str, Any] = {}, case: str | None = None) -> Model:
        nodes = {k: source.from_python(x, Place(f"--free {k}")) for k, x in values.items()}
        samples = {name: x[0] for name, x in self.setup.inputs.items()}
        return self.setup.design.variant(params=nodes).model(None, samples, self.rows)

    def times(self) -> Array:
        inputs = self.setup.inputs
        return (
            inputs[TIME][:, 0]
            if TIME in inputs
            else np.arange(self.rows, dtype=float) * self.model().graph.dt
        )

    def finer(self) -> Design | None:
        """The design with RK4 steps that are half as long; None if it takes no such steps."""
        design, runner = self.setup.design, self.setup.design.runner_for(self.setup.arrays)
        keys, blocks, solver = (
            design.root.entries,
            design.root.under("blocks"),
            runner.model.graph.solver,
        )

        def halved(node: Node, substeps: int, **more: str) -> Node:
            return source.from_python(node.entries | more | {"substeps": 2 * substeps}, node.place)

        for one in (task.instance for task in runner.schedule.tasks):
            block, name = one.block, one.path.partition("/")[0]
            # A user's own subsystem need not hand that parameter on.
            if (
                block
                and name == one.owner
                and getattr(block, "continuous", False)
                and not block.is_integrated
                and hasattr(block, "substeps")
            ):
                blocks[name] = halved(blocks[name], block.substeps)
        changed = (
            {"blocks": Node(blocks, design.root.place)}
            if blocks != design.root.under("blocks")
            else {}
        )
        if solver and solver.method == "rk4":
            changed["solver"] = halved(keys["solver"], solver.substeps, method="rk4")
        return design.variant(keys | changed) if changed else None

    def is_new(self) -> Any:
        """For each row, whether a filter that runs at a slower rate has a new innovation."""
        schedule = self.setup.design.runner_for(self.setup.arrays).schedule
        period = 1 if self.pairs else schedule.signals[schedule.recorded["e"].wire.source].period
        return np.arange(self.rows) % max(period, 1) == 0

    def tested_inputs(self, rows: int) -> dict[str, tuple[Array, int]]:
        """Each element, and the least lag at which residuals should owe nothing to it."""
        read = {
            x.name
            for one in self.model().graph.instances.values()
            for x in one.sources
            if not x.path
        }
        measured, found = {name for _, name in self.pairs.values()}, dict[str, Any]()
        for name, values in self.setup.inputs.items():
            columns = values[:rows].reshape(rows, -1).T if name in read - {TIME} else ()
            least = int(name in measured or not self.pairs)
            found |= {k: (x, least) for k, x in zip(element_names(name, values.shape[1:]), columns)}  # noqa: B905
        return dict(list(found.items())[:_MOST_TESTED])


@dataclass
class Matcher:
    """`match` has a column for each signal. With none, the innovations of a filter are compared."""

    setup: Setup
    match: Mapping[str, str]
    filter: str | None
    #: Whether the times of the rows are needed, even by a diagram that has no dynamics.
    timed: bool
    seed: int
    #: The columns that are only for validating.
    others: Collection[str] = ()

    def __post_init__(self) -> None:
        design = self.setup.design
        #: When the diagram's own likelihood starts to count.
        self.after = 0.0
        self._outputs = {
            f"y{n}": self._signal(text, Place(f"--match {text}"))
            for n, text in enumerate(self.match)
        } or self._innovations(design.model())
        blocks = design.only(outputs=self._outputs).model().graph.instances.values()
        self.is_static = not self.timed and not design.document.events
        self.is_static &= not any(one.declared.stateful or one.reads_clock for one in blocks)

    def _signal(self, text: str, place: Place) -> Node:
        """An output, with or without an index; or else any signal."""
        document, (name, bracket, index) = self.setup.design.document, text.strip().partition("[")
        if name in document.outputs:
            return Node(f"{document.outputs[name].value}{bracket}{index}", place)
        if name.partition(".")[0] not in [*document.blocks, *document.inputs]:
            known = [*document.outputs, *document.blocks]
            raise refuse(place, f"there is no output or signal {name!r}{suggest(name, known)}")
        return Node(text, place)

    def _innovations(self, model: Model) -> dict[str, Node]:
        """The signals of the diagram's likelihood metric, or else of its one filter."""
        place, metrics = Place("--filter") if self.filter else model.document.place, {}
        for name, path in model.graph.metrics.items():
            if getattr(block := model.graph.instances[path].block, "tuning", "") == "likelihood":
                metrics[name] = block
        boxes = model.graph.boxes.items()
        filters = [name for name, box in boxes if {"e", "S"} <= {*box.outputs} and not box.copies]
        known = list(dict.fromkeys([*metrics, *filters]))
        chosen = [self.filter] if self.filter else list(metrics) or filters
        if not known:
            message = "there is no filter, and so no likelihood; give --match OUTPUT=COLUMN"
            raise refuse(place, message)
        if len(chosen) > 1 or chosen[0] not in known:
            raise refuse(
                place, f"give --match OUTPUT=COLUMN, or --filter one of {', '.join(known)}"
            )
        if (name := chosen[0]) not in metrics:
            return {port: Node(f"{name}.{port}", place) for port in "eS"}
        entry, self.after = model.document.metrics[name], getattr(metrics[name], "after", 0.0)
        return (entry.wiring and entry.wiring.entries) or dict(
            zip("eS", signals_of(entry), strict=True)
        )

    def __call__(self, name: str, given: Inputs, instead: Mapping[str, str] = {}) -> Matched:
        """`instead` names other columns, for inputs and for the signals that are matched."""
        design = self.setup.design
        document, taken = design.document, {*design.document.inputs, *design.document.blocks}
        for key in instead.keys() - {*document.inputs, *self.match}:
            hint = suggest(key, [*document.inputs, *self.match])
            raise DataError(f"--validate-map: {key!r} is no input, and is not matched{hint}")
        columns, pairs = {k: x for k, x in instead.items() if k in document.inputs}, {}
        for (text, column), output in zip(self.match.items(), self._outputs, strict=False):
            own = column = instead.get(text, column)
            if column not in document.inputs:
                own = "measured_" + re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")
                while own in taken or own in document.params or own in columns:
                    own += "_"
                columns[own] = column
            pairs[text] = output, own
        extra, tick = [key for key in columns if key not in document.inputs], None
        options = given.options if isinstance(given, DataFlags) else {}
        if (given is None or isinstance(given, DataFlags)) and not (
            options or document.data.get("file")
        ):
            given = self._simulated([columns[key] for key in extra])
        elif isinstance(given, DataFlags) or given is None:
            options = {**options, "map": options.get("map", {}) | columns, "unfilled": tuple(extra)}
            given = DataFlags(options, given.words if given else [])
        if isinstance(given, Recording) and not given.loose:
            given = given.renamed(lambda x: _renamed(x, columns, document.inputs))
        elif isinstance(given, Mapping) and not isinstance(given, Recording):
            known = [*document.inputs, *self.match.values(), *self.others]
            for key in (x for x in given if x not in [*known, "t"]):
                raise DataError(
                    f"{key!r} is no input, and nothing is matched to it{suggest(key, known)}"
                )
            given = _renamed(given, columns, document.inputs)
            given = {k: x for k, x in given.items() if k in [*document.inputs, *extra, "t"]}
            # Even times are a tick, which every block takes, as not all take events.
            if (
                "t" not in document.inputs
                and not document.events
                and (tick := _even(given.get("t")))
            ):
                del given["t"]
        elif isinstance(given, Recording):
            given = given.mapped(columns)
        untimed = self.is_static and not options.keys() & {"time", "between", "events", "resample"}
        if untimed and isinstance(given, DataFlags) and len(options.get("file", ())) < 2:
            given.options["time"] = "none"
        tick = tick or ((design.dt or 1) if untimed else None)
        fed = replace(self.setup, design=self._reading(extra, columns, tick)).fed(given)
        matched = Matched(name, fed, pairs)
        with fed.explaining():
            present = matched.model().graph.outputs
        for text, output in zip(self.match or "eS", self._outputs, strict=True):
            if output not in present:
                raise DataError(f"{text!r} needs an input that has no data, or is only simulated")
        return matched

    def _reading(self, extra: list[str], columns: Mapping[str, str], tick: float | None) -> Design:
        """The columns become inputs, so that they are read just as the others are."""
        design, place = self.setup.design.only(outputs=self._outputs), Place("--match")
        inputs = dict.fromkeys([*design.document.inputs, *extra], Node(None, place))
        keys = design.root.entries | {"inputs": Node(inputs | design.root.under("inputs"), place)}
        data = design.document.data
        mapped = (data["map"].entries if "map" in data else {}) | dict(columns)
        keys["data"] = source.from_python(data | {"map": mapped}, place)
        return design.variant(keys, {"dt": source.from_python(tick, place)} if tick else {})

    def _simulated(self, columns: list[str]) -> dict[str, Array]:
        """With no recording, one run of the diagram stands for it."""
        design = self.setup.design
        document = design.document
        if not (document.simulates or (columns and not document.inputs)):
            raise DataError("a fit needs a recording; give --data FILE")
        names = [*(k for k, x in document.inputs.items() if x.simulated), *columns]
        outputs = {f"y{n}": self._signal(x, Place("--match")) for n, x in enumerate(names)}
        runs = design.only(outputs=outputs).run({}, self.seed, range(1), None, Options())
        runs.raise_or_warn()
        found = {name: runs[output][0] for name, output in zip(names, outputs, strict=True)}
        return found | ({"t": runs.t} if document.events else {})


def _even(times: Any) -> float | None:
    """Their step, if they have but one."""
    steps = np.diff(as_numbers("t", times)) if np.ndim(times) == 1 else np.zeros(0)
    is_even = len(steps) and np.ptp(steps) < 1e-9 * steps.mean()
    return float(f"{steps.mean():.12g}") if is_even else None


def _renamed(
    arrays: Mapping[str, Any], columns: Mapping[str, str], inputs: Mapping[str, object]
) -> dict[str, Any]:
    for column in (x for x in columns.values() if x not in arrays):
        raise DataError(f"--match: there is no column {column!r}{suggest(column, arrays)}")
    kept = {k: x for k, x in arrays.items() if k in inputs or k == "t" or k not in columns.values()}
    return kept | {name: arrays[column] for name, column in columns.items()}

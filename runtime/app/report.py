"""Gathering what a report shows."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import Error, Place, RunError
from ..core.events import TIME
from ..core.files import write_file
from ..core.params import Array
from ..core.text import command_line
from ..core.version import __version__
from ..diagram.model import Model
from ..diagram.source import Node, one_line
from ..engine.design import Design
from ..engine.runner import Options
from ..engine.runs import Runs
from ..results.record import Origin
from ..study.monte_carlo import MonteCarlo
from ..views import signals, spread
from ..views.charts import BUCKETS, Section, sections
from ..views.panels import each_alone, panels, unplotted
from ..views.report import Case, page
from .result import Result
from .setup import Setup

_PLACE = Place("--report")
_MOST_CASES, _MOST_PANELS = 12, 16
#: Bands are made from so many runs: the most, if that takes no more ticks than these in all.
_FEWEST_IN_BANDS, _MOST_IN_BANDS, _TICKS_IN_BANDS = 20, 1000, 10**7
#: How many numbers are recorded at a time for them.
_RECORDED = 2**21


@dataclass
class Report:
    setup: Setup
    origin: Origin
    cases: list[Case] = field(default_factory=list)

    def add(self, case: str, result: Result) -> None:
        """Add a case's metrics, and the plots of its first run that did not diverge."""
        shown: list[Section] = []
        remarks = [f"Only the first {_MOST_CASES} cases are plotted; --case chooses another."]
        if len(self.cases) < _MOST_CASES:
            run = next(run for run in range(result.runs or 1) if run not in result.failed)
            run += result.origin.run or 0
            shown, remarks = self._plots(case, run, bool(result.params))
            if (result.runs or 1) > 1:
                which = f"These plots show one run of the {result.runs:,}, number {run}"
                remarks.insert(0, f"{which}, except where they say that they are over the runs.")
                shown = self._spread(case, result) + shown
        tables = result.metric_tables() + result.spread_tables()
        scores = replace(result, outputs={})
        self.cases.append(Case(case, scores, tables, shown, remarks, result.about_draws()))

    def _spread(self, case: str, result: Result) -> list[Section]:
        document, estimates = self._model(case).document, result.estimates
        found = spread.of_metrics(result, estimates, document)
        sound = np.delete(np.arange(result.runs or 1), list(result.failed))
        if document.outputs and len(sound) > 1:
            most = np.clip(_TICKS_IN_BANDS // result.steps, _FEWEST_IN_BANDS, _MOST_IN_BANDS)
            notable = spread.notable_run(result, estimates)
            numbers = np.union1d(sound[:most], [notable[0]]) if notable else sound[:most]
            runs = self._each_run(case, numbers, bool(result.params))
            found.append(spread.bands(document, result.t, runs, sound[:most], notable))
        return [section for section in found if section.charts]

    def _each_run(
        self, case: str, numbers: Any, draws: bool
    ) -> Iterator[tuple[int, dict[str, Array]]]:
        """The outputs of these runs, made again a few at a time."""
        study = MonteCarlo(self.setup.design, self.setup.arrays, self.origin.seed, draws, case)
        start, size = 0, 1
        while start < len(numbers):
            some = numbers[start : (start := start + size)]
            found = study.run(some, Options(self.origin.engine), {})
            size = max(1, _RECORDED // max(1, sum(x[0].size for x in found.values())))
            for row, number in enumerate(some.tolist()):
                yield number, {name: values[row] for name, values in found.items()}

    def write(self, path: Path) -> None:
        mean = ", the mean step of the events" * (self.setup.stamps is not None)
        ticks = dict.fromkeys(f"{case.result.dt:.9g} s{mean}" for case in self.cases)
        title, model = self.setup.design.title, self._model(self.cases[0].name)
        write_file(path, page(title, model, self.cases, facts(self.origin, ", ".join(ticks))))

    def _plots(self, case: str, run: int, draws: bool) -> tuple[list[Section], list[str]]:
        remarks = [
            "Drag to zoom, double-click to go back, and click a name in a legend to hide it."
        ]
        model = self._model(case)
        for ports in (signals.filter_ports(model), []):
            # A P that nothing reads is not computed, so it may fail only now that it is recorded.
            try:
                found = self._find(case, ports)
                elements = found.to_record()
                result, names = self._record(case, run, draws, [x.signal for x in elements])
                break
            except Error as error:
                if not ports:
                    raise
                remarks.append(
                    f"Bands and consistency are left out, since recording failed: {error}"
                )
                warnings.warn(remarks[-1], stacklevel=1)
        document = model.document
        outputs = {name: result[name] for name in document.outputs if name in result}
        rest = {k: x for k, x in unplotted(document, outputs).items() if k not in found.compared}
        shown = panels(document, outputs) + each_alone(rest)
        given = {name: x for name, x in self.setup.inputs.items() if name != TIME}
        inputs, shown = (found.first(x, _MOST_PANELS) for x in (each_alone(given), shown))
        if result.steps > 2 * BUCKETS:
            remarks.append(
                f"The {result.steps:,} samples of each signal are thinned to the lowest and "
                f"highest in each of {BUCKETS:,} stretches, so no peak is lost. "
                "The statistics use them all."
            )
        if found.cut:
            remarks.append("The diagram has more signals than are plotted here.")
        dt = result.dt if result.times is None else None
        values = {element: result[names[element.signal]] for element in elements}
        return sections(result.t, dt, inputs, shown, found, values), remarks

    def _find(self, case: str, ports: list[str]) -> signals.Signals:
        wider, names = self._with_outputs(ports)
        runner = wider.runner_for(self.setup.arrays, case)
        links = runner.model.graph.outputs
        found = {port: links[name] for port, name in names.items() if name in links}
        return signals.find(self._model(case), runner.schedule, found)

    def _record(
        self, case: str, run: int, draws: bool, extra: list[str]
    ) -> tuple[Runs, dict[str, str]]:
        wider, names = self._with_outputs(extra)
        study = MonteCarlo(wider, self.setup.arrays, self.origin.seed, draws, case)
        result = study.run(np.array([run]), Options(self.origin.engine), {})
        if result.failed:
            raise RunError(result.failure)
        return result.single(), names

    def _with_outputs(self, extra: Iterable[str]) -> tuple[Design, dict[str, str]]:
        """A copy that records these signals too, and the output that each has become."""
        keys, outputs = self.setup.design.root.entries, self.setup.design.root.under("outputs")
        prefix = "#" * (1 + max(map(len, outputs), default=0))
        names = {signal: prefix + signal for signal in extra}
        outputs |= {name: Node(signal, _PLACE) for signal, name in names.items()}
        return self.setup.design.variant(keys | {"outputs": Node(outputs, _PLACE)}), names

    def _model(self, case: str) -> Model:
        return self.setup.design.runner_for(self.setup.arrays, case).model


def facts(origin: Origin, dt: str) -> dict[str, str]:
    """How a result was made."""
    values = (f"{name} = {_as_written(node)}" for name, node in origin.choices.params.items())
    found = {
        "Diagram": origin.path.name if origin.path else "",
        "Parameters set": "; ".join(values),
        "Data": command_line(origin.options),
        "SHA-256 of the data": ", ".join(file.sha256 or "unknown" for file in origin.data),
        "Blocks": ", ".join(file.name for file in origin.blocks),
        "dt": dt,
        "Seed": str(origin.seed),
        "Made by": f"estiflow {__version__}, on the {origin.engine} engine",
    }
    return {key: text for key, text in found.items() if text}


def _as_written(node: Node) -> str:
    text = one_line(node)
    return text if len(text) <= 200 else f"{text[:200]}…"

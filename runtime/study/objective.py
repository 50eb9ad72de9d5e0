"""What tuning makes small: one number from one metric, as a function of parameter values."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..core.block import Block, declaration
from ..core.errors import DataError, Place, RunError, count, refuse, suggest
from ..core.events import TIME
from ..core.params import Array
from ..diagram import catalog, source
from ..diagram.model import Model
from ..engine.design import Design
from ..engine.differentiator import Differentiator
from ..engine.dispatch import Values
from ..engine.runner import Options
from .monte_carlo import MonteCarlo
from .summary import summarise

_PLACE = Place("--metric")


class Recorded(NamedTuple):
    """One recording of a set, and the design at its tick."""

    name: str
    design: Design
    inputs: Mapping[str, Array]


class Objective:
    """The mean of a metric over its elements, the runs and the cases, always with the same noise.

    With `inputs`, the last share `hold_out` of the rows is kept for `unseen`. With a set, the
    mean is over the `fitted` recordings too, and the `held` ones are kept whole.
    """

    def __init__(
        self,
        design: Design,
        inputs: Mapping[str, Array],
        metric: str | None,
        seed: int,
        hold_out: float,
        engine: str,
        fitted: Sequence[Recorded] = (),
        held: Sequence[Recorded] = (),
    ) -> None:
        self.fitted, self.held = list(fitted) or [Recorded("", design, inputs)], list(held)
        self.is_set = bool(fitted)
        #: Each design with a metric alone, and that entry.
        self._scored: dict[object, tuple[Design, source.Node]] = {}
        self.design, self.inputs, self.seed, self.engine = design, inputs, seed, engine
        self.cases = design.cases
        #: The parameters that are being fitted, which are not drawn even before they are changed.
        self.free: list[str] = []
        self.rows = len(next(iter(inputs.values()), ()))
        self.split = self.rows - round(self.rows * hold_out)
        if inputs and not self.split:
            raise DataError(f"--hold-out {hold_out:g} leaves no rows to fit")

        self._samples = {name: values[0] for name, values in inputs.items()}
        model = design.runner(self.cases[0], self._samples, self.split or None).model
        self.dt = model.graph.dt
        #: The entry of a metric that the diagram did not have.
        self.added: dict[str, Any] | None = None
        self.name, self.element = _named(model, metric) if metric else (_likelihood(model), None)
        if self.name in model.graph.metrics:
            self._entry = design.root.under("metrics")[self.name]
        else:
            self.name, self.added = _offered(model)
            self._entry = source.from_python(self.added, _PLACE)
        self.label = self.name if self.element is None else f"{self.name}[{self.element}]"
        self.path = f"metrics.{self.name}"
        self._metric = self.model({}).graph.instances[self.path].block
        if _tuning(self._metric) == "never":
            raise refuse(_PLACE, f"{self.name!r} is not better for being less; choose another")

    def model(self, values: Mapping[str, Any], case: str | None = None) -> Model:
        design = self._variant(self.design, values, self._entry)
        return design.model(case or self.cases[0], self._samples, self.split or None)

    def __call__(self, values: Mapping[str, Any]) -> float:
        """The score on what is fitted. It raises an Error where there is none."""
        return self._score(
            values, self._entry, slice(None if self.is_set else self.split), self.seed
        )

    def gradient(
        self, values: Mapping[str, Array], places: list[int], sizes: Array
    ) -> Array | None:
        """Of that score, by the numbers at these places; None if there is no exact one."""
        found = []
        for (_, design, inputs), case in product(self.fitted, self.cases):
            design = self._alone(design, self._entry)
            arrays = {k: x[None, : None if self.is_set else self.split] for k, x in inputs.items()}
            runs = np.arange(design.runner_for(arrays, case).model.runs)
            rows = {name: np.repeat(x[None], len(runs), 0) for name, x in values.items()}
            study = MonteCarlo(design, arrays, self.seed, len(runs) > 1, case, self.free)
            rows |= study.drawn_for(runs, rows)
            shapes = {name: x.shape[1:] for name, x in rows.items()}
            of = Differentiator(design, arrays, shapes, places, self.seed, self.engine, case)
            table = np.hstack([x.reshape(len(runs), -1) for x in rows.values()])
            if (slopes := of.exact(table, runs, sizes)).failed:
                return None
            means = slopes.values[self.path].reshape(len(runs), -1).mean(axis=0)
            J = slopes.jacobians[self.path].reshape(len(runs), len(places), -1).mean(axis=0)
            J = J * np.sign(means) if _tuning(self._metric) == "zero" else J
            found.append(J.mean(axis=1) if self.element is None else J[:, self.element])
        return np.asarray(np.mean(found, axis=0))

    def _alone(self, design: Design, entry: source.Node) -> Design:
        if (key := (design, id(entry))) not in self._scored:
            self._scored[key] = self._variant(design, {}, entry), entry
        return self._scored[key][0]

    @property
    def has_unseen(self) -> bool:
        return bool(self.held) or not self.inputs or self.split < self.rows

    def on(self, recordings: Sequence[Recorded], values: Mapping[str, Any]) -> float:
        return self._score(values, self._entry, slice(None), self.seed, recordings)

    def unseen(self, values: Mapping[str, Any]) -> float:
        """The score on the held-out rows or, in a simulation, with the next seed."""
        if self.held:
            return self.on(self.held, values)
        if not self.inputs:
            return self._score(values, self._entry, slice(None), self.seed + 1)
        after = getattr(self._metric, "after", None)
        if not isinstance(after, float):
            return self._score(values, self._entry, slice(self.split, None), self.seed)
        # Running through the fitted rows keeps a second start-up out of the score.
        split = self.inputs[TIME][self.split, 0] if TIME in self.inputs else self.split * self.dt
        later = self._entry.entries | {"after": max(after, split)}
        return self._score(values, source.from_python(later, _PLACE), slice(None), self.seed)

    def _variant(self, design: Design, values: Mapping[str, Any], entry: source.Node) -> Design:
        """The diagram with these values and this metric alone, so that nothing else is run."""
        return design.only(metrics={self.name: entry}).variant(params=self.parameters(values))

    def parameters(self, values: Mapping[str, Any]) -> dict[str, source.Node]:
        """These values, over those that the user gave."""
        nodes = {name: source.from_python(x, Place(f"--fit {name}")) for name, x in values.items()}
        return self.design.choices.params | nodes

    def _score(
        self,
        values: Mapping[str, Any],
        entry: source.Node,
        rows: slice,
        seed: int,
        recordings: Sequence[Recorded] = (),
    ) -> float:
        scores, given = [], {name: np.array(x, float)[None] for name, x in values.items()}
        for name, design, inputs in recordings or self.fitted:
            arrays = {k: x[None, rows] for k, x in inputs.items()}
            try:
                scores.append(self._mean(self._alone(design, entry), arrays, seed, given))
            except RunError as error:
                raise RunError(f"recording {name!r}: {error}") if name else error from None
        return float(np.mean(scores))

    def _mean(
        self, design: Design, arrays: Mapping[str, Array], seed: int, values: Values
    ) -> float:
        scores, options = [], Options(self.engine, False)
        for case in self.cases:
            with warnings.catch_warnings(action="ignore"):
                runs = np.arange(design.runner_for(arrays, case).model.runs)
                rows = {name: np.repeat(x, len(runs), 0) for name, x in values.items()}
                study = MonteCarlo(design, arrays, seed, len(runs) > 1, case, self.free)
                result = study.run(runs, options, rows, "--fit {}")
                if result.failed:
                    raise RunError(result.failure)
                if self.name not in result.metrics:
                    raise RunError(f"metric {self.name!r} needs an input that has no data")
                means = summarise(result)[self.name].mean
            if self.element is not None:
                if self.element >= len(means):
                    raise refuse(_PLACE, f"{self.name!r} has {count(len(means), 'element')}")
                means = means[self.element]
            if not np.isfinite(means).all():
                cause = "has no sample to score" if np.isnan(means).any() else "is infinite"
                raise RunError(f"metric {self.label!r} {cause}")
            scores.append(np.mean(np.abs(means) if _tuning(self._metric) == "zero" else means))
        return float(np.mean(scores))


def _tuning(metric: Block | type[Block] | None) -> str:
    return str(getattr(metric, "tuning", "least"))


def _named(model: Model, text: str) -> tuple[str, int | None]:
    known = model.graph.metrics
    if text in known:
        return text, None
    found = re.fullmatch(r"(.*)\[([0-9]{1,9})\]", text)
    if found and found[1] in known:
        return found[1], int(found[2])
    hint = suggest(text, known) or ("" if known else "; the diagram has none")
    raise refuse(_PLACE, f"no metric {text!r}{hint}")


def _likelihood(model: Model) -> str:
    """The name of the diagram's own likelihood metric; empty if it has none."""
    names = [
        name
        for name, path in model.graph.metrics.items()
        if _tuning(model.graph.instances[path].block) == "likelihood"
    ]
    if len(names) > 1:
        message = f"there are several likelihoods; give --metric one of {', '.join(names)}"
        raise refuse(model.document.place, message)
    return next(iter(names), "")


def _offered(model: Model) -> tuple[str, dict[str, Any]]:
    """A name and an entry for the likelihood of the one block that has the ports for it."""
    classes = catalog.blocks(shipped_only=True)
    kind = next(name for name, cls in classes.items() if _tuning(cls) == "likelihood")
    ports = list(declaration(classes[kind]).inputs)
    able = [
        name
        for name, box in model.graph.boxes.items()
        if set(ports) <= set(box.outputs) and not box.copies
    ]
    if len(able) == 1:
        name = kind if kind not in model.graph.metrics else f"{kind} of {able[0]}"
        return name, {"type": kind, "in": {port: f"{able[0]}.{port}" for port in ports}}
    both = " and ".join(ports)
    cause = f"{', '.join(able)} each have" if able else "no block has"
    wiring = ", ".join(f"{port}: {able[0] if able else 'BLOCK'}.{port}" for port in ports)
    others = ", ".join(model.graph.metrics)
    raise refuse(
        model.document.place,
        f"there is no likelihood to fit to, and {cause} the ports {both}; under 'metrics', add "
        f"{kind}: {{type: {kind}, in: {{{wiring}}}}}"
        + (f", or give --metric one of {others}" if others else ""),
    )

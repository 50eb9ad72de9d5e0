"""A diagram as a function of some of its parameters, for optimisers and samplers."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import DataError, Error, Place, RunError, count, describe, refuse, suggest
from ..core.params import Array
from ..core.text import element_names
from ..diagram.bounds import bounds
from ..diagram.revising import value_of
from ..diagram.source import Node
from ..diagram.values import Rebinding
from ..engine.runner import Options
from ..engine.runs import in_order
from ..engine.work import as_numbers
from .setup import Setup


class Function:
    """Made by `Diagram.function`. It takes the numbers of the parameters, flat and in order."""

    def __init__(
        self, setup: Setup, names: Sequence[str], output: str | None, seed: int, engine: str
    ) -> None:
        design, document = setup.design, setup.design.document
        known = [*document.outputs, *document.metrics]
        # An output and a metric may share a name.
        scored = output not in document.outputs and str(output).startswith("metrics.")
        output = str(output).removeprefix("metrics.") if scored else output
        if output is None and len(only := [*document.outputs] or known) == 1:
            output = only[0]
        if output not in known:
            hint = suggest(str(output), known) or f"; it has {', '.join(known) or 'none'}"
            raise refuse(Place("output"), f"name an output or a metric, not {output!r}{hint}")
        if not names or len(set(names)) < len(names):
            raise Error("a function needs one or more parameters, each named once")
        # Nothing else is worked out.
        scored = output in document.metrics and (scored or output not in document.outputs)
        key, keys = "metrics" if scored else "outputs", design.root.entries
        alone = Node({output: design.root.under(key)[output]}, keys[key].place)
        keys = {
            k: x
            for k, x in keys.items()
            if k not in ("outputs", "metrics", "requirements", "plots")
        }
        self._design, self._arrays = design.variant(keys | {key: alone}), setup.arrays
        self._output, self._seed = output, seed
        self._options = Options(engine, record=key == "outputs")
        model = self._design.runner_for(self._arrays).model
        if key == "metrics" and output not in model.graph.metrics:
            raise DataError(f"metric {output!r} needs an input that has no data")
        self._present = {name: value_of(model, name) for name in names}
        #: A label for each number, and its value in the diagram.
        self.names = [
            x for k, value in self._present.items() for x in element_names(k, value.shape)
        ]
        self.start: Array = np.concatenate([np.ravel(x) for x in self._present.values()])
        number = Rebinding(model.params).copy(model.scope).number
        ends = [
            [
                np.broadcast_to(y, x.shape).ravel()
                for y in bounds(document.params[k], x.shape, number)
            ]
            for k, x in self._present.items()
        ]
        #: The `min` of each number, and its `max`, as `least_squares` takes them.
        self.bounds = tuple(np.concatenate(x) for x in zip(*ends, strict=True))

    def params(self, numbers: Any) -> dict[str, Array]:
        """The parameters by name and in their shapes, as `with_params` takes them."""
        numbers, found, start = as_numbers("numbers", numbers), {}, 0
        numbers = numbers.reshape(1) if not numbers.ndim else numbers
        if numbers.ndim > 2 or numbers.shape[-1] != len(self.start) or not numbers.size:
            wanted = f"{count(len(self.start), 'number')} ({', '.join(self.names[:12])})"
            raise DataError(f"give {wanted}, or rows of them, not {describe(numbers.shape)}")
        for name, value in self._present.items():
            part = numbers[..., start : (start := start + value.size)]
            found[name] = part.reshape(numbers.shape[:-1] + value.shape)
        return found

    def __call__(self, numbers: Any) -> Array:
        """The output or the metric; for rows of numbers, with a first axis for the row.

        Values that are refused, or at which the run diverges, raise an error. Among rows they give
        NaN and a warning, unless all do.
        """
        values, several = self.params(numbers), np.ndim(numbers) == 2
        values = values if several else {name: x[None] for name, x in values.items()}
        runs = np.zeros(len(numbers) if several else 1, int)
        given = self._arrays, self._seed, runs, None, self._options, values
        found = in_order(self._design.run_rows(*given))
        if len(found.failed) == len(runs):
            raise RunError(next(iter(found.failed.values()))) from found.cause
        for row, cause in list(found.failed.items())[:1]:
            rows = f"{len(found.failed):,} of {count(len(runs), 'row')}"
            warnings.warn(f"{rows} gave NaN. Row {row}: {cause}", stacklevel=2)
        for message in filter(None, [found.slowdown, *found.doubts]):
            warnings.warn(message, stacklevel=2)
        made = (found.outputs if self._options.record else found.metrics)[self._output]
        made[list(found.failed)] = np.nan
        return made if several else made[0]

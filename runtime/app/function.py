"""A diagram as a function of some of its parameters, for optimisers and samplers."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import DataError, Error, Place, count, describe, refuse, suggest
from ..core.params import Array
from ..core.text import element_names
from ..diagram.bounds import bounds
from ..diagram.revising import value_of
from ..diagram.values import Rebinding
from ..engine.differentiator import Differentiator, Slopes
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
        scored = output in document.metrics and (scored or output not in document.outputs)
        key = "metrics" if scored else "outputs"
        self._design = design.only(**{key: {output: design.root.under(key)[output]}})
        self._arrays, self._output = setup.arrays, "metrics." * scored + output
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
        shapes = {name: value.shape for name, value in self._present.items()}
        self._by = partial(
            Differentiator, self._design, self._arrays, shapes, seed=seed, engine=engine
        )
        #: The numbers that have derivatives, as far as is known.
        self._free = list(range(len(self.start)))
        self._runs = self._by(self._free)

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
        found = self._checked(self._runs.values(self._rows(numbers))).values[self._output]
        return found if np.ndim(numbers) == 2 else found[0]

    def with_jacobian(self, numbers: Any) -> tuple[Array, Array]:
        """The same, and its derivatives, which have a last axis for the numbers."""
        found = self._runs.with_plain_values(self._rows(numbers))
        if 0 < len(found.stuck) < len(self._free):
            names = ", ".join(self.names[self._free[n]] for n in sorted(found.stuck))
            cause = str(next(iter(found.failed.values()))).partition("\n")[0]
            warnings.warn(
                f"the derivatives by {names} are NaN, since none can change alone: {cause}",
                stacklevel=2,
            )
            self._free = [x for n, x in enumerate(self._free) if n not in found.stuck]
            self._runs = self._by(self._free)
            return self.with_jacobian(numbers)
        y = self._checked(found).values[self._output]
        J = np.moveaxis(found.jacobians[self._output], 1, -1)
        if len(self._free) < len(self.start):
            J, known = np.full((*y.shape, len(self.start)), np.nan), J
            J[..., self._free] = known
        if (missing := np.isnan(y)).any():
            J[missing] = np.nan
        return (y, J) if np.ndim(numbers) == 2 else (y[0], J[0])

    def _rows(self, numbers: Any) -> Array:
        self.params(numbers)
        return np.array(numbers, float).reshape(-1, len(self.start))

    def _checked(self, found: Slopes) -> Slopes:
        for row, error in sorted(found.failed.items())[:1]:
            if len(found.failed) == found.rows:
                raise error
            rows = f"{len(found.failed):,} of {count(found.rows, 'row')}"
            cause = "; ".join(str(error).splitlines())
            warnings.warn(f"{rows} gave NaN. Row {row}: {cause}", stacklevel=3)
            found.values[self._output][list(found.failed)] = np.nan
        for note in [*self._runs.notes, *filter(None, [self._runs.slowdown])]:
            warnings.warn(note, stacklevel=3)
        self._runs.notes, self._runs.slowdown = {}, ""
        return found

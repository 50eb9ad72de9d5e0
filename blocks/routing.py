"""Choosing and gathering signals."""

from __future__ import annotations

from typing import Any

import numpy as np

from estiflow import Array, Block, BlockError, Symbol, Vector, param

from .shapes import alike, is_flat, numbered, refusal, size_of, squeezed


class _Routing(Block):
    family = "routing"


class Switch(_Routing):
    """y = on where control > threshold, and off elsewhere"""

    threshold: Array = param(0.0, "The level that the control must exceed.")
    inclusive: bool = param(False, "Whether to reach it is enough.")

    def output(self, control: Array, on: Array, off: Array) -> Array:
        control, on, off, level = alike(
            self, control=control, on=on, off=off, threshold=self.threshold
        )
        passed = control >= level if self.inclusive else control > level
        return np.where(np.isnan(control), control, np.where(passed, on, off))


class Mux(_Routing):
    """y = [u1, u2, ...], one flat vector; with `stack`, a matrix with a row for each input"""

    symbol = Symbol(shape="bar")

    stack: bool = param(False, "Make each input a row, rather than joining them end to end.")

    def output(self, *u: Array) -> Array:
        if not self.stack:
            return np.concatenate([np.ravel(part) for part in u])
        for name, part in numbered(u).items():
            if part.size != u[0].size:
                raise refusal(self, name, part, f"the first row {size_of(u[0])}", u[0].shape)
        return np.stack([np.ravel(part) for part in u])


class Split(_Routing):
    """y = one of so many equal parts of a vector; the first parts take what is left over"""

    parts: int = param(doc="How many parts there are.", ge=1)
    index: int = param(doc="Which, from 0.", ge=0)

    def setup(self) -> None:
        if self.index >= self.parts:
            raise BlockError(f"index must be below {self.parts}", "index")

    def output(self, u: Array) -> Any:
        if u.size < self.parts or not is_flat(u):
            raise refusal(
                self, "u", u, f"it must be a vector of {self.parts} or more", (self.parts,)
            )
        size, more = divmod(u.size, self.parts)
        start = self.index * size + min(self.index, more)
        return squeezed(np.ravel(u)[start : start + size + (self.index < more)])


class Placeholder(_Routing):
    """A place that is yet to be filled, so the diagram refuses to run"""

    known_as = "todo"

    reason: str = param("", "What is missing.")

    def setup(self) -> None:
        raise BlockError(f"put other blocks in the place of this one: {self.reason}".rstrip(": "))

    def output(self, **u: Array) -> Any:
        return np.nan


class Select(_Routing):
    """y = u[index]: elements of a vector, or rows or columns of a matrix"""

    known_as = "demux"

    index: Vector = param(doc="One position or a list of them, from 0; -1 is the last.")
    axis: int = param(0, "Of a matrix, 0 selects rows and 1 selects columns.", ge=0, le=1)

    def setup(self) -> None:
        if np.isinf(self.index).any() or np.any(self.index % 1 != 0):
            raise BlockError("index must hold whole numbers", "index")
        self.needed = int(np.max(np.maximum(self.index + 1, -self.index)))

    def output(self, u: Array) -> Array:
        whole = np.atleast_1d(u)
        if whole.ndim <= self.axis or whole.shape[self.axis] < self.needed:
            raise refusal(
                self, "u", u, f"index needs at least {self.needed} along axis {self.axis}"
            )
        return np.take(whole, self.index.astype(int), self.axis)

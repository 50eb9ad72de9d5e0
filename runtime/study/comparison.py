"""One measured signal beside a model of it, as a fit leaves them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..core.params import Array


@dataclass
class Comparison:
    """For a likelihood, `data` is the innovation, and `model` its deviation by the filter."""

    name: str
    recording: str
    #: Where each row lies along `axis`: at its time, or else at an input or at its number.
    x: Array
    axis: str
    data: Array
    model: Array
    is_innovation: bool
    #: The rows that count, and the first of those that were held out.
    valid: Any
    split: int

    @property
    def residual(self) -> Array:
        return self.data if self.is_innovation else self.data - self.model

    def scored(self, held_out: bool) -> Array:
        """The residuals that were fitted, or else those that were held out."""
        rows = slice(self.split, None) if held_out else slice(self.split)
        return self.residual[rows][self.valid[rows]]  # type: ignore[no-any-return]

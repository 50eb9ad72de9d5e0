"""Evaluates an expression of a run's outputs, such as `kf[1] - truth[1]`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..core.errors import BlockError, refuse
from ..core.formula import Formula
from ..core.params import Array
from ..diagram.source import Node


def curve(node: Node, outputs: Mapping[str, Array]) -> Array:
    text = str(node.value)
    if text in outputs:
        return outputs[text]
    # With time as the last axis, `x[1]` means what it does in a wire.
    names = {name: np.moveaxis(value, 0, -1) for name, value in outputs.items()}
    try:
        with np.errstate(all="ignore"):
            value: Array = Formula(text)(**names)
        if not outputs or np.shape(value)[-1:] != (len(next(iter(outputs.values()))),):
            raise BlockError("it needs a value at each tick")
    except (BlockError, ValueError) as error:
        raise refuse(node.place, f"{text!r} is not an expression of the outputs: {error}") from None
    return np.moveaxis(value, -1, 0)

"""The true times of events, as a hidden input, and the steps that a method may ask for."""

from __future__ import annotations

import typing
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import DataError

#: The hidden input: the seconds since the first event, and those since the one before. The second
#: is given, not worked out, since single precision could not subtract two late times.
TIME = "#time"
#: Another hidden input, for blocks that run backwards: the ticks in the run, once that is known.
END, ENDLESS = "#end", 2.0**62
#: The hidden ports through which a method reads it. No diagram can name them.
NOW, SINCE, UNTIL = "#t", "#since", "#until"

#: Marks a method's argument as the seconds since the tick before; 0 at the first event.
SinceLast: TypeAlias = Annotated[Any, "step", SINCE]
#: Marks a method's argument as the seconds until the next tick.
UntilNext: TypeAlias = Annotated[Any, "step", UNTIL]


def step_port(hint: Any) -> str | None:
    """The hidden port that an argument with this annotation reads, if it is a step."""
    for one in (hint, *typing.get_args(hint)):
        if getattr(one, "__metadata__", ())[:1] == ("step",):
            return str(one.__metadata__[1])
    return None


def time_input(stamps: NDArray[np.float64]) -> NDArray[np.float64]:
    """From (recordings, events) stamps in seconds, the hidden input as (recordings, events, 2)."""
    if stamps.ndim != 2:
        raise DataError("t needs one number for each event")
    steps = np.diff(stamps, prepend=stamps[:, :1])
    for _, row in np.argwhere(~(steps >= 0) | np.isinf(steps))[:1]:
        fault = "goes back" if np.isfinite(steps[:, row]).all() else "is not a finite number"
        raise DataError(f"t {fault} at row {row}; events must come in order of time")
    return np.stack([stamps - stamps[:, :1], steps], axis=-1)

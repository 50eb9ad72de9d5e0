"""What the solver carries from one attempted step to the next, and from tick to tick."""

from __future__ import annotations

import enum
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core.params import Array
from .sliding import Slots

_T = TypeVar("_T", bound=tuple[Any, ...])


class Fault(enum.IntEnum):
    """Why the solver gave up."""

    NONE, NOT_FINITE, TOO_SHORT, TOO_MANY, CHATTER = range(5)


class StepperState(NamedTuple):
    """What the solver keeps from tick to tick."""

    step: Any
    stiffness: Any = 0.0
    taken: Any = 0.0
    rejected: Any = 0.0
    events: Any = 0.0
    #: What went wrong and when; the state with the worst error, and the value that last crossed.
    fault: Any = 0.0
    when: Any = 0.0
    culprit: Any = 0.0
    watcher: Any = 0.0

    @classmethod
    def of(cls, leaves: Sequence[Any]) -> StepperState:
        """From the first of the solver's leaves."""
        return cls(*leaves[: len(cls._fields)])


class Watch(NamedTuple):
    """What the search for events keeps from round to round, within one tick."""

    #: For each variable: when it last crossed, at what level, how far from that it has been since,
    #: and how many crossings in a row have been crowded.
    when: Array
    level: Array
    swing: Array
    crowded: Array
    #: Which way a switching variable last crossed, as 1 or -1.
    way: Array
    #: And whether the next step is to ignore it, since it stays within rounding of a bound.
    ignored: Any
    #: The longest next step, so that it ends just past a crossing that has been seen.
    aim: Any = np.inf
    halvings: Any = 0.0
    #: Whether the next step lets all the switches go, and whether it is taken however it looks.
    live: Any = np.False_
    forced: Any = np.False_


class Round(NamedTuple):
    """All that one round of the solver's loop hands to the next."""

    #: The time since the tick, and whether the blocks are to jump before the next step.
    at: Any
    due: Any
    x: Array
    modes: Array
    history: Array
    memory: StepperState
    watch: Watch
    slots: Slots

    def flat(self) -> tuple[Any, ...]:
        return *self[:5], *self.memory, *self.watch, *self.slots

    @classmethod
    def of(cls, flat: tuple[Any, ...]) -> Round:
        rest: Any = iter(flat[5:])
        parts = (kind(*islice(rest, len(kind._fields))) for kind in (StepperState, Watch, Slots))
        return cls(*flat[:5], *parts)


def choose(test: Any, yes: _T, no: _T) -> _T:
    """Of two named tuples, field by field."""
    kind: Callable[..., _T] = type(yes)
    return kind(
        *(
            a if a is b else choose(test, a, b) if isinstance(a, tuple) else np.where(test, a, b)
            for a, b in zip(yes, no, strict=True)
        )
    )

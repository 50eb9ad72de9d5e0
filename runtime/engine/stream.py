"""Feeding rows to a live diagram, and lining its outputs up as a batch run would."""

from __future__ import annotations

import math
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..core.errors import RunError, Shape
from ..core.events import TIME
from ..core.params import Array
from .live import Live
from .schedule import Schedule


def shapes_of(schedule: Schedule) -> dict[str, Shape]:
    """What a row holds: the inputs, after the time if the rows are events."""
    return ({"t": ()} if TIME in schedule.inputs else {}) | schedule.fed


class Stream:
    """Feeds rows to a live run, and aligns its outputs by their latencies."""

    def __init__(self, live: Live, schedule: Schedule, hold: bool) -> None:
        """With `hold`, a missing sample always repeats the one before."""
        self._live, self._schedule = live, schedule
        self._events, shapes = TIME in schedule.inputs, shapes_of(schedule)
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()]).tolist()
        self._shapes, width = shapes, ends[-1]
        self._columns = dict(zip(shapes, map(slice, [0, *ends], ends), strict=False))
        self._last = np.full(width, np.nan)
        self._times = deque[float]()
        #: The input columns that the diagram cannot do without, and those that it can.
        self._held = np.full(width, hold)
        self._spared = np.full(width, self._events)

    def rows(self, samples: Iterable[Array]) -> Iterator[list[float]]:
        """The time and the outputs for each sample, as soon as the slowest is known."""
        schedule, known = self._schedule, 0
        wait = max((one.latency for one in schedule.recorded.values()), default=0)
        recent: deque[dict[str, Any]] = deque(maxlen=wait + 1)
        for outputs in self._steps(samples, wait):
            recent.append(outputs)
            if len(recent) > wait:
                parts = (np.ravel(recent[one.latency][k]) for k, one in schedule.recorded.items())
                t = self._times.popleft() if self._events else known * schedule.dt
                yield [t, *(x for part in parts for x in part.tolist())]
                known += 1

    def _steps(self, samples: Iterable[Array], extra: int) -> Iterator[dict[str, Any]]:
        row, first = None, None
        for sample in samples:
            missing = np.isnan(sample)
            if missing.any():
                self._learn(sample, missing)
            row = np.where(missing & self._held, self._last, sample)
            if np.isnan(row[self._held]).any():
                warnings.warn("rows are skipped until every needed sample has come", stacklevel=1)
                row = None
            else:
                outputs = self._step(row)
                if self._events:
                    first = row[0] if first is None else first
                    self._times.append(float(row[0] - first))
                yield outputs
            self._last = np.where(missing, self._last, sample)
        self._live.end()
        for _ in range(extra if row is not None else 0):
            yield self._step(row)

    def _learn(self, sample: Array, missing: Any) -> None:
        """Try each input that is missing for the first time, and hold those that stop the run."""
        for name, columns in self._columns.items():
            if (missing & ~self._held & ~self._spared)[columns].any():
                trial = np.nan_to_num(np.where(missing, self._last, sample), nan=1.0)
                trial[columns] = sample[columns]
                state = self._live.save()
                try:
                    self._step(trial)
                    self._spared[columns] = True
                except RunError:
                    self._held[columns] = True
                    text = f"the diagram cannot do without {name!r}, so its last sample will hold"
                    warnings.warn(text, stacklevel=1)
                self._live.restore(state)

    def _step(self, row: Any) -> dict[str, Any]:
        columns = self._columns
        return self._live.step(**{k: row[columns[k]].reshape(x) for k, x in self._shapes.items()})

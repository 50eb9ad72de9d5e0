"""Estimates a diagram's settling time, from the decay of a perturbation of its states."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..compiler import jit
from ..core.params import Array
from ..engine.native import Native, NativeMachine
from ..engine.runner import Machine, Options, Runner
from ..engine.work import Work

_WARM_UP = 64
#: A state has settled once this share of its largest disturbance is left.
_LEFT = 1e-4
#: The most operations to spend on the search, and what a tick of the Python engine counts as.
_MOST_WORK, _PYTHON_TICK = 2**30, 2**17


def settling_ticks(runner: Runner, inputs: Mapping[str, Array], seed: int, most: int) -> int:
    """The ticks that the slowest mode needs; over `most` if one is still settling by then.

    Two copies run on the same inputs, which hold after their end, and one has its states nudged.
    A mode that never dies away, such as an integrator's, does not count.
    """
    works = [Work(range(1), 2**62, seed, inputs, None) for _ in range(2)]
    if jit.available():
        runner.native = Native(runner.schedule, frugal=False)
        runner.native.followed = []
    plain, nudged = (runner.machines(work, Options())[0](work) for work in works)
    cost = runner.native.lowered.operations if isinstance(plain, NativeMachine) else _PYTHON_TICK
    plain.advance(_WARM_UP)
    rng, values = np.random.default_rng(0), plain.values()
    nudged.resume(_WARM_UP, {k: x * rng.normal(1, 1e-5, np.shape(x)) for k, x in values.items()})
    ticks, gaps, peaks = [0], [_gaps(plain, nudged)], _gaps(plain, nudged)
    while ticks[-1] < min(most, _MOST_WORK // max(cost, 1)) and (gaps[-1] > _LEFT * peaks).any():
        tick = min(max(16, ticks[-1] * 3 // 2), most)
        for machine in (plain, nudged):
            machine.advance(_WARM_UP + tick)
        if any(work.failed for work in works):
            break
        ticks.append(tick)
        gaps.append(_gaps(plain, nudged))
        peaks = np.maximum(peaks, gaps[-1])
    unsettled = np.array(gaps) > _LEFT * peaks
    if (
        len(gaps) > 3
        and (unsettled[-1] & (gaps[-1] < gaps[-2]) & (gaps[-1] < 0.9 * gaps[-3])).any()
    ):
        return most + 1 if ticks[-1] == most else ticks[-1]
    waited = np.flatnonzero(unsettled[:, ~unsettled[-1]].any(axis=1))
    return ticks[waited[-1] + 1] if len(waited) else 0


def _gaps(first: Machine, second: Machine) -> Array:
    """The largest difference in each state; for a pair that swings, it is never 0."""
    pairs = zip(first.values().values(), second.values().values(), strict=True)
    return np.array([np.nan_to_num(np.abs(a - b)).max(initial=0) for a, b in pairs])

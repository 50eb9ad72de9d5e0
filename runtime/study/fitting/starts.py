"""Several starts of a fit, whose trials are run together in lanes and threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ...core.errors import Error
from ...core.params import Array
from .descent import Descent, Space
from .residuals import Series

#: As `Evaluate`, for rows of points and of sizes.
EvaluateRows = Callable[[Array, Array], Sequence[list[Series] | Error]]


def drawn(space: Space, count: int, seed: int) -> Array:
    """Evenly between two bounds; and otherwise round the given value, within about a decade."""
    rng, start = np.random.default_rng(seed), space.start
    shares, normal = rng.random((count, len(start))), rng.normal(size=(count, len(start)))
    with np.errstate(all="ignore"):
        low, high = (np.where(space.log, np.log(x), x) for x in (space.low, space.high))
        between = low + shares * (high - low)
        between = np.where(space.log, np.exp(between), between)
    near = np.where(start == 0, normal, start * np.exp(normal * np.where(space.log, 2, 1)))
    near = np.where(near < space.low, 2 * space.low - near, near)
    near = np.where(near > space.high, 2 * space.high - near, near)
    # The bounds that a log scale gets by default say nothing of where the value may lie.
    bounded = np.where(space.log, high - low < 20, np.isfinite(high - low))
    return np.clip(np.where(bounded, between, near), space.low, space.high)


def run_together(descents: Sequence[Descent], evaluate: EvaluateRows, most: int) -> None:
    """Each has a thread, since SciPy calls back; up to `most` of them wait for one batch."""
    if len(descents) == 1:
        descents[0].run(lambda point, sizes: evaluate(point[None], sizes[None])[0])
        return
    requests: SimpleQueue[Any] = SimpleQueue()

    def ask(point: Array, sizes: Array) -> Any:
        requests.put((point, sizes, answer := Future[Any]()))
        return answer.result()

    def work(descent: Descent) -> None:
        try:
            descent.run(ask)
        finally:
            requests.put(None)

    with ThreadPoolExecutor(most, "estiflow-fit") as pool:
        jobs, left, batch = [pool.submit(work, x) for x in descents], len(descents), list[Any]()
        try:
            while left:
                request = requests.get()
                left, batch = (left, [*batch, request]) if request else (left - 1, batch)
                if batch and len(batch) == min(most, left):
                    points, sizes, answers = zip(*batch, strict=True)
                    found = evaluate(np.array(points), np.array(sizes))
                    for answer, one in zip(answers, found, strict=True):
                        answer.set_result(one)
                    batch = []
        finally:
            _abandon(jobs, batch, requests)
    for job in jobs:
        job.result()


def _abandon(jobs: list[Future[None]], waiting: list[Any], requests: SimpleQueue[Any]) -> None:
    """End the threads that still run, as after Ctrl-C."""
    while not all(job.cancel() or job.done() for job in reversed(jobs)):
        for request in filter(None, waiting):
            request[2].cancel()
        try:
            waiting = [requests.get(timeout=0.01)]
        except Empty:
            waiting = []

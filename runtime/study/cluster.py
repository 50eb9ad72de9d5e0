"""Sending runs and a sweep's points to a Dask scheduler."""

from __future__ import annotations

import logging
import pickle
import re
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..core.errors import Error, RunError
from ..engine.runner import Progress
from ..engine.runs import Runs, joined
from .job import Batch, Grid, Job, release
from .worker import Cancelled, Share, Unfit, perform

#: Seconds to wait for the scheduler, and for a first worker; then for one to replace the last.
PATIENCE, PATIENCE_MIDWAY = 5.0, 30.0
#: More shares than threads even out the load, and make the loss of a worker cheap.
_SHARES_FOR_A_THREAD = 4
#: The most points in one task.
_MOST_POINTS = 1024


@contextmanager
def connect(address: str, job: Job) -> Iterator[Cluster]:
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", address):
        raise Error(f"--cluster {address}: write the scheduler's address as tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise Error("--cluster needs Dask: pip install 'estiflow[cluster]'") from None
    level = logging.root.manager.disable
    # Dask would log a traceback for each fault that is worded here.
    logging.disable(logging.CRITICAL)
    try:
        try:
            make: Any = Client
            client = make(address, timeout=PATIENCE, set_as_default=False)
        except Exception as error:
            cause = "" if isinstance(error, OSError) else f" ({error})"
            raise Error(f"--cluster {address}: no Dask scheduler answers there{cause}") from None
        try:
            yield Cluster(client, address, job)
        finally:
            client.close()
    finally:
        logging.disable(level)


class Cluster:
    """One job, on the workers of one scheduler."""

    def __init__(self, client: Any, address: str, job: Job) -> None:
        self._client, self._label = client, f"--cluster {address}"
        self._last_worker = time.monotonic()
        while not self._threads():
            if time.monotonic() - self._last_worker > PATIENCE:
                raise Error(f"{self._label}: no workers; start some with `dask worker {address}`")
            time.sleep(0.1)
        # As a task, the job stays with the scheduler. Scattered data would die with its worker.
        with warnings.catch_warnings(action="ignore"):
            self._job = client.submit(pickle.loads, pickle.dumps(job), pure=False)

    def run(self, case: str, runs: int, record: bool, progress: Progress | None = None) -> Runs:
        [(_, result)] = self.each(Grid([case]), [0], progress, runs, record)
        if isinstance(result, Error):
            raise result
        return result

    def each(
        self,
        grid: Grid,
        points: Sequence[int],
        progress: Progress | None = None,
        runs: int | None = None,
        record: bool = False,
    ) -> Iterator[Batch]:
        """What came of the points, in the order in which they finish."""
        room = _SHARES_FOR_A_THREAD * max(1, self._threads())
        parts = min(-(-room // len(points)), runs or room)
        size = min(max(1, len(points) // room), _MOST_POINTS)
        waiting = deque(
            (points[first], Share(grid, points[first : first + size], part, parts, runs, record))
            for first in range(0, len(points), size)
            for part in range(parts)
        )
        found: dict[int, dict[int, Any]] = {}
        for done, (number, share, outcome) in enumerate(self._finished(waiting), 1):
            if progress:
                progress(done, len(points) * parts)
            if isinstance(outcome, list):
                yield from outcome
                continue
            found.setdefault(number, {})[share.part] = outcome
            if len(found[number]) < share.parts:
                continue
            outcomes = [one for _, one in sorted(found.pop(number).items()) if one is not None]
            if errors := [one for one in outcomes if isinstance(one, Error)]:
                yield Batch([number], errors[0])
            else:
                yield Batch([number], joined(outcomes))

    def _finished(self, waiting: deque[tuple[int, Share]]) -> Iterator[tuple[int, Share, Any]]:
        going: dict[Any, tuple[int, Share]] = {}
        while waiting or going:
            room = 2 * _SHARES_FOR_A_THREAD * self._threads()
            if time.monotonic() - self._last_worker > PATIENCE_MIDWAY:
                raise RunError(f"{self._label}: all the workers have gone")
            while waiting and len(going) < room:
                number, share = waiting.popleft()
                # Dask would take apart a dataclass that it is given as an argument.
                task = partial(perform, share, release())
                with self._wording():
                    future = self._client.submit(task, self._job, pure=False, priority=-number)
                going[future] = number, share
            finished = [future for future in going if future.done()]
            for future in finished:
                with self._wording():
                    outcome = future.result()
                if isinstance(outcome, Cancelled):
                    # Dask may cancel a task and then want it after all.
                    waiting.append(going.pop(future))
                else:
                    yield *going.pop(future), outcome
            time.sleep(0 if finished else 0.02)

    def _threads(self) -> int:
        with self._wording():
            threads = int(sum(self._client.nthreads().values()))
        if threads:
            self._last_worker = time.monotonic()
        return threads

    @contextmanager
    def _wording(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except Unfit as error:
            raise Error(f"{self._label}: a worker cannot run this: {error}") from None
        except KilledWorker:
            raise RunError(f"{self._label}: several workers died on the same runs") from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise RunError(f"{self._label}: the connection to the scheduler is lost") from None
            # These are how unpickling fails where estiflow is absent, or is another release.
            if not isinstance(error, ImportError | RuntimeError | pickle.UnpicklingError):
                raise
            raise RunError(
                f"{self._label}: {type(error).__name__}: {error}\n"
                f"The scheduler and each worker need estiflow {release()}."
            ) from None

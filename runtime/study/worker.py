"""What a Dask worker does: some points or a share of one's runs, with the user's blocks loaded."""

from __future__ import annotations

import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..core.block import DEFINED
from ..core.errors import Error
from ..diagram import catalog
from ..engine.runner import Options
from ..engine.runs import Runs
from .job import Batch, Grid, Job, release


@dataclass(frozen=True)
class Share:
    grid: Grid
    #: The numbers of several points, with all their runs; or of one.
    points: Sequence[int]
    #: Which of how many parts of the runs this is.
    part: int = 0
    parts: int = 1
    #: None for as many as the diagram asks for.
    runs: int | None = None
    record: bool = False

    def stretch(self, asked: int) -> range:
        runs = self.runs or asked
        if own := range(runs * self.part // self.parts, runs * (self.part + 1) // self.parts):
            return own
        raise _Empty


class _Empty(Exception):
    """There are too few runs to fill a share."""


class Unfit(Exception):
    """The worker can do no share of this job."""


class Cancelled(BaseException):
    """The share was given up, since nobody was waiting for it."""


def perform(share: Share, expected: str, job: Job) -> list[Batch] | Runs | Error | Cancelled | None:
    """None if there are too few runs to fill this share."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(done: int, total: int) -> None:
        if task.state == "cancelled":
            raise Cancelled

    if release() != expected:
        raise Unfit(f"it has estiflow {release()}, but this is {expected}")
    with _BLOCKS.of(job):
        try:
            # Dask gives each of a worker's threads a share of its own.
            options = Options(record=share.record, threads=1, progress=stop_if_cancelled)
            if len(share.points) == 1:
                return _sendable(job.run(share.grid[share.points[0]], options, share.stretch))
            return [
                Batch(numbers, _sendable(x))
                for numbers, x in job.each(share.grid, share.points, options)
            ]
        except _Empty:
            return None
        except (Error, Cancelled) as error:
            return error


def _sendable(result: Runs | Error) -> Runs | Error:
    return replace(result, cause=None) if isinstance(result, Runs) else result


class _OwnBlocks:
    """Blocks are registered for a whole process, so jobs that bring different ones take turns."""

    def __init__(self) -> None:
        self._turn = threading.Condition()
        self._users = 0
        self._loaded: object = None
        self._undo = ExitStack()

    @contextmanager
    def of(self, job: Job) -> Iterator[None]:
        wanted = job.blocks, job.python
        with self._turn:
            self._turn.wait_for(lambda: self._loaded == wanted or not self._users)
            if self._loaded != wanted:
                self._loaded = None
                self._undo.close()
                self._load(job)
                self._loaded = wanted
            self._users += 1
        try:
            yield
        finally:
            with self._turn:
                self._users -= 1
                self._turn.notify_all()

    def _load(self, job: Job) -> None:
        folder = Path(self._undo.enter_context(TemporaryDirectory(prefix="estiflow-"))).resolve()
        self._undo.callback(_forget, str(folder))
        for name, content in job.python.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        importlib.invalidate_caches()
        for name in job.blocks:
            try:
                catalog.import_blocks(folder / name)
            except Error as error:
                raise Unfit(str(error).replace(f"{(folder / name).parent}{os.sep}", "")) from None


def _forget(folder: str) -> None:
    """Undo the imports from this folder."""
    gone = set()
    for name, module in list(sys.modules.items()):
        known = getattr(module, "__dict__", {})
        # A package with no __init__.py has a folder, but no file. Its path shows it only as a
        # repr, in which backslashes are doubled.
        if repr(folder)[1:-1] in repr(known.get("__file__") or known.get("__path__")):
            gone.add(name)
    for name in gone:
        del sys.modules[name]
    for classes in DEFINED.values():
        classes[:] = [cls for cls in classes if cls.__module__ not in gone]
    sys.path[:] = [entry for entry in sys.path if not str(entry).startswith(folder)]


_BLOCKS = _OwnBlocks()

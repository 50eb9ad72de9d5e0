"""Running a schedule from start to end: in chunks of time, on lanes and on threads."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ..compiler import jit
from ..compiler.llvm import Variant
from ..core import limits
from ..core.errors import DataError, Error, suggest, whole
from ..core.events import END, TIME
from ..core.params import Array
from ..diagram.calls import Leaves
from ..diagram.model import Model
from .crosscheck import checked
from .native import Checkpoint, CompiledLoop, Native, NativeMachine, NeedlessStop
from .python import PythonMachine
from .runs import Runs
from .schedule import TANGENT, Schedule, Task
from .scheduler import make_schedule
from .scores import Scorer
from .solver_checks import check_step, counts, doubts
from .work import Runset, Work

ENGINES = ("native", "python")
#: Called with the ticks done so far and the ticks in all, over every run.
Progress = Callable[[int, int], None]
Machine = NativeMachine | PythonMachine
_Maker = Callable[[Work], Machine]

#: A chunk grows until it takes about this long, which bounds the wait after Ctrl-C.
_CHUNK_SECONDS = 0.05
#: The most groups of lanes in a share of the work, and the most memory cells over all its runs.
_SHARE_GROUPS, _SHARE_CELLS = 64, 2**21
#: Operations below which a second thread costs more than it saves.
_WORK_FOR_THREADS = 10**6
#: The operations up to which more lanes add little to compiling, and the runs that fill them well.
_SHORT_LOOP, _MANY_RUNS = 500, 64


@dataclass
class Options:
    """How to run. None of it changes the numbers."""

    engine: str = "native"
    record: bool = True
    chunk: int | None = None
    lanes: int | None = None
    threads: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise Error(f"no engine {self.engine!r}{suggest(str(self.engine), ENGINES)}")
        if self.lanes not in (None, 1, 2, 4, 8, 16):
            raise Error(f"lanes must be 1, 2, 4, 8 or 16, not {self.lanes!r}")
        self.chunk = None if self.chunk is None else whole("chunk", self.chunk, 1)
        self.threads = None if self.threads is None else whole("threads", self.threads, 1, 1024)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a small job; a forked process needs its own."""
    return ThreadPoolExecutor(threads, "estiflow")


def _compiled(native: Native, work: Work, options: Options) -> tuple[int, CompiledLoop]:
    """The lanes and the code that suit the work."""
    short = native.lowered.operations <= _SHORT_LOOP and len(work.runs) >= _MANY_RUNS
    lanes = options.lanes or (jit.vector_lanes(short) if len(work.runs) > 1 else 1)
    lanes = 1 if native.lowered.has_kernels else lanes
    batch = lanes > 1 and any(len(table) > 1 for table in work.inputs.values())
    how = native.schedule.differentiation
    variant = Variant(lanes, batch, work.table is not None, alike=bool(how and how.alike))
    return lanes, native.compiled(variant, work.steps * -(-len(work.runs) // lanes))


def _remarks(metric: Task) -> list[str]:
    unwired = getattr(metric.call.block, "unwired", {})
    return [text for port, text in unwired.items() if port not in metric.instance.wires]


class Runner:
    """A checked model, ready to run. It holds no state of any run."""

    def __init__(
        self, model: Model, schedule: Schedule | None = None, lazily: bool = False
    ) -> None:
        """Unless `lazily`, any fault in the diagram's timing is raised now."""
        self.model = model
        #: For each engine and number of lanes, the ticks of all runs together in a chunk.
        self._pace: dict[tuple[type, int], int] = {}
        if not lazily:
            self.schedule = schedule or make_schedule(model)

    @cached_property
    def schedule(self) -> Schedule:
        return make_schedule(self.model)

    @cached_property
    def native(self) -> Native:
        self.schedule.check_room()
        return Native(self.schedule)

    @cached_property
    def _scorers(self) -> dict[str, Scorer]:
        return {name: Scorer(self.schedule, name) for name in self.schedule.metrics}

    def machines(self, work: Work, options: Options) -> tuple[_Maker, int]:
        """A maker of machines for shares of this work, and the lanes in each."""
        self.schedule.check_room()
        if END in self.schedule.inputs and END not in work.inputs:
            rows = max((table.shape[1] for table in work.inputs.values()), default=1)
            work.inputs = {**work.inputs, END: np.full((1, rows, 1), float(work.steps))}
        if options.engine == "python" or not jit.available():
            return lambda share: PythonMachine(self.schedule, share), 1
        lanes, code = _compiled(native := self.native, work, options)
        return partial(NativeMachine, native, code, lanes), lanes

    def check(self, work: Work, options: Options, start: Checkpoint, *ticks: int) -> bool:
        """Compare with the Python engine from there on, and say whether that changed the code."""

        def machine(native: Native, share: Work) -> NativeMachine:
            lanes, code = _compiled(native, work, options)
            return NativeMachine(native, code, lanes, share)

        before = self.native
        self.native = checked(before, machine, work, start, *ticks)
        self.native.is_checked = True
        return self.native is not before

    def look_into(self, work: Work, options: Options, stop: NeedlessStop) -> None:
        """If neither code that was left out nor a user's block is the cause, the run does stop."""
        if self.native.lowered.is_partial:
            self.native = Native(self.schedule, self.native.refused, frugal=False)
        elif not self.check(work, options, stop.at, 1):
            self.native.followed = []

    def begin(
        self, inputs: Mapping[str, Array], steps: int, which: Runset, options: Options
    ) -> Callable[[], Runs]:
        """Start compiling, and return what makes the runs. Inputs are (1 or runs, steps, ...)."""
        inputs = {k: np.ascontiguousarray(x).reshape(len(x), steps, -1) for k, x in inputs.items()}
        schedule, count = self.schedule, len(which.runs)
        shape = (count, steps + schedule.flush, schedule.output_width)
        if options.record and 8 * math.prod(shape) > limits.RECORDED_BYTES:
            raise DataError(
                f"recording the outputs would take more than {limits.RECORDED_BYTES // 2**30} GB; "
                "record fewer outputs, runs or steps"
            )
        table = np.empty(shape) if options.record else None
        work = Work(
            which.runs,
            steps,
            which.seed,
            inputs,
            table,
            derived=which.derived,
            numbers=which.numbers,
        )
        return partial(self._finish, work, options, *self.machines(work, options))

    def _finish(self, work: Work, options: Options, make: _Maker, lanes: int) -> Runs:
        native = options.engine == "native" and jit.available()
        try:
            if (
                native
                and not self.native.is_checked
                and self.check(work, options, Checkpoint(work.runs[0]))
            ):
                make, lanes = self.machines(work, options)
            states = self._do(work, options, make, lanes)
        except NeedlessStop as stop:
            self.look_into(work, options, stop)
            return self._finish(work, options, *self.machines(work, options))
        schedule, table, runs, steps = self.schedule, work.table, work.runs, work.steps
        count = len(runs)
        sound = [index for index, run in enumerate(runs) if run not in work.failed]
        metrics = {}
        for name, task in schedule.metrics.items() if sound else ():
            found = {name: self._scorers[name](states[task.path], sound, work, traced=native)}
            if schedule.differentiation:
                both = states[task.path], states.get(task.path + TANGENT)
                found[name + TANGENT] = self._scorers[name].tangents(*both, sound, work)
            for key, scores in found.items():
                metrics[key] = np.full((count, *scores.shape[1:]), np.nan)
                metrics[key][sound] = scores
        outputs = {
            name: table[:, one.latency :, one.columns][:, :steps].reshape(count, steps, *one.shape)
            for name, one in schedule.recorded.items()
            if table is not None
        }
        labels = {
            k: getattr(task.call.block, "labels", None) for k, task in schedule.metrics.items()
        }
        dt, times = schedule.dt, None
        if TIME in work.inputs:
            times = work.inputs[TIME][:, :, 0]
            dt = float(times[0, -1]) / max(steps - 1, 1) or dt
            times = times[0] if len(times) == 1 else times
        return Runs(
            outputs,
            metrics,
            {name: one.latency for name, one in schedule.recorded.items()},
            dt,
            steps,
            count,
            {name: names for name, names in labels.items() if names},
            dict(sorted(work.failed.items())),
            work.cause,
            slowdown=work.slowdown,
            doubts=doubts(schedule, states),
            remarks={k: _remarks(task) for k, task in schedule.metrics.items()},
            solver=counts([states[task.path] for task in schedule.solvers]),
            times=times,
        )

    def _do(self, work: Work, options: Options, make: _Maker, lanes: int) -> dict[str, Leaves]:
        """Do the work, and return the final state of each metric and solver, by its path."""
        count, ticks = len(work.runs), work.steps + self.schedule.flush
        groups, threads, most = -(-count // lanes), 1, 1
        if options.engine == "native" and jit.available():
            lowered = self.native.lowered
            most = max(1, min(_SHARE_GROUPS, _SHARE_CELLS // (len(self.native.start) * lanes)))
            # Call-backs at every tick would only fight over Python's lock.
            free = all(back.task.clock.period > 1 for group in lowered.callbacks for back in group)
            worthwhile = free and groups * ticks * lowered.operations > _WORK_FOR_THREADS
            threads = min(groups, options.threads or (cores() if worthwhile else 1))
        size = lanes * min(most, -(-groups // threads))
        shares = [work.share(start, start + size) for start in range(0, count, size)]
        done, stop = [0] * len(shares), threading.Event()
        waiting = iter(list(enumerate(shares)))
        paths = [task.path for task in (*self.schedule.metrics.values(), *self.schedule.solvers)]
        if self.schedule.differentiation:
            own = (task.path + TANGENT for task in self.schedule.metrics.values())
            paths += (path for path in own if path in self.native.lowered.states)
        found: list[dict[str, Leaves]] = [{} for _ in shares]

        def report() -> None:
            if options.progress:
                options.progress(sum(done), count * ticks)

        def take_shares(after_chunk: Callable[[], None]) -> None:
            try:
                for number, share in waiting:
                    machine, runs = make(share), len(share.runs)
                    while machine.tick < ticks and len(share.failed) < runs:
                        if stop.is_set():
                            return
                        self._chunk(machine, ticks, options.chunk)
                        done[number] = runs * machine.tick
                        after_chunk()
                    found[number] = {path: machine.states(path) for path in paths}
                    check_step(self.schedule, machine, found[number], ticks)
            except BaseException:
                stop.set()
                raise

        # This thread works too, and so has no need of a helper that is slow to wake.
        helpers = [
            _pool(threads - 1, os.getpid()).submit(take_shares, lambda: None)
            for _ in range(threads - 1)
        ]
        try:
            take_shares(report)
            for helper in (helper for helper in helpers if not helper.cancel()):
                while wait([helper], 0.1).not_done:
                    report()
                helper.result()
                report()
        finally:
            stop.set()
            wait([helper for helper in helpers if not helper.cancel()])
        for share in shares:
            work.gather(share)
        return {
            name: [
                np.concatenate(parts) for parts in zip(*(one[name] for one in found), strict=True)
            ]
            for name in paths
        }

    def _chunk(self, machine: Machine, ticks: int, chunk: int | None) -> None:
        kind, runs = (type(machine), machine.lanes), len(machine.work.runs)
        pace = self._pace.get(kind, 16)
        size = min(chunk or max(1, pace // runs), ticks - machine.tick)
        began = time.perf_counter()
        machine.advance(machine.tick + size)
        machine.work.seconds += (seconds := max(time.perf_counter() - began, 1e-9))
        fitting = size * runs * _CHUNK_SECONDS / seconds
        # Growth is gradual, because the first ticks may be cheaper than those that follow.
        self._pace[kind] = int(max(1, min(fitting, 4 * max(pace, runs))))

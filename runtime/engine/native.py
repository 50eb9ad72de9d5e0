"""The native engine: the traced program as one compiled loop, with a run in each vector lane."""

from __future__ import annotations

import ctypes
import math
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..compiler import jit, llvm
from ..compiler.kernels import Nodes
from ..compiler.llvm import Frame, Variant
from ..compiler.memory import Locator
from ..core import noise
from ..core.errors import DiagramError, Error
from ..core.params import Array
from ..diagram.calls import Leaves, as_signal
from .lower import CalledBack, lower
from .python import PythonRun, perform
from .schedule import Schedule, Task
from .work import Stopped, StoppedAt, Work

#: Past this many failed runs in a share of the work, the rest get the time but not the block.
_EXPLAINED = 16


class CompiledLoop(NamedTuple):
    """Machine code, with its constants and the size of its scratch memory."""

    code: jit.Compiled
    constants: Array
    scratch: int


class Checkpoint(NamedTuple):
    """A run as it is before a tick. With no values, it is at its start."""

    run: int
    tick: int = 0
    values: Mapping[str, Any] | None = None


class NeedlessStop(Exception):
    """The compiled loop stopped at a tick that the Python engine, or a fuller program, may do."""

    def __init__(self, at: Checkpoint) -> None:
        self.at = at


class Native:
    """A schedule's program, compiled in each variant that is asked for."""

    def __init__(
        self, schedule: Schedule, refused: dict[Task, str] | None = None, frugal: bool = True
    ) -> None:
        """`refused` has the tasks to call back although they can be traced, with the reasons."""
        self.schedule, self.refused, began = schedule, refused or {}, time.perf_counter()
        self.lowered = lowered = lower(schedule, refused=self.refused, frugal=frugal)
        self.seconds = time.perf_counter() - began
        #: The compiled tasks that hold a user's code, and whether a run has checked them.
        self.followed = [x for x in lowered.traced if x.followed and not schedule.differentiation]
        self.is_checked = not self.followed
        self.start = self.lowered.memory.fresh()
        self._code: dict[Variant, tuple[jit.Code, llvm.Emitted]] = {}
        self._locators: dict[int, Locator] = {}
        if schedule.derive:
            schedule.derive.places((lowered.derived | lowered.started).values())

    def compiled(self, variant: Variant, ticks: int) -> CompiledLoop:
        """The code to use for this many passes round the loop."""
        if variant not in self._code:
            lowered, wide = self.lowered, variant._replace(width=jit.vector_lanes())
            emitted = llvm.emit(lowered.program, lowered.tick, lowered.memory, wide)
            words = Frame.TABLES + (1 + len(lowered.tick.inputs)) * variant.lanes
            self._code[variant] = jit.code_for(emitted.text, variant.lanes, words), emitted
        code, emitted = self._code[variant]
        return CompiledLoop(code.for_ticks(ticks), emitted.constants, emitted.scratch)

    @cached_property
    def held(self) -> dict[str, Any]:
        """For each of a machine's values, which elements are kept up to date."""
        kept = self.schedule.kept(self.lowered.states, self.lowered.signals)
        memory, program = self.lowered.memory, self.lowered.program
        return {k: memory.holds(x.ravel()) & ~program.are_fixed(x.ravel()) for k, x in kept.items()}

    def locator(self, cells: Nodes) -> Locator:
        if id(cells) not in self._locators:
            self._locators[id(cells)] = Locator(self.lowered.memory, cells)
        return self._locators[id(cells)]


class NativeMachine:
    """A share of the work, as groups of runs that each fill the lanes."""

    def __init__(self, native: Native, loop: CompiledLoop, lanes: int, work: Work):
        self.native, self.work, self.lanes = native, work, lanes
        #: If not, it raises `NeedlessStop` rather than end a run that Python would go on with.
        self.trusted = not native.followed
        self._tick = ctypes.c_int64()
        self._code, self._constants = loop.code, loop.constants
        self._scratch = _aligned((loop.scratch, lanes))
        groups, last = -(-len(work.runs) // lanes), len(work.runs) - 1
        #: Which of the runs each lane holds. A spare lane, or one whose run failed, repeats
        #: another, so that it cannot fail alone.
        self._held = np.minimum(np.arange(groups * lanes), last).reshape(groups, lanes)
        self.memory = _aligned((groups, len(native.start), lanes))
        self.memory[:] = native.start[:, None]
        numbers = work.number(work.runs.start + self._held).astype(np.uint64)
        for (path, draw), cell in native.lowered.program.streams.items():
            if address := native.lowered.memory.get(cell):
                keys = noise.stream_key(work.seed, numbers, path, draw)
                self.memory.view(np.uint64)[:, address.base] = keys
        self.take_parameters()

        self._going = list(range(groups))
        self._group = 0
        self._raised: BaseException | None = None
        self._tables = [work.table, *(work.inputs[name] for name in native.schedule.inputs)]
        self._frames = np.zeros((groups, Frame.TABLES + len(self._tables) * lanes), dtype=np.int64)
        self._frames[:, Frame.STEPS] = work.steps
        self._frames[:, Frame.SCRATCH] = self._scratch.ctypes.data
        if native.lowered.callbacks:
            self._hook = jit.PythonHook(self._call_back)
            self._frames[:, Frame.PYTHON] = ctypes.cast(self._hook, ctypes.c_void_p).value or 0
        memory, frames = _addresses(self.memory), _addresses(self._frames)
        constants = self._constants.ctypes.data
        self._arguments = [(x, constants, frame) for x, frame in zip(memory, frames, strict=True)]
        self._stepper: Callable[[], int] | None = None

    @property
    def tick(self) -> int:
        return self._tick.value

    def take_parameters(self) -> None:
        """Fill the cells that follow from the work's values: at the first tick, the states too."""
        lowered, derived = self.native.lowered, self.work.derived
        if derived and (cells := lowered.derived | ({} if self.tick else lowered.started)):
            table, rows = (
                derived.values(cells.values()),
                Locator(lowered.memory, list(cells)).at(0, 1),
            )
            self.memory[:, rows] = table[(self.work.runs.start + self._held) % len(table)].swapaxes(
                1, 2
            )

    def advance(self, last: int) -> None:
        """Do the ticks before `last`."""
        self._point(slice(None), self.tick)
        run, first = self._code.run, self.tick
        for group in list(self._going):
            self._group = group
            reached = run(*self._arguments[group], first, last)
            while reached < last and self._drop_failed(reached):
                reached = run(*self._arguments[group], reached, last)
        self._tick.value = last

    def step(self) -> None:
        """Do one tick of live work, whose tables have a single row."""
        if not (self._stepper or self._start_stepping())():
            self.work.origin = self.tick
            self._drop_failed(self.tick)
            self._tick.value += 1

    def _start_stepping(self) -> Callable[[], int]:
        self._point(slice(None), self.work.origin)
        self._stepper = self._code.stepper(*self._arguments[0], ctypes.addressof(self._tick))
        return self._stepper

    def states(self, path: str) -> Leaves:
        """Each leaf of a block's state, with the runs as its first axis."""
        leaves = []
        for cells in self.native.lowered.states[path]:
            rows = self.native.locator(cells).at(self.tick, self.work.steps)
            lanes = np.moveaxis(self.memory[:, rows], -1, 1)
            leaves.append(lanes.reshape(self._held.size, *cells.shape)[: len(self.work.runs)])
        return leaves

    def values(self, index: int = 0, tick: int | None = None) -> dict[str, Any]:
        """All that one of the runs keeps from tick to tick. What is dead has its first value."""
        lowered, (group, lane) = self.native.lowered, divmod(index, self.lanes)
        ops, args, found = lowered.program.ops, lowered.program.args, {}
        for key, nodes in self.native.schedule.kept(lowered.states, lowered.signals).items():
            flat = nodes.ravel()
            values = np.array(
                [args[n][0] if ops[n] in ("cell", "constant") else 0.0 for n in flat.tolist()]
            )
            held = lowered.memory.holds(flat)
            values[held] = self.memory[
                group, self._rows(flat[held], self.tick if tick is None else tick), lane
            ]
            if derive := self.native.schedule.derive:
                for n in (n for n in np.flatnonzero(~held) if flat[n] in derive.step.hoisted):
                    values[n] = derive.present(derive.step.hoisted[flat[n]])
            found[key] = as_signal(values.reshape(nodes.shape))
        return found

    def resume(self, tick: int, values: Mapping[str, Any]) -> None:
        lowered, self._tick.value = self.native.lowered, tick
        for key, nodes in self.native.schedule.kept(lowered.states, lowered.signals).items():
            held = self.native.held[key]
            self.memory[0, self._rows(nodes.ravel()[held], tick)] = np.ravel(values[key])[
                held, None
            ]

    def _rows(self, cells: Nodes, tick: int) -> Any:
        return Locator(self.native.lowered.memory, cells).at(tick, self.work.steps)

    def _point(self, groups: slice, tick: int) -> None:
        """Aim each lane at its own row of each table."""
        held, frames, row = self._held[groups], self._frames[groups], tick - self.work.origin
        for number, table in enumerate(self._tables):
            if table is not None:
                at = min(row, table.shape[1] - 1)
                first = Frame.TABLES + number * self.lanes
                start = table.ctypes.data + at * table.itemsize * table.shape[2]
                frames[:, first : first + self.lanes] = start + held % len(table) * table.strides[0]
                frames[:, Frame.LAST_ROW] = table.shape[1] - 1 - at

    def _lanes_in_use(self) -> Iterator[tuple[int, int]]:
        """Each lane of the current group that holds a run of its own, and that run."""
        for lane, held in enumerate(self._held[self._group].tolist()):
            if held == self._group * self.lanes + lane:
                yield lane, self.work.runs[held]

    def _call_back(self, number: int, tick: int) -> int:
        memory, held, results = self.memory[self._group], self._held[self._group], []
        backs, began = self.native.lowered.callbacks[number], time.perf_counter()
        # ctypes would print an exception and drop it, Ctrl-C too, so it is kept for later.
        try:
            with np.errstate(all="ignore"):
                for lane, run in self._lanes_in_use():
                    self._frames[self._group, Frame.FAILED] = 1 << lane
                    results += [
                        (back, lane, self._perform(back, tick, memory[:, lane], run))
                        for back in backs
                        if back.task.clock.fires(tick, self.work.steps)
                    ]
            for back, lane, leaves in results:
                for cells, leaf in zip(back.writes, leaves, strict=True):
                    rows = self.native.locator(cells).at(tick, self.work.steps)
                    for same in np.flatnonzero(held == held[lane]) if self.lanes > 1 else [0]:
                        memory[rows, same] = leaf
        except BaseException as error:
            self._raised = error
            return 0
        for back in (back for back in backs if not back.harmless):
            self.work.spend(back.complaint, (time.perf_counter() - began) / len(backs))
        return 1

    def _perform(self, back: CalledBack, tick: int, memory: Array, run: int) -> Leaves:
        def read(cells: Nodes) -> Any:
            return as_signal(memory[self.native.locator(cells).at(tick, self.work.steps)])

        values = {port: read(cells) for port, cells in back.reads.items()}
        if "state" in back.task.call.supplied:
            values["state"] = list(map(read, back.task.leaves(self.native.lowered.states)))
        work, schedule = self.work, self.work.schedule(run, self.native.schedule)
        task = schedule.same_as(back.task) if work.derived else back.task
        return perform(schedule, task, tick, values, work.seed, work.number(run))

    def _drop_failed(self, tick: int) -> bool:
        """Record the runs that stopped the loop, and say whether any of the group is left."""
        raised, self._raised = self._raised, None
        if raised is not None and not isinstance(raised, Stopped):
            raise raised
        group, failed = self._group, int(self._frames[self._group, Frame.FAILED])
        held, sound = self._held[group], []
        for lane, run in list(self._lanes_in_use()):
            if failed >> lane & 1:
                self.work.fail(run, tick, self._explain(lane, run, tick, raised))
            else:
                sound.append(lane)
        if not sound:
            self._going.remove(group)
            return False
        idle = ~np.isin(held, held[sound])
        held[idle] = held[sound[0]]
        self.memory[group][:, idle] = self.memory[group][:, sound[:1]]
        self._point(slice(group, group + 1), tick)
        return True

    def _explain(self, lane: int, run: int, tick: int, raised: Stopped | None) -> Error:
        """Find out why a run stopped, by doing that tick again in the Python engine."""
        schedule, work, index = self.native.schedule, self.work, self._group * self.lanes + lane
        if self.native.lowered.is_partial:
            raise NeedlessStop(Checkpoint(run, tick, self.values(index, tick)))
        if len(work.failed) < _EXPLAINED or not self.trusted:
            values = self.values(index, tick)
            try:
                replay = PythonRun(
                    work.schedule(run, schedule), work.seed, work.number(run), work.steps
                )
                replay.resume(values)
                with np.errstate(all="ignore"):
                    replay.do(tick, work.sample(run, tick), None)
            except (Stopped, DiagramError) as error:
                return error
            if not self.trusted:
                raise NeedlessStop(Checkpoint(run, tick, values))
        return raised or StoppedAt(
            "a value is not finite at t = {:.9g} s".format, tick, schedule.dt
        )


def _addresses(array: Any) -> range:
    """Of each item along the first axis."""
    start = array.ctypes.data
    return range(start, start + array.nbytes, array.nbytes // len(array))


def _aligned(shape: tuple[int, ...]) -> Array:
    """An array that starts on a cache line, so that no vector of lanes straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)

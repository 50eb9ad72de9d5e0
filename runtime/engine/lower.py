"""Tracing a schedule into one scalar program, with call-backs for what cannot be traced."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from ..compiler import arrays
from ..compiler.failures import CompilerBug
from ..compiler.kernels import Nodes
from ..compiler.memory import MemoryLayout
from ..compiler.program import (
    ALWAYS,
    FEW,
    LEAVES,
    CallBack,
    Check,
    Compute,
    Kind,
    Program,
    Store,
    Tick,
    Untraceable,
)
from ..compiler.symbolic import Symbolic
from ..compiler.tangents import Tangents
from ..diagram.graph import Port
from .schedule import TANGENT, Missing, Schedule, Task
from .tracing import Traced, among, flat, quietly, trace

#: The most operations to unroll for a method that runs at every tick. LLVM takes up to a second
#: over that many. Past it, the method is traced again with kernels wherever they can be.
_BUDGET = 10_000
#: A slower method gains less from being unrolled.
_SLOW_BUDGET = 2_000
#: At this period and with so many elements, NumPy is about as fast as kernels, and starts at once.
_LONG_FRAME = 1024
#: The most operations that may be left with the kernels; more where nothing can be called back.
_MOST_OPERATIONS, _EXPORT_BUDGET = 40_000, 200_000
#: Where code is to be short: the most operations to unroll, and the fewest elements for a loop.
_SHORT, _FEW = 1_000, 6
#: A solver with more states than this is too big to unroll.
_MOST_STATES = 100
#: The most elements of one array to check one by one.
_MOST_CHECKED = 2_000


@dataclass
class CalledBack:
    """A task that Python performs, and the cells through which its values pass."""

    task: Task
    reason: str
    reads: dict[str, Nodes]
    writes: list[Nodes]
    #: Whether compiling it would have gained little.
    harmless: bool
    is_our_bug: bool

    @cached_property
    def complaint(self) -> str:
        return str(self.task.instance.problem(f"it is called back, because {self.reason}"))


@dataclass
class Lowered:
    """A traced schedule: its program, the statements of a tick and the memory layout."""

    program: Program = field(default_factory=Program)
    tick: Tick = field(default_factory=Tick)
    #: The tasks behind each call-back's number.
    callbacks: list[list[CalledBack]] = field(default_factory=list)
    signals: dict[Port, Nodes] = field(default_factory=dict)
    states: dict[str, list[Nodes]] = field(default_factory=dict)
    memory: MemoryLayout = field(init=False)
    operations: int = 0
    #: The nodes, other than cells, that are left once dead work is dropped.
    live: set[int] = field(default_factory=set)
    has_kernels: bool = False
    #: Whether it stops where it would need code that was left out, such as the stiff method.
    is_partial: bool = False
    #: Every write to a cell.
    stores: list[Store] = field(default_factory=list)
    traced: list[Traced] = field(default_factory=list)
    #: The cells that `derive` fills, and those of states that it starts, each with its node there.
    derived: dict[int, int] = field(default_factory=dict)
    started: dict[int, int] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """About how many statements it makes."""
        kinds = self.program.kinds(list(self.live))
        stored = sum(len(store.cells) for store in self.stores if not store.bulk)
        return int(np.sum(kinds == Kind.SCALAR) + 4 * np.sum(kinds == Kind.KERNEL)) + stored

    def next_values(self) -> dict[int, int]:
        """The next value of each cell of the state, with the moves along a ring spelt out."""
        found = {
            cell: value
            for commit in self.tick.commits
            for cell, value in zip(commit.cells, commit.values, strict=True)
        }
        at = {address[:2]: cell for cell, address in self.memory.items()}
        return found | {cell: at[base, age - 1] for (base, age), cell in at.items() if age}


def lower(
    schedule: Schedule,
    for_export: bool = False,
    kernels: bool = True,
    refused: Mapping[Task, str] = {},
    frugal: bool = False,
) -> Lowered:
    derive = schedule.derive
    with (
        quietly(),
        nullcontext() if not derive else derive.lock if derive.general else derive.specialising(),
    ):
        best = _Lowering(schedule, for_export, kernels, refused, frugal=frugal).result
        if for_export and kernels and best.size > _SHORT:
            # A device is short of both room and time, and kernels save one at a cost in the other.
            short = _Lowering(schedule, for_export, kernels, refused, short=True).result
            best = min(best, short, key=lambda x: (len(x.callbacks), x.size * x.operations))
            best.program.few = _FEW if best is short else FEW
    for back in (back for group in best.callbacks for back in group if back.is_our_bug):
        warnings.warn(back.complaint, stacklevel=1)
    return best


class _Lowering:
    def __init__(
        self,
        schedule: Schedule,
        for_export: bool,
        kernels: bool,
        refused: Mapping[Task, str],
        short: bool = False,
        frugal: bool = False,
    ) -> None:
        self.refused = refused
        self.schedule, self.for_export, self.short = schedule, for_export, short
        self.result = result = Lowered(schedule.derive.step if schedule.derive else Program())
        self.program, self.signals, self.states = result.program, result.signals, result.states
        self.body: list[Traced | Store | CallBack] = []
        tick = result.tick
        self.program.kernels, self.program.series = kernels, not for_export
        self.program.few = _FEW if short else FEW
        self.program.frugal, self.program.omitted = frugal, False

        how = schedule.differentiation
        self.tangents = Tangents(self.program, how.count, how.of_hoisted) if how else None

        tick.inputs = [columns.stop - columns.start for columns in schedule.inputs.values()]
        for name, columns in schedule.inputs.items():
            nodes = [self.program.input(column) for column in range(columns.start, columns.stop)]
            self.signals[Port("", name)] = np.reshape(nodes, schedule.signals[Port("", name)].shape)
            if self.tangents and name.endswith(TANGENT):
                given = (self.signals[Port("", x)] for x in (name.removesuffix(TANGENT), name))
                self.tangents.seed(*given)
        for task in schedule.updates:
            may_be_missing = task.missing is not Missing.NEVER
            for path in (task.path, *task.shares):
                starts = schedule.states[path].start
                self.states[path] = [self._state_cells(start, may_be_missing) for start in starts]
                if self._tangents_for(task):
                    self.states[path + TANGENT] = list(map(self._tangent_cells, self.states[path]))
        for task in schedule.outputs:
            self._output(task)
        for name, one in schedule.recorded.items():
            own = np.asarray(one.wire.take(self.signals[one.wire.source]))
            tick.recorded += flat(
                [self.tangents(own) if self.tangents and name.endswith(TANGENT) else own]
            )
        called = [back for task in schedule.updates if (back := self._update(task))]
        if called:
            tick.finish = CallBack([back.task.clock for back in called], len(result.callbacks))
            result.callbacks.append(called)
        self._finish()

    def _state_cells(self, start: Any, may_be_missing: bool) -> Any:
        if not isinstance(start, Symbolic):
            return self.program.cells(start, may_be_missing)
        program, cells = (
            self.program,
            self.program.cells(self.program.values(start.nodes), may_be_missing),
        )
        pairs = zip(flat([cells]), flat([start.nodes]), strict=True)
        self.result.started |= {k: program.hoisted[x] for k, x in pairs if x in program.hoisted}
        return cells

    def _tangents_for(self, task: Task) -> Tangents | None:
        how = self.schedule.differentiation
        return self.tangents if how and task.instance.path not in how.unaffected else None

    def _tangent_cells(self, cells: Nodes) -> Nodes:
        """Where the tangents of these cells are kept."""
        how, started = self.schedule.differentiation, self.result.started
        assert how is not None and self.tangents is not None
        kept: Nodes = self.program.cells(np.zeros((how.count, *cells.shape)))
        self.tangents.seed(cells, kept)
        for cell, own in zip(flat([cells]), kept.reshape(how.count, -1).T.tolist(), strict=True):
            if cell in started:
                started |= {own[n]: x for n, x in how.of_hoisted(started[cell]).items()}
        return kept

    def _with_tangents(self, task: Task, store: Store, cells: Callable[[], list[Nodes]]) -> Store:
        """`cells` gives those for the tangents, in parts that each have the directions first."""
        if tangents := self._tangents_for(task):
            values = tangents(np.array(store.values, np.int64))
            store.cells += flat([np.hstack([x.reshape(len(values), -1) for x in cells()])])
            store.values += flat([values])
        return store

    def _reads(self, task: Task) -> dict[str, Nodes]:
        return {p: np.asarray(w.take(self.signals[w.source])) for p, w in task.reads.items()}

    def _output(self, task: Task) -> None:
        assert task.writes is not None
        signal = self.schedule.signals[task.writes]
        try:
            (nodes,) = self._trace(task)
        except Untraceable as reason:
            nodes = self.program.cells(np.zeros(signal.shape), signal.may_be_missing)
            back = self._call_back(task, reason, [nodes])
            self.body.append(CallBack([task.clock], len(self.result.callbacks)))
            self.result.callbacks.append([back])
        else:
            if task.clock.period > 1:
                nodes = self._stored(task, nodes, unless="constant")
                # Placed after the store, the task's check can share that store's work.
                self.body.append(self.body.pop(-2))
        self.signals[task.writes] = nodes

    def _update(self, task: Task) -> CalledBack | None:
        cells = task.leaves(self.states)
        try:
            values = self._trace(task)
        except Untraceable as reason:
            return self._call_back(task, reason, cells)
        store = Store(task.clock, flat(cells), flat(values), bulk=True)
        kept = partial(task.leaves, self.states, TANGENT)
        self.result.tick.commits.append(self._with_tangents(task, store, kept))
        return None

    def _call_back(self, task: Task, reason: Untraceable, writes: list[Nodes]) -> CalledBack:
        reads = {p: self._stored(task, x, unless="cell") for p, x in self._reads(task).items()}
        return CalledBack(
            task,
            str(reason),
            reads,
            writes,
            self._is_long_frame(task),
            isinstance(reason, CompilerBug),
        )

    def _stored(self, task: Task, nodes: Nodes, unless: str) -> Nodes:
        """Cells that take these values when the task's clock fires, but for nodes of one kind."""
        program, held, kinds = self.program, np.array(nodes), self.program.kinds(nodes)
        fixed = kinds == Kind.CONSTANT
        # A value that is set during a run must wait for the task's tick.
        lasting = (
            fixed
            if self.schedule.derive and self.schedule.derive.general
            else program.are_fixed(nodes)
        )
        new = ~lasting if unless == "constant" else kinds != Kind.CELL
        held[new] = program.cells(
            np.where(fixed, program.values(nodes), 0)[new], program.gaps(held[new])
        )
        moved = new & ~fixed
        store = Store(
            task.clock, held[moved].tolist(), np.array(nodes)[moved].tolist(), task.instance.path
        )
        store.bulk = self._in_bulk(np.array(nodes)[moved])
        self.body.append(
            self._with_tangents(task, store, lambda: [self._tangent_cells(held[moved])])
        )
        return held

    def _in_bulk(self, nodes: Nodes) -> bool:
        """Whether storing the nodes is work for loops."""
        entries = int(np.count_nonzero(self.program.kinds(nodes) == Kind.ENTRY))
        return entries >= self.program.few or (self.short and len(nodes) > _SHORT / 10)

    def _is_long_frame(self, task: Task) -> bool:
        wires, state = task.reads.values(), task.leaves(self.states)
        sizes = [x.size for x in (*(self.signals[wire.source] for wire in wires), *state)]
        return min(task.clock.period, sum(sizes)) >= _LONG_FRAME

    def _trace(self, task: Task) -> list[Nodes]:
        if task in self.refused:
            raise Untraceable(self.refused[task])
        program, period = self.program, task.clock.period
        most = _EXPORT_BUDGET if self.for_export else max(_SLOW_BUDGET, _BUDGET // period)
        if self.for_export and program.kernels:
            tries = [(False, _SHORT if self.short else _BUDGET), (True, most)]
        else:
            worth_it = program.kernels and not self._is_long_frame(task)
            tries = [(False, most), (True, _MOST_OPERATIONS)][: 1 + worth_it]
        if task.shares:
            # A solver holds many blocks, each many times over.
            tries = [(eager, 5 * _EXPORT_BUDGET if eager else 3 * most) for eager, most in tries]
            tries = tries[-1:] if getattr(task.call, "size", 0) > _MOST_STATES else tries
        cells = task.leaves(self.states)
        attempt = partial(trace, program, self.schedule, task, self._reads(task), cells, tries)
        try:
            with program.differentiating(self._tangents_for(task)):
                traced = attempt()
        except Untraceable:
            # A branch on a parameter may lead to another shape, or to an error.
            if not self.schedule.derive or program.specialise:
                raise
            with self.schedule.derive.specialising():
                traced = attempt()
        self.body.append(traced)
        self.result.traced.append(traced)
        return traced.made

    def _finish(self) -> None:
        """Drop dead work, add the checks, and lay out the memory."""
        result, program, tick = self.result, self.program, self.result.tick
        roots = list(tick.recorded)
        for task in [*self.schedule.metrics.values(), *self.schedule.solvers]:
            roots += flat(self.states[task.path])
        for task in self.schedule.metrics.values():
            roots += flat(task.leaves(self.states, TANGENT))
        for back in (back for group in result.callbacks for back in group):
            state = back.task.leaves(self.states)
            roots += flat([*back.reads.values(), *back.writes, *state])
        traced = [item for item in self.body if isinstance(item, Traced)]
        roots += [fault for item in traced for fault in item.faults]
        stores = [item for item in self.body if isinstance(item, Store)] + tick.commits
        live = program.reached(roots, stores)
        # A kernel that is needed at all makes every one of its entries.
        entries = np.flatnonzero(program.kinds(...) == Kind.ENTRY)
        wanted = live.copy()
        wanted[entries] = live[program.owners(entries)]

        fed = (self.schedule.inputs[name] for name in self.schedule.fed)
        inputs = [program.input(column) for x in fed for column in range(x.start, x.stop)]
        last = {ALWAYS: Check(ALWAYS, [], [self._is_infinite(node) for node in inputs])}
        for item in self.body:
            if not isinstance(item, Traced):
                tick.body.append(item)
            elif (clock := item.task.clock).period > 1 and item.task.writes:
                tick.body.append(check := Check(clock, [], []))
                self._check(check, item, wanted)
            else:
                self._check(last.setdefault(clock, Check(clock, [], [])), item, wanted)
                if clock.period == 1 and not self.tangents:
                    needs = program.needs(np.concatenate([x[wanted[x]] for x in item.made]))
                    values = [node for node in needs if program.ops[node] not in LEAVES]
                    tick.body.append(Compute(values, item.task.instance.path))
        if self.tangents:
            # Each value is then worked out as its tangents need it, so that fewer are spilled.
            own = [
                x
                for one in tick.commits
                if one.clock == ALWAYS
                for x in compress(one.values, live[one.cells])
            ]
            tick.body.append(Compute([x for x in own[::-1] if program.ops[x] not in LEAVES]))
        tick.body += last.values()
        checks = [item for item in tick.body if isinstance(item, Check)]
        for check in checks:
            check.finite = program.enough_to_check(set(check.finite))
            check.faults = [node for node in dict.fromkeys(check.faults) if node != program.zero]
        tick.body = [x for x in tick.body if not isinstance(x, Check) or x.finite or x.faults]
        # A check may need a kernel, or a hoisted cell, of its own.
        if program.kernels_made or program.hoisted:
            checked = (x for check in checks for x in check.finite + check.faults)
            live = program.reached([*roots, *checked], stores)
        for store in stores:
            read = live[store.cells].tolist()
            store.cells, store.values = (
                list(compress(x, read)) for x in (store.cells, store.values)
            )
        tick.body = [item for item in tick.body if not isinstance(item, Store) or item.cells]
        tick.commits = [commit for commit in tick.commits if commit.cells]
        kinds = program.kinds(slice(len(live)))
        result.memory = MemoryLayout(
            program, np.flatnonzero(live & (kinds == Kind.CELL)), tick.commits
        )
        result.live, result.stores = (
            set(np.flatnonzero(live & (kinds != Kind.CELL)).tolist()),
            stores,
        )
        result.operations = round(
            program.work(
                np.flatnonzero(live & (kinds != Kind.ENTRY) & (kinds != Kind.CELL)).tolist()
            )
        )
        tick.bulk = self._in_bulk(np.array(tick.recorded, np.int64))
        for commit in tick.commits:
            kept = np.array(commit.values)
            many = program.kernels_made and len(kept) > _MOST_CHECKED
            if commit.bulk and (many or self._in_bulk(kept)):
                # All is worked out before any cell changes.
                loose = np.isin(program.kinds(kept), (Kind.SCALAR, Kind.CELL))
                kept[loose] = arrays.pack(program, kept[loose]) if loose.any() else []
                commit.values = kept.tolist()
            else:
                commit.bulk = False
        result.derived = {k: x for k, x in program.hoisted.items() if k in result.memory}
        result.started = {k: x for k, x in result.started.items() if k in result.memory}
        result.is_partial = program.omitted
        result.has_kernels = bool((live & (kinds == Kind.KERNEL)).any())

    def _is_infinite(self, node: int) -> int:
        program = self.program
        return program.apply("equal", program.apply("absolute", node), program.constant(math.inf))

    def _check(self, check: Check, traced: Traced, wanted: Any) -> None:
        """Add the tests that `python.perform` makes on a result."""
        program, missing, apply = self.program, traced.task.missing, self.program.apply
        given = [*traced.reads.values(), *traced.state]
        read = np.concatenate([np.zeros(0, np.int64), *(x.ravel() for x in given)])
        check.faults += traced.faults
        suspects: list[int] = []
        for made in traced.made:
            made = made if wanted[made].all() else made[wanted[made]]
            may_be_missing, new = program.gaps(made), ~among(made, read)
            loose = may_be_missing & (missing is not Missing.NEVER)
            strict = ~loose & (new | may_be_missing | (program.kinds(made) == Kind.SCALAR))
            check.finite += self._summed(made, strict, traced.eager)
            if (loose := loose & new).any():
                suspects += self._summed(made, loose, traced.eager)
                for node in self._summed(made, loose, traced.eager, skip_missing=True):
                    check.faults.append(self._is_infinite(node))
        if missing is Missing.IF_READ and program.can_make_nan(
            suspects, {*program.needs(read), *read[:10_000].tolist()}
        ):
            gaps = [
                x
                for one in given
                for x in self._summed(
                    one,
                    program.gaps(one) & (wanted[one] | _are_inputs(program, one, traced)),
                    traced.eager,
                )
            ]
            whole, sound = (
                arrays.pairwise(
                    program, "logical_and", [program.one, *(apply("equal", x, x) for x in nodes)]
                )
                for nodes in (gaps, suspects)
            )
            check.faults.append(apply("logical_and", whole, apply("logical_not", sound)))

    def _summed(
        self, nodes: Nodes, which: Any, eager: bool, skip_missing: bool = False
    ) -> list[int]:
        """Some of the nodes; or, for many, their sum, which is finite only if each is."""
        if nodes.size < self.program.few:
            return list(nodes[which].tolist())
        program, nodes = self.program, nodes if np.all(which) else nodes[which]
        with program.eagerly(eager or nodes.size > _MOST_CHECKED):
            if not arrays.is_bulk(program, nodes):
                return list(nodes.ravel().tolist())
            values: Any = Symbolic(program, nodes)
            values = np.where(np.isnan(values), 0, np.abs(values)) if skip_missing else values
            nodes = values.nodes
            while nodes.ndim:
                nodes = arrays.total(program, nodes)
            return [int(nodes)]


def _are_inputs(program: Program, nodes: Nodes, traced: Traced) -> Any:
    """To the Python engine, a user's block has read all that it was given."""
    return traced.followed and np.reshape(
        [program.ops[x] == "input" for x in nodes.flat], nodes.shape
    )

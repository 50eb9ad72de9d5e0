"""The continuous part of a diagram as one system, whose state is a flat vector."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np

from ...compiler.program import Program, Untraceable
from ...compiler.tangents import constant_loops, is_differentiating, tangents, with_tangents
from ...core.block import slack
from ...core.errors import BlockError, Problem, Shape
from ...core.params import Array
from ...core.text import element_names
from ...diagram.calls import Leaves
from ...diagram.graph import Instance, Port, Wire
from ...diagram.revising import Structural
from .crossings import SHARES
from .equations import LEAST, Equations
from .jacobians import differences
from .linear import Pattern
from .network import Method, Moment, Network, call, joined, parted, shaped

#: A block's path, and the place of a leaf in its state.
Leaf = tuple[str, int]
#: A source is fast for rk4 if it has fewer steps than this in a period.
_CARRIER = 1000


class Point(NamedTuple):
    """The time, the integrated states, and the others that a jump may change."""

    t: Any
    x: Array
    modes: Array
    #: The next edge that is known in advance.
    edge: Any = np.inf
    #: The states of the blocks that remember their inputs.
    history: Array = np.zeros(0)
    #: The value at which each switch is held, unless it is `live`. With none, all are live.
    switches: Any = None
    live: Any = np.False_


class System:
    """The right-hand side, the event functions and the jumps of the ODE."""

    def __init__(
        self,
        outputs: Mapping[Port, Method],
        methods: Mapping[str, list[Method]],
        sample: Moment,
        dt: float,
    ) -> None:
        """`methods` are listed by their name. `sample` has a value for each signal and state."""
        self.dt, self._methods = dt, dict(methods)
        sizes = {port: np.shape(value) for port, value in sample.signals.items()}
        self._samples = {port: np.broadcast_to(0.0, shape) for port, shape in sizes.items()}
        self.flowing: dict[Leaf, Shape] = {}
        for method in methods["derivative"]:
            self.flowing |= _leaves(method, call(method, sample, whole=True))
        jumping = (
            _leaves(method, method.state.start) for method in methods["jump"] if method.state
        )
        self._modes = {k: x for some in jumping for k, x in some.items() if k not in self.flowing}
        self._history: dict[Leaf, Shape] = {}
        for method in methods["remember"]:
            assert method.state is not None
            self._history |= _leaves(
                method, self._remembered(method, sample, method.state.start)[0]
            )
        #: The block behind each event function, and each value whose turning points are events.
        self._watching: dict[str, list[Instance]] = {}
        for name in ("events", "turns"):
            found = ((one, call(one, sample)[0]) for one in methods[name])
            watched = [(one, np.size(x)) for one, x in found if x is not None and np.size(x)]
            self._methods[name] = [method for method, _ in watched]
            self._watching[name] = [one.instance for one, count in watched for _ in range(count)]
        self._methods["edges"] = [x for x in methods["edges"] if call(x, sample)[0] is not None]
        #: What is behind each variable that is watched, and whether the state may slide along it.
        self.watchers = self._watching["events"]
        self.can_slide = self.is_abrupt = np.zeros(len(self.watchers), bool)
        #: The variable of each switch.
        self.owners: list[int] = []
        self._equations: Equations | None = None
        self._networks = {
            name: Network(outputs, sizes, _wires(self._methods[name]), frozen=name != "jump")
            for name in ("derivative", "events", "turns", "remember", "jump")
        }
        self.loops = self._networks["derivative"].loops
        #: The fastest source that has no edges, and its period.
        smooth = (x.instance for x in outputs.values() if not x.instance.has("edges"))
        self.period, self.fastest = min(
            [(np.inf, ""), *((x.block.shortest_period, x.label) for x in smooth if x.block)]
        )
        self._sources = [x.instance for x in outputs.values() if x.instance.has("edges")]
        self._instances = {
            x.instance.path: x.instance
            for some in (outputs.values(), *methods.values())
            for x in some
        }

    def trace(self, sample: Moment, located: set[str], substeps: int) -> Iterator[Problem]:
        """Find the switches in the `located` blocks. `substeps` is 0 unless the step is fixed.

        It yields warnings of what the solver will not be able to locate.
        """
        wanted = located
        if substeps:
            located = {x for x in located if cast(Any, self._instances[x].block).remembers}
        try:
            self._equations = found = self._traced_with(sample, located)
        except (Untraceable, BlockError) as reason:
            if located and Program.tracing():
                raise Structural(
                    f"the solver could not locate its events, because {reason}"
                ) from None
            for path in sorted(located)[:1]:
                message = f"the solver finds only the events that blocks declare, because {reason}"
                yield Problem(self._instances[path].place, message)
            return
        finally:
            yield from self._passed_over(sample, wanted - located, substeps) if substeps else ()
        declared = [*self._watching["events"], *self._watching["turns"]]
        blocks = dict(zip(found.owners, found.blocks, strict=True))
        self.watchers = [*(self._instances[blocks[n]] for n in range(len(blocks))), *declared]
        rests = [bool(x.block and x.block.comes_to_rest) for x in declared]
        self.owners, self.is_abrupt = found.owners, found.is_abrupt
        self.can_slide = found.can_slide & ~np.array([False] * len(blocks) + rests, bool)
        self.can_slide &= not substeps

    def _traced_with(self, sample: Moment, located: set[str]) -> Equations:
        held = replace(self._needed(sample), located=located)

        def everything(*arrays: Any) -> list[Array]:
            *own, modes, edge, history, t, x = arrays
            moment, point = held.like(own), Point(t, x, modes, edge, history)
            unwatched = replace(moment, located=())
            found = (self._values(name, moment, point, unwatched) for name in ("events", "turns"))
            return [self._direct_rates(moment, point), *found, self._inputs(moment, point)]

        return Equations(everything, self._arrays(sample, self.point(sample)))

    def _passed_over(self, sample: Moment, paths: set[str], substeps: int) -> Iterator[Problem]:
        """Warnings of the sources, and the switches in these blocks, that rk4 is blind to."""
        jumping, sticking, step = list[str](), list[str](), self.dt / substeps
        with suppress(Untraceable, BlockError):
            if self._equations and self._equations.has_branches:
                found = self._traced_with(sample, paths)
                jumping = list(compress(found.blocks, found.jumps))
                sticking = [found.blocks[place] for place in found.may_stick()]
        for path in sticking[:1]:
            yield self._instances[path].problem(
                "rk4 steps over its switch, so it chatters and creeps where it should stick or "
                f"slide; use solver: auto, or accept that with no_events: [{path}] under 'solver'"
            )
        readers = [x for x in self._instances.values() if not x.declared.stateful]
        for one in self._sources:
            period, fed = one.block.shortest_period if one.block else np.inf, [one]
            for source in fed if period < _CARRIER * step else ():
                fed += (
                    x
                    for x in readers
                    if x not in fed and source.path in (y.path for y in x.sources)
                )
            if period < 2 * step:
                yield one.problem(
                    "it is faster than rk4's step, which may miss its effects; use solver: auto"
                )
            elif switching := [x for x in fed[1:] if x.path in jumping]:
                yield switching[0].problem(
                    f"it switches on {one.label} between rk4's steps, which rounds the "
                    "duty to whole steps; use solver: auto"
                )

    @property
    def has_edges(self) -> bool:
        return bool(self._methods["edges"])

    @property
    def remembers(self) -> bool:
        return bool(self._history)

    @property
    def follows(self) -> bool:
        """Whether a jump may take note of a value that an event is about to change."""
        return bool(self._modes and self.owners)

    @property
    def holds_switches(self) -> bool:
        """Whether every watched variable is smooth during a step."""
        return self._equations is not None

    @property
    def followers(self) -> Any:
        """For each mode, whether its block has no events, so that it only follows its inputs."""
        sizes = [math.prod(shape) for shape in self._modes.values()]
        own = [not self._instances[path].has("events") for path, _ in self._modes]
        return np.repeat(np.array(own, bool), np.array(sizes, int))

    @property
    def downstream(self) -> Any:
        """For each switch, whether its variable depends on each mode and on each switch."""
        return self._equations.downstream if self._equations else np.zeros((0, self.discrete), bool)

    @property
    def discrete(self) -> int:
        """How many modes and switches there are."""
        return sum(map(math.prod, self._modes.values())) + len(self.owners)

    @cached_property
    def given(self) -> list[Port]:
        """The signals that it reads as they were at the last tick."""
        held = (port for network in self._networks.values() for port in network.given)
        return list(
            dict.fromkeys([*held, *(x.source for x in _wires(self._methods["after_tick"]))])
        )

    @property
    def names(self) -> list[str]:
        """Of each element of x."""
        several = {path for path, place in self.flowing if place}
        stems = (
            (f"{path}:{n}" if path in several else path, x) for (path, n), x in self.flowing.items()
        )
        return [name for stem, shape in stems for name in element_names(stem, shape)]

    def point(self, held: Moment) -> Point:
        kinds = self.flowing, self._modes, self._history
        x, modes, history = (joined(held.states[k][n] for k, n in some) for some in kinds)
        return Point(held.t, x, modes, history=history)

    def moment(self, held: Moment, point: Point) -> Moment:
        states = {path: list(leaves) for path, leaves in held.states.items()}
        kinds = (self.flowing, point.x), (self._modes, point.modes), (self._history, point.history)
        for leaves, flat in kinds:
            for (path, place), leaf in zip(leaves, parted(flat, leaves.values()), strict=True):
                states[path][place] = leaf
        early = np.minimum(point.t, point.edge - 2 * slack(point.t, self.dt))
        return replace(held, states=states, t=point.t, early=early)

    def _needed(self, held: Moment) -> Moment:
        return replace(held, signals={port: held.signals[port] for port in self.given})

    def _arrays(self, held: Moment, point: Point) -> list[Any]:
        return [
            *self._needed(held).arrays(),
            point.modes,
            point.edge,
            point.history,
            point.t,
            point.x,
        ]

    def _traced(self, name: str, held: Moment, point: Point) -> Array:
        assert self._equations is not None
        return self._equations(name, self._arrays(held, point), point.switches, point.live)

    def rates(self, held: Moment, point: Point) -> Array:
        tracing, equations = Program.tracing(), self._equations
        if equations and (tracing or (self.owners and point.switches is not None)):
            if equations.may_raise and not tracing:
                self._direct_rates(held, point)
            return self._traced("rates", held, point)
        return self._direct_rates(held, point)

    def _direct_rates(self, held: Moment, point: Point) -> Array:
        moment = self._networks["derivative"].fill(self.moment(held, point))
        found = (x for one in self._methods["derivative"] for x in call(one, moment, whole=True))
        pairs = zip((x for x in found if x is not None), self.flowing.values(), strict=True)
        return joined(shaped(rate, shape) for rate, shape in pairs)

    def jacobian(self, held: Moment, point: Point) -> tuple[Pattern, Array]:
        """Of the rates, with respect to x and then t."""
        if self._equations:
            return self._equations.pattern, self._traced("jacobian", held, point)
        both = joined([point.x, point.t])
        found = differences(
            lambda z: self.rates(held, point._replace(t=z[-1], x=z[:-1])), both, 1e-6
        )
        return Pattern(len(point.x)), found

    def normals(self, held: Moment, point: Point) -> Array:
        """The gradient of each variable, and that of its rate if it can slide."""
        return self._traced("normals", held, point)

    def begin(self, held: Moment, point: Point) -> tuple[Array, Array, Array, Array]:
        """For a step from here: each switch's value, each variable's bounds, and `observed`."""
        if not self._equations:
            positive = (found := self.observed(held, point))[: len(self.watchers)] > 0
            return (
                np.zeros(0),
                np.where(positive, LEAST, -np.inf),
                np.where(positive, np.inf, 0),
                found,
            )
        found, ends = (
            self._traced("start", held, point),
            np.cumsum([len(self.owners), *[len(self.watchers)] * 2]),
        )
        return (
            found[: ends[0]],
            found[ends[0] : ends[1]],
            found[ends[1] : ends[2]],
            found[ends[2] :],
        )

    def observed(self, held: Moment, point: Point) -> Array:
        """The watched variables, and then the inputs that blocks remember."""
        if self._equations:
            return self._traced("observed", held, point)
        return joined([self._values("events", held, point, held), self._inputs(held, point)])

    def _values(self, name: str, held: Moment, point: Point, like: Moment) -> Array:
        moment = replace(self._networks[name].fill(self.moment(held, point)), located=like.located)
        return joined(call(method, moment)[0] for method in self._methods[name])

    def _inputs(self, held: Moment, point: Point) -> Array:
        signals = self._networks["remember"].fill(self.moment(held, point)).signals
        return joined(x.take(signals[x.source]) for x in _wires(self._methods["remember"]))

    def remember(self, held: Moment, point: Point, samples: Array, *step: Any) -> tuple[Array, Any]:
        """The history after a step with these samples of the inputs, and its greatest error."""
        moment, leaves, errors = self.moment(held, point), list[Any](), list[Any]()
        columns = iter(samples.T)
        for method in self._methods["remember"]:
            found, error = self._remembered(
                method, moment, moment.states[method.instance.path], columns, step
            )
            leaves, errors = leaves + [x for x in found if x is not None], [*errors, error]
        return joined(leaves), np.max(joined(errors))

    def _remembered(
        self, method: Method, moment: Moment, leaves: Leaves, columns: Any = None, step: Any = None
    ) -> Any:
        """With no columns it is a trial, which shows the leaves that change."""
        inputs, block = {}, cast(Any, method.call.block)
        for port, wire in method.reads.items():
            sample = wire.take(self._samples[wire.source])
            own = [next(columns) if columns else SHARES for _ in range(sample.size)]
            inputs[port] = np.stack(own, -1).reshape(len(SHARES), *sample.shape)
        assert method.state is not None
        return block.remember(
            method.state.form.join(leaves),
            *(step or (SHARES, 1.0, lambda error, _: error)),
            **inputs,
        )

    def jumped(self, held: Moment, point: Point) -> Point:
        moment = self._networks["jump"].fill(self.moment(held, point))
        states = self._after("jump", moment)
        after = self.point(replace(moment, states=states))
        return point._replace(x=after.x, modes=after.modes)

    def _edges(self, held: Moment, t: Any) -> list[Any]:
        later = t + slack(t, self.dt)
        moment = replace(held, t=later, early=later)
        return [call(method, moment)[0] for method in self._methods["edges"]]

    def next_edge(self, held: Moment, t: Any) -> Any:
        return reduce(np.minimum, map(np.min, self._edges(held, t)), np.float64(np.inf))

    def with_edges_apart(self, held: Moment, point: Point) -> Point:
        """The tangents become NaN if the next edge falls on a tick or an edge, but moves apart."""
        if not is_differentiating():
            return point
        times = joined([*self._edges(held, point.t), held.t + self.dt])
        near, slopes = times < np.min(times) + 2 * slack(point.t, self.dt), tangents(times)
        apart = np.abs(slopes - tangents(np.min(times))[:, None]) > 1e-9 * self.dt
        spoilt = np.where(np.any(near & apart), np.nan, 0)
        return point._replace(x=with_tangents(point.x, tangents(point.x) + spoilt))

    def delay_of(self, held: Moment, point: Point, rates: Array, which: Any, levels: Array) -> Any:
        """0, with the tangents of the time at which one of these variables reaches its level."""
        with constant_loops():
            speeds = self.normals(held, point)[0] @ np.append(rates, 1)
        chosen = which & self.is_abrupt & (np.abs(speeds) > 0)
        chosen &= np.cumsum(chosen * 1.0) == 1
        misses = tangents(self.observed(held, point)[: len(levels)] - levels)
        return with_tangents(0.0, -np.sum(np.where(chosen, misses / speeds, 0), axis=1))

    def finished(self, held: Moment, point: Point) -> dict[str, Leaves]:
        """Each block's state for the next tick."""
        return self._after("after_tick", replace(held, states=self.moment(held, point).states))

    def _after(self, name: str, moment: Moment) -> dict[str, Leaves]:
        states = dict(moment.states)
        for method in self._methods[name]:
            path, leaves = method.instance.path, call(method, moment, whole=True)
            states[path] = [
                shaped(x, np.shape(old)) for x, old in zip(leaves, states[path], strict=True)
            ]
        return states


def _leaves(method: Method, found: Leaves) -> dict[Leaf, Shape]:
    assert method.state is not None
    pairs = enumerate(zip(found, method.state.start, strict=True))
    return {(method.instance.path, n): start.shape for n, (x, start) in pairs if x is not None}


def _wires(methods: Iterable[Method]) -> list[Wire]:
    return [wire for method in methods for wire in method.reads.values()]

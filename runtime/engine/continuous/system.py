"""The continuous part of a diagram as one system, whose state is a flat vector."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...core.block import slack
from ...core.errors import Shape
from ...core.params import Array
from ...core.text import element_names
from ...diagram.calls import Leaves
from ...diagram.graph import Port, Wire
from .jacobians import Jacobians
from .network import Method, Moment, Network, call, joined, parted, shaped

#: A block's path, and the place of a leaf in its state.
Leaf = tuple[str, int]


class Point(NamedTuple):
    """The time, the integrated states, and the others that a jump may change."""

    t: Any
    x: Array
    modes: Array
    #: The next edge that is known in advance.
    edge: Any = np.inf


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
        self.flowing: dict[Leaf, Shape] = {}
        for method in methods["derivative"]:
            self.flowing |= _leaves(method, call(method, sample, whole=True))
        jumping = (
            _leaves(method, method.state.start) for method in methods["jump"] if method.state
        )
        self._modes = {k: x for some in jumping for k, x in some.items() if k not in self.flowing}
        counts = [
            np.size(x) if (x := call(one, sample)[0]) is not None else 0
            for one in methods["events"]
        ]
        watched = [pair for pair in zip(methods["events"], counts, strict=True) if pair[1]]
        self._methods["events"] = [method for method, _ in watched]
        self._methods["edges"] = [x for x in methods["edges"] if call(x, sample)[0] is not None]
        #: The block behind each value that is watched for a change of sign.
        self.watchers = [method.instance for method, count in watched for _ in range(count)]
        self._networks = {
            name: Network(outputs, sizes, _wires(self._methods[name]), frozen=name != "jump")
            for name in ("derivative", "events", "jump")
        }
        self.loops = self._networks["derivative"].loops
        #: The fastest source that has no edges, and its period.
        smooth = (x.instance for x in outputs.values() if not x.instance.has("edges"))
        self.period, self.fastest = min(
            [(np.inf, ""), *((x.block.shortest_period, x.label) for x in smooth if x.block)]
        )
        self._slopes: Jacobians | None = None

    @property
    def has_edges(self) -> bool:
        return bool(self._methods["edges"])

    @property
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
        x, modes = (
            joined(held.states[k][n] for k, n in some) for some in (self.flowing, self._modes)
        )
        return Point(held.t, x, modes)

    def moment(self, held: Moment, point: Point) -> Moment:
        states = {path: list(leaves) for path, leaves in held.states.items()}
        for leaves, flat in ((self.flowing, point.x), (self._modes, point.modes)):
            for (path, place), leaf in zip(leaves, parted(flat, leaves.values()), strict=True):
                states[path][place] = leaf
        early = np.minimum(point.t, point.edge - 2 * slack(point.t, self.dt))
        return replace(held, states=states, t=point.t, early=early)

    def rates(self, held: Moment, point: Point) -> Array:
        moment = self._networks["derivative"].fill(self.moment(held, point))
        found = (x for one in self._methods["derivative"] for x in call(one, moment, whole=True))
        pairs = zip((x for x in found if x is not None), self.flowing.values(), strict=True)
        return joined(shaped(rate, shape) for rate, shape in pairs)

    def slopes(self, held: Moment, point: Point) -> Array:
        """Of the rates, with respect to x and then t."""
        if self._slopes is None:
            form = held.like([None] * len(held.arrays()))

            def rates(both: Array, modes: Array, edge: Any, *arrays: Any) -> Array:
                return self.rates(form.like(arrays), Point(both[-1], both[:-1], modes, edge))

            self._slopes = Jacobians(rates)
        return self._slopes(joined([point.x, point.t]), point.modes, point.edge, *held.arrays())

    def events(self, held: Moment, point: Point) -> Array:
        moment = self._networks["events"].fill(self.moment(held, point))
        return joined(call(method, moment)[0] for method in self._methods["events"])

    def jumped(self, held: Moment, point: Point) -> Point:
        moment = self._networks["jump"].fill(self.moment(held, point))
        states = self._after("jump", moment)
        return self.point(replace(moment, states=states))._replace(edge=point.edge)

    def next_edge(self, held: Moment, t: Any) -> Any:
        later = t + slack(t, self.dt)
        moment = replace(held, t=later, early=later)
        edges = (np.min(call(method, moment)[0]) for method in self._methods["edges"])
        return reduce(np.minimum, edges, np.float64(np.inf))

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

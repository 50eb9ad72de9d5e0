"""Evaluates the signals of the continuous system at any time between two ticks."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...compiler.failures import is_compiler_bug
from ...compiler.following import follow
from ...compiler.program import Program, TooBig, Untraceable
from ...compiler.symbolic import Symbolic, lift
from ...core.errors import BlockError, Shape
from ...core.params import Array
from ...diagram.calls import Call, Leaves, as_signal, conform, explain
from ...diagram.graph import Instance, Port, Wire
from ...diagram.order import AlgebraicLoop, arranged
from ...diagram.shapes import State
from .newton import Newton


class Method(NamedTuple):
    """A block's method, with the wires that it reads."""

    instance: Instance
    call: Call
    reads: dict[str, Wire]
    state: State | None


@dataclass
class Moment:
    """All that the methods may read. `signals` grows as they are called."""

    signals: dict[Port, Any]
    states: dict[str, Leaves]
    tick: Any
    t: Any
    #: The time for blocks with edges, which stops just short of the next one.
    early: Any
    #: While the system is traced for its events, the blocks in which they are looked for.
    located: Container[str] = ()

    def arrays(self) -> list[Any]:
        leaves = (leaf for some in self.states.values() for leaf in some)
        return [*self.signals.values(), *leaves, self.tick, self.t, self.early]

    def like(self, arrays: Iterable[Any]) -> Moment:
        """With these in place of its `arrays`."""
        given = iter(arrays)
        signals = {port: next(given) for port in self.signals}
        states = {path: [next(given) for _ in some] for path, some in self.states.items()}
        tick, t, early = given
        return Moment(signals, states, tick, t, early, self.located)


def call(method: Method, moment: Moment, frozen: bool = True, whole: bool = False) -> Leaves:
    """What it returns, as one leaf or, if `whole`, as those of the state. Any may be None."""
    instance, function, state = method.instance, method.call, method.state
    has_edges = instance.has("edges") and not function.block.remembers
    function = function.frozen if frozen else function
    values = {
        port: (w := method.reads[port]).take(moment.signals[w.source]) for port in function.reads
    }
    values |= {"tick": moment.tick, "t": moment.early if has_edges else moment.t}
    leaves = moment.states[instance.path] if state and "state" in function.supplied else []

    def results(prepare: Callable[[Any], Any], callee: Any = None) -> Leaves:
        given = {name: prepare(x) for name, x in values.items()}
        given |= {"state": state.form.join(list(map(prepare, leaves)))} if state and leaves else {}
        result = function(given, callee)
        return state.form.split(result) if state and whole else [result]

    try:
        if program := Program.tracing():
            with program.watching_for_events(instance.path * (instance.path in moment.located)):
                return _traced(program, results)
        found = results(lambda x: x if type(x) is int else as_signal(x))
        return [None if x is None else as_signal(x) for x in found]
    except TooBig:
        raise
    except Untraceable as reason:
        raise Untraceable(f"{instance.label} cannot be compiled: {reason}") from None
    except Exception as error:
        if is_compiler_bug(error):
            raise
        raise BlockError(f"in {instance.label}, {explain(error, function.block)}") from error


def _traced(program: Program, results: Callable[..., Leaves]) -> Leaves:
    """Each method's paths are joined at its own end, which may be inside a solver's loop."""
    absent: list[bool] = []

    def body(callee: Any) -> list[Symbolic]:
        found = results(lambda x: lift(program, x).copy() if isinstance(x, Symbolic) else x, callee)
        absent[:] = [x is None for x in found]
        return [lift(program, 0 if x is None else x).astype(float) for x in found]

    return [None if gone else x for x, gone in zip(follow(program, body), absent, strict=True)]


def shaped(value: Any, shape: Shape) -> Any:
    return np.broadcast_to(value, shape) if isinstance(value, Symbolic) else conform(value, shape)


def joined(arrays: Iterable[Any]) -> Array:
    return np.concatenate([np.zeros(0), *map(np.ravel, arrays)])


def parted(flat: Array, shapes: Iterable[Shape]) -> list[Any]:
    found, start = [], 0
    for shape in shapes:
        size = int(np.prod(shape))
        found.append(flat[start : start + size].reshape(shape) if shape else flat[start])
        start += size
    return found


class Network:
    """The outputs among `outputs` that some methods need, in an order in which to work them out."""

    def __init__(
        self,
        outputs: Mapping[Port, Method],
        shapes: Mapping[Port, Shape],
        wanted: Iterable[Wire],
        frozen: bool = True,
        loop: AlgebraicLoop | None = None,
    ) -> None:
        """Unless `frozen`, each block's jump comes before its outputs, as it does at a tick.

        `loop` tells how the outputs are torn, where they are one loop and that is known.
        """
        self._outputs, self._shapes, self._frozen = outputs, shapes, frozen
        readers: dict[Port, dict[Port, None]] = {}
        #: The signals that it must be given. Those of its loops are only a first guess.
        self.given: dict[Port, None] = {}
        waiting = [wire.source for wire in wanted]
        edges = []
        while waiting:
            if (port := waiting.pop()) not in outputs:
                self.given[port] = None
            elif port not in readers:
                readers[port], method = {}, outputs[port]
                names = (method.call.frozen if frozen else method.call).reads
                waiting += (sources := [method.reads[name].source for name in names])
                edges += [(source, port) for source in sources if source in outputs]
        for source, port in edges:
            readers[source][port] = None
        self._steps = [loop] if loop else arranged({x: readers[x] for x in outputs if x in readers})
        self.loops = [step for step in self._steps if isinstance(step, AlgebraicLoop)]
        self.given |= {port: None for loop in self.loops for port in loop.torn}
        self._solvers: dict[tuple[object, ...], Newton] = {}

    def fill(self, moment: Moment) -> Moment:
        moment = moment.like(moment.arrays())
        for step in self._steps:
            if isinstance(step, AlgebraicLoop):
                self._pass(step, self.solve(step, moment), moment)
            else:
                moment.signals[step] = self._output(step, moment)
        return moment

    def _output(self, port: Port, moment: Moment) -> Any:
        return shaped(call(self._outputs[port], moment, self._frozen)[0], self._shapes[port])

    def solve(self, loop: AlgebraicLoop, moment: Moment) -> Array:
        """The torn signals, end to end; NaN where the loop has no solution."""
        key = loop.torn[0], *moment.signals
        if key not in self._solvers:
            self._solvers[key] = Newton(partial(self._residual, loop, _blank(moment)))
        return self._solvers[key](joined(moment.signals[x] for x in loop.torn), *moment.arrays())

    def _residual(self, loop: AlgebraicLoop, form: Moment, z: Array, *arrays: Any) -> Array:
        self._pass(loop, z, moment := form.like(arrays))
        return joined(self._output(port, moment) for port in loop.torn) - z

    def _pass(self, loop: AlgebraicLoop, z: Array, moment: Moment) -> None:
        moment.signals |= zip(
            loop.torn, parted(z, [self._shapes[x] for x in loop.torn]), strict=True
        )
        for port in loop.rest:
            moment.signals[port] = self._output(port, moment)


def _blank(moment: Moment) -> Moment:
    return moment.like([None] * len(moment.arrays()))

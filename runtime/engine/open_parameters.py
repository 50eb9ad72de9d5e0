"""Opens parameters: makes a model's blocks again with symbols, so that their values become inputs.

What a block works out from them is then traced into `derive`. A value that cannot be traced, such
as the gain from `lqr`, is worked out on the host for each θ, and is given to `derive` beside it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate
from traceback import walk_tb
from typing import Any

import numpy as np

from ..compiler.derive import Derive
from ..compiler.failures import if_traceable, is_compiler_bug
from ..compiler.following import follow_one_path
from ..compiler.program import Untraceable
from ..compiler.symbolic import Symbolic, lift, settle
from ..core import noise
from ..core.block import Block
from ..core.building import rehearsal
from ..core.params import Array
from ..diagram import revising
from ..diagram.calls import explain
from ..diagram.catalog import is_shipped
from ..diagram.contents import Contents, mapped
from ..diagram.graph import Instance, Port
from ..diagram.model import Model
from ..diagram.revising import Structural
from ..diagram.shapes import State
from ..diagram.values import Rebinding
from .tracing import quietly

#: Makes something from the parameters of the diagram.
_Maker = Callable[[Rebinding], Any]


@dataclass
class Derived:
    """The values of the open parameters: one row for every run, or a row for each."""

    derive: Derive
    arguments: Array
    table: Array
    #: Gives the runner that has a row's values as constants, for the Python engine.
    exact: Callable[[int], Any]

    def values(self, nodes: Iterable[int]) -> Array:
        """Of these nodes of `derive`, with a row for each."""
        places = self.derive.places(nodes)
        if max(places, default=0) >= self.table.shape[1] and places:
            self.table = self.derive(self.arguments)[0]
        return self.table[:, places]


@dataclass(kw_only=True)
class OpenModel(Model):
    """A model whose blocks hold symbols. It can be traced, but the Python engine cannot run it."""

    derive: Derive
    #: The model at the present values, those values, and which of their elements are open.
    base: Model
    values: dict[str, Array]
    masks: dict[str, Any]
    #: What the host works out for each θ, and for each parameter that needs that, why.
    hosted: list[tuple[_Maker, Contents]] = field(default_factory=list)
    on_host: dict[str, str] = field(default_factory=dict)
    #: How many sets of values it has been run with.
    served: int = 0

    def derived(
        self, values: Mapping[str, Array], count: int, exact: Callable[[int], Any]
    ) -> tuple[Derived, Any]:
        """For those of the `count` rows of values that the program takes; and which they are."""
        found, fits = self.arguments(values, np.tile(self.derive.given, (count, 1)))
        table, holds = self.derive(found[fits])
        fits[fits] = holds
        taken, self.served = np.flatnonzero(fits), self.served + int(holds.sum())
        return Derived(self.derive, found[fits], table[holds], lambda n: exact(taken[n])), fits

    @cached_property
    def places(self) -> dict[str, Any]:
        """Of each parameter's elements among the arguments of `derive`; -1 for a constant one."""
        starts = accumulate(map(np.count_nonzero, self.masks.values()), initial=0)
        masks = zip(self.masks.items(), starts, strict=False)
        return {k: np.where(x.ravel(), start + np.cumsum(x) - 1, -1) for (k, x), start in masks}

    def arguments(self, values: Mapping[str, Array], found: Array) -> tuple[Array, Any]:
        """Rows of arguments for `derive`, with these values put in; and which can take them."""
        fits, start = np.ones(len(found), bool), 0
        for name, mask in self.masks.items():
            width = int(np.count_nonzero(mask))
            if name in values:
                rows, mask = values[name].reshape(len(values[name]), -1), mask.ravel()
                found[:, start : start + width] = rows[:, mask]
                fits &= (rows[:, ~mask] == self.values[name].ravel()[~mask]).all(axis=1)
            start += width
        for row in np.flatnonzero(fits) if self.hosted else ():
            own = {k: np.array(x) for k, x in self.values.items()}
            for name, mask in self.masks.items():
                own[name][mask] = found[row, self.places[name][mask.ravel()]]
            rebinding, fits[row] = Rebinding(self.params, own), False
            # Whatever goes wrong in a block here is worded when the model is built for this row.
            with suppress(Exception), quietly():
                made = [like.open_numbers(make(rebinding)) for make, like in self.hosted]
                found[row, start:], fits[row] = np.concatenate(made), True
        return found, fits


def opened(base: Model, masks: Mapping[str, Any], general: bool = False) -> OpenModel:
    """It raises `Structural` if a parameter that has an element masked cannot be opened."""
    names = [name for name, mask in masks.items() if np.any(mask)]
    values = {name: revising.open_value(base, name) for name in names}
    values |= {k: revising.value_of(base, k) for k in masks if k not in names}
    masks = {name: np.broadcast_to(mask, values[name].shape) for name, mask in masks.items()}
    model = OpenModel(**vars(base), derive=Derive(general), base=base, values=values, masks=masks)
    derive, blocks, states = model.derive, {}, {}
    with quietly(), derive.step.being_traced(), derive.specialising():
        symbols = {
            name: derive.argument(values[name], mask)
            for name, mask in masks.items()
            if name in names
        }
        rebinding = Rebinding(base.params, symbols)
        for path, old in base.graph.instances.items():
            if fields := revising.fields_reading(old, names):
                blocks[path], leaves = _remade(model, old, fields, rebinding)
                if state := base.shapes.states.get(path):
                    states[path] = State(state.form, leaves)
        model = revising.with_blocks(model, blocks)
        model.shapes = base.shapes.starting_from(states)
        _guard_warnings(model, set(blocks))
    return model


def _remade(
    model: OpenModel, old: Instance, names: list[str], rebinding: Rebinding
) -> tuple[Instance, list[Any]]:
    """The block with symbols, and the leaves of its first state."""
    program = model.derive.step

    def traced_or_hosted(trace: Callable[[], Any], make: _Maker, keys: list[str]) -> Any:
        guards, counts = len(model.derive.program.faults), program.counts_needed
        try:
            return trace()
        except Structural:
            raise
        except Exception as error:
            if is_compiler_bug(error):
                raise
            if program.counts_needed > counts:
                raise Structural(f"it sets a size, a count or a choice in {old.label}") from None
            reads = {name for key in keys for name in old.fields[key].reads}
            model.on_host |= dict.fromkeys(reads & model.masks.keys(), _why_on_host(old, error))
        del model.derive.program.faults[guards:]
        contents = Contents(make(Rebinding(model.params, model.values)), old)
        model.hosted.append((make, contents))
        return contents.with_symbols(model.derive.argument)

    def field_value(name: str) -> Any:
        make = partial(revising.field_value, old, name)
        value = traced_or_hosted(partial(make, rebinding), make, [name])
        value = settle(value) if isinstance(value, Symbolic) else value
        declared = old.declared.params[name]
        if isinstance(value, Symbolic) and (declared.kind == "integer" or declared.choices):
            raise Structural(f"it sets a size, a count or a choice in {old.label}")
        # Loading refuses a formula that overflows, where compiled code would go on.
        mapped(lambda x: isinstance(x, Symbolic) and bool(np.all(np.isfinite(x))), value)
        return value

    def made(values: Mapping[str, Any], callee: Any = None) -> tuple[Block, list[Any]]:
        block = revising.block_with(old, values, callee)
        return block, revising.first_state(model.base, old, block, callee)

    def on_host(rebinding: Rebinding) -> tuple[Block, list[Any]]:
        return made({name: revising.field_value(old, name, rebinding) for name in names})

    values = {name: field_value(name) for name in names}
    trace = partial(made, values)
    if old.block and not is_shipped(type(old.block)):
        trace = partial(follow_one_path, program, trace)
    block, leaves = traced_or_hosted(trace, on_host, names)
    if any(isinstance(x, Symbolic) for x in (block.latency, block.output_every, block.stretch)):
        raise Structural(f"it sets the latency or the rate of {old.label}")
    state = model.base.shapes.states.get(old.path)
    pairs = zip(leaves, state.start if state else [], strict=True)
    leaves = [np.broadcast_to(lift(program, x), like.shape).astype(float) for x, like in pairs]
    return replace(old, block=block), leaves


def _why_on_host(instance: Instance, error: Exception) -> str:
    chain = [error]
    while isinstance(earlier := chain[-1].__context__, Exception):
        chain.append(earlier)
    frames = (frame for one in chain for frame, _ in walk_tb(one.__traceback__))
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    if any(x.startswith("scipy") or x.endswith((".control", ".riccati")) for x in modules):
        return f"{instance.label} needs SciPy to work with it"
    why = explain(chain[-1]).removeprefix("Untraceable: ")
    return f"what {instance.label} makes of it cannot be compiled ({why})"


def _guard_warnings(model: OpenModel, touched: set[str]) -> None:
    """Add guards on what each `first_tick_warning` branches on, so that no warning is missed."""
    program, instances = model.derive.step, model.graph.instances
    ports = [port for stage in model.stages for port in stage.ports]
    samples: dict[Port, Any] = {}

    def called(one: Instance, method: str, sample: Callable[[Port], Any]) -> Any:
        call, state = model.calls[one.path][method], model.shapes.states.get(one.path)
        given = {x: one.wires[x].take(sample(one.wires[x].source)) for x in call.reads}
        given |= {"tick": 0, "t": np.float64(0), "rng": noise.Random(partial(noise.uniform, 1))}
        return call(given | ({"state": state.form.join(state.start)} if state else {}))

    def unknown(port: Port) -> Any:
        return Symbolic(program, program.cells(model.shapes.value(port)))

    def first(port: Port) -> Any:
        return samples.get(port, model.shapes.value(port))

    def work_out(wanted: set[Port]) -> None:
        for port in reversed(ports):
            one = instances[port.path]
            call = model.calls[port.path][one.declared.outputs[port.name]]
            wanted |= {one.wires[x].source for x in call.reads if port in wanted}
        for port in (x for x in ports if x in wanted and x not in samples):
            one = instances[port.path]
            if one.path in touched or any(x in samples for x in one.sources):
                samples[port] = lift(program, called(one, one.declared.outputs[port.name], first))

    for one in (x for x in instances.values() if x.has("first_tick_warning")):
        with rehearsal(), if_traceable():
            # Most look at shapes alone, and are spared the first tick's values.
            with suppress(Untraceable):
                called(one, "first_tick_warning", unknown)
                continue
            work_out(set(one.sources))
            called(one, "first_tick_warning", first)

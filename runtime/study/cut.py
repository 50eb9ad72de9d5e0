"""A diagram made ready for linearising: one output, a perturbation, and no noise."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.block import Block, declaration, solving
from ..core.building import building
from ..core.errors import BlockError, DataError, DiagramError, Shape, refuse, suggest
from ..core.noise import Random
from ..core.params import Array, param
from ..diagram.calls import Call
from ..diagram.document import NAME
from ..diagram.graph import Graph, Instance, Link, Port, Wire, out_of_range
from ..diagram.model import Model
from ..diagram.order import bind_calls, stages
from ..diagram.shapes import Shapes
from ..diagram.source import Node
from ..diagram.wiring import parse_signal
from ..engine.design import Design
from ..engine.work import as_numbers

NUDGED = Port("#nudge", "y")


@dataclass
class Cut:
    """The model's only output is the target. The source's readers read NUDGED instead."""

    model: Model
    source: Wire
    inputs: dict[str, Array]
    #: The same, to differentiate. Where the loop is open, NUDGED holds between ticks.
    tangent: Model


class _Nudge(Block):
    """Adds its state, which stays zero: the derivatives with respect to it are what is wanted."""

    stores_missing = True
    before_jump = ("y",)

    sampled: bool = param(False)

    def start(self, u: Array) -> Array:
        return np.zeros(u.shape)

    def output(self, state: Array, u: Array) -> Array:
        return u + state

    def jump(self, state: Array) -> Array:
        return state


class _Means(Random):
    def uniform(self, shape: int | Shape = (), *, rows: int | None = None) -> Array:
        return self.normal(shape, rows=rows) + 0.5

    def normal(self, shape: int | Shape = (), *, rows: int | None = None) -> Array:
        means = np.zeros(shape)
        return means if rows is None else np.zeros((rows, *means.shape))


class _Noiseless(Call):
    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        return super().__call__({**values, "rng": _Means(float)}, callee)


def cut(
    design: Design,
    source: Node,
    target: Node,
    given: Mapping[str, Any],
    case: str | None,
    opened: bool,
) -> Cut:
    signals = {
        key: _through_outputs(design, node) for key, node in (("from", source), ("to", target))
    }
    inputs = _constants(design, given, {_stem(node) for node in signals.values()}, case)

    # As outputs, the signals are followed through subsystems, and checked, as any others are.
    keys = {
        k: x
        for k, x in design.root.entries.items()
        if k not in ("metrics", "requirements", "plots")
    }
    outer = {key: node for key, node in signals.items() if "/" not in str(node.value)}
    probed = design.variant(keys | {"outputs": Node(outer, design.root.place)})
    model = probed.runner(case, inputs, None).model
    start, end = (
        model.graph.outputs[key].wire if key in outer else _inner(model, node)
        for key, node in signals.items()
    )

    inside = _enclosure(model.graph, signals["from"], start)

    def rewired(wire: Wire) -> Wire:
        return replace(wire, source=NUDGED) if wire.source == start.source else wire

    instances = {
        path: one
        if path.startswith(inside)
        else replace(one, wires={port: rewired(wire) for port, wire in one.wires.items()})
        for path, one in model.graph.instances.items()
    }
    if not (opened and start.source.path) and not _stem(signals["to"]).startswith(inside):
        end = rewired(end)
    inputs = {k: x.reshape(model.shapes.value(Port("", k)).shape) for k, x in inputs.items()}

    for path, one in instances.items():
        if one.block and one.block.remembers:
            try:
                instances[path] = replace(one, block=one.block.sampled_form())
            except BlockError as error:
                raise DiagramError([one.problem(str(error), error.about)]) from None

    def nudged(sampled: bool) -> Model:
        block = _Nudge(sampled=sampled, **solving(bool(model.graph.solver)))
        nudge = Instance(
            NUDGED.path, str(source.value), source.place, declaration(_Nudge), 1, block
        )
        nudge.wires["u"] = replace(start, picks=())
        blocks, outputs = instances | {nudge.path: nudge}, {"to": Link("", "", "", end)}
        graph = replace(model.graph, instances=blocks, outputs=outputs)
        with building():
            ordered = stages(graph, calls := bind_calls(graph, _Noiseless))
            shapes = Shapes(graph, calls, ordered, inputs)
        for loop in (loop for stage in ordered for loop in stage.loops):
            if sampled and NUDGED in loop.torn + loop.rest:
                message = f"{source.value!r} is in an algebraic loop, which cannot be opened"
                raise refuse(source.place, message)
        return replace(model, graph=graph, calls=calls, stages=ordered, shapes=shapes)

    running = nudged(False)
    return Cut(running, start, inputs, nudged(True) if opened and model.graph.solver else running)


def _stem(signal: Node) -> str:
    return re.split(r"[.\[\s]", str(signal.value))[0]


def _through_outputs(design: Design, signal: Node) -> Node:
    """A bare name under `outputs` means that output, even where a block has the name too."""
    document, text = design.document, str(signal.value).strip()
    name, bracket, index = (text, "", "") if text in document.outputs else text.partition("[")
    if name in document.outputs and name not in document.inputs:
        text = f"{document.outputs[name].value}{bracket}{index}"
    elif re.fullmatch(NAME, name) and name not in (known := [*document.inputs, *document.blocks]):
        hint = suggest(name, dict.fromkeys([*known, *document.outputs]))
        raise refuse(signal.place, f"no signal {name!r}{hint}")
    return Node(text, signal.place)


def _constants(
    design: Design, given: Mapping[str, Any], named: set[str], case: str | None
) -> dict[str, Array]:
    """A sample of each input that is in use: zero unless given, and a scalar fills its shape."""
    shapes, found = design.model(case).shapes, {}
    needed = [k for k, one in design.document.inputs.items() if not one.optional or k in named]
    for name, value in (dict.fromkeys(needed, 0.0) | dict(given)).items():
        sample = as_numbers(name, value)
        if sample.ndim > 2 or not sample.size:
            raise DataError(f"input {name!r} needs one scalar, vector or matrix")
        found[name] = sample if sample.ndim else np.full(shapes.value(Port("", name)).shape, sample)
    return found


def _inner(model: Model, signal: Node) -> Wire:
    """The output of a block inside a subsystem, such as `kf/gain.K`."""
    path, instances = _stem(signal), model.graph.instances
    if path not in instances:
        raise refuse(signal.place, f"no block {path!r}{suggest(path, instances)}")
    text, ports = str(signal.value), instances[path].declared.outputs
    parsed = parse_signal(Node("block" + text.removeprefix(path), signal.place))
    port = Port(path, parsed.port or next(iter(ports), ""))
    if port.name not in ports:
        hint = suggest(port.name, ports)
        raise refuse(signal.place, f"block {path!r} has no output {port.name!r}{hint}")
    wire = Wire(port, parsed.picks, text, signal.place)
    if model.shapes.of(wire) is None:
        raise refuse(signal.place, out_of_range(wire, model.shapes.value(port).shape))
    return wire


def _enclosure(graph: Graph, signal: Node, wire: Wire) -> str:
    """The start of the paths that do not see the perturbation: a subsystem's own blocks."""
    name = _stem(signal)
    box, place = graph.boxes.get(name), signal.place
    if box and box.inside is not None:
        if not wire.source.path.startswith(f"{name}/"):
            raise refuse(place, f"{signal.value!r} only passes on an input; name what feeds it")
        if any(x.block == name and x.wire.source == wire.source for x in box.links.values()):
            raise refuse(place, f"{name!r} feeds itself; put a gain of 1 between, and name that")
    return f"{name}/"

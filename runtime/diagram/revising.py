"""The model for new values of some parameters, made from only the blocks that read them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..core.block import Block, following, solving
from ..core.errors import DiagramError, Place, Problem, refuse, suggest
from ..core.formula import Formula
from ..core.params import Array
from .calls import Call, as_signal
from .graph import Instance
from .jumps import bind
from .model import Model
from .source import Node
from .values import NUMBER, Rebinding, Unset, references

_Model = TypeVar("_Model", bound=Model)


class Structural(Exception):
    """Why a parameter cannot be an input of the program, so that a new value builds it again."""


def differing(model: Model, params: Mapping[str, Node]) -> set[str] | None:
    """The parameters that differ from the model's; None if any may change more than blocks."""
    names = {k for k, x in params.items() if x is not model.params[k] and x != model.params[k]}
    for name in names:
        old, new = model.params[name], params[name]
        if name not in model.plain or None in (old.value, new.value):
            return None
        if references(old) != references(new):
            return None
    return names


def fields_reading(instance: Instance, names: Collection[str]) -> list[str]:
    return [key for key, field in instance.fields.items() if not field.reads.isdisjoint(names)]


def is_read(model: Model, name: str) -> bool:
    """Whether a block or a setting reads the parameter."""
    if model.scope.bindings[name].used and name not in model.plain:
        return True
    return any(fields_reading(one, [name]) for one in model.graph.instances.values())


def open_value(model: Model, name: str) -> Array:
    """The present value of a parameter, unless the declarations show that it is structural."""
    binding = model.scope.bindings[name]
    if binding.node.value is None:
        raise Structural("it has no value of its own")
    if binding.used and name not in model.plain:
        raise Structural("it sets a size, a rate, a type or the solver")
    readers = [
        (x, key) for x in model.graph.instances.values() for key in fields_reading(x, [name])
    ]
    if not readers:
        raise Structural("no block reads it")
    for one, key in readers:
        if one.declared.params[key].kind in ("text", "texts", "boolean"):
            raise Structural(f"it sets a size, a count or a choice in {one.label}")
    try:
        return value_of(model, name)
    except DiagramError:
        raise Structural("it is not a real number, vector or matrix") from None


def check_name(model: Model, name: str, place: Place, done: str = "set") -> None:
    if name not in model.params:
        hint = suggest(name, model.params) or f"; only names under 'params' can be {done}"
        raise refuse(place, f"no parameter {name!r}{hint}")


def value_of(model: Model, name: str) -> Array:
    """The numbers that one of the diagram's parameters has."""
    check_name(model, name, Place(f"params[{name!r}]"))
    with suppress(DiagramError, Unset):
        if not np.iscomplexobj(value := Rebinding(model.params).number(model.scope, name)):
            return np.asarray(value, float)
    raise refuse(model.params[name].head, f"{name} is not a real number, vector or matrix")


def numbers_of(model: Model, name: str, nodes: Iterable[Node]) -> list[Any]:
    """Other values for a parameter, each of its shape and reading no other."""
    shape, found = value_of(model, name).shape, list[Any]()
    for node in nodes:
        if not shape and isinstance(node.value, str) and NUMBER.fullmatch(node.value):
            found.append(float(node.value))
            continue
        found.append(value_of(replace(model, params={**model.params, name: node}), name))
        if references(node) or found[-1].shape != shape:
            raise Structural("its values differ in more than their numbers")
    return found


def revise(
    model: Model, params: Mapping[str, Node], changed: set[str], also: Collection[str]
) -> Model | None:
    """`also` names more blocks to make again. None leaves it to `build`, as it does each fault."""
    rebinding, touched = Rebinding(params), {}
    stale = {model.params[name].place for name in changed}
    try:
        # This checks the bounds, even of a parameter that no block reads.
        rebinding(model.scope)
    except DiagramError:
        return None
    for path, old in model.graph.instances.items():
        if (names := fields_reading(old, changed)) or path in also:
            try:
                touched[path] = _remade(old, names, rebinding)
            except Exception:
                # It may be from a user's setup, and `build` gives it its place.
                return None
            stale.update(place for name in names for place in old.trails[name])
    new = replace(with_blocks(model, touched), params=params)
    calls = ((x, model.calls[path][k]) for path in touched for k, x in new.calls[path].items())
    if any(call.reads != before.reads for call, before in calls):
        return None
    doubts: set[Problem] = {x for x in model.graph.doubts if x.place not in stale}
    new.graph.doubts = doubts | rebinding.doubts
    shapes = model.shapes.revised(new.graph, new.calls, new.stages, touched.keys())
    return None if shapes is None else replace(new, shapes=shapes)


def with_blocks(model: _Model, touched: Mapping[str, Instance]) -> _Model:
    """A copy with these in place of those at their paths. Its shapes are still the old ones."""
    calls = model.calls | {k: bind(x.block, x.wires) for k, x in touched.items() if x.block}
    stages = [
        replace(stage, instances=[touched.get(one.path, one) for one in stage.instances])
        if any(one.path in touched for one in stage.instances)
        else stage
        for stage in model.stages
    ]
    graph = replace(model.graph, instances={**model.graph.instances, **touched})
    return replace(model, graph=graph, calls=calls, stages=stages)


def field_value(old: Instance, name: str, rebinding: Rebinding) -> Any:
    assert old.scope is not None
    value = rebinding(old.scope).value(old.fields[name].node, old.declared.params[name])
    if isinstance(value, Formula):
        value.check_tables()
    return value


def block_with(old: Instance, values: Mapping[str, Any], callee: Any = None) -> Block:
    """`callee` gives what to call in place of `setup`, as tracing needs."""
    assert old.block is not None
    values = {name: field.value for name, field in old.fields.items()} | dict(values)
    dt = None if old.block.uneven else old.block.dt
    under = solving(old.block.under_solver, old.block.fixed_step)
    block = type(old.block)(dt=dt, **values, **under, **following(callee))
    return block.sampled_form() if old.gates and block.remembers else block


def first_state(model: Model, old: Instance, block: Block, callee: Any = None) -> list[Any]:
    """The leaves of what `start` gives, where a scalar has yet to grow."""
    if not (state := model.shapes.states.get(old.path)):
        return []
    start = Call(block, "start", old.wires)
    zeros = {x: as_signal(np.zeros(model.shapes.of(old.wires[x]) or ())) for x in start.reads}
    return state.form.split(start(zeros, callee))


def _remade(old: Instance, names: list[str], rebinding: Rebinding) -> Instance:
    assert old.scope is not None
    fields, trails = dict(old.fields), dict(old.trails)
    for name in names:
        field = fields[name]
        value = old.declared.params[name].validate(field_value(old, name, rebinding))
        if np.shape(value) != np.shape(field.value):
            raise ValueError("a new shape may spread through the diagram")
        fields[name], trails[name] = (
            field._replace(value=value),
            rebinding(old.scope).trail(field.node),
        )
    block = block_with(old, {name: fields[name].value for name in names})
    return replace(old, block=block, fields=fields, trails=trails)

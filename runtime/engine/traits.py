"""Infers a block's attributes, such as whether it makes missing samples, by tracing it."""

from __future__ import annotations

import inspect
import warnings
from contextlib import nullcontext
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..compiler.failures import if_traceable
from ..compiler.loops import counted
from ..compiler.program import Program
from ..compiler.symbolic import Symbolic, lift
from ..core.block import Block
from ..core.formula import Formula
from ..core.noise import Random
from ..diagram.graph import Instance
from ..diagram.model import Model


class Traits:
    """Each is as the block sets it, or else as seen; false where a method cannot be traced."""

    def __init__(self, model: Model, instance: Instance) -> None:
        assert instance.block is not None, "only a model without faults is scheduled"
        self.block, self._model, self._instance = instance.block, model, instance
        self._outputs = list(instance.declared.outputs.values())

    @cached_property
    def routes(self) -> bool:
        if self._is_set("routes"):
            return self.block.routes
        plain = self.block.output_every == 1 and not self._instance.declared.stateful
        return plain and self._only_moves(self._outputs)

    @cached_property
    def stores_missing(self) -> bool:
        if self._is_set("stores_missing") or not (
            self._outputs and self._instance.declared.stateful
        ):
            return self.block.stores_missing
        return self._only_moves([*self._outputs, "update"])

    @cached_property
    def makes_missing(self) -> bool:
        formulas = (x for x in vars(self.block).values() if isinstance(x, Formula))
        # Few blocks mention NaN, and the others are spared the trace.
        cls: Any = type(self.block)
        may = _mentions_nan(cls) or any("nan" in x.names for x in formulas)
        if self._is_set("makes_missing") or not may:
            return self.block.makes_missing
        program = Program()
        return any(_can_be_nan(program, self._trace(program, x) or []) for x in self._outputs)

    def _is_set(self, name: str) -> bool:
        owners = (self.block, *(cls for cls in type(self.block).__mro__ if cls is not Block))
        return any(name in vars(owner) for owner in owners)

    def _only_moves(self, methods: list[str]) -> bool:
        program = Program()
        program.budget = 0
        traces = (self._trace(program, method) for method in methods)
        return all(x is not None and program.is_cell[x].all() for x in traces)

    def _trace(self, program: Program, method: str) -> Any:
        """The nodes of what the method returns, with a cell for each element that it is given."""
        model, instance, program.borrowed = self._model, self._instance, program.borrowed or {}
        call, state = model.calls[instance.path][method], model.shapes.states.get(instance.path)

        def symbols(shape: Any) -> Symbolic:
            return Symbolic(program, program.cells(np.zeros(shape)))

        values: dict[str, Any] = {
            x: symbols(model.shapes.of(instance.wires[x])) for x in call.reads
        }
        values |= dict.fromkeys(["t", "tick"], Symbolic(program, program.count(1, 0)))
        values["rng"] = Random(lambda *_: symbols(()), partial(counted, program))
        if state:
            values["state"] = state.form.join([symbols(leaf.shape) for leaf in state.start])
        with (
            if_traceable(),
            program.being_traced() if Program.tracing() else nullcontext(),
            np.errstate(all="ignore"),
            warnings.catch_warnings(action="ignore"),
        ):
            result = call(values)
            leaves = state.form.split(result) if state and method == "update" else [result]
            return np.concatenate([lift(program, leaf).nodes.ravel() for leaf in leaves]).tolist()
        return None


@cache
def _mentions_nan(cls: type) -> bool:
    methods = (x for base in cls.__mro__ for x in vars(base).values() if inspect.isfunction(x))
    return any("nan" in (*x.__code__.co_names, *x.__code__.co_consts) for x in methods)


def _can_be_nan(program: Program, nodes: list[int]) -> bool:
    """Whether a NaN that the block wrote can reach the nodes, while no input is missing."""
    truths: dict[int, bool | None] = {}
    missing = set[int]()
    for node in sorted(program.live(nodes)):
        op, operands = program.ops[node], program.operands(node)
        known = [truths.get(x) for x in operands]
        if op == "equal" and operands[0] == operands[1]:
            truths[node] = None if operands[0] in missing else True
        elif op == "logical_not" and known[0] is not None:
            truths[node] = not known[0]
        elif op in ("logical_and", "logical_or"):
            decides = op == "logical_or"
            truths[node] = decides if decides in known else None if None in known else not decides
        if op == "select" and known[0] is not None:
            operands = (operands[1 if known[0] else 2],)
        if program.may_be_missing[node] and (op == "constant" or not missing.isdisjoint(operands)):
            missing.add(node)
    return not missing.isdisjoint(nodes)

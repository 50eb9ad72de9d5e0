"""Finds the discontinuities in a traced ODE, as a Modelica compiler does.

A switch is a comparison or a rounding of something that moves during a step. That something is its
switching variable. While each variable stays between its bounds, no switch changes its value.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from .program import LOGICAL, ROUNDINGS, Program
from .symbolic import Symbolic


class Switching:
    """The switches that the roots depend on. `moving` are the cells of the time and the states."""

    def __init__(self, program: Program, roots: Iterable[int], moving: Iterable[int]) -> None:
        self.program = program
        #: Each switch, with the place of its variable; and each variable, with its bounds.
        self.switches: dict[int, int] = {}
        self.variables: dict[int, tuple[int, int]] = {}
        self._readers: dict[int, list[int]] = defaultdict(list)
        self._moving, places = set(moving), dict[int, int]()
        for node in sorted(program.live(program.needs(np.array(list(roots), np.int64)))):
            for operand in (operands := program.operands(node)):
                self._readers[operand].append(node)
            if self._moving.isdisjoint(operands):
                continue
            if node in (program.watched or ()) and (found := self._bounded(node)):
                variable, *own = found
                self.switches[node] = places.setdefault(variable, len(places))
                low, high = (Symbolic(program, x) for x in self.variables.get(variable, own))
                bounds = (
                    np.maximum(low, Symbolic(program, own[0])),
                    np.minimum(high, Symbolic(program, own[1])),
                )
                self.variables[variable] = _node(bounds[0]), _node(bounds[1])
            elif program.ops[node] not in LOGICAL:
                self._moving.add(node)

    def _bounded(self, node: int) -> tuple[int, int, int] | None:
        """Its variable, and the least and the greatest that leave the switch as it is."""
        program, op = self.program, self.program.ops[node]
        value: Any = Symbolic(program, node)
        if op in ROUNDINGS:
            below = {"floor": 0, "ceil": 1, "rint": 0.5}.get(op, value <= 0)
            above = {"floor": 1, "ceil": 0, "rint": 0.5}.get(op, value >= 0)
            return program.args[node][0], _node(value - below), _node(value + above)
        left, right = program.args[node]
        if np.inf in (abs(program.value(x) or 0) for x in (left, right)):
            return None
        if left in self._moving and right in self._moving:
            left, right = program.apply("subtract", left, right), program.zero
        variable, level, under = (
            (left, right, value) if right not in self._moving else (right, left, value == 0)
        )
        sides = (-np.inf, Symbolic(program, level)), (Symbolic(program, level), np.inf)
        return variable, _node(np.where(under, *sides[0])), _node(np.where(under, *sides[1]))

    def jumps(self) -> list[bool]:
        """For each switch, whether a value may jump as it changes, and not merely bend."""
        return [not self._only_bends(node, node) for node in self.switches]

    def _only_bends(self, switch: int, test: int) -> bool:
        """As in max and abs, it only chooses between values that are equal where it changes."""
        program, sides = self.program, set(self.program.args[switch])
        if program.zero in sides and len(sides) == 2:
            (x,) = sides - {program.zero}
            pairs = [sides, {x, program.apply("negative", x)}]
        else:
            pairs = [sides]
        return bool(self._readers[test]) and all(
            self._only_bends(switch, one)
            if program.ops[one] == "logical_or" and self._is_nan_test({*program.args[one]} - {test})
            else program.ops[one] == "select" and {*program.args[one][1:]} in pairs
            for one in self._readers[test]
        )

    def _is_nan_test(self, nodes: set[int]) -> bool:
        ops, args = self.program.ops, self.program.args
        return all(ops[x] == "logical_not" and ops[args[x][0]] == "equal" for x in nodes)


def _node(value: Any) -> int:
    return int(value.nodes)

"""Proving that a result does not depend on the signs of eigenvectors and singular vectors.

LAPACK's signs follow from the rounding in its iterations, so no other code can be sure of the same.
Each vector gets a bit, and each node the bits of the vectors with which its own sign would turn.
"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .kernels import Kernel, LoopKernel, Map, Pack, Product, Scatter, View
from .program import Program, Untraceable
from .symbolic import Symbolic

#: In place of bits: a node that depends on the signs in some other way, and the constant zero.
_MIXED, _ZERO = -1, -2
_ODD = {"negative", "sin", "tan", "sinh", "tanh", "arcsin", "arctan", "arcsinh", "cbrt", "erf"}
_EVEN = {"absolute", "cos", "cosh", "hypot"}
_marked: WeakKeyDictionary[Program, dict[int, Any]] = WeakKeyDictionary()
_numbers: WeakKeyDictionary[Program, count[int]] = WeakKeyDictionary()


def _new_bit(program: Program) -> int:
    return 1 << next(_numbers.setdefault(program, count()))


def arbitrary(routine: Hashable, right: Symbolic, left: Symbolic | None = None) -> list[Symbolic]:
    """The same columns, marked. A left one turns with its right one; a routine repeats itself."""
    program, made, bits = right.program, [], list[int]()
    for vectors in (right,) if left is None else (right, left):
        nodes, spare = vectors.nodes.copy(), vectors.shape[1] - len(bits)
        pack = Pack(nodes.shape, nodes, needs=program.needs(nodes), work=nodes.size)
        made.append(program.add(pack, (routine, nodes.tobytes()), program.gaps(nodes)))
        # Two or more left ones with no partners may be turned among themselves.
        bits += [_MIXED if bits and spare > 1 else _new_bit(program) for _ in range(spare)]
        marks = np.tile(np.array(bits, object), len(nodes))
        marks = _marked.setdefault(program, {}).setdefault(int(made[-1].flat[0]) - 1, marks)
        bits = list(marks[: len(bits)])
    return [Symbolic(program, nodes) for nodes in made]


def check(program: Program, results: Any) -> None:
    if program in _marked and not _Signs(program).settled(results):
        raise Untraceable(
            "its result may depend on the sign of an eigenvector or a singular vector, which is "
            "arbitrary; choose one, as with v * np.sign(v[0])"
        )


def _times(a: int, b: int) -> int:
    return _ZERO if _ZERO in (a, b) else _MIXED if _MIXED in (a, b) else a ^ b


def _common(*bits: int) -> int:
    kinds = set(bits) - {_ZERO} or {_ZERO}
    return kinds.pop() if len(kinds) == 1 else _MIXED


_all_times: Any = np.frompyfunc(_times, 2, 1)
_all_common: Any = np.frompyfunc(_common, 2, 1)


class _Signs:
    def __init__(self, program: Program) -> None:
        self.program, self.marked = program, _marked[program]
        #: For a kernel, the bits of each entry. What is not here has none.
        self.bits: dict[int, Any] = {program.zero: _ZERO}
        self.chosen: dict[Hashable, int] = {}

    def settled(self, nodes: Any) -> bool:
        return all(x in (0, _ZERO) for x in self._of(nodes).flat)

    def _of(self, nodes: Any) -> Any:
        program, first = self.program, min(self.marked)
        for node in sorted(program.live(program.needs(nodes)) - self.bits.keys()):
            if node >= first and node not in self.bits and program.ops[node] != "entry":
                kernel = program.args[node][0]
                self.bits[node] = (
                    self._kernel(node, kernel)
                    if isinstance(kernel, Kernel)
                    else self._scalar(node, {}, node)
                )
        return self._known(nodes)

    def _known(self, nodes: Any) -> Any:
        return np.array([self._one(x) for x in nodes.ravel().tolist()], object).reshape(nodes.shape)

    def _one(self, node: int) -> Any:
        if (
            self.program.ops[node] == "entry"
            and (kernel := self.program.args[node][0]) in self.bits
        ):
            return self.bits[kernel][node - kernel - 1]
        return self.bits.get(node, 0)

    def _seen(self, view: View, shape: Any) -> Any:
        if view.shift is None or not view.shift[1]:
            return self._known(view.nodes(shape))
        index, stride = view.shift
        bits, places = self.bits.get(view.kernel, [0]), view.nodes(shape) - view.kernel - 1
        choices = (tuple(bits[x::stride]) or (0,) for x in places.flat)
        return np.array([self._choice(index, x) for x in choices], object).reshape(shape)

    def _choice(self, by: int, choices: tuple[int, ...]) -> int:
        """Whichever vector a signal chooses, that one's sign is a further unknown."""
        if self._one(by) not in (0, _ZERO) or _MIXED in choices:
            return _MIXED
        if _common(*choices) == _MIXED and (by, choices) not in self.chosen:
            self.chosen[by, choices] = _new_bit(self.program)
        return self.chosen.get((by, choices), _common(*choices))

    def _kernel(self, node: int, kernel: Kernel) -> Any:
        found = np.zeros(kernel.size, object)
        if isinstance(kernel, Pack):
            found = _all_times(self._known(kernel.nodes).ravel(), self.marked.get(node, 0))
        elif isinstance(kernel, Product):
            left = self._seen(kernel.left, (kernel.shape[0], kernel.depth))
            right = self._seen(kernel.right, (kernel.depth, kernel.shape[1]))
            found = _all_common.reduce(_all_times(left[..., None], right), 1).ravel()
        elif isinstance(kernel, Map):
            slots = [self._seen(view, kernel.shape).flat for view in kernel.slots.values()]
            cases = list(zip(*slots, strict=True))
            results = {case: self._mapped(kernel, case) for case in set(cases)}
            found[:] = [results[case] for case in cases]
        elif isinstance(kernel, Scatter):
            found[:] = 0 if self.settled(kernel.places.nodes((kernel.count,))) else _MIXED
        elif isinstance(kernel, LoopKernel):
            found[:] = (
                0 if self.settled(np.r_[kernel.first, kernel.following, kernel.row]) else _MIXED
            )
        return found

    def _mapped(self, kernel: Map, slots: tuple[int, ...]) -> int:
        inside = dict(zip(kernel.slots, slots, strict=True))
        for node in kernel.inner:
            inside[node] = self._scalar(node, inside, None)
        return inside[kernel.body]

    def _scalar(self, node: int, inside: dict[int, int], alone: int | None) -> int:
        program, op, operands = self.program, self.program.ops[node], self.program.operands(node)

        def of(node: int) -> int:
            return int(inside[node] if node in inside else self._one(node))

        bits = list(map(of, operands))
        if op in ("multiply", "divide"):
            return _times(*bits)
        if op in ("add", "subtract") or op in _ODD:
            return _common(*bits)
        compared = self._turned(*operands) if op == "select" else None
        if compared is not None and of(compared) > 0:
            return _times(of(compared), bits[1])
        if op in ("select", "pick") and bits[0] in (0, _ZERO):
            return self._choice(operands[0], tuple(bits[1:])) if alone else _common(*bits[1:])
        if _MIXED in bits:
            return _MIXED
        if op == "copysign":
            return 0 if bits[1] == _ZERO else bits[1]
        if op == "power" and (exponent := program.value(operands[1]) or 0.5) % 1 == 0:
            return max(bits[0], 0) * int(exponent % 2)
        alike = op == "equal" and _common(*bits) != _MIXED
        return 0 if alike or op in _EVEN or set(bits) <= {0, _ZERO} else _MIXED

    def _turned(self, test: int, yes: int, no: int) -> int | None:
        """x, if this chooses between a value and its negative by the sign of x."""
        program, ops, args = self.program, self.program.ops, self.program.args
        if ops[test] not in ("less", "less_equal") or program.zero not in args[test]:
            return None
        (x,), minus = set(args[test]) - {program.zero}, program.constant(-1)
        if ops[no] == "select" and (ops[args[no][0]], args[args[no][0]]) == (
            "less",
            args[test][::-1],
        ):
            no = args[no][1]
        negatives = (
            (ops[a], args[a]) in (("negative", (b,)), ("multiply", (b, minus)))
            or (a, b) == (minus, program.one)
            for a, b in ((yes, no), (no, yes))
        )
        return int(x) if any(negatives) else None

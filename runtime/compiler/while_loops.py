"""A Python loop whose end depends on a signal, or that is too long to unroll, as a loop kernel."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from types import CellType
from typing import Any, NoReturn

import numpy as np

from .failures import is_compiler_bug
from .kernels import Nodes
from .loops import MOST_ROUNDS, roll
from .paths import (
    UNBOUND,
    MaybeUnbound,
    Paths,
    Unjoinable,
    bound,
    contents,
    copied,
    fill,
    is_number,
    unbound_when,
)
from .program import TooBig, Untraceable
from .scalars import Scalar, Types, types_of
from .symbolic import Symbolic

#: In a method that is too big, a loop is rolled after this many rounds.
_MOST_UNROLLED = 2


@dataclass
class Span:
    """A range whose ends are signals. Only a `for` statement that becomes a loop can take it."""

    start: Any
    stop: Any
    step: int

    def __iter__(self) -> NoReturn:
        raise Untraceable("the length of a range depends on a signal, outside a plain for loop")


def trace_loop(
    paths: Paths, body: Callable[[], Any], site: Hashable, cells: Sequence[CellType]
) -> None:
    """`body` does one round, and returns whether to go on."""
    going, rounds, spent = True, 0, paths.program.spent
    while going is True:
        going, rounds = paths.region(body, site, cells), rounds + 1
        long = paths.program.eager and rounds > _MOST_UNROLLED and paths.program.spent > spent
        if going is True and long and not (paths.is_open((site, "long")) or paths.is_open(site)):
            return _Rolled(paths, body, site, cells).run(going, (site, "long"))
    return None if going is False else _Rolled(paths, body, site, cells).run(going, site)


class _Rolled:
    """What the loop carries is found by tracing a round, until that changes nothing else."""

    def __init__(
        self, paths: Paths, body: Callable[[], Any], site: Hashable, cells: Sequence[CellType]
    ) -> None:
        self.paths, self.body, self.site, self.cells = paths, body, site, cells
        self.before = list(map(contents, cells))
        #: The variables that a round sets, each with its first value; UNBOUND if it is no number.
        self.variables: dict[int, Any] = {}
        #: The types that each may have, and UNBOUND if it may be unset. The loop carries which.
        self.types: dict[int, list[Any]] = {}
        self.found: dict[int, list[Any]] = {}
        #: The arrays that a round changes in place, and any that may be only its own.
        self.arrays: dict[int, Nodes] = {}
        self.written: dict[int, Nodes] = {}
        self.whole = False
        #: What each variable may be at the end of a round: another's array, or one from outside.
        self.origins: dict[int, dict[int, Nodes]] = {}
        self.outside: dict[int, dict[int, Nodes]] = {}
        self.partners: dict[int, list[int]] = {}
        #: The variables whose arrays a round changes in place.
        self.altered: set[int] = set()

    def run(self, going: Any, blamed: Hashable) -> None:
        program, effects, faults = (
            self.paths.program,
            self.paths.effects,
            len(self.paths.program.faults),
        )
        budget = program.budget
        try:
            for _ in range(12):
                program.budget, program.faults[faults:] = budget, []
                carried, arrays = self._carried(), list(self.arrays.values())
                self.types = {n: list(kinds) for n, kinds in self.found.items()}
                first = [
                    going,
                    *(self.variables[n] for n in carried),
                    *(Symbolic(program, x.copy()) for x in arrays),
                    *self._conditions(self.before),
                ]
                last = roll(program, self._once, first, MOST_ROUNDS, ends=True)[0][1:]
                if self.whole and self.found == self.types and self.paths.effects == effects:
                    self._set(last)
                    self._link(dict(zip(carried, last, strict=False)))
                    return
        except TooBig:
            raise
        except Exception as error:
            if is_compiler_bug(error):
                raise
        raise Unjoinable(blamed)

    def _link(self, last: dict[int, Symbolic]) -> None:
        """A loop carries values, but in Python two names may have come to share an array."""
        paths = self.paths
        for n, value in last.items():
            shared = self.outside[n].keys() & self.arrays.keys()
            if shared or (n in self.altered and (self.outside[n] or self.partners[n])):
                raise Untraceable("a loop changes an array that may have two names")
            others = paths.origins(bound(self.before[n])) | self.outside[n]
            for partner in self.partners[n]:
                others |= paths.origins(last[partner]) | paths.origins(bound(self.before[partner]))
            if value.ndim:
                paths.link(value, others)
        for n in self.altered:
            paths.changing(last[n].nodes)

    def _carried(self) -> list[int]:
        return [n for n, first in self.variables.items() if first is not UNBOUND]

    def _types(self, value: Any) -> Types:
        program = self.paths.program
        return ({} if value is UNBOUND else types_of(program, bound(value))) | unbound_when(
            program, value
        )

    def _conditions(self, values: list[Any]) -> list[Symbolic]:
        program = self.paths.program
        return [
            Symbolic(program, self._types(values[n]).get(kind, program.zero), logical=True)
            for n in self._carried()
            for kind in self._uncertain(n)
        ]

    def _uncertain(self, n: int) -> list[Any]:
        several = len({*self.types[n]} - {UNBOUND}) > 1
        return [kind for kind in self.types[n] if several or kind is UNBOUND]

    def _set(self, values: list[Any]) -> None:
        carried, now = self._carried(), dict.fromkeys(self.variables, UNBOUND)
        conditions = iter(values[len(carried) + len(self.arrays) :])
        for n, value in zip(carried, values, strict=False):
            types = dict.fromkeys(self.types[n], self.paths.program.one)
            types |= {kind: int((next(conditions) != 0).nodes) for kind in self._uncertain(n)}
            unset = types.pop(UNBOUND, None)
            value = value if value.ndim else Scalar(value, types)
            now[n] = value if unset is None else MaybeUnbound(value, unset)
        fill(self.cells, [now.get(n, old) for n, old in enumerate(self.before)])
        for root, value in zip(self.arrays.values(), values[len(carried) :], strict=False):
            self.paths.changing(root)
            root[...] = value.nodes

    def _once(self, _: Any, carry: list[Any]) -> tuple[list[Any], list[Any]]:
        paths, carried, arrays = self.paths, self._carried(), dict(self.arrays)
        with paths.noting_writes() as writes:
            self._set(carry[1:])
            going = paths.region(self.body, self.site, self.cells)
            held = list(map(contents, self.cells))
            now = list(map(bound, held))
            after = [going, *(now[n] for n in carried)]
            after += [Symbolic(paths.program, root.copy()) for root in arrays.values()]
            after = [*map(copied, after), *self._conditions(held)]
            changed = {key: root for key, (root, _) in writes.items() if key not in arrays}
            for root, old in writes.values():
                root[...] = old
            writes.clear()
        origins = {n: paths.origins(value) for n, value in enumerate(now)}
        for n, given in zip(carried, carry[1:], strict=False):
            self.altered |= {n} if paths.origins(given).keys() & changed.keys() else set()
            self.outside[n] = {k: x for k, x in origins[n].items() if k in self.origins.get(n, ())}
            self.partners[n] = [m for m in carried if m != n and origins[m].keys() & origins[n]]
        self.origins = origins
        before = list(map(bound, self.before))
        fresh = [
            n
            for n, old in enumerate(self.before)
            if n not in self.variables
            and (now[n] is not before[n] or self._types(held[n]) != self._types(old))
        ]
        for n in fresh:
            first = (
                before[n]
                if before[n] is not UNBOUND or not is_number(now[n])
                else np.zeros_like(now[n])
            )
            self.variables[n] = first if is_number(first) and is_number(now[n]) else UNBOUND
        for n in self._carried():
            known = self.found.setdefault(n, list(self._types(self.before[n])))
            known += [kind for kind in self._types(held[n]) if kind not in known]
        # An array that two traces both change is not one that a round makes for itself.
        again = {key: root for key, root in changed.items() if key in self.written}
        self.whole = not (fresh or again or (changed and not self.written))
        self.arrays, self.written = self.arrays | again, self.written | changed
        return after, []

"""The continuous system traced once, into a program from which the solver takes all that it needs.

That is the rates with every switch held, the switching variables, and the sparse derivatives.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ...compiler.derivatives import Forward, derivatives
from ...compiler.evaluate import gatherer, steps
from ...compiler.kernels import Nodes
from ...compiler.program import SWITCHING, Kind, Program
from ...compiler.switching import Switching
from ...compiler.symbolic import Symbolic, fail, lift
from ...core.params import Array
from ..tracing import flat, quietly
from .linear import Pattern

#: The most operations in one evaluation of the system.
_MOST_OPERATIONS = 200_000
#: An event function counts as positive from this value.
LEAST = 1e-300


class Equations:
    """`trace` takes arrays like the samples, of which the last five are those of a `Point`.

    Those are the modes, the edge, the history, the time and the state. It returns the rates, the
    event functions, the values whose turning points are events, and the signals to be remembered.
    """

    def __init__(self, trace: Callable[..., Sequence[Any]], samples: Sequence[Any]) -> None:
        self.program = program = Program()
        program.borrowed, program.watched, program.budget = {}, {}, _MOST_OPERATIONS
        self._cells = [program.cells(np.zeros(np.shape(x))) for x in samples]
        #: The state, and then the time.
        self._free = flat(self._cells[-2:][::-1])
        with quietly(), program.being_traced():
            made = [
                lift(program, x).nodes for x in trace(*(Symbolic(program, x) for x in self._cells))
            ]
            self._rates, events, turning, remembered = made
            program.budget, self._faults = math.inf, list(program.faults)
            found = Switching(program, flat(made), self._free)
            events = np.concatenate([events, self._along(turning)])
            positive = Symbolic(program, events) > 0
            low, high = np.where(positive, LEAST, -np.inf), np.where(positive, np.inf, 0)
        #: The place of each switch's variable. The event functions follow those variables.
        self.owners = list(found.switches.values())
        self._switches = list(found.switches)
        self._variables = np.array([*found.variables, *events], np.int64)
        bounds = np.array([*found.variables.values()], np.int64).reshape(-1, 2).T
        bounds = np.hstack([bounds, [lift(program, x).nodes for x in (low, high)]])
        self._observed = np.concatenate([self._variables, remembered])
        self._start = np.array([*self._switches, *bounds.ravel(), *self._observed], np.int64)
        #: For each switch, the block that it is in, and whether a value jumps at it.
        self.blocks, self.jumps = [program.watched[x] for x in found.switches], found.jumps()
        jumping = set(compress(self.owners, self.jumps))
        jumps = [place in jumping for place in range(len(found.variables))]
        jumps += [True] * (len(events) - len(turning)) + [False] * len(turning)
        moved = (
            not program.live(program.needs(np.array([x]))).isdisjoint(self._free[:-1])
            for x in self._variables
        )
        #: For each variable, whether the time at which it crosses matters to first order.
        self.is_abrupt = np.array(jumps, bool)
        #: For each variable, whether the state may slide along one of its bounds.
        self.can_slide = np.array([a and b for a, b in zip(jumps, moved, strict=True)], bool)
        self._functions: dict[str, Callable[..., Any]] = {}

    def _reads(self, nodes: Iterable[int], others: Sequence[int]) -> Any:
        """For each of the nodes, a row of whether it depends on each of the others."""
        program = self.program
        rows = [program.reached(program.needs(np.array([x])), [])[list(others)] for x in nodes]
        return np.array(rows, bool).reshape(len(rows), len(others))

    @cached_property
    def downstream(self) -> Any:
        """For each switch, whether its variable depends on each mode, and on each switch."""
        discrete = [*flat(self._cells[-5:-4]), *self._switches]
        return self._reads(self._variables[self.owners], discrete)

    def may_stick(self) -> list[int]:
        """The switches that make the rates of their own variables jump, as friction does."""
        places = [n for n, x in enumerate(self.owners) if self.jumps[n] and self.can_slide[x]]
        if not places:
            return []
        states = self._reads(self._variables[self.owners][places], self._free[:-1])
        rates = self._reads(self._rates, self._switches)[:, places]
        return list(compress(places, np.any(states & rates.T, axis=1)))

    def _partials(self, nodes: Nodes) -> Nodes:
        """A row for each node, with a column for each state and a last for the time."""
        forward = Forward(self.program, {x: {x: self.program.one} for x in self._free})
        with quietly(), self.program.being_traced():
            forward.run(self.program.live(self.program.needs(nodes)))
        return np.asarray(forward.table(nodes, self._free).nodes.T)

    def _along(self, nodes: Nodes) -> Nodes:
        """Their rates of change along the solution."""
        if not len(nodes):
            return nodes
        rates = Symbolic(self.program, np.append(self._rates, self.program.one))
        with self.program.being_traced():
            return lift(self.program, Symbolic(self.program, self._partials(nodes)) @ rates).nodes

    @cached_property
    def _jacobian(self) -> tuple[Pattern, Nodes]:
        program, size, rates = self.program, len(self._rates), self._rates.tolist()
        if (program.kinds(list(program.live(rates))) == Kind.KERNEL).any():
            with program.eagerly(size > program.few):
                return Pattern(size), self._partials(self._rates)
        with quietly(), program.being_traced():
            rows = derivatives(program, rates, self._free)
        columns = {cell: column for column, cell in enumerate(self._free)}
        found = {(i, columns[x]): node for i, row in enumerate(rows) for x, node in row.items()}
        pattern = Pattern(size, [place for place, node in found.items() if node != program.zero])
        return pattern, pattern.packed(found, program.zero)

    @property
    def pattern(self) -> Pattern:
        return self._jacobian[0]

    @cached_property
    def _normals(self) -> Nodes:
        rates = self._variables.copy()
        rates[self.can_slide] = self._along(rates[self.can_slide])
        return np.stack([self._partials(self._variables), self._partials(rates)])

    def __call__(
        self, name: str, given: Sequence[Any], held: Any = None, live: Any = True
    ) -> Array:
        """The `rates`, `observed`, `start`, `jacobian` or `normals`, for arrays like the samples.

        Where it is not `live`, each switch has its value in `held`.
        """
        if name not in self._functions:
            nodes = self._jacobian[1] if name == "jacobian" else getattr(self, f"_{name}")
            self._functions[name] = self._function(nodes, self._faults * (name == "rates"))
        with np.errstate(all="ignore"):
            found: Array = self._functions[name](given, held, live)
        return found

    def _function(self, nodes: Nodes, faults: list[int]) -> Callable[..., Any]:
        program, outer = (
            self.program,
            {cell: key for key, cell in (self.program.borrowed or {}).items()},
        )
        needed, tested = program.live(program.needs(nodes)), program.live(faults)
        cells = {x for x in needed | tested if program.ops[x] == "cell"}
        places = [np.flatnonzero(np.isin(x, list(cells))) for x in self._cells]
        switches = {node: place for place, node in enumerate(self._switches) if node in needed}
        run, check, gather = (
            steps(program, needed - cells),
            steps(program, tested - cells),
            gatherer(program, nodes),
        )

        def function(given: Sequence[Any], held: Any, live: Any) -> Any:
            values = {x: Symbolic(*outer[x]) for x in cells & outer.keys()}
            for own, array, chosen in zip(self._cells, given, places, strict=True):
                if len(chosen):
                    values |= zip(
                        own.ravel()[chosen].tolist(), np.ravel(array)[chosen], strict=True
                    )
            if tracing := Program.tracing():
                tracing.followed += program.followed
                # An exception is raised where Python would raise it, whatever is held.
                for node, fault in zip(faults, map(check(values).__getitem__, faults), strict=True):
                    fail(fault != 0, node in program.overflows)
            if held is None:
                return gather(run(values))
            flags = np.broadcast_to(live, len(self._switches))
            return gather(
                run(
                    values,
                    lambda node, x: np.where(flags[switches[node]], x, held[switches[node]]),
                    switches,
                )
            )

        return function

    @property
    def has_branches(self) -> bool:
        """Whether it holds any comparison or rounding, located or not."""
        return not SWITCHING.isdisjoint(self.program.ops)

    @property
    def may_raise(self) -> bool:
        return bool(self._faults)

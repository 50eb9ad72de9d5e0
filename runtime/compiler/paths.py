"""Code that branches on a signal: tracing it again for each answer, and joining the results.

A `region` is a statement, an expression or a call whose paths are joined at its end, so that ten
`if`s in a row make twenty paths and not a thousand. Where that cannot be done, as after an
`append`, the region is opened, and its branches belong to the one around it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from types import CellType
from typing import Any, NamedTuple

import numpy as np

from .kernels import Nodes
from .program import Program, Untraceable
from .scalars import Types, choose, either
from .symbolic import Symbolic, lift

#: The most paths through one region, and through all the regions of a method together.
MOST_PATHS, _MOST_IN_ALL = 256, 5000
_TOO_MANY = f"its branches make more than {MOST_PATHS} paths"
UNBOUND: Any = object()

#: By identity, each array of nodes that was changed in place, and what it held.
Writes = dict[int, tuple[Nodes, Nodes]]


class Unjoinable(BaseException):
    """The paths of the region at this site cannot be joined. No `except Exception` may catch it."""

    def __init__(self, site: Hashable) -> None:
        self.site = site


class MaybeUnbound:
    """What a variable holds after a branch of which only some paths have set it."""

    def __init__(self, value: Any, when: int) -> None:
        self.value, self.when = value, when


def bound(value: Any) -> Any:
    return value.value if isinstance(value, MaybeUnbound) else value


def unbound_when(program: Program, value: Any) -> Types:
    if isinstance(value, MaybeUnbound):
        return {UNBOUND: value.when}
    return {UNBOUND: program.one} if value is UNBOUND else {}


class _Outcome(NamedTuple):
    #: The result and the variables, and the same with each array as it was at the path's end.
    live: list[Any]
    kept: list[Any]
    #: Each array that was changed, and what it then held.
    writes: Writes


def contents(cell: CellType) -> Any:
    with suppress(ValueError):
        return cell.cell_contents
    return UNBOUND


def fill(cells: Sequence[CellType], values: Sequence[Any]) -> None:
    for cell, value in zip(cells, values, strict=True):
        cell.cell_contents = value
        if value is UNBOUND:
            del cell.cell_contents


def is_number(value: Any) -> bool:
    numeric = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiub"
    # A subclass has attributes and arithmetic of its own, which a choice between two would lose.
    plain = value.stands_for if isinstance(value, Symbolic) else type(value)
    if plain is not np.ndarray and issubclass(plain, np.ndarray):
        return False
    return numeric or isinstance(value, Symbolic | int | float)


def root_of(nodes: Nodes) -> Nodes:
    return root_of(nodes.base) if isinstance(nodes.base, np.ndarray) else nodes


class Paths:
    """One attempt at tracing a function. With `opened` as None, only the whole is a region."""

    def __init__(self, program: Program, opened: set[Hashable] | None) -> None:
        self.program, self._opened = program, opened
        #: Counts what was done that a second path could not undo.
        self.effects = 0
        self.joins = self._runs = 0
        #: The exceptions that the code raised on purpose, and not for being given symbols.
        self.raised: list[BaseException] = []
        #: How many `try`s it is inside, and a refusal that an `except` may have caught.
        self.tries = 0
        self.refusal: BaseException | None = None
        self._answers: dict[int, bool] = {}
        self._writes: Writes = {}
        #: Arrays and lists that may be one and the same on some path, with the site that made
        #: them so, and what they then held.
        self._shared: dict[int, tuple[Any, Hashable, Any]] = {}
        #: For an array that paths or rounds left, those that it may really be.
        self._origins: dict[int, dict[int, Nodes]] = {}
        #: The arrays that a change to one may reach, and the node that they then hold.
        self._linked: dict[int, dict[int, Nodes]] = {}
        self.unknown: int | None = None

    def origins(self, value: Any) -> dict[int, Nodes]:
        if not (isinstance(value, Symbolic) and value.ndim):
            return {}
        root = root_of(value.nodes)
        return {id(root): root} | self._origins.get(id(root), {})

    def link(self, value: Symbolic, others: dict[int, Nodes]) -> None:
        """After a loop, it may be any of the others. A change to one makes the rest unknown."""
        root = root_of(value.nodes)
        self._origins[id(root)] = others
        for key, other in others.items():
            if other is not root:
                self._linked.setdefault(id(root), {})[key] = other
                self._linked.setdefault(key, {})[id(root)] = root

    def is_linked(self, value: Any) -> bool:
        return id(_storage(value)) in self._linked

    def is_open(self, site: Hashable) -> bool:
        return site is not None and (self._opened is None or site in self._opened)

    def share(self, site: Hashable, *values: Any) -> None:
        """A choice among these was made a new value, which only holds while none is changed."""
        for value in values:
            held = _contents(value) if isinstance(value, list | np.ndarray) else None
            self._shared[id(_storage(value))] = value, site, held

    def own(self, value: Any) -> None:
        """Its identity is about to matter, so it must not be a choice that was joined."""
        if id(_storage(value)) in self._shared:
            raise Unjoinable(self._shared[id(_storage(value))][1])

    def check_shared(self) -> None:
        """Code that is not followed may have changed one."""
        for value, site, held in self._shared.values():
            if held is not None and held[0] != _contents(value)[0]:
                raise Unjoinable(site)

    def changing(self, nodes: Nodes) -> None:
        self.own(root := root_of(nodes))
        for one in (root, *self._linked.get(id(root), {}).values()):
            if id(one) not in self._writes and one.flags.writeable:
                self._writes[id(one)] = one, one.copy()
            if one is not root and one.flags.writeable:
                one[...] = self.unknown = self.unknown or self.program.cell()

    @contextmanager
    def noting_writes(self) -> Iterator[Writes]:
        outer, self._writes = self._writes, {}
        try:
            yield self._writes
        finally:
            for key, write in self._writes.items():
                outer.setdefault(key, write)
            self._writes = outer

    def region(
        self, body: Callable[[], Any], site: Hashable, cells: Sequence[CellType] = ()
    ) -> Any:
        """What `body` returns on all its paths, with `cells` holding the variables that it sets."""
        if self.is_open(site):
            return body()
        program, effects, before = self.program, self.effects, list(map(contents, cells))
        budget, size, runs = program.budget, program.size, 0

        def run(given: list[bool]) -> _Outcome | None:
            """All the paths that start with these answers. None if each raises an exception."""
            nonlocal runs
            trail: list[tuple[int, bool]] = []
            with self._deciding(given, trail), self.noting_writes() as writes:
                try:
                    live = [body(), *map(contents, cells)]
                except Exception as error:
                    if not trail or error not in self.raised:
                        raise
                    if self.tries:
                        raise Unjoinable(site) from None
                    program.fail(program.one)
                    live = None
                if not trail:
                    return _Outcome(live or [], [], {})
                outcome = live and _Outcome(
                    live, _kept(live), {k: (x, x.copy()) for k, (x, _) in writes.items()}
                )
                for root, old in writes.values():
                    root[...] = old
                writes.clear()
            runs, self._runs = runs + 1, self._runs + 1
            if site is not None and self.effects != effects:
                raise Unjoinable(site)
            if runs > MOST_PATHS or self._runs > _MOST_IN_ALL:
                raise Untraceable(_TOO_MANY)
            for depth in reversed(range(len(given), len(trail))):
                fill(cells, before)
                program.budget = budget - (program.size - size)
                other = run([answer for _, answer in trail[:depth]] + [False])
                outcome = self._join(trail[depth][0], outcome or None, other, site)
            return outcome or None

        if (found := run([])) is None:
            raise self.raised[-1]
        for root, new in found.writes.values():
            self._writes.setdefault(id(root), (root, root.copy()))
            root[...] = new
        fill(cells, found.live[1:])
        return found.live[0]

    @contextmanager
    def _deciding(self, given: list[bool], trail: list[tuple[int, bool]]) -> Iterator[None]:
        program, answers = self.program, self._answers

        def decide(node: int) -> bool:
            if program.ops[node] == "logical_not":
                return not decide(program.args[node][0])
            if node not in answers:
                if len(trail) > MOST_PATHS:
                    raise Untraceable(_TOO_MANY)
                answers[node] = given[len(trail)] if len(trail) < len(given) else True
                trail.append((node, answers[node]))
                taken = node if answers[node] else program.apply("logical_not", node)
                program.guard = program.apply("logical_and", program.guard, taken)
            return answers[node]

        outer, program.decide = (program.decide, program.guard), decide
        try:
            yield
        finally:
            program.decide, program.guard = outer
            for node, _ in trail:
                del answers[node]

    def _join(
        self, node: int, yes: _Outcome | None, no: _Outcome | None, site: Hashable
    ) -> _Outcome | None:
        if yes is None or no is None:
            return yes or no
        self.joins += 1
        test = Symbolic(self.program, node, logical=True)

        def join(a: Any, b: Any, live_a: Any, live_b: Any) -> tuple[Any, Any]:
            """The value to go on with, and the same as it is at the end of these paths."""
            unset = [unbound_when(self.program, x) for x in (a, b)]
            if any(unset):
                if a is UNBOUND or b is UNBOUND:
                    a, b, live_a, live_b = (
                        (b, b, live_b, live_b) if a is UNBOUND else (a, a, live_a, live_a)
                    )
                if a is UNBOUND:
                    return a, a
                when = either(self.program, node, *unset)[UNBOUND]
                live, kept = join(*map(bound, (a, b, live_a, live_b)))
                return MaybeUnbound(live, when), MaybeUnbound(kept, when)
            apart = live_a is not live_b and site is not None
            if is_number(a) and is_number(b) and np.shape(a) == np.shape(b):
                plain = type(a) is type(b) and not isinstance(a, Symbolic)
                same = plain and np.asarray(a).tobytes() == np.asarray(b).tobytes()
                value = a if same else choose(test, a, b)
                if live_a is live_b:
                    return live_a, value
                if apart and np.ndim(value):
                    self.share(site, value, live_a, live_b)
                if origins := self.origins(live_a) | self.origins(live_b):
                    self._origins[id(root_of(value.nodes))] = self.origins(value) | origins
                return value, value
            if type(a) is type(b) and isinstance(a, tuple | list) and len(a) == len(b):
                pairs = list(map(join, a, b, live_a, live_b))
                live, kept = (rebuilt(a, [pair[n] for pair in pairs]) for n in range(2))
                if apart and isinstance(a, list):
                    self.share(site, live, live_a, live_b)
                return live_a if live_a is live_b else live, kept
            if live_a is live_b or (isinstance(a, str) and a == b):
                return live_a, a
            raise Unjoinable(site)

        writes = {}
        for key, (root, _) in (yes.writes | no.writes).items():
            sides = (Symbolic(self.program, x.writes.get(key, (root, root))[1]) for x in (yes, no))
            writes[key] = root, lift(self.program, np.where(test, *sides)).nodes
        live, kept = join(*map(tuple, (yes.kept, no.kept, yes.live, no.live)))
        return _Outcome(list(live), list(kept), writes)


def _storage(value: Any) -> Any:
    value = value.nodes if isinstance(value, Symbolic) else value
    return root_of(value) if isinstance(value, np.ndarray) else value


def _contents(value: Any) -> tuple[Any, Any]:
    """What to compare, and the items, which keep their identities only while they are held."""
    return (
        (list(map(id, value)), list(value)) if isinstance(value, list) else (value.tobytes(), None)
    )


def _kept(value: Any) -> Any:
    if isinstance(value, MaybeUnbound):
        return MaybeUnbound(_kept(value.value), value.when)
    if isinstance(value, tuple | list):
        return rebuilt(value, list(map(_kept, value)))
    return copied(value) if is_number(value) else value


def copied(value: Any) -> Any:
    """A number cannot change, and so is its own copy."""
    return value.copy() if isinstance(value, Symbolic) and value.ndim else value


def rebuilt(model: Any, items: list[Any]) -> Any:
    return type(model)(*items) if hasattr(model, "_fields") else type(model)(items)

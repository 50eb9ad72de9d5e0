"""Parameter values: following `$name` through subsystems, and evaluating expressions."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core import limits
from ..core.arithmetic import CONSTANTS, FUNCTIONS, stack
from ..core.errors import BlockError, DiagramError, Place, Problem, describe, refuse, suggest
from ..core.formula import Formula
from ..core.params import Param
from .bounds import check_number, check_words
from .document import KINDS, NAME, Document, Parameter
from .source import Node

_REFERENCE = re.compile(rf"\$({NAME})")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_YAML_WORDS = {".inf": "inf", "-.inf": "-inf", "+.inf": "inf", "true": "1", "false": "0"}


class Unset(Exception):
    """A value depends on a parameter that was given none."""

    def __init__(self, name: str = "", outermost: bool = False, needed: bool = False) -> None:
        #: If it is `needed`, no block's default takes its place.
        self.name, self.needed = name, needed
        #: The parameter belongs to the outermost diagram, so the user has yet to supply it.
        self.outermost = outermost


@dataclass
class Binding:
    """A parameter's text, and the scope in which that text was written."""

    node: Node
    scope: Scope
    #: A subsystem's own default, for when its parent hands on a parameter that has no value.
    fallback: Binding | None = None
    used: bool = False
    busy: bool = False
    number: Any = None
    #: The parameters of the outermost diagram that it reads, not counting what those read.
    reads: set[str] = field(default_factory=set)
    kind: str = ""

    def work_out(self, name: str) -> Any:
        value = self.scope.number(self.node)
        if not self.kind:
            return value
        flat = FUNCTIONS["flat"](value)
        if np.ndim(flat) > KINDS.index(self.kind):
            found = describe(np.shape(value))
            raise refuse(self.node.place, f"{name} is {found}, but its kind is {self.kind}")
        return np.atleast_2d(value) if self.kind == "matrix" and np.ndim(flat) else flat


@dataclass(eq=False)
class Scope:
    """The parameters of one use of a diagram file."""

    #: `$dt`, `$usual_dt` and `$steps`, computed when first asked for.
    built_in: dict[str, Callable[[], float]]
    outermost: bool = False
    bindings: dict[str, Binding] = field(default_factory=dict)
    #: Makes a function of a subsystem that is named here, for the parameter with this name.
    subsystem: Callable[[Node, str], Formula] | None = None
    #: Shared by all the scopes of a diagram.
    doubts: set[Problem] = field(default_factory=set)
    #: Shared too: the outermost parameters read so far, by each value that is being worked out.
    #: The first holds those that were read for anything but a block's field.
    reads: list[set[str]] = field(default_factory=lambda: [set()])
    #: Its parameters that have `min`, `max` or `choices`; and, shared, the scopes that have any.
    bounded: dict[str, Parameter] = field(default_factory=dict)
    with_bounds: list[Scope] = field(default_factory=list)

    def declare_bounds(self, document: Document) -> None:
        self.bounded = {name: x for name, x in document.params.items() if x.is_bounded}
        self.with_bounds += [self] * bool(self.bounded)

    def check_bounds(self, name: str) -> None:
        """Refuse a parameter's value if its declaration does not allow it."""
        declared, binding = self.bounded[name], self.bindings[name]
        node = Node(f"${name}", binding.node.place)
        with suppress(Unset), self.watching():
            try:
                value = self._get(name, node.place)
            except DiagramError:
                if not declared.choices:
                    raise
                check_words(name, self._follow(node)[1], declared)
            else:
                check_number(name, value, declared, self.number, lambda: self.trail(node)[-1])

    @contextmanager
    def watching(self) -> Iterator[set[str]]:
        self.reads.append(names := set[str]())
        try:
            yield names
        finally:
            self.reads.pop()
            if len(self.reads) > 1:
                self.reads[-1] |= names

    def inner(self, document: Document, given: dict[str, Node], every: int) -> Scope:
        """The scope of a subsystem that is given these values, and runs at every Nth tick."""
        built_in = {
            "dt": lambda: self.built_in["dt"]() * every,
            "usual_dt": lambda: self.built_in["usual_dt"]() * every,
            "steps": lambda: -(-self.built_in["steps"]() // every),
        }
        scope = Scope(built_in, doubts=self.doubts, reads=self.reads, with_bounds=self.with_bounds)
        scope.declare_bounds(document)
        for name, parameter in document.params.items():
            own = scope.bindings[name] = Binding(parameter.default, scope, kind=parameter.kind)
            if name in given and given[name].value is not None:
                scope.bindings[name] = Binding(given[name], self, own, kind=parameter.kind)
        return scope

    def trail(self, node: Node) -> list[Place]:
        """The places through which a value came, starting with this one."""
        places, scope = [node.place], self
        while isinstance(node.value, str) and len(places) < limits.NESTING:
            names = _REFERENCE.findall(node.value)
            if len(set(names)) != 1 or names[0] not in scope.bindings:
                break
            node, scope = scope.bindings[names[0]].node, scope.bindings[names[0]].scope
            places.append(node.place)
        return places

    def value(self, node: Node, declared: Param) -> Any:
        """The value of a field, read as the kind that its parameter takes."""
        kind = declared.kind
        if kind == "texts":
            scope, node = self._follow(node)
            items = node.value if isinstance(node.value, list) else [node]
            return [scope.text(item) for item in items]
        if kind == "formula":
            scope, node = self._follow(node)
            if scope.subsystem and names_subsystem(node):
                return scope.subsystem(node, declared.name)
            return scope._formula(scope._as_text(node), node.place)
        return self.text(node) if kind in ("text", "boolean") else self.number(node)

    def text(self, node: Node) -> str:
        _, node = self._follow(node)
        if not isinstance(node.value, str):
            raise refuse(node.place, "expected a word here, not a list or a mapping")
        return node.value

    def number(self, node: Node) -> Any:
        """A scalar, vector or matrix."""
        if node.value is None:
            raise Unset
        if isinstance(node.value, dict):
            raise refuse(node.place, "expected a number, a list or an expression, not a mapping")
        if isinstance(node.value, list):
            for item in node.value:
                if item.value is None:
                    raise refuse(item.place, "an element of the list is empty")
                if isinstance(item.value, str) and re.search(r"[\w.)] +[-+][\w.$(]", item.value):
                    hint = "separate elements with commas, or put a space after the sign"
                    raise refuse(item.place, f"{item.value!r} could be one element or two; {hint}")
            with _blame(node.place):
                return stack([self.number(item) for item in node.value])
        text = _YAML_WORDS.get(node.value.lower(), node.value).strip()
        if NUMBER.fullmatch(text):
            return np.float64(text)
        formula = self._formula(text, node.place)
        for name in formula.names:
            if name not in CONSTANTS:
                hint = suggest(f"${name}", [f"${known}" for known in self._known()])
                hint = hint if "mean" in hint else ""
                raise refuse(node.place, f"{name!r} is not a number{hint}")
        with _blame(node.place), np.errstate(all="raise", under="ignore"):
            value, doubts = formula.constant()
        self.doubts.update(Problem(node.place, doubt) for doubt in doubts)
        return value

    def unread(self) -> Iterator[Binding]:
        """The parameters that no field has read, and that are not a plain word either."""
        for binding in self.bindings.values():
            value = binding.node.value
            words = value if isinstance(value, list) else [binding.node]
            if not (binding.used or names_subsystem(binding.node) or all(map(_is_word, words))):
                yield binding

    def _known(self) -> list[str]:
        return [*self.bindings, *self.built_in]

    def _as_text(self, node: Node) -> str:
        if isinstance(node.value, list):
            return f"[{', '.join(map(self._as_text, node.value))}]"
        if not isinstance(node.value, str):
            raise refuse(node.place, "expected an expression")
        return node.value

    def _formula(self, text: str, place: Place) -> Formula:
        with _blame(place):
            return Formula(text, {name: self._get(name, place) for name in Formula(text).params})

    def _get(self, name: str, place: Place) -> Any:
        if name in self.built_in and name not in self.bindings:
            return np.float64(self.built_in[name]())
        binding = self._binding(name, place)
        if binding.number is None:
            self._work_out(binding, name, place)
        # What an outermost parameter reads in turn is left to `sources`, to keep a chain linear.
        self.reads[-1] |= set() if self.outermost else binding.reads
        return binding.number

    def _work_out(self, binding: Binding, name: str, place: Place) -> None:
        """Each parameter after those that it reads, depth first, with no recursion."""
        path: list[tuple[Binding, str, Iterator[tuple[str, Place]]]] = []

        def enter(binding: Binding, name: str, place: Place) -> None:
            if binding.busy:
                raise refuse(place, f"${name} is defined in terms of itself")
            binding.busy = True
            path.append((binding, name, _mentions(binding.node)))

        try:
            enter(binding, name, place)
            while path:
                binding, name, mentions = path[-1]
                scope = binding.scope
                for other, place in mentions:
                    needed = scope._binding(other, place) if other in scope.bindings else None
                    if needed and needed.number is None:
                        enter(needed, other, place)
                        break
                else:
                    with self.watching() as binding.reads:
                        binding.number = binding.work_out(name)
                    binding.busy = False
                    path.pop()
        finally:
            for binding, _, _ in path:
                binding.busy = False

    def sources(self, names: Iterable[str]) -> set[str]:
        """These parameters of the outermost scope, and all that their values came from."""
        return _reachable(names, lambda name: self.bindings[name].reads)

    def _binding(self, name: str, place: Place) -> Binding:
        if name not in self.bindings:
            raise refuse(place, f"no parameter {name!r}{suggest(name, self._known())}")
        binding = self.bindings[name]
        binding.used = True
        if self.outermost:
            self.reads[-1].add(name)
        if binding.fallback and binding.fallback.node.value is not None:
            try:
                binding.scope._follow(binding.node)
            except Unset:
                binding = binding.fallback
        if binding.node.value is None:
            raise Unset(name, self.outermost, needed=bool(binding.kind))
        return binding

    def _follow(self, node: Node) -> tuple[Scope, Node]:
        """Where a value that is nothing but `$name` leads."""
        scope, seen = self, set[tuple[Scope, int]]()
        while (scope, id(node)) not in seen:
            seen.add((scope, id(node)))
            if node.value is None:
                raise Unset
            found = _REFERENCE.fullmatch(node.value) if isinstance(node.value, str) else None
            if not found or (found[1] in scope.built_in and found[1] not in scope.bindings):
                return scope, node
            binding = scope._binding(found[1], node.place)
            scope, node = binding.scope, binding.node
        raise refuse(node.place, f"{node.value} is defined in terms of itself")


class Rebinding:
    """Copies of a diagram's scopes, in which the outermost parameters have this text or value."""

    def __init__(self, params: Mapping[str, Node], numbers: Mapping[str, Any] = {}) -> None:
        self._params, self._numbers, self._copies = params, numbers, dict[Scope, Scope]()
        self.doubts: set[Problem] = set()
        self._reads: list[set[str]] = [set()]
        self._changed: set[str] = set()

    def __call__(self, scope: Scope) -> Scope:
        """The first call refuses any new value that is out of bounds, in any scope."""
        first, copy = not self._copies, self.copy(scope)
        copies = map(self.copy, scope.with_bounds) if first else ()
        for one, name in [(x, k) for x in copies for k in x.bounded if self._may_be_out(x, k)]:
            one.check_bounds(name)
        return copy

    def _may_be_out(self, copy: Scope, name: str) -> bool:
        declared = copy.bounded[name]
        if any(map(references, filter(None, (declared.min, declared.max, *declared.choices)))):
            return True
        return name in self._changed if copy.outermost else copy.bindings[name].number is None

    def copy(self, scope: Scope) -> Scope:
        """With no check of the bounds."""
        if scope not in self._copies:
            copy = Scope(scope.built_in, scope.outermost, bounded=scope.bounded)
            self._copies[scope] = copy
            copy.doubts, copy.reads = self.doubts, self._reads
            if scope.outermost:
                readers: dict[str, list[str]] = {name: [] for name in scope.bindings}
                for name, binding in scope.bindings.items():
                    for read in binding.reads:
                        readers[read].append(name)
                changed = (k for k, x in scope.bindings.items() if x.node != self._params[k])
                self._changed = _reachable([*changed, *self._numbers], readers.__getitem__)
            for name, binding in scope.bindings.items():
                node = self._params[name] if scope.outermost else binding.node
                copy.bindings[name] = self._binding(binding, node)
            for name, number in self._numbers.items() if scope.outermost else ():
                # A word that is nothing but `$other` would lead past the number.
                copy.bindings[name].node = replace(copy.bindings[name].node, value="0")
                copy.bindings[name].number = (
                    number[()] if isinstance(number, np.ndarray) else number
                )
        return self._copies[scope]

    def number(self, scope: Scope, name: str) -> Any:
        """The value of one of the scope's parameters, whether or not it is within its bounds."""
        return self.copy(scope)._get(name, self._params[name].place)

    def _binding(self, old: Binding, node: Node) -> Binding:
        fallback = old.fallback and self._binding(old.fallback, old.fallback.node)
        new = Binding(node, self.copy(old.scope), fallback, kind=old.kind)
        if node == old.node and not (old.reads and self._stale(old.reads)):
            new.number = old.number
        return new

    def _stale(self, reads: set[str]) -> bool:
        """Until the outermost scope has been met, nothing is known to stand."""
        met = any(scope.outermost for scope in self._copies)
        return not met or not self._changed.isdisjoint(reads)


def _reachable(names: Iterable[str], following: Callable[[str], Iterable[str]]) -> set[str]:
    waiting = list(found := set(names))
    while waiting:
        new = set(following(waiting.pop())) - found
        found |= new
        waiting += new
    return found


def _mentions(node: Node) -> Iterator[tuple[str, Place]]:
    """Each parameter that a value names, in order, with its place."""
    if isinstance(node.value, list | dict):
        for item in node.value if isinstance(node.value, list) else node.value.values():
            yield from _mentions(item)
    else:
        text = (node.value or "").partition("#")[0]
        yield from ((name, node.place) for name in _REFERENCE.findall(text))


def references(node: Node) -> set[str]:
    """The parameters that a value names. They are kept, since a matrix takes long to search."""
    if "references" not in vars(node):
        vars(node)["references"] = {name for name, _ in _mentions(node)}
    return set(vars(node)["references"])


def names_subsystem(node: Node) -> bool:
    return isinstance(node.value, dict) or str(node.value).endswith((".yaml", ".yml"))


def _is_word(node: Node) -> bool:
    return node.value is None or bool(re.fullmatch(r"([\w +*/-]|\.\d)*", str(node.value)))


@contextmanager
def _blame(place: Place) -> Iterator[None]:
    try:
        yield
    except BlockError as error:
        raise refuse(place, str(error)) from None
    except (ArithmeticError, TypeError, ValueError, IndexError, RecursionError) as error:
        raise refuse(place, f"cannot evaluate this: {error}") from None

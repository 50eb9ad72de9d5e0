"""Opening subsystems, following wires through them, and building each block."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy as shallow_copy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core import limits
from ..core.block import ENTRY_KEYS, Block, Metric, declaration, solving
from ..core.errors import (
    BlockError,
    DiagramError,
    Error,
    Place,
    Problem,
    nearest_to_user,
    refuse,
    suggest,
)
from ..core.formula import Formula
from ..core.params import REQUIRED
from . import catalog
from .calls import explain
from .conditions import KEYS, Conditional
from .copies import Stack, copies_of
from .document import OTHER_KEYS, Document, Entry
from .events import input_wire, wire_time
from .files import Files
from .functions import SubsystemFormula
from .graph import Box, Field, Gate, Graph, Instance, Link, Port, Wire
from .settings import read_setting
from .simulated import signals_of, truths, without_simulation
from .source import Node
from .subsystems import Subsystems
from .values import Scope, Unset
from .wiring import assign_ports, parse_signal


class _Broken(Exception):
    """A wire leads to something whose fault has been reported already."""


@dataclass
class _Level:
    """One use of a diagram file: the outermost diagram, or a subsystem."""

    document: Document
    scope: Scope
    boxes: dict[str, Box]
    path: str = ""
    every: int = 1
    parent: _Level | None = None
    #: The path and place of the block, in the user's own files, that this level is part of.
    owner: tuple[str, Place] | None = None
    #: The parent's signal for each input that it wires.
    given: dict[str, Node] = field(default_factory=dict)
    children: dict[str, _Level] = field(default_factory=dict)
    #: For a subsystem that serves as a function, the files that led to it.
    callers: list[Document] = field(default_factory=list)
    gates: list[Gate] = field(default_factory=list)
    open_to_solver: bool = False
    conditionals: dict[str, Conditional] = field(default_factory=dict)

    def documents(self) -> list[Document]:
        """The files from the outermost to this one."""
        return [*(self.parent.documents() if self.parent else self.callers), self.document]


class Flattener:
    """Fills a graph from a document. Faults are added to `problems`, as many as can be found."""

    def __init__(self, graph: Graph, files: Files, problems: list[Problem]) -> None:
        self.graph = graph
        self.problems = problems
        self.classes = {shipped: catalog.blocks(shipped) for shipped in (False, True)}
        self.subsystems = Subsystems(files, problems)
        self.scopes: list[Scope] = []
        self.entries = 0
        #: Wiring waits until every block is known, since a signal may come from any of them.
        self.wiring: list[Callable[[], None]] = []

    def flatten(self, document: Document, scope: Scope) -> None:
        if any(one.simulated for one in document.inputs.values()) and not self.graph.simulating:
            needs = partial(self._needs, [document])
            self.graph.truths = truths(document, needs)
            document = without_simulation(document, self.graph.inputs, needs)
        root = _Level(document, scope, self.graph.boxes, open_to_solver=True)
        if self.subsystems.size([document]) > limits.BLOCKS:
            raise _too_many(document.place)
        self._fill(root)
        for name, entry in document.metrics.items():
            self.graph.metrics[name] = f"metrics.{name}"
            with self._collect():
                self._add(root, f"metrics.{name}", entry, metric=True)
        if self.entries > limits.BLOCKS:
            raise _too_many(document.place)
        for connect in self.wiring:
            connect()
        self.graph.files = set(self.subsystems.opened)
        self.graph.outputs = self._links(root, document.outputs)[0]
        for name, node in document.probes.items():
            self._probe(root, name, node)
        # With events, a value that no block reads may well be made of $dt.
        for scope in self.scopes if not (self.problems or self.graph.events) else ():
            for binding in scope.unread():
                # What it reads is watched, or else those parameters would count as structural.
                with self._collect(), binding.scope.watching():
                    binding.scope.number(binding.node)

    def _probe(self, level: _Level, name: str, node: Node) -> None:
        """One that leads nowhere, as into a simulation that is left out, is passed over."""
        with suppress(KeyError, DiagramError, _Broken):
            for step in name.split("/")[1:-1]:
                level = level.children.get(step) or level.children[f"{step}/0"]
            if link := self._follow(level, node, 0):
                self.graph.outputs[name] = link

    def _needs(self, above: list[Document], entry: Entry) -> list[Node]:
        """The signals on its required inputs. All count, for an entry with a fault."""
        kind, variadic = str(entry.type.value), None
        with suppress(Error):
            if cls := self.classes[entry.place.shipped].get(kind):
                ports, variadic = declaration(cls).inputs, declaration(cls).variadic
            else:
                inputs = self.subsystems.open(kind, entry.place, above).inputs
                ports = {name: not one.optional for name, one in inputs.items()}
            given = assign_ports(entry.wiring, ports, variadic, "")
            spared = {id(node) for port, node in given.items() if not ports.get(port, True)}
            return [node for node in signals_of(entry) if id(node) not in spared]
        return signals_of(entry)

    @contextmanager
    def _collect(self, trail: Sequence[Place] = ()) -> Iterator[None]:
        try:
            yield
        except DiagramError as error:
            self._report(error, trail)
        except (_Broken, Unset):
            pass

    def _report(self, error: DiagramError, trail: Sequence[Place]) -> None:
        """A fault inside a shipped part moves along the trail, to the user's own file."""
        for problem in error.problems:
            self.problems.append(Problem(nearest_to_user([problem.place, *trail]), problem.message))

    def _fill(self, level: _Level) -> None:
        level.scope.subsystem = partial(self._function, level)
        if not level.document.place.shipped or level.parent is None:
            self.scopes.append(level.scope)
        for name in level.scope.bounded:
            with self._collect([level.owner[1]] if level.owner else []):
                level.scope.check_bounds(name)
        for name, entry in level.document.blocks.items():
            self.entries += 1
            if self.entries <= limits.BLOCKS:
                given = [*entry.each.values(), *filter(None, [entry.every])]
                trail = [place for node in given for place in level.scope.trail(node)]
                with self._collect(trail + ([level.owner[1]] if level.owner else [])):
                    (self._add_copies if entry.each else self._add)(level, name, entry)

    def _add_copies(self, level: _Level, name: str, entry: Entry) -> None:
        copies = []
        if not isinstance(entry.type.value, str):
            return
        for number, fields in enumerate(copies_of(level.scope, entry, self.graph)):
            self.entries += 1
            if self.entries > limits.BLOCKS:
                return
            self._add(level, f"{name}/{number}", dataclasses.replace(entry, fields=fields))
            copies.append(level.boxes.pop(f"{name}/{number}"))
        box = dataclasses.replace(copies[0], name=name, path=level.path + name, copies=copies)
        level.boxes[name] = box
        self.wiring.append(lambda: box.links.update(copies[0].links))

    def _add(self, level: _Level, name: str, entry: Entry, metric: bool = False) -> None:
        if not isinstance(entry.type.value, str):
            return
        kind = level.scope.text(entry.type)
        every = read_setting(level.scope, entry.every, "every") if entry.every else 1
        box = Box(name, f"{level.path}{name}", kind, every=every)
        inherited = level.owner if entry.place.shipped else None
        owner = inherited or (level.path + name.partition("/")[0], entry.place)
        classes = self.classes[entry.place.shipped]
        if kind in classes and issubclass(classes[kind], Metric) == metric:
            self._add_block(level, box, entry, classes[kind], owner)
        elif not metric and self.subsystems.names_one(kind):
            self._add_subsystem(level, box, entry, owner)
        elif kind in classes:
            there = "blocks" if metric else "metrics"
            raise refuse(entry.type.place, f"{kind!r} belongs under {there}")
        else:
            known = [key for key, cls in classes.items() if issubclass(cls, Metric) == metric]
            hint = suggest(kind, known if metric else [*known, *catalog.parts()], catalog.aliases())
            hint = hint or "; `estiflow blocks` lists them, and --blocks FILE.py adds your own"
            what = "metric" if metric else "block"
            raise refuse(entry.type.place, f"no {what} type {kind!r}{hint}")
        level.boxes[name] = box

    def _check_fields(self, box: Box, entry: Entry, known: Mapping[str, object]) -> bool:
        """Report the entry's unknown keys, and say whether there were none."""
        unknown = entry.fields.keys() - known.keys()
        for key in unknown:
            aliases = {name: getattr(one, "known_as", "") for name, one in known.items()}
            hint = suggest(key, [*known, *ENTRY_KEYS], aliases | OTHER_KEYS)
            if key.count(")") > key.count("("):
                hint = "; inside {...}, put an expression that has commas in quotes"
            message = f"block {box.path!r}: {box.type} has no parameter {key!r}{hint}"
            self.problems.append(Problem(entry.fields[key].head, message))
        for key, node in entry.fields.items():
            if node.blank:
                message = f"block {box.path!r}: {key} is empty, and counts as not given"
                self.graph.doubts.add(Problem(node.head, message))
        return not unknown

    def _add_subsystem(
        self, level: _Level, box: Box, entry: Entry, owner: tuple[str, Place]
    ) -> None:
        document = self.subsystems.open(box.type, entry.type.place, level.documents())
        every = level.every * box.every
        scope = level.scope.inner(document, entry.fields, box.every)
        label, box.document = f"block {box.path!r}", document
        given = assign_ports(entry.wiring, document.inputs, None, label)
        needs = partial(self._needs, [*level.documents(), document])
        document = without_simulation(document, given, needs)
        box.inside, box.outputs = {}, list(document.outputs)
        box.family = document.family or "subsystem"
        child = _Level(document, scope, box.inside, f"{box.path}/", every, level, owner, given)
        entry, child.gates, free = self._conditions(level, box, entry, document.params, owner)
        # The shipped parts are estimators, which stay discrete.
        child.open_to_solver = free and not (document.place.shipped and document.solver is None)
        if document.solver and not self.graph.solver and child.open_to_solver:
            message = f"{label}: its file has a solver, but only that of the outermost file counts"
            self.graph.doubts.add(Problem(owner[1], message))
        for name in (k for k, x in document.params.items() if x.vary and k not in entry.fields):
            message = f"{label}: {name} is not drawn, since only the outermost file's vary counts"
            self.graph.doubts.add(Problem(owner[1], message))
        if not self._check_fields(box, entry, document.params):
            raise _Broken
        level.children[box.name] = child

        def connect() -> None:
            links, broken = self._links(level, given)
            box.links = links | box.links
            for name, declared in document.inputs.items():
                if not (declared.optional or name in box.links or name in broken):
                    self.problems.append(Problem(owner[1], _unwired(owner[0], name)))
            box.results.update(self._links(child, document.outputs)[0])

        self.wiring.append(connect)
        self._fill(child)

    def _conditions(
        self, level: _Level, box: Box, entry: Entry, known: Container[str], owner: tuple[str, Place]
    ) -> tuple[Entry, list[Gate], bool]:
        """The entry without them, the gates on what it holds, and whether a solver may work there.

        A type's own parameter comes first, should it be called enable or trigger.
        """
        given = {key: entry.fields[key] for key in KEYS if key in entry.fields and key not in known}
        free = level.open_to_solver and box.every == 1
        if not given:
            return entry, level.gates, free
        like = Instance(box.path, *owner, declaration(Stack), level.every * box.every)
        like.gates, like.open_to_solver = level.gates, free
        made = level.conditionals[box.path] = Conditional(self.graph, like, level.scope, given)
        self.wiring.append(lambda: made.connect(box, *self._links(level, made.signals)))
        fields = {key: node for key, node in entry.fields.items() if key not in given}
        return (
            dataclasses.replace(entry, fields=fields),
            [*level.gates, made.gate],
            free and "trigger" not in given,
        )

    def _function(self, level: _Level, node: Node, name: str) -> Formula:
        """The subsystem's output that is called `name`, or else its first, as a function."""
        fields = dict(node.value) if isinstance(node.value, dict) else {"type": node}
        kind = fields.pop("type", Node("a subsystem's path, as its type", node.place))
        document = self.subsystems.open(level.scope.text(kind), kind.place, level.documents())
        for key in fields.keys() - document.params.keys():
            raise refuse(fields[key].head, f"no parameter {key!r}{suggest(key, document.params)}")
        if not document.outputs:
            raise refuse(kind.place, "a model needs an output")
        inner, known = shallow_copy(self), len(self.problems)
        inner.graph, inner.wiring = Graph("", self.graph.dt, dict.fromkeys(document.inputs)), []
        inner.graph.events = self.graph.events
        scope = level.scope.inner(document, fields, 1)
        root = _Level(document, scope, {}, callers=level.documents())
        inner._fill(root)
        for connect in inner.wiring:
            connect()
        chosen = document.outputs.get(name) or next(iter(document.outputs.values()))
        links = inner._links(root, {name: chosen})[0]
        if inner.graph.unset:
            raise Unset(min(inner.graph.unset), outermost=True)
        if len(self.problems) > known or not links:
            raise DiagramError(self.problems[known:])
        return SubsystemFormula(str(kind.value), inner.graph, links[name].wire)

    def _add_block(
        self, level: _Level, box: Box, entry: Entry, cls: type[Block], owner: tuple[str, Place]
    ) -> None:
        try:
            declared = declaration(cls)
        except BlockError as error:
            raise refuse(entry.type.place, str(error)) from None
        box.family, box.outputs = cls.family, list(declared.outputs)
        instance = Instance(box.path, *owner, declared, level.every * box.every)
        given = assign_ports(entry.wiring, declared.inputs, declared.variadic, instance.label)
        self.graph.instances[box.path] = instance
        if not issubclass(cls, Metric):
            found = self._conditions(level, box, entry, declared.params, owner)
            entry, instance.gates, instance.open_to_solver = found
        sound = self._check_fields(box, entry, declared.params)
        method = self.graph.solver and self.graph.solver.method
        under = solving(instance.open_to_solver and bool(method), method == "rk4")

        def connect() -> None:
            links, broken = self._links(level, given)
            box.links = links | box.links
            instance.wires = {port: link.wire for port, link in links.items()}
            needed = [port for port, required in declared.inputs.items() if required]
            if declared.variadic and declared.variadic.kind is declared.variadic.VAR_POSITIONAL:
                needed += [] if given else [declared.variadic.name]
            absent = [port for port in needed if port not in box.links and port not in broken]
            for port in absent if not self._reported_above(level, given, absent) else ():
                self.problems.append(Problem(instance.place, _unwired(instance.owner, port)))
            values = self._values(instance, entry, level.scope, {*box.links, *broken}, sound)
            if values is not None:
                self.graph.doubts.update(instance.idle(values))
                dt = None if self.graph.events else self.graph.dt * instance.every
                try:
                    block = _constructed(cls, dt=dt, **values, **under)
                    _check_it_can_move(instance, block)
                    if block.uneven:
                        wire_time(self.graph, instance, block)
                except BlockError as error:
                    if instance.awaited and error.about not in values:
                        self.graph.unset |= instance.awaited
                    else:
                        self.problems.append(instance.problem(str(error), error.about))
                else:
                    instance.block = None if absent or broken else block
                    instance.unwired = block if absent or broken else None

        self.wiring.append(connect)

    def _reported_above(self, level: _Level, signals: dict[str, Node], ports: list[str]) -> bool:
        """Whether these ports lack a wire only because a required input of the subsystem does."""
        inputs = level.document.inputs
        names = [parse_signal(signals[port]).block if port in signals else "" for port in ports]
        return all(name in inputs and not inputs[name].optional for name in names)

    def _values(
        self, instance: Instance, entry: Entry, scope: Scope, wired: set[str], sound: bool
    ) -> dict[str, Any] | None:
        """The block's parameters, or None if any is wrong or has yet to be given."""
        values, complete, instance.scope = {}, sound, scope
        for name, declared in instance.declared.params.items():
            node = entry.fields.get(name)
            try:
                if node is None or node.value is None:
                    raise Unset
                instance.trails[name] = scope.trail(node)
                with scope.watching() as reads:
                    values[name] = declared.validate(scope.value(node, declared))
                instance.fields[name] = Field(node, values[name], self.scopes[0].sources(reads))
            except Unset as unset:
                instance.awaited.update([unset.name] * unset.outermost)
                if (declared.default is not REQUIRED and not unset.needed) or name in wired:
                    continue
                if unset.outermost:
                    self.graph.unset.add(unset.name)
                elif sound:
                    self.problems.append(instance.problem(f"{unset.name or name} is required"))
            except DiagramError as error:
                self._report(error, [*instance.trails[name], instance.place])
            except Error as error:
                self.problems.append(instance.problem(str(error), name))
            complete &= name in values
        return values if complete else None

    def _links(self, level: _Level, signals: dict[str, Node]) -> tuple[dict[str, Link], set[str]]:
        """The ports that have a signal, and those whose signal is at fault."""
        links, broken = {}, set(signals)
        for port, node in signals.items():
            with self._collect():
                if link := self._follow(level, node, 0):
                    links[port] = link
                broken.remove(port)
        return links, broken

    def _follow(self, level: _Level, node: Node, hops: int) -> Link | None:
        """Trace a signal to the block that makes it. None for an input that is left open."""
        if hops > 10 * limits.SUBSYSTEM_DEPTH:
            raise refuse(node.place, f"algebraic loop: {node.value!r} is wired to itself")
        name, port, index, picks = parse_signal(node)
        if name in level.document.inputs:
            if port:
                raise refuse(node.place, f"input {name!r} has no ports; write {name}")
            if self.graph.simulating and level.parent is None:
                stand_in = level.document.inputs[name].simulated
                made = self._follow(level, stand_in, hops + 1) if stand_in else None
                inner = made.wire if made else None
            elif level.parent is None:
                used = name in self.graph.inputs
                inner = input_wire(self.graph, level.document, name) if used else None
            else:
                link = name in level.given and self._follow(
                    level.parent, level.given[name], hops + 1
                )
                inner = link.wire if link else None
        elif name in level.boxes:
            ports = level.boxes[name].outputs
            port = port or next(iter(ports), "")
            if port not in ports:
                hint = suggest(port, ports) if ports else "; it has none"
                raise refuse(node.place, f"block {name!r} has no output {port!r}{hint}")
            inner = self._output(level, level.boxes[name], port, hops)
        elif name in level.document.blocks:
            raise _Broken
        else:
            known = [*level.document.blocks, *level.document.inputs]
            raise refuse(node.place, f"no signal {name!r}{suggest(name, known)}")
        if inner is None:
            return None
        wire = Wire(inner.source, inner.picks + picks, str(node.value), node.place)
        if node.place.shipped and inner.text:
            wire = dataclasses.replace(wire, text=inner.text, place=inner.place)
        return Link(name, port, index, wire)

    def _output(self, level: _Level, box: Box, port: str, hops: int) -> Wire | None:
        wire, made = self._inner_output(level, box, port, hops), level.conditionals.get(box.path)
        return made.latch(port, wire) if made and wire else wire

    def _inner_output(self, level: _Level, box: Box, port: str, hops: int) -> Wire | None:
        if child := level.children.get(box.name):
            link = self._follow(child, child.document.outputs[port], hops + 1)
            return dataclasses.replace(link.wire, text="") if link else None
        if not box.copies:
            return Wire(Port(box.path, port))
        path = f"{box.path}/{port}"
        if path not in self.graph.instances:
            place = level.document.blocks[box.name].place
            owner = (level.owner if place.shipped else None) or (box.path, place)
            stack = Instance(path, *owner, declaration(Stack), level.every, Stack())
            self.graph.instances[path] = stack
            for number, copy in enumerate(box.copies):
                if wire := self._output(level, copy, port, hops + 1):
                    stack.wires[f"u{number}"] = wire
        return Wire(Port(path, "y"))


def _constructed(cls: type[Block], /, **values: Any) -> Block:
    try:
        return cls(**values)
    except Exception as error:
        raise BlockError(explain(error), getattr(error, "about", "")) from error


def _check_it_can_move(instance: Instance, block: Block) -> None:
    if instance.has("derivative") and not (instance.has("update") or block.is_integrated):
        where = "" if instance.open_to_solver else ", and cannot be triggered or have a rate"
        raise BlockError(f"it has a derivative, so it needs solver: auto in the diagram{where}")


def _too_many(place: Place) -> DiagramError:
    return refuse(place, f"more than {limits.BLOCKS:,} blocks, with the subsystems opened")


def _unwired(owner: str, port: str) -> str:
    return f"block {owner!r}: input {port!r} is not wired; add it under 'in'"

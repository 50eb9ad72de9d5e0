"""One file's blocks and wires as they are drawn, whether or not the diagram is sound."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arithmetic import CONSTANTS
from ..core.block import SUPPLIED, Block, declaration
from ..core.errors import Error, Place
from ..core.formula import Formula
from ..core.symbols import Symbol
from . import catalog
from .conditions import KEYS
from .document import Document, Entry, Spot
from .files import Files
from .graph import Box, Graph, Link
from .listing import Listing, of_block, of_part
from .model import Model
from .source import Node, one_line
from .subsystems import Subsystems
from .wiring import assign_ports, parse_signal

#: The one port of a diagram's input or output.
TERMINAL = ""
_MOST_NOTES, _LONGEST_NOTE, _LONGEST_TEXT, _LONGEST_GAIN = 3, 24, 54, 12


class End(NamedTuple):
    item: str
    port: str


@dataclass
class Item:
    #: As under `layout`: the name of a block or an input, `outputs.NAME` or `metrics.NAME`.
    key: str
    name: str
    #: block, subsystem, metric, input or output.
    kind: str
    type: str = ""
    family: str = ""
    symbol: Symbol | None = None
    notes: list[str] = field(default_factory=list)
    #: The ports that are drawn, and those that could yet be wired.
    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    spare_inputs: list[str] = field(default_factory=list)
    spare_outputs: list[str] = field(default_factory=list)
    listing: Listing | None = None
    #: The signal that is written for each input.
    signals: dict[str, Node] = field(default_factory=dict)
    box: Box | None = None
    #: For a subsystem that is drawn open.
    inside: Outline | None = None


@dataclass(eq=False)
class Connection:
    tail: End
    head: End
    #: As it would be written under `in`, and the index at its end.
    signal: str
    index: str
    #: That of its source, such as "2×2"; empty for a scalar, and where it is not known.
    shape: str
    #: How early in a tick its source is worked out.
    order: int


@dataclass
class Outline:
    items: dict[str, Item]
    connections: list[Connection]
    layout: dict[str, Spot]


class Outliner:
    """With `files`, it shows all that is written. Without, only what takes part in the model."""

    def __init__(self, graph: Graph | None, model: Model | None, files: Files | None = None):
        self.graph, self.model, self.whole = graph, model, files is not None
        self.subsystems = Subsystems(files or Files(sealed=True), [])
        self.classes = {shipped: catalog.blocks(shipped) for shipped in (False, True)}
        ports = (port for stage in (model.stages if model else ()) for port in stage.ports)
        self.order = {port: position for position, port in enumerate(ports)}
        self._listings: dict[object, Listing] = {}

    def outline(self, document: Document, within: Box | None, expand: bool = False) -> Outline:
        """`within` is the subsystem whose file this is, if it is not the outermost."""
        graph = self.graph or Graph("", 0)
        boxes = (within.inside or {}) if within else graph.boxes
        results = within.results if within else graph.outputs
        items, links = dict[str, Item](), dict[str, dict[str, Link]]()
        for name, declared in document.inputs.items():
            if self.whole or name in (within.links if within else graph.inputs):
                items[name] = Item(name, name, "input", outputs=[TERMINAL])
                if self.whole and declared.simulated:
                    items[name].inputs = [TERMINAL]
                    items[name].signals = {TERMINAL: declared.simulated}
        entries = {f"metrics.{k}": x for k, x in document.metrics.items()}
        for key, entry in (document.blocks | entries).items():
            if (box := boxes.get(key)) or self.whole:
                items[key] = self._item(key, entry, document, box)
                links[key] = box.links if box else {}
        for name, node in document.outputs.items():
            if self.whole or name in results:
                key, signals = f"outputs.{name}", {TERMINAL: node} if node.value else {}
                items[key] = Item(key, name, "output", inputs=[TERMINAL], signals=signals)
                links[key] = {TERMINAL: results[name]} if name in results else {}
        connections = list(self._connections(items, links))
        used = {one.tail for one in connections}
        for item in (x for x in items.values() if x.kind != "input"):
            ports = item.outputs
            item.outputs = [x for x in ports if End(item.key, x) in used] or ports[:1]
            item.spare_outputs = [x for x in ports if x not in item.outputs]
            first = item.box.copies[0] if item.box and item.box.copies else item.box
            if expand and first and first.document:
                read = {k: x for k, x in first.results.items() if k in item.outputs}
                item.inside = self.outline(first.document, replace(first, results=read), expand)
        return Outline(items, connections, document.layout)

    def _connections(
        self, items: dict[str, Item], links: dict[str, dict[str, Link]]
    ) -> Iterator[Connection]:
        positions = {key: len(self.order) + n for n, key in enumerate(items)}
        for item in items.values():
            for port, node in item.signals.items():
                try:
                    name, output, index, own = parse_signal(node)
                except Error:
                    continue
                if (source := items.get(name)) is None:
                    continue
                if source.listing is None and source.kind != "input":
                    output = output or "y"
                    source.outputs += [output] * (output not in source.outputs)
                output = output or next(iter(source.outputs), "")
                if output not in source.outputs:
                    continue
                shape, order = "", positions[name]
                if (link := links.get(item.key, {}).get(port)) and self.model:
                    picks = link.wire.picks[: len(link.wire.picks) - len(own)]
                    whole = self.model.shapes.of(replace(link.wire, picks=picks))
                    shape = "×".join(map(str, whole or ()))
                    order = self.order.get(link.wire.source, 0)
                ends = End(name, output), End(item.key, port)
                yield Connection(*ends, str(node.value).strip(), index, shape, order)

    def listing(self, kind: str, document: Document, box: Box | None = None) -> Listing | None:
        with suppress(Error, NameError):
            cls = self.classes[document.place.shipped].get(kind)
            if cls is None and self.subsystems.names_one(kind):
                inner = box and box.document
                inner = inner or self.subsystems.open(kind, document.place, [document])
                if inner not in self._listings:
                    self._listings[inner] = of_part(kind, inner)
                return self._listings[inner]
            if cls and cls not in self._listings:
                self._listings[cls] = of_block(kind, cls)
            return self._listings.get(cls)
        return None

    def _item(self, key: str, entry: Entry, document: Document, box: Box | None) -> Item:
        kind = box.type if box else str(entry.type.value or "")
        item = Item(key, key.removeprefix("metrics."), "block", kind, box=box)
        item.listing = listing = self.listing(kind, document, box)
        if listing:
            item.family, item.outputs = listing.family or "subsystem", list(listing.outputs)
            item.kind = "subsystem" if listing.document else "block"
        item.kind = "metric" if key != item.name else item.kind
        item.signals = _signals(entry, listing)
        if box and not self.whole:
            item.signals = {k: x for k, x in item.signals.items() if k in box.links}
        first = box.copies[0] if box and box.copies else box
        instance = self.graph.instances.get(first.path) if first and self.graph else None
        block = (instance.block or instance.unwired) if instance else None
        shown = {k: _shown(block, k, x) for k, x in entry.fields.items() if k not in item.signals}
        shown |= dict.fromkeys(entry.each, "each")
        cls = listing.block if listing else None
        item.symbol = _symbol(cls, None if entry.each else block, shown)
        _choose_inputs(item, entry)
        if self.whole and item.spare_inputs and not item.inputs:
            item.inputs.append(item.spare_inputs.pop(0))
        if item.kind == "block":
            short = {k: x for k, x in shown.items() if np.size(getattr(block, k, 0)) == 1}
            short = {k: x for k, x in short.items() if x != f"${k}"}
            notes = [f"{k}: {_cut(x, _LONGEST_NOTE)}" for k, x in short.items()]
            item.notes = notes[:_MOST_NOTES] + ["…"] * (len(notes) > _MOST_NOTES)
        item.notes += [f"latency {block.latency}"] if block and block.latency else []
        item.notes += [f"{len(box.copies)} copies"] if box and box.copies else []
        item.notes += [f"every {box.every} ticks"] if box and box.every > 1 else []
        return item


def _signals(entry: Entry, listing: Listing | None) -> dict[str, Node]:
    signals: dict[str, Node] | None = None
    if listing:
        with suppress(Error):
            variadic = declaration(listing.block).variadic if listing.block else None
            signals = assign_ports(entry.wiring, listing.needs, variadic, "")
    if signals is None:
        given = entry.wiring.value if entry.wiring else None
        listed = given if isinstance(given, list) else [entry.wiring] if entry.wiring else []
        names = [*(listing.needs if listing else ()), *(f"u{n + 1}" for n in range(len(listed)))]
        signals = dict(given) if isinstance(given, dict) else dict(zip(names, listed, strict=False))
    for key in (x for x in KEYS if x in entry.fields and not (listing and x in listing.params)):
        signals[key] = entry.fields[key].entries.get("signal", entry.fields[key])
    return {port: node for port, node in signals.items() if node.value is not None}


def _choose_inputs(item: Item, entry: Entry) -> None:
    """Those that are wired or must be, in the type's order; once all are wired, in the file's."""
    needs = dict(item.listing.needs) if item.listing else {}
    cls = item.listing.block if item.listing else None
    variadic = declaration(cls).variadic if cls else None
    extra = [port for port in item.signals if port not in needs and port not in KEYS]
    if variadic and variadic.kind is variadic.VAR_POSITIONAL:
        numbers = [int(x) for port in extra if (x := port.removeprefix(variadic.name)).isdigit()]
        marks = len(item.symbol.marks) if item.symbol else 0
        count = min(max([*numbers, marks, 0 if extra else 2]), len(extra) + 32)
        needs |= {f"{variadic.name}{n + 1}": n < count for n in range(count + 1)}
    elif variadic and item.listing:
        formulas = [k for k, x in item.listing.params.items() if x.kind == "formula"]
        names = [x for key in formulas if key in entry.fields for x in _names(entry.fields[key])]
        needs |= dict.fromkeys([*extra, *names], True)
        free = (f"{variadic.name}{n or ''}" for n in range(len(needs) + 2) if n != 1)
        spare = next(name for name in free if name not in needs)
        needs[spare] = not needs
    needs |= dict.fromkeys(item.signals, True)
    item.inputs = [port for port, shown in needs.items() if shown]
    if len(item.inputs) == len(item.signals) and not variadic:
        item.inputs[1:] = [port for port in item.signals if port != item.inputs[0]]
    item.spare_inputs = [port for port, shown in needs.items() if not shown]


def _names(formula: Node) -> list[str]:
    """In the order in which they are written."""
    with suppress(Error):
        words = re.findall(r"(?<![$\w])\w+", text := one_line(formula))
        names = [x for x in Formula(text).names if x not in (*CONSTANTS, *SUPPLIED)]
        return sorted(names, key=lambda x: [*words, x].index(x))
    return []


def _shown(block: Block | None, name: str, node: Node) -> str:
    """A parameter's value; or its text, where it has no value or is an array."""
    value: Any = getattr(block, name, None)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.size == 1):
        return f"{np.ravel(value)[0]:.4g}"
    if value is None or isinstance(value, np.ndarray | list):
        return one_line(node)
    return str(value)


def _cut(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def _symbol(cls: type[Block] | None, block: Block | None, shown: dict[str, str]) -> Symbol | None:
    """It takes the parameters that it shows out of `shown`."""
    symbol = getattr(cls, "symbol", None)
    if inspect.isfunction(symbol) and block:
        # A block may have a method of this name for a purpose of its own.
        with suppress(*[] if catalog.is_shipped(type(block)) else [Exception]):
            symbol = symbol(block)
    if not isinstance(symbol, Symbol):
        return None

    def fill(found: re.Match[str]) -> str:
        name = found[1]
        text = shown.pop(name, None) or _shown(block, name, Node(name, Place("")))
        if symbol.shape == "triangle":
            return text if len(text) <= _LONGEST_GAIN else "K"
        return _cut(text, _LONGEST_TEXT)

    text, over = (re.sub(r"\{(\w+)\}", fill, str(x)) for x in (symbol.text, symbol.over))
    for name in symbol.shows:
        shown.pop(name, None)
    return replace(symbol, text=text, over=over)

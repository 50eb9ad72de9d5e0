"""The structure of one diagram file: which keys it has, and what form each takes."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..core.errors import Place, Problem, refuse, suggest
from .source import Node

FORMAT = 1
KEYS = {
    "format": "The version of the file format.",
    "title": "One line, shown on drawings and plots.",
    "description": "What the diagram does.",
    "family": "For a subsystem, the family whose colour it takes in drawings.",
    "known_as": "For a shipped part, what other tools call it.",
    "dt": "The time between ticks, in seconds.",
    "duration": "The length of a run, in seconds.",
    "steps": "The length of a run, in ticks.",
    "solver": "How continuous states are integrated between ticks: auto, rk4 or stiff.",
    "runs": "How many Monte Carlo runs the command line makes.",
    "params": "Named values, used as $name.",
    "cases": "Named sets of parameter values.",
    "inputs": "Signals that come from data or from a parent diagram.",
    "data": "The recording that feeds the inputs, and how to read it.",
    "blocks": "The blocks, by name.",
    "outputs": "Signals to record, or to hand to a parent diagram.",
    "metrics": "Figures of merit, by name.",
    "requirements": "Conditions on the metrics, each of which must hold in a share of the runs.",
    "plots": "The panels of a plot: a title, and the outputs drawn under it.",
    "layout": "Where drawings put each block: its centre, as [x, y]. It affects no result.",
}
#: What other tools call the keys of a diagram and of a block's entry.
OTHER_KEYS = {
    "dt": "ts sample_time sampletime timestep",
    "duration": "tend t_end tfinal t_final stop_time stoptime",
    "in": "input inputs",
}
DATA_KEYS = (
    "file map rows between resample gaps time time_unit dates missing header separator decimal "
    "encoding sheet antialias events hold angles"
).split()
#: What a parameter may declare beside its value.
PARAMETER_KEYS = {
    "unit": "Its unit, as text that is shown beside it.",
    "min": "The least value that it may have.",
    "max": "The greatest value that it may have.",
    "choices": "A list of the only values that it may have.",
    "vary": "The distribution from which each of several runs draws it, such as normal(2, 0.1).",
}
REQUIREMENT_KEYS = {
    "that": "A comparison of metrics, such as overshoot < 10.",
    "share": "The share of the runs in which it must be true; 1 unless given.",
}
KINDS = ("number", "vector", "matrix")
NAME = r"[^\W\d]\w*"
#: An output called PROBE/kf/NAME records a signal inside the subsystem kf. No file needs one.
PROBE = "\0"
FARTHEST = 1_000_000


class Spot(NamedTuple):
    """The centre of a block in a drawing, with y downwards, and whether it faces left."""

    x: float
    y: float
    flipped: bool = False


@dataclass(frozen=True)
class Parameter:
    default: Node
    doc: str = ""
    #: Its value while the diagram simulates its own inputs.
    simulated: Node | None = None
    #: One of KINDS, which whatever value it is given must be, or is made into.
    kind: str = ""
    unit: str = ""
    min: Node | None = None
    max: Node | None = None
    choices: tuple[Node, ...] = ()
    vary: Node | None = None

    @property
    def is_bounded(self) -> bool:
        return bool(self.min or self.max or self.choices)


class Requirement(NamedTuple):
    that: Node
    share: float


@dataclass(frozen=True)
class Input:
    place: Place
    doc: str = ""
    optional: bool = False
    shape: Node | None = None
    #: The signal that stands in when the diagram is given no data at all.
    simulated: Node | None = None
    #: The columns that feed it if none has its own name.
    known_as: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """A block or a metric, as written."""

    place: Place
    type: Node
    wiring: Node | None
    every: Node | None
    #: The parameters that differ between copies, where the entry asks for several.
    each: dict[str, Node]
    fields: dict[str, Node]


class Document:
    """A diagram file, checked for form. Faults are added to `problems`."""

    def __init__(self, root: Node, path: Path | None, problems: list[Problem]) -> None:
        self.root = root
        self.path = path
        self.place = root.place
        self._problems = problems
        if not isinstance(root.value, dict):
            raise refuse(root.place, "a diagram is a mapping with keys such as dt and blocks")
        _check_format(root.value.get("format"))
        keys = self._mapping(root, "a diagram", KEYS)
        self.settings = {k: keys[k] for k in ("dt", "duration", "steps", "runs") if k in keys}
        self.solver = keys.get("solver")
        if "duration" in keys and "steps" in keys:
            self._fault(keys["steps"].head, "give duration or steps, not both")
        self.title, self.description, self.family, self.known_as = (
            self._text(keys.get(key), key) for key in ("title", "description", "family", "known_as")
        )
        self.params = {
            name: self._parameter(name, node) for name, node in self._named(keys, "params").items()
        }
        self.cases = {
            name: self._mapping(node, f"case {name!r}", self.params, "parameter")
            for name, node in self._mapping(keys.get("cases"), "cases").items()
        }
        self.inputs = self._inputs(keys)
        self.data = self._data(keys.get("data"))
        #: Whether its inputs come as events, and those that then keep their last value.
        self.events = str(self.data.get("events", Node("", root.place)).value).lower() == "true"
        self.held = self._held(self.data.get("hold"))
        self.blocks = self._entries(self._named(keys, "blocks"))
        self.metrics = self._entries(self._mapping(keys.get("metrics"), "metrics"))
        self.requirements = {
            name: self._requirement(name, node)
            for name, node in self._mapping(keys.get("requirements"), "requirements").items()
        }
        outputs = self._mapping(keys.get("outputs"), "outputs")
        self.outputs = {k: x for k, x in outputs.items() if not k.startswith(PROBE)}
        self.probes = {k: x for k, x in outputs.items() if k.startswith(PROBE)}
        self.plots = {
            title: self._curves(node)
            for title, node in self._mapping(keys.get("plots"), "plots").items()
        }
        spots = self._mapping(keys.get("layout"), "layout")
        self.layout = {key: spot for key, node in spots.items() if (spot := self._spot(node))}
        for name in self.blocks.keys() & self.inputs.keys():
            self._fault(self.blocks[name].place, f"{name!r} names both an input and a block")
        if "blocks" not in keys and not self.inputs:
            self._fault(root.place, "the diagram has no blocks")

    def _fault(self, place: Place, message: str) -> None:
        self._problems.append(Problem(place, message))

    def _mapping(
        self, node: Node | None, what: str, known: Collection[str] | None = None, noun: str = "key"
    ) -> dict[str, Node]:
        if node is None or node.value is None:
            return {}
        if not isinstance(node.value, dict):
            self._fault(node.place, f"{what} must be a mapping of names to values")
            return {}
        if known is None:
            return node.value
        for key in node.value.keys() - set(known):
            hint = suggest(key, known, OTHER_KEYS)
            if key.count(")") > key.count("("):
                hint = "; inside {...}, put an expression that has commas in quotes"
            self._fault(node.value[key].head, f"unknown {noun} {key!r}{hint}")
        return {key: item for key, item in node.value.items() if key in known}

    def _named(self, keys: dict[str, Node], key: str) -> dict[str, Node]:
        items = self._mapping(keys.get(key), key)
        for name, node in items.items():
            self._check_name(name, node.head)
        return items

    def _check_name(self, name: str, place: Place) -> None:
        if not re.fullmatch(NAME, name):
            self._fault(
                place, f"{name!r} cannot be a name; use letters, digits and _, with no digit first"
            )

    def _text(self, node: Node | None, what: str) -> str:
        if node is not None and not isinstance(node.value, str | None):
            self._fault(node.place, f"{what} must be text; put it in quotes")
        return node.value.strip() if node and isinstance(node.value, str) else ""

    def _parameter(self, name: str, node: Node) -> Parameter:
        if name == "dt":
            self._fault(node.head, "$dt is the tick; set it with the key dt, outside params")
        if not isinstance(node.value, dict) or "type" in node.value:
            return Parameter(node)
        keys = self._mapping(node, name, ("default", "doc", "simulated", "kind", *PARAMETER_KEYS))
        default = keys.get("default", Node(None, node.head))
        if (kind := self._text(keys.get("kind"), "kind")) not in ("", *KINDS):
            self._fault(keys["kind"].place, f"kind must be one of {', '.join(KINDS)}")
        doc, unit = (self._text(keys.get(key), key) for key in ("doc", "unit"))
        low, high, choices, vary = (
            keys[key] if key in keys and keys[key].value is not None else None
            for key in ("min", "max", "choices", "vary")
        )
        listed = tuple(choices.value) if choices and isinstance(choices.value, list) else ()
        if choices and not (listed and all(x.value is not None for x in listed)):
            self._fault(choices.place, "choices must be a list of values, such as [1, 2, 5]")
            listed = ()
        if vary and default.value is None:
            self._fault(vary.head, f"{name} needs a default too, which a single run takes")
            vary = None
        return Parameter(default, doc, keys.get("simulated"), kind, unit, low, high, listed, vary)

    def _requirement(self, name: str, node: Node) -> Requirement:
        short = not isinstance(node.value, dict)
        keys = {"that": node} if short else self._mapping(node, name, (*REQUIREMENT_KEYS, "doc"))
        share = 0.0
        with suppress(ValueError):
            share = float(self._text(keys.get("share"), "share") or 1)
        if not 0 < share <= 1:
            self._fault(keys["share"].place, "share is a number above 0 and at most 1, as in 0.99")
        return Requirement(keys.get("that", Node(None, node.head)), share)

    def _inputs(self, keys: dict[str, Node]) -> dict[str, Input]:
        listed = keys.get("inputs")
        if listed and isinstance(listed.value, list | str):
            inputs: dict[str, Input] = {}
            for item in listed.value if isinstance(listed.value, list) else [listed]:
                name = self._text(item, "an input's name")
                self._check_name(name, item.place)
                if name in inputs:
                    self._fault(item.place, f"duplicate input {name!r}")
                inputs[name] = Input(item.place, optional=name in self.params)
            return inputs
        return {name: self._input(name, node) for name, node in self._named(keys, "inputs").items()}

    def _input(self, name: str, node: Node) -> Input:
        keys = self._mapping(
            node, f"input {name!r}", ("doc", "optional", "shape", "simulated", "known_as")
        )
        optional = self._text(keys.get("optional"), "optional").lower()
        if optional not in ("", "true", "false"):
            self._fault(keys["optional"].place, "optional must be true or false")
        doc = self._text(keys.get("doc"), "doc")
        columns = tuple(self._text(keys.get("known_as"), "known_as").split())
        given = keys.get("shape"), keys.get("simulated"), columns
        return Input(node.head, doc, optional == "true" or name in self.params, *given)

    def _data(self, node: Node | None) -> dict[str, Node]:
        if node and isinstance(node.value, str | list):
            return {"file": node}
        keys = self._mapping(node, "data", DATA_KEYS)
        self._mapping(keys.get("map"), "map", self.inputs, "input")
        return keys

    def _curves(self, node: Node) -> list[Node]:
        """Each is an expression, to draw against time; or else each is a mapping of x and y."""
        curves = node.value if isinstance(node.value, list) else [node]
        paths = [one for one in curves if isinstance(one.value, dict)]
        for one in paths:
            keys = self._mapping(one, "a curve", ("x", "y", "label", "style"))
            if not keys.keys() >= {"x", "y"}:
                self._fault(one.place, "a curve that is a mapping needs both x and y")
            if self._text(keys.get("style"), "style") not in ("", "line", "dots", "marks"):
                self._fault(keys["style"].place, "style must be line, dots or marks")
        if 0 < len(paths) < len(curves):
            self._fault(node.place, "a panel draws against time, or y against x, but not both")
        return curves

    def _spot(self, node: Node) -> Spot | None:
        words = [str(x.value) for x in node.value] if isinstance(node.value, list) else []
        with suppress(ValueError):
            x, y = map(float, words[:2])
            if abs(x) <= FARTHEST >= abs(y) and words[2:] in ([], ["flip"]):
                return Spot(x, y, len(words) > 2)
        self._fault(node.place, f"a position is [x, y] or [x, y, flip], within ±{FARTHEST:,}")
        return None

    def mapped(self, name: str) -> list[str]:
        """The columns that the recording's map lists for an input, if none is a range."""
        columns = self.data["map"].entries.get(name) if "map" in self.data else None
        given = columns.value if columns else []
        listed = [str(x.value) for x in given] if isinstance(given, list) else str(given).split(",")
        return [] if re.search(r"\d:|:]", "".join(listed)) else [x.strip() for x in listed]

    @property
    def simulates(self) -> bool:
        """Whether it has inputs, and can run without data for them."""
        inputs = self.inputs.values()
        return any(x.simulated for x in inputs) and all(x.simulated or x.optional for x in inputs)

    def _held(self, listed: Node | None) -> list[str]:
        if listed is None or listed.value is None:
            return []
        items = listed.value if isinstance(listed.value, list) else [listed]
        names = [self._text(item, "an input's name") for item in items]
        for name, item in zip(names, items, strict=True):
            if name not in self.inputs:
                self._fault(item.place, f"no input {name!r} to hold{suggest(name, self.inputs)}")
        return names

    def _entries(self, nodes: dict[str, Node]) -> dict[str, Entry]:
        entries = {}
        for name, node in nodes.items():
            fields = dict(node.value) if isinstance(node.value, dict) else {}
            kind = fields.pop("type", Node(None, node.head))
            if not isinstance(kind.value, str):
                self._fault(kind.place, f"{name!r} needs a type, as in {name}: {{type: gain, ...}}")
            wiring, every = fields.pop("in", None), fields.pop("every", None)
            each = self._mapping(fields.pop("each", None), "each")
            for key in each.keys() & fields.keys():
                self._fault(each[key].head, f"{key} is given twice, here and outside 'each'")
            entries[name] = Entry(node.head, kind, wiring, every, each, fields)
        return entries


def expressions(curve: Node) -> list[Node]:
    """What a curve of a plot draws: y alone, or x and y."""
    if isinstance(curve.value, dict):
        return [curve.value[axis] for axis in "xy" if axis in curve.value]
    return [curve]


def _check_format(node: Node | None) -> None:
    if node is None:
        return
    version = re.fullmatch(r"([0-9]{1,9})(\.0*)?", str(node.value))
    if version and int(version[1]) > FORMAT:
        raise refuse(
            node.place,
            f"a newer release of estiflow wrote this file (format {version[1]}); "
            f"this one reads format {FORMAT}, so upgrade estiflow",
        )
    if not version or int(version[1]) < 1:
        raise refuse(node.place, f"format must be {FORMAT}")

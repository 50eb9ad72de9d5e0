"""What the mouse and the forms do to a diagram, as changes to its text."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count

from ...core.errors import Error
from ..document import FARTHEST, NAME, Spot
from ..outline import Item, Outline
from .spans import Value, spans
from .splicing import Change, Path, Put, Remove, Rename
from .wires import assigned, mapping, path_of, redirected, rewired, signal_from, split, value_at
from .writing import typed

Port = tuple[str, str]
_WORD = r"(?<![\w$.]){}(?!\w)"


def unused(name: str, taken: Collection[str]) -> str:
    stem = name.rstrip("0123456789") or name
    return next(x for n in count(1) if (x := name if n == 1 else f"{stem}{n}") not in taken)


def check_name(name: str, taken: Collection[str], any_text: bool = False) -> None:
    if not (name.strip() if any_text else re.fullmatch(NAME, name)):
        raise Error(f"{name!r} cannot be a name; use letters, digits and _, with no digit first")
    if name in taken:
        raise Error(f"there is a {name!r} already")


class Operations:
    """Each method gives the changes for one edit. `spots` are where the blocks are drawn now."""

    def __init__(self, text: str, outline: Outline, spots: Mapping[str, Spot]) -> None:
        self.text, self.outline, self.spots = text, outline, dict(spots)
        self.root = spans(text)
        self.data = self.root.value()
        #: The items that the edit has made or renamed.
        self.made: list[str] = []

    def item(self, key: str) -> Item:
        if key not in self.outline.items:
            raise Error(f"there is no {key!r} in the diagram")
        return self.outline.items[key]

    def names(self, kind: str) -> set[str]:
        """Those that a new item of this kind cannot have."""
        kinds = {kind} if kind in ("output", "metric") else {"block", "subsystem", "input"}
        return {item.name for item in self.outline.items.values() if item.kind in kinds}

    def placed(self, spots: Mapping[str, Spot], gone: Collection[str] = ()) -> Iterator[Change]:
        """The first to be placed fixes all the others, or they would be laid out anew."""
        loose = {k: x for k, x in self.spots.items() if k not in self.outline.layout}
        return (position(k, x) for k, x in (loose | dict(spots)).items() if k not in gone)

    def entered(self, kind: str, name: str, value: Value) -> Iterator[Change]:
        """A new block, metric, input or output."""
        inputs = self.data.get("inputs")
        if kind != "input":
            yield Put((f"{kind}s", name), value)
        elif isinstance(inputs, dict) or value:
            known = inputs if isinstance(inputs, dict) else dict.fromkeys(_listed(inputs))
            self.data["inputs"] = known | {name: value}
            yield Put(("inputs",), self.data["inputs"])
        else:
            self.data["inputs"] = [*_listed(inputs), name]
            yield Put(("inputs",), self.data["inputs"])
        self.made.append(key_of(kind, name))

    def add(self, kind: str, type: str, x: float, y: float, signal: str = "") -> Iterator[Change]:
        """`kind` is block, metric, input or output; the last may be given its signal."""
        if kind not in ("block", "metric", "input", "output"):
            raise Error(f"there is no kind {kind!r}")
        stem = re.sub(r"\W|^(?=\d)", "_", type.rpartition("/")[2].partition(".")[0])
        wanted = split(signal)[0] or stem or {"input": "u", "output": "y"}.get(kind, kind)
        name = unused(wanted, self.names(kind))
        yield from self.entered(kind, name, {"type": type} if type else signal or None)
        yield from self.placed({key_of(kind, name): Spot(x, y)})

    def move(self, to: dict[str, tuple[float, float]]) -> Iterator[Change]:
        return self.placed(
            {k: Spot(*x, self.spots[self.item(k).key].flipped) for k, x in to.items()}
        )

    def nudge(self, keys: list[str], by: tuple[float, float]) -> Iterator[Change]:
        spots = {key: self.spots[self.item(key).key] for key in keys}
        return self.move({key: (x + by[0], y + by[1]) for key, (x, y, _) in spots.items()})

    def flip(self, keys: list[str]) -> Iterator[Change]:
        spots = {key: self.spots[self.item(key).key] for key in keys}
        return self.placed({k: x._replace(flipped=not x.flipped) for k, x in spots.items()})

    def tidy(self) -> Iterator[Change]:
        yield Remove(("layout",))

    def connect(self, tail: Port, head: Port, index: str = "") -> Iterator[Change]:
        signal = signal_from(self.item(tail[0]), tail[1]) + index
        return self.wire(head, signal)

    def wire(self, head: Port, signal: str) -> Iterator[Change]:
        return rewired(self.data, self.item(head[0]), {head[1]: signal.strip() or None})

    def insert(self, key: str, head: Port) -> Iterator[Change]:
        """Put a block into the wire that ends at `head`."""
        item, old = self.item(key), self.item(head[0]).signals.get(head[1])
        inputs = item.inputs or item.spare_inputs
        if old and inputs and item.outputs and key not in (head[0], split(str(old.value))[0]):
            yield from self.wire((key, inputs[0]), str(old.value))
            yield from self.connect((key, item.outputs[0]), head)

    def delete(self, keys: list[str], heads: list[Port]) -> Iterator[Change]:
        """These items, and the wires that end at these ports."""
        items = [self.item(key) for key in keys]
        sources = {x.name for x in items if x.kind not in ("output", "metric")}
        for item in (x for x in self.outline.items.values() if x.key not in keys):
            read = {port: split(str(node.value))[0] for port, node in item.signals.items()}
            cut = [k for k, x in read.items() if x in sources or (item.key, k) in heads]
            yield from rewired(self.data, item, dict.fromkeys(cut))
        yield from self._replot({x.name: None for x in items if x.kind == "output"})
        yield from self._reinput({x.name: None for x in items if x.kind == "input"})
        for section in ("metrics", "outputs", "blocks"):
            names = [x.name for x in items if path_of(x)[0] == section]
            yield from self.taken_from(section, names)
        yield from self.taken_from("layout", keys)

    def taken_from(self, section: str, names: Collection[str]) -> Iterator[Change]:
        """From the last, since an alias comes after its anchor. An empty section goes too."""
        entries = self.data.get(section)
        gone = [name for name in entries if name in names] if isinstance(entries, dict) else []
        if gone and len(gone) == len(entries) and section != "blocks":
            yield Remove((section,))
        else:
            yield from (Remove((section, name)) for name in reversed(gone))

    def rename(self, key: str, name: str) -> Iterator[Change]:
        item = self.item(key)
        if name == item.name:
            return
        check_name(name, self.names(item.kind), any_text=item.kind in ("output", "metric"))
        if item.kind == "output":
            yield from self._replot({item.name: name})
        elif item.kind == "metric":
            word = re.compile(_WORD.format(re.escape(item.name)))
            for title, old in mapping(self.data.get("requirements")).items():
                path = ("requirements", title, *["that"] * isinstance(old, dict))
                that = value_at(self.data, path)
                yield from _retexted(that, path, lambda text: word.sub(lambda _: name, text))
        else:

            def renamed(signal: str) -> str:
                block, rest = split(signal)
                return name + rest if block == item.name else signal

            yield from redirected(self.data, self.outline, renamed, set())
        if item.kind == "input":
            yield from self._reinput({item.name: name})
        else:
            yield Rename(path_of(item), name)
        self.made.append(key_of(item.kind, name))
        yield Rename(("layout", key), self.made[-1])

    def assign(self, path: list[str], text: str) -> Iterator[Change]:
        """Any value, as it is typed into a form. No text takes it away."""
        where: Path = tuple(path)
        prose = where in (("title",), ("description",)) or where[-1:] == ("doc",)
        value = (text.strip() or None) if prose else typed(text)
        for depth in range(1, len(path)):
            yield from self._spelt_out(where[:depth], value)
        holder = value_at(self.data, where[:-1])
        if value is not None and where in (("duration",), ("steps",)):
            yield Remove(("steps" if where == ("duration",) else "duration",))
        if value is None and path[0] in ("params", "outputs") and len(path) == 2:
            yield Put(where, None)
        elif value is None and isinstance(holder, dict) and [*holder] == path[-1:] and path[1:]:
            yield (
                Put(where[:-1], {})
                if path[0] in ("cases", "params", "inputs")
                else Remove(where[:-1])
            )
        elif path:
            yield from assigned(where, value)

    def _spelt_out(self, path: Path, value: Value) -> Iterator[Change]:
        """A short form becomes a mapping, so that it can take another key."""
        old = value_at(self.data, path)
        if old is None or isinstance(old, dict) or value is None:
            return
        short = {"solver": "method", "data": "file"}.get("/".join(map(str, path)))
        of_entry = {"params": "default", "requirements": "that"}.get(str(path[0]))
        if short := short or (of_entry if len(path) == 2 else None):
            yield Put(path, {short: old})
        elif path == ("inputs",):
            yield Put(path, dict.fromkeys(_listed(old)))

    def create(self, section: str, name: str, text: str = "") -> Iterator[Change]:
        """A parameter, a case, a requirement or a panel of the plots."""
        check_name(name, self.data.get(section) or (), any_text=section != "params")
        yield Put((section, name), {} if section == "cases" else typed(text))

    def discard(self, section: str, name: str) -> Iterator[Change]:
        for case in mapping(self.data.get("cases")) if section == "params" else ():
            yield Remove(("cases", case, name))
        yield from self.taken_from(section, [name])

    def retitle(self, section: str, old: str, name: str) -> Iterator[Change]:
        """Rename a parameter, with every use of it, or a case or a panel."""
        check_name(name, self.data.get(section) or (), any_text=section != "params")
        if section == "params":
            pattern = re.compile(rf"\${re.escape(old)}(?!\w)")
            yield from _retexted(self.data, (), lambda text: pattern.sub(f"${name}", text))
            yield from (Rename(("cases", x, old), name) for x in mapping(self.data.get("cases")))
        yield Rename((section, old), name)

    def promote(self, key: str, field: str) -> Iterator[Change]:
        """Make a block's value a parameter of the diagram, which a slider or tuning can reach."""
        item, taken = self.item(key), [*(self.data.get("params") or ()), "dt", "steps"]
        path = (*path_of(item), field)
        if (value := value_at(self.data, path)) is None:
            raise Error(f"give {field} a value first")
        name = unused(f"{item.name}_{field}" if field in taken else field, taken)
        yield Put(("params", name), value)
        yield Put(path, f"${name}")

    def _replot(self, names: Mapping[str, str | None]) -> Iterator[Change]:
        """Follow outputs that are renamed, or that go."""
        plots = self.data.get("plots") if names else None
        emptied = []
        for title, old in plots.items() if isinstance(plots, dict) else ():
            curves = _listed(old)
            for before, after in names.items():
                word = re.compile(_WORD.format(re.escape(before)))
                curves = [x for x in curves if after or not word.search(str(x))]
                curves = [_substituted(x, word, after or "") for x in curves]
            emptied += [title] * (not curves)
            if curves:
                yield Put(("plots", title), curves if isinstance(old, list) else curves[0])
        yield from self.taken_from("plots", emptied)

    def _reinput(self, names: Mapping[str, str | None]) -> Iterator[Change]:
        """Rename inputs, or take them away, in `inputs` and in `data`."""
        for path in (("inputs",), ("data", "map"), ("data", "hold"), ("data", "angles")):
            old = value_at(self.data, path)
            entries = list(old) if isinstance(old, dict) else _listed(old)
            kept = [names.get(x, x) if isinstance(x, str) else x for x in entries]
            if kept == entries:
                continue
            kept = [x for x in kept if x]
            if not kept:
                yield Remove(path)
            elif isinstance(old, dict):
                yield from (
                    Rename((*path, k), x) if x else Remove((*path, k)) for k, x in names.items()
                )
            else:
                yield Put(path, kept if isinstance(old, list) else kept[0])


def position(key: str, spot: Spot) -> Change:
    if not (abs(spot.x) <= FARTHEST >= abs(spot.y)):
        raise Error("that is too far from the rest of the diagram")
    return Put(("layout", key), [str(round(spot.x)), str(round(spot.y)), *["flip"] * spot.flipped])


def key_of(kind: str, name: str) -> str:
    return f"{kind}s.{name}" if kind in ("metric", "output") else name


def _listed(value: Value) -> list[Value]:
    return value if isinstance(value, list) else [value] * (value is not None)


def _substituted(curve: Value, word: re.Pattern[str], new: str) -> Value:
    if isinstance(curve, dict):
        return {k: _substituted(x, word, new) if k in ("x", "y") else x for k, x in curve.items()}
    return word.sub(lambda _: new, curve) if isinstance(curve, str) else curve


def _retexted(value: Value, path: Path, change: Callable[[str], str]) -> Iterator[Change]:
    if isinstance(value, str) and change(value) != value:
        yield Put(path, change(value))
    elif isinstance(value, list | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _retexted(item, (*path, key), change)

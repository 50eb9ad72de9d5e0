"""A diagram as YAML text, with the user's choices written into it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..diagram import catalog, source
from ..diagram.document import Document
from ..diagram.model import Choices
from ..diagram.source import Node
from ..diagram.values import names_subsystem
from ..recordings import feeding


def as_yaml(document: Document, choices: Choices, folder: Path) -> str:
    """Paths are rewritten to start from `folder`."""
    root, home = document.root, document.path.parent if document.path else Path()
    keys: dict[str, Any] = root.entries
    if choices.settings.keys() & {"duration", "steps"}:
        keys = {key: node for key, node in keys.items() if key not in ("duration", "steps")}
    keys |= choices.settings

    def moved(node: Node) -> Any:
        """A type or a parameter may name a subsystem's file, alone or as a mapping's type."""
        if isinstance(node.value, dict):
            return {
                key: moved(item) if _is_path(key, item) else item
                for key, item in node.entries.items()
            }
        text = str(node.value)
        if not catalog.looks_like_path(text):
            return node
        path = catalog.locate(home, text)
        return path.as_posix() if Path(text).is_absolute() else _seen_from(folder, path, "./")

    chosen = document.cases.get(choices.case or "", {}) | choices.params
    if "params" in keys or chosen:
        written = root.under("params")
        given = {name: _with_default(written.get(name), x) for name, x in chosen.items()}
        keys["params"] = moved(Node(written | given, root.place))
    if choices.case:
        keys.pop("cases", None)
    elif "cases" in keys:
        keys["cases"] = {
            name: moved(
                Node({k: x for k, x in case.entries.items() if k not in chosen}, root.place)
            )
            for name, case in root.under("cases").items()
        }
    keys["blocks"] = {name: moved(entry) for name, entry in root.under("blocks").items()}
    if "file" in document.data:
        files = feeding.reading_of(document, {}).file
        keys["data"] = document.data | {"file": [_seen_from(folder, x) for x in files]}
    return source.dump(source.from_python(keys, root.place))


def _with_default(old: Node | None, value: Node) -> Node:
    """A parameter that is set keeps its bounds and its unit, but is no longer drawn."""
    keys = old.entries if old and "type" not in old.entries else {}
    kept = {key: x for key, x in keys.items() if key not in ("default", "simulated", "vary")}
    return Node({"default": value} | kept, value.place) if kept else value


def _seen_from(folder: Path, path: Path, start: str = "") -> str:
    """With forward slashes, which every system reads."""
    try:
        return start + os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:
        # No relative path leads to another drive.
        return path.resolve().as_posix()


def _is_path(key: str, node: Node) -> bool:
    return key == "type" or (key != "doc" and names_subsystem(node))

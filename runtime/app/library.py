"""What is shipped, and starting a diagram from it or from a stored result."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..core.errors import DataError, Error, Place, suggest
from ..core.files import check_target, write_files
from ..core.table import Cells, Tabular, by_column
from ..diagram import catalog, source
from ..diagram.listing import listings
from ..diagram.schema import schema
from ..results.write import FORMATS
from ..views import reference
from .result import File

_SCHEMA = "estiflow.schema.json"
_MODELINE = "# yaml-language-server:"


@dataclass(repr=False)
class Listing(Cells, Tabular):
    def as_columns(self) -> dict[str, Any]:
        return by_column(self.heads, self.rows)

    def shown(self) -> list[str | Cells]:
        return [self]

    __repr__ = Tabular.__repr__


@dataclass
class Written:
    files: list[Path]
    #: The words of the command that runs the diagram, or makes the result again.
    command: list[str]
    restored: bool = False


def import_blocks(files: Iterable[File]) -> None:
    """Run Python files for the blocks that they define."""
    for file in files:
        catalog.import_blocks(Path(file))


def list_graphs() -> Listing:
    """The shipped diagrams."""
    documents = {name: catalog.open_document(path, []) for name, path in catalog.graphs().items()}
    rows = [[k, x.title, ", ".join(x.inputs), ", ".join(x.cases)] for k, x in documents.items()]
    return Listing(["name", "title", "inputs", "cases"], rows)


def list_blocks() -> Listing:
    """Every block, part and metric."""
    rows = [[one.name, one.family, one.kind, one.summary] for one in listings().values()]
    return Listing(["type", "family", "kind", "what it does"], rows)


def describe_block(name: str | None = None) -> str:
    """The reference for one type, or for all, in Markdown."""
    types = listings()
    if name and name not in types:
        raise Error(f"no block type {name!r}{suggest(name, types, catalog.aliases())}")
    return reference.entry(types[name]) if name else reference.page()


def new(file: File, origin: File | None = None) -> Written:
    """Write a starter diagram, or a copy of `origin`; or restore the one of a stored result."""
    file = Path(file)
    if os.path.lexists(file):
        raise DataError(f"{file}: this file exists already; choose another name")
    if origin and Path(origin).suffix.lower() in (*FORMATS, ".json"):
        from ..results.restore import restore

        return Written(*restore(Path(origin), file), restored=True)
    check_target(file, (".yaml", ".yml"))
    text = (files(__package__) / "starter.yaml").read_text(encoding="utf-8")
    if origin:
        text = source.read_text(catalog.find_graph(os.fspath(origin)), Place(os.fspath(origin)))
    lines = [line for line in text.splitlines() if not line.startswith(_MODELINE)]
    text = "\n".join([f"{_MODELINE} $schema=./{_SCHEMA}", *lines, ""])
    described = json.dumps(schema(), indent=1)
    write_files({file: text.encode(), file.with_name(_SCHEMA): described.encode()})
    return Written([file, file.with_name(_SCHEMA)], ["estiflow", "run", str(file)])

"""The record that is stored with a result, from which the result can be made again.

docs/results.md describes each key. Later releases must read these, so keys are only ever added.
"""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import Error, Place, Shape
from ..core.version import __version__
from ..diagram import catalog, source
from ..diagram.model import Choices
from ..diagram.source import Node, plain
from ..engine.runs import Runs

FORMAT = 1
#: The name under which a file holds its record.
KEY = "estiflow"


@dataclass(frozen=True)
class Stamp:
    name: str
    #: None for a pipe, which cannot be read twice, and for a file that cannot be read.
    sha256: str | None


def stamp(path: Path) -> Stamp:
    with suppress(OSError):
        if catalog.is_file(path):
            with path.open("rb") as file:
                return Stamp(path.as_posix(), hashlib.file_digest(file, "sha256").hexdigest())
    return Stamp(path.as_posix(), None)


def side_file(table: Path) -> Path:
    """Where the record of a CSV file goes."""
    return table.with_name(f"{table.name}.{KEY}.json")


@dataclass(frozen=True)
class Origin:
    """What a result came from. Every run makes one, so the work waits for `record`."""

    root: Node
    path: Path | None
    choices: Choices
    case: str | None
    seed: int
    engine: str
    runs: int
    #: The shape of one recording of each input.
    inputs: dict[str, Shape]
    data: Sequence[Stamp] = ()
    #: The words of the command that say how to read the data.
    options: Sequence[str] = ()
    blocks: Sequence[Stamp] = ()
    #: The number of the one run that was made, where that was picked from among several.
    run: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A Path that was pickled on Windows cannot be loaded elsewhere, nor the other way."""
        return vars(self) | {"path": self.path and self.path.as_posix()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, path=state["path"] and Path(state["path"]))

    def reading(self, files: Sequence[Path], options: Sequence[str] = ()) -> Origin:
        """The options name the files even if the diagram does, since its copy may be moved."""
        if not files:
            return self
        words = [word for file in files for word in ("--data", file.as_posix())]
        return replace(self, data=[stamp(file) for file in files], options=[*words, *options])

    @property
    def files(self) -> list[Path | None]:
        """Every file that was read."""
        subsystems = [file for file, _ in self.choices.files.copies.values()]
        others = [one.name for one in (*self.data, *self.blocks)]
        return [self.path, *map(Path, subsystems + others)]

    def record(self, result: Runs, stored: dict[str, list[str]]) -> dict[str, Any]:
        """`result` is what the file holds, and `stored` each output's columns or array there."""
        axes = 2 if result.runs else 1
        return {
            "format": FORMAT,
            "version": __version__,
            "diagram": {"name": self.path.name if self.path else None, "text": self._text()},
            "subsystems": self._subsystems(),
            "params": {name: plain(node) for name, node in self.choices.params.items()},
            "settings": {name: plain(node) for name, node in self.choices.settings.items()},
            "case": self.case or self.choices.case or "default",
            "dt": result.dt,
            "steps": result.steps,
            "seed": self.seed,
            "engine": self.engine,
            "runs": self.runs,
            "runs_held": result.runs or 1,
            "run": self.run,
            "nominal": self.choices.nominal,
            "drawn": {name: values.tolist() for name, values in result.params.items()},
            "passed": {name: met.tolist() for name, met in result.passed.items()},
            "inputs": {name: list(shape) for name, shape in self.inputs.items()},
            "data": [vars(one) for one in self.data],
            "data_options": list(self.options),
            "blocks": [vars(one) for one in self.blocks],
            "outputs": {
                name: {
                    "stored": stored[name],
                    "shape": list(values.shape[axes:]),
                    "latency": result.latency[name],
                }
                for name, values in result.items()
            },
            "metrics": {
                name: np.where(np.isfinite(values), values, np.array(None)).tolist()
                for name, values in result.metrics.items()
            },
            "diverged": {str(run): cause for run, cause in result.failed.items()},
        }

    def _text(self) -> str:
        """The file's own text, comments and all, unless that is no longer what was run."""
        bare = source.dump(self.root)
        with suppress(Error), warnings.catch_warnings(action="ignore"):
            if self.path and catalog.is_file(self.path):
                text = source.read_text(self.path, Place(""))
                if source.dump(source.parse(text, Place(""), [])) == bare:
                    return text
        return bare

    def _subsystems(self) -> dict[str, str]:
        folder, texts = self.path.parent if self.path else Path(), {}
        for name, (_, text) in self.choices.files.copies.items():
            if (path := Path(name)) != self.path:
                path = path.relative_to(folder) if path.is_relative_to(folder) else path
                texts[path.as_posix()] = text
        return texts

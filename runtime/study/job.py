"""A diagram with all that it needs to run, as plain data that no later edit of a file changes."""

from __future__ import annotations

import hashlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import Error
from ..core.params import Array
from ..core.version import __version__
from ..diagram import catalog
from ..diagram.model import Choices
from ..diagram.revising import Structural, numbers_of
from ..diagram.source import Node
from ..diagram.values import Unset
from ..engine.design import Design
from ..engine.runner import Options
from ..engine.runs import Runs
from ..engine.varying import Values
from .snapshot import python_files

#: A batch of points starts with enough runs to fill the lanes, and grows to take about this long.
_FEWEST_RUNS, _MOST_RUNS, _BATCH_SECONDS = 64, 2**16, 0.5


@dataclass(frozen=True)
class Point:
    """A case, and values for some parameters on top of it."""

    case: str
    params: Mapping[str, Node] = field(default_factory=dict)


class Batch(NamedTuple):
    """Some points by their numbers, and the runs of each in turn; or why they have none."""

    numbers: list[int]
    result: Runs | Error


@dataclass
class Job:
    root: Node
    #: Text with forward slashes, since a Path can be unpickled only on its own kind of system.
    path: str
    choices: Choices
    #: Each as (1, steps, ...).
    inputs: dict[str, Array]
    seed: int
    engine: str
    #: The user's blocks files, and the source of those and of the modules that they import.
    blocks: list[str] = field(default_factory=list)
    python: dict[str, bytes] = field(default_factory=dict)

    def design(self, point: Point, collect: bool = False) -> Design:
        files = replace(self.choices.files, sealed=not collect)
        design = Design(self.root, Path(self.path), replace(self.choices, files=files))
        return design.variant(params=point.params, case=point.case)

    def run(self, point: Point, options: Options, share: Callable[[int], range] = range) -> Runs:
        """`share` is given the runs that the diagram asks for, and says which to make."""
        design = self.design(point)
        runs = share(design.runner_for(self.inputs).model.runs)
        return design.run(self.inputs, self.seed, runs, None, replace(options, engine=self.engine))

    def each(self, points: Sequence[Point], options: Options) -> Iterator[Batch]:
        """Points that differ only in numbers share a program, and fill its lanes together."""
        options = replace(options, engine=self.engine)
        for numbers, columns in self._groups(points):
            first = points[numbers[0]]
            design = self.design(
                Point(first.case, {k: x for k, x in first.params.items() if k not in columns})
            )
            try:
                model = (design if columns else self.design(first)).runner_for(self.inputs).model
            except Error as error:
                yield Batch(numbers, error)
                continue
            start, size = 0, max(1, _FEWEST_RUNS // model.runs)
            while start < len(numbers):
                some, began = slice(start, start := start + size), time.perf_counter()
                values = {name: np.repeat(x[some], model.runs, 0) for name, x in columns.items()}
                yield from self._batch(design, numbers[some], values, model.runs, options)
                seconds = time.perf_counter() - began
                size = int(
                    max(1, min(size * min(64, _BATCH_SECONDS / seconds), _MOST_RUNS / model.runs))
                )

    def _batch(
        self, design: Design, numbers: list[int], values: Values, runs: int, options: Options
    ) -> Iterator[Batch]:
        left, noise = dict.fromkeys(numbers), np.tile(np.arange(runs), len(numbers))
        try:
            if not values:
                yield Batch(numbers, design.run(self.inputs, self.seed, range(runs), None, options))
                return
            for rows, found in design.run_rows(
                self.inputs, self.seed, noise, None, options, values, "--grid {}"
            ):
                yield Batch(done := [numbers[row // runs] for row in rows[::runs].tolist()], found)
                for number in done:
                    del left[number]
        except Error as error:
            yield Batch(list(left), error)

    def _groups(self, points: Sequence[Point]) -> Iterator[tuple[list[int], dict[str, Array]]]:
        """The numbers of points that share a case and all else but open parameters; and those."""
        numeric: dict[str, dict[int, Any]] = {}
        with suppress(Error):
            model = self.design(Point(points[0].case)).runner_for(self.inputs).model
            for name in points[0].params:
                nodes = {id(node := point.params[name]): node for point in points}
                with suppress(Structural, Error, Unset):
                    numeric[name] = dict(
                        zip(nodes, numbers_of(model, name, nodes.values()), strict=True)
                    )
        groups: dict[object, list[int]] = {}
        others = [name for name in points[0].params if name not in numeric]
        for number, point in enumerate(points):
            groups.setdefault((point.case, *(id(point.params[x]) for x in others)), []).append(
                number
            )
        for numbers in groups.values():
            yield (
                numbers,
                {
                    k: np.array([x[id(points[n].params[k])] for n in numbers])
                    for k, x in numeric.items()
                },
            )

    def fingerprint(self) -> str:
        """Differs between any two jobs whose numbers could differ."""
        shapes = {name: array.shape for name, array in self.inputs.items()}
        described = repr(replace(self, inputs={})), shapes, release(), _sources(catalog.plugins())
        digest = hashlib.sha256(repr(described).encode())
        for array in self.inputs.values():
            digest.update(array.tobytes())
        return digest.hexdigest()


def pack(
    design: Design,
    inputs: dict[str, Array],
    points: Iterable[Point],
    seed: int,
    engine: str,
    blocks: Sequence[Path],
) -> Job:
    """Gather what these points need. Those that are at fault fail later, when they are run."""
    path = (design.path or Path("diagram")).as_posix()
    job = Job(design.root, path, design.choices, inputs, seed, Options(engine).engine)
    seen = set()
    for point in points:
        # Only a word can choose a subsystem, so one sound point speaks for all with its words.
        texts = (node.value for node in point.params.values())
        kind = point.case, *(text if _may_name_a_type(text) else None for text in texts)
        if kind not in seen:
            try:
                job.design(point, collect=True).runner_for(inputs)
            except Error:
                continue
            seen.add(kind)
    job.blocks, job.python = python_files(blocks)
    return job


def _may_name_a_type(value: object) -> bool:
    if not isinstance(value, str) or (
        value[-1:].isdigit() and value[0] in "-.0123456789" and "/" not in value
    ):
        return False
    return value.removeprefix("$").isidentifier() or catalog.looks_like_path(value)


@cache
def release() -> str:
    """The version, with a hash of the shipped blocks and parts, which a checkout may change."""
    shipped = catalog.graphs() | catalog.parts()
    texts = [_content(path) for path in shipped.values()], _sources({"estiflow"})
    return f"{__version__} ({hashlib.sha256(repr(texts).encode()).hexdigest()[:8]})"


def _sources(packages: set[str]) -> list[bytes]:
    """The code of the blocks in these packages."""
    classes = [*catalog.blocks().values(), *catalog.blocks(shipped_only=True).values()]
    names = {cls.__module__ for cls in classes if cls.__module__.partition(".")[0] in packages}
    files = (Path(getattr(sys.modules.get(name), "__file__", None) or "") for name in names)
    return sorted(_content(file) for file in files if catalog.is_file(file))


def _content(file: Path) -> bytes:
    """The same in every clone, whichever line ends git gave it."""
    return file.read_bytes().replace(b"\r\n", b"\n")

"""A diagram with all that it needs to run, as plain data that no later edit of a file changes."""

from __future__ import annotations

import hashlib
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import Error
from ..core.params import Array
from ..core.version import __version__
from ..diagram import catalog
from ..diagram.model import Choices
from ..diagram.revising import Structural, numbers_of, open_value
from ..diagram.source import Node
from ..diagram.values import NUMBER
from ..engine.design import Design
from ..engine.dispatch import Values
from ..engine.runner import Options
from ..engine.runs import Runs
from .monte_carlo import MonteCarlo, reaches_model
from .snapshot import python_files

#: A batch of points starts with enough runs to fill the lanes, and grows to take about this long.
_FEWEST_RUNS, _MOST_RUNS, _BATCH_SECONDS = 64, 2**16, 0.5


@dataclass(frozen=True)
class Point:
    """A case, and values for some parameters on top of it."""

    case: str
    params: Mapping[str, Node] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    """Each case with every combination of the values, numbered in that order."""

    cases: Sequence[str]
    values: Mapping[str, Sequence[Node]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.cases), *map(len, self.values.values())

    def __getitem__(self, number: int) -> Point:
        case, *places = map(int, np.unravel_index(number, self.shape))
        return Point(
            self.cases[case],
            {k: x[n] for (k, x), n in zip(self.values.items(), places, strict=True)},
        )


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
        asked = design.runner_for(self.inputs).model.runs
        study = MonteCarlo(design, self.inputs, self.seed, draws=asked > 1)
        return study.begin(share(asked), replace(options, engine=self.engine))()

    def each(self, grid: Grid, wanted: Sequence[int], options: Options) -> Iterator[Batch]:
        """Points that differ only in numbers share a program, and fill its lanes together."""
        options = replace(options, engine=self.engine)
        for numbers, columns in self._groups(grid, wanted):
            first = grid[numbers[0]]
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
        left, study = dict.fromkeys(numbers), MonteCarlo(design, self.inputs, self.seed, runs > 1)
        try:
            if not values:
                yield Batch(numbers, study.begin(range(runs), options)())
                return
            for points, found in study.run_points(values, runs, options, "--grid {}"):
                yield Batch(done := [numbers[point] for point in points], found)
                for number in done:
                    del left[number]
        except Error as error:
            yield Batch(list(left), error)

    def _groups(
        self, grid: Grid, wanted: Sequence[int]
    ) -> Iterator[tuple[list[int], dict[str, Array]]]:
        """The numbers of points that share a case and all else but open parameters; and those."""
        numeric, (kinds, *places) = {}, np.unravel_index(wanted, grid.shape)
        for (name, nodes), place in zip(grid.values.items(), places, strict=True):
            try:
                model = self.design(Point(grid.cases[0])).runner_for(self.inputs).model
                if reaches_model(model, name, checked=False):
                    open_value(model, name)
                numeric[name] = np.array(numbers_of(model, name, nodes))[place]
            except (Structural, Error):
                kinds = kinds * len(nodes) + place
        order = np.argsort(kinds, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            yield np.take(wanted, own).tolist(), {name: x[own] for name, x in numeric.items()}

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
    grid: Grid,
    seed: int,
    engine: str,
    blocks: Sequence[Path],
) -> Job:
    """Gather what these points need. Those that are at fault fail later, when they are run."""
    path = (design.path or Path("diagram")).as_posix()
    job = Job(design.root, path, design.choices, inputs, seed, Options(engine).engine)
    # Only a word can choose a subsystem, so one sound point speaks for all with its words.
    kinds, *places = np.indices(grid.shape).reshape(len(grid.shape), -1)
    for nodes, place in zip(grid.values.values(), places, strict=True):
        words = np.array([n * _may_name_a_type(x.value) for n, x in enumerate(nodes, 1)])
        kinds = kinds * (len(nodes) + 1) + words[place]
    for kind in np.unique(kinds):
        for number in np.flatnonzero(kinds == kind):
            with suppress(Error):
                job.design(grid[int(number)], collect=True).runner_for(inputs)
                break
    job.blocks, job.python = python_files(blocks)
    return job


def _may_name_a_type(value: object) -> bool:
    if not isinstance(value, str) or NUMBER.fullmatch(value):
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

"""A set of recordings, of any lengths, which are each run and scored alone."""

from __future__ import annotations

import glob
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from ..core.errors import DataError, DiagramError, Error, count
from ..core.table import Cells, Tabular, by_column
from ..recordings.recording import Recording
from ..study import tidy
from ..study.summary import Estimate, mean_of
from .cases import Cases, Targets
from .setup import DataFlags, Inputs

#: One recording, or a list of them. A path stands for that file, read as `data` says.
Sets: TypeAlias = Inputs | Sequence[Inputs | str | Path]


def named(given: Sets) -> dict[str, Inputs] | None:
    """Each recording by its file's name, or else by its place. None for what is no set."""
    if isinstance(given, DataFlags) and given.each:
        members = dict(_from_flags(given))
    elif isinstance(given, list | tuple):
        listed = [
            DataFlags({"file": (Path(x),)}, []) if isinstance(x, str | Path) else x for x in given
        ]
        members = {_file_of(x) or str(n): x for n, x in enumerate(listed)}
        members = (
            members if len(members) == len(listed) else {str(n): x for n, x in enumerate(listed)}
        )
    else:
        return None
    if not members:
        raise DataError("the set has no recordings")
    stems = [Path(name).stem for name in members]
    return (
        dict(zip(stems, members.values(), strict=True))
        if len(set(stems)) == len(stems)
        else members
    )


def _file_of(given: Any) -> str:
    files = given.reading.file if isinstance(given, Recording) else ()
    files = given.options.get("file", ()) if isinstance(given, DataFlags) else files
    return files[0].as_posix() if files else ""


def _from_flags(flags: DataFlags) -> Iterator[tuple[str, Inputs]]:
    """Each word is a file or a pattern of files; or it takes the place of {} in every --data."""
    shared = flags.options.get("file", ())
    for word in flags.each:
        if any("{}" in str(path) for path in shared):
            files = {word: tuple(Path(str(path).replace("{}", word)) for path in shared)}
        else:
            paths = [word] if Path(word).exists() else sorted(glob.glob(word))  # noqa: PTH207
            if not paths:
                raise DataError(f"--each {word}: there is no such file")
            files = {Path(path).as_posix(): (Path(path), *shared) for path in paths}
        for name, own in files.items():
            yield name, DataFlags(flags.options | {"file": own}, flags.words)


@dataclass(eq=False, repr=False)
class RecordingScores(Tabular, Mapping[str, Cases]):
    """The cases of each recording. As a table, it has a row for each element of each metric."""

    title: str
    results: dict[str, Cases] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Cases:
        return self.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def means(self) -> dict[str, dict[str, Estimate]]:
        """For each case, each metric's mean over the recordings, which all count alike."""
        cases = next(iter(self.values()), Cases({}))
        return {case: mean_of([one[case].estimates for one in self.values()]) for case in cases}

    @property
    def holds(self) -> bool:
        """Whether every requirement does, on every recording."""
        return all(cases.holds for cases in self.values())

    def as_columns(self) -> dict[str, Any]:
        tables = {name: cases.as_columns() for name, cases in self.items()}
        heads = list(dict.fromkeys(head for table in tables.values() for head in table))
        rows = (
            (name, *(table[head][n] if head in table else None for head in heads))
            for name, table in tables.items()
            for n in range(len(table["case"]))
        )
        return by_column(["recording", *heads], rows)

    def shown(self) -> list[str | Cells]:
        parts: list[str | Cells] = [f"{self.title}: {count(len(self), 'recording')}"]
        for case, means in self.means.items():
            scores = {name: cases[case].estimates for name, cases in self.items()}
            columns = {k: x.elements for one in scores.values() for k, x in one.items()}
            heads = [f"{k} {label}".strip() for k, labels in columns.items() for label in labels]
            table = Cells(["recording", "steps", *heads], [])
            lines = [(name, f"{self[name][case].steps:,}", x) for name, x in scores.items()]
            for name, steps, found in lines + [("mean", "", means)] * bool(means and len(self) > 1):
                figures = (
                    f"{found[k].mean[n]:.4g}" if k in found and n < len(found[k].mean) else ""
                    for k, labels in columns.items()
                    for n in range(len(labels))
                )
                table.rows.append([name, steps, *figures])
            parts += ["", *[f"Case {case}"] * (case != "default"), table]
            met = [
                [name, title, *tidy.verdict_cells(verdict)]
                for name, cases in self.items()
                for title, verdict in cases[case].requirements.items()
            ]
            if met:
                heads = ["recording", "requirement", *tidy.VERDICT_HEADS]
                parts += ["", tidy.without_blanks(Cells(heads, met))]
        return parts


def run_each(
    title: str,
    members: Mapping[str, Inputs],
    targets: Targets,
    run: Callable[[Inputs, Targets], Cases],
    show: Callable[[RecordingScores], None] | None,
) -> RecordingScores:
    """A recording that fails does not stop the others, but the whole then fails too."""
    found, faults = RecordingScores(title), dict[str, Error]()
    for number, (name, inputs) in enumerate(members.items()):
        # Files of one name in different folders have names with slashes.
        mark = name if Path(name).name == name else str(number)
        own = {k: x and x.with_stem(f"{x.stem}-{mark}") for k, x in vars(targets).items()}
        try:
            found.results[name] = run(inputs, replace(targets, **own))
        except Error as error:
            if isinstance(error, DiagramError) and not found:
                raise
            faults[name] = error
    if show and found:
        show(found)
    if faults:
        first = next(iter(faults.values()))
        lines = [f"recording {name!r}: {error}" for name, error in faults.items()]
        first.args = ("\n".join([f"{len(faults)} of {len(members)} have no score", *lines]),)
        raise first
    return found

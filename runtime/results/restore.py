"""From a stored result, the files and the command that make it again."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ..core.errors import DataError, Place
from ..core.files import write_files
from ..core.version import __version__
from ..diagram import catalog, source
from .record import FORMAT, KEY, Stamp, side_file, stamp

_YAML = (".yaml", ".yml")


@dataclass
class _Text:
    text: str


@dataclass
class _Record:
    """The keys that are needed here."""

    version: str
    diagram: _Text
    subsystems: dict[str, str]
    params: dict[str, Any]
    settings: dict[str, str]
    case: str
    dt: float
    steps: int
    seed: int
    engine: str
    runs: int
    inputs: dict[str, list[int]]
    data: list[Stamp]
    data_options: list[str]
    blocks: list[Stamp]
    sha256: str | None = None
    run: int | None = None
    nominal: bool = False


def restore(result: Path, diagram: Path) -> tuple[list[Path], list[str]]:
    """Write the diagram and what goes with it. Returns the new files, and the command's words."""
    if diagram.suffix.lower() not in _YAML:
        raise DataError(f"{diagram}: the name must end in one of {', '.join(_YAML)}")
    record, texts = _read(result), {}
    for name, text in record.subsystems.items():
        texts[Path(os.path.normpath(diagram.parent / name))] = text
    params = diagram.with_suffix(".params.yaml") if record.params else None
    if params:
        texts[params] = source.dump(source.from_python(record.params, Place(str(result))))
    if Path(os.path.normpath(diagram)) in texts:
        raise DataError(f"{diagram}: one of the subsystems has this name; choose another")
    texts = {path: text for path, text in texts.items() if _is_needed(path, text, diagram)}
    texts[diagram] = record.diagram.text
    for path in texts:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            raise DataError(f"{path.parent}: cannot make the folder: {error}") from None
    write_files({path: text.encode(errors="replace") for path, text in texts.items()})
    for doubt in _doubts(record, result):
        warnings.warn(doubt, stacklevel=1)
    return list(texts), _command(record, diagram, params)


def _read(path: Path) -> _Record:
    holder = side_file(path) if path.suffix.lower() == ".csv" else path
    if not catalog.is_file(holder):
        raise DataError(f"{holder}: no such file, so there is no record to start from")
    try:
        keys = json.loads(_stored_text(holder))
    # Each format's reader has its own ways to fail.
    except Exception:
        keys = None
    if not (isinstance(keys, dict) and isinstance(keys.get("format"), int | float)):
        raise DataError(f"{holder}: this holds no record; was it written by --out?")
    if keys["format"] > FORMAT:
        raise DataError(
            f"{holder}: a release newer than {__version__} wrote this; upgrade estiflow"
        )
    try:
        return TypeAdapter(_Record).validate_python(keys)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise DataError(f"{holder}: the record is damaged, at {key!r}") from None


def _stored_text(path: Path) -> str:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        if suffix == ".parquet":
            import polars as pl

            return pl.read_parquet_metadata(file)[KEY]
        if suffix == ".mat":
            from scipy.io import loadmat

            return str(loadmat(path, variable_names=[KEY])[KEY][0])
        return str(np.load(file)[KEY]) if suffix == ".npz" else file.read().decode()


def _is_needed(path: Path, text: str, diagram: Path) -> bool:
    """Whether the file has yet to be written. A record may be anyone's, so paths are checked."""
    there = source.read_text(path, Place(str(path))) if catalog.is_file(path) else None
    if there is not None and there.splitlines() == text.splitlines():
        return False
    advice = f"put the diagram in a new folder, such as {Path('again', 'run', diagram.name)}"
    if os.path.lexists(path):
        raise DataError(f"{path}: this differs from the file that was run; {advice}")
    if "\0" in str(path) or path.suffix.lower() not in _YAML:
        raise DataError(f"{path}: only YAML files are restored; its text is in the record")
    real = Path(os.path.realpath(path))
    for folder in (Path(os.path.realpath(diagram.parent)), Path.cwd()):
        inside = real.relative_to(folder).parts if real.is_relative_to(folder) else ()
        if inside and not any(part.startswith(".") for part in inside):
            return True
    raise DataError(f"{path}: this subsystem would be hidden, or outside this folder; {advice}")


def _doubts(record: _Record, result: Path) -> list[str]:
    doubts = []
    if record.version != __version__:
        doubts.append(f"estiflow {record.version} made the result, and this is {__version__}")
    if result.suffix.lower() == ".csv" and _has_changed(result, record.sha256):
        doubts.append(f"{result} is not the table that its record describes")
    if record.inputs and not record.data:
        doubts.append(f"the inputs ({', '.join(record.inputs)}) came from no file; add --data FILE")
    for then in record.data + record.blocks:
        if not catalog.is_file(Path(then.name)):
            doubts.append(f"{then.name} is not here, and the command needs it")
        elif _has_changed(Path(then.name), then.sha256):
            doubts.append(f"{then.name} has changed since the result was made")
    return doubts


def _has_changed(path: Path, sha256: str | None) -> bool:
    """Other line ends are no change, since git gives a clone those of its own system."""
    now = stamp(path).sha256
    if now is None or now == sha256:
        return now is None
    digests = {end: hashlib.sha256() for end in (b"\n", b"\r\n")}
    with path.open("rb") as file:
        for line in file:
            for end, digest in digests.items():
                digest.update(line.replace(b"\r\n", b"\n").replace(b"\n", end))
    return all(digest.hexdigest() != sha256 for digest in digests.values())


def _command(record: _Record, diagram: Path, params: Path | None) -> list[str]:
    given = record.settings
    # The command line has no flag for the steps.
    length = repr(record.steps * record.dt) if "steps" in given else given.get("duration")
    flags = [
        ("--params", params and params.as_posix()),
        ("--case", None if record.case == "default" else record.case),
        ("--dt", given.get("dt")),
        ("--duration", length),
        ("--runs", record.runs),
        ("--run", record.run),
        ("--seed", record.seed),
        ("--engine", record.engine),
        *(("--blocks", file.name) for file in record.blocks),
    ]
    words = [str(word) for flag in flags if flag[1] is not None for word in flag]
    words += ["--nominal"] * record.nominal
    # A record from Windows may name its data with backslashes among the options.
    names = {file.name.replace("/", "\\"): file.name for file in record.data}
    options = [names.get(word, word) for word in record.data_options]
    return ["estiflow", "run", diagram.as_posix(), *words, *options]

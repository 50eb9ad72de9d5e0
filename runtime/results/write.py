"""Writing a result with its record: CSV, Parquet, NumPy or MATLAB."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DataError
from ..core.files import check_target, replacing
from ..core.params import Array
from ..core.text import printable, spreadsheet_safe
from ..engine.runs import Runs
from .record import KEY, Origin, side_file

FORMATS = (".csv", ".parquet", ".npz", ".mat")
#: How much of a CSV file is made at a time.
_CELLS = 2**20
_MATLAB_BYTES = 2**31 - 1024
_MATLAB_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor "
    "persistent return spmd switch try while"
).split()


def holds_runs(path: Path) -> bool:
    return path.suffix.lower() != ".csv"


def check_result_target(path: Path, sources: Iterable[Path | None]) -> list[Path]:
    """Refuse what `save` could not or should not write, or else return the files that it will."""
    sources = list(sources)
    check_target(path, FORMATS, sources)
    if holds_runs(path):
        return [path]
    check_target(side_file(path), (".json",), sources)
    return [path, side_file(path)]


def save(origin: Origin, result: Runs, path: Path) -> None:
    check_result_target(path, origin.files)
    if not result:
        raise DataError(f"{path}: there is nothing to write, since {result.why_empty}")
    if (result.runs or 1) > 1 and not holds_runs(path):
        message = f"{path} holds the first of {result.runs:,} runs; the other formats hold them all"
        warnings.warn(message, stacklevel=3)
    if result.runs == 1 or (result.runs and not holds_runs(path)):
        result = result.single()
    writers = {".csv": _csv, ".parquet": _parquet, ".npz": _numpy, ".mat": _matlab}
    writers[path.suffix.lower()](origin, result, path)


def _csv(origin: Origin, result: Runs, path: Path) -> None:
    stored = {k: list(map(spreadsheet_safe, names)) for k, names in result.column_names().items()}
    record, digest = origin.record(result, stored), hashlib.sha256()
    beside: dict[Path, bytes] = {}
    with replacing(path, beside) as file:
        for piece in _csv_pieces(result.as_columns()):
            file.write(piece)
            digest.update(piece)
        # The two may be parted or edited later, so the record says which table it is about.
        record["sha256"] = digest.hexdigest()
        beside[side_file(path)] = (json.dumps(record, indent=1) + "\n").encode()


def _csv_pieces(columns: dict[str, Any]) -> Iterator[bytes]:
    import polars as pl

    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(spreadsheet_safe, columns))
    yield header.getvalue().encode()
    rows = max(64, _CELLS // len(columns))
    for start in range(0, len(columns["t"]), rows):
        piece = io.BytesIO()
        table = {str(n): column[start : start + rows] for n, column in enumerate(columns.values())}
        pl.DataFrame(table).write_csv(piece, include_header=False)
        yield piece.getvalue()


def _parquet(origin: Origin, result: Runs, path: Path) -> None:
    import polars as pl

    record = json.dumps(origin.record(result, result.column_names()))
    with replacing(path) as file:
        try:
            result.to_polars().write_parquet(file, metadata={KEY: record})
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error).splitlines()[0]) from None


def _numpy(origin: Origin, result: Runs, path: Path) -> None:
    # Each name becomes a file's in the archive, where a slash would lead to another folder.
    stems = [re.sub(r"[/\\:]|\.(?=npy$)", "_", printable(name))[:200] for name in result]
    # np.savez would take an output called `file` for its own argument.
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, values in _arrays(origin, result, stems, ()).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def _matlab(origin: Origin, result: Runs, path: Path) -> None:
    from scipy.io import savemat

    for name, values in result.items():
        if values.nbytes > _MATLAB_BYTES:
            raise DataError(f"{path}: {name!r} is over the format's 2 GB; write .parquet or .npz")
    stems = [re.sub(r"\W", "_", name, flags=re.ASCII)[:55] for name in result]
    stems = [stem if stem[:1].isalpha() else f"x{stem}" for stem in stems]
    with replacing(path) as file:
        arrays = _arrays(origin, result, stems, _MATLAB_KEYWORDS)
        savemat(file, arrays, oned_as="column")  # type: ignore[arg-type]


def _arrays(
    origin: Origin, result: Runs, stems: list[str], reserved: Iterable[str]
) -> dict[str, Array]:
    """Each output under the nearest name that the format allows, with `t` and the record."""
    taken, stored = {"t", KEY, *reserved}, {}
    # Outputs whose own names will do choose first.
    for name, stem in sorted(zip(result, stems, strict=True), key=lambda pair: pair[0] != pair[1]):
        free, number = stem, 1
        while free in taken:
            number += 1
            free = f"{stem}_{number}"
        taken.add(free)
        stored[name] = [free]
    arrays = {stored[name][0]: values for name, values in result.items()}
    return {"t": result.t, **arrays, KEY: np.array(json.dumps(origin.record(result, stored)))}

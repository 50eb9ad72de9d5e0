"""Building and running what is exported: the C through main.c, and an FMU through its binary."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ..core.events import TIME
from ..core.params import Array
from .c import Source, fill
from .fmu import library
from .toolchain import Executable, compiler

_Arrays = Mapping[str, Array]


class Artefact(NamedTuple):
    """Exported code that has been built, and can be run."""

    name: str
    #: From the inputs and the steps, each output with no latency.
    run: Callable[[_Arrays, int], dict[str, Array]]
    #: Whether its smoothers are told where the samples end.
    ends: bool


@contextmanager
def built(source: Source, archive: bytes | None) -> Iterator[Artefact]:
    """The FMU if there is one, and otherwise the C."""
    if archive is None:
        with compiler().executable(source.files, "the C") as main:
            yield Artefact("the C", partial(run_main, main, source), ends=True)
        return
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        parts = {name: opened.read(name) for name in opened.namelist()}
    packed = [(k.rpartition("/")[2], x) for k, x in parts.items() if k.startswith("binaries/")]
    sources = {k[8:]: x.decode() for k, x in parts.items() if k.startswith("sources/")}
    file, binary = packed[0] if packed else library(compiler(), source.name, sources)
    described = ElementTree.fromstring(parts["modelDescription.xml"])
    inputs, outputs = (
        [x.attrib["valueReference"] for x in described.iterfind(f".//*[@causality='{kind}']")]
        for kind in ("input", "output")
    )
    values: dict[str, object] = {"binary": file, "guid": described.attrib["guid"]}
    values |= {"inputs": ", ".join([*inputs, "0"]), "input_count": len(inputs)}
    values |= {"outputs": ", ".join(outputs), "output_count": len(outputs)}
    files: dict[str, str | bytes] = {"importer.c": fill("importer.c", values), file: binary}
    with compiler().executable(files, "the FMU") as importer:
        name = "the FMU's binary" if packed else "the FMU's sources"
        yield Artefact(name, partial(_run_fmu, importer, source), ends=False)


def run_main(
    main: Executable, source: Source, inputs: _Arrays, steps: int, words: Sequence[str] = ()
) -> dict[str, Array]:
    rows = io.BytesIO()
    times = [inputs[TIME][:steps, :1]] if source.events else []
    if columns := times + _columns(source, inputs, steps):
        np.savetxt(rows, np.hstack(columns), "%.17g", ",")
    printed = main([str(steps), *words], rows.getvalue())
    table = np.loadtxt(io.BytesIO(printed), delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
    return _by_output(source, table[:, 1:])


def _run_fmu(importer: Executable, source: Source, inputs: _Arrays, steps: int) -> dict[str, Array]:
    ticks = np.arange(steps + max(field.latency for field in source.outputs))
    held = np.minimum(ticks, steps - 1)
    t = inputs[TIME][held, 0] if source.events else ticks * source.dt
    h = np.diff(t, append=t[-1]) if source.events else np.full(len(t), source.dt)
    rows = np.column_stack([t, h, *(x[held] for x in _columns(source, inputs, steps))])
    table = np.frombuffer(importer([], rows.tobytes()))
    found = _by_output(source, table.reshape(len(t), -1))
    return {x.name: found[x.name][x.latency :][:steps] for x in source.outputs}


def _columns(source: Source, inputs: _Arrays, steps: int) -> list[Array]:
    return [np.reshape(inputs[x.name][:steps], (steps, -1)) for x in source.inputs]


def _by_output(source: Source, table: Array) -> dict[str, Array]:
    parts = np.hsplit(table, np.cumsum([len(field.elements) for field in source.outputs]))
    return {k.name: x.reshape(-1, *k.shape) for k, x in zip(source.outputs, parts, strict=False)}

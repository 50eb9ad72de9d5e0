"""Writing a diagram as C, or as an FMU."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DataError, Error, suggest
from ..core.events import TIME, time_input
from ..core.files import check_target, write_file, write_files
from ..core.params import Array
from ..core.table import Cells, Tabular
from ..diagram.catalog import is_file
from ..diagram.graph import Port
from ..diagram.model import Model
from ..diagram.source import Node
from ..engine.design import Design
from ..engine.runner import Options
from ..export.footprint import Footprint
from ..recordings.feeding import reading_of
from .setup import Inputs, Setup

_TARGETS = ("c", "fmu")


@dataclass(repr=False)
class Export(Tabular):
    files: list[Path]
    #: The largest relative difference, and what was compared; if it was verified.
    difference: float | None = None
    verdict: str = ""
    #: The RAM, the stack and the operations that a step takes.
    footprint: Footprint | None = None

    def as_columns(self) -> dict[str, Any]:
        return {"file": list(map(str, self.files))}

    def shown(self) -> list[str | Cells]:
        written, taken = f"Wrote {', '.join(map(str, self.files))}", self.footprint
        parts = self.verdict, written, taken, taken and taken.bound
        return [line for part in parts if part for line in str(part).split("\n")]


def _simulated(design: Design, model: Model, seed: int) -> dict[str, Array]:
    """The model's inputs as the diagram simulates them, which is a fairer test than noise."""
    names = [name for name in model.graph.inputs if name != TIME]
    signals = {name: node for name in names if (node := design.document.inputs[name].simulated)}
    keys = {
        k: x
        for k, x in design.root.entries.items()
        if k not in ("metrics", "requirements", "plots")
    }
    world = design.variant(keys | {"outputs": Node(signals, design.root.place)})
    found = world.run({}, seed, range(1), None, Options())
    found.raise_or_warn()
    inputs = {}
    for name in names:
        shape = found.steps, *model.shapes.value(Port("", name)).shape
        inputs[name] = found[name].reshape(shape) if name in found else np.full(shape, np.nan)
    return inputs | ({TIME: time_input(found.t[None])[0]} if model.graph.events else {})


def own_recording(design: Design) -> Inputs:
    """The one under `data`; but a diagram can be exported where that file is not at hand."""
    for file in reading_of(design.document, {}).file:
        if not is_file(file):
            doubt = "so the diagram alone gives the tick and the shapes"
            warnings.warn(f"{file}: no such recording, {doubt}", stacklevel=3)
            return {}
    return None


def export(
    setup: Setup,
    path: Path | None,
    to: str,
    name: str | None,
    real: str,
    verify: bool,
    seed: int,
    tunable: Sequence[str] = (),
) -> Export:
    from ..export.artefacts import built
    from ..export.c import generate
    from ..export.fmu import pack
    from ..export.verify import compare

    if to not in _TARGETS:
        raise Error(f"cannot export --to {to}{suggest(to, _TARGETS)}")
    if to == "c" and path and path.suffix == ".fmu":
        raise Error(f"{path}: C goes into a folder; for an FMU, add --to fmu")
    design = setup.design
    if setup.arrays:
        model = setup.checked().design.runner_for(setup.arrays).model
    else:
        # Optional inputs are included, but for truths and those that stand in for a parameter.
        graph = design.model().graph
        model = design.runner_without_data(also=graph.inputs.keys() - graph.truths).model
    source = generate(model, name or design.name, real, seed, tunable, fmu=to == "fmu")
    target, archive, difference, verdict = path or Path(f"{source.name}.fmu"), None, None, ""
    if to == "fmu":
        check_target(target, (".fmu",), setup.sources)
        archive = pack(source)
    if verify:
        simulates = design.document.simulates and not setup.arrays
        inputs = _simulated(design, model, seed) if simulates else setup.inputs
        origin = "its simulation" if simulates else "the recording"
        with built(source, archive) as artefact:
            difference, verdict = compare(model, source, artefact, inputs, origin, seed)
    if archive:
        write_file(target, archive)
        return Export([target], difference, verdict, source.footprint)
    folder = path or Path(source.name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"{folder}: cannot make the folder: {error.strerror}") from None
    texts = {folder / file: text for file, text in source.files.items()}
    for file in texts:
        check_target(file, (".c", ".h"), setup.sources)
        if file.exists() and b"by estiflow" not in file.read_bytes():
            raise DataError(f"{file}: estiflow did not write this; choose another folder")
    write_files({file: text.encode() for file, text in texts.items()})
    return Export(list(texts), difference, verdict, source.footprint)

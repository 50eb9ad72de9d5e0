"""Opening a Simulink model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import DataError, Place
from ..core.files import check_reach, check_target, write_files
from ..diagram import source
from ..diagram.document import Document
from ..diagram.graph import Box
from .result import File

if TYPE_CHECKING:
    from ..simulink.conversion import Conversion


@dataclass
class Imported:
    #: The diagram, and then its subsystems.
    files: list[Path]
    #: Each block or option that has no match. The diagram refuses to run until they are filled.
    unmatched: list[str]
    #: The known differences from Simulink.
    warnings: list[str]
    #: The parameters that have no value yet.
    required: list[str]

    @property
    def notes(self) -> list[str]:
        lines = [f"warning: {x}" for x in self.warnings]
        return lines + [f"not matched: {x}" for x in self.unmatched]


def import_simulink(
    model: File,
    output: File | None = None,
    vars: File | Sequence[File] = (),
    *,
    force: bool = False,
) -> Imported:
    """Write a diagram for an .slx or .mdl file, beside that unless `output` is given.

    `vars` are .m scripts and .mat files with its variables. Only `force` overwrites a file.
    """
    target = Path(output) if output is not None else Path(model).with_suffix(".yaml")
    scripts = [vars] if isinstance(vars, str | os.PathLike) else vars
    if target.suffix.lower() not in (".yaml", ".yml") or target.parent.is_dir():
        check_target(target, (".yaml", ".yml"))
    texts, imported = _translated(Path(model), target, scripts)
    for path in (path for path in texts if os.path.lexists(path) and not force):
        raise DataError(f"{path}: this file exists already; choose another name, or give --force")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"{target.parent}: cannot make the folder: {error.strerror}") from None
    for path in texts:
        check_target(path, (".yaml", ".yml"), map(Path, [model, *scripts]))
    write_files({path: text.encode() for path, text in texts.items()})
    return imported


def unsaved(model: Path, scripts: Sequence[File]) -> tuple[dict[Path, str], Imported]:
    """For the editor: files beside the model, under a name that none has yet."""
    taken = [x.name.casefold() for x in model.parent.glob("*.yaml")]
    stems = chain([model.stem], (f"{model.stem}{n}" for n in count(2)))
    stem = next(
        x
        for x in stems
        if not any(y.startswith((f"{x}.".casefold(), f"{x}_".casefold())) for y in taken)
    )
    return _translated(model, model.with_name(f"{stem}.yaml"), scripts)


def _translated(
    model: Path, target: Path, scripts: Sequence[File]
) -> tuple[dict[Path, str], Imported]:
    """The text of each file, with the diagram's own last."""
    from ..diagram.outline import Outliner
    from ..simulink.conversion import convert
    from ..simulink.writing import with_layout
    from ..views.scene.composing import figures_of
    from ..views.scene.spreading import spread

    check_reach(model)
    found = convert(model, target, list(map(Path, scripts)))
    writer, texts = found.writer, {}
    outliner = Outliner(found.built.graph, found.built.model, found.files)
    for path, text in writer.texts.items():
        sheet, document = (
            writer.sheets[path],
            Document(source.parse(text, Place(str(path), 1, 1), []), path, []),
        )
        box = _box(found, [x.name for x in sheet.lineage[1:]])
        outline = replace(outliner.outline(document, box), layout=sheet.layout)
        is_drawn = len({spot[:2] for spot in sheet.layout.values()}) > 1
        spots = spread(figures_of(outline), sheet.layout, outline.connections) if is_drawn else {}
        texts[path] = with_layout(text, spots)
    files = [target, *(path for path in texts if path != target)]
    return texts, Imported(files, found.unmatched, found.warnings, list(writer.required))


def _box(found: Conversion, trail: list[str]) -> Box | None:
    box, boxes = None, found.built.graph.boxes if found.built.graph else {}
    for name in trail:
        box = boxes.get(name) or Box(name, name, "")
        boxes = box.inside or {}
    return box

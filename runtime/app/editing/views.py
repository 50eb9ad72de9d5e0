"""One file of the diagram as the page shows it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import DiagramError, Problem
from ...diagram import catalog
from ...diagram.document import Document, Spot
from ...diagram.editing.spans import spans
from ...diagram.graph import Box
from ...diagram.outline import Outline, Outliner
from ...diagram.source import Node
from ...views.scene.composing import SceneCache, compose
from ...views.scene.shapes import Scene
from .checking import Checked
from .designs import parsed
from .faults import Locator
from .forms import Json, diagram_form, item_form, type_form

_MOST_PROBLEMS = 200


@dataclass
class View:
    """While the text cannot be read, it keeps the last picture and is `stale`."""

    trail: tuple[str, ...]
    path: Path
    memory: SceneCache = field(default_factory=SceneCache)
    outline: Outline = field(default_factory=lambda: Outline({}, [], {}))
    scene: Scene = field(default_factory=lambda: Scene({}, []))
    document: Document | None = None
    stale: bool = False
    text: str | None = None
    checked: Checked | None = None
    problems: list[Problem] = field(default_factory=list)
    forms: Json = field(default_factory=dict)

    @property
    def spots(self) -> dict[str, Spot]:
        return {key: Spot(x.x, x.y, x.flipped) for key, x in self.scene.figures.items()}

    def refresh(self, text: str, checked: Checked | None, within: Box | None, holds: bool) -> None:
        if (text, checked) == (self.text, self.checked):
            return
        self.text, self.checked, self.problems, self.stale = text, checked, [], True
        try:
            root = parsed(self.path, text, self.problems)
            root = root if root.value else Node({}, root.place)
            document = Document(root, self.path, self.problems)
        except DiagramError as error:
            self.problems += error.problems
            return
        if checked is None:
            return
        found, choices = checked.found, checked.design.choices
        self.document, self.stale, self.memory.holds = document, False, holds
        self.outline = Outliner(found.graph, found.model, choices.files).outline(document, within)
        self.scene = compose(self.outline, self.memory)
        written, items = spans(text), self.outline.items
        data, outermost = written.value(), not self.trail
        self.forms = {
            "items": {key: item_form(item, written, data) for key, item in items.items()},
            "types": {x.type: type_form(x.listing) for x in items.values() if x.listing},
            "diagram": diagram_form(document, found.model if outermost else None, choices.case),
        }

    def as_json(self, faults: list[Problem]) -> Json:
        """`faults` are those of the outermost file, if that cannot be read."""
        locator, file = (
            Locator(self.trail, None if self.stale else self.document, self.outline),
            catalog.place_of(self.path).file,
        )
        errors = sorted(
            {*faults, *self.problems, *(self.checked.found.problems if self.checked else ())}
        )
        if not self.outline.items:
            errors = [
                x
                for x in errors
                if "has no blocks" not in x.message and "is a mapping with" not in x.message
            ]
        doubts = [*(self.checked.doubts if self.checked else ()), *locator.gaps()]
        problems = [(x, False) for x in errors] + [(x, True) for x in doubts]
        return {
            "trail": self.trail,
            "stale": self.stale,
            "figures": list(self.scene.figures.values()),
            "wires": self.scene.wires,
            "lines": locator.lines(),
            "problems": [
                locator.locate(x, file) | {"warning": mild} for x, mild in problems[:_MOST_PROBLEMS]
            ],
            "items": {},
            "types": {},
            "diagram": None,
            **self.forms,
        }

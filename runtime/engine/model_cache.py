"""A cache of the models built lately, which serve again where only parameters' values differ."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ..core.block import DEFINED
from ..core.errors import Problem
from ..diagram import catalog
from ..diagram.document import Document
from ..diagram.files import Files
from ..diagram.model import Choices, Model, build, own_blocks, parameters
from ..diagram.revising import differing, revise
from ..diagram.source import Node
from .open_parameters import OpenModel
from .runner import Runner

#: How many are kept, how many elements their signals may have in all, and how many are tried.
_MOST, _MOST_ELEMENTS, _MOST_TRIED = 16, 10**6, 3


class Built(NamedTuple):
    """An entry of the cache."""

    #: All that it was made from but its parameters and its files.
    key: tuple[object, ...]
    #: Those of the subsystems. A diagram that was loaded anew has others.
    files: Files
    model: Model
    runner: Runner | None

    @property
    def is_open(self) -> bool:
        return isinstance(self.model, OpenModel)


_RECENT: deque[Built] = deque(maxlen=_MOST)
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Request:
    """What is wanted of the cache: a diagram, the user's choices and the shapes of the inputs."""

    root: Node
    path: Path | None
    choices: Choices
    shapes: object
    problems: list[Problem]

    @cached_property
    def key(self) -> tuple[object, ...]:
        catalog.plugins()
        classes, choices = list(map(tuple, DEFINED.values())), self.choices
        return self.shapes, choices.steps, classes, self.path, choices.settings, self.root

    def relatives(self) -> Iterator[tuple[Built, dict[str, Node], list[str]]]:
        """Each that differs only in values, with those, and the blocks that must be made again."""
        with _ONE_AT_A_TIME:
            alike = [one for one in _RECENT if one.key == self.key]
        problems = list(self.problems)
        params = parameters(alike[0].model.document, self.choices, problems) if alike else {}
        for one in () if problems else alike:
            same = self.choices.files.is_from(one.files)
            own = [] if same else own_blocks(one.model, one.files, self.choices.files)
            if own is not None and (names := differing(one.model, params)) is not None:
                yield one, {name: params[name] for name in names}, own

    def prepare(self) -> tuple[Model, Runner | None]:
        """The model, and a runner if it is complete."""
        found = [x for x in self.relatives() if not x[0].is_open]
        for base, changes, own in sorted(found, key=lambda x: len(x[1]))[:_MOST_TRIED]:
            if not (changes or own):
                return base.model, base.runner
            if model := revise(base.model, {**base.model.params, **changes}, {*changes}, own):
                return model, base.runner and Runner(model, lazily=not model.graph.solver)
        problems = list(self.problems)
        model = build(Document(self.root, self.path, problems), self.choices, problems)
        self.keep(model, runner := Runner(model) if model.complete else None)
        return model, runner

    def keep(self, model: Model, runner: Runner | None) -> None:
        with _ONE_AT_A_TIME:
            if not model.graph.unset:
                _RECENT.appendleft(Built(self.key, self.choices.files, model, runner))
            while (
                len(_RECENT) > 1 and sum(x.model.shapes.elements for x in _RECENT) > _MOST_ELEMENTS
            ):
                _RECENT.pop()


def forget() -> None:
    with _ONE_AT_A_TIME:
        _RECENT.clear()

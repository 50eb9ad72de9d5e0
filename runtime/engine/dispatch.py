"""Finds a program for each set of parameter values: an open one, or else one for that set."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import DiagramError
from ..core.params import Array
from ..diagram.model import Model
from ..diagram.revising import Structural, open_value, value_of
from ..diagram.source import Node
from ..diagram.values import Rebinding, references
from . import passes
from .model_cache import Request
from .open_parameters import Derived, OpenModel, opened
from .runner import Runner

#: Parameters by name, each with a row for each run.
Values = Mapping[str, Array]
#: After so many open programs have each served a single θ, opening more would only waste time.
_MOST_WASTED = 3
#: In a larger matrix, only the elements that have been seen to change are opened.
_SMALL = 100


class Plan(NamedTuple):
    """Some of the rows, and what runs them; or else why their values are refused."""

    rows: Any
    runner: Runner | DiagramError
    derived: Derived | None = None


def plans(
    request: Request,
    values: Values,
    exact: Callable[[int], Runner],
    compiles: bool,
    wanted: Mapping[str, Any] = {},
) -> Iterator[Plan]:
    """`exact` gives the runner with a row's values as constants. No values make one row.

    `wanted` marks the elements that must be open if they can be, even where they do not vary.
    """
    left = np.ones(max(map(len, values.values()), default=1), bool)
    relatives = [(x, new) for x, new, own in request.relatives() if compiles and not own]
    if not values and any(not (x.is_open or new) for x, new in relatives):
        relatives = []

    def of_row(rows: Any, number: int) -> Runner:
        return exact(rows[number])

    def served(runner: Runner, changes: Mapping[str, Node]) -> Iterator[Plan]:
        model = runner.model
        assert isinstance(model, OpenModel)
        given = _numbers(model, {k: x for k, x in changes.items() if k not in values}, values)
        # Lanes are no help to a block that is called back, and one set at a time ends sooner.
        apart = values and not runner.schedule.backward and runner.native.lowered.callbacks
        for rows in (
            () if given is None else _alike(values, left) if apart else [np.flatnonzero(left)]
        ):
            own = {**(given or {}), **{name: x[rows] for name, x in values.items()}}
            derived, fits = model.derived(own, len(rows), partial(of_row, rows))
            if fits.any():
                left[rows[fits]] = False
                yield Plan(rows[fits], runner, derived)

    for one, changes in relatives:
        if one.runner and one.is_open and left.any() and _has_open(one.model, wanted):
            yield from served(one.runner, changes)
    before, sets = [one.model for one, _ in relatives], _alike(values, left)
    # The middle of a sweep is the least likely to be special, as 0 is.
    for rows in (x for x in [*sets[len(sets) // 2 :][:compiles], *sets] if left[x[0]]):
        try:
            runner: Runner | DiagramError = exact(rows[0])
        except DiagramError as error:
            runner = error
        if isinstance(runner, Runner) and compiles:
            masks = _masks(runner.model, before, values, left)
            masks |= {k: masks[k] | x for k, x in wanted.items() if k in masks}
            steps = request.choices.steps or runner.model.steps or 0
            if _wasted(before, masks) < _MOST_WASTED and (
                wider := open_runner(runner, masks, steps)
            ):
                request.keep(wider.model, wider)
                before.append(wider.model)
                yield from served(wider, {})
        if left[rows[0]]:
            left[rows] = False
            yield Plan(rows, runner)


def _alike(values: Values, chosen: Any) -> list[Any]:
    """The chosen rows, as sets that have the same values."""
    rows, sets = np.flatnonzero(chosen), dict[bytes, list[int]]()
    table = np.column_stack([chosen, *(x.reshape(len(chosen), -1) for x in values.values())])
    for row in rows.tolist():
        sets.setdefault(table[row].tobytes(), []).append(row)
    return list(map(np.array, sets.values()))


def _has_open(model: Model, wanted: Mapping[str, Any]) -> bool:
    masks = model.masks if isinstance(model, OpenModel) else {}
    return all(k in model.structural or np.all(masks.get(k, False) >= x) for k, x in wanted.items())


def _wasted(models: list[Model], masks: Mapping[str, Any]) -> int:
    """How many had as much open, but had guards that no second θ passed."""
    size = sum(map(np.count_nonzero, masks.values()))
    alike = (x for x in models if isinstance(x, OpenModel) and x.masks.keys() == masks.keys())
    return sum(x.served < 2 and sum(map(np.count_nonzero, x.masks.values())) >= size for x in alike)


def _numbers(
    model: OpenModel, changes: Mapping[str, Node], values: Values
) -> dict[str, Array] | None:
    """The changed parameters as one row; None if the open model cannot take them and the values."""
    if not model.masks.keys() >= {*changes, *values}:
        return None
    if any(references(model.params[name]) for name in model.masks.keys() - values.keys()):
        return None
    try:
        rebinding = Rebinding({**model.params, **changes})
        found = {name: np.asarray(rebinding.number(model.scope, name))[None] for name in changes}
    except DiagramError:
        return None
    alike = (
        x.shape[1:] == model.values[k].shape and x.dtype == float
        for k, x in {**found, **values}.items()
    )
    return found if all(alike) else None


def _masks(model: Model, relatives: list[Model], values: Values, rows: Any) -> dict[str, Any]:
    """The elements that have varied; in a small value, also all but the 0 and 1 of a matrix."""
    masks: dict[str, Any] = {}
    for name, node in model.params.items():
        before = [x.masks[name] for x in relatives if isinstance(x, OpenModel) and name in x.masks]
        others = [x for x in relatives if x.params[name] != node]
        if name not in values and (references(node) or not (before or others)):
            continue
        try:
            now = open_value(model, name)
            seen = [value_of(one, name)[None] for one in others]
        except Structural:
            masks |= {name: False} if name in values else {}
            continue
        seen += [values[name][rows]] if name in values else []
        changed = [(x != now).any(0) for x in seen if x.shape[1:] == now.shape]
        likely = (now.size <= _SMALL) & ((now.ndim < 2 or now.size == 1) | ~np.isin(now, (0, 1)))
        masks[name] = np.any([likely, *changed, *(x for x in before if x.shape == now.shape)], 0)
    return masks


def open_runner(
    exact: Runner, masks: Mapping[str, Any], steps: int | None, general: bool = False
) -> Runner | None:
    """With as many of the parameters open as can be. The model's `structural` notes the others."""
    model = exact.model

    def attempt(names: list[str]) -> Runner:
        runner = Runner(
            opened(model, {k: x if k in names else False for k, x in masks.items()}, general)
        )
        for task, reason in passes.called_back(runner, steps).items():
            if task not in passes.called_back(exact, steps):
                raise Structural(f"block {task[0]!r} would be called back, because {reason}")
        return runner

    names = [name for name, mask in masks.items() if np.any(mask) and name not in model.structural]
    try:
        return attempt(names) if names else None
    except Structural as reason:
        model.structural.update(dict.fromkeys(names, str(reason)) if len(names) == 1 else {})
    for name in names if len(names) > 1 else ():
        open_runner(exact, {name: masks[name]}, steps, general)
    return (
        None
        if model.structural.keys().isdisjoint(names)
        else open_runner(exact, masks, steps, general)
    )


def classified(exact: Runner, steps: int) -> dict[str, tuple[bool, str]]:
    """For each parameter, whether it can be opened; and why not, or why that needs the host."""
    model, masks = exact.model, {}
    for name in model.params:
        try:
            now = open_value(model, name)
        except Structural as reason:
            model.structural[name] = str(reason)
        else:
            masks[name] = (now.size == 1) | (now != 0)
    # A parameter that is a formula of others hides them while it is open itself.
    plain = {name: mask for name, mask in masks.items() if not references(model.params[name])}
    hosted: dict[str, str] = {}
    for some in (plain, {k: x for k, x in masks.items() if k not in plain}):
        if (wider := open_runner(exact, some, steps)) and isinstance(wider.model, OpenModel):
            # Each alone, since a block may need the host for only one of those that it reads.
            for name in wider.model.on_host:
                with suppress(Structural):
                    hosted |= opened(model, {name: masks[name]}).on_host
    return {
        name: (name not in model.structural, model.structural.get(name) or hosted.get(name, ""))
        for name in model.params
    }

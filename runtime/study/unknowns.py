"""The numbers that tuning may change: which they are, their bounds and their scales."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import DiagramError, Place, count, describe, refuse, suggest
from ..core.formula import Formula
from ..core.params import Array, is_square
from ..core.text import element_names
from ..diagram.bounds import bounds
from ..diagram.digraph import reached
from ..diagram.document import NAME
from ..diagram.graph import Instance
from ..diagram.model import Model
from ..diagram.revising import fields_reading
from ..diagram.values import Binding, Rebinding, Scope, Unset

_FIT = re.compile(rf"({NAME})(?:\[([0-9]{{1,9}}(?:, *[0-9]{{1,9}})?|:)\])?(?:\s*=\s*(.+))?")
_FORMS = (
    "write it as NAME, NAME[i], NAME[i,j], NAME[:], NAME=LOW:HIGH, NAME=LOW:HIGH:log or NAME=log"
)
#: How far a log scale reaches from the start, as a factor, where no bound is given.
_REACH = 1e10


@dataclass(frozen=True)
class Unknown:
    """One number of a parameter. The search sees it in steps from its start."""

    label: str
    name: str
    index: tuple[int, ...]
    start: float
    low: float
    high: float
    log: bool
    whole: bool

    @property
    def scale(self) -> str:
        return ("log" if self.log else "linear") + ", whole" * self.whole

    @property
    def _step(self) -> float:
        if self.log:
            return min(1.0, (math.log10(self.high) - math.log10(self.low)) / 4)
        span = self.high - self.low
        step = span / 4 if span < math.inf else abs(self.start) / 2 or 1.0
        return max(step, 1.0) if self.whole else step

    def fineness(self, value: float) -> float:
        """The share of a step that is a large change here; wide bounds make a step too coarse."""
        return 1.0 if self.log or self.whole else min(max(abs(value) / self._step, 1e-4), 1.0)

    def position(self, value: float) -> float:
        moved = math.log10(value) - math.log10(self.start) if self.log else value - self.start
        return moved / self._step

    def slope(self, value: float) -> float:
        """Of the value, by the position."""
        return self._step * (value * math.log(10) if self.log else 1)

    def value(self, position: float) -> float:
        moved = float(position) * self._step
        with np.errstate(over="ignore"):
            value = self.start * np.power(10.0, moved) if self.log else self.start + moved
        return float(np.clip(np.round(value) if self.whole else value, self.low, self.high))


class Unknowns:
    """What each flag asks for or, with none, the variances that the results depend on.

    `model(values, case)` has only the outputs and the metrics that matter. Only if it `counts`
    does it look for numbers that must be whole, since that means building the model again.
    """

    def __init__(
        self,
        model: Callable[[Mapping[str, Any], str], Model],
        cases: Sequence[str],
        fits: Sequence[str],
        flag: str = "--fit",
        counts: bool = True,
    ) -> None:
        self._model, self._flag, self._counts = model, flag, counts
        self._models = {case: model({}, case) for case in cases}
        #: Each fitted parameter, as it was.
        self.given: dict[str, Array] = {}
        self.each: list[Unknown] = []
        self.warnings: list[str] = []
        for text in fits or self._variances():
            self.add(text, Place(f"{flag} {text}"))

    @property
    def places(self) -> list[int]:
        """Of each unknown, where the elements of all the parameters lie end to end."""
        every = [(name, index) for name, x in self.given.items() for index in np.ndindex(x.shape)]
        return [every.index((one.name, one.index)) for one in self.each]

    def arrays(self, numbers: Iterable[float], others: float | None = None) -> dict[str, Array]:
        """The parameters, with a number for each unknown, and any `others` for the rest."""
        found = {
            k: x.copy() if others is None else np.full(x.shape, others)
            for k, x in self.given.items()
        }
        for unknown, number in zip(self.each, numbers, strict=True):
            found[unknown.name][unknown.index] = number
        return found

    def values(self, numbers: Sequence[float]) -> dict[str, Any]:
        """The same as lists, which are of integers where they must be whole."""
        arrays = self.arrays(numbers)
        for name in {unknown.name for unknown in self.each if unknown.whole}:
            if np.abs(arrays[name]).max() < 2**53 and not (arrays[name] % 1).any():
                arrays[name] = arrays[name].astype(int)
        return {name: array.tolist() for name, array in arrays.items()}

    def add(self, text: str, place: Place) -> None:
        found = _FIT.fullmatch(text.strip())
        if not found:
            raise refuse(place, _FORMS)
        name, (low, high, scale) = found[1], _read_range(found[3], place)
        value = self._given(name, place)
        if next(iter(self._models.values())).document.params[name].choices:
            raise refuse(place, f"{name} has choices, so it cannot be fitted; sweep it instead")
        lows, highs = self._bounds(name, value)
        indices = _chosen(name, value, found[2], place)
        fields = self._fields(name, value)
        if name not in self.given:
            for owner in sorted({one.owner for one, _ in fields if one.draws}):
                self.warnings.append(f"{name} also sets the noise of block {owner!r}")
        self.given[name] = value

        if _covariances(fields) and not set(indices) <= set(_free(value)):
            message = "a covariance must stay symmetric, so make it from parameters that are free"
            raise refuse(place, message)
        positive = low > 0 or any(value[index] > 0 for index in indices)
        positive = positive and high > 0 and not -math.inf < low < 0
        log = scale == "log" if scale else positive and _covariances(fields)
        if log and not positive:
            raise refuse(place, "a log scale needs a start and bounds above 0")
        if _covariances(fields) and low == -math.inf and high > 0 and not log:
            low = 0.0
        labels = dict(zip(np.ndindex(value.shape), element_names(name, value.shape), strict=True))
        for index in indices:
            least, most = max(low, float(lows[index])), min(high, float(highs[index]))
            if least > most:
                raise refuse(place, f"that is outside the min and max of {labels[index]}")
            start = min(max(float(value[index]), least), most)
            if log and start <= 0:
                self.warnings.append(f"{labels[index]} stays at {start:g}, off the log scale")
                continue
            if log:
                least = least if least > 0 else max(start / _REACH, 1e-300)
                most = most if most < math.inf else min(start * _REACH, 1e300)
            if whole := not _covariances(fields) and self._is_whole(name, value, index):
                least, most = float(np.ceil(least)), float(np.floor(most))
                start = min(max(start, least), most)
            if least >= most or not math.isfinite(start):
                raise refuse(place, f"{labels[index]} has no two finite values to choose from")
            if any(one.label == labels[index] for one in self.each):
                raise refuse(place, f"{labels[index]} is fitted twice")
            self.each.append(Unknown(labels[index], name, index, start, least, most, log, whole))

    def _given(self, name: str, place: Place) -> Array:
        found = []
        for model in self._models.values():
            document = model.document
            if name not in document.params:
                hint = suggest(name, document.params) or "; only names under 'params' can be fitted"
                raise refuse(place, f"no parameter {name!r}{hint}")
            nodes = model.params
            timing = {"dt": model.graph.dt, "usual_dt": model.graph.dt, "steps": model.steps or 1}
            scope = Scope({key: partial(float, number) for key, number in timing.items()})
            scope.bindings = {key: Binding(node, scope) for key, node in nodes.items()}
            try:
                found.append(np.array(scope.number(nodes[name]), dtype=float))
            except Unset:
                raise refuse(place, f"{name} has no value to start from; --set gives one") from None
            except DiagramError:
                raise refuse(place, f"{name} is not a number, a vector or a matrix") from None
        if not all(np.array_equal(found[0], other) for other in found[1:]):
            raise refuse(
                place,
                f"{name} differs between the cases; choose one with --case, "
                "or give them all one start with --set",
            )
        return found[0]

    def _bounds(self, name: str, value: Array) -> tuple[Array, Array]:
        """The declared `min` and `max` of each element that hold in every case."""
        low, high = np.full(value.shape, -math.inf), np.full(value.shape, math.inf)
        for model in self._models.values():
            scope = Rebinding(model.params).copy(model.scope)
            with suppress(Unset):
                own = bounds(model.document.params[name], value.shape, scope.number)
                low, high = np.maximum(low, own[0]), np.minimum(high, own[1])
        return low, high

    def _changed(self, name: str, value: Array, wanted: Array) -> Array:
        """As near to `wanted` as the bounds allow; from a bound, half as far the other way."""
        low, high = self._bounds(name, value)
        inward = np.clip(value - (wanted - value) / 2, low, high)
        near = np.clip(wanted, low, high)
        return np.where(near == value, inward, near)

    def _fields(self, name: str, value: Array) -> list[tuple[Instance, str]]:
        """The parameters of blocks that follow this one; if structural, found by changing it."""
        if all(name in model.plain for model in self._models.values()):
            blocks = (x for model in self._models.values() for x in model.graph.instances.values())
            return [(one, key) for one in blocks for key in fields_reading(one, [name])]
        changed = np.array(2 * value)
        for index in _free(value):
            changed[index] = changed[index] or 1
        changed, fields = self._changed(name, value, changed), []
        for case, model in self._models.items():
            with suppress(DiagramError):
                others = self._model({name: changed}, case).graph.instances
                fields += [
                    (one, key)
                    for path, one in model.graph.instances.items()
                    for key in one.declared.params
                    if path not in others
                    or _differ(
                        getattr(one.block, key, None), getattr(others[path].block, key, None)
                    )
                ]
        return fields

    def _is_whole(self, name: str, value: Array, index: tuple[int, ...]) -> bool:
        """Whether the diagram takes this whole number, but refuses a fraction on either side."""
        if not (self._counts and float(value[index]).is_integer()):
            return False
        for fraction in (0.01, -0.01):
            nudged = value.copy()
            nudged[index] += fraction
            with suppress(DiagramError):
                self._model({name: self._changed(name, value, nudged)}, next(iter(self._models)))
                return False
        return True

    def _variances(self) -> list[str]:
        model = next(iter(self._models.values()))
        graph, names = model.graph, []
        ends = [*graph.metrics.values(), *(x.wire.source.path for x in graph.outputs.values())]
        sources = reached(ends, lambda x: (y.path for y in graph.instances[x].sources if y.path))
        for name in model.document.params:
            with suppress(DiagramError):
                value = self._given(name, model.document.place)
                fields = self._fields(name, value)
                if (
                    _covariances(fields)
                    and not model.document.params[name].choices
                    and any(value[index] > 0 for index in _free(value))
                    and any(one.path in sources for one, _ in fields)
                    and not any(one.draws for one, _ in fields)
                ):
                    names.append(name)
        if not names:
            raise refuse(
                model.document.place,
                "no parameter is a variance of the estimator alone; "
                f"{self._flag} NAME says what to fit",
            )
        return names


def _read_range(text: str | None, place: Place) -> tuple[float, float, str]:
    parts = [part.strip() for part in text.split(":")] if text else []
    scale = parts.pop() if parts and parts[-1] in ("log", "linear") else ""
    try:
        first, second = parts or ("", "")
        low, high = float(first or "-inf"), float(second or "inf")
    except ValueError:
        raise refuse(place, _FORMS) from None
    if not low < high:
        raise refuse(place, "LOW must be less than HIGH")
    return low, high, scale


def _chosen(name: str, value: Array, text: str | None, place: Place) -> list[tuple[int, ...]]:
    """The elements that the text between the brackets names."""
    indices, every = _free(value), list(np.ndindex(value.shape))
    if text == ":":
        return every
    if text and "," in text:
        if (index := tuple(map(int, text.split(",")))) not in every:
            raise refuse(place, f"{name} is {describe(value.shape)}, so it has no such element")
        return [index]
    if not indices:
        message = f"{name} is {describe(value.shape)}, so it has no diagonal to fit"
        raise refuse(place, f"{message}; {name}[:] is all of it")
    if text and int(text) >= len(indices):
        raise refuse(place, f"{name} has {count(len(indices), 'number')} to fit")
    return [indices[int(text)]] if text else indices


def _free(value: Array) -> list[tuple[int, ...]]:
    """Every element of a scalar or a vector, and the diagonal of a square matrix."""
    if value.ndim < 2 or 1 in value.shape:
        return list(np.ndindex(value.shape))
    return [(i, i) for i in range(len(value))] if is_square(value) else []


def _differ(first: Any, second: Any) -> bool:
    if isinstance(first, Formula) and isinstance(second, Formula):
        return any(_differ(value, second.bound.get(key)) for key, value in first.bound.items())
    return not np.array_equal(first, second, equal_nan=isinstance(first, float))


def _covariances(fields: Sequence[tuple[Instance, str]]) -> bool:
    return {one.declared.params[key].kind for one, key in fields} == {"covariance"}

"""Draws the parameters that have `vary`, by inverse transform sampling.

A draw is a hash of the seed, the run's number, the parameter's name and the element, so it does not
depend on which other runs are made, or where.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ..core import noise
from ..core.errors import DiagramError, Shape, refuse, suggest
from ..core.params import Array
from .bounds import bounds, fitting, numeric_choices
from .document import Document, Parameter
from .source import Node
from .values import Rebinding, Scope, Unset, references

#: Each distribution, with the names of its arguments.
DISTRIBUTIONS = {
    "normal": ("mean", "sigma"),
    "uniform": ("low", "high"),
    "lognormal": ("median", "factor"),
    "choice": ("values",),
}
FORMS = ", ".join(f"{name}({', '.join(names)})" for name, names in DISTRIBUTIONS.items())


@dataclass
class Distribution:
    """That of one parameter, as it is written."""

    name: str
    declared: Parameter
    node: Node
    kind: str
    arguments: list[Node]

    @property
    def nodes(self) -> list[Node]:
        """All that is evaluated for a draw."""
        return [*self.arguments, *filter(None, (self.declared.min, self.declared.max))]

    def refusal(self, message: str) -> DiagramError:
        return refuse(self.node.place, f"vary of {self.name}: {message}")

    def evaluate(self, scope: Scope) -> list[Array]:
        """Its arguments and then its bounds, each in the shape of the parameter."""
        try:
            shape = np.shape(scope.number(Node(f"${self.name}", self.node.place)))
            given = [scope.number(node) for node in self.arguments]
            ends = [np.broadcast_to(x, shape) for x in bounds(self.declared, shape, scope.number)]
        except Unset as unset:
            raise self.refusal(f"{unset.name} has no value") from None
        if not all(np.isrealobj(x) and np.isfinite(x).all() for x in given):
            raise self.refusal("its arguments must be real and finite")
        if self.kind == "choice":
            return [self._options(given[0], shape, ends, scope), *ends]
        first, second = (
            np.broadcast_to(fitting(x, shape, what, self.node.place), shape)
            for what, x in zip(DISTRIBUTIONS[self.kind], given, strict=True)
        )
        if self.kind == "normal" and (second < 0).any():
            raise self.refusal("sigma must not be negative")
        if self.kind == "uniform" and (first > second).any():
            raise self.refusal("low must not be above high")
        if self.kind == "lognormal" and ((first <= 0) | (second < 1)).any():
            raise self.refusal("the median must be above 0, and the factor at least 1")
        return [first, second, *ends]

    def _options(self, values: Any, shape: Shape, ends: list[Array], scope: Scope) -> Array:
        if not (np.size(values) and np.ndim(values)) or values.shape[1:] not in ((), shape):
            raise self.refusal("choice takes a list of numbers, or of whole values of it")
        allowed = numeric_choices(self.declared, scope.number)
        for value in values:
            if (value < ends[0]).any() or (value > ends[1]).any():
                raise self.refusal(f"{value.tolist()} is outside its min and max")
            known = any(np.array_equal(value, x) for x in allowed)
            if self.declared.choices and not (known or np.isin(value, _scalars(allowed)).all()):
                raise self.refusal(f"{value.tolist()} is not among its choices")
        return np.asarray(values, float)

    def sample(self, seed: int, runs: Any, given: list[Array]) -> Array:
        """Each of `given` is what `evaluate` returns, with one row or a row for each run."""
        *arguments, low, high = given
        shape, runs = low.shape[1:], np.asarray(runs, np.uint64)
        whole = self.kind == "choice" and arguments[0].ndim > 2
        keys = [
            noise.stream_key(seed, runs, f"${self.name}", element)
            for element in range(1 if whole else low[0].size)
        ]
        u = noise.uniform(np.stack(keys, -1), 0)  # type: ignore[arg-type]
        if self.kind == "choice":
            options = arguments[0]
            rows = np.arange(len(runs))[:, None] % len(options)
            picked: Array = options[rows, (u * options.shape[1]).astype(int)]
            return picked.reshape(len(runs), *shape)
        with np.errstate(all="ignore"):
            drawn = _QUANTILES[self.kind](u.reshape(len(runs), *shape), *arguments, low, high)
        if not np.isfinite(drawn).all():
            raise self.refusal("none of the distribution is finite and between min and max")
        return np.clip(drawn, low, high)


def _scalars(values: list[Any]) -> list[Any]:
    return [x for x in values if not np.ndim(x)]


def _uniform(u: Array, first: Array, last: Array, low: Array, high: Array) -> Array:
    low, high = np.maximum(first, low), np.minimum(last, high)
    return np.where(low <= high, low + u * (high - low), np.nan)


def _normal(u: Array, mean: Array, sigma: Array, low: Array, high: Array) -> Array:
    from scipy.special import ndtr, ndtri

    # The distribution function is precise only in the lower tail, so the upper one is mirrored.
    sign = np.where(low > mean, -1, 1)
    first, last = (ndtr(sign * (end - mean) / sigma) for end in (low, high))
    drawn = mean + sign * sigma * ndtri(first + u * (last - first))
    return np.where(sigma > 0, drawn, _uniform(u, mean, mean, low, high))


def _lognormal(u: Array, median: Array, factor: Array, low: Array, high: Array) -> Array:
    ends = (np.log(np.maximum(end, 0) / median) for end in (low, high))
    drawn: Array = median * np.exp(_normal(u, np.zeros(()), np.log(factor), *ends))
    return drawn


_QUANTILES: dict[str, Callable[..., Array]] = {
    "normal": _normal,
    "uniform": _uniform,
    "lognormal": _lognormal,
}


def distributions(document: Document) -> dict[str, Distribution]:
    return {k: _parsed(k, x, x.vary) for k, x in document.params.items() if x.vary}


def _parsed(name: str, declared: Parameter, node: Node) -> Distribution:
    found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(node.value), re.DOTALL)
    one = Distribution(name, declared, node, found[1] if found else "", [])
    if not found or one.kind not in DISTRIBUTIONS:
        hint = suggest(one.kind, DISTRIBUTIONS, {"normal": "gauss gaussian randn"})
        quotes = "; inside {...}, put it in quotes" * (not found)
        raise one.refusal(f"write one of {FORMS}{quotes or hint}")
    texts, depth = [""], 0
    for character in found[2]:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            texts.append("")
        else:
            texts[-1] += character
    if len(texts) != len(DISTRIBUTIONS[one.kind]) or not all(map(str.strip, texts)):
        form = "[1, 2, 5]" if one.kind == "choice" else ", ".join(DISTRIBUTIONS[one.kind])
        raise one.refusal(f"write it as {one.kind}({form})")
    if one.kind == "choice" and re.fullmatch(r"\s*\[\s*['\"]?[^\W\d]\w+['\"]?\s*,.*", texts[0]):
        raise one.refusal("choice takes numbers; for words, give each a case")
    if declared.choices and one.kind != "choice":
        raise one.refusal("a parameter that has choices can only be drawn by choice([...])")
    one.arguments = [Node(text.strip(), node.place) for text in texts]
    return one


def check_distributions(document: Document, scope: Scope, fixed: Collection[str]) -> None:
    """Raise the first fault in those that will be drawn."""
    varied = {k: x for k, x in distributions(document).items() if k not in fixed}
    _ordered(varied, {name: x.node for name, x in scope.bindings.items()}, ())
    for one in varied.values():
        with scope.watching():
            one.sample(0, [0], [x[None] for x in one.evaluate(scope)])


def sources(nodes: list[Node], params: Mapping[str, Node], given: Collection[str]) -> list[str]:
    """Those of the `given` parameters that the nodes read, directly or through others."""
    found, waiting = set[str](), list(nodes)
    while waiting:
        new = (references(waiting.pop()) & params.keys()) - found
        found |= new
        waiting += [params[name] for name in new if name not in given]
    return [name for name in given if name in found]


def _ordered(
    varied: Mapping[str, Distribution], params: Mapping[str, Node], given: Collection[str]
) -> dict[str, list[str]]:
    """Each after those that it reads, with the ones among them that differ between the runs."""
    names = [*given, *varied]
    reads = {
        name: sources(one.nodes, params, [x for x in names if x != name])
        for name, one in varied.items()
    }
    try:
        return {x: reads[x] for x in TopologicalSorter(reads).static_order() if x in varied}
    except CycleError as error:
        loop = error.args[1]
        raise varied[loop[0]].refusal(f"{' and '.join(loop[1:])} read each other") from None


def draw(
    varied: Mapping[str, Distribution],
    scope: Scope,
    params: Mapping[str, Node],
    seed: int,
    runs: Any,
    given: Mapping[str, Array],
) -> dict[str, Array]:
    """A row for each of the runs' numbers. `given` has other parameters that differ by the row."""
    values = dict(given)
    for name, reads in _ordered(varied, params, given).items():
        rows, which = np.zeros(1, int), np.zeros(1, int)
        if reads:
            table = np.column_stack([values[x].reshape(len(runs), -1) for x in reads])
            _, rows, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
        scopes = (Rebinding(params, {x: values[x][row] for x in reads}).copy(scope) for row in rows)
        columns = list(zip(*map(varied[name].evaluate, scopes), strict=True))
        if any(x.shape != column[0].shape for column in columns for x in column):
            raise varied[name].refusal("its shape changes with the parameters that it reads")
        stacked = [np.stack(column)[which.ravel()] for column in columns]
        values[name] = varied[name].sample(seed, runs, stacked)
    return {name: values[name] for name in varied}

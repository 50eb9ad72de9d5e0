"""The residuals of a recording and their Jacobian, for least squares or for the likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import DataError, Error, describe
from ...core.params import Array
from ...core.text import element_names
from ...engine.differentiator import Differentiator, Slopes

#: The samples that are worked on at a time, which bounds the copies of a long Jacobian.
CHUNK = 8192


@dataclass
class Series:
    """The residuals of one element of one output, at each row. They are 0 where not `valid`."""

    name: str
    #: The output that it is an element of.
    output: str
    residual: Array
    valid: Any
    #: A row for each of its recording's numbers; None if it was not differentiated.
    jacobian: Array | None
    #: What was measured, and the model's value. Or an innovation, and its deviation.
    data: Array
    model: Array
    #: For the likelihood, twice what the series adds to its negative logarithm.
    deviance: float = 0.0
    #: Whether it stands for a filter's variance, and is no residual of the data.
    is_variance: bool = False
    #: Where the recording's numbers are among all that are fitted.
    columns: Any = None


@dataclass
class Dataset:
    """One recording, ready to run. With no `measured` outputs, it has the outputs e and S."""

    name: str
    runs: Differentiator
    #: All the numbers of the parameters that are fitted; and the places of those that are free.
    given: Array
    places: list[int]
    #: The seconds of each row, and whether it is scored.
    t: Array
    scored: Any
    #: For each output, by what the user calls it, its name in the design and its measurements.
    measured: Mapping[str, tuple[str, Array]]
    #: The inputs, by the element, each with the least lag at which it should tell of no residual.
    inputs: Mapping[str, tuple[Array, int]]
    columns: Any = field(default_factory=list)

    def evaluate(self, points: Array, sizes: Array | None) -> list[list[Series] | Error]:
        """For each row of all the fitted numbers. With no `sizes`, nothing is differentiated."""
        table = np.tile(self.given, (len(points), 1))
        table[:, self.places] = points[:, self.columns]
        try:
            found = (
                self.runs.values(table)
                if sizes is None
                else self.runs(table, sizes=sizes[..., self.columns])
            )
        except Error as error:
            return [error] * len(points)
        make = self._matched if self.measured else self._innovations
        with np.errstate(all="ignore"):
            made = [found.failed.get(row) or list(make(found, row)) for row in range(len(points))]
        for series in (one for some in made if isinstance(some, list) for one in some):
            series.columns = self.columns
            if not series.valid.all():
                series.residual = np.where(series.valid, series.residual, 0)
                if series.jacobian is not None:
                    series.jacobian[:, ~series.valid] = 0
        return made

    def _matched(self, found: Slopes, row: int) -> Iterator[Series]:
        for output, (name, data) in self.measured.items():
            model, slopes = found.values[name][row], _slopes(found, name, row)
            if model.size != data.size:
                shapes = describe(model.shape[1:]), describe(data.shape[1:])
                raise DataError(
                    "{!r} is {}, but what it is matched to is {}".format(output, *shapes)
                )
            labels = element_names(output, model.shape[1:]) if model[0].size > 1 else [output]
            pairs = zip(*(x.reshape(len(x), -1).T for x in (data, model)), strict=True)
            for n, (label, (z, y)) in enumerate(zip(labels, pairs, strict=True)):
                J, residual = None if slopes is None else slopes[..., n], y - z
                yield Series(label, output, residual, self.scored & np.isfinite(residual), J, z, y)

    def _innovations(self, found: Slopes, row: int) -> Iterator[Series]:
        """Whitened, so that JᵀJ is Fisher's information (Harvey, 1989), and Jᵀr the gradient."""
        e = found.values["e"][row].reshape(len(self.t), -1)
        steps, size = e.shape
        if found.values["S"][row].size != steps * size**2:
            raise DataError("the covariance S does not fit the innovation e")
        S = found.values["S"][row].reshape(steps, size, size)
        seen = np.isfinite(e) & self.scored[:, None]
        T, variances, valid = _whitening(S, seen)
        w = np.einsum("tij,tj->ti", T, np.where(seen, e, 0))
        de, dS = _slopes(found, "e", row), _slopes(found, "S", row)
        if de is not None and dS is not None:
            dS = dS.reshape(len(dS), *S.shape)
            for rows in (slice(x, x + CHUNK) for x in range(0, steps, CHUNK)):
                own, both = T[rows], seen[rows, :, None] & seen[rows, None]
                de[:, rows] = np.einsum("tij,ptj->pti", own, np.where(seen[rows], de[:, rows], 0))
                half = np.einsum("tij,ptjk->ptik", own, np.where(both, dS[:, rows], 0))
                dS[:, rows] = np.einsum("ptik,tlk->ptil", half, own)
        for i, label in enumerate(element_names("e", (size,)) if size > 1 else ["e"]):
            terms = np.where(valid[:, i], w[:, i] ** 2 + np.log(2 * math.pi * variances[:, i]), 0)
            J = None if de is None else de[..., i]
            yield Series(
                label, "e", w[:, i], valid[:, i], J, e[:, i], np.sqrt(S[:, i, i]), terms.sum()
            )
            for j in range(i + 1 if dS is not None else 0):
                assert dS is not None
                share, J = math.sqrt(0.5) if i == j else 1, dS[..., i, j]
                J *= share
                residual, both = share * ((i == j) - w[:, i] * w[:, j]), valid[:, i] & valid[:, j]
                yield Series(f"S[{i}, {j}]", "S", residual, both, J, w[:, i], w[:, j], 0, True)


def _slopes(found: Slopes, name: str, row: int) -> Any:
    """As (numbers, rows, elements)."""
    if not found.width:
        return None
    J = found.jacobians[name][row]
    return J.reshape(*J.shape[:2], -1)


def _whitening(S: Array, seen: Any) -> tuple[Array, Array, Any]:
    """At each row, the T for which T S Tᵀ is I; each channel's variance, given those before it; and
    whether that channel counts, which it does not if it is missing or tells nothing new."""
    size = S.shape[1]
    S = np.where(seen[:, :, None] & seen[:, None], S, 0)
    rows = np.concatenate([S, np.broadcast_to(np.eye(size), S.shape)], axis=2)
    variances, valid = np.ones(seen.shape), seen.copy()
    for j in range(size):
        valid[:, j] &= rows[:, j, j] > 1e-14 * np.abs(S[:, j, j])
        variances[:, j] = np.where(valid[:, j], rows[:, j, j], np.inf)
        shares = rows[:, j + 1 :, j] / variances[:, j, None]
        rows[:, j + 1 :] -= shares[:, :, None] * rows[:, None, j]
    return rows[:, :, size:] / np.sqrt(variances)[:, :, None], variances, valid

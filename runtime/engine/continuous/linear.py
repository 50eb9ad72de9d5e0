"""The linear systems of an implicit step: dense, or banded once the states are put in order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...compiler.loops import scan
from ...compiler.program import Program
from ...core.params import Array

#: A band pays from this many states, if it has at most this share of their columns.
_FEWEST, _WIDEST = 24, 1 / 4


class Pattern:
    """Where a Jacobian is not 0. Rows are stored whole or as a band, with a last column for t."""

    def __init__(self, size: int, places: Sequence[tuple[int, int]] | None = None) -> None:
        self.size, self.order = size, None
        if places is None or size < _FEWEST:
            return
        rows, columns = np.array([(0, 0), *(x for x in places if x[1] < size)]).T
        order, offsets = np.arange(size), columns - rows
        if np.ptp(offsets) > 4:
            from scipy.sparse import csr_array
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            graph = csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
            other = reverse_cuthill_mckee(graph).astype(int)
            order = min(order, other, key=lambda x: np.ptp((y := x.argsort())[columns] - y[rows]))
        self._rank = np.argsort(order)
        offsets = self._rank[columns] - self._rank[rows]
        self.below, self.above = max(1, -offsets.min()), max(1, offsets.max())
        self.order = order if self.below + self.above < _WIDEST * size else None

    def packed(self, entries: Mapping[tuple[int, int], int], zero: int) -> Any:
        width = self.size if self.order is None else self.below + 1 + self.above
        found = np.full((self.size, width + 1), zero)
        for (row, column), entry in entries.items():
            if self.order is not None:
                row = self._rank[row]
                column = width if column == self.size else self._rank[column] - row + self.below
            if entry != zero:
                found[row, column] = entry
        return found

    def drift(self, stored: Array) -> Array:
        """The derivative by the time."""
        return stored[:, -1] if self.order is None else stored[:, -1][self._rank]

    def times(self, stored: Array, x: Array) -> Any:
        if self.order is None:
            return stored[:, :-1] @ x
        padded = np.concatenate([np.zeros(self.below), x[self.order], np.zeros(self.above)])
        terms = (band * padded[n : n + self.size] for n, band in enumerate(stored.T[:-1]))
        return sum(terms, np.zeros(self.size))[self._rank]

    def solver(self, stored: Array, shift: Any) -> Callable[[Array], Array]:
        """What solves (shift I - J) x = b."""
        if self.order is None:
            inverse = np.linalg.inv(np.eye(self.size) * shift - stored[:, :-1])
            return lambda b: inverse @ b
        below, above = self.below, self.above
        if not Program.tracing():
            return self._by_lapack(stored[:, :-1], shift)

        # No rows are exchanged. Where that spoils a step, the error control takes a shorter one.
        def eliminate(done: Array, row: Array) -> tuple[Array, tuple[Array, Array]]:
            row, factors = np.where(np.arange(len(row)) == below, shift - row, -row), []
            for upper in done:
                factors.append(row[0] / upper[0])
                row = np.concatenate(
                    [row[1 : above + 1] - factors[-1] * upper[1:], row[above + 1 :]]
                )
            return np.vstack([done[1:], row]), (np.stack(factors), np.append(1 / row[0], row[1:]))

        first = np.tile(np.eye(1, above + 1), (below, 1))
        lower, upper = scan(eliminate, first, stored[:, :-1])[1]

        def forwards(last: Array, factors: Array, b: Any) -> tuple[Array, Any]:
            y = b - factors @ last
            return np.append(last[1:], y), y

        def backwards(following: Array, row: Array, y: Any) -> tuple[Array, Any]:
            x = (y - row[1:] @ following) * row[0]
            return np.append(x, following[:-1]), x

        def solve(b: Array) -> Any:
            y = scan(forwards, np.zeros(below), lower, b[self.order])[1]
            return scan(backwards, np.zeros(above), upper[::-1], y[::-1])[1][::-1][self._rank]

        return solve

    def _by_lapack(self, rows: Array, shift: Any) -> Callable[[Array], Array]:
        from scipy.linalg.lapack import dgbtrf, dgbtrs

        # LAPACK stores a band by its columns, so it is given the transpose.
        band, widths = (
            np.vstack([np.zeros((self.above, self.size)), -rows.T]),
            (self.above, self.below),
        )
        band[self.above + self.below] += shift
        factors, pivots, _ = dgbtrf(band, *widths)
        return lambda b: dgbtrs(factors, *widths, b[self.order], pivots, trans=1)[0][self._rank]

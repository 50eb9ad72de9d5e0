"""Finding the linear loops whose poles are so near the unit circle that float would move them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..compiler.program import Kind
from ..core.params import Array
from ..engine.lower import Lowered
from .drift import linear_forms

#: The relative error that rounding to float may cause before more care is taken.
_ALLOWED = 3e-5
#: With a weight further than this from 1, the states could pass the range of float.
_DECADES = 15
_MOST_CELLS = 200
_LINEAR = ("add", "subtract", "negative")


class FeedbackLoop(NamedTuple):
    """A linear feedback loop among the cells of the state."""

    cells: set[int]
    #: The work within the loop, and the weighted sums that feed it.
    nodes: set[int]
    delicate: bool


def linear_loops(lowered: Lowered) -> Iterator[FeedbackLoop]:
    """Each loop with fixed weights, but for a plain sum, which has a single weight of 1."""
    program, following = lowered.program, lowered.next_values()
    flow: nx.DiGraph[int] = nx.DiGraph((value, cell) for cell, value in following.items())
    flow.add_edges_from((x, node) for node in lowered.live for x in program.operands(node))
    for nodes in nx.strongly_connected_components(flow):
        cells = sorted(nodes & following.keys())
        if not 0 < len(cells) < min(len(nodes), _MOST_CELLS + 1):
            continue
        if (forms := linear_forms(program, sorted(nodes))) is None:
            continue
        A = np.array([[forms[following[row]].get(cell, 0) for cell in cells] for row in cells])
        if A.tolist() == [[1]] or not np.isfinite(A).all():
            continue
        waiting = [x for node in nodes for x in program.operands(node)]
        while waiting:
            op, operands = program.ops[node := waiting.pop()], program.operands(node)
            scaled = op in ("multiply", "divide") and program.value(operands[-1]) is not None
            if node not in nodes and (op in _LINEAR or scaled):
                nodes.add(node)
                waiting += operands
        in_range = np.abs(np.log10(np.abs(A[A != 0]))).max(initial=0) < _DECADES
        yield FeedbackLoop(
            set(cells), nodes, not (in_range and _sensitivity(A) * 2.0**-24 <= _ALLOWED)
        )


def needs_unrolling(lowered: Lowered) -> bool:
    """Whether a delicate loop passes through a kernel, which has one precision throughout."""
    delicate = (loop.nodes for loop in linear_loops(lowered) if loop.delicate)
    kinds = (lowered.program.kinds(list(nodes)) for nodes in delicate)
    return lowered.has_kernels and any((one == Kind.KERNEL).any() for one in kinds)


def _sensitivity(A: Array) -> float:
    """How much a relative change in the weights can change the response, in any units."""
    poles = np.linalg.eigvals(A)
    angles = {0.0, *np.abs(np.angle(poles[np.argsort(np.abs(np.abs(poles) - 1))[:8]]))}
    try:
        gains = [np.abs(np.linalg.inv(np.exp(1j * x) * np.eye(len(A)) - A)) for x in angles]
        return float(max(np.abs(np.linalg.eigvals(gain @ np.abs(A))).max() for gain in gains))
    except np.linalg.LinAlgError:
        return np.inf

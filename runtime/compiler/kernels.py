"""Kernels: nodes that work on whole arrays, so a program grows with its source, not with n³.

A kernel's node is followed by an `entry` node for each element that it makes, and those lie side
by side in memory. Any rearrangement of them is therefore just an array of node numbers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import Shape

Nodes = NDArray[np.int64]


class View(NamedTuple):
    """Entries of one kernel that lie evenly along each axis."""

    kernel: int
    offset: int
    strides: tuple[int, ...]
    #: A scalar node, and how far the offset moves for each unit of it.
    shift: tuple[int, int] | None = None

    @property
    def needs(self) -> list[int]:
        return [self.kernel, *(self.shift or ())[:1]]

    def nodes(self, shape: Shape) -> Nodes:
        """Those that it covers, before any shift."""
        steps = (
            x * stride
            for x, stride in zip(np.indices(shape, sparse=True), self.strides, strict=True)
        )
        return np.broadcast_to(self.kernel + 1 + self.offset + sum(steps), shape)


@dataclass(eq=False)
class Kernel:
    """A node whose result is an array, with an `entry` node for each element."""

    op: ClassVar[str]
    shape: Shape
    #: The nodes that must be known first, with a kernel standing for its entries.
    needs: tuple[int, ...] = field(default=(), kw_only=True)
    #: The nodes that it works out again and again.
    inner: tuple[int, ...] = field(default=(), kw_only=True)
    #: The operations in doing it once.
    work: float = field(default=0, kw_only=True)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Pack(Kernel):
    """Any nodes, copied to lie side by side."""

    op = "pack"
    nodes: Nodes


@dataclass(eq=False)
class Product(Kernel):
    """A matrix product."""

    op = "product"
    left: View
    right: View
    depth: int


@dataclass(eq=False)
class Map(Kernel):
    """The node `body` at each position, where each slot stands for its view's element there."""

    op = "map"
    body: int
    slots: dict[int, View]


@dataclass(eq=False)
class Scatter(Kernel):
    """At each position, the number of the last of `count` places that names it; or else 0."""

    op = "scatter"
    places: View
    count: int
    #: Stands for one of the places.
    slot: int


@dataclass(eq=False)
class Local(Kernel):
    """What a loop carries: the count of its rounds so far, and then its values."""

    op = "local"


@dataclass(eq=False)
class LoopKernel(Kernel):
    """Makes the last values of its `local`, and then the row that each round gave."""

    op = "loop"
    local: int
    first: Nodes
    following: Nodes
    row: Nodes
    count: int
    #: The loop ends early at a round before which this node is false.
    going: int | None
    #: The operations in its every round; `work` is a guess where it may end early.
    most: float = field(kw_only=True)

    @property
    def moved(self) -> Any:
        """Which of the values a round may change."""
        return self.following != self.local + 2 + np.arange(len(self.first))


def strides_of(positions: Any) -> tuple[int, ...] | None:
    """The step along each axis, if the positions lie evenly."""
    strides = []
    for axis, length in enumerate(positions.shape):
        steps = np.diff(positions, axis=axis)
        strides.append(int(steps.flat[0]) if length > 1 else 0)
        if length > 1 and (steps != strides[-1]).any():
            return None
    return tuple(strides)


def in_order(shape: Shape) -> tuple[int, ...]:
    """The strides of an array that is stored by rows."""
    return tuple(math.prod(shape[n + 1 :]) * (length > 1) for n, length in enumerate(shape))

"""Topological order and strongly connected components.

Importing networkx takes longer than importing NumPy, and every command would wait for it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import TypeVar

T = TypeVar("T")


def in_order(successors: Mapping[T, Collection[T]]) -> list[T]:
    """Each node after all that lead to it, breadth first, but none that is in or after a cycle."""
    waiting = Counter(head for heads in successors.values() for head in heads)
    order = [node for node in successors if node not in waiting]
    for node in order:
        for head in successors[node]:
            waiting[head] -= 1
            if not waiting[head]:
                order.append(head)
    return order


def reached(starts: Iterable[T], following: Callable[[T], Iterable[T]]) -> set[T]:
    """These, and all that they lead to."""
    found, waiting = set[T](), list(starts)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += following(node)
    return found


def components(successors: Mapping[T, Collection[T]]) -> Iterator[list[T]]:
    """The sets of nodes that all lead to each other, each after all that it leads to (Tarjan)."""
    #: The earliest place in `pending` that each node is known to reach.
    reach: dict[T, int] = {}
    pending: list[T] = []
    path: list[tuple[T, int, Iterator[T]]] = []

    def enter(node: T) -> None:
        reach[node] = len(pending)
        path.append((node, len(pending), iter(successors[node])))
        pending.append(node)

    for root in successors:
        if root not in reach:
            enter(root)
        while path:
            node, place, heads = path[-1]
            for head in heads:
                if head not in reach:
                    enter(head)
                    break
            else:
                path.pop()
                reach[node] = min([place, *(reach[head] for head in successors[node])])
                if reach[node] == place:
                    found, pending[place:] = pending[place:], []
                    reach.update(dict.fromkeys(found, len(successors)))
                    yield found

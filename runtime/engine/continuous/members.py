"""Selects the blocks that belong to the continuous system."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from ...diagram.conditions import LocatedTrigger
from ...diagram.digraph import reached
from ...diagram.graph import Graph, Instance
from ...diagram.order import wiring_graph


def members(graph: Graph, origins: Mapping[str, int]) -> dict[int, list[Instance]]:
    """By their latency, since blocks that describe different times cannot move together."""
    instances, readers = graph.instances, wiring_graph(graph)

    def sources(path: str) -> list[str]:
        return [port.path for port in instances[path].sources if port.path]

    ends = [link.wire.source.path for link in graph.outputs.values()] + [*graph.metrics.values()]
    needed = reached(filter(None, ends), sources)
    blocks = {
        k: x.block for k, x in instances.items() if k in needed and x.block and x.block.under_solver
    }
    able = {
        k for k, block in blocks.items() if block.is_integrated or instances[k].follows_its_inputs
    }
    able |= {k for k in needed if instances[k].runs_at_events}

    def beside(
        others: Callable[[str], Iterable[str]], among: set[str]
    ) -> Callable[[str], list[str]]:
        return lambda path: [x for x in others(path) if x in among and origins[x] == origins[path]]

    first = (
        k
        for k in able & blocks.keys()
        if blocks[k].is_integrated
        or isinstance(blocks[k], LocatedTrigger)
        or (blocks[k].reads_time and _takes_t(instances[k]))
    )
    moving = reached(first, beside(readers.__getitem__, able))
    kept = reached((k for k in moving if instances[k].declared.stateful), beside(sources, moving))
    found: dict[int, list[Instance]] = {}
    for path in (path for path in instances if path in kept):
        found.setdefault(origins[path], []).append(instances[path])
    return found


def _takes_t(instance: Instance) -> bool:
    methods = (instance.declared.methods[name] for name in instance.declared.outputs.values())
    return any(argument.name == "t" for method in methods for argument in method)

"""Wiring that runs, but would not give what a continuous model of it gives."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.errors import Problem
from .graph import Graph, Instance
from .order import Stage

OFFER = "add solver: auto, which integrates them together"


def continuous_loops(stages: list[Stage]) -> Iterator[Problem]:
    for stage in (stage for stage in stages if stage.is_loop):
        inside = {one.path: one for one in stage.instances if one.open_to_solver and one.block}
        models = [one for one in inside.values() if _is_a_model(one)]
        passing = {path for path, one in inside.items() if one.follows_its_inputs}
        for model in models:
            seen, waiting = set[str](), [model]
            while waiting:
                sources = {wire.source.path for wire in waiting.pop().wires.values()} - seen
                seen |= sources
                waiting += [inside[path] for path in sources & passing]
            if any(one.path in seen for one in models):
                names = ", ".join(repr(one.path) for one in models[:4])
                advice = "; drop each method, too" * any(
                    x.block and "method" in x.block.stated for x in models
                )
                yield Problem(
                    model.place,
                    f"{OFFER}{advice}: the feedback loop through {names} is continuous, but each "
                    "block is discretised alone, which can be far off, or unstable. "
                    "If the loop is meant to be sampled, write solver: none",
                )
                break


def missed_edges(graph: Graph) -> Iterator[Problem]:
    """An enable or a trigger is read at ticks, and so cannot follow a faster source."""
    gates = {
        x.active.source.path for one in graph.instances.values() for x in one.gates if not x.located
    }
    for condition in map(graph.instances.__getitem__, gates):
        for key, wire in condition.wires.items():
            source = graph.instances.get(wire.source.path)
            if source and source.block and source.block.shortest_period < 2 * graph.dt:
                yield condition.problem(f"its {key} is read at ticks, but swings faster; lower dt")


def _is_a_model(instance: Instance) -> bool:
    stated = "continuous" not in instance.declared.params or getattr(
        instance.block, "continuous", False
    )
    return instance.has("derivative") and bool(stated)

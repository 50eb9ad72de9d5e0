"""The order of work within a tick, and the feedback loops of a graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.errors import nearest_to_user, refuse
from .calls import Call
from .digraph import components, in_order
from .graph import Graph, Instance, Port
from .jumps import bind

#: For each block's path, those of the blocks that read it.
Wiring = dict[str, dict[str, None]]


class AlgebraicLoop(NamedTuple):
    """An algebraic loop. Given the torn signals, the rest can be worked out in their order."""

    torn: list[Port]
    rest: list[Port]

    def __str__(self) -> str:
        return " -> ".join(port.path for port in [*self.torn, *self.rest, self.torn[0]])


@dataclass
class Stage:
    """One block outside any loop, or all the blocks that feed back on each other."""

    instances: list[Instance]
    #: Their outputs, each after all that it reads, but for the torn ones of an algebraic loop.
    ports: list[Port]
    is_loop: bool
    loops: list[AlgebraicLoop] = field(default_factory=list)


def bind_calls(graph: Graph, kind: type[Call] = Call) -> dict[str, dict[str, Call]]:
    """The methods of each block that could be built."""
    built = ((path, one.block, one.wires) for path, one in graph.instances.items())
    return {path: bind(block, wires, kind) for path, block, wires in built if block is not None}


def wiring_graph(graph: Graph) -> Wiring:
    readers: Wiring = {path: {} for path in graph.instances}
    for path, instance in graph.instances.items():
        for source in filter(None, (port.path for port in instance.sources)):
            readers.setdefault(source, {})[path] = None
    return readers


def arranged(readers: Mapping[Port, Collection[Port]]) -> list[Port | AlgebraicLoop]:
    """Each port, or loop of them, after all that it reads."""
    if len(ordered := in_order(readers)) == len(readers):
        return list(ordered)
    groups = list(components(readers))[::-1]
    return [_torn(x, readers) if len(x) > 1 or x[0] in readers[x[0]] else x[0] for x in groups]


def _torn(ports: list[Port], readers: Mapping[Port, Collection[Port]]) -> AlgebraicLoop:
    """Few signals are torn, by taking each time the one on which most wires meet."""
    left, torn = {x: [y for y in readers[x] if y in ports] for x in ports}, []
    while len(rest := in_order(left)) < len(left):
        circling = [x for some in components(left) for x in some if len(some) > 1 or x in left[x]]
        fed = Counter(y for x in circling for y in left[x])
        torn.append(chosen := max(circling, key=lambda x: fed[x] * len(left[x])))
        left = {x: [y for y in heads if y != chosen] for x, heads in left.items() if x != chosen}
    return AlgebraicLoop(torn, rest)


def loop_through(graph: Graph, path: str) -> list[str]:
    """A feedback loop from this block round to itself."""
    import networkx as nx

    wiring = wiring_graph(graph)
    blocks: nx.DiGraph[str] = nx.DiGraph((x, reader) for x in wiring for reader in wiring[x])
    back = nx.shortest_path(blocks, target=path)
    return [path, *next(back[reader] for reader in wiring[path] if reader in back)]


def stages(graph: Graph, calls: dict[str, dict[str, Call]]) -> list[Stage]:
    """Every block, in stages such that no wire leads back to an earlier stage."""
    ports: dict[Port, dict[Port, None]] = {}
    for path, instance in graph.instances.items():
        for name, method in instance.declared.outputs.items():
            ports.setdefault(port := Port(path, name), {})
            # A block with a state, if it could not be built, may not read its optional inputs.
            arguments, stateful = instance.declared.methods[method], instance.declared.stateful
            certain = (x.name for x in arguments if x.default is x.empty or not stateful)
            reads = calls[path][method].reads if path in calls else certain
            for read in filter(instance.wires.__contains__, reads):
                ports.setdefault(instance.wires[read].source, {})[port] = None
            for gate in instance.gates:
                ports.setdefault(gate.active.source, {})[port] = None
                ports.setdefault(gate.runs.source, {})[port] = None
    steps = arranged(ports)
    for loop in (step for step in steps if isinstance(step, AlgebraicLoop)):
        _check_loop(graph, calls, loop, ports)

    blocks = wiring_graph(graph)
    group = {path: index for index, paths in enumerate(components(blocks)) for path in paths}
    condensed: dict[int, dict[int, None]] = {index: {} for index in group.values()}
    for path, readers in blocks.items():
        condensed[group[path]] |= {group[x]: None for x in readers if group[x] != group[path]}
    found = {index: Stage([], [], False) for index in in_order(condensed)}
    for path, instance in graph.instances.items():
        stage = found[group[path]]
        stage.is_loop = bool(stage.instances) or path in blocks[path]
        stage.instances.append(instance)
    for step in steps:
        if isinstance(step, AlgebraicLoop):
            stage = found[group[step.torn[0].path]]
            stage.ports += step.torn + step.rest
            stage.loops.append(step)
        elif step.path:
            found[group[step.path]].ports.append(step)
    return list(found.values())


def _check_loop(
    graph: Graph,
    calls: dict[str, dict[str, Call]],
    loop: AlgebraicLoop,
    readers: Mapping[Port, Any],
) -> None:
    """Only a solver solves a loop, and only one whose blocks all answer at once."""
    ports = loop.torn + loop.rest
    advice = "add solver: auto, which solves it, or put a unit delay on the path"
    if graph.solver:
        for port in (port for port in ports if port.path in calls):
            one = graph.instances[port.path]
            call = calls[port.path][one.declared.outputs[port.name]]
            if "rng" in call.supplied or one.every * call.block.output_every > 1:
                advice = (
                    f"put a unit delay on the path, since {one.label} has noise or its own rate"
                )
                advice += "; at such a rate, an integrator needs method: forward" * (one.every > 1)
                break
        else:
            return
    import networkx as nx

    edges = nx.find_cycle(
        nx.DiGraph({x: [y for y in readers[x] if y in ports] for x in readers if x in ports})
    )
    cycle = [edge[0].path for edge in edges]
    raise refuse(
        nearest_to_user([graph.instances[path].place for path in cycle]),
        f"algebraic loop: {' -> '.join([*cycle, cycle[0]])}; each needs the one before it "
        f"within the same tick, so {advice}",
    )

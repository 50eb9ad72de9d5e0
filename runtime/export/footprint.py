"""The RAM, stack and operation counts of exported C."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from ..compiler.kernels import LoopKernel
from ..compiler.program import Program
from ..engine.lower import Lowered
from ..engine.tracing import flat

_BYTES = {"float": 4, "int": 4, "uint32_t": 4, "long": 4, "double": 8, "int64_t": 8}
#: Saved registers, the arguments of a call, and what a function of libm takes in its turn.
_FRAME = 256


class Footprint(NamedTuple):
    """The memory and the work of one step."""

    #: The bytes of the state struct, which is all the memory that the code keeps.
    ram: int
    #: An estimate of the bytes of stack; the C compiler has the last word.
    stack: int
    #: Arithmetic operations and calls of libm, where every block runs and no loop ends early.
    operations: int
    #: Which block sets the usual count, and which block and loop set the worst.
    bound: str = ""
    #: The same count if each loop that ends when it is done takes ten rounds.
    usual: int = 0

    def __str__(self) -> str:
        looping = 0 < self.usual < self.operations
        usual = f", and about {self.usual:,} unless a loop runs long" * looping
        return (
            f"RAM: {self.ram:,} bytes; stack: about {self.stack:,} bytes; "
            f"operations: at most {self.operations:,} for each step{usual}"
        )


def bounds(lowered: Lowered) -> list[str]:
    """What sets the usual count of operations, and the worst."""
    program, left = lowered.program, set(lowered.live)
    nodes: dict[str, list[int]] = {}
    for one in lowered.traced:
        left -= (own := left & program.live([*flat(one.made), *one.faults]))
        nodes.setdefault(f"{one.task.instance.label} at {one.task.instance.place}", []).extend(own)
    if not any(map(program.work, nodes.values())):
        return []

    def share(most: bool) -> tuple[str, str]:
        work = {owner: program.work(own, most) for owner, own in nodes.items()}
        owner, total = max(work, key=work.__getitem__), program.work(lowered.live, most)
        return owner, f"{round(total):,} operations, {work[owner] / total:.0%} of them in {owner}"

    (_, usual), (owner, worst) = share(most=False), share(most=True)
    if usual == worst:
        return [f"If every block runs: {usual}"]
    loops = " and, inside that, ".join(
        f"a loop takes its limit of {x:,} rounds" for x in _limits(program, nodes[owner])
    )
    return [
        f"Usual: {usual}, counting ten rounds for a loop that ends when it is done",
        f"Worst: {worst}" + (loops and f", if {loops}"),
    ]


def _limits(program: Program, nodes: Iterable[int]) -> list[int]:
    """Down the dearest nest of loops, the most rounds of each that may end early."""
    loops: list[LoopKernel] = [program.args[x][0] for x in nodes if program.ops[x] == "loop"]
    loop = max(loops, key=lambda x: x.most - x.work, default=None)
    if loop is None or loop.most == loop.work:
        return []
    return [loop.count] * (loop.going is not None) + _limits(program, loop.inner)


def struct_size(members: list[tuple[str, int]]) -> int:
    """Of members given by their kind and length, each aligned to its own size."""
    size = 0
    for kind, length in members:
        size += -size % _BYTES[kind] + length * _BYTES[kind]
    return size + -size % 8


def stack_size(body: str) -> int:
    """The most bytes of variables that are in use at once in a function, and its frame."""
    last = {found[0]: found.start() for found in re.finditer(r"\w+", body)}
    changes = Counter[int]()
    declaration = rf"(?<!static const )\b({'|'.join(_BYTES)}) (\w+)(\[\] = \{{[^}}]*)?"
    for found in re.finditer(declaration, body):
        size = _BYTES[found[1]] * (found[3].count(",") if found[3] else 1)
        # A loop's counter is declared many times under one name.
        if not body.endswith("for (", 0, found.start()):
            changes[found.start()] += size
            changes[last[found[2]] + 1] -= size
    # A compiler also keeps a position in a ring from its first use to its last.
    positions = [(x[0], x.start()) for x in re.finditer(r"\[[^][]* & \d+u\]", body)]
    for order, size in ((positions[::-1], 4), (positions, -4)):
        for at in dict(order).values():
            changes[at] += size
    return _FRAME + max(accumulate(changes[at] for at in sorted(changes)), default=0)

"""The state struct: a member, named after its block, for each part of a program's memory."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.program import Clock
from ..core.events import END, TIME
from ..engine.lower import Lowered
from ..engine.schedule import Schedule
from .names import Names

#: The members that each hidden input needs.
_HIDDEN = {TIME: ["times"], END: ["end"]}


@dataclass(eq=False)
class Member:
    """A member of the state struct."""

    name: str
    #: None for a scalar.
    length: int | None
    about: str
    #: The cell at each position, before the first tick.
    cells: dict[int, int]
    ring: Clock | None = None
    wide: bool = False

    def at(self, position: int | str) -> str:
        return f"s->{self.name}" + ("" if self.length is None else f"[{position}]")


class StateStruct:
    """The layout of the state struct."""

    def __init__(
        self, schedule: Schedule, lowered: Lowered, wide: set[int], carried: list[int]
    ) -> None:
        """The members that hold a cell of `wide` are double, whatever the rest are."""
        self.members: list[Member] = []
        #: Each cell's member, and its position there or, in a ring, its age.
        self.places: dict[int, tuple[Member, int]] = {}
        own = [x for name, members in _HIDDEN.items() if name in schedule.inputs for x in members]
        own += ["tunable"] * bool(schedule.derive)
        self._names, self._addresses, self._wide = Names("tick", "work", *own), lowered.memory, wide
        self._rings: dict[int, Member] = {}
        self.started: Member | None = None
        self._add("derived", "what follows from the open parameters", list(lowered.derived))
        for path, instance, _ in schedule.holders():
            leaves, form, owner = lowered.states[path], schedule.states[path].form, instance.path
            fields = getattr(form.join(leaves), "_fields", range(len(leaves)))
            for label, cells in zip(fields, leaves, strict=True):
                if path != owner:
                    self._add(f"{owner} align", f"holds an input of {owner} back", cells)
                else:
                    self._add(
                        f"{owner} {label}" if len(leaves) > 1 else owner, f"state of {owner}", cells
                    )
        for port, nodes in lowered.signals.items():
            self._add(
                f"{port.path} {port.name}",
                f"{port.path}.{port.name}, held between its ticks",
                nodes,
            )
        #: Where each of the `carried` sums keeps what rounding took from its last step.
        self.carries: dict[int, str] = {}
        plain = [(x, self.places[x][0]) for x in carried]
        if sums := [x for x, member in plain if not (member.wide or member.ring)]:
            about = "what rounding left out of the slow sums"
            self.members.append(Member(self._names.new("carries"), len(sums), about, {}))
            self.carries = {cell: self.members[-1].at(n) for n, cell in enumerate(sums)}

    def start(self) -> Member:
        """An FMU's start time, which is a member only if the step reads it."""
        if not self.started:
            about = "the importer's start time, in seconds"
            self.started = Member(self._names.new("start"), None, about, {}, wide=True)
            self.members.append(self.started)
        return self.started

    def _add(self, wanted: str, about: str, array: Any) -> None:
        plain = {}
        for position, cell in enumerate(np.ravel(array).tolist()):
            if cell not in self._addresses or cell in self.places:
                continue
            base, age, mask, clock = self._addresses[cell]
            if not mask:
                plain[position] = cell
                continue
            if base not in self._rings:
                name = self._names.new(f"{wanted} line")
                self._rings[base] = Member(name, mask + 1, f"{about}, as a ring buffer", {}, clock)
                self.members.append(self._rings[base])
            self._rings[base].cells[(-1 - age) & mask] = cell
            self.places[cell] = self._rings[base], age
        if not plain:
            return
        # An array keeps the positions that its block knows, unless most of them are not needed.
        length = np.size(array)
        if 2 * len(plain) < length:
            plain, length = dict(enumerate(plain.values())), len(plain)
        member = Member(self._names.new(wanted), length if length > 1 else None, about, plain)
        member.wide = not self._wide.isdisjoint(plain.values())
        self.members.append(member)
        self.places |= {cell: (member, position) for position, cell in plain.items()}

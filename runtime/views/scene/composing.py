"""From an outline to a scene: figures, their places, and the wires between them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from itertools import pairwise, permutations

import numpy as np

from ...diagram.document import Spot
from ...diagram.outline import Connection, End, Item, Outline
from . import flow
from .figures import Lettering, border, figure, frame, is_round
from .placing import fit_in, placings
from .routing import Net, Route, Router, Terminal
from .shapes import GRID, Figure, Pin, Point, Scene, Wire, around, rounded_up, snapped

#: Up to so many signals are all routed afresh, so the wires do not depend on earlier edits.
_FEW_NETS = 30


@dataclass
class SceneCache:
    """What an editor keeps from one scene to the next, so that little moves."""

    #: The next scene keeps the blocks where they are, even if the wiring has changed.
    holds: bool = False
    wiring: object = None
    spots: dict[str, Spot] = field(default_factory=dict)
    routes: dict[End, Route] = field(default_factory=dict)


def compose(outline: Outline, memory: SceneCache | None = None) -> Scene:
    return _Composer(outline, memory or SceneCache(), framed=False).best()


def figures_of(outline: Outline) -> dict[str, Figure]:
    """With their sizes, but no places."""
    return _Composer(outline, SceneCache(), framed=False).figures


class _Composer:
    def __init__(self, outline: Outline, memory: SceneCache, framed: bool) -> None:
        self.outline, self.memory, self.framed = outline, memory, framed
        self.back, self.loops = flow.feedback(outline), flow.loops(outline)
        self.tagged = flow.tagged(outline, self.back)
        self.drawn = [x for x in outline.connections if x not in self.tagged]
        self.lettering = defaultdict[str, Lettering](Lettering)
        for one in outline.connections:
            head = self.lettering[one.head.item]
            if one in self.tagged:
                head.tags[one.head.port] = one.signal
                continue
            head.indices[one.head.port] = one.index
            if one.shape:
                self.lettering[one.tail.item].shapes[one.tail.port] = one.shape
        # An open subsystem is far larger than the block that was placed.
        opened = any(item.inside for item in outline.items.values())
        self.spots = {k: x for k, x in outline.layout.items() if k in outline.items and not opened}
        self.figures = {key: self._figure(item) for key, item in outline.items.items()}
        self.loose = dict(self.figures)

    def _figure(self, item: Item, sides: Mapping[str, str] = {}) -> Figure:
        lettering = self.lettering[item.key]
        if item.inside:
            inner = _Composer(item.inside, SceneCache(), framed=True).best()
            ends = (x for x in item.inside.items.values() if x.kind in ("input", "output"))
            ports = {f"{x.kind[:-3]} {x.name}": inner.figures[x.key].y for x in ends}
            return frame(item, lettering, inner, ports)
        if self.framed and item.kind in ("input", "output"):
            return border(item, lettering)
        flipped = item.key in self.spots and self.spots[item.key].flipped
        return figure(item, lettering, flipped, sides)

    def best(self) -> Scene:
        memory, forward = self.memory, [x for x in self.drawn if x not in self.back]
        wiring = [(x.tail, x.head) for x in forward], [x.room for x in self.figures.values()]
        if self.spots or not self.figures:
            return self._arranged(self.spots)
        stays = memory.spots and (memory.holds or wiring == memory.wiring)
        found = (
            [memory.spots] if stays else placings(self.outline, self.loose, forward, self.framed)
        )
        scenes = list(map(self._arranged, {tuple(x.values()): x for x in found}.values()))
        best = min(scenes, key=_untidiness) if len(scenes) > 1 else scenes[0]
        memory.wiring, memory.spots = wiring, {k: Spot(x.x, x.y) for k, x in best.figures.items()}
        return best

    def _arranged(self, spots: Mapping[str, Spot]) -> Scene:
        self.figures = {key: copy(one) for key, one in self.loose.items()}
        placed = spots.keys() & self.figures.keys()
        for key in placed:
            self.figures[key].x, self.figures[key].y = snapped(spots[key].x), snapped(spots[key].y)
        fit_in(self.figures, placed, self.drawn)
        self._turn_circles()
        span = self._fit_borders() if self.framed else (-math.inf, math.inf)
        return Scene(self.figures, self._wires(span))

    def _turn_circles(self) -> None:
        """Each input of a sum goes to the side that faces its source; feedback comes from below."""
        sources = {x.head: x for x in self.drawn}
        for key, item in ((k, x) for k, x in self.outline.items.items() if is_round(x)):
            old = self.figures[key]

            def cost(port: str, side: str, old: Figure = old) -> float:
                if (one := sources.get(End(old.key, port))) is None:
                    return 0
                x, y = self._terminal(one.tail, True).gate
                behind = (x > old.x) != old.flipped
                rise = 100 if self._runs_back(one) else y - old.y
                if side == "left":
                    return 2 * behind + min(abs(rise), 100) / 100
                return 0.5 if rise * (1 if side == "bottom" else -1) >= 3 * GRID else 1.5

            orders = permutations(("left", "bottom", "top"), len(item.inputs))
            best = min(orders, key=lambda x: sum(map(cost, item.inputs, x)) + ("left" not in x) / 2)
            new = self.figures[key] = self._figure(item, dict(zip(item.inputs, best, strict=True)))
            new.x, new.y = old.x, old.y

    def _fit_borders(self) -> tuple[float, float]:
        """Move the inputs and the outputs out to the sides of the frame."""
        kinds = {key: item.kind for key, item in self.outline.items.items()}
        body = [x.extent.moved(x.x, x.y) for x in self.figures.values() if x.shape != "none"]
        whole, edges = around(body), []
        tracks = GRID * (2 + min(len(self.back), 6))
        for kind, sign, edge in (("input", -1, whole.left), ("output", 1, whole.right)):
            ends = sorted(
                (x for k, x in self.figures.items() if kinds[k] == kind), key=lambda x: x.y
            )
            reach = max((abs(x.pins[0].gate[0]) for x in ends), default=0)
            edges.append(
                sign * rounded_up(sign * edge + reach + tracks + GRID * len(ends), 2 * GRID)
            )
            for n, end in enumerate(ends):
                end.x, end.y = edges[-1], max(end.y, ends[n - 1].y + 2 * GRID) if n else end.y
        # These hold the frame open on a side that has no port.
        for key, x in zip(("#left", "#right"), edges, strict=True):
            self.figures[key] = Figure(key, "none", ("", ""), 0, 0, x, snapped(whole.top))
        return edges[0] + GRID, edges[1] - GRID

    def _terminal(self, end: End, output: bool, feedback: bool = False) -> Terminal:
        one = self.figures[end.item]
        pin = one.pin(end.port, output)
        return Terminal(_at(one, (pin.x, pin.y)), _at(one, pin.gate), feedback)

    def _wires(self, span: tuple[float, float]) -> list[Wire]:
        readers = defaultdict[End, list[Connection]](list)
        for one in self.drawn:
            readers[one.tail].append(one)
        nets = {
            tail: Net(
                self._terminal(tail, True),
                tuple(self._terminal(x.head, False, self._runs_back(x)) for x in ones),
            )
            for tail, ones in readers.items()
        }
        blocks = [rect.moved(x.x, x.y) for x in self.figures.values() for rect in x.room]
        earlier = self.memory.routes if len(nets) > _FEW_NETS else {}
        routes = self.memory.routes = Router(blocks, span).route(nets, earlier)
        wires = []
        for tail, ones in readers.items():
            for one, path in zip(ones, routes[tail].paths, strict=True):
                wires.append(wire := self._wire(one, path))
                wire.branches = path[0] != nets[tail].source.port
        for one in (x for x in self.outline.connections if x in self.tagged):
            head = self.figures[one.head.item]
            pin: Pin = head.pin(one.head.port, False)
            wires.append(
                self._wire(one, [_at(head, pin.tag or pin.gate), _at(head, (pin.x, pin.y))])
            )
        return wires

    def _runs_back(self, one: Connection) -> bool:
        tail, head = self.figures[one.tail.item], self.figures[one.head.item]
        return tail.x >= head.x and not (tail.flipped or head.flipped) and self._is_feedback(one)

    def _is_feedback(self, one: Connection) -> bool:
        """Where the user has placed the blocks, it is a wire that goes leftwards in a loop."""
        if not self.spots:
            return one in self.back
        tail, head = self.figures[one.tail.item], self.figures[one.head.item]
        return tail.x >= head.x and self.loops[tail.key] == self.loops[head.key]

    def _wire(self, one: Connection, points: list[Point]) -> Wire:
        head = self.figures[one.head.item]
        wire = Wire(one.tail, one.head, one.signal, list(points), feedback=self._is_feedback(one))
        wire.heavy, wire.arrow = bool(one.shape), head.shape not in ("none", "frame")
        return wire


def _untidiness(scene: Scene) -> float:
    """Crossings count most, then bends, then length."""
    stretches = [(*a, *b) for wire in scene.wires for a, b in pairwise(wire.points)]
    ends = np.sort(np.reshape(stretches, (-1, 2, 2)), axis=1)
    level = ends[:, 0, 1] == ends[:, 1, 1]
    across, down = ends[level][:, None], ends[~level][None]
    inside = (across[..., 0, 0] < down[..., 0, 0]) & (down[..., 0, 0] < across[..., 1, 0])
    inside &= (down[..., 0, 1] < across[..., 0, 1]) & (across[..., 0, 1] < down[..., 1, 1])
    return float(600 * inside.sum() + 40 * len(ends) + np.ptp(ends, axis=1).sum() / 2)


def _at(figure: Figure, point: Point) -> Point:
    return figure.x + point[0], figure.y + point[1]

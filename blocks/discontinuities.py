"""Switching, play and friction. Each works on every element of its input separately."""

from __future__ import annotations

from typing import Any

import numpy as np

from estiflow import Array, Block, BlockError, param

from .lettering import line
from .shapes import alike


class _Discontinuity(Block):
    family = "discontinuities"

    def _ordered(self, low: str, high: str) -> None:
        if np.any(np.greater(*alike(self, **{x: getattr(self, x) for x in (low, high)}))):
            raise BlockError(f"{low} is above {high}", low)


class Relay(_Discontinuity):
    """y = high once u has risen above on_above, until it falls below off_below; then low

    It starts off, unless u is above on_above. A missing sample changes nothing.
    """

    known_as = "hysteresis schmitt_trigger"
    absorbs_missing = True
    symbol = line(-1, -0.7, 0.35, -0.7, 0.35, 0.7, 1, 0.7, -0.35, 0.7, -0.35, -0.7)

    on_above: Array = param(0.0, "The input above which it turns on.")
    off_below: Array = param(0.0, "The input below which it turns off.")
    high: Array = param(1.0, "The output when it is on.")
    low: Array = param(0.0, "The output when it is off.")
    inclusive: bool = param(False, "Whether to reach either level is enough.")

    def setup(self) -> None:
        self._ordered("off_below", "on_above")

    def start(self) -> float:
        return 0.0

    def output(self, state: Array) -> Array:
        on, high, low = alike(self, u=state, high=self.high, low=self.low)
        return np.where(on > 0, high, low)

    def events(self, state: Array, u: Array) -> Array:
        u, on, off = alike(self, u=u, on_above=self.on_above, off_below=self.off_below)
        return np.where(state > 0, off - u, u - on)

    def jump(self, state: Array, u: Array) -> Array:
        if not self.inclusive:
            return np.where(self.events(state, u) > 0, 1 - state, state)
        u, on, off = alike(self, u=u, on_above=self.on_above, off_below=self.off_below)
        return np.where(u >= on, 1, np.where(u <= off, 0, state))


class RateLimiter(_Discontinuity):
    """y follows u, but rises by at most `rise` in each second, and falls by at most `fall`"""

    known_as = "slew_rate"
    before_jump = ("y",)
    symbol = line(-1, -0.7, -0.7, -0.7, -0.2, 0.7, 0.2, 0.7, 0.7, -0.7, 1, -0.7)

    rise: Array = param(doc="The greatest rise in a second.", ge=0, known_as="rate")
    fall: Array | None = param(None, "The greatest fall in a second; `rise` unless given.", ge=0)
    initial: Array = param(0.0, "The output at t = 0.")
    settled: bool = param(False, "Start at the first input instead.")

    def start(self) -> tuple[Array, float]:
        return self.initial, -1e30 if self.settled else 0.0

    def output(self, state: tuple[Array, Array], u: Array, t: Array) -> Array:
        fall = self.rise if self.fall is None else self.fall
        u, y, rise, fall = alike(self, u=u, initial=state[0], rise=self.rise, fall=fall)
        since = np.maximum(t - state[1], 0)
        down, up = (np.where(np.isinf(x), x, x * since) for x in (fall, rise))
        return np.clip(u, y - down, y + up)

    def jump(self, state: tuple[Array, Array], u: Array, t: Array) -> tuple[Array, Array]:
        return self.output(state, u, t), t

    def turns(self, u: Array, t: Array) -> Array:
        """The limit starts to act where u becomes steeper than it."""
        fall = self.rise if self.fall is None else self.fall
        u, rise, fall = alike(self, u=u, rise=self.rise, fall=fall)
        return np.stack([u - np.where(np.isinf(x), 0, x) * t for x in (rise, -fall)])


class DeadZone(_Discontinuity):
    """y = 0 between low and high, and otherwise how far u is past them"""

    known_as = "deadband"
    symbol = line(-1, -0.9, -0.4, 0, 0.4, 0, 1, 0.9)

    low: Array = param(doc="The start of the zone.")
    high: Array = param(doc="Its end.")

    def setup(self) -> None:
        self._ordered("low", "high")

    def output(self, u: Array) -> Array:
        u, low, high = alike(self, u=u, low=self.low, high=self.high)
        return u - np.clip(u, low, high)


class Backlash(_Discontinuity):
    """y stays where it is until u is half the width away, and is then pushed along"""

    before_jump = ("y",)
    symbol = line(-1, -0.8, -0.2, -0.8, 1, 0.8, 0.2, 0.8, -1, -0.8)

    width: Array = param(doc="The whole play.", ge=0)
    initial: Array = param(0.0, "The output until it is first pushed.")

    def start(self) -> Array:
        return self.initial

    def output(self, state: Array, u: Array) -> Array:
        u, y, width = alike(self, u=u, initial=state, width=self.width)
        # In this order, a y that is at an end of the play counts as being pushed.
        return np.minimum(u + width / 2, np.maximum(u - width / 2, y))

    def jump(self, state: Array, u: Array) -> Array:
        return self.output(state, u)

    def turns(self, u: Array) -> Array:
        return u


class Quantizer(_Discontinuity):
    """y = step · round(u / step), where a half goes away from zero"""

    known_as = "quantiser"
    symbol = line(-1, -0.8, -0.35, -0.8, -0.35, 0, 0.35, 0, 0.35, 0.8, 1, 0.8)

    step: Array = param(doc="The distance between two levels.", gt=0, known_as="interval")

    def output(self, u: Array) -> Any:
        u, step = alike(self, u=u, step=self.step)
        return step * np.sign(u) * np.floor(np.abs(u / step) + 0.5)


class Friction(_Discontinuity):
    """y = coulomb · sign(u) + viscous · u, for a velocity u

    Under `auto` and `stiff`, a body sticks for as long as the other forces are below `coulomb`.
    """

    known_as = "coulomb_friction"
    symbol = line(-1, -0.9, 0, -0.45, 0, 0.45, 1, 0.9)

    coulomb: Array = param(0.0, "The force at any speed.", ge=0)
    viscous: Array = param(0.0, "The force for each unit of speed.", ge=0)
    smoothing: float = param(0.0, "If above 0, tanh(u / smoothing) stands for sign(u).", ge=0)

    def output(self, u: Array) -> Any:
        u, coulomb, viscous = alike(self, u=u, coulomb=self.coulomb, viscous=self.viscous)
        return (
            coulomb * (np.tanh(u / self.smoothing) if self.smoothing else np.sign(u)) + viscous * u
        )

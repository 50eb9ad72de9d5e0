"""More blocks in continuous time, and those that join it to sampled time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from estiflow import Array, Block, BlockError, Roots, Symbol, param

from .filters import Rational
from .lettering import factors, line
from .sampling import UnitDelay
from .shapes import alike, shaped_as


class ZeroPole(Rational):
    """Y/U = gain · Π(s - zero) / Π(s - pole), or the same in z"""

    known_as = "zpk"

    zeros: Roots | None = param(None, "Such as `[-1, -2+3j, -2-3j]`; none unless given.")
    poles: Roots = param(doc="Likewise.")
    gain: float = param(1.0, "The factor in front.")
    continuous: bool = param(False, "Whether they are in s.")

    def setup(self) -> None:
        zeros, poles = (self._polynomial(name) for name in ("zeros", "poles"))
        if len(zeros) > len(poles):
            raise BlockError("there are more zeros than poles, which is not causal", "zeros")
        self.realise(self.gain * zeros, poles)

    def _polynomial(self, name: str) -> Array:
        roots = getattr(self, name)
        found = np.atleast_1d(np.poly(np.zeros(0) if roots is None else np.ravel(roots)))
        if np.iscomplexobj(found):
            raise BlockError(f"each of the {name} that is complex needs its conjugate too", name)
        return found

    def symbol(self) -> Symbol:
        letter = "s" if self.continuous else "z"
        zeros = factors(self.zeros, letter, "zeros")
        above = zeros if zeros and self.gain == 1 else f"{self.gain:.4g} {zeros}".strip()
        below = factors(self.poles, letter, "poles") or "1"
        return Symbol(above, below, shows=["zeros", "poles", "gain", "continuous"])


class FilteredDerivative(Rational):
    """Y/U = s / (tau s + 1)"""

    family = "dynamics"
    continuous = True
    symbol = Symbol("s", "{tau} s + 1")

    tau: float = param(doc="The time constant of the lag.", gt=0)

    def setup(self) -> None:
        self.realise(np.array([1.0, 0]), np.array([self.tau, 1]))


class TimeDerivative(Block):
    """y = du/dt, through a lag that starts settled, so a first u other than 0 gives no kick

    It needs a solver.
    """

    family = "dynamics"
    symbol = Symbol("du", "dt")

    tau: float | None = param(None, "The lag; a hundredth of a tick unless given.", gt=0)

    def setup(self) -> None:
        self.lag = self.tau or self.dt / 100

    def start(self, u: Array) -> tuple[Array, Array]:
        """The lagged u is the sum of these. The second stays small, and so does its tolerance."""
        return np.zeros(u.shape), np.zeros(u.shape)

    def output(self, state: tuple[Array, Array], u: Array) -> Array:
        return (u - state[0] - state[1]) / self.lag

    def derivative(self, state: tuple[Array, Array], u: Array) -> tuple[None, Array]:
        return None, self.output(state, u)

    def jump(self, state: tuple[Array, Array], u: Array, t: Array) -> tuple[Array, Array]:
        return u, np.where(t > 0, state[0] - u + state[1], 0)


class _Motion(NamedTuple):
    y: Any
    rate: Any
    #: When it last struck a limit.
    struck: Any


class SecondOrderIntegrator(Block):
    """d²y/dt² = u. At a limit of y the rate turns to -restitution times itself

    Bounces that come less than 1e-4 of a tick apart end in rest. It needs a solver. A wired
    `rebound` is the first rate, and the rate after each bounce; the port `before`, which is the
    rate before a bounce, may feed it.
    """

    family = "dynamics"
    symbol = Symbol("1", "s²")
    before_jump, comes_to_rest = ("before",), True

    initial: Array = param(0.0, "The first y.")
    initial_rate: Array = param(0.0, "The first dy/dt.")
    low: Array = param(-np.inf, "The lower limit of y.")
    high: Array = param(np.inf, "The upper limit of y.")
    restitution: float = param(0.0, "The share of its speed that a bounce keeps.", ge=0)

    def setup(self) -> None:
        names = "initial", "initial_rate", "low", "high"
        self.zero = np.zeros(np.broadcast(*alike(self, **{x: vars(self)[x] for x in names})).shape)
        if np.any(self.low >= self.high):
            raise BlockError("low must be below high", "low")
        self.limited = bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    def start(self, u: Array) -> _Motion:
        zero = sum(alike(self, initial=self.zero, u=u))
        return _Motion(zero + self.initial, zero + self.initial_rate, zero - self.dt)

    def output_y(self, state: _Motion) -> Any:
        return np.clip(state.y, self.low, self.high) if self.limited else state.y

    def output_rate(self, state: _Motion) -> Any:
        return state.rate

    def output_before(self, state: _Motion) -> Any:
        return state.rate

    def derivative(self, state: _Motion, u: Array) -> _Motion:
        u = shaped_as(state.y, u)
        if self.limited:
            pressed = ((state.y == self.low) & (u < 0)) | ((state.y == self.high) & (u > 0))
            u = np.where(pressed & (state.rate == 0), 0, u)
        return _Motion(state.rate, u, None)

    def events(self, state: _Motion) -> Any:
        return np.maximum(self.low - state.y, state.y - self.high) if self.limited else None

    def jump(self, state: _Motion, t: Array, rebound: Array | None = None) -> _Motion:
        if rebound is not None:
            rebound = shaped_as(state.y, rebound)
            state = state._replace(
                rate=np.where((t > 0) | (state.struck >= 0), state.rate, rebound)
            )
        if not self.limited:
            return state
        y, rate, struck = state
        hit = ((y <= self.low) & (rate < 0)) | ((y >= self.high) & (rate > 0))
        back = -self.restitution * rate if rebound is None else rebound
        back = np.where(t - struck < 1e-4 * self.dt, 0, back)
        y = np.clip(y, self.low, self.high)
        return _Motion(y, np.where(hit, back, rate), np.where(hit, t, struck))


class ZeroOrderHold(Block):
    """y = u as it was at the last tick; with `every`, at the last Nth"""

    family = "dynamics"
    known_as = "zoh sample_and_hold"
    sampled = True
    symbol = line(-1, -0.8, -0.6, -0.8, -0.6, 0.2, -0.2, 0.2, -0.2, 0.8, 0.2, 0.8, 0.2, 0.3, 1, 0.3)

    def output(self, u: Array) -> Array:
        return u


class Memory(UnitDelay):
    """y = u as it was at the tick before the last, which is what `unit_delay` gives"""

"""Calculus and linear systems in state-space form."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

import numpy as np

from estiflow import Array, Block, BlockError, Matrix, SinceLast, Symbol, UntilNext, Vector, param

from .discretising import check_stated, companion, zero_order_hold
from .shapes import alike, is_flat, refusal, shaped_as, squeezed
from .sizes import Control, State


class _Dynamics(Block):
    family = "dynamics"


class Differentiator(_Dynamics):
    """y[k] = (u[k] - u[k-1]) / dt"""

    known_as = "derivative"
    symbol = Symbol("Δu", "Δt")

    initial: Array | None = param(None, "The sample before the first. Unless given, y[0] is 0.")

    def start(self) -> Any:
        """Under events it keeps y too, which holds through a step of no length."""
        before = 0.0 if self.initial is None else self.initial
        return (before, 0.0) if self.uneven else before

    def output(self, state: Any, u: Array, tick: int, *, dt: SinceLast = None) -> Any:
        u, before = alike(self, u=u, initial=_total(state))
        if self.uneven:
            return np.where(dt > 0, (u - before) / dt, state[1])
        return (u - (np.where(tick == 0, u, before) if self.initial is None else before)) / self.dt

    def update(self, state: Any, u: Array, *, tick: int = 0, dt: SinceLast = None) -> Any:
        if not self.uneven:
            return shaped_as(state, u)
        before = np.where((dt > 0) | (tick == 0), shaped_as(state[0], u), state[0])
        return before, self.output(state, u, tick, dt=dt)


class Integrator(_Dynamics):
    """dy/dt = u; or y[k] = y[k-1] + dt · u, with u[k] (backward), u[k-1] (forward) or their mean

    Under a solver it is continuous, unless it is given a `method`. `backward` is the running sum.
    `forward` has no feedthrough, so it can close a loop; it and `trapezoid` start at `initial`.

    y stays within [low, high]. At an edge of the input `reset` it returns to the input `value`, or
    else to `initial`; a wired `value` is also where it starts. The port `before` is y before any
    such jump, and so may feed `reset` and `value`.
    """

    before_jump = ("before",)

    method: Literal["backward", "forward", "trapezoid"] = param("backward", "The rule.")
    initial: Array = param(0.0, "The value that the integral starts from.")
    low: Array = param(-np.inf, "The lower limit of y.")
    high: Array = param(np.inf, "The upper limit of y.")
    edge: Literal["rising", "falling", "either", "level"] = param(
        "rising",
        "When `reset` acts: as it passes 0, or all the while it is above.",
        acts_on="reset",
    )
    initial_is: Literal["output", "state"] | None = param(
        None, "Whether `initial` is the first y, or what the first u is added to."
    )

    def setup(self) -> None:
        self.continuous = "method" not in self.stated
        self.feedthrough = self.method != "forward" and not self.is_integrated
        self.share = {"backward": 1.0, "forward": 0.0, "trapezoid": 0.5}[self.method]
        usual = "output" if self.method == "trapezoid" else "state"
        self.skipped = self.share * ((self.initial_is or usual) == "output")
        if self.initial_is and self.share:
            self.need_even_ticks("leave out initial_is")
        if np.any(np.greater(*alike(self, low=self.low, high=self.high))):
            raise BlockError("low is above high", "low")
        self.limited = bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

    def start(self, reset: Array | None = None, value: Array | None = None) -> Any:
        """With those inputs, it also keeps whether `reset` was above 0; at first, -1."""
        return self.initial if reset is None and value is None else (self.initial, -1.0)

    def output(self, state: Any, tick: int, u: Array | None = None, *, dt: SinceLast = None) -> Any:
        if u is None:
            return self._within(_total(state))
        u, total = alike(self, u=u, initial=_total(state))
        weight = self.share * dt if self.uneven else self._weight(tick, self.share)
        return self._within(total + weight * self._unless_held(state, u))

    def output_before(self, state: Any) -> Any:
        return _total(state)

    def update(
        self, state: Any, tick: int, u: Array, *, since: SinceLast = None, until: UntilNext = None
    ) -> Any:
        u, before = alike(self, u=u, initial=_total(state))
        share = self.share
        weight = share * since + (1 - share) * until if self.uneven else self._weight(tick, 1.0)
        after = self._within(before + weight * self._unless_held(state, u))
        after = shaped_as(_total(state), after)
        return (after, state[1]) if isinstance(state, tuple) else after

    def derivative(self, state: Any, u: Array) -> Any:
        u = self._unless_held(state, shaped_as(y := _total(state), u))
        if self.limited:
            # Past a limit it goes on smoothly, so that the solver can find where it crossed.
            u = np.where(((y == self.low) & (u < 0)) | ((y == self.high) & (u > 0)), 0, u)
        return (u, None) if isinstance(state, tuple) else u

    def events(self, state: Any, reset: Array | None = None) -> Array:
        y = _total(state)
        past = [np.maximum(self.low - y, y - self.high)] if self.limited else []
        return np.concatenate([[], *map(np.ravel, past + ([] if reset is None else [reset]))])

    def jump(self, state: Any, reset: Array | None = None, value: Array | None = None) -> Any:
        if not isinstance(state, tuple):
            return self._within(state)
        (y, was), level = state, np.zeros(()) if reset is None else reset
        value = self.initial if value is None else value
        y, level, value = alike(self, initial=y, reset=level, value=value)
        now = np.where(np.isnan(level), was > 0, level > 0)
        rose, fell = now & (was == 0), ~now & (was > 0)
        due = {"rising": rose, "falling": fell, "either": rose | fell, "level": now}[self.edge]
        return self._within(np.where(due | (was < 0), value, y)), now * 1.0

    def _within(self, y: Any) -> Any:
        return np.clip(*alike(self, u=y, low=self.low, high=self.high)) if self.limited else y

    def _unless_held(self, state: Any, u: Array) -> Array:
        held = isinstance(state, tuple) and self.edge == "level"
        return np.where(state[1] > 0, 0, u) if held else u

    def _weight(self, tick: int, share: float) -> Any:
        """If `initial` is the first output, there is no part of a step before the first sample."""
        if self.skipped:
            return np.where(tick == 0, share - self.skipped, share) * self.dt
        return share * self.dt

    def symbol(self) -> Symbol:
        if self.continuous:
            return Symbol("1", "s")
        above = {"backward": "T z", "forward": "T", "trapezoid": "T (z + 1) / 2"}[self.method]
        return Symbol(above, "z − 1", shows=["method"])


def _total(state: Any) -> Any:
    return state[0] if isinstance(state, tuple) else state


class StateSpace(_Dynamics):
    """x[k+1] = A x + B u + w, y = C x + D u

    With `continuous`, A and B describe dx/dt, and with no solver are discretised by zero-order
    hold; w is still added at each tick. Where C has one row, y is a scalar.
    """

    known_as = "ss"
    size_names: ClassVar = {"n": "state"}

    A: Matrix = param(doc="The state matrix.", shape="n n")
    B: Array | None = param(
        None, "The input matrix; a vector for one input.", acts_on="u", shape="n k", needed_with="u"
    )
    C: Array | None = param(None, "The output matrix; the identity unless given.", shape="m n")
    D: Array | None = param(None, "The feedthrough matrix. Without it, y may be fed back to u.")
    x0: Vector = param(0.0, "The first state.", shape="#n")
    continuous: bool = param(False, "Whether A and B are in continuous time.")

    def setup(self) -> None:
        n = len(self.A)
        self.c = np.eye(n) if self.C is None else self.C
        self.b = np.zeros((n, 0)) if self.B is None else self.B
        self.feedthrough = bool(self.D is not None and self.D.any())
        shape = (len(self.c), self.b.shape[1])
        if self.D is not None and self.feedthrough:
            if self.B is None:
                raise BlockError("D is given, so B is required", "B")
            flat = is_flat(self.D) and 1 in shape and self.D.size == shape[0] * shape[1]
            if self.D.shape != shape and not flat:
                raise refusal(self, "D", self.D, "C and B make it {}x{}".format(*shape))
            self.d = self.D.reshape(shape)
        check_stated(self)
        if not self.continuous:
            self.need_even_ticks("give a model of dx/dt, with continuous: true")
        elif not (self.is_integrated or self.uneven):
            self.A, self.b = zero_order_hold(self.A, self.b, self.dt)

    @classmethod
    def params_for(cls, system: Any) -> dict[str, Any] | None:
        if hasattr(system, "num") and system.issiso():
            return None
        A, B, C, D = (
            _realised(system) if hasattr(system, "num") else (getattr(system, x) for x in "ABCD")
        )
        if not len(A):
            A, B, C = np.zeros((1, 1)), np.zeros((1, D.shape[1])), np.zeros((len(D), 1))
        return {"A": A, "B": B, "C": C, "D": D, "continuous": system.dt == 0}

    def start(self) -> Array:
        return self.x0

    def output_y(self, state: Array, u: Control | None = None) -> Any:
        y = self.c @ state
        return squeezed(y if u is None else y + self.d @ u)

    def output_x(self, state: Array) -> Array:
        return state

    def update(
        self,
        state: Array,
        u: Control | None = None,
        w: State | None = None,
        *,
        dt: UntilNext = None,
    ) -> Array:
        if self.uneven:
            A, b = zero_order_hold(self.A, self.b, dt)
            return self.after_tick(A @ state if u is None else A @ state + b @ u, w)
        return self.after_tick(self.derivative(state, u), w)

    def derivative(self, state: Array, u: Control | None = None) -> Array:
        return self.A @ state if u is None else self.A @ state + self.b @ u

    def after_tick(self, state: Array, w: State | None = None) -> Array:
        return state if w is None else state + w


def _realised(system: Any) -> tuple[Array, ...]:
    """A matrix of transfer functions, each with states of its own."""
    from scipy.linalg import block_diag

    rows, columns = system.noutputs, system.ninputs
    pairs = [(system.num[i][j], system.den[i][j]) for i, j in np.ndindex(rows, columns)]
    forms = [companion(*pair) for pair in pairs]
    # A plain gain has no state.
    sizes = [len(np.trim_zeros(denominator, "f")) - 1 for _, denominator in pairs]
    A = block_diag(*(form[0][:n, :n] for form, n in zip(forms, sizes, strict=True)))
    B = block_diag(*(form[1][:n] for form, n in zip(forms, sizes, strict=True)))
    C = block_diag(*(np.eye(1, n) for n in sizes))
    spread, gather = np.tile(np.eye(columns), (rows, 1)), np.repeat(np.eye(rows), columns, axis=1)
    return A, B @ spread, gather @ C, np.reshape([form[2] for form in forms], (rows, columns))


class Pid(_Dynamics):
    """y = kp e + ki ∫e dt + kd de/dt, limited to [low, high], where e is the input u

    The integral is the running sum, and pauses while it would drive y further past a limit. The
    derivative is a backward difference through a first-order lag, and starts at 0. With
    `continuous`, a solver integrates kp + ki / s + kd s / (tau s + 1) from rest.
    """

    symbol = Symbol("PID")

    kp: Vector = param(1.0, "The proportional gain.")
    ki: Vector = param(0.0, "The integral gain, per second.")
    kd: Vector = param(0.0, "The derivative gain, in seconds.")
    tau: Vector = param(0.0, "The time constant of the derivative's lag.", ge=0)
    low: Vector = param(-np.inf, "The lower limit of y.")
    high: Vector = param(np.inf, "The upper limit of y.")
    continuous: bool = param(False, "Whether a solver integrates it, rather than sampling e.")

    def setup(self) -> None:
        if self.is_integrated and np.any((self.kd != 0) & (self.tau == 0)):
            raise BlockError("a continuous derivative needs a lag; give tau, above 0", "kd")
        self.given = {
            name: getattr(self, name) for name in ("kp", "ki", "kd", "tau", "low", "high")
        }
        alike(self, **self.given)
        self.limited = bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())
        if np.any(self.low > self.high):
            raise BlockError("low is above high", "low")

    def first_tick_warning(self) -> str | None:
        if self.continuous and not self.is_integrated and np.any((self.ki != 0) | (self.kd != 0)):
            return "no solver integrates it, so it is sampled; add solver: auto, or drop continuous"
        return None

    def start(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 0.0

    def output(
        self, state: tuple[Array, Array, Array], u: Array, tick: int, *, dt: SinceLast = None
    ) -> Array:
        u = alike(self, **self.given, u=u)[-1]
        return np.clip(sum(self._terms(state, u, tick, dt)), self.low, self.high)

    def update(
        self, state: tuple[Array, Array, Array], u: Array, tick: int, *, dt: SinceLast = None
    ) -> tuple[Array, ...]:
        u = alike(self, **self.given, u=u)[-1]
        proportional, integral, derivative = self._terms(state, u, tick, dt)
        y, push = proportional + integral + derivative, self.ki * u
        wound = ((y > self.high) & (push > 0)) | ((y < self.low) & (push < 0))
        return np.where(wound, state[0], integral), derivative, u

    def derivative(self, state: tuple[Array, Array, Array], u: Array) -> tuple[Any, ...]:
        u = alike(self, **self.given, u=u)[-1]
        y, push = sum(self._terms(state, u, 0)), self.ki * u
        # Stopping dead at a limit would make it chatter. Under rk4 it stops within half a tick's
        # worth, and otherwise within a ten millionth of the limit.
        up, down = (np.maximum(past, 0) for past in (y - self.high, self.low - y))
        if self.fixed_step:
            up, down = up * 2 / self.dt, down * 2 / self.dt
            push = np.where(push > 0, np.maximum(push - up, 0), np.minimum(push + down, 0))
        elif self.limited:
            past, limit = np.where(push > 0, up, down), np.where(push > 0, self.high, self.low)
            push = push * np.maximum(1 - 1e7 * past / (np.abs(limit) + 1e-2), 0)
        return push, self._slope(state, u) if np.any(self.kd) else None, None

    def _slope(self, state: tuple[Array, Array, Array], u: Array) -> Array:
        return (u - state[1]) / np.where(self.tau > 0, self.tau, np.inf)

    def _terms(
        self, state: tuple[Array, Array, Array], u: Array, tick: int, dt: Any = None
    ) -> tuple[Array, ...]:
        if self.is_integrated:
            return self.kp * u, state[0], self.kd * self._slope(state, u)
        integral, derivative, before = state
        change = np.where(tick == 0, 0, u - before)
        lag = self.tau + (dt := self.dt if dt is None else dt)
        derivative = np.where(lag > 0, (self.tau * derivative + self.kd * change) / lag, derivative)
        return self.kp * u, integral + self.ki * dt * u, derivative

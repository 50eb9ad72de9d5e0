"""Nonlinear models: the plant, and the steps of a filter that differentiates them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from estiflow import (
    Array,
    Block,
    BlockError,
    Formula,
    UntilNext,
    Vector,
    constant_jacobian,
    followed,
    param,
    rehearsing,
    runge_kutta,
    scan,
)

from .channels import Comparison
from .covariances import symmetric
from .kalman import KalmanPrior
from .noises import Disturbed
from .propagation import slopes_of
from .shapes import covariance, filled, is_flat, refusal, size_of, squeezed, vector
from .sizes import SIZE_NAMES, Spread, Stacked

_CONSTANTS = ("pi", "e", "inf", "nan")
_MOST_STATES, _MOST_INPUTS = 64, 32
#: RK4 is unstable on a mode whose rate, times the step, is larger than this.
_STABLE = 3
_F = "The next state, or dx/dt if continuous, from x, u, t and the step dt."
_H = "The measurement, from x, u and t; the whole state unless given."


def _check_names(name: str, model: Formula | None) -> None:
    given = ("x", "u", "t", "dt") if name == "f" else ("x", "u", "t")
    for read in model.names if model else ():
        if read not in (*given, *_CONSTANTS):
            message = f"{name} reads {read!r}, but is given only {', '.join(given)}"
            raise BlockError(f"{message}; a parameter is written ${read}", name)


def _reads_u(model: Formula | None) -> bool:
    return model is not None and "u" in model.names


def _call(name: str, model: Formula, **values: Any) -> Array:
    """The model's result as a flat vector."""
    try:
        result = model(**values)
    except BlockError as error:
        hint = "; x0 tells how many states there are" if error.about == "x" else ""
        raise BlockError(f"in {name}, {error}{hint}", "u" if error.about == "u" else name) from None
    if not is_flat(result):
        raise BlockError(f"{name} {size_of(result)}, but it must be a vector", name)
    return np.ravel(result)


def _evaluate(
    name: str, model: Formula | None, x: Array, u: Array | None, t: Array, **step: Any
) -> Array:
    """f or h at a point. No model stands for the state itself."""
    if model is None:
        return x
    if u is not None:
        return _call(name, model, x=x, u=squeezed(np.ravel(u)) if is_flat(u) else u, t=t, **step)
    if _reads_u(model):
        raise BlockError(f"{name} reads u, but input 'u' is not wired; add it under 'in'", name)
    return _call(name, model, x=x, t=t, **step)


def _results(f: Formula, states: int) -> int | BlockError:
    """How many elements f gives for so many states, with any size of u that suits it."""
    faults = []
    for inputs in range(1, 1 + (_MOST_INPUTS if _reads_u(f) else 1)):
        try:
            with np.errstate(all="ignore"):
                # Unequal values, so that no matrix made of them is singular by accident.
                x, u = np.sqrt(np.arange(2, states + 2)), squeezed(np.ones(inputs))
                return len(_call("f", f, x=x, u=u, t=np.float64(0), dt=np.float64(1)))
        except BlockError as error:
            faults.append(error)
    return next((fault for fault in faults if fault.about != "u"), faults[0])


def _count_states(f: Formula) -> int:
    """The fewest states of which f gives as many."""
    _check_names("f", f)
    found = []
    for states in range(1, _MOST_STATES + 1):
        found.append(_results(f, states))
        if found[-1] == states:
            return states
    sizes = (f"of {n} it gives {m}" for n, m in enumerate(found, 1) if isinstance(m, int))
    why = next(sizes, str(found[-1]))
    raise BlockError(f"cannot tell how many states f has: {why}; give x0 as a vector", "f")


@lru_cache(maxsize=256)
def _only_shifts(f: Formula, states: int, inputs: tuple[int, ...] | None) -> bool:
    """Whether f is x plus a term that does not depend on x."""
    u = None if inputs is None else np.zeros(inputs)
    A = constant_jacobian(lambda *at: _evaluate("f", f, *at), np.zeros(states), u, 0.0)
    return A is not None and np.allclose(A, np.eye(states), rtol=1e-14, atol=0)


@followed
def _in_parts(substep: Callable[..., Any], value: Any, dt: Any, count: Any) -> Any:
    i = 0.0
    while i < count:
        value, i = substep(value, i, dt / count), i + 1
    return value


@followed
def _stop_if(too_long: Any) -> None:
    if too_long:
        raise BlockError("the step is so long that RK4 is unstable on f; give a shorter max_step")


class Transition(Block, abstract=True):
    """A block that steps a state through the formula f."""

    family = "kalman"
    size_names = SIZE_NAMES
    sampled = True

    f: Formula = param(doc=_F)
    h: Formula | None = param(None, "The filter's h. It only tells whether anything reads u.")
    continuous: bool = param(False, "Whether f is dx/dt, to integrate by RK4 while u holds.")
    substeps: int = param(1, "The RK4 steps in each tick.", ge=1, le=1000)
    max_step: float | None = param(
        None, "The longest RK4 step, in seconds; a longer tick takes more of them.", gt=0
    )

    def setup(self) -> None:
        _check_names("f", self.f)
        for name, given in {"substeps": self.substeps > 1, "max_step": self.max_step}.items():
            if given and not self.continuous:
                raise BlockError(f"{name} has no effect unless continuous is true", name)
            if given and self.is_integrated:
                raise BlockError(f"{name} has no effect under a solver, which has its own", name)
        if self.max_step and not self.uneven:
            self.substeps = max(self.substeps, int(self._needed(self.dt)))
            if self.substeps > 1000:
                raise BlockError("max_step makes over 1,000 steps in each tick", "max_step")

    def advance(self, x: Array, u: Array | None, t: Array, dt: Any = None) -> Array:
        """The state one tick later. Under events, it needs the step `dt`."""
        dt = dt if self.uneven and dt is not None else self.dt
        if self.continuous:
            after = self.along(lambda x, *when: self.runge_kutta(x, u, t, dt, *when), x, dt)
            # With no time to act, u need not be known.
            return np.where(dt > 0, after, x) if self.uneven else after
        after = self._f(x, u, t, dt)
        inputs = None if u is None else np.shape(u)
        if self.uneven and not ("dt" in self.f.names or _only_shifts(self.f, x.size, inputs)):
            message = "f is for one tick, but with events the step varies; give f as dx/dt"
            raise BlockError(f"{message}, with continuous: true, or let it read the step dt", "f")
        return after

    def check_step(self, x: Array, u: Array | None, t: Array, dt: Any) -> None:
        """Stop at a gap between events that RK4 is sure to get wrong.

        The trace of a power of the Jacobian bounds its fastest mode from below, in any units.
        """
        if self.uneven and self.continuous and not rehearsing():
            step = np.minimum(dt / self.substeps, self.max_step or np.inf)
            slopes = slopes_of(self._f)(x, u, t, dt) * step
            square = slopes @ slopes
            _stop_if(np.abs(np.sum(square * square.T)) > len(x) * _STABLE**4)

    def along(self, substep: Callable[..., Any], value: Any, dt: Any) -> Any:
        """The last of `value = substep(value, i, length)`, for each RK4 step i of a tick."""
        if not (self.uneven and self.max_step):
            length, order = dt / self.substeps, np.arange(self.substeps)
            return scan(lambda value, i: (substep(value, i, length), None), value, order)[0]
        return _in_parts(substep, value, dt, np.maximum(self._needed(dt), self.substeps))

    def runge_kutta(self, x: Array, u: Array | None, t: Array, dt: Any, i: Any, step: Any) -> Any:
        """From the time t + i step to one step later."""
        return runge_kutta(lambda share, x: self._f(x, u, t + (i + share) * step, dt), x, step)[0]

    def _needed(self, dt: Any) -> Any:
        # A step that rounding has put just past a whole number of them takes no more.
        return np.ceil(dt / self.max_step * (1 - 1e-6))

    def _f(self, x: Array, u: Array | None, t: Array, dt: Any = None) -> Array:
        if u is not None and not (_reads_u(self.f) or _reads_u(self.h)):
            raise BlockError("input 'u' is wired, but neither f nor h reads u", "f")
        dt = self.dt if dt is None else dt
        result = _evaluate("f", self.f, x, u, t, dt=np.float64(dt) if isinstance(dt, float) else dt)
        if len(result) != x.size:
            raise BlockError(f"f {size_of(result)}, but the state {size_of(x)}", "f")
        return result


class NoisyTransition(Disturbed, Transition, abstract=True):
    """A block that steps a state and its covariance through the formula f."""

    def disturbance(self, x: Array, u: Any, t: Array, Q: Any, Qc: Any, dt: Any) -> Any:
        """The covariance that the noise adds on the way from x.

        For dx/dt this is ∫ Φ Qc Φᵀ ds, where Φ carries a change at the time s to the end. Simpson's
        rule has the order of RK4, and unlike RK4 on dP/dt it always gives a covariance.
        """
        dt = self.dt if dt is None else dt
        if Qc is None:
            return self.per_tick(Q, len(x), dt)
        Qc = self.density(Q, Qc, len(x))
        if not self.continuous:
            return Qc * dt
        slopes = slopes_of(self.runge_kutta)

        def substep(both: Array, i: Any, step: Any) -> Array:
            x, so_far, share = both[0], both[1:], step / 6 * Qc
            middle = self.runge_kutta(x, u, t, dt, 2 * i, step / 2)
            whole, half = (
                slopes(x, u, t, dt, i, step),
                slopes(middle, u, t, dt, 2 * i + 1, step / 2),
            )
            added = whole @ (so_far + share) @ whole.T + half @ (4 * share) @ half.T + share
            return np.vstack([self.runge_kutta(x, u, t, dt, i, step), symmetric(added)])

        added: Array = self.along(substep, np.vstack([x, np.zeros(Qc.shape)]), dt)[1:]
        return np.where(dt > 0, added, 0) if self.uneven else added

    def first_tick_warning(self, Q: Any) -> str | None:
        return self.doubt(Q)


class NonlinearPlant(Transition):
    """x[k+1] = f(x, u, t) + w, y = h(x, u, t)

    With `continuous`, f is dx/dt; w is still added at each tick. Where h has one element, y is a
    scalar. Unless h reads u, y may be fed back to u.
    """

    family = "dynamics"

    h: Formula | None = param(None, _H)
    x0: Vector = param(0.0, "The first state.")

    def setup(self) -> None:
        super().setup()
        _check_names("h", self.h)
        self.feedthrough = _reads_u(self.h)
        if not self.x0.ndim:
            self.x0 = self.x0 * np.ones(_count_states(self.f))

    def start(self) -> Array:
        return self.x0

    def output_y(self, state: Array, t: Array, u: Array | None = None) -> Any:
        return squeezed(_evaluate("h", self.h, state, u, t))

    def output_x(self, state: Array) -> Array:
        return state

    def update(
        self,
        state: Array,
        t: Array,
        u: Array | None = None,
        w: Any = None,
        *,
        dt: UntilNext = None,
    ) -> Array:
        self.check_step(state, u, t, dt)
        return self.after_tick(self.advance(state, u, t, dt), w)

    def derivative(self, state: Array, t: Array, u: Array | None = None) -> Array:
        return self._f(state, u, t)

    def after_tick(self, state: Array, w: Any = None) -> Array:
        n = len(state)
        return state if w is None else state + vector(self, "w", w, n, f"there are {n} states")


class NonlinearPrior(KalmanPrior):
    """x[k|k-1], P[k|k-1], as `kalman_prior`; where x0 and P0 are scalars, f tells their size"""

    f: Formula = param(doc=_F)

    def setup(self) -> None:
        self.guessed = not (self.states or self.x0.ndim or self.P0.ndim)
        if self.guessed:
            self.states = _count_states(self.f)
        self.states = self.states or (self.x0.size if self.x0.ndim else len(self.P0))
        filled(self, "x0", self.x0, self.states, f"there are {self.states} states")
        covariance(self, "P0", self.P0, self.states, "state")
        _check_names("f", self.f)
        found = _results(self.f, self.states)
        if isinstance(found, int) and found != self.states:
            name = "x0" if self.x0.ndim else "P0"
            raise refusal(self, name, getattr(self, name), f"f {size_of(np.zeros(found))}")

    def start(self, x: Array, A: Any = None, *, x0: Any = None) -> tuple[Array, Array]:
        """An f that works element by element suits any number of states, so a wired x0 decides."""
        told = self.guessed and x0 is not None and x0.size > 1
        return self.first(x0.size) if told else super().start(x, A)


class NonlinearPredictor(NoisyTransition):
    """x[k+1|k] = f(x, u, t),  P[k+1|k] = A P Aᵀ + Q, where A = ∂x[k+1|k] / ∂x exactly

    Qc is integrated along the step if the model is continuous, and else gives Q = Qc dt. The output
    Q is what was added.
    """

    def output_x(
        self, x: Stacked, t: Array, u: Array | None = None, *, dt: UntilNext = None
    ) -> Array:
        self.check_step(x, u, t, dt)
        return self.advance(x, u, t, dt)

    def output_P(
        self,
        x: Stacked,
        P: Spread,
        t: Array,
        u: Array | None = None,
        *,
        Q: Any,
        Qc: Any,
        dt: UntilNext = None,
    ) -> Array:
        A = self.output_A(x, t, u, dt=dt)
        return symmetric(A @ P @ A.T + self.disturbance(x, u, t, Q, Qc, dt))

    def output_A(
        self, x: Stacked, t: Array, u: Array | None = None, *, dt: UntilNext = None
    ) -> Array:
        return slopes_of(self.advance)(x, u, t, dt if self.uneven else None)

    def output_Q(
        self, x: Stacked, t: Array, u: Any = None, *, Q: Any, Qc: Any, dt: UntilNext
    ) -> Any:
        return self.disturbance(x, u, t, Q, Qc, dt)


class Measurement(Comparison, abstract=True):
    """A block that compares z with the formula h."""

    h: Formula | None = param(None, _H)

    def setup(self) -> None:
        _check_names("h", self.h)
        self.feedthrough = _reads_u(self.h)

    def expect(self, x: Array, u: Array | None, t: Array) -> Array:
        return _evaluate("h", self.h, x, u, t)

    def error(self, z: Array, expected: Array) -> Array:
        source = "h" if self.h else "with no h, the state"
        z = vector(self, "z", z, len(expected), f"{source} {size_of(expected)}")
        return self.wrapped(z - expected)

    def known_rows(self, rows: Array, expected: Array, u: Array | None) -> Array:
        """The rows, with zeros for each channel that a missing element of u has made missing."""
        if u is None:
            return rows
        return np.where((np.isnan(expected) & np.any(np.isnan(u)))[:, None], 0, rows)


class NonlinearInnovation(Measurement):
    """e = z - h(x, u, t),  C = ∂h/∂x exactly; e is NaN for a channel with no new sample

    A channel that reads a missing element of u is missing too. A row of C that reads one is 0.
    """

    def output_e(self, z: Array, x: Stacked, t: Array, u: Array | None = None) -> Array:
        return self.error(z, self.expect(x, u, t))

    def output_C(self, x: Stacked, t: Array, u: Array | None = None) -> Array:
        C = slopes_of(self.expect)(x, u, t)
        return self.known_rows(C, np.sum(C, axis=1), u)

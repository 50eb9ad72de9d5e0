"""The tick, the length and the solver, from the model's configuration and its sample times."""

from __future__ import annotations

import math
from contextlib import suppress

from .context import Context
from .matlab import operators as op
from .matlab.syntax import Untranslatable
from .matlab.values import PRODUCT, Value, applied, number
from .rates import Rates, common

_STIFF = ("ode15s", "ode23s", "ode23t", "ode23tb", "daessc", "ode14x", "ode1be")
_FIXED = ("ode1", "ode2", "ode3", "ode4", "ode5", "ode8", "ode14x", "ode1be")
_USUAL_TICK, _USUAL_STOP, _OUR_TOLERANCE = 0.01, 10, 1e-6
#: Where the model leaves it to us, a run has between so many ticks, or more for a fast source.
_FEWEST, _MOST, _MOST_FOR_A_SOURCE = 1000, 100_000, 1_000_000


class Timing:
    def __init__(self, whole: Context, rates: Rates) -> None:
        self._whole, self._rates, options = whole, rates, whole.model.options
        self.solver = options.get("SolverName") or options.get("Solver") or "ode45"
        self.is_fixed = self.solver in _FIXED or self.solver.startswith("FixedStep")
        #: The shortest period of any source, as far as they are known.
        self.fastest = math.inf
        self.has_states = self.locates = False
        self.stop = self._option("StopTime") or number(_USUAL_STOP)
        if self.stop.is_known and not 0 < self.stop.sample < math.inf:
            whole.warn(f"the stop time is {self.stop.sample:g}, so it runs for {_USUAL_STOP} s")
            self.stop = number(_USUAL_STOP)
        start = self._option("StartTime")
        if start and not (start.is_known and start.sample == 0):
            whole.lack("StartTime", "a run starts at 0")
        if options.get("IsConfiguredElsewhere"):
            whole.warn("its configuration is in another file, so the solver and times are defaults")
        if options.get("LoadInitialState") == "on":
            whole.lack("LoadInitialState", "give each block its own initial value")

    def _option(self, name: str) -> Value | None:
        text = self._whole.model.options.get(name, "auto").strip()
        try:
            value = None if text in ("auto", "", "[]") else self._whole.workspace.read(text)
            if value and not op.take_for_number(value) and value.shape:
                raise Untranslatable("it must be one number")
            if value and value.is_known and (value.sample.imag or 0 < abs(value.sample) < 1e-100):
                raise Untranslatable("it is no time")
        except Untranslatable as error:
            self._whole.lack(name, f"it is {text[:60]!r}: {error}")
            return None
        return value and value.settled()

    def _known(self, name: str) -> float:
        """An option that can be done without; inf if it is not a known number."""
        with suppress(Untranslatable):
            value = self._whole.workspace.read(self._whole.model.options.get(name, "auto"))
            if value.is_known and value.is_number and value.sample.real > 0:
                return float(value.sample.real)
        return math.inf

    def swings(self, period: Value) -> None:
        if period.is_known:
            self.fastest = min(
                [self.fastest, *(abs(x) for x in period.sample.ravel() if abs(x) > 0)]
            )

    def settings(self) -> dict[str, object]:
        step = self._option("FixedStep") if self.is_fixed else None
        method = self._method(stated=step is not None)
        solver: object = method
        if method in ("auto", "stiff") and (tolerance := self._known("RelTol")) < _OUR_TOLERANCE:
            solver = {"method": method, "rtol": number(tolerance).text}
        rates = self._rates
        for site in rates.lacking if not step and (self.has_states or not rates.used) else ():
            site.warn(
                "it has no sample time, so it runs at each tick, not at each step of a solver"
            )
        try:
            tick = step or self._tick()
        except Untranslatable as error:
            self._whole.lack("sample time", str(error))
            tick = number(_USUAL_TICK)
        return {"dt": tick.flat, "duration": self.stop.flat, "solver": solver}

    def _method(self, stated: bool) -> str:
        if not self.has_states:
            is_plain = "Discrete" in self.solver and not self._whole.known.has_algebraic_loop
            return "none" if is_plain and not self.locates else "auto"
        method = "stiff" if self.solver in _STIFF else "rk4" if stated else "auto"
        if self.is_fixed and (self.solver, method) != ("ode4", "rk4"):
            name = "ode3" if self.solver == "FixedStepAuto" else self.solver[:40]
            self._whole.warn(f"{method} stands for {name}, so that method's own error is not there")
        return method

    def _tick(self) -> Value:
        rates, stop = self._rates, float(self.stop.sample) if self.stop.is_known else 0
        longest = math.inf if self.is_fixed else self._known("MaxStep")
        if not self.has_states and not rates.used and rates.lacking and longest == math.inf:
            # These are the steps that Simulink takes where nothing else sets them.
            return op.each("./", self.stop, number(50))
        if rates.used and not self.has_states:
            return common(rates.used)
        tick = _USUAL_TICK
        if stop:
            tick = max(min(tick, _rounded(stop / _FEWEST)), _rounded(stop / _MOST * 9.99))
            fine = max(_rounded(min(self.fastest, stop) / 20), _rounded(stop / _MOST_FOR_A_SOURCE))
            tick = min(tick, fine)
        tick = min(tick, longest)
        if not rates.used:
            return number(tick)
        base = common(rates.used)
        if base.is_literal and (found := common([base, number(tick)])).sample >= tick / 10:
            return found
        return (
            base
            if base.is_literal and base.sample <= tick
            else applied("{0:5} / ceil({0:5} / {1})", base, number(tick), binding=PRODUCT)
        )


def _rounded(time: float) -> float:
    """Down to a power of ten."""
    return float(f"1e{math.floor(math.log10(time) + 1e-9)}")

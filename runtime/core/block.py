"""The base class of every block, and what the runtime reads from a block's declaration."""

from __future__ import annotations

import dataclasses
import inspect
import math
import re
import typing
from contextlib import suppress
from dataclasses import dataclass
from inspect import Parameter
from typing import Any, ClassVar

from .building import is_symbol
from .errors import BlockError, suggest
from .events import step_port
from .params import REQUIRED, Array, Param
from .sizes import Mismatch, Size, Sizes

#: Arguments that the runtime supplies. Every other argument of a method is an input port.
SUPPLIED = ("state", "tick", "t", "rng")
#: Keys of a block's entry in a diagram that are not its parameters.
ENTRY_KEYS = ("type", "in", "every", "each")
#: The keyword by which a block is told of a solver. No parameter can have this name.
_UNDER_SOLVER = "#solver"
#: And that by which it is given what to call in place of `setup`, while that is traced.
_CALLEE = "#callee"
#: The methods that only a block in continuous time has.
_CONTINUOUS = ("derivative", "jump", "events", "turns", "edges", "after_tick")

#: Every block class defined so far, by its name in diagrams, oldest first.
DEFINED: dict[str, list[type[Block]]] = {}


class _NoTick:
    """Stands for `dt` in a block that has none."""

    def __get__(self, block: Block | None, owner: object = None) -> Any:
        if block is None or not block.uneven:
            raise AttributeError("dt")
        block.need_even_ticks()


class Block:
    """Subclass this to write a block; `MyFilter` is then `type: my_filter` in a diagram.

    Declare parameters with `param`, and write pure methods in NumPy:

    - `output(...)` gives the port `y`, and `output_NAME(...)` the port `NAME`.
    - `start()` gives the first state, and `update(state, ...)` the next one.

    - `derivative(state, ...)` gives its rate of change, for a solver to integrate.

    Their arguments are the input ports, and any of `state`, `tick`, `t` and `rng`. One that is
    annotated `SinceLast` or `UntilNext` is given that step, which under events varies.
    """

    #: Groups the block in the reference, and colours it in drawings.
    family: ClassVar[str] = "user"
    if typing.TYPE_CHECKING:
        #: Its look in drawings: a `Symbol`, or a method that returns one. A box unless given.
        symbol: ClassVar[Any]
    #: What each declared size counts, for messages: {"n": "state"}.
    size_names: ClassVar[dict[str, str]] = {}
    #: What other tools call this block, for the hint when a type is unknown.
    known_as: ClassVar[str] = ""
    #: Inputs that get NaN, rather than a held value, between the samples of a slower signal.
    measurements: ClassVar[tuple[str, ...]] = ()
    #: Raise it when the state changes its meaning, and write `migrate` for the live states saved.
    state_version: ClassVar[int] = 1

    #: It runs from the last tick to the first, so `start` gives its state after the end.
    backwards: ClassVar[bool] = False
    #: If so, it starts afresh for each so many ticks, with a latency of one less. 0 is the run.
    stretch: int = 0

    #: The output ports that are given the state as it is before any `jump`.
    before_jump: ClassVar[tuple[str, ...]] = ()

    #: Whether its ticks are events, which come when they like. It then has no `dt`.
    uneven: bool = False
    #: The time between this block's ticks.
    dt: float
    if not typing.TYPE_CHECKING:
        dt = _NoTick()
    #: Whether a solver may work on this block between ticks.
    under_solver: bool = False
    #: Whether that solver is rk4, which cannot shorten its step for a fast mode.
    fixed_step: bool = False
    #: The parameters that were given, and not left to their defaults.
    stated: frozenset[str] = frozenset()
    #: Under a solver too, the outputs hold between ticks.
    sampled: bool = False
    #: For a source that swings, the seconds of its fastest swing, which a solver must resolve.
    shortest_period: float = math.inf
    #: Whether a solver locates the discontinuities in its methods. Unless set, it does so for
    #: every block that has no `edges`.
    locates_events: bool | None = None
    #: Whether its `jump` ends any chatter of its `events`, so that a solver need not slide.
    comes_to_rest: bool = False
    #: Whether a solver calls its method `remember` after each step, as a delay needs.
    remembers: bool = False
    #: The output at tick k describes tick k - latency.
    latency: int = 0
    #: The outputs are computed at every Nth of the block's ticks, and hold in between.
    output_every: int = 1
    #: If false, output methods do not read the inputs for which they have a default.
    feedthrough: bool = True
    #: If false, the outputs do not depend on `t` or `tick`, though a method takes them.
    reads_time: bool = True
    #: An input that may also be a scalar, and the shape to try while that of a loop is not known.
    likely_shape: tuple[str, tuple[int, ...]] | None = None
    #: A missing input never makes an output missing.
    absorbs_missing: bool = False

    # Unless a block sets these three, they are found by tracing it.
    #: The outputs only rearrange elements, so each keeps the rate of its own source.
    routes: ClassVar[bool] = False
    #: The outputs may be NaN, meaning "missing", whatever the inputs are.
    makes_missing: bool = False
    #: The state may hold a missing sample, because it only stores samples.
    stores_missing: bool = False

    def __init_subclass__(cls, abstract: bool = False) -> None:
        """An abstract class is only a base for others, so no diagram can name it."""
        if not abstract and not cls.__name__.startswith("_") and cls.__module__ != __name__:
            DEFINED.setdefault(type_name(cls), []).append(cls)

    def __init__(self, *, dt: float | None = 1.0, **values: Any) -> None:
        params, callee = declaration(type(self)).params, values.pop(_CALLEE, None)
        vars(self).update(
            {"under_solver": False} | values.pop(_UNDER_SOLVER, {}), stated=frozenset(values)
        )
        for name in values.keys() - params.keys():
            raise BlockError(f"no parameter {name!r}{suggest(name, params)}", name)
        vars(self).update({"uneven": True} if dt is None else {"dt": dt})
        for name, declared in params.items():
            value = values.get(name, declared.default)
            if value is REQUIRED and name not in declaration(type(self)).inputs:
                raise BlockError(f"{name} is required", name)
            setattr(self, name, None if value is REQUIRED else declared.validate(value))
        #: Each parameter that was given its declared shape here, as it was before and after.
        self.reshaped: dict[str, tuple[Any, Any]] = {}
        faults = _shape_params(self)
        try:
            (callee(self.setup) if callee else self.setup)()
        except Exception:
            if faults:
                raise faults[0] from None
            raise
        self._frozen = True

    def __setattr__(self, name: str, value: object) -> None:
        if "_frozen" in self.__dict__:
            raise BlockError(
                f"a method set self.{name}; keep what changes in the state, "
                "and compute what does not in setup()"
            )
        super().__setattr__(name, value)

    def setup(self) -> None:
        """Check the parameters against each other, and store what follows from them."""

    def migrate(self, saved: dict[str, Array], path: str) -> None:
        """Edit a live state that an earlier version saved, if it lacks a key of this block's."""

    def sampled_form(self) -> Block:
        """For a block that `remembers`, one that does without, for linearising."""
        return self

    @classmethod
    def params_for(cls, system: Any) -> dict[str, Any] | None:
        """The parameters with which this block is a system of python-control, if it can be."""
        return None

    def need_even_ticks(self, hint: str = "") -> None:
        """Refuse events. A block that reads `dt` does so without this."""
        if self.uneven:
            hint = hint or "put the recording on even ticks with --resample"
            if not type(self).__module__.startswith("estiflow."):
                hint += ", or in place of self.dt take an argument marked UntilNext or SinceLast"
            name = type_name(type(self))
            raise BlockError(f"{name} needs even ticks, but with events the step varies; {hint}")

    def ticks(self, seconds: float) -> int:
        """The first tick at or after this time, allowing for the rounding of both numbers."""
        return first_tick(seconds, self.dt)

    def on_ticks(self, *seconds: float) -> bool:
        """Whether each of these times is a whole number of ticks."""
        if self.uneven:
            return False
        ratios = (min(abs(x) / self.dt, 2.0**62) for x in seconds)
        return all(abs(ratio - round(ratio)) <= 1e-12 * ratio for ratio in ratios)

    def just_after(self, t: Array) -> Array:
        """A time that is past any edge which rounding may have put a little after t."""
        later: Array = t + slack(t, 1e-3 if self.uneven else self.dt)
        return later

    @property
    def is_integrated(self) -> bool:
        """Whether a solver integrates the state. A block may opt out by `continuous`."""
        able = self.under_solver and "derivative" in declaration(type(self)).methods
        return able and bool(getattr(self, "continuous", True))


class Metric(Block):
    """A block that reduces a run to a few numbers: `start`, `update`, and then `result`."""

    family = "metrics"
    #: What tuning seeks: the "least" value, the value nearest "zero", the least of a negative
    #: log-"likelihood", which needs no truth; or "never", where neither end is better.
    tuning: ClassVar[str] = "least"
    #: What the table of scores says after the type, for each optional input that has no wire.
    unwired: ClassVar[dict[str, str]] = {}

    def result(self, state: Any) -> Array:
        raise BlockError("a metric needs a method result(state)")


def _shape_params(block: Block) -> list[Mismatch]:
    """Give the parameters their shapes, and return the faults that a wire may yet mend.

    A signal of another size may replace a port's parameter, so that one shapes only other ports.
    """
    declared = declaration(type(block))
    values = [(x, getattr(block, k)) for k, x in declared.sizes.items() if k in declared.params]
    firm = Sizes([x for x in values if x[0].name not in declared.inputs], block.size_names, False)
    for fault in firm.faults:
        raise fault
    sizes = Sizes(values, block.size_names, finish=False)
    shapes = {k: x for k, x in sizes.shapes.items() if k in declared.inputs} | firm.shapes
    for name, shape in shapes.items():
        before = getattr(block, name)
        setattr(block, name, declared.sizes[name].fit(before, shape))
        block.reshaped[name] = before, getattr(block, name)
    return sizes.faults


def first_tick(seconds: float, dt: float) -> int:
    ratio = min(max(seconds / dt, -(2.0**62)), 2.0**62)
    tick = round(ratio) + (ratio - round(ratio) > 1e-12 * abs(ratio))
    return tick if is_symbol(tick) else int(tick)


def solving(under_solver: bool, fixed_step: bool = False) -> dict[str, Any]:
    """The keywords that tell a new block whether it is under a solver."""
    return {_UNDER_SOLVER: {"under_solver": True, "fixed_step": fixed_step}} if under_solver else {}


def following(callee: Any) -> dict[str, Any]:
    """The keywords that have a new block's `setup` traced."""
    return {_CALLEE: callee} if callee else {}


def slack(t: Any, dt: float) -> Any:
    """Times that are closer than this count as the same."""
    return 1e-6 * dt + 2e-15 * abs(t)


def type_name(cls: type[Block]) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__).lower()


@dataclass(frozen=True)
class Declaration:
    """A block class's parameters and ports."""

    params: dict[str, Param]
    #: The arguments of each method that the runtime calls.
    methods: dict[str, tuple[Parameter, ...]]
    #: Each named input, in order, and whether it must be wired.
    inputs: dict[str, bool]
    #: Each output port and the method that computes it.
    outputs: dict[str, str]
    #: The `*u` or `**u` argument, where a block takes any number of inputs.
    variadic: Parameter | None
    #: The parameters and then the inputs whose sizes are declared.
    sizes: dict[str, Size]
    #: For each method that takes steps, the hidden port of each such argument.
    steps: dict[str, dict[str, str]] = dataclasses.field(default_factory=dict)

    @property
    def stateful(self) -> bool:
        return "start" in self.methods


_DECLARATIONS: dict[type[Block], Declaration] = {}


def declaration(cls: type[Block]) -> Declaration:
    if cls not in _DECLARATIONS:
        _DECLARATIONS[cls] = _read_declaration(cls)
    return _DECLARATIONS[cls]


def _methods(members: dict[str, Any], outputs: list[str]) -> dict[str, tuple[Parameter, ...]]:
    def found(*names: str) -> dict[str, tuple[Parameter, ...]]:
        functions = {x: members[x] for x in names if inspect.isfunction(members.get(x))}
        return {
            k: tuple(inspect.signature(x).parameters.values())[1:] for k, x in functions.items()
        }

    methods, more = found(*outputs, "update", "start", "first_tick_warning"), found(*_CONTINUOUS)
    if "start" in methods and "update" not in methods:
        return methods | more
    # A block that is complete without them may have mere helpers with these names.
    known = {*SUPPLIED, *(one.name for method in methods.values() for one in method)}
    fitting = {k: x for k, x in more.items() if known.issuperset(one.name for one in x)}
    if "update" not in methods:
        return methods | {k: x for k, x in fitting.items() if k in ("events", "edges")}
    flows = any(one.name == "state" for one in fitting.get("derivative", ()))
    flows = flows and all(one.name != "rng" for one in fitting["derivative"])
    return methods | more if flows else methods


def _read_declaration(cls: type[Block]) -> Declaration:
    members = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
    try:
        hints = typing.get_type_hints(cls, include_extras=True)
    except Exception as error:
        raise BlockError(f"{type(error).__name__}: {error}") from error
    params = {
        name: dataclasses.replace(value, name=name, annotation=hints.get(name, Array))
        for name, value in members.items()
        if isinstance(value, Param)
    }
    for name in params.keys() & {*ENTRY_KEYS, "dt"}:
        raise BlockError(f"{cls.__name__} cannot have a parameter called {name!r}")
    outputs = {
        name.removeprefix("output_") if name != "output" else "y": name
        for name, value in members.items()
        if re.fullmatch(r"output(_\w+)?", name) and inspect.isfunction(value)
    }
    methods = _methods(members, list(outputs.values()))
    if not outputs and not issubclass(cls, Metric):
        raise BlockError(f"{cls.__name__} needs a method output()")
    notes = {(k, x.name): _hint(members[k], x) for k, given in methods.items() for x in given}
    steps: dict[str, dict[str, str]] = {}
    for (method, name), hint in notes.items():
        if port := step_port(hint):
            steps.setdefault(method, {})[name] = port
    arguments = [x for k, given in methods.items() for x in given if x.name not in steps.get(k, ())]
    stateful = issubclass(cls, Metric) or any(argument.name == "state" for argument in arguments)
    moves = methods.keys() & {"update", "derivative", "jump"}
    if (stateful or moves or "start" in methods) and not (moves and "start" in methods):
        needs = "both start() and update(), or start() and derivative()"
        raise BlockError(f"{cls.__name__} has a state, so it needs {needs}")
    for name in (x for x in _CONTINUOUS if any(one.name == "rng" for one in methods.get(x, ()))):
        raise BlockError(f"{cls.__name__}.{name}() cannot take rng; wire a noise block to it")

    inputs: dict[str, bool] = {}
    variadic = None
    for argument in sorted(arguments, key=lambda argument: argument.name in params):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            variadic = argument
        elif argument.name not in SUPPLIED:
            required = argument.default is argument.empty and argument.name not in params
            inputs[argument.name] = inputs.get(argument.name, False) or required
    sizes = {name: size for name, one in params.items() if (size := one.size)}
    for name in (name for name, one in params.items() if one.shape and name not in sizes):
        raise BlockError(f'the shape of {name} must name one or two sizes, such as "m n"')
    for (_, name), hint in notes.items():
        open_ = name in inputs and name not in sizes and not step_port(hint)
        if open_ and (size := Param(name=name, annotation=hint).size):
            sizes[name] = dataclasses.replace(size, is_param=name in params)
    return Declaration(params, methods, inputs, outputs, variadic, sizes, steps)


def _hint(method: Any, argument: Parameter) -> Any:
    """An annotation is the user's own affair, and may name what is not imported."""
    hint = argument.annotation
    with suppress(Exception):
        return eval(hint, method.__globals__) if isinstance(hint, str) else hint
    return None

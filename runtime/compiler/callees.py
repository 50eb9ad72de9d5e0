"""What stands in for each function that traced code calls: a rule, or a rewritten copy."""

from __future__ import annotations

import dis
import operator
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable
from functools import partial
from itertools import pairwise
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from . import exceptions, subclasses
from .paths import Paths
from .program import Program, Untraceable
from .purity import PurityCheck, changes_its_object
from .scalars import is_scalar, typed
from .symbolic import Symbolic, call, lift, own, program_of, public_name, rule_for, whole

#: Libraries whose functions change nothing but their arguments, and are not rewritten.
_PURE = {"numpy", "scipy", "math", "operator", "itertools", "copy", "estiflow", "pywt", "typing"}
_CHANGE_THE_FIRST = {"builtins.next", "numpy.fill_diagonal", "numpy.copyto", "numpy.put"}
#: These give an array of no dimensions, where other functions would give a scalar.
_MAKE_ARRAYS = {f"numpy.{x}" for x in "where array asarray copy zeros ones full".split()}
_current = threading.local()


class Attempt(Paths):
    """One try at tracing a function. Rewritten code finds its hooks in the given module."""

    def __init__(self, program: Program, opened: set[Hashable] | None, hooks: ModuleType) -> None:
        super().__init__(program, opened)
        self.hooks, self.purity = hooks, PurityCheck()
        #: Whether a variable has held an iterator, which a loop must then not read ahead.
        self.iterators = False

    def run(self, body: Callable[[Callable[[Any], Any]], Any]) -> Any:
        def first(function: Any) -> Any:
            if not public_name(function).startswith("estiflow.blocks."):
                self.purity.note(function)
            return callee(function)

        def path() -> Any:
            try:
                result = body(first)
                self.check_shared()
                return result
            finally:
                self.purity.restore()
                if self.refusal:
                    raise self.refusal

        outer = getattr(_current, "attempt", None), self.program.changing
        _current.attempt, self.program.changing = self, self.changing
        try:
            return self.region(path, None)
        finally:
            _current.attempt, self.program.changing = outer


def is_following(program: Program) -> bool:
    return getattr(getattr(_current, "attempt", None), "program", None) is program


def current() -> Attempt:
    attempt: Attempt = _current.attempt
    return attempt


def callee(function: Any) -> Any:
    """What to call in place of the function."""
    attempt, owner = current(), getattr(function, "__self__", None)
    name = public_name(function)
    package = name.partition(".")[0]
    attempt.purity.calling(function, name)
    if changes_its_object(function):
        updating(owner)
    if type(owner) in (list, tuple, dict) and function.__name__ in (
        "index",
        "count",
        "remove",
        "get",
    ):
        return partial(attempt.hooks.searching, function)
    if function is operator.is_ or function is operator.is_not:
        return partial(attempt.hooks.identical, wanted=function is operator.is_)
    if function is np.ndarray.__new__:
        return partial(subclasses.allocated, callee, attempt.program)
    if name == "estiflow.core.exponential.expm":
        return partial(_library, function, name)
    if isinstance(owner, Symbolic) or (
        package == "estiflow" and not name.startswith("estiflow.core.noise")
    ):
        loops = name.endswith((".scan", ".each", ".batched", ".repeat"))
        return partial(_passing_on, function) if loops else function
    if isinstance(owner, np.ndarray | np.generic | np.ufunc) and type(function) is not MethodType:
        return partial(_method, function)
    if isinstance(function, np.ufunc):
        return partial(_library, function, "")
    if package == "scipy" and isinstance(function, MethodType):
        return partial(_library, function, f"{public_name(type(owner))}.{function.__name__}")
    if package in _PURE - {"estiflow"} or (package == "builtins" and name != "builtins.setattr"):
        return partial(_library, function, name)
    if function is setattr:
        return lambda owner, *args: setattr(attempt.hooks.Attributes(owner), *args)
    if isinstance(function, partial):
        return partial(callee(function.func), *function.args, **function.keywords)
    if package not in sys.stdlib_module_names - {"__main__"} and package != "estiflow":
        if isinstance(function, MethodType):
            return partial(callee(function.__func__), owner)
        if isinstance(function, FunctionType):
            return rewritten_call(function)
        if type(function) is type and _is_followed(function.__new__):
            return partial(_construct, function)
        if isinstance(method := getattr(type(function), "__call__", None), FunctionType):  # noqa: B004
            return partial(callee(method), function)
    attempt.effects += isinstance(owner, list | dict | set | deque) or not _is_plain(
        function, owner
    )
    return function


def _is_followed(new: Any) -> bool:
    return new is object.__new__ or (
        isinstance(new, FunctionType) and not new.__module__.startswith("namedtuple")
    )


def _is_plain(function: Any, owner: Any) -> bool:
    """Whether it only makes a value: a named tuple, an exception, or text."""
    made = isinstance(function, type) and issubclass(function, tuple | BaseException)
    return made or isinstance(owner, str | tuple | float | int)


def rewritten_call(function: FunctionType) -> Callable[..., Any]:
    from .rewriting import rewritten

    attempt = current()
    attempt.purity.entering(function)
    if unseen := (twin := rewritten(function, attempt.hooks)) is None:
        exceptions.risking(attempt)
        attempt.effects += 1
        twin = _with_own_globals(function)

    def traced(*args: Any, **kwargs: Any) -> Any:
        assert twin is not None
        work, shipped = (
            partial(twin, *args, **kwargs),
            public_name(function).startswith("estiflow."),
        )
        attempt.program.followed += not shipped
        with attempt.program.exactly(not shipped):
            return work() if unseen else attempt.region(work, twin.__code__)

    return traced


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name))


def _stand_in(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _Module(value)
    if callable(value) and not isinstance(value, type | np.ufunc):
        return lambda *args, **kwargs: callee(value)(*args, **kwargs)
    return value


def _asks_identity_or_type(code: CodeType) -> bool:
    steps = list(dis.get_instructions(code))
    return (
        bool({"isinstance", "type"} & {*code.co_names})
        or any(step.opname == "MATCH_CLASS" for step in steps)
        or any(b.opname == "IS_OP" and a.argval is not None for a, b in pairwise(steps))
        or any(_asks_identity_or_type(x) for x in code.co_consts if isinstance(x, CodeType))
    )


def _with_own_globals(function: FunctionType) -> FunctionType:
    """For code whose source is not at hand, as at a prompt: most of the same, by its names."""
    code, shared = function.__code__, function.__globals__
    if _asks_identity_or_type(code):
        raise Untraceable(
            f"{code.co_name}, whose source is not at hand, asks for a type or an identity"
        )
    names = {name: _stand_in(shared[name]) for name in code.co_names if name in shared}
    names = (
        {x.__name__: callee(x) for x in (float, int, min, max, print) if code.co_names}
        | shared
        | names
    )
    twin = FunctionType(code, names, None, function.__defaults__, function.__closure__)
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _passing_on(function: Callable[..., Any], first: Any, *args: Any, **kwargs: Any) -> Any:
    return function(callee(first), *args, **kwargs)


def _construct(cls: Any, *args: Any, **kwargs: Any) -> Any:
    plain = cls.__new__ is object.__new__
    made = object.__new__(cls) if plain else callee(cls.__new__)(cls, *args, **kwargs)
    ours = isinstance(made, cls) or getattr(made, "stands_for", None) is cls
    if ours and cls.__init__ is not object.__init__:
        callee(cls.__init__)(made, *args, **kwargs)
    return made


def _library(function: Any, name: str, *args: Any, **kwargs: Any) -> Any:
    result = _library_result(function, name, args, kwargs)
    if name in ("numpy.array", "numpy.asarray") and len(args) == 1 and not kwargs:
        result = _of_either_type(result, args[0])
    single = name in _MAKE_ARRAYS and isinstance(result, Symbolic) and not result.ndim
    return typed(result, np.ndarray) if single else result


def _of_either_type(array: Any, items: Any) -> Any:
    """A list that holds only whole numbers on some paths makes an array that truncates there."""
    attempt, site = current(), "the type of an array"
    if not (isinstance(array, Symbolic) and array.dtype == float and type(items) in (list, tuple)):
        return array
    when: Any = all(map(is_scalar, items))
    for item in items if when else ():
        when &= callee(isinstance)(item, int | np.integer | np.bool_)
    if not (isinstance(when, Symbolic) and not when.is_constant):
        return array
    if attempt.is_open(site):
        return whole(array) if when else array
    attempt.share(site, array)
    return array


def _library_result(function: Any, name: str, args: Any, kwargs: Any) -> Any:
    program = current().program
    if name in ("builtins.map", "builtins.filter", "functools.reduce") and args[0] is not None:
        return function(callee(args[0]), *args[1:], **kwargs)
    if name == "builtins.id":
        current().own(args[0])
    if name == "builtins.print":
        raise Untraceable("it prints")
    if name in ("numpy.errstate", "numpy.seterr") and "raise" in kwargs.values():
        raise Untraceable("it has NumPy raise its errors")
    if name in _CHANGE_THE_FIRST or "out" in kwargs:
        updating(kwargs.get("out") if "out" in kwargs else args[0], True)
    if name == "builtins.super" and args[1:] and isinstance(args[1], Symbolic):
        raise Untraceable("it calls super() in a method of an array")
    if not program_of([args, kwargs]):
        result = function(*args, **kwargs)
        given = [x for x in (*args, *kwargs.values()) if isinstance(x, np.ndarray)]
        new = isinstance(result, np.ndarray) and not name.startswith(("builtins", "operator"))
        return (
            own(program, result)
            if new and not any(np.may_share_memory(result, x) for x in given)
            else result
        )
    if not name:
        return function(*(lift(program, x) for x in args), **kwargs)
    work = partial(function, *args, **kwargs)
    if name.startswith(("numpy.", "scipy.", "math.")) or rule_for(name):
        work = partial(call, program, function, name, args, kwargs)
    return exceptions.tried(current(), name, work, args) if current().tries else work()


def _method(method: Any, *args: Any, **kwargs: Any) -> Any:
    """Of a plain array or a ufunc."""
    program, owner = current().program, method.__self__
    if isinstance(owner, np.ufunc):
        return _library(method, f"numpy.{owner.__name__}.{method.__name__}", *args, **kwargs)
    if program_of([args, kwargs]) and method.__name__ != "fill":
        return getattr(lift(program, owner), method.__name__)(*args, **kwargs)
    result = method(*args, **kwargs)
    current().effects += result is None
    return result if np.may_share_memory(result, owner) else own(program, result)


def updating(value: Any, surely: bool = False) -> Any:
    """It is about to be changed in place, if it is of a kind that can be."""
    mutable = surely or isinstance(value, list | dict | set | deque | np.ndarray)
    if mutable and value is not None and not isinstance(value, Symbolic):
        current().purity.changing(value)
        current().own(value)
        current().effects += 1
    return value

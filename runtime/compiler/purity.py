"""Detects a method that mutates `self` or a global, or that is not deterministic."""

from __future__ import annotations

import dis
from collections import deque
from contextlib import suppress
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .program import Program, Untraceable

_CHANGING = set(
    "append appendleft extend extendleft insert pop popleft popitem remove clear sort reverse "
    "rotate update setdefault add discard fill put resize partition __setitem__".split()
)
#: The modules whose functions give something else each time.
_FICKLE = ("numpy.random", "random.", "time.", "secrets.", "uuid.")
#: A longer list is taken for a table of numbers, with nothing in it that could change.
_MOST_SEARCHED = 1000


class PurityCheck:
    """Knows the objects that existed before a call, and refuses changes to them."""

    def __init__(self) -> None:
        self._known: dict[int, object] = {}
        #: The attributes that any path reads before it sets them, and those that any sets.
        self._read: set[tuple[int, str]] = set()
        self._set: set[tuple[int, str]] = set()
        #: For each that this path has set, its object and what that held before.
        self._before: dict[tuple[int, str], tuple[object, dict[str, Any]]] = {}

    def note(self, *values: Any) -> None:
        """These were there before the call, and so was all that they hold."""
        waiting = list(values)
        while waiting:
            value = waiting.pop()
            if id(value) in self._known or isinstance(value, int | float | str | None):
                continue
            self._known[id(value)] = value
            if isinstance(value, dict | list | tuple | deque):
                items = value.values() if isinstance(value, dict) else value
                waiting += items if len(items) <= _MOST_SEARCHED else ()
            elif isinstance(value, np.ndarray):
                waiting.append(value.base)
            elif isinstance(value, MethodType):
                waiting += [value.__self__, value.__func__]
            elif isinstance(value, partial):
                waiting += [value.func, value.args, value.keywords]
            elif isinstance(value, FunctionType):
                waiting += [value.__defaults__, value.__kwdefaults__]
                for cell in value.__closure__ or ():
                    with suppress(ValueError):
                        waiting.append(cell.cell_contents)
            elif (
                not isinstance(value, ModuleType | type | Program)
                and type(value).__module__ != "ast"
            ):
                waiting += getattr(value, "__dict__", {}).values()

    def entering(self, function: FunctionType) -> None:
        shared = function.__globals__
        self.note(*(shared[name] for name in function.__code__.co_names if name in shared))
        for name, is_global in _set_outside(function.__code__):
            if is_global or id(function) in self._known:
                raise Untraceable(f"it sets {name!r}, which outlives the call")

    def reading(self, owner: object, name: str) -> None:
        if id(owner) in self._known and (id(owner), name) not in self._before:
            self._read.add((id(owner), name))

    def setting(self, owner: object, name: str) -> None:
        """An object may be used as a scratch pad, so long as nothing is carried over in it."""
        if id(owner) not in self._known or not hasattr(owner, "__dict__"):
            return self.changing(owner)
        self._set.add((id(owner), name))
        self._before.setdefault((id(owner), name), (owner, dict(vars(owner))))
        return None

    def restore(self) -> None:
        """At the end of a path."""
        while self._before:
            owner, held = self._before.popitem()[1]
            vars(owner).clear()
            vars(owner).update(held)
        for _, name in self._read & self._set:
            raise Untraceable(f"it sets {name!r}, which outlives the call; use the state")

    def changing(self, value: object) -> None:
        base = value.base if isinstance(value, np.ndarray) else None
        if (
            id(value) in self._known
            or id(base) in self._known
            or isinstance(value, ModuleType | type)
        ):
            raise Untraceable(
                f"it changes a {type(value).__name__} that outlives the call; use the state"
            )

    def calling(self, function: Any, name: str) -> None:
        owner = getattr(function, "__self__", None)
        if name.startswith(_FICKLE) or type(owner).__module__.startswith(
            ("numpy.random", "random")
        ):
            raise Untraceable(f"it calls {function.__name__}, which differs from call to call")


def changes_its_object(method: Any) -> bool:
    mutable = isinstance(getattr(method, "__self__", None), list | dict | set | deque | np.ndarray)
    return mutable and getattr(method, "__name__", "") in _CHANGING


@lru_cache(maxsize=4096)
def _set_outside(code: CodeType) -> list[tuple[str, bool]]:
    """The variables of outer scopes that the code assigns to, and whether each is a global."""
    return [
        (step.argval, step.opname == "STORE_GLOBAL")
        for step in dis.get_instructions(code)
        if step.opname == "STORE_GLOBAL"
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
    ]

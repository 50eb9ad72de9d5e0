"""What the statements and expressions of a rewritten function do while it is traced."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial, reduce
from types import CellType
from typing import Any

import numpy as np

from . import exceptions, subclasses
from .callees import callee, current, updating
from .paths import MaybeUnbound, Unjoinable, is_number, rebuilt
from .program import Untraceable
from .scalars import Scalar, choose, has_type, is_item, is_scalar, typed, types_of
from .symbolic import Symbolic, fail, lift, own, program_of, settle, whole
from .while_loops import Span, trace_loop

_SHORTEST_ROLLED = 16
#: The site that is opened if a row that a signal picked from a list has to be the row itself.
_ROW_OF_A_LIST = "a row of a list"


def fresh(value: Any) -> Any:
    return own(current().program, value)


def effect() -> None:
    current().effects += 1


def loaded(value: Any) -> Any:
    """The value of a variable or an attribute."""
    if isinstance(value, MaybeUnbound):
        current().program.fail(value.when)
        value = value.value
    if hasattr(type(value), "__next__"):
        # Whatever takes it may use it up.
        current().iterators = True
        effect()
    return value


def formatted(value: Any) -> Any:
    """A signal's text can only be for an error. A parameter's may be for anything."""
    if isinstance(value, Symbolic) and value.is_fixed:
        if not value.is_constant and current().program.guard == current().program.one:
            raise Untraceable("it needs a parameter's number, to show it as text")
        return settle(value)
    return value


def identical(a: Any, b: Any, wanted: bool) -> Any:
    """`a is b`, or else `a is not b`."""
    if a is b or a is None or b is None:
        return (a is b) == wanted
    if is_scalar(a) and is_scalar(b) and program_of([a, b]):
        number, other = (a, b) if isinstance(a, Symbolic) else (b, a)
        if not isinstance(other, bool | np.bool_):
            raise Untraceable("it asks whether two numbers are the same object")
        same = (number == other) & has_type(number, lambda kind: kind is type(other))
        return typed(same if wanted else ~same, bool)
    for one in (a, b):
        current().own(one)
        if current().is_linked(one):
            raise Untraceable("it asks which array a loop has left in a variable")
    return not wanted


def contains(item: Any, items: Any, wanted: bool) -> Any:
    """`item in items`, or else `item not in items`."""
    if (
        is_scalar(item)
        and isinstance(items, list | tuple | dict | set | frozenset)
        and program_of([item, list(items)])
    ):
        numbers = (x for x in items if is_scalar(x))
        found = reduce(np.logical_or, (is_item(item, x) for x in numbers), np.False_)
        return typed(lift(current().program, found == wanted), bool)
    return (item in items) == wanted


def searching(method: Any, item: Any, *rest: Any) -> Any:
    """`index`, `count` or `remove` of a list, or `get` of a dict, for an item that is a signal."""
    items, name = method.__self__, method.__name__
    if not (is_scalar(item) and program_of([item, list(items)])) or (rest and name != "get"):
        return method(item, *rest)
    matches = (is_scalar(x) and is_item(item, x) for x in items)
    if name == "count":
        return typed(whole(lift(current().program, list(matches)).sum()), int)
    place = next((n for n, match in enumerate(matches) if match), None)
    if name in ("get", "__getitem__") and place is not None:
        return items[list(items)[place]]
    if place is None and name != "get":
        raise raising(KeyError if isinstance(items, dict) else ValueError)
    return (
        next(iter(rest), None)
        if place is None
        else place
        if name == "index"
        else items.__delitem__(place)
    )


class _Pattern(type):
    matches: Callable[[Any], Any]

    def __instancecheck__(cls, value: Any) -> bool:
        return bool(cls.matches(value))


def pattern(kind: Any) -> type:
    """For `case kind():`, `case True:` and the like, a class that also knows symbols."""
    if not isinstance(kind, type):
        return _Pattern("", (), {"matches": lambda value: identical(value, kind, True)})
    # As a subclass of int, it too takes the whole value for the pattern in its brackets.
    bases = (int,) if kind.__module__ == "builtins" else ()
    members = {"matches": lambda value: callee(isinstance)(value, kind)}
    return _Pattern(
        "",
        bases,
        members | {k: x for k, x in inspect.getmembers_static(kind) if k == "__match_args__"},
    )


@contextmanager
def managed(manager: Any) -> Iterator[Any]:
    """A context manager may catch exceptions, as a `try` does, and may change anything."""
    plain = isinstance(manager, np.errstate | warnings.catch_warnings | nullcontext)
    current().effects += not plain
    with manager as value, nullcontext() if plain else trying():
        yield value


def attribute(owner: Any, name: str) -> Any:
    if isinstance(owner, Symbolic):
        return partial(subclasses.viewed, callee, owner) if name == "view" else getattr(owner, name)
    if type(member := getattr(type(owner), name, None)) is property:
        return callee(member.fget)(owner)
    current().purity.reading(owner, name)
    return loaded(getattr(owner, name))


def raising(error: Any) -> Any:
    error = error() if isinstance(error, type) else error
    current().raised.append(error)
    return error


def trying() -> AbstractContextManager[None]:
    return exceptions.trying(current())


class Attributes:
    """Stands for an object whose attribute is being set."""

    def __init__(self, owner: object) -> None:
        current().effects += 1
        vars(self)["owner"] = owner

    def __getattribute__(self, name: str) -> Any:
        ours = object.__getattribute__(self, "__dict__")
        if name == "__dict__":
            return ours
        # It is read only for `+=`.
        updating(value := attribute(ours["owner"], name))
        return value

    def __setattr__(self, name: str, value: object) -> None:
        owner = vars(self)["owner"]
        setter = getattr(getattr(type(owner), name, None), "fset", None)
        if setter:
            callee(setter)(owner, value)
        else:
            current().purity.setting(owner, name)
            setattr(owner, name, value)

    def __delattr__(self, name: str) -> None:
        current().purity.setting(vars(self)["owner"], name)
        delattr(vars(self)["owner"], name)


class Items:
    """Stands for a container that may be indexed by a signal."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner

    def __getitem__(self, index: Any) -> Any:
        owner, program = self._owner, program_of(index)
        if program and (owner is np.r_ or owner is np.c_):
            parts = index if type(index) is tuple else [index]
            parts = [lift(program, np.r_[x] if isinstance(x, slice) else x) for x in parts]
            if owner is np.r_:
                return np.concatenate([np.atleast_1d(x) for x in parts])
            return np.concatenate([x if x.ndim > 1 else x.reshape(-1, 1) for x in parts], -1)
        if owner is np.r_ or owner is np.c_:
            return fresh(owner[index])
        if program and type(owner) is dict:
            return loaded(searching(owner.__getitem__, index))
        if not program or not isinstance(owner, np.ndarray | list | tuple):
            return loaded(owner[index])
        if isinstance(index, Symbolic) and index.is_constant and not index.ndim:
            return owner[int(index)]
        if isinstance(owner, np.ndarray):
            return _table(owner)[index]
        return _item(owner, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        updating(self._owner, True)
        whole_numbers = isinstance(self._owner, np.ndarray) and self._owner.dtype.kind in "iub"
        if whole_numbers and isinstance(value, Symbolic) and not value.is_constant:
            raise Untraceable(
                f"it puts a signal into an array of {self._owner.dtype}, not of floats"
            )
        self._owner[index] = value

    def __delitem__(self, index: Any) -> None:
        updating(self._owner, True)
        del self._owner[index]


def _table(value: Any) -> Symbolic:
    table = lift(current().program, value)
    # A change to a row of this copy would be lost.
    table.nodes.flags.writeable = False
    return table


def _item(items: Sequence[Any], index: Any) -> Any:
    """Of a list or a tuple, at a signal."""
    attempt, index = current(), whole(index)
    place = np.where(index < 0, index + len(items), index)
    if all(map(is_scalar, items)):
        types = [types_of(attempt.program, x) for x in items]
        if any(x != types[0] for x in types):
            types[0] = reduce(
                lambda rest, n: choose(place == n, items[n], rest), range(len(items)), items[0]
            ).types
        return Scalar(_table(items)[index], types[0])
    if attempt.is_open(_ROW_OF_A_LIST):
        fail((place < 0) | (place >= len(items)))
        return next((x for n, x in enumerate(items[:-1]) if place == n), items[-1])
    kinds = {
        (type(x), len(x)) if isinstance(x, list | tuple) else is_number(x) and np.shape(x)
        for x in items
    }
    if len(kinds) > 1 or False in kinds:
        raise Unjoinable(_ROW_OF_A_LIST)
    if isinstance(items[0], list | tuple):
        row = rebuilt(items[0], [_item(column, index) for column in zip(*items, strict=True)])
    else:
        row = _table(items)[index].copy()
    attempt.share(_ROW_OF_A_LIST, row, *items)
    return row


def _cells(body: Any) -> Sequence[CellType]:
    return body.__closure__ or ()


def branch(body: Callable[[], Any], site: int) -> Any:
    return current().region(body, site, _cells(body))


def loop(body: Callable[[], Any], site: int) -> None:
    trace_loop(current(), body, site, _cells(body))


def each(body: Callable[[Any], Any], site: int, items: Any) -> None:
    attempt, going = current(), True
    if isinstance(items, Span) or (isinstance(items, range) and len(items) >= _SHORTEST_ROLLED):
        start = items.start
        count = CellType(typed(whole(start), int) if isinstance(start, Symbolic) else start)

        def once() -> Any:
            number = count.cell_contents
            if not (number < items.stop if items.step > 0 else number > items.stop):
                return False
            count.cell_contents = number + items.step
            return body(number)

        return trace_loop(attempt, once, site, [*_cells(body), count])
    for item in items:
        going = attempt.region(lambda: bool(going) and body(item), site, _cells(body))  # noqa: B023
        if going is False or (attempt.iterators and not going):
            break
    return None

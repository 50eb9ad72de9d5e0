"""The states that a thread is in while it builds a model: rehearsing on samples, or tracing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .errors import BlockError

_REHEARSING = ContextVar("rehearsing", default=False)


@contextmanager
def building() -> Iterator[None]:
    """Pause the garbage collector, whose passes over a growing model would take quadratic time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def rehearsal() -> Iterator[None]:
    before = _REHEARSING.set(True)
    try:
        yield
    finally:
        _REHEARSING.reset(before)


def rehearsing() -> bool:
    """Whether a method is being tried on made-up samples, whose values it must not refuse."""
    return _REHEARSING.get()


def is_symbol(value: Any) -> bool:
    """Whether it is a compiler's array, whose numbers are not known."""
    return hasattr(value, "passed_on")


def refuse_if(test: Any, message: str) -> None:
    """Raise a BlockError, except in a rehearsal. In a trace, the compiled code gets the test."""
    if is_symbol(test):
        test.program.fail(int(test.nodes))
    elif test and not rehearsing():
        raise BlockError(message)

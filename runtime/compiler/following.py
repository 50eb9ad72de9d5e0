"""Tracing ordinary Python, with further attempts where the paths of a branch cannot be joined."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from . import eigenvector_signs, hooks
from .callees import Attempt, callee, is_following, rewritten_call
from .failures import is_compiler_bug
from .paths import Unjoinable
from .program import Program, TooBig, Untraceable
from .symbolic import hoisted

_Function = TypeVar("_Function", bound=Callable[..., Any])


def follow(program: Program, body: Callable[[Callable[[Any], Any]], Any]) -> Any:
    """What `body(callee)` returns on symbols, where it calls `callee(function)` for the function.

    It is called again for each path, so it must make its own arguments.
    """
    opened: set[Hashable] | None = set()
    budget, faults = program.budget, len(program.faults)
    with program.being_traced():
        while True:
            attempt = Attempt(program, opened, hooks)
            program.budget, program.faults[faults:] = budget, []
            try:
                result = attempt.run(body)
                break
            except Unjoinable as unjoinable:
                if opened is not None and unjoinable.site is not None:
                    opened.add(unjoinable.site)
                    continue
                error: Exception = Untraceable("its paths give results of different kinds")
            except Exception as raised:
                error = raised
            if (
                isinstance(error, TooBig)
                or is_compiler_bug(error)
                or opened is None
                or not attempt.joins
            ):
                raise error
            # A number that was joined may have been needed as a number, as a length is.
            opened = None
    made = [x.nodes for x in (result if isinstance(result, list) else [result])]
    nodes = np.concatenate([np.array(program.faults[faults:], int), *made], axis=None)
    if attempt.unknown and attempt.unknown in program.live(program.needs(nodes)):
        raise Untraceable("it changes an array that a loop may have given two names")
    eigenvector_signs.check(program, nodes)
    return result


def follow_one_path(program: Program, body: Callable[[Callable[[Any], Any]], Any]) -> Any:
    """As `follow`, for code whose every branch the program itself decides, such as a `setup`."""
    return Attempt(program, None, hooks).run(lambda _: body(callee))


def followed(function: _Function) -> _Function:
    """Marks a function that loops or raises on a signal, in code that is not followed anyway.

    The shipped blocks are such code, since they are traced faster as they stand.
    """

    def traced(program: Program, *args: Any, **kwargs: Any) -> Any:
        def body(_: Any = None) -> Any:
            return rewritten_call(cast(FunctionType, function))(*args, **kwargs)

        if is_following(program):
            return body()
        return (
            Attempt(program, set(), hooks).run(body)
            if program.decide
            else function(*args, **kwargs)
        )

    @wraps(function)
    def either(*args: Any, **kwargs: Any) -> Any:
        program = Program.tracing()
        return hoisted(traced, program, *args, **kwargs) if program else function(*args, **kwargs)

    return cast(_Function, either)

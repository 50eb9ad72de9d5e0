"""Tells an exception that a user's code caused while it was traced from a bug in the compiler."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import extract_tb, walk_tb

from .program import Untraceable

PLEASE_REPORT = "that is a bug in estiflow, so please report it, with the block's code"
_FOLDER = Path(__file__).parent
#: The modules that call a user's code, whose exceptions then pass through them.
_CALLERS = {
    "following",
    "callees",
    "hooks",
    "paths",
    "while_loops",
    "exceptions",
    "loops",
    "batches",
    "subclasses",
}
#: The modules that work on the program alone. The others hand a user's arguments on to Python or
#: NumPy, which answer a bad one with one of these exceptions.
_INNER = {
    "program",
    "arrays",
    "kernels",
    "derivatives",
    "eigenvector_signs",
    "paths",
    "while_loops",
    "rewriting",
}
_BAD_ARGUMENT = (TypeError, ValueError, IndexError, AttributeError)


class CompilerBug(Untraceable):
    """The block can still be called back, but the user is told that the fault is not theirs."""

    def __init__(self, error: Exception) -> None:
        last = extract_tb(error.__traceback__)[-1]
        where = f"{Path(last.filename).name}:{last.lineno}"
        super().__init__(f"the compiler failed, with {error!r} at {where}; {PLEASE_REPORT}")


@contextmanager
def if_traceable() -> Iterator[None]:
    """For an optional trace of a block's code, which is given up unless the fault is ours."""
    try:
        yield
    except Exception as error:
        if is_compiler_bug(error):
            warnings.warn(str(CompilerBug(error)), stacklevel=1)


def _modules(error: BaseException) -> list[str]:
    """For each frame, from the outermost, its module of the compiler; or "" for other code."""
    files = (Path(frame.f_code.co_filename) for frame, _ in walk_tb(error.__traceback__))
    return [x.stem if x.is_relative_to(_FOLDER) else "" for x in files]


def is_from_tracing(error: Exception) -> bool:
    """Whether Python might not have raised it, given numbers."""
    named = "Symbolic" in str(error) or "Scalar" in str(error)
    return named or not _CALLERS.issuperset(filter(None, _modules(error)))


def is_compiler_bug(error: BaseException) -> bool:
    modules = _modules(error)
    last = next(filter(None, reversed(modules)), "")
    if isinstance(error, Untraceable | RecursionError | MemoryError) or not last:
        return False
    if last in _CALLERS and (not modules[-1] or last in ("callees", "hooks")):
        return False
    return last in _INNER or not isinstance(error, _BAD_ARGUMENT)

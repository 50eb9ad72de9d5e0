"""Work on signals inside a `try`. Compiled code raises nothing that a handler could catch.

So a failed factorisation becomes a branch that raises as it is traced, and whatever else could
raise for some values only is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .failures import is_compiler_bug, is_from_tracing
from .paths import Paths, Unjoinable
from .program import Untraceable
from .symbolic import lift

_FACTORING = ("linalg.inv", "linalg.solve", "linalg.cholesky", "linalg.cho_factor")
_MAY_RAISE = ("scipy.", "numpy.linalg.", "numpy.take", "numpy.nanarg", "numpy.average")
_NEVER = ("linalg.norm", "linalg.det", "linalg.multi_dot")


def risking(paths: Paths) -> None:
    """What is being traced raises an exception for some values."""
    if paths.tries:
        raise Untraceable("it works on signals inside a try, in a way that may raise")


@contextmanager
def trying(paths: Paths) -> Iterator[None]:
    program, faults = paths.program, len(paths.program.faults)
    paths.tries += 1
    try:
        try:
            yield
        finally:
            if not program.overflows.issuperset(program.faults[faults:]):
                risking(paths)
    except (Untraceable, Unjoinable) as refusal:
        paths.refusal = paths.refusal or refusal
        raise
    except Exception as error:
        if is_compiler_bug(error):
            paths.refusal = paths.refusal or error
        elif error not in paths.raised and is_from_tracing(error):
            paths.refusal = paths.refusal or Untraceable(f"it fails inside a try ({error})")
        raise
    finally:
        paths.tries -= 1


def tried(paths: Paths, name: str, work: Callable[[], Any], args: Any) -> Any:
    """The result of a library's function of signals, inside a `try`."""
    if not name.endswith(_FACTORING):
        if name.startswith(_MAY_RAISE) and not name.endswith(_NEVER):
            risking(paths)
        return work()
    matrix: Any = lift(paths.program, args[0])
    error: Exception = np.linalg.LinAlgError("the matrix cannot be factored")
    if name.startswith("scipy") and not all(np.all(np.isfinite(x)) for x in (matrix, *args[1:])):
        error = ValueError("the array must not contain infs or NaNs")
    elif matrix.ndim > 1 or name.startswith("scipy"):
        result = work()
        factor = np.linalg.inv(matrix) if name.endswith("solve") else result
        factor = factor[0] if isinstance(factor, tuple) else factor
        if not (np.all(np.isfinite(matrix)) & ~np.all(np.isfinite(factor))):
            return result
    paths.raised.append(error)
    raise error

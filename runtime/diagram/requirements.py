"""Checks the expression of each requirement, and evaluates it on the metrics of each run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.arithmetic import CONSTANTS
from ..core.errors import BlockError, Problem, refuse, suggest
from ..core.formula import Formula
from ..core.params import Array
from .document import Document
from .source import Node

#: What could mix the runs, were they all evaluated at once.
_NOT_ELEMENTWISE = re.compile(
    r"""(?<![\w$])\[ | \b(and|or|not)\[ | \[[^\]]*[^-\d\s,:\]]  # a list, or a computed index
    | @ | \.\s*T
    | \b(?!(and|or|not|abs|sqrt|isnan|degrees)\b)\w+\s*\(  # any other function
    """,
    re.VERBOSE,
)


def check_requirements(document: Document) -> Iterator[Problem]:
    for name, (that, _) in document.requirements.items():
        try:
            text = that.value if isinstance(that.value, str) else ""
            if not re.search(r"[<>=]|isnan", text.partition("#")[0]):
                raise BlockError("it needs a comparison, as in {that: overshoot < 10}")
            formula = Formula(text)
            for used in set(formula.names) - document.metrics.keys() - CONSTANTS.keys():
                hint = f"; write ${used}" * (used in document.params)
                raise BlockError(f"no metric {used!r}{hint or suggest(used, document.metrics)}")
            for used in set(formula.params) - document.params.keys() - {"dt", "usual_dt", "steps"}:
                raise BlockError(f"no parameter {used!r}{suggest(used, document.params)}")
            if document.metrics.keys().isdisjoint(formula.names):
                raise BlockError("it reads no metric")
        except BlockError as error:
            yield Problem(that.place, f"requirement {name!r}: {error}")


def passes(name: str, that: Node, values: Mapping[str, Array]) -> Any:
    """Whether it is true in each run. `values` has a row for each, by metric and by `$name`."""
    formula, runs = Formula(str(that.value)), len(next(iter(values.values())))

    def truth(given: Mapping[str, Any]) -> Any:
        found = np.asarray(formula(**given))
        if not (found.size and ((found == 0) | (found == 1)).all()):
            raise BlockError("it must be a comparison, which is true or false")
        return found == 1

    try:
        with np.errstate(all="ignore"):
            # One run alone shows any fault in the shapes, in the user's own terms.
            truth({k: x[0] for k, x in values.items()})
            if _NOT_ELEMENTWISE.search(formula.text):
                rows = ({k: x[run] for k, x in values.items()} for run in range(runs))
                met = np.array([truth(row).all() for row in rows])
            else:
                columns = {k: np.atleast_2d(np.moveaxis(x, 0, -1)) for k, x in values.items()}
                met = truth(columns).reshape(-1, runs).all(axis=0)
    except (BlockError, ValueError, TypeError, IndexError) as error:
        raise refuse(that.place, f"requirement {name!r}: {error}") from None
    # Without this, `not (x > 1)` would be met by a run that has no score.
    for used in () if "isnan" in formula.text else values:
        met &= ~np.isnan(values[used]).reshape(runs, -1).all(axis=1)
    return met

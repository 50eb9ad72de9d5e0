"""The key `solver`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..core.errors import BlockError, Place, refuse, suggest
from ..core.params import Param
from .source import Node
from .values import Scope, Unset

_FIXED, _ADAPTIVE = (
    ("method", "substeps", "max_steps", "no_events"),
    ("method", "rtol", "atol", "max_steps", "no_events"),
)
OPTIONS = {
    "method": Param(name="method", annotation=Literal["auto", "rk4", "stiff", "none"]),
    "rtol": Param(name="rtol", annotation=float, bounds={"ge": 1e-14, "le": 0.1}),
    "atol": Param(name="atol", annotation=float, bounds={"gt": 0, "le": 1e300}),
    "substeps": Param(name="substeps", annotation=int, bounds={"ge": 1, "le": 100_000}),
    "max_steps": Param(name="max_steps", annotation=int, bounds={"ge": 10, "le": 5_000_000}),
    "no_events": Param(name="no_events", annotation=list[str]),
}


@dataclass(frozen=True)
class Solver:
    place: Place
    method: str = "auto"
    rtol: float = 1e-6
    atol: float = 1e-9
    substeps: int = 1
    #: The most steps to try in one tick, for each method.
    max_steps: int = 100_000
    #: The blocks and subsystems whose discontinuities are not located.
    no_events: Sequence[str] = ()


def read_solver(scope: Scope, node: Node) -> Solver | None:
    """None for `solver: none`."""
    values, nodes = {}, node.value if isinstance(node.value, dict) else {"method": node}
    for key, item in nodes.items():
        if key not in OPTIONS:
            raise refuse(item.head, f"a solver has no option {key!r}{suggest(key, OPTIONS)}")
        try:
            values[key] = OPTIONS[key].validate(scope.value(item, OPTIONS[key]))
        except BlockError as error:
            hint = "; ode4 is rk4, ode15s is stiff, and ode45 is auto" * ("'ode" in str(error))
            raise refuse(item.place, f"the solver's {error}{hint}") from None
        except Unset:
            raise refuse(item.head, f"the solver's {key} has no value") from None
    solver = Solver(node.head, **values)
    for key in values.keys() - set(_FIXED if solver.method == "rk4" else _ADAPTIVE):
        raise refuse(nodes[key].head, f"{key} has no effect on the method {solver.method}")
    return None if solver.method == "none" else solver

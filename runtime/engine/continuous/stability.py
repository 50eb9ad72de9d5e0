"""The linear stability test of RK4's fixed step."""

from __future__ import annotations

import numpy as np

from ...core.params import Array
from ...diagram.solving import Solver
from .jacobians import differences
from .methods import growth
from .network import Moment
from .system import System

#: Within this |h λ|, the method is stable for every mode that is.
_SAFE = 2.6
_FEW = 20


def instability(system: System, solver: Solver, held: Moment) -> str:
    """In words, for the model as it is at this moment; empty if there is none."""
    point, h = system.point(held), system.dt / solver.substeps
    if solver.method != "rk4" or not point.x.size:
        return ""
    if h > system.period / 2:
        return (
            f"rk4's step of {h:g} s is too long for {system.fastest}, whose period is "
            f"{system.period:.4g} s; use solver: auto, or more substeps"
        )

    def rates(x: Array) -> Array:
        return system.rates(held, point._replace(x=x))

    # No mode is faster than the largest sum of a row, which spares a large system the rest.
    if (
        point.x.size > _FEW
        and h * np.abs(system.jacobian(held, point)[1][:, :-1]).sum(1).max() <= _SAFE
    ):
        return ""
    J = differences(rates, point.x, 1e-6)
    if np.isfinite(J).all() and not _worst(h * J):
        return ""
    # Across a jump, as that of sign(x) at 0, a difference grows as its step shrinks.
    J = np.where(np.isclose(J, differences(rates, point.x, 1e-5), 0.1, 0), J, 0)
    if (found := _worst(h * np.where(np.isfinite(J), J, 0))) is None:
        return ""
    z, state = found
    return (
        f"rk4 is unstable for this model: its step of {h:g} s is too long for a mode of "
        f"{z / h:.4g} rad/s in {system.names[state]!r}; use solver: auto, "
        f"or {{method: rk4, substeps: {np.ceil(z * solver.substeps / _SAFE):.0f}}} or more"
    )


def _worst(hJ: Array) -> tuple[float, int] | None:
    """The size of the fastest mode that wrongly grows, and the state with most part in it."""
    z, right = np.linalg.eig(hJ)
    wrong = np.abs(growth(z)) > 1.001 * np.exp(np.clip(z.real, 0, 700))
    if not (wrong & (np.abs(z) > _SAFE)).any():
        return None
    mode = np.argmax(np.abs(z) * wrong)
    parts = np.abs(right[:, mode] * np.linalg.pinv(right)[mode])
    return float(np.abs(z[mode])), int(np.argmax(parts))

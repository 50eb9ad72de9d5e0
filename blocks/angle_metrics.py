"""Errors of angles and of attitudes, which do not subtract as numbers do."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from estiflow import Array, BlockError, param, rotations

from .metrics import Compared, Spanned
from .rotations import Quaternion
from .shapes import alike


class _OfAngle(Spanned):
    degrees: bool = param(False, "Give the score in degrees, not radians.")

    def start(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _tally(self, state: Any, error: Array, scored: Array | None, tick: int, t: Any) -> Any:
        counts = self.counts(tick, error, t)
        if scored is not None:
            if scored.size != 1:
                raise BlockError("input 'scored' must be one number, above 0 to score", "scored")
            counts = counts & (np.reshape(scored, ()) > 0)
        return state[0] + np.where(counts, error * error, 0), state[1] + counts

    def result(self, state: Any) -> Any:
        score = np.sqrt(state[0] / state[1])
        return np.degrees(score) if self.degrees else score


class AngleRmse(_OfAngle, Compared):
    """√mean(e²), where e = estimate - truth in radians, taken the short way round

    If `scored` is wired, only the ticks at which it is above 0 count.
    """

    def update(
        self,
        state: Any,
        tick: int,
        t: Array,
        estimate: Array,
        truth: Array | None = None,
        scored: Array | None = None,
    ) -> Any:
        if truth is not None:
            estimate = np.subtract(*alike(self, estimate=estimate, truth=truth))
        return self._tally(state, rotations.wrap(estimate), scored, tick, t)


class AttitudeRmse(_OfAngle):
    """√mean(angle²) of e = estimate ⊗ truth⁻¹, for attitudes in a world whose z is upright

    The total angle is 2 acos|e_w|. Its part about z is the heading, 2 atan|e_z / e_w|, and the rest
    is the inclination, 2 acos √(e_w² + e_z²) (Laidig et al., 2021). A quaternion of zeros counts as
    missing. If `scored` is wired, only the ticks at which it is above 0 count.
    """

    of: Literal["total", "inclination", "heading"] = param("total", "The angle to score.")

    def update(
        self,
        state: Any,
        tick: int,
        t: Array,
        estimate: Quaternion,
        truth: Quaternion,
        scored: Array | None = None,
    ) -> Any:
        w, x, y, z = rotations.quat_mul(estimate, rotations.quat_conj(truth)) ** 2
        sine, cosine = {"total": (x + y + z, w), "inclination": (x + y, w + z), "heading": (z, w)}[
            self.of
        ]
        # Unlike acos, this keeps its digits near 0, and needs no unit length.
        angle = 2 * np.arctan2(np.sqrt(sine), np.sqrt(cosine))
        return self._tally(state, np.where(w + x + y + z > 0, angle, np.nan), scored, tick, t)

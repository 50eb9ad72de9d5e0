"""Rotations, for expressions and for blocks. A quaternion is w x y z, with Hamilton's product.

Each function takes one rotation, not an array of them, and compiles and differentiates. Those that
read a quaternion as a rotation ignore its length and its sign.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .building import refuse_if
from .errors import BlockError, describe

#: Roll, pitch and yaw: about x, then the fixed y, then the fixed z.
ROLL_PITCH_YAW = "xyz"
#: Below this square of an angle, three terms of a series are exact, and so are their slopes.
_SMALL = 1e-5
#: Nearer than this to gimbal lock, rounding would decide how two angles share their sum.
_LOCKED = 1e-7
#: The most that |RᵀR - I| may be. Rounding a rotation to two decimals makes it 0.03 at worst.
_ORTHOGONAL = 0.05


def _vector(value: Any, length: int, what: str = "a vector") -> Any:
    if np.size(value) != length or (np.ndim(value) == 2 and 1 not in np.shape(value)):
        raise BlockError(f"{what} needs {length} elements here, but is {describe(np.shape(value))}")
    return np.ravel(value)


def _quaternion(value: Any) -> Any:
    return _vector(value, 4, "a quaternion, w x y z,")


def cross(a: Any, b: Any) -> Any:
    (x, y, z), (u, v, w) = _vector(a, 3), _vector(b, 3)
    return np.stack([y * w - z * v, z * u - x * w, x * v - y * u])


def skew(v: Any) -> Any:
    """The matrix for which skew(a) @ b is cross(a, b)."""
    return np.stack([cross(axis, v) for axis in np.eye(3)])


def normalise(v: Any) -> Any:
    """v / |v|. Zero has no direction, and stays zero."""
    square = np.sum(v * v)
    return v * (1 / np.sqrt(np.where(square == 0, 1, square)))


def wrap(angle: Any) -> Any:
    """The same angle in [-π, π)."""
    return angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)


def quat_mul(first: Any, second: Any, *more: Any) -> Any:
    """The product. As with matrices, the last factor turns a vector first."""
    (a, b, c, d), (w, x, y, z) = _quaternion(first), _quaternion(second)
    product = np.stack(
        [
            (a * w - b * x) - (c * y + d * z),
            (a * x + b * w) + (c * z - d * y),
            (a * y + c * w) + (d * x - b * z),
            (a * z + d * w) + (b * y - c * x),
        ]
    )
    return quat_mul(product, *more) if more else product


def quat_conj(q: Any) -> Any:
    """The inverse of a unit quaternion, at no cost."""
    w, x, y, z = _quaternion(q)
    return np.stack([w, -x, -y, -z])


def quat_inv(q: Any) -> Any:
    return quat_conj(q) / np.sum(q * q)


def quat_exp(v: Any) -> Any:
    """The quaternion of a rotation vector: a turn by |v| radians about v."""
    v = _vector(v, 3, "a rotation vector")
    square = np.sum(v * v)
    small = square < _SMALL
    angle = np.sqrt(np.where(small, 1, square))
    w = np.where(small, 1 - square * (1 / 8 - square * (1 / 384)), np.cos(angle / 2))
    sinc = np.where(small, 0.5 - square * (1 / 48 - square * (1 / 3840)), np.sin(angle / 2) / angle)
    return np.hstack([w, sinc * v])


def quat_log(q: Any) -> Any:
    """The rotation vector of a quaternion, the short way round."""
    q = _quaternion(q)
    w, square = q[0], np.sum(q[1:] * q[1:])
    small = square < _SMALL * w * w
    sine, cosine = np.sqrt(np.where(small, 1, square)), np.where(small, w, 1)
    tangent = square / (cosine * cosine)
    near = 2 / cosine * (1 - tangent * (1 / 3 - tangent * (1 / 5)))
    far = np.where(w < 0, -2, 2) * np.arctan2(sine, np.abs(w)) / sine
    return np.where(small, near, far) * q[1:]


def quat_to_matrix(q: Any) -> Any:
    w, x, y, z = q = _quaternion(q)
    a, b, c = 2 / np.sum(q * q) * q[1:]
    rows = [
        [1 - (b * y + c * z), a * y - c * w, a * z + b * w],
        [a * y + c * w, 1 - (a * x + c * z), b * z - a * w],
        [a * z - b * w, b * z + a * w, 1 - (a * x + b * y)],
    ]
    return np.stack([np.stack(row) for row in rows])


def rotate(q: Any, v: Any) -> Any:
    """v turned by q. If q is a body's attitude, that takes v from its axes to the world's."""
    return quat_to_matrix(q) @ _vector(v, 3)


def matrix_to_quat(R: Any) -> Any:
    """The quaternion with w ≥ 0, from the largest row of 4 q qᵀ (Shepperd, 1978)."""
    if np.shape(R) != (3, 3):
        raise BlockError(f"a rotation matrix is 3x3, but this is {describe(np.shape(R))}")
    refuse_if(
        np.sum((R.T @ R - np.eye(3)) ** 2) > _ORTHOGONAL**2,
        "the matrix is no rotation, since its columns are not unit vectors at right angles",
    )
    refuse_if(
        R[0] @ cross(R[1], R[2]) < 0,
        "the matrix is a reflection, not a rotation, since its determinant is -1; check the sign "
        "and the order of the axes",
    )
    trace, axis = np.trace(R), np.stack([R[2, 1] - R[1, 2], R[0, 2] - R[2, 0], R[1, 0] - R[0, 1]])
    rest = R + R.T + (1 - trace) * np.eye(3)
    best, most = np.hstack([1 + trace, axis]), 1 + trace
    for i in range(3):
        best = np.where(rest[i, i] > most, np.hstack([axis[i], rest[i]]), best)
        most = np.maximum(most, rest[i, i])
    return normalise(np.where(best[0] < 0, -best, best))


def quat_between(a: Any, b: Any) -> Any:
    """The least rotation that takes the direction of a to that of b; none if either is zero."""
    a, b = normalise(_vector(a, 3)), normalise(_vector(b, 3))
    # The sum keeps its digits where the two nearly oppose each other, as 1 + a · b does not.
    middle = a + b
    square = np.sum(middle * middle)
    aside = cross(a, np.where(np.abs(a[0]) < 0.9, np.eye(3)[0], np.eye(3)[1]))
    axis = cross(a, middle)
    opposed = (np.sum(axis * axis) < 1e-24) & (square < 0.5)
    q = np.where(opposed, np.hstack([0.0, aside]), np.hstack([square / 2, axis]))
    return np.where(np.sum(q * q) == 0, np.eye(4)[0], normalise(q))


def fixed_axes(axes: str) -> list[int]:
    """SciPy's name for a sequence, as the fixed axes about which it turns, in order."""
    known = len(axes) == 3 and (set(axes) <= set("xyz") or set(axes) <= set("XYZ"))
    if not known or axes[1] in (axes[0], axes[2]):
        raise BlockError(
            f"axes is {axes!r}, but needs three letters, each unlike the one before: of xyz for "
            "fixed axes, or of XYZ for the body's own",
            "axes",
        )
    return ["xyz".index(letter) for letter in (axes if axes.islower() else axes.lower()[::-1])]


def euler_to_quat(angles: Any, axes: str = ROLL_PITCH_YAW) -> Any:
    order, halves = fixed_axes(axes), _vector(angles, 3, "a set of Euler angles") / 2
    pairs = zip(order, halves if axes.islower() else halves[::-1], strict=True)
    turns = [np.hstack([np.cos(half), np.sin(half) * np.eye(3)[axis]]) for axis, half in pairs]
    return quat_mul(*turns[::-1])


def quat_to_euler(q: Any, axes: str = ROLL_PITCH_YAW) -> Any:
    """In gimbal lock the third angle is 0. The method is that of Bernardes and Viollet (2022)."""
    q, (i, j, last) = _quaternion(q), fixed_axes(axes)
    k = 3 - i - j
    handed = 1 if (j - i) % 3 == 1 else -1
    a, b, c, d = q[0], q[1 + i], q[1 + j], handed * q[1 + k]
    if last != i:
        a, b, c, d = a - c, b + d, c + a, d - b
    # As complex numbers, a + ib has half the sum of the outer angles, and c + id half their gap.
    near, far = a * a + b * b, c * c + d * d
    sine = 2 * np.sqrt(near * far)
    middle = np.arctan2(far - near, sine) if last != i else np.arctan2(sine, near - far)
    # Zero is no rotation, and must not pass for one.
    middle = middle * ((near + far) / (near + far))
    mirror = -1 if axes.islower() else 1
    low, high = far < _LOCKED**2 * near, near < _LOCKED**2 * far
    a, b, c, d = (
        np.where(high, c, a),
        np.where(high, mirror * d, b),
        np.where(low, a, c),
        np.where(low, mirror * b, d),
    )
    first = np.arctan2(b * c - a * d, a * c + b * d)
    third = np.arctan2((handed if last != i else 1) * (b * c + a * d), a * c - b * d)
    return np.stack([first, middle, third] if axes.islower() else [third, middle, first])


ROTATIONS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        *(cross, skew, normalise, wrap, rotate, quat_mul, quat_conj, quat_inv, quat_exp, quat_log),
        *(quat_between, quat_to_matrix, matrix_to_quat),
    )
} | {
    "normalize": normalise,
    # An expression has no text with which to name other axes.
    "euler_to_quat": lambda angles: euler_to_quat(angles),
    "quat_to_euler": lambda q: quat_to_euler(q),
}

"""Code whose meaning a tracer could miss. It gives Python's numbers, compiled or called back."""

import math
import random
import time
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from support import assert_close, called_back, diagram_of

TABLE = np.arange(9.0).reshape(3, 3)


def truncated(v):
    counts, rounded = (3 * v).astype(int), np.where(v > 0, 1, 0)
    counts[0], rounded[1] = 5 * v[1], 5 * v[2]
    ranks = np.zeros_like(np.argsort(v))
    ranks[:] = 4 * v
    built = np.array([int(v[0]), math.floor(v[1]), 2])
    built[2] = 7 * v[2]
    return counts + rounded + ranks + built + np.insert(np.cumsum(v > 0), 0, 9 * v[0])[:3]


def widened(v):
    x = np.array([1, 2, 3])
    while abs(x[0] * v[0]) > 0.1:
        x = x / 2
    found = False
    while found < 3:
        found = found + (v[0] > 0) * 1.0 + 1
    return x + found


def through_a_chosen_row(v):
    A, i = np.outer(v, v), np.argmax(v)
    row = A[i]
    row[0] = 5
    A[i][1] += 1
    A[:, 2] = v
    A[i] *= 2
    return A + row


def through_a_view_of_one(v):
    A = np.outer(v, v)
    A[np.argmax(v)][1:][0] = 5
    return A


def through_views(v):
    A = np.outer(v, v)
    column, flat, same = A[:, 0], A.ravel(), np.asarray(A)
    if v[0] > 0:
        column += 1
    else:
        flat[4] = 0
    same[2] -= A[0]
    np.einsum("ii->i", A)[:] *= 2
    np.sum(A, axis=0, out=A[1])
    return A


def copies_stay_apart(v):
    x = v.copy()
    copies = [np.clip(x, None, None), np.cumsum(x[:1]), np.max(x[None], 0), x * 1, np.sort(x[:1])]
    copies += [np.diff(x, 1), np.prod(x[None], 0), np.real(x + 0), x.astype(float), np.round(x)]
    for copy in copies:
        copy[0] = 9
    return x


def iterated(v):
    x = v
    before = x + 1
    while np.linalg.norm(x - before) > 1e-6:
        before, x = x, np.cos(x)
    x /= np.linalg.norm(x)
    return x


def named_twice(v):
    a = b = v.copy()
    while abs(b[0]) > 1:
        b = b / 2
    b[1] = 7
    return a


def asking_types(v):
    kinds = [type(v) is np.ndarray, hasattr(v[0], "__len__"), np.iterable(v[0])]
    return v * [*kinds[:2], kinds[2] + isinstance(int(v[0]), int) + 2 * isinstance(v[0], float)]


def jittered(v):
    P = np.array([[1, v[0]], [v[0], 1]])
    try:
        return np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(P + 9 * np.eye(2))


def fussy(x):
    if x < 0:
        raise ValueError
    return x


def caught(v):
    try:
        y = fussy(v[0]) + fussy(v[1])
    except Exception:
        y = -1
    return y


def divided(v):
    try:
        return 1 / float(round(v[0]))
    except ZeroDivisionError:
        return 0


def swallowed(v):
    try:
        return np.sum(v, where=v > 0)
    except TypeError:
        return 0


class Doubling(np.ndarray):
    def __mul__(self, other):
        return 2 * np.asarray(self) * other


def subclassed(v):
    x = v.view(Doubling)
    y = x[::-1] + 1 if v[0] > 0 else v
    return np.asarray(y * 3) + np.asarray(np.dot(TABLE, x) * 1) + np.concatenate([x]) * 1


COMPILED = {
    "rows stacked by r_": lambda v: np.r_[[v], np.outer(v, v)],
    "truths multiplied": lambda v: (
        np.outer(v > 0, v < 1) @ (v > -1) + np.convolve(v > 0, v > 0)[:3]
    ),
    "two truths": lambda v: (float(v[0]) > 0) + (float(v[1]) > 0),
    "truths as numbers": lambda v: np.var(v > 0) + np.cumsum(v > 0) + np.polyval(v > 0, v),
} | {
    function.__name__: function
    for function in [
        *(truncated, widened, through_a_chosen_row, through_views, copies_stay_apart),
        *(iterated, asking_types, jittered, caught, subclassed),
    ]
}
CALLED_BACK = {
    "is its own": lambda v: np.asarray(v * TABLE.view(Doubling)),
    "that a signal chose": through_a_view_of_one,
    "two names": named_twice,
    "in memory": lambda v: (np.outer(v, v + 1).T * 2).ravel("K"),
    "may raise": divided,
    "fails inside a try": swallowed,
    "mix its elements": lambda v: np.piecewise(v, [v > 0], [lambda x: x - np.sum(x), 0]),
}


@pytest.mark.parametrize("name", COMPILED | CALLED_BACK)
def test_it_gives_pythons_numbers(name):
    function, u = (COMPILED | CALLED_BACK)[name], np.random.default_rng(0).normal(size=(40, 3))
    diagram = diagram_of(function)
    assert_close(diagram.run({"u": u})["y"], [function(row) for row in u], 1e-12)
    reason = called_back(diagram, u=u[0]).get("f")
    assert reason is None if name in COMPILED else name in reason


def rarely(function):
    """Loading a diagram tries each block twice, but would not come this way."""
    return lambda v: v + function(v) if v[0] > 50 else v


def keeping():
    kept, window, counts, total = SimpleNamespace(x=0.0), deque(maxlen=3), np.zeros(1), 0.0

    def in_an_attribute(v):
        kept.x = kept.x + v[0]
        return kept.x

    def in_a_list(v):
        window.append(v[0])
        return sum(window)

    def in_an_array(v):
        counts[0] += 1
        return counts * v

    def in_a_variable(v):
        nonlocal total
        total += 1
        return total * v

    return [in_an_attribute, in_a_list, in_an_array, in_a_variable]


@pytest.mark.parametrize("function", keeping())
def test_what_changes_something_that_outlives_the_call_is_called_back(function):
    assert "outlives the call" in called_back(diagram_of(rarely(function)), u=np.ones(3))["f"]


def test_an_object_that_outlives_the_call_may_be_a_scratch_pad():
    pad = SimpleNamespace(x=None, gain=2)

    def function(v):
        pad.x = v
        pad.x = pad.x * pad.gain
        return pad.x

    diagram = diagram_of(function)
    assert called_back(diagram, u=np.ones(3)) == {}
    assert diagram.run({"u": [[1, 2, 3]]})["y"].tolist() == [[2, 4, 6]]


@pytest.mark.parametrize(
    "draw", [np.random.normal, np.random.default_rng().random, random.random, time.time]
)
def test_what_differs_from_call_to_call_is_not_taken_for_a_constant(draw):
    assert (
        "from call to call" in called_back(diagram_of(rarely(lambda v: draw())), u=np.ones(3))["f"]
    )

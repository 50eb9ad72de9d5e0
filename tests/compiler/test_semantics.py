"""Aliases, identity, Python's own numbers and signed zeros, each with Python as the reference."""

import contextlib
import heapq
import math
import operator

import numpy as np
import pytest
import scipy.linalg

import estiflow
from support import assert_close, assert_exports, called_back, diagram_of

pytestmark = pytest.mark.filterwarnings("error:.*please report")
U = np.array([[2, 0, 1], [-3, 0.5, -0.0], [0, -1, 2.675], [0.25, 4, -2], [-0.0, -0.0, -0.0]])


def through_a_chosen_list(v):
    up, down = [0.0], [0.0]
    side = up if v[0] > 0 else down
    side[0] += v[0]
    (up if v[1] > 0 else down).append(v[1])
    return [up[0], down[0], sum(up), sum(down)]


def under_a_chosen_list(v):
    up, down = [1.0], [2.0]
    side = up if v[0] > 0 else down
    heapq.heappush(up, -5.0)
    return side[0] + (side is up)


def through_a_picked_row(v):
    rows = [v.copy(), 2 * v]
    rows[int(v[0] > 0)][1] = 9
    return rows[0] - rows[1]


def identity(v):
    own, numpys = bool(v[0] > 0), v[0] > 0
    either = True if v[1] > 0 else numpys
    return [own is True, numpys is True, either is True, (not v[1]) is not False]


def patterns(v):
    match bool(v[0] > 0), v[1] if v[2] > 0 else 3:
        case True, int(n):
            y = n
        case True, float(x) if x == 0:
            y = 10
        case False, _:
            y = 20
        case _:
            y = 30
    return y


def types_through_a_loop(v):
    total = 0
    while total < v[1]:
        total = total + 1.5
    return total + 100 * isinstance(total, int)


def a_stored_iterator(v):
    items, total = iter([1.0, 2.0, 4.0, 8.0]), 0.0
    for x in items:
        if x > v[0]:
            break
    if v[1] > 0:
        total = sum(items)
    return total + next(items, -1)


def suppressed(v):
    y = 1
    with contextlib.suppress(ValueError):
        if v[0] > 0:
            raise ValueError
        y = 2
    return y


def voting(v):
    readings = [np.where(v[0] > 1, np.nan, v[0]), v[1], float(v[2])]
    highest, weights = max(readings), {0: 2.0, 1: 3.0}
    place = readings.index(highest)
    votes = [highest in readings, readings.count(highest), weights.get(place, 5), place in weights]
    readings.remove(highest)
    return [*votes, readings[0], hasattr(highest, "shape"), operator.is_(bool(v[1]), True)]


def whole_on_some_paths(v):
    positive = np.array([x if x > 0 else 0 for x in v])
    positive[0] = 0.75
    return positive


def angle(zero):
    return np.arctan2(zero, -1.0)


COMPILED = {
    "zeros": lambda v: angle(np.array([0 - v[0], v[2] + 0, 0 * v[0], v[0] % -2, v[0] // 7])),
    "zeros of sums": lambda v: angle(np.append(np.diag([-1.0, 2, 0]) @ v, np.sum(v))),
    "zeros of whole numbers": lambda v: angle(np.array([int(v[1] / 9), -int(v[0] > 9)]) * 1.0),
    "zeros of truths": lambda v: angle(np.array([-bool(v[0] > 0), 0 - np.sign(v[2])])),
    "zero times infinity": lambda v: np.isnan(0 * np.exp(800 * v)),
    "truths": lambda v: [bool(v[0]) + bool(v[1]), (v[0] > 0) + (v[1] > 0), -bool(v[0])],
    "rounding": lambda v: [round(float(v[2]), 2), round(v[2], 2), round(float(v[0]), 1)],
} | {
    function.__name__: function
    for function in [
        *(through_a_chosen_list, under_a_chosen_list, through_a_picked_row, identity, patterns),
        *(types_through_a_loop, a_stored_iterator, suppressed, voting, whole_on_some_paths),
    ]
}


@pytest.mark.parametrize("name", COMPILED)
def test_compiled_code_and_c_give_pythons_numbers(name):
    diagram = diagram_of(function := COMPILED[name])
    with np.errstate(all="ignore"):
        expected = [function(row) for row in U]
    assert_close(diagram.run({"u": U})["y"], expected, 1e-15)
    assert called_back(diagram, u=U[0]) == {}
    assert_exports(diagram, {"u": U})


def sometimes_unset(v):
    if v[0] > -1:
        y = v[1]
    return 1.0 if y > 0 else 2.0


def changing_its_argument(v):
    if v[0] < -1:
        v[1] = 0
    return v


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (sometimes_unset, "UnboundLocalError"),
        (changing_its_argument, "changes an argument"),
        (lambda v: np.arctan(1 / float(v[0] + 3)), "ZeroDivisionError"),
        (lambda v: np.nan_to_num(math.sqrt(v[0] + 1)), "math domain error"),
        (lambda v: min(v[int(v[0] < -1) * 5], 1), "IndexError"),
        (lambda v: int(np.sqrt(v[0] + 1)) > 0, "cannot convert float NaN"),
    ],
)
def test_a_run_stops_where_python_raises_even_if_the_value_is_then_masked(function, words):
    with pytest.raises(estiflow.RunError, match=rf"tick 100\).*{words}"):
        diagram_of(function).run({"u": U[[0] * 100 + [1]]})


def symmetric(a):
    return a + a.T


FACTORS = {
    "eigvalsh": lambda a: np.linalg.eigvalsh(symmetric(a)),
    "eigh": lambda a: np.abs(np.linalg.eigh(symmetric(a))[1]),
    "singular values": lambda a: np.linalg.svd(a, compute_uv=False),
    "singular vectors": lambda a: np.abs(np.linalg.svd(a[:, :2])[2]),
    "qr": lambda a: np.linalg.qr(a)[1],
    "pinv": lambda a: np.linalg.pinv(a[:2]),
    "lstsq": lambda a: np.linalg.lstsq(a[:, :2], a[:, 2])[0],
    "cond": np.linalg.cond,
    "rank": np.linalg.matrix_rank,
    "norm": lambda a: [np.linalg.norm(a, 2), scipy.linalg.norm(a[0])],
}


@pytest.mark.parametrize("name", FACTORS)
def test_factors_are_right_at_any_scale(name):
    scales = [1, 1e-170, 1e170, 1e-300, 1e300]
    u = np.random.default_rng(0).normal(size=(3, 3)) * np.reshape(scales, (-1, 1, 1))
    diagram = diagram_of(FACTORS[name])
    found = diagram.run({"u": u})["y"]
    assert called_back(diagram, u=u[0]) == {}
    for a, y in zip(u, found, strict=True):
        with np.errstate(all="ignore"):
            assert_close(y, FACTORS[name](a), 1e-12)

"""Rotations against SciPy's, and the metrics and averages that go with them."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

import estiflow
from estiflow import rotations
from support import ENGINES, assert_close, assert_exports, called_back, probe, run, tool

RNG = np.random.default_rng(0)
AXES = np.vstack([np.eye(3), -np.eye(3), np.array([[1, -2, 2], [-1, 0, 0.0]]) / [[3], [1]]])
#: At random, none, half turns, and both sides of where the series take over.
VECTORS = np.vstack(
    [Rotation.random(20, rng=RNG).as_rotvec(), *(x * AXES for x in (0, 1e-200, 3e-3, 7e-3, np.pi))]
)
TURNS = Rotation.from_rotvec(VECTORS)
V = RNG.normal(size=VECTORS.shape)
SEQUENCES = [a + b + c for a, b, c in product("xyz", repeat=3) if a != b != c]


def quat(turns):
    return turns.as_quat(scalar_first=True)


def assert_turns(q, expected, tolerance=1e-14):
    assert (Rotation.from_quat(q, scalar_first=True) * expected.inv()).magnitude().max() < tolerance


def both(block, text, **inputs):
    """The block's output, once the expression has agreed."""
    y = probe(block, {}, inputs)["y"]
    assert_close(probe("expression", {"expression": text}, inputs)["y"], y)
    return y


def test_the_algebra():
    q = quat(TURNS)
    assert_turns(both("quat_product", "quat_mul(u1, u2)", u1=q, u2=q[::-1]), TURNS * TURNS[::-1])
    assert_close(both("quat_inverse", "quat_inv(q)", q=2 * q), q * [1, -1, -1, -1] / 2)
    assert_close(both("quat_exp", "quat_exp(v)", v=VECTORS), q, 1e-15)
    assert_close(both("quat_log", "quat_log(q)", q=-3 * q), VECTORS, 1e-15)
    assert_close(both("rotate", "rotate(q, v)", q=-3 * q, v=V), TURNS.apply(V), 1e-14)
    crossed = both("cross_product", "skew(a) @ b", a=V, b=VECTORS)
    assert_close(crossed, np.cross(V, VECTORS))
    assert_close(both("normalise", "normalise(u)", u=[[3, 4], [0, 0]]), [[0.6, 0.8], [0, 0]])


@pytest.mark.parametrize("to", ["quaternion", "matrix", "euler", "vector"])
def test_each_form_there_and_back(to):
    y = probe("convert_rotation", {"to": to, "degrees": True}, {"u": quat(TURNS)})["y"]
    read = {
        "quaternion": lambda: Rotation.from_quat(y, scalar_first=True),
        "matrix": lambda: Rotation.from_matrix(y),
        "euler": lambda: Rotation.from_euler("xyz", y, degrees=True),
        "vector": lambda: Rotation.from_rotvec(y, degrees=True),
    }
    assert_turns(quat(read[to]()), TURNS)
    assert_turns(probe("convert_rotation", {"given": to, "degrees": True}, {"u": y})["y"], TURNS)


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize("axes", SEQUENCES + [x.upper() for x in SEQUENCES])
def test_euler_angles_in_gimbal_lock_too(axes):
    locks = (0, np.pi) if axes[0] == axes[2] else (-np.pi / 2, np.pi / 2)
    for angles in [*RNG.uniform(-3, 3, (5, 3)), *([0.4, lock, -1.1] for lock in locks)]:
        turn = Rotation.from_euler(axes, angles)
        assert_turns(rotations.euler_to_quat(np.array(angles), axes), turn)
        assert_close(rotations.quat_to_euler(-2 * quat(turn), axes), turn.as_euler(axes), 1e-12)


def test_the_least_turn_between_directions():
    a, b = np.vstack([V[:5], AXES, AXES, AXES]), np.vstack([V[5:10], AXES, -AXES, 1e-9 - AXES])
    q = probe("expression", {"expression": "quat_between(a, 3 * b)"}, {"a": a, "b": b})["y"]
    a, b = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (a, b))
    turns = Rotation.from_quat(q, scalar_first=True)
    assert_close(turns.apply(a), b, 1e-12)
    assert_close(np.cos(turns.magnitude()), np.sum(a * b, axis=1))


def test_slopes_at_zero_are_exact():
    half = np.vstack([np.zeros(3), np.eye(3) / 2])
    assert_close(estiflow.jacobian(rotations.quat_exp)(np.zeros(3)), half, 0)
    assert_close(estiflow.jacobian(rotations.quat_log)(np.eye(4)[0]), 4 * half.T, 0)
    for f in ("quat_to_euler(quat_exp(x))", "quat_log(matrix_to_quat(expm(skew(x))))"):
        assert_close(probe("propagate", {"f": f}, {"x": np.zeros((1, 3))})["A"][0], np.eye(3))


FROM_MATRIX = {
    "convert_rotation": {"given": "matrix"},
    "expression": {"expression": "matrix_to_quat(u)"},
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("block", FROM_MATRIX)
@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.diag([1, 1, -1]), "is a reflection"),
        (-TURNS[0].as_matrix(), "is a reflection"),
        (np.zeros((3, 3)), "is no rotation"),
        (1.1 * TURNS[0].as_matrix(), "is no rotation"),
        ([[1, 0.1, 0], [0, 1, 0], [0, 0, 1]], "is no rotation"),
    ],
)
def test_a_matrix_that_is_no_rotation_stops_the_run(matrix, cause, block, engine):
    u = [np.eye(3), np.eye(3), matrix]
    with pytest.raises(estiflow.RunError, match=f"t = 2.*the matrix {cause}"):
        estiflow.probe(block, FROM_MATRIX[block], {"u": u}, dt=1, engine=engine)


def test_a_reflection_as_a_parameter_is_refused(refusal):
    text = "blocks: {q: {type: constant, value: 'matrix_to_quat(diag([1, -1, 1]))'}}"
    assert "d.yaml:1:37: the matrix is a reflection" in refusal(text)


@pytest.mark.parametrize("block", FROM_MATRIX)
def test_rounded_and_missing_matrices_pass_and_compile(block):
    turns = Rotation.random(500, rng=1)
    u = np.round(turns.as_matrix(), 2)
    u[0], u[1, 0, 2] = np.nan, np.nan
    diagram = estiflow.Diagram(dt=1, inputs={"u": {"shape": [3, 3]}}, outputs={"y": "b"})
    q = run(diagram.add("b", block, {"u": "u"}, **FROM_MATRIX[block]), {"u": u})["y"]
    assert np.isnan(q[:2]).all()
    assert_turns(q[2:], turns[2:], 0.02)
    assert not called_back(diagram, u=np.eye(3))
    tool("cc")
    assert_exports(diagram, {"u": u})


def test_bad_input_is_refused():
    with pytest.raises(estiflow.Error, match="a quaternion, w x y z, needs 4"):
        probe("expression", {"expression": "rotate(u, u)"}, {"u": V})
    with pytest.raises(estiflow.Error, match="axes is 'xxy'"):
        probe("convert_rotation", {"axes": "xxy"}, {"u": quat(TURNS)})
    for to in ("quaternion", "matrix", "euler", "vector"):
        with pytest.raises(estiflow.RunError):
            probe("convert_rotation", {"to": to}, {"u": [[1, 0, 0, 0], [0, 0, 0, 0]]})


def test_the_integrator_follows_coning_at_uneven_times_with_gaps():
    def rate(t):
        return np.stack([3 * np.sin(9 * t), 3 * np.cos(9 * t), 1 + 0 * t], axis=-1)

    def slope(t, R):
        return (R.reshape(3, 3) @ np.cross(np.eye(3), rate(t))).ravel()

    t = np.cumsum(np.r_[0, RNG.uniform(0.004, 0.006, 400)])
    truth = solve_ivp(slope, t[[0, -1]], np.eye(3).ravel(), t_eval=t, rtol=1e-11, atol=1e-12).y
    samples = rate(t)
    samples[50::50, 1] = np.nan
    diagram = estiflow.Diagram(dt=1, inputs=["w"], outputs={"q": "a.q"})
    q = run(diagram.add("a", "attitude_integrator", "w"), {"t": t, "w": samples})["q"]
    # Holding each sample for its step would be out by 0.01.
    assert_turns(q, Rotation.from_matrix(truth.T.reshape(-1, 3, 3)), 6e-4)


def test_the_metrics_split_an_error_and_skip_what_is_not_scored():
    error = Rotation.from_euler("zx", [0.3, 0.2])
    truth, scored = quat(TURNS), np.ones(len(V))
    estimate = -quat(error * TURNS)
    truth[0], truth[1], estimate[2:4], scored[2:4] = np.nan, 0, 1, [0, np.nan]
    inputs = {"estimate": estimate, "truth": truth, "scored": scored}
    for of, angle in {"total": error.magnitude(), "inclination": 0.2, "heading": 0.3}.items():
        (score,) = probe("attitude_rmse", {"of": of}, inputs).metrics.values()
        assert_close(score, angle)
    angles = {"estimate": np.radians([179, 722]), "truth": np.radians([-179, 0])}
    assert_close(*probe("angle_rmse", {"degrees": True}, angles).metrics.values(), 2)


def test_averages():
    u = [1, 2, 4, np.nan, 5, np.nan, np.nan]
    assert_close(probe("batch_mean", {"size": 2}, {"u": u})["y"][::2], [1, 3, 5, np.nan])
    assert_close(probe("batch_age", {"size": 3}, steps=5)["y"], [0, 1, 2, 0, 1])
    keep = np.exp(-1 / 3)
    found = probe("exponential_average", {"tau": 3}, {"u": V})["y"]
    assert_close(found, lfilter([1 - keep], [1, -keep], V, axis=0))
    found = probe("exponential_average", {"tau": 3, "peaks": True}, {"u": [2, np.nan, 0]})["y"]
    assert_close(found, [2, 2, 2 * keep])

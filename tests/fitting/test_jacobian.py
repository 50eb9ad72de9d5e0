"""The derivatives of whole runs, against closed forms and against differences."""

import numpy as np
import pytest
from scipy.linalg import expm

import estiflow
from support import assert_close

pytestmark = pytest.mark.filterwarnings("error")
TIGHT = {"rtol": 1e-9, "atol": 1e-12}
every_method = pytest.mark.parametrize("method", ["rk4", "auto", "stiff"])


def solver(method):
    return {"method": method} | ({"substeps": 40} if method == "rk4" else TIGHT)


def model(params, blocks, output="y", **keys):
    keys = {"dt": 0.1} | ({} if "inputs" in keys else {"steps": 31}) | keys
    return estiflow.Diagram(params=params, blocks=blocks, outputs={"y": output}, **keys)


def differences(function, at, share=1e-4):
    """Of order 4, with the numbers along a last axis."""
    columns = []
    for step in np.diag(share * np.where(at, np.abs(at), 1)):
        near, far = (function(at + k * step) - function(at - k * step) for k in (1, 2))
        columns.append((8 * near - far) / (12 * step.sum()))
    return np.stack(columns, -1)


def assert_slopes(found, expected, tolerance):
    for column in range(expected.shape[-1]):
        assert_close(found[..., column], expected[..., column], tolerance)


def check(diagram, names, exact=None, inputs=None, tolerance=1e-7, share=1e-4, **options):
    """`exact` is a closed form, of the time and the numbers; else the function itself serves."""
    f = diagram.function(names, inputs, **options)
    y, J = f.with_jacobian(f.start)
    assert_close(y, f(f.start), 1e-12)
    reference = f if exact is None else lambda x: exact(np.arange(len(y)) * diagram.dt, *x)
    assert_slopes(J, differences(reference, f.start, share), tolerance)


def plant(f, **more):
    return {"type": "nonlinear_plant", "continuous": True, "f": f} | more


@every_method
def test_a_decay_and_its_first_state(method):
    blocks = {"p": plant("-$k * x", x0="$x0")}
    diagram = model({"k": 1.3, "x0": 2}, blocks, "p.x[0]", solver=solver(method))
    f = diagram.function(["k", "x0"])
    t = np.arange(31) * 0.1
    expected = np.column_stack([-2 * t * np.exp(-1.3 * t), np.exp(-1.3 * t)])
    assert_slopes(f.with_jacobian(f.start)[1], expected, 1e-8)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_a_state_at_rest_does_not_let_its_tangents_take_long_steps(method):
    blocks = {"p": plant("[x[1], -2500 * x[0]]", x0="[$x0, 0]")}
    diagram = model({"x0": 0}, blocks, "p.x[0]", solver=solver(method))
    check(diagram, ["x0"], lambda t, x0: x0 * np.cos(50 * t), tolerance=1e-6)


@every_method
@pytest.mark.parametrize("high", [0.73, 0.6])
def test_the_time_at_which_a_limit_is_reached_moves(method, high):
    """The second value is reached exactly at a tick."""
    blocks = {
        "u": {"type": "constant", "value": "$rate"},
        "x": {"type": "integrator", "high": "$high", "in": "u"},
        "y": {"type": "integrator", "in": "x"},
    }
    diagram = model({"rate": 0.5, "high": high}, blocks, solver=solver(method))

    def exact(t, rate, high):
        return np.where(t < high / rate, rate * t**2 / 2, high * t - high**2 / rate / 2)

    check(diagram, ["rate", "high"], exact, share=1e-7, tolerance=1e-6)


def test_a_bouncing_ball():
    blocks = {
        "u": {"type": "constant", "value": "-$g"},
        "b": {"type": "second_order_integrator", "initial": "$h", "low": 0, "restitution": "$e"}
        | {"in": "u"},
    }

    def exact(t, g, h, e):
        y, start, speed = h - g * t**2 / 2, np.sqrt(2 * h / g), np.sqrt(2 * h * g)
        for _ in range(9):
            speed *= e
            y = np.where(t > start, speed * (t - start) - g * (t - start) ** 2 / 2, y)
            start += 2 * speed / g
        return y

    diagram = model({"g": 9.81, "h": 2, "e": 0.8}, blocks, "b.y", solver=solver("auto"))
    check(diagram, ["g", "h", "e"], exact, share=1e-6)


@pytest.mark.parametrize("at", [0.537, 0.5])
@pytest.mark.parametrize(
    "source",
    [{"type": "step", "at": "$at"}, {"type": "expression", "expression": "where(t < $at, 0, 1)"}],
)
def test_the_time_of_a_step_moves(source, at):
    blocks = {"u": source, "p": plant("u - x", **{"in": "u"})}
    f = model({"at": at}, blocks, "p.x[0]", solver=solver("auto")).function("at")
    since = np.arange(31) * 0.1 - at
    apart = np.abs(since) > 1e-9
    assert_close(f.with_jacobian(at)[1][apart, 0], (-np.exp(-since) * (since > 0))[apart], 1e-8)


def test_edges_that_fall_on_some_ticks():
    blocks = {
        "u": {"type": "square_wave", "frequency": "$f"},
        "x": {"type": "integrator", "in": "u"},
        "y": {"type": "integrator", "in": "x"},
    }

    def exact(t, f):
        edges = np.arange(20) / (2 * f)
        weights = np.r_[1, 2 * (-1.0) ** np.arange(1, 20)]
        return np.maximum(t[:, None] - edges, 0) ** 2 @ weights / 2

    check(model({"f": 2}, blocks, solver=solver("auto")), ["f"], exact, share=1e-8, tolerance=1e-6)


def test_friction_that_reverses_and_sticks():
    """It turns at π and stops for good at 2π, each swing being shorter by twice the friction."""
    blocks = {"p": plant("[x[1], -x[0] - $c * sign(x[1])]", x0="[$a, 0]")}
    diagram = model({"a": 1, "c": 0.22}, blocks, "p.x[0]", dt=0.3, solver=solver("auto"))

    def exact(t, a, c):
        swings = c + (a - c) * np.cos(t), -c + (a - 3 * c) * np.cos(t)
        return np.select([t < np.pi, t < 2 * np.pi], swings, a - 4 * c)

    check(diagram, ["a", "c"], exact, tolerance=1e-6)


@pytest.mark.parametrize("gain", [2, 0])
def test_a_delay(gain):
    blocks = {
        "u": {"type": "sine", "amplitude": "$gain", "frequency": 1},
        "late": {"type": "transport_delay", "seconds": "$delay", "in": "u"},
        "y": {"type": "integrator", "in": "late"},
    }

    def exact(t, gain, delay):
        return gain * (1 - np.cos(2 * np.pi * np.maximum(t - delay, 0))) / (2 * np.pi)

    diagram = model({"gain": gain, "delay": 0.237}, blocks, solver="auto")
    check(diagram, ["gain", "delay"], exact, tolerance=3e-5)


def test_an_algebraic_loop():
    blocks = {
        "t": {"type": "clock"},
        "y": {"type": "expression", "expression": "u + 1 - $a * y^2", "in": {"u": "t", "y": "y"}},
    }
    diagram = model({"a": 0.7}, blocks, solver="auto")
    check(diagram, ["a"], lambda t, a: (np.sqrt(1 + 4 * a * (t + 1)) - 1) / (2 * a))


def test_every_element_of_a_matrix_that_is_discretised():
    """Its 0 and its 1 are constants of the first program."""
    blocks = {"p": {"type": "state_space", "A": "$A", "x0": [1, 2], "continuous": True}}

    def exact(t, *A):
        return np.array([expm(np.reshape(A, (2, 2)) * x) @ [1, 2] for x in t])

    check(model({"A": [[0, 1], [-4, -0.5]]}, blocks, "p.x"), ["A"], exact)


def test_a_term_that_a_block_drops_at_zero():
    blocks = {
        "u": {"type": "sine", "frequency": 0.3},
        "p": {"type": "state_space", "A": 0.5, "B": 1, "D": "$d", "in": "u"},
    }
    check(model({"d": 0}, blocks, "p.y"), ["d"])


@pytest.fixture
def gappy():
    rng = np.random.default_rng(0)
    z = np.cumsum(rng.normal(size=(60, 2)), axis=0)
    z[rng.random(z.shape) < 0.3] = np.nan
    return z


@pytest.mark.parametrize(
    ("kind", "port"),
    [
        ("kalman_filter", "x"),
        ("kalman_filter", "P"),
        ("kalman_filter", "e"),
        ("square_root_kalman_filter", "x"),
        ("rts_smoother", "x"),
    ],
)
def test_a_filter_with_missing_samples(gappy, kind, port):
    kf = {"type": kind, "A": "[[$a, 0.1], [0, 0.9]]", "C": "eye(2)", "Q": "$q", "R": "diag($r)"}
    params = {"a": 0.95, "q": 0.3, "r": [1.5, 2], "x0": [0, 1]}
    diagram = model(params, {"kf": kf | {"x0": "$x0", "in": "z"}}, f"kf.{port}", inputs=["z"])
    f = diagram.function(["a", "q", "r"] + ["x0"] * (port != "P"), {"z": gappy})
    assert_slopes(f.with_jacobian(f.start)[1], differences(f, f.start), 1e-7)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_metric_of_a_filter_under_events(gappy, kind):
    kf = {"type": kind, "f": "[x[1], -$k * sin(x[0])]", "continuous": True, "Qc": "$q", "R": 2}
    metrics = {"nll": {"type": "nll", "in": {"e": "kf.e", "S": "kf.S"}}}
    blocks = {"kf": kf | {"in": "z"}}
    diagram = model({"k": 2, "q": 0.5}, blocks, "kf.x", inputs=["z"], metrics=metrics)
    t = np.cumsum(np.random.default_rng(1).uniform(0.01, 0.2, len(gappy)))
    check(diagram, ["k", "q"], inputs={"t": t, "z": gappy}, output="nll")


def test_slow_blocks_delay_lines_and_noise():
    blocks = {
        "u": {"type": "gaussian_noise", "cov": "$cov"},
        "slow": {"type": "expression", "expression": "tanh($a * u)", "every": 3, "in": "u"},
        "late": {"type": "delay", "samples": 9, "in": "slow"},
        "y": {"type": "integrator", "in": "late"},
    }
    check(model({"cov": 2, "a": 0.4}, blocks), ["cov", "a"])


def test_what_the_host_works_out():
    gain = "lqr([[0, 1], [0, 0]], [[0], [1]], eye(2), $r)"
    blocks = {
        "u": {"type": "gain", "gain": gain, "in": "p.x"},
        "p": plant("[x[1], -u]", x0=[1, 0], **{"in": "u"}),
    }
    check(model({"r": 0.3}, blocks, "p.x", solver="rk4"), ["r"])


def test_rows_and_many_numbers():
    blocks = {"p": {"type": "nonlinear_plant", "f": "$a .* sin(x) + 0.1", "x0": "ones(11)"}}
    f = model({"a": np.full(11, 0.5)}, blocks, "p.x").function("a")
    rows = np.random.default_rng(0).uniform(0.2, 0.9, (3, 11))
    y, J = f.with_jacobian(rows)
    assert_close(y, f(rows), 0)
    assert_close(J, [differences(f, row) for row in rows], 1e-8)


def test_a_row_that_diverges_gives_nan():
    blocks = {"p": {"type": "nonlinear_plant", "f": "$a * x^2", "x0": 1}}
    f = model({"a": 0.5}, blocks, "p.x[0]").function("a")
    with pytest.warns(UserWarning, match="1 of 2 rows gave NaN. Row 1"):
        _, J = f.with_jacobian([[0.5], [3]])
    assert np.isnan(J[1]).all()
    assert J[0, 1:3, 0].tolist() == [1, 0.75]


def test_a_block_that_is_called_back_says_that_differences_were_used():
    from scipy.special import j0, j1

    class Bessel(estiflow.Block):
        def output(self, u):
            return j0(u)

    blocks = {"u": {"type": "ramp", "slope": "$a"}, "y": {"type": "bessel", "in": "u"}}
    with pytest.warns(UserWarning) as caught:
        J = model({"a": 2}, blocks).function("a").with_jacobian(2)[1]
    assert "from differences, because block 'y' is called back" in str(caught[0].message)
    t = np.arange(31) * 0.1
    assert_close(J[:, 0], -t * j1(2 * t), 1e-8)


def test_the_python_engine_takes_differences():
    diagram = model({"k": 1.3}, {"p": plant("-$k * x", x0=1)}, "p.x")
    check(diagram, ["k"], engine="python")


def test_a_whole_number_has_no_derivative():
    blocks = {"u": {"type": "ramp"}, "y": {"type": "delay", "samples": "$n", "in": "u"}}
    with pytest.raises(estiflow.DiagramError, match="samples"):
        model({"n": 3}, blocks).function("n").with_jacobian(3)


def test_a_count_gets_nan_and_the_rest_is_exact():
    blocks = {
        "u": {"type": "ramp", "slope": "$a"},
        "y": {"type": "select", "index": "$n", "in": "v"},
    }
    blocks["v"] = {"type": "expression", "expression": "u * [1, 2, 3]", "in": "u"}
    f = model({"a": 2, "n": 1}, blocks).function(["a", "n"])
    with pytest.warns(UserWarning, match="by n are NaN"):
        J = f.with_jacobian(f.start)[1]
    assert np.isnan(J[:, 1]).all()
    assert_close(J[:, 0], np.arange(31) * 0.2)


def test_a_key_that_must_match_exactly_does_not_spoil_the_other_derivatives():
    blocks = {
        "key": {"type": "constant", "value": 1},
        "row": {"type": "table_row", "table": "$table", "in": "key"},
    }
    f = model({"table": [[0, 5], [1, 7]]}, blocks, "row[1]").function("table")
    assert f.with_jacobian(f.start)[1][0].tolist() == [0, 0, 0, 1]

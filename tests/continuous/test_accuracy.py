"""Each solver against closed forms, SciPy, python-control and Simulink."""

import contextlib

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import estiflow
from support import assert_close, run, shared_data

METHODS = ("rk4", "auto", "stiff")
every_method = pytest.mark.parametrize("method", METHODS)
#: Nothing here may be called back.
pytestmark = pytest.mark.filterwarnings("error")


def plant(f, x0, dt, duration, solver):
    diagram = estiflow.Diagram(dt=dt, duration=duration, solver=solver, outputs={"x": "p.x"})
    return diagram.add("p", "nonlinear_plant", f=f, x0=x0, continuous=True)


def tight(method):
    return {"method": method} | (
        {"substeps": 20} if method == "rk4" else {"rtol": 1e-10, "atol": 1e-12}
    )


@pytest.mark.quick
@every_method
def test_a_spring_of_two_integrators(load, method):
    result = run(
        load(f"""
        dt: 0.01
        duration: 1
        solver: {method}
        blocks:
          force: {{type: sine, frequency: 0.7}}
          a: {{type: expression, expression: u - 0.5 * v - 140 * y, in: {{u: force, v: v, y: y}}}}
          v: {{type: integrator, in: a}}
          y: {{type: integrator, in: v}}
        outputs: {{y: y}}
    """)
    )
    w, poles = 2 * np.pi * 0.7, np.roots([1, 0.5, 140])
    gain = 1 / (140 - w * w + 0.5j * w)
    free = np.linalg.solve([[1, 1], poles], [-gain.imag, -w * gain.real])
    expected = (gain * np.exp(1j * w * result.t)).imag + (
        np.exp(np.outer(result.t, poles)) @ free
    ).real
    assert_close(result["y"], expected, 1e-5)


PROBLEMS = {
    "van der pol": (["x[1]", "1000 * (1 - x[0]**2) * x[1] - x[0]"], [2, 0], 20, 2000),
    "robertson": (
        [
            "-0.04 * x[0] + 1e4 * x[1] * x[2]",
            "0.04 * x[0] - 1e4 * x[1] * x[2] - 3e7 * x[1]**2",
            "3e7 * x[1]**2",
        ],
        [1, 0, 0], 1000, 1e5,
    ),
    "lorenz": (
        ["10 * (x[1] - x[0])", "x[0] * (28 - x[2]) - x[1]", "x[0] * x[1] - 8 / 3 * x[2]"],
        [1, 1, 1], 0.02, 5,
    ),
    "pendulum": (["x[1]", "-9.81 * sin(x[0]) + cos(3 * t)"], [3, 0], 0.05, 5),
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "method"),
    [(x, m) for x in PROBLEMS for m in METHODS if m != "rk4" or x in ("lorenz", "pendulum")],
)
def test_against_solve_ivp(name, method):
    f, x0, dt, duration = PROBLEMS[name]
    result, code = (
        plant(f, x0, dt, duration, tight(method)).run(),
        compile(f"[{', '.join(f)}]", "", "eval"),
    )

    def rates(t, x):
        return eval(code, {"x": x, "t": t, "sin": np.sin, "cos": np.cos})

    expected = solve_ivp(rates, (0, duration), x0, "LSODA", result.t, rtol=1e-12, atol=1e-16).y
    for ours, theirs in zip(result["x"].T, expected, strict=True):
        assert_close(ours, theirs, 1e-6)


def test_auto_changes_method_where_it_must_and_the_engines_take_the_same_steps():
    f, x0, *_ = PROBLEMS["robertson"]
    diagram = plant(f, x0, 100, 1000, "auto")
    native, python = run(diagram), diagram.run(engine="python")
    # An explicit method would need over half a million.
    assert native.solver == python.solver and native.solver["steps"] < 1000


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("auto", 5), ("stiff", 4)])
def test_the_order_of_convergence(method, order):
    """The tolerance leaves one step in each later tick. The solution is 1 / (2 - sin t)."""
    solver = {"method": method} | ({} if method == "rk4" else {"rtol": 0.1, "atol": 1})
    errors = []
    for dt in (0.02, 0.01):
        result = plant("x^2 * cos(t)", [0.5], dt, 2, solver).run()
        assert result.solver["steps"] < result.steps + 7
        errors.append(np.abs(result["x"][:, 0] - 1 / (2 - np.sin(result.t))).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("seed", range(9))
def test_random_linear_loops_against_python_control(seed):
    """With feedthrough on both sides, the loop is algebraic too."""
    rng = np.random.default_rng(seed)
    n, method = rng.integers(1, 5), METHODS[seed % 3]
    A, D = rng.normal(size=(n, n)) - 2 * np.eye(n), 0.5 * (seed % 2)
    forward = control.ss(A, rng.normal(size=(n, 1)), rng.normal(size=(1, n)), D)
    back = control.tf(rng.uniform(0.2, 1, 3), [1, *rng.uniform(1, 9, 2)])
    diagram = estiflow.Diagram(dt=0.1, duration=4, solver=tight(method), outputs={"y": "g"})
    diagram.add("r", "step").add("e", "sum", ["r", "h"], signs="+-")
    diagram.add("g", forward, "e").add("h", back, "g")
    result, closed = diagram.run(), control.feedback(forward, back)
    assert_close(result["y"], control.step_response(closed, result.t).outputs, 1e-7)
    model, hertz = diagram.linearize("r", "g"), np.array([0.01, 0.3, 2])
    assert_close(
        abs(model.continuous.response(hertz).ravel() / closed(2j * np.pi * hertz) - 1) + 1, [1] * 3
    )
    sampled = control.c2d(closed, 0.1)(np.exp(0.2j * np.pi * hertz))
    np.testing.assert_allclose(model.response(hertz), sampled, 1e-8)


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_a_high_order_transfer_function_at_any_frequency(rate):
    poles = rate * np.exp(1j * np.pi * (0.5 + np.arange(1, 16, 2) / 16))
    diagram = estiflow.Diagram(dt=0.5 / rate, steps=60, solver="auto", outputs={"y": "g"})
    polynomials = {"numerator": rate**8, "denominator": np.poly(poles).real}
    result = (
        diagram.add("r", "step")
        .add("g", "transfer_function", "r", continuous=True, **polynomials)
        .run()
    )
    expected = control.step_response(control.tf(1, np.poly(poles / rate).real), result.t * rate)
    assert_close(result["y"], expected.outputs, 1e-5)


def flight(t):
    """The ball's height in closed form, bounce by bounce."""
    height, began, y0, v = np.zeros(len(t)), 0.0, 10.0, 15.0
    while v > 1e-9:
        since, down = t - began, np.sqrt(v * v + 2 * 9.81 * y0)
        height = np.where(since >= 0, np.maximum(y0 + v * since - 9.81 / 2 * since**2, 0), height)
        began, y0, v = began + (v + down) / 9.81, 0.0, 0.8 * down
    return height


def test_the_bouncing_ball_against_its_closed_form():
    result = estiflow.load("bouncing_ball").run()
    assert_close(result["position"], flight(result.t), 1e-9)
    assert result["velocity"][-1] == 0


@pytest.mark.long
def test_the_bouncing_ball_against_simulink():
    path = shared_data("simulink", "with_results", "BouncingBall_ref.csv")
    t, position, _ = np.loadtxt(path, delimiter=",", skiprows=1).T
    result = estiflow.load("bouncing_ball", dt=1e-4, duration=t[-1] + 1).run()
    assert np.abs(np.interp(t, result.t, result["position"]) - position).max() < 0.005


@every_method
def test_a_ball_wired_the_simulink_way(load, method):
    diagram = load(f"""
        dt: 0.25
        duration: 12
        solver: {method}
        blocks:
          g: {{type: constant, value: -9.81}}
          down: {{type: compare, relation: "<=", in: y}}
          back: {{type: expression, expression: "where(t > 0, -0.8 * u, 15)", in: v.before}}
          v: {{type: integrator, in: {{u: g, reset: down, value: back}}}}
          y: {{type: integrator, initial: 10, low: 0, in: v}}
        outputs: {{y: y}}
    """)
    result = run(diagram)
    assert_close(result["y"], flight(result.t), 1e-8)


@every_method
@pytest.mark.parametrize(
    ("source", "area"),
    [
        ("step, at: 0.123", lambda t: np.maximum(t - 0.123, 0)),
        ("ramp, at: 0.123", lambda t: np.maximum(t - 0.123, 0) ** 2 / 2),
        (
            "pulse, period: 0.07, duty: 0.1",
            lambda t: t // 0.07 * 0.007 + np.minimum(t % 0.07, 0.007),
        ),
        ("square_wave, frequency: 4", lambda t: 0.125 - np.abs(t % 0.25 - 0.125)),
        ("sawtooth, frequency: 4", lambda t: 4 * (t % 0.25) ** 2 - t % 0.25),
        (
            "time_table, times: [0.2, 0.2, 0.25, 0.25], values: [0, 9, 9, 0]",
            lambda t: 9 * np.clip(t - 0.2, 0, 0.05),
        ),
        (
            "repeating_sequence, times: [0, 0.15], values: [0, 3]",
            lambda t: t // 0.15 * 0.225 + 10 * (t % 0.15) ** 2,
        ),
    ],
)
def test_edges_between_ticks_are_hit_exactly(load, method, source, area):
    blocks = f"{{u: {{type: {source}}}, y: {{type: integrator, in: u}}}}"
    text = f"dt: 0.1\nsteps: 12\nsolver: {method}\nblocks: {blocks}\noutputs: {{y: y}}"
    fast = method == "rk4" and source.startswith("pulse")
    with pytest.warns(match="faster than rk4's step") if fast else contextlib.nullcontext():
        result = run(load(text))
    assert_close(result["y"], area(result.t), 2e-6)


@every_method
@pytest.mark.parametrize("seconds", [0.5, 0.437, 0.1, 0.03, 0])
@pytest.mark.long
def test_a_delay_is_exact_for_a_held_input_and_close_for_a_smooth_one(load, method, seconds):
    result = run(
        load(f"""
        dt: 0.1
        duration: 1.5
        solver: {method}
        blocks:
          step: {{type: step, at: 0.2}}
          wave: {{type: sine, frequency: 0.1}}
          both: {{type: mux, in: [step, wave]}}
          late: {{type: transport_delay, seconds: {seconds}, in: both}}
          area: {{type: integrator, in: late}}
        outputs: {{late: late, area: area}}
    """)
    )
    since, w = np.maximum(result.t - seconds, 0), 0.2 * np.pi
    assert_close(result["area"][:, 0], np.maximum(since - 0.2, 0), 1e-6)
    assert_close(result["area"][:, 1], (1 - np.cos(w * since)) / w, 1e-4)
    assert_close(result["late"][:, 0], since > 0.2 - 1e-9, 1e-4)


@every_method
def test_a_thermostat_switches_where_it_should(load, method):
    result = run(
        load(f"""
        dt: 0.05
        duration: 3
        solver: {method}
        blocks:
          heater: {{type: relay, on_above: 0.6, off_below: 0.4, high: 0, low: 1, in: room}}
          room: {{type: zero_pole, poles: -1, continuous: true, in: heater}}
        outputs: {{y: room}}
    """)
    )
    first, half = np.log(2.5), np.log(1.5)
    since = (result.t - first) % (2 * half)
    later = np.where(since < half, 0.6 * np.exp(-since), 1 - 0.6 * np.exp(half - since))
    assert_close(result["y"], np.where(result.t < first, 1 - np.exp(-result.t), later), 1e-5)


def test_limits_of_level_rate_and_play(load):
    result = run(
        load("""
        dt: 0.1
        duration: 2
        solver: auto
        blocks:
          wave: {type: square_wave, frequency: 0.6}
          tank: {type: integrator, high: 0.55, low: 0, in: wave}
          step: {type: step, at: 0.3}
          slewed: {type: rate_limiter, rise: 0.8, in: step}
          slack: {type: backlash, width: 0.5, in: slewed}
          area: {type: integrator, in: slack}
        outputs: {tank: tank, slewed: slewed, area: area}
    """)
    )
    t = result.t
    assert_close(
        result["tank"],
        np.interp(t, [0, 0.55, 5 / 6, 5 / 6 + 0.55, 5 / 3, 2], [0, 0.55, 0.55, 0, 0, 1 / 3]),
    )
    assert_close(result["slewed"], np.clip(0.8 * (t - 0.3), 0, 1))
    expected = 0.4 * np.clip(t - 0.6125, 0, 0.9375) ** 2 + 0.75 * np.maximum(t - 1.55, 0)
    assert_close(result["area"], expected, 1e-5)


def test_a_continuous_pid_against_python_control_and_its_anti_windup():
    def loop(**limits):
        diagram = estiflow.Diagram(dt=0.01, duration=8, solver="auto", outputs={"y": "g"})
        diagram.add("r", "step").add("e", "sum", ["r", "g"], signs="+-").add("g", motor, "pid")
        return diagram.add("pid", "pid", "e", kp=4, ki=3, kd=1, tau=0.05, continuous=True, **limits)

    s, motor = control.tf("s"), control.tf(1, [1, 2, 1])
    closed, free = control.feedback((4 + 3 / s + s / (0.05 * s + 1)) * motor), loop().run()
    assert_close(free["y"], control.step_response(closed, free.t).outputs, 1e-6)

    x, expected = np.zeros(4), []
    for _ in range(80_000):
        expected.append(x[0])
        e = 1 - x[0]
        u = 4 * e + x[2] + (slope := (e - x[3]) / 0.05)
        x = x + 1e-4 * np.array(
            [x[1], min(u, 1.2) - 2 * x[1] - x[0], 3 * e * (u < 1.2 or e < 0), slope]
        )
    assert_close(loop(high=1.2).run()["y"], expected[::100], 2e-3)

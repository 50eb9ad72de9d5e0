"""Classic problems with kinks, jumps, sliding and delays, against closed forms, SciPy and tables.

Each is run at two ticks that are a factor of 20 apart.
"""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import estiflow
from support import assert_close, assert_exports, called_back


class Problem(NamedTuple):
    #: The block `y` is recorded at 0, dt, 2 dt and so on.
    blocks: str
    dt: float
    steps: int
    #: For an array of times. It gives only the last rows if it knows no others.
    truth: object
    tolerance: float = 2e-7


def plant(f, x0, more=""):
    return f'y: {{type: nonlinear_plant, continuous: true, f: "{f}", x0: {x0}{more}}}'


def integral(expression):
    return plant(expression, 0)


def mackey_glass(times):
    """By the method of steps, with SciPy's DOP853 at 1e-12."""
    pieces = [lambda _: [1.2]]
    for k in range(int(times[-1] // 17) + 1):

        def f(t, x, past=pieces[-1]):
            return 0.2 * past(t - 17)[0] / (1 + past(t - 17)[0] ** 10) - 0.1 * x

        span, start = (17 * k, 17 * k + 17), pieces[-1](17 * k)
        found = solve_ivp(f, span, start, "DOP853", rtol=1e-12, atol=1e-14, dense_output=True)
        pieces.append(found.sol)
    return [pieces[int(t // 17) + 1](t)[0] for t in times]


def coulomb(t):
    """x'' = -x - sign(v) from 7.5: each half period loses 2, and it sticks at -0.5."""
    k = np.minimum(t // np.pi, 4)
    return np.where(k < 4, (-1) ** k + (6.5 - 2 * k) * np.cos(t), -0.5)


def dragged(t):
    """v' = t - sign(v): it breaks away at t = 1."""
    return np.maximum(t - 1, 0) ** 2 / 2


def ball(times):
    """From a height of 1, with g = 2 and half the speed kept: at rest from t = 3."""
    found = []
    for t in times:
        start, speed = -1, 2
        while t > start + speed and speed > 1e-9:
            start, speed = start + speed, speed / 2
        found.append(max((t - start) * (speed - (t - start)), 0))
    return found


def buck(times):
    """In continuous conduction, from the exponential of each part of a period."""
    on, off = (np.array([[0, -1e3, 12e3 * u], [1e4, -2e3, 0], [0, 0, 0]]) for u in (1, 0))
    period = expm(off * 0.63e-4) @ expm(on * 0.37e-4)
    return [(np.linalg.matrix_power(period, round(t / 1e-4)) @ [0, 0, 1])[:2] for t in times]


def pushed_along(times):
    """The integral of a sine through a play of 1, by the trapezium rule on 2 million points."""
    t = np.linspace(0, times[-1], 2_000_001)
    u, phase = np.sin(t), (t - np.pi / 2) % (2 * np.pi)
    y = np.where(phase < np.pi, np.minimum(0.5, u + 0.5), np.maximum(-0.5, u - 0.5))
    y = np.where(t < np.pi / 2, np.maximum(u - 0.5, 0), y)
    return np.interp(times, t, (np.cumsum(y) - y / 2) * t[1])


HIRES = (
    "[-1.71*x[0] + 0.43*x[1] + 8.32*x[2] + 0.0007, 1.71*x[0] - 8.75*x[1], "
    "-10.03*x[2] + 0.43*x[3] + 0.035*x[4], 8.32*x[1] + 1.71*x[2] - 1.12*x[3], "
    "-1.745*x[4] + 0.43*x[5] + 0.43*x[6], "
    "-280*x[5]*x[7] + 0.69*x[3] + 1.71*x[4] - 0.43*x[5] + 0.69*x[6], "
    "280*x[5]*x[7] - 1.81*x[6], -280*x[5]*x[7] + 1.81*x[6]]"
)
ROBERTSON = "[-0.04*x[0] + 1e4*x[1]*x[2], 0.04*x[0] - 1e4*x[1]*x[2] - 3e7*x[1]^2, 3e7*x[1]^2]"
#: From the Test Set for IVP Solvers (Mazzia and Magherini, 2008), at t = 321.8122.
HIRES_END = [
    *(0.7371312573325668e-3, 0.1442485726316185e-3, 0.5888729740967575e-4, 0.1175651343283149e-2),
    *(0.2386356198831331e-2, 0.6238968252742796e-2, 0.2849998395185769e-2, 0.2850001604814231e-2),
]
DELAYED = "\nlate: {type: transport_delay, %s}"
PROBLEMS = {
    # Hairer and Wanner (1996), at t = 40.
    "Robertson": Problem(
        plant(ROBERTSON, [1, 0, 0]), 20, 3, lambda _: [[0.7158270687, 9.185534765e-6, 0.2841637457]]
    ),
    "HIRES": Problem(plant(HIRES, [1, *[0] * 6, 0.0057]), 321.8122, 2, lambda _: [HIRES_END]),
    "Mackey-Glass": Problem(
        plant("0.2 * u / (1 + u^10) - 0.1 * x", 1.2, ", in: late")
        + DELAYED % "seconds: 17, initial: 1.2, in: y",
        10,
        11,
        mackey_glass,
    ),
    "a delay shorter than any step": Problem(
        plant("-u", 1, ", in: late") + DELAYED % "seconds: 0.001, in: y",
        1,
        4,
        lambda times: [
            sum((-(t - k / 1000)) ** k / math.factorial(k) for k in range(40) if k <= 1000 * t)
            for t in times
        ],
    ),
    "the pantograph equation": Problem(
        plant("-u", 1, ", in: late")
        + "\nhalf: {type: ramp, slope: 0.5}"
        + DELAYED % "initial: 1, in: {u: y, seconds: half}",
        1,
        6,
        lambda t: sum((-t) ** k / math.factorial(k) / 2 ** (k * (k - 1) / 2) for k in range(20)),
    ),
    "a delayed pulse": Problem(
        "y: {type: integrator, in: late}\n"
        "u: {type: expression, expression: 't > 0.123 and t < 0.1234'}"
        + DELAYED
        % "seconds: 2.71, in: u",
        1,
        5,
        lambda t: 0.0004 * (t > 2.9),
        1e-5,
    ),
    "Coulomb friction that sticks": Problem(
        "y: {type: integrator, initial: 7.5, in: v}\nv: {type: integrator, in: a}\n"
        "drag: {type: friction, coulomb: 1, in: v}\n"
        "a: {type: expression, expression: -y - drag, in: {y: y, drag: drag}}",
        2,
        10,
        coulomb,
    ),
    "breaking away": Problem(plant("t - sign(x)", 0), 0.7, 5, dragged),
    "two contacts at once": Problem(
        plant("[t - sign(x[0]), t / 2 - sign(x[1]) + 0.25 * (sign(x[0]) - min(t, 1))]", [0, 0]),
        0.7,
        6,
        lambda t: np.transpose([dragged(t), 2 * dragged(t / 2)]),
    ),
    "a sliding-mode controller": Problem(
        plant("[x[1], -2 * u]", [0.5, -0.5], ", in: relay")
        + "\ns: {type: gain, gain: [[1, 1]], in: y}"
        + "\nrelay: {type: relay, low: -1, in: s}",
        1,
        6,
        lambda t: np.outer(np.exp(-t), [0.5, -0.5]),
    ),
    "a ball of two integrators": Problem(
        "g: {type: constant, value: -2}\ny: {type: integrator, initial: 1, in: v}\n"
        "v: {type: integrator, in: {u: g, reset: down, value: back}}\n"
        "down: {type: compare, relation: '<=', in: y}\n"
        "back: {type: gain, gain: -0.5, in: v.before}",
        0.7,
        9,
        ball,
    ),
    "a buck converter": Problem(
        plant("[(12 * (t * 1e4 % 1 < 0.37) - x[1]) / 1e-3, (x[0] - x[1] / 5) / 1e-4]", [0, 0]),
        2e-3,
        5,
        buck,
    ),
    "a tank that runs dry": Problem(
        plant("-sqrt(max(x, 0))", 1), 0.9, 5, lambda t: np.maximum(1 - t / 2, 0) ** 2
    ),
    "the tips of a fast sine": Problem(
        integral("sin(200 * pi * t) > 0.9999"), 1, 3, lambda t: t * np.arccos(0.9999) / np.pi
    ),
    "a staircase": Problem(integral("floor(100 * t)"), 1, 3, lambda t: 50 * t * t - t / 2),
    "backlash": Problem(
        "u: {type: expression, expression: sin(t)}\nplay: {type: backlash, width: 1, in: u}\n"
        "y: {type: integrator, in: play}",
        3,
        5,
        pushed_along,
    ),
}


def diagram_for(load, name, finer=1, method="auto"):
    blocks, dt, steps, *_ = PROBLEMS[name]
    head = f"dt: {dt / finer!r}\nsteps: {(steps - 1) * finer + 1}\noutputs: {{y: y}}\n"
    solver = f"solver: {{method: {method}, rtol: 1e-9, atol: 1e-12}}\n"
    return load(head + solver + "blocks:\n" + "".join(f"  {x}\n" for x in blocks.splitlines()))


def assert_right(name, found):
    problem = PROBLEMS[name]
    expected = np.array(problem.truth(np.arange(problem.steps) * problem.dt))
    assert_close(found[-len(expected) :].reshape(expected.shape), expected, problem.tolerance)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_tick_chooses_only_where_the_answer_is_recorded(load, name):
    for finer in (1, 20):
        diagram = diagram_for(load, name, finer)
        assert_right(name, diagram.run()["y"][::finer])
    assert called_back(diagram) == {}


SOME = ["breaking away", "a delayed pulse", "a ball of two integrators", "a staircase"]


@pytest.mark.parametrize("name", SOME)
def test_the_python_engine_and_the_stiff_method_agree(load, name):
    assert_right(name, diagram_for(load, name).run(engine="python")["y"])
    assert_right(name, diagram_for(load, name, method="stiff").run()["y"])


@pytest.mark.parametrize("name", SOME[:3])
@pytest.mark.long
def test_c_slides_and_delays_as_the_engines_do(load, name):
    assert_exports(diagram_for(load, name), {}, tolerance=1e-7)


def test_events_can_be_turned_off_for_a_block(load):
    text = "dt: 1\nsteps: 2\nsolver: {no_events: [%s]}\noutputs: {y: y}\nblocks:\n  %s\n  %s"
    blocks = "u: {type: expression, expression: abs(t - 0.3)}", "y: {type: integrator, in: u}"
    assert [load(text % (x, *blocks)).run().solver["events"] for x in "yu"] == [1, 0]
    with pytest.raises(estiflow.DiagramError, match="no block 'w'"):
        load(text % ("w", *blocks))


@pytest.mark.parametrize("dt", [0.5, 0.05])
def test_a_step_in_the_set_point_ends_a_sliding_mode(dt):
    diagram = estiflow.Diagram(dt=dt, duration=4, solver="auto", outputs={"y": "y"})
    diagram.add("r", "step", at=1.2, initial=0.5, final=2)
    diagram.add("u", "expression", {"r": "r", "y": "y"}, expression="sign(r - y)")
    result = diagram.add("y", "integrator", "u").run()
    assert_close(result["y"], np.minimum(result.t, 0.5) + np.clip(result.t - 1.2, 0, 1.5), 1e-6)

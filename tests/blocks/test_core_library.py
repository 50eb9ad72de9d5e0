"""Sources, switching, tables, logic and step metrics, each alone and against a reference."""

from contextlib import nullcontext

import control
import numpy as np
import pytest
from scipy import interpolate, signal

import estiflow
from support import assert_close, probe, run

#: Nothing here may be called back.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RNG = np.random.default_rng(0)


def y(block, params=None, dt=1.0, steps=None, **inputs):
    return probe(block, params, inputs, dt=dt, steps=steps)["y"]


def test_waves_agree_with_scipy():
    t = np.arange(200) * 0.01
    assert_close(y("clock", dt=0.01, steps=200), t)
    wave, turns = {"frequency": 1.37, "amplitude": 2, "offset": 1}, 2 * np.pi * 1.37 * t
    assert_close(
        y("square_wave", wave | {"duty": 0.3}, 0.01, 200), 1 + 2 * signal.square(turns, 0.3)
    )
    assert_close(y("sawtooth", wave, 0.01, 200), 1 + 2 * signal.sawtooth(turns))


def test_an_edge_on_a_tick_is_not_late_for_rounding():
    assert y("square_wave", {"frequency": 1 / 0.6}, 0.1, 60).tolist() == [1, 1, 1, -1, -1, -1] * 10
    assert_close(y("sawtooth", {"frequency": 1 / 0.3}, 0.1, 60), [-1, -1 / 3, 1 / 3] * 20)


def test_tables_of_times():
    table = {"times": [1, 3, 3, 5], "values": [2, 4, 0, 1]}
    assert y("time_table", table, steps=7).tolist() == [2, 2, 3, 0, 0.5, 1, 1]
    assert y("time_table", table | {"between": "hold"}, steps=7).tolist() == [2, 2, 2, 0, 0, 1, 1]
    assert y("repeating_sequence", table, steps=10).tolist() == [2, 2, 3, 0, 0.5] * 2


def test_band_limited_noise_has_its_density():
    noise = estiflow.probe(
        "band_limited_noise", {"power": 3, "seconds": 0.02}, steps=40_000, dt=0.01
    )
    assert noise["y"][::2].tolist() == noise["y"][1::2].tolist()
    assert np.var(noise["y"]) == pytest.approx(3 / 0.02, rel=4 * np.sqrt(2 / 20_000))


@pytest.mark.parametrize("between", ["linear", "nearest"])
def test_lookup_tables_agree_with_scipy(between):
    points, columns = np.sort(RNG.normal(size=7)), np.sort(RNG.normal(size=5))
    values, (u, v) = RNG.normal(size=(7, 5)), 2 * RNG.normal(size=(2, 50))
    theirs = interpolate.RegularGridInterpolator((points, columns), values, between, False, None)
    table = {"points": points, "columns": columns, "values": values, "between": between}
    assert_close(y("lookup_table", table | {"outside": "linear"}, u=u, v=v), theirs((u, v)))
    inside = np.clip(u, *points[[0, -1]]), np.clip(v, *columns[[0, -1]])
    assert_close(y("lookup_table", table, u=u, v=v), theirs(inside))


def test_one_dimension_as_a_block_and_in_an_expression():
    u, table = np.r_[2 * RNG.normal(size=30), np.nan], {"points": [-1, 0, 2], "values": [3, 1, 5]}
    expected = np.interp(u, *table.values())
    assert_close(y("lookup_table", table, u=u), expected)
    assert_close(y("expression", {"expression": "interp(u, [-1, 0, 2], [3, 1, 5])"}, u=u), expected)
    held = y("lookup_table", table | {"between": "hold"}, u=[-2, -0.1, 0, 1.9, 2, 3])
    assert held.tolist() == [3, 3, 1, 1, 5, 5]


@pytest.mark.parametrize(
    ("block", "params", "u", "expected"),
    [
        (
            "relay",
            {"on_above": 1, "off_below": -1, "low": 2},
            [0, 1, 2, 0, -1, -2, 0],
            [2, 2, 1, 1, 1, 2, 2],
        ),
        ("relay", {"on_above": 1}, [3, np.nan, 0.5], [1, 1, 1]),
        ("rate_limiter", {"rise": 1, "fall": 2}, [5, 5, 5, 2.5, -9, -9], [0, 1, 2, 2.5, 0.5, -1.5]),
        ("dead_zone", {"low": -1, "high": 2}, [-3, 0, 2, 5], [-2, 0, 0, 3]),
        ("backlash", {"width": 2}, [0.5, 3, 2, 0.5, -1], [0, 2, 2, 1.5, 0]),
        ("quantizer", {"step": 2}, [0.9, 1, 3, -1, -4.2], [0, 2, 4, -2, -4]),
        ("friction", {"coulomb": 2, "viscous": 3}, [-1, 0, 0.5], [-5, 0, 3.5]),
        ("compare", {"relation": ">=", "to": 1}, [0, 1, 2, np.nan], [0, 1, 1, np.nan]),
        ("memory", {"initial": 7}, [1, 2, 3], [7, 1, 2]),
        ("transport_delay", {"seconds": 1.25, "initial": 9}, [0, 4, 8, 0], [9, 9, 3, 7]),
        ("transport_delay", {"seconds": 0.5}, [2, 4, 8], [0, 3, 6]),
        ("transport_delay", {"seconds": 2}, [2, 4, 8, 1], [0, 0, 2, 4]),
        ("integrator", {"low": -1, "high": 3}, [2, 2, 2, -1, -9, 1], [2, 3, 3, 2, -1, 0]),
    ],
)
def test_by_hand(block, params, u, expected):
    assert_close(y(block, params, u=u), expected)


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("rising", [5, 6, 5, 6, 7, 8]),
        ("falling", [5, 6, 7, 8, 5, 6]),
        ("either", [5, 6, 5, 6, 5, 6]),
        ("level", [5, 6, 5, 5, 5, 6]),
    ],
)
def test_the_integrator_is_reset(edge, expected):
    params = {"method": "forward", "edge": edge}
    assert y("integrator", params, u=1, value=5, reset=[0, 0, 1, 1, 0, 0]).tolist() == expected


def test_logic_extremes_and_the_multiport_switch():
    a, b = [0, 0, 2, -1], [0, 3, 0, 1]
    tables = {
        "and": "0001",
        "or": "0111",
        "xor": "0110",
        "nand": "1110",
        "nor": "1000",
        "xnor": "1001",
    }
    for operation, table in tables.items():
        assert y("logic", {"operation": operation}, u1=a, u2=b).tolist() == list(map(int, table))
    assert y("logic", {"operation": "not"}, u1=a).tolist() == [1, 1, 0, 0]
    assert y("minimum", u1=a, u2=b).tolist() == [0, 0, 0, -1]
    assert y("maximum", u1=np.c_[a, b]).tolist() == [0, 3, 2, 1]
    assert y("multiport_switch", {"first": 1}, control=[1, 2.7, 1, 2], u1=a, u2=b).tolist() == [
        0,
        3,
        2,
        1,
    ]
    with pytest.raises(estiflow.RunError, match="tick 1"):
        y("multiport_switch", control=[0, 2], u1=1, u2=2)


def test_zero_pole_and_the_filtered_derivative_agree_with_scipy():
    u, t = RNG.normal(size=40), np.arange(40) * 0.05
    roots = {"zeros": [-3], "poles": [-1 + 2j, -1 - 2j, -5], "gain": 4}
    expected = signal.lsim(tuple(roots.values()), u, t, interp=False)[1]
    assert_close(y("zero_pole", roots | {"continuous": True}, 0.05, u=u), expected)
    expected = signal.lsim(([1, 0], [0.2, 1]), u, t, interp=False)[1]
    assert_close(y("filtered_derivative", {"tau": 0.2}, 0.05, u=u), expected)


@pytest.mark.parametrize("height", [2, -3])
def test_step_metrics_agree_with_python_control(height):
    t, system = np.arange(10_000) * 1e-3, control.tf([9], [1, 2.4, 9])
    response, info = control.step_response(system, t).outputs, control.step_info(system, t)
    target = np.r_[np.ones(500), np.full(len(t), 1 + height)]
    inputs = {"y": np.r_[np.ones(500), 1 + height * response], "target": target}

    def score(name, **params):
        return estiflow.probe(name, params, inputs, dt=1e-3).metrics[name]

    assert score("overshoot") == pytest.approx(info["Overshoot"], rel=1e-6)
    assert score("rise_time") == pytest.approx(info["RiseTime"], abs=1e-3)
    assert score("settling_time") == pytest.approx(info["SettlingTime"], abs=1e-3)
    error = abs(height) * np.abs(1 - response)
    assert score("iae", after=0.5) == pytest.approx(np.trapezoid(error, t))
    assert score("itae", after=0.5) == pytest.approx(np.trapezoid(t * error, t))
    with pytest.warns(match="no score"):
        assert np.isnan(score("settling_time", before=1.5))


SYSTEMS = {
    "feedthrough": ([1, 2, 4], [2, 2, 4]),
    "feedthrough past the target": ([3, 1], [1, 1]),
    "feedthrough the wrong way": ([-1, 2], [1, 2]),
    "negative gain": ([-18], [1, 2.4, 9]),
    "negative gain with feedthrough": ([-1, -2, -8], [2, 2, 4]),
    "non-minimum phase": ([-2, 3], [1, 1.5, 3]),
}


@pytest.mark.parametrize("when", ["at once", "late, by after", "late, by a wired target"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_step_metrics_of_each_kind_of_system(name, when):
    (numerator, denominator), system = SYSTEMS[name], control.tf(*SYSTEMS[name])
    info, gain = control.step_info(system, np.arange(15_000) * 1e-3), system.dcgain()
    at = 0 if when == "at once" else 1
    diagram = estiflow.Diagram(dt=1e-3, duration=15 + at).add("u", "step", at=at)
    plant = {"numerator": numerator, "denominator": denominator, "continuous": True}
    diagram.add("y", "transfer_function", "u", **plant).add("r", "gain", "u", gain=gain)
    wires, how = (["y", "r"], {}) if "wired" in when else ("y", {"target": gain, "after": at})
    for metric in ("overshoot", "rise_time", "settling_time"):
        diagram.add_metric(metric, metric, wires, **how)
    doubtful = when == "at once" and "feedthrough" in name
    with pytest.warns(match="measured from 0") if doubtful else nullcontext():
        found = diagram.run().metrics
    assert found["overshoot"] == pytest.approx(info["Overshoot"], abs=1e-6)
    # python-control gives whole samples.
    assert found["rise_time"] == pytest.approx(info["RiseTime"], abs=1e-3)
    assert found["settling_time"] == pytest.approx(info["SettlingTime"], abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_step_from_elsewhere_than_0():
    def overshoot(y, **params):
        return probe("overshoot", params, {"y": y}).metrics["overshoot"]

    with pytest.warns(match="measured from 0, but y may not start there; give initial"):
        overshoot([20, 26, 25], target=25)
    assert overshoot([20, 26, 25], target=25, initial=20) == pytest.approx(20)
    assert overshoot([5, -1, 0], target=0) == pytest.approx(20)
    assert overshoot([0, 6, 5], target=5) == pytest.approx(20)


A, B, C = np.array([[0, 1], [2, -1]]), np.array([[0], [1]]), np.array([[1, 0]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lqr($A, $B, diag([3, 1]), 2)", lambda: control.lqr(A, B, np.diag([3, 1]), 2)[0]),
        ("dlqr($A, $B, 1, 2)", lambda: control.dlqr(A, B, np.eye(2), 2)[0]),
        ("lqe($A, $B, [1, 0], 3, 2)", lambda: control.lqe(A, B, C, 3, 2)[0]),
        ("lqe($A, [1, 0], 3, 2)", lambda: control.lqe(A, np.eye(2), C, 3 * np.eye(2), 2)[0]),
        ("dlqe($A, [1, 0], 3, 2)", lambda: control.dlqe(A, np.eye(2), C, 3 * np.eye(2), 2)[0]),
        ("place($A, $B, [-1+2j, -1-2j])", lambda: [[7, 1]]),
        ("place($A, $B, [-2, -2])", lambda: [[6, 3]]),
        ("c2d($A, $B, $dt)", lambda: np.hstack(signal.cont2discrete((A, B, C, 0), 0.1)[:2])),
    ],
)
def test_gains_are_designed_in_expressions(text, expected):
    diagram = estiflow.Diagram(dt=0.1, steps=1, params={"A": A, "B": [0, 1]}, outputs={"K": "K"})
    assert_close(run(diagram.add("K", "constant", value=text))["K"][0], expected())


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('constant, value: "lqr(eye(2), [1, 0], 1, 1)"', "no gain that makes the model stable"),
        ('constant, value: "place(eye(2), [1, 0], [-1, -2])"', "cannot move the poles"),
        ('constant, value: "lqr(eye(2), [1, 0, 0], 1, 1)"', "B is a vector of 3, but there are 2"),
        ("constant, value: 1+2j", "must be real"),
        ("zero_pole, poles: [-1+2j], in: u", "needs its conjugate"),
        ("lookup_table, points: [2, 1], values: [1, 2], in: u", "rise from each to the next"),
        ("lookup_table, points: [1, 2], values: [1, 2, 3], in: u", "values has 3 elements"),
        ("relay, on_above: -1, in: u", "off_below is above on_above"),
        ("band_limited_noise, seconds: 0.15", "a multiple of the tick"),
        ("second_order_integrator, in: u", "needs solver: auto"),
    ],
)
def test_refusals(refusal, entry, words):
    message = refusal(f"dt: 0.1\ninputs: [u]\nblocks:\n  b: {{type: {entry}}}\noutputs: {{y: b}}")
    assert message.startswith("d.yaml:4:") and words in message


def test_a_time_derivative_is_accurate_on_a_large_offset_beside_a_fast_state(load):
    result = load("""
        dt: 0.01
        duration: 0.1
        solver: auto
        blocks:
          u: {type: sine, frequency: 1 / (2 * pi), offset: 1000}
          d: {type: time_derivative, in: u}
          x: {type: transfer_function, numerator: 1, denominator: [1, 100], continuous: true, in: u}
        outputs: {d: d, x: x}
    """).run()
    assert_close(result["d"][1:], np.cos(result.t[1:]), 1e-4)

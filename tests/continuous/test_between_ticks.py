"""What happens within one tick is not lost."""

import numpy as np
import pytest

import estiflow
from support import assert_close, run

every_method = pytest.mark.parametrize("method", ["rk4", "auto", "stiff"])


def diagram(solver="auto", dt=0.1, steps=10):
    return estiflow.Diagram(dt=dt, steps=steps, solver=solver, outputs={"y": "y"})


@every_method
def test_an_integrator_that_resets_itself_many_times_in_a_tick(method):
    phase = diagram(method, steps=4).add("rate", "constant", value=73.7)
    phase.add("full", "compare", "y.before", relation=">=", to=1)
    result = run(phase.add("y", "integrator", {"u": "rate", "reset": "full"}))
    assert_close(result["y"], 73.7 * result.t % 1, 1e-7)


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("sine", {"frequency": 900, "phase": np.pi / 2}),
        ("expression", {"expression": "cos(1800 * pi * t)"}),
    ],
)
def test_a_fast_wave_is_not_met_at_one_phase(kind, params):
    result = diagram().add("u", kind, **params).add("y", "integrator", "u").run()
    assert np.abs(result["y"]).max() < 1e-5


def test_rk4_is_refused_for_a_wave_that_it_cannot_see():
    with pytest.raises(estiflow.DiagramError, match="too long for block 'u'"):
        diagram("rk4").add("u", "sine", frequency=10).add("y", "integrator", "u").check()


def test_a_relay_sees_the_peaks_of_a_wave_that_is_as_fast_as_the_tick():
    duty = (
        diagram()
        .add("u", "sine", frequency=10)
        .add("on", "relay", "u", on_above=0.95, off_below=0.95)
    )
    result = duty.add("y", "integrator", "on").run()
    assert_close(result["y"], result.t * np.arccos(0.95) / np.pi, 1e-7)


@every_method
def test_a_rate_limiter_starts_at_the_edge(method):
    result = run(diagram(method).add("u", "step", at=0.255).add("y", "rate_limiter", "u", rise=2))
    assert_close(result["y"], np.clip(2 * (result.t - 0.255), 0, 1))


@every_method
@pytest.mark.long
def test_a_tank_stays_empty(method):
    tank = diagram(method, steps=30).add("flow", "expression", "y", expression="-sqrt(u)")
    result = run(tank.add("y", "integrator", "flow", initial=1, low=0))
    assert_close(result["y"], np.maximum(1 - result.t / 2, 0) ** 2, 1e-3)
    assert result["y"][-1] == 0


def test_an_enabled_delay_and_a_condition_that_is_too_fast():
    late = diagram().add("t", "clock").add("on", "step")
    result = run(late.add("y", "transport_delay", "t", seconds=0.25, enable="on"))
    assert_close(result["y"], np.maximum(result.t - 0.25, 0), 1e-5)
    fast = diagram().add("on", "pulse", period=0.1).add("y", "integrator", "on", enable="on")
    with pytest.warns(match="its enable is read at ticks, but swings faster"):
        fast.check()


def test_a_step_is_measured_from_the_sample_before_it():
    inputs = {"y": [0, 0, 0.5, 1.2, 1], "target": [0, 0, 1, 1, 1]}
    assert estiflow.probe("overshoot", inputs=inputs).metrics["overshoot"] == pytest.approx(20)


def test_a_vector_grows_round_a_loop_through_a_matrix_product():
    loop = diagram().add("u", "constant", value=[1, 2])
    loop.add("rate", "expression", {"u": "u", "y": "y"}, expression="u - diag([1, 2]) @ y")
    result = run(loop.add("y", "integrator", "rate"))
    assert_close(result["y"], 1 - np.exp(-np.outer(result.t, [1, 2])), 1e-6)


def test_a_loop_gain_that_is_1_but_for_rounding_is_refused():
    loop = diagram().add("y", "expression", "y", expression="2 + 0.7 * u + 0.2 * u + 0.1 * u")
    with pytest.raises(estiflow.RunError, match="no single solution"):
        loop.run()


def test_a_double_integrator_has_no_gain_margin():
    loop = estiflow.Diagram(dt=0.1, solver="auto", inputs=["u"])
    loop.add("v", "integrator", "u").add("y", "integrator", "v")
    assert loop.linearize("u", "y", open_loop=True).margins[:2] == (np.inf, 0)

"""An FMU's blocks read the importer's time."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from support import assert_close, tool

SOURCES = """
    dt: 0.01
    steps: 300
    blocks:
      a: {type: step, at: 1.5}
      b: {type: ramp, at: 1.2}
      c: {type: sine, frequency: 0.7}
      d: {type: chirp, f1: 2, duration: 2}
      e: {type: pulse, period: 0.3, at: 0.1}
      f: {type: square_wave, frequency: 1.3}
      g: {type: sawtooth, frequency: 1.3}
      h: {type: time_table, times: [0, 1.4, 2], values: [0, 3, 1]}
      i: {type: expression, expression: t * u, in: c}
      j: {type: step, at: 1.51, every: 4}
    outputs: {a: a, b: b, c: c, d: d, e: e, f: f, g: g, h: h, i: i, j: j}
"""


@pytest.fixture
def simulate(load):
    def simulate(text, start, ticks, **options):
        tool("cc")
        load(text).export("d.fmu", **options)
        stop = start + ticks * 0.01
        return fmpy.simulate_fmu("d.fmu", start_time=start, stop_time=stop, output_interval=0.01)

    return simulate


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-9), (True, 1e-6)])
def test_sources_give_the_later_part_of_a_run_from_0(load, simulate, single, tolerance):
    found, expected = simulate(SOURCES, 1.0, 199, float=single), load(SOURCES).run()
    for name in expected:
        assert_close(found[name], expected[name][100:], tolerance)


@pytest.mark.parametrize("start", [-3.0, 0.123, 86400.005])
@pytest.mark.parametrize("single", [False, True])
def test_a_smooth_source_takes_any_start(simulate, start, single):
    text = "{dt: 0.01, blocks: {y: {type: sine}}, outputs: {y: y}}"
    found = simulate(text, start, 50, float=single)
    assert_close(found["y"], np.sin(2 * np.pi * found["time"]), 1e-6)


@pytest.mark.parametrize(("solver", "start"), [("rk4", 7.0), ("auto", 7.0), ("rk4", 86400.0)])
def test_a_solver_sees_the_time_and_stops_at_an_edge_between_ticks(simulate, solver, start):
    text = f"""
        dt: 0.01
        solver: {solver}
        blocks:
          edge: {{type: step, at: {start + 0.123}}}
          clock: {{type: ramp}}
          area: {{type: integrator, in: edge}}
          square: {{type: integrator, in: clock}}
        outputs: {{area: area, square: square}}
    """
    t = (found := simulate(text, start, 50))["time"]
    assert_close(found["area"], np.maximum(t - start - 0.123, 0))
    assert_close(found["square"], (t - start) * (t + start) / 2)


@pytest.mark.parametrize("solver", ["", "solver: auto"])
def test_states_begin_at_the_start_time(simulate, solver):
    text = f"""
        dt: 0.01
        {solver}
        blocks:
          one: {{type: constant, value: 1}}
          limited: {{type: rate_limiter, rise: 2, in: one}}
          late: {{type: transport_delay, seconds: 0.1, in: one}}
        outputs: {{limited: limited, late: late}}
    """
    found, k = simulate(text, 7.0, 30), np.arange(31)
    assert_close(found["limited"], 0.02 * k)
    assert_close(found["late"], k >= 10)


def test_events_count_from_the_start_time(simulate):
    text = "{data: {events: true}, inputs: [u], blocks: {y: {type: ramp}}, outputs: {y: y, u: u}}"
    found = simulate(text, 7.0, 5)
    # FMPy reads before it sets the input, and so sees each event a step late.
    assert_close(found["y"][1:], found["time"][:-1])


def test_an_algebraic_loop_and_a_filters_model_read_the_time(simulate):
    text = """
        dt: 0.01
        solver: auto
        blocks:
          root: {type: expression, expression: (t - u**3 + 9 * u) / 10, in: root}
          one: {type: constant, value: 1}
          ekf: {type: ekf, f: 0 * x + t, h: x, Q: 0, R: 1, P0: 0, x0: 0, in: one}
        outputs: {root: root, x: ekf.x}
    """
    found = simulate(text, 2.0, 10)
    assert_close(found["root"] ** 3 + found["root"], found["time"])
    assert_close(found[found.dtype.names[2]][1:], found["time"][:-1])


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        (SOURCES, 1.01, "must be a multiple of 0.04 s"),
        (SOURCES + "    solver: rk4", 2e6, "must be within 1e+06 s of 0"),
    ],
    ids=["between ticks", "too late"],
)
def test_a_start_that_would_move_an_edge_is_refused(simulate, capfd, text, start, words):
    with pytest.raises(FMICallException, match="fmi2SetupExperiment"):
        simulate(text, start, 10)
    assert words in capfd.readouterr().out

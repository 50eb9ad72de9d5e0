"""A solver beside rates, noise, many runs, live steps, users' blocks, export and linearising."""

import json

import control
import numpy as np
import pytest
from scipy.linalg import expm

import estiflow
from estiflow import Block, param
from support import assert_close, assert_exports, assert_same, called_back, run, tool

SAMPLED = """
    dt: 0.02
    duration: 1
    solver: %s
    params: {k: 3, mass: 1}
    blocks:
      r: {type: step, at: 0.1}
      z: {type: sensor, cov: 1e-4, every: 2, in: plant.y}
      kf: {type: kalman_filter, A: [[0, 1], [0, -1]], B: [0, 1], C: [1, 0], Q: 1e-3, R: 1e-4,
           continuous: true, in: {z: z, u: u}}
      e: {type: sum, signs: +-, in: [r, "kf.x[0]"]}
      u: {type: pid, kp: $k, ki: 1, every: 5, in: e}
      w: {type: gaussian_noise, cov: 1e-6 * eye(2)}
      plant: {type: state_space, A: [[0, 1], [0, -1]], B: [0, 1 / $mass], C: [1, 0],
              continuous: true, in: {u: u, w: w}}
    outputs: {y: plant.y, x: kf.x}
    metrics: {error: {type: iae, in: [plant.y, r]}}
"""
every_method = pytest.mark.parametrize("method", ["rk4", "auto", "stiff"])


@every_method
def test_a_plant_under_a_sampled_controller_is_what_a_zero_order_hold_gives(load, method):
    solved = run(load(SAMPLED % method), runs=3)
    assert_same(solved, load(SAMPLED % "none").run(runs=3), 1e-6)
    assert solved.solver["steps"].shape == (3,)


def test_an_estimator_stays_discrete_though_wired_straight_to_the_plant(load):
    text = SAMPLED.replace("z: z,", "z: plant.y,").replace(
        "pid, kp: $k, ki: 1, every: 5", "gain, gain: $k"
    )
    assert_same(load(text % "auto").run(), load(text % "none").run(), 1e-6)


def test_rk4_uses_the_lanes(load):
    diagram = load(SAMPLED % "{method: rk4, substeps: 3}")
    assert not diagram._design.runner(None, {}, None).native.lowered.has_kernels
    assert_same(diagram.run(runs=9, lanes=4), diagram.run(runs=9, lanes=1), 0)


@every_method
def test_it_exports(load, method):
    tool("cc")
    assert_exports(load(SAMPLED % method), {})


def test_export_states_its_bound_and_what_float_cannot_do(cli, write):
    tool("cc")
    path = write(SAMPLED % "{method: stiff, max_steps: 70}")
    assert "at most 70 steps in a tick" in cli("export", path, "--to", "fmu", "--verify").out
    code, _, err = cli("export", path, "--float")
    assert code == 2 and "d.yaml:3:1: in float" in err
    assert cli("export", write(SAMPLED % "rk4"), "--float", "--verify").code == 0


def test_run_tells_the_steps(cli):
    assert "Solver: 4" in cli("run", "dc_motor").out
    found = json.loads(cli("run", "bouncing_ball", "--json").out)["cases"]["default"]["solver"]
    assert found["steps"] > 2500 and found["events"] > 20 and found["rejected"] == 0


def test_live_steps_go_on_from_a_saved_state_on_the_other_engine():
    diagram = estiflow.load("bouncing_ball", dt=0.5)
    live, whole = diagram.start(), diagram.run()["position"]
    for _ in range(7):
        live.step()
    later = diagram.start(engine="python")
    later.restore(json.loads(json.dumps(live.save())))
    assert_close([later.step()["position"] for _ in range(5)], whole[7:12])


def test_sweeping_the_controller_and_the_plant(load):
    grid = {"k": [2.2, 4.4], "mass": [0.7, 1.3]}
    solved, exact = (load(SAMPLED % x).sweep(grid).to_polars()["mean"] for x in ("auto", "none"))
    assert_close(solved, exact, 1e-6)


def test_tuning_improves_the_motor():
    motor = estiflow.load("dc_motor")
    tuned = motor.tune(["kp=0.01:10:log", "ki=0.1:100:log"], metric="itae").params
    before, after = (x.run(seed=5).metrics["itae"] for x in (motor, motor.with_params(tuned)))
    assert after < before / 3


def test_the_cart_pole_stays_up():
    state = estiflow.load("cart_pole").run(runs=5)["state"]
    assert np.abs(state[:, 400:, 1]).max() < 0.05


def test_blocks_behind_a_latency_are_integrated_at_their_own_time(load):
    result = run(
        load("""
        dt: 0.1
        steps: 10
        solver: auto
        blocks:
          t: {type: clock}
          area: {type: integrator, in: t}
          smooth: {type: fir, taps: [0, 1, 0], centred: true, in: area}
          rate: {type: expression, expression: 0 * u + 2 * t, in: smooth}
          late: {type: integrator, in: rate}
        outputs: {area: area, late: late}
    """)
    )
    assert_close(result["late"], result.t**2)
    assert_close(result["area"], result.t**2 / 2)


class LeakyBucket(Block):
    opaque: bool = param(False)

    def start(self):
        return 1.0

    def output(self, state):
        return state

    def derivative(self, state, u):
        level = float(f"{state:.17g}") if self.opaque else state
        if level > 0.5:
            return u - 2 * level
        return u - 1.0


class Refilling(LeakyBucket):
    def events(self, state):
        return 0.2 - state

    def jump(self, state):
        return 1.0 if state <= 0.2 else state


@every_method
@pytest.mark.filterwarnings("ignore:.*is called back")
@pytest.mark.parametrize("opaque", [False, True])
def test_a_users_block_with_a_derivative_and_an_event(method, opaque):
    diagram = estiflow.Diagram(dt=0.02, duration=1, solver=method, outputs={"y": "b"})
    diagram.add("u", "constant", value=0).add("b", "refilling", "u", opaque=opaque)
    assert ["block 'b'" in why for why in called_back(diagram).values()] == [True] * opaque
    result, half = run(diagram), np.log(2) / 2
    since = result.t % (half + 0.3)
    assert_close(result["y"], np.where(since < half, np.exp(-2 * since), 0.5 + half - since), 2e-5)


class OwnEuler(Block):
    """A block with helpers of its own that happen to have the names of a solver's methods."""

    def start(self):
        return 1.0

    def output(self, state):
        return state

    def update(self, state):
        return state + self.dt * self.derivative(state, 2)

    def derivative(self, x, k):
        return -k * x

    def jump(self, height):
        return height


@pytest.mark.parametrize("solver", ["none", "auto"])
def test_a_helper_called_derivative_is_left_alone(solver):
    diagram = estiflow.Diagram(dt=0.1, steps=3, solver=solver, outputs={"y": "b"})
    assert_close(run(diagram.add("b", "own_euler"))["y"], [1, 0.8, 0.64])


def test_a_chain_of_a_hundred_states_is_compiled():
    n = 100
    A = 50 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) + 0.01
    diagram = estiflow.Diagram(dt=0.5, steps=8, solver="auto", outputs={"x": "rod.x"})
    diagram.add("rod", "state_space", A=A, x0=np.linspace(0, 1, n), continuous=True)
    assert not called_back(diagram)
    expected = [estiflow.expm(A * 0.5 * k) @ np.linspace(0, 1, n) for k in range(8)]
    assert_close(diagram.run()["x"], expected, 1e-5)


def loop(dt, delay=None):
    diagram = estiflow.Diagram(dt=dt, solver="auto", inputs=["r"])
    diagram.add("e", "sum", ["r", "y"], signs="+-")
    if delay:
        diagram.add("late", "transport_delay", "e", seconds=delay)
    return diagram.add("y", control.tf(2, [1, 3, 2, 0]), "late" if delay else "e")


@pytest.mark.parametrize("target", ["y", "e"])
def test_the_margins_of_a_continuous_loop_do_not_depend_on_the_tick(target):
    ours = loop(0.5).linearize("e", target, open_loop=True).margins
    gain, phase, *crossovers = control.margin(control.tf(2, [1, 3, 2, 0]))
    np.testing.assert_allclose(ours, [gain, phase, *np.divide(crossovers, 2 * np.pi)], 1e-8)


def test_the_margins_of_a_sampled_loop_and_of_one_with_a_delay():
    model = estiflow.load("dc_motor").linearize("voltage", "voltage", open_loop=True)
    assert model.continuous is None
    assert model.margins[:2] == pytest.approx(control.margin(-model.to_control())[:2], rel=1e-3)
    _, phase, _, crossover = control.margin(control.tf(2, [1, 3, 2, 0]))
    # The change that is added holds over each tick, which is a further half tick of delay.
    expected = phase - np.degrees(crossover * (0.234 + 0.005))
    late = loop(0.01, 0.234).linearize("e", "y", open_loop=True)
    assert late.margins.phase == pytest.approx(expected, abs=0.01)


def test_a_nonlinear_plant_is_linearised_where_it_has_settled():
    diagram = estiflow.Diagram(dt=0.1, solver="stiff", inputs=["u"])
    diagram.add("rate", "expression", {"u": "u", "y": "y"}, expression="u - y^3")
    model = diagram.add("y", "integrator", "rate").linearize("u", "y", inputs={"u": 8})
    assert_close(model.continuous.A, [[-12]], 1e-6)
    assert_close(model.A, [[np.exp(-1.2)]], 1e-6)


def test_rk4_warns_of_a_switch_on_a_carrier():
    diagram = estiflow.Diagram(dt=0.125, steps=9, solver="rk4", outputs={"y": "y"})
    diagram.add("carrier", "sawtooth").add("half", "gain", "carrier", gain=0.5)
    diagram.add("on", "compare", "half", relation=">", to=0.3).add("y", "integrator", "on")
    with pytest.warns(match="block 'on': it switches on block 'carrier' between rk4's steps"):
        diagram.run()


def test_many_states_in_a_band_against_the_matrix_exponential():
    """The states are shuffled, so that the band has to be found."""
    order = np.random.default_rng(0).permutation(60)
    A = 1e4 * (np.eye(60, k=1) - 2.1 * np.eye(60) + 0.7 * np.eye(60, k=-1) + np.eye(60, k=-2) / 3)
    A, x0 = A[order][:, order], np.ones(60)
    diagram = estiflow.Diagram(dt=0.002, steps=4, solver="stiff", outputs={"x": "p"})
    result = run(diagram.add("p", "state_space", A=A, x0=x0, continuous=True))
    assert_close(result["x"], [expm(A * t) @ x0 for t in result.t], 1e-5)

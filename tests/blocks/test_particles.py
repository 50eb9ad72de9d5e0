"""The particle filter against the Kalman filter, exact posteriors on a grid, and Stone Soup."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats

import estiflow
from estiflow.engine import native
from estiflow.engine.lower import lower
from support import assert_close, assert_exports, called_back, probe, run, tool

LEVEL = {"f": "x", "Q": 0.1, "R": 0.5}


def wired(part, inputs, outputs=("x", "P"), **params):
    ports = [name for name in inputs if name != "t"]
    diagram = estiflow.Diagram(dt=0.5, inputs=ports, outputs={x: f"filter.{x}" for x in outputs})
    return diagram.add("filter", part, {x: x for x in ports}, **params)


def assert_near(found, x, P, particles):
    """Within 6 standard errors, if a tenth of the particles count."""
    deviations = np.sqrt(np.diagonal(P, axis1=1, axis2=2))
    allowed = 6 / np.sqrt(particles / 10)
    assert np.abs((found["x"] - x) / deviations).max() < allowed
    assert (
        np.abs((found["P"] - P) / deviations[:, None] / deviations[..., None]).max() < 2 * allowed
    )


@pytest.mark.parametrize("events", [False, True])
def test_on_a_linear_model_it_is_the_kalman_filter(events):
    rng, outputs = np.random.default_rng(0), ("x", "P", "e", "S", "rejected")
    z, u = 0.5 * rng.normal(size=(30, 2)), rng.normal(size=30)
    z[rng.random(z.shape) < 0.2], z[5], z[12, 0] = np.nan, np.nan, 40
    inputs = {"z": z, "u": u} | ({"t": np.cumsum(rng.choice([0, 0.1, 0.6], 30))} if events else {})
    shared = {"continuous": True, "Qc": np.diag([0, 0.5]), "R": [[1, 0.4], [0.4, 0.5]], "gate": 5}
    shared |= {"x0": [0.5, 0], "P0": [[1, 0.3], [0.3, 0.5]]}
    linear = {"A": [[0, 1], [-1, -0.5]], "B": [0, 1], "C": [[1, 0], [1, 1]]}
    formulas = {"f": "[x[1], u - x[0] - x[1] / 2]", "h": "[x[0], x[0] + x[1]]", "particles": 8000}
    exact = wired("kalman_filter", inputs, outputs, **linear, **shared).run(inputs)
    found = wired("particle_filter", inputs, outputs, **formulas, **shared).run(inputs)
    assert_near(found, exact["x"], exact["P"], 8000)
    assert exact["rejected"].sum() == 1
    assert_close(found["rejected"], exact["rejected"])
    assert_close(found["e"], exact["e"], 0.05)
    whole = ~np.isnan(z).any(axis=1)
    assert_close(found["S"][whole], exact["S"][whole], 0.05)


def on_a_grid(z, likelihood):
    """The exact filter of x' = 0.9 x + N(0, 0.3), from N(0, 1), and the evidence of each z."""
    grid = np.linspace(-8, 8, 801)
    step, density = stats.norm.pdf(grid[:, None], 0.9 * grid, np.sqrt(0.3)), stats.norm.pdf(grid)
    for sample in z:
        density = density / density.sum() * likelihood(sample, grid)
        evidence, mean = density.sum(), np.average(grid, weights=density)
        yield [mean], [[np.average((grid - mean) ** 2, weights=density)]], np.log(evidence)
        density = step @ density


LIKELIHOODS = {
    "a term for each channel": (
        {"h": "[x[0], 2 * x[0]]", "log_likelihood": "-log(pi * (1 + e^2))"},
        lambda z, x: np.nanprod(stats.cauchy.pdf(z - np.outer(x, [1, 2])), axis=1),
    ),
    "one number, with no h": (
        {"log_likelihood": "-(u * x[0] + sum(z^2) * exp(-x[0]) + 2 * log(2 * pi)) / 2"},
        lambda z, x: np.nan_to_num(stats.norm.pdf(z, 0, np.exp(x / 2)[:, None]).prod(1), nan=1),
    ),
}


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_a_likelihood_of_its_own(name):
    (params, likelihood), z = LIKELIHOODS[name], np.random.default_rng(1).normal(size=(15, 2))
    z[3, 0] = z[8] = np.nan
    inputs = {"z": z} | ({} if "h" in params else {"u": np.full(15, 2.0)})
    model = {"f": "0.9 * x", "Q": 0.3, "particles": 8000}
    found = wired("particle_filter", inputs, ("x", "P", "log_evidence"), **model, **params).run(
        inputs
    )
    x, P, evidence = map(np.array, zip(*on_a_grid(z, likelihood), strict=True))
    assert_near(found, x, P, 8000)
    np.testing.assert_allclose(found["log_evidence"], evidence, atol=0.1)


def test_against_stone_soup_on_range_and_bearing():
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.resampler.particle import ESSResampler
    from stonesoup.types.angle import Bearing
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.particle import ParticleUpdater

    # The target passes behind the sensor, where the bearing wraps, and the posterior is a banana.
    count, rng, Q, R = 8000, np.random.default_rng(0), 0.3 * np.eye(2), np.diag([0.2, 0.3])
    path = np.column_stack([np.full(12, -4), np.linspace(1.5, -1.5, 12)])
    z = np.column_stack([np.arctan2(*path.T[::-1]), np.hypot(*path.T)])
    sensor = CartesianToBearingRange(2, (0, 1), R)
    motion = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=np.eye(2), covariance_matrix=Q, seed=0
    )
    now, theirs = datetime(2000, 1, 1), []
    first = StateVectors((path[0] + rng.normal(size=(count, 2))).T)
    state = ParticleState(first, log_weight=np.full(count, -np.log(count)), timestamp=now)
    np.random.seed(0)
    for bearing, distance in z:
        detection = Detection([Bearing(bearing), distance], now, measurement_model=sensor)
        state = ParticleUpdater(sensor, ESSResampler()).update(SingleHypothesis(state, detection))
        theirs.append((np.ravel(state.mean), np.array(state.covar)))
        state = ParticlePredictor(motion).predict(state, timestamp=(now := now + timedelta(0, 1)))
    model = {"f": "x", "h": "[atan2(x[1], x[0]), norm(x)]", "angles": [0], "Q": Q, "R": R}
    found = wired("particle_filter", ["z"], x0=path[0], particles=count, **model).run({"z": z})
    assert_near(found, *(np.array(x, float) for x in zip(*theirs, strict=True)), count)


def test_both_engines_and_c_agree_under_events_with_signals_for_parameters():
    tool("cc")
    rng = np.random.default_rng(0)
    inputs = {"z": rng.normal(size=12), "R": rng.uniform(0.1, 1, 12), "x0": np.ones((12, 2))}
    model = {"f": "[x[1], -sin(x[0])]", "h": "x[0]", "continuous": True, "Qc": 0.1}
    diagram = wired("particle_filter", inputs, ("x", "P", "ess"), particles=101, **model)
    assert run(diagram, inputs, runs=2)["ess"].min() < 50
    assert run(diagram, inputs | {"t": np.cumsum(rng.random(12))})["ess"].min() < 50
    assert not called_back(diagram, **{name: x[0] for name, x in inputs.items()})
    assert_exports(diagram, inputs)


def test_under_events_the_program_does_not_grow_with_the_particles(monkeypatch):
    made = []
    monkeypatch.setattr(native, "lower", lambda *x, **k: made.append(lower(*x, **k)) or made[-1])
    diagram = wired("particle_filter", ["z"], particles=20_000, **LEVEL | {"Q": 0})
    diagram.run({"z": [0, 1], "t": [0, 1]})
    assert made[-1].size < 1000


def test_when_every_weight_underflows_the_nearest_particle_takes_all():
    diagram = wired("particle_filter", ["z"], ("x", "ess", "particles"), particles=100, **LEVEL)
    found = run(diagram, {"z": [0, 1e6, 0, 1e200, 0]})
    assert found["ess"][1] == 1
    assert found["x"][1] == found["particles"][1].max()
    # Not even the logarithm of this one's likelihood is a number, so it is passed over.
    assert found["ess"][3] == 0
    assert_close(found["x"], diagram.run({"z": [0, 1e6, 0, np.nan, 0]})["x"])


def test_a_measurement_that_no_particle_allows_is_passed_over():
    bounded = {"f": "x", "Q": 0.01, "log_likelihood": "log(abs(e) < 0.5)", "particles": 100}
    found = run(wired("particle_filter", ["z"], ("x", "ess"), **bounded), {"z": [1, 9, 1]})
    assert (found["ess"] > 0).tolist() == [True, False, True]
    assert np.all(np.abs(found["x"] - 1) < 0.5)


@pytest.mark.parametrize("count", [7, 200])
def test_resampling_gives_each_particle_its_share_to_within_one(count):
    weights = np.random.default_rng(0).dirichlet(np.full(count, 0.3), 6)
    weights[:, -1], weights[-1] = 0, 1
    weights /= weights.sum(axis=1, keepdims=True)
    inputs = {"x": np.tile(np.arange(count)[:, None], (6, 1, 1)), "weights": weights}
    found = probe("systematic_resampler", {"resample": 1}, inputs | {"log_weights": weights})["x"]
    copies = [np.bincount(row.ravel().astype(int), minlength=count) for row in found]
    assert np.abs(copies - count * weights).max() < 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": 0}, "R is singular"),
        ({"R": None}, "R is required, or else log_likelihood"),
        ({"R": None, "log_likelihood": "-abs(e)", "gate": 3}, "a gate needs the size of the noise"),
        ({"log_likelihood": "-abs(e) / b"}, r"a parameter is written \$b"),
        ({"log_likelihood": "[e, e]"}, "one number, or a term for each of the 1 channels"),
        ({"log_likelihood": "e * u"}, "log_likelihood reads u, but input 'u' is not wired"),
        ({"particles": 2e6}, "particles must be at most 1,000,000"),
    ],
)
def test_refusals(change, message):
    params = {name: x for name, x in (LEVEL | change).items() if x is not None}
    with pytest.raises(estiflow.DiagramError, match=message):
        wired("particle_filter", ["z"], **params).run({"z": [0, 1]})


@pytest.mark.parametrize(
    ("change", "inputs"),
    [({"h": "sqrt(x)"}, {}), ({"log_likelihood": "log(e)"}, {}), ({}, {"R": [2, 0]})],
)
def test_a_likelihood_that_is_no_number_stops_the_run(change, inputs):
    inputs = inputs | {"z": [0, 1]}
    with pytest.raises(estiflow.RunError):
        wired("particle_filter", inputs, particles=100, **LEVEL | change).run(inputs)

from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import estiflow
from support import assert_close, called_back, probe, run

METRICS = {
    "bias": lambda e: np.nanmean(e, axis=0),
    "mse": lambda e: np.nanmean(e**2, axis=0),
    "rmse": lambda e: np.sqrt(np.nanmean(e**2, axis=0)),
    "mae": lambda e: np.nanmean(abs(e), axis=0),
    "max_error": lambda e: np.nanmax(abs(e), axis=0),
}
every_metric = pytest.mark.parametrize("name", METRICS)


@every_metric
@pytest.mark.parametrize("shape", [(), (3,), (2, 2)], ids=str)
def test_each_element_is_scored_over_the_samples_that_it_has(noise, name, shape):
    estimate, truth = noise(12, *shape), noise(12, *shape)
    estimate.flat[3] = truth.flat[8] = np.nan
    result = probe(name, {}, {"estimate": estimate, "truth": truth})
    assert_close(result.metrics[name], METRICS[name](estimate - truth))


@every_metric
def test_the_span_starts_and_ends_on_exact_ticks(name):
    error = -np.arange(20.0)
    result = probe(name, {"after": 0.07, "before": 0.14}, {"estimate": error}, dt=0.01)
    assert_close(result.metrics[name], METRICS[name](error[7:14]))


@every_metric
def test_an_element_with_no_samples_has_no_score(name):
    result = probe(name, {}, {"estimate": [[1, np.nan], [1, np.nan]]})
    assert_close(result.metrics[name], [1, np.nan])


def test_the_velocity_benchmark_integrates_from_the_true_position(noise):
    estimates, position, velocity = noise(12, 3), noise(12), noise(12)
    inputs = {"estimates": estimates, "position": position, "velocity": velocity}
    table = probe("velocity_benchmark", {"after": 0.3}, inputs, dt=0.1)["y"]
    assert_close(table[:, :, 0], estimates - velocity[:, None])
    integral = position[3] + 0.1 * estimates[4:].cumsum(0)
    assert_close(table[:, :, 1], np.vstack([np.zeros((4, 3)), integral - position[4:, None]]))


def test_refusals(refused):
    assert "before must be later" in refused("mse", {"after": 2, "before": 1}, {"estimate": 1})
    inputs = {"estimate": np.ones((2, 2)), "truth": np.ones((2, 3))}
    assert refused("mse", {}, inputs).startswith("input 'truth'")


def lag(estimate, truth, dt=0.01, **params):
    return probe("lag", params, {"estimate": estimate, "truth": truth}, dt=dt).metrics["lag"]


def waves(t):
    return np.sin(7 * t) + 0.5 * np.sin(19 * t + 1)


def test_lag_finds_leads_and_lags_to_a_fraction_of_a_tick():
    t, lags = 0.01 * np.arange(400)[:, None], np.array([0, 0.003, 0.0725, -0.046, 0.1])
    assert lag(waves(t - lags), waves(t + 0 * lags), reach=0.1) == pytest.approx(lags, abs=1e-4)
    found = lag(waves(t - lags), waves(t[:, 0]), reach=0.1, broadcast=True)
    assert found == pytest.approx(lags, abs=1e-4)


def test_lag_is_exact_on_a_ramp():
    t = 0.01 * np.arange(30)
    assert lag(1e-9 * (t - 0.0234), 1e-9 * t, reach=0.05) == pytest.approx(0.0234)


def test_lag_finds_the_delay_of_white_noise(noise):
    truth = noise(600)
    assert lag(np.roll(truth, 37), truth) == pytest.approx(0.37, abs=1e-3)


def test_lag_is_the_phase_delay_of_a_filter_whatever_its_gain_and_noise(noise):
    b, a = signal.butter(2, 5, fs=100)
    truth = np.sin(2 * np.pi * 2 * 0.01 * np.arange(2000))
    expected = -np.angle(signal.freqz(b, a, [2], fs=100)[1][0]) / (2 * np.pi * 2)
    estimate = 0.7 * signal.lfilter(b, a, truth) + 0.05 * noise(2000)
    assert lag(estimate, truth, reach=0.1) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("period", [9.3, 20, 31.7])
def test_of_the_shifts_that_fit_a_periodic_signal_lag_takes_the_nearest(period):
    angle = 2 * np.pi / period * (np.arange(300) - np.array([[2.5], [0]]))
    assert lag(*np.sin(angle), dt=1) == pytest.approx(2.5, abs=0.02)


def test_lag_honours_the_span_and_passes_over_missing_samples():
    t = 0.01 * np.arange(600)
    estimate, truth = waves(t - np.where(t < 3, 0.015, 0.055)), waves(t)
    estimate[::17] = truth[::41] = np.nan
    assert lag(estimate, truth, reach=0.1, before=3) == pytest.approx(0.015, abs=5e-4)
    assert lag(estimate, truth, reach=0.1, after=3) == pytest.approx(0.055, abs=5e-4)


def test_lag_has_no_score_where_it_cannot_tell():
    t = 0.01 * np.arange(200)
    assert np.isnan(lag(waves(t - 0.08), waves(t), reach=0.03))
    assert np.isnan(lag(waves(t), np.ones(200), reach=0.03))
    assert np.isnan(lag(waves(t[:8]), waves(t[:8]), reach=0.03))


def test_lag_is_traced_at_its_usual_reach():
    diagram = estiflow.Diagram(dt=1, steps=9, inputs=["a", "b"])
    diagram.add_metric("late", "lag", ["a", "b"])
    assert called_back(diagram, a=np.ones(6), b=np.ones(6)) == {}


OF_COVARIANCE = {
    "nees": lambda e, S: e @ np.linalg.solve(S, e),
    "nis": lambda e, S: e @ np.linalg.solve(S, e),
    "nll": lambda e, S: -stats.multivariate_normal(cov=S).logpdf(e),
}
every_covariance_metric = pytest.mark.parametrize("name", OF_COVARIANCE)


def score(name, e, S, **params):
    e = np.array(e, dtype=float)
    inputs = {"estimate": 2 * e, "truth": e, "P": S} if name == "nees" else {"e": e, "S": S}
    return probe(name, params, inputs, dt=0.01).metrics[name]


@pytest.fixture
def errors(noise):
    """Twenty errors of three channels, and a covariance for each."""
    roots = noise(20, 3, 5)
    return noise(20, 3), roots @ roots.transpose(0, 2, 1)


@every_covariance_metric
def test_a_missing_channel_is_left_out_and_so_is_an_empty_tick(errors, name):
    e, S = errors
    e[8, 0] = e[9, 1:] = e[10, 1] = e[11] = S[8, 0] = S[8, :, 0] = np.nan
    terms = [
        OF_COVARIANCE[name](e[k, seen], S[k][np.ix_(seen, seen)])
        for k in range(7, 14)
        if (seen := ~np.isnan(e[k])).any()
    ]
    assert_close(score(name, e, S, after=0.07, before=0.14), np.mean(terms))
    assert np.isnan(score(name, e, S, after=0.11, before=0.12))


@every_covariance_metric
@pytest.mark.parametrize("units", [[1e-10] * 3, [1e-80] * 3, [1e-12, 1, 1e9]], ids=str)
def test_units_leave_the_score_alone_but_for_the_density(errors, name, units):
    e, S = errors
    expected = np.mean(list(map(OF_COVARIANCE[name], e, S)))
    expected += np.log(units).sum() if name == "nll" else 0
    assert_close(score(name, e * units, S * np.outer(units, units)), expected)


@every_covariance_metric
def test_a_scalar_covariance_is_a_multiple_of_the_identity(name):
    assert_close(score(name, [[1, 2]], [4]), OF_COVARIANCE[name](np.array([1, 2]), 4 * np.eye(2)))
    assert_close(score(name, [3], [4]), OF_COVARIANCE[name](np.array([3]), 4 * np.eye(1)))


@every_covariance_metric
def test_a_channel_with_no_variance_adds_nothing_unless_it_errs(name):
    alone = OF_COVARIANCE[name](np.array([0.3]), 0.1 * np.eye(1))
    twins = [0.1 * np.outer([1, 3], [1, 3])]
    assert_close(score(name, [[0.3, 0.9]], twins), alone)
    assert_close(score(name, [[0, 0.3]], [np.diag([0, 0.1])]), alone)
    assert score(name, [[0.3, 1]], twins) == np.inf
    assert score(name, [1e-20], [0]) == score(name, [1], [-1]) == np.inf


def test_an_honest_kalman_filter_is_consistent_and_the_likeliest(load):
    text = """
        dt: 1
        steps: 300
        params: {A: [[0.9, 0.2], [0, 0.8]], C: [[1, 0]], r: 1e-20}
        blocks:
          w: {type: gaussian_noise, cov: 1e-20 * eye(2)}
          plant: {type: state_space, A: $A, C: $C, in: {w: w}}
          z: {type: sensor, cov: 1e-20, dropout: 0.3, in: plant.y}
          kf: {type: kalman_filter, A: $A, C: $C, Q: 1e-20, R: $r, P0: 0, in: z}
        metrics:
          nees: {type: nees, in: [kf.x, plant.x, kf.P]}
          nis: {type: nis, in: [kf.e, kf.S]}
          nll: {type: nll, in: [kf.e, kf.S]}
    """
    run(load(text))
    low, honest, high = (
        load(text, params={"r": r}).run(runs=100).metrics for r in (3e-21, 1e-20, 3e-20)
    )
    assert [honest["nees"].mean(), honest["nis"].mean()] == pytest.approx([2, 1], rel=0.05)
    assert honest["nll"].mean() + 0.02 < min(low["nll"].mean(), high["nll"].mean())


def test_refusals_of_lag_and_of_covariances(refused):
    assert "100,000 ticks" in refused("lag", {"reach": 1e9}, {"estimate": 1, "truth": 1})
    assert "must be 2x2" in refused("nis", {}, {"e": np.ones((1, 2)), "S": np.ones((1, 3, 3))})
    assert "it must be a vector" in refused("nll", {}, {"e": np.ones((1, 2, 2)), "S": 1})


@pytest.mark.parametrize("name", [*METRICS, "angle_rmse", "iae"])
def test_the_table_says_when_there_is_no_truth(write, cli, name):
    text = f"""
        dt: 1
        steps: 2
        blocks:
          half: {{type: constant, value: 0.5}}
          one: {{type: constant, value: 1}}
        metrics:
          alone: {{type: {name}, in: one}}
          paired: {{type: {name}, in: [one, half]}}
    """
    alone, paired = cli("run", write(text), "--report", "r.html").out.splitlines()[-2:]
    assert alone.split() == ["alone", name, "against", "0", "1"]
    assert paired.split() == ["paired", name, "0.25" if name == "mse" else "0.5"]
    assert Path("r.html").read_text("utf-8").count(f"{name} against 0") == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*METRICS, "angle_rmse", "lag"])
def test_one_number_against_a_vector_warns_unless_it_is_meant(name):
    wave = np.sin(np.arange(200) / 5)
    pair = np.column_stack([wave, wave])
    expected = probe(name, {}, {"estimate": pair + 1, "truth": pair}).metrics[name]
    inputs = {"estimate": pair + 1, "truth": wave}
    with pytest.warns(match="'estimate' has 2 elements, but 'truth' has 1 .* broadcast: true"):
        assert_close(estiflow.probe(name, {}, inputs).metrics[name], expected)
    assert_close(probe(name, {"broadcast": True}, inputs).metrics[name], expected)


@pytest.mark.filterwarnings("error")
def test_a_truth_of_unknown_shape_is_not_taken_for_a_scalar():
    diagram = estiflow.Diagram(dt=1, inputs=["truth"]).add("x", "constant", value=[1, 2])
    diagram.add_metric("error", "rmse", ["x", "truth"]).check()
    with pytest.warns(match="one number is compared with each element"):
        diagram.run({"truth": [1, 2, 3]})

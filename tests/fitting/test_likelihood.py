"""The likelihood of a filter's innovations, against the state-space models of statsmodels."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.statespace.mlemodel import MLEModel

import estiflow
from support import assert_close


class Reference(MLEModel):
    """One state, and a sensor for each column."""

    def __init__(self, z):
        super().__init__(z, k_states=1)
        self.ssm.initialize_known([0.0], [[10.0]])
        self["selection", 0, 0] = self["design", 0, 0] = 1
        self.ssm.tolerance = 0

    def update(self, params, **options):
        a, q, c, *r = super().update(params, **options)
        self["transition", 0, 0], self["state_cov", 0, 0], self["design", 1, 0] = a, q, c
        self["obs_cov"] = np.diag(r)


def simulated(pole, rows=400):
    rng = np.random.default_rng(0)
    x = lfilter([1], [1, -pole], rng.normal(0, 0.5, rows))
    return x[:, None] * [1, 2] + rng.normal(size=(rows, 2)) * [0.7, 1.5]


def filtered(**keys):
    diagram = estiflow.Diagram(
        dt=1, params={"a": 0.3, "q": 1e-3, "c": 1, "r": [50, 1e-2]}, inputs=["z"]
    )
    own = {"A": "$a", "C": "[[1], [$c]]", "Q": "$q", "R": "diag($r)", "P0": 10} | keys
    return diagram.add("kf", "kalman_filter", "z", **own).add_output("x", "kf.x")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("pole", "gaps"), [(0.9, False), (0.9, True), (1.02, False)])
def test_values_and_errors(pole, gaps):
    z = simulated(pole)
    z[np.random.default_rng(1).random(len(z)) < 0.2 * gaps] = np.nan
    fit = filtered().fit(["a", "q", "c", "r"], {"z": z})
    found, model = np.hstack([*fit.params.values()]), Reference(z)
    expected = model.smooth(found, cov_type="oim")
    errors = np.hstack([*fit.stderr.values()])
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(expected.llf, abs=1e-6)
    assert np.abs(model.score(found) * errors).max() < 1e-2
    # statsmodels counts the information of a missing sample too.
    assert_close(errors / expected.bse, np.ones(5), 0.2 if gaps else 1e-3)


def test_a_sensor_that_is_missing_alone():
    z = simulated(0.9)
    z[::3, 0] = z[1::4, 1] = np.nan
    fit = filtered().fit(["a", "q", "c", "r"], {"z": z})
    found, errors = (np.hstack([*x.values()]) for x in (fit.params, fit.stderr))
    expected = Reference(z).smooth(found, cov_type="approx")
    assert fit.log_likelihood == pytest.approx(expected.llf, abs=1e-6)
    assert_close(errors / expected.bse, np.ones(5), 0.15)


def test_a_slow_filter_counts_each_innovation_once():
    z = simulated(0.9)
    slow = filtered(every=3).fit(["a", "q", "c", "r"], {"z": np.repeat(z, 3, axis=0)})
    usual = filtered().fit(["a", "q", "c", "r"], {"z": z})
    assert slow.stderr["a"] == pytest.approx(usual.stderr["a"], rel=1e-3)


def test_with_nothing_named_the_variances_are_fitted():
    fit = filtered().with_params({"a": 0.9, "c": 2}).fit(None, {"z": simulated(0.9)})
    assert fit.names == ["q", "r[0]", "r[1]"]
    errors = np.hstack([*fit.params.values()]) - [0.25, 0.49, 2.25]
    assert np.all(np.abs(errors) < 3 * np.hstack([*fit.stderr.values()]))


def test_a_variance_that_is_zero_is_said_to_be_on_its_bound():
    diagram = estiflow.Diagram(dt=1, params={"q": 1, "r": 1}, inputs=["z"], outputs={"x": "kf.x"})
    diagram.add("kf", "kalman_filter", "z", A=1, C=1, Q="$q", R="$r")
    z = np.diff(np.random.default_rng(0).normal(size=201))
    with pytest.warns(UserWarning) as caught:
        fit = diagram.fit(None, {"z": z})
    assert fit.converged
    assert any("q lies on its lower bound" in str(x.message) for x in caught)
    assert fit.params["r"] == pytest.approx(z.var(), rel=0.01)

"""The shipped diagrams: their derivatives, and the fits on real recordings."""

import numpy as np
import pytest

import estiflow
from support import assert_close, shared_data

pytestmark = pytest.mark.filterwarnings("ignore:the (residuals|innovations) of")
TANKS = "k1 k2 k3 k4 spill empty bend".split()
SMOOTH = {
    "bouncing_ball": (-1, ["restitution"]),
    "dc_motor": (-1, ["J"]),
    "eha_wsvsf": (-1, ["R"]),
    "localisation": (0, ["range_noise", "drift"]),
    "servo": (2, ["mass", "coulomb"]),
    "suspension": (-1, ["mass"]),
    "tanks": (0, [*TANKS, "x0"]),
    "tilt": (4, ["gyro_noise", "accel_noise", "g"]),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_agree_with_differences(name):
    diagram, (output, params) = estiflow.load(name, steps=150), SMOOTH[name]
    f = diagram.function(params, {}, output=diagram.outputs[output])
    # A zero stays, so that a covariance stays symmetric.
    step = 1e-4 * f.start * np.cos(np.arange(len(f.start)))
    near, far = (f(f.start + k * step) - f(f.start - k * step) for k in (1, 2))
    J = f.with_jacobian(f.start)[1]
    assert_close(J[..., step != 0] @ step[step != 0], (8 * near - far) / 12, 1e-4)


def test_the_tanks():
    data = estiflow.read(shared_data("identification", "tanks.csv"))
    test = {"validate_map": {"u": "uVal", "level": "yVal"}, "warm_up": 200, "free_each": "x0"}
    fit = estiflow.load("tanks", dt=4).fit(TANKS, data, match={"level": "yEst"}, **test)
    assert fit.converged
    assert not fit.undetermined
    assert fit.rmse_held_out["level"] < 0.25


def test_the_servo():
    authors = {"mass": 95.1089, "viscous": 203.5034, "coulomb": 20.3935, "offset": -3.1648}
    log, test = (
        estiflow.read(shared_data("identification", f"emps{x}.mat")) for x in ("", "_pulses")
    )
    fit = estiflow.load("servo").fit([*authors, "skew", "speed_noise", "encoder_noise"], log)
    for name in ("mass", "viscous", "coulomb"):
        assert fit.params[name] == pytest.approx(authors[name], rel=0.03)
    ours, theirs = (
        estiflow.load("servo", x).run(test).metrics["unaided"] for x in (fit.params, authors)
    )
    assert ours < theirs


def test_the_battery():
    """The reference is a separate least-squares fit of the same model."""
    data = estiflow.read(shared_data("battery", "cycle_1.mat"), events=True)
    diagram = estiflow.load("battery", {"R0": 0.01, "R": [0.01, 0.01]})
    fit = diagram.fit(["R0", "R"], data, match={"modelled": "voltage"})
    assert_close(np.hstack([*fit.params.values()]), [0.0298, 0.0150, 0.0325], 0.01)


def test_tune_follows_the_gradient():
    """The simplex alone takes more than 2,700 trials."""
    data = estiflow.read(shared_data("identification", "tanks.csv"))
    diagram = estiflow.load("tanks", dt=4)
    tuned = diagram.tune([*TANKS, "x0"], data, metric="error", hold_out=0)
    fit = diagram.fit([*TANKS, "x0"], data, match={"level": "y"})
    assert tuned.converged
    assert tuned.trials < 700
    assert tuned.fitted.after == pytest.approx(fit.rmse["level"], rel=1e-5)

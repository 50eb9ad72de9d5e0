"""Where the solver cannot keep its promise, it says so."""

import numpy as np
import pytest

import estiflow
from support import assert_close, run


def drive(solver, **keys):
    """A body that slows from 1 at 0.7 a second, and then sticks."""
    diagram = estiflow.Diagram(dt=0.5, steps=7, solver=solver, outputs={"y": "y"}, **keys)
    diagram.add("friction", "friction", "v", coulomb=1).add("v", "integrator", "net", initial=1)
    return diagram.add("net", "expression", {"f": "friction"}, expression="0.3 - f")


def test_rk4_warns_of_friction_unless_that_is_accepted():
    def warnings(solver):
        return drive(solver).add("y", "integrator", "v").check().warnings

    (message,) = warnings("rk4")
    assert "block 'friction': rk4 steps over its switch" in message
    assert not warnings({"method": "rk4", "no_events": ["friction"]})


def test_rk4_says_nothing_of_a_switch_that_cannot_stick():
    diagram = estiflow.Diagram(dt=0.1, steps=2, solver="rk4", outputs={"y": "y"})
    diagram.add("x", "nonlinear_plant", f="-clip(x, -1, 1)", x0=2, continuous=True)
    assert (
        not diagram.add("s", "compare", "x", relation=">")
        .add("y", "integrator", "s")
        .check()
        .warnings
    )


def test_a_continuous_pid_with_no_solver_warns():
    with pytest.warns(UserWarning, match="no solver integrates it"):
        estiflow.probe("pid", {"ki": 1, "continuous": True}, {"u": np.ones(3)})


def test_the_sign_of_what_rests_because_something_else_sticks_warns():
    diagram = drive("auto").add("lag", "state_space", "v", A=-90, B=90, continuous=True)
    diagram.add("side", "expression", {"u": "lag"}, expression="sign(u)")
    with pytest.warns(UserWarning, match="block 'side': what it switches on rested"):
        diagram.add("y", "integrator", "side").run()


@pytest.mark.filterwarnings("error")
def test_a_limit_behind_a_sliding_switch_acts_on_each_side():
    """While it sticks, the friction is 1 for 65% of the time, and -1 for the rest."""
    diagram = drive("auto").add("y", "integrator", "cut")
    diagram.add("cut", "expression", {"f": "friction"}, expression="abs(f + 2.25 - 1.5 * t)")
    t = (np.arange(300_000) + 0.5) * 1e-5
    share = np.where(t < 1 / 0.7, 1, 0.65)
    rate = share * np.abs(3.25 - 1.5 * t) + (1 - share) * np.abs(1.25 - 1.5 * t)
    assert_close(run(diagram)["y"][1:], np.cumsum(rate)[49_999::50_000] * 1e-5, 1e-5)

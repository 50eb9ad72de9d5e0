"""`diagram.function`, `live.set` and open parameters, against closed forms and fresh loads."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import least_squares

import estiflow
from estiflow import Block, param
from estiflow.engine import model_cache, native
from support import ENGINES, assert_close

DECAY = """
    dt: 0.1
    steps: 20
    solver: {method: auto, rtol: 1e-10, atol: 1e-12}
    params: {k: 1, x0: [1, 2], n: 1}
    blocks:
      plant: {type: nonlinear_plant, continuous: true, f: -$k * x, x0: $x0}
      late: {type: delay, samples: $n, in: plant}
    outputs: {x: plant, late: late}
    metrics: {size: {type: rmse, in: "plant[0]"}}
"""
FILTER = """
    dt: 0.1
    params: {w: 2, Qc: 0.5, R: [[0.1, 0], [0, 0.2]], x0: [0, 0], gain: 1}
    inputs: [z]
    blocks:
      kf: {type: KIND, continuous: true, A: [[0, 1], [-$w^2, -0.1]], C: eye(2), Qc: $Qc, R: $R,
           x0: $x0, in: z}
      level: {type: constant, value: $gain}
      slow: {type: gain, gain: 2, every: 4, in: level}
      y: {type: product, in: [kf.x, slow]}
    outputs: {y: y}
"""
T, Z = np.arange(20) * 0.1, np.random.default_rng(0).normal(size=(40, 2))


@pytest.fixture
def traces(monkeypatch):
    made, lower = [], native.lower
    monkeypatch.setattr(native, "lower", lambda *x, **k: made.append(1) or lower(*x, **k))
    return made


@pytest.mark.parametrize("engine", ENGINES)
def test_it_takes_flat_numbers_or_rows_of_them(load, engine):
    f = load(DECAY).function(["k", "x0"], output="x", engine=engine)
    assert (f.names, f.start.tolist()) == (["k", "x0[0]", "x0[1]"], [1, 1, 2])
    assert_close(f([0.5, 3, -1]), np.outer(np.exp(-0.5 * T), [3, -1]))
    rows = np.random.default_rng(0).uniform(0, 2, (5, 3))
    assert_close(f(rows), [np.outer(np.exp(-k * T), x0) for k, *x0 in rows])


def test_scipy_fits_through_one_program(load, traces):
    f, seen = load(DECAY).function(["k", "x0"], output="x"), np.outer(np.exp(-0.3 * T), [4, 5])
    assert_close(least_squares(lambda p: (f(p) - seen).ravel(), f.start).x, [0.3, 4, 5], 1e-7)
    assert len(traces) == 1


def test_a_metric_and_a_structural_parameter(load):
    size = load(DECAY).function("k", output="size")
    assert size([2]) == pytest.approx(np.sqrt(np.mean(np.exp(-4 * T))))
    found = load(DECAY).function(["n", "k"], output="late")([[1, 1], [3, 1], [1, 2], [3, 2]])
    assert_close(found[:, 5, 0], np.exp([-0.4, -0.2, -0.8, -0.4]))


def test_rows_that_are_refused_or_diverge_are_nan_and_alone_they_raise(load):
    f = load(DECAY).function(["n", "k"], output="late")
    with pytest.warns(match="2 of 3 rows gave NaN. Row 0: .*whole number"):
        found = f([[1.5, 1], [1, 1], [1, -1e4]])
    assert np.isnan(found).all(axis=(1, 2)).tolist() == [True, False, True]
    with pytest.raises(estiflow.DiagramError, match="whole number"):
        f([1.5, 1])
    with pytest.raises(estiflow.RunError, match="solver"):
        f([1, -1e4])
    with pytest.raises(estiflow.DataError, match=r"give 2 numbers \(n, k\)"):
        f([1, 2, 3])
    with pytest.raises(estiflow.DiagramError, match="did you mean 'size'"):
        load(DECAY).function("k", output="sise")


@pytest.mark.parametrize("kind", ["kalman_filter", "rts_smoother", "steady_state_kalman_filter"])
def test_each_row_is_what_a_fresh_load_gives(write, traces, kind):
    path = write(FILTER.replace("KIND", kind))
    f = estiflow.load(path).function(["w", "Qc", "gain"], {"z": Z})
    rows = np.random.default_rng(1).uniform(0.5, 3, (6, 3))
    found, count = f(rows), len(traces)
    f(1.01 * rows)
    assert len(traces) == count <= 3
    for row, y in zip(rows, found, strict=True):
        model_cache.forget()
        assert_close(y, estiflow.load(path, f.params(row)).run({"z": Z})["y"], 1e-12)


class Smooth(Block):
    tau: float = param(gt=0)

    def setup(self):
        self.weights = np.zeros(2)
        self.weights[0] = math.exp(-self.dt / self.tau) if self.tau > 0.2 else 0
        self.weights[1] = 1 - float(self.weights[0])

    def output(self, u):
        return self.weights @ u


def test_a_setup_in_ordinary_python_is_traced_and_each_of_its_branches_is_kept():
    diagram = estiflow.Diagram(
        dt=0.1, params={"tau": 1}, inputs={"u": {"shape": 2}}, outputs={"y": "s"}
    )
    diagram.add("s", "smooth", "u", tau="$tau")
    taus = np.linspace(0.05, 1, 30)
    kept = np.where(taus > 0.2, np.exp(-0.1 / taus), 0)[:, None]
    assert_close(
        diagram.function("tau", {"u": Z})(taus[:, None]), kept * Z[:, 0] + (1 - kept) * Z[:, 1]
    )
    assert diagram.check().open == {"tau": ""}


def test_a_fixed_step_that_is_unstable_for_one_row_is_not_passed_off(load):
    diagram = load(DECAY.replace("{method: auto, rtol: 1e-10, atol: 1e-12}", "rk4"))
    with pytest.warns(match="1 of 3 rows gave NaN. Row 2: .*rk4 is unstable"):
        diagram.function("k", output="x")([[1], [2], [30]])
    with pytest.raises(estiflow.DiagramError, match="rk4 is unstable"):
        diagram.with_params({"k": 29}).run()


def test_check_says_which_parameters_are_structural(load, cli):
    found = load(DECAY).check()
    assert list(found.open) == ["k", "x0"]
    assert found.structural == {"n": "it sets a size, a count or a choice in block 'late'"}
    lines = [" ".join(x.split()) for x in cli("check", "cart_pole").out.splitlines()]
    assert "weights open, on the host block 'regulator' needs SciPy to work with it" in lines


def stepped(live, rows):
    return [live.step(z=z)["y"] for z in rows]


@pytest.mark.parametrize("engine", ENGINES)
def test_set_keeps_the_state_and_survives_saving(load, engine):
    diagram = load(FILTER.replace("KIND", "kalman_filter"))
    new = {"R": [[0.3, 0.1], [0.1, 0.4]], "w": 3, "gain": 5}
    # The way that needs no open parameter: a new run from the state of the old.
    first, second = diagram.start(engine="python"), diagram.with_params(new).start(engine="python")
    expected = stepped(first, Z[:10])
    second.restore(first.save())
    expected += stepped(second, Z[10:])

    live = diagram.start(tunable=list(new), engine=engine)
    found = stepped(live, Z[:10])
    live.set(**new)
    found += stepped(live, Z[10:21])
    again = diagram.start(engine=engine)
    again.restore(json.loads(json.dumps(live.save())))
    assert_close(found + stepped(again, Z[21:]), expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_set_refuses_what_loading_does_and_changes_nothing(load, engine):
    diagram = load(FILTER.replace("KIND", "kalman_filter"))
    live = diagram.start(tunable=["Qc", "x0"], engine=engine)
    live.set(x0=[3, 4])
    found = stepped(live, Z[:5])
    with pytest.raises(estiflow.DiagramError, match="cannot be -1"):
        live.set(Qc=-1)
    with pytest.raises(estiflow.DataError, match="'w' was not left open"):
        live.set(w=1)
    expected = diagram.with_params({"x0": [3, 4]}).run({"z": Z})["y"]
    assert_close(found + stepped(live, Z[5:]), expected)


def test_a_structural_parameter_is_not_tunable(load):
    with pytest.raises(estiflow.DataError, match="n cannot be left open: it sets a size"):
        load(DECAY).start(tunable="n").step()


def test_the_bounds_are_flat_as_the_numbers_are(load):
    diagram = load("""
        dt: 1
        steps: 1
        params: {a: {default: [1, 2], min: 0, max: [3, $b]}, b: 4}
        blocks: {c: {type: constant, value: $a * $b}}
        outputs: {y: c}
    """)
    low, high = diagram.function(["a", "b"]).bounds
    assert (low.tolist(), high.tolist()) == ([0, 0, -np.inf], [3, 4, np.inf])


def test_restore_undoes_a_later_set(load):
    text = "dt: 1\nparams: {k: 2}\nblocks: {c: {type: constant, value: $k}}\noutputs: {y: c}"
    live = load(text).start(tunable=["k"])
    saved = live.save()
    live.set(k=5)
    live.restore(saved)
    assert live.step()["y"] == 2

"""Least squares, against the closed forms of linear regression and against SciPy."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

import estiflow
from support import ENGINES, assert_close

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(-1, 2, 120)
LAG = """
    dt: 0.1
    params: {gain: 1, pole: 0.5, x0: 0}
    inputs: [u]
    blocks:
      lag: {type: state_space, A: $pole, B: $gain, x0: $x0, in: u}
    outputs: {y: lag.y}
"""


def noise(size=X.size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def curve(formula, **params):
    diagram = estiflow.Diagram(params=params, inputs=["x"], outputs={"y": "f"})
    return diagram.add("f", "expression", {"x": "x"}, expression=formula)


def fitted(diagram, free, y, **options):
    return diagram.fit(free, {"x": X, "z": y}, match={"y": "z"}, **options)


def lag(x0=0.0, rows=300, seed=0, size=0.05):
    u = noise(rows, seed + 100)
    y = lfilter([0, 2], [1, -0.9], u) + x0 * 0.9 ** np.arange(rows)
    return {"u": u, "z": y + size * noise(rows, seed)}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_line_with_missing_samples(engine):
    y = np.where(np.arange(len(X)) % 7 == 3, np.nan, 3 + 2 * X + noise())
    fit = fitted(curve("$c[0] * x + $c[1]", c=[0, 0]), "c", y, engine=engine)
    known = np.isfinite(y)
    values, covariance = np.polyfit(X[known], y[known], 1, cov=True)
    assert_close(fit.params["c"], values, 1e-7)
    assert_close(fit.covariance, covariance, 1e-6)
    assert_close(fit.stderr["c"], np.sqrt(np.diag(covariance)), 1e-6)
    assert fit.correlation[0, 1] == pytest.approx(covariance[0, 1] / np.prod(fit.stderr["c"]))
    assert fit.rmse["y"] == pytest.approx(np.nanstd(y - np.polyval(values, X)))
    assert (fit.converged, fit.names, fit.undetermined) == (True, ["c[0]", "c[1]"], [])


def test_each_output_has_its_own_noise_unless_weighted():
    y = np.column_stack([2 * X + 0.1 * noise(), 1e6 * (2 * X + noise(seed=1))])
    fit = fitted(curve("$a * x * [1, 1e6]", a=1), "a", y)
    weights = 1 / np.mean((y / [1, 1e6] - fit.params["a"] * X[:, None]) ** 2, axis=0)
    own = X @ y / (X @ X) / [1, 1e6]
    assert fit.params["a"] == pytest.approx(weights @ own / weights.sum(), abs=1e-5)
    assert fit.stderr["a"] == pytest.approx((weights.sum() * X @ X) ** -0.5, rel=0.01)
    diagram, data = curve("$a * x * [1, 1e6]", a=1), {"x": X, "p": y[:, 0], "q": y[:, 1]}
    with pytest.warns(UserWarning, match="weights are not in inverse proportion"):
        told = diagram.fit("a", data, match={"y[0]": "p", "y[1]": "q"}, weights={"y[1]": 1e-6})
    assert told.params["a"] == pytest.approx(own.mean())


@pytest.mark.parametrize(
    ("loss", "width"), [("huber", 1.345), ("cauchy", 2.385), ("soft_l1", 1.287)]
)
def test_a_robust_loss_resists_outliers(loss, width):
    y = 3 * np.exp(-X) + 0.05 * noise() + 5 * (np.arange(len(X)) % 23 == 5)
    fit = fitted(curve("$a * exp(-$b * x)", a=1, b=0.5), ["a", "b"], y, loss=loss)
    found = np.array([*fit.params.values()])

    def residuals(p):
        return p[0] * np.exp(-p[1] * X) - y

    scale = width * 1.4826 * np.median(np.abs(residuals(found)))
    assert_close(found, least_squares(residuals, [3, 1], loss=loss, f_scale=scale).x, 1e-4)
    assert np.all(np.abs(found - [3, 1]) < 3 * np.array([*fit.stderr.values()]))
    assert fit.stderr["a"] < 0.02


def test_a_product_is_undetermined_and_the_rest_is_not():
    y = 6 * X + 1 + noise()
    with pytest.warns(UserWarning) as caught:
        fit = fitted(curve("$a * $b * x + $c", a=1, b=1, c=0, idle=1), ["a", "b", "c", "idle"], y)
    assert ["a and b apart" in str(x.message) for x in caught] == [True, False]
    assert "cannot determine idle" in str(caught[1].message)
    values, covariance = np.polyfit(X, y, 1, cov=True)
    assert fit.undetermined == ["a", "b", "idle"]
    assert fit.params["a"] * fit.params["b"] == pytest.approx(values[0])
    assert fit.stderr["a"] == np.inf
    assert fit.stderr["c"] == pytest.approx(covariance[1, 1] ** 0.5)


def test_a_value_on_a_bound():
    y = X - 0.1 + 0.3 * noise()
    with pytest.warns(UserWarning, match="c lies on its lower bound, 0"):
        fit = fitted(curve("$a * x + $c", a=3, c=1), ["a=log", "c=0:"], y)
    assert fit.converged
    assert [*fit.params.values()] == pytest.approx([X @ y / (X @ X), 0], abs=1e-4)


def test_a_model_that_misses_something_is_warned_of(load):
    data = lag()
    data["z"] += 0.2 * np.roll(data["u"], 7)
    with pytest.warns(UserWarning, match=r"'y' correlate with the input 'u' \(0.9\d at lag 7\)"):
        load(LAG).fit(["gain", "pole"], data, match={"y": "z"})
    data = lag()
    data["z"] += lfilter([0.1], [1, -0.9], noise(300, 5))
    with pytest.warns(UserWarning, match="residuals of 'y' are not white"):
        fit = load(LAG).fit(["gain", "pole"], data, match={"y": "z"})
    assert fit.stderr_robust["gain"] > 2 * fit.stderr["gain"]


def test_robust_errors_are_those_of_the_true_noise():
    """A mean of noise with this correlation has (1 + r) / (1 - r) times the variance."""
    rows = 20_000
    y = lfilter([1], [1, -0.9], noise(rows))
    with pytest.warns(UserWarning, match="not white"):
        fit = curve("$c + 0 * x", c=1).fit("c", {"x": 0 * y, "z": y}, match={"y": "z"})
    assert fit.stderr_robust["c"] == pytest.approx(10 / rows**0.5, rel=0.1)


def test_starts_find_a_frequency_that_one_start_misses():
    diagram, y = curve("sin($w * x)", w=2), np.sin(17 * X) + 0.1 * noise()
    fit = fitted(diagram, "w=1:30", y, starts=24)
    assert fit.params["w"] == pytest.approx(17, abs=0.05)
    assert 0 < fit.starts_agreeing < 24


def test_a_start_that_diverges_is_survived(load):
    with pytest.warns(UserWarning, match="other starts were used, since at the given values"):
        fit = load(LAG, params={"pole": 40}).fit(
            ["gain", "pole=0:50"], lag(rows=3000), match={"y": "z"}
        )
    assert fit.params["pole"] == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("starts", [1, 5])
def test_ctrl_c_keeps_the_best_so_far(load, starts):
    calls = []

    def progress(done, total):
        calls.append(done)
        if len(calls) == 4:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning):
        options = {"progress": progress, "starts": starts, "out": "best.yaml"}
        fit = load(LAG).fit(["gain", "pole"], lag(), match={"y": "z"}, **options)
    assert (fit.interrupted, fit.converged) == (True, False)
    first = load(LAG).run({"u": lag()["u"]})["y"] - lag()["z"]
    assert fit.rmse["y"] < np.sqrt(np.mean(first**2))
    assert f"pole: {fit.params['pole']}" in Path("best.yaml").read_text()


def test_a_set_shares_some_values_and_one_is_held_out(load):
    logs = [lag(x0, rows, seed) for seed, (x0, rows) in enumerate([(5, 80), (-3, 120), (9, 90)])]
    options = {"free_each": "x0", "hold_out": "2", "warm_up": 2}
    fit = load(LAG).fit(["gain", "pole"], logs, match={"y": "z"}, **options)

    def residuals(p):
        runs = zip(logs, p[2:], strict=False)
        made = ((lfilter([0, p[0]], [1, -p[1]], x["u"]), x0, x["z"]) for x, x0 in runs)
        return np.concatenate([y + x0 * p[1] ** np.arange(len(y)) - z for y, x0, z in made])

    expected = least_squares(residuals, [2, 0.9, 5, -3], "cs", xtol=1e-14)
    own = [fit.each[name].params["x0"] for name in "01"]
    assert_close([*fit.params.values(), *own], expected.x, 1e-6)
    assert_close(
        fit.covariance, np.linalg.inv(expected.jac.T @ expected.jac) * expected.cost / 98, 1e-4
    )
    assert fit.rmse_held_out["y"] == pytest.approx(0.05, rel=0.25)
    assert fit.each["2"].params["x0"] == pytest.approx(9, abs=0.1)


def test_rows_before_after_and_those_held_out_do_not_count(load):
    data = lag(size=0)
    data["z"][:20] += 5
    data["z"][225:] += 1
    with pytest.warns(UserWarning, match="on what is held out, the RMSE"):
        data["z"] += 1e-4 * noise(300)
        fit = load(LAG).fit(["gain", "pole"], data, match={"y": "z"}, after=2, hold_out=0.25)
    assert fit.params == pytest.approx({"gain": 2, "pole": 0.9}, rel=1e-4)
    assert fit.rmse_held_out["y"] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("solver", "more"), [("none", {"substeps": 20}), ("rk4", {"method": "rk4", "substeps": 20})]
)
def test_a_step_that_is_too_long_for_rk4_is_warned_of(solver, more):
    u = noise(300, 1)
    z = lfilter([0, 1 - np.exp(-1.8)], [1, -np.exp(-1.8)], u) + 1e-3 * noise(300)

    def fit(solver, **own):
        diagram = estiflow.Diagram(
            solver=solver, params={"k": 10}, inputs=["u"], outputs={"y": "p.y"}
        )
        diagram.add("p", "nonlinear_plant", "u", f="$k * (u - x)", continuous=True, **own)
        return diagram.fit("k", {"t": np.arange(300) * 0.1, "u": u, "z": z}, match={"y": "z"})

    with pytest.warns(UserWarning) as caught:
        fit(solver)
    assert any("step is so long that it biases k" in str(x.message) for x in caught)
    fine = fit(solver, **more) if solver == "none" else fit(more)
    assert fine.params["k"] == pytest.approx(18, abs=0.02)


def test_outliers_hide_no_pattern_from_a_robust_fit():
    y = X + 0.1 * X**2 + 0.02 * noise() + 50 * (np.arange(len(X)) % 37 == 5)
    with pytest.warns(UserWarning, match="are not white"):
        fitted(curve("$a * x", a=2), "a", y, loss="huber")


@pytest.mark.parametrize("free", [{"a": (0, 1)}, [("a", 0, 1)]])
def test_bounds_in_another_form_are_refused(free):
    with pytest.raises(estiflow.DataError, match="k=0:5"):
        fitted(curve("$a * x", a=2), free, X)


def test_uneven_steps():
    t = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.1, 80))
    diagram = estiflow.Diagram(params={"k": 3}, outputs={"y": "p.y"})
    diagram.add("p", "state_space", A="-$k", x0=2, continuous=True)
    fit = diagram.fit("k", {"t": t, "z": 2 * np.exp(-0.7 * (t - t[0]))}, match={"y": "z"})
    assert fit.params["k"] == pytest.approx(0.7, rel=1e-9)


@pytest.mark.parametrize("kind", ["frame", "loose", "mapped"])
def test_data_frames_and_recordings(load, kind):
    frame = pl.DataFrame({"t": np.arange(300) * 0.1, **lag()})
    frame.write_csv("log.csv")
    given = {"frame": frame, "loose": estiflow.read("log.csv")}.get(kind)
    given = estiflow.read("log.csv", {"u": "u", "z": "z"}) if given is None else given
    fits = (load(LAG).fit(["gain", "pole"], x, match={"y": "z"}).params for x in (given, lag()))
    assert next(fits) == pytest.approx(next(fits))


def test_the_command_line(write, cli):
    write(LAG)
    data = lag()
    data["z"][::2] = np.nan
    pl.DataFrame({"t": np.arange(300) * 0.1, **data}).write_csv("a.csv")
    pl.DataFrame({"t": np.arange(300) * 0.1, **lag(seed=1)}).write_csv("b.csv")
    words = (
        "fit d.yaml --data a.csv --match y=z --free gain --free pole --validate b.csv --gaps hold"
    )
    done = cli(*words.split(), *"--json --out p.yaml --plot p.png --report p.html".split())
    found = json.loads(done.out)
    assert (done.code, done.err, found["converged"]) == (0, "", True)
    assert abs(found["params"]["pole"] - 0.9) < 3 * found["stderr"]["pole"] < 1e-3
    assert found["rmse_held_out"]["y"] == pytest.approx(0.05, rel=0.2)
    assert "held out, b" in Path("p.html").read_text("utf-8")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "150 samples" in cli(*words.split()).out
    assert cli(*"run d.yaml --data b.csv --params p.yaml --out r.csv".split()).code == 0
    error = pl.read_csv("r.csv")["y"].to_numpy() - lag(seed=1)["z"]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(found["rmse_held_out"]["y"])


def test_rows_with_no_time_are_ordinary_data(cli):
    curve("$a * x", a=1).save("d.yaml")
    x = np.random.default_rng(0).permutation(X)
    pl.DataFrame({"x": x, "y": 4 * x}).write_csv("a.csv")
    done = cli(*"fit d.yaml --data a.csv --match y=y --free a --json --plot p.png".split())
    assert (done.err, json.loads(done.out)["params"]) == ("", {"a": pytest.approx(4)})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--match why=z --free gain", "no output or signal 'why'"),
        ("--match y=zz --free gain", "zz"),
        ("--match y=z --free gian", "did you mean 'gain'"),
        ("--match y=z --match y=u --free gain", "matched twice"),
        (
            "--match y=z --free gain --free pole --free x0 --rows 0:2",
            "2 samples cannot determine 3",
        ),
        ("--match y=z", "--free NAME says what to fit"),
        ("--free gain", "there is no filter"),
        ("--match y=z --free gain --after 99", "leaves no rows"),
        ("--match y=z --free gain --loss l2", "choose from linear"),
        ("--match y=z --free gain --weight q=1", "'q' is not matched"),
        ("--match y=u,z --free gain", "is a scalar, but what it is matched to"),
        ("--match y=z --free gain --out d.yaml", "this is an input of the command"),
    ],
)
def test_refusals(write, cli, words, message):
    write(LAG)
    pl.DataFrame({"t": np.arange(300) * 0.1, **lag()}).write_csv("a.csv")
    done = cli("fit", "d.yaml", "--data", "a.csv", *words.split())
    assert done.code == 2
    assert message in done.err

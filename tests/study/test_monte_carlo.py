"""Drawn parameters, percentiles and requirements, against SciPy."""

import csv
import json
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import estiflow
from estiflow.study import job
from estiflow.study.sensitivity import first_order, rank_correlation
from support import ENGINES, assert_close

#: The output is a + b, and so is the metric `size`.
SUM = """
    dt: 1
    steps: 3
    runs: 40
    params:
      centre: 2
      limit: 3
      a: {default: 2, vary: "normal($centre, 0.1)", min: 0, unit: kg}
      b: {default: 0.5, vary: "uniform(0, 1.2)"}
    blocks:
      one: {type: constant, value: 1}
      y: {type: expression, expression: $a * u + $b, in: one}
    outputs: {y: y}
    metrics: {size: {type: rmse, in: y}, flat: {type: rmse, in: one}}
    requirements:
      small: {that: size < $limit, share: 0.99}
      there: size > 0
"""
pytestmark = pytest.mark.filterwarnings("error:these draws cannot share")
every_engine = pytest.mark.parametrize("engine", ENGINES)


@pytest.fixture
def constant(load):
    """A diagram whose output and metric are the parameter p."""
    return lambda keys, others="", rest="": load(
        f"dt: 1\nsteps: 2\nparams: {{p: {{{keys}}}, {others}}}\noutputs: {{y: y}}\n"
        f"blocks: {{y: {{type: constant, value: $p}}}}\n"
        f"metrics: {{m: {{type: bias, in: y}}}}\n{rest}"
    )


@pytest.mark.parametrize(
    ("keys", "cdf"),
    [
        ('vary: "normal(2, 0.5)"', stats.norm(2, 0.5).cdf),
        ('vary: "normal($p, 0.5)", min: 1.75, max: 3', stats.truncnorm(-0.5, 2, 2, 0.5).cdf),
        ('vary: "normal(-10, 1)", min: 2', stats.truncnorm(12, np.inf, -10).cdf),
        ('vary: "uniform(1, 4)"', stats.uniform(1, 3).cdf),
        ('vary: "uniform(1, 4)", max: 2.5', stats.uniform(1, 1.5).cdf),
        ('vary: "lognormal(2, 3)", min: -1', stats.lognorm(np.log(3), scale=2).cdf),
        ('vary: "lognormal(2, 3)", max: 2', lambda x: 2 * stats.lognorm.cdf(x, np.log(3), scale=2)),
    ],
)
def test_each_distribution(constant, keys, cdf):
    result = constant(f"default: 2, {keys}").run(runs=20_000)
    assert stats.kstest(result.params["p"], cdf).pvalue > 1e-4
    assert np.array_equal(result["y"][:, 0], result.params["p"])


def test_choices_and_vectors(constant):
    drawn = constant('default: [1, 1], vary: "choice([1, 2, 5])"').run(runs=9000)["y"][:, 0]
    pairs, counts = np.unique(drawn, axis=0, return_counts=True)
    assert (
        len(pairs) == 9 and set(pairs.flat) == {1, 2, 5} and stats.chisquare(counts).pvalue > 1e-4
    )
    drawn = constant('default: [1, 1], vary: "choice([[1, 2], [3, 4]])"').run(runs=50)["y"][:, 0]
    assert np.unique(drawn, axis=0).tolist() == [[1, 2], [3, 4]]
    drawn = constant('default: [1, 9], vary: "normal($p, [2, 0])"').run(runs=9000)["y"][:, 0]
    assert stats.kstest(drawn[:, 0], stats.norm(1, 2).cdf).pvalue > 1e-4 and set(drawn[:, 1]) == {9}


def test_one_draw_may_read_another_and_still_shares_a_program(constant):
    others = 'twice: 2 * $q, q: {default: 0, vary: "normal(0, 1)"}'
    result = constant('default: 0, vary: "normal($twice, 0.1)"', others).run(runs=500)
    rest = result["y"][:, 0] - 2 * result.params["q"]
    assert stats.kstest(rest, stats.norm(0, 0.1).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("default: 1, vary: normal(1, 2)", "put an expression that has commas in quotes"),
        ('default: 1, vary: "gauss(1, 2)"', "did you mean 'normal'"),
        ('default: 1, vary: "normal(1)"', r"write it as normal\(mean, sigma\)"),
        ('default: 1, vary: "normal(1, -2)"', "sigma must not be negative"),
        ('default: 1, vary: "normal([1, 2], 1)"', "mean is .*, but the parameter is"),
        ('default: 1, vary: "normal($r, 1)"', "no parameter 'r'"),
        ('default: 1, vary: "normal($q, 1)"', "read each other"),
        ('default: 1, vary: "uniform(2, 1)"', "low must not be above high"),
        ('default: 1, vary: "uniform(2, 3)", max: 1', "between min and max"),
        ('default: 1, vary: "lognormal(1, 0.1)"', "the factor at least 1"),
        ('default: 1, vary: "choice([1, 5])", max: 2', "5.0 is outside its min and max"),
        ('default: 1, vary: "choice([1, 5])", choices: [1, 2]', "not among its choices"),
        ('default: 1, vary: "choice([haar, db2])"', "choice takes numbers"),
        ('default: 1, vary: "normal(1, 1)", choices: [1, 2]', "only be drawn by choice"),
        ('vary: "normal(1, 1)"', "needs a default"),
    ],
)
def test_a_wrong_distribution(constant, keys, message):
    with pytest.raises(estiflow.DiagramError, match=rf"d\.yaml:3:\d+: .*{message}"):
        constant(keys, 'q: {default: 0, vary: "normal($p, 1)"}').run(runs=2)


def test_draws_that_each_need_a_program_are_said_to_be_slow(load):
    diagram = load("""
        dt: 1
        steps: 2
        params: {p: {default: 2, vary: "uniform(1, 2)"}}
        blocks: {y: {type: constant, value: $p, every: ceil($p)}}
        outputs: {y: y}
    """)
    with pytest.warns(UserWarning, match="cannot share one compiled program"):
        result = diagram.run(runs=33)
    assert np.array_equal(result["y"][:, 0], result.params["p"])


def test_the_tick_cannot_be_drawn(load):
    with pytest.raises(estiflow.DiagramError, match="vary of a: it sets dt or the length"):
        load(SUM.replace("dt: 1", "dt: $a")).run(runs=2)


def test_a_subsystems_own_distribution_is_not_passed_over_in_silence(write, load):
    write(SUM, "inner.yaml")
    with pytest.warns(UserWarning, match="b is not drawn"):
        load("dt: 1\nblocks: {inner: {type: ./inner.yaml, a: 1}}")


def test_a_draw_depends_on_the_seed_the_run_and_the_name_alone(load):
    diagram = load(SUM + "    cases: {usual: {}, heavy: {a: 5}}")
    many = diagram.run(runs=70, seed=3)
    a, b = many.params["a"], many.params["b"]
    assert_close(many.metrics["size"], a + b)
    for how in ({"engine": "python"}, {"lanes": 1, "threads": 2}):
        assert_close(diagram.run(runs=9, seed=3, **how).metrics["size"], (a + b)[:9])
    assert diagram.run(run=41, seed=3).metrics["size"] == many.metrics["size"][41]
    assert not np.isin(diagram.run(runs=9).params["a"], a).any()
    for fixed in (
        diagram.run(runs=9, seed=3, case="heavy"),
        diagram.with_params({"a": 5}).run(runs=9, seed=3),
    ):
        assert list(fixed.params) == ["b"]
        assert_close(fixed.metrics["size"], 5 + b[:9])
    for nominal in (diagram.run(), diagram.run(runs=1), diagram.run(runs=4, nominal=True)):
        assert not nominal.params and (nominal["y"] == 2.5).all()
    assert diagram.start().step()["y"] == diagram.function("a", output="size")([2]) == 2.5


def test_the_command_line(write, cli):
    result = estiflow.load(write(SUM)).run(runs=40)
    size = result.params["a"] + result.params["b"]
    code, out, err = cli("run", "d.yaml", "--json")
    found, passed, first = (
        json.loads(out)["cases"]["default"],
        int(np.sum(size < 3)),
        np.argmax(size >= 3),
    )
    assert code == 3 and "small" in err and 0 < passed < 40
    figures = [found["metrics"]["size"][key][0] for key in ("min", "p5", "median", "p95", "max")]
    assert_close(figures, stats.scoreatpercentile(size, [0, 5, 50, 95, 100]))
    assert found["metrics"]["size"]["worst_run"] == [size.argmax()]
    small, there = found["requirements"].values()
    assert_close(small.pop("interval"), stats.binomtest(passed, 40).proportion_ci())
    assert_close(there["interval"], stats.binomtest(40, 40).proportion_ci())
    assert small == {
        "passed": passed,
        "runs": 40,
        "holds": False,
        "failing_run": first,
        "share": 0.99,
    }
    assert there["holds"] and there["failing_run"] is None
    assert f"{passed} of 40" in cli("run", "d.yaml").out
    code, out, _ = cli("run", "d.yaml", "--run", first)
    assert code == 3 and f"Run {first}: a = {result.params['a'][first]:.6g} kg" in out
    code, out, _ = cli("run", "d.yaml", "--nominal", "--set", "b=1.912", "--set", "limit=4")
    assert code == 0 and "3.912" in out and "±" not in out and "Not drawn: a, b" in out
    alone = json.loads(cli("run", "d.yaml", "--run", first, "--json").out)["cases"]["default"]
    assert_close(alone["metrics"]["size"]["p95"], [size[first]])
    assert alone["requirements"]["small"]["failing_run"] == first
    assert cli("run", "d.yaml", "--run", -1).code == 2


@pytest.mark.parametrize(
    ("that", "expected"),
    [
        ("m < 0.5", lambda p: (p < 0.5).all(1)),
        ("m[1] < 0.5 and not m[0] > 0", lambda p: (p[:, 1] < 0.5) & (p[:, 0] <= 0)),
        ("max(m) < 0.5", lambda p: p.max(1) < 0.5),
        ("norm(m) < 0.7", lambda p: np.hypot(*p.T) < 0.7),
        ("abs(m) < [0.9, 0.5]", lambda p: (abs(p) < [0.9, 0.5]).all(1)),
        ("m[$i] < $half[0]", lambda p: p[:, 1] < p[:, 0] / 2),
    ],
)
@pytest.mark.parametrize("runs", [2, 50])
def test_a_requirement_does_not_mix_the_runs(constant, that, expected, runs):
    given = 'default: [0, 0], vary: "uniform(-1, 1)"', "i: 1, half: $p / 2"
    result = constant(*given, f'requirements: {{r: "{that}"}}').run(runs=runs)
    assert np.array_equal(result.passed["r"], expected(result.params["p"]))
    assert np.array_equal(result.estimates["m"].worst_run, abs(result.params["p"]).argmax(0))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("m", "needs a comparison"),
        ("{share: 0.5}", "needs a comparison"),
        ("n < 1", "no metric 'n'"),
        ("m < p", r"write \$p"),
        ("$p < 1", "reads no metric"),
        ("{that: m < 1, share: 99}", "share is a number above 0 and at most 1"),
        ("m + (m < 9)", "must be a comparison"),
        ('"m[3] < 1"', "outside"),
    ],
)
def test_a_wrong_requirement(constant, entry, message):
    with pytest.raises(estiflow.DiagramError, match=rf"d\.yaml:7:\d+: .*{message}"):
        constant("default: 2", "", f"requirements: {{r: {entry}}}").run()


@every_engine
def test_a_refused_draw_fails_every_requirement_in_a_run_and_in_a_sweep(load, engine):
    b = load(SUM).run(runs=40).params["b"]
    diagram = load(SUM.replace("limit: 3", "limit: 9\n      total: {default: $a + $b, max: 3}"))
    with pytest.warns(UserWarning, match="but must be at most 3"):
        result = diagram.with_params({"a": 2}).run(runs=40, engine=engine)
        points = diagram.sweep({"a": [1, 2, 2.5, 4]}, engine=engine).points
    assert list(result.failed) == np.flatnonzero(b > 1).tolist()
    assert np.array_equal(result.passed["there"], b <= 1)
    assert [one.runs for one in points] == [40, 40, 40, 0]
    for a, one in zip([1, 2, 2.5], points, strict=False):
        sound = a + b <= 3
        assert (one.diverged, one.requirements["there"].passed) == (sum(~sound), sum(sound))
        assert_close(one.metrics["size"].median, [np.median(a + b[sound])])
        assert one.metrics["size"].worst_run == np.where(sound, b, 0).argmax()
    with pytest.raises(estiflow.DiagramError, match="at most 3"):
        diagram.with_params({"a": 2}).run(run=next(iter(result.failed)))


def test_a_sweep_moves_a_distribution_and_resumes(write, cli, monkeypatch):
    size = estiflow.load(write(SUM)).run(runs=40).metrics["size"]
    words = "sweep", "d.yaml", "--grid", "centre=1:3:3", "--grid", "limit=2,3", "--metric", "size"
    whole = cli(*words, "--out", "o.csv")
    rows = list(csv.DictReader(Path("o.csv").read_text().splitlines()))
    assert whole.code == 0 and len(rows) == 6
    for row in rows:
        moved = size + float(row["centre"]) - 2
        assert_close(float(row["p95"]), np.percentile(moved, 95))
        assert int(row["small.passed"]) == np.sum(moved < float(row["limit"]))
    each = job.Job.each

    def stopped(*arguments):
        yield next(each(*arguments))
        raise estiflow.Error("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(job.Job, "each", stopped)
        cli(*words)
    again = cli(*words)
    assert "resuming" in again.err and again.out == whole.out
    assert cli("sweep", "d.yaml", "--grid", "centre=3,4").code == 3
    assert "p95" not in cli(*words, "--nominal").out


def test_each_recording_of_a_set_is_judged(write, cli):
    write(
        SUM.replace("one: {type: constant, value: 1}", "one: {type: gain, gain: 1, in: u}")
        + "    inputs: [u]"
    )
    write("t,u\n0,0.5\n1,0.5\n", "low.csv"), write("t,u\n0,2\n1,2\n", "high.csv")
    assert cli("run", "d.yaml", "--each", "low.csv").code == 0
    both = "d.yaml", "--each", "low.csv", "--each", "high.csv"
    code, out, _ = cli("run", *both)
    assert code == 3 and ["high", "small", "0", "of", "40"] in [
        x.split()[:5] for x in out.splitlines()
    ]
    assert cli("sweep", *both, "--grid", "limit=3,4", "--out", "o.csv").code == 3
    assert cli("sweep", *both, "--grid", "limit=3,9", "--json").code == 0


@pytest.mark.filterwarnings("ignore:the fitted values")
def test_tuning_is_over_the_draws_of_the_others(load):
    diagram = load(SUM.replace("$a * u + $b", "$a * u - 3 * $b"))
    b = diagram.run(runs=41).params["b"]
    tuned = diagram.tune("a", metric="size", runs=41)
    assert_close(tuned.fitted.before, np.mean(abs(2 - 3 * b)))
    assert_close(tuned.params["a"], 3 * np.median(b), 1e-3)
    assert_close(diagram.tune("a", metric="size", nominal=True).params["a"], 1.5, 1e-3)


@pytest.mark.parametrize("flags", [[], ["--run", 7], ["--nominal"], ["--set", "a=1"]])
@pytest.mark.parametrize("scored", [True, False])
def test_a_stored_result_holds_its_draws_and_is_made_again(write, cli, flags, scored):
    write(SUM if scored else SUM.partition("    metrics")[0])
    cli("run", "d.yaml", *flags, "--out", "all.npz")
    cli("run", "d.yaml", *flags, "--out", "first.csv")
    stored = np.load("all.npz")
    drawn = json.loads(str(stored["estiflow"]))["drawn"]
    expected = np.add(drawn.get("a", 1 if drawn else 2), drawn.get("b", 0.5))
    assert_close(stored["y"][..., 0], np.broadcast_to(expected, stored["y"].shape[:-1]))
    assert np.loadtxt("first.csv", delimiter=",", skiprows=1)[0, 1] == stored["y"].flat[0]
    for name, copy in (("all.npz", "again.npz"), ("first.csv", "again.csv")):
        printed = cli("new", f"{Path(name).stem}/d.yaml", "--from", name).out
        cli(
            *shlex.split(printed[printed.index("estiflow run") :].splitlines()[0])[1:],
            "--out",
            copy,
        )
    assert np.array_equal(np.load("again.npz")["y"], stored["y"])
    assert Path("again.csv").read_text() == Path("first.csv").read_text()


def test_memory_does_not_grow_with_the_ticks(write):
    diagram = estiflow.load(write(SUM), steps=200_000)
    diagram.run_cases()
    tracemalloc.start()
    diagram.run_cases().shown()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200_000


def test_sensitivities_are_those_of_the_ishigami_function():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 40_000))
    y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    np.testing.assert_allclose([first_order(one, y) for one in x], [0.3139, 0.4424, 0], atol=0.02)
    assert_close(rank_correlation(x[0].round(), y), stats.spearmanr(x[0].round(), y).statistic)

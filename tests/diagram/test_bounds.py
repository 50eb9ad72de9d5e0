"""`min`, `max`, `choices` and `unit`: every way of giving a value refuses what loading does."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import estiflow
from support import ENGINES, assert_close, tool

GAIN = """
    dt: 1
    steps: 3
    params:
      k: {default: 2, min: 1, max: 3, unit: kg}
      v: {default: [1, 2], min: [0, 1]}
      rise: {default: "$v[1] - $v[0]", min: 0, doc: v must rise.}
      n: {default: 2, choices: [2, 4]}
      cap: 10
      m: {default: 5, max: $cap}
      j: 2
      word: {default: haar, choices: [haar, db2]}
    blocks:
      one: {type: constant, value: 1}
      inner: {type: ./inner.yaml, g: $j, in: one}
      y: {type: expression, expression: u * $k * sum($v) * $n * $m, in: inner}
    outputs: {y: y}
    metrics: {size: {type: rmse, in: y}}
"""
INNER = """
    params: {g: {default: 1, max: 4}}
    inputs: [u]
    blocks: {y: {type: gain, gain: $g, in: u}}
    outputs: {y: y}
"""
#: A parameter, a value on or within its bounds, the output there, a value outside, and the message.
VALUES = [
    ("k", 3, 180, 3.5, "k is 3.5 kg, but must be at most 3 kg"),
    ("k", 1, 60, 0.5, "k is 0.5 kg, but must be at least 1 kg"),
    ("v", [0, 1], 40, [0.2, 0.5], r"v is \[0.2, 0.5\], but must be at least \[0, 1\]"),
    ("v", [2, 2], 160, [3, 2], "rise is -1, but must be at least 0. v must rise."),
    ("n", 4, 240, 3, "n is 3, but must be one of 2, 4"),
    ("m", 10, 240, 11, "m is 11, but must be at most 10"),
    ("j", 4, 240, 5, "g is 5, but must be at most 4"),
]
every_value = pytest.mark.parametrize(("name", "good", "output", "bad", "message"), VALUES)


@pytest.fixture
def diagram(write, load):
    write(INNER, "inner.yaml")
    return load(GAIN)


@every_value
@pytest.mark.parametrize("engine", ENGINES)
def test_each_way_in_refuses_alike(diagram, engine, name, good, output, bad, message):
    def refused():
        return pytest.raises(estiflow.DiagramError, match=message)

    with refused():
        estiflow.load("d.yaml", {name: bad})
    f = diagram.function(name, output="size", engine=engine)
    live = diagram.start(engine=engine, tunable=name)
    f(f.start), live.step(), live.set(**{name: good})
    assert f(good) == diagram.with_params({name: good}).run(engine=engine)["y"][0] == output
    with refused():
        f(bad)
    with refused():
        diagram.with_params({name: bad}).run(engine=engine)
    with refused():
        live.set(**{name: bad})
    assert live.step()["y"] == output
    with pytest.warns(UserWarning, match=message):
        points = diagram.sweep({name: [bad, good]}, engine=engine).points
    assert [one.runs for one in points] == [0, 1]


def test_the_c_setters_refuse_alike(diagram):
    diagram.export("c", name="model", tunable=["k", "v", "n", "m", "j"])
    subprocess.run([tool("cc"), *Path("c").glob("*.c"), "-lm", "-o", "model"], check=True)
    for name, good, output, bad, _ in VALUES:
        taken, refused = (
            subprocess.run(
                ["./model", "1", f"{name}={x}"], capture_output=True, text=True, input=""
            )
            for x in (good, bad)
        )
        assert float(taken.stdout.splitlines()[1].split(",")[1]) == output
        assert refused.returncode == 2 and "not allowed" in refused.stderr


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"word": "db3"}, "word is 'db3', but must be one of haar, db2"),
        ({"cap": 4}, "m is 5, but must be at most 4"),
        ({"k": "nan"}, "k is nan kg"),
        ({"v": [1, 2, 3]}, "min is .*, but the parameter is"),
    ],
)
def test_after_a_run_with_other_values(diagram, params, message):
    diagram.with_params({"word": "db2", "cap": 20, "k": 3}).run()
    with pytest.raises(estiflow.DiagramError, match=message):
        diagram.with_params(params).run()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("min: 3, max: 1", "d.yaml:2:31: min is above max"),
        ("min: low", "'low' is not a number"),
        ("choices: 2", "choices must be a list"),
        ("choices: []", "choices must be a list"),
        ("unit: [kg]", "unit must be text"),
        ("minimum: 0", "unknown key 'minimum'"),
    ],
)
def test_a_wrong_declaration(refusal, keys, message):
    text = f"dt: 1\nparams: {{k: {{default: 2, {keys}}}}}\n"
    assert message in refusal(text + "blocks: {y: {type: constant, value: $k}}")


def test_tuning_keeps_to_the_bounds(diagram):
    with pytest.warns(UserWarning, match="bound"):
        tuned = diagram.tune("k", metric="size")
    assert tuned.params == {"k": 1}
    assert (tuned.as_columns()["low"], tuned.as_columns()["high"]) == ([1], [3])
    with pytest.raises(estiflow.DiagramError, match="outside the min and max of k"):
        diagram.tune("k=4:5", metric="size")
    with pytest.raises(estiflow.DiagramError, match="n has choices"):
        diagram.tune("n", metric="size")


def test_a_variance_on_its_bound_is_still_fitted_as_one(load):
    diagram = load("""
        dt: 1
        params: {r: {default: 100, max: 100}}
        inputs: [z]
        blocks: {kf: {type: kalman_filter, A: 0, C: 1, Q: 0, P0: 0, R: $r, in: z}}
    """)
    z = np.random.default_rng(0).normal(0, 2, 200)
    tuned = diagram.tune(inputs={"z": z}, hold_out=0)
    assert tuned.as_columns()["scale"] == ["log"]
    assert_close(tuned.fitted.after, -stats.norm.logpdf(z, 0, np.sqrt(np.mean(z**2))).mean(), 1e-4)


def test_saving_a_value_keeps_its_bounds(diagram):
    diagram.with_params({"k": 3}).save("saved.yaml")
    assert estiflow.load("saved.yaml").run()["y"][0] == 180
    with pytest.raises(estiflow.DiagramError, match="at most 3 kg"):
        estiflow.load("saved.yaml", {"k": 4})

"""A changed value is an input of the program, and gives what a fresh start would."""

import warnings

import numpy as np
import pytest

import estiflow
from estiflow import Block, param
from estiflow.engine import model_cache, native
from support import ENGINES, assert_same

#: Values meet here in many ways: as equal constants, as shared work, as starts and as signals.
TANGLE = """
    dt: 0.1
    steps: 12
    params: {a: 0.3, b: 0.3, c: 0.1, d: 0.7, derived: $a * $b, n: 2}
    blocks:
      u: {type: gaussian_noise, cov: $d}
      first: {type: gain, gain: $a, in: u}
      second: {type: gain, gain: $b, in: u}
      gap: {type: expression, expression: "where(u > 0, y, $c * u) - 0.3 * u", in: {y: first, u: u}}
      level: {type: constant, value: $c}
      scaled: {type: expression, expression: k * k * u + k, in: {k: level, u: second}}
      slow: {type: gain, gain: $derived, every: 3, in: scaled}
      late: {type: delay, samples: $n, initial: $b, in: slow}
      kf: {type: kalman_filter, A: [[1, $c], [0, $a]], C: [1, 0], Q: $b, R: $d, P0: $d, in: gap}
      ekf: {type: ekf, f: $a * sin(x), h: x + $c * x^2, Q: $d, R: 0.7, x0: $c, in: u}
      far: {type: far_away, k: $d, in: level}
    outputs: {gap: gap, level: level, late: late, x: kf.x, P: kf.P, ekf: ekf.x, far: far}
    metrics: {error: {type: rmse, after: $c, in: [first, second]}}
"""
OFFSET = [0.0]


class FarAway(Block):
    k: float = param(1.0)

    def output(self, u, t):
        return (u + t if self.k > 0.5 else u - t) * self.k + OFFSET[0]


@pytest.fixture
def work(monkeypatch):
    """The whole builds and traces that are done."""
    done = []
    for module, name in ((model_cache, "build"), (native, "lower")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, real=real, name=name, **k: done.append(name) or real(*a, **k)
        )
    return done


def afresh(path, params, inputs=None, **options):
    kept = list(model_cache._RECENT)
    model_cache.forget()
    result = estiflow.load(path, params, **options).run(inputs)
    model_cache.forget()
    model_cache._RECENT.extend(kept)
    return result


@pytest.mark.parametrize("seed", range(3))
def test_any_walk_through_the_values_gives_the_numbers_of_a_fresh_start(write, work, seed):
    path, rng, params = write(TANGLE), np.random.default_rng(seed), {}
    diagram, spared = estiflow.load(path), 0
    for turn in range(25):
        name = "n" if turn == 12 else str(rng.choice(list("abcd")))
        value = rng.choice([0.3, 0.1, 0.7, 1, 0.5, 0.09]) if rng.random() < 0.4 else rng.random()
        params[name] = int(rng.integers(1, 4)) if name == "n" else value
        work.clear()
        changed = diagram.with_params(params).run()
        spared += not work
        assert_same(changed, afresh(path, params), 1e-13)
    assert spared >= 8


@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_has_the_new_value_and_the_original_its_own(load, engine):
    text = "dt: 1\nsteps: 1\nparams: {k: 2}\nblocks: {y: {type: constant, value: $k * 3}}"
    diagram = load(text + "\noutputs: {y: y}")
    assert diagram.run(engine=engine)["y"] == [6]
    assert diagram.with_params({"k": 5}).run(engine=engine)["y"] == [15]
    assert diagram.with_params({"k": [1, 2]}).run(engine=engine)["y"].tolist() == [[3, 6]]
    assert diagram.run(engine=engine)["y"] == [6]


@pytest.mark.parametrize("part", ["kalman_filter", "ekf", "ukf"])
@pytest.mark.parametrize("n", [3, 30])
def test_new_noise_levels_need_no_build_and_no_whole_trace(work, part, n):
    rng = np.random.default_rng(0)
    params = {"A": rng.normal(size=(n, n)) / n, "C": rng.normal(size=(2, n)), "q": 0.013, "r": 0.47}
    model = {"f": "$A @ sin(x)", "h": "$C @ x"} if part[1:] == "kf" else {"A": "$A", "C": "$C"}
    diagram = estiflow.Diagram(dt=1, params=params, inputs=["z"], outputs={"x": "f.x"})
    diagram.add("f", part, "z", Q="$q", R="$r", x0=np.zeros(n), **model).save("d.yaml")
    inputs = {"z": rng.normal(size=(20, 2))}
    diagram.run(inputs)
    diagram.with_params({"q": 0.1, "r": 0.2}).run(inputs)
    work.clear()
    for values in [{"q": 0.21}, {"r": 3.3}, {"q": 0.07, "r": 0.9}]:
        changed = diagram.with_params(values).run(inputs)
    assert not work
    assert_same(changed, afresh("d.yaml", values, inputs), 1e-13)


def test_a_sweep_builds_and_traces_once(load, work):
    swept = load(TANGLE, params={"a": 0.123}).sweep({"a": [0.21, 0.22, 0.23, 0.24]}).to_polars()
    assert swept.height == 4
    assert work.count("lower") == 1


def test_a_new_load_sees_an_edited_subsystem_and_a_changed_global(write, monkeypatch):
    inner = "inputs: [u]\nblocks: {g: {type: gain, gain: %d, in: u}}\noutputs: {y: g}"
    path = write("""
        dt: 1
        steps: 1
        blocks:
          one: {type: constant, value: 1.5}
          own: {type: far_away, in: one}
          inner: {type: inner.yaml, in: own}
        outputs: {y: inner}
    """)
    write(inner % 2, "inner.yaml")
    assert estiflow.load(path).run()["y"] == [3]
    write(inner % 4, "inner.yaml")
    assert estiflow.load(path).run()["y"] == [6]
    monkeypatch.setitem(globals(), "OFFSET", [1.0])
    assert estiflow.load(path).run()["y"] == [10]


def test_faults_and_doubts_come_and_go_with_the_values(load):
    text = """
        dt: 1
        params: {P0: 2, R: 3}
        inputs: [z]
        blocks: {kf: {type: kalman_filter, A: eye(2), C: [1, 1], Q: 1, R: $R, P0: $P0, in: z}}
        outputs: {x: kf.x}
    """
    diagram = load(text)
    with pytest.raises(estiflow.DiagramError, match=r"cannot be -1.*params\['R'\]"):
        diagram.with_params({"R": -1}).check()
    with pytest.raises(estiflow.DiagramError, match="no parameter 'P1'"):
        diagram.with_params({"P1": 1}).check()
    with pytest.warns(match="rounding may spoil"):
        assert len(diagram.with_params({"P0": 1e15}).check().warnings) == 1
    model_cache.forget()
    with warnings.catch_warnings(action="ignore"):
        wide = load(text, params={"P0": 1e15})
    assert wide.with_params({"P0": 5}).check().warnings == []

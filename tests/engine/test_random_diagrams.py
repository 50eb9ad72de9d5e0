"""The engines agree on diagrams that nobody designed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import estiflow
from support import assert_same

SMALL = st.sampled_from([-1.5, -1, -0.3, 0, 0.25, 1, 2])
COUNT = st.integers(1, 6)


class Folded(estiflow.Block):
    """Cannot be traced."""

    def start(self):
        return 0.0

    def output(self, state, u):
        return state - u if np.all(u > 0) else state + u

    def update(self, state, u):
        return 0.5 * state + u if np.all(state < 1) else u


def entry(kind, wires=1, **params):
    return st.tuples(st.just(wires), st.fixed_dictionaries({"type": st.just(kind), **params}))


ENTRIES = st.one_of(
    entry("gaussian_noise", 0, mean=st.sampled_from([0, [1, 2]])),
    entry("uniform_noise", 0),
    entry("sine", 0, frequency=st.just(0.37), amplitude=SMALL),
    entry("constant", 0, value=SMALL),
    entry("prbs", 0, hold=COUNT, order=st.just(3)),
    entry("gain", gain=SMALL),
    entry("sum", 2, signs=st.sampled_from(["++", "+-", "--"])),
    entry("product", 2),
    entry("switch", 3, threshold=st.just(0.123)),
    entry("function", function=st.sampled_from(["tanh", "abs", "cos"])),
    entry("saturation", low=st.just(-1), high=st.just(0.5)),
    entry("sensor", cov=st.just(0.1), dropout=st.sampled_from([0, 0, 0.2])),
    entry("unit_delay", initial=SMALL),
    entry("delay", samples=st.integers(0, 9), initial=SMALL),
    entry("integrator", method=st.sampled_from(["backward", "forward", "trapezoid"])),
    entry("differentiator"),
    entry("rate_change", factor=COUNT),
    entry("fir", taps=st.lists(SMALL, min_size=1, max_size=7), centred=st.booleans()),
    entry("folded"),
)


@st.composite
def diagrams(draw):
    blocks, signals = {}, ["u"]
    for number in range(draw(st.integers(2, 12))):
        name, choice = f"b{number}", draw(st.integers(0, 9))
        signal = st.sampled_from(signals[-4:] * 2 + signals)
        if choice == 0:
            blocks[f"{name}f"] = {"type": "frame", "size": draw(COUNT), "in": draw(signal)}
            blocks[name] = {"type": "unframe", "in": f"{name}f"}
        elif choice == 1:
            blocks[name] = {"type": "sum", "in": [draw(signal), f"{name}g"]}
            blocks[f"{name}d"] = {"type": "delay", "samples": draw(COUNT), "in": name}
            blocks[f"{name}g"] = {"type": "gain", "gain": -0.5, "in": f"{name}d"}
            blocks[f"{name}d"]["every"] = draw(st.sampled_from([1, 2]))
        else:
            wires, block = draw(ENTRIES)
            every = draw(st.sampled_from([1, 1, 1, 2, 3]))
            blocks[name] = block | {"in": [draw(signal) for _ in range(wires)], "every": every}
        signals.append(name)
    metric = {"type": "mse", "after": 0.5, "in": [signals[-1], draw(st.sampled_from(signals))]}
    outputs = {name: name for name in signals[-draw(COUNT) :]}
    return estiflow.Diagram(
        dt=0.1, inputs=["u"], blocks=blocks, outputs=outputs, metrics={"m": metric}
    )


@pytest.mark.filterwarnings("ignore:.*diverged")
@settings(max_examples=150)
@given(diagrams(), st.sampled_from([None, None, 3]), st.sampled_from([None, 1, 5]))
@pytest.mark.long
def test_the_engines_agree_on_the_numbers_or_on_the_error(diagram, runs, chunk):
    inputs = {"u": np.random.default_rng(0).normal(size=25)}

    def outcome(**options):
        try:
            return diagram.run(inputs, seed=1, runs=runs, **options)
        except estiflow.RunError as error:
            return str(error)

    native, python = outcome(engine="native", chunk=chunk), outcome(engine="python")
    if isinstance(python, str) and isinstance(native, str):
        assert native == python
    else:
        assert native.failed == python.failed
        assert_same(native, python)

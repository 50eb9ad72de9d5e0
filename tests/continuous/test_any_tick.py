"""For a continuous model, `dt` chooses where the answer is recorded, and not what it is.

To try more diagrams, run this file with the first seed and the last.
"""

import sys

import numpy as np
import pytest

import estiflow

RTOL = 1e-7
#: Errors of many steps add up, and a loop or a steep block magnifies them.
MULTIPLE = 30

#: Each is a block, given a function that draws a number from a range.
SOURCES = [
    lambda x: {"type": "sine", "frequency": x(0.2, 3), "phase": x(0, 6)},
    lambda x: {"type": "chirp", "f0": x(0.1, 1), "f1": x(1, 4), "duration": x(1, 4)},
    lambda x: {"type": "step", "at": x(0, 2), "initial": x(-1, 0)},
    lambda x: {"type": "ramp", "at": x(0, 1), "slope": x(-1, 1)},
    lambda x: {"type": "pulse", "period": x(0.05, 1), "duty": x(0.02, 0.9)},
    lambda x: {"type": "square_wave", "frequency": x(0.3, 5)},
    lambda x: {"type": "sawtooth", "frequency": x(0.3, 5)},
    lambda x: {"type": "expression", "expression": f"where(abs(t - {x(0.5, 2)}) < 0.01, 9, 0.1)"},
    lambda x: {"type": "expression", "expression": f"sin({x(1, 9)} * t) + t % {x(0.2, 1)}"},
]
BLOCKS = [
    lambda x: {"type": "integrator", "initial": x(-0.2, 0.2)},
    lambda x: {"type": "integrator", "low": x(-0.3, -0.05), "high": x(0.05, 0.3)},
    lambda x: {"type": "second_order_integrator", "low": x(-0.1, 0), "restitution": x(0, 0.7)},
    lambda x: {"type": "filtered_derivative", "tau": x(0.2, 1)},
    lambda x: {"type": "time_derivative", "tau": x(0.2, 1)},
    lambda x: {"type": "zero_pole", "poles": [x(-9, -1), -3], "gain": 9, "continuous": True},
    lambda x: {"type": "state_space", "A": x(-300, -1), "B": 9, "continuous": True},
    lambda x: {"type": "pid", "ki": x(0.5, 2), "low": -0.8, "high": 0.9, "continuous": True},
    lambda x: {"type": "nonlinear_plant", "f": f"u - {x(0.1, 0.8)} * sign(x)", "continuous": True},
    lambda x: {"type": "transport_delay", "seconds": x(0.001, 0.05)},
    lambda x: {"type": "transport_delay", "seconds": x(0.05, 1.5)},
    lambda x: {"type": "backlash", "width": x(0.05, 0.5)},
    lambda x: {"type": "rate_limiter", "rise": x(0.5, 4), "fall": x(0.5, 4)},
    lambda x: {"type": "relay", "on_above": x(0.02, 0.3), "off_below": x(-0.3, -0.02)},
    lambda x: {"type": "dead_zone", "low": x(-0.3, 0), "high": x(0, 0.3)},
    lambda x: {"type": "friction", "coulomb": x(0.1, 1), "viscous": x(0, 1)},
    lambda x: {"type": "quantizer", "step": x(0.1, 0.5)},
    lambda x: {"type": "saturation", "low": x(-0.5, 0), "high": x(0, 0.5)},
    lambda x: {"type": "compare", "relation": ">", "to": x(-0.3, 0.3)},
    lambda x: {"type": "lookup_table", "points": [-1, x(-0.5, 0.5), 1], "values": [0, 1, -1]},
    lambda x: {
        "type": "lookup_table",
        "points": [-1, x(-0.5, 0.5), 1],
        "values": [0, 1, -1],
        "between": "hold",
    },
    lambda x: {"type": "expression", "expression": f"abs(u - {x(-0.3, 0.3)})"},
    lambda x: {"type": "expression", "expression": f"(u + {x(0.05, 0.15)}) % {x(0.3, 1)}"},
    lambda x: {"type": "maximum", "in": 2},
    lambda x: {"type": "switch", "threshold": x(-0.3, 0.3), "in": 3},
]
LAG = {"type": "transfer_function", "numerator": [3], "denominator": [1, 3], "continuous": True}


def drawn(seed):
    """A chain of blocks in a feedback loop. A lag records each, since a jump has no one value."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return round(rng.uniform(low, high), 5)

    blocks = {name: rng.choice(SOURCES)(number) for name in ("source", "other")}
    blocks["b0"] = {"type": "sum", "signs": "+-", "in": ["source", "lag4"]}
    for k in range(1, 5):
        # The first seeds between them use every block.
        block = BLOCKS[(4 * seed + k) % len(BLOCKS) if seed < 7 else rng.integers(len(BLOCKS))]
        inputs = [f"b{k - 1}", "other", "source"][: (block := block(number)).get("in", 1)]
        name = f"b{k}" + ".y" * (block["type"] in ("second_order_integrator", "nonlinear_plant"))
        blocks[f"b{k}"], blocks[f"lag{k}"] = block | {"in": inputs}, LAG | {"in": name}
    return blocks


def difference(seed):
    """In multiples of the tolerance."""
    solver = {"method": "stiff" if seed % 4 == 3 else "auto", "rtol": RTOL, "atol": RTOL / 100}
    found = []
    for dt in (0.5, 0.005):
        outputs = {f"lag{k}": f"lag{k}" for k in range(1, 5)}
        diagram = estiflow.Diagram(dt=dt, duration=3 + dt, solver=solver, outputs=outputs)
        for name, block in drawn(seed).items():
            diagram.add(name, block.pop("type"), block.pop("in", None), **block)
        result = diagram.run()
        found.append(np.array([result[name][:: round(0.5 / dt)] for name in outputs]))
    return np.abs(found[0] - found[1]).max() / (RTOL * max(1, np.abs(found[1]).max()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(7), 271, 288, 457, 468, 514])
@pytest.mark.long
def test_two_ticks_a_factor_of_100_apart_give_one_answer(seed):
    assert difference(seed) < MULTIPLE


@pytest.mark.long
def test_the_sign_of_a_delayed_state_that_was_stuck_warns():
    with pytest.warns(UserWarning, match="block 'b4': what it switches on rested"):
        difference(602)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            print(seed, f"{difference(seed):.3g}", flush=True)
        except estiflow.RunError as error:
            print(seed, error, flush=True)

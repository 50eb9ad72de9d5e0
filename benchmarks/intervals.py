"""How often the 95% intervals of `fit` hold the truth, over many simulated recordings.

The model is a first-order lag with an unknown gain, time constant and first state.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

import estiflow

TRUTH = {"gain": 2.0, "tau": 0.8, "x0": 1.0}
DT = 0.1


def lag(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """An input of steps, and the exact response to it."""
    u, a = (
        np.repeat(np.random.default_rng(0).normal(size=rows // 10), 10),
        np.exp(-DT / TRUTH["tau"]),
    )
    return u, lfilter([0, TRUTH["gain"] * (1 - a)], [1, -a], u) + TRUTH["x0"] * a ** np.arange(rows)


def covered(fits: int, rows: int, colour: float, loss: str = "linear") -> np.ndarray:
    """The share for each parameter, by `stderr` and by `stderr_robust`.

    `colour` is the noise's correlation from one row to the next. With a robust loss, 5% of the
    rows have ten times the noise.
    """
    diagram = estiflow.Diagram(dt=DT, params=TRUTH, inputs=["u"], outputs={"y": "lag.y"})
    diagram.add(
        "lag", "state_space", "u", A="-1 / $tau", B="$gain / $tau", x0="$x0", continuous=True
    )
    (u, clean), rng, hits = lag(rows), np.random.default_rng(1), []
    for _ in range(fits):
        noise = lfilter([np.sqrt(1 - colour**2)], [1, -colour], rng.normal(size=rows + 200))[200:]
        noise *= np.where((rng.random(rows) < 0.05) & (loss != "linear"), 10, 1)
        with warnings.catch_warnings(action="ignore"):
            data = {"u": u, "y": clean + 0.1 * noise}
            fit = diagram.fit(list(TRUTH), data, match={"y": "y"}, loss=loss, trials=100)
        errors = fit.stderr, fit.stderr_robust
        hits.append(
            [[abs(fit.params[k] - x) < 1.96 * e[k] for k, x in TRUTH.items()] for e in errors]
        )
    return np.mean(hits, axis=0)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print("| Noise | Rows | `stderr` | `stderr_robust` |\n| --- | --- | --- | --- |")
    for name, *case in [
        ("White", 200, 0),
        ("5% outliers, with `--loss huber`", 200, 0, "huber"),
        ("Correlated by 0.8 from row to row", 200, 0.8),
        ("Correlated by 0.95", 200, 0.95),
        ("Correlated by 0.95", 2000, 0.95),
    ]:
        shares = (", ".join(f"{100 * x:.1f}" for x in row) for row in covered(count, *case))
        print(f"| {name} | {case[0]:,} | {' | '.join(shares)} |", flush=True)

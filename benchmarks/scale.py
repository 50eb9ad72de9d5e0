"""Thousands of continuous states: the first result, its memory, and a warm run against SciPy.

SciPy is given the band, and each tool has the loosest tolerance that reaches the same error.
"""

import resource
import subprocess
import sys
import time

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.special
from model import timed
from scipy.integrate import solve_ivp

import estiflow

ERROR, TOLERANCES = 1e-5, 10.0 ** -np.arange(1, 12, 0.5)
T = np.arange(100) * 0.1


def solved(rtol):
    solver = {"method": "auto", "rtol": rtol, "atol": rtol * 1e-3}
    return estiflow.Diagram(dt=T[1], steps=len(T), solver=solver, outputs={"y": "last"})


class Lags:
    """A step through n blocks, each a lag of 5 / n seconds."""

    def __init__(self, n):
        self.n, self.rate, self.band = n, n / 5, (1, 0)

    def diagram(self, rtol):
        diagram = solved(rtol).add("lag0", "step")
        lag = {"numerator": [self.rate], "denominator": [1, self.rate], "continuous": True}
        for k in range(1, self.n + 1):
            name = "last" if k == self.n else f"lag{k}"
            diagram.add(name, "transfer_function", f"lag{k - 1}", **lag)
        return diagram

    def rates(self, _, x):
        return self.rate * (np.append(1, x[:-1]) - x)

    def diagonals(self):
        return {0: -self.rate, -1: self.rate}

    def output(self, x):
        return x[:, -1]

    def truth(self):
        return scipy.special.gammainc(self.n, self.rate * T)


class Conduction(estiflow.Block):
    rate: float = estiflow.param(doc="The diffusivity, over the square of the spacing.")

    def output(self, u):
        ends = np.concatenate([[1.0], u, [0.0]])
        return self.rate * (ends[2:] - 2 * u + ends[:-2])


class Heat:
    """A cold rod of n nodes, with one end held hot."""

    def __init__(self, n):
        self.n, self.rate, self.band = n, n * n / 100, (1, 1)

    def diagram(self, rtol):
        diagram = solved(rtol).add("rate", "conduction", "last", rate=self.rate)
        return diagram.add("last", "integrator", "rate", initial=np.zeros(self.n))

    def rates(self, _, x):
        return Conduction.output(self, x)

    def diagonals(self):
        return {1: self.rate, 0: -2 * self.rate, -1: self.rate}

    def output(self, x):
        return x

    def truth(self):
        along = np.arange(1, self.n + 1) / (self.n + 1)
        decay = np.exp(-4 * self.rate * np.sin(np.pi * along / 2) ** 2 * T[:, None])
        return 1 - along - scipy.fft.idst(decay * scipy.fft.dst(1 - along, 1), 1)


def ours(problem, rtol):
    diagram = problem.diagram(rtol)
    return lambda: diagram.run()["y"]


def peer(problem, rtol, method):
    diagonals, n = problem.diagonals(), problem.n
    band = np.outer(list(diagonals.values()), np.ones(n))
    options = {
        "BDF": {"jac": scipy.sparse.diags(band[:, 0], list(diagonals), (n, n), "csc")},
        "LSODA": {"jac": lambda *_: band, "lband": problem.band[0], "uband": problem.band[1]},
    }[method] | {"rtol": rtol, "atol": rtol * 1e-3}
    return lambda: problem.output(
        solve_ivp(problem.rates, T[[0, -1]], np.zeros(n), method, T, **options).y.T
    )


def warm(problem, tool, *more):
    for rtol in TOLERANCES:
        run = tool(problem, float(rtol), *more)
        if np.abs(run() - problem.truth()).max() <= ERROR:
            return timed(run, 5)[0]
    raise AssertionError(f"{tool.__name__} does not reach the error")


def first(kind, n):
    """Seconds and megabytes, in a new process."""
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, __file__, kind.__name__, str(n)])
    return time.perf_counter() - began, float(printed)


if __name__ == "__main__" and sys.argv[1:]:
    globals()[sys.argv[1]](int(sys.argv[2])).diagram(1e-6).run()
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
elif __name__ == "__main__":
    print("| 2,000 states | First result | Memory | Against 200 | BDF | LSODA |")
    print("| --- " * 6 + "|")
    starts = {kind: (first(kind, 2000), first(kind, 200)) for kind in (Lags, Heat)}
    for kind, ((seconds, memory), (small, _)) in starts.items():
        own = warm(kind(2000), ours)
        peers = (f"{warm(kind(2000), peer, x) / own:.2g}×" for x in ("BDF", "LSODA"))
        cells = f"{seconds:.1f} s", f"{memory:.0f} MB", f"{seconds / small:.1f}×", *peers
        print("|", " | ".join([kind.__name__, *cells]), "|")

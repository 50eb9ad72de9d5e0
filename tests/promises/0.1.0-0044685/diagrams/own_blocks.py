"""A user's blocks, which between them use every attribute and kind of parameter."""

import math
from typing import Literal

import numpy as np

from estiflow import (
    Array,
    Block,
    BlockError,
    Covariance,
    Formula,
    Matrix,
    Metric,
    Vector,
    jacobian,
    param,
)


class KeptLimiter(Block):
    family = "dynamics"

    rate: float = param(doc="The greatest change in a second.", gt=0, le=100)

    def start(self):
        return 0.0

    def output(self, state, u):
        return state + np.clip(u - state, -self.rate * self.dt, self.rate * self.dt)

    def update(self, state, u):
        return self.output(state, u)


class KeptLookahead(Block):
    latency = 1

    def start(self, u):
        return np.zeros_like(u), np.zeros_like(u)

    def output(self, state, u):
        return (state[0] + state[1] + u) / 3

    def update(self, state, u):
        return state[1], u


class KeptSampler(Block):
    seconds: float = param(0.3)

    def setup(self):
        self.output_every = self.ticks(self.seconds)
        self.reads_time = False

    def output(self, u, t):
        return u


class KeptDropper(Block):
    makes_missing = True

    def output(self, **u):
        return np.where(u["u"] > 0.5, np.nan, u["u"])


class KeptStore(Block):
    stores_missing = True
    feedthrough = False

    def start(self, u):
        return np.zeros_like(u)

    def output(self, state, u=None):
        return state

    def update(self, state, u):
        return u


class KeptSwap(Block):
    routes = True

    def output(self, *u):
        return u[0][::-1]


class KeptArrivals(Block):
    measurements = ("z",)
    absorbs_missing = True

    def output(self, z):
        return np.where(np.isnan(z), -1, z)


class KeptModel(Block):
    f: Formula = param(doc="A model.")
    Q: Covariance = param(1.0)
    M: Matrix = param([[1, 2], [3, 4]])
    offset: Vector | None = param(None, acts_on="w")
    mode: Literal["quiet", "noisy"] = param("quiet")

    def setup(self):
        if self.M.shape != (2, 2):
            raise BlockError("M must be 2x2", "M")
        self.slopes = jacobian(lambda x: self.f(x=x))

    def output_slopes(self, x: Array, w: Array | None = None, *, M: Array) -> Array:
        return M @ self.slopes(x)

    def output_drawn(self, rng, tick):
        return self.Q * rng.normal(2) * (self.mode == "noisy") + rng.uniform() + tick


class KeptBranch(Block):
    def output(self, u):
        return math.exp(u) if u < 0 else 1 + u


class KeptPeak(Metric):
    tuning = "never"

    def start(self):
        return 0.0

    def update(self, state, u):
        return np.maximum(state, u)

    def result(self, state):
        return 2 * state

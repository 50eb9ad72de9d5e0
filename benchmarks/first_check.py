"""The share of a first run that goes to checking a user's block against the Python engine."""

import time

began = time.perf_counter()

import numpy as np  # noqa: E402

import estiflow  # noqa: E402
from estiflow.engine import runner  # noqa: E402


class Pendulum(estiflow.Block):
    def start(self):
        return np.array([1.0, 0.0])

    def output(self, state):
        return state

    def update(self, state, u):
        torque = u if abs(state[1]) < 2 else 0.0
        return state + self.dt * np.array([state[1], torque - np.sin(state[0])])


def timed_check(*given, check=runner.checked):
    global checking
    start = time.perf_counter()
    found = check(*given)
    checking = time.perf_counter() - start
    return found


runner.checked = timed_check
diagram = estiflow.Diagram(dt=0.01, steps=1000, outputs={"x": "plant"})
diagram.add("push", "sine").add("plant", "pendulum", "push").run()
print(f"The check takes {checking / (time.perf_counter() - began):.1%} of the start")

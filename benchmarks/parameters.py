"""The cost of a new value of a parameter, of a sweep, and of leaving a parameter open."""

import time
from itertools import count

import numpy as np
from model import same, timed

import estiflow
from estiflow.engine import model_cache

STEPS, POINTS = 1000, 10_000


def pendulum(**keys):
    """RK4 at each tick. The metric is the RMS of the angle."""
    params = {"length": 1.0, "damping": 0.3}
    diagram = estiflow.Diagram(**{"dt": 0.01, "steps": STEPS, "params": params} | keys)
    f = "[x[1], -9.81 / $length * sin(x[0]) - $damping * x[1]]"
    diagram.add("plant", "nonlinear_plant", f=f, continuous=True, x0=[1, 0])
    return diagram.add_output("x", "plant").add_metric("size", "rmse", "plant[0]")


def kalman(**keys):
    params = {"w": 2.0, "R": 0.1}
    diagram = estiflow.Diagram(**{"dt": 0.01, "steps": STEPS, "params": params} | keys)
    diagram.add("truth", "sine").add("noise", "gaussian_noise", cov=0.1)
    diagram.add("z", "sum", ["truth", "noise"])
    model = {"A": [[0, 1], ["-$w^2", -0.1]], "C": [1, 0], "Qc": 1, "R": "$R", "continuous": True}
    diagram.add("kf", "kalman_filter", "z", **model).add_output("x", "kf.x")
    return diagram.add_metric("error", "rmse", ["kf.x[0]", "truth"])


#: Each with two scalar parameters and their values, and a metric.
MODELS = {
    "A pendulum": (pendulum, {"length": 1.0, "damping": 0.3}, "size"),
    "A continuous Kalman filter": (kalman, {"w": 2.0, "R": 0.1}, "error"),
    "`dc_motor`": (lambda **k: estiflow.load("dc_motor", **k), {"J": None, "kp": None}, None),
    "`eha_wsvsf`": (
        lambda **k: estiflow.load("eha_wsvsf", case="fault", **k),
        {"gamma": None, "svsf_threshold": None},
        "svsf",
    ),
}


def medians(works, repeats=41):
    """They take turns, so that each meets the same drift in the machine's speed."""
    seconds = np.empty((repeats, len(works)))
    for turn, column in np.ndindex(seconds.shape):
        began = time.perf_counter()
        works[column]()
        seconds[turn, column] = time.perf_counter() - began
    return np.median(seconds, axis=0)


def measure(make, given, metric):
    model_cache.forget()
    diagram = make()
    metric = metric or next(iter(diagram.run().metrics))
    f, turns = diagram.function(list(given), output=f"metrics.{metric}"), count(1)
    first = f.params(f.start)

    def moved():
        return f.start * (1 + 1e-4 * (next(turns) % 1000))

    # Both programs are hot before they are timed.
    for _ in range(-(-250_000 // diagram.run().steps)):
        diagram.run(), f(moved()), diagram.with_params(f.params(moved())).run()
    same(f(f.start * 1.01), make().with_params(f.params(f.start * 1.01)).run().metrics[metric])
    plain, called, copied = medians(
        [diagram.run, lambda: f(moved()), lambda: diagram.with_params(f.params(moved())).run()]
    )

    side = np.linspace(0.9, 1.1, int(POINTS**0.5))
    grid = {name: [value * x for x in side] for name, value in first.items()}
    opened = diagram.with_params(f.params(moved()))
    works = [
        lambda: diagram.run(runs=POINTS, record=False),
        lambda: diagram.sweep(grid, runs=1),
        lambda: opened.run(runs=POINTS, record=False),
    ]
    medians(works, 1)
    runs, swept, stepped = medians(works, 3)
    return plain, called, copied, runs, swept, stepped


def under_jax():
    """The pendulum's sweep, and the same grid under `vmap`."""
    import jax

    jax.config.update("jax_enable_x64", True)
    side = np.linspace(0.9, 1.1, int(POINTS**0.5))
    grid = {"length": side.tolist(), "damping": (0.3 * side).tolist()}

    def size(length, damping, h=0.01):
        def f(x):
            return jax.numpy.stack([x[1], -9.81 / length * jax.numpy.sin(x[0]) - damping * x[1]])

        def step(carry, _):
            x, total = carry
            a = f(x)
            b = f(x + h / 2 * a)
            c = f(x + h / 2 * b)
            return (x + h / 6 * (a + 2 * (b + c) + f(x + h * c)), total + x[0] ** 2), None

        return (jax.lax.scan(step, (np.array([1.0, 0]), 0.0), length=STEPS)[0][1] / STEPS) ** 0.5

    each, diagram = jax.jit(jax.vmap(size)), pendulum()
    columns = [x.ravel() for x in np.meshgrid(*grid.values(), indexing="ij")]
    theirs, expected = timed(lambda: np.asarray(each(*columns)))
    ours, found = timed(lambda: diagram.sweep(grid))
    same([point.metrics["size"].mean[0] for point in found.points], expected)
    return ours, theirs


def main():
    print("| Model | A run | `function` | `with_params`, extra | 10,000 runs | Sweep | Open step |")
    for name, model in MODELS.items():
        plain, called, copied, runs, swept, stepped = measure(*model)
        cells = [f"{plain * 1e3:.2f} ms", f"{called / plain:.2f}x"]
        cells += [f"{(copied - plain) * 1e3:.2f} ms", f"{runs:.2f} s"]
        cells += [f"{swept / runs:.2f}x", f"{stepped / runs:.2f}x"]
        print("|", " | ".join([name, *cells]), "|", flush=True)
    ours, theirs = under_jax()
    print(f"The pendulum's sweep: {ours:.2f} s; JAX {theirs:.2f} s, {theirs / ours:.1f} times that")


if __name__ == "__main__":
    main()

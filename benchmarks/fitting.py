"""A run with its Jacobian, and a whole fit, beside CasADi, JAX with diffrax, and plain SciPy.

Every tool takes the same RK4 steps from the same start. The peers use SciPy's `least_squares` with
its default tolerances. Each is timed in a process of its own, after its imports, so that it must
build and compile all that it needs.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.io
from scipy.optimize import least_squares

import estiflow

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "identification"


def tanks():
    table = np.genfromtxt(DATA / "tanks.csv", delimiter=",", skip_header=1)

    def rates(m, x, u, p):
        upper, lower = (m.sqrt(m.fmax(level, 1e-12)) for level in x)
        over = [2 * m.fmax(level - 10, 0) for level in x]
        inflow = p[1] * (upper + p[4] / p[0] * over[0])
        return [p[3] * u - p[0] * upper - over[0], inflow - p[2] * lower - over[1]]

    def output(m, x, p):
        level = m.fmin(x[1], 10)
        return p[5] + (1 - p[5] / 10) * level * (1 + p[6] * (level / 10 - 1))

    return SimpleNamespace(
        rates=rates,
        output=output,
        first=lambda p: [p[7], p[8]],
        dt=4.0,
        substeps=4,
        u=table[:, 0],
        y=table[:, 2],
        input="u",
        signal="level",
        free="k1 k2 k3 k4 spill empty bend x0".split(),
        diagram=lambda: estiflow.load("tanks"),
    )


def emps():
    log = scipy.io.loadmat(DATA / "emps.mat")

    def rates(m, x, u, p):
        friction = p[1] * x[1] + p[2] * m.tanh(x[1] / 0.001) + p[3] * m.fabs(x[1])
        return [x[1], (35.15065188 * u - friction - p[4]) / p[0]]

    def diagram():
        return estiflow.load("servo").add_output("unaided", "model.y")

    return SimpleNamespace(
        rates=rates,
        output=lambda m, x, p: x[0],
        first=lambda p: [0 * p[0]] * 2,
        u=log["vir"].ravel(),
        y=log["qm"].ravel(),
        input="command",
        dt=0.001,
        substeps=1,
        signal="unaided",
        diagram=diagram,
        free="mass viscous coulomb skew offset".split(),
    )


def inputs_of(job):
    return {job.input: job.u} | ({"position": job.y} if job.input == "command" else {})


def tick(job, m, x, u, p):
    h = job.dt / job.substeps
    for _ in range(job.substeps):
        k = [job.rates(m, x, u, p)]
        for share in (0.5, 0.5, 1):
            k.append(job.rates(m, [x[i] + share * h * k[-1][i] for i in (0, 1)], u, p))
        x = [x[i] + h / 6 * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]) for i in (0, 1)]
    return x


def with_casadi(job, count, compiled, by_hand):
    """`by_hand` carries the sensitivities as more state, which beats CasADi's own `jacobian`."""
    import casadi as ca

    x, u, p = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("p", count)
    after, y = ca.vertcat(*tick(job, ca, [x[0], x[1]], u, p)), job.output(ca, x, p)
    q, first, rows = ca.MX.sym("p", count), ca.vertcat(*job.first(p)), len(job.u)
    if by_hand:
        S = ca.SX.sym("S", 2, count)
        moved, J = (
            ca.jtimes(z, ca.vertcat(x, p), ca.vertcat(S, ca.SX.eye(count))) for z in (after, y)
        )
        x, after = ca.vertcat(x, ca.vec(S)), ca.vertcat(after, ca.vec(moved))
        first, y = ca.vertcat(first, ca.vec(ca.jacobian(first, p))), ca.vertcat(y, J.T)
    run = ca.Function("step", [x, u, p], [after, ca.densify(y)], {"cse": True}).mapaccum(rows)
    y = run(ca.Function("first", [p], [first])(q), ca.DM(job.u).T, ca.repmat(q, 1, rows))[1]
    both = ca.Function(
        "both", [q], [y if by_hand else ca.densify(ca.vertcat(y, ca.jacobian(y, q).T))]
    )
    if compiled:
        folder = Path(tempfile.mkdtemp())
        code = ca.CodeGenerator("both.c")
        code.add(both)
        code.generate(f"{folder}/")
        subprocess.run("cc -O2 -shared -fPIC both.c -o both.so -lm".split(), cwd=folder, check=True)
        both = ca.external("both", str(folder / "both.so"))
    (buffer, call), given, found = both.buffer(), np.empty(count), np.empty((rows, count + 1))
    buffer.set_arg(0, memoryview(given))
    buffer.set_res(0, memoryview(found))

    def evaluate(numbers, _=(buffer, both)):
        given[:] = numbers
        call()
        return found[:, 0].copy(), found[:, 1:].copy()

    return evaluate


def with_jax(job, count):
    import diffrax
    import jax
    import jax.numpy as jnp

    class Rk4(diffrax.AbstractERK):
        lower = tuple(map(np.array, ([0.5], [0, 0.5], [0, 0, 1.0])))
        weights, times = np.array([1, 2, 2, 1]) / 6, np.array([0.5, 0.5, 1])
        tableau = diffrax.ButcherTableau(times, weights, np.zeros(4), lower)
        interpolation_cls = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

        def order(self, terms):
            return 4

    term = diffrax.ODETerm(lambda t, x, given: jnp.stack(job.rates(jnp, x, *given)))

    def run(p):
        def step(x, u):
            after, h = x, job.dt / job.substeps
            for _ in range(job.substeps):
                state = Rk4(scan_kind="lax").init(term, 0.0, h, after, (u, p))
                after = Rk4(scan_kind="lax").step(term, 0.0, h, after, (u, p), state, False)[0]
            return after, job.output(jnp, x, p)

        y = jax.lax.scan(step, jnp.stack(job.first(p)), jnp.asarray(job.u))[1]
        return y, y

    both = jax.jit(jax.jacfwd(run, has_aux=True))
    return lambda numbers: tuple(map(np.asarray, both(numbers)[::-1]))


def with_python(job, count):
    import math

    m = SimpleNamespace(sqrt=math.sqrt, tanh=math.tanh, fabs=abs, fmax=max, fmin=min)

    def run(p):
        x, y = job.first(p := p.tolist()), []
        for u in job.u.tolist():
            y.append(job.output(m, x, p))
            x = tick(job, m, x, u, p)
        return np.array(y)

    def evaluate(p):
        y, steps = run(p), 1.5e-8 * np.maximum(np.abs(p), 1)
        return y, np.column_stack([run(p + x) - y for x in np.diag(steps)]) / steps

    evaluate.alone = run
    return evaluate


PEERS = {
    "CasADi, virtual machine": lambda *x: with_casadi(*x, False, False),
    "CasADi, C": lambda *x: with_casadi(*x, True, False),
    "CasADi, virtual machine, sensitivities by hand": lambda *x: with_casadi(*x, False, True),
    "CasADi, C, sensitivities by hand": lambda *x: with_casadi(*x, True, True),
    "JAX with diffrax": with_jax,
    "SciPy on Python": with_python,
}


def measure(name, tool):
    job = {"tanks": tanks, "EMPS": emps}[name]()
    import estiflow.app.fit

    # Not all of LLVM and SciPy is loaded by an import.
    estiflow.probe("gain", {"gain": 2}, {"u": 1})
    if "JAX" in tool:
        import diffrax  # noqa: F401
        import jax

        jax.config.update("jax_enable_x64", True)
    elif "CasADi" in tool:
        import casadi  # noqa: F401
    diagram = job.diagram()
    if tool == "estiflow":
        began = time.perf_counter()
        fit = diagram.fit(job.free, inputs_of(job) | {"z": job.y}, match={job.signal: "z"})
        seconds, rmse = time.perf_counter() - began, fit.rmse[job.signal]
    f = diagram.function(job.free, inputs_of(job), output=job.signal)
    evaluate, known = f.with_jacobian, {}
    if tool != "estiflow":
        began = time.perf_counter()
        evaluate = PEERS[tool](job, len(f.start))

        def both(p):
            if p.tobytes() not in known:
                known.clear()
                known[p.tobytes()] = evaluate(p)
            return known[p.tobytes()]

        run = getattr(evaluate, "alone", lambda p: both(p)[0])
        found = least_squares(lambda p: run(p) - job.y, f.start, lambda p: both(p)[1], f.bounds)
        seconds, rmse = time.perf_counter() - began, np.sqrt(np.mean(found.fun**2))
    # Ours is compiled at its high level after 200,000 ticks.
    repeats = 300 if tool == "estiflow" else 3 if "Python" in tool else 20
    once = min(timeit.repeat(lambda: evaluate(f.start), number=1, repeat=repeats))
    ours, theirs = f.with_jacobian(f.start)[1], evaluate(f.start)[1]
    assert np.abs(ours - theirs).max() < 1e-3 * np.abs(ours).max(), "the Jacobians differ"
    return once, seconds, rmse


def large():
    """A million samples, and 20 parameters: ten lags side by side."""
    from scipy.signal import lfilter

    rng, poles = np.random.default_rng(0), 1 - 0.5 ** np.arange(1, 11.0)
    u = rng.normal(size=10**6)
    y = sum(lfilter([0, np.sqrt(1 - a)], [1, -a], u) for a in poles) + 0.01 * rng.normal(
        size=len(u)
    )
    params = {"rate": 1.2 * (1 - poles), "gain": 0.9 * np.sqrt(1 - poles)}
    diagram = estiflow.Diagram(dt=1, params=params, inputs=["u"], outputs={"y": "lags.y"})
    diagram.add(
        "lags", "nonlinear_plant", "u", f="x - $rate .* x + $gain * u", h="sum(x)", x0=[0] * 10
    )
    began = time.perf_counter()
    fit = diagram.fit(["rate=log", "gain"], {"u": u, "y": y}, match={"y": "y"})
    assert fit.converged and abs(fit.rmse["y"] - 0.01) < 1e-4
    return (
        time.perf_counter() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        fit.trials,
    )


def apart(*words):
    return json.loads(subprocess.check_output([sys.executable, __file__, *words]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if words := sys.argv[1:]:
        print(json.dumps(measure(*words) if words[1:] else large()))
    elif DATA.exists():
        print("| Model | Tool | With its Jacobian | Whole fit | RMSE |\n" + "| --- " * 5 + "|")
        for name in ("tanks", "EMPS"):
            ours = apart(name, "estiflow")
            print(
                f"| {name} | estiflow | {ours[0] * 1e3:.2f} ms | {ours[1]:.2f} s | {ours[2]:.4g} |"
            )
            for tool in PEERS:
                once, whole, rmse = apart(name, tool)
                ratios = f"{once / ours[0]:.1f} times | {whole / ours[1]:.1f} times"
                print(f"| | {tool} | {ratios} | {rmse:.4g} |", flush=True)
        print(
            "A million samples, 20 parameters: {:.0f} s, {:.0f} MB, {} trials".format(
                *apart("large")
            )
        )

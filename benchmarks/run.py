"""Every figure of docs/performance.md, as ratios from one run. Name some to run only those."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import grid
import numpy as np
import peers
import solvers
from model import DT, EHA, diagram, large, same, samples, timed

import estiflow

#: dynamax adds 1e-9 to each covariance that it solves with.
DYNAMAX_TOLERANCE = 1e-5


def row(work, against, ours, theirs, unit, target, at_most=False):
    """Print how many times faster we are; or, for a bound from above, how many times slower."""
    ratio = ours / theirs if at_most else theirs / ours
    met = ratio <= target if at_most else ratio >= target
    cells = [work, against]
    cells += (f"{float(f'{x:.3g}'):,g} {unit}" for x in (ours, theirs))
    cells += [f"{ratio:,.1f}x{' as much' * at_most}", f"{'within ' * at_most}{target}x"]
    print("|", " | ".join([*cells, "met" if met else "missed"]), "|", flush=True)


def one_filter():
    inputs, filter_ = samples(EHA, 1_000_000), diagram(EHA)
    ours, x = timed(lambda: filter_.run(inputs)["x"], 9)
    work = "One filter, a million recorded samples"
    for peer, repeats, tolerance, target in [
        (peers.filterpy, 1, 1e-9, 300),
        (peers.dynamax, 3, DYNAMAX_TOLERANCE, 25),
        (peers.hand_written, 9, 1e-9, 2),
    ]:
        theirs, expected = timed(peer(EHA, **inputs), repeats)
        same(x, expected, tolerance)
        name = "C, `-O3 -march=native`" if peer is peers.hand_written else peer.__name__
        row(work, name, ours * 1e3, theirs * 1e3, "ns", target, peer is peers.hand_written)


def plant_and_filter():
    (A, B, C, Q, _, P0), first, steps = EHA, np.array([1.0, 0, 0]), 20_000
    # PathSim predicts before it first corrects, so its prior is one step on.
    priors = {peers.pathsim: {"x0": B, "P0": A @ P0 @ A.T + Q}, peers.jaxonomy: {}}
    for (peer, prior), target in zip(priors.items(), (500, 50), strict=True):
        loop = estiflow.Diagram(dt=DT, steps=steps, outputs={"x": "kf.x"})
        loop.add("u", "constant", value=1).add("plant", "state_space", "u", A=A, B=B, C=C, x0=first)
        loop.add("kf", "kalman_filter", ["plant", "u"], **EHA._asdict() | prior)
        ours, x = timed(lambda loop=loop: loop.run()["x"], 30)
        theirs, expected = timed(peer(EHA, first, steps), 3)
        same(x[:1000], expected[:1000])
        per_step = 1e9 / steps
        row("Plant and filter", peer.__name__, ours * per_step, theirs * per_step, "ns", target)


def recordings():
    inputs, filter_ = samples(EHA, 200, 1000), diagram(EHA)
    ours, x = timed(lambda: filter_.run(inputs, batch=True)["x"], 60)
    theirs, expected = timed(peers.dynamax(EHA, **inputs), 60)
    same(x, expected, DYNAMAX_TOLERANCE)
    row("200 recordings of 1,000 samples", "dynamax, vmap", ours * 5e3, theirs * 5e3, "ns", 10)


def monte_carlo():
    paper = estiflow.load("eha_wsvsf")
    ours, fast = timed(lambda: paper.run(runs=10_000, record=False), 3)
    theirs, slow = timed(lambda: paper.run(runs=10_000, record=False, lanes=1, threads=1), 2)
    same(list(fast.metrics.values()), list(slow.metrics.values()), 0)
    row("`eha_wsvsf`, 10,000 runs", "One lane, one thread", ours, theirs, "s", 5)


def process(*arguments):
    here = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    return subprocess.run(arguments, check=True, capture_output=True, text=True, env=here).stdout


def start_up():
    command = Path(sys.executable).with_name("estiflow")
    ours = timed(lambda: process(command, "run", "eha_wsvsf"), 7)[0]
    theirs = timed(lambda: process(sys.executable, "-c", "import numpy"), 7)[0]
    row("`estiflow run eha_wsvsf`, whole process", "`import numpy`", ours, theirs, "s", 6, True)


def large_filter():
    model = large()
    inputs, filter_ = samples(model, 5000), diagram(model)
    ours, x = timed(lambda: filter_.run(inputs)["x"])
    theirs, expected = timed(peers.filterpy(model, **inputs))
    same(x, expected)
    row("50 states, 10 sensors", "filterpy", ours * 200, theirs * 200, "µs", 1)
    program = "from model import *; m = large(); diagram(m).run(samples(m, 1))"
    start = timed(lambda: process(sys.executable, "-c", program), 3)[0]
    row("The same, from a new process to its first result", "The allowance", start, 3, "s", 1, True)


def stepping():
    inputs, filter_ = samples(EHA, 20_000), diagram(EHA)
    z, u = inputs.values()

    def live():
        step, estimates = filter_.start().step, np.empty((len(z), 3))
        for k in range(len(z)):
            estimates[k] = step(z=z[k], u=u[k])["x"]
        return estimates

    (ours, x), (theirs, expected) = timed(live), timed(peers.filterpy(EHA, **inputs))
    same(x, expected)
    row("`step()` from Python", "filterpy", ours * 50, theirs * 50, "µs", 15)


def large_filters():
    for part, n, m, target in [("ukf", 24, 8, 20), ("ekf", 40, 13, 3), ("ekf", 6, 26, 6)]:
        _, ours, theirs, _ = grid.measure(part, False, n, m)
        work = f"{part.upper()}, {n} states, {m} channels"
        row(work, "filterpy", ours * 1e6, theirs * 1e6, "µs", target)


def sizes():
    found = grid.sizes()
    point = min(found, key=lambda x: found[x].theirs / found[x].ours)
    times = found[point].ours * 1e6, found[point].theirs * 1e6
    row(f"The grid's worst point: {grid.name(point)}", "filterpy", *times, "µs", 1)
    point = max(found, key=lambda x: found[x].start)
    work = f"Its slowest start: {grid.name(point)}"
    row(work, "The allowance", found[point].start, 3, "s", 1, True)
    before, point, explained = grid.steepest(found)
    work, against = f"Its steepest step: {grid.name(point)}", f"{grid.name(before)}, scaled"
    row(work, against, found[point].ours * 1e6, explained * 1e6, "µs", 2, True)


def continuous():
    for problem in solvers.PROBLEMS:
        ours = solvers.seconds(problem, solvers.ours, 30)
        for name, peer, repeats, target in [
            ("PathSim", solvers.pathsim, 1, 100),
            (f"`solve_ivp`, {'Radau' if problem.stiff else 'RK45'}", solvers.scipy, 2, 100),
            ("`solve_ivp`, LSODA", solvers.lsoda, 3, 100),
            ("diffrax", solvers.diffrax, 30, 1),
        ]:
            theirs = solvers.seconds(problem, peer, repeats)
            row(problem.name, name, ours * 1e3, theirs * 1e3, "ms", target)


def memory():
    program = (
        "import estiflow, re; estiflow.load('eha_wsvsf', steps=10**8).run(record=False);"
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    peak = int(process(sys.executable, "-c", program)) * 1024 / 1e6
    row("`eha_wsvsf`, 1e8 steps, metrics alone", "The allowance", peak, 300, "MB", 1, True)


def many_blocks():
    def load_and_compile(size, folder):
        kinds = ["gain, gain: 0.5, in: b{0}", "unit_delay, in: b{0}", "sum, in: [b{0}, b{1}]"]
        entries = ["sine", *(kinds[n % 3].format(n, n - 1) for n in range(size - 1))]
        lines = [f"  b{n}: {{type: {entry}}}" for n, entry in enumerate(entries)]
        head = [
            "dt: 0.01",
            "steps: 1",
            f"outputs: {{y: b{size - 1}}}",
            "blocks:",
        ]
        path = Path(folder, "chain.yaml")
        path.write_text("\n".join(head + lines))
        began = time.perf_counter()
        estiflow.load(path).run()
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        # Ten small loads alternate with each large one, so that both meet the same drift in the
        # machine's speed. Every size differs a little, so that no compiled code is found again.
        few, many = [], []
        for turn in range(5):
            few += [load_and_compile(1000 - 10 * turn - n, folder) for n in range(10)]
            many.append(load_and_compile(10_000 - turn, folder))
    few, many = np.mean(few), np.mean(many)
    row("Loading and compiling 10,000 blocks", "1,000 blocks", many, few, "s", 12, True)


BENCHMARKS = [one_filter, plant_and_filter, recordings, monte_carlo, start_up, large_filter]
BENCHMARKS += [stepping, memory, many_blocks, continuous, large_filters, sizes]

print("| Work | Against | estiflow | The other | Ratio | Target | |\n" + "| --- " * 7 + "|")
for benchmark in BENCHMARKS:
    if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
        benchmark()

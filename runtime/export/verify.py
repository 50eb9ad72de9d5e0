"""Comparing exported code with the Python engine, and with the native engine for a long run."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..core.errors import RunError, count
from ..core.events import TIME, time_input
from ..core.params import Array
from ..diagram.calls import Call, StateForm
from ..diagram.jumps import Chain
from ..diagram.model import Model
from ..engine import passes
from ..engine.runner import Options, Runner
from ..engine.work import Runset
from .artefacts import Artefact, run_main
from .c import Source
from .settling import settling_ticks
from .toolchain import compiler

#: The greatest relative difference that passes.
TOLERANCE = {"double": 1e-9, "float": 1e-3}
_LEAST_STEPS, _MOST_STEPS = 2000, 2**20
#: After the least steps, the Python engine goes on until it has called so many tasks.
_CALLS = 40_000
#: The relative size of a perturbation that stands for rounding, the multiple of its effect that
#: passes, and the steps for which that effect counts.
_ROUNDING, _MARGIN, _WINDOW = 1e-14, 10, 200


def compare(
    model: Model,
    source: Source,
    artefact: Artefact,
    recording: Mapping[str, Array],
    origin: str,
    seed: int,
) -> tuple[float, str]:
    """The largest difference, and what was compared. Too large a one is a RunError.

    `origin` says where the recording is from.
    """
    runner = Runner(replace(model, graph=replace(model.graph, metrics={})))
    inputs, given, steps = _inputs(runner, source, recording, seed)
    fed = f" of {origin}" if recording else " of random inputs" if inputs else ""
    fed += ", mirrored until the slowest mode settles," * bool(recording and steps > given)
    advice = "; the inputs were random, so give a recording by --data" * ("random" in fed)
    tolerance, lines, differences = TOLERANCE[source.real], [], []

    def run(runner: Runner, engine: str, length: int) -> dict[str, Array]:
        rows, more = {k: x[:length] for k, x in inputs.items()}, 0
        if runner.schedule.backward and not (artefact.ends or _smooths_whole_run(runner)):
            # An FMU's smoother is not told of the end, and goes on with the last sample.
            more = runner.schedule.flush
            rows = {k: _lengthened(x, length + more, "edge") for k, x in rows.items()}
            rows |= {k: time_input(x[None, :, 0])[0] for k, x in rows.items() if k == TIME}
        ran = passes.begin(
            runner, _tables(rows), length + more, Runset(seed, range(1)), Options(engine)
        )()
        if ran.failed:
            raise RunError(ran.failure + advice) from ran.cause
        return {name: x[0, :length] for name, x in ran.items()}

    def headline(worst: float, name: str) -> str:
        over = f"over {count(steps, 'step')}{fed}"
        return f"The largest relative difference {over} is {worst:.2g}, in {name!r}"

    # The native engine shares the tracer with the C, so it cannot stand in for the Python engine.
    first = min(steps, _python_steps(runner, artefact))
    python, native = run(runner, "python", first), run(runner, "native", steps)
    # An output that is still small has the rounding of float at its later size.
    sizes = {k: _largest(x[:given]) for k, x in native.items() if source.real == "float"}
    for engine, expected, length in (("Python", python, first), ("native", native, steps)):
        errors = _errors(artefact.run(inputs, length), expected, given, sizes)
        worst, name = max((float(x.max()), k) for k, x in errors.items())
        what = f"{artefact.name} against the {engine} engine"
        stretch = f"{'the first ' * (length < steps)}{count(length, 'step')}"
        lines.append(f"{what}: {worst:.2g} over {stretch}")
        differences.append((worst, name))
        loose, spreads = [k for k, x in errors.items() if x.max() > tolerance], {}
        if loose and engine == "Python":
            # NumPy rounds otherwise than the C, and a diagram may amplify that.
            spreads = _errors(run(_perturbing(runner), "python", length), python, given, sizes)
        for name in sorted(loose, key=lambda name: -errors[name].max()):
            allowed = _MARGIN * _lately(spreads[name]) if spreads else 0
            if (over := errors[name] > np.maximum(tolerance, allowed)).any():
                raise RunError(
                    f"{headline(errors[name].max(), name)}, which is over {tolerance:g}; nothing "
                    f"was written{advice}\n  {what}: they part at step {over.argmax():,}"
                )
        if loose:
            step = min(np.argmax(errors[name] > tolerance) for name in loose)
            lines[-1] += f"; from step {step:,} on, rounding alone can explain it"
            warnings.warn(
                "the diagram amplifies rounding, as a chaotic or ill-conditioned one does, so from "
                f"step {step:,} on the Python engine cannot verify {', '.join(map(repr, loose))}",
                stacklevel=2,
            )
    return max(differences)[0], "\n  ".join([headline(*max(differences)), *lines])


def _python_steps(runner: Runner, artefact: Artefact) -> int:
    schedule, whole = runner.schedule, _smooths_whole_run(runner)
    if whole and not artefact.ends:
        # An FMU cannot be told that the record is shorter.
        return _MOST_STEPS
    periods = [
        x.clock.period for x in schedule.tasks if not (whole and x.instance in schedule.backward)
    ]
    # A solver's one task calls many methods.
    afforded = 0 if runner.model.graph.solver else _CALLS // max(len(periods), 1)
    return max(_LEAST_STEPS, afforded, 2 * max(periods, default=0))


def _smooths_whole_run(runner: Runner) -> bool:
    return any(one.block and not one.block.stretch for one in runner.schedule.backward)


def _errors(
    found: Mapping[str, Array], expected: Mapping[str, Array], given: int, sizes: dict[str, float]
) -> dict[str, Array]:
    """At each step, the difference over the largest value; infinite if only one is missing.

    The `given` steps have their own largest value, which is at least that in `sizes`.
    """
    errors = {}
    for name, rows in expected.items():
        gaps = np.nan_to_num(np.abs(found[name] - rows), posinf=np.inf)
        gaps[np.isnan(found[name]) != np.isnan(rows)] = np.inf
        size = np.full(len(rows), _largest(rows))
        size[:given] = max(_largest(rows[:given]), sizes.get(name, 0))
        with np.errstate(over="ignore"):
            errors[name] = gaps.reshape(len(rows), -1).max(axis=1) / size
    return errors


def _largest(rows: Array) -> float:
    return float(np.abs(rows[~np.isnan(rows)]).max(initial=1e-300))


def _lately(spread: Array) -> Any:
    padded = np.pad(np.nan_to_num(spread, posinf=0), (_WINDOW, 0))
    return np.lib.stride_tricks.sliding_window_view(padded, _WINDOW + 1).max(axis=1)


def _perturbing(runner: Runner) -> Runner:
    runner, rng = Runner(runner.model), np.random.default_rng(0)
    for task in runner.schedule.tasks:
        task.call = _Perturbed(task.call, rng)
    return runner


class _Perturbed(Chain):
    """A call whose results move as rounding would move them."""

    def __init__(self, call: Call, rng: np.random.Generator) -> None:
        super().__init__(call)
        self._call, self._rng = call, rng

    def __call__(self, values: Mapping[str, Any], callee: Any = None) -> Any:
        form = StateForm(result := self._call(values, callee))
        return form.join([self._moved(np.multiply(leaf, 1.0)) for leaf in form.split(result)])

    def _moved(self, x: Array) -> Array:
        """A whole number is exact, and may be a count or an index."""
        return np.where(x == np.rint(x), x, x * self._rng.normal(1, _ROUNDING, np.shape(x)))


def _inputs(
    runner: Runner, source: Source, recording: Mapping[str, Array], seed: int
) -> tuple[dict[str, Array], int, int]:
    """The inputs, and their steps before and after any that are added for the slowest mode."""
    model, rng, single = runner.model, np.random.default_rng(seed), source.real == "float"

    def noise(steps: int) -> dict[str, Array]:
        inputs = {x.name: rng.normal(size=(steps, *x.shape)) for x in source.inputs}
        if source.events:
            inputs[TIME] = np.tile(rng.uniform(0, 2 * source.dt, (steps, 1)), 2)
        return inputs

    given = len(next(iter(recording.values()))) if recording else model.steps or _LEAST_STEPS
    inputs, steps = dict(recording) or noise(given), given
    # Rounding in double does not build up enough to need more than a recording.
    if not (model.uses_steps or _smooths_whole_run(runner)) and (single or not recording):
        slowest = settling_ticks(runner, _tables(inputs), seed, _MOST_STEPS)
        steps = max(given, min(slowest, _MOST_STEPS))
        if slowest > _MOST_STEPS:
            warnings.warn("the slowest mode had not settled when verifying stopped", stacklevel=3)
        if recording:
            inputs = {k: _lengthened(x, steps, "symmetric") for k, x in inputs.items()}
        elif inputs and single:
            # Noise shows errors in the dynamics, but only a steady input shows them in the level.
            inputs = {k: _lengthened(x, 2 * steps, "edge") for k, x in noise(steps).items()}
            given, steps = steps, 2 * steps
        elif steps > given:
            inputs = noise(steps)
    if source.events:
        inputs[TIME] = time_input(np.cumsum(inputs[TIME][:, 1])[None])[0]
    return inputs, given, steps


def _tables(inputs: Mapping[str, Array]) -> dict[str, Array]:
    return {k: np.ascontiguousarray(x, float).reshape(1, len(x), -1) for k, x in inputs.items()}


def _lengthened(samples: Array, steps: int, mode: Literal["symmetric", "edge"]) -> Array:
    return np.pad(samples, [(0, steps - len(samples)), *[(0, 0)] * (samples.ndim - 1)], mode)


def run_exported(
    source: Source, inputs: Mapping[str, Array], steps: int, settings: Sequence[str] = ()
) -> dict[str, Array]:
    """What main.c prints for these inputs and each NAME=VALUE, by output."""
    with compiler().executable(source.files, "the C") as main:
        return run_main(main, source, inputs, steps, settings)

"""What many tests share: running on both engines, and comparing to the promised precision."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import estiflow
from estiflow.export.c import generate
from estiflow.export.verify import run_exported

ROOT = Path(__file__).resolve().parent.parent
ENGINES = ("native", "python")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")


def shared_data(*parts):
    """A reference file from outside the project. Its absence is a skip, but a failure in CI."""
    path = ROOT.parent.joinpath("shared", "data", *parts)
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no reference data at {path}")
    return path


def assert_close(actual, expected, tolerance=1e-9):
    """Equal in shape and in where samples are missing, and close relative to the largest value."""
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    assert actual.shape == expected.shape
    scale = np.max(np.abs(expected[np.isfinite(expected)]), initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * scale, equal_nan=True)


def assert_same(first, second, tolerance=1e-9):
    assert list(first) == list(second)
    assert first.latency == second.latency
    for name in first:
        assert_close(first[name], second[name], tolerance)
    for name in first.metrics:
        assert_close(first.metrics[name], second.metrics[name], tolerance)


def on_both_engines(run, *args, **kwargs):
    """The native result, once the Python engine has agreed with it."""
    native, python = (run(*args, engine=engine, **kwargs) for engine in ENGINES)
    assert_same(native, python)
    return native


def probe(*args, **kwargs):
    return on_both_engines(estiflow.probe, *args, **kwargs)


def run(diagram, *args, **kwargs):
    return on_both_engines(diagram.run, *args, **kwargs)


def diagram_of(function):
    """Its one block, `f`, is a user's own."""

    class Wrapped(estiflow.Block):
        def output(self, u):
            return function(u)

    return estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "f"}).add("f", "wrapped", "u")


def called_back(diagram, **samples):
    """The blocks that the native engine hands to Python, and why. Give one sample of each input."""
    lowered = diagram._design.runner(None, samples, None).native.lowered
    return {back.task.instance.path: back.reason for group in lowered.callbacks for back in group}


def tool(name):
    if not shutil.which(name):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return name


def assert_exports(diagram, inputs, real="double", tolerance=1e-9):
    expected = diagram.run(inputs, seed=3)
    model = diagram._design.runner(None, {k: x[0] for k, x in inputs.items()}, expected.steps).model
    found = run_exported(generate(model, "model", real, seed=3), inputs, expected.steps)
    for name in expected:
        assert_close(found[name], expected[name], tolerance)

"""One generated method on the Python engine, the native engine, in C, and differentiated."""

import ctypes
import linecache
import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import estiflow
from estiflow.core.block import DEFINED
from estiflow.engine.runner import Options
from estiflow.export.c import generate

from .grammar import PRELUDE

RUNS, TICKS = 6, 6
_PLAIN = [-3, -2, -1.5, -1, -0.5, -0.0, 0.0, 0.0, 0.25, 0.5, 1, 1, 2, 2.5, 4]
_BLOCKS = """
class Stateless(Block):
    def output(self, u):
        return shown(method(u))


class Stateful(Block):
    def start(self):
        return np.array([1.0, -0.5])

    def output(self, state, u):
        return shown(method(np.append(state, u[0])))

    def update(self, state, u):
        return np.clip(np.nan_to_num(method(u)[-2:]), -4, 4)


class Bare(Block):
    def output(self, u):
        return method(u)
"""
#: What a program needs, to make a whole number that a float cannot hold.
_LONG = r"\*\* ?3|1e\+?200|1103515245|exp\(|finite\("
_KINDS = ["stateless"] * 4 + ["stateful", "bare"]


class Verdict(NamedTuple):
    #: "agrees", "called back", "invalid", or else where a difference was seen.
    kind: str
    detail: str = ""

    @property
    def is_fault(self):
        return self.kind not in ("agrees", "called back", "invalid")


def samples(seed):
    """Sums and products of these are exact. The last two runs have missing samples."""
    rng = np.random.default_rng(seed)
    u = rng.choice(_PLAIN, (RUNS, TICKS, 3))
    u[-2:][rng.random((2, TICKS, 3)) < 0.2] = np.nan
    u[0, 0] = [1.25, -0.75, 2.25]
    return u


def _load(text):
    """With its source where the tracer looks for it."""
    source, file = f"{PRELUDE}\n\n{text}\n{_BLOCKS}", "<generated>"
    linecache.cache[file] = len(source), None, source.splitlines(True), file
    names = {"__name__": __name__, "Block": estiflow.Block}
    exec(compile(source, file, "exec"), names)
    return names


def compare(text, seed):
    try:
        with warnings.catch_warnings(record=True) as warned, np.errstate(all="ignore"):
            warnings.simplefilter("always")
            verdict = _compare(text, _load(text), seed)
    except SyntaxError:
        return Verdict("invalid")
    finally:
        for kind in _KINDS:
            DEFINED.pop(kind, None)
    asking = [str(x.message) for x in warned if "please report" in str(x.message)]
    return Verdict("a warning", asking[0]) if asking else verdict


def _compare(text, names, seed):
    u = samples(seed)
    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "f"})
    design = diagram.add("f", _KINDS[seed % len(_KINDS)], "u")._design

    def run(engine, lanes=None):
        return design.run({"u": u}, 0, range(RUNS), None, Options(engine, lanes=lanes))["y"]

    try:
        runner, expected = design.runner_for({"u": u}), run("python")
    except estiflow.DiagramError:
        return Verdict("invalid")
    if expected.ndim != 3:
        return Verdict("invalid")
    settled = _unmoved_by_rounding(names, lambda: run("python"), expected)
    try:
        found = {"one lane": run("native", 1), "many lanes": run("native", 4)}
        backs = [back.reason for group in runner.native.lowered.callbacks for back in group]
        found |= {} if backs else {"C": _in_c(runner.model, u, expected.shape)}
        for where, y in found.items():
            for at in map(tuple, np.argwhere(~_close(y, expected) & settled)):
                given = u[at[0], : at[1] + 1].tolist()
                return Verdict(where, f"y[{at[2]}] is {y[at]}, not {expected[at]}, after {given}")
        if backs and "2^53" in backs[0] and not re.search(_LONG, text):
            return Verdict("a needless stop", backs[0])
        if backs:
            return Verdict("called back", backs[0])
        return _derivative(names["method"], seed)
    except Exception as error:
        return Verdict(f"a crash with {type(error).__name__}", str(error))


def _close(found, expected):
    return np.isclose(found, expected, rtol=1e-9, atol=1e-12, equal_nan=True)


def _unmoved_by_rounding(names, run, expected):
    """For each result, whether its run has so far been deaf to the last bits of `rounded`."""
    same = np.ones(expected.shape, bool)
    for rounding in (
        (1 + 2.0**-50, 1 - 2.0**-50) if "rounded" in _all_names(names["method"]) else ()
    ):
        names["ROUNDING"] = rounding
        same &= _close(run(), expected)
    names["ROUNDING"] = 1.0
    return np.logical_and.accumulate(same.all(axis=2, keepdims=True), axis=1)


def _all_names(function):
    codes = [function.__code__]
    for code in codes:
        codes += [x for x in code.co_consts if hasattr(x, "co_names")]
    return {name for code in codes for name in code.co_names}


def _in_c(model, u, shape):
    """As the engines give it: NaN from the tick at which a run stops."""
    source, y = generate(model, "model"), np.full(shape, np.nan)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in source.files.items():
            Path(folder, name).write_text(text, "utf-8")
        flags = "-std=c99 -Wall -Wextra -Werror -pedantic -ffp-contract=off -shared -fPIC -nostdlib"
        command = ["cc", *flags.split(), "model.c", "-o", "model.so", "-lm", "-lc"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        library = ctypes.CDLL(str(Path(folder, "model.so")))
    state = np.zeros(source.footprint.ram // 8 + 1)
    for given, rows in zip(u, y, strict=True):
        library.model_init(state.ctypes)
        for sample, row in zip(given, rows, strict=True):
            if library.model_step(state.ctypes, sample.ctypes, row.ctypes):
                row[:] = np.nan
                break
    ctypes.CDLL(None).dlclose(ctypes.c_void_p(library._handle))
    return y


def _derivative(method, seed):
    """Against central differences, where those on each side and at two steps agree."""
    slopes, rng = estiflow.jacobian(method), np.random.default_rng(seed)
    for x in rng.uniform(-3, 3, (3, 3)):
        x.flags.writeable = False
        try:
            y = method(x)
            sides = [
                np.transpose([(method(x + h * axis) - y) / h for axis in np.eye(3)])
                for h in (1e-5, -1e-5, 3e-5, -3e-5)
            ]
        except Exception:
            continue
        expected = (sides[0] + sides[1]) / 2
        smooth = np.ptp(sides, axis=0) <= 1e-3 * (1 + np.abs(expected))
        smooth &= np.abs(y)[:, None] < 1e4
        try:
            found = slopes(x)
        except estiflow.BlockError as error:
            return Verdict("called back", re.sub(r".*because ", "no derivative: ", str(error)))
        for at in map(tuple, np.argwhere(smooth & ~np.isclose(found, expected, 1e-4, 1e-5))):
            detail = f"slope {at} is {found[at]}, not {expected[at]}, at {x.tolist()}"
            return Verdict("the derivative", detail)
    return Verdict("agrees")

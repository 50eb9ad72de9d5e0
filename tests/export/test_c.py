"""Exported C compiles cleanly, and gives the runtime's numbers."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.special

import estiflow
from estiflow.diagram import catalog
from estiflow.export.toolchain import FLAGS
from support import assert_exports, tool

CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
TIMING = """
    dt: 0.1
    inputs: {u: {shape: 2}, z: }
    blocks:
      frames: {type: frame, size: 6, in: u}
      scaled: {type: expression, expression: u / (1 + sum(abs(u))), in: frames}
      back: {type: unframe, in: scaled}
      slow: {type: delay, samples: 5, every: 3, initial: 7, in: "back[0]"}
      joined: {type: sum, in: [slow, u]}
      gps: {type: sensor, cov: 1, dropout: 0.3, every: 4, in: z}
      kf: {type: kalman_filter, A: 0.9, C: 1, Q: 1, R: 1, in: gps}
      bits: {type: prbs, order: 5, hold: 2}
      table: {type: constant, value: [3, 1, 4, 1, 5]}
      looked_up: {type: unframe, in: table}
      total: {type: integrator, in: u}
      wave: {type: chirp, f1: 2, duration: 3}
    outputs: {y: joined, x: kf.x, P: kf.P, gps: gps, bits: bits, l: looked_up, i: total, w: wave}
"""


@pytest.fixture(autouse=True)
def needs_a_compiler():
    tool("cc")


def with_its_tables(diagram):
    """A job's parameters that have no default take their values in its simulation."""
    params = diagram._design.document.params
    return diagram.with_params({k: x.simulated for k, x in params.items() if x.simulated})


@pytest.mark.parametrize("name", catalog.graphs())
@pytest.mark.long
def test_shipped_diagrams(name):
    diagram, rng = estiflow.load(name, steps=600), np.random.default_rng(0)
    if diagram._design.document.simulates:
        assert "its simulation" in with_its_tables(diagram).export("c", verify=True).verdict
        return
    shapes = diagram._design.model(None).graph.inputs
    assert_exports(diagram, {k: rng.normal(size=(600, *(x or ()))) for k, x in shapes.items()})


# That one holds its whole record, so it is for no small device.
@pytest.mark.parametrize("name", [x for x in catalog.graphs() if x != "orientation_offline"])
@pytest.mark.long
def test_every_shipped_diagram_is_under_200_kb_of_c(name):
    files = with_its_tables(estiflow.load(name)).export("c").files
    assert max(file.stat().st_size for file in files) < 200_000


@pytest.mark.parametrize("single", [False, True])
def test_a_24_state_ukf_fits_64_kb_of_flash_and_takes_what_export_says(single):
    rng = np.random.default_rng(0)
    params = {"A": rng.normal(size=(24, 24)) / 12, "C": rng.normal(size=(8, 24))}
    diagram = estiflow.Diagram(dt=1, params=params, inputs=["z"], outputs={"x": "ukf.x"})
    model = {"f": "$A @ x + 0.1 * sin(x)", "h": "$C @ x", "x0": np.zeros(24)}
    diagram.add("ukf", "ukf", "z", Q=0.1, R=1, **model)
    samples = {"z": rng.normal(size=(200, 8))}
    said = diagram.export(".", samples, name="nav", float=single, verify=True).footprint
    Path("board.c").write_text("""
        #include "nav.h"
        nav_state state; nav_inputs in; nav_outputs out;
        int main(void) { nav_init(&state); return nav_step(&state, &in, &out); }
    """)
    build = [tool("arm-none-eabi-gcc"), *CORTEX_M4, "-Os", "-fstack-usage", "nav.c", "board.c"]
    subprocess.run([*build, "--specs=nosys.specs", "--specs=nano.specs", "-lm"], check=True)
    text, data = subprocess.check_output(["arm-none-eabi-size", "a.out"]).split()[6:8]
    assert int(text) + int(data) <= 64 * 1024
    listed = subprocess.check_output(["arm-none-eabi-nm", "-S", "a.out"], text=True)
    assert int(re.search(r"(\w+) B state$", listed, re.MULTILINE)[1], 16) == said.ram
    (usage,) = Path().glob("*nav.su")
    stack = max(int(line.split("\t")[1]) for line in usage.read_text().splitlines())
    assert stack / 2 < said.stack < 2 * stack + 256
    # At the least, 49 points pass through A, and their covariance is summed.
    assert 2 * (2 * 49 * 24 * 24) < said.operations < 500_000


def test_float_keeps_a_slow_linear_loop_that_is_large_enough_for_kernels():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    A = turn @ np.diag(1 - rng.uniform(1e-4, 1e-3, 40)) @ turn.T
    diagram = estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "plant.y"})
    diagram.add("plant", "state_space", "u", A=A, B=rng.normal(size=40), C=rng.normal(size=40))
    assert_exports(diagram, {"u": np.ones(40_000)}, "float", 1e-5)


@pytest.mark.parametrize(("real", "tolerance"), [("double", 1e-9), ("float", 1e-5)])
def test_rates_frames_latency_noise_and_missing_samples(load, real, tolerance):
    rng = np.random.default_rng(0)
    z = np.where(np.arange(50) == 8, np.nan, rng.normal(size=50))
    assert_exports(load(TIMING), {"u": rng.normal(size=(50, 2)), "z": z}, real, tolerance)


def test_a_filter_too_large_to_unroll():
    rng = np.random.default_rng(0)
    diagram = estiflow.Diagram(dt=1, inputs=["z"], outputs={"x": "kf.x"})
    A, C = rng.normal(size=(14, 14)) / 5, rng.normal(size=(3, 14))
    diagram.add("kf", "kalman_filter", "z", A=A, C=C, Q=1, R=1)
    assert_exports(diagram, {"z": rng.normal(size=(30, 3))})


@pytest.mark.parametrize(("bias", "window"), [(0.1, 16), (9.81, 16), (9.81, 512)])
def test_float_stays_accurate_for_an_hour_with_a_biased_accelerometer(bias, window):
    dt, rng = 0.01, np.random.default_rng(0)
    t = np.arange(round(3600 / dt)) * dt
    position = np.sin(t) + 1e-3 * rng.normal(size=len(t))
    inputs = {
        "position": position,
        "acceleration": bias - np.sin(t) + 0.1 * rng.normal(size=len(t)),
    }
    # In float, the differenced position alone is uncertain by 6e-6.
    assert_exports(
        estiflow.load("velocity", {"window": window, "cutoff": 2}, dt=dt), inputs, "float", 5e-5
    )


def test_float_keeps_time_and_a_running_sum_that_matters(load):
    diagram = load("""
        dt: 0.01
        duration: 3600
        blocks:
          wave: {type: sine, frequency: 7, offset: 0.1}
          total: {type: integrator, in: wave}
        outputs: {wave: wave, total: total}
    """)
    assert_exports(diagram, {}, "float", 1e-6)


@pytest.mark.parametrize("flags", [[], ["--float"]])
def test_it_builds_for_a_cortex_m4_with_no_heap_and_no_globals(cli, write, flags):
    strict = [*FLAGS, "-Wconversion", "-Wdouble-promotion", "-Wshadow"]
    for graph, name in [(write(TIMING), "d"), ("velocity", "velocity")]:
        assert cli("export", graph, "--to", "c", "-o", name, *flags).code == 0
        build = [tool("arm-none-eabi-gcc"), *CORTEX_M4, f"{name}/{name}.c"]
        subprocess.run([*build, *strict, "-c"], check=True)
        subprocess.run([*build, *FLAGS, f"{name}/main.c", "--specs=nosys.specs", "-lm"], check=True)
        listed = subprocess.check_output(["arm-none-eabi-nm", f"{name}.o"], text=True)
        symbols = [line.split()[-2:] for line in listed.splitlines()]
        assert {x for kind, x in symbols if kind.isupper() and kind != "U"} == {
            f"{name}_init",
            f"{name}_step",
        }
        assert not [x for kind, x in symbols if kind in "bBdD"]
        allowed = r"__aeabi_\w+|mem(set|cpy)|(sin|cos|log|sqrt|fmod|fabs)f?"
        assert all(re.fullmatch(allowed, x) for kind, x in symbols if kind == "U")
    assert bool(flags) != any(x.startswith("__aeabi_d") for _, x in symbols)


def test_the_users_text_stays_text(cli):
    outputs = {'*/ "; int x = ??/': "int", "=1+1": "sin", "t": "NAN", "é": "int", "e": "sin"}
    diagram = estiflow.Diagram(title="*/ #error x ??/\n\\", dt=1, inputs=["NAN"], outputs=outputs)
    diagram.add("int", "unit_delay", "NAN").add("sin", "function", "int", function="sin")
    diagram.save("2 main.yaml")
    assert cli("export", "2 main.yaml", "--verify", "-o", "c").code == 0
    subprocess.run(["cc", *FLAGS, *Path("c").glob("*.c"), "-lm"], check=True)
    printed = subprocess.check_output("./a.out", input="NAN,other\n1,x\n", text=True)
    assert printed.splitlines()[0] == """t,"*/ ""; int x = ??/",'=1+1,output t,é,e"""


@pytest.mark.parametrize(
    ("rows", "code", "words"),
    [
        ("t, acceleration,position\r\n0,0,1\r\n1,0,1.5\r\n", 0, "\n0.0005,"),
        ("t,position\n", 2, "no column acceleration"),
        ("1,0\n1,0,3\n", 2, "line 2 has 3 columns, not 2"),
        ("1,0\n1,x\n", 2, "line 2: acceleration is not a number"),
        ("1,0\n,0\n", 1, "missing, at t = 0.0005 s"),
    ],
)
def test_main_reads_csv(cli, rows, code, words):
    cli("export", "velocity", "--set", "window=2")
    subprocess.run(["cc", *Path("velocity").glob("*.c"), "-lm"], check=True)
    done = subprocess.run("./a.out", input=rows, text=True, capture_output=True)
    assert done.returncode == code
    assert words in done.stdout + done.stderr


class Decided(estiflow.Block):
    def output(self, u):
        return scipy.special.zeta(2 + u * u)


def test_a_block_that_cannot_be_exported_is_refused_by_name(cli, write):
    code, _, err = cli(
        "export", write("dt: 1\ninputs: [u]\nblocks: {b: {type: decided, in: u}}\noutputs: {y: b}")
    )
    assert (code, Path("d").exists()) == (2, False)
    assert "d.yaml:3:10: block 'b': cannot be exported, because it calls " in err


def test_verify_fails_when_the_c_is_wrong(cli, monkeypatch):
    from estiflow.export import expressions

    assert (
        "largest relative difference"
        in cli("export", "velocity", "--verify", "--set", "window=4").out
    )
    monkeypatch.setitem(expressions._INFIX, "subtract", ("+", 4))
    code, _, err = cli("export", "velocity", "--verify", "--set", "window=4", "-o", "wrong")
    assert (code, Path("wrong").exists()) == (1, False), err


def test_a_users_own_main_is_not_overwritten(cli, write):
    write("mine", "c/main.c")
    assert cli("export", "velocity", "-o", "c").code == 2
    assert [(path.name, path.read_text()) for path in Path("c").iterdir()] == [("main.c", "mine")]


def test_a_recording_gives_the_tick_the_shapes_and_the_samples_to_verify_on(cli, write):
    path = write(
        "inputs: [u]\nblocks: {r: {type: function, function: sqrt, in: u}}\noutputs: {y: r}"
    )
    code, _, err = cli("export", path, "--verify", "--dt", 1)
    assert code == 1 and "give a recording by --data" in err
    log = write("t,u[0],u[1]\n0,1,4\n0.25,9,16\n", "log.csv")
    code, out, _ = cli("export", path, "--verify", "--data", log, "-o", "c")
    assert code == 0 and "2 steps of the recording" in out
    header = Path("c/d.h").read_text()
    assert "u[2]" in header and "0.25" in header


RIG = """
    inputs: [u]
    data: {file: log.csv, map: {u: [a, b]}}
    blocks: {r: {type: function, function: sqrt, in: u}}
    outputs: {y: r}
"""


def test_the_diagrams_own_data_is_used_unless_other_inputs_are_given(cli, write):
    write("t,a,b\n0,1,4\n0.25,9,16\n0.5,1,1\n", "rig/log.csv")
    code, out, _ = cli("export", path := write(RIG, "rig/d.yaml"), "--verify")
    assert code == 0 and "3 steps of the recording" in out
    assert re.search(r"DT 0.25\n.*u\[2\]", Path("d/d.h").read_text(), re.DOTALL)
    assert "3 steps of the recording" in estiflow.load(path).export(verify=True).verdict
    other = write("t,a,b\n0,1,4\n0.5,9,16\n", "other.csv")
    assert "2 steps of the recording" in cli("export", path, "--verify", "--data", other).out
    estiflow.load(path, dt=2).export(inputs={})
    assert "u[2]" not in Path("d/d.h").read_text()


def test_a_diagram_is_exported_with_a_warning_where_its_data_is_absent(cli, write):
    code, _, err = cli("export", write(RIG), "--dt", 1)
    assert code == 0 and "log.csv: no such recording" in err


class Halving(estiflow.Block):
    def output(self, u):
        while u > 1:
            u = u / 2
        return u


def test_the_usual_and_the_worst_operations_each_name_their_block(cli, write):
    text = """
        dt: 1
        inputs: [u]
        blocks:
          long: {type: fir, taps: %s, in: u}
          half: {type: halving, in: long}
        outputs: {y: half}
    """
    usual, worst = cli("export", write(text % [*range(2, 202)])).out.splitlines()[-2:]
    found = re.match(r"Usual: (\d+) operations, \d+% of them in block 'long' at d.yaml:4:3", usual)
    # The filter has 200 products and 199 sums, which are more than ten rounds of the loop.
    assert 399 < int(found[1]) < 2 * 399
    assert re.match(r"Worst: \d{2,3},000,\d{3} operations, 100% of them in block 'half'", worst)
    assert worst.endswith("if a loop takes its limit of 10,000,000 rounds")

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import estiflow
from support import assert_close

NOISE = """
    dt: 0.1
    steps: 30
    runs: 7
    params: {r: 1}
    cases: {quiet: {r: 1e-4}, loud: {r: 4}}
    blocks: {n: {type: gaussian_noise, cov: $r, mean: [0, 0]}}
    outputs: {n: n, "=1+1": "n[0]"}
    metrics: {size: {type: rmse, in: n}}
"""
DOUBLE = "dt: 1\ninputs: [u]\nblocks: {g: {type: gain, gain: 2, in: u}}\noutputs: {y: g}"


def test_json_gives_each_cases_mean_and_interval(cli, write):
    code, out, _ = cli("run", write(NOISE), "--json", "--seed", 4)
    cases = json.loads(out)["cases"]
    assert (code, list(cases)) == (0, ["quiet", "loud"])
    each = estiflow.load("d.yaml").run(case="loud", runs=7, seed=4).metrics["size"]
    low, high = stats.t.interval(0.95, 6, each.mean(0), stats.sem(each))
    assert_close(cases["loud"]["metrics"]["size"]["mean"], each.mean(0))
    assert_close(cases["loud"]["metrics"]["size"]["ci95"], (high - low) / 2)


def test_one_run_has_no_interval_and_an_unnamed_case_is_default(cli, write):
    path = write(NOISE.replace("cases:", "#"))
    size = json.loads(cli("run", path, "--json", "--runs", 1).out)["cases"]["default"]
    assert size["metrics"]["size"]["ci95"] == [None, None]


def test_runs_applies_where_the_file_names_none(cli, write):
    assert "3 runs" in cli("run", write(NOISE.replace("runs: 7", "")), "--runs", 3).out


def test_out_is_at_full_precision_with_no_formula_in_its_header(cli, write):
    outcome = cli("run", write(NOISE), "--case", "loud", "--set", "r=1/3", "--out", "x.csv")
    assert "size" in outcome.out and "±" in outcome.out
    assert Path("x.csv").read_text().splitlines()[0] == "t,n[0],n[1],'=1+1"
    expected = estiflow.load("d.yaml", {"r": 1 / 3}).run()
    table = np.loadtxt("x.csv", delimiter=",", skiprows=1)
    assert_close(table[:, :3], np.c_[expected.t, expected["n"]], 0)


def test_data_gives_columns_rows_and_dt(cli, write):
    write("t,a,b[0],b[1]\n0,1,2,3\n0.5,4,5,6\n1,7,,9\n", "in.csv")
    for column, expected in [
        ("a", [8, 14]),
        ("b", [10, 12, np.nan, 18]),
        ("b[1],a", [12, 8, 18, 14]),
    ]:
        flags = ["--data", "in.csv", "--map", f"u={column}", "--rows", "1:", "--out", "x.csv"]
        assert cli("run", write(DOUBLE), *flags).code == 0
        table = np.loadtxt("x.csv", delimiter=",", skiprows=1)
        assert_close(table[:, 0], [0, 0.5])
        assert_close(table[:, 1:].ravel(), expected)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "give --data"),
        (["--data", "absent.csv"], "absent.csv: cannot read"),
        (["--data", "in.csv"], "--map u=COLUMN"),
        (["--data", "in.csv", "--map", "u=aa"], "did you mean 'a'"),
        (["--data", "in.csv", "--map", "u=a", "--rows", "0:99"], "--rows"),
        (["--data", "in.csv", "--map", "u=a", "--dt", "fast"], "--dt: 'fast' is not a number"),
        (["--data", "in.csv", "--map", "u=a", "--set", "k=1"], "no parameter 'k'"),
        (["--data", "in.csv", "--map", "u=a", "--case", "x"], "no case 'x'"),
        (["--data", "in.csv", "--map", "u=a", "--out", "in.csv"], "an input of the command"),
        (["--data", "in.csv", "--map", "u=a", "--out", "no/x.csv"], "no folder"),
        (["--data", "uneven.csv", "--map", "u=a"], "uneven"),
    ],
)
def test_bad_input_exits_with_2(cli, write, flags, words):
    write("t,a\n0,1\n1,2\n", "in.csv")
    write("t,a\n0,1\n1,2\n2,3\n4,4\n5,5\n", "uneven.csv")
    code, out, err = cli("run", write(DOUBLE), *flags)
    assert (code, out) == (2, "")
    assert words in err


def test_a_failed_run_exits_with_1_and_leaves_the_earlier_file(cli, write):
    write("earlier", "x.csv")
    path = write(
        "dt: 1\nsteps: 9\nblocks: {b: {type: state_space, A: 1e99, x0: 1}}\noutputs: {y: b}"
    )
    code, _, err = cli("run", path, "--out", "x.csv")
    assert (code, Path("x.csv").read_text()) == (1, "earlier")
    assert "block 'b' stopped the run at t = 3 s" in err


def test_check_says_which_blocks_are_called_back_and_why(cli, write):
    write(
        """
        from scipy.special import zeta
        from estiflow import Block

        class Rectifier(Block):
            def output(self, u):
                return zeta(2 + u * u)
        """,
        "mine.py",
    )
    path = write(DOUBLE.replace("gain, gain: 2", "rectifier"))
    assert "  g: it calls " in cli("check", path, "--blocks", "mine.py").out
    assert "no call-backs" in cli("check", "velocity").out
    code, _, err = cli("check", path, "--blocks", write("x = 1\nx.y", "bad.py"))
    assert code == 2
    assert err.startswith("bad.py:2:1: AttributeError")


def test_probe(cli):
    out = cli(
        "probe", "integrator", "--in", "u=1,2,3", "--set", "initial=1", "--dt", 2, "--json"
    ).out
    assert json.loads(out)["outputs"] == {"y": [3, 7, 13]}
    out = cli("probe", "fir", "--set", "taps=[5, 6]", "--in", "u=impulse", "--steps", 3).out
    assert [line.split()[1] for line in out.splitlines()[2:]] == ["5", "6", "0"]


def test_listings(cli):
    assert "wce_sine" in cli("graphs").out
    assert "kalman_filter" in cli("blocks").out
    assert "The output at the first tick." in cli("blocks", "unit_delay").out
    assert "did you mean 'unit_delay'" in cli("blocks", "unitdelay").err


def test_new_copies_a_diagram_and_never_overwrites(cli):
    assert cli("new", "v.yaml", "--from", "velocity").code == 0
    assert estiflow.load("v.yaml").inputs == ["position", "acceleration"]
    assert cli("new", "v.yaml").code == 2
    assert "position" in Path("v.yaml").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(write):
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "estiflow", "run", write(NOISE), "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    assert b"100%" in os.read(reader, 100_000)
    assert "loud" in json.loads(done.stdout)["cases"]


def test_watch_draws_again_and_outlives_a_mistake(write):
    def wait_for(word):
        for _ in range(600):
            if Path("d.dot").exists() and word in Path("d.dot").read_text():
                return True
            time.sleep(0.1)
        return False

    path = write("blocks: {first: {type: step}}")
    command = [sys.executable, "-m", "estiflow", "render", path, "-o", "d.dot", "--watch"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as watcher:
        try:
            assert wait_for("first")
            write("blocks: {first: {type: stepp}}")
            assert any("did you mean" in line for line in watcher.stderr)
            write("blocks: {second: {type: step}}")
            assert wait_for("second")
        finally:
            watcher.kill()


def test_a_plain_run_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "estiflow", "run", "eha_wsvsf"]
    lines = subprocess.run(command, capture_output=True, check=True).stderr.decode().splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert imported & {"numpy", "matplotlib", "networkx", "polars", "rich", "scipy"} == {"numpy"}


@pytest.mark.quick
def test_a_missing_argument_is_named(cli):
    """Some versions of Typer pass None in its place."""
    outcome = cli("run")
    assert (outcome.code, "Missing argument" in outcome.err) == (2, True)

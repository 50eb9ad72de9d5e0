"""What --verify compares, and the faults that it catches."""

from pathlib import Path

import pytest

import estiflow
from estiflow.compiler.program import Program
from estiflow.export import fmu
from support import tool

LATE = """
    dt: 0.01
    steps: %d
    inputs: [u]
    blocks: {b: {type: expression, expression: "where(t > 49.995, 1.25 * u, u)", in: u}}
    outputs: {y: b}
"""
SUM = "{dt: 0.01, inputs: [u], blocks: {total: {type: integrator, in: u}}, outputs: {y: total}}"
targets = pytest.mark.parametrize(("to", "what"), [("c", "the C"), ("fmu", "the FMU's binary")])


@pytest.fixture
def miscompile(monkeypatch):
    """Make the tracer, which the C and the native engine share, take one constant for another."""
    constant = Program.constant

    def miscompile(right, wrong):
        monkeypatch.setattr(
            Program, "constant", lambda self, x: constant(self, wrong if x == right else x)
        )

    return miscompile


@pytest.fixture(autouse=True)
def needs_a_compiler():
    tool("cc")


@targets
@pytest.mark.parametrize("flags", [[], ["--float"]])
def test_a_miscompilation_that_the_native_engine_shares_is_caught(
    cli, write, miscompile, to, what, flags
):
    miscompile(1.25, 1.3)
    path = write(LATE % 6000)
    code, _, err = cli("export", path, "--verify", "--to", to, *flags)
    assert code == 1
    assert f"{what} against the Python engine: they part at step 5,000" in err
    assert list(Path().iterdir()) == [path]


@targets
def test_it_says_what_it_compared(cli, write, to, what):
    code, out, err = cli("export", write(LATE % 120_000), "--verify", "--to", to)
    assert (code, err) == (0, "")
    assert out.splitlines()[:3] == [
        "The largest relative difference over 120,000 steps of random inputs is 0, in 'y'",
        f"  {what} against the Python engine: 0 over the first 40,000 steps",
        f"  {what} against the native engine: 0 over 120,000 steps",
    ]


def test_a_fault_in_the_fmi_functions_alone_is_caught(cli, write, monkeypatch):
    fill = fmu.fill
    wrong = "values[i] = (double)*variable", "values[i] = -(double)*variable"
    monkeypatch.setattr(fmu, "fill", lambda *given: fill(*given).replace(*wrong))
    assert cli("export", write(SUM), "--verify").code == 0
    code, _, err = cli("export", "d.yaml", "--verify", "--to", "fmu")
    assert (code, Path("d.fmu").exists()) == (1, False)
    assert "the FMU's binary against the Python engine: they part" in err


@targets
@pytest.mark.filterwarnings("ignore:.*the length of a run is not known")
@pytest.mark.parametrize("record", ["$steps", 7])
def test_a_smoother_passes_up_to_its_last_sample(load, to, what, record):
    diagram = load(f"""
        dt: 1
        steps: 45
        params: {{record: {record}}}
        inputs: [z]
        blocks: {{s: {{type: rts_smoother, A: 0.9, C: 1, Q: 1, R: 1, record: $record, in: z}}}}
        outputs: {{x: s.x}}
    """)
    verdict = diagram.export(to=to, verify=True).verdict
    assert f"{what} against the Python engine" in verdict and "rounding" not in verdict


class LogisticMap(estiflow.Block):
    def start(self):
        return 0.3

    def output(self, state):
        return state

    def update(self, state):
        return 3.9 * state * (1 - state)


@pytest.mark.parametrize(
    ("fault", "expected", "words"),
    [(2**-51, 0, "the Python engine cannot verify 'y'"), (1e-9, 1, "Python engine: they part")],
)
def test_chaos_excuses_the_last_bit_but_no_more(cli, write, miscompile, fault, expected, words):
    miscompile(3.9, 3.9 + fault)
    path = write("{dt: 1, steps: 500, blocks: {b: {type: logistic_map}}, outputs: {y: b}}")
    code, _, err = cli("export", path, "--verify")
    assert code == expected and words in err

"""Containers, subsystems, routing between systems, inputs, outputs and the configuration."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import estiflow
from estiflow.app.editing.workbench import Workbench
from support import assert_close, assert_exports, tool

from .models import CONTAINERS, block, function, imported, outports, save, simulated, subsystem

CLOCK = block("Clock", "t")
FIXED = {"SolverName": "FixedStepDiscrete", "FixedStep": 0.1}


def written(name="d"):
    return yaml.safe_load(Path(f"out/{name}.yaml").read_text("utf-8"))


def lag(name, source, tau):
    inside = [
        block("Inport", "u"),
        block("Sum", "error", "u", "x", Inputs="+-"),
        block("Gain", "rate", "error", Gain="speed"),
        block("Integrator", "x", "rate"),
        *outports("x"),
    ]
    return subsystem(name, inside, source, mask={"tau": tau}, code="speed = 1 / tau;")


LAGS = [
    "Two lags\nin a row",
    block("Step", "Set\npoint", Time=0, After="level"),
    lag("fast lag", "Set\npoint", "T / 2"),
    lag("slow lag", "fast lag", "T"),
    function("square", "function y = f(x)\ny = x^2;", "slow lag"),
    block("Scope", "Both", "fast lag=first", "slow lag", NumInputPorts=2),
    block("ToWorkspace", "To Workspace", "square", VariableName="power"),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.quick
def test_each_container_gives_the_same_diagram(container):
    result = simulated(LAGS, container=container, callbacks={"InitFcn": "T = 1;\nlevel = 3;"})
    fading = np.exp(-result.t)
    assert list(result) == ["first", "Both_2", "power"]
    assert_close(result["first"], 3 * (1 - fading**2), 1e-6)
    assert_close(result["power"], (3 * (1 - fading) ** 2) ** 2, 1e-6)
    assert sorted(x.name for x in Path("out").iterdir()) == [
        "d.yaml",
        "d_fast_lag.yaml",
        "d_square.yaml",
    ]
    top = written()
    assert Path("out/d.yaml").read_text("utf-8").startswith("# Two lags\n# in a row\nformat: 1\n")
    assert (top["params"], top["plots"]) == ({"T": 1, "level": 3}, {"Both": ["first", "Both_2"]})
    assert top["blocks"]["slow_lag"] == {
        "type": "./d_fast_lag.yaml",
        "tau": "$T",
        "in": {"u": "fast_lag.y"},
    }
    across = [top["layout"][x][0] for x in ("Set_point", "fast_lag", "slow_lag", "square")]
    assert across == sorted(set(across))


def test_an_imported_diagram_is_an_ordinary_one():
    tool("cc")
    imported(LAGS, "T = 1; level = 3;")
    diagram = estiflow.load("out/d.yaml", {"T": 0.5}, dt=0.01)
    assert diagram.run()["first"][100] == pytest.approx(3 * (1 - np.exp(-4)))
    assert diagram.check().call_backs == {}
    assert_exports(diagram, {})
    diagram.render("d.svg", expand=True)
    assert "slow_lag" in Path("d.svg").read_text("utf-8")


def test_the_editor_opens_a_model_and_writes_nothing_until_it_is_saved(write):
    write("mine", "model.yaml")
    bench = Workbench(save(LAGS), variables=[write("T = 1; level = 3;", "v.m")])
    state = bench.state()
    assert (state["file"], state["dirty"], state["problems"]) == ("model2.yaml", True, [])
    assert [x.name for x in Path().glob("*.yaml*")] == ["model.yaml"]
    bench.command([], "save")
    assert estiflow.load("model2.yaml").run()["first"][-1] == pytest.approx(3, rel=0.02)
    assert Path("model.yaml").read_text() == "mine"


def test_goto_and_from_and_sinks_reach_across_systems():
    def goto(source, tag, reach):
        return block("Goto", f"to {tag}", source, GotoTag=tag, TagVisibility=reach)

    def side(name, gain):
        deep = subsystem("deep", [block("From", "f", GotoTag="near"), block("Display", name, "f")])
        marker = block("GotoTagVisibility", "scope", GotoTag="near")
        parts = [block("From", "f", GotoTag="far"), block("Gain", "g", "f", Gain=gain)]
        return subsystem(name, [*parts, goto("g", "near", "scoped"), marker, deep])

    source = subsystem("source", [CLOCK, goto("t", "far", "global"), goto("t", "own", "local")])
    parts = [source, side("left", 2), side("right", 3), block("From", "lost", GotoTag="own")]
    result = simulated([*parts, *outports("lost")], **FIXED)
    assert_close([result[x] for x in ("y", "left", "right")], np.outer([0, 2, 3], result.t))
    assert imported(parts).warnings == ["lost: no Goto has its tag, so it is 0"]


def test_buses_nest_and_pass_through_subsystems_and_delays():
    selector = block("BusSelector", "pick", "in", OutputSignals="state.speed,signal2")
    parts = [
        CLOCK,
        block("Constant", "c", Value="[1 2]"),
        block("BusCreator", "inner", "c=place", "t=speed", Inputs=2),
        block("BusCreator", "bus", "inner=state", "c", Inputs=2),
        subsystem("user", [block("Inport", "in"), selector, *outports("pick:1", "pick:2")], "bus"),
        block("UnitDelay", "old", "bus", SampleTime=0.1),
        block("BusSelector", "late", "old", OutputSignals="state.speed,state"),
        block("BusSelector", "again", "late:2", OutputSignals="place"),
    ]
    result = simulated([*parts, *outports("user:1", "user:2", "late", "again")], **FIXED)
    assert_close(result["y"], result.t)
    assert_close(result["y3"][1:], result.t[:-1])
    assert result["y2"][0].tolist() == result["y4"][1].tolist() == [1, 2]


@pytest.mark.parametrize("states", ["held", "reset"])
def test_an_enabled_subsystem_has_a_rule_for_each_output(states):
    inside = [
        block("EnablePort", "Enable", StatesWhenEnabling=states),
        block("Constant", "one"),
        block("Integrator", "x", "one"),
        block("Outport", "kept", "x", Port=1, InitialOutput=5),
        block("Outport", "lost", "x", Port=2, InitialOutput="-k", OutputWhenDisabled="reset"),
    ]
    gate = block(
        "DiscretePulseGenerator",
        "gate",
        PulseType="Time based",
        Period=1,
        PulseWidth=50,
        PhaseDelay=0.2,
    )
    parts = [gate, subsystem("s", inside, enable="gate", mask={"k": "2"}), *outports("s:1", "s:2")]
    result = simulated(parts, SolverName="ode4", FixedStep=0.1)
    second = 0.5 * (states == "held")
    assert_close(result["y"][[0, 2, 6, 13]], [5, 0, 0.4, second + 0.1])
    assert_close(result["y2"][[0, 6, 9, 13]], [-2, 0.4, -2, second + 0.1])


def test_a_triggered_subsystem_runs_once_at_each_edge():
    inside = [
        block("TriggerPort", "Trigger", TriggerType="either"),
        block("UnitDelay", "before", "count", SampleTime=-1),
        block("Bias", "count", "before", Bias=1),
        *outports("count"),
    ]
    parts = [block("Sin", "wave", Frequency=5, Phase=0.1), subsystem("s", inside, trigger="wave")]
    result = simulated([*parts, *outports("s")])
    assert_close(result["y"], (5 * result.t + 0.1) // np.pi)
    assert not imported(parts).warnings


def test_an_atomic_subsystem_has_its_sample_time():
    inside = [block("Inport", "u"), block("Gain", "g", "u", Gain=2), *outports("g")]
    parts = [CLOCK, subsystem("s", inside, "t", TreatAsAtomicUnit="on", SystemSampleTime=0.5)]
    result = simulated([*parts, block("Integrator", "x", "s"), *outports("x")])
    assert result["y"][-1] == pytest.approx(0.5 + 1 + 3 * (result.t[-1] - 1.5))


def test_root_inports_and_the_workspace_are_inputs():
    inner = subsystem("s", [block("FromWorkspace", "w", VariableName="ref"), *outports("w")])
    ports = [block("Inport", "b", Port=2, PortDimensions=2), block("Inport", "a", Port=1)]
    parts = [*ports, inner, block("Sum", "all", "a", "b", "s", Inputs=3), *outports("all")]
    result = simulated(parts, inputs={"a": [1], "b": [[10, 20]], "ref": [100]})
    assert result["y"].tolist() == [[111, 121]]
    assert list(written()["inputs"]) == ["a", "b", "ref"]


@pytest.mark.parametrize(
    ("ending", "last"), [("Extrapolation", 7), ("Holding final value", 5), ("Setting to zero", 0)]
)
def test_a_known_variable_plays_unless_the_run_has_data(ending, last):
    parts = [
        block("FromWorkspace", "w", VariableName="ref", OutputAfterFinalValue=ending),
        *outports("w"),
    ]
    result = simulated(parts, "t = [0; 1]; ref = [t, [1; 5]];", **FIXED)
    assert_close(result["y"][[0, 5, 10, 15]], [1, 3, 5, last])
    assert estiflow.load("out/d.yaml").run({"ref": [8, 9]})["y"].tolist() == [8, 9]


def test_a_model_with_no_sink_gives_its_named_lines():
    assert list(
        simulated([CLOCK, block("Gain", "g", "t"), block("Terminator", "end", "g=twice")])
    ) == ["twice"]


PLANT = [block("Integrator", "x", None), *outports("x")]
SAMPLED = [block("UnitDelay", "a", SampleTime=0.25), block("UnitDelay", "b", SampleTime=0.1)]


@pytest.mark.parametrize(
    ("parts", "options", "dt", "solver", "warns"),
    [
        (PLANT, {"StopTime": 10}, 0.01, "auto", False),
        (PLANT, {"StopTime": 0.01, "SolverName": "ode15s"}, 1e-5, "stiff", False),
        (
            PLANT,
            {"MaxStep": "1e-4", "RelTol": "1e-9"},
            1e-4,
            {"method": "auto", "rtol": "1e-9"},
            False,
        ),
        (PLANT, {"SolverName": "ode4", "FixedStep": "1 / 50"}, 0.02, "rk4", False),
        (PLANT, {"SolverName": "ode1", "FixedStep": 0.5}, 0.5, "rk4", True),
        (SAMPLED + outports("a"), {"SolverName": "VariableStepDiscrete"}, 0.05, "none", False),
        (PLANT + SAMPLED, {"StopTime": "inf"}, 0.01, "auto", True),
        (
            [*PLANT, block("Sin", "hum", Frequency="2*pi*400")],
            {"StopTime": 10},
            1e-4,
            "auto",
            False,
        ),
    ],
)
def test_the_solver_the_step_and_the_stop_time(parts, options, dt, solver, warns):
    assert bool(imported(parts, **options).warnings) == warns
    result = estiflow.load("out/d.yaml").run()
    assert (result.t[1], written()["solver"]) == (pytest.approx(dt), solver)
    assert result.t[-1] + dt == pytest.approx(
        float(str(options.get("StopTime", 2)).replace("inf", "10"))
    )


def test_names_stay_text():
    names = [
        "1/m",
        "$x: {a: b} # c",
        "null",
        "速度",
        "in",
        "a b",
        "a\nb",
        "A_B",
        "../..",
        "<b>&\u2028",
    ]
    parts = [
        subsystem(x, [block("Constant", x, Value=n), f"{x}\x85type: @file", *outports(x)])
        for n, x in enumerate(names)
    ]
    shown = [block("Scope", f"{x}!", f"{x}:1") for x in names]
    result = simulated([*parts, *shown], stem="a # $b", **FIXED)
    assert [result[x][0] for x in result] == list(range(len(names)))
    assert len({x.name.casefold() for x in Path("out").iterdir()}) == len(names) + 1
    assert written()["title"] == "a # $b"
    assert "$x: {a: b} # c!" in written()["plots"]


def test_an_older_masks_lists_and_boxes_are_numbers():
    mask = {"MaskStyleString": "popup(slow (x), safe|fast),checkbox", "MaskValueString": "fast|on"}
    inside = [block("Constant", "c", Value="[a b]"), *outports("c")]
    parts = [subsystem("s", inside, MaskVariables="a=@1;b=@2;", **mask), *outports("s")]
    assert simulated(parts, container="text.mdl", **FIXED)["y"][0].tolist() == [2, 1]


def test_a_moving_enable_is_located():
    inside = [block("EnablePort", "Enable"), block("Constant", "one")]
    inside += [block("Integrator", "total", "one"), *outports("total")]
    parts = [block("Sin", "wave", Frequency=7), subsystem("s", inside, enable="wave")]
    result, half = simulated([*parts, *outports("s")]), np.pi / 7
    expected = result.t // (2 * half) * half + np.minimum(result.t % (2 * half), half)
    assert_close(result["y"], expected, 1e-6)

import difflib
import random
import re
import textwrap
from itertools import combinations
from pathlib import Path

import pytest
import yaml

import estiflow
from estiflow.app.editing.workbench import OutOfDate, Workbench
from estiflow.diagram import catalog
from support import assert_close

SHIPPED = catalog.graphs() | catalog.parts()
LOOP = """\
# Température
dt: 0.1
steps: 20
params:
  k: {default: 2, doc: The gain.}   # tuned
cases:
  slow: {k: 1}
blocks:
  goal: {type: step}
  # The error.
  error: {type: sum, signs: +-, in: [goal, late]}
  amp:
    type: gain   # proportional
    gain: $k / 10
    in: error
  late: {type: unit_delay, in: amp}
outputs: {y: amp, e: error}
plots:
  Both: [y - e, e]
"""


def opened(text=LOOP, encoding="utf-8"):
    Path("d.yaml").write_bytes(text.encode(encoding))
    return Workbench("d.yaml")


def do(bench, name, trail=(), /, **arguments):
    return bench.edit(trail, bench.sheets.revision, [{"do": name, **arguments}])


def difference(old, new):
    return [x for x in difflib.ndiff(old.splitlines(), new.splitlines()) if x[0] in "+-"]


def test_opening_and_saving_changes_no_byte_of_a_shipped_diagram():
    for name, path in SHIPPED.items():
        Path(f"{name}.yaml").write_bytes(path.read_bytes())
        bench = Workbench(f"{name}.yaml")
        text = bench.sheets[bench.root].text
        bench.sheets.change({bench.root: text + "#"})
        bench.sheets.save()
        bench.sheets.change({bench.root: bench.sheets[bench.root].with_its_line_ends(text)})
        bench.sheets.save()
        assert Path(f"{name}.yaml").read_bytes() == path.read_bytes()
    assert len(list(Path().iterdir())) == len(SHIPPED)


def any_step(rng, bench, state):
    items, wires = state["items"], state["wires"]
    key, other = rng.choice(list(items)), rng.choice(list(items))
    some, at = rng.sample(list(items), 2), [rng.randrange(900), rng.randrange(500)]
    fresh, head = f"n{rng.randrange(10**6)}", rng.choice(wires).head
    tail = rng.choice(wires).tail
    params = [x["name"] for x in state["diagram"]["params"]] or ["none"]
    kind, type = rng.choice([("block", "sum"), ("metric", "mse"), ("input", ""), ("output", "")])
    ports = items[other]["inputs"] + items[other]["spareInputs"] or ["u"]
    return rng.choice(
        [
            {"do": "add", "kind": kind, "type": type, "x": at[0], "y": at[1]},
            {"do": "move", "to": {key: at}},
            {"do": "flip", "keys": some},
            {"do": "connect", "tail": tail, "head": [other, rng.choice(ports)]},
            {"do": "insert", "key": key, "head": head},
            {"do": "delete", "keys": [key], "heads": [head]},
            {"do": "rename", "key": key, "name": fresh},
            {"do": "assign", "path": ["blocks", tail[0], "R"], "text": rng.choice(["", "[1, 2]"])},
            {"do": "retitle", "section": "params", "old": rng.choice(params), "name": fresh},
            {"do": "paste", "text": bench.copy([], some)["text"], "at": at},
            {"do": "group", "keys": some, "name": fresh},
        ]
    )


def wiring(state):
    return {(tuple(wire.tail), tuple(wire.head)) for wire in state["wires"]}


@pytest.mark.parametrize(
    ("name", "encoding", "newline"),
    [("tilt", "utf-8", "\n"), ("damping", "utf-16", "\r\n"), ("ekf", "utf-8-sig", "\r\n")],
)
def test_random_edits_keep_the_file_sound_and_undo_to_the_same_bytes(name, encoding, newline):
    rng, original = random.Random(name), SHIPPED[name].read_text("utf-8").replace("\n", newline)
    bench = opened(original, encoding)
    state, data = bench.state(), Path("d.yaml").read_bytes()
    for _ in range(14):
        step, before = any_step(rng, bench, state), state
        try:
            state = bench.edit([], state["revision"], [step])
        except estiflow.Error as error:
            assert "select the blocks" in str(error)
        old, new = (yaml.load(x["text"], yaml.CSafeLoader) for x in (before, state))
        assert not state["stale"]
        assert re.findall(r"(?m)^ *#.*", state["text"]) == re.findall(r"(?m)^ *#.*", original)
        if step["do"] in ("move", "flip"):
            assert state["text"].startswith(before["text"].partition("layout:")[0])
            assert old | {"layout": 0} == new | {"layout": 0}
        if step["do"] == "rename":
            back = {state["made"][0]: step["key"]}
            ends = (tuple((back.get(k, k), port) for k, port in x) for x in wiring(state))
            assert set(ends) == wiring(before)
    bench.command([], "save")
    saved = Path("d.yaml").read_bytes()
    assert saved == state["text"].encode(encoding) != data
    assert set(re.findall(r"\r?\n", state["text"])) == {newline}
    while bench.sheets.done:
        bench.sheets.undo()
    bench.sheets.save()
    assert [(x.name, x.read_bytes()) for x in Path().iterdir()] == [("d.yaml", data)]
    while bench.sheets.undone:
        bench.sheets.redo()
    bench.sheets.save()
    assert Path("d.yaml").read_bytes() == saved


@pytest.mark.parametrize(
    ("step", "lines"),
    [
        (
            {"do": "assign", "path": ["blocks", "amp", "gain"], "text": "max(1, 2)"},
            ["-     gain: $k / 10", "+     gain: max(1, 2)"],
        ),
        (
            {"do": "delete", "keys": [], "heads": [["error", "u1"]]},
            [
                "-   error: {type: sum, signs: +-, in: [goal, late]}",
                "+   error: {type: sum, signs: +-, in: {u2: late}}",
            ],
        ),
        (
            {"do": "delete", "keys": ["outputs.y"], "heads": []},
            [
                "- outputs: {y: amp, e: error}",
                "+ outputs: {e: error}",
                "-   Both: [y - e, e]",
                "+   Both: [e]",
            ],
        ),
        (
            {"do": "assign", "path": ["solver", "rtol"], "text": "1e-9"},
            ["+ solver:", "+   rtol: 1e-9"],
        ),
        ({"do": "assign", "path": ["duration"], "text": "3"}, ["- steps: 20", "+ duration: 3"]),
    ],
)
def test_an_edit_changes_only_its_own_lines(step, lines):
    bench = opened()
    assert sorted(difference(LOOP, bench.edit([], 0, [step])["text"])) == sorted(lines)


def test_renaming_and_grouping_change_no_number():
    bench = opened()
    expected = estiflow.load("d.yaml", case="slow").run()["y"]
    do(bench, "retitle", section="params", old="k", name="boost")
    do(bench, "rename", key="outputs.y", name="out")
    do(bench, "promote", key="error", field="signs")
    do(bench, "group", keys=["amp", "late"], name="loop")
    do(bench, "rename", ["loop"], key="late", name="later")
    bench.command([], "save")
    assert "type: gain   # proportional" in Path("loop.yaml").read_text()
    assert "[out - e, e]" in Path("d.yaml").read_text("utf-8")
    assert_close(estiflow.load("d.yaml", case="slow").run()["out"], expected, 0)


def test_a_legacy_code_page_and_mixed_line_ends_stay():
    text = LOOP.replace("\n", "\r\n", 3)
    bench = opened(text, "cp1252")
    bench.type([], 0, LOOP.replace("steps: 20", "steps: 30"))
    with pytest.raises(estiflow.Error, match="which has no"):
        do(bench, "assign", path=["title"], text="角度")
    bench.command([], "save")
    assert Path("d.yaml").read_bytes() == text.replace("steps: 20", "steps: 30").encode("cp1252")


def test_a_conflict_is_never_saved_over_and_outlasts_the_process():
    bench, theirs = opened(), LOOP.replace("0.1", "0.5")
    mine = do(bench, "assign", path=["steps"], text="9")
    Path("d.yaml").write_text(theirs, "utf-8")
    with pytest.raises(OutOfDate):
        bench.type([], mine["revision"], "lost: 1")
    for one in (bench, Workbench("d.yaml")):
        assert one.command([], "save")["conflicts"] == ["d.yaml"]
        assert Path("d.yaml").read_text("utf-8") == theirs
    assert one.command([], "reload")["text"] == theirs
    assert one.command([], "undo")["text"] == mine["text"]


def test_each_fault_is_on_its_block_and_its_field(write):
    write("inputs: u\nblocks:\n  g: {type: gain, gain: [1, x], in: u}\noutputs: {y: g}", "sub.yaml")
    text = """
        dt: 1
        blocks:
          a: {type: sine, frequency: [1, 2]}
          b: {type: butterworth, cutoff: 0.1, order: -1, in: a}
          c: {type: nonesuch, in: a}
          d: {type: ./sub.yaml, in: c}
          e: {type: gain, gain: 1}
    """
    bench = opened(textwrap.dedent(text))
    state = bench.state()
    found = {(x["item"], x["field"]) for x in state["problems"]}
    assert found == {("b", "order"), ("c", "type"), ("d", ""), ("e", "u")}
    assert {wire.head[0]: wire.heavy for wire in state["wires"]} == {"b": 1, "c": 0, "d": 0}
    assert [x["item"] for x in bench.state(["d"])["problems"] if x["here"]] == ["g"]


def test_a_recording_gives_its_columns_and_shapes(write):
    write("t,a,b\n0,1,2\n1,3,4\n", "log.csv")
    bench = opened("inputs: [z]\nblocks: {g: {type: gain, gain: 2, in: z}}\n")
    assert bench.palette()["recordings"] == ["log.csv"]
    assert do(bench, "assign", path=["data", "file"], text="log.csv")["columns"] == ["t", "a", "b"]
    state = do(bench, "assign", path=["data", "map", "z"], text="a,b")
    assert (state["problems"], state["wires"][0].heavy) == ([], True)
    assert "speed: " in do(bench, "rename", key="z", name="speed")["text"]


@pytest.mark.parametrize(
    "line",
    [
        "blocks: {s: {type: ../secret.yaml}}",
        "blocks: {s: {type: ./link.yaml}}",
        "inputs: [z]\ndata: ../secret.csv",
        "inputs: [z]\nparams: {p: '@../secret.csv'}",
    ],
)
def test_nothing_is_read_outside_the_folder(write, line):
    write("blocks: {hidden: {type: step}}\noutputs: {hidden: hidden}", "secret.yaml")
    write("hidden\n1\n2\n", "secret.csv")
    bench = Workbench(write(line, "own/d.yaml"))
    Path("own/link.yaml").symlink_to("../secret.yaml")
    state = bench.state(["s"])
    assert "outside it" in state["problems"][0]["message"]
    assert "hidden" not in str(state)


def test_a_draft_cannot_lead_outside_the_folder(write):
    write('{"../other.yaml": {"base": "", "text": "x"}}', "own/.d.yaml.draft")
    with pytest.raises(estiflow.Error, match="outside it"):
        Workbench("own/d.yaml")


def test_blocks_keep_their_numbers_when_pasted_into_another_diagram(write):
    text = "params: {a: 1, k: 2, c: 3 * $k}\nblocks:\n  s: {type: step}\n"
    text += "  g: {type: gain, gain: $a * $c, in: s}\n"
    source, target = opened(text), Workbench(write(text.replace("k: 2", "k: 50"), "other.yaml"))
    copied = source.copy([], ["g"])["text"]
    here, there = (
        yaml.safe_load(do(x, "paste", text=copied, at=[0, 300])["text"]) for x in (source, target)
    )
    assert here["blocks"]["g2"] == here["blocks"]["g"]
    assert there["blocks"]["g2"] == {"type": "gain", "gain": "$a * $c2"}
    assert there["params"] == {"a": 1, "k": 50, "c": "3 * $k", "k2": 2, "c2": "3 * $k2"}


@pytest.mark.parametrize("line", ["params: x", "cases: [{a: 1}]", "inputs: [{a: 1}]"])
def test_a_section_of_the_wrong_shape_stops_no_edit(line):
    bench = opened(f"{line}\nblocks: {{s: {{type: step}}, g: {{type: gain, gain: $k, in: s}}}}")
    bench.copy([], ["g"])
    do(bench, "discard", section="params", name="k")
    assert "step" not in do(bench, "delete", keys=["s"], heads=[])["text"]


def test_a_subsystem_keeps_its_blocks_where_they_were_and_takes_no_reserved_name():
    bench = opened(LOOP.replace("$k", "$type").replace("k:", "type:"))
    with pytest.raises(estiflow.Error, match="called 'type'"):
        do(bench, "group", keys=["amp"], name="sub")
    do(bench, "flip", keys=["late"])
    do(bench, "group", keys=["late"], name="sub")
    assert [x.key for x in bench.state(["sub"])["figures"] if x.flipped] == ["late"]


def test_the_parent_follows_a_subsystems_new_names():
    bench = opened()
    expected = estiflow.load("d.yaml", case="slow").run()["y"]
    do(bench, "group", keys=["amp", "late"], name="loop")
    do(bench, "rename", ["loop"], key="error", name="e")
    do(bench, "rename", ["loop"], key="outputs.late", name="y")
    do(bench, "retitle", ["loop"], section="params", old="k", name="boost")
    assert bench.state(["loop"])["given"]["boost"] == "$k"
    assert "./loop.yaml, boost: $k, in: {e: error}" in bench.command([], "save")["text"]
    assert_close(estiflow.load("d.yaml", case="slow").run()["y"], expected, 0)


def test_a_renamed_input_keeps_its_column_unless_it_is_named_after_another(write):
    write("t,a,b\n0,1,2\n1,3,4\n", "log.csv")
    bench = opened("inputs: [a]\ndata: log.csv\nblocks: {g: {type: gain, gain: 2, in: a}}\n")
    assert "map" not in do(bench, "rename", key="a", name="b")["text"]
    state = do(bench, "rename", key="b", name="speed")
    assert state["problems"] == []
    assert yaml.safe_load(state["text"])["data"] == {"file": "log.csv", "map": {"speed": "b"}}


def test_a_file_that_was_missing_is_found_without_an_edit(write):
    bench = opened("inputs: [a]\ndata: log.csv\nblocks: {g: {type: ./sub.yaml, in: a}}\n")
    assert bench.state()["problems"]
    write("t,a\n0,1\n1,3\n", "log.csv")
    write("inputs: u\nblocks: {g: {type: gain, gain: 2, in: u}}\noutputs: {y: g}", "sub.yaml")
    assert bench.command([], "check")["problems"] == []


def test_a_slider_sets_the_value_that_the_simulation_uses():
    text = "dt: 1\nsteps: 2\nparams: {k: {default: 2, simulated: 5}}\n"
    text += "inputs: {u: {simulated: s}}\nblocks: {s: {type: constant, value: $k}}\n"
    [k] = opened(text).state()["outermost"]["params"]
    assert (k["path"][-1], k["text"], k["slider"]["value"]) == ("simulated", "5", 5)


def test_a_gap_among_numbered_inputs_gets_a_warning():
    bench = opened("dt: 1\nblocks:\n  s: {type: step}\n  m: {type: mux, in: [s, s, s]}\n")
    [doubt] = do(bench, "delete", keys=[], heads=[["m", "u2"]])["problems"]
    assert (doubt["item"], doubt["field"], doubt["warning"]) == ("m", "u2", True)


def test_a_block_dropped_on_a_wire_gets_room_and_faces_along_it():
    bench = opened()
    for head, below in ((["amp", "u"], 0), (["error", "u2"], 90)):
        amp = next(x for x in bench.state()["figures"] if x.key == "amp")
        add = {"do": "add", "kind": "block", "type": "gain", "x": amp.x - 40, "y": amp.y + below}
        steps = [add, {"do": "insert", "key": "$", "head": head}]
        figures = bench.edit([], bench.sheets.revision, steps)["figures"]
        rooms = [x.extent.moved(x.x, x.y) for x in figures]
        assert not any(a.meets(b) for a, b in combinations(rooms, 2))
    assert [x.key for x in figures if x.flipped] == ["gain2"]
    assert len(bench.sheets.done) == 2


def test_an_expression_offers_its_inputs_as_they_are_written():
    state = opened("blocks: {f: {type: expression, expression: b * a + c}}").state()
    assert state["items"]["f"]["inputs"] == ["b", "a", "c"]


def test_bounds_distributions_and_requirements_in_the_forms():
    bench = opened(LOOP + "metrics: {size: {type: rmse, in: amp}}\nrequirements: {ok: size < $k}\n")
    for key, text in {"min": "1", "max": "3", "vary": "normal($k, 0.1)", "unit": "V"}.items():
        do(bench, "assign", path=["params", "k", key], text=text)
    do(bench, "assign", path=["requirements", "ok", "share"], text="0.9")
    do(bench, "retitle", section="params", old="k", name="g")
    do(bench, "rename", key="metrics.size", name="level")
    [g] = bench.state()["outermost"]["params"]
    assert (g["slider"]["low"], g["slider"]["high"], g["unit"]) == (1, 3, "V")
    assert do(bench, "assign", path=["params", "g", "default"], text="2.5")["problems"] == []
    data = yaml.safe_load(bench.sheets[bench.root].text)
    keys = {"min": 1, "max": 3, "vary": "normal($g, 0.1)", "unit": "V"}
    assert data["params"]["g"] == {"default": 2.5, "doc": "The gain.", **keys}
    assert data["requirements"] == {"ok": {"that": "level < $g", "share": 0.9}}
    [fault] = do(bench, "assign", path=g["path"], text="4")["problems"]
    assert (fault["section"], fault["name"]) == ("cases", "slow") and "at most 3 V" in fault[
        "message"
    ]

"""All that a program can lean on, as one fact on each line. A later release may only add lines.

It goes through the public names and the command line alone, so it runs on any release.
"""

import contextlib
import inspect
import io
import json
import re
import warnings
from pathlib import Path

import estiflow
from estiflow.cli import main

_DIAGRAM = """
dt: 0.1
steps: 64
runs: 2
params: {gain: 0.5}
blocks:
  noise: {type: gaussian_noise}
  lag: {type: transfer_function, numerator: [$gain], denominator: [1, -0.5], in: noise}
outputs: {y: lag}
metrics:
  error: {type: rmse, in: {estimate: lag, truth: noise}}
"""
_SOLVED = """
dt: 0.1
steps: 8
solver: auto
blocks:
  wave: {type: sine}
  area: {type: integrator, in: wave}
outputs: {y: area}
"""
_LOGGED = """
params: {gain: 0.5}
inputs: [u]
blocks:
  scaled: {type: gain, gain: $gain, in: u}
outputs: {y: scaled}
metrics:
  error: {type: rmse, in: [scaled, u]}
"""
_MODEL = "Model {\nSystem {\nBlock {\nBlockType Sin\nName wave\n}\n}\n}\n"
_JSON = [
    "run d.yaml",
    "probe gain --set gain=2 --in u=step",
    "inspect log.csv",
    "sweep d.yaml --grid gain=1,2",
    "thresholds d.yaml --signal y",
    "tune d.yaml --metric error --fit gain --trials 5",
    "linearize d.yaml --from noise --to lag",
    "run solved.yaml",
    "run logged.yaml --each log.csv",
    "sweep logged.yaml --each log.csv --grid gain=1,2",
    "tune logged.yaml --each log.csv --metric error --fit gain --trials 5",
    "linearize d.yaml --from noise --to lag --open-loop",
]


def command(*words):
    """What the command prints. It must succeed."""
    printed, noted = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(noted):
        try:
            main([str(word) for word in words])
        except SystemExit as stop:
            assert not stop.code, noted.getvalue()
    return printed.getvalue()


def facts():
    """It writes its own small files in the current folder."""
    texts = {"d.yaml": _DIAGRAM, "solved.yaml": _SOLVED, "logged.yaml": _LOGGED, "m.mdl": _MODEL}
    for name, text in texts.items():
        Path(name).write_text(text)
    Path("log.csv").write_text("time,u\n" + "".join(f"{k / 10},{k % 3}\n" for k in range(20)))
    with warnings.catch_warnings(action="ignore"):
        return {*_python(), *_flags(), *_json(), *_schema(), *_types(), *_graphs()}


def _python():
    diagram = estiflow.load("d.yaml")
    made = {
        "Diagram": diagram,
        "Result": diagram.run(),
        "Live": diagram.start(),
        "read()": estiflow.read("log.csv"),
        "linearize()": diagram.linearize("noise", "lag"),
        "BlockError": estiflow.BlockError("text"),
        **_answers(diagram),
    }
    for name in estiflow.__all__:
        value = getattr(estiflow, name)
        yield f"name {name}"
        if inspect.isclass(value):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:])
            yield from _members(name, value)
        # The user never makes what a verb returns.
        returned = name in made and name not in ("Diagram", "BlockError")
        if (inspect.isfunction(value) or inspect.isclass(value)) and not returned:
            yield from _signature(name, value)
    for name, value in made.items():
        yield from _members(name, value)
    try:
        estiflow.Diagram(dt="?").check()
    except estiflow.DiagramError as error:
        yield from _members("DiagramError", error)
        yield from _members("problem", error.problems[0])
        yield from _members("place", error.problems[0].place)


def _answers(diagram):
    """One of each type that a verb returns, by the type's name."""
    sweep, inspection = diagram.sweep({"gain": [1, 2]}), estiflow.inspect("log.csv")
    tuning = diagram.tune("gain", metric="error", trials=5)
    answers = [
        *(sweep, sweep.points[0], inspection, inspection.columns[0], tuning, tuning.fitted),
        *(diagram.check(), diagram.run_cases(), diagram.run().estimates["error"]),
        *(diagram.thresholds("y"), diagram.export("exported"), estiflow.list_graphs()),
        *(estiflow.new("new.yaml"), estiflow.import_simulink("m.mdl")),
        estiflow.load("logged.yaml").run_each(["log.csv"]),
        diagram.linearize("noise", "lag", open_loop=True).margins,
    ]
    return {type(answer).__name__: answer for answer in answers}


def _members(name, owner):
    for member in dir(owner):
        if not member.startswith("_") and not hasattr(Exception, member):
            yield f"name {name}.{member}"
            if inspect.isfunction(method := inspect.getattr_static(owner, member)):
                yield from _signature(f"{name}.{member}", method)


def _signature(name, function):
    try:
        given = list(inspect.signature(function).parameters.values())
    except ValueError:
        return
    named = [one for one in given if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    yield f"{name} requires ({', '.join(one.name for one in named if one.default is one.empty)})"
    for place, one in enumerate(given):
        if one not in named:
            yield f"{name} takes any {one.kind.description}"
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {one.name} at {place}"
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {one.name} by name"
        # The text of a function holds its address.
        if one.default is not one.empty and not inspect.isfunction(one.default):
            yield f"{name} has {one.name}={one.default!r}"


def _flags():
    top = command("--help")
    yield from (f"estiflow {flag}" for flag in re.findall(r"^  (--\w+)", top, re.M))
    for verb in re.findall(r"^  (\w+) ", top.partition("Commands:")[2], re.M):
        yield f"estiflow {verb}"
        for entry in re.findall(r"^  (-.*?)(?:  |$)", command(verb, "--help"), re.M):
            words = entry.split()
            value = "" if words[-1].startswith("-") else " VALUE"
            yield from (f"estiflow {verb} {w.strip(',')}{value}" for w in words if w[0] == "-")


def _paths(value, path):
    kind = "number" if type(value) in (int, float) else type(value).__name__
    yield path if value is None else f"{path} is a {kind}"
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}")
    for item in value if isinstance(value, list) else ():
        yield from _paths(item, f"{path}[]")


def _json():
    for line in _JSON:
        yield from _paths(json.loads(command(*line.split(), "--json")), f"json {line.split()[0]}")
    command("run", "d.yaml", "--out", "out.csv")
    yield from _paths(json.loads(Path("out.csv.estiflow.json").read_text("utf-8")), "json record")
    live = estiflow.load("d.yaml").start()
    live.step()
    yield from (f"json live.{key}" for key in live.save())


def _schema():
    keys = json.loads(command("schema"))["properties"]
    yield from (f"key {key}" for key in keys)
    for form in keys["data"].get("anyOf", [keys["data"]]):
        yield from (f"key data.{key}" for key in form.get("properties", ()))


def _types():
    for name, schema in json.loads(command("schema"))["definitions"].items():
        if not name.startswith("type."):
            continue
        name = name.removeprefix("type.")
        page = command("blocks", name)
        for key, entry in schema["properties"].items():
            for form in entry.get("anyOf", [entry]):
                yield from (f"type {name}: {key} may be {x}" for x in form.get("enum", ()))
        for side, line in re.findall(r"^- (Inputs|Outputs): (.*)", page, re.M):
            ports = re.findall(r"`([^`]+)`", re.sub(r"\(.*?\)", "", line))
            # A list under `in` goes by order, and a block's bare name is its first output.
            for place, port in enumerate(ports):
                order = f" at {place}" if side == "Inputs" or not place else ""
                yield f"type {name}: {side.lower()[:-1]} {port}{order}"
        for key, rest in re.findall(r"^\| `(\w+)` \| (.*) \|$", page, re.M):
            default = rest.split(" | ")[0 if "A part" in page else 1].strip()
            yield f"type {name}: parameter {key}"
            if default not in ("", "required"):
                yield f"type {name}: parameter {key} = {default}"


def _graphs():
    for name in re.findall(r"^(\w+) ", command("graphs"), re.M)[1:]:
        diagram = estiflow.load(name)
        yield f"graph {name}"
        for kind in ("inputs", "outputs", "cases"):
            yield from (f"graph {name}: {kind} {one}" for one in getattr(diagram, kind))

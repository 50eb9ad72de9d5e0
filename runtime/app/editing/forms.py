"""What the page's forms and its palette are made from."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import Error
from ...core.params import REQUIRED, Param
from ...diagram import catalog, source
from ...diagram.bounds import bounds, numeric_choices
from ...diagram.document import DATA_KEYS, KEYS, PARAMETER_KEYS, REQUIREMENT_KEYS, Document
from ...diagram.editing.spans import MERGE, Span
from ...diagram.editing.wires import path_of, signals_of, value_at
from ...diagram.editing.writing import shown
from ...diagram.listing import Listing, listings, show_default
from ...diagram.model import Model
from ...diagram.outline import Item
from ...diagram.solving import OPTIONS
from ...diagram.values import Rebinding, Unset
from ...views.scene.shapes import COLOURS, OTHER_COLOURS

Json = dict[str, Any]
_MOST_FILES = 300
_DIAGRAMS = (".yaml", ".yml")
_NOT_DATA = (*_DIAGRAMS, ".py", ".json", ".html", ".svg", ".png", ".pdf", ".md", ".c", ".h", ".fmu")


def palette(folder: Path, own: Path) -> Json:
    """Every type, with the user's own first; and the files beside the diagram."""
    with warnings.catch_warnings(action="ignore"):
        types = listings()
    aliases, names = catalog.aliases(), list[str]()
    with suppress(OSError):
        visible = (x for x in folder.iterdir() if x.name[0] != "." and x != own)
        names = sorted(x.name for x in visible if catalog.is_file(x))[:_MOST_FILES]
    entries = [
        _entry(f"./{x}", "block", "your files", "A subsystem.")
        for x in names
        if x.endswith(_DIAGRAMS)
    ]
    entries += [
        _entry("input", "input", "ports", "A signal from a recording, or from a parent diagram."),
        _entry("output", "output", "ports", "A signal to record, or to hand to a parent diagram."),
    ]
    for name, one in types.items():
        yours = one.block is not None and not catalog.is_shipped(one.block)
        kind, family = "metric" if one.kind == "metric" else "block", one.family
        entry = _entry(name, kind, "your blocks" if yours else family, one.summary)
        entries.append(entry | {"aliases": aliases.get(name, "")})
    order = ["your blocks", "your files", "ports", *COLOURS]
    entries.sort(key=lambda x: order.index(x["family"]) if x["family"] in order else len(order))
    return {"types": entries, "recordings": [x for x in names if not x.lower().endswith(_NOT_DATA)]}


def _entry(name: str, kind: str, family: str, summary: str) -> Json:
    colour = COLOURS.get(family, OTHER_COLOURS)[1]
    return {
        "name": name,
        "kind": kind,
        "family": family,
        "summary": summary,
        "colour": colour,
        "aliases": "",
    }


def type_form(listing: Listing) -> Json:
    fields = [
        _field(name, one, listing.document is not None) for name, one in listing.params.items()
    ]
    return {"doc": listing.doc.strip(), "fields": fields, "ports": listing.inputs}


def _field(name: str, param: Param, of_part: bool) -> Json:
    default = str(param.default or "") if of_part else show_default(param)
    choices = list(map(str, param.choices))
    if param.kind == "boolean" or (of_part and default in ("true", "false")):
        choices = ["true", "false"]
    doc = " ".join(filter(None, [param.doc, param.range and f"It is {param.range}."]))
    return {
        "name": name,
        "doc": doc,
        "default": default,
        "choices": choices,
        "required": param.default is REQUIRED,
    }


def item_form(item: Item, root: Span, data: Any) -> Json:
    path = path_of(item)
    entry, section = value_at(data, path), root.own(path[0])
    span = section.own(item.name) if section else None
    values = entry if isinstance(entry, dict) and item.kind != "output" else {}
    borrowed = [k for k in values if span and span.own(k) is None and k != MERGE]
    return {
        "kind": item.kind,
        "name": item.name,
        "type": item.type,
        "path": path,
        "values": {key: shown(value) for key, value in values.items()},
        "borrowed": borrowed,
        "anchor": span.anchor if span and span.aliases else "",
        "signals": signals_of(item),
        "inputs": item.inputs,
        "spareInputs": item.spare_inputs,
        "spareOutputs": item.spare_outputs,
    }


def diagram_form(document: Document, model: Model | None, case: str | None) -> Json:
    """`model` gives the values for the sliders, where this is the outermost file."""
    data = source.plain(document.root)
    solver, recording = data.get("solver"), data.get("data")
    solver = solver if isinstance(solver, dict) else {"method": solver}
    recording = recording if isinstance(recording, dict) else {"file": recording}
    settings = [
        _setting([key], data.get(key), KEYS[key])
        for key in ("title", "description", "dt", "duration", "steps", "runs")
    ]
    short = not isinstance(data.get("solver"), dict)
    options = [
        _setting(["solver"] if short and key == "method" else ["solver", key], solver.get(key))
        | {"name": key, "choices": list(map(str, option.choices))}
        for key, option in OPTIONS.items()
    ]
    reading = [_setting(["data", key], recording.get(key)) for key in DATA_KEYS if key != "map"]
    return {
        "settings": settings,
        "solver": options,
        "reading": reading,
        "map": [
            _setting(["data", "map", name], value_at(recording, ("map", name)))
            for name in document.inputs
        ],
        "plots": [
            _setting(["plots", k], source.plain(x)) for k, x in document.root.under("plots").items()
        ],
        "params": [_parameter(name, document, data, model, case) for name in document.params],
        "requirements": [_requirement(name, data) for name in document.requirements],
        "cases": list(document.cases),
        "metrics": list(document.metrics),
    }


def _setting(path: list[str], value: Any, doc: str = "") -> Json:
    prose = path[-1] in ("title", "description") and isinstance(value, str)
    text = value.strip() if prose else shown(value)
    return {"name": path[-1], "path": path, "text": text, "doc": doc, "choices": []}


def _requirement(name: str, data: Any) -> Json:
    path, written = ["requirements", name], data["requirements"][name]
    keys = written if isinstance(written, dict) else {"that": written}
    that, share = (_setting([*path, k], keys.get(k), x) for k, x in REQUIREMENT_KEYS.items())
    return that | {"name": name, "doc": "", "keys": [share]}


def _parameter(
    name: str, document: Document, data: Any, model: Model | None, case: str | None
) -> Json:
    """Its path leads to the value that counts: the case's own or the simulation's, if any."""
    path, written = ["params", name], data["params"][name]
    if isinstance(written, dict) and "type" not in written:
        simulated = model and model.graph.simulating and document.params[name].simulated
        path.append("simulated" if simulated else "default")
    if name in document.cases.get(case or "", {}):
        path = ["cases", str(case), name]
    text = shown(value_at(data, tuple(path)))
    declared = document.params[name]
    found = _setting(path, None, declared.doc) | {"name": name, "text": text, "unit": declared.unit}
    found["choices"] = [shown(source.plain(x)) for x in declared.choices]
    keys = written if isinstance(written, dict) else {}
    found["keys"] = [
        _setting(["params", name, key], keys.get(key), doc)
        for key, doc in PARAMETER_KEYS.items()
        if "type" not in keys
    ]
    is_word = text.lower() in ("true", "false")
    return found | {"slider": _slider(name, document, model) if model and not is_word else None}


def _slider(name: str, document: Document, model: Model) -> Json | None:
    """For a single number: from min to max, or else ten times more and less, and to each case."""
    numbers = []
    for node in [model.params[name], *(x[name] for x in document.cases.values() if name in x)]:
        with suppress(Error, Unset):
            if not np.ndim(value := model.scope.number(node)) and np.isrealobj(value):
                numbers += [float(value)] * math.isfinite(value)
        if not numbers:
            return None
    value, instances = numbers[0], model.graph.instances.values()
    counts = (
        x.fields[k] for x in instances for k in x.fields if x.declared.params[k].kind == "integer"
    )
    choice = len(set(numbers)) > 2 and set(numbers) <= set(range(len(numbers)))
    whole = choice or any(name in field.reads and field.value == value for field in counts)
    ends = [*numbers, *(() if choice else (value / 10, value * 10) if value else (1,))]
    declared, scope = document.params[name], Rebinding(model.params).copy(model.scope)
    try:
        least, most = map(float, bounds(declared, (), scope.number))
        choices = sorted(
            float(x) for x in numeric_choices(declared, scope.number) if not np.ndim(x)
        )
    except (Error, Unset):
        return None
    if math.isfinite(most - least):
        ends = [least, most]
    elif value in (least, most):
        ends += [value + (abs(value) or 1) * (1 if value == least else -1)]
    low, high = max(min(choices or ends), least), min(max(choices or ends), most)
    found = {"value": value, "low": low, "high": high, "whole": whole, "log": low * high > 0}
    limits = {"choices": choices, "bounds": f"{least} {most} {choices}"}
    return found | limits if low < high else None

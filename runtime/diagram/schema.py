"""The JSON Schema of the diagram format, from which an editor completes and checks a file."""

from __future__ import annotations

import math
from typing import Any

from ..core.params import ARRAYS, REQUIRED, Param
from . import catalog
from .document import DATA_KEYS, FORMAT, KEYS, KINDS, PARAMETER_KEYS, REQUIREMENT_KEYS
from .listing import Listing, listings
from .solving import OPTIONS

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_REFERENCE: Schema = {"type": "string", "pattern": r"^\$"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


_STYLES = ["line", "dots", "marks"]


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _record(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _named(value: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": value}


def schema() -> Schema:
    types = listings()
    number: Schema = {"type": ["number", "string"]}
    forms = {"unit": number, "vary": _TEXT, "choices": {"type": "array"}, "that": _TEXT}
    declared, required = (
        {
            key: {"description": doc, "allOf": [forms.get(key, _ref("value"))]}
            for key, doc in x.items()
        }
        for x in (PARAMETER_KEYS, REQUIREMENT_KEYS)
    )
    required["share"]["allOf"] = [{"type": "number", "exclusiveMinimum": 0, "maximum": 1}]
    requirement = _record(required | {"doc": _TEXT}) | {"required": ["that"]}
    described = _record(
        {
            "default": _ref("value"),
            "doc": _TEXT,
            "simulated": _ref("value"),
            "kind": {"enum": list(KINDS)},
            **declared,
        }
    )
    texts = dict.fromkeys(("doc", "simulated", "known_as"), _TEXT)
    port = _record(texts | {"optional": {"type": "boolean"}, "shape": _ref("value")})
    path = _record(dict.fromkeys(("x", "y", "label"), _TEXT) | {"style": {"enum": _STYLES}})
    recording = dict.fromkeys(DATA_KEYS, _ref("value")) | {"map": _named(_ref("value"))}
    options = {name: _parameter(option) for name, option in OPTIONS.items()}
    keys: dict[str, Schema] = {
        "format": {"const": FORMAT},
        **dict.fromkeys(("title", "description", "family", "known_as"), _TEXT),
        **dict.fromkeys(("dt", "duration", "steps", "runs"), number),
        "solver": {"anyOf": [options["method"], _record(options)]},
        "params": _named({"anyOf": [_ref("value"), described]}),
        "cases": _named(_named(_ref("value"))),
        "inputs": {"anyOf": [_ref("signals"), _named({"anyOf": [{"type": "null"}, port]})]},
        "data": {"anyOf": [_ref("signals"), _record(recording)]},
        "blocks": _named(_entry([one for one in types.values() if one.kind != "metric"], True)),
        "outputs": _named(_TEXT),
        "metrics": _named(_entry([one for one in types.values() if one.kind == "metric"], False)),
        "requirements": _named({"anyOf": [_TEXT, requirement]}),
        "plots": _named({"anyOf": [_ref("signals"), path, {"type": "array", "items": path}]}),
        "layout": _named({"type": "array", "items": {"type": ["number", "string"]}}),
    }
    kinds = ["number", "string", "boolean", "array", "null", "object"]
    # The only mapping that is a value is a subsystem, given as a model.
    value = {"type": kinds, "items": _ref("value"), "required": ["type"]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "estiflow diagram",
        **_record({key: keys[key] | {"description": doc} for key, doc in KEYS.items()}),
        "definitions": {
            "value": value,
            "signals": {"type": ["string", "array"], "items": _TEXT},
            **{f"type.{name}": _type(listing) for name, listing in types.items()},
        },
    }


def _entry(types: list[Listing], subsystems: bool) -> Schema:
    names: list[Schema] = [{"const": one.name, "description": one.summary} for one in types]
    if subsystems:
        names += [{"enum": list(catalog.graphs())}, {"type": "string", "pattern": r"/|\.ya?ml$"}]
    return {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"anyOf": [*names, _REFERENCE]}},
        "allOf": [
            {
                "if": {"properties": {"type": {"const": one.name}}, "required": ["type"]},
                "then": _ref(f"type.{one.name}"),
            }
            for one in types
        ],
    }


def _type(listing: Listing) -> Schema:
    ports = _record({port: _TEXT | {"description": note} for port, note in listing.inputs.items()})
    if listing.variadic:
        ports["additionalProperties"] = _TEXT
    properties: Schema = {
        "type": {"description": listing.doc},
        "in": {"description": "The signals that it reads.", "anyOf": [_ref("signals"), ports]},
        "every": {"description": "Run at every Nth tick.", "type": ["integer", "string"]},
        "each": {"description": "A copy for each value of these parameters.", "type": "object"},
    }
    if listing.kind != "metric":
        properties["enable"] = {"description": "Run only while this signal is above 0."}
        properties["trigger"] = {"description": "Run only at the edges of this signal."}
    properties |= {name: _parameter(param) for name, param in listing.params.items()}
    required = [name for name, param in listing.params.items() if param.default is REQUIRED]
    required = [name for name in required if name not in listing.inputs]
    return _record(properties) | {"if": {"required": ["each"]}, "else": {"required": required}}


def _parameter(param: Param) -> Schema:
    forms = [_ref("value")]
    if param.kind not in (*ARRAYS, "formula"):
        plain = param.schema() | {_BOUNDS[key]: end for key, end in param.bounds.items()}
        forms = [
            plain,
            _REFERENCE if param.kind in ("text", "boolean") else _TEXT,
            {"type": "null"},
        ]
    result: Schema = {"description": param.doc, "anyOf": forms}
    default = param.default
    if isinstance(default, str) or (isinstance(default, int | float) and math.isfinite(default)):
        result["default"] = default
    return result

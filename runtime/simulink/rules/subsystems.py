"""Subsystems, with their masks and their conditions; and blocks that are commented out."""

from __future__ import annotations

import re
from typing import Any

from ..matlab.syntax import Untranslatable
from ..matlab.workspace import Workspace
from ..model import Block
from ..sheets import Entry, Signal
from ..sites import Site, rule
from ..tracing import is_live
from .functions import translate_function

_STATES = {"held": None, "inherit": None, "reset": "reset"}


def commented(site: Site) -> dict[str, Signal]:
    through = site.block.get("Commented") == "through"
    site.sheet.left_out.append(" ".join(site.block.name.split()))
    return {port: site.input(port) for port in site.block.feeds if through}


def masked(site: Site, scope: Workspace) -> Workspace:
    """The scope inside a block. A mask's parameters become those of a subsystem's file."""
    mask, sheet = site.block.mask, site.inner
    if mask is None:
        return scope
    inside = Workspace(scope, sheet)
    for name, text in mask.values.items():
        if text and re.fullmatch(r"[A-Za-z][\w.]*", text.strip()):
            inside.share(name, scope, text.strip())
        try:
            if text is None:
                raise Untranslatable("it is text")
            value = scope.read(text, as_matrix=name in scope.matrices)
        except Untranslatable as error:
            inside.failed[name] = str(error)
            continue
        inside.names[name] = (
            inside.bind(name, value, mask.prompts[name].rstrip(": ")) if sheet else value
        )
        if sheet and not value.is_empty:
            sheet.masked.append(next(reversed(scope.variables)))
    inside.is_plain = sheet is None
    inside.run(mask.code, f"the mask of {site.block.path}")
    site.scope = site.scope if site.block.inside else inside
    return inside


@rule("SubSystem")
def _subsystem(site: Site) -> dict[str, Signal] | list[Signal]:
    block, sheet = site.block, site.inner
    if block.chart:
        return translate_function(site)
    if block.get("SFBlockType", "NONE") != "NONE":
        raise Untranslatable(f"Stateflow's {block.get('SFBlockType')[:40]} has no match")
    if block.inside is None or sheet is None:
        raise Untranslatable("what is inside it is kept in another file, which is not read")
    site.need(Variant="off")
    if not (sheet.inputs or sheet.outputs or any(map(is_live, block.inside.blocks))):
        site.sheet.comments += sheet.comments
        return {}
    outports = [site.whole.sites[x] for x in _ports(site, "Outport")]
    outputs = {
        x.block.get("Port"): Signal(site.sheet, f"{site.name}.{x.name}")
        for x in outports
        if x.name in sheet.outputs
    }
    conditions = _conditions(site)
    usual: dict[str, Any] = {}
    for n, one in enumerate(outports if conditions else ()):
        own = _while_idle(one, "enable" in conditions)
        usual = usual if n else own
        if own != usual and (port := one.block.get("Port")) in outputs:
            # A subsystem has one rule for all its outputs, so this one passes a gate of its own.
            gate = _with(conditions, own)
            outputs[port] = site.add("gain", outputs[port], one.name, gain="1", **gate)
    site.entries = {site.name: Entry(sheet, _with(conditions, usual))} | site.entries
    return outputs


def _ports(site: Site, kind: str) -> list[Block]:
    inside = site.block.inside
    return list(filter(is_live, site.whole.tracer.ports(inside, kind))) if inside else []


def _conditions(site: Site) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for port in _ports(site, "EnablePort"):
        states = site.whole.sites[port].choice("StatesWhenEnabling", _STATES)
        found["enable"] = {"signal": site.input("enable"), "states": states}
    for port in _ports(site, "TriggerPort"):
        edges = {"rising": None, "falling": "falling", "either": "either"}
        found["trigger"] = {
            "signal": site.input("trigger"),
            "edge": site.whole.sites[port].choice("TriggerType", edges),
        }
    is_moving = site.whole.rates.behind((site.block, key) for key in found)[1]
    timing, is_free = site.whole.timing, not site.whole.rates.is_triggered(site.block.system)
    inside = site.block.inside.everywhere() if site.block.inside and "trigger" in found else ()
    is_free &= not any(x.type.endswith(("RandomNumber", "White Noise")) for x in inside)
    if is_moving and not timing.is_fixed and len(found) == 1 and is_free:
        next(iter(found.values()))["located"] = True
        timing.locates = True
    elif is_moving and not timing.is_fixed:
        site.warn(f"its {' and '.join(found)} is read at each tick, and not where it crosses 0")
    return found


def _while_idle(outport: Site, is_enabled: bool) -> dict[str, Any]:
    initial, feed = outport.value("InitialOutput"), outport.block.feeds.get("1")
    if initial.is_empty and feed and feed.block.type in ("Constant", "InitialCondition"):
        outport.warn("it is 0 until the subsystem first runs, and takes no value from its source")
    outputs = outport.choice("OutputWhenDisabled", _STATES) if is_enabled else None
    return {
        "outputs": outputs,
        "initial": None if initial.is_empty or initial.equals(0) else initial.flat,
    }


def _with(conditions: dict[str, dict[str, Any]], idle: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for n, (key, options) in enumerate(conditions.items()):
        kept = {k: x for k, x in (options if n else options | idle).items() if x is not None}
        found[key] = kept if len(kept) > 1 else kept["signal"]
    return found


@rule("EnablePort", "TriggerPort")
def _condition(site: Site) -> Signal | None:
    block, owner = site.block, site.block.system.owner
    if owner is None:
        raise Untranslatable("a whole model cannot be enabled or triggered")
    if not block.is_on("ShowOutputPort"):
        return None
    if block.type == "EnablePort":
        return site.sheet.fetch(
            site.whole.sites[owner].input("enable"), site.name, site.whole.known.variables
        )
    return site.add("constant", value=site.choice("TriggerType", {"rising": "1", "falling": "-1"}))

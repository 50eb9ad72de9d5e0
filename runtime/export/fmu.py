"""Exported C as an FMI 2.0 co-simulation FMU."""

from __future__ import annotations

import io
import re
import uuid
import warnings
import zipfile
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ..core.errors import Error, count
from ..core.text import printable
from .binaries import folders
from .c import Field, Source, fill
from .toolchain import Compiler, compiler


def pack(source: Source) -> bytes:
    """The archive. The same source and compiler give the same bytes."""
    name = source.name
    texts = {file: source.files[file] for file in (f"{name}.h", f"{name}.c")}
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(texts.values()))}}}"
    places = [
        f"  offsetof(Snapshot, {side}.{element}),"
        for side, fields in (("in", source.inputs), ("out", source.outputs))
        for field in fields
        for element in field.elements
    ]
    wanted = [f"  offsetof(Snapshot, wanted.{x})," for one in source.tunables for x in one.elements]
    values = {
        "name": name,
        "NAME": name.upper(),
        "real": source.real,
        "guid": guid,
        "events": int(source.events),
        "start": f"m->now.state.{source.start} = " * bool(source.start),
        "grid": f"{source.starts.grid:.15g}",
        "latest": f"{source.starts.most:g}",
        "input_count": sum(len(field.elements) for field in source.inputs),
        "variable_count": len(places),
        "parameter_count": len(wanted),
        "places": "\n".join(places + wanted),
    }
    texts[f"{name}_fmu.c"] = fill("fmu.c", values)
    units = [file for file in texts if file.endswith(".c")]
    entries = {"modelDescription.xml": _description(source, guid, units)}
    entries |= {f"sources/{file}": text.encode() for file, text in texts.items()}
    entries |= _binary(name, texts)

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, data in entries.items():
            # A bare ZipInfo has a fixed date.
            entry = zipfile.ZipInfo(path)
            # Python would otherwise note the system that it runs on.
            entry.create_system = 3
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def library(found: Compiler, name: str, texts: dict[str, str]) -> tuple[str, bytes]:
    return found.library(texts, name, "FMI2_OVERRIDE_FUNCTION_PREFIX")


def _binary(name: str, texts: dict[str, str]) -> dict[str, bytes]:
    try:
        found = compiler()
    except Error as error:
        cause = str(error)
    else:
        if found.system:
            file, binary = library(found, name, texts)
            if places := folders(binary, found.system):
                return {f"binaries/{place}/{file}": binary for place in places}
        cause = f"FMI has no name for {found.target}, which {found.command[0]} builds for"
    warnings.warn(f"the FMU has sources, but no binary; {cause}", stacklevel=3)
    return {}


def _description(source: Source, guid: str, units: list[str]) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=source.name,
        guid=guid,
        description=printable(source.title),
        generationTool="estiflow",
        variableNamingConvention="structured",
    )
    interface = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=source.name,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    listed = SubElement(interface, "SourceFiles")
    for unit in units:
        SubElement(listed, "File", name=unit)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(source.dt))

    variables = SubElement(root, "ModelVariables")
    _add_variables(variables, source)
    structure = SubElement(root, "ModelStructure")
    for tag in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, tag)
        for index, variable in enumerate(variables, 1):
            if variable.get("causality") == "output":
                SubElement(unknowns, "Unknown", index=str(index))
    ElementTree.indent(root)
    text: bytes = ElementTree.tostring(root, "UTF-8", xml_declaration=True)
    return text


def _add_variables(variables: Element, source: Source) -> None:
    taken: set[str] = set()
    open_ = [Field(one.name, one.member, one.value.shape) for one in source.tunables]
    starts = (repr(x) for one in source.tunables for x in one.value.ravel().tolist())
    groups = {"input": source.inputs, "output": source.outputs, "parameter": open_}
    for causality, fields in groups.items():
        for field in fields:
            plain = re.fullmatch(r"[A-Za-z_]\w*", field.name, re.ASCII)
            stem = field.name if plain else field.member
            while stem in taken:
                stem += f"_{causality}"
            taken.add(stem)
            notes = [printable(field.name)] * (stem != field.name)
            if field.latency:
                notes.append(f"describes the sample {count(field.latency, 'tick')} back")
            for index in np.ndindex(field.shape):
                # Modelica and Simulink count from 1.
                brackets = f"[{','.join(str(i + 1) for i in index)}]" if index else ""
                variable = SubElement(
                    variables,
                    "ScalarVariable",
                    {"description": "; ".join(notes)} if notes else {},
                    name=stem + brackets,
                    valueReference=str(len(variables)),
                    causality=causality,
                )
                start = {"start": "0"} if causality == "input" else {}
                if causality == "parameter":
                    variable.set("variability", "tunable")
                    start = {"start": next(starts)}
                SubElement(variable, "Real", start)

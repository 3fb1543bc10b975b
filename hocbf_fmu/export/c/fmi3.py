"""A program as an FMI 3.0 FMU for Co-Simulation, in plain C."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import PurePosixPath

import fmpy

from ...symbolic.derive.programs import Program
from ...symbolic.parts import Group, grouped
from ..description import described, inputs_read, shared_elements, variability, xml_bytes
from ..fingerprint import TOOL, fingerprint
from .compilers import library_path
from .fmu import UNNAMED, compilers_for, layer_sources, packed
from .text import array

_FILES = ["fmi3_layer.h", "fmi3_values.h", "fmi3_absent.h"]
_FOLDERS = {"linux64": "x86_64-linux", "win64": "x86_64-windows", "darwin64": "x86_64-darwin"}


def fmi3_fmu(program: Program, platforms: Sequence[str] = ()) -> bytes:
    host = fmpy.platform if fmpy.platform_tuple in _FOLDERS.values() else fmpy.platform_tuple
    compilers, identifier = compilers_for(platforms, host), f"{program.name}_fmi3"
    main, groups = f"{identifier}.c", grouped(program.variables)

    def library(target: str) -> str:
        file = PurePosixPath(library_path(target if target in _FOLDERS else fmpy.platform, identifier)).name
        return f"binaries/{_FOLDERS.get(target, target)}/{file}"

    entries = [n for group in groups for n in [len(group.members), *[0] * (len(group.members) - 1)]]
    entries.insert(program.time_reference, 1)
    tables = ["/* By value reference; 0 inside an array. */", *array("unsigned ENTRIES", entries, 24)]
    sources = layer_sources(program, 3, identifier, tables, _FILES)
    sources["buildDescription.xml"] = _build_description(identifier, main).decode()
    return packed(program, 3, main, sources, _description(program, identifier, groups), compilers, library)


def _build_description(identifier: str, main: str) -> bytes:
    root = ET.Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = ET.SubElement(root, "BuildConfiguration", modelIdentifier=identifier)
    ET.SubElement(ET.SubElement(configuration, "SourceFileSet", language="C99"), "SourceFile", name=main)
    return xml_bytes(root)


def _description(program: Program, identifier: str, groups: list[Group]) -> bytes:
    """A value reference is that of the first entry in FMI 2."""
    root = ET.Element(
        "fmiModelDescription",
        fmiVersion="3.0",
        modelName=program.name,
        instantiationToken=UNNAMED,
        description=program.description,
        version=fingerprint(program),
        generationTool=TOOL,
    )
    flags = ("canGetAndSetFMUState", "canSerializeFMUState", "canHandleVariableCommunicationStepSize")
    ET.SubElement(root, "CoSimulation", dict.fromkeys(flags, "true"), modelIdentifier=identifier)
    root.extend(shared_elements(program, more_units=["s"]))
    places = {name: str(reference) for name, reference in program.references.items()}
    references = {member.name: places[group.members[0].name] for group in groups for member in group.members}
    time = str(program.time_reference)
    variables = ET.SubElement(root, "ModelVariables")
    variables.extend(_variable(group, references[group.members[0].name]) for group in groups)
    ET.SubElement(
        variables,
        "Float64",
        name="time",
        valueReference=time,
        description="Simulation time",
        causality="independent",
        variability="continuous",
        unit="s",
    )
    reads = dict(zip(program.outputs, inputs_read(program), strict=True))
    others = [references[parameter.name] for parameter in program.parameters] + [time]
    structure = ET.SubElement(root, "ModelStructure")
    for tag in ("Output", "InitialUnknown"):
        for group in grouped(program.outputs):
            inputs = [references[read.name] for member in group.members for read in reads[member]]
            known = " ".join(sorted({*inputs, *others}, key=int))
            ET.SubElement(
                structure, tag, valueReference=references[group.members[0].name], dependencies=known
            )
    return xml_bytes(root)


def _variable(group: Group, reference: str) -> ET.Element:
    first = group.members[0]
    number = int if first.integer else float
    element = ET.Element(
        "Int32" if first.integer else "Float64",
        name=group.name,
        valueReference=reference,
        description=described(group),
        causality=first.role,
        variability=variability(first),
    )
    if first.role in ("input", "parameter"):
        element.set("start", " ".join(repr(number(member.start)) for member in group.members))
    for key, loosest in (("min", min), ("max", max)):  # one bound stands for all entries
        bounds = [getattr(member, key) for member in group.members]
        if None not in bounds:
            element.set(key, repr(number(loosest(bounds))))
    if first.unit and not first.integer and all(member.unit == first.unit for member in group.members):
        element.set("unit", first.unit)
    if group.is_array:
        ET.SubElement(element, "Dimension", start=str(len(group.members)))
    return element

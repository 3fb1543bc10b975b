"""modelDescription.xml, from the table of variables."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence

from ..base.units import BASES, base_unit
from ..symbolic.parts import Variable
from ..symbolic.programs import ControllerProgram, PlantProgram, Program

_STATE = {
    "canNotUseMemoryManagementFunctions": "true",
    "canGetAndSetFMUstate": "true",
    "canSerializeFMUstate": "true",
}


def xml_bytes(root: ET.Element) -> bytes:
    ET.indent(root)
    return (
        b'<?xml version="1.0" encoding="UTF-8"?>\n' + ET.tostring(root, encoding="unicode").encode() + b"\n"
    )


def offers_model_exchange(program: Program) -> bool:
    """Only where the outputs are a function of the present inputs and time."""
    return isinstance(program, ControllerProgram)


def model_description(program: Program, identifier: str, guid: str, sources: Sequence[str] = ()) -> bytes:
    """With `sources` it describes a native FMU, and without them a pythonfmu one."""
    root = ET.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=program.name,
        guid=guid,
        description=program.description,
        generationTool="hocbf-fmu" if sources else "hocbf-fmu with PythonFMU",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    interfaces = {"CoSimulation": {"canHandleVariableCommunicationStepSize": "true"}}
    if sources and offers_model_exchange(program):
        interfaces = {"ModelExchange": {"completedIntegratorStepNotNeeded": "true"}} | interfaces
    for tag, flags in interfaces.items():
        interface = ET.SubElement(
            root, tag, {"modelIdentifier": identifier, "needsExecutionTool": "false"} | flags | _STATE
        )
        if sources:
            ET.SubElement(interface, "SourceFiles").extend(ET.Element("File", name=name) for name in sources)
    units = sorted(
        {variable.unit for variable in program.variables if variable.unit and not variable.integer}
    )
    if units:
        ET.SubElement(root, "UnitDefinitions").extend(map(_unit, units))
    categories = ET.SubElement(root, "LogCategories")
    categories.extend(ET.Element("Category", name=f"logStatus{name}") for name in ("Warning", "Error"))
    ET.SubElement(
        root, "DefaultExperiment", startTime="0", stopTime=repr(program.stop), stepSize=repr(program.step)
    )
    ET.SubElement(root, "ModelVariables").extend(_variable(vr, v) for vr, v in enumerate(program.variables))
    root.append(_structure(program))
    return xml_bytes(root)


def _unit(name: str) -> ET.Element:
    unit = ET.Element("Unit", name=name)
    base = base_unit(name)
    if base:
        attributes = {key: str(power) for key, power in zip(BASES, base.exponents, strict=True) if power}
        attributes |= {"factor": repr(base.factor)} if base.factor != 1 else {}
        attributes |= {"offset": repr(base.offset)} if base.offset else {}
        ET.SubElement(unit, "BaseUnit", attributes)
    return unit


def _variable(reference: int, variable: Variable) -> ET.Element:
    if variable.role == "parameter":
        variability = "tunable" if variable.tunable else "fixed"
    else:
        variability = "discrete" if variable.integer else "continuous"
    element = ET.Element(
        "ScalarVariable",
        name=variable.name,
        valueReference=str(reference),
        description=variable.description,
        causality=variable.role,
        variability=variability,
    )
    # The standard forbids a start value on an output that is calculated.
    numbers = {
        "start": None if variable.role == "output" else variable.start,
        "min": variable.min,
        "max": variable.max,
    }
    spelled = {
        key: repr(int(x) if variable.integer else float(x)) for key, x in numbers.items() if x is not None
    }
    if variable.unit and not variable.integer:
        spelled["unit"] = variable.unit
    ET.SubElement(element, "Integer" if variable.integer else "Real", spelled)
    return element


def _structure(program: Program) -> ET.Element:
    """A plant's states depend on no input, which tells a master that the closed loop is not algebraic."""
    index = {variable.symbol: place for place, variable in enumerate(program.variables, 1)}
    inputs = [variable.symbol for variable in program.inputs]
    reads = [set(inputs)] * len(program.outputs)
    if isinstance(program, PlantProgram):
        reads = [expr.free_symbols for expr in (*program.starts, *program.extras, *program.watched)]
    structure = ET.Element("ModelStructure")
    for tag, always in (("Outputs", []), ("InitialUnknowns", program.parameters)):
        unknowns = ET.SubElement(structure, tag)
        for output, read in zip(program.outputs, reads, strict=True):
            known = [symbol for symbol in inputs if symbol in read] + [
                parameter.symbol for parameter in always
            ]
            dependencies = " ".join(str(index[symbol]) for symbol in known)
            ET.SubElement(unknowns, "Unknown", index=str(index[output.symbol]), dependencies=dependencies)
    return structure

"""modelDescription.xml, from the table of variables."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence

from ..base.units import BASES, base_unit
from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from ..symbolic.parts import Group, Variable
from .fingerprint import TOOL, fingerprint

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
    return isinstance(program, ControllerProgram) and not program.remembers


def model_description(program: Program, identifier: str, guid: str, sources: Sequence[str] = ()) -> bytes:
    """With `sources` it describes a native FMU, and without them a pythonfmu one."""
    root = ET.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=program.name,
        guid=guid,
        description=program.description,
        version=fingerprint(program),
        generationTool=TOOL if sources else f"{TOOL} with PythonFMU",
        variableNamingConvention="structured" if any("[" in v.name for v in program.variables) else "flat",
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
    root.extend(shared_elements(program))
    references = program.references
    ET.SubElement(root, "ModelVariables").extend(_variable(references[v.name], v) for v in program.variables)
    root.append(_structure(program))
    return xml_bytes(root)


def shared_elements(program: Program, more_units: Sequence[str] = ()) -> list[ET.Element]:
    """The units, log categories and default experiment, which FMI 2 and FMI 3 spell alike."""
    units, categories = ET.Element("UnitDefinitions"), ET.Element("LogCategories")
    used = {variable.unit for variable in program.variables if variable.unit and not variable.integer}
    units.extend(map(_unit, sorted(used.union(more_units))))
    categories.extend(ET.Element("Category", name=f"logStatus{name}") for name in ("Warning", "Error"))
    times = {"startTime": "0", "stopTime": repr(program.stop), "stepSize": repr(program.step)}
    return [units] * bool(len(units)) + [categories, ET.Element("DefaultExperiment", times)]


def _unit(name: str) -> ET.Element:
    unit = ET.Element("Unit", name=name)
    base = base_unit(name)
    if base:
        attributes = {key: str(power) for key, power in zip(BASES, base.exponents, strict=True) if power}
        attributes |= {"factor": repr(base.factor)} if base.factor != 1 else {}
        attributes |= {"offset": repr(base.offset)} if base.offset else {}
        ET.SubElement(unit, "BaseUnit", attributes)
    return unit


def _with_legend(variable: Variable) -> str:
    return f"{variable.description}. {variable.legend}" if variable.legend else variable.description


def described(group: Group) -> str:
    """The description of a whole array, where each entry's names that entry."""
    texts = [_with_legend(member) for member in group.members]
    is_shared = not group.is_array or texts[1:2] == texts[:1]
    return texts[0] if is_shared else re.sub(r"(?<=\w)\[1\]", "", texts[0])


def variability(variable: Variable) -> str:
    if variable.role == "parameter":
        return "tunable" if variable.tunable else "fixed"
    return "discrete" if variable.integer else "continuous"


def _variable(reference: int, variable: Variable) -> ET.Element:
    element = ET.Element(
        "ScalarVariable",
        name=variable.name,
        valueReference=str(reference),
        description=_with_legend(variable),
        causality=variable.role,
        variability=variability(variable),
    )
    # The standard forbids a start value on a variable that is calculated.
    numbers = {
        "start": variable.start if variable.role in ("input", "parameter") else None,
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


def inputs_read(program: Program) -> list[list[Variable]]:
    """For each output. A plant's states read none, which tells a master that the loop is not algebraic."""
    if not isinstance(program, PlantProgram):
        return [program.inputs] * len(program.outputs)
    reads = (expr.mask for expr in (*program.starts, *program.extras, *program.watched))
    return [[variable for variable in program.inputs if variable.symbol.mask & read] for read in reads]


def _structure(program: Program) -> ET.Element:
    index = {variable.name: str(place) for place, variable in enumerate(program.variables, 1)}
    structure, reads = ET.Element("ModelStructure"), inputs_read(program)
    for tag, always in (("Outputs", []), ("InitialUnknowns", program.parameters)):
        unknowns = ET.SubElement(structure, tag)
        for output, read in zip(program.outputs, reads, strict=True):
            dependencies = " ".join(sorted((index[variable.name] for variable in read + always), key=int))
            ET.SubElement(unknowns, "Unknown", index=index[output.name], dependencies=dependencies)
    return structure

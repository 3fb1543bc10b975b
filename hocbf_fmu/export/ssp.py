"""A controller and its plant as an SSP 1.0 package.

The package must run as it is, and FMPy reads no parameter bindings. So the FMUs inside have the loop's
parameters as their own defaults.
"""

import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from ..symbolic.derive.programs import ControllerProgram, PlantProgram, Program
from .archive import zipped
from .description import xml_bytes
from .fingerprint import TOOL, fingerprint

_NAMESPACES = {
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
}
P = TypeVar("P", bound=Program)


def ssp(
    controller: ControllerProgram,
    plant: PlantProgram,
    values: Mapping[str, float],
    package: Callable[[Program], bytes],
) -> bytes:
    """Variables of the same name are connected. `values` replaces defaults; `package` makes an FMU."""
    if controller.sampling:  # its proof is for one delay, and a master's side-by-side steps make that 1
        values = {**values, "delay_steps": 1}
    members = {"controller": with_defaults(controller, values), "plant": with_defaults(plant, values)}
    files = {f"resources/{role}.fmu": package(program) for role, program in members.items()}
    return zipped(files | {"SystemStructure.ssd": xml_bytes(_structure(members))})


def with_defaults(program: P, values: Mapping[str, float]) -> P:
    inputs, parameters = (
        [replace(variable, start=values.get(variable.name, variable.start)) for variable in group]
        for group in (program.inputs, program.parameters)
    )
    return replace(program, inputs=inputs, parameters=parameters)


def _structure(members: Mapping[str, Program]) -> ET.Element:
    controller = members["controller"]
    links = [
        (source, variable.name, target)
        for source, target in (("plant", "controller"), ("controller", "plant"))
        for variable in members[source].outputs
        if variable.name in {other.name for other in members[target].inputs}
    ]
    root = ET.Element("ssd:SystemStructureDescription", _NAMESPACES, name=controller.name, version="1.0")
    root.attrib |= {"generationTool": TOOL, "fileversion": fingerprint(controller)}
    system = ET.SubElement(root, "ssd:System", name="root")
    elements = ET.SubElement(system, "ssd:Elements")
    for role, program in members.items():
        component = ET.SubElement(
            elements,
            "ssd:Component",
            name=role,
            source=f"resources/{role}.fmu",
            type="application/x-fmu-sharedlibrary",
        )
        connectors = ET.SubElement(component, "ssd:Connectors")
        # An input that is not connected is left out, or FMPy would set it to zero.
        for variable in [
            v for v in program.inputs if any(link[1:] == (v.name, role) for link in links)
        ] + program.outputs:
            connector = ET.SubElement(connectors, "ssd:Connector", name=variable.name, kind=variable.role)
            ET.SubElement(connector, "ssc:Integer" if variable.integer else "ssc:Real")
    connections = ET.SubElement(system, "ssd:Connections")
    for source, name, target in links:
        ET.SubElement(
            connections,
            "ssd:Connection",
            startElement=source,
            startConnector=name,
            endElement=target,
            endConnector=name,
        )
    # OMSimulator aborts without this annotation.
    master = _annotation(system, "oms:FixedStepMaster")
    master.attrib = {
        "description": "oms-ma",
        "stepSize": repr(controller.step),
        "absoluteTolerance": "1e-4",
        "relativeTolerance": "1e-4",
    }
    experiment = ET.SubElement(root, "ssd:DefaultExperiment", startTime="0", stopTime=repr(controller.stop))
    # Without a filter OMSimulator reports an error.
    _annotation(experiment).attrib = {
        "resultFile": f"{controller.name}.csv",
        "loggingInterval": "0",
        "bufferSize": "10",
        "signalFilter": ".*",
    }
    return root


def _annotation(parent: ET.Element, *inner: str) -> ET.Element:
    element = ET.SubElement(
        ET.SubElement(parent, "ssd:Annotations"), "ssc:Annotation", type="org.openmodelica"
    )
    for tag in ("oms:Annotations", "oms:SimulationInformation", *inner):
        element = ET.SubElement(element, tag)
    return element

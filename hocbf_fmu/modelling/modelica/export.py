"""A Modelica class as the plant of a scenario: omc's own FMU of it, with the model's names added.

The class's equations reach this FMU through omc's code generator, and not through the import.
"""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from lxml import etree

from ...base.errors import HocbfError
from ...export.modelica import syntax
from ...export.modelica.equations import Equations as Printer
from ...export.modelica.functions import Functions
from ...symbolic.declare.declarations import parts_of
from ...symbolic.derive.plant import plant_program
from ...symbolic.graph.nodes import TIME, Node, mask_of
from ...symbolic.parts import Parts, Variable
from .binding import bind, known_name
from .declaration import ModelicaDeclaration, imported_names
from .equations import Equations
from .omc import Task, run_omc
from .sources import Source, source_of
from .translation import Translation, outer_name, translate
from .units import SAME, scale_between
from .wrapper import INSTANCE, WRAPPER, WRAPPER_FLAGS, stem_of, unwrapped, wrapper

_FMU = "plant.fmu"
_DESCRIPTION = "modelDescription.xml"
_EXPORT = (
    'buildModelFMU({}, version = "2.0", fmuType = "me", fileNamePrefix = "plant", platforms = {{"static"}})'
)
# The last flag compiles without optimization, which halves the wait and hardly slows a run.
_FLAGS = "--fmiSources=false --fmiFilter=internal -d=gendebugsymbols"


@dataclass(frozen=True)
class ExportedPlant:
    """`connections` join the variables whose names in the model the class uses for something else."""

    name: str
    content: bytes
    connections: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    has_model_names: bool = (
        False  # then, as in the model's own plant, an input without a source keeps its start
    )


def exported_plant(path: Path, class_name: str | None, model: ModelicaDeclaration | None) -> ExportedPlant:
    """Without a model that has imported a class, the FMU has only the class's own names."""
    imports = imported_names(model) if model else ()
    matching = [pair for pair in imports if pair[0] == class_name] or imports
    if len(matching) > 1:
        classes = " or ".join(name for name, _ in imports)
        raise HocbfError(
            f"The model imports several classes, so `plant_class` must be one of them: {classes}."
        )
    if class_name is None and not matching:
        raise HocbfError(f'The plant {path} needs the name of its class, as in plant_class = "Plants.Drive".')
    source = source_of(path, matching[0][0] if class_name is None else class_name)
    if model is None or not matching:
        return ExportedPlant(source.class_name, _exported(source, "", _FLAGS))
    wiring = _Wiring(translate(source), matching[0][1], parts_of(model))
    return wiring.plant(_exported(source, wiring.text(), f"{_FLAGS} {wiring.flags}"))


def _exported(source: Source, around: str, flags: str) -> bytes:
    task = Task(f"Exporting {source.class_name} as an FMU", _EXPORT, (_FMU,), around, flags)
    return run_omc(source, task)[_FMU]


class _Wiring:
    """The model's own plant, in which the class supplies the named states."""

    def __init__(self, translation: Translation, entries: Mapping[str, Node], parts: Parts) -> None:
        for name in entries:
            known_name(translation, outer_name(name))
        self._translation, self._entries, self._parts = translation, entries, parts
        self._binding = bind(translation, entries, parts)
        self._program = plant_program(parts, "plant")
        self._own: dict[str, Variable] = {}  # by its name in the wrapper
        self._notes: list[str] = []
        self._defaults = parts.defaults
        frozen = any(map(translation.is_final, self._binding.parameters))
        self.flags = WRAPPER_FLAGS + " --evaluateStructuralParameters=strictlyNecessary" * frozen

    def _bound_values(self) -> dict[str, Node]:
        """Of every input, and of the named parameters with the other entries of their arrays."""
        translation, binding = self._translation, self._binding
        start = Equations(translation, binding.parameters, at_start=True)
        stems = set(map(stem_of, binding.parameters))
        names = [
            x.name for x in translation.variables.values() if x.role == "input" or stem_of(x.name) in stems
        ]
        values = {
            name: binding.inputs[name] if name in binding.inputs else start.value(name) for name in names
        }
        for name, value in values.items():
            if not isinstance(value, Node) or value.mask & mask_of(start.placeholders):
                raise HocbfError(
                    f"'{name}' of {translation.source.class_name} needs a name too, or a plain value."
                )
            if translation.variables[name].role == "input" and name not in binding.inputs:
                self._notes.append(
                    f"The class's input '{name}' has no name in the model, and stays at {value}."
                )
        return values

    def _take_class_values(self) -> None:
        """The plant is the class as it stands, so a named parameter starts with the class's value."""
        equations = Equations(self._translation, {}, at_start=True)
        for name in self._binding.parameters:
            symbol, theirs = self._entries[name], equations.value(name)
            if symbol.op == "symbol" and theirs.op == "const":
                scale = scale_between(
                    self._parts.units[symbol], self._translation.unit(name), str(symbol), name
                )
                own, self._defaults[symbol] = self._defaults[symbol], float(scale.to_model(theirs).value)
                if not math.isclose(own, self._defaults[symbol], rel_tol=1e-9):
                    self._notes.append(
                        f"'{symbol}' is {own:g} by default in the controller, and "
                        f"{self._defaults[symbol]:g} in the plant, where it is '{name}'. "
                        f"--set {symbol}=VALUE sets both."
                    )

    def text(self) -> str:
        parts, program = self._parts, self._program
        self._take_class_values()
        values = self._bound_values()
        supplied = {state.symbol: name for name, state in self._binding.states.items()}
        rates = {x: rate for x, rate in zip(program.states, program.rates, strict=True) if x not in supplied}
        starts = {x: start for x, start in zip(program.states, program.starts, strict=True) if x in rates}
        roots = [*values.values(), *rates.values(), *parts.sources.values()]
        used = mask_of([*roots, *starts.values(), *parts.control_symbols])

        outputs = [
            x for x in (*parts.states, *parts.signals) if x.symbol in (*program.states, *parts.sources)
        ]
        others = dict.fromkeys([*parts.variables, *program.parameters])
        variables = outputs + [x for x in others if x not in outputs and x.symbol.mask & used]
        self._own = {f"hocbf_own{k}": variable for k, variable in enumerate(variables)}
        symbols = {variable.symbol: name for name, variable in self._own.items()} | {TIME: "time"}
        functions = Functions(WRAPPER)
        printed = Printer(roots, symbols, syntax.Scope([]), functions)
        if functions.definitions:
            raise HocbfError(
                "A Modelica plant cannot be wired through a table or a mass matrix of the model. Export the "
                "class as an FMU, and use [[connection]]."
            )

        declarations, equations = [], []
        for name, variable in self._own.items():
            symbol, unit = variable.symbol, syntax.unit(variable.unit)
            attributes = [f"unit = {syntax.string(unit)}"] if unit else []
            start = syntax.number(self._defaults.get(symbol, variable.start))
            if variable.role == "parameter":
                declarations.append(f"parameter Real {syntax.call(name, attributes)} = {start};")
            elif variable not in outputs:
                declarations.append(f"input Real {syntax.call(name, [*attributes, f'start = {start}'])};")
            elif symbol in rates:
                attributes += [f"start = {symbols[starts[symbol]]}", "fixed = true"]
                declarations.append(f"output Real {syntax.call(name, attributes)};")
                equations.append(f"der({name}) = {printed(rates[symbol])};")
            else:
                value = (
                    self._measured(supplied[symbol]) if symbol in supplied else printed(parts.sources[symbol])
                )
                declarations.append(f"output Real {syntax.call(name, attributes)} = {value};")
        declarations += _shared_terms(printed.definitions, self._own)
        bound = {name: self._typed(name, printed(value)) for name, value in values.items()}
        return wrapper(self._translation.source.class_name, bound, declarations, equations)

    def _measured(self, name: str) -> str:
        scale, inner = self._binding.states[name].scale, name.replace("$DER.", "")
        value = "der(" * name.count("$DER.") + f"{INSTANCE}.{inner}" + ")" * name.count("$DER.")
        return f"({value} - ({float(scale.offset.value)!r})) / {float(scale.gain.value)!r}"

    def _typed(self, name: str, value: str) -> str:
        kind = self._translation.variables[name].type
        return {"Integer": f"integer({value} + 0.5)", "Boolean": f"({value}) > 0.5"}.get(kind, value)

    def _is_same(self, name: str, variable: Variable) -> bool:
        """Whether the class's variable is this one of the model, in the same unit."""
        if self._entries.get(name) is not variable.symbol:
            return False
        return scale_between(variable.unit, self._translation.unit(name), variable.name, name) == SAME

    def plant(self, fmu: bytes) -> ExportedPlant:
        """With the wrapper's variables renamed, so that it has the class's names and the model's."""
        with zipfile.ZipFile(io.BytesIO(fmu)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        root = etree.fromstring(members[_DESCRIPTION])
        ours: dict[str, Element] = {}
        theirs: dict[str, Element] = {}
        for element in root.iterfind("ModelVariables/ScalarVariable"):
            name = unwrapped(element.get("name").encode()).decode()
            (theirs if name != element.get("name") else ours)[name] = element
            element.set("name", name if name in theirs and theirs[name] is element else f"model.{name}")
        connections = []
        for name, variable in self._own.items():
            element = ours[name]
            element.set("description", variable.description)
            for twin in [
                x for x in self._binding.parameters if x != variable.name and self._is_same(x, variable)
            ]:
                _make_alias(theirs.get(twin), element)
            if variable.name in theirs and not self._is_same(variable.name, variable):
                element.set("name", f"model.{variable.name}")
                ends = f"plant.model.{variable.name}", f"controller.{variable.name}"
                connections += self._connections(variable, element.attrib["causality"], ends)
            else:
                element.set("name", variable.name)
                if variable.name in theirs:
                    theirs[variable.name].set("name", f"class.{variable.name}")
        root.set("modelName", self._translation.source.class_name)
        members[_DESCRIPTION] = etree.tostring(root, xml_declaration=True, encoding="UTF-8")
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, data in members.items():
                archive.writestr(zipfile.ZipInfo(name), data)
        name = self._translation.source.class_name
        return ExportedPlant(name, content.getvalue(), tuple(connections), tuple(self._notes), True)

    def _connections(
        self, variable: Variable, causality: str, ends: tuple[str, str]
    ) -> list[tuple[str, str]]:
        if causality == "output" and variable.role == "input":
            return [ends]
        if variable.symbol in self._parts.control_symbols:
            return [(ends[1], ends[0])]
        self._notes.append(
            f"The class has a '{variable.name}' of its own, so the model's is {ends[0]} in the plant."
        )
        return []


def _shared_terms(definitions: list[tuple[str, str]], own: Mapping[str, Variable]) -> list[str]:
    """A term in parameters alone is a parameter, so that it may bind one."""
    changing = {"time", *(name for name, variable in own.items() if variable.role != "parameter")}
    lines = []
    for name, value in definitions:
        if changing.intersection(re.findall(r"\w+", value)):
            changing.add(name)
        lines.append(f"{'parameter ' * (name not in changing)}Real {name} = {value};")
    return lines


def _make_alias(element: Element | None, original: Element) -> None:
    """So that a named parameter can be set by either name."""
    if element is not None and element[0].tag == original[0].tag and "start" in original[0].attrib:
        for key in {"valueReference", "causality", "variability"} & set(original.attrib):
            element.set(key, original.attrib[key])
        element.attrib.pop("initial", None)
        element[0].set("start", original[0].attrib["start"])

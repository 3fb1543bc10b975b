"""An FMU's variables as ports: one for each scalar, and one for each entry of an array."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from math import inf, prod
from typing import Any

from ..base.errors import HocbfError
from ..base.units import BASES, BaseUnit

OUR_TOOL = "hocbf-fmu"  # how the generationTool of our own FMUs begins
_LARGEST_ARRAY = 100_000
_OUTPUT_ALIAS = "_D_outputAlias_"  # OpenModelica moves an output's state, and its start value, to this name
_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class Port:
    name: str
    reference: int
    type: str  # Real, Integer, Boolean or String
    causality: str
    unit: str
    base: BaseUnit | None  # as the FMU defines the unit
    start: float | None
    settable: bool
    min: float | None
    max: float | None
    relative: bool = False  # a difference, to which the unit's offset does not apply
    storage: str = ""  # the type in the names of FMI's functions, such as Float32
    index: int = 0  # among the values of its reference
    start_reference: int | None = None  # of the alias that holds its start value, if that is another
    description: str = field(default="", compare=False)
    taken_for: str = ""  # that alias, if it is only likely to be one: the run then checks it

    @property
    def identity(self) -> tuple[str, int, int]:
        """The same for all names that set one value."""
        reference = self.reference if self.start_reference is None else self.start_reference
        return (self.storage, reference, self.index) if reference >= 0 else (self.name, 0, 0)

    @property
    def bounds(self) -> tuple[float, float]:
        return -inf if self.min is None else self.min, inf if self.max is None else self.max


def own_port(name: str, unit: str = "", type: str = "Real") -> Port:
    """A value of the harness itself."""
    return Port(name, -1, type, "output", unit, None, None, False, None, None)


def ports_in(model: Any, xml: Any) -> dict[str, Port]:
    """`model` is FMPy's description. It leaves out a few attributes, which are read from the `xml` root."""
    # The first release defined a few units wrongly, and our definitions never say more than the names.
    ours = (model.generationTool or "").startswith(OUR_TOOL)
    units = {unit.name: _base(unit.baseUnit) for unit in model.unitDefinitions if not ours}
    attributes = {
        element.get("name"): {key: x for part in element.iter("*") for key, x in part.items()}
        for element in xml.find("ModelVariables").iterchildren("*")
    }
    ports: dict[str, Port] = {}
    for variable in model.modelVariables:
        own = attributes[(variable.alias or variable).name]
        ports |= {port.name: port for port in _entries(variable, own, units, model.fmiVersion != "2.0")}
    return _following_aliases(ports) if ours else _following_copies(_following_aliases(ports), model)


def _entries(variable: Any, own: dict[str, str], units: dict[str, Any], fmi3: bool) -> Iterator[Port]:
    storage = variable.type
    if storage == "Enumeration":
        storage = "Int64" if fmi3 else "Integer"
    kind = "Real" if storage.startswith("Float") else "Integer" if "Int" in storage else storage
    size = prod(variable.shape)
    if size > _LARGEST_ARRAY and variable.causality in ("input", "output"):
        raise HocbfError(f"'{variable.name}' has {size:,} entries, and the limit is {_LARGEST_ARRAY:,}.")
    if kind in ("Binary", "Clock") or (kind == "String" and variable.shape) or size > _LARGEST_ARRAY:
        return
    declared = variable.declaredType
    unit = variable.unit or getattr(declared, "unit", None) or ""
    relative = own.get("relativeQuantity", str(getattr(declared, "relativeQuantity", "")).lower())
    low, high = (own.get(key, getattr(declared, key, None)) for key in ("min", "max"))
    # FMI 3 changes a structural parameter in a mode of its own, after which the arrays have other sizes.
    fixed = variable.variability == "constant" or variable.causality == "structuralParameter"
    port = Port(
        name=variable.name,
        reference=variable.valueReference,
        type=kind,
        causality=variable.causality,
        unit=unit,
        base=units.get(unit),
        start=None,
        settable=not fixed and (variable.causality in ("input", "parameter") or variable.initial == "exact"),
        min=None if low is None else float(low),
        max=None if high is None else float(high),
        relative=relative in ("true", "1"),
        storage=storage,
        description=variable.description or "",
    )
    starts = _starts(variable, size) if kind != "String" else [None]
    for index, place in enumerate(product(*(range(1, n + 1) for n in variable.shape))):
        suffix = f"[{','.join(map(str, place))}]" if place else ""
        yield replace(port, name=port.name + suffix, start=starts[index], index=index)


def _starts(variable: Any, size: int) -> list[float | None]:
    words = (variable.start or "").split()
    try:
        starts: list[float | None] = [_TRUTH[word] if word in _TRUTH else float(word) for word in words]
    except ValueError:
        if variable.causality in ("input", "parameter") and "[" not in variable.name:
            raise
        starts = []  # some tools write an expression here, or the whole array for each of its entries
    if len(starts) not in (1, size):
        starts = [None]
    return starts * size if len(starts) == 1 else starts


def _base(unit: Any) -> BaseUnit | None:
    """None also for an empty BaseUnit, which exporters write for a unit that they do not know."""
    if unit is None:
        return None
    base = BaseUnit(tuple(getattr(unit, name) for name in BASES), unit.factor, unit.offset)
    return base if base.factor and (any(base.exponents) or base.factor != 1) else None


def _following_aliases(ports: dict[str, Port]) -> dict[str, Port]:
    """Only one name of a variable has the start value. Any of its names can set it."""
    holders = {p.identity: p for p in ports.values() if p.settable and p.causality != "input"}
    for port in ports.values():
        hidden = ports.get(_OUTPUT_ALIAS + port.name)
        if hidden and hidden.identity in holders and hidden.storage == port.storage:
            holders.setdefault(port.identity, holders[hidden.identity])
    return {
        name: replace(port, settable=True, start=holder.start, start_reference=holder.reference)
        if not port.settable and (holder := holders.get(port.identity))
        else port
        for name, port in ports.items()
    }


def _following_copies(ports: dict[str, Port], model: Any) -> dict[str, Port]:
    """An exporter may keep `speed = body.v` as an equation. It then depends on one state, in its unit."""
    for output in model.outputs:
        if output.variable is None or len(output.dependencies or ()) != 1:
            continue
        port, state = ports.get(output.variable.name), ports.get(output.dependencies[0].name)
        if not port or port.settable or not state or not state.settable or state.causality != "local":
            continue
        if port.unit and (port.unit, port.storage) == (state.unit, state.storage):
            ports[port.name] = replace(
                port,
                settable=True,
                start=state.start,
                start_reference=state.identity[1],
                taken_for=state.name,
            )
    return ports

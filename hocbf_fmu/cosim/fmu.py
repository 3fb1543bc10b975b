"""An FMU file: checking it, unpacking it, and what its description says."""

import hashlib
import io
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from math import inf
from multiprocessing.util import Finalize
from pathlib import Path, PureWindowsPath
from typing import Any

import fmpy

from ..base import limits
from ..base.errors import HocbfError
from ..base.text import open_binary
from ..base.units import BASES, BaseUnit

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Archive:
    """The bytes of an FMU, which can travel to another machine. `label` names it in messages."""

    label: str
    content: bytes

    @classmethod
    def read(cls, path: Path) -> "Archive":
        with open_binary(path, limits.UNPACKED_BYTES) as file:
            return cls(str(path), file.read())

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Port:
    name: str
    reference: int
    type: str  # Real, Integer, Boolean or String
    causality: str
    unit: str
    base: BaseUnit | None  # as the FMU defines the unit
    start: float | None  # of a Real or an Integer
    settable: bool
    min: float | None
    max: float | None

    @property
    def bounds(self) -> tuple[float, float]:
        return -inf if self.min is None else self.min, inf if self.max is None else self.max


@dataclass(frozen=True)
class Fmu:
    archive: Archive
    folder: Path
    name: str
    identifier: str
    guid: str
    tool: str
    only_once: bool  # one instance for each copy of its library
    step: float | None
    stop: float | None
    ports: dict[str, Port]

    def having(self, causality: str) -> list[Port]:
        return [p for p in self.ports.values() if p.causality == causality and p.type != "String"]


_unpacked: dict[tuple[str, int], Fmu] = {}
_unpacking = threading.Lock()


@cache
def scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="hocbf-fmu-"))
    # Unlike atexit, this also runs in a worker process.
    Finalize(None, shutil.rmtree, (folder, True), exitpriority=0)
    return folder


def unpack(archive: Archive, copy: int = 0) -> Fmu:
    """Each FMU is unpacked once in a process, since its library stays loaded."""
    with _unpacking:
        if (archive.digest, copy) not in _unpacked:
            folder = Path(tempfile.mkdtemp(dir=scratch_folder()))
            try:
                _extract(archive, folder)
                _unpacked[archive.digest, copy] = _describe(archive, folder)
            except HocbfError as error:
                shutil.rmtree(folder, ignore_errors=True)
                raise HocbfError(f"{archive.label}: {error}") from None
        return _unpacked[archive.digest, copy]


def _extract(archive: Archive, folder: Path) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(archive.content)) as zipped:
            members = zipped.infolist()
            _check_members(members)
            for member in members:
                member.filename = member.filename.replace("\\", "/")  # as some Windows tools write it
                zipped.extract(member, folder)
    except HocbfError:
        raise
    except _DAMAGE as error:
        raise HocbfError(f"this is not an FMU, or the archive is damaged ({error}).") from None
    except OSError as error:
        raise HocbfError(f"cannot be unpacked: {error.strerror or error}.") from None


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if len(members) > limits.ARCHIVE_ENTRIES:
        raise HocbfError(f"it holds {len(members):,} files, and the limit is {limits.ARCHIVE_ENTRIES:,}.")
    # zipfile never writes more than the size that a member declares.
    size = sum(member.file_size for member in members)
    if size > limits.UNPACKED_BYTES:
        raise HocbfError(f"it unpacks to {size:,} bytes, and the limit is {limits.UNPACKED_BYTES:,}.")
    for member in members:
        path = PureWindowsPath(member.filename)  # which knows both separators, and drives
        if path.anchor or ".." in path.parts:
            raise HocbfError(f"its member {member.filename!r} would be written outside the FMU's folder.")


def _describe(archive: Archive, folder: Path) -> Fmu:
    if not (folder / "modelDescription.xml").is_file():
        raise HocbfError("this is not an FMU: it has no modelDescription.xml at its top.")
    with (folder / "modelDescription.xml").open("rb") as file:
        version = re.search(rb"fmiVersion\s*=\s*[\"'](\d)", file.read(100_000))
    if version and version[1] != b"2":
        raise HocbfError(f"this is an FMI {version[1].decode()}.0 FMU. Export it as FMI 2.0 co-simulation.")
    try:
        # Many tools break the schema in harmless ways, so it is not enforced.
        model = fmpy.read_model_description(folder, validate=False)
    except Exception as error:  # FMPy and lxml have no common base for these
        reason = str(error).replace(f"{folder}/", "")
        raise HocbfError(f"its modelDescription.xml is damaged ({reason}).") from None
    if model.coSimulation is None:
        raise HocbfError("this FMU offers only Model Exchange. Export it as FMI 2.0 co-simulation.")
    identifier = model.coSimulation.modelIdentifier or ""
    if not re.fullmatch(r"\w[\w.-]*", identifier):
        raise HocbfError(f"its model identifier {identifier!r} is not a name.")
    if not (folder / "binaries" / fmpy.platform / (identifier + fmpy.sharedLibraryExtension)).is_file():
        found = sorted({path.parent.name for path in folder.glob(f"binaries/*/{identifier}.*")})
        advice = "Run `fmpy compile` on it." if (folder / "sources").is_dir() else "Export it for this one."
        others = f"only for {', '.join(found)}" if found else "nor for any other"
        raise HocbfError(f"it has no binary for this platform, {fmpy.platform}, {others}. {advice}")
    units = {unit.name: _base(unit.baseUnit) for unit in model.unitDefinitions}
    try:
        step, stop = (
            _number(getattr(model.defaultExperiment, key, None)) for key in ("stepSize", "stopTime")
        )
        ports = {variable.name: _port(variable, units) for variable in model.modelVariables}
    except ValueError as error:
        raise HocbfError(f"its modelDescription.xml is damaged ({error}).") from None
    return Fmu(
        archive=archive,
        folder=folder,
        name=model.modelName or identifier,
        identifier=identifier,
        guid=model.guid or "",
        tool=model.generationTool or "",
        only_once=bool(model.coSimulation.canBeInstantiatedOnlyOncePerProcess),
        step=step,
        stop=stop,
        ports=ports,
    )


def _number(text: Any) -> float | None:
    return None if text is None else float(text)


def _base(unit: Any) -> BaseUnit | None:
    """None also for an empty BaseUnit, which exporters write for a unit that they do not know."""
    if unit is None:
        return None
    base = BaseUnit(tuple(getattr(unit, name) for name in BASES), unit.factor, unit.offset)
    return base if base.factor and (any(base.exponents) or base.factor != 1) else None


def _port(variable: Any, units: dict[Any, BaseUnit | None]) -> Port:
    unit = variable.unit or getattr(variable.declaredType, "unit", None) or ""
    return Port(
        name=variable.name,
        reference=variable.valueReference,
        type="Integer" if variable.type == "Enumeration" else variable.type,
        causality=variable.causality,
        unit=unit,
        base=units.get(unit),
        start=_number(variable.start) if variable.type in ("Real", "Integer") else None,
        settable=variable.variability != "constant"
        and (variable.causality in ("input", "parameter") or variable.initial == "exact"),
        min=_number(variable.min),
        max=_number(variable.max),
    )

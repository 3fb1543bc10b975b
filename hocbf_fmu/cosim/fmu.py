"""An FMU file: checking it, unpacking it, and what its description says."""

import hashlib
import io
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cache, cached_property
from multiprocessing.util import Finalize
from pathlib import Path, PureWindowsPath
from typing import Any

import fmpy
from lxml import etree

from ..base import limits
from ..base.errors import HocbfError
from ..base.text import open_binary
from .component import Component
from .ports import OUR_TOOL, Port, ports_in
from .sources import compile_sources

__all__ = ["Archive", "Equations", "Fmu", "Port", "scratch_folder", "unpack"]

_TAKEN = "Export it as FMI 2.0 or 3.0 Co-Simulation, or as FMI 2.0 Model Exchange."
_COMPLAINTS = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Archive:
    """The bytes of an FMU, which can travel to another machine. `label` names it in messages."""

    label: str
    content: bytes
    # What was compiled from its sources, by platform. It travels along, so that workers need not do it again.
    compiled: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def read(cls, path: Path) -> "Archive":
        with open_binary(path, limits.UNPACKED_BYTES) as file:
            return cls(str(path), file.read())

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Equations:
    """What a solver must know of a Model Exchange FMU."""

    states: int
    indicators: int
    tolerance: float | None
    keeps_history: bool  # it may record its past at each of the solver's steps, as a delay does


@dataclass(frozen=True, kw_only=True)
class Fmu(Component):
    archive: Archive
    folder: Path
    identifier: str
    guid: str
    only_once: bool  # one instance for each copy of its library
    version: int  # of FMI
    library: Path
    equations: Equations | None  # None for Co-Simulation
    internal_step: float | None  # of a solver that reaches only multiples of it
    complaints: tuple[str, ...]  # its log categories for warnings and errors, which may be off at first


_unpacked: dict[tuple[str, int], Fmu] = {}
_unpacking = threading.Lock()


@cache
def scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="hocbf-fmu-")).resolve()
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
        archive.compiled.update(_unpacked[archive.digest, copy].archive.compiled)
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
    model, ports = _description(folder)
    version, interface = int(model.fmiVersion[0]), model.coSimulation or model.modelExchange
    if interface is None or (version == 3 and model.coSimulation is None):
        offer = "Model Exchange" if interface else "neither Co-Simulation nor Model Exchange"
        raise HocbfError(f"this FMI {version}.0 FMU offers {'only ' * bool(interface)}{offer}. {_TAKEN}")
    identifier = interface.modelIdentifier or ""
    if not re.fullmatch(r"\w[\w.-]*", identifier):
        raise HocbfError(f"its model identifier {identifier!r} is not a name.")
    name, tool, notes = model.modelName or identifier, model.generationTool or "", []
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    library = folder / "binaries" / platform / (identifier + fmpy.sharedLibraryExtension)
    if not library.is_file():
        _make_library(archive, folder, model, library)
        notes.append(f"'{name}' has no binary for {platform}, so it was compiled from its sources.")
    step, stop, tolerance = (
        _number(getattr(model.defaultExperiment, key, None)) for key in ("stepSize", "stopTime", "tolerance")
    )
    equations = None
    if model.coSimulation is None:
        sizes = model.numberOfContinuousStates, model.numberOfEventIndicators
        equations = Equations(*sizes, tolerance, keeps_history=interface.needsCompletedIntegratorStep)
        notes.append(f"'{name}' offers only Model Exchange, so CVode solves its equations.")
    return Fmu(
        archive=archive,
        folder=folder,
        name=name,
        identifier=identifier,
        guid=model.guid or "",
        tool=tool,
        fingerprint=(model.version or None) if tool.startswith(OUR_TOOL) else None,
        only_once=bool(interface.canBeInstantiatedOnlyOncePerProcess),
        step=step,
        stop=stop,
        ports=ports,
        version=version,
        library=library,
        equations=equations,
        internal_step=_number(getattr(interface, "fixedInternalStepSize", None)),
        notes=tuple(notes),
        complaints=tuple(c.name for c in model.logCategories if c.name in _COMPLAINTS),
    )


def _description(folder: Path) -> tuple[Any, dict[str, Port]]:
    path = folder / "modelDescription.xml"
    if not path.is_file():
        raise HocbfError("this is not an FMU: it has no modelDescription.xml at its top.")
    try:
        xml = etree.parse(path).getroot()
        if not re.match(r"2\.0$|3\.", version := xml.get("fmiVersion", "")):
            raise HocbfError(f"this is an FMI {version or '?'} FMU. {_TAKEN}")
        # Many tools break the schema in harmless ways, so it is not enforced.
        model = fmpy.read_model_description(folder, validate=False)
        if model.coSimulation:  # FMPy has this field, but does not fill it
            model.coSimulation.fixedInternalStepSize = xml.find("CoSimulation").get("fixedInternalStepSize")
        return model, ports_in(model, xml)
    except HocbfError:
        raise
    except Exception as error:  # FMPy and lxml have no common base for these
        reason = str(error).replace(f"{folder}/", "")
        raise HocbfError(f"its modelDescription.xml is damaged ({reason}).") from None


def _make_library(archive: Archive, folder: Path, model: Any, library: Path) -> None:
    platform = library.parent.name
    if not (folder / "sources").is_dir():
        found = sorted({path.parent.name for path in folder.glob(f"binaries/*/{library.stem}.*")})
        others = f"only for {', '.join(found)}" if found else "nor for any other"
        raise HocbfError(f"it has no binary for this platform, {platform}, {others}. Export it for this one.")
    library.parent.mkdir(parents=True, exist_ok=True)
    if fmpy.platform_tuple in archive.compiled:
        library.write_bytes(archive.compiled[fmpy.platform_tuple])
    else:
        compile_sources(folder, model, library.stem, library)
        archive.compiled[fmpy.platform_tuple] = library.read_bytes()


def _number(text: Any) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError as error:
        raise HocbfError(f"its modelDescription.xml is damaged ({error}).") from None

"""The Modelica files that a class comes from, and the libraries and data files beside them."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ...base import limits
from ...base.errors import HocbfError
from ...base.text import open_binary
from .syntax import QUOTED

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_IDENTIFIER = rf"(?:[A-Za-z_][A-Za-z0-9_]*|{QUOTED})"
CLASS_NAME = re.compile(rf"{_IDENTIFIER}(?:\.{_IDENTIFIER})*")
_COMMENT = rb"//[^\n]*|/\*.*?\*/"


@dataclass(frozen=True)
class Source:
    """A class, and the files that omc loads for it. A package in a folder is given by its top package.mo."""

    files: tuple[Path, ...]
    class_name: str

    @property
    def folders(self) -> list[Path]:
        return list(dict.fromkeys(path.parent for path in self.files))


def source_of(files: Files, class_name: str, beside: str | None = None) -> Source:
    """A relative path is looked for beside that file first, and then in the working folder."""
    if (
        not isinstance(class_name, str)
        or not CLASS_NAME.fullmatch(class_name)
        or not class_name.isprintable()
    ):
        raise HocbfError(f"{class_name!r} is not the name of a Modelica class, such as 'Plants.Drive'.")
    given = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(given, Sequence) or not all(isinstance(path, str | os.PathLike) for path in given):
        raise HocbfError("Give the Modelica files as a path, or as a list of paths.")
    home = Path(beside or "").parent
    paths = [home / path if os.path.exists(home / path) else Path(path) for path in given]
    return Source(tuple(dict.fromkeys(map(_top_file, paths))), class_name)


def _top_file(path: Path) -> Path:
    """A file that starts with `within P;` is loaded through the package.mo of its outermost package."""
    if os.path.isdir(path):
        path = path / "package.mo"
    with open_binary(path, limits.TRACE_BYTES) as file:
        text = re.sub(_COMMENT, b" ", file.read(), flags=re.DOTALL)
    path = Path(os.path.abspath(path))
    outer = path.parents[path.name == "package.mo"] / "package.mo"
    if re.match(rb"(\xef\xbb\xbf)?\s*within\s+[^;\s]", text) and outer.is_file():
        return _top_file(outer)
    return path


def digest_of(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for top in files:
        members = [top]
        if top.name == "package.mo":
            members = _package_files(top.parent)
        for path in members:
            try:
                content = path.read_bytes()
            except OSError:
                content = b""
            digest.update(os.fsencode(f"{path.relative_to(top.parent)} {len(content)} ") + content)
    return digest.hexdigest()


def _package_files(folder: Path) -> list[Path]:
    found = []
    for path in sorted(folder.glob("*")):
        if path.suffix in (".mo", ".order"):
            found.append(path)
        elif os.path.isfile(path / "package.mo"):
            found += _package_files(path)
    return found


def library_folders() -> list[Path]:
    """Where omc itself would look."""
    if named := os.environ.get("OPENMODELICALIBRARY"):
        return [Path(os.path.abspath(folder)) for folder in named.split(os.pathsep) if folder]
    home = os.environ.get("APPDATA", "") if os.name == "nt" else os.path.expanduser("~")
    return [Path(home, ".openmodelica", "libraries")]


def data_file(source: Source, libraries: Sequence[str], text: str) -> Path:
    """The file of a modelica:// URI, or of a path, which may start beside the class's files."""
    uri = re.fullmatch("modelica://([^/]+)/(.*)", text, re.IGNORECASE)
    if uri is None:
        path = unquote(text[len("file://") :]) if text.startswith("file://") else text
        return next((x / path for x in source.folders if os.path.isfile(x / path)), Path(path))
    top, *inner = uri[1].split(".")
    files = [*source.files, *map(Path, libraries)]
    # A folder's name may end in the version. A single file need not be named after its class.
    homes = [
        x.parent for x in files if (x.parent.name if x.name == "package.mo" else x.stem).split(" ")[0] == top
    ]
    return Path(*(homes or source.folders)[:1], *inner, unquote(uri[2]))

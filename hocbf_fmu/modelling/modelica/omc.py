"""Running omc on a user's files, and keeping what it wrote for as long as they stay the same."""

import io
import json
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...base.cache import cached
from ...base.errors import HocbfError, suggest
from ...base.progress import progress
from .sources import CLASS_NAME, Source, data_file, digest_of, library_folders
from .syntax import STRING, unquoted
from .wrapper import WRAPPER

FLAT = "flat.mo"
_MOST_ERRORS = 3
_MOST_COMPILERS = 4
_MARK = "<hocbf>"  # between the parts of what omc prints
RECORD = "sources.json"
# With a package index in its home folder, omc neither downloads one nor installs a library.
_EMPTY_INDEX = '{"libs": {"none": {"versions": {}}}, "mirrors": []}'
_LIBRARY_ADVICE = (
    "Set OPENMODELICALIBRARY to the folder that contains it, install it with OMEdit, or add it to the files."
)


@dataclass(frozen=True)
class Task:
    """What omc is to do with a class, and the files that come of it."""

    stage: str  # for the line that shows progress
    command: str  # of omc's scripting language, with {} for the class
    products: tuple[str, ...]
    wrapper: str = ""  # the text of a model named WRAPPER, which takes the class's place
    flags: str = ""


def literal(text: str | os.PathLike[str]) -> str:
    """As a Modelica string."""
    return '"' + os.fspath(text).replace("\\", "\\\\").replace('"', '\\"').replace("\r", "\\r") + '"'


def run_omc(source: Source, task: Task) -> dict[str, bytes]:
    """By their file names: the task's products, the flat class, and the RECORD of other files that went in.

    Only a run tells which libraries and data files a class uses. So each entry of the cache lists them, and
    one whose list has changed since leads on to another entry.
    """
    own = digest_of(source.files)
    key = [own, source.class_name, repr(task), *map(_listing, library_folders())]
    made: list[bytes] = []

    def make() -> bytes:
        made.append(_run(source, task, own))
        return made[0]

    while True:
        content = cached("modelica", key, make)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            products = {name: archive.read(name) for name in archive.namelist()}
        record = json.loads(products[RECORD])
        now = record["stamp"] if made else _stamp(source, record["others"], record["tied"])
        if now == record["stamp"]:
            return products
        key.append(now)


def _stamp(source: Source, others: list[str], tied: bool) -> str:
    """`tied` says that the result refers to the folders of the files, and so does not fit a copy of them."""
    return digest_of(map(Path, others)) + str(source.folders) * tied


def _listing(folder: Path) -> str:
    """It changes when another version of a library is installed."""
    return str(sorted(folder.glob("*")))


def _program() -> str:
    named = os.environ.get("OMC")
    if found := shutil.which(named or "omc"):
        return os.path.abspath(found)
    cause = f"OMC is set to {named!r}, which is not a program" if named else "omc is not on the PATH"
    raise HocbfError(
        f"A Modelica class needs OpenModelica's compiler, but {cause}. Install OpenModelica, and put omc "
        "on the PATH or name it in the environment variable OMC."
    )


def _processors() -> int:
    """omc would start a compiler for each core, also for those that this process may not use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, _MOST_COMPILERS)


def _script(source: Source, task: Task) -> str:
    folders = [*library_folders(), *(x.parents[x.name == "package.mo"] for x in source.files)]
    name = WRAPPER if task.wrapper else source.class_name
    loads = [f"loadFile({literal(path)})" for path in source.files]
    loads += [f"loadString({literal(task.wrapper)})"] * bool(task.wrapper)
    lines = [
        f"setModelicaPath({literal(os.pathsep.join(map(str, folders)))});",
        f"setCommandLineOptions({literal(task.flags)});" * bool(task.flags),
        "loaded := true;",
        *(f"loaded := loaded and {load};" for load in loads),
        "if loaded then",
        f'  flat := instantiateModel({name}); writeFile("{FLAT}", flat);',
        f'  if flat <> "" then {task.command.format(name)}; end if;',
        "end if;",
        'errors := getErrorString(); writeFile("errors.txt", errors);',
        # omc prints the value of each statement, and cannot write a list to a file.
        f'print("{_MARK}"); {{getSourceFile(top) for top in getClassNames()}}; print("{_MARK}");',
        f"if not regularFileExists({literal(task.products[0])}) then",
        "  classes := getClassNames(recursive = true, qualified = true);",
        "end if;",
        "classes;",
    ]
    return "\n".join(lines) + "\n"


def _run(source: Source, task: Task, own: str) -> bytes:
    program = _program()
    with tempfile.TemporaryDirectory(prefix="hocbf_omc_") as scratch, progress(task.stage):
        folder = Path(scratch)
        libraries = folder / ".openmodelica" / "libraries"
        libraries.mkdir(parents=True)
        (libraries / "index.json").write_text(_EMPTY_INDEX, encoding="utf-8")
        (folder / "task.mos").write_bytes(os.fsencode(_script(source, task)))
        # conda's omc names a compiler that is not installed with it.
        usual = {"CC": "cc"} if shutil.which("cc") else {}
        environment = usual | dict(os.environ) | {"HOME": scratch, "APPDATA": scratch, "LANGUAGE": "en"}
        try:
            done = subprocess.run(
                [program, f"-n={_processors()}", "task.mos"], cwd=folder, env=environment,
                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False,
            )  # fmt: skip
        except OSError as error:
            raise HocbfError(f"Cannot run {program}: {error.strerror}.") from None
        errors = _text(folder / "errors.txt")
        _, loaded, classes, *_ = [*os.fsdecode(done.stdout).split(_MARK), "", ""]
        if "Error:" in errors or not all((folder / name).is_file() for name in (*task.products, FLAT)):
            ended = f"{os.fsdecode(done.stdout)}\nError: It ended with status {done.returncode}."
            said = errors if (folder / "errors.txt").is_file() else ended
            raise HocbfError(_failure(source, said, CLASS_NAME.findall(classes)))
        if digest_of(source.files) != own:
            raise HocbfError(f"A file of {source.class_name} changed while omc read it. Try again.")
        return _packed(source, folder, task.products, list(map(unquoted, re.findall(STRING, loaded))))


def _text(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.is_file() else ""


def _packed(source: Source, folder: Path, products: Sequence[str], loaded: list[str]) -> bytes:
    """With the list of the other files that went in: libraries, and data files that the class names."""
    flat = _text(folder / FLAT)
    given = {os.path.realpath(path) for path in source.files}
    others = {path for path in loaded if os.path.realpath(path) not in given}
    for text in set(re.findall(STRING, flat)):
        if "." in text[-7:]:  # as at the end of a file's name
            others.add(os.path.abspath(data_file(source, loaded, unquoted(text))))
    found = sorted(path for path in others if os.path.isfile(path))
    places = [os.path.realpath(x.parents[x.name == "package.mo"]) for x in source.files]
    tied = any(place in text for place in places for text in (flat, *map(os.path.realpath, found)))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in (*products, FLAT):
            archive.write(folder / name, name)
        archive.writestr(
            RECORD, json.dumps({"others": found, "tied": tied, "stamp": _stamp(source, found, tied)})
        )
    return content.getvalue()


def _failure(source: Source, said: str, classes: list[str]) -> str:
    """omc's first errors, each with its file and line, on one line."""
    name, tops = source.class_name, {known.partition(".")[0] for known in classes}
    messages = re.findall(
        r"^(?:\[(.*?):(\d+):[^\]\n]*\] )?Error: (.*(?:\n(?!\[|[A-Z][a-z]+: ).+)*)", said, re.M
    )
    errors = [
        f"{Path(file).name}, line {line}: " * bool(file) + " ".join(text.split())
        for file, line, text in messages
        if not file.endswith("task.mos")
    ]
    is_missing = "Error:" not in said or re.search(rf"(Class|package) {re.escape(name)} not found", said)
    if (
        classes
        and name not in classes
        and is_missing
        and (name.partition(".")[0] in tops or "Modelica" not in name)
    ):
        hint = suggest(name, [known for known in classes if known != WRAPPER])
        files = ", ".join(path.name for path in source.files) or "the libraries"
        return f"There is no class {name} in {files}. {hint}"
    failed = re.findall(r"(?:Failed to load|Skipped loading) package (\w+)", said)
    used = re.findall(
        r"Error: .*?(?:[Cc]lass|[Ii]mport|Function|Variable) (\w+)(?:\.\S+)? (?:not found|in scope)", said
    )
    for library in [*used, *(failed if "Error: Failed to load" in said else []), name.partition(".")[0]]:
        if library not in tops and (library in failed or library == "Modelica") and classes:
            searched = ", ".join(map(str, library_folders()))
            title = "the Modelica Standard Library" if library == "Modelica" else f"the library {library}"
            return f"{name} needs {title}, which was not found in {searched}. {_LIBRARY_ADVICE}"
    return (
        f"omc refuses {name}. " + " ".join(list(dict.fromkeys(errors))[:_MOST_ERRORS] or said.split())[:1200]
    )

"""What omc made of a class: its variables, and its equations after index reduction, sorting and tearing.

`_info.json` has the equations, and `_init.xml` the variables with their aliases. The flat class adds what
both lack: the bodies of functions, the `when` clauses, and which parameters are final.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lxml import etree

from ...base.errors import HocbfError
from .obstacles import not_understood
from .omc import FLAT, RECORD, Task, run_omc
from .sources import Source, data_file
from .syntax import QUOTED, STRING, Function, parse_function
from .wrapper import WRAPPER_FLAGS, asking_for, stem_of, unwrapped

Entry = dict[str, Any]  # an equation, as in omc's JSON
_INFO, _INIT = "plant_info.json", "plant_init.xml"
_NAME = rf"(?:{QUOTED}|[\w$.]|\[[^\]\n]*\])+"
_BOUNDARY = re.compile(rf"{QUOTED}|(\[[^\]]*\]|\.)")
_DECLARATION = re.compile(
    rf"^  ((?:(?:protected|final|parameter|constant|discrete|input|output) )*)"
    rf"(?:enumeration\((.*?)\)|\S+) ({_NAME})(.*)",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Variable:
    """A scalar of the flat class. The derivative of x is named $DER.x."""

    name: str
    role: str  # state, input, parameter, discrete or variable
    type: str
    attributes: Mapping[str, str]  # unit, start, fixed, min and max, where it has them
    description: str
    alias: str  # the variable that it equals, if omc has eliminated it
    negated: bool
    free: bool  # a parameter that no other determines
    protected: bool
    place: str


@dataclass
class Block:
    """Equations that are solved together. A loop has `inner` ones: assignments and residuals."""

    entry: Entry
    inner: list[Entry] = field(default_factory=list)

    @property
    def place(self) -> str:
        sources = [entry["source"]["info"] for entry in (self.entry, *self.inner) if "source" in entry]
        return next((_place(x["file"], x["lineStart"]) for x in sources if x["lineStart"]), "")


def _place(file: str, line: object) -> str:
    return f"{Path(file).name}, line {line}" if file.endswith(".mo") else ""


def inner_name(name: str) -> str:
    if name.startswith("der(") and name.endswith(")"):
        return "$DER." + inner_name(name[4:-1])
    return name


def outer_name(name: str) -> str:
    return f"der({outer_name(name[5:])})" if name.startswith("$DER.") else name


def translate(source: Source) -> "Translation":
    return _read(source, _task(source), ())


def translate_again(first: "Translation", states: Sequence[str]) -> "Translation":
    """With these states, with the derivatives of the inputs, and with as few parameters frozen as omc can."""
    source, inputs = first.source, {variable.name: variable.type for variable in first.having("input")}
    flags = f"{WRAPPER_FLAGS} --evaluateStructuralParameters=strictlyNecessary"
    task = replace(_task(source), wrapper=asking_for(source.class_name, states, inputs), flags=flags)
    return _read(source, task, list(inputs))


def _task(source: Source) -> Task:
    return Task(
        f"Translating {source.class_name}", 'translateModel({}, fileNamePrefix = "plant")', (_INFO, _INIT)
    )


def _read(source: Source, task: Task, inputs: Sequence[str]) -> "Translation":
    products = {name: unwrapped(content) for name, content in run_omc(source, task).items()}
    try:
        translation = Translation(source, products)
        for name in inputs:  # the wrapper has made states of them
            root = translation.variables[translation.resolved(name)[0]]
            translation.variables[root.name] = replace(root, role="input")
    except (ValueError, LookupError, TypeError, etree.XMLSyntaxError) as error:
        raise HocbfError(
            f"What omc wrote for {source.class_name} cannot be read ({type(error).__name__}: {error}). "
            "The import is made for OpenModelica 1.27."
        ) from None
    return translation


class Translation:
    def __init__(self, source: Source, products: Mapping[str, bytes]) -> None:
        self.source = source
        self.data_file = partial(data_file, source, json.loads(products[RECORD])["others"])
        flat = products[FLAT].decode(errors="replace").replace("\r\n", "\n")
        # A string that spans lines could pass for code.
        flat = re.sub(f"{QUOTED}|{STRING}", lambda text: text[0].replace("\n", "\\n"), flat, flags=re.DOTALL)
        functions, _, self._class = f"\n{flat}".rpartition("\nclass ")
        found = re.finditer(
            rf"^(?:impure |pure )?function ({_NAME}).*?^end [^\n]*", functions, re.M | re.DOTALL
        )
        self._function_texts = {match[1]: match[0] for match in found}
        self._functions: dict[str, Function] = {}
        self._enumerations = set(re.findall(r"enumeration\((.*?)\)", flat))

        # omc does not escape the class's name at the top of either file, so only the lists are read.
        listed = products[_INIT].decode(errors="replace")
        listed = listed[listed.index("<ModelVariables>") : listed.rindex("</fmiModelDescription>")]
        variables = map(
            _variable, etree.fromstring(listed, etree.XMLParser(huge_tree=True)).iter("ScalarVariable")
        )
        self.variables = {variable.name: variable for variable in variables}
        listed = products[_INFO].decode(errors="replace").partition('\n"equations":')[2]
        self.sections = _sections(json.JSONDecoder(strict=False).raw_decode(listed)[0])

    def readable(self, text: str) -> str:
        """With each of the wrapper's variables replaced by one of the class's that it equals."""

        def public(found: re.Match[str]) -> str:
            others = [x for x in self.aliases.get(found[0], ()) if not x.name.startswith("hocbf_")]
            return min(others, key=lambda x: (x.negated, x.name.count("."))).name if others else found[0]

        return re.sub(r"hocbf_(state|input)\d+", public, text)

    def having(self, role: str) -> list[Variable]:
        return [
            variable for variable in self.variables.values() if variable.role == role and not variable.alias
        ]

    def resolved(self, name: str) -> tuple[str, bool]:
        """The variable that stands for this one in the equations, and whether it has the opposite sign."""
        negated = False
        while name in self.variables and self.variables[name].alias:
            negated ^= self.variables[name].negated
            name = self.variables[name].alias
        return name, negated

    @cached_property
    def aliases(self) -> dict[str, list[Variable]]:
        """By the variable that stands for them, which is one of them."""
        groups = defaultdict(list)
        for variable in self.variables.values():
            groups[self.resolved(variable.name)[0]].append(variable)
        return dict(groups)

    def unit(self, name: str) -> str:
        """An input without a unit often has that of the connector that it is joined to."""
        if own := self.variables[name].attributes.get("unit"):
            return own
        units = {alias.attributes.get("unit", "") for alias in self.aliases[self.resolved(name)[0]]} - {""}
        return units.pop() if len(units) == 1 else ""

    @cached_property
    def children(self) -> dict[str, list[str]]:
        """For each array and record, what follows its name in its members: '[1,2]' or '.b'."""
        tree: dict[str, dict[str, None]] = defaultdict(dict)
        for name in self.variables:
            cuts = [found.start() for found in _BOUNDARY.finditer(name) if found[1]]
            for start, end in zip(cuts, [*cuts[1:], None], strict=False):
                tree[name[:start]][name[start:end]] = None
        return {name: list(members) for name, members in tree.items()}

    def scalars(self, name: str) -> Iterator[str]:
        if name not in self.children:
            yield name
        for member in self.children.get(name, ()):
            yield from self.scalars(name + member)

    @cached_property
    def _declarations(self) -> dict[str, re.Match[str]]:
        head = re.split(r"^(?:initial )?(?:equation|algorithm)$", self._class, maxsplit=1, flags=re.M)[0]
        return {match[3]: match for match in _DECLARATION.finditer(head)}

    def is_final(self, name: str) -> bool:
        """omc also marks as final each parameter whose value it has put into the equations."""
        declared = self._declarations.get(name)
        return declared is None or bool({"final", "constant"} & set(declared[1].split()))

    @cached_property
    def reinitialized(self) -> set[str]:
        targets = re.findall(rf"^\s*reinit\(({_NAME})", self._class, re.MULTILINE)
        return {self.resolved(name)[0] for target in targets for name in self.scalars(target)}

    @cached_property
    def _when_clauses(self) -> str:
        return "".join(re.findall(r"^ *when .*?^ *end when;", self._class, re.MULTILINE | re.DOTALL))

    def may_jump(self, name: str) -> bool:
        """Whether a `when` clause mentions it, under any of its names."""
        stems = [alias.name.partition("[")[0] for alias in self.aliases.get(name, ())]
        return any(re.search(rf"(?<![\w.]){re.escape(stem)}(?!\w)", self._when_clauses) for stem in stems)

    @cached_property
    def differentiated(self) -> list[str]:
        """Every variable within a der() of the flat class, before index reduction."""
        stems = set()
        for call in re.finditer(r"(?<![\w.])der\(", re.sub(f"({QUOTED})|{STRING}", r"\1", self._class)):
            depth = 1
            for token in re.compile(rf"{_NAME}|[()]").finditer(call.string, call.end()):
                depth += {"(": 1, ")": -1}.get(token[0], 0)
                if depth == 0:
                    break
                stems.add(re.sub(rf"({QUOTED})|\[[^\]]*\]", r"\1", token[0]))
        return [name for name in self.variables if stem_of(name) in stems]

    def is_record(self, name: str) -> bool:
        return (
            '"Automatically generated record constructor'
            in self._function_texts.get(name, "").partition("\n")[0]
        )

    def function(self, name: str) -> Function | None:
        if name not in self._functions and name in self._function_texts:
            self._functions[name] = parse_function(self._function_texts[name])
        return self._functions.get(name)

    def ordinal(self, name: str) -> int:
        """The number of an enumeration's literal. omc prints a type's literals without its name."""
        kind, _, word = name.rpartition(".")
        candidates = {literals for literals in self._enumerations if word in literals.split(", ")}
        if len(candidates) > 1:
            typed = [x for x in self._declarations.values() if x[2] in candidates and f"= {kind}." in x[4]]
            candidates = {x[2] for x in typed} or candidates
        places = {literals.split(", ").index(word) + 1 for literals in candidates}
        if not kind or len(places) != 1:
            raise not_understood(f"omc gives no value for {name}")
        return places.pop()


def _variable(element: Any) -> Variable:
    typed = element[0]
    if element.get("classType") == "rSta":
        role = "state"
    elif element.get("causality") == "input":
        role = "input"
    else:
        role = {"parameter": "parameter", "discrete": "discrete"}.get(element.get("variability"), "variable")
    return Variable(
        name=inner_name(element.get("name")),
        role=role,
        type=typed.tag,
        attributes=dict(typed.attrib),
        description=element.get("description", ""),
        alias=inner_name(element.get("aliasVariable", "")),
        negated=element.get("alias") == "negatedAlias",
        free=element.get("causality") == "parameter",
        protected=element.get("isProtected") == "true",
        place=_place(element.get("fileName", ""), element.get("startLine")),
    )


def _sections(entries: list[Entry]) -> dict[str, list[Block]]:
    """The blocks of the sections regular, initial, parameter, start and others."""
    inner = defaultdict(list)
    for entry in entries:
        if "parent" in entry and entry["tag"] != "jacobian":
            inner[entry["parent"]].append(entry)
    numbered = {entry["eqIndex"]: entry for entry in entries}
    sections = defaultdict(list)
    for entry in entries:
        if "section" in entry and "parent" not in entry:
            original = numbered[entry["equation"][0]] if entry["tag"] == "alias" else entry
            sections[entry["section"]].append(Block(original, inner[original["eqIndex"]]))
    return sections

"""The Standard Library's functions on strings, by which its tables work out the name of their file."""

from collections.abc import Callable

from ...symbolic.graph.nodes import Node, constant
from .values import Value, whole

# The path stays a URI until the file is read.
RESOURCE_FUNCTIONS = (".loadResource", "uriToFilename")
_LESS, _EQUAL, _GREATER = map(constant, (1, 2, 3))  # Modelica.Utilities.Types.Compare


def _compare(first: str, second: str, case_sensitive: Node) -> Node:
    if not whole(case_sensitive, "a comparison of strings"):
        first, second = first.lower(), second.lower()
    return _EQUAL if first == second else _LESS if first < second else _GREATER


def _substring(text: str, first: Node, last: Node) -> str:
    return text[whole(first, "a place in a string") - 1 : whole(last, "a place in a string")]


def _skip_white_space(text: str, start: Node) -> Node:
    rest = text[whole(start, "a place in a string") - 1 :]
    return start + (len(rest) - len(rest.lstrip()))


# By the names of the C functions.
STRING_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "ModelicaStrings_length": lambda text: constant(len(text)),
    "ModelicaStrings_compare": _compare,
    "ModelicaStrings_substring": _substring,
    "ModelicaStrings_skipWhiteSpace": _skip_white_space,
}

"""C as tokens, and as the declarations that stand at file scope. No layout of the text is assumed."""

import string
from collections.abc import Iterator, Sequence
from itertools import groupby

_IN_A_WORD = frozenset(string.ascii_letters + string.digits + "_@")
_PROSE = ("/*", "//", '"', "'")  # what starts a comment or a literal


def tokens(text: str) -> list[str]:
    """Words, numbers, comments, literals and single other characters. Joined, they give the text back."""
    found: list[str] = []
    at, starts = 0, dict.fromkeys(_PROSE, -1)  # where each opener comes next
    while at < len(text):
        for opener, start in starts.items():
            if start < at:
                starts[opener] = _find(text, opener, at)
        opener = min(starts, key=starts.__getitem__)
        for is_word, run in groupby(text[at : starts[opener]], _IN_A_WORD.__contains__):
            characters = "".join(run)
            found += [characters] if is_word else characters
        at = _end_of_prose(text, opener, starts[opener])
        if prose := text[starts[opener] : at]:
            found.append(prose)
    return found


def _find(text: str, wanted: str, start: int) -> int:
    place = text.find(wanted, start)
    return place if place >= 0 else len(text)


def _end_of_prose(text: str, opener: str, start: int) -> int:
    if opener == "/*":
        return _find(text, "*/", start + 2) + 2
    if opener == "//":
        return _find(text, "\n", start)
    end = start + 1
    while end < len(text) and text[end] != opener:
        end += 2 if text[end] == "\\" else 1
    return end + 1


def is_code(token: str) -> bool:
    return not (token.isspace() or token.startswith(("/*", "//")))


def statements(items: Sequence[str]) -> Iterator[list[str]]:
    """Each token as a list of its own, but each directive as one list, from its # to the end of its line."""
    directive: list[str] = []
    for token in items:
        if directive and token == "\n" and directive[-1] != "\\":
            yield directive
            directive = []
        if directive or token == "#":
            directive.append(token)
        else:
            yield [token]
    if directive:
        yield directive


class Unit:
    """A declaration, a function or a directive at file scope, with the comments before it."""

    def __init__(self) -> None:
        self.text: list[str] = []
        self.code: list[str] = []  # without comments, spaces and directives
        self.directives: list[list[str]] = []  # each as its tokens after the #, such as define, N, 2


def units(text: str) -> Iterator[Unit]:
    """The text in its parts. What follows a part on the same line, such as a comment, belongs to it."""
    unit, depth, is_function, is_complete = Unit(), 0, False, False
    for statement in statements(tokens(text)):
        first = statement[0]
        if is_complete and is_code(first):
            yield unit
            unit, is_complete = Unit(), False
        unit.text += statement
        if first == "#":
            unit.directives.append([token for token in statement[1:] if is_code(token)])
            is_complete = not unit.code
        elif is_code(first):
            if first == "{" and not depth:
                is_function = unit.code[-1:] == [")"]
            depth += (first == "{") - (first == "}")
            unit.code.append(first)
            is_complete = not depth and (first == ";" or (first == "}" and is_function))
        elif is_complete and first == "\n":
            yield unit
            unit, is_complete = Unit(), False
    if unit.text:
        yield unit

"""One pass that gives C its model's prefix, so that the hand-written files need none.

It relies on their layout: whatever has file scope starts in the first column.
"""

import re
from collections.abc import Collection, Iterator

_PROSE = r"""/\*.*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_WORDS = re.compile(rf"{_PROSE}|^#include[^\n]*|(?<![\w.])\.?\d[\w.]*|@?[A-Za-z_]\w*", re.S | re.M)
_DECLARED = [
    r"^[ \t]*#[ \t]*define[ \t]+(\w+)",
    r"^typedef\b[^;{]*?(\w+)(?:\[[^;]*\])?;",
    r"^typedef\b[^;{]*?\(\*(\w+)\)",
    r"^(?:typedef )?struct (\w+)",
    r"^(?:typedef\b[^\n]*)?\} *(\w+)",
    r"^(?:static|HOT|APART)\b[^=({;]*?(\w+) *[(\[=]",
]
_FOR_THE_HEADER = ("typedef", "struct", "enum", "#")


def _code(text: str) -> str:
    """With comments and literals blanked, and every other character in its place."""
    return re.sub(_PROSE, lambda found: re.sub(r"[^\n]", " ", found[0]), text, flags=re.S)


def declared(text: str) -> set[str]:
    """The macros, types, enumerators, static functions and static tables."""
    code = _code(text)
    names = {name for pattern in _DECLARED for name in re.findall(pattern, code, re.M)}
    for members in re.findall(r"^(?:typedef )?enum\b[^{;]*\{(.*?)\}", code, re.M | re.S):
        names.update(re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)", members))
    return names


def prefixed(text: str, model: str, names: Collection[str], bare: Collection[str] = ()) -> str:
    """MODEL_x becomes the public `model_x`, each of `names` the private `model__x`, and @x stays x.

    Two underscores keep the private names of a model `a` apart from the public ones of a model `a_usual`.
    A layer's `bare` names stay, but step aside for the model's: `free_state` for that of a model `free`.
    """

    def renamed(found: re.Match[str]) -> str:
        word = found[0]
        if word[0] == "@":
            return word[1:]
        if word.startswith("MODEL_"):
            return model + word.removeprefix("MODEL")
        if word in names:
            return f"{model}_{word}" if word.startswith(("STATUS_", "REASON_")) else f"{model}__{word}"
        return f"{word}_" if word.startswith(f"{model}_") and word in bare else word

    return _WORDS.sub(renamed, text)


def separated(text: str) -> tuple[str, str]:
    """The macros and types, for a header, and the functions and tables. Comments go with what follows."""
    header: list[str] = []
    source: list[str] = []
    for piece, code in _pieces(text):
        is_type = code.lstrip().startswith(_FOR_THE_HEADER)
        has_static = re.search(r"^(static|HOT|APART)\b", code, re.M)
        (header if is_type and not has_static else source).append(piece)
    return "".join(header), "".join(source)


def _pieces(text: str) -> Iterator[tuple[str, str]]:
    """Each declaration, directive or whole #if block, with and without its comments."""
    lines, codes = text.split("\n"), _code(text).split("\n")
    first = braces = conditions = 0
    directive = False
    for last, code in enumerate(codes):
        code = code.strip()
        directive = directive or code.startswith("#")
        conditions += code.startswith("#if") - code.startswith("#endif")
        braces += 0 if directive else code.count("{") - code.count("}")
        ended = not code.endswith("\\") if directive else code.endswith((";", "}"))
        directive = directive and not ended
        if (ended and not braces and not conditions) or last == len(lines) - 1:
            yield "\n".join([*lines[first : last + 1], ""]), "\n".join(codes[first : last + 1])
            first = last + 1

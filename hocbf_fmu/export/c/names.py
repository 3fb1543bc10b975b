"""One pass that gives C its model's prefix, so that the hand-written files need none.

With it, the code of several models can stand in one program, and even in one file.
"""

from collections.abc import Collection, Iterable, Iterator

from .tokens import Unit, statements, tokens

_PRIVATE = frozenset(("static", "HOT", "APART"))  # what makes a function or a table private
_OPENING, _CLOSING = frozenset("([{"), frozenset(")]}")
_AFTER_A_NAME = frozenset("([=,;")
_PUBLIC_ENUMERATORS = ("STATUS_", "REASON_")


def declared(parts: Iterable[Unit]) -> set[str]:
    """The macros, types, enumerators, static functions and static tables."""
    names: set[str] = set()
    for unit in parts:
        names.update(directive[1] for directive in unit.directives if directive[:1] == ["define"])
        names.update(_names_in(unit.code))
    return names


def _names_in(code: list[str]) -> Iterator[str]:
    """The names that one declaration introduces at file scope, unless they are public."""
    depth, is_type = 0, code[:1] == ["typedef"]
    is_private = in_enum = in_value = False
    for before, token, after in zip(["", *code], code, [*code[1:], ""], strict=False):
        depth += (token in _OPENING) - (token in _CLOSING)
        if depth == 0:
            is_private |= token in _PRIVATE or token == "typedef"
            in_enum = token == "enum" or (in_enum and before == "enum")
            in_value = token == "=" or (in_value and token != ",")
        if not token.isidentifier() or token.startswith("__") or in_value:
            continue
        if depth == 0:
            is_tag = before in ("struct", "enum") and (after == "{" or is_type)
            is_declarator = is_private and after in _AFTER_A_NAME and not (is_type and after == "(")
            if is_tag or is_declarator:
                yield token
            if after == "(" and is_declarator:  # a function, whose arguments and body are its own
                return
        elif depth == 1:
            is_enumerator = in_enum and before in ("{", ",")
            is_function_type = is_type and (before, after) == ("*", ")")  # typedef int (*name)(void);
            if is_enumerator or is_function_type:
                yield token


def prefixed(text: str, model: str, names: Collection[str], bare: Collection[str] = ()) -> str:
    """MODEL_x becomes the public `model_x`, each of `names` the private `model__x`, and @x stays x.

    Two underscores keep the private names of a model `a` apart from the public ones of a model `a_usual`.
    A layer's `bare` names stay, but step aside for the model's: `free_state` for that of a model `free`.
    """

    def renamed(word: str) -> str:
        if word[0] == "@":
            return word[1:]
        if word.startswith("MODEL_"):
            return model + word.removeprefix("MODEL")
        if word in names:
            return f"{model}_{word}" if word.startswith(_PUBLIC_ENUMERATORS) else f"{model}__{word}"
        return f"{word}_" if word.startswith(f"{model}_") and word in bare else word

    items = tokens(text)
    new = {token: renamed(token) for token in set(items)}
    result: list[str] = []
    for statement in statements(items):
        result += statement if "include" in statement[1:3] else map(new.__getitem__, statement)
    return "".join(result)


def separated(parts: Iterable[Unit]) -> tuple[str, str]:
    """The macros and types, for a header, and the functions and tables. An #if keeps its block together."""
    header: list[str] = []
    source: list[str] = []
    block: list[str] = []
    open_conditions, has_code = 0, False
    for unit in parts:
        block += unit.text
        has_code |= bool(unit.code) and unit.code[0] not in ("typedef", "struct", "enum")
        for name, *_ in filter(None, unit.directives):
            open_conditions += name.startswith("if") - (name == "endif")
        if not open_conditions:
            (source if has_code or not (unit.code or unit.directives) else header).extend(block)
            block, has_code = [], False
    return "".join(header), "".join(source)

"""Small tools for writing C."""

from collections.abc import Iterable, Sequence


def c_string(text: str) -> str:
    """Text as a literal. Question marks are escaped too, because pairs of them start trigraphs."""
    data = text.encode()[:900].decode(errors="ignore").encode()  # whole characters that fit the log's buffer
    return (
        '"' + "".join(chr(b) if 32 <= b < 127 and chr(b) not in '"\\?' else f"\\{b:03o}" for b in data) + '"'
    )


def c_comment(text: str) -> str:
    """Text as a comment on one line, in ASCII, with nothing that could end it, nest or start a trigraph."""
    plain = " ".join(text.encode("ascii", "backslashreplace").decode().split())
    return "/* " + plain.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ? ") + " */"


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def function(signature: str, body: Iterable[str]) -> list[str]:
    return [f"{signature} {{", *indented(body), "}", ""]


def array(declaration: str, items: Sequence[object], in_a_line: int = 8) -> list[str]:
    """A constant array. C has no empty ones, so one without items holds a zero."""
    texts = [str(item) for item in items] or ["0"]
    lines = (", ".join(texts[i : i + in_a_line]) + "," for i in range(0, len(texts), in_a_line))
    return [f"static const {declaration}[] = {{", *indented(lines), "};", ""]

"""XML as a stream of elements, with no entity expanded."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from ...base.errors import HocbfError

_LONGEST_TAG = 1 << 23
_LONGEST_TEXT = 200


class Tag(NamedTuple):
    name: str  # without its prefix
    line: int
    attributes: dict[str, str] | None  # None for an end tag
    text: str  # at an end tag, the start of the text since the tag before


def tags(blocks: Iterable[str] | Iterable[bytes]) -> Iterator[Tag]:
    parser = expat.ParserCreate()
    found: list[Tag] = []
    text, size = "", 0

    def tag(name: str, attributes: dict[str, str] | None = None) -> None:
        nonlocal text
        found.append(Tag(name.rpartition(":")[2], parser.CurrentLineNumber, attributes, text))
        text = ""

    def characters(more: str) -> None:
        nonlocal text
        text = (text + more).lstrip()[:_LONGEST_TEXT]

    def refuse(*_: object) -> None:
        raise HocbfError("it declares XML entities, which are not expanded. Remove its DOCTYPE.")

    parser.buffer_text = True
    parser.StartElementHandler = parser.EndElementHandler = tag
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse
    try:
        for block in blocks:
            parser.Parse(block if size else block.lstrip(), False)
            size += len(block)
            if size - parser.CurrentByteIndex > _LONGEST_TAG:
                raise HocbfError(f"line {parser.CurrentLineNumber} has a tag or a comment that does not end.")
            yield from found
            found.clear()
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise HocbfError(f"its XML is damaged or cut off: {error}.") from None
    yield from found

"""Names and texts that FMI, C and Python can all carry."""

import keyword
import re
from typing import Any

from ...base.errors import HocbfError

_C_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|inline|int|"
    "long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|union|unsigned|void|"
    "volatile|while"
)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST = 64


def check_name(name: Any, kind: str) -> None:
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) or len(name) > _LONGEST:
        raise HocbfError(
            f"{name!r} cannot name a {kind}: FMI, C and Python need an ASCII letter followed by letters, "
            f"digits or underscores, {_LONGEST} at most."
        )
    if keyword.iskeyword(name) or _C_KEYWORDS.fullmatch(name):
        language = "Python" if keyword.iskeyword(name) else "C"
        raise HocbfError(f"{name!r} cannot name a {kind}: it is a keyword of {language}.")


def check_text(text: Any, where: str) -> str:
    if not isinstance(text, str) or _NOT_XML.search(text):
        raise HocbfError(f"{where} must be text without control characters, not {text!r}.")
    return text

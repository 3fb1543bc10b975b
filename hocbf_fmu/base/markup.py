"""The few HTML pieces that reports and FMU pages are made of. Each escapes the text it is given."""

from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; margin: 1rem 0; }
th, td { text-align: left; padding: .2rem .9rem .2rem 0; border-bottom: 1px solid #dde; vertical-align: top; }
pre { white-space: pre-wrap; background: #f4f6f8; padding: .7rem; }
img { max-width: 100%; }
.good, .bad { padding: .6rem .9rem; font-weight: 600; border-left: 5px solid; }
.good { background: #e8f5ec; border-color: #1d7a3d; }
.bad { background: #fdecea; border-color: #b3261e; }
"""


def tag(name: str, text: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    lines = ("".join(tag("td" if number else "th", cell) for cell in row) for number, row in enumerate(rows))
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(tag("li", item) for item in items) + "</ul>"


def page(title: str, pieces: Iterable[str]) -> str:
    head = f'<meta charset="utf-8">{tag("title", title)}<style>{_STYLE}</style>'
    body = "\n".join([tag("h1", title), *pieces])
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def notebook_view(text: str, picture: str = "") -> str:
    """A result in a notebook: what the terminal shows, and then the HTML of a picture."""
    return f'<div><pre style="white-space: pre-wrap">{escape(text)}</pre>{picture}</div>'


class Text(str):
    """Text that a notebook shows as it is printed, and not as one line in quotes."""

    picture = ""  # HTML to show below it

    def _repr_html_(self) -> str:
        return notebook_view(self, self.picture)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """The same rows as `table` takes, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

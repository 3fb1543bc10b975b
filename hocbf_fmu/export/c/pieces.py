"""Long straight-line code as several functions. A compiler's time grows faster than a function's length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .text import function

_LONGEST = 12_000  # characters of one function: some 1,000 operations
_NAME = re.compile(r"\b[wg]\d+\b")
_DEFINED = re.compile(r"const double (\w+) =")
_UNPACK = [
    "const double *in = f->in, *p = f->p, *c = f->c, *m = f->m, time = f->time, span = f->span;",
    "(void)in; (void)p; (void)c; (void)m; (void)time; (void)span;",
]


@dataclass
class Pieces:
    """Values pass from one piece to another through the frame's `t`, which needs `scratch` entries."""

    scratch: int = 0

    def function(
        self,
        head: str,
        arguments: Sequence[str],
        definitions: Sequence[str],
        stores: Sequence[str],
        ending: Sequence[str] = (),
    ) -> list[str]:
        """`head` is what comes before the bracket. The first argument is always the frame."""
        name, parameters = head.split()[-1], ", ".join(["const Frame *f", *arguments])
        passed = ["f", *(re.split(r"\W", argument)[-1] for argument in arguments)]
        opening = [*_UNPACK, " ".join(f"(void){argument};" for argument in passed[1:])]
        pieces = _cut(_interleaved(definitions, stores))
        if len(pieces) == 1:
            return function(f"{head}({parameters})", [*opening, *definitions, *stores, *ending])
        *pieces, last = self._joined([*pieces, list(ending)])
        lines = []
        for k, piece in enumerate(pieces):
            lines += function(f"APART void {name}_{k}({parameters})", [*opening, *piece])
        calls = [f"{name}_{k}({', '.join(passed)});" for k in range(len(pieces))]
        return lines + function(f"{head}({parameters})", [*opening, *calls, *last])

    def _joined(self, pieces: list[list[str]]) -> list[list[str]]:
        """Each piece reads what earlier ones define, and leaves what later ones read. Places are reused."""
        named = [dict.fromkeys(_NAME.findall("\n".join(piece))) for piece in pieces]
        last_use = {name: k for k, names in enumerate(named) for name in names}
        places: dict[str, int] = {}
        free: list[int] = []
        size = 0
        joined = []
        for k, piece in enumerate(pieces):
            earlier = {name: places[name] for name in named[k] if name in places}
            lines = []
            for line in piece:
                lines.append(_NAME.sub(lambda x: _place(earlier, x[0]), line))  # noqa: B023
                if (defined := _DEFINED.match(line)) and last_use[defined[1]] > k:
                    if not free:
                        free, size = [size], size + 1
                    places[defined[1]] = free.pop()
                    lines.append(f"t[{places[defined[1]]}] = {defined[1]};")
            free += [place for name, place in earlier.items() if last_use[name] == k]
            joined.append(["double *t = f->t;", "(void)t;", *lines])
        self.scratch = max(self.scratch, size)
        return joined


def _place(places: dict[str, int], name: str) -> str:
    return f"t[{places[name]}]" if name in places else name


def _interleaved(definitions: Sequence[str], stores: Sequence[str]) -> list[str]:
    """Each store as soon as its value is known, so that few values are alive at a time."""
    order = {found[1]: k for k, line in enumerate(definitions) if (found := _DEFINED.match(line))}
    after: dict[int, list[str]] = {}
    for store in stores:
        after.setdefault(max((order[name] for name in _NAME.findall(store)), default=-1), []).append(store)
    return after.get(-1, []) + [x for k, line in enumerate(definitions) for x in (line, *after.get(k, ()))]


def _cut(lines: list[str]) -> list[list[str]]:
    pieces: list[list[str]] = [[]]
    length = 0
    for line in lines:
        if length > _LONGEST:
            pieces.append([])
            length = 0
        pieces[-1].append(line)
        length += len(line)
    return pieces

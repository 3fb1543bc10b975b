"""Straight-line arithmetic as C functions. A compiler's time grows faster than a function's length, so a
long one is cut into pieces."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...symbolic.graph.nodes import Node, walk
from ..printers import CPrinter
from ..schedule import Constants, uses
from .text import function

Store = tuple[str, Node]  # where a value goes, and the value

_LONGEST = 250  # operations in one piece: the time of GCC grows with the square of its stores
_UNPACK = [
    "const double *in = f->in, *p = f->p, *c = f->c, *m = f->m, *o = f->o, time = f->time, span = f->span;",
    "double *t = f->t;",
    "(void)in; (void)p; (void)c; (void)m; (void)o; (void)time; (void)span; (void)t;",
]


@dataclass
class Pieces:
    """Values pass from one piece to another through the frame's `t`, which needs `scratch` entries."""

    scratch: int = 0

    def function(
        self,
        kind: str,
        name: str,
        arguments: Mapping[str, str],
        stores: Sequence[Store],
        places: Mapping[Node, str],
        constants: Constants | None,
    ) -> list[str]:
        """A function of the frame and of `arguments`, which have each name's type. `kind` is as `static`."""
        signature = ", ".join(
            ["const Frame *f", *(type_ + argument for argument, type_ in arguments.items())]
        )
        opening = [*_UNPACK, " ".join(f"(void){argument};" for argument in arguments)]
        bodies = self._bodies(stores, places, constants)
        if len(bodies) == 1:
            return function(f"{kind} void {name}({signature})", opening + bodies[0])
        lines, calls = [], []
        for k, body in enumerate(bodies):
            lines += function(f"APART void {name}_{k}({signature})", opening + body)
            calls.append(f"{name}_{k}({', '.join(['f', *arguments])});")
        return lines + function(f"{kind} void {name}({signature})", calls)

    def _bodies(
        self, stores: Sequence[Store], places: Mapping[Node, str], constants: Constants | None
    ) -> list[list[str]]:
        """Each value is stored as soon as it is known, so that few are alive at a time."""
        values, show = [value for _, value in stores], CPrinter(places, constants)
        operations = [item for item in walk(values, known=show) if item.op != "neg"]
        pieces = [operations[k : k + _LONGEST] for k in range(0, len(operations), _LONGEST)] or [[]]
        last_piece = {_bare(arg): k for k, piece in enumerate(pieces) for item in piece for arg in item.args}
        reads = uses(values)
        stores_of: dict[Node | None, list[Store]] = defaultdict(list)  # None: what needs no operation
        for target, value in stores:
            stores_of[None if value in show or _bare(value) in show else _bare(value)].append((target, value))

        bodies = [[f"{target} = {show(value)};" for target, value in stores_of[None]]]
        bodies += [[] for _ in pieces[1:]]
        passed: dict[Node, int] = {}  # the entry of `t` that has each value of an earlier piece
        free: list[int] = []
        for k, (piece, body) in enumerate(zip(pieces, bodies, strict=True)):
            show = CPrinter({**places, **{item: f"t[{i}]" for item, i in passed.items()}}, constants)
            for item in piece:
                is_passed_on = last_piece.get(item, k) > k
                if is_passed_on or reads[item] > 1:
                    body += show.assignments([item], named=True)
                for target, value in stores_of.get(item, ()):
                    body += [*show.assignments([value]), f"{target} = {show(value)};"]
                if is_passed_on:
                    passed[item] = free.pop() if free else len(passed)
                    body.append(f"t[{passed[item]}] = {show(item)};")
            self.scratch = max(self.scratch, len(passed))
            free += [passed.pop(item) for item in list(passed) if last_piece[item] == k]
        return bodies


def _bare(item: Node) -> Node:
    """Without its sign, which costs nothing and has no name of its own."""
    return item.args[0] if item.op == "neg" else item

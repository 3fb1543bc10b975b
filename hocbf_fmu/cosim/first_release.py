"""Controller FMUs of the first release do not report what the QP did to a hard constraint."""

import html
import re
from collections.abc import Iterator
from typing import Any

from .component import Component
from .fmu import Fmu
from .names import is_ours

_ROWS = re.compile(r"<h2>QP rows \(_dN marks an Nth derivative\)</h2>\s*<pre>(.*?)</pre>", re.DOTALL)
_HARD_ROW = re.compile(r"^(\w+): (?!.*slack_\1 >= 0$).* >= 0$", re.MULTILINE)


def judge_unreported(
    controller: Component, infeasible_at: float | None, record: dict[str, Any]
) -> Iterator[str]:
    """The page inside such an FMU lists its rows. After a status of 2, none of them is known to have held."""
    if not isinstance(controller, Fmu):
        return
    path = controller.folder / "documentation" / "index.html"
    if infeasible_at is None or not is_ours(controller) or controller.having("local") or not path.is_file():
        return
    page = html.unescape(path.read_text("utf-8", errors="replace"))
    rows = _ROWS.search(page)
    hard = dict.fromkeys(_HARD_ROW.findall(rows[1] if rows else ""))
    names = [name for name in hard if f"{name}_psi0" not in controller.ports]
    if names:
        listed = " or ".join(map(repr, names))
        yield f"This FMU cannot tell whether status 2 broke the constraint {listed}. Build it again."
    # That status may also come from a backup, which skips the QP and so breaks nothing.
    if not re.search(r"while .*: status 2, ", page):
        record["constraints"] |= {
            name: {"least": None, "time": infeasible_at, "broken_at": infeasible_at} for name in names
        }

"""`verify` for a model with an escape: whether its haven is safe for ever."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..base.files import write_file
from ..base.markup import bullets, page, table, tag
from ..export.fingerprint import fingerprint
from ..modelling.haven.loop import EscapeLoop
from ..modelling.haven.proof import HavenProof, HavenSearch
from ..modelling.haven.region import Region
from ..modelling.haven.words import describe
from ..modelling.verify.problem import Claim
from ..modelling.verify.ranges import read_ranges
from ..modelling.verify.words import exactly
from ..symbolic.derive.programs import ControllerProgram
from ..symbolic.graph.nodes import Node


class JudgedHaven(NamedTuple):
    proof: HavenProof
    lines: list[str]
    state: dict[Node, float]  # every variable's value at the start of the proof's path, if it has one


def judge_haven(
    program: ControllerProgram,
    within: Mapping[str, Any],
    settings: Mapping[str, Any],
    time_limit: float,
    folder: Path | None,
    show: Callable[[float], None],
) -> JudgedHaven:
    # The rows play no part, so they ask for no range. The region says which ones it needs.
    ranges = read_ranges(program, program.parts, Claim([], [], {}, []), within, settings)
    loop = EscapeLoop(program, ranges.fixed)
    search = HavenSearch(Region(loop, ranges.given))
    proof = search.prove(time_limit, show)
    lines = describe(proof, search.region, time_limit)
    if folder:
        _report(folder, search, proof, lines)
    start = dict(zip(loop.certificate.states, proof.path.states[0], strict=True)) if proof.path else {}
    return JudgedHaven(proof, lines, loop.values | start)


def _report(folder: Path, search: HavenSearch, proof: HavenProof, lines: list[str]) -> None:
    from ..report.escape import plot_escape
    from ..report.figures import inline_image
    from ..report.verdict import provenance

    loop, program = search.loop, search.loop.program
    title = f"Haven of {program.name}: {proof.outcome}"
    pieces = [tag("p", lines[0], "good" if proof.outcome == "proved" else "bad"), bullets(lines[1:])]
    if path := proof.path or search.path_from(search.root):
        picture = plot_escape(title, loop, path)
        write_file(folder / "plot.png", picture)
        caption = (
            "One path of the escape law from the edge of the haven, with constant errors and disturbances."
        )
        pieces += [inline_image(picture), tag("p", caption)]
    else:
        (folder / "plot.png").unlink(missing_ok=True)
    box = [
        [loop.states[line].name, loop.states[line].unit, *(f"{end:.7g}" for end in search.root[line])]
        for line in search.region.relevant
    ]
    pieces += [tag("h2", "The box around the haven"), table([["name", "unit", "low", "high"], *box])]
    pieces.append(tag("p", f"Boxes examined: {proof.boxes:,}."))
    parameters = [[p.name, p.unit, exactly(loop.values[p.symbol])] for p in program.parameters]
    pieces += [tag("h2", "Parameters"), table([["name", "unit", "value"], *parameters])]
    pieces.append(tag("p", provenance(fingerprint(program))))
    write_file(folder / "report.html", page(title, pieces))

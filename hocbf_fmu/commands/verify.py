"""`verify`: a proof that the limits suffice in a whole box of states, or a state at which they do not."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from ..base.errors import HocbfError
from ..base.files import claimed_folder, write_file
from ..base.markup import bullets, notebook_view, page, table, tag
from ..export.fingerprint import fingerprint
from ..modelling.verify.judge import Judge
from ..modelling.verify.problem import claim_of, independent_parts
from ..modelling.verify.proof import Proof, prove, unusable_state
from ..modelling.verify.ranges import Ranges, quantities, read_ranges, unmeasured
from ..modelling.verify.slices import slices
from ..modelling.verify.words import exactly, headline, percent, remarks, unusable
from ..symbolic.declare.declarations import parts_of
from ..symbolic.derive.programs import ControllerProgram
from ..symbolic.graph.nodes import TIME, Node
from ..symbolic.parts import Parts, Variable, grouped
from .catalog import ModelSource, find
from .verify_haven import judge_haven

_FOR_A_FIRST_SAMPLE = 2.0  # s
_BETWEEN_LINES = 3.0  # s
_PROGRESS = "{percentage:4.1f} % of the box settled |{bar}| {elapsed}"
_PICTURE = (
    "Each cell shows the state at its middle, so a narrow region may fall between cells. "
    "Proved cells lie in boxes that interval arithmetic has settled. The others show the controller's answer."
)


Numbers = float | Sequence[float] | NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. It is true only for a proof, and prints as its `text`.

    Attributes:
        outcome: "proved", "refuted" or "undecided".
        counterexample: For "refuted", the controller's inputs by name, and `time` if it has a range.
        memory: What the controller remembers in the counterexample, and its unmeasured states, by name.
        share: The share of the box that was proved, or shown to lie outside the safe set.
        text: The outcome and what it covers, in sentences.
    """

    outcome: str
    counterexample: dict[str, Any] | None
    memory: dict[str, Any]
    share: float
    text: str

    def __bool__(self) -> bool:
        return self.outcome == "proved"

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return notebook_view(self.text)


def verify(
    model: ModelSource,
    *,
    within: Mapping[str, tuple[Numbers, Numbers] | Numbers | str] | None = None,
    set: Mapping[str, Numbers | str] | None = None,
    time_limit: float = 60.0,
    out: str | os.PathLike[str] | None = None,
) -> Verification:
    """Prove that the hard rows can be met within the limits at every safe state `within` these ranges.

    The search is a branch and bound in interval arithmetic. It ends with a proof, or with a safe state at
    which the controller answers status 2, or undecided.

    For a model with an `escape`, it judges the haven instead: whether the law returns to it from each of its
    states, with no barrier broken. Then the barriers hold for all time.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in controller.
        within: For each state, signal, memory or `time` that matters, its range as `(low, high)`. The name
            of an array stands for all its entries, and a name such as `q[2]` for one.
        set: Values of parameters, and of states or signals that are to stay fixed.
        time_limit: The seconds after which the search ends undecided.
        out: A folder for `report.html` and `plot.png`. Without one, no file is written.

    Returns:
        A `Verification`, which is true only for a proof.

    Example:
        >>> from hocbf_fmu import Model, linear, verify
        >>> model = Model("cart")
        >>> x, v = model.state("x"), model.state("v")
        >>> model.dynamics({x: v, v: model.control("a", min=-4, max=4)})
        >>> model.barrier("wall", 10 - x, alphas=[linear(0.5), linear(1)])
        >>> verify(model, within={"x": (0, 10), "v": (-5, 5)}).outcome
        'proved'
    """
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise HocbfError(f"The time limit must be a number of seconds above 0, not {time_limit!r}.")
    if str(model).lower().endswith(".fmu"):
        raise HocbfError(
            "verify needs the model's equations, which an FMU does not give. Name its model file."
        )
    with claimed_folder(out) as folder:
        entry = find(model)
        judged = _verify_haven if entry.controller.parts.escape else _verify_rows
        return judged(
            entry.controller,
            parts_of(entry.model),
            {} if within is None else within,
            {} if set is None else set,
            time_limit,
            folder,
        )


def _verify_haven(
    program: ControllerProgram,
    parts: Parts,
    within: Mapping[str, Any],
    settings: Mapping[str, Any],
    time_limit: float,
    folder: Path | None,
) -> Verification:
    with _progress() as show:
        proof, lines, state = judge_haven(program, within, settings, time_limit, folder, show)
    if proof.outcome != "refuted":
        return Verification(proof.outcome, None, {}, proof.settled, "\n".join(lines))
    hidden = {variable.name: state[variable.symbol] for variable in unmeasured(program)}
    return Verification(
        proof.outcome, _by_name(program.inputs, state), hidden, proof.settled, "\n".join(lines)
    )


def _verify_rows(
    program: ControllerProgram,
    parts: Parts,
    within: Mapping[str, Any],
    settings: Mapping[str, Any],
    time_limit: float,
    folder: Path | None,
) -> Verification:
    claim = claim_of(program)
    ranges = read_ranges(program, parts, claim, within, settings)
    judge = Judge(program, ranges.fixed)
    began = monotonic()

    def search(box: Ranges, seconds: float) -> Proof:
        with _progress() as show:
            return prove(independent_parts(claim, box.axes, box.fixed), box.start, judge, seconds, show)

    proof = search(ranges, time_limit)
    if proof.outcome == "refuted" and (first := ranges.at_first_sample(program)):
        # Such a counterexample needs no earlier samples to be repeated. This safe set may be empty.
        with suppress(HocbfError):
            again = search(first, min(_FOR_A_FIRST_SAMPLE, began + time_limit - monotonic()))
            proof = replace(again, settled=proof.settled) if again.outcome == "refuted" else proof
    if proof.outcome == "proved" and parts.neglected:
        proof = replace(proof, outcome="undecided", obstacle="neglected", settled=0.0)

    lines = [headline(proof, ranges, time_limit, parts)]
    if proof.outcome == "proved" and (point := unusable_state(ranges.axes, ranges.start, judge)):
        lines.append(unusable(ranges, point))
    lines += remarks(program, ranges, proof)
    if folder:
        _report(folder, program, ranges, proof, judge, lines)
    if proof.outcome != "refuted":
        return Verification(proof.outcome, None, {}, proof.settled, "\n".join(lines))
    inputs = _by_name(program.inputs, proof.point)
    if any(axis.symbol is TIME for axis in ranges.given):
        inputs["time"] = proof.point[TIME]
    memory = {name: proof.point[v.symbol] for name, v in quantities(program).items() if v.role == "memory"}
    memory |= {state.name: proof.point[state.symbol] for state in unmeasured(program)}
    return Verification(proof.outcome, inputs, memory, proof.settled, "\n".join(lines))


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """A bar in a terminal, and now and then a line in a log."""
    began = last = monotonic()

    def show(share: float) -> None:
        nonlocal last
        bar.update(min(share, 0.999) - bar.n)
        if bar.disable and monotonic() > last + _BETWEEN_LINES:
            last = monotonic()
            print(f"{percent(share)} % of the box settled after {last - began:.0f} s", file=sys.stderr)

    with tqdm(total=1, bar_format=_PROGRESS, delay=1, miniters=0, leave=False, disable=None) as bar:
        yield show


def _by_name(variables: Sequence[Variable], point: Mapping[Node, float]) -> dict[str, Any]:
    """As a controller takes them."""
    named = {}
    for group in grouped(variables):
        values = [(int if v.integer else float)(point[v.symbol]) for v in group.members]
        named[group.name] = np.array(values) if group.is_array else values[0]
    return named


def _report(
    folder: Path, program: ControllerProgram, ranges: Ranges, proof: Proof, judge: Judge, lines: Sequence[str]
) -> None:
    from ..report.figures import inline_image
    from ..report.regions import draw_regions
    from ..report.verdict import provenance

    title = f"Limits of {program.name}: {proof.outcome}"
    pieces = [tag("p", lines[0], "good" if proof.outcome == "proved" else "bad"), bullets(lines[1:])]
    marker = "counterexample" if proof.outcome == "refuted" else "obstacle" * proof.is_stuck
    if cuts := slices(proof, judge):
        picture = draw_regions(cuts, title, marker)
        write_file(folder / "plot.png", picture)
        pieces += [inline_image(picture), tag("p", _PICTURE)]
    else:
        (folder / "plot.png").unlink(missing_ok=True)
    box = [
        [
            axis.name,
            axis.unit,
            exactly(axis.low),
            exactly(axis.high),
            exactly(proof.point[axis.symbol]) * bool(marker),
        ]
        for axis in ranges.given + ranges.assumed
    ]
    pieces += [tag("h2", "Ranges"), table([["name", "unit", "low", "high", marker], *box])]
    pieces.append(tag("p", f"Boxes examined: {proof.boxes:,}."))
    parameters = [[p.name, p.unit, exactly(ranges.fixed[p.symbol])] for p in program.parameters]
    pieces += [tag("h2", "Parameters"), table([["name", "unit", "value"], *parameters])]
    pieces.append(tag("p", provenance(fingerprint(program))))
    write_file(folder / "report.html", page(title, pieces))

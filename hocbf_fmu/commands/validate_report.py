"""What `validate` returns, prints and writes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.files import write_file
from ..base.markup import bullets, notebook_view, page, table, tag, text_table
from ..export.fingerprint import fingerprint
from ..modelling.validate.finding import Finding
from ..modelling.validate.words import EVIDENCE, headline, remarks, state_table
from ..symbolic.derive.plant import plant_program
from ..symbolic.graph.nodes import mask_of
from ..symbolic.parts import Parts, grouped
from .validate_data import Data, Trial


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` found. It is true if the data are consistent, and prints as the command does.

    Attributes:
        consistent: Whether the data fit the model within its stated errors and disturbances.
        parameters: The estimate of each parameter in `fit`. An array's is an array.
        bounds: For each state, the least bound on a rate, added to the model's, that explains the data.
            All are 0 if the data are consistent.
        ranges: For each measured state, the lowest and the highest value in the data.
        causes: The likely causes of a misfit, in words, with the best first.
        text: What the command prints.
    """

    consistent: bool
    parameters: dict[str, float | np.ndarray]
    bounds: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    causes: list[str]
    text: str
    _picture: str = ""

    def __bool__(self) -> bool:
        return self.consistent

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return notebook_view(self.text, self._picture)


def report(data: Data, trial: Trial, finding: Finding, folder: Path | None) -> Validation:
    first, states = headline(finding, data.parts.name, bool(trial.standard_errors)), state_table(finding)
    lines = [*_estimates(data, trial), *remarks(finding), EVIDENCE]
    notes = [*data.notes, *_unchecked_barriers(data), *filter(None, [trial.reading.note])]
    verdict = [tag("p", first, "good" if finding.consistent else "bad"), table(states), bullets(lines)]
    bounds = {state.variable.name: state.added_rate for state in finding.states}
    return Validation(
        consistent=finding.consistent,
        parameters=_fitted_values(data, trial),
        bounds=bounds | {state.name: 0.0 for state in finding.equations.unmeasured},
        ranges={state.variable.name: state.covered for state in finding.states},
        causes=[suspect.text for suspect in finding.suspects],
        text="\n".join([first, text_table(states), *lines, *(f"Note: {note}" for note in notes)]),
        _picture=_write(folder, data.parts, finding, verdict, notes) if folder else "",
    )


def _write(folder: Path, parts: Parts, finding: Finding, verdict: list[str], notes: list[str]) -> str:
    """Writes plot.png and report.html, and gives the picture as HTML."""
    from ..report.figures import inline_image  # Matplotlib is slow to load
    from ..report.residuals import draw_residuals
    from ..report.verdict import provenance

    title = f"Model {parts.name}: {'consistent' if finding.consistent else 'not consistent'}"
    picture = draw_residuals(finding, title)
    made = provenance(fingerprint(plant_program(parts, parts.name)))
    pieces = [*verdict, inline_image(picture), tag("h2", "Data"), bullets(notes), tag("p", made)]
    write_file(folder / "plot.png", picture)
    write_file(folder / "report.html", page(title, pieces))
    return inline_image(picture)


def _estimates(data: Data, trial: Trial) -> Iterator[str]:
    for parameter in data.parts.parameters:
        if (spread := trial.standard_errors.get(parameter.name)) is not None:
            value = f"{trial.equations.values[parameter.symbol]:.6g} {parameter.unit}".strip()
            stated = data.equations.values[parameter.symbol]
            doubt = f"with a standard error of {spread:.2g} (stated: {stated:g})"
            yield f"Fitted {parameter.name} = {value}, {doubt}."


def _fitted_values(data: Data, trial: Trial) -> dict[str, float | np.ndarray]:
    """An array that is fitted whole is given whole."""
    found: dict[str, float | np.ndarray] = {}
    for group in grouped(data.parts.parameters):
        fitted = [parameter for parameter in group.members if parameter.name in trial.standard_errors]
        values = {parameter.name: trial.equations.values[parameter.symbol] for parameter in fitted}
        if group.is_array and fitted == group.members:
            found[group.name] = np.array([*values.values()])
        else:
            found.update(values)
    return found


def _unchecked_barriers(data: Data) -> Iterator[str]:
    """A barrier that contains a control has a formula of its own, of which the dynamics say nothing."""
    unchecked = mask_of(data.parts.control_symbols) & ~mask_of(data.equations.at_the_sample.values())
    direct = [barrier for barrier in data.parts.barriers if not barrier.soft and not barrier.shapes]
    if names := [repr(barrier.name) for barrier in direct if barrier.function.mask & unchecked]:
        yield (
            f"The formula of barrier {', '.join(names[:5])} is not checked. To check it, declare its "
            "quantity with model.output, under the name that the plant or the log has for it."
        )

"""`paper`: the two case studies of Xiao and Belta, through the FMUs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.files import Folder, claimed_folder, write_file
from ..base.markup import Text, page, table, tag, text_table
from ..report.figures import LIMIT, inline_image, png, styled
from ..report.verdict import origin
from .run import run

_FORMS = {1: "square root", 2: "linear", 3: "quadratic"}
_Choice = tuple[int, float]  # form, penalty
_CASE_1: list[_Choice] = [(1, 1), (2, 1), (3, 0.1)]
_CASE_2: dict[str, list[_Choice]] = {
    "Linear": [(2, 2), (2, 1), (2, 0.5)],
    "Quadratic": [(3, 0.1), (3, 0.05), (3, 0.02)],
}
_PROFILES: dict[str, list[_Choice]] = {
    "Square root over-constrained": [(1, 1), (2, 1), (3, 0.02)],
    "All three well behaved": [(1, 2), (2, 1), (3, 0.02)],
}
# b(15 s) and b(20 s), as the paper prints them.
_PRINTED: dict[_Choice, tuple[str, str]] = {
    (1, 2): ("0.0193", "2.8964e-07"),
    (2, 1): ("0.0413", "4.4685e-04"),
    (3, 0.02): ("15.6669", "12.9729"),
}
_REMARK = (
    "b = gap - 10 m. The step is 0.01 s and the desired speed 24 m/s. As in the paper's QP the brakes are "
    "unlimited; its braking limit is {limit:.1f} N. The square root's b(20 s) is sampling chatter."
)


@dataclass(frozen=True)
class _Case:
    label: str
    columns: dict[str, np.ndarray]
    bound: np.ndarray  # the most force that the barrier allows
    braking_limit: float
    origin: str  # the package's version and the model's fingerprint

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]


def paper(*, runtime: str = "python", master: str = "fmpy", out: Folder | None = None) -> str:
    """Reproduce the two case studies of Xiao and Belta through the FMUs.

    Args:
        runtime: "python" for pythonfmu FMUs, or "native", which needs a C compiler.
        master: The importer that steps the FMUs: "fmpy" or "pyfmi".
        out: A folder for the paper's figures and report.html. By default nothing is written.

    Returns:
        A table with the paper's numbers beside ours, as text. With `out`, a notebook also shows the figures.

    Example:
        >>> import hocbf_fmu
        >>> print(hocbf_fmu.paper().splitlines()[1])  # doctest: +ELLIPSIS
        square root, 2   0.0193 ...
    """
    listed = [*_PRINTED, (1, 1), (2, 2), (3, 0.1)]
    drawn = [choice for group in _CASE_2.values() for choice in group] if out is not None else []
    with claimed_folder(out) as folder:
        cases = {choice: _simulate(choice, runtime, master) for choice in dict.fromkeys(listed + drawn)}
        rows = [["form, p", "b(15 s)", "paper", "b(20 s)", "paper", "binds at b", "least force", "top speed"]]
        rows += [_row(cases[choice], _PRINTED.get(choice, ("", ""))) for choice in listed]
        first = cases[listed[0]]
        remark = _REMARK.format(limit=first.braking_limit)
        text = Text(f"{text_table(rows)}\n\n{remark}")
        if folder:
            text.picture = _write_figures(folder, cases)
            pieces = [table(rows), tag("p", remark), text.picture, tag("p", first.origin)]
            write_file(folder / "report.html", page("The case studies of Xiao and Belta", pieces))
    return text


def _simulate(choice: _Choice, runtime: str, master: str) -> _Case:
    form, p = choice
    settings = {"form": form, "penalty": p, "brake_coefficient": 100}
    result = run("paper", runtime=runtime, master=master, set=settings)
    columns, car = result.columns, result.summary["parameters"]
    b, psi, speed = columns["distance_psi0"], columns["distance_psi1"], columns["speed"]
    resistance = car["f0"] * np.sign(speed) + car["f1"] * speed + car["f2"] * speed**2
    slope = 2 * np.abs(b) if form == 3 else 1
    alpha = np.sign(psi) * np.abs(psi) ** {1: 0.5, 2: 1, 3: 2}[form]
    bound = resistance + car["mass"] * p * (slope * (columns["lead_speed"] - speed) + alpha)
    return _Case(
        f"{_FORMS[form]}, {p:g}", columns, bound, -0.4 * car["mass"] * car["gravity"], origin(result.summary)
    )


def _row(case: _Case, printed: tuple[str, str]) -> list[str]:
    b = case["distance_psi0"]
    at_15, at_20 = (f"{x:.4f}" if abs(x) > 0.01 else f"{x:.4e}" for x in np.interp([15, 20], case["time"], b))
    binds = b[np.argmax(case["force"] > case.bound - 1e-6)]
    extremes = [f"{binds:.1f} m", f"{case['force'].min():.0f} N", f"{case['speed'].max():.2f} m/s"]
    return [case.label, at_15, printed[0], at_20, printed[1], *extremes]


def _write_figures(folder: Path, cases: dict[_Choice, _Case]) -> str:
    """The same figures as HTML."""

    def chosen(groups: dict[str, list[_Choice]]) -> dict[str, list[_Case]]:
        return {title: [cases[choice] for choice in group] for title, group in groups.items()}

    figures: dict[str, tuple[str, dict[str, list[_Case]], list[_Panel]]] = {
        "case1": ("Case 1: the feasible region of each form", chosen({"": _CASE_1}), [_force_against_b]),
        "case2": ("Case 2: penalties against the braking limit", chosen(_CASE_2), [_force_against_b]),
        "profiles": ("Case 2: speed, force and forward invariance", chosen(_PROFILES), _AGAINST_TIME),
    }
    pieces = []
    for name, (title, columns, panels) in figures.items():
        picture = _draw(title, columns, panels)
        write_file(folder / f"{name}.png", picture)
        pieces.append(inline_image(picture))
    return "\n".join(pieces)


_Panel = Callable[[Axes, list[_Case]], None]


def _draw(title: str, columns: dict[str, list[_Case]], panels: Sequence[_Panel]) -> bytes:
    with styled():
        figure = Figure(figsize=(9.5, 2.5 + 1.7 * len(panels)), layout="constrained")
        figure.suptitle(title)
        grid = figure.subplots(len(panels), len(columns), squeeze=False, sharey="row")
        for column, (heading, cases) in zip(grid.T, columns.items(), strict=True):
            for axes, panel in zip(column, panels, strict=True):
                panel(axes, cases)
            column[0].set_title(heading)
            column[0].legend()
        return png(figure)


def _force_against_b(axes: Axes, cases: list[_Case]) -> None:
    for case in cases:
        (line,) = axes.plot(case["distance_psi0"], case["force"], label=case.label)
        axes.plot(case["distance_psi0"], case.bound, ":", color=line.get_color())
    axes.plot([], [], ":", color="0.3", label="the most that the barrier allows")
    axes.axhline(cases[0].braking_limit, label="braking limit", **LIMIT)
    axes.set(xlabel="b, m (falls with time)", ylabel="force, N", ylim=(-15_500, 10_000))


def _against_time(name: str, label: str) -> _Panel:
    def panel(axes: Axes, cases: list[_Case]) -> None:
        for case in cases:
            axes.plot(case["time"], case[name], label=case.label)
        if name != "speed":
            axes.axhline(cases[0].braking_limit if name == "force" else 0, **LIMIT)
        axes.set(xlabel="time, s", ylabel=label)

    return panel


_AGAINST_TIME: list[_Panel] = [
    _against_time("speed", "speed, m/s"),
    _against_time("force", "force, N"),
    _against_time("distance_psi0", "b, m"),
    _against_time("distance_psi1", "psi1, m/s"),
]

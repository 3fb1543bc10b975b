"""How derivation, building and a step grow with the relative degree and with the number of barriers."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from sympy.core.cache import clear_cache

from hocbf_fmu import Model

from . import families
from .findings import Findings, duration, spread
from .from_c import Loop
from .from_fmpy import running, steps
from .problems import OWN_TOLERANCE, record
from .set_ups import empty_cache
from .timing import each_timed, interleave

_HEADER = ["Derive", "Build, Python", "Build, C", "Python call", "pythonfmu FMU", "Native FMU"]


def measure(quick: bool) -> Findings:
    found = Findings("Scaling")
    found.blocks.append("The last three columns give the median, 99th percentile and worst of a step.")
    degrees = (1, 4) if quick else (1, 2, 4, 8)
    counts = (1, 10) if quick else (1, 10, 100)
    families.linear_chain(1).controller(runtime="python")  # SymPy loads parts of itself on first use
    largest = []
    for caption, heading, family, sizes in (
        ("A linear chain", "Degree", families.linear_chain, degrees),
        ("A nonlinear chain", "Degree", families.nonlinear_chain, degrees),
        ("A cart, one control", "Barriers", families.cart, counts),
        ("A unicycle, two controls", "Barriers", families.forest, counts),
    ):
        rows, differences = zip(*(_row(family, size, 2 if quick else 10) for size in sizes), strict=True)
        found.table(f"{caption}:", [heading, *_HEADER], rows)
        found.agree(f"{caption}: both runtimes", max(differences), OWN_TOLERANCE)
        cells = [cell.partition(" / ")[0] for cell in rows[-1][1:]]
        largest.append([f"{caption}; {heading.lower()}: {sizes[-1]}", *cells])
    found.table("The largest models of `scaling`:", ["Model", *_HEADER], largest, headline=True)
    return found


def _row(family: Callable[[int], Model], size: int, rounds: int) -> tuple[list[str], float]:
    clear_cache()
    start = perf_counter()
    model = family(size)
    model.controller(runtime="python")
    seconds = [perf_counter() - start]

    problem = record(model)
    for runtime in ("python", "native"):
        clear_cache()
        with empty_cache():
            start = perf_counter()
            problem.fmu(runtime)
            seconds.append(perf_counter() - start)

    fmu, calls, loop = problem.fmu("python"), problem.calls(), Loop(problem)
    with running(fmu) as slave:
        through_fmpy = steps(slave, fmu, problem)
        times = interleave({"call": each_timed(calls), "FMU": each_timed(through_fmpy), "C": loop}, rounds)
        answers: list[Any] = [[call() for call in calls], [step() for step in through_fmpy], loop.answers]
    row = [str(size), *map(duration, seconds), *(" / ".join(spread(spans)) for spans in times.values())]
    return row, max(map(problem.difference, answers))

"""What a part of the suite found, as Markdown."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

_RELATIONS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    relation: str
    bound: float
    times: str = ""  # the two that a ratio is of

    @property
    def met(self) -> bool:
        """NaN meets no target."""
        return bool(_RELATIONS[self.relation](self.measured, self.bound))


@dataclass
class Findings:
    title: str
    blocks: list[str] = field(default_factory=list)
    headlines: list[str] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    agreements: list[Target] = field(default_factory=list)

    def table(
        self, caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], headline: bool = False
    ) -> None:
        """A headline also stands in docs/reference/benchmarks.md."""
        self.blocks += [caption, markdown_table(header, rows)]
        self.headlines += self.blocks[-2:] * headline

    def times(self, caption: str, times: Mapping[str, np.ndarray]) -> None:
        """The first contender is the one that the others are divided by."""
        first = np.median(next(iter(times.values())))
        rows = [[name, *spread(spans), figure(np.median(spans) / first)] for name, spans in times.items()]
        self.table(caption, ["Contender", "Median", "99th percentile", "Worst", "Median over first"], rows)

    def target(self, what: str, measured: float, relation: str, bound: float) -> None:
        self.targets.append(Target(what, measured, relation, bound))

    def ratio(self, what: str, times: ArrayLike, others: ArrayLike, relation: str, bound: float) -> None:
        """A target for the median of `times` over that of `others`."""
        one, other = float(np.median(times)), float(np.median(others))
        both = f"{duration(one)} / {duration(other)}"
        self.targets.append(Target(what, one / other, relation, bound, both))

    def agree(self, who: str, difference: float, tolerance: float) -> None:
        self.agreements.append(Target(who, difference, "at most", tolerance))

    @property
    def passed(self) -> bool:
        """A missed target shows in its table, and depends on the machine. A wrong answer is a failure."""
        return all(agreement.met for agreement in self.agreements)

    def markdown(self) -> str:
        blocks = [f"### {self.title}", *self.blocks]
        if self.agreements:
            rows = [
                [a.what, f"{a.measured:.2g}", f"{a.bound:g}", "agree" if a.met else "**disagree**"]
                for a in self.agreements
            ]
            blocks.append(markdown_table(["Answers of", "Largest difference", "Tolerance", "Verdict"], rows))
        return "\n\n".join(blocks) + "\n"


def target_table(targets: Iterable[Target]) -> str:
    rows = [
        [t.what, figure(t.measured), t.times, f"{t.relation} {t.bound:g}", "met" if t.met else "**missed**"]
        for t in targets
    ]
    return markdown_table(["What", "Measured", "From", "Target", "Verdict"], rows)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def spread(spans: np.ndarray) -> list[str]:
    """Median, 99th percentile and worst."""
    return [duration(span) for span in np.percentile(spans, [50, 99, 100])]


def duration(seconds: float) -> str:
    units = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6))
    unit, size = next((pair for pair in units if abs(seconds) >= pair[1]), ("ns", 1e-9))
    return f"{figure(seconds / size)} {unit}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

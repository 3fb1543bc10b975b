"""A status, a reason and a culprit in words. An FMU's model description has all that this needs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import groupby

from .status import Reason, Status

# The descriptions of the three outputs. They also tell these from a model's own variables of the same names.
DESCRIPTIONS = {
    "reason": "Why the status is not 0",
    "culprit": "Which barrier, input or backup the reason is about",
    "active": "1 where a hard barrier or constraint, a backup or the fallback overruled the request",
    "contradiction": "0, or the place from 1 of the first input that contradicts the model at this sample",
    "mismatch": "0, or the place from 1 of the first input that has contradicted the model; "
    "it stays until resume",
    "resume": "When it changes to a value other than 0, the monitor forgets a mismatch; "
    "it may be left unconnected",
    "safe_time": "The time for which every hard barrier is proved to hold, whatever is requested later",
    "escaping": "1 while no new proof is found, and the escape law's command goes out under the last one",
    "jitter": "How early or late a measurement may be taken, or a command may start to act",
}
REASON_LEGEND = (
    "0 none, 1 outside the safe set, 2 no proof found, 3 infeasible, 4 an input is not finite, 5 backup, "
    "6 solver failed, 7 wrong clock or step, 8 mismatch with the model, 9 no proof of an escape, "
    "10 equations undefined or inputs rejected, 11 parameters refused"
)
_CULPRIT_LEGEND = (
    "0 is none. Reasons 4 and 8 count the inputs from 1, reason 5 the backups, "
    "and the others the barriers, then the constraints, then the limits"
)
_FALLBACK = "so the fallback was sent"


@dataclass(frozen=True)
class Culprits:
    """The names that the output `culprit` counts. An array has a name for each entry, as in q[2]."""

    barriers: Sequence[str] = ()  # the hard ones
    constraints: Sequence[str] = ()
    limits: Sequence[str] = ()
    inputs: Sequence[str] = ()

    @property
    def legend(self) -> str:
        """As text, for the description of `culprit`."""
        sentences = [_CULPRIT_LEGEND]
        for kind, names in vars(self).items():
            if names:
                sentences.append(f"{kind.capitalize()}: {', '.join(_shortened(names))}")
        return ". ".join(sentences)

    @classmethod
    def from_legend(cls, text: str) -> "Culprits":
        kinds, found = [field.name for field in fields(cls)], {}
        for part in text.split(". "):
            kind, _, names = part.partition(": ")
            if kind.lower() in kinds:
                found[kind.lower()] = _spelt_out(names.split(", "))
        return cls(**found)

    def row_owner(self, culprit: int) -> str:
        """The barrier, constraint or limit with this number, in words."""
        for kind, names in (
            ("barrier", self.barriers),
            ("constraint", self.constraints),
            ("limit", self.limits),
        ):
            if 1 <= culprit <= len(names):
                return f"{kind} '{names[culprit - 1]}'"
            culprit -= len(names)
        return "a barrier"

    def input(self, culprit: int) -> str:
        """The input with this number, in words."""
        return f"input '{self.inputs[culprit - 1]}'" if 1 <= culprit <= len(self.inputs) else "an input"


def own_outputs(descriptions: Mapping[str, str]) -> dict[str, str]:
    """The names of `reason`, `culprit` and `active` in an FMU, given each output's description by its name.

    A name ends in underscores where the model has taken the plain one. An FMU without them gives nothing.
    """
    found = {}
    for name, description in descriptions.items():
        plain = name.rstrip("_")
        if plain in DESCRIPTIONS and (description or "").startswith(DESCRIPTIONS[plain]):
            found[plain] = name
    return found


def cause(reason: int, culprit: int, names: Culprits) -> str:
    """Why the status is not 0, as a clause without a capital or a full stop."""
    owner, given = names.row_owner(culprit), names.input(culprit)
    clauses: dict[int, str] = {
        Reason.NONE: "every hard barrier and constraint is met",
        Reason.OUTSIDE: "the state is outside the safe set" + (f" of {owner}" if culprit else ""),
        Reason.NO_PROOF: f"no command could be proved to keep {owner}",
        Reason.INFEASIBLE: f"no command within the limits meets {owner} and all else that is required",
        Reason.BAD_INPUT: f"{given} is not a finite number, {_FALLBACK}",
        Reason.BACKUP: f"the condition of backup {culprit} is true, so its command was sent",
        Reason.SOLVER_FAILED: f"the solver gave no usable answer, {_FALLBACK}",
        Reason.CLOCK: "the time is not finite or does not advance, or a step had the wrong length",
        Reason.MISMATCH: f"{given} has contradicted the model",
        Reason.NO_ESCAPE: "the escape could not be proved safe" + (f" for {owner}" if culprit else ""),
        Reason.UNDEFINED: "the equations have no finite value at these inputs (as outside a table), "
        f"or the model rejects them, {_FALLBACK}",
        Reason.PARAMETERS: f"the parameters were refused or the FMU has had an error, {_FALLBACK}",
    }
    return clauses.get(reason, f"the reason is {reason}, which this version does not know")


def sentence(status: int, reason: int, culprit: int, names: Culprits) -> str:
    """A sample's status and its cause."""
    return f"Status {int(status)} ({Status(status).name}): {cause(reason, culprit, names)}."


def _shortened(names: Iterable[str]) -> list[str]:
    """With the entries of each array as one range, q[1..7]."""
    short = []
    for stem, run in groupby(names, lambda name: name.partition("[")[0]):
        entries = list(run)
        is_whole = entries == [f"{stem}[{i + 1}]" for i in range(len(entries))]
        short += [f"{stem}[1..{len(entries)}]"] if is_whole else entries
    return short


def _spelt_out(short: Iterable[str]) -> list[str]:
    names = []
    for name in short:
        stem, _, end = name.partition("[1..")
        count = end.removesuffix("]")
        # The text comes from a file, so its ranges are held to more entries than any model has.
        is_range = count.isdecimal() and len(count) <= 5
        names += [f"{stem}[{i + 1}]" for i in range(int(count))] if is_range else [name]
    return names

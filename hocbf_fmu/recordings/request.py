"""What the user asked for, and what there is to tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..base.errors import HocbfError, suggest
from .cells import number
from .table import listed, plain


@dataclass
class Request:
    speed_column: str | None
    speed_unit: str | None
    time_column: str | None
    time_unit: str | None
    sheet: str | None
    recording: str | None  # what is left of it: a vehicle, a restart and a trip each take a part, as in 7:2
    step: float | None
    id_column: str | None = None
    parts: list[str] = field(default_factory=list)  # which sheet, vehicle and so on is being read
    notices: list[str] = field(default_factory=list)
    # Whoever lacks an option says so here and goes on with a guess, so that one refusal names them all.
    needs: list[str] = field(default_factory=list)
    _taken: str = ""
    _sole_names: list[str] = field(default_factory=list)

    def choose_named(self, names: Sequence[str], kind: str, plural: str) -> int:
        """The index of the vehicle, track or table that --recording names."""
        index = 0
        if len(names) == 1:
            self._sole_names.append(names[0])
            return index
        if self.recording is None:
            self.needs.append(f"there are {len(names)} {plural}: {listed(names)}. Pick one with --recording.")
        else:
            index, self.recording = _named(self.recording, names, kind)
        self._taken += f"{names[index]}:"
        self.parts.append(f"{kind} {names[index]!r} of {len(names)}")
        return index

    def choose_numbered(self, count: int, reason: str) -> int:
        """The index of the recording that --recording counts to."""
        if count == 1:
            return 0
        span = f"from {self._taken}1 to {self._taken}{count}"
        if self.recording is None:
            where = f" in {self.parts[-1]}" if self._taken else ""
            self.needs.append(
                f"there are {count} recordings{where}: {reason}. Pick one with --recording, {span}."
            )
        wanted, _, rest = ("1" if self.recording is None else self.recording).partition(":")
        if not _counts_to(wanted, count):
            raise HocbfError(f"--recording {self._taken + wanted!r} is not a number {span}.")
        self.recording = rest or None
        self._taken += f"{int(wanted)}:"
        self.parts.append(f"recording {int(wanted)} of {count}")
        return int(wanted) - 1

    def refusal(self, path: Path, error: HocbfError) -> HocbfError:
        """What to tell the user. After a guess the fault may be the guess's own, so the needs go first."""
        first, *rest = self.needs or [str(error).removeprefix(f"{path}: ")]
        return HocbfError(f"{path}: {first}" + "".join(f" Also, {need}" for need in rest))

    def check_settled(self) -> None:
        """Refuse a reading that rests on a guess, and a --recording that chose nothing."""
        if self.needs:
            raise HocbfError(self.needs[0])
        left, taken = self.recording, self._taken
        if left is not None and not _counts_to(left, 1) and plain(left) not in map(plain, self._sole_names):
            names = "".join(f", nor {name!r}" for name in self._sole_names)
            raise HocbfError(
                f"--recording {taken + left!r} is not a number from {taken}1 to {taken}1{names}."
            )


def _counts_to(text: str, count: int) -> bool:
    return text.strip().isdecimal() and len(text) < 20 and 1 <= int(text) <= count


def _named(wanted: str, names: Sequence[str], kind: str) -> tuple[int, str | None]:
    """The index of the name that `wanted` starts with, and the rest of it."""
    for cuts in range(3):  # a name may hold colons itself
        name, *rest = wanted.rsplit(":", cuts)
        found = [index for index, known in enumerate(names) if known == name]
        found = found or [index for index, known in enumerate(names) if plain(known) == plain(name)]
        if not found and name.isdecimal():
            numbers = list(map(number, names))
            found = [index for index, known in enumerate(numbers) if known == float(name)]
            # Where ids are numbers, a missing one must not turn into a count.
            if set(numbers) == {None} and _counts_to(name, len(names)):
                found = [int(name) - 1]
        if len(found) == 1:
            return found[0], ":".join(rest) or None
    raise HocbfError(f"--recording {wanted!r} names no {kind} here. {suggest(wanted, names)}")

"""The one exception, and the one warning, that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class HocbfError(ValueError):
    """Input that is refused. The message names the cause and is fit to show as it is."""


class HocbfWarning(UserWarning):
    """A model is taken, but may not be as safe as its author thinks."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest matches, or else what there is."""
    by_case = {candidate.lower(): candidate for candidate in known}
    near = get_close_matches(name.lower(), by_case, n=3, cutoff=0.6)
    near += [key for key in by_case if name and name.lower() in key and key not in near][: 3 - len(near)]
    if near:
        return "Did you mean " + " or ".join(repr(by_case[key]) for key in near) + "?"
    shown = list(by_case.values())
    return "Known: " + (", ".join(shown[:20]) or "none") + (", ..." if len(shown) > 20 else ".")

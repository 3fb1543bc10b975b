"""A certified native step of an arm and of two swarms, beside cbfpy's uncertified call."""

import numpy as np

from .certified_models import closed_loop
from .findings import Findings
from .machine_models import ARM
from .sampled import compare

# As multiples of cbfpy's mean: for our mean, and for our 99th percentile.
_TARGETS = {ARM: (5, 20), "10 robots": (3, 10), "20 robots": (3, 10)}


def measure(quick: bool) -> Findings:
    found = Findings("A certified step of a machine")
    for name in ["10 robots"] if quick else _TARGETS:
        times = compare(found, name, closed_loop(name), ["native"], rounds=3 if quick else 5)
        rival, ours = times.values()
        figures = {"mean": ours.mean(), "99th percentile": np.percentile(ours, 99)}
        for (what, span), bound in zip(figures.items(), _TARGETS[name], strict=True):
            title = f"{name}, certified, native: {what} over cbfpy's mean"
            found.ratio(title, span, rival.mean(), "at most", bound)
    return found

"""A control to try on a box. Nothing here has to be exact: the proof checks what it is given."""

from collections.abc import Sequence

import daqp
import numpy as np

from .survey import Survey

_NONE = 1e30  # what DAQP takes for no bound
_RELUCTANCE = 1e-4  # the weight of the control's size against the margin


def roomiest_control(survey: Survey, guess: Sequence[float]) -> list[float] | None:
    """The control with the largest least margin, where each counts in units of its spread at `guess`."""
    slopes = np.zeros((len(survey.rows), len(guess)))
    for k, (entries, _) in enumerate(survey.rows.values()):
        slopes[k, list(entries)] = [low / 2 + high / 2 for low, high in entries.values()]
    offsets = np.array([low / 2 + high / 2 for _, (low, high) in survey.rows.values()])
    spreads = np.array([high / 2 - low / 2 for low, high in survey.margins(guess).values()])
    lower, upper = np.array(survey.limits).T
    with np.errstate(all="ignore"):
        needed = np.nan_to_num((np.abs(offsets) + spreads)[:, None] / np.abs(slopes), posinf=0).max(axis=0)
        scale = np.minimum(np.maximum(-lower, upper), np.where(needed > 0, needed, 1.0))
        scale = np.maximum(scale, np.maximum(lower, -upper))
        scale[scale <= 0] = 1.0
        reach = np.linalg.norm(slopes * scale, axis=1)
        movable = reach > 0
        if not movable.any():
            return None
        spreads = np.maximum(spreads, 1e-12 * reach)[movable]
        norms = reach[movable] + spreads
        shares = spreads / norms
        rows = np.column_stack([(slopes * scale)[movable] / norms[:, None], -shares / shares.max()])
        least = np.concatenate([np.maximum(lower / scale, -_NONE), [-_NONE], -offsets[movable] / norms])
        most = np.concatenate([np.minimum(upper / scale, _NONE), np.full(len(rows) + 1, _NONE)])
    if not (np.isfinite(rows).all() and np.isfinite(least).all()):
        return None
    weights, pull = np.full(len(scale) + 1, _RELUCTANCE), np.zeros(len(scale) + 1)
    weights[-1], pull[-1] = 1.0, -2.0
    answer, _, flag, _ = daqp.solve(np.diag(weights), pull, rows, most, least, primal_tol=1e-12)
    if flag < 1 or not np.isfinite(answer).all():
        return None
    return np.clip(answer[:-1] * scale, lower, upper).tolist()

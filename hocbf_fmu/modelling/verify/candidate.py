"""A control to try on a box. Nothing here has to be exact: the proof checks what it is given."""

from collections.abc import Mapping, Sequence

import daqp
import numpy as np

from ...core.interval.arithmetic import Interval
from .linear import Linear
from .survey import Survey

_NONE = 1e30  # what DAQP takes for no bound
_RELUCTANCE = 1e-4  # the weight of the control's size against the margin


def roomiest_control(survey: Survey, guess: Sequence[float]) -> list[float] | None:
    """The control with the largest least margin, where each counts in units of its spread at `guess`."""
    slopes = _middles([entries for entries, _ in survey.rows.values()], len(guess))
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


def steadying_gains(
    survey: Survey, margins: Sequence[Linear], control: Sequence[float], offsets: Sequence[Interval]
) -> list[list[float]] | None:
    """For each control, slopes along the axes that keep the tightest margins level, within its limits."""
    radii = np.abs(offsets).max(axis=1)
    lower, upper = np.array(survey.limits).T
    room = np.minimum(np.subtract(control, lower), upper - control)
    with np.errstate(all="ignore"):
        changes = _middles([margin.slopes for margin in margins], len(offsets))
        values = np.array([margin.value[0] for margin in margins])
        weights = 1 / (np.maximum(values, 0) + 0.1 * np.abs(changes) @ radii + 1e-300)[:, None]
        effects = _middles([entries for entries, _ in survey.rows.values()], len(control)) * (room > 0)
        if not (
            effects.any() and np.isfinite(effects * weights).all() and np.isfinite(changes * weights).all()
        ):
            return None
        gains = np.linalg.lstsq(effects * weights, -changes * weights)[0]
        gains *= np.nan_to_num(np.minimum(0.999 * room / (np.abs(gains) @ radii), 1))[:, None]
    return gains.tolist()


def _middles(rows: Sequence[Mapping[int, Interval]], columns: int) -> np.ndarray:
    matrix = np.zeros((len(rows), columns))
    for k, entries in enumerate(rows):
        matrix[k, list(entries)] = [low / 2 + high / 2 for low, high in entries.values()]
    return matrix

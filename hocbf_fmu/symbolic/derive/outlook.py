"""Estimates of a certificate before it runs: its work, and the bounds that will grow."""

import numpy as np

from ..graph.calculus import gradient
from ..graph.nodes import ZERO, Node, mask_of, walk
from ..graph.numbers import evaluate
from ..parts import Parts, array_of
from .sampled import Certificate

_SERIES_TERMS = 5  # of the matrix exponential, as is usual
_PRODUCTS_AN_OPERATION = 25  # what an operation costs besides its slopes
# Products a second on a desktop processor, to the nearest power of ten.
_PYTHON_SPEED, _C_SPEED = 1e7, 1e9
_SLOW = 0.2  # seconds a usual call; one whose proof fails takes ten times that
_ROUNDING = 1e-9  # of the largest slope


def products_in_a_sample(parts: Parts, certificate: Certificate) -> float:
    """Roughly, for a sample with two trials and one piece in each period."""
    functions, states = certificate.functions, certificate.states
    lines, rates = functions["rates"].lines, functions["rates"].results
    all_lines, defaults = mask_of(lines), parts.defaults
    operations = 0
    for name in ("rates", "barriers", "after"):
        for item in walk(functions[name].results):
            operations += _PRODUCTS_AN_OPERATION + (item.mask & all_lines).bit_count()

    # Each term of the series reaches the causes of the last one's lines.
    series = couplings = 0
    for state in states:
        reached = state.mask
        for _ in range(_SERIES_TERMS):
            causes = [
                rate.mask & all_lines
                for other, rate in zip(states, rates, strict=True)
                if other.mask & reached
            ]
            series += sum(mask.bit_count() for mask in causes)
            for mask in causes:
                reached |= mask
        couplings += reached.bit_count()

    is_uncertain = bool(parts.unmeasured) or any(evaluate(list(parts.errors.values()), defaults))
    generators = certificate.capacity if is_uncertain else len(states)
    period = operations + series + couplings * generators
    cuts = len(states) ** 2 * generators if is_uncertain else 0  # the carried set, by each measurement
    return float((defaults[certificate.delay] + 2 + is_uncertain) * period + cuts)


def work_in_words(parts: Parts, certificate: Certificate) -> str:
    products = products_in_a_sample(parts, certificate)
    return (
        f"The proof follows {len(certificate.states)} states. A usual sample takes about "
        f"{float(f'{products:.2g}'):,.0f} products: roughly {_duration(products / _C_SPEED)} in C and "
        f"{_duration(products / _PYTHON_SPEED)} in Python. "
        "A stiff plant or a failed proof takes many times more."
    )


def _duration(seconds: float) -> str:
    size, unit = (1e-6, "us") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1.0, "s")
    return f"{float(f'{seconds / size:.1g}'):g} {unit}"


def outlook_warnings(parts: Parts, certificate: Certificate) -> list[str]:
    warnings = [
        f"The bound on state '{name}' may grow without end, and the status then stays above 0. At the start "
        "state it does not settle by itself, and no measured state shows it. Give it a sensor, or model what "
        "pulls it back."
        for name in dict.fromkeys(
            array_of(state.value) or state.value for state in _drifting(parts, certificate)
        )
    ]
    if products_in_a_sample(parts, certificate) > _SLOW * _PYTHON_SPEED:
        warnings.append(
            f"A call of this controller can take seconds. {work_in_words(parts, certificate)} "
            "Use the native runtime, or certify fewer states."
        )
    return warnings


def _drifting(parts: Parts, certificate: Certificate) -> list[Node]:
    """The unmeasured states with a mode that is not detectable at the start, by the Hautus test."""
    states, rates = certificate.states, certificate.functions["rates"].results
    hidden = [line for line, state in enumerate(states) if state in parts.unmeasured]
    if not hidden:
        return []
    start = parts.defaults | dict.fromkeys(certificate.swings, 0.0)
    partials = gradient(rates, [states[line] for line in hidden])
    entries = [row.get(k, ZERO) for row in partials for k in range(len(hidden))]
    slopes = np.array(evaluate(entries, start), dtype=float).reshape(len(states), len(hidden))
    if not np.isfinite(slopes).all():
        return []
    own, seen = slopes[hidden], np.delete(slopes, hidden, axis=0)
    seen = seen / np.maximum(np.abs(seen).max(axis=1, keepdims=True), np.finfo(float).tiny)
    scale = float(np.abs(own).max()) or 1.0
    errors = zip(parts.errors, evaluate(list(parts.errors.values()), start), strict=True)
    uncertain = mask_of([*certificate.swings, *(state for state, error in errors if error)])

    found = []
    for pole in np.linalg.eigvals(own / scale):
        if pole.real < -_ROUNDING:
            continue
        _, sizes, directions = np.linalg.svd(np.vstack([pole * np.eye(len(hidden)) - own / scale, seen]))
        for direction in directions[sizes < _ROUNDING]:
            line = hidden[int(np.abs(direction).argmax())]
            # A mode that neither grows nor decays keeps its bound, unless something uncertain drives it.
            drivers = mask_of(certificate.swings) if pole.imag else uncertain & ~states[line].mask
            if pole.real > _ROUNDING or rates[line].mask & drivers:
                found.append(states[line])
    return found

"""States without a sensor: an estimate of each, and a bound on that estimate's error.

It is a reduced-order Luenberger observer. The bound is valid for any gain, which only decides how tight it
is. Here y are the measured states, z the others, and e the error of y's measurement. With the gain L, the
quantity (z - estimate) - L e follows a linear recurrence with the matrix A = Phi_zz - L Phi_yz.
"""

from dataclasses import dataclass

import numpy as np

from .flow import BLOCK, apply

# The sensors' stated errors are scaled by these, for Kalman gains from slow to fast.
_NOISE_SCALES = (1.0, 0.1, 0.01, 0.001)
_RICCATI_STEPS = 200


@dataclass(frozen=True)
class Observer:
    gain: np.ndarray
    # Bounds are carried in these orthonormal coordinates. In Schur's, those of an oscillation do not grow.
    basis: np.ndarray

    def error_dynamics(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A, and the matrix through which the measurements' errors enter the recurrence."""
        count = self.gain.shape[1]
        corrected = slopes[..., count:, :] - self.gain @ slopes[..., :count, :]
        closed = corrected[..., count:]
        return closed, closed @ self.gain + corrected[..., :count]

    def bounds(self, slopes: np.ndarray, effects: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, ...]:
        """The matrices and inputs of the bound's recurrence. `effects` has a column for each source of doubt.

        The measurements' errors count towards its first column.
        """
        closed, noise = self.error_dynamics(slopes)
        inverse = self.basis.conj().T
        inputs = np.abs(inverse @ np.hstack([-self.gain, np.eye(len(self.gain))])) @ effects
        inputs[..., 0] += apply(np.abs(inverse @ noise), errors)
        return np.abs(inverse @ closed @ self.basis), inputs


def design_observer(
    slopes: np.ndarray, spread: np.ndarray, errors: np.ndarray, start_errors: np.ndarray, samples: int
) -> Observer:
    """Among a few, the one with the tightest bands after so many samples that are all like this one."""
    from scipy.linalg import schur

    count = errors.size
    candidates = [Observer(np.zeros((start_errors.size, count)), np.eye(start_errors.size))]
    if not (np.isfinite(slopes).all() and np.isfinite(spread).all()):
        return candidates[0]
    process = spread[count:] + np.abs(slopes[count:, :count]) @ errors
    gains = [_kalman_gain(slopes, process, spread[:count] + s * errors, start_errors) for s in _NOISE_SCALES]
    for gain in [candidates[0].gain, *gains]:
        plain = Observer(gain, candidates[0].basis)
        if np.isfinite(gain).all():
            candidates += [plain, Observer(gain, schur(plain.error_dynamics(slopes)[0], "complex")[1])]

    def width(observer: Observer) -> float:
        matrix, inputs = observer.bounds(slopes, spread[:, None].copy(), errors)
        for _ in range(samples.bit_length() - 1):
            matrix, inputs = matrix @ matrix, inputs + matrix @ inputs
        first = np.abs(observer.basis.conj().T) @ (start_errors + np.abs(observer.gain) @ errors)
        bound = np.abs(observer.basis) @ (matrix @ first + inputs[:, 0]) + np.abs(observer.gain) @ errors
        shares = np.abs(slopes[:count, count:]) @ bound / (errors + spread[:count])
        return float(np.nan_to_num(shares.sum(), nan=np.inf))

    return min(candidates, key=width)


def _kalman_gain(slopes: np.ndarray, process: np.ndarray, noise: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The bounds stand in for standard deviations. Riccati's recursion also runs where a solver fails."""
    own, seen = slopes[noise.size :, noise.size :], slopes[: noise.size, noise.size :] / noise[:, None]
    covariance = np.diag(start**2)
    for _ in range(_RICCATI_STEPS):
        innovation = seen @ covariance @ seen.T + np.eye(noise.size)
        if not np.isfinite(innovation).all():
            return np.full(seen.T.shape, np.nan)
        gain = own @ covariance @ seen.T @ np.linalg.pinv(innovation, hermitian=True)
        closed = own - gain @ seen
        covariance = closed @ covariance @ closed.T + gain @ gain.T + np.diag(process**2)
    return gain / noise


def recurrence(matrices: np.ndarray, inputs: np.ndarray, first: np.ndarray) -> np.ndarray:
    """All x[k] of x[k + 1] = matrices[k] @ x[k] + inputs[k], by recursive doubling. Each x is a matrix."""
    product = np.multiply if matrices.shape[-1] == 1 else np.matmul  # the first is far faster
    found = [first[None]]
    for start in range(0, len(inputs), BLOCK):
        factors, states = matrices[start : start + BLOCK].copy(), inputs[start : start + BLOCK].copy()
        states[0] += product(factors[0], found[-1][-1])
        reach = 1
        while reach < len(states):
            states[reach:] += product(factors[reach:], states[:-reach])
            factors[reach:] = product(factors[reach:], factors[:-reach])
            reach *= 2
        found.append(states)
    return np.concatenate(found)

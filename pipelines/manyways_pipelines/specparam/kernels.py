"""The compiled loops: the search for peaks, and bounded least squares.

They share a file because numba's cache watches only a function's own file. None makes an array,
so they need no reference counts, which halves the time to compile.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_HALF_WIDTH = math.sqrt(2 * math.log(2))  # Of a Gaussian at half its height, in deviations.
_OVERLAP = 0.75  # Two peaks are one if they meet within this many deviations of their centres.
_LOG10_E = 1 / math.log(10)
_TOLERANCE = 1e-8
_MOST_STEPS = 5000


def _kernel(function: F) -> F:
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write the cache.
        return njit(**_OPTIONS)(function)


def _inner(function: F) -> F:
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


@_kernel
def find_peaks(
    frequencies: np.ndarray,
    flat: np.ndarray,
    narrowest: float,
    widest: float,
    least_height: float,
    threshold: float,
    peaks: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Guess each row's peaks, by rising centre, subtracting them from `flat` one at a time."""
    bins = len(frequencies)
    spacing = frequencies[1] - frequencies[0]
    for row in range(len(flat)):
        rest, found, count = flat[row], peaks[row], 0
        for _ in range(len(found)):
            top, total, squares = 0, 0.0, 0.0
            for i in range(bins):
                total += rest[i]
                if rest[i] > rest[top]:
                    top = i
            for i in range(bins):
                squares += (rest[i] - total / bins) * (rest[i] - total / bins)
            centre, height = frequencies[top], rest[top]
            if height <= least_height or height <= threshold * math.sqrt(squares / bins):
                break

            # The steeper flank gives the width, since a neighbour may prop up the other. The
            # first bin never counts as a flank, as in fooof.
            deviation = widest
            for away in range(1, bins):
                if (top - away > 0 and rest[top - away] <= height / 2) or (
                    top + away < bins and rest[top + away] <= height / 2
                ):
                    deviation = min(max(away * spacing / _HALF_WIDTH, narrowest), widest)
                    break
            for i in range(bins):
                z = (frequencies[i] - centre) / deviation
                rest[i] -= height * math.exp(-0.5 * z * z)

            if centre - frequencies[0] > deviation and frequencies[bins - 1] - centre > deviation:
                place = count
                while place > 0 and found[place - 1, 0] > centre:
                    for k in range(3):
                        found[place, k] = found[place - 1, k]
                    place -= 1
                found[place, 0], found[place, 1], found[place, 2] = centre, height, deviation
                count += 1

        # Of two neighbours that overlap the lower goes, even if the taller goes too.
        kept, beaten = 0, False
        for place in range(count):
            dropped, beaten = beaten, False
            if place + 1 < count and (
                found[place, 0] + _OVERLAP * found[place, 2]
                > found[place + 1, 0] - _OVERLAP * found[place + 1, 2]
            ):
                beaten = found[place, 1] > found[place + 1, 1]
                dropped = dropped or not beaten
            if not dropped:
                for k in range(3):
                    found[kept, k] = found[place, k]
                kept += 1
        counts[row] = kept


@_inner
def _evaluate(
    knee: bool,
    x: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    at: np.ndarray,
    size: int,
    columns: np.ndarray,
) -> float:
    """The sum of squares. `columns` gets the Jacobian's, and after them the residuals."""
    residual = columns[size]
    if knee:  # Here `x` is the frequencies' natural logarithm.
        for i in range(len(x)):
            if weight[i] == 0:
                columns[0, i] = columns[1, i] = columns[2, i] = residual[i] = 0.0
                continue
            rising = math.exp(at[2] * x[i])
            total = at[1] + rising
            columns[0, i] = 1.0
            columns[1, i] = -_LOG10_E / total
            columns[2, i] = -_LOG10_E * x[i] * (rising / total)
            residual[i] = at[0] - _LOG10_E * math.log(total) - target[i]
    else:
        for i in range(len(x)):
            residual[i] = -target[i]
        for k in range(0, size, 3):
            centre, height, inverse = at[k], at[k + 1], 1 / at[k + 2]
            for i in range(len(x)):
                z = (x[i] - centre) * inverse
                bell = math.exp(-0.5 * z * z) if z * z < 80 else 0.0
                columns[k, i] = height * bell * z * inverse
                columns[k + 1, i] = bell
                columns[k + 2, i] = height * bell * z * z * inverse
                residual[i] += height * bell
    squares = 0.0
    for i in range(len(x)):
        squares += residual[i] * residual[i]
    return squares


@_kernel
def least_squares(
    knee: bool,
    x: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    found: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    sizes: np.ndarray,
    converged: np.ndarray,
    columns: np.ndarray,
    matrices: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Levenberg-Marquardt within bounds, for each row's knee model or sum of Gaussians."""
    normal, factor = matrices[0], matrices[1]
    gradient, step, trial, scale = vectors[0], vectors[1], vectors[2], vectors[3]
    for row in range(len(found)):
        at, low, high, size = found[row], lower[row], upper[row], sizes[row]
        if size == 0:
            continue
        cost = _evaluate(knee, x, targets[row], weights[row], at, size, columns)
        damping, growth, moved, done = 1e-1, 2.0, True, False
        for j in range(size):
            scale[j] = 0.0
        for _ in range(_MOST_STEPS):
            if moved:
                for j in range(size):
                    total = 0.0
                    for i in range(len(x)):
                        total += columns[j, i] * columns[size, i]
                    gradient[j] = total
                    for k in range(j + 1):
                        total = 0.0
                        for i in range(len(x)):
                            total += columns[j, i] * columns[k, i]
                        normal[j, k] = total
                    scale[j] = max(scale[j], normal[j, j]) if knee else 1.0
            for j in range(size):
                held = (at[j] <= low[j] and gradient[j] > 0) or (
                    at[j] >= high[j] and gradient[j] < 0
                )
                right = -gradient[j]
                for k in range(j + 1):
                    total = normal[j, k]
                    for i in range(k):
                        total -= factor[j, i] * factor[k, i]
                    if k < j:
                        factor[j, k] = total * factor[k, k]
                        right -= factor[j, k] * step[k]
                    else:
                        factor[j, j] = 0.0 if held else 1 / math.sqrt(total + damping * scale[j])
                step[j] = right * factor[j, j]
            for j in range(size - 1, -1, -1):
                total = step[j]
                for k in range(j + 1, size):
                    total -= factor[k, j] * step[k]
                step[j] = total * factor[j, j]
            expected, length, norm = 0.0, 0.0, 0.0
            for j in range(size):
                trial[j] = min(max(at[j] + step[j], low[j]), high[j])
                step[j] = trial[j] - at[j]
                total = 2 * gradient[j] + normal[j, j] * step[j]
                for k in range(j):
                    total += 2 * normal[j, k] * step[k]
                expected -= total * step[j]
                length += scale[j] * step[j] * step[j]
                norm += scale[j] * at[j] * at[j]
            tried = _evaluate(knee, x, targets[row], weights[row], trial, size, columns)
            gain = (cost - tried) / expected
            moved = tried < cost and expected > 0
            done = length <= _TOLERANCE * _TOLERANCE * norm
            if moved:
                done = done or (cost - tried < _TOLERANCE * cost and gain > 0.25)
                cost = tried
                for j in range(size):
                    at[j] = trial[j]
                gain = 2 * gain - 1
                damping, growth = max(damping * max(1 / 3, 1 - gain * gain * gain), 1e-14), 2.0
            else:
                damping, growth = damping * growth, 2 * growth
            if done:
                break
        converged[row] = done

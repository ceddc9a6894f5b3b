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
_MOST_DAMPINGS = 20
_BESIDE = 2.0**-52  # The relative distance to the next number.
_INSIDE = 1e-10  # How far within its bounds a parameter starts, relative to its size.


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
def _dot(a: np.ndarray, b: np.ndarray, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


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
    """Half the sum of squares. `columns` gets the Jacobian's, and after them the residuals."""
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
    return _dot(residual, residual, len(x)) / 2


@_inner
def _damped_step(
    matrix: np.ndarray,
    gradient: np.ndarray,
    size: int,
    radius: float,
    damping: float,
    factor: np.ndarray,
    spare: np.ndarray,
    step: np.ndarray,
) -> float:
    """Find the damping whose step is as long as `radius`, or none if the full step is shorter.

    This is Newton's method on the step's length (Moré 1978), from the last damping.
    """
    least, most, shift = 0.0, math.sqrt(_dot(gradient, gradient, size)) / radius, 0.0
    length = math.inf
    for attempt in range(_MOST_DAMPINGS):
        # A Cholesky factor, with the reciprocals of its diagonal.
        for j in range(size):
            right = -gradient[j]
            for k in range(j + 1):
                total = matrix[j, k]
                for i in range(k):
                    total -= factor[j, i] * factor[k, i]
                if k < j:
                    factor[j, k] = total * factor[k, k]
                    right -= factor[j, k] * step[k]
                else:
                    factor[j, j] = 1 / math.sqrt(total + shift)
            step[j] = right * factor[j, j]
        for j in range(size - 1, -1, -1):
            step[j] *= factor[j, j]
            for k in range(j):
                step[k] -= factor[j, k] * step[j]
        length = math.sqrt(_dot(step, step, size))
        if attempt == 0 and length <= radius:
            return 0.0
        if length < math.inf:
            for j in range(size):
                spare[j] = (step[j] - _dot(factor[j], spare, j)) * factor[j, j]
            newton = (length - radius) * length / _dot(spare, spare, size)
            least = max(least, shift + newton)
            if length < radius:
                most = shift
            if attempt > 0:
                damping = shift + newton * length / radius
                if abs(length - radius) < 0.01 * radius:
                    break
        else:  # Singular, as when there are more parameters than bins.
            least = shift
            damping = damping if attempt == 0 else 0.0
        inside = damping > 0 and least <= damping <= most
        shift = damping if inside else max(0.001 * most, math.sqrt(least * most))
    if length > 0.99 * radius:
        for j in range(size):
            step[j] *= radius / length
    return damping


@_inner
def _room(
    at: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    scale: np.ndarray,
    origin: np.ndarray,
    direction: np.ndarray,
    size: int,
) -> tuple[float, int]:
    """How many times `direction` lies between `origin` and a bound, and whose bound it is."""
    room, first = math.inf, -1
    for j in range(size):
        if direction[j] != 0:
            bound = high[j] if direction[j] > 0 else low[j]
            share = ((bound - at[j]) / scale[j] - origin[j]) / direction[j]
            if share < room:
                room, first = share, j
    return room, first


@_inner
def _best_along(
    matrix: np.ndarray,
    gradient: np.ndarray,
    size: int,
    origin: np.ndarray,
    direction: np.ndarray,
    near: float,
    far: float,
    best: float,
    step: np.ndarray,
) -> float:
    """Minimise the quadratic model along a segment, and take that step if it beats `best`."""
    value, slope, curvature = 0.0, 0.0, 0.0
    for j in range(size):
        pull = _dot(matrix[j], origin, size)
        value += origin[j] * (gradient[j] + pull / 2)
        slope += direction[j] * (gradient[j] + pull)
        curvature += direction[j] * _dot(matrix[j], direction, size)
    share = min(max(-slope / curvature, near), far) if curvature > 0 else far
    value += share * (slope + share * curvature / 2)
    if not value < best:
        return best
    for j in range(size):
        step[j] = origin[j] + share * direction[j]
    return value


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
    """Fit each row's knee model or sum of Gaussians: Levenberg-Marquardt in a trust region.

    Bounds are kept by scaling and reflection (Branch, Coleman and Li 1999). Clipping the step
    would be simpler, but the problem has many minima, and fooof's are those at the end of this
    path. The matrix, the gradient and the steps are in units of `scale`.
    """
    matrix, factor = matrices[0], matrices[1]
    gradient, scale, step, trial = vectors[0], vectors[1], vectors[2], vectors[3]
    origin, direction, spare = vectors[4], vectors[5], vectors[6]
    for row in range(len(found)):
        at, low, high, size = found[row], lower[row], upper[row], sizes[row]
        if size == 0:
            continue
        for j in range(size):
            margin = min(_INSIDE * max(abs(at[j]), 1.0), (high[j] - low[j]) / 2)
            at[j], scale[j] = min(max(at[j], low[j] + margin), high[j] - margin), math.inf
        cost = _evaluate(knee, x, targets[row], weights[row], at, size, columns)
        radius, damping, steepest, moved, done = 0.0, 0.0, 0.0, True, False
        for count in range(_MOST_STEPS):
            if moved:
                steepest = 0.0
                for j in range(size):
                    slope = _dot(columns[j], columns[size], len(x))
                    gap, barrier = at[j] - low[j] if slope > 0 else high[j] - at[j], abs(slope)
                    if gap == math.inf:
                        gap, barrier = 1.0, 0.0
                    if knee:  # No bounds, but parameters of very different sizes.
                        spread = math.sqrt(_dot(columns[j], columns[j], len(x)))
                        scale[j] = min(scale[j], 1 / spread)
                    else:
                        scale[j] = math.sqrt(gap)
                    gradient[j], steepest = slope * scale[j], max(steepest, abs(slope) * gap)
                    for k in range(j + 1):
                        product = _dot(columns[j], columns[k], len(x)) * scale[j] * scale[k]
                        matrix[j, k] = matrix[k, j] = product
                    matrix[j, j] += barrier
                    if count == 0:
                        radius = math.hypot(radius, at[j] / scale[j])
                if steepest < _TOLERANCE:
                    done = True
                    break
                if count == 0 and knee:
                    radius = 100 * radius if radius > 0 else 100.0

            damping = _damped_step(
                matrix, gradient, size, radius, damping, factor, spare, direction
            )
            for j in range(size):
                origin[j] = step[j] = 0.0
            room, first = _room(at, low, high, scale, origin, direction, size)
            short = max(0.995, 1 - steepest)  # Stay off the bounds, where the scale is 0.
            share = 1.0 if room >= 1 else short * room
            change = _best_along(
                matrix, gradient, size, origin, direction, share, share, math.inf, step
            )
            if room < 1:
                # Besides stopping short, try bouncing off the bound, and then steepest descent.
                for j in range(size):
                    origin[j] = room * direction[j]
                direction[first] = -direction[first]
                for _ in range(2):
                    a, b = _dot(direction, direction, size), _dot(origin, direction, size)
                    c = _dot(origin, origin, size) - radius * radius
                    edge = (math.sqrt(b * b - a * c) - b) / a
                    wall = _room(at, low, high, scale, origin, direction, size)[0]
                    near = (1 - short) * room / min(wall, edge)
                    far = short * wall if wall <= edge else edge
                    if 0 <= near <= far:
                        change = _best_along(
                            matrix, gradient, size, origin, direction, near, far, change, step
                        )
                    room = 0.0
                    for j in range(size):
                        origin[j], direction[j] = 0.0, -gradient[j]

            distance = 0.0
            for j in range(size):
                trial[j] = at[j] + scale[j] * step[j]
                if trial[j] <= low[j]:
                    trial[j] = low[j] + _BESIDE * max(abs(low[j]), _BESIDE)
                elif trial[j] >= high[j]:
                    trial[j] = high[j] - _BESIDE * abs(high[j])
                distance += (scale[j] * step[j]) * (scale[j] * step[j])
            if not change < math.inf:
                break
            fall = cost - _evaluate(knee, x, targets[row], weights[row], trial, size, columns)
            gain, length = fall / -change if change < 0 else 0.0, math.sqrt(_dot(step, step, size))
            moved = fall > 0
            done = (fall < _TOLERANCE * cost and gain > 0.25) or (
                distance < _TOLERANCE * _TOLERANCE * _dot(at, at, size)
            )
            if moved:
                cost -= fall
                for j in range(size):
                    at[j] = trial[j]
            if done:
                break
            if not gain >= 0.25:
                damping, radius = damping * 4 * radius / length, length / 4
            elif gain > 0.75 and length > 0.95 * radius:
                damping, radius = damping / 2, 2 * radius
        converged[row] = done

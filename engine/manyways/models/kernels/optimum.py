"""Minimise the deviance, and check the minimum by its gradient and curvature.

θ needs no bounds, because the deviance depends only on ΛΛ'. A singular fit is then an ordinary
minimum, but θ = 0 is always stationary, so a stationary point is accepted only where no direction
curves down.
"""

from typing import NamedTuple

import numpy as np

from manyways.models.kernels.blocks import Blocks, Floats, Layout, add_scaled, copy, dot
from manyways.models.kernels.compiler import allocating, inlined, inner
from manyways.models.kernels.deviance import Work, deviance

# Twice the fall in deviance that a Newton step promises. Its root is the distance from the
# minimum in standard errors.
_AIM = 1e-11
_ENOUGH = 1e-6
_MOST_STEPS = 500


class Optimum(NamedTuple):
    theta: Floats
    deviance: float
    converged: bool
    directions: Floats  # (k, k): rows whose outer products sum to the pseudo-inverse Hessian
    changes: Floats  # (k, p, p): the derivatives of the coefficients' covariance


@allocating
def moment_start(layout: Layout, blocks: Blocks) -> Floats:
    """A diagonal Λ from how much of the outcome each random effect explains by itself."""
    n, columns, q = layout.basis.shape[1], len(layout.z), len(blocks.own)
    explained, levels = np.zeros(columns), _levels(layout)
    p, m2 = len(layout.basis), layout.r_starts[-1]
    fitted = blocks.rest[-1, m2:-1]
    for a in range(q):
        for g in range(blocks.own.shape[2]):
            total = blocks.dense[-1, a, g]
            for j in range(p):
                total -= fitted[j] * blocks.dense[j - p - 1, a, g]
            explained[a] += total * total / (blocks.own[a, a, g] + 1e-8)
    for k in range(len(layout.slots)):
        at = layout.z_starts[k + 1]
        for i in range(layout.r_starts[k], layout.r_starts[k + 1]):
            a = at + (i - layout.r_starts[k]) % (layout.z_starts[k + 2] - at)
            total = blocks.rest[-1, i] - dot(fitted, blocks.rest[i, m2:])
            explained[a] += total * total / (blocks.rest[i, i] + 1e-8)
    left = least = whole = 1.0 - dot(fitted, fitted)
    spare = float(n)
    for a in range(columns):
        left -= explained[a]
        least = min(least, whole - explained[a])
        spare -= levels[a]
    variance = max(left, 0.1 * least, 1e-9) / max(spare, 0.1 * n)
    theta = np.zeros(len(layout.theta_at))
    for i in range(len(theta)):
        a = layout.theta_at[i, 0]
        if a == layout.theta_at[i, 1]:
            theta[i] = np.sqrt(max(explained[a] / variance - levels[a], 0.2 * levels[a]) / n)
    return theta


@allocating
def minimise(layout: Layout, blocks: Blocks, work: Work, start: Floats, reml: bool) -> Optimum:
    """Quasi-Newton steps, ended with a Hessian from differences of the gradient."""
    k, (p, n) = len(start), layout.basis.shape
    theta, gradient, step, trial = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros(k)
    inverse, directions, changes = np.zeros((k, k)), np.zeros((k, k)), np.zeros((k, p, p))
    downhill = np.zeros(k)
    copy(theta, start)
    value = deviance(layout, blocks, work, theta, reml)
    if k == 0 or value == np.inf:
        return Optimum(theta, value, value < np.inf, directions, changes)
    copy(gradient, work.gradient)
    # Rounding in the deviance grows as the residual shrinks beside the random effects.
    noise = 1e-14 * (abs(value) + n * work.whitener[-1, -1] ** 2)
    _guess_inverse(layout, theta, inverse)
    stale = False
    renew, since_renewed, promised = False, 1, np.inf
    for iteration in range(_MOST_STEPS):
        size = _sizes(layout, theta)
        if renew:
            hessian = _hessian(layout, blocks, work, theta, size, reml, changes, stale)
            _invert(hessian, size, inverse, directions, downhill)
            renew, since_renewed = False, 0
        for i in range(k):
            step[i] = -dot(inverse[i], gradient)
        promised = -dot(step, gradient)
        arrived = promised < max(_AIM, noise * noise) * (1.0 if since_renewed else 100.0)
        if arrived and since_renewed:
            renew = True
            continue
        if arrived:
            if dot(downhill, downhill) == 0.0:
                break
            copy(step, downhill)
        length = 1.0
        for i in range(k):
            length = min(length, size[i] / (abs(step[i]) + 1e-300))
        moved, stale = False, True
        for _ in range(8 if arrived else 30):
            copy(trial, theta)
            add_scaled(trial, length, step)
            reached = deviance(layout, blocks, work, trial, reml)
            wanted = -noise - 1e-9 if arrived else noise - 1e-4 * length * promised
            moved = reached - value < wanted
            if moved:
                break
            length *= 0.4
        if not moved or iteration == _MOST_STEPS - 1:
            if not since_renewed:
                break
            renew = True
            continue
        for i in range(k):
            step[i] *= length
            gradient[i] = work.gradient[i] - gradient[i]
        stale = False
        curved = _update(inverse, step, gradient)
        copy(theta, trial)
        copy(gradient, work.gradient)
        value, noise = reached, 1e-14 * (abs(reached) + n * work.whitener[-1, -1] ** 2)
        since_renewed += 1
        renew = arrived or not curved or since_renewed > 10 + 3 * k
    converged = not renew and not since_renewed and promised < max(_ENOUGH, noise)
    return Optimum(theta, value, converged, directions, changes)


@inner
def covariance(layout: Layout, work: Work, reml: bool, factor: float, total: Floats) -> None:
    """Add `factor` times σ²(X'V⁻¹X)⁻¹, at the θ last evaluated, to `total`."""
    (p, n), m2, whitener = layout.basis.shape, layout.r_starts[-1], work.whitener
    factor /= whitener[-1, -1] ** 2 * (n - p if reml else n)
    for i in range(p):
        row = whitener[m2 + i, m2 : m2 + p]
        for j in range(i + 1):
            add_scaled(total[j], factor * row[j], row)


@allocating
def _levels(layout: Layout) -> Floats:
    """The number of levels behind each column of `z`."""
    levels = np.zeros(len(layout.z))
    levels.fill(len(layout.starts) - 1)
    for k in range(len(layout.slots)):
        lo, hi = layout.z_starts[k + 1], layout.z_starts[k + 2]
        for a in range(lo, hi):
            levels[a] = (layout.r_starts[k + 1] - layout.r_starts[k]) / (hi - lo)
    return levels


@allocating
def _sizes(layout: Layout, theta: Floats) -> Floats:
    """The change in each parameter over which the deviance is roughly quadratic."""
    at, floor = layout.theta_at, _levels(layout)
    for a in range(len(floor)):
        floor[a] = np.sqrt(floor[a] / layout.basis.shape[1])
    for i in range(len(theta)):
        if at[i, 0] == at[i, 1]:
            floor[at[i, 0]] = max(floor[at[i, 0]], abs(theta[i]))
    size = np.zeros(len(theta))
    for i in range(len(theta)):
        size[i] = max(floor[at[i, 0]], abs(theta[i]))
    return size


@inlined
def _hessian(
    layout: Layout,
    blocks: Blocks,
    work: Work,
    theta: Floats,
    size: Floats,
    reml: bool,
    changes: Floats,
    stale: bool,
) -> Floats:
    """Differences of the gradient, in units of `size`. The same evaluations give `changes`.

    One-sided differences halve the work. They need `work` to be at θ, and little rounding.
    """
    k = len(theta)
    central = stale or work.whitener[-1, -1] > 30.0
    hessian, trial = np.zeros((k, k)), np.zeros(k)
    changes.fill(0.0)
    for side in range(2):
        for i in range(k):
            width = (4e-4 if central else 1e-6) * size[i]
            if central or side:
                copy(trial, theta)
                trial[i] += (side - 0.5 * central) * width
                deviance(layout, blocks, work, trial, reml)
            weight = (2 * side - 1) / width
            covariance(layout, work, reml, weight, changes[i])
            for j in range(k):
                half = 0.5 * weight * work.gradient[j] * size[i] * size[j]
                hessian[i, j] += half
                hessian[j, i] += half
    return hessian


@allocating
def _guess_inverse(layout: Layout, theta: Floats, inverse: Floats) -> None:
    """The inverse of the expected Hessian at a diagonal Λ, as if the design were balanced."""
    at, levels, n = layout.theta_at, _levels(layout), layout.basis.shape[1]
    own = np.zeros(len(levels))
    for i in range(len(theta)):
        if at[i, 0] == at[i, 1]:
            own[at[i, 0]] = theta[i] * theta[i]
    for i in range(len(theta)):
        a, b = at[i, 0], at[i, 1]
        variances = (own[a] + levels[a] / n) * (own[b] + levels[b] / n)
        inverse[i, i] = variances / ((4.0 if a == b else 2.0) * levels[a] * own[b])


@allocating
def _invert(
    hessian: Floats, size: Floats, inverse: Floats, directions: Floats, downhill: Floats
) -> None:
    """Fill a positive inverse for steps, the pseudo-inverse's roots, and any way down."""
    k = len(size)
    vectors = _diagonalise(hessian)
    flat = 1e-9
    for i in range(k):
        flat = max(flat, 1e-7 * abs(hessian[i, i]))
    inverse.fill(0.0)
    directions.fill(0.0)
    downhill.fill(0.0)
    steepest = -flat
    for i in range(k):
        value, vector = hessian[i, i], vectors[i]
        for j in range(k):
            vector[j] *= size[j]
        for j in range(k):
            add_scaled(inverse[j], vector[j] / max(abs(value), flat), vector)
        if value > flat:
            add_scaled(directions[i], 1.0 / np.sqrt(value), vector)
        if value < steepest:
            steepest = value
            copy(downhill, vector)


@allocating
def _diagonalise(matrix: Floats) -> Floats:
    """Jacobi rotations, in place. For so few parameters they beat a call to LAPACK."""
    k = len(matrix)
    vectors = np.zeros((k, k))
    for i in range(k):
        vectors[i, i] = 1.0
    for _ in range(50):
        done = True
        for i in range(k):
            for j in range(i):
                if not abs(matrix[i, j]) > 1e-14 * (abs(matrix[i, i]) + abs(matrix[j, j])):
                    continue
                done = False
                ratio = (matrix[i, i] - matrix[j, j]) / (2.0 * matrix[i, j])
                tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                c = 1.0 / np.sqrt(1.0 + tangent * tangent)
                s = tangent * c
                for h in range(k):
                    a, b = matrix[j, h], matrix[i, h]
                    matrix[j, h], matrix[i, h] = c * a - s * b, s * a + c * b
                    a, b = vectors[j, h], vectors[i, h]
                    vectors[j, h], vectors[i, h] = c * a - s * b, s * a + c * b
                for h in range(k):
                    a, b = matrix[h, j], matrix[h, i]
                    matrix[h, j], matrix[h, i] = c * a - s * b, s * a + c * b
        if done:
            break
    return vectors


@allocating
def _update(inverse: Floats, step: Floats, change: Floats) -> bool:
    """The BFGS update. False where the step met no upward curvature."""
    curvature = dot(step, change)
    if not curvature > 0.0:
        return False
    mapped = np.zeros(len(step))
    for i in range(len(step)):
        mapped[i] = dot(inverse[i], change)
    weight = 1.0 + dot(change, mapped) / curvature
    for i in range(len(step)):
        add_scaled(inverse[i], (weight * step[i] - mapped[i]) / curvature, step)
        add_scaled(inverse[i], -step[i] / curvature, mapped)
    return True

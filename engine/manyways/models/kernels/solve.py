"""One outcome on one design: estimates, standard errors and Satterthwaite's degrees of freedom."""

import numpy as np

from manyways.models.kernels.blocks import (
    Blocks,
    Floats,
    Layout,
    add_scaled,
    copy,
    dot,
    enter_outcome,
)
from manyways.models.kernels.compiler import allocating, inner, kernel
from manyways.models.kernels.deviance import Work, deviance
from manyways.models.kernels.optimum import covariance, minimise, moment_start

OK, SINGULAR, UNCONVERGED, EXACT = range(4)

_SINGULAR_BELOW = 1e-4
_FEW_LEVELS_PER_PARAMETER = 8


@kernel
def solve(
    layout: Layout,
    blocks: Blocks,
    work: Work,
    y: Floats,
    reml: bool,
    contrasts: Floats,
    z_transform: Floats,
    estimates: Floats,
    covariances: Floats,
    by_level: Floats,
) -> tuple[int, float, float, float]:
    """Fit y, which is overwritten. With no random effects and `reml`, this is least squares.

    `contrasts` weigh the columns of the basis, and `layout.z` is `z_transform` times the model's
    own columns. Fills `estimates` (estimate, standard error and df of each contrast), the
    `covariances` of the random effects, and X'y `by_level`. Gives the status, the deviance, the
    residual variance and the scale of y.
    """
    p, n = layout.basis.shape
    least_squares = np.zeros(p)
    length = enter_outcome(layout, blocks, y, least_squares, by_level)
    if not length > 1e-13 * np.sqrt(dot(least_squares, least_squares)):
        return EXACT, np.nan, np.nan, length

    best = minimise(layout, blocks, work, moment_start(layout, blocks), reml)
    k = len(best.theta)
    if k and (not best.converged or _may_have_other_minima(layout, best.theta)):
        # lme4's starting point.
        start = np.zeros(k)
        for i in range(k):
            start[i] = layout.theta_at[i, 0] == layout.theta_at[i, 1]
        other = minimise(layout, blocks, work, start, reml)
        if other.deviance < best.deviance + (-1e-7 if best.converged else 1e-7):
            best = other
    if k:
        deviance(layout, blocks, work, best.theta, reml)
    share_left = 1.0 / work.whitener[-1, -1] ** 2
    if best.deviance == np.inf or share_left < (1e-11 if best.converged else 1e-9):
        return EXACT, np.nan, np.nan, length

    freedom = n - p if reml else n
    beta, spread, change = np.zeros(p), np.zeros((p, p)), np.zeros(k)
    copy(beta, least_squares)
    add_scaled(beta, -length / work.whitener[-1, -1], work.whitener[-1, -p - 1 : -1])
    covariance(layout, work, reml, 1.0, spread)
    for c in range(len(contrasts)):
        variance = _quadratic(spread, contrasts[c])
        for i in range(k):
            change[i] = _quadratic(best.changes[i], contrasts[c]) / variance
        # With σ profiled out, its share of the uncertainty is exactly 1 / freedom.
        uncertainty = 1.0 / freedom
        for i in range(k):
            uncertainty += dot(best.directions[i], change) ** 2
        estimates[c, 0] = dot(contrasts[c], beta)
        estimates[c, 1] = length * np.sqrt(variance)
        estimates[c, 2] = 1.0 / uncertainty if k else freedom

    residual = length * length * share_left / freedom
    singular = _random_effects(work.factor, z_transform, residual, covariances)
    status = UNCONVERGED if not best.converged else SINGULAR if singular else OK
    return status, best.deviance + 2.0 * freedom * np.log(length), residual, length


@inner
def _may_have_other_minima(layout: Layout, theta: Floats) -> bool:
    at = layout.theta_at
    few = len(layout.starts) - 1 < _FEW_LEVELS_PER_PARAMETER * len(theta)
    for k in range(len(layout.slots)):
        few |= layout.r_starts[k + 1] - layout.r_starts[k] < _FEW_LEVELS_PER_PARAMETER
    for i in range(len(theta)):
        few |= at[i, 0] == at[i, 1] and abs(theta[i]) < _SINGULAR_BELOW
    return few


@inner
def _quadratic(matrix: Floats, vector: Floats) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i] * dot(matrix[i], vector)
    return total


@allocating
def _random_effects(factor: Floats, transform: Floats, residual: float, out: Floats) -> bool:
    """Fill the covariances in the model's own units, and say whether the fit is singular.

    lme4 asks whether its Cholesky factor has a diagonal below 1e-4. That misses a zero variance
    for a predictor in tiny units, so the scaled factor is asked too.
    """
    q = len(factor)
    own = np.zeros((q, q))
    for a in range(q):
        for b in range(q):
            add_scaled(own[a], transform[b, a], factor[b])
    for a in range(q):
        for b in range(q):
            out[a, b] = residual * dot(own[a], own[b])
    for a in range(q):
        for b in range(a):
            add_scaled(own[a], -dot(own[a], own[b]) / dot(own[b], own[b]), own[b])
        if min(abs(factor[a, a]), np.sqrt(dot(own[a], own[a]))) < _SINGULAR_BELOW:
            return True
    return False

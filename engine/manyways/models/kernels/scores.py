"""Each cluster's score for an effect, which a sign-flip test needs (Hemerik et al. 2020).

Let x̃ and r be the generalised least-squares residuals of the effect's column and of y on the
other columns N, and I = x̃'V⁻¹x̃. Row 0 of the result is U / I, where U = Σ x̃ (V⁻¹r) over a
cluster's rows; it sums to the estimate. Row 1 is each cluster's share of I. The other rows are
Σ N (V⁻¹x̃), whitened so that for signs f the variance correction is 1 − |Σ f b|².
"""

import numpy as np

from manyways.models.kernels.blocks import (
    Blocks,
    Floats,
    Ints,
    Layout,
    add_scaled,
    copy,
    dot,
    scale,
)
from manyways.models.kernels.compiler import allocating, kernel
from manyways.models.kernels.deviance import Work


@kernel
def cluster_scores(
    layout: Layout,
    blocks: Blocks,
    work: Work,
    y: Floats,
    length: float,
    contrast: Floats,
    estimate: float,
    by_level: Floats,
    products: Floats,
    clusters: Ints,
    count: int,
) -> Floats:
    """The scores of the fit that `solve` has just made, shape (2 + p, clusters).

    Where the clusters are the levels of the only grouping factor, `products` holds their X'X and
    no row is read. Otherwise it is empty, and `clusters` gives each row's.
    """
    p, m2, whitener = len(layout.basis), layout.r_starts[-1], work.whitener
    axis, effect, residual = np.zeros(p), np.zeros(m2 + p + 1), np.zeros(m2 + p + 1)
    for i in range(p):
        axis[i] = dot(whitener[m2 + i, m2:-1], contrast)
    variance = dot(axis, axis)
    for i in range(p):
        add_scaled(effect[m2:-1], axis[i] / variance, whitener[m2 + i, m2:-1])
    add_scaled(residual[m2:], 1.0 / whitener[-1, -1], whitener[-1, m2:])
    add_scaled(residual, estimate / length, effect)

    scores = np.zeros((2 + p, count))
    along = scores[1]
    sums = _sums(layout, blocks, work, y, length, residual, by_level, products, clusters, count)
    for j in range(p):
        add_scaled(scores[0], length * variance * effect[m2 + j], sums[j])
    sums = _sums(layout, blocks, work, y, length, effect, by_level, products, clusters, count)
    for i in range(p):
        for j in range(i + 1):
            add_scaled(scores[2 + i], np.sqrt(variance) * whitener[m2 + i, m2 + j], sums[j])
        add_scaled(along, axis[i] / variance, scores[2 + i])
    for i in range(p):
        add_scaled(scores[2 + i], -axis[i], along)
    scale(along, np.sqrt(variance))
    return scores


@allocating
def _sums(
    layout: Layout,
    blocks: Blocks,
    work: Work,
    y: Floats,
    length: float,
    weights: Floats,
    by_level: Floats,
    products: Floats,
    clusters: Ints,
    count: int,
) -> Floats:
    """X'V⁻¹t within each cluster, for the combination t = R weights of X and y."""
    basis, z, starts, slots, z_starts, r_starts, _ = layout
    (p, n), m2 = basis.shape, r_starts[-1]
    full, largest = _conditional_modes(layout, blocks, work, weights)
    sums = np.zeros((p, count))
    if len(products):
        for i in range(p):
            add_scaled(sums[i], full[-1] / length, by_level[i])
            for j in range(p):
                add_scaled(sums[i], full[j], products[i, j])
            for a in range(len(largest)):
                for g in range(count):
                    sums[i, g] -= blocks.dense[i, a, g] * largest[a, g]
        return sums
    values = np.zeros(n)
    add_scaled(values, full[-1] / length, y)
    for j in range(p):
        add_scaled(values, full[m2 + j], basis[j])
    for a in range(len(largest)):
        for g in range(len(starts) - 1):
            lo, hi = starts[g], starts[g + 1]
            add_scaled(values[lo:hi], -largest[a, g], z[a, lo:hi])
    for k in range(len(slots)):
        for b in range(z_starts[k + 1], z_starts[k + 2]):
            for i in range(n):
                values[i] += z[b, i] * full[slots[k, i] + b - z_starts[k + 1]]
    lo = 0
    for hi in range(1, n + 1):
        if hi == n or clusters[hi] != clusters[lo]:
            for j in range(p):
                sums[j, clusters[lo]] += dot(basis[j, lo:hi], values[lo:hi])
            lo = hi
    return sums


@allocating
def _conditional_modes(
    layout: Layout, blocks: Blocks, work: Work, weights: Floats
) -> tuple[Floats, Floats]:
    """Give `full` and `largest` such that V⁻¹ R weights = R full − Z1 largest."""
    m, m2 = len(weights), layout.r_starts[-1]
    d, q, levels = blocks.dense.shape
    full, pulled = np.zeros(m), np.zeros(m2)
    copy(full, weights)
    for i in range(m2):
        pulled[i] = dot(work.reduced[i], weights)
    for i in range(m2):
        add_scaled(full[:m2], -dot(pulled, work.whitener[i]), work.whitener[i])
    totals, largest = np.zeros((q, levels)), np.zeros((q, levels))
    for a in range(q):
        for c in range(d):
            add_scaled(totals[a], full[m - d + c], blocks.dense[c, a])
        for g in range(levels):
            for entry in range(blocks.pointers[g], blocks.pointers[g + 1]):
                totals[a, g] += full[blocks.indices[entry]] * blocks.values[entry, a]
        for b in range(q):
            for g in range(levels):
                largest[b, g] += work.shrinkage[b, a, g] * totals[a, g]
    return full, largest

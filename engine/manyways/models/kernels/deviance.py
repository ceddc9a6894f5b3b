"""The profiled deviance of a linear mixed model (Bates et al. 2015), and its gradient.

With V = I + ZΛΛ'Z', eliminate the largest factor level by level, then the rest at once:

    N = Λ1 (I + Λ1'AΛ1)⁻¹ Λ1'      for each level, where A = Z1'Z1 and C = Z1'R
    B = R'R − Σ C'NC
    LL' = Λ̃'BΛ̃ + diag(I, 0)       where Λ̃ = diag(Λ2, I)

The diagonal of L holds the remaining determinants and, last, the penalised residual r. With
W = L⁻¹Λ̃' and F = W'DW, where D is 1 for Z2, 1 or 0 for X (REML or ML) and ν for y, the
gradient with respect to Λ is 2SΛ, where

    S1 = Σ EA − E (CFC') E'        with E = I − AN
    S2 = the diagonal blocks of B − BFB, summed over levels.
"""

from typing import NamedTuple

import numpy as np

from manyways.models.kernels.blocks import Blocks, Floats, Layout, add_scaled, copy, dot, scale
from manyways.models.kernels.compiler import allocating, inner, kernel


class Work(NamedTuple):
    """Scratch space for one design. `deviance` leaves the state at its θ here."""

    factor: Floats  # Λ, one block for each grouping factor
    slope: Floats  # S, in the same blocks
    gradient: Floats
    shrinkage: Floats  # N
    small: Floats  # Three more arrays of its shape.
    tall: Floats  # The shape of `Blocks.dense`.
    reduced: Floats  # B
    whitener: Floats  # W
    square: Floats  # Two more arrays of its shape.
    corner: Floats  # The part of such an array that belongs to `Blocks.dense`.


@kernel
def make_work(layout: Layout, blocks: Blocks) -> Work:
    columns, m = len(layout.z), len(blocks.rest)
    d, q, levels = blocks.dense.shape
    return Work(
        np.zeros((columns, columns)),
        np.zeros((columns, columns)),
        np.zeros(len(layout.theta_at)),
        np.zeros((q, q, levels)),
        np.zeros((3, q, q, levels)),
        np.zeros((d, q, levels)),
        np.zeros((m, m)),
        np.zeros((m, m)),
        np.zeros((2, m, m)),
        np.zeros((d, d)),
    )


@inner
def deviance(layout: Layout, blocks: Blocks, work: Work, theta: Floats, reml: bool) -> float:
    """−2 log (restricted) likelihood for the scaled data, or infinity where digits run out."""
    p, n = layout.basis.shape
    m, m2 = len(blocks.rest), layout.r_starts[-1]
    freedom = float(n - p if reml else n)
    for i in range(len(theta)):
        work.factor[layout.theta_at[i, 0], layout.theta_at[i, 1]] = theta[i]
    total = _eliminate_largest(blocks, work)

    spare, lower, whitener = work.square[0], work.square[1], work.whitener
    copy(spare.reshape(-1), work.reduced.reshape(-1))
    _scale_rows(layout, work.factor, spare)
    for i in range(m):
        for j in range(m):
            lower[i, j] = spare[j, i]
            whitener[i, j] = 0.0
        whitener[i, i] = 1.0
    _scale_rows(layout, work.factor, lower)
    _scale_rows(layout, work.factor, whitener)
    for i in range(m):
        row = lower[i]
        for j in range(i):
            row[j] = (row[j] - dot(row[:j], lower[j, :j])) / lower[j, j]
        pivot = row[i] + (i < m2) - dot(row[:i], row[:i])
        if not pivot > 1e-15:
            return np.inf
        row[i] = np.sqrt(pivot)
        if i == m - 1:
            total += freedom * (1.0 + np.log(2.0 * np.pi * pivot / freedom))
        elif i < m2 or reml:
            total += np.log(pivot)
        for j in range(i):
            reach = min(m, j + len(work.factor) + 1)  # Λ̃' reaches this far past the diagonal.
            add_scaled(whitener[i, :reach], -row[j], whitener[j, :reach])
        scale(whitener[i], 1.0 / row[i])
    if len(theta):
        _gradient(layout, blocks, work, freedom, reml)
    return total


@inner
def _eliminate_largest(blocks: Blocks, work: Work) -> float:
    """Form N and B. Gives the largest factor's log determinant."""
    own, dense, factor = blocks.own, blocks.dense, work.factor
    d, q, levels = dense.shape
    reduced, tall = work.reduced, work.tall
    copy(reduced.reshape(-1), blocks.rest.reshape(-1))
    if q == 0:
        return 0.0
    lower, half, scaled = work.small[0], work.small[1], work.small[2]
    for a in range(q):
        for b in range(q):
            for g in range(levels):
                scaled[a, b, g] = 0.0
                lower[a, b, g] = 1.0 if a == b else 0.0
                half[a, b, g] = factor[b, a]
            for c in range(a, q):
                add_scaled(scaled[a, b], factor[c, a], own[c, b])
    total = 0.0
    for a in range(q):
        for b in range(a + 1):
            for c in range(b, q):
                add_scaled(lower[a, b], factor[c, b], scaled[a, c])
            for c in range(b):
                _add_product(lower[a, b], -1.0, lower[a, c], lower[b, c])
            if b < a:
                _multiply(lower[a, b], lower[b, b])
        # The diagonal is kept as its reciprocal.
        total += _sum_of_logs(lower[a, a])
        for g in range(levels):
            lower[a, a, g] = 1.0 / np.sqrt(lower[a, a, g])
        for b in range(q):
            for c in range(a):
                _add_product(half[a, b], -1.0, lower[a, c], half[c, b])
            _multiply(half[a, b], lower[a, a])
    work.shrinkage.fill(0.0)
    tall.fill(0.0)
    for a in range(q):
        for b in range(q):
            for c in range(q):
                _add_product(work.shrinkage[a, b], 1.0, half[c, a], half[c, b])
            for c in range(d):
                _add_product(tall[c, a], 1.0, half[a, b], dense[c, b])
    flat = tall.reshape((d, q * levels))
    _matrix_product(flat, flat.T, work.corner)
    first = len(reduced) - d
    for c in range(d):
        add_scaled(reduced[first + c, first:], -1.0, work.corner[c])
    if first:
        _eliminate_sparse(blocks, work)
    return total


@inner
def _eliminate_sparse(blocks: Blocks, work: Work) -> None:
    dense, pointers, indices, values = blocks.dense, blocks.pointers, blocks.indices, blocks.values
    d, q, levels = dense.shape
    reduced = work.reduced
    first = len(reduced) - d
    for g in range(levels):
        for entry in range(pointers[g], pointers[g + 1]):
            i = indices[entry]
            for a in range(q):
                weight = 0.0
                for b in range(q):
                    weight += work.shrinkage[a, b, g] * values[entry, b]
                for other in range(pointers[g], pointers[g + 1]):
                    reduced[i, indices[other]] -= weight * values[other, a]
                for c in range(d):
                    reduced[i, first + c] -= weight * dense[c, a, g]
    for i in range(first):
        for c in range(first, first + d):
            reduced[c, i] = reduced[i, c]


@inner
def _gradient(layout: Layout, blocks: Blocks, work: Work, freedom: float, reml: bool) -> None:
    m, m2 = len(blocks.rest), layout.r_starts[-1]
    spare, weights, slope = work.square[0], work.square[1], work.slope
    for i in range(m):
        root = np.sqrt(freedom) if i == m - 1 else 1.0 if i < m2 or reml else 0.0
        for j in range(m):
            spare[i, j] = root * work.whitener[i, j]
    _matrix_product(spare.T, spare, weights)
    slope.fill(0.0)
    _slope_of_largest(blocks, work, weights)
    if m2:
        _matrix_product(work.reduced, weights, spare)
    for k in range(len(layout.slots)):
        at = layout.z_starts[k + 1]
        q = layout.z_starts[k + 2] - at
        for i in range(layout.r_starts[k], layout.r_starts[k + 1], q):
            for a in range(q):
                for b in range(q):
                    explained = dot(spare[i + a], work.reduced[i + b])
                    slope[at + a, at + b] += work.reduced[i + a, i + b] - explained
    for i in range(len(work.gradient)):
        total = 0.0
        for c in range(len(slope)):
            total += slope[layout.theta_at[i, 0], c] * work.factor[c, layout.theta_at[i, 1]]
        work.gradient[i] = 2.0 * total


@inner
def _slope_of_largest(blocks: Blocks, work: Work, weights: Floats) -> None:
    own, dense, tall = blocks.own, blocks.dense, work.tall
    d, q, levels = dense.shape
    first = len(weights) - d
    for c in range(d):
        copy(work.corner[c], weights[first + c, first:])
    _matrix_product(work.corner, dense.reshape((d, q * levels)), tall.reshape((d, q * levels)))
    work.small.fill(0.0)
    middle, kept, left = work.small[0], work.small[1], work.small[2]
    for a in range(q):
        kept[a, a].fill(1.0)
        for b in range(q):
            for c in range(d):
                _add_product(middle[a, b], 1.0, dense[c, a], tall[c, b])
            for c in range(q):
                _add_product(kept[a, b], -1.0, own[a, c], work.shrinkage[c, b])
    if first:
        _add_sparse_middle(blocks, weights, middle)
    # S1 = Σ (A − E CFC') E', since EA is symmetric.
    for a in range(q):
        for b in range(q):
            copy(left[a, b], own[a, b])
            for c in range(q):
                _add_product(left[a, b], -1.0, kept[a, c], middle[c, b])
        for b in range(q):
            for c in range(q):
                work.slope[a, b] += dot(left[a, c], kept[b, c])


@inner
def _add_sparse_middle(blocks: Blocks, weights: Floats, middle: Floats) -> None:
    dense, pointers, indices, values = blocks.dense, blocks.pointers, blocks.indices, blocks.values
    d, q, levels = dense.shape
    first = len(weights) - d
    for g in range(levels):
        for entry in range(pointers[g], pointers[g + 1]):
            row = weights[indices[entry]]
            for b in range(q):
                with_sparse = with_dense = 0.0
                for other in range(pointers[g], pointers[g + 1]):
                    with_sparse += row[indices[other]] * values[other, b]
                for c in range(d):
                    with_dense += row[first + c] * dense[c, b, g]
                for a in range(q):
                    middle[a, b, g] += values[entry, a] * (with_sparse + with_dense)
                    middle[b, a, g] += values[entry, a] * with_dense


@inner
def _scale_rows(layout: Layout, factor: Floats, matrix: Floats) -> None:
    """Multiply by Λ̃' from the left, in place."""
    for k in range(len(layout.slots)):
        at = layout.z_starts[k + 1]
        q = layout.z_starts[k + 2] - at
        for i in range(layout.r_starts[k], layout.r_starts[k + 1], q):
            for a in range(q):
                row = matrix[i + a]
                scale(row, factor[at + a, at + a])
                for b in range(a + 1, q):
                    add_scaled(row, factor[at + b, at + a], matrix[i + b])


@allocating
def _matrix_product(a: Floats, b: Floats, out: Floats) -> None:
    np.dot(a, b, out)


@inner
def _add_product(target: Floats, sign: float, a: Floats, b: Floats) -> None:
    for i in range(len(target)):
        target[i] += sign * a[i] * b[i]


@inner
def _multiply(target: Floats, by: Floats) -> None:
    for i in range(len(target)):
        target[i] *= by[i]


@inner
def _sum_of_logs(values: Floats) -> float:
    """Values are at least 1. Logs are slow, so they are taken of long products."""
    total, product = 0.0, 1.0
    for value in values:
        product *= value
        if product > 1e200:
            total += np.log(product)
            product = 1.0
    return total + np.log(product)

"""The cross-products of [Z X y]. Once they are formed, no step of a fit looks at a row.

Z1 holds the random effects of the largest grouping factor, with q columns for each of its G
levels; rows are sorted by that factor. R = [Z2 X y] holds the rest, in m columns. Arrays over
levels have the level last, so that loops over levels vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.models.kernels.compiler import inner, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Layout(NamedTuple):
    """The rows of a design. Factor 0 is the largest; with no random effects it has no columns."""

    basis: Floats  # (p, n): orthonormal columns that span X
    z: Floats  # (columns of all factors, n)
    starts: Ints  # (G + 1): the first row of each level of factor 0
    slots: Ints  # (factors - 1, n): each row's first column in R, for the other factors
    z_starts: Ints  # (factors + 1): each factor's first row in `z`
    r_starts: Ints  # (factors): the first column in R of each factor after 0, then that of X
    theta_at: Ints  # (parameters, 2): each parameter's row and column in Λ


class Blocks(NamedTuple):
    """The last row of `dense`, and the last row and column of `rest`, belong to the outcome."""

    own: Floats  # (q, q, G): Z1'Z1
    dense: Floats  # (columns, q, G): R'Z1 for the last columns of R
    pointers: Ints  # (G + 1): with `indices` and `values`, R'Z1 for any columns before those
    indices: Ints
    values: Floats  # (entries, q)
    rest: Floats  # (m, m): R'R


@inner
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inner
def scale(target: Floats, factor: float) -> None:
    for i in range(len(target)):
        target[i] *= factor


@inner
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def orthonormalise(columns: Floats, tolerance: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Gram-Schmidt in place. As in R, a column that earlier ones explain is aliased: it becomes 0.

    Gives T, where the new columns are T times the old, and which columns were kept.
    """
    p = len(columns)
    transform = np.zeros((p, p))
    kept = np.zeros(p, np.bool_)
    for j in range(p):
        column = columns[j]
        transform[j, j] = 1.0
        before = after = original = dot(column, column)
        for _ in range(2):
            for i in range(j):
                if kept[i]:
                    share = dot(columns[i], column)
                    add_scaled(column, -share, columns[i])
                    add_scaled(transform[j], -share, transform[i])
            before, after = after, dot(column, column)
            # Only a column that shrank a great deal has lost enough digits to need another pass.
            if after > 1e-3 * before:
                break
        kept[j] = after > tolerance * tolerance * original
        factor = 1.0 / np.sqrt(after) if kept[j] else 0.0
        scale(column, factor)
        scale(transform[j], factor)
    return transform, kept


@kernel
def form_blocks(layout: Layout, sparse: bool) -> Blocks:
    """Everything that does not involve the outcome."""
    basis, z, starts, slots, z_starts, r_starts, _ = layout
    p, n = basis.shape
    q, levels, m2 = z_starts[1], len(starts) - 1, r_starts[-1]
    first_dense = m2 if sparse else 0
    own = np.zeros((q, q, levels))
    dense = np.zeros((m2 + p + 1 - first_dense, q, levels))
    capacity = n * (len(z) - q) if sparse else 0
    pointers = np.zeros(levels + 1, np.int64)
    indices, values = np.zeros(capacity, np.int64), np.zeros((capacity, q))
    entry_of = np.zeros(m2, np.int64)  # One more than the column's latest entry.
    used = 0
    for g in range(levels):
        lo, hi = starts[g], starts[g + 1]
        for a in range(q):
            for b in range(q):
                own[a, b, g] = dot(z[a, lo:hi], z[b, lo:hi])
            for j in range(p):
                dense[m2 - first_dense + j, a, g] = dot(z[a, lo:hi], basis[j, lo:hi])
        for k in range(len(slots)):
            for b in range(z_starts[k + 1], z_starts[k + 2]):
                for i in range(lo, hi):
                    column = slots[k, i] + b - z_starts[k + 1]
                    if sparse and entry_of[column] <= pointers[g]:
                        indices[used] = column
                        used += 1
                        entry_of[column] = used
                    for a in range(q):
                        if sparse:
                            values[entry_of[column] - 1, a] += z[a, i] * z[b, i]
                        else:
                            dense[column, a, g] += z[a, i] * z[b, i]
        pointers[g + 1] = used

    rest = np.zeros((m2 + p + 1, m2 + p + 1))
    for j in range(p):
        rest[m2 + j, m2 + j] = 1.0
        _cross_with_others(layout, basis[j], rest, m2 + j)
    for k in range(len(slots)):
        for b in range(z_starts[k + 1], z_starts[k + 2]):
            for other in range(len(slots)):
                for c in range(z_starts[other + 1], z_starts[other + 2]):
                    down, across = b - z_starts[k + 1], c - z_starts[other + 1]
                    for i in range(n):
                        rest[slots[k, i] + down, slots[other, i] + across] += z[b, i] * z[c, i]
    return Blocks(own, dense, pointers, indices, values, rest)


@kernel
def products_by_level(layout: Layout) -> Floats:
    """X'X within each level of factor 0, shape (p, p, G)."""
    basis, starts = layout.basis, layout.starts
    products = np.zeros((len(basis), len(basis), len(starts) - 1))
    for g in range(len(starts) - 1):
        lo, hi = starts[g], starts[g + 1]
        for i in range(len(basis)):
            for j in range(i + 1):
                products[i, j, g] = products[j, i, g] = dot(basis[i, lo:hi], basis[j, lo:hi])
    return products


@inner
def enter_outcome(
    layout: Layout, blocks: Blocks, y: Floats, least_squares: Floats, by_level: Floats
) -> float:
    """Form the cross-products of y, scaled to length 1. Gives that length.

    Where X explains nearly all of y, as it does a large mean, digits would be lost. y is then
    replaced by its residual, and `least_squares` gets what was taken out. Also fills X'y within
    each level.
    """
    basis, z, starts = layout.basis, layout.z, layout.starts
    p, m2 = len(basis), layout.r_starts[-1]
    rest, outcome = blocks.rest, blocks.dense[-1]
    last, squares = rest[-1], 0.0
    for attempt in range(2):
        if attempt:
            add_scaled(least_squares, 1.0, last[m2:])
        squares = 0.0
        for g in range(len(starts) - 1):
            lo, hi = starts[g], starts[g + 1]
            part = y[lo:hi]
            for j in range(p * attempt):
                add_scaled(part, -least_squares[j], basis[j, lo:hi])
            for j in range(p):
                by_level[j, g] = dot(part, basis[j, lo:hi])
            for a in range(len(outcome)):
                outcome[a, g] = dot(part, z[a, lo:hi])
            squares += dot(part, part)
        for j in range(p):
            last[m2 + j] = 0.0
            for value in by_level[j]:
                last[m2 + j] += value
        if dot(last[m2:-1], last[m2:]) < 0.9 * squares:
            break
    _cross_with_others(layout, y, rest, m2 + p)
    length = np.sqrt(squares)
    for a in range(len(outcome)):
        scale(outcome[a], 1.0 / length)
    scale(last, 1.0 / length)
    last[-1] = 1.0
    for c in range(m2 + p):
        rest[c, -1] = last[c]
    return length


@inner
def _cross_with_others(layout: Layout, column: Floats, rest: Floats, at: int) -> None:
    """Put Z2' column into row and column `at` of `rest`."""
    z, slots, z_starts = layout.z, layout.slots, layout.z_starts
    m2, row = layout.r_starts[-1], rest[at]
    for c in range(m2):
        row[c] = 0.0
    for k in range(len(slots)):
        for b in range(z_starts[k + 1], z_starts[k + 2]):
            shift = b - z_starts[k + 1]
            for i in range(len(column)):
                row[slots[k, i] + shift] += z[b, i] * column[i]
    for c in range(m2):
        rest[c, at] = row[c]

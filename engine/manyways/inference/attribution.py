"""Divide what a regression explains among its terms, whatever their order.

Every function takes `moments`: the cross-products of the terms' columns, with the outcome last.
`widths` says how many columns each term has.
"""

from math import comb

import numpy as np
from numpy.typing import NDArray

from manyways.inference.statistics import Floats

Counts = NDArray[np.int64]

# Columns are scaled to at most 1, so a direction with less than this is rounding error.
_NOTHING = 1e-9


def shapley_values(moments: Floats, widths: Counts) -> Floats:
    """What each term adds to those before it, averaged over every order of the terms."""
    # Each term doubles the number of models, so the widest come first.
    order = np.argsort(-widths, kind="stable")
    starts = np.cumsum(widths) - widths
    columns = [*(c for at in order for c in range(starts[at], starts[at] + widths[at])), -1]
    models = moments[np.ix_(columns, columns)][None]
    for width in widths[order]:
        models = np.concatenate([models[:, width:, width:], without_first(models, width)])
    unexplained = models[:, 0, 0]
    members = (np.arange(len(models))[:, None] >> np.arange(len(widths))) & 1
    weights = np.array([1 / (len(widths) * comb(len(widths) - 1, n)) for n in range(len(widths))])
    sizes, values = members.sum(axis=1), np.empty(len(widths))
    for bit, term in enumerate(order):
        before = np.flatnonzero(members[:, bit] == 0)
        values[term] = weights[sizes[before]] @ (unexplained[before] - unexplained[before + 2**bit])
    return values


def relative_weights(moments: Floats, widths: Counts) -> Floats:
    """Close to Shapley values at the cost of one model, and NaN for a term that never varies.

    The nearest uncorrelated terms each explain a part of the outcome, and each part is handed back
    to the real terms as far as they reproduce it.
    """
    starts, size = np.cumsum(widths) - widths, len(moments) - 1
    whitening = np.zeros((size, size))
    for width in np.unique(widths):
        columns = starts[widths == width, None] + np.arange(width)
        blocks = columns[:, :, None], columns[:, None, :]
        whitening[blocks] = _inverse_root(moments[blocks])
    varying = whitening.any(axis=0)
    terms, whitening = np.repeat(np.arange(len(widths)), widths)[varying], whitening[:, varying]
    values, vectors = np.linalg.eigh(whitening.T @ moments[:-1, :-1] @ whitening)
    roots, vectors = np.sqrt(values[values > _NOTHING]), vectors[:, values > _NOTHING]
    scores = (vectors / roots) @ (vectors.T @ (whitening.T @ moments[:-1, -1]))
    membership = terms[:, None] == np.arange(len(widths))
    parts = (vectors * roots) @ (vectors.T @ (scores[:, None] * membership))
    return np.where(membership.any(axis=0), np.square(parts).sum(axis=1) @ membership, np.nan)


def without_first(moments: Floats, width: int) -> Floats:
    """The moments of the later columns' residuals, after regressing them on the first `width`."""
    taken = moments[..., width:, :width] @ _inverse_root(moments[..., :width, :width])
    return moments[..., width:, width:] - taken @ np.swapaxes(taken, -1, -2)


def _inverse_root(moments: Floats) -> Floats:
    """Columns that make the given ones uncorrelated, with variance 1. Aliased ones become 0."""
    values, vectors = np.linalg.eigh(moments)
    return vectors * ((values > _NOTHING) / np.sqrt(np.maximum(values, _NOTHING)))[..., None, :]

"""How much of the variance of a curve's estimates goes with each decision, and with each pair.

A decision's columns contrast its options where it applies, and are 0 elsewhere. So "does not
apply" is no option, and a nested decision cannot stand in for its parent.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.inference.attribution import relative_weights, shapley_values, without_first
from manyways.inference.sampling import jackknife
from manyways.inference.statistics import Floats

Codes = NDArray[np.int32]
Term = tuple[int, ...]

_MOST_FOR_SHAPLEY = 10
# These two are for the decisions alone (1), and with their pairs (2).
_MOST_COLUMNS, _SAMPLED_FOR_A_COLUMN = {1: 2000, 2: 1000}, {1: 3, 2: 4}
_FEWEST_SAMPLED = 20
_GROUPS = 20
_CONSTANT = 1e-10
_BLOCK_VALUES = 2_000_000


class Shares(NamedTuple):
    """A term holds the positions of one decision or of two. The last is (), the remainder.

    `shares` add to 1. `low` and `high` are 95% limits, or NaN for a whole grid. Where there are no
    terms, there is nothing to divide or too little to go on.
    """

    terms: list[Term]
    shares: Floats
    low: Floats
    high: Floats


class _Decision(NamedTuple):
    """`codes` count from 0 without gaps."""

    codes: Codes
    options: int
    nested: bool

    def columns(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Each option but the first; and for a nested decision, where it applies."""
        codes = self.codes[rows]
        chosen = codes == np.arange(1, self.options)[:, None]
        return np.vstack([chosen, codes >= 0]) if self.nested else chosen


def variance_shares(codes: Sequence[Codes], estimates: Floats, fraction: float = 1.0) -> Shares:
    """`codes` has each decision's option in each universe, or -1 where it does not apply.

    `fraction` is how much of the grid was drawn. A sample must come in a random order.
    """
    nothing = Shares([], np.empty(0), np.empty(0), np.empty(0))
    if not varies(estimates):
        return nothing
    y = estimates / np.abs(estimates).max()
    y = (y - y.mean()) / y.std()
    decisions = {at: d for at, d in enumerate(map(_decision, codes)) if d.options > 1}
    mains: list[Term] = [(at,) for at in decisions]
    pairs: list[Term] = [*combinations(decisions, 2)]
    if fraction >= 1 and decisions and (table := _complete([*decisions.values()], y)) is not None:
        return _whole([*mains, *pairs, ()], _sums_of_squares(table))

    def affordable(terms: list[Term]) -> bool:
        width, order = sum(_width(term, decisions) for term in terms), len(terms[-1])
        if fraction >= 1:
            return width <= _MOST_COLUMNS[order]
        # A sample is divided again for each group left out, and too many columns fit its noise.
        needed = max(_FEWEST_SAMPLED, _SAMPLED_FOR_A_COLUMN[order] * width)
        return 2 * width <= _MOST_COLUMNS[order] and len(y) >= needed

    if not mains or not affordable(mains):
        return nothing
    terms = mains + pairs if affordable(mains + pairs) else mains
    groups = _GROUPS if fraction < 1 else 1
    parts = [_products(terms, decisions, y, np.arange(g, len(y), groups)) for g in range(groups)]
    total = np.sum(parts, axis=0)
    shares = _divide(total, terms, decisions)
    # A pair that adds no comparison to its two decisions, like a parent and its child, has no row.
    real = ~np.isnan(shares)
    named = [term for term, kept in zip([*terms, ()], real, strict=True) if kept]
    if fraction >= 1:
        return _whole(named, shares[real])
    without = np.array([_divide(total - part, terms, decisions)[real] for part in parts])
    # Where one group holds all of the variation, the sample says nothing of the grid.
    if np.isnan(without[:, -1]).any():
        return nothing
    df = len(y) - 1 - sum(_width(term, decisions) for term in terms)
    return Shares(named, *jackknife(shares[real], np.nan_to_num(without), df, fraction))


def varies(estimates: Floats) -> bool:
    """Whether they differ by more than rounding error."""
    return len(estimates) > 1 and bool(np.ptp(estimates) > _CONSTANT * np.abs(estimates).max())


def _decision(codes: Codes) -> _Decision:
    counts = np.bincount(codes + 1, minlength=1)
    renumbered = np.append(-1, np.cumsum(counts[1:] > 0) - 1).astype(np.int32)
    return _Decision(renumbered[codes + 1], int(np.count_nonzero(counts[1:])), bool(counts[0]))


def _width(term: Term, decisions: dict[int, _Decision]) -> int:
    return math.prod(decisions[at].options - 1 for at in term)


def _whole(terms: list[Term], shares: Floats) -> Shares:
    unknown = np.full(len(terms), np.nan)
    return Shares(terms, np.where(shares < 1e-12, 0.0, np.minimum(shares, 1.0)), unknown, unknown)


def _complete(decisions: list[_Decision], y: Floats) -> Floats | None:
    """The estimates with an axis for each decision, if every combination occurs once."""
    shape = [decision.options for decision in decisions]
    if math.prod(shape) != len(y) or any(decision.nested for decision in decisions):
        return None
    table = np.full(shape, np.nan)
    table[tuple(decision.codes for decision in decisions)] = y
    return None if np.isnan(table).any() else table


def _sums_of_squares(table: Floats) -> Floats:
    """The analysis of variance, from means alone, so it takes any number of options."""
    mains, pairs = [], []
    for first, options in enumerate(table.shape):
        rest = table.reshape(-1, *table.shape[first:]).mean(axis=0)
        means = rest.reshape(options, -1).mean(axis=1)
        mains.append(means.var())
        while rest.ndim > 1:
            cells = rest.reshape(*rest.shape[:2], -1).mean(axis=2)
            pairs.append((cells - means[:, None] - cells.mean(axis=0)).var())
            rest = rest.mean(axis=1)
    return np.array([*mains, *pairs, 1 - sum(mains) - sum(pairs)])


def _products(
    terms: list[Term], decisions: dict[int, _Decision], y: Floats, rows: NDArray[np.intp]
) -> Floats:
    """The cross-products over `rows` of a constant, the terms' columns and the estimates."""
    size = 2 + sum(math.prod(decisions[at].options for at in term) for term in terms)
    total: Floats = np.zeros(())
    for block in np.array_split(rows, 1 + len(rows) * size // _BLOCK_VALUES):
        own = {at: decision.columns(block) for at, decision in decisions.items()}
        columns = [
            (own[term[0]][:, None] & own[term[1]]).reshape(-1, len(block))
            if term[1:]
            else own[term[0]]
            for term in terms
        ]
        design = np.vstack([np.ones(len(block)), *columns, y[block]])
        total = total + design @ design.T
    return total


def _divide(products: Floats, terms: list[Term], decisions: dict[int, _Decision]) -> Floats:
    """The decisions divide what they explain together, and the pairs what they add to that."""
    moments = without_first(_contrasted(products, terms, decisions) / products[0, 0], 1)
    variance, count = moments[-1, -1], len(decisions)
    if variance < _CONSTANT:
        return np.full(len(terms) + 1, np.nan)
    widths = np.array([_width(term, decisions) for term in terms])
    columns = [*range(widths[:count].sum()), -1]
    rule = shapley_values if count <= _MOST_FOR_SHAPLEY else relative_weights
    explained = rule(moments[np.ix_(columns, columns)], widths[:count])
    if len(terms) > count:
        beyond = without_first(moments, len(columns) - 1)
        explained = np.append(explained, relative_weights(beyond, widths[count:]))
    return np.append(explained, variance - np.nansum(explained)) / variance


def _contrasted(products: Floats, terms: list[Term], decisions: dict[int, _Decision]) -> Floats:
    """Centre each nested decision's columns on the universes to which it applies."""
    if not any(decision.nested for decision in decisions.values()):
        return products
    centring, start = {}, 1
    for at, decision in decisions.items():
        centring[at] = np.eye(decision.options - 1 + decision.nested, decision.options - 1)
        counts = products[0, start : start + len(centring[at])]
        if decision.nested:
            centring[at][-1] = -counts[:-1] / max(counts[-1], 1)
        start += len(counts)
    change = np.zeros((len(products), 2 + sum(_width(term, decisions) for term in terms)))
    change[0, 0] = change[-1, -1] = row = column = 1
    for first, *other in terms:
        block = np.kron(centring[first], centring[other[0]]) if other else centring[first]
        change[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return change.T @ products @ change

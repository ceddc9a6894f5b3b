"""Order statistics of all pairs of values, which are Hodges-Lehmann estimates and their limits."""

from collections.abc import Sequence

import numpy as np

from manyways.models.functions import Floats

_MOST_LISTED = 250_000


def ordered(x: Floats, y: Floats | None, ranks: Sequence[int]) -> list[float]:
    """The k-th smallest, from 1, of all x − y, or without y of all (x[i] + x[j]) / 2 for i ≤ j."""
    if y is None:
        rows = columns = np.sort(x) / 2
        first = np.arange(len(x))
    else:
        rows, columns, first = np.sort(x), np.sort(-y), np.zeros(len(x), np.int64)
    return [_select(rows, columns, first, rank) for rank in ranks]


def hodges_lehmann(x: Floats, y: Floats | None = None) -> float:
    """The median of those pairs. NaN values are passed over."""
    x, y = x[~np.isnan(x)], None if y is None else y[~np.isnan(y)]
    count = len(x) * (len(x) + 1) // 2 if y is None else len(x) * len(y)
    if not count:
        return np.nan
    return float(np.mean(ordered(x, y, sorted({(count + 1) // 2, count // 2 + 1}))))


def hodges_lehmann_of_draws(x: Floats, y: Floats | None = None) -> Floats:
    """`hodges_lehmann` for each row."""
    step = _MOST_LISTED // (x.shape[1] * (x if y is None else y).shape[1])
    if not step:
        return np.array([hodges_lehmann(x[i], None if y is None else y[i]) for i in range(len(x))])
    medians = []
    for start in range(0, len(x), step):
        part = x[start : start + step]
        if y is None:
            i, j = np.triu_indices(x.shape[1])
            pairs = (part[:, i] + part[:, j]) / 2
        else:
            pairs = (part[:, :, None] - y[start : start + step, None, :]).reshape(len(part), -1)
        medians.append((np.nanmedian if np.isnan(pairs).any() else np.median)(pairs, axis=1))
    return np.concatenate(medians)


def _select(rows: Floats, columns: Floats, first: np.ndarray, rank: int) -> float:
    """The k-th smallest rows[i] + columns[j], for j from first[i], where `columns` ascend.

    30,000 values have too many pairs to list. So each row keeps a range of candidates, and each
    round discards those on one side of a pivot: at least a quarter of them.
    """
    low, high = first, np.full(len(rows), len(columns))
    while (sizes := high - low).sum() > _MOST_LISTED:
        middles = rows + columns[np.minimum((low + high) // 2, len(columns) - 1)]
        pivot = np.quantile(middles, 0.5, weights=sizes, method="inverted_cdf")
        below = _reach(rows, columns, low, high, pivot)
        through = _reach(rows, columns, below, high, np.nextafter(pivot, np.inf))
        if rank <= (below - low).sum():
            high = below
        elif rank <= (passed := (through - low).sum()):
            return float(pivot)
        else:
            low, rank = through, rank - passed
    positions = np.arange(sizes.sum()) + np.repeat(low - (np.cumsum(sizes) - sizes), sizes)
    return float(np.partition(np.repeat(rows, sizes) + columns[positions], rank - 1)[rank - 1])


def _reach(
    rows: Floats, columns: Floats, low: np.ndarray, high: np.ndarray, limit: float
) -> np.ndarray:
    """Each row's first position whose sum is not below `limit`."""
    # Searching for `limit - rows` would round differently from the sums themselves.
    while (unsettled := low < high).any():
        middle = (low + high) // 2
        less = unsettled & (rows + columns[np.minimum(middle, len(columns) - 1)] < limit)
        low, high = np.where(less, middle + 1, low), np.where(less, high, middle)
    return low

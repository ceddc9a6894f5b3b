"""The passes over an outcome's rows that come before its fit."""

import numpy as np

from manyways.models.kernels.blocks import Floats, Ints
from manyways.models.kernels.compiler import inner, kernel


@kernel
def gather(
    values: Floats, rows: Ints, centre: float, spread: float, limit: float, out: Floats
) -> bool:
    """Take the rows, standardised and clipped to ±limit. Says whether they vary."""
    for i in range(len(rows)):
        out[i] = values[np.uint64(rows[i])]
    varies = False
    for i in range(len(out)):
        value = (out[i] - centre) / spread
        value = value if value < limit else limit
        out[i] = value if value > -limit else -limit
    for i in range(1, len(out)):
        if out[i] != out[0]:
            varies = True
            break
    return varies


@kernel
def median_and_mad(ordered: Floats, removed: Floats) -> tuple[float, float]:
    """The median and median absolute deviation of sorted values, less a sorted few of them.

    Universes drop different rows of one column. Searching a column sorted once costs far less
    than selecting afresh from each set of rows.
    """
    n = len(ordered) - len(removed)
    gaps = np.zeros(len(removed), np.int64)
    previous = -1
    for i in range(len(removed)):
        lo, hi = previous + 1, len(ordered)
        while lo < hi:
            middle = (lo + hi) // 2
            lo, hi = (middle + 1, hi) if ordered[middle] < removed[i] else (lo, middle)
        previous = lo
        gaps[i] = lo - i  # How many values that stay come before this one.
    median = 0.5 * (_nth(ordered, gaps, (n - 1) // 2) + _nth(ordered, gaps, n // 2))
    total = 0.0
    for rank in ((n - 1) // 2, n // 2):
        # The rank + 1 values nearest the median are neighbours: find where they begin.
        lo, hi = 0, n - rank - 1
        while lo < hi:
            middle = (lo + hi) // 2
            below = median - _nth(ordered, gaps, middle)
            above = _nth(ordered, gaps, middle + rank + 1) - median
            lo, hi = (middle + 1, hi) if below > above else (lo, middle)
        total += max(median - _nth(ordered, gaps, lo), _nth(ordered, gaps, lo + rank) - median)
    return median, 0.5 * total


@inner
def _nth(ordered: Floats, gaps: Ints, rank: int) -> float:
    lo, hi = 0, len(gaps)
    while lo < hi:
        middle = (lo + hi) // 2
        lo, hi = (middle + 1, hi) if gaps[middle] <= rank else (lo, middle)
    return ordered[rank + lo]

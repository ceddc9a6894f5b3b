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
    median = 0.5 * (_nth(ordered, removed, (n - 1) // 2) + _nth(ordered, removed, n // 2))
    total = 0.0
    for rank in ((n - 1) // 2, n // 2):
        # The rank + 1 values nearest the median are neighbours: find where they begin.
        lo, hi = 0, n - rank - 1
        while lo < hi:
            middle = (lo + hi) // 2
            below = median - _nth(ordered, removed, middle)
            above = _nth(ordered, removed, middle + rank + 1) - median
            lo, hi = (middle + 1, hi) if below > above else (lo, middle)
        first, last = _nth(ordered, removed, lo), _nth(ordered, removed, lo + rank)
        total += max(median - first, last - median)
    return median, 0.5 * total


@inner
def _nth(ordered: Floats, removed: Floats, rank: int) -> float:
    """Step past as many values as were removed below the candidate, until that number settles."""
    passed = 0
    while True:
        lo, hi, candidate = passed, len(removed), ordered[rank + passed]
        while lo < hi:
            middle = (lo + hi) // 2
            lo, hi = (middle + 1, hi) if removed[middle] <= candidate else (lo, middle)
        if lo == passed:
            return candidate
        passed = lo

"""95% limits for a whole grid's numbers, from the `fraction` of its universes that was drawn."""

import math

import numpy as np

from manyways.inference.statistics import Floats

_Z = 1.959963984540054


def jackknife(
    shares: Floats, without: Floats, df: int, fraction: float
) -> tuple[Floats, Floats, Floats]:
    """Shares of variance less what chance adds to them, and their lower and upper limits.

    Each row of `without` has the shares with one group of universes left out. The last share is
    the remainder, which has `df` degrees of freedom.
    """
    from scipy.special import stdtrit

    scale = (len(without) - 1) * (1 - fraction)
    bias = scale * (without.mean(axis=0) - shares)
    # A share's error shrinks towards 0 and 1, while that of its angle is about constant.
    angle, angles = (np.arcsin(np.sqrt(np.clip(x, 0, 1))) for x in (shares, without))
    # A share that came out small by chance also seems steady, so the remainder's noise is a floor.
    variance = np.maximum(scale * angles.var(axis=0), (1 - fraction) * max(shares[-1], 0) / df)
    half = stdtrit(len(without) - 1, 0.975) * np.sqrt(variance)
    corrected = np.clip(shares - bias, 0, 1)
    centre = np.arcsin(np.sqrt(corrected))
    lows = np.sin(np.maximum([angle - half, centre - half], 0)) ** 2
    highs = np.sin(np.minimum([angle + half, centre + half], np.pi / 2)) ** 2
    low = np.minimum(lows[0] - bias, lows[1])
    high = np.maximum(highs[0] - bias, highs[1])
    corrected[-1] = max(1 - corrected[:-1].sum(), 0)
    corrected /= corrected.sum()
    return corrected, np.clip(low, 0, corrected), np.clip(high, corrected, 1)


def share_limits(count: int, total: int, fraction: float) -> tuple[float, float]:
    """Wilson's limits for a proportion, narrowed as the sample nears the whole grid."""
    if not total:
        return math.nan, math.nan
    share, pull = count / total, _Z**2 * (1 - fraction) / total
    centre, half = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (centre - half) / (1 + pull), (centre + half) / (1 + pull)
    return low if count else 0.0, high if count < total else 1.0


def median_limits(ordered: Floats, fraction: float) -> tuple[float, float]:
    """The two sorted values that enclose the grid's median, or NaN where there are too few."""
    size = len(ordered)
    rank = math.floor((size + 1 - _Z * math.sqrt(size * (1 - fraction))) / 2)
    return (float(ordered[rank - 1]), float(ordered[-rank])) if rank > 0 else (math.nan, math.nan)

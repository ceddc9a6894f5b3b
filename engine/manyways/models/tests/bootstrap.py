"""Percentile intervals, from resampling whole units."""

import warnings
from collections.abc import Callable

import numpy as np

from manyways.models.functions import Floats

_BATCH_VALUES = 1_000_000


def percentile_limits(
    means: Floats, estimate: Callable[..., Floats], draws: int, rng: np.random.Generator
) -> dict[str, float]:
    """`means` has shape (units, sides). `estimate` takes each side as an array (draws, units).

    Separate groups keep their sizes. Otherwise a unit is drawn with both its sides, NaN or not.
    """
    from scipy import stats

    known = ~np.isnan(means)
    together = bool((known.sum(axis=1) > 1).any())
    sides = list(means.T) if together else [x[~np.isnan(x)] for x in means.T]
    with warnings.catch_warnings():
        # A draw may have no unit on one side. It gives NaN, and is passed over.
        warnings.simplefilter("ignore", RuntimeWarning)
        drawn = stats.bootstrap(
            sides,
            lambda *samples, axis: estimate(*samples),
            n_resamples=draws,
            batch=max(_BATCH_VALUES // len(means), 1),
            vectorized=True,
            paired=together,
            method="percentile",
            rng=rng,
        ).bootstrap_distribution
    low, high = np.nanquantile(drawn, [0.025, 0.975])
    return {"conf_low": low, "conf_high": high}

"""The default back end: the algorithm of Donoghue et al. (2020), a stage at a time over a batch.

Sums run along rows and never through BLAS, so that no fit depends on the others in its batch.
"""

import numpy as np

from manyways_pipelines.specparam import kernels
from manyways_pipelines.specparam.fits import (
    Outcome,
    Parameters,
    Settings,
    aperiodic_curves,
    periodic_curves,
)

_ROUNDING = 1e-10  # In log10 units. Without it, an exact power law has peaks of rounding error.
_CENTRE_REACH = 3.0  # How many of its standard deviations a peak may move from where it was found.


def fit(frequencies: np.ndarray, power: np.ndarray, settings: Settings) -> Parameters:
    """Fit each row of `power`, which must be finite and positive. The bins are evenly spaced."""
    frequencies = np.array(frequencies, dtype=np.float64)  # numba compiles anew for read-only ones.
    logs = np.log10(np.ascontiguousarray(power, dtype=np.float64))
    outcome = np.full(len(logs), Outcome.FITTED, dtype=np.int8)
    everywhere = np.ones_like(logs)

    def fail(rows: np.ndarray, reason: Outcome) -> None:
        outcome[rows & (outcome == Outcome.FITTED)] = reason

    def background(
        targets: np.ndarray, weights: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if settings.knee:
            found = _knees(frequencies, targets, weights, start, outcome == Outcome.FITTED)
        else:
            found = _lines(frequencies, targets, weights)
        curves = aperiodic_curves(found, frequencies, settings.knee)
        fail(~np.isfinite(curves).all(axis=1), Outcome.APERIODIC_FAILED)
        return found, curves

    with np.errstate(all="ignore"):  # A row that has failed carries NaN through the later stages.
        slope = np.abs(logs[:, -1] - logs[:, 0]) / np.log10(frequencies[-1] / frequencies[0])
        start = np.column_stack([logs[:, 0], np.zeros(len(logs)), slope])
        rough, curves = background(logs, everywhere, start)

        # Peaks only add power, so the bins at or below a first fit are the ones to trust.
        below = logs - curves <= _ROUNDING
        fail(below.sum(axis=1) < (3 if settings.knee else 2), Outcome.TOO_FEW_BINS)
        _, curves = background(logs, below.astype(np.float64), rough)

        flat = np.where((outcome == Outcome.FITTED)[:, np.newaxis], logs - curves, 0.0)
        peaks, converged = _peaks(frequencies, flat, settings)
        fail(~converged, Outcome.PEAKS_FAILED)

        periodic = periodic_curves(peaks, frequencies)
        start[:, 0] -= periodic[:, 0]
        aperiodic, curves = background(logs - periodic, everywhere, start)
        model = curves + periodic
        r_squared, error = _squared_correlation(logs, model), np.abs(logs - model).mean(axis=1)

    for array in (aperiodic, peaks, r_squared, error):
        array[outcome != Outcome.FITTED] = np.nan
    return Parameters(outcome, aperiodic, peaks, r_squared, error)


def _lines(frequencies: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    x, total = np.log10(frequencies), weights.sum(axis=1)
    mean_x, mean_y = (weights * x).sum(axis=1) / total, (weights * targets).sum(axis=1) / total
    centred = weights * (x - mean_x[:, np.newaxis])
    slope = (centred * (targets - mean_y[:, np.newaxis])).sum(axis=1) / (centred**2).sum(axis=1)
    return np.column_stack([mean_y - slope * mean_x, np.zeros(len(slope)), -slope])


def _knees(
    frequencies: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    found, free = start.copy(), np.full_like(start, np.inf)
    converged = _solve(True, np.log(frequencies), targets, weights, found, -free, free, 3 * wanted)
    found[~(converged & wanted)] = np.nan
    return found


def _peaks(
    frequencies: np.ndarray, flat: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    rows, bins = flat.shape
    narrowest, widest = (width / 2 for width in settings.peak_width)
    # Each round of the search brings one more bin to zero, so there are no more peaks than bins.
    most = bins if settings.max_peaks is None else min(settings.max_peaks, bins)
    peaks, counts = np.empty((rows, most, 3)), np.zeros(rows, dtype=np.int64)
    least_height = max(float(settings.min_peak_height), _ROUNDING)
    threshold = float(settings.peak_threshold)
    kernels.find_peaks(
        frequencies, flat.copy(), narrowest, widest, least_height, threshold, peaks, counts
    )
    most = int(counts.max(initial=0))
    peaks = peaks[:, :most].copy()
    peaks[np.arange(most) >= counts[:, np.newaxis]] = np.nan

    lower, upper = np.empty_like(peaks), np.empty_like(peaks)
    lower[:], upper[:] = (0.0, 0.0, narrowest), (0.0, np.inf, widest)
    centre, reach = peaks[:, :, 0], _CENTRE_REACH * peaks[:, :, 2]
    lower[:, :, 0] = np.maximum(centre - reach, frequencies[0])
    upper[:, :, 0] = np.minimum(centre + reach, frequencies[-1])
    found, low, high = (array.reshape(rows, 3 * most) for array in (peaks, lower, upper))
    converged = _solve(False, frequencies, flat, np.ones_like(flat), found, low, high, 3 * counts)
    order = np.argsort(peaks[:, :, :1], axis=1, kind="stable")
    return np.take_along_axis(peaks, order, axis=1), converged


def _solve(
    knee: bool,
    x: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    found: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Improve the first `sizes` parameters of each row of `found`, in place."""
    size, converged = found.shape[1], np.ones(len(found), dtype=np.bool_)
    scratch = np.empty((size + 1, len(x))), np.empty((2, size, size)), np.empty((7, size))
    kernels.least_squares(
        knee, x, targets, weights, found, lower, upper, sizes.astype(np.int64), converged, *scratch
    )
    return converged


def _squared_correlation(logs: np.ndarray, model: np.ndarray) -> np.ndarray:
    a, b = (values - values.mean(axis=1, keepdims=True) for values in (logs, model))
    squared = (a * b).sum(axis=1) ** 2 / ((a**2).sum(axis=1) * (b**2).sum(axis=1))
    return np.where(np.ptp(logs, axis=1) > _ROUNDING, np.minimum(squared, 1.0), np.nan)

"""Find saccades of every size, as Engbert and Kliegl (2003) do."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways_pipelines.gaze.motion import REACH, smooth_velocity
from manyways_pipelines.gaze.runs import Runs, runs_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.gaze.windows import count_true
from manyways_pipelines.sampling import first_sample_from

_LEAST_SD = 1e-6  # In pixels per second. Anything smaller is rounding error.


class Movements(NamedTuple):
    """The rapid movements of a recording."""

    runs: Runs
    degrees: np.ndarray  # From each run's first sample to its last.
    measurable: np.ndarray  # For each trial, whether it has a threshold at all.


# Every window and baseline of a recording asks for the same movements.
_found: WeakKeyDictionary[Gaze, dict[tuple[float, float], Movements]] = WeakKeyDictionary()


def movements(gaze: Gaze, threshold: float, min_duration: float) -> Movements:
    """Runs of `min_duration` seconds outside an ellipse of `threshold` median-based SDs.

    Each trial's SDs come from its whole epoch, so that a window and its baseline share them.
    """
    known = _found.setdefault(gaze, {})
    if (threshold, min_duration) not in known:
        known[threshold, min_duration] = _detect(gaze, threshold, min_duration)
    return known[threshold, min_duration]


def _detect(gaze: Gaze, threshold: float, min_duration: float) -> Movements:
    squares, variances = [], []
    for position in (gaze.x, gaze.y):
        velocity = smooth_velocity(position, gaze.rate)
        square = velocity * velocity
        variance = _median(square) - _median(velocity) ** 2
        variance[~(variance > _LEAST_SD**2)] = np.nan
        square /= variance[:, None]
        squares.append(square)
        variances.append(variance)
    trial, start, end = runs_of(squares[0] + squares[1] > threshold**2)
    runs = Runs(trial, start + REACH, end + REACH)
    runs = runs.where(runs.length >= first_sample_from(min_duration, gaze.rate))
    shifts = (p[runs.trial, runs.end - 1] - p[runs.trial, runs.start] for p in (gaze.x, gaze.y))
    degrees = np.hypot(*shifts) / gaze.pixels_per_degree
    return Movements(runs, degrees, np.isfinite(variances[0] + variances[1]))


def _median(values: np.ndarray) -> np.ndarray:
    """Each trial's median without NaN, much faster than `np.nanmedian`."""
    if not values.shape[1]:
        return np.full(len(values), np.nan)
    count = count_true(~np.isnan(values))
    ordered, trials = np.sort(values, axis=1), np.arange(len(values))  # NaN sorts last.
    return (ordered[trials, (count - 1) // 2] + ordered[trials, count // 2]) / 2

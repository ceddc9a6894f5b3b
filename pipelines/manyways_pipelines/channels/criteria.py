"""The measures by which a channel is bad. Each takes channels by samples, and gives one a row."""

import mne
import numpy as np
from pyprep import NoisyChannels
from pyprep.ransac import find_bad_by_ransac

from manyways_pipelines.channels.repair import FEWEST_GOOD, spline_weights
from manyways_pipelines.eeg.flat import still_steps
from manyways_pipelines.gaze.runs import runs_of

_RANSAC_SHARE = 0.25
_OUTLIER = 10  # Times the median squared distance from the estimate.


def flat_seconds(volts: np.ndarray, rate: float) -> np.ndarray:
    """The longest time that a channel is still or missing while another one moves."""
    still = np.array([still_steps(row) | ~np.isfinite(row[1:] + row[:-1]) for row in volts])
    moments = ~still.all(axis=0)
    if not moments.any():
        return np.full(len(volts), np.inf)
    runs = runs_of(still[:, moments])
    longest = np.zeros(len(volts))
    np.maximum.at(longest, runs.trial, runs.length)
    return np.where(longest == moments.sum(), np.inf, longest / rate)


def prep_scores(volts: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """PREP's robust z-scores of amplitude and of noise above 50 Hz, and the signal below 50 Hz."""
    info = mne.create_info(len(volts), rate, "eeg")
    with mne.use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        finder = NoisyChannels(mne.io.RawArray(volts, info), do_detrend=False)
        finder.find_bad_by_deviation()
        finder.find_bad_by_hfnoise()
    low, found = volts.copy(), finder._extra_info
    low[finder.usable_idx] = finder.EEGFiltered
    sizes = found["bad_by_deviation"]["robust_channel_deviations"]
    return sizes, found["bad_by_hf_noise"]["hf_noise_zscores"], low


def neighbour_correlations(windows: np.ndarray, directions: np.ndarray, share: float) -> np.ndarray:
    """Each channel's correlation with a spline through the others, in its `share` worst windows."""
    # Up to a factor, row i of this gives channel i's distance from a spline through all others.
    misfits = np.eye(len(directions)) - spline_weights(directions, directions)
    correlations = np.empty(windows.shape[:2])
    for window, own in zip(windows, correlations, strict=True):
        centred = window - window.mean(axis=1, keepdims=True)
        products = centred @ centred.T
        weights = np.eye(len(directions)) - _without_outliers(misfits, products)
        crossed = weights @ products
        with np.errstate(divide="ignore", invalid="ignore"):
            own[:] = np.diag(crossed) / np.sqrt(np.diag(products) * (crossed * weights).sum(axis=1))
    return _worst(np.nan_to_num(correlations), share)


def _without_outliers(misfits: np.ndarray, products: np.ndarray) -> np.ndarray:
    """The rows that give each channel's distance from a spline through the sound others.

    One wild channel spoils the estimates of all. So in each window, the channel that is furthest
    from its estimate is no longer used for the rest, until none stands out.
    """
    count = len(misfits)
    used, rows = np.ones(count, dtype=bool), misfits.copy()
    for _ in range(min(count // 3, count - FEWEST_GOOD)):
        own = rows[used]
        distances = ((own @ products) * own).sum(axis=1) / (own**2).sum(axis=1)
        if not distances.max() > _OUTLIER * np.median(distances):
            break
        used[worst := np.flatnonzero(used)[distances.argmax()]] = False
        # Eliminating a channel from the other rows gives the splines that lack it.
        others = np.arange(count) != worst
        rows[others] -= np.outer(rows[others, worst], rows[worst] / rows[worst, worst])
    return rows / np.diag(rows)[:, None]


def ransac_correlations(
    windows: np.ndarray, directions: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """PREP's correlation with the median of 50 splines, each through a quarter of the channels."""
    count, channels, size = windows.shape
    # pyprep leaves out a last window that ends with the data.
    volts = np.pad(windows.transpose(1, 0, 2).reshape(channels, -1), ((0, 0), (0, 1)))
    with mne.use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        _, correlations = find_bad_by_ransac(
            volts,
            size,
            np.arange(channels),
            directions,
            [],
            sample_prop=max(_RANSAC_SHARE, FEWEST_GOOD / channels),
            corr_window_secs=1,
            random_state=int(rng.integers(2**31)),
        )
    return _worst(np.nan_to_num(correlations[:count]), share)


def _worst(correlations: np.ndarray, share: float) -> np.ndarray:
    """The value that is below a limit just where more than `share` of the windows are."""
    return np.sort(correlations, axis=0)[int(share * len(correlations) + 1e-9)]

"""The measures by which a channel is bad. Each takes channels by samples, and gives one a row."""

import mne
import numpy as np
from pyprep import NoisyChannels
from pyprep.ransac import find_bad_by_ransac

from manyways_pipelines.channels.repair import FEWEST_GOOD, spline_weights
from manyways_pipelines.eeg.flat import still_steps
from manyways_pipelines.gaze.runs import runs_of

_RANSAC_SHARE = 0.25


def flat_seconds(volts: np.ndarray, rate: float) -> np.ndarray:
    """The longest time that a channel is still or missing while another one moves."""
    still = np.array([still_steps(row) | ~np.isfinite(row[1:]) for row in volts])
    moments = ~still.all(axis=0)
    if not moments.any():
        return np.full(len(volts), np.inf)
    runs = runs_of(still[:, moments])
    longest = np.zeros(len(volts))
    np.maximum.at(longest, runs.trial, runs.length)
    return np.where(longest == moments.sum(), np.inf, longest / rate)


def line_noise_scores(volts: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """PREP's robust z-score of amplitude above 50 Hz over that below, and the signal below."""
    info = mne.create_info(len(volts), rate, "eeg")
    with mne.use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        finder = NoisyChannels(mne.io.RawArray(volts, info), do_detrend=False)
        finder.find_bad_by_hfnoise()
    low = volts.copy()
    low[finder.usable_idx] = finder.EEGFiltered
    return finder._extra_info["bad_by_hf_noise"]["hf_noise_zscores"], low


def neighbour_correlations(
    windows: np.ndarray, directions: np.ndarray, limit: float, share: float
) -> np.ndarray:
    """Each channel's correlation with a spline through the others, in its `share` worst windows.

    A bad channel spoils its neighbours' estimates. So the one that is furthest from its estimate is
    taken out, and the rest are measured again, until none is below `limit`.
    """
    centred = windows - windows.mean(axis=2, keepdims=True)
    products = centred @ centred.transpose(0, 2, 1)
    scores, left = np.ones(len(directions)), np.arange(len(directions))
    while True:
        weights = _left_out_weights(directions[left])
        own = products[:, left[:, None], left]
        crossed = weights @ own
        variance, covariance = (np.diagonal(each, axis1=1, axis2=2) for each in (own, crossed))
        estimated = (crossed * weights).sum(axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            correlations = np.nan_to_num(covariance / np.sqrt(variance * estimated))
        # A reference of zeros helps to estimate the others, and has no correlation itself.
        scores[left] = np.where(variance.any(axis=0), _worst(correlations, share), 1)
        failing = scores[left] < limit
        if not failing.any() or len(left) <= FEWEST_GOOD:
            return scores
        misfit = np.median(variance + estimated - 2 * covariance, axis=0)
        misfit /= 1 + (weights**2).sum(axis=1)
        left = np.delete(left, np.where(failing, misfit, -1).argmax())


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
    return np.where(volts.any(axis=1), _worst(np.nan_to_num(correlations[:count]), share), 1)


def _worst(correlations: np.ndarray, share: float) -> np.ndarray:
    """The value that is below a limit just where more than `share` of the windows are."""
    return np.sort(correlations, axis=0)[int(share * len(correlations) + 1e-9)]


def _left_out_weights(directions: np.ndarray) -> np.ndarray:
    """Row i estimates channel i from all others. One smoother gives every row."""
    residual = np.eye(len(directions)) - spline_weights(directions, directions)
    return np.eye(len(directions)) - residual / np.diag(residual)[:, None]

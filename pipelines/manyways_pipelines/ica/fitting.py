"""Fit an ICA to a recording's good EEG channels."""

import warnings
from typing import Annotated, Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.cleaning.signals import eeg_rows, loaded, samples_of, usable_samples
from manyways_pipelines.errors import LeftOut, RecordingError, check_interval
from manyways_pipelines.ica.decomposition import Decomposition, reference_of
from manyways_pipelines.ica.saccades import eye_events
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive

# Of the largest variance. Rounding to 32 bits leaves less, and an amplifier's noise is more.
_NO_VARIANCE = 1e-9
_LEAST_HIGH_PASS = 0.5
_INFOMAX_GRADIENT = 0.05  # Its steps are stochastic, and never bring the gradient to zero.


def fit(
    recording: BaseRaw | BaseEpochs,
    *,
    method: Literal["picard", "infomax"] = "picard",
    components: Annotated[int, Field(ge=2)] | Annotated[float, Field(gt=0, lt=1)] | None = None,
    samples_per_weight: NotNegative = 20,
    limit: Positive | None = None,
    decimate: Annotated[int, Field(ge=1)] = 1,
    overweight: NotNegative = 0,
    saccade_window: tuple[float, float] = (-0.02, 0.01),
    without_gaze: Literal["refuse", "skip"] = "refuse",
    max_iterations: Annotated[int, Field(ge=1)] = 500,
    tolerance: Positive = 1e-4,
    rng: np.random.Generator | None = None,
    note: Note = warn,
) -> Decomposition:
    """Fit an ICA to the good EEG channels. `ica.apply` removes components from any like signal.

    Spans marked bad, padding and missing samples are left out of the fit.

    Parameters
    ----------
    method : "picard" or "infomax"
        Both solve extended Infomax, which ICLabel was trained on. Picard is the faster.
    components : int or float, optional
        How many principal components to keep, or what share of the variance. Default: the rank.
    samples_per_weight : float
        Samples that each weight needs. Where there are too few, fewer components are fitted.
    limit : float, optional
        Leave out each second, or each epoch, in which a channel spans more µV than this.
    decimate : int
        Fit on every so many samples.
    overweight : float
        OPTICAT: append the demeaned samples around saccade onsets, as this multiple of the length.
    saccade_window : (float, float)
        For `overweight`: seconds from each onset.
    without_gaze : "refuse" or "skip"
        For `overweight`: whether a recording without saccades is an error, or gets a note.
    max_iterations : int
        The most iterations. A fit that needs more is noted.
    tolerance : float
        For Picard: the largest entry of the relative gradient at which it stops.

    References
    ----------
    For `method: picard`: Ablin, P., Cardoso, J.-F., & Gramfort, A. (2018). Faster independent
    component analysis by preconditioning with Hessian approximations. IEEE Transactions on Signal
    Processing, 66(15), 4040-4049.
    """
    recording = loaded(recording)
    info, rows = recording.info, eeg_rows(recording.info)
    volts = samples_of(recording)[..., rows, :]
    if isinstance(recording, BaseRaw):
        usable = usable_samples(recording, rows)
        if limit:
            usable &= _calm_seconds(volts, limit * 1e-6, round(info["sfreq"]))
        data = volts[:, usable]
    else:
        kept = np.ptp(volts, axis=2).max(axis=1) <= (limit * 1e-6 if limit else np.finfo(float).max)
        usable = np.repeat(kept, volts.shape[2])
        data = volts[kept].transpose(1, 0, 2).reshape(len(rows), -1)
    if unused := round((~usable).sum() / info["sfreq"]):
        note("ica_unused", "Seconds of bad, missing or large signal were not fitted on.", unused)
    if data.shape[1] // decimate <= len(rows):
        raise LeftOut("Too little usable signal is left to fit an ICA on.")
    if isinstance(recording, BaseRaw) and info["highpass"] < _LEAST_HIGH_PASS:
        note("ica_drift", "Drift spoils an ICA. Fit it on a copy high-passed at 1 or 2 Hz.", 1)
    data -= data.mean(axis=1, keepdims=True)
    distinct = data.shape[1] // decimate
    if overweight and (events := eye_events(recording, usable, without_gaze, note)):
        around = _around(volts, usable, events.saccades.start, saccade_window, info["sfreq"])
        data = np.hstack(
            [data, around[:, np.arange(round(overweight * data.shape[1])) % around.shape[1]]]
        )
    data = data[:, ::decimate]

    variances, axes = np.linalg.eigh(data @ data.T / data.shape[1])
    variances, axes = variances[::-1], axes[:, ::-1]
    count = _count(variances, components, note)
    if distinct < samples_per_weight * count**2:
        count = max(int(np.sqrt(distinct / samples_per_weight)), 2)
        note(
            "ica_short", "The signal is too short for all its components, so fewer were fitted.", 1
        )
    spreads = np.sqrt(variances[:count])
    whitener = axes[:, :count].T / spreads[:, None]
    seed = int(np.random.default_rng(rng).integers(2**31))
    rotation, converged = _separate(whitener @ data, method, max_iterations, tolerance, seed)
    if not converged:
        note("ica_unconverged", "The ICA stopped before it converged. Raise `max_iterations`.", 1)
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    maps = axes[:, :count] * spreads @ np.linalg.inv(rotation)
    shares = (maps**2).sum(axis=0) / variances.sum()
    order = np.argsort(-shares)
    signs = np.sign(maps[np.abs(maps).argmax(axis=0), np.arange(count)])
    return Decomposition(
        channels=tuple(info.ch_names[row] for row in rows),
        reference=reference_of(info),
        unmixing=(signs[:, None] * rotation @ whitener)[order],
        maps=(maps * signs)[:, order],
        variance=shares[order],
        size=float(np.sqrt(variances.mean())),
    )


def _calm_seconds(volts: np.ndarray, limit: float, size: int) -> np.ndarray:
    starts = np.arange(0, volts.shape[1], size)
    spans = np.fmax.reduceat(volts, starts, axis=1) - np.fmin.reduceat(volts, starts, axis=1)
    return np.repeat(~(spans > limit).any(axis=0), size)[: volts.shape[1]]


def _around(
    volts: np.ndarray,
    usable: np.ndarray,
    onsets: np.ndarray,
    window: tuple[float, float],
    rate: float,
) -> np.ndarray:
    """The demeaned snippets around `onsets`, end to end."""
    check_interval("saccade_window", window)
    places = onsets[:, None] + np.arange(round(window[0] * rate), round(window[1] * rate) + 1)
    places = places[(places[:, 0] >= 0) & (places[:, -1] < len(usable))]
    places = places[usable[places].all(axis=1)]
    if places.shape[1] < 2 or not len(places):
        raise RecordingError(
            "No `saccade_window` holds two usable samples. Change it, or set `overweight` to 0."
        )
    snippets = volts[:, places]
    return (snippets - snippets.mean(axis=2, keepdims=True)).reshape(len(volts), -1)


def _count(variances: np.ndarray, wanted: float | None, note: Note) -> int:
    rank = int((variances > _NO_VARIANCE * variances[0]).sum())
    if rank < 2:
        raise LeftOut("The good EEG channels hold fewer than two signals, so no ICA can be fitted.")
    if wanted is None:
        return rank
    if wanted < 1:
        count = int(np.searchsorted(np.cumsum(variances) / variances.sum(), wanted, "right")) + 1
        if count < 2:
            note("ica_one_source", "One signal holds that share of the variance. Two were kept.", 1)
        return min(max(count, 2), rank)
    if wanted > rank:
        note("ica_rank", "The signal's rank is below `components`, so the ICA has fewer.", 1)
    return min(int(wanted), rank)


def _separate(
    white: np.ndarray, method: str, max_iterations: int, tolerance: float, seed: int
) -> tuple[np.ndarray, bool]:
    if method == "infomax":
        from mne.preprocessing import infomax

        weights = infomax(
            white.T, extended=True, max_iter=max_iterations, rng=seed, verbose="error"
        )
        # MNE reports the same count of iterations whether or not it converged.
        return weights, _gradient(weights @ white) < _INFOMAX_GRADIENT
    from picard import picard

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, weights, _ = picard(
            white,
            ortho=False,
            extended=True,
            whiten=False,
            max_iter=max_iterations,
            tol=tolerance,
            random_state=seed,
        )
    return weights, not any("converge" in str(warning.message) for warning in caught)


def _gradient(sources: np.ndarray) -> float:
    """The largest entry off the diagonal of extended Infomax's relative gradient."""
    squares = sources * sources
    is_heavy = (squares * squares).mean(axis=1) > 3 * squares.mean(axis=1) ** 2
    scores = sources + np.where(is_heavy, 1, -1)[:, None] * np.tanh(sources)
    gradient = scores @ sources.T / sources.shape[1]
    return float(np.abs(gradient - np.diag(np.diag(gradient))).max())

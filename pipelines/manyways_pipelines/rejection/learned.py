"""Reject and repair trials by limits that autoreject learns for each channel."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from mne import BaseEpochs, EpochsArray, create_info
from pydantic import Field

from manyways_pipelines.channels.positions import positions_of
from manyways_pipelines.channels.repair import FEWEST_GOOD, spline_weights
from manyways_pipelines.cleaning.signals import MICROVOLTS, eeg_rows, ready, samples_of
from manyways_pipelines.eeg.flat import flat_signals
from manyways_pipelines.errors import LeftOut, RecordingError, listed
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Share, check_shares
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.rejection.dropping import Finding, carry_out
from manyways_pipelines.rejection.limits import missing_finding

_FEWEST_TRIALS = 5
_MOST_INTERPOLATED = 32
_LENGTH_SLACK = 0.1


@dataclass(frozen=True, slots=True)
class Thresholds:
    """What autoreject has learned."""

    volts: dict[str, float]  # Each channel's highest peak-to-peak amplitude.
    consensus: float  # A trial is dropped when this share of the channels is above them.
    interpolate: int  # In the other trials, up to this many are replaced.
    flat: tuple[str, ...]  # Channels that took no part.
    seconds: float
    seed: int


def fit_autoreject(
    epochs: BaseEpochs,
    *,
    interpolate: list[Annotated[int, Field(ge=0)]] | None = None,
    consensus: list[Share] | None = None,
    folds: Annotated[int, Field(ge=2)] = 10,
    rng: np.random.Generator,
    note: Note = warn,
) -> Thresholds:
    """Learn a peak-to-peak limit for each EEG channel, and how many may exceed theirs in a trial.

    Bad channels, channels that are flat in every trial, and trials with missing samples take no
    part.

    Parameters
    ----------
    interpolate : list of int, optional
        Candidates for the most channels to repair in a trial. Default, as in autoreject: 1, 4,
        and 32 or all channels but one.
    consensus : list of float, optional
        Candidates for the share of channels above their limits at which a trial is dropped.
        Default, as in autoreject: 0 to 1 in steps of 0.1.
    folds : int
        Folds of the cross-validation that chooses among the candidates. Default: 10.

    References
    ----------
    .. [1] Jas, M., Engemann, D. A., Bekhti, Y., Raimondo, F., & Gramfort, A. (2017). Autoreject:
       Automated artifact rejection for MEG and EEG data. NeuroImage, 159, 417–429.
    """
    from autoreject import AutoReject

    epochs = ready(epochs, note)
    names, flat = _live_channels(epochs, note)
    places = positions_of(epochs.info, names)
    counts, shares = _candidates(interpolate, consensus, len(names))
    volts = samples_of(epochs)[:, [epochs.ch_names.index(name) for name in names]]
    complete = np.isfinite(volts).all(axis=(1, 2))
    if not complete.all():
        message = "Trials with missing samples took no part in fitting autoreject."
        note("not_fitted", message, int((~complete).sum()))
        volts = volts[complete]
    if len(volts) < _FEWEST_TRIALS:
        raise LeftOut(
            f"Autoreject needs at least {_FEWEST_TRIALS} complete trials, and the recording has "
            f"{len(volts)}. A fixed limit, as in `reject.amplitude`, needs none."
        )
    if len(volts) < folds:
        message = f"With fewer trials than its {folds} folds, autoreject held out one at a time."
        note("few_folds", message, 1)

    seed, rate = int(rng.integers(2**32)), epochs.info["sfreq"]
    model = AutoReject(counts, shares, cv=min(folds, len(volts)), random_state=seed, verbose=False)
    with quiet_mne(note):
        # Raised where a first, fixed consensus drops every trial. That mean is never used.
        warnings.filterwarnings("ignore", "Mean of empty slice|invalid value encountered in scalar")
        info = create_info(names, rate, "eeg")
        for channel, place in zip(info["chs"], places, strict=True):
            channel["loc"][:3] = place
        model.fit(EpochsArray(volts, info, proj=False))
    if not np.isfinite(model.loss_["eeg"].mean(axis=-1)).any():
        raise LeftOut(
            "Each candidate of autoreject drops nearly every trial. Allow a higher `consensus`."
        )
    return Thresholds(
        volts={name: float(model.threshes_[name]) for name in names},
        consensus=float(model.consensus_["eeg"]),
        interpolate=int(model.n_interpolate_["eeg"]),
        flat=flat,
        seconds=len(epochs.times) / rate,
        seed=seed,
    )


def autoreject(
    epochs: BaseEpochs,
    fitted: Thresholds,
    *,
    repair: bool = True,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Drop the trials in which too many channels exceed their limits, and repair the others.

    The second input is the output of `reject.fit_autoreject`. A trial with missing samples is
    dropped.

    Parameters
    ----------
    repair : bool
        Whether a kept trial's worst channels are interpolated, as by default. The same trials are
        dropped either way.
    """
    epochs = ready(epochs, note)
    rows = _fitted_rows(epochs, fitted, note)
    names, limits = np.array([*fitted.volts]), np.array([*fitted.volts.values()])
    samples = samples_of(epochs)
    with np.errstate(invalid="ignore"):
        peaks = np.column_stack([np.ptp(samples[:, row], axis=1) for row in rows])
    gaps = ~np.isfinite(peaks)
    above = (peaks > limits) & ~gaps.any(axis=1, keepdims=True)
    lost = above.sum(axis=1) >= fitted.consensus * len(rows)

    def finding(action: str, code: str, text: str, trials: np.ndarray, at: np.ndarray) -> Finding:
        sizes = MICROVOLTS * peaks[trials, at], MICROVOLTS * limits[at]
        return Finding(action, code, text, trials, names[at], *sizes)

    worst = np.where(above, peaks - limits, -1)[lost].argmax(axis=1)
    message = "Trials with too many channels above autoreject's limits were dropped."
    findings = [
        finding("dropped", "autoreject", message, np.flatnonzero(lost), worst),
        missing_finding(gaps, names),
    ]
    above[lost] = False
    order = np.argsort(np.where(above, peaks, -np.inf), axis=1)[:, ::-1]
    replaced = above & (order.argsort(axis=1) < (fitted.interpolate if repair else 0))
    if count := int((above & ~replaced).any(axis=1).sum()):
        note("not_repaired", "Trials were kept with a channel above autoreject's limit.", count)
    volts = None
    if replaced.any():
        volts = _repaired(samples, rows, positions_of(epochs.info, [*fitted.volts]), replaced)
        message = "Channels above autoreject's limits were interpolated in single trials."
        findings.append(finding("interpolated", "repaired", message, *np.nonzero(replaced)))
    return carry_out(epochs, findings, note, report, samples=volts)


def _live_channels(epochs: BaseEpochs, note: Note) -> tuple[list[str], tuple[str, ...]]:
    info = epochs.info
    every = eeg_rows(info, with_bad=True).tolist()
    rows = [row for row in every if info.ch_names[row] not in info["bads"]]
    is_flat = flat_signals(samples_of(epochs), rows, info["sfreq"]).all(axis=0)
    names = np.array(info.ch_names)[rows]
    for name in names[is_flat]:
        note("flat_channel", f"Channel {name} is flat in every trial: autoreject ignores it.", 1)
    if (live := int((~is_flat).sum())) < FEWEST_GOOD:
        # Too small a cap is a fault of the spec, and dead electrodes one of this recording.
        raise (RecordingError if len(every) < FEWEST_GOOD else LeftOut)(
            f"Autoreject needs at least {FEWEST_GOOD} good EEG channels, and the recording has "
            f"{live}. A fixed limit, as in `reject.amplitude`, needs only one."
        )
    return names[~is_flat].tolist(), tuple(names[is_flat].tolist())


def _candidates(
    interpolate: Sequence[int] | None, consensus: Sequence[float] | None, channels: int
) -> tuple[np.ndarray, np.ndarray]:
    usual = (1, 4, min(channels - 1, _MOST_INTERPOLATED))
    # In this order, since autoreject adds each count's repairs to those of the one before.
    counts = np.unique(usual if interpolate is None else interpolate)
    shares = np.linspace(0, 1, 11) if consensus is None else np.array(consensus, dtype=float)
    for share in shares:
        check_shares(consensus=share)
    counts = counts[counts < shares.max(initial=0) * channels]
    if not counts.size or counts[0] < 0:
        raise RecordingError(
            f"Autoreject has no candidate. With {channels} good channels, it needs an "
            f"`interpolate` from 0 to below `consensus` × {channels}. Change either list."
        )
    return counts, shares


def _fitted_rows(epochs: BaseEpochs, fitted: Thresholds, note: Note) -> np.ndarray:
    if not isinstance(fitted, Thresholds):
        raise RecordingError(
            "The second input must be the output of `reject.fit_autoreject`. Check `from`."
        )
    good = {epochs.ch_names[row] for row in eeg_rows(epochs.info)}
    if differing := (good ^ {*fitted.volts}) - ({*fitted.flat} & good):
        raise RecordingError(
            f"Autoreject was fitted on other good channels than these epochs have. They differ in "
            f"{listed(sorted(differing))}. Fit it after the step that marks or repairs channels."
        )
    if abs(len(epochs.times) / epochs.info["sfreq"] / fitted.seconds - 1) > _LENGTH_SLACK:
        message = "Autoreject was fitted on epochs of another length, which have other amplitudes."
        note("other_length", message, 1)
    return np.array([epochs.ch_names.index(name) for name in fitted.volts])


def _repaired(
    samples: np.ndarray, rows: np.ndarray, places: np.ndarray, replaced: np.ndarray
) -> np.ndarray:
    """As autoreject does it: on a sphere around the origin of the head's frame."""
    volts = samples.copy()
    patterns, which = np.unique(replaced, axis=0, return_inverse=True)
    for number, bad in enumerate(patterns):
        if bad.any():
            trials = np.flatnonzero(which == number)[:, None]
            weights = spline_weights(places[~bad], places[bad])
            volts[trials, rows[bad]] = weights @ samples[trials, rows[~bad]]
    return volts

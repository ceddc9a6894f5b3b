"""Score components by the EOG and by the eye tracker."""

from typing import Literal

import numpy as np
from mne import BaseEpochs, channel_type, pick_types
from mne.io import BaseRaw
from scipy.signal import butter, sosfiltfilt

from manyways_pipelines.cleaning.signals import samples_of, usable_samples
from manyways_pipelines.errors import RecordingError, check_interval, listed, suggest
from manyways_pipelines.gaze.runs import Runs
from manyways_pipelines.ica.decomposition import Decomposition, check_inputs
from manyways_pipelines.ica.saccades import eye_events
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive

_ABOVE_THE_EYES = ("Fp1", "Fpz", "Fp2")


def eog(
    recording: BaseRaw | BaseEpochs,
    ica: Decomposition,
    *,
    channels: list[str] | None = None,
    bipolar: bool = True,
    band: tuple[Positive, Positive] = (1, 10),
    note: Note = warn,
) -> Decomposition:
    """Score each component by its correlation with each EOG channel.

    Parameters
    ----------
    channels : list of str, optional
        Default: the good EOG channels. Where there are none, Fp1, Fpz and Fp2 stand in.
    bipolar : bool
        Whether each EOG channel also scores against the mean of those three. An electrode below
        the eye needs that, as it shows a blink only weakly by itself.
    band : (float, float)
        In Hz. Components and channels are both filtered to it first.
    """
    check_inputs(recording, ica)
    check_interval("band", band)
    info, rate = recording.info, recording.info["sfreq"]
    if band[1] >= rate / 2:
        raise RecordingError(f"`band` must end below {rate / 2:g} Hz, half of the sampling rate.")
    names = channels or [info.ch_names[row] for row in pick_types(info, eog=True, exclude="bads")]
    above = [name for name in _ABOVE_THE_EYES if name in ica.channels]
    if not names and (names := above):
        note("no_eog", f"There is no EOG channel, so {listed(names)} stood in.", 1)
    if not names:
        raise RecordingError(
            "The recording has no good EOG channel, nor Fp1, Fpz or Fp2. Name some with `channels`."
        )
    for name in names:
        if name not in info.ch_names:
            raise RecordingError(
                f'The recording has no channel "{name}". {suggest(name, info.ch_names)}'
            )
    volts, rows = samples_of(recording), [info.ch_names.index(name) for name in names]
    targets = volts[..., rows, :]
    if bipolar and above and (below := [row for row in rows if channel_type(info, row) == "eog"]):
        upper = volts[..., [info.ch_names.index(name) for name in above], :].mean(-2, keepdims=True)
        targets = np.concatenate([targets, upper - volts[..., below, :]], axis=-2)
        names = [*names, *(f"Fp - {info.ch_names[row]}" for row in below)]
    both = np.concatenate([targets, ica.sources(recording)], axis=-2)
    is_whole = np.isfinite(both).all(axis=-2)
    if isinstance(recording, BaseRaw):
        both = both[None, :, is_whole & usable_samples(recording, ica.rows_in(info))]
    else:
        both = both[is_whole.all(axis=1)]
    if not both.size:
        raise RecordingError("The EOG and the EEG have no usable sample in common.")
    is_live = np.ptp(both[:, : len(names)], axis=2).max(axis=0) > 0
    if not is_live.any():
        raise RecordingError("The EOG is flat. Mark it bad, or name others with `channels`.")
    if not is_live.all():
        note("flat_eog", "Flat EOG channels could not score components.", int((~is_live).sum()))
    sections = butter(4, band, "bandpass", fs=rate, output="sos")
    both = sosfiltfilt(sections, both, padlen=min(round(rate), both.shape[2] - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = np.corrcoef(np.hstack(both))[: len(names), len(names) :]
    return ica.scored("eog", {names[row]: correlations[row] for row in np.flatnonzero(is_live)})


def saccade_ratio(
    recording: BaseRaw,
    ica: Decomposition,
    *,
    before: NotNegative = 0.01,
    without_gaze: Literal["refuse", "skip"] = "refuse",
    note: Note = warn,
) -> Decomposition:
    """Score each component by its mean variance within saccades over that within fixations.

    Parameters
    ----------
    before : float
        Seconds before each onset that count as saccade, since the spike potential comes first.
    without_gaze : "refuse" or "skip"
        Whether a recording without saccades is an error, or gets a note and no such score.

    References
    ----------
    Plöchl, M., Ossandón, J. P., & König, P. (2012). Combining EEG and eye tracking: Identification,
    characterization, and correction of eye movement artifacts in electroencephalographic data.
    Frontiers in Human Neuroscience, 6, 278.
    """
    check_inputs(recording, ica)
    if not isinstance(recording, BaseRaw):
        raise RecordingError("Saccades are taken from a continuous recording. Cut epochs later.")
    usable = usable_samples(recording, ica.rows_in(recording.info))
    if (events := eye_events(recording, usable, without_gaze, note)) is None:
        return ica.scored("saccade_ratio", None)
    sources = np.where(usable, ica.sources(recording), 0)
    lead, (saccades, fixations) = round(before * recording.info["sfreq"]), events
    moving = saccades._replace(start=np.maximum(saccades.start - lead, 0))
    resting = fixations._replace(end=fixations.end - lead)
    ratio = _mean_variance(sources, moving.where(usable[moving.start])) / _mean_variance(
        sources, resting
    )
    return ica.scored("saccade_ratio", {"saccade_ratio": ratio})


def _mean_variance(sources: np.ndarray, runs: Runs) -> np.ndarray:
    runs = runs.where(runs.length > 1)
    if not runs.start.size:
        raise RecordingError("No saccade, or no fixation, lasts two samples. Resample later.")
    spans = zip(runs.start.tolist(), runs.end.tolist(), strict=True)
    return np.mean([sources[:, start:end].var(axis=1, ddof=1) for start, end in spans], axis=0)

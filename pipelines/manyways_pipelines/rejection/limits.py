"""Reject trials, or single channels in them, by a fixed limit in microvolts."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from mne import BaseEpochs, Info, pick_types

from manyways_pipelines.cleaning.signals import MICROVOLTS, ready, samples_of
from manyways_pipelines.eeg.channels import ChannelSet, pick_channels
from manyways_pipelines.errors import LeftOut, RecordingError, listed, suggest
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Positive, check_positive
from manyways_pipelines.rejection.dropping import Finding, carry_out, span_of

Measure = Literal["peak_to_peak", "absolute"]

_WORDS = {
    "peak_to_peak": "a peak-to-peak amplitude",
    "absolute": "an absolute amplitude",
    "jump": "a step between samples",
}
_ADVICE = {
    "peak_to_peak": "The limit is in µV.",
    "absolute": "The limit is in µV, and counts from zero: subtract a baseline or filter first.",
    "jump": "The limit is in µV.",
}


class _Sizes(NamedTuple):
    """Trials by judged channels."""

    names: np.ndarray
    volts: np.ndarray  # NaN where a sample of the window is missing.
    masked: np.ndarray  # Where the whole epoch is missing.


def amplitude(
    epochs: BaseEpochs,
    *,
    limit: Positive,
    measure: Measure = "peak_to_peak",
    window: tuple[float, float] | None = None,
    channels: ChannelSet | list[str] = "all",
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Drop each trial in which a channel's amplitude is above a limit.

    A trial with missing samples in the window is dropped too. Channels that are marked bad, or
    are masked in that trial, are not judged.

    Parameters
    ----------
    limit : float
        In µV. A trial exactly at the limit is kept.
    measure : "peak_to_peak" or "absolute"
        The highest sample less the lowest, as in MNE and by default, or the furthest from zero.
    window : (float, float), optional
        Start and end in seconds from the event; the end is left out. Default: the whole epoch.
    channels : "occipital", "posterior", "all" or list of str
        The channels to judge. A list may name EOG channels. Default: all EEG channels.
    """
    _check_measure(measure)
    return _drop_above(epochs, limit, measure, window, channels, note, report)


def jump(
    epochs: BaseEpochs,
    *,
    limit: Positive,
    window: tuple[float, float] | None = None,
    channels: ChannelSet | list[str] = "all",
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Drop each trial in which a channel changes by more than a limit from one sample to the next.

    Missing samples, and bad and masked channels, count as in `reject.amplitude`.

    Parameters
    ----------
    limit : float
        In µV for each sample, so its effect depends on the sampling rate and on the filters.
    window : (float, float), optional
        Start and end in seconds from the event; the end is left out. Default: the whole epoch.
    channels : "occipital", "posterior", "all" or list of str
        The channels to judge. A list may name EOG channels. Default: all EEG channels.
    """
    return _drop_above(epochs, limit, "jump", window, channels, note, report)


def channels(
    epochs: BaseEpochs,
    *,
    limit: Positive,
    measure: Measure = "absolute",
    window: tuple[float, float] | None = None,
    essential: list[str] | None = None,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Mask each EEG channel, in the trials where it is above a limit: its samples become NaN.

    A channel with missing samples in the window is masked too. A trial with no channel left is
    dropped.

    Parameters
    ----------
    limit : float
        In µV.
    measure : "peak_to_peak" or "absolute"
        The highest sample less the lowest, or by default the furthest from zero.
    window : (float, float), optional
        Where to measure, in seconds from the event; the end is left out. Default: the whole
        epoch. The mask always covers the whole epoch.
    essential : list of str, optional
        Channels that a trial cannot do without, such as the coming reference. Where one of them
        would be masked, or is marked bad, the trial is dropped.
    """
    check_positive(limit=limit)
    _check_measure(measure)
    epochs = ready(epochs, note)
    info, every = epochs.info, np.arange(len(epochs))
    needed = _named(info, essential) if essential else []
    if bad := [name for name in needed if name in info["bads"]]:
        message = f"Trials were dropped, since essential channels are marked bad: {listed(bad)}."
        finding = Finding("dropped", "essential_bad", message, every, bad[0])
        return carry_out(epochs, [finding], note, report)

    rows = _judged(info, "all", note)
    sizes = _measured(epochs, rows, measure, window)
    failing = ~(sizes.volts <= limit / MICROVOLTS)
    is_needed = np.isin(sizes.names, needed)
    lacking: np.ndarray = np.any(failing[:, is_needed], axis=1)
    empty: np.ndarray = np.all(failing, axis=1) & ~lacking
    fault = f"{_WORDS[measure]} above {limit:g} µV, or missing samples,"
    findings = [
        _worst(reason, f"Trials with {fault} in {where} were dropped.", lost, sizes, among, limit)
        for reason, where, lost, among in (
            ("essential_channel", "an essential channel", lacking, is_needed),
            ("no_channel_left", "every channel", empty, np.True_),
        )
    ]
    trials, places = np.nonzero(failing & ~sizes.masked & ~(lacking | empty)[:, None])
    message = f"Channels with {fault} were masked in single trials."
    values = MICROVOLTS * sizes.volts[trials, places]
    findings.append(
        Finding("masked", "masked_channels", message, trials, sizes.names[places], values, limit)
    )
    _note_masked(sizes.masked[~(lacking | empty)], note)
    volts = None
    if trials.size:
        volts = samples_of(epochs).copy()
        volts[trials, np.array(rows)[places]] = np.nan
    return carry_out(epochs, findings, note, report, samples=volts, advice=_ADVICE[measure])


def _drop_above(
    epochs: BaseEpochs,
    limit: float,
    measure: str,
    window: tuple[float, float] | None,
    chosen: ChannelSet | list[str],
    note: Note,
    report: Report,
) -> BaseEpochs:
    check_positive(limit=limit)
    epochs = ready(epochs, note)
    sizes = _measured(epochs, _judged(epochs.info, chosen, note), measure, window)
    over = sizes.volts > limit / MICROVOLTS
    above: np.ndarray = np.any(over, axis=1)
    gaps = np.isnan(sizes.volts) & (~sizes.masked | sizes.masked.all(axis=1, keepdims=True))
    incomplete = gaps.any(axis=1) & ~above
    _note_masked(sizes.masked[~(above | incomplete)], note)
    reason = "jump" if measure == "jump" else "amplitude"
    message = f"Trials with {_WORDS[measure]} above {limit:g} µV were dropped."
    findings = [
        _worst(reason, message, above, sizes, over, limit),
        missing_finding(gaps & incomplete[:, None], sizes.names),
    ]
    advice = _ADVICE[measure] if above.any() else ""
    return carry_out(epochs, findings, note, report, advice=advice)


def missing_finding(gaps: np.ndarray, names: np.ndarray) -> Finding:
    """Drop the trials with any of `gaps`, which are trials by channels."""
    trials = np.flatnonzero(gaps.any(axis=1))
    message = "Trials with missing samples could not be judged, and were dropped."
    return Finding("dropped", "incomplete", message, trials, names[gaps[trials].argmax(axis=1)])


def _worst(
    reason: str,
    message: str,
    lost: np.ndarray,
    sizes: _Sizes,
    among: np.ndarray | np.bool_,
    limit: float,
) -> Finding:
    trials = np.flatnonzero(lost)
    places = np.where(among, sizes.volts, -1)[trials].argmax(axis=1)  # NaN is the worst.
    values = MICROVOLTS * sizes.volts[trials, places]
    return Finding("dropped", reason, message, trials, sizes.names[places], values, limit)


def _measured(
    epochs: BaseEpochs, rows: list[int], measure: str, window: tuple[float, float] | None
) -> _Sizes:
    samples, span = samples_of(epochs), span_of(epochs, window)
    volts = np.empty((len(epochs), len(rows)))
    with np.errstate(invalid="ignore"):
        for place, row in enumerate(rows):  # One at a time, since picking several would copy them.
            signal = samples[:, row, span]
            if measure == "jump":
                signal = np.diff(signal)
            high, low = signal.max(axis=1), signal.min(axis=1)
            volts[:, place] = high - low if measure == "peak_to_peak" else np.maximum(high, -low)
    masked = ~np.isfinite(volts)
    volts[masked] = np.nan
    for trial, place in zip(*np.nonzero(masked), strict=True):
        masked[trial, place] = np.isnan(samples[trial, rows[place]]).all()
    return _Sizes(np.array(epochs.ch_names)[rows], volts, masked)


def _judged(info: Info, chosen: ChannelSet | list[str], note: Note) -> list[int]:
    eog = {info.ch_names[row]: int(row) for row in pick_types(info, eog=True, exclude=())}
    eyes = [] if isinstance(chosen, str) else [name for name in chosen if name in eog]
    scalp = [name for name in chosen if name not in eog] if eyes else chosen
    rows = pick_channels(info, scalp, note) if scalp or not eyes else []
    for name in eyes:
        if name in info["bads"]:
            note("bad_channel", f"Channel {name} is marked bad and was left out.", 1)
        else:
            rows.append(eog[name])
    if not rows:
        raise LeftOut("Every channel by which trials were to be judged is marked bad.")
    return rows


def _named(info: Info, names: list[str]) -> list[str]:
    """The recording's spelling of EEG channels, whether they are marked bad or not."""
    unmarked = info.copy()
    unmarked["bads"] = []
    return [info.ch_names[row] for row in pick_channels(unmarked, names, warn)]


def _note_masked(masked: np.ndarray, note: Note) -> None:
    if count := int(masked.any(axis=1).sum()):
        message = "Trials were judged without a channel that is masked or missing throughout."
        note("judged_in_part", message, count)


def _check_measure(measure: str) -> None:
    if measure not in (known := get_args(Measure)):
        raise RecordingError(f'There is no measure "{measure}". {suggest(measure, known)}')

"""Change the sampling rate."""

import math

import numpy as np
from mne import BaseEpochs, Info
from mne.io import BaseRaw, RawArray

from manyways_pipelines.cleaning.dropouts import without_dropouts
from manyways_pipelines.cleaning.polyphase import PASSED, Grids
from manyways_pipelines.cleaning.signals import loaded, samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.cleaning.stretches import as_signals, batches, parts_of, runs_of, stretches
from manyways_pipelines.cleaning.triggers import (
    carry_events,
    holds_codes,
    note_lost_triggers,
    stepped,
)
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn
from manyways_pipelines.options import Positive, check_positive
from manyways_pipelines.sampling import first_sample_from

_WAVES = ("eeg", "eog", "ecg", "emg", "csd", "seeg", "ecog", "dbs", "mag", "grad", "ref_meg", "bio")
_EYES = ("eyegaze", "pupil")


def resample(
    recording: BaseRaw | BaseEpochs,
    *,
    sampling_rate: Positive,
    upsample: bool = False,
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Resample without aliasing, and keep every event at its time.

    Electrodes keep what lies below 0.4 of the lower rate. Gaze and pupil size are interpolated
    linearly, and other channels take their nearest sample, so that neither rings.

    Parameters
    ----------
    sampling_rate : float
        The new rate in Hz.
    upsample : bool
        Whether to raise the rate of a slower recording. By default it is left as it is.
    """
    check_positive(sampling_rate=sampling_rate)
    source = loaded(recording)
    old = source.info["sfreq"]
    if math.isclose(sampling_rate, old, rel_tol=1e-12):
        return recording
    if sampling_rate > old and not upsample:
        message = f"A recording at {old:g} Hz was left so. To raise it, set `upsample: true`."
        note("not_upsampled", message, 1)
        return recording
    grids, source = Grids(old, float(sampling_rate)), without_dropouts(source, note)
    result = (
        _raw(source, grids, note) if isinstance(source, BaseRaw) else _epochs(source, grids, note)
    )
    report_change(report, source, result)
    return result


def _raw(raw: BaseRaw, grids: Grids, note: Note) -> BaseRaw:
    first = int(raw.first_samp)
    start, stop = grids.nearest(np.array([first, first + raw.n_times])).tolist()
    samples = _samples(raw, grids, first, start, stop)
    result = RawArray(samples, _with_rate(raw.info.copy(), grids), start, verbose="error")
    carry_events(raw, result, grids, note)
    return result


def _epochs(epochs: BaseEpochs, grids: Grids, note: Note) -> BaseEpochs:
    first = round(epochs.times[0] * grids.old)
    start, stop = (
        first_sample_from(end / grids.old, grids.new) for end in (first, first + len(epochs.times))
    )
    result = with_samples(epochs, _samples(epochs, grids, first, start, stop))
    _with_rate(result.info, grids)
    # Epochs that were decimated may have no sample at 0 s.
    result._set_times(np.arange(start, stop) / grids.new + (epochs.times[0] - first / grids.old))
    result._raw_times = result.times
    result._update_first_last()
    note_lost_triggers(epochs, result, note)
    return result


def _with_rate(info: Info, grids: Grids) -> Info:
    with info._unlock():
        info["sfreq"] = grids.new
        info["lowpass"] = min(info["lowpass"] or math.inf, PASSED * min(grids.old, grids.new))
    return info


def _samples(
    recording: BaseRaw | BaseEpochs, grids: Grids, first: int, start: int, stop: int
) -> np.ndarray:
    """The new samples from `start` up to `stop`. The recording begins at the old sample `first`."""
    if stop - start < 2:
        raise RecordingError(
            f"At {grids.new:g} Hz, fewer than two samples would be left. Raise `sampling_rate`."
        )
    volts, kinds = samples_of(recording), np.array(recording.get_channel_types())
    waves = np.flatnonzero(np.isin(kinds, _WAVES))
    parts = parts_of(recording, waves)
    result = np.full((*volts.shape[:-1], stop - start), np.nan)
    signals, count = as_signals(result), volts.shape[-1]

    def moved(cut: int) -> int:
        if cut in (0, count):
            return stop if cut else start
        return min(max(int(grids.nearest(first + cut)), start), stop)

    for places, span, block in stretches(volts, waves, parts):
        if (begin := moved(span.start)) < (end := moved(span.stop)):
            own = grids.band_limited(block, first + span.start, begin, end)
            signals[places, begin - start : end - start] = own
    for place, old in enumerate(as_signals(volts)):
        if kinds[place % len(kinds)] in _WAVES and not np.isfinite(old.sum()):
            for gap in runs_of(~np.isfinite(old)):  # However short, a gap must not close.
                signals[place, min(moved(gap.start), stop - 1) - start] = np.nan

    for places, part, block in batches(volts, np.flatnonzero(~np.isin(kinds, _WAVES)), parts):
        if (begin := moved(part.start)) == (end := moved(part.stop)):
            continue
        at = np.clip(grids.positions(begin, end) - first - part.start, 0, block.shape[1] - 1)
        for place, old in zip(places, block, strict=True):
            kind, new = kinds[place % len(kinds)], old[np.rint(at).astype(int)]
            if kind == "stim" and holds_codes(old):
                new = stepped(old, grids, first + part.start, begin, end)
            elif kind in _EYES:
                between = np.interp(at, np.arange(len(old)), old)
                new = np.where(np.isfinite(between), between, new)
            signals[place, begin - start : end - start] = new
    return result

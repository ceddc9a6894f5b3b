"""Cut a continuous recording into windows of one length."""

from typing import Annotated

import numpy as np
import pandas as pd
from mne import BaseEpochs, EpochsArray
from mne.io import BaseRaw
from pydantic import Field

from manyways_pipelines.errors import LeftOut, RecordingError, check_interval
from manyways_pipelines.notes import Note, Report, ignore, report_trials, warn
from manyways_pipelines.paradigms.timeline import touched
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.sampling import first_sample_from, is_whole


def windows(
    recording: BaseRaw,
    *,
    length: Annotated[float, Field(gt=0, allow_inf_nan=False)],
    span: tuple[float, float] | None = None,
    overlap: Annotated[float, Field(ge=0, lt=1)] = 0.0,
    note: Note = warn,
    report: Report = ignore,
) -> BaseEpochs:
    """Cut a continuous recording into windows of one length, which become its trials.

    Each window has the metadata `trial`, its place counted from 1, and `onset`, in seconds from
    the recording's first sample. Windows that touch a span annotated as bad are left out, and
    leave a gap in the numbers.

    Parameters
    ----------
    length : float
        Length of a window in seconds, rounded to whole samples.
    span : (float, float), optional
        Start and end of the part to cut, in seconds from the first sample; the end is left
        out. Default: the whole recording.
    overlap : float
        Share of a window that the next one repeats, from 0 up to but not including 1. Default:
        0, because a model takes overlapping windows for independent observations.
    """
    if not isinstance(recording, BaseRaw):
        raise RecordingError(
            "Windows are cut from a continuous recording, and this one is already in epochs. "
            "Remove this step, and choose a part of each epoch with the feature's `window`."
        )
    rate = recording.info["sfreq"]
    size = round(length * rate)
    if size < 2:
        raise RecordingError(
            f"A window of {length:g} s holds under two samples at {rate:g} Hz. Raise `length`."
        )
    if not 0 <= overlap < 1 or size * (1 - overlap) < 1:
        raise RecordingError(
            f"`overlap` is {overlap:g}. Give a share from 0 to below 1 that leaves windows at "
            "least one sample apart."
        )
    if not is_whole(length, rate):
        note("rounded_length", f"Windows were rounded to {size} samples, {size / rate:g} s.", 1)
    starts = _starts(recording, size, size * (1 - overlap), span, note)
    bad = np.logical_or(*touched(recording, recording.first_samp + starts, size))
    message = "Windows that touch a span marked bad were left out."
    if bad.any():
        note("bad_windows", message, int(bad.sum()))
    report_trials(report, len(starts), {message: int(bad.sum())})
    if bad.all():
        raise LeftOut(
            "Every window touches a span that is marked bad. Shorten `length`, or move `span`."
        )
    if overlap:
        note(
            "overlapping_windows",
            "Windows overlap, so they are not independent. Standard errors are too small unless "
            "the model has a random slope for the effect, or windows are averaged first.",
            int((~bad).sum()),
        )
    return _cut(recording, starts, size, bad, note)


def _starts(
    recording: BaseRaw, size: int, hop: float, span: tuple[float, float] | None, note: Note
) -> np.ndarray:
    rate, n_samples = recording.info["sfreq"], recording.n_times
    first, end = 0, n_samples
    if span is not None:
        check_interval("span", span)
        if span[0] < 0:
            raise RecordingError("`span` starts before the recording. Start it at 0 s or later.")
        first, end = (first_sample_from(time, rate) for time in span)

    def count(until: int) -> int:
        return max(int((until - first - size) / hop + 1e-9) + 1, 0) if until - first >= size else 0

    wanted, fitting = count(end), count(min(end, n_samples))
    if not fitting:
        raise RecordingError(
            f"No window of {size / rate:g} s fits between {first / rate:g} and {end / rate:g} s "
            f"of a recording that lasts {n_samples / rate:g} s. Shorten `length` or move `span`."
        )
    # Rounding each start, not the hop, keeps the windows from drifting.
    starts = first + np.rint(np.arange(fitting) * hop).astype(np.int64)
    if fitting < wanted:
        note(
            "short_recording",
            "Windows were lost because the recording ends before the span does.",
            wanted - fitting,
        )
    elif starts[-1] + size < end:
        note("partial_window", "The end of the span did not fill a window and was left out.", 1)
    return starts


def _cut(
    recording: BaseRaw, starts: np.ndarray, size: int, bad: np.ndarray, note: Note
) -> BaseEpochs:
    kept = np.flatnonzero(~bad)
    starts = starts[kept]
    data = np.empty((len(starts), len(recording.ch_names), size))
    events = np.zeros((len(starts), 3), dtype=np.int64)
    events[:, 0], events[:, 2] = recording.first_samp + starts, 1
    with quiet_mne(note):
        # One read for all windows: MNE's checks cost more than the copying.
        volts = recording.get_data(start=int(starts[0]), stop=int(starts[-1]) + size)
        for window, start in zip(data, (starts - starts[0]).tolist(), strict=True):
            window[:] = volts[:, start : start + size]
        return EpochsArray(
            data,
            recording.info,
            events,
            event_id={"window": 1},
            metadata=pd.DataFrame({"trial": kept + 1, "onset": starts / recording.info["sfreq"]}),
            selection=kept,
            drop_log=tuple(("BAD",) if is_bad else () for is_bad in bad),
            proj=False,
        )

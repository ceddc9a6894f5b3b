"""Amplitudes and latencies of single trials, averages or difference waves."""

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.arrays.axes import Interval, nearest_span, times_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, channel_mean, note_missing, select_waves
from manyways_pipelines.erp.peaks import Peaks, Polarity, search_in
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative
from manyways_pipelines.trials import KeyedTable, with_values


def mean_amplitude(
    waves: BaseEpochs | Field,
    *,
    window: tuple[float, float],
    channels: Channels = "all",
    note: Note = warn,
) -> KeyedTable:
    """Average each trial or waveform over channels and a window, in µV.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds, both included, each rounded to the nearest sample.
    channels : "occipital", "posterior", "all" or list of str
        A row is missing if any of them is. Default: all that the input has.
    """
    selection = select_waves(waves, channels, note)
    part = selection.part(span=nearest_span(times_of(selection.whole), window))
    with np.errstate(invalid="ignore"):
        means = channel_mean(part, note).mean(axis=(1, 2))
    note_missing(~np.isfinite(means), note)
    return with_values(part.rows, means)


def peak_amplitude(
    waves: BaseEpochs | Field,
    *,
    window: tuple[float, float],
    channels: Channels = "all",
    polarity: Polarity = "positive",
    local: bool = False,
    neighbourhood: NotNegative = 0,
    note: Note = warn,
) -> KeyedTable:
    """Read the peak of the channels' mean in a window, in µV, for each trial or waveform.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds, both included, each rounded to the nearest sample.
    channels : "occipital", "posterior", "all" or list of str
        A row is missing if any of them is. Default: all that the input has.
    polarity : "positive", "negative" or "either"
        The highest point (the default), the lowest, or the one furthest from 0.
    local : bool
        Count only points where the wave turns. A row with none is missing.
    neighbourhood : float
        For `local`: how far to either side, in seconds, no sample may pass the peak. Default:
        one sample.
    """
    rows, peaks = _peaks(waves, window, channels, polarity, local, neighbourhood, note)
    return with_values(rows, peaks.amplitude)


def peak_latency(
    waves: BaseEpochs | Field,
    *,
    window: tuple[float, float],
    channels: Channels = "all",
    polarity: Polarity = "positive",
    local: bool = False,
    neighbourhood: NotNegative = 0,
    note: Note = warn,
) -> KeyedTable:
    """Read when the channels' mean peaks in a window, in seconds, for each trial or waveform.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds, both included, each rounded to the nearest sample.
    channels : "occipital", "posterior", "all" or list of str
        A row is missing if any of them is. Default: all that the input has.
    polarity : "positive", "negative" or "either"
        The highest point (the default), the lowest, or the one furthest from 0.
    local : bool
        Count only points where the wave turns. A row with none is missing.
    neighbourhood : float
        For `local`: how far to either side, in seconds, no sample may pass the peak. Default:
        one sample.
    """
    rows, peaks = _peaks(waves, window, channels, polarity, local, neighbourhood, note)
    return with_values(rows, peaks.latency)


def _peaks(
    waves: object,
    window: Interval,
    channels: Channels,
    polarity: Polarity,
    local: bool,
    neighbourhood: float,
    note: Note,
) -> tuple[KeyedTable, Peaks]:
    selection = select_waves(waves, channels, note)
    search = search_in(times_of(selection.whole), window, polarity, local, neighbourhood)
    peaks = search.peaks(channel_mean(selection.part(span=search.span), note)[:, 0])
    note_missing(peaks.incomplete, note)
    if count := int((np.isnan(peaks.latency) & ~peaks.incomplete).sum()):
        note("no_local_peak", "Rows have no value: their window holds no local peak.", count)
    if not local and (count := int(peaks.on_edge.sum())):
        message = "Peaks lie on the window's edge, and may be a slope. Widen it, or use `local`."
        note("peak_on_edge", message, count)
    return selection.whole.rows, peaks

"""Baselines and averages of waveforms."""

from dataclasses import replace

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.arrays.axes import inner_span, times_of
from manyways_pipelines.arrays.cells import Per, averaged_rows, cell_means, cells_of, is_averaged
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, Selection, select_waves
from manyways_pipelines.cleaning.signals import electrode_rows, ready, samples_of, with_samples
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Count, check_count


def baseline(
    waves: BaseEpochs | Field, *, window: tuple[float, float], note: Note = warn
) -> BaseEpochs | Field:
    """Subtract the mean of a baseline from each trial or waveform, channel by channel.

    Epochs stay epochs. Their EEG, EOG, ECG and EMG channels change, and gaze does not.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the event. The samples within it count, with both ends.
    """
    if not isinstance(waves, BaseEpochs):
        field = select_waves(waves, "all", note).whole
        levels = _levels(field.values[:, :, 0], inner_span(times_of(field), window), note)
        return replace(field, values=field.values - levels[:, :, np.newaxis])
    epochs = ready(waves, note)
    volts, span = samples_of(epochs), inner_span(epochs.times, window)
    result = with_samples(epochs, volts - _levels(volts, span, note, electrode_rows(epochs.info)))
    result.baseline = (float(epochs.times[span][0]), float(epochs.times[span][-1]))
    return result


def average(
    epochs: BaseEpochs | Field,
    *,
    per: Per = ("condition",),
    minimum: Count = 1,
    channels: Channels = "all",
    note: Note = warn,
) -> Field:
    """Average the trials of each cell into a waveform, in µV.

    A channel that is masked or has missing samples in a trial is averaged over its other trials.

    Parameters
    ----------
    per : str or list of str
        The metadata columns that define a cell; they become the rows' keys. Default:
        `condition`. An empty list gives one average for the recording.
    minimum : int
        A cell, or a channel of one, with fewer trials is missing. Default: 1.
    channels : "occipital", "posterior", "all" or list of str
        The channels to keep, each with its own average. Default: all good EEG channels.
    """
    check_count("minimum", minimum)
    selection = select_trials(epochs, channels, note)
    whole, picks = selection.whole, selection.picks
    cells = cells_of(whole.rows, per, note, epochs)
    means = np.empty((len(cells.members), len(picks), *whole.values.shape[2:]))
    usable = complete_trials(selection)
    for place, pick in enumerate(picks):
        present = usable[:, place, np.newaxis, np.newaxis]
        means[:, place] = cell_means(whole.values[:, pick], present, cells, minimum)
    means *= selection.scale
    rows = averaged_rows(cells, usable, minimum, note)
    return replace(whole, values=means, rows=rows, channels=selection.channels)


def select_trials(epochs: object, channels: Channels, note: Note) -> Selection:
    selection = select_waves(epochs, channels, note)
    if is_averaged(selection.whole.rows):
        raise RecordingError(
            "This step needs single trials, and was given averages. Take it `from` the epochs. "
            "To average averages, use `array.average`."
        )
    return selection


def complete_trials(selection: Selection) -> np.ndarray:
    """Trials by chosen channels. One with a gap would put a step into the average."""
    usable = np.empty((len(selection.whole.values), len(selection.picks)), dtype=bool)
    with np.errstate(invalid="ignore"):
        for place, pick in enumerate(selection.picks):
            usable[:, place] = np.isfinite(selection.whole.values[:, pick].sum(axis=(1, 2)))
    return usable


def _levels(
    values: np.ndarray, span: slice, note: Note, picks: np.ndarray | slice = slice(None)
) -> np.ndarray:
    levels = np.zeros((*values.shape[:2], 1))
    with np.errstate(invalid="ignore"):
        levels[:, picks] = values[:, picks, span].mean(axis=2, keepdims=True)
    rows, channels = np.nonzero(~np.isfinite(levels[:, :, 0]))
    levels[rows, channels] = np.nan
    if count := len(set(rows[np.isfinite(values[rows, channels]).any(axis=1)])):
        message = "Trials lost a channel, because samples of its baseline are missing."
        note("missing_baseline", message, count)
    return levels

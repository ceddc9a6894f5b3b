"""Take a line or a mean out of each epoch, or each piece of a continuous recording."""

from typing import Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.cleaning.dropouts import without_dropouts
from manyways_pipelines.cleaning.signals import electrode_rows, samples_of, with_samples
from manyways_pipelines.cleaning.spectra import report_change
from manyways_pipelines.cleaning.stretches import as_signals, batches, parts_of
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, Report, ignore, warn


def detrend(
    recording: BaseRaw | BaseEpochs,
    *,
    trend: Literal["linear", "constant"] = "linear",
    note: Note = warn,
    report: Report = ignore,
) -> BaseRaw | BaseEpochs:
    """Subtract a least-squares fit from each EEG, EOG, ECG and EMG channel.

    Each epoch has its own, as has each piece between the joins of a continuous recording. Missing
    samples are no part of the fit, and stay missing.

    Parameters
    ----------
    trend : "linear" or "constant"
        A straight line, or the mean.
    """
    if trend not in ("linear", "constant"):
        raise RecordingError(f'There is no `trend` "{trend}". Choose linear or constant.')
    recording = without_dropouts(recording, note)
    volts, rows = samples_of(recording), electrode_rows(recording.info)
    changed = np.array(volts, order="C")
    for places, part, block in batches(volts, rows, parts_of(recording, rows)):
        finite, times = np.isfinite(block), np.arange(block.shape[1], dtype=float)
        is_whole = finite.all(axis=1)
        if is_whole.all():
            block = _residuals(block, times, trend)
        else:
            block[is_whole] = _residuals(block[is_whole], times, trend)
            for row in np.flatnonzero(~is_whole & finite.any(axis=1)):
                known = finite[row]
                block[row, known] = _residuals(block[row, known][None], times[known], trend)[0]
        as_signals(changed)[places, part] = block
    result = with_samples(recording, changed)
    report_change(report, recording, result)
    return result


def _residuals(block: np.ndarray, times: np.ndarray, trend: str) -> np.ndarray:
    block = block - block[:, :1]  # So that a dead channel becomes exactly 0.
    block -= block.mean(axis=1, keepdims=True)
    if trend == "linear" and len(times) > 1:
        times = times - times.mean()
        block -= np.outer(block @ times / (times @ times), times)
    return block

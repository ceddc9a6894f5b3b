"""Make a recording from bare samples."""

from collections import Counter

import numpy as np
import pandas as pd
from mne import BaseEpochs, EpochsArray, create_info
from mne.io import BaseRaw, RawArray

from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne


def from_samples(
    samples: np.ndarray,
    names: list[str],
    kinds: list[str],
    rate: float,
    note: Note,
    start: float = 0.0,
    metadata: pd.DataFrame | None = None,
) -> BaseRaw | BaseEpochs:
    """Channels × samples become a continuous recording, and trials of those become epochs."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise RecordingError(f"Several channels are named {listed(repeated)}. Give each its own.")
    samples = np.ascontiguousarray(samples, dtype=np.float64)
    with quiet_mne(note):
        info = create_info(names, rate, kinds)
        if samples.ndim == 2:
            return RawArray(samples, info)
        if abs(start * rate - round(start * rate)) > 0.01:
            note("rounded_start", "Epochs' times were moved to put their event on a sample.", 1)
        events = spaced_events(np.ones(len(samples), dtype=np.int64), samples.shape[-1])
        return EpochsArray(samples, info, events, start, {"trial": 1}, metadata=metadata)


def spaced_events(codes: np.ndarray, length: int) -> np.ndarray:
    """Events for epochs that lie end to end, since MNE wants each on a sample of its own."""
    return np.column_stack([np.arange(len(codes)) * length, np.zeros_like(codes), codes])

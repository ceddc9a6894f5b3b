"""One row about a recording, for a study's control tables."""

import numpy as np
import polars as pl
from mne import BaseEpochs, pick_types
from mne.io import BaseRaw

from manyways_pipelines.cleaning.signals import loaded, samples_of
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable

_SCHEMA = pl.Schema(
    {"started": pl.Datetime("us"), "sampling_rate": pl.Float64(), "seconds": pl.Float64()}
    | dict.fromkeys(("trials", "dropped_trials", "eeg_channels", "bad_channels"), pl.Int64())
    | {"missing_eeg": pl.Float64()}
)


def summary(recording: BaseRaw | BaseEpochs, *, note: Note = warn) -> KeyedTable:
    """List when a recording began, how much it holds, and how much of it is bad or missing."""
    recording = loaded(recording)
    info, samples = recording.info, samples_of(recording)
    eeg, good = (pick_types(info, eeg=True, exclude=bads) for bads in ((), "bads"))
    if (started := info["meas_date"]) is None:
        note("no_date", "A recording does not say when it began.", 1)
    size = samples[..., 0, :].size
    gaps = sum(int((~np.isfinite(samples[..., row, :])).sum()) for row in good)
    row = {
        "started": started and started.replace(tzinfo=None),
        "sampling_rate": info["sfreq"],
        "seconds": size / info["sfreq"],
        "eeg_channels": len(eeg),
        "bad_channels": len(eeg) - len(good),
        "missing_eeg": 100 * gaps / (size * len(good)) if size and len(good) else None,
    }
    if isinstance(recording, BaseEpochs):
        # MNE also logs the events that were never meant to be trials, as IGNORED.
        dropped = sum(bool(why) and "IGNORED" not in why for why in recording.drop_log)
        row |= {"trials": len(recording), "dropped_trials": dropped}
    return KeyedTable(pl.DataFrame([row], _SCHEMA), ())

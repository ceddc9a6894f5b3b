"""A channel that holds one value for a while has no signal then. A filter would disguise that."""

import numpy as np
from mne import pick_types

from manyways_pipelines.cleaning.signals import Recording, loaded, samples_of, with_samples
from manyways_pipelines.cleaning.stretches import flat_runs
from manyways_pipelines.eeg.flat import flat_signals, still_steps
from manyways_pipelines.notes import Note


def without_dropouts(recording: Recording, note: Note) -> Recording:
    """Make a good EEG channel missing while it is flat and others are not.

    One that is flat throughout, and padding, stay flat under any filter, and are left.
    """
    recording = loaded(recording)
    volts, rate = samples_of(recording), recording.info["sfreq"]
    rows = pick_types(recording.info, eeg=True, exclude="bads")
    trials, found = volts.reshape(-1, *volts.shape[-2:]), []
    suspects = flat_signals(trials, rows.tolist(), rate)
    for trial in np.flatnonzero(suspects.any(axis=1)):
        stills: dict[int, np.ndarray] = {
            row: still_steps(trials[trial, row]) for row in rows[suspects[trial]]
        }
        padding = np.all([*stills.values()], axis=0) & suspects[trial].all()
        for row, still in stills.items():
            if not (still | np.isnan(np.diff(trials[trial, row]))).all():
                found += [(trial, row, run) for run in flat_runs(still & ~padding, rate)]
    if not found:
        return recording
    changed = trials.copy()
    for place in found:
        changed[place] = np.nan
    note("dropout", "Stretches in which a good channel is flat were made missing.", len(found))
    return with_samples(recording, changed.reshape(volts.shape))

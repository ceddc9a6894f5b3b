"""Read a recording's samples, and make a changed recording, without needless copies."""

import copy
from itertools import pairwise
from typing import TypeVar

import numpy as np
from mne import BaseEpochs, Info, pick_types, use_log_level
from mne.io import BaseRaw

from manyways_pipelines.errors import LeftOut, RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.timeline import GAP, spans_of
from manyways_pipelines.quiet import quiet_mne

MICROVOLTS = 1e6

Recording = TypeVar("Recording", BaseRaw, BaseEpochs)


def loaded(recording: Recording) -> Recording:
    """The recording with its samples in memory. One that is still on disk stays so."""
    if not isinstance(recording, BaseRaw | BaseEpochs):
        raise RecordingError(
            f"This step needs a recording, and was given {type(recording).__name__}. Check `from`."
        )
    with use_log_level("error"):
        return recording if recording.preload else recording.copy().load_data()


def ready(epochs: BaseEpochs, note: Note) -> BaseEpochs:
    """The epochs in memory. There is at least one."""
    if not isinstance(epochs, BaseEpochs):
        raise RecordingError(
            f"This step needs epochs, and was given {type(epochs).__name__}. Cut a continuous "
            "recording first, with `paradigm.epochs` or `recordings.windows`."
        )
    with quiet_mne(note):
        epochs = loaded(epochs)
    if not len(epochs):
        raise LeftOut("The recording has no trials.")
    return epochs


def samples_of(recording: BaseRaw | BaseEpochs) -> np.ndarray:
    """A read-only view: channels by samples, and for epochs trials before those."""
    view = loaded(recording)._data.view()
    view.flags.writeable = False
    return view


def with_samples(recording: Recording, samples: np.ndarray | None = None) -> Recording:
    """A recording with its own `info`, and with `samples` of the same shape or else the old ones.

    MNE's `copy` would copy the old samples, only for them to be replaced.
    """
    result = copy.copy(recording := loaded(recording))
    result.info = recording.info.copy()
    if isinstance(result, BaseRaw):
        result._annotations = recording.annotations.copy()
    result._data = samples_of(recording) if samples is None else samples
    if isinstance(result, BaseEpochs):  # Branches share these, and what is computed from them.
        result._data.flags.writeable = False
    return result


def eeg_rows(info: Info, *, with_bad: bool = False) -> np.ndarray:
    """The places of the EEG channels. There is at least one."""
    rows = pick_types(info, eeg=True, exclude=() if with_bad else "bads")
    if not rows.size and pick_types(info, eeg=True, exclude=()).size:
        raise LeftOut("Every EEG channel is marked bad.")
    if not rows.size:
        raise RecordingError(
            "The recording has no EEG channels. Mark them with `channel_types` when reading."
        )
    return rows


def electrode_rows(info: Info) -> np.ndarray:
    """The places of the channels that filters act on: EEG, EOG, ECG and EMG, bad ones too."""
    eeg_rows(info, with_bad=True)
    return pick_types(info, eeg=True, eog=True, ecg=True, emg=True, exclude=())


def pieces_of(raw: BaseRaw) -> list[slice]:
    """The stretches between joins and pauses. A pause is a piece too, so they cover all samples."""
    rate, cuts = raw.info["sfreq"], {0, int(raw.n_times)}
    for start, end, text in spans_of(raw):
        if GAP.fullmatch(text):
            # BrainVision gives every marker the length of one sample, which is no pause.
            ends = (start, end) if round((end - start) * rate) > 1 else (start,)
            cuts |= {round(time * rate) - int(raw.first_samp) for time in ends}
    inside = sorted(cut for cut in cuts if 0 <= cut <= raw.n_times)
    return [slice(*ends) for ends in pairwise(inside)]


def usable_samples(raw: BaseRaw, rows: np.ndarray) -> np.ndarray:
    """Which samples to learn from: not marked bad, not missing in `rows`, and no padding."""
    volts, rate = samples_of(raw), raw.info["sfreq"]
    usable, moving = np.ones(raw.n_times, dtype=bool), np.zeros(raw.n_times - 1, dtype=bool)
    for row in rows:
        usable &= np.isfinite(volts[row])
        moving |= volts[row, 1:] != volts[row, :-1]
    if len(rows) > 2:  # Few channels can all repeat a value by chance.
        usable[1:] &= moving
        usable[:-1] &= moving
    for start, end, text in spans_of(raw):
        if text.casefold().startswith("bad"):
            first, last = (max(round(time * rate) - raw.first_samp, 0) for time in (start, end))
            usable[first:last] = False
    return usable

"""When the eyes moved and when they rested, in a continuous recording's samples."""

from typing import NamedTuple

import numpy as np
from mne import BaseEpochs, EpochsArray, pick_info
from mne.io import BaseRaw

from manyways_pipelines.cleaning.signals import samples_of
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.channels import find_eyes
from manyways_pipelines.gaze.cleaning import samples
from manyways_pipelines.gaze.detection import movements
from manyways_pipelines.gaze.runs import Runs, runs_of
from manyways_pipelines.notes import Note

_THRESHOLD, _SECONDS = 6.0, 0.012  # Engbert and Kliegl's.


class EyeEvents(NamedTuple):
    saccades: Runs
    fixations: Runs


def eye_events(
    recording: BaseRaw | BaseEpochs, usable: np.ndarray, without_gaze: str, note: Note
) -> EyeEvents | None:
    """The tracker's own events, or else those found in the gaze channels.

    The two eyes' events are joined. Only those that lie in `usable` samples are given.
    """
    if not isinstance(recording, BaseRaw):
        raise RecordingError("Saccades are taken from a continuous recording. Cut epochs later.")
    moving, resting = (_marked(recording, kind) for kind in ("saccade", "fixation"))
    if not moving.any():
        moving, resting = _detected(recording)
    saccades, fixations = (runs_of(mask[None]) for mask in (moving, resting & ~moving))
    lost = np.pad(np.cumsum(~usable), (1, 0))
    found = EyeEvents(*(r.where(lost[r.end] == lost[r.start]) for r in (saccades, fixations)))
    if found.saccades.start.size and found.fixations.start.size:
        return found
    if without_gaze != "skip":
        raise RecordingError(
            "The recording has no saccades and fixations. Merge gaze first, with `gaze.merge`, or "
            "set `without_gaze: skip`."
        )
    note("no_saccades", "The recording has no saccades and fixations, so none were used.", 1)
    return None


def _marked(raw: BaseRaw, kind: str) -> np.ndarray:
    """`gaze.merge` writes `gaze/saccade/left`, and MNE's EyeLink reader writes `saccade`."""
    marks, rate = raw.annotations, raw.info["sfreq"]
    own = np.array([t == kind or t.startswith(f"gaze/{kind}/") for t in marks.description], bool)
    onsets = marks.onset[own] - raw.first_time
    starts, lasts = (np.rint(t * rate).astype(int) for t in (onsets, onsets + marks.duration[own]))
    return Runs(np.zeros_like(starts), starts, lasts + 1).mask((1, raw.n_times))[0]


def _detected(raw: BaseRaw) -> tuple[np.ndarray, np.ndarray]:
    try:
        rows = [row for eye in find_eyes(raw.info, None).values() for row in eye.values()]
    except RecordingError:
        return np.zeros(raw.n_times, dtype=bool), np.zeros(raw.n_times, dtype=bool)
    info = pick_info(raw.info, rows)
    whole = EpochsArray(samples_of(raw)[None, rows], info, proj=False, verbose="error")
    # The threshold is relative, so neither the screen nor the unit matters.
    gaze = samples(whole, clean=False, note=lambda *_: None)
    moving = movements(gaze, _THRESHOLD, _SECONDS).runs.mask(gaze.x.shape)
    return moving[0], np.isfinite(gaze.x[0])

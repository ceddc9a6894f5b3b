"""From epochs to the valid samples of one eye, or of the mean of both."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np
from mne import BaseEpochs

from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.gaze.binocular import mean_of_eyes
from manyways_pipelines.gaze.channels import UNSIDED, EyeChannels, Role, find_eyes
from manyways_pipelines.gaze.runs import runs_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.gaze.units import pixel_scale
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive, check_not_negative
from manyways_pipelines.sampling import first_sample_from
from manyways_pipelines.trials import trial_rows

Eye = Literal["mean", "left", "right"]

_NO_POSITION = 32767  # Trackers also mark a lost eye with -32768 or 1e8.


class _Track(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    pupil: np.ndarray | None
    lost: np.ndarray

    def blank(self, where: np.ndarray) -> None:
        for values in (self.x, self.y, self.pupil):
            if values is not None:
                values[where] = np.nan


def samples(
    epochs: BaseEpochs,
    *,
    eye: Eye = "mean",
    clean: bool = True,
    screen: tuple[Positive, Positive] = (800, 600),
    pixels_per_degree: Positive = 45,
    blink_padding: NotNegative = 0.1,
    channels: dict[Role, str] | None = None,
    note: Note = warn,
) -> Gaze:
    """Take gaze in pixels and pupil size from epochs, and mark the samples that are missing.

    The tracker has lost the eye, in a blink or otherwise, where a sample is NaN, both of its
    coordinates are zero, or the pupil is zero. Such samples are missing even without cleaning.

    Parameters
    ----------
    eye : "mean", "left" or "right"
        `mean`, the default, averages the eyes that were recorded. Where one drops out, the other
        carries on from their mean.
    clean : bool
        Whether samples off the screen, or near a lost one, are missing too. Default: true.
    screen : (float, float)
        Width and height in pixels. Default: 800 by 600.
    pixels_per_degree : float
        Pixels in one degree of visual angle, for the sizes of saccades. Default: 45.
    blink_padding : float
        For `clean`: seconds to remove before and after each blink or other loss. Default: 0.1.
    channels : dict of str to str, optional
        Channel names for `x`, `y` and `pupil`, or for `left_x`, `right_pupil` and so on. By
        default they are found by MNE's types, or else by their usual names.
    """
    if not all(0 < size < math.inf for size in (*screen, pixels_per_degree)):
        raise RecordingError("Give `screen` and `pixels_per_degree` as finite numbers above 0.")
    check_not_negative(blink_padding=blink_padding)
    epochs = ready(epochs, note)

    rate = epochs.info["sfreq"]
    margin = -first_sample_from(-blink_padding, rate)  # Rounded down.
    tracks = []
    for parts in _chosen(find_eyes(epochs.info, channels), eye):
        track = _read(epochs, parts, screen, pixels_per_degree, note)
        if clean:
            x, y = track.x, track.y
            off_screen = (x < 0) | (x > screen[0]) | (y < 0) | (y > screen[1])
            track.blank(off_screen | runs_of(track.lost).mask(x.shape, margin))
        tracks.append(track)
    track = tracks[0] if len(tracks) == 1 else _combined(tracks[0], tracks[1], note)
    if empty := int(np.isnan(track.x).all(axis=1).sum()):
        note("no_gaze", "Trials have no valid sample of gaze.", empty)
    centre = (screen[0] / 2, screen[1] / 2)
    return Gaze(*track, rate, float(epochs.times[0]), centre, pixels_per_degree, trial_rows(epochs))


def _chosen(eyes: dict[str, EyeChannels], eye: str) -> list[EyeChannels]:
    if eye not in get_args(Eye):
        raise RecordingError(f'There is no eye "{eye}". {suggest(eye, get_args(Eye))}')
    if eye == "mean":
        return list(eyes.values())
    if eye not in eyes:
        (other,) = eyes
        found = "an eye of no stated side" if other == UNSIDED else f"the {other} eye"
        raise RecordingError(
            f"The recording has no {eye} eye, only {found}. Use `eye: mean`, which takes "
            "whichever eyes there are."
        )
    return [eyes[eye]]


def _read(
    epochs: BaseEpochs,
    parts: EyeChannels,
    screen: tuple[float, float],
    pixels_per_degree: float,
    note: Note,
) -> _Track:
    """A copy of one eye's samples in pixels, with NaN where the tracker lost it."""
    data = epochs.get_data(copy=False, verbose="error")
    read = {part: data[:, index].astype(np.float64) for part, index in parts.items()}
    for part, index in parts.items():
        if (name := epochs.ch_names[index]) in epochs.info["bads"]:
            note("bad_channel", f"Channel {name} is marked bad and was left out.", 1)
            read[part][:] = np.nan
    x, y, pupil = read["x"], read["y"], read.get("pupil")
    lost = ~((np.abs(x) < _NO_POSITION) & (np.abs(y) < _NO_POSITION)) | ((x == 0) & (y == 0))
    if pupil is not None:
        closed = ~np.isfinite(pupil) | (pupil == 0)
        pupil[closed] = np.nan
        # A pupil that is absent from a whole trial was not measured, and says nothing of gaze.
        lost |= closed & ~closed.all(axis=1, keepdims=True)
    track = _Track(x, y, pupil, lost)
    track.blank(lost)
    axes = (parts["x"], parts["y"])
    scale = pixel_scale(epochs.info, axes, x[~lost], y[~lost], screen, pixels_per_degree, note)
    if scale != 1:
        for values in read.values():
            values *= scale
    return track


def _combined(one: _Track, other: _Track, note: Note) -> _Track:
    if alone := int((np.isnan(one.x) ^ np.isnan(other.x)).any(axis=1).sum()):
        note("one_eye", "In part or all of some trials, the mean gaze rests on one eye.", alone)
    if one.pupil is None or other.pupil is None:
        pupil = other.pupil if one.pupil is None else one.pupil
    else:
        pupil = mean_of_eyes(one.pupil, other.pupil)
    x, y = mean_of_eyes(one.x, other.x), mean_of_eyes(one.y, other.y)
    return _Track(x, y, pupil, one.lost & other.lost)

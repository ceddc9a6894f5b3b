"""Make sure that gaze is in pixels from a corner of the screen."""

import numpy as np
from mne import Info, channel_type
from mne.io.constants import FIFF

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note

_OTHER_UNITS = {FIFF.FIFF_UNIT_RAD: "radians", FIFF.FIFF_UNIT_M: "metres"}
_MICRO = 1e6
_NEAR_CORNER = 0.1  # As a share of the screen.
_OFF_CENTRE_DEGREES = 2.0
_MOST_SAMPLES = 20_000  # Plenty for a median.
_CONVERT = "Convert it to pixels from a corner of the screen, with no baseline subtracted."


def pixel_scale(
    info: Info,
    indices: tuple[int, int],
    x: np.ndarray,
    y: np.ndarray,
    screen: tuple[float, float],
    pixels_per_degree: float,
    note: Note,
) -> float:
    """The factor that takes an eye's tracked samples to pixels. Refuse gaze that has none."""
    for index in indices:
        if unit := _OTHER_UNITS.get(info["chs"][index]["unit"]):
            raise RecordingError(
                f'The gaze in "{info["ch_names"][index]}" is in {unit}. {_CONVERT}'
            )
    if not len(x):
        return 1.0
    stride = len(x) // _MOST_SAMPLES + 1
    typical, size, scale = np.median([x[::stride], y[::stride]], axis=1), np.array(screen), 1.0
    typed = any(channel_type(info, index) == "eyegaze" for index in indices)
    if not typed and (np.abs(typical * _MICRO / size - 0.5) < 0.25).all():
        typical, scale = typical * _MICRO, _MICRO
        note(
            "rescaled_gaze",
            "Gaze was stored as if pixels were microvolts, so it and the pupil size were "
            "multiplied by a million.",
            1,
        )
    place = f"({typical[0]:.4g}, {typical[1]:.4g})"
    if (np.abs(typical) < _NEAR_CORNER * size).all():
        raise RecordingError(
            f"The gaze is typically at {place}, so it seems to be in degrees, volts or shares of "
            f"the screen, or to be measured from the centre. {_CONVERT}"
        )
    if ((typical < 0) | (typical > size)).any():
        raise RecordingError(
            f"The gaze is typically at {place}, which is off a screen of {size[0]:g} by "
            f"{size[1]:g} pixels. Give the right `screen`, or convert the gaze to pixels."
        )
    if np.linalg.norm(typical - size / 2) > _OFF_CENTRE_DEGREES * pixels_per_degree:
        note(
            "off_centre",
            f"An eye is typically over {_OFF_CENTRE_DEGREES:g} degrees from the centre of a screen "
            f"of {size[0]:g} by {size[1]:g} pixels. Check `screen` and the calibration.",
            1,
        )
    return scale

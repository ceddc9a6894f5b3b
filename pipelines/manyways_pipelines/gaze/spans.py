"""The samples of a window of gaze, and the share of them that is missing."""

import numpy as np

from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.sampling import first_sample_from
from manyways_pipelines.trials import KeyedTable, with_values


def missing(gaze: Gaze, *, window: tuple[float, float] | None = None) -> KeyedTable:
    """Measure the percentage of each trial's samples that are lost or were cleaned away.

    Parameters
    ----------
    window : (float, float), optional
        Start and end in seconds from the trial's event; the end is left out. Default: the epoch.
    """
    check_gaze(gaze)
    positions = gaze.x[:, span_of(gaze, "window", window)]
    return with_values(gaze.rows, 100 * np.isnan(positions).mean(axis=1))


def check_gaze(gaze: object) -> None:
    if not isinstance(gaze, Gaze):
        raise RecordingError(
            f"This step needs the output of `gaze.samples`, and was given {type(gaze).__name__}. "
            "Check `from`."
        )


def span_of(gaze: Gaze, option: str, limits: tuple[float, float] | None) -> slice:
    """The samples from one time up to the other. There is at least one."""
    size = gaze.x.shape[1]
    if limits is None:
        return slice(0, size)
    check_interval(option, limits)
    first, end = (first_sample_from(time - gaze.start, gaze.rate) for time in limits)
    if first < 0 or end > size:
        raise RecordingError(
            f"`{option}` is {limits[0]:g} to {limits[1]:g} s and reaches outside the epochs, which "
            f"cover {gaze.start:g} to {gaze.start + size / gaze.rate:g} s. Give it in seconds, "
            "within those limits."
        )
    if first == end:
        raise RecordingError(f"`{option}` is too short to hold a sample. Lengthen it.")
    return slice(first, end)

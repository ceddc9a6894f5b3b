"""Seconds to samples. Intervals include their start and leave out their end."""

import math

import numpy as np

from manyways_pipelines.errors import RecordingError, check_interval

# In samples. Absorbs products such as 0.7 * 500 that land just beside a whole number.
_SLACK = 1e-6


def first_sample_from(time: float, rate: float) -> int:
    """The index of the first sample at or after `time` seconds, where sample 0 is at 0 s."""
    return math.ceil(time * rate - _SLACK)


def is_whole(duration: float, rate: float) -> bool:
    """Whether `duration` seconds is a whole number of samples."""
    return abs(duration * rate - round(duration * rate)) <= _SLACK


def samples_within(window: tuple[float, float] | None, times: np.ndarray, rate: float) -> slice:
    """The samples of epochs at `times` that a window holds. Without one, all."""
    if window is None:
        return slice(0, len(times))
    check_interval("window", window)
    first, end = (first_sample_from(time - times[0], rate) for time in window)
    if first < 0 or end > len(times):
        raise RecordingError(
            f"The window {window[0]:g} to {window[1]:g} s reaches outside the epochs, which "
            f"cover {times[0]:g} to {times[0] + len(times) / rate:g} s. Give `window` in seconds, "
            "within those limits."
        )
    return slice(first, end)

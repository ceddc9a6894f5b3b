"""Seconds to samples. Intervals include their start and leave out their end."""

import math

# In samples. Absorbs products such as 0.7 * 500 that land just beside a whole number.
_SLACK = 1e-6


def first_sample_from(time: float, rate: float) -> int:
    """The index of the first sample at or after `time` seconds, where sample 0 is at 0 s."""
    return math.ceil(time * rate - _SLACK)


def is_whole(duration: float, rate: float) -> bool:
    """Whether `duration` seconds is a whole number of samples."""
    return abs(duration * rate - round(duration * rate)) <= _SLACK

"""The frequencies and times at which power is estimated."""

import math
from typing import NamedTuple

import numpy as np

from manyways_pipelines.arrays.axes import Interval, check_limits, nearest_span
from manyways_pipelines.eeg.spectra import FREQUENCY_SLACK
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.options import check_count, check_positive
from manyways_pipelines.sampling import first_sample_from, is_whole

_MOST_FREQUENCIES = 2000
_HANN_STEP = 0.05


class Times(NamedTuple):
    """Seconds from the event, and the sample of the epoch on which each is centred."""

    seconds: np.ndarray
    centres: np.ndarray


def frequencies_for(limits: Interval, step: float, rate: float) -> np.ndarray:
    check_limits("frequency_range", limits)
    check_positive(frequency_step=step)
    low, high = limits
    if low <= 0 or high >= rate / 2:
        raise RecordingError(
            f"`frequency_range` is {low:g}-{high:g} Hz. At a rate of {rate:g} Hz, it must lie "
            f"above 0 and below {rate / 2:g} Hz."
        )
    if (count := math.floor((high - low + FREQUENCY_SLACK) / step) + 1) > _MOST_FREQUENCIES:
        raise RecordingError(f"That makes {count:,} frequencies. Raise `frequency_step`.")
    return low + step * np.arange(count, dtype=np.float64)


def times_for(
    samples: np.ndarray,
    rate: float,
    window: Interval | None,
    time_step: float | None,
    decimate: int | None,
    method: str,
    note: Note,
) -> Times:
    if time_step is not None and decimate is not None:
        raise RecordingError("Give `time_step` or `decimate`, not both.")
    if time_step is None and decimate is None and method == "hann":
        time_step = max(_HANN_STEP, 1 / rate)
    if time_step is None:
        check_count("decimate", step := 1 if decimate is None else decimate)
        seconds, centres = samples[::step], np.arange(0, len(samples), step)
    else:
        seconds = _multiples(samples, rate, time_step, note)
        centres = np.rint(((seconds - samples[0]) * rate).round(6)).astype(np.int64)
    nearest_span(samples, window)  # The epochs' own limits, where the window passes them.
    if window is not None:
        # The last point may fall short of the epoch's end by nearly a step.
        start, end = np.clip(window, seconds[0], seconds[-1]).tolist()
        window = (start, end)
    span = nearest_span(seconds, window)
    return Times(seconds[span], centres[span])


def _multiples(samples: np.ndarray, rate: float, step: float, note: Note) -> np.ndarray:
    """Counted from 0 s, so that recordings with other rates or padding get the same times."""
    check_positive(time_step=step)
    first, last = (
        first_sample_from(samples[0], 1 / step),
        -first_sample_from(-samples[-1], 1 / step),
    )
    if step * rate < 1 - 1e-6 or last < first or step > samples[-1] - samples[0]:
        raise RecordingError(
            f"`time_step` is {step:g} s. Give it in seconds, from one sample ({1 / rate:g} s) "
            "to the epochs' length."
        )
    if not is_whole(step, rate):
        message = f"A step of {step:g} s is no whole number of samples: each time took the nearest."
        note("rounded_times", message, 1)
    return (step * np.arange(first, last + 1, dtype=np.float64)).round(12)

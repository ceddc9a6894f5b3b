"""The part of an axis that a window or a band names. Both ends belong to it."""

import numpy as np

from manyways_pipelines.arrays.field import Field
from manyways_pipelines.eeg.spectra import FREQUENCY_SLACK, bins_within
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.sampling import is_whole

Interval = tuple[float, float]

TIME_SLACK = 1e-9


def times_of(field: Field) -> np.ndarray:
    if field.times is None:
        raise RecordingError(
            "The input has no time axis, so it cannot take a `window`. For spectra, give that to "
            "`eeg.spectrum`."
        )
    return field.times


def rate_of(times: np.ndarray) -> float:
    """Points a second, without the rounding error that would tip an end between two samples."""
    return float(f"{(len(times) - 1) / (times[-1] - times[0]):.11g}")


def nearest_span(times: np.ndarray, window: Interval | None) -> slice:
    """From the point nearest one end to the point nearest the other, as MNE's `crop` takes."""
    if window is None:
        return slice(0, len(times))
    _check_window(times, window)
    if len(times) == 1:
        return slice(0, 1)
    rate, origin = rate_of(times), float(times[0])
    if is_whole(origin, rate):  # Counted from 0 s, a tie goes the way that it does in MNE.
        first, last = (round(end * rate) - round(origin * rate) for end in window)
    else:
        first, last = (round(round((end - origin) * rate, 6)) for end in window)
    first, last = (min(max(end, 0), len(times) - 1) for end in (first, last))
    return slice(first, last + 1)


def inner_span(times: np.ndarray, window: Interval) -> slice:
    """The points that lie within the window, as MNE's baselines take."""
    _check_window(times, window)
    first, end = np.searchsorted(times, (window[0] - TIME_SLACK, window[1] + TIME_SLACK))
    if first == end:
        raise RecordingError(
            f"No time point lies from {window[0]:g} to {window[1]:g} s. Widen `window`."
        )
    return slice(int(first), int(end))


def band_span(field: Field, band: Interval | None) -> slice:
    if band is None:
        return slice(None)
    if (frequencies := field.frequencies) is None:
        raise RecordingError("The input has no frequency axis, so it cannot take a `band`.")
    check_limits("band", band)
    (low, high), lowest, highest = band, frequencies[0], frequencies[-1]
    # A band may pass the last frequency, as long as it does not take in one that is absent.
    spare = max((highest - lowest) / max(len(frequencies) - 1, 1), 2 * FREQUENCY_SLACK)
    if max(lowest - low, high - highest) > spare - FREQUENCY_SLACK:
        raise RecordingError(
            f"The band {low:g}-{high:g} Hz reaches outside the input, which covers "
            f"{lowest:g}-{highest:g} Hz. Narrow `band`, or widen the `frequency_range` before it."
        )
    bins = bins_within(frequencies, band)
    if bins.start == bins.stop:
        nearest = frequencies[np.abs(frequencies - (low + high) / 2).argmin()]
        raise RecordingError(
            f"No frequency lies in {low:g}-{high:g} Hz; the nearest is {nearest:g} Hz. "
            "Widen `band`."
        )
    return bins


def check_limits(option: str, limits: Interval) -> None:
    """Equal limits are allowed: they name one point."""
    if not -np.inf < limits[0] <= limits[1] < np.inf:
        raise RecordingError(
            f"`{option}` is [{limits[0]:g}, {limits[1]:g}]. Give two finite limits, the lower "
            "one first."
        )


def _check_window(times: np.ndarray, window: Interval) -> None:
    check_limits("window", window)
    # Less than a step is allowed, since the axis's own ends were rounded to its points.
    spare = max((times[-1] - times[0]) / max(len(times) - 1, 1), 2 * TIME_SLACK)
    if max(times[0] - window[0], window[1] - times[-1]) > spare - TIME_SLACK:
        raise RecordingError(
            f"`window` is {window[0]:g} to {window[1]:g} s and reaches outside the input, which "
            f"covers {times[0]:g} to {times[-1]:g} s. Give it in seconds, within those limits."
        )

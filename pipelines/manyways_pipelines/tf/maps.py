"""What the steps that take time-frequency maps check, and the mean of a region."""

import numpy as np

from manyways_pipelines.arrays.axes import band_span, nearest_span, times_of
from manyways_pipelines.arrays.difference import unit_of_difference
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, channel_mean, note_missing, select
from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable, with_values

LOG_RATIO = "log10 ratio"
_RELATIVE = (LOG_RATIO, "dB", "percent", "z")


def mean(
    field: Field,
    peak: float | None = None,
    *,
    band: Band,
    window: tuple[float, float],
    channels: Channels = "all",
    note: Note = warn,
) -> KeyedTable:
    """Average each time-frequency map over a band, a window and channels, in the map's unit.

    Parameters
    ----------
    band : (float, float) or {around_peak: (float, float)}
        Lowest and highest frequency in Hz, both included. `around_peak` counts them from the
        second input, a peak frequency; with no peak the band is `otherwise`, by default 8-14 Hz.
    window : (float, float)
        Start and end in seconds, both included, each rounded to the nearest time of the map.
    channels : "occipital", "posterior", "all" or list of str
        A row is missing if any of them is. Default: all that the input has.
    """
    check_map(field)
    limits = band_limits(band, peak, note) if isinstance(band, dict) else band
    bins, span = band_span(field, limits), nearest_span(times_of(field), window)
    with np.errstate(invalid="ignore"):
        means = channel_mean(select(field, channels, note).part(bins, span), note).mean(axis=(1, 2))
    note_missing(~np.isfinite(means), note)
    return with_values(field.rows, means)


def check_map(field: object) -> None:
    if not isinstance(field, Field) or field.frequencies is None or field.times is None:
        given = "one without both axes" if isinstance(field, Field) else type(field).__name__
        raise RecordingError(
            f"This step needs a time-frequency map from `tf.power`, and was given {given}. "
            "Check `from`."
        )


def check_power(field: Field, purpose: str, advice: str) -> None:
    """Refuse what has had a baseline or is a difference, whose ratios mean nothing."""
    if unit_of_difference(field.unit) in _RELATIVE:
        raise RecordingError(f"{purpose} needs power, and the input is in {field.unit}. {advice}")
    if (field.values < 0).any():
        raise RecordingError(
            f"{purpose} needs power, and the input has negative values, as a difference has. "
            f"{advice}"
        )

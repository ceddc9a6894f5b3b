"""A frequency band: fixed, or placed around a subject's own peak."""

import math
from typing import NotRequired

from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.notes import Note

CANONICAL_ALPHA = (8.0, 14.0)


@with_config(ConfigDict(extra="forbid"))
class AroundPeak(TypedDict):
    """Limits in Hz from the peak, and the band for a subject who has none."""

    around_peak: tuple[float, float]
    otherwise: NotRequired[tuple[float, float]]


Band = tuple[float, float] | AroundPeak


def band_limits(band: Band, peak: float | None, note: Note) -> tuple[float, float]:
    """The band's limits in Hz. `peak` is NaN where none was found, and None where not given."""
    if not isinstance(band, dict):
        check_interval("band", band)
        return band
    check_interval("around_peak", band["around_peak"])
    if not isinstance(peak, int | float):
        raise RecordingError(
            "A band around the peak needs an `eeg.peak_frequency` step as the second input, "
            "as in `from: [spectra, iaf]`."
        )
    if math.isnan(peak):
        low, high = band_limits(band.get("otherwise", CANONICAL_ALPHA), None, note)
        note("fixed_band", f"A subject with no peak got the fixed band {low:g}-{high:g} Hz.", 1)
        return low, high
    return peak + band["around_peak"][0], peak + band["around_peak"][1]

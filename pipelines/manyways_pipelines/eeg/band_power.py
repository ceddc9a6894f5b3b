"""Power in a frequency band."""

from typing import Literal

import numpy as np

from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.eeg.spectra import (
    DENSITY,
    FREQUENCY_SLACK,
    Spectra,
    bins_within,
    check_density,
)
from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable, with_values

_LOG_FACTORS = {"log10": 1.0, "dB": 10.0}


def band_power(
    spectra: Spectra,
    peak: float | None = None,
    *,
    band: Band,
    scale: Literal["linear", "log10", "dB"] = "linear",
    note: Note = warn,
) -> KeyedTable:
    """Average the power density of each trial over its channels and a frequency band.

    A trial is missing if any of its channels has no spectrum, so that all of a recording's
    values come from the same channels.

    Parameters
    ----------
    band : (float, float) or {around_peak: (float, float)}
        Lowest and highest frequency in Hz, both included. `around_peak` counts them from the
        second input, a peak frequency; with no peak the band is `otherwise`, by default 8-14 Hz.
    scale : "linear", "log10" or "dB"
        Applied after averaging. `linear`, the default, leaves the spectra's unit. `log10` is its
        logarithm, and `dB` ten times that: decibels relative to 1 µV²/Hz, not to a baseline.
    """
    if scale != "linear" and scale not in _LOG_FACTORS:
        raise RecordingError(f'There is no scale "{scale}". Choose linear, log10 or dB.')
    if scale != "linear" or not isinstance(spectra, Spectra):
        check_density(spectra, "Band power" if scale == "linear" else "A logarithmic `scale`")
    bins = band_bins(spectra, band_limits(band, peak, note), note)
    if spectra.channels:
        power = spectra.density[:, :, bins].mean(axis=(1, 2))
    else:
        power = np.full(len(spectra.density), np.nan)
    missing = ~np.isfinite(power) | ((power <= 0) & (spectra.unit == DENSITY))
    if missing.any():
        power[missing] = np.nan
        note(
            "missing_power",
            "Band power is missing for trials whose signal is flat, bad or incomplete.",
            int(missing.sum()),
        )
    if scale != "linear":
        power = _LOG_FACTORS[scale] * np.log10(power)
    return with_values(spectra.rows, power)


def band_bins(spectra: Spectra, band: tuple[float, float], note: Note) -> slice:
    """The bins of a band, having checked that the spectra cover and resolve it."""
    check_interval("band", band)
    low, high = band
    lowest, highest = spectra.frequency_range
    if low < lowest - FREQUENCY_SLACK or high > highest + FREQUENCY_SLACK:
        raise RecordingError(
            f"The band {low:g}-{high:g} Hz reaches outside the spectrum, which covers "
            f"{lowest:g}-{highest:g} Hz. Narrow `band` or widen the spectrum's `frequency_range`."
        )
    bins = bins_within(spectra.frequencies, band)
    if bins.start == bins.stop:
        nearest = spectra.frequencies[np.abs(spectra.frequencies - (low + high) / 2).argmin()]
        raise RecordingError(
            f"No frequency bin lies in {low:g}-{high:g} Hz; the nearest is at {nearest:g} Hz. "
            "Widen `band`, or use a longer window or `segment_length`."
        )
    needed = min((high - low) / 2, low or np.inf)
    if spectra.resolution > needed + FREQUENCY_SLACK:
        window = "window" if spectra.unit == DENSITY else "window, or that of its baseline,"
        note(
            "unresolved_band",
            f"The {window} is too short to resolve {low:g}-{high:g} Hz: the estimator spreads "
            f"power by {spectra.resolution:.3g} Hz to either side, so other frequencies leak in.",
            len(spectra.density),
        )
    return bins

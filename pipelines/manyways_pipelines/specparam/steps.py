"""The steps: fit spectra, and read features from the fits."""

import math
from typing import Annotated, Literal

import numpy as np
import polars as pl
from pydantic import Field

from manyways_pipelines.eeg.band_power import band_bins
from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.eeg.spectra import FREQUENCY_SLACK, Spectra, bins_within, check_density
from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative
from manyways_pipelines.specparam.fits import (
    Fits,
    Outcome,
    Settings,
    aperiodic_curves,
    periodic_curves,
)
from manyways_pipelines.trials import KeyedTable, with_values

_FEWEST_BINS = 5  # A line and one peak have five parameters.
_REASONS = {
    Outcome.NO_POWER: (
        "unusable_power",
        "A spectrum was not fitted, because its power is missing, zero or negative.",
    ),
    Outcome.TOO_FEW_BINS: (
        "failed_fit",
        "A spectral fit failed: too few bins lie under its peaks to place the aperiodic part.",
    ),
    Outcome.APERIODIC_FAILED: (
        "failed_fit",
        "A spectral fit failed: no aperiodic part was found. The spectrum may have no knee.",
    ),
    Outcome.PEAKS_FAILED: ("failed_fit", "A spectral fit failed: its peaks did not converge."),
}


def specparam(
    spectra: Spectra,
    *,
    frequency_range: tuple[float, float] = (3, 30),
    peak_width: tuple[float, float] = (2, 12),
    max_peaks: Annotated[int, Field(ge=0)] | None = None,
    min_peak_height: NotNegative = 0,
    peak_threshold: NotNegative = 2,
    aperiodic_mode: Literal["fixed", "knee"] = "fixed",
    backend: Annotated[Literal["native", "fooof"], {"reference": "fooof"}] = "native",
    note: Note = warn,
) -> Fits:
    """Model each row's log10 spectrum as an aperiodic part plus Gaussian peaks.

    Power is averaged over channels first. A row that cannot be fitted is missing, with a note.

    Parameters
    ----------
    frequency_range : (float, float)
        Lowest and highest frequency to fit, in Hz, both included. Default: 3-30 Hz.
    peak_width : (float, float)
        Narrowest and widest peak in Hz, as two standard deviations. Default: 2-12 Hz.
    max_peaks : int, optional
        The search stops after this many peaks. Default: no limit.
    min_peak_height : float
        The search stops at a peak no taller than this, in log10 units. Default: 0.
    peak_threshold : float
        The search stops at a peak no taller than this many standard deviations of what is
        left of the flattened spectrum. Default: 2.
    aperiodic_mode : "fixed" or "knee"
        `fixed`, the default, is offset - exponent * log10(f). `knee` is
        offset - log10(knee + f ** exponent).
    backend : "native" or "fooof"
        `native`, the default, is compiled. `fooof` is the reference package.

    References
    ----------
    .. [1] Donoghue, T., Haller, M., Peterson, E. J., Varma, P., Sebastian, P., Gao, R., Noto, T.,
       Lara, A. H., Wallis, J. D., Knight, R. T., Shestyuk, A., & Voytek, B. (2020). Parameterizing
       neural power spectra into periodic and aperiodic components. Nature Neuroscience, 23,
       1655–1665. https://doi.org/10.1038/s41593-020-00744-x
    """
    check_density(spectra, "A spectral fit")
    if aperiodic_mode not in ("fixed", "knee"):
        raise RecordingError(f'There is no mode "{aperiodic_mode}". Choose fixed or knee.')
    knee = aperiodic_mode == "knee"
    settings = Settings(peak_width, max_peaks, min_peak_height, peak_threshold, knee)
    _check_settings(settings)
    bins = _fitted_bins(spectra, frequency_range)
    # Imported here, so that planning loads neither numba nor fooof.
    if backend == "native":
        from manyways_pipelines.specparam.native import fit
    elif backend == "fooof":
        from manyways_pipelines.specparam.reference import fit
    else:
        raise RecordingError(f'There is no backend "{backend}". Choose native or fooof.')

    frequencies = spectra.frequencies[bins].copy()
    if spectra.channels:
        power = spectra.density[:, :, bins].mean(axis=1, dtype=np.float64)
    else:
        power = np.full((len(spectra.density), len(frequencies)), np.nan)
    if peak_width[0] <= spectra.resolution + FREQUENCY_SLACK:
        note(
            "unresolved_peak_width",
            f"Peaks may be as narrow as {peak_width[0]:g} Hz, no wider than the resolution of "
            f"{spectra.resolution:.3g} Hz, so noise can pass for a peak. Raise the lower limit of "
            "`peak_width`, or use a longer window or `segment_length`.",
            len(power),
        )
    usable = (np.isfinite(power) & (power > 0)).all(axis=1)
    parameters = fit(frequencies, power[usable], settings).spread(usable)
    for outcome, (code, message) in _REASONS.items():
        if count := np.count_nonzero(parameters.outcome == outcome):
            note(code, message, int(count))
    if knee:
        _note_stray_knees(parameters.aperiodic[parameters.fitted], frequencies, note)
    return Fits(
        parameters, settings, spectra.rows, frequencies, frequency_range, spectra.resolution
    )


def aperiodic(fits: Fits, *, note: Note = warn) -> KeyedTable:
    """Tabulate each fit: offset, exponent, knee (in that mode), r_squared, error and n_peaks."""
    _check_fits(fits)
    return _table(fits, note)


def periodic_power(
    fits: Fits,
    peak: float | None = None,
    *,
    band: Band,
    part: Literal["periodic", "model"] = "periodic",
    note: Note = warn,
) -> KeyedTable:
    """Average each fit's peaks over a band's bins, in log10 units.

    The table also has the columns of `aperiodic`, so that a filter can use `r_squared`.

    Parameters
    ----------
    band : (float, float) or {around_peak: (float, float)}
        Lowest and highest frequency in Hz, both included. `around_peak` counts them from the
        second input, a peak frequency; with no peak the band is `otherwise`, by default 8-14 Hz.
    part : "periodic" or "model"
        `periodic`, the default, is the model minus its aperiodic part: exactly 0 for a fit with
        no peak. `model` is the whole model.
    """
    _check_fits(fits)
    if part not in ("periodic", "model"):
        raise RecordingError(f'There is no part "{part}". Choose periodic or model.')
    frequencies = _band_frequencies(fits, band_limits(band, peak, note), note)
    found = fits.parameters
    curves = periodic_curves(found.peaks, frequencies)
    if part == "model":
        curves += aperiodic_curves(found.aperiodic, frequencies, fits.settings.knee)
    elif count := np.count_nonzero(found.n_peaks == 0):
        note("no_peaks", "A spectral fit found no peak, so its periodic power is 0.", int(count))
    return with_values(_table(fits, note), np.where(found.fitted, curves.mean(axis=1), np.nan))


def _check_settings(settings: Settings) -> None:
    check_interval("peak_width", settings.peak_width)
    if settings.peak_width[0] <= 0:
        raise RecordingError("`peak_width` must start above 0 Hz.")
    for option in ("max_peaks", "min_peak_height", "peak_threshold"):
        value = getattr(settings, option)
        if value is not None and not 0 <= value < math.inf:
            raise RecordingError(f"`{option}` is {value:g}. Give a finite number, 0 or more.")


def _note_stray_knees(found: np.ndarray, frequencies: np.ndarray, note: Note) -> None:
    _, knee, exponent = found.T
    with np.errstate(all="ignore"):
        bend = np.exp(np.log(knee) / exponent)  # In Hz, and NaN for a negative knee.
    if count := np.count_nonzero(~((frequencies[0] <= bend) & (bend <= frequencies[-1]))):
        note(
            "knee_outside_range",
            "A spectral fit has no knee within its frequency range, so its offset and exponent "
            "are poorly determined. Widen `frequency_range`, or use `aperiodic_mode: fixed`.",
            int(count),
        )


def _check_fits(fits: object) -> None:
    if not isinstance(fits, Fits):
        raise RecordingError(
            f"The first input must be an `eeg.specparam` step, not {type(fits).__name__}. "
            "Check the order in `from`."
        )


def _reaches_outside(inner: tuple[float, float], outer: tuple[float, float]) -> bool:
    return inner[0] < outer[0] - FREQUENCY_SLACK or inner[1] > outer[1] + FREQUENCY_SLACK


def _fitted_bins(spectra: Spectra, limits: tuple[float, float]) -> slice:
    check_interval("frequency_range", limits)
    low, high = limits
    if low <= FREQUENCY_SLACK:
        raise RecordingError(
            "`frequency_range` must start above 0 Hz, where a power law has no value."
        )
    if _reaches_outside(limits, spectra.frequency_range):
        lowest, highest = spectra.frequency_range
        raise RecordingError(
            f"The fit's range, {low:g}-{high:g} Hz, reaches outside the spectrum, which covers "
            f"{lowest:g}-{highest:g} Hz. Change the `frequency_range` of either step."
        )
    bins = bins_within(spectra.frequencies, limits)
    if bins.stop - bins.start < _FEWEST_BINS:
        raise RecordingError(
            f"A spectral fit needs {_FEWEST_BINS} frequency bins, but {low:g}-{high:g} Hz holds "
            f"{bins.stop - bins.start}. Widen `frequency_range`, or use a longer window or "
            "`segment_length`."
        )
    return bins


def _band_frequencies(fits: Fits, band: tuple[float, float], note: Note) -> np.ndarray:
    if _reaches_outside(band, fits.frequency_range):
        lowest, highest = fits.frequency_range
        raise RecordingError(
            f"The band {band[0]:g}-{band[1]:g} Hz reaches outside the fit, which covers "
            f"{lowest:g}-{highest:g} Hz. Narrow `band` or widen the fit's `frequency_range`."
        )
    # The checks of a band read only the grid, so spectra with no channels will do.
    empty = np.empty((fits.rows.frame.height, 0, len(fits.frequencies)))
    grid = Spectra(empty, fits.frequencies, (), fits.rows, fits.frequency_range, fits.resolution)
    return fits.frequencies[band_bins(grid, band, note)]


def _table(fits: Fits, note: Note) -> KeyedTable:
    found = fits.parameters
    offset, knee, exponent = found.aperiodic.T
    columns = {"offset": offset, "exponent": exponent}
    if fits.settings.knee:
        columns["knee"] = knee
    columns |= {"r_squared": found.r_squared, "error": found.error, "n_peaks": found.n_peaks}
    for name in columns:
        if name in fits.rows.frame.columns:
            raise RecordingError(
                f"The metadata have a column `{name}`, which a spectral fit adds. "
                "Rename that column."
            )
    if count := np.count_nonzero(~found.fitted):
        note("missing_fit", "Rows with no spectral fit have missing values.", int(count))
    series = [pl.Series(name, values.copy(), nan_to_null=True) for name, values in columns.items()]
    series[-1] = series[-1].cast(pl.Int64)
    return KeyedTable(fits.rows.frame.hstack(series), fits.rows.keys)

"""The reference back end: the fooof package, one spectrum at a time."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from manyways_pipelines.specparam.fits import Outcome, Parameters, Settings


def fit(frequencies: np.ndarray, power: np.ndarray, settings: Settings) -> Parameters:
    """Fit each row of `power`, which must be finite and positive."""
    fooof = _package()
    model = fooof.FOOOF(
        peak_width_limits=settings.peak_width,
        max_n_peaks=np.inf if settings.max_peaks is None else settings.max_peaks,
        min_peak_height=settings.min_peak_height,
        peak_threshold=settings.peak_threshold,
        aperiodic_mode="knee" if settings.knee else "fixed",
        verbose=False,
    )
    model.set_debug_mode(True)  # Otherwise it keeps the reason for a failure to itself.
    found, most_peaks = Parameters.missing(len(power), len(frequencies)), 0
    with warnings.catch_warnings(record=True) as caught, np.errstate(invalid="warn"):
        warnings.simplefilter("always")
        for row, spectrum in enumerate(power):
            caught.clear()
            try:
                model.fit(frequencies, spectrum)
            except fooof.core.errors.FitError as error:
                found.outcome[row] = _reason(str(error))
                continue
            except ValueError:  # SciPy's, when a knee has made the flattened spectrum NaN.
                found.outcome[row] = Outcome.APERIODIC_FAILED
                continue
            # A negative knee can leave the robust fit undefined at the lowest bins. fooof then
            # reports no peaks, though it could not look for any, and only NumPy's warning tells.
            undefined = any("invalid value encountered in log" in str(w.message) for w in caught)
            if undefined or not np.isfinite(model.fooofed_spectrum_).all():
                found.outcome[row] = Outcome.APERIODIC_FAILED
                continue
            line, peaks = model.aperiodic_params_, model.gaussian_params_
            found.outcome[row] = Outcome.FITTED
            found.aperiodic[row] = line[0], line[1] if settings.knee else 0.0, line[-1]
            found.peaks[row, : len(peaks)] = peaks
            found.r_squared[row], found.error[row] = model.r_squared_, model.error_
            most_peaks = max(most_peaks, len(peaks))
    return replace(found, peaks=found.peaks[:, :most_peaks].copy())


def _package() -> Any:
    with warnings.catch_warnings(record=True):  # Importing it resets the warning filters.
        import fooof  # type: ignore[import-untyped]
    return fooof


def _reason(message: str) -> Outcome:
    if "sub-sampling" in message:
        return Outcome.TOO_FEW_BINS
    return Outcome.APERIODIC_FAILED if "aperiodic" in message else Outcome.PEAKS_FAILED

"""Time-frequency power over its aperiodic part."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import polars as pl
import pydantic

from manyways_pipelines.arrays.field import Field
from manyways_pipelines.eeg.spectra import DENSITY, Spectra, bins_within
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative
from manyways_pipelines.specparam.fits import aperiodic_curves
from manyways_pipelines.specparam.steps import specparam
from manyways_pipelines.tf.maps import LOG_RATIO, check_map, check_power
from manyways_pipelines.trials import KeyedTable

_BATCH = 10_000  # Spectra. A fit's working arrays are some twenty times their size.


def remove_aperiodic(
    field: Field,
    *,
    fit: Literal["each_time", "mean"] = "each_time",
    frequency_range: tuple[float, float] | None = None,
    peak_width: tuple[float, float] = (2, 12),
    max_peaks: Annotated[int, pydantic.Field(ge=0)] | None = None,
    min_peak_height: NotNegative = 0,
    peak_threshold: NotNegative = 2,
    aperiodic_mode: Literal["fixed", "knee"] = "fixed",
    backend: Annotated[Literal["native", "fooof"], {"reference": "fooof"}] = "native",
    note: Note = warn,
) -> Field:
    """Subtract the aperiodic part of a FOOOF fit from log10 power, for each row and channel.

    Parameters
    ----------
    fit : "each_time" or "mean"
        Fit the spectrum at each time (the default), or once the mean spectrum over all times.
    frequency_range : (float, float), optional
        Lowest and highest frequency to fit and to keep, in Hz. Default: all.
    peak_width : (float, float)
        As in `eeg.specparam`. Default: 2-12 Hz.
    max_peaks : int, optional
        As in `eeg.specparam`. Default: no limit.
    min_peak_height : float
        As in `eeg.specparam`. Default: 0.
    peak_threshold : float
        As in `eeg.specparam`. Default: 2.
    aperiodic_mode : "fixed" or "knee"
        As in `eeg.specparam`. Default: `fixed`.
    backend : "native" or "fooof"
        `native`, the default, is compiled. `fooof` is the reference package.

    References
    ----------
    .. [1] Donoghue, T., Haller, M., Peterson, E. J., Varma, P., Sebastian, P., Gao, R., Noto, T.,
       Lara, A. H., Wallis, J. D., Knight, R. T., Shestyuk, A., & Voytek, B. (2020). Parameterizing
       neural power spectra into periodic and aperiodic components. Nature Neuroscience, 23,
       1655–1665. https://doi.org/10.1038/s41593-020-00744-x
    """
    if fit not in ("each_time", "mean"):
        raise RecordingError(f'There is no fit "{fit}". Choose each_time or mean.')
    check_map(field)
    advice = "Take it straight from `tf.power`."
    if field.unit not in ("µV²", DENSITY):
        raise RecordingError(f"A spectral fit needs power, not {field.unit}. {advice}")
    check_power(field, "A spectral fit", advice)
    assert field.frequencies is not None
    frequencies = field.frequencies.copy()
    if len(frequencies) == 1:
        raise RecordingError("A spectral fit needs more than one frequency. Widen `tf.power`'s.")
    covered, step = (frequencies[0], frequencies[-1]), frequencies[1] - frequencies[0]
    limits = frequency_range or covered

    def background(power: np.ndarray) -> np.ndarray:
        rows = KeyedTable(pl.DataFrame(height=len(power)), ())
        fits = specparam(
            Spectra(power[:, np.newaxis], frequencies, ("each",), rows, covered, step),
            frequency_range=limits,
            peak_width=peak_width,
            max_peaks=max_peaks,
            min_peak_height=min_peak_height,
            peak_threshold=peak_threshold,
            aperiodic_mode=aperiodic_mode,
            backend=backend,
            note=note,
        )
        return aperiodic_curves(fits.parameters.aperiodic, fits.frequencies, fits.settings.knee)

    bins = bins_within(frequencies, limits)
    maps = field.values.reshape(-1, *field.values.shape[2:])
    values = np.empty(maps[:, bins].shape)
    size = max(_BATCH // (1 if fit == "mean" else maps.shape[2]), 1)
    for start in range(0, len(maps), size):
        batch = maps[start : start + size]
        spectra = (batch.mean(axis=2, keepdims=True) if fit == "mean" else batch).swapaxes(1, 2)
        curves = background(spectra.reshape(-1, len(frequencies)))
        with np.errstate(divide="ignore"):
            logs = np.log10(batch[:, bins]) - curves.reshape(*spectra.shape[:2], -1).swapaxes(1, 2)
        values[start : start + size] = np.where(np.isfinite(logs), logs, np.nan)
    values = values.reshape(*field.values.shape[:2], *values.shape[1:])
    return replace(field, values=values, frequencies=frequencies[bins], unit=LOG_RATIO)

"""The balance of band power between the hemispheres."""

import re

import numpy as np

from manyways_pipelines.eeg.band_power import band_bins
from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.eeg.spectra import Spectra, check_density
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.recordings.channel_names import standard_name
from manyways_pipelines.trials import KeyedTable, with_values


def lateralisation(
    spectra: Spectra, peak: float | None = None, *, band: Band, note: Note = warn
) -> KeyedTable:
    """Compute (right − left) / (right + left) of band power.

    Odd numbers in 10-05 names are left, and even ones right. Midline channels do not count.

    Parameters
    ----------
    band : (float, float) or {around_peak: (float, float)}
        As for `eeg.band_power`.
    """
    check_density(spectra, "Lateralisation")
    sides: tuple[list[int], list[int]] = ([], [])
    for position, name in enumerate(spectra.channels):
        if standard_name(name) == name and (number := re.search(r"\d+", name)):
            sides[int(number[0]) % 2].append(position)
    if not all(sides):
        raise RecordingError(
            "Lateralisation needs channels with 10-05 names on both sides, and the spectra have: "
            f"{listed(spectra.channels)}."
        )
    power = spectra.density[:, :, band_bins(spectra, band_limits(band, peak, note), note)].mean(
        axis=2
    )
    right, left = (power[:, side].mean(axis=1) for side in sides)
    with np.errstate(invalid="ignore"):
        index = (right - left) / (right + left)
    if missing := int((~np.isfinite(index)).sum()):
        note(
            "missing_power", "Lateralisation is missing for trials with no usable signal.", missing
        )
    return with_values(spectra.rows, index)

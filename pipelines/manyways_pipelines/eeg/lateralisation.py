"""The balance of band power between the hemispheres."""

import re
from collections.abc import Sequence

import numpy as np

from manyways_pipelines.eeg.band_power import band_bins
from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.eeg.spectra import Spectra, check_density
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.recordings.channel_names import is_lettered_cap, standard_name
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
    cap = spectra.channels if spectra.cap is None else spectra.cap.ch_names
    sides = _sides(spectra.channels, cap)
    # A side that this recording lost costs its values. One that was never chosen is a mistake.
    lost = [] if spectra.cap is None or spectra.pooled else spectra.cap["bads"]
    if not all(_sides([*spectra.channels, *lost], cap)):
        raise RecordingError(
            "Lateralisation needs channels with 10-05 names on both sides, and the spectra have: "
            f"{listed(spectra.channels)}."
        )
    if alone := sorted(sides[0].keys() ^ sides[1].keys()):
        names = listed(spectra.channels[(sides[0] | sides[1])[site]] for site in alone)
        message = f"Channels have no partner on the other side, which biases the index: {names}."
        note("unpaired_channels", message, len(alone))
    bins = band_bins(spectra, band_limits(band, peak, note), note)
    power, nothing = spectra.density[:, :, bins].mean(axis=2), np.full(len(spectra.density), np.nan)
    right, left = (power[:, [*side.values()]].mean(axis=1) if side else nothing for side in sides)
    with np.errstate(invalid="ignore"):
        index = (right - left) / (right + left)
    if missing := int((~np.isfinite(index)).sum()):
        note(
            "missing_power", "Lateralisation is missing for trials with no usable signal.", missing
        )
    return with_values(spectra.rows, index)


def _sides(channels: Sequence[str], cap: Sequence[str]) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the right channels and of the left, by the name of each site's left one."""
    sides: tuple[dict[str, int], dict[str, int]] = ({}, {})
    for position, name in enumerate(() if is_lettered_cap(cap) else channels):
        if standard_name(name) == name and (digits := re.search(r"\d+", name)):
            number = int(digits[0])
            sides[number % 2][name.replace(digits[0], str(number - 1 + number % 2))] = position
    return sides

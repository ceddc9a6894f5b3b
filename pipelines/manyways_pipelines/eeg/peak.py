"""The individual alpha frequency."""

import math
from collections.abc import Sequence

import numpy as np

from manyways_pipelines.eeg.averaging import group_means
from manyways_pipelines.eeg.band_power import band_bins
from manyways_pipelines.eeg.bands import CANONICAL_ALPHA
from manyways_pipelines.eeg.spectra import Spectra, check_density
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn


def peak_frequency(
    spectra: list[Spectra],
    *,
    per: str | Sequence[str] = ("subject",),
    band: tuple[float, float] = CANONICAL_ALPHA,
    note: Note = warn,
) -> float:
    """Find the tallest local maximum, in Hz, of the mean spectrum over trials and channels.

    Where the band holds no local maximum, the result is missing.

    Parameters
    ----------
    per : str or list of str
        The path fields that share one peak. Default: `subject`, across all their recordings.
    band : (float, float)
        Where to look, in Hz, both ends included. Default: 8-14.
    """
    frequencies = spectra[0].frequencies
    for each in spectra:
        check_density(each, "A peak frequency")
        if each.frequencies.shape != frequencies.shape or not np.allclose(
            each.frequencies, frequencies
        ):
            raise RecordingError(
                "These recordings' spectra have different frequencies. Give them one `window` "
                "and `frequency_range`."
            )
    bins = band_bins(spectra[0], band, note)
    if bins.start == 0 or bins.stop == len(frequencies):
        raise RecordingError(
            "A maximum at the band's edge needs a bin beyond it. "
            "Widen the spectrum's `frequency_range`."
        )
    usable = [each.density.mean(axis=1, keepdims=True) for each in spectra if each.channels]
    trials = np.concatenate([np.empty((0, 1, len(frequencies))), *usable])
    power = group_means(trials, [np.arange(len(trials))], "the peak's spectrum", note)[0, 0]
    peaks = [i for i in range(bins.start, bins.stop) if power[i - 1] < power[i] >= power[i + 1]]
    if not peaks:
        note("no_peak", f"A subject's spectrum has no peak in {band[0]:g}-{band[1]:g} Hz.", 1)
        return math.nan
    return float(frequencies[max(peaks, key=power.__getitem__)])

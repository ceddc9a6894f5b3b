"""Tell the frequency of the mains from a recording's hum."""

from typing import Literal

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.cleaning.spectra import mean_spectrum
from manyways_pipelines.notes import Note

MAINS = (50.0, 60.0)
_CLEAR_DB = 3.0
_NEAR, _BESIDE = 0.75, (2.0, 5.0)  # Hz


def mains_of(recording: BaseRaw | BaseEpochs, given: float | Literal["auto"], note: Note) -> float:
    """For `auto`: whichever has the taller peak. Without one, what the file says, or else 50."""
    if given != "auto":
        return given
    heights = dict.fromkeys(MAINS, 0.0)
    if spectrum := mean_spectrum(recording):
        power = np.array(spectrum[1])
        for mains in MAINS:
            away = np.abs(spectrum[0] * np.arange(1, len(power) + 1) - mains)
            near, beside = away <= _NEAR, (away >= _BESIDE[0]) & (away <= _BESIDE[1])
            if near.any() and beside.any():
                heights[mains] = power[near].max() - np.median(power[beside])
    found = max(MAINS, key=heights.__getitem__)
    if heights[found] >= _CLEAR_DB:
        note("mains", f"The hum is at {found:g} Hz.", 1)
        return found
    found = recording.info["line_freq"] or MAINS[0]
    note("mains_assumed", f"There is no clear hum, so the mains were taken to be {found:g} Hz.", 1)
    return found

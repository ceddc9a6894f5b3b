"""The value that passes from a spectrum step to the features read from it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from mne import Info

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.trials import KeyedTable

# In Hz: far below any resolution, and far above the rounding error of a frequency grid.
FREQUENCY_SLACK = 1e-6
DENSITY = "µV²/Hz"


@dataclass(frozen=True, slots=True, eq=False)
class Spectra:
    """Power spectra of one recording. The arrays are read-only, since branches share them.

    Attributes
    ----------
    density : ndarray, shape (n_rows, n_channels, n_frequencies)
        One-sided power density in `unit`. NaN where the signal was flat or missing.
    frequencies : ndarray, shape (n_frequencies,)
        Evenly spaced, in Hz.
    channels : tuple of str
        Empty if none of the chosen channels was usable.
    rows : KeyedTable
        What each row is, with its metadata: a trial, or whatever trials were averaged into.
    frequency_range : (float, float)
        The limits in Hz within which every bin was kept.
    resolution : float
        How far in Hz the estimator spreads power to either side, which no finer grid improves:
        1 / duration for a Hann taper, half the bandwidth for DPSS tapers.
    unit : str
        µV²/Hz, or after a baseline, dB or percent.
    pooled : tuple of str
        The channels whose signals were averaged before the transform, if any were.
    cap : mne.Info or None
        That of the epochs, for the electrodes' positions.
    """

    is_signal: ClassVar[bool] = True

    density: np.ndarray
    frequencies: np.ndarray
    channels: tuple[str, ...]
    rows: KeyedTable
    frequency_range: tuple[float, float]
    resolution: float
    unit: str = DENSITY
    pooled: tuple[str, ...] = ()
    cap: Info | None = None

    def __post_init__(self) -> None:
        expected = (self.rows.frame.height, len(self.channels), len(self.frequencies))
        if self.density.shape != expected:
            raise ValueError(f"The density has the shape {self.density.shape}, not {expected}.")
        self.density.flags.writeable = False
        self.frequencies.flags.writeable = False


def check_density(spectra: object, purpose: str) -> None:
    """Refuse anything but spectra that have had no baseline."""
    if not isinstance(spectra, Spectra):
        raise RecordingError(
            f"{purpose} needs spectra, not {type(spectra).__name__}. Check the order in `from`."
        )
    if spectra.unit != DENSITY:
        raise RecordingError(
            f"{purpose} needs power in {DENSITY}, but these spectra are in {spectra.unit}. "
            "Take them from before the baseline."
        )


def bins_within(frequencies: np.ndarray, limits: tuple[float, float]) -> slice:
    """The bins from one limit to the other, both included."""
    first, end = np.searchsorted(
        frequencies, (limits[0] - FREQUENCY_SLACK, limits[1] + FREQUENCY_SLACK)
    )
    return slice(int(first), int(end))

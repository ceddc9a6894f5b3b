"""The value that passes from a spectrum step to the features read from it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from manyways_pipelines.trials import KeyedTable

# In Hz: far below any resolution, and far above the rounding error of a frequency grid.
FREQUENCY_SLACK = 1e-6


@dataclass(frozen=True, slots=True, eq=False)
class Spectra:
    """Power spectra of one recording. The arrays are read-only, since branches share them.

    Attributes
    ----------
    density : ndarray, shape (n_rows, n_channels, n_frequencies)
        One-sided power density in µV²/Hz. NaN where the signal was flat or missing.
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
    """

    is_signal: ClassVar[bool] = True

    density: np.ndarray
    frequencies: np.ndarray
    channels: tuple[str, ...]
    rows: KeyedTable
    frequency_range: tuple[float, float]
    resolution: float

    def __post_init__(self) -> None:
        expected = (self.rows.frame.height, len(self.channels), len(self.frequencies))
        if self.density.shape != expected:
            raise ValueError(f"The density has the shape {self.density.shape}, not {expected}.")
        self.density.flags.writeable = False
        self.frequencies.flags.writeable = False


def bins_within(frequencies: np.ndarray, limits: tuple[float, float]) -> slice:
    """The bins from one limit to the other, both included."""
    first, end = np.searchsorted(
        frequencies, (limits[0] - FREQUENCY_SLACK, limits[1] + FREQUENCY_SLACK)
    )
    return slice(int(first), int(end))

"""The spectrum of simulated EEG: a power law with an alpha peak."""

from dataclasses import dataclass

import numpy as np

_PEAK_SD_HZ = 1.3


@dataclass(frozen=True, slots=True)
class Spectrum:
    """The spectrum at the occipital channels, against the average."""

    peak_hz: float = 10.0
    peak_height_db: float = 10.0
    offset: float = 1.1  # log10 of the background's density at 1 Hz, in µV²/Hz.
    exponent: float = 1.2

    def densities(self, frequencies: np.ndarray) -> np.ndarray:
        """A power law that levels off below 1 Hz, and what a peak, Gaussian in dB, adds to it."""
        background = 10**self.offset / np.maximum(frequencies, 1.0) ** self.exponent
        peak = np.exp(-0.5 * ((frequencies - self.peak_hz) / _PEAK_SD_HZ) ** 2)
        return np.array([background, background * (10 ** (self.peak_height_db / 10 * peak) - 1)])

    def alpha_band(self, frequencies: np.ndarray) -> np.ndarray:
        """1 over the canonical and the individual band, with a margin for a taper's leakage."""
        low, high = self.peak_hz - 4.5, 14.5
        return np.interp(frequencies, [low - 1.5, low, high, high + 1.5], [0, 1, 1, 0])

"""What a signal is multiplied with around each time: a column of weights for each frequency.

The columns have one odd length. A coefficient is the sum of their products with the samples
around the middle row, and its squared modulus is the power.
"""

import numpy as np


def morlet(rate: float, frequencies: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """MNE's wavelets, with the zero mean that its `compute_tfr` gives them."""
    from mne.time_frequency import morlet as wavelets_of

    wavelets = wavelets_of(rate, frequencies, cycles, zero_mean=True)
    longest = max(map(len, wavelets))
    # MNE convolves, which reverses them.
    return np.column_stack([np.pad(w[::-1], (longest - len(w)) // 2) for w in wavelets])


def hann(rate: float, frequencies: np.ndarray, size: int) -> np.ndarray:
    """The demeaned periodogram of `size` samples, as a one-sided density."""
    from scipy.signal import get_window

    taper, lags = get_window("hann", size), np.arange(size) - size // 2
    kernels = taper[:, np.newaxis] * np.exp(-2j * np.pi * np.outer(lags, frequencies / rate))
    kernels *= np.sqrt(2 / (rate * (taper**2).sum()))
    kernels -= kernels.mean(axis=0)  # Demeaning the kernel is demeaning the signal.
    return np.pad(kernels, ((0, 1 - size % 2), (0, 0)))

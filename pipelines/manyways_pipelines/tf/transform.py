"""Apply kernels at chosen samples, by whichever of two exact ways is quicker."""

import math
from collections.abc import Callable

import numpy as np

Transform = Callable[[np.ndarray], np.ndarray]
"""From signals by samples, to complex coefficients: signals by times by frequencies."""

# An FFT's butterfly takes about as long as this many multiplications within a matrix product.
_BUTTERFLY = 8


def transform_for(kernels: np.ndarray, centres: np.ndarray, size: int) -> Transform:
    """For signals of `size` samples, which count as zero beyond their ends."""
    steps = np.unique(np.diff(centres))
    if len(steps) == 1:
        step, count = int(steps[0]), kernels.shape[1]
        points = (size + len(kernels) // 2) / step
        by_fft = _BUTTERFLY * points * math.log2(points + 2) * (count + step) + 4 * size * count
        if by_fft < 2 * len(centres) * min(len(kernels), size) * count:
            return by_spectra(kernels, centres, size)
    return by_products(kernels, centres, size)


def by_products(kernels: np.ndarray, centres: np.ndarray, size: int) -> Transform:
    """One real matrix product for each time. It is quick where times are far apart."""
    reach, parts = len(kernels) // 2, np.ascontiguousarray(kernels).view(np.float64)

    def transform(signals: np.ndarray) -> np.ndarray:
        result = np.empty((len(signals), len(centres), parts.shape[1]))
        for place, centre in enumerate(centres.tolist()):
            first, end = max(centre - reach, 0), min(centre + reach + 1, size)
            weights = parts[first - centre + reach : end - centre + reach]
            np.matmul(signals[:, first:end], weights, out=result[:, place])
        return result.view(np.complex128)

    return transform


def by_spectra(kernels: np.ndarray, centres: np.ndarray, size: int) -> Transform:
    """Convolution by FFT, for evenly spaced times, which never computes those between them.

    Taking every n-th sample folds a spectrum n times, so the inverse FFTs are n times shorter.
    """
    from scipy import fft

    reach, step = len(kernels) // 2, int(centres[1] - centres[0])
    # Enough zeros that what wraps around either end meets no sample.
    needed = max(size + reach - centres[0], centres[-1] + reach + 1, size, len(kernels))
    points = fft.next_fast_len(math.ceil(needed / step))
    circle = np.zeros((points * step, kernels.shape[1]), dtype=np.complex128)
    circle[(reach - np.arange(len(kernels)) - centres[0]) % len(circle)] = kernels
    gains = fft.fft(circle, axis=0).reshape(step, points, -1).transpose(1, 0, 2) / step
    gains = np.ascontiguousarray(gains)

    def transform(signals: np.ndarray) -> np.ndarray:
        result = np.empty((len(signals), points, gains.shape[2]), dtype=np.complex128)
        spectra = fft.fft(signals, len(circle)).reshape(-1, step, points).transpose(2, 0, 1)
        np.matmul(np.ascontiguousarray(spectra), gains, out=result.transpose(1, 0, 2))
        return fft.ifft(result, axis=1, overwrite_x=True)[:, : len(centres)]

    return transform

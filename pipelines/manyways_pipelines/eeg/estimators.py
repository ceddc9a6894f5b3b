"""Spectral estimators. Each is a mean of periodograms, over segments and over tapers."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq

from manyways_pipelines.eeg.segments import Kernel, Signal, kernel_for

_LEAST_CONCENTRATION = 0.9  # As MNE's `low_bias`: the remaining tapers leak from outside the band.
# Up to this many bins, one matrix product is quicker than an FFT that gives them all.
_MOST_DIRECT_BINS = 100
_MOST_DIRECT_SAMPLES = 5000


@dataclass(frozen=True, slots=True, eq=False)
class Estimator:
    """How to estimate a density.

    Attributes
    ----------
    tapers : ndarray, shape (n_tapers, n_samples)
        For one segment, scaled so that their energies are their weights and sum to 1.
    hop : int
        Samples from one segment to the next.
    rate : float
        Sampling rate in Hz.
    resolution : float
        In Hz; see `Spectra`.
    padded : int
        Samples to which a segment is padded with zeros, if that is more than it has.
    """

    tapers: np.ndarray
    hop: int
    rate: float
    resolution: float
    padded: int = 0

    @property
    def length(self) -> int:
        return max(self.tapers.shape[1], self.padded)

    @property
    def frequencies(self) -> np.ndarray:
        return rfftfreq(self.length, 1 / self.rate)

    def density(self, signal: Signal, bins: slice) -> np.ndarray:
        """One-sided density of each trial, in the signal's unit squared per Hz."""
        size = self.tapers.shape[1]
        count = len(self.tapers) * (bins.stop - bins.start)
        if count <= _MOST_DIRECT_BINS and size <= _MOST_DIRECT_SAMPLES:
            kernel = _kernel_of(self, bins.start, bins.stop)
            starts = range(signal.span.start, signal.span.stop - size + 1, self.hop)
            power = sum(signal.power(start, kernel) for start in starts)
            shape = (len(signal.volts), len(self.tapers), -1)
            return np.reshape(power, shape).sum(axis=1) / len(starts)
        signals = signal.volts[:, signal.span]
        segments = sliding_window_view(signals, size, axis=-1)[:, :: self.hop]
        # Every bin stands for its negative frequency too, except 0 Hz and the Nyquist frequency.
        index = np.arange(self.length // 2 + 1)[bins]
        sides = np.where((index == 0) | (2 * index == self.length), 1.0, 2.0)
        segments = segments - segments.mean(axis=-1, keepdims=True)
        power = sum(_mean_power(rfft(segments * t, self.length)[..., bins]) for t in self.tapers)
        return power * (sides / self.rate)


def _mean_power(amplitudes: np.ndarray) -> np.ndarray:
    """The squared magnitude, averaged over segments."""
    power = amplitudes.real**2 + amplitudes.imag**2
    return power.mean(axis=-2)


@dataclass(frozen=True, slots=True, eq=False)
class OnGrid:
    """A Hann periodogram at given frequencies, as zero-padding to their grid would give it."""

    kernel: Kernel
    rate: float

    @classmethod
    def of(cls, size: int, rate: float, frequencies: np.ndarray) -> "OnGrid":
        return cls(kernel_for(hann(size, rate).tapers, rate, frequencies), rate)

    def density(self, signal: Signal, bins: slice) -> np.ndarray:
        return signal.power(signal.span.start, self.kernel)[:, bins]


@lru_cache(maxsize=16)
def _kernel_of(method: Estimator, first: int, end: int) -> Kernel:
    return kernel_for(method.tapers, method.rate, method.frequencies[first:end])


@lru_cache(maxsize=16)
def hann(size: int, rate: float, overlap: float = 0.0) -> Estimator:
    """Welch's method with periodic Hann tapers; a periodogram if `size` is the whole signal."""
    taper = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)
    hop = max(size - int(size * overlap + 1e-9), 1)
    return Estimator(taper[np.newaxis] / np.linalg.norm(taper), hop, rate, rate / size)


@lru_cache(maxsize=16)
def multitaper(size: int, rate: float, bandwidth: float) -> Estimator:
    """Thomson's method with periodic DPSS tapers, each weighted by its concentration."""
    from scipy.signal.windows import dpss  # Slow to import, and only needed here.

    product = bandwidth * size / rate
    tapers, weights = dpss(size, product / 2, int(product + 1e-9), sym=False, return_ratios=True)
    kept = max(np.count_nonzero(weights > _LEAST_CONCENTRATION), 1)
    tapers, weights = tapers[:kept], weights[:kept]
    tapers = tapers * np.sqrt(weights / weights.sum() / (tapers**2).sum(axis=1))[:, np.newaxis]
    return Estimator(tapers, size, rate, bandwidth / 2)

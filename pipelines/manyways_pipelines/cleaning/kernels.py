"""Filter designs, and how each is run over an unbroken stretch of signals."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from mne.filter import create_filter, estimate_ringing_samples
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from manyways_pipelines.cleaning.stretches import mirrored

_SHORTEST_BLOCK = 2048
_BLOCK_IN_KERNELS = 6  # Longer blocks waste less on overlap, but fall out of the cache.


@dataclass
class Fir:
    taps: np.ndarray
    is_causal: bool = False
    _spectra: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def length(self) -> int:
        return len(self.taps)

    def run(self, block: np.ndarray, *, is_epoch: bool = False) -> np.ndarray:
        """Filter rows that start at 0. A causal filter takes them to have rested there."""
        half = self.length // 2
        if self.is_causal:
            return self.convolve(np.pad(block, ((0, 0), (self.length - 1, 0))))
        # As MNE extends epochs and continuous recordings.
        return self.convolve(
            np.pad(block, ((0, 0), (half, half)), "edge")
            if is_epoch
            else mirrored(block, half, half)
        )

    def convolve(self, padded: np.ndarray) -> np.ndarray:
        """The valid part, by overlap-save. SciPy's would transform the taps anew for each call."""
        overlap, wanted = self.length - 1, padded.shape[1] - self.length + 1
        count = -(-wanted // max(_BLOCK_IN_KERNELS * overlap, _SHORTEST_BLOCK))
        size = fft.next_fast_len(-(-wanted // count) + overlap, real=True)
        if size not in self._spectra:
            self._spectra = {size: fft.rfft(self.taps, size)}
        step = size - overlap
        padded = np.pad(padded, ((0, 0), (0, count * step - wanted)))
        bins = fft.rfft(sliding_window_view(padded, size, axis=1)[:, ::step])
        bins *= self._spectra[size]
        blocks: np.ndarray = fft.irfft(bins, size, overwrite_x=True)
        return blocks[..., overlap:].reshape(len(padded), -1)[:, :wanted]


@dataclass
class Butterworth:
    sections: np.ndarray
    is_causal: bool
    length: int  # Samples until its slowest mode has fallen to a thousandth.
    padding: int  # MNE's, which is far shorter for a high-pass.

    def run(self, block: np.ndarray, *, is_epoch: bool = False) -> np.ndarray:
        """As `Fir.run`."""
        if self.is_causal:
            return np.asarray(signal.sosfilt(self.sections, block))
        padding = min(self.padding, block.shape[1] - 1)
        return np.asarray(signal.sosfiltfilt(self.sections, block, padlen=padding))


@lru_cache(maxsize=16)
def fir(
    rate: float, low: Any, high: Any, widths: tuple[float | str, float | str], is_causal: bool
) -> Fir:
    """MNE's design. Where `low` and `high` are tuples, each pair bounds a stop band."""
    taps = create_filter(
        None,
        rate,
        low,
        high,
        l_trans_bandwidth=widths[0],
        h_trans_bandwidth=widths[1],
        phase="minimum" if is_causal else "zero",
        verbose="error",
    )
    return Fir(taps, is_causal)


@lru_cache(maxsize=16)
def butterworth(
    rate: float, low: float | None, high: float | None, order: int, is_causal: bool
) -> Butterworth:
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    edges = (low, high) if kind == "bandpass" else low or high
    sections = signal.butter(order, edges, kind, fs=rate, output="sos")
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
    length = round(-3 / np.log10(max(slowest, 1e-3)))
    return Butterworth(sections, is_causal, length, int(estimate_ringing_samples(sections)))

"""The power of one segment of one channel, which many of a multiverse's spectra share.

Electrode sets overlap, and Welch's segments recur from one window to the next.
"""

import weakref
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128_intdigest

_MOST_BYTES = 128 << 20
_Known = dict[tuple[int, int, int], np.ndarray]
_known: dict[int, _Known] = {}


class Kernel(NamedTuple):
    """The matrix that demeans, tapers and transforms: its real columns, then its imaginary ones."""

    matrix: np.ndarray
    digest: int


class Signal(NamedTuple):
    """One channel's trials, of which `span` is wanted, and the powers `known` of its recording."""

    volts: np.ndarray
    span: slice
    channel: int
    known: _Known

    def power(self, start: int, kernel: Kernel) -> np.ndarray:
        key, (size, columns) = (self.channel, start, kernel.digest), kernel.matrix.shape
        if key in self.known:
            return self.known[key]
        parts = self.volts[:, start : start + size] @ kernel.matrix
        parts *= parts
        power = parts[:, : columns // 2] + parts[:, columns // 2 :]
        if len(self.known) * power.nbytes < _MOST_BYTES:
            self.known[key] = power
        return power


def kernel_for(tapers: np.ndarray, rate: float, frequencies: np.ndarray) -> Kernel:
    one_sided = np.isclose(frequencies, 0) | np.isclose(frequencies, rate / 2)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(tapers.shape[1]), frequencies / rate))
    waves *= np.sqrt(np.where(one_sided, 1, 2) / rate)
    kernel = np.hstack([taper[:, np.newaxis] * waves for taper in tapers])
    # Demeaning the kernel is demeaning the signal.
    kernel -= kernel.mean(axis=0)
    matrix = np.hstack([kernel.real, kernel.imag])
    return Kernel(matrix, xxh3_128_intdigest(matrix.data))


def known_of(volts: np.ndarray) -> _Known:
    """Powers are kept as long as the samples are, and only where those cannot change."""
    whole = volts if volts.base is None else volts.base
    if not isinstance(whole, np.ndarray) or whole.flags.writeable:
        return {}
    if whole.__array_interface__ != volts.__array_interface__:  # Channels are known by position.
        return {}
    if id(whole) not in _known:
        _known[id(whole)] = {}
        weakref.finalize(whole, _known.pop, id(whole))
    return _known[id(whole)]

"""Carry signals from one grid of samples to another. Sample 0 of both is at the same time."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import ndimage, signal

from manyways_pipelines.cleaning.stretches import mirrored

PASSED = 0.4  # The end of the pass band, as a share of the lower rate. The stop band starts at 0.5.
_STOP_DB = 80
_LARGEST_FACTOR = 4096
_OVERSAMPLING = 4


class Grids:
    def __init__(self, old: float, new: float) -> None:
        self.old, self.new = old, new
        ratio = Fraction(new / old).limit_denominator(_LARGEST_FACTOR)
        # A ratio that is only near would let the signal drift away from its events.
        self._is_rational = math.isclose(ratio, new / old, rel_tol=1e-12)
        if not self._is_rational:
            ratio = Fraction(math.ceil(_OVERSAMPLING * min(old, new) / old))
        self._up, self._down = ratio.as_integer_ratio()

    def nearest(self, samples: np.ndarray | int) -> np.ndarray:
        """The new samples that are nearest to old ones, rounded as an annotation's time is."""
        return np.rint(np.divide(samples, self.old) * self.new).astype(np.int64)

    def positions(self, start: int, stop: int) -> np.ndarray:
        """Where new samples lie among the old ones."""
        return np.arange(start, stop) * self.old / self.new

    @cached_property
    def _taps(self) -> np.ndarray:
        lower, fast = min(self.old, self.new), self.old * self._up
        count, beta = signal.kaiserord(_STOP_DB, (0.5 - PASSED) * lower / (fast / 2))
        count = 2 * self._down * math.ceil(count / 2 / self._down) + 1  # Delays by whole samples.
        middle = (0.5 + PASSED) / 2 * lower
        taps: np.ndarray = signal.firwin(count, middle, window=("kaiser", beta), fs=fast)
        # Unless every phase passes a constant unchanged, a large offset turns into a tone.
        phases = np.arange(count) % self._up
        taps /= np.bincount(phases, taps)[phases]
        return taps

    def band_limited(self, block: np.ndarray, first: int, start: int, stop: int) -> np.ndarray:
        """The new samples from `start` up to `stop`, of rows that begin at the old `first`."""
        up, down, half = self._up, self._down, len(self._taps) // 2
        reach = half // up + math.ceil(self.old / self.new) + 16
        origin = (first - reach) // down * down  # An old sample that a new one falls on.
        offset = block[:, :1]
        padded = mirrored(block - offset, first - origin, reach)
        fine = signal.upfirdn(self._taps, padded, up, down)
        if self._is_rational:
            shift = (half - origin * up) // down
            return np.asarray(fine[:, start + shift : stop + shift] + offset)
        places = [(self.positions(start, stop) - origin) * up + half]
        return np.array([ndimage.map_coordinates(row, places, order=5) for row in fine]) + offset

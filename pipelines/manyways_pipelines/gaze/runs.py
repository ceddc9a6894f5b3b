"""Stretches of successive samples."""

from typing import NamedTuple

import numpy as np


class Runs(NamedTuple):
    """Stretches within trials, each from its `start` up to but not including its `end`."""

    trial: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @property
    def length(self) -> np.ndarray:
        return self.end - self.start

    def where(self, keep: np.ndarray) -> "Runs":
        return Runs(self.trial[keep], self.start[keep], self.end[keep])

    def starting_in(self, span: slice) -> "Runs":
        return self.where((self.start >= span.start) & (self.start < span.stop))

    def overlapping(self, span: slice) -> "Runs":
        return self.where((self.end > span.start) & (self.start < span.stop))

    def per_trial(self, n_trials: int) -> np.ndarray:
        return np.bincount(self.trial, minlength=n_trials).astype(float)

    def mask(self, shape: tuple[int, ...], margin: int = 0) -> np.ndarray:
        """True within the runs, and for `margin` samples to either side of each."""
        covered = np.zeros(shape, dtype=bool)
        for trial, start, end in zip(*(part.tolist() for part in self), strict=True):
            covered[trial, max(start - margin, 0) : end + margin] = True
        return covered


def runs_of(mask: np.ndarray) -> Runs:
    """The stretches in which a mask of trials by samples is true."""
    changes = np.diff(mask, axis=1, prepend=False, append=False)
    trial, sample = np.divmod(np.flatnonzero(changes), changes.shape[1])
    return Runs(trial[::2], sample[::2], sample[1::2])

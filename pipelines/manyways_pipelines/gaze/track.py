"""The value that passes from `gaze.samples` to the measures read from it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from manyways_pipelines.trials import KeyedTable


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Gaze:
    """The gaze of one recording. The arrays are read-only, since branches share them.

    Attributes
    ----------
    x, y : ndarray, shape (n_trials, n_samples)
        Pixels from a corner of the screen. Both are NaN where a sample is missing.
    pupil : ndarray, shape (n_trials, n_samples), or None
        In the tracker's unit, and NaN where missing. None if it was not recorded.
    lost : ndarray of bool, shape (n_trials, n_samples)
        Where the tracker saw no eye, before any cleaning.
    rate : float
        Samples per second.
    start : float
        The time of the first sample, in seconds from the trial's event.
    centre : (float, float)
        The screen's centre in pixels.
    pixels_per_degree : float
    rows : KeyedTable
        The trials, with their metadata.
    """

    is_signal: ClassVar[bool] = True

    x: np.ndarray
    y: np.ndarray
    pupil: np.ndarray | None
    lost: np.ndarray
    rate: float
    start: float
    centre: tuple[float, float]
    pixels_per_degree: float
    rows: KeyedTable

    def __post_init__(self) -> None:
        expected = (self.rows.frame.height, self.x.shape[-1])
        for array in (self.x, self.y, self.pupil, self.lost):
            if array is not None:
                if array.shape != expected:
                    raise ValueError(f"Samples have the shape {array.shape}, not {expected}.")
                array.flags.writeable = False

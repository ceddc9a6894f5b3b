"""The part of a tracker's file that epochs lack: its calibration and validation."""

from pathlib import Path

import numpy as np

from manyways_pipelines.simulators.aoc.eyes import PIXELS_PER_DEGREE, SCREEN
from manyways_pipelines.simulators.eyelink import RATE, Tracker, write_asc
from manyways_pipelines.simulators.scalp.eyes import Eyes

_TRACKER = Tracker(SCREEN, PIXELS_PER_DEGREE, offset_ms=100_000, drift_ppm=0.0)


def write_checks(path: Path, pupil_area: float, rng: np.random.Generator) -> None:
    """An EyeLink file with both checks of each eye, and one second of steady fixation."""
    never = np.empty((0, 2))
    steady = Eyes(np.zeros((2, RATE)), RATE, never, never)
    write_asc(path, _TRACKER, steady, np.full(RATE, pupil_area), (), rng)

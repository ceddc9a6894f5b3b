"""The shape from which evoked responses are built."""

import numpy as np


def bump(times: np.ndarray, centre: float, width: float) -> np.ndarray:
    """A Hann window with a peak of 1. Unlike a Gaussian, it is exactly 0 outside its width."""
    phase = (times - centre) / width
    return np.where(np.abs(phase) < 0.5, np.cos(np.pi * phase) ** 2, 0.0)

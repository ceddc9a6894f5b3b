"""Velocities and distances. Whatever would span a missing sample is NaN."""

import numpy as np

REACH = 2  # The samples that a velocity needs to either side.


def smooth_velocity(position: np.ndarray, rate: float) -> np.ndarray:
    """Engbert and Kliegl's five-point velocity, for all but the first and last two samples."""
    velocity = position[:, 4:] - position[:, :-4]
    velocity += position[:, 3:-1] - position[:, 1:-3]
    velocity *= rate / 6
    # The formula skips the middle sample, and would bridge a gap of one.
    velocity[np.isnan(position[:, 2:-2])] = np.nan
    return velocity


def lengths(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The lengths of vectors, several times faster than `np.hypot`. Overwrites both arrays."""
    x *= x
    y *= y
    x += y
    return np.sqrt(x, out=x)

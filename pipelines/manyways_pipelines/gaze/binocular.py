"""The mean of two eyes."""

import numpy as np


def mean_of_eyes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Average two arrays of trials by samples, without a jump where one of them is NaN.

    The eyes never quite agree, so falling back on one would look like a saccade. The eye that
    remains is shifted by half their difference, which is interpolated over the gap.
    """
    mean = (left + right) / 2
    no_left, no_right = np.isnan(left), np.isnan(right)
    alone, both = no_left ^ no_right, ~(no_left | no_right)
    trials = np.flatnonzero(alone.any(axis=1))
    usual = 0.0
    if both.any() and not both[trials].any(axis=1).all():
        usual = float(np.median((left - right)[both])) / 2
    for trial in trials:
        wanted, known = np.flatnonzero(alone[trial]), np.flatnonzero(both[trial])
        half = (left[trial, known] - right[trial, known]) / 2
        shift = np.interp(wanted, known, half) if len(known) else usual
        mean[trial, wanted] = np.where(
            no_left[trial, wanted], right[trial, wanted] + shift, left[trial, wanted] - shift
        )
    return mean

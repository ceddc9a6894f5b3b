"""Measures of where the eye is, how far it moves and how wide its pupil is."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.gaze.motion import lengths, smooth_velocity
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.gaze.windows import (
    BASELINE_WINDOW,
    Baseline,
    count_true,
    mean,
    measure,
    total,
)
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable

# Far below any tracker's resolution. Left as it is, a still eye's rounding error would pass for
# a baseline, and give a huge ratio in place of a missing one.
_ROUNDING = 1e-9


def deviation(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    note: Note = warn,
) -> KeyedTable:
    """Measure each trial's mean distance from the centre of the screen, in pixels.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    """

    def summary(span: slice, valid: np.ndarray) -> np.ndarray:
        distance = lengths(gaze.x[:, span] - gaze.centre[0], gaze.y[:, span] - gaze.centre[1])
        return _rounded(mean(distance, valid))

    return measure(gaze, "Deviation", summary, window, baseline, baseline_window, note, variant=())


def scan_path(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    note: Note = warn,
) -> KeyedTable:
    """Sum each trial's steps between successive valid samples, in pixels.

    Before a baseline ratio, each path is divided by the time that its steps took.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    """

    def summary(span: slice, valid: np.ndarray) -> np.ndarray:
        steps = lengths(np.diff(gaze.x[:, span]), np.diff(gaze.y[:, span]))
        taken = valid[:, 1:] & valid[:, :-1]
        path, count = _rounded(total(steps, taken)), count_true(taken)
        return np.where(count, path, np.nan) if baseline == "raw" else path * gaze.rate / count

    return measure(
        gaze,
        "Scan path length",
        summary,
        window,
        baseline,
        baseline_window,
        note,
        variant=baseline == "raw",
    )


def velocity(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    note: Note = warn,
) -> KeyedTable:
    """Measure each trial's mean speed, in pixels per second.

    Each speed comes from five successive valid samples of the window, as
    (x[n+2] + x[n+1] - x[n-1] - x[n-2]) * rate / 6 on either axis.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    """

    def summary(span: slice, _: np.ndarray) -> np.ndarray:
        speed = lengths(*(smooth_velocity(axis[:, span], gaze.rate) for axis in (gaze.x, gaze.y)))
        return _rounded(mean(speed, ~np.isnan(speed)))

    return measure(gaze, "Velocity", summary, window, baseline, baseline_window, note, variant=())


def bcea(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    coverage: Annotated[float, Field(gt=0, lt=1)] = 0.95,
    note: Note = warn,
) -> KeyedTable:
    """Measure each trial's bivariate contour ellipse area, in square pixels.

    This is 2 k π sd_x sd_y √(1 - r²), with k = -ln(1 - coverage) and sample SDs.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    coverage : float
        The share of normally distributed samples that the ellipse would hold. Default: 0.95.
    """
    if not 0 < coverage < 1:
        raise RecordingError(f"`coverage` is {coverage:g}. Give a share between 0 and 1.")

    def summary(span: slice, valid: np.ndarray) -> np.ndarray:
        x, y = (axis[:, span] - mean(axis[:, span], valid)[:, None] for axis in (gaze.x, gaze.y))
        x[~valid] = y[~valid] = 0
        xx, yy, xy = (np.einsum("ij,ij->i", a, b) for a, b in ((x, x), (y, y), (x, y)))
        determinant = xx * yy - xy * xy
        determinant[determinant < 1e-12 * xx * yy] = 0  # The samples lie on a line.
        spread = _rounded(np.sqrt(determinant) / (count_true(valid) - 1))
        return -2 * math.log1p(-coverage) * math.pi * spread

    return measure(gaze, "BCEA", summary, window, baseline, baseline_window, note, variant=coverage)


def pupil_size(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    note: Note = warn,
) -> KeyedTable:
    """Measure each trial's mean pupil size, in the tracker's unit.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    """

    def sizes(span: slice) -> np.ndarray:
        if gaze.pupil is None:
            raise RecordingError(
                "No pupil channel was found. Name it with `channels` in `gaze.samples`."
            )
        return gaze.pupil[:, span]

    return measure(
        gaze,
        "Pupil size",
        lambda span, valid: mean(sizes(span), valid),
        window,
        baseline,
        baseline_window,
        note,
        valid=lambda span: ~np.isnan(sizes(span)),
    )


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.where(values < _ROUNDING, 0.0, values)

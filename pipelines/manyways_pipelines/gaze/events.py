"""Measures that count what the eye does: microsaccades, saccades, fixations and blinks."""

import math
from collections.abc import Callable

import numpy as np

from manyways_pipelines.errors import RecordingError, check_interval
from manyways_pipelines.gaze.detection import Movements, movements
from manyways_pipelines.gaze.motion import REACH
from manyways_pipelines.gaze.runs import Runs, runs_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.gaze.windows import BASELINE_WINDOW, Baseline, Summary, count_true, measure
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive, check_not_negative, check_positive
from manyways_pipelines.sampling import first_sample_from
from manyways_pipelines.trials import KeyedTable

_UNDETECTABLE = "the gaze is too still or too broken up to set a threshold of speed and apply it"


def microsaccade_rate(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    threshold: Positive = 6.0,
    min_duration: NotNegative = 0.012,
    max_amplitude: Positive | None = None,
    note: Note = warn,
) -> KeyedTable:
    """Count each trial's microsaccades (Engbert and Kliegl 2003), per second of valid samples.

    A microsaccade belongs to the window in which it starts.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    threshold : float
        The speed that marks a saccade, in median-based SDs of the trial's velocity. Default: 6.
    min_duration : float
        Seconds for which the speed must stay above that. Default: 0.012.
    max_amplitude : float, optional
        Count only movements smaller than this, in degrees. By default, any size counts.

    References
    ----------
    .. [1] Engbert, R., & Kliegl, R. (2003). Microsaccades uncover the orientation of covert
       attention. Vision Research, 43(9), 1035–1045.
    """
    limit = math.inf if max_amplitude is None else max_amplitude
    if not limit > 0:
        raise RecordingError(f"`max_amplitude` is {limit:g}. Give a number of degrees above 0.")

    def select(found: Movements, span: slice) -> Runs:
        return found.runs.where(found.degrees < limit).starting_in(span)

    summary = _counter(gaze, select, threshold, min_duration, per_second=True)
    return measure(
        gaze,
        "Microsaccade rate",
        summary,
        window,
        baseline,
        baseline_window,
        note,
        undefined=_UNDETECTABLE,
    )


def saccades(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    threshold: Positive = 6.0,
    min_duration: NotNegative = 0.012,
    min_amplitude: NotNegative = 1.0,
    note: Note = warn,
) -> KeyedTable:
    """Count the saccades that start in each trial's window.

    Before a baseline ratio, each count is divided by the valid time.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    threshold : float
        The speed that marks a saccade, in median-based SDs of the trial's velocity. Default: 6.
    min_duration : float
        Seconds for which the speed must stay above that. Default: 0.012.
    min_amplitude : float
        The smallest movement that counts as a saccade, in degrees. Default: 1.

    References
    ----------
    .. [1] Engbert, R., & Kliegl, R. (2003). Microsaccades uncover the orientation of covert
       attention. Vision Research, 43(9), 1035–1045.
    """
    check_not_negative(min_amplitude=min_amplitude)

    def select(found: Movements, span: slice) -> Runs:
        return found.runs.where(found.degrees >= min_amplitude).starting_in(span)

    summary = _counter(gaze, select, threshold, min_duration, per_second=baseline != "raw")
    return measure(
        gaze,
        "The count of saccades",
        summary,
        window,
        baseline,
        baseline_window,
        note,
        undefined=_UNDETECTABLE,
    )


def fixations(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    threshold: Positive = 6.0,
    min_duration: NotNegative = 0.012,
    min_amplitude: NotNegative = 1.0,
    min_fixation: NotNegative = 0.05,
    note: Note = warn,
) -> KeyedTable:
    """Count the fixations that reach into each trial's window, so that a steady eye has one.

    A fixation is a stretch of valid samples that no saccade interrupts. A baseline ratio compares
    the fixations that start per valid second, since one under way would weigh more in a short span.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    threshold : float
        The speed that marks a saccade, in median-based SDs of the trial's velocity. Default: 6.
    min_duration : float
        Seconds for which the speed must stay above that. Default: 0.012.
    min_amplitude : float
        The smallest movement that ends a fixation, in degrees. Default: 1.
    min_fixation : float
        The shortest fixation, in seconds. Default: 0.05.

    References
    ----------
    .. [1] Engbert, R., & Kliegl, R. (2003). Microsaccades uncover the orientation of covert
       attention. Vision Research, 43(9), 1035–1045.
    """
    check_not_negative(min_amplitude=min_amplitude, min_fixation=min_fixation)

    def select(found: Movements, span: slice) -> Runs:
        moving = found.runs.where(found.degrees >= min_amplitude).mask(gaze.x.shape)
        still = runs_of(~(moving | np.isnan(gaze.x)))
        still = still.where(still.length >= first_sample_from(min_fixation, gaze.rate))
        if baseline == "raw":
            return still.overlapping(span)
        return still.where(still.start > 0).starting_in(span)

    summary = _counter(gaze, select, threshold, min_duration, per_second=baseline != "raw")
    return measure(
        gaze,
        "The count of fixations",
        summary,
        window,
        baseline,
        baseline_window,
        note,
        undefined=_UNDETECTABLE,
    )


def blinks(
    gaze: Gaze,
    *,
    window: tuple[float, float],
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    duration: tuple[NotNegative, Positive] = (0.05, 0.5),
    note: Note = warn,
) -> KeyedTable:
    """Count the blinks that start in each trial's window.

    A blink is a loss of the eye, or of both if they were averaged. Cleaning does not change the
    count. Valid time is all but the longer losses; counts are divided by it before a ratio.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds from the trial's event; the end is left out.
    baseline : "raw", "dB" or "percent"
        `raw`, the default, takes no baseline. The others give the change from the trial's own.
    baseline_window : (float, float)
        Start and end of that baseline. Default: -0.5 to -0.25 s.
    duration : (float, float)
        The shortest and the longest loss that is a blink, in seconds. Default: 0.05 to 0.5.
    """
    check_interval("duration", duration)

    def losses() -> tuple[Runs, Runs]:
        gaps = runs_of(gaze.lost)
        too_long = gaps.length > -first_sample_from(-duration[1], gaze.rate)
        too_long |= gaps.length == gaze.lost.shape[1]
        long_enough = gaps.length >= first_sample_from(duration[0], gaze.rate)
        # A loss at the first sample began before the epoch.
        return gaps.where(long_enough & ~too_long & (gaps.start > 0)), gaps.where(too_long)

    def summary(span: slice, valid: np.ndarray) -> np.ndarray:
        counts = losses()[0].starting_in(span).per_trial(len(valid))
        return counts if baseline == "raw" else counts * gaze.rate / count_true(valid)

    return measure(
        gaze,
        "The count of blinks",
        summary,
        window,
        baseline,
        baseline_window,
        note,
        valid=lambda span: ~losses()[1].mask(gaze.lost.shape)[:, span],
    )


def _counter(
    gaze: Gaze,
    select: Callable[[Movements, slice], Runs],
    threshold: float,
    min_duration: float,
    *,
    per_second: bool,
) -> Summary:
    check_positive(threshold=threshold)
    check_not_negative(min_duration=min_duration)

    def summary(span: slice, valid: np.ndarray) -> np.ndarray:
        found = movements(gaze, threshold, min_duration)
        counts = select(found, span).per_trial(len(valid))
        # Without an unbroken stretch as long as a saccade, finding none says nothing.
        stretches = runs_of(valid)
        needed = 2 * REACH + max(first_sample_from(min_duration, gaze.rate), 1)
        could_find = stretches.where(stretches.length >= needed).per_trial(len(valid)) > 0
        counts[~(found.measurable & could_find)] = np.nan
        return counts * gaze.rate / count_true(valid) if per_second else counts

    return summary

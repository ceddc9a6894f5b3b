"""A gaze measure over time."""

import math
from typing import Literal, get_args

import numpy as np

from manyways_pipelines.arrays.cells import Per, cell_means, cells_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.errors import RecordingError, check_interval, suggest
from manyways_pipelines.gaze.detection import movements
from manyways_pipelines.gaze.motion import REACH, lengths, smooth_velocity
from manyways_pipelines.gaze.spans import check_gaze, span_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.gaze.windows import BASELINE_WINDOW
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import NotNegative, Positive, check_positive
from manyways_pipelines.sampling import first_sample_from

Measure = Literal["deviation", "scan_path", "velocity", "microsaccade_rate", "pupil_size"]
Baseline = Literal["raw", "subtract", "dB", "percent"]

_UNITS = dict(zip(get_args(Measure), ("px", "px/s", "px/s", "1/s", "a.u."), strict=True))
_LEAST_SHARE = 0.5
_ROUNDING = 1e-9  # A still eye's rounding error must not pass for a baseline.


def course(
    gaze: Gaze,
    *,
    measure: Measure,
    window: tuple[float, float] | None = None,
    length: Positive = 0.1,
    time_step: Positive = 0.02,
    per: Per | None = None,
    baseline: Baseline = "raw",
    baseline_window: tuple[float, float] = BASELINE_WINDOW,
    threshold: Positive = 6.0,
    min_duration: NotNegative = 0.012,
    max_amplitude: Positive | None = None,
    note: Note = warn,
) -> Field:
    """Follow a gaze measure over time in a sliding window, for trials or cells of them.

    A window in which under half of the samples are valid gives no value.

    Parameters
    ----------
    measure : "deviation", "scan_path", "velocity", "microsaccade_rate" or "pupil_size"
        As the step of that name defines it. The scan path is per second of valid time.
    window : (float, float), optional
        First and last time. Default: all at which the sliding window lies within the epochs.
    length : float
        The sliding window in seconds, centred on each time. Default: 0.1.
    time_step : float
        Seconds between values, counted from 0 s. Default: 0.02.
    per : str or list of str, optional
        Metadata columns within which trials are averaged, before any baseline. An empty list
        averages them all. By default, single trials are kept.
    baseline : "raw", "subtract", "dB" or "percent"
        For a value P and its row's baseline B: P (the default), P − B, 10 log10(P / B), or
        100 (P − B) / B.
    baseline_window : (float, float)
        Start and end of that baseline; the end is left out. Default: -0.5 to -0.25 s.
    threshold : float
        For `microsaccade_rate`: the speed of a saccade, in median-based SDs. Default: 6.
    min_duration : float
        For `microsaccade_rate`: seconds for which the speed must stay above that. Default: 0.012.
    max_amplitude : float, optional
        For `microsaccade_rate`: count only movements smaller than this, in degrees.

    References
    ----------
    .. [1] For `measure: microsaccade_rate`: Engbert, R., & Kliegl, R. (2003). Microsaccades
       uncover the orientation of covert attention. Vision Research, 43(9), 1035–1045.
    """
    check_gaze(gaze)
    for option, value, kind in (("measure", measure, Measure), ("baseline", baseline, Baseline)):
        if value not in get_args(kind):
            hint = suggest(value, get_args(kind))
            raise RecordingError(f'There is no {option} "{value}". {hint}')
    check_positive(length=length, time_step=time_step, threshold=threshold)
    times, spans = _sliding(gaze, window, length, time_step)
    if baseline != "raw":  # It goes along as one more window.
        quiet = span_of(gaze, "baseline_window", baseline_window)
        spans = np.vstack([spans, [quiet.start, quiet.stop]])
    if measure == "microsaccade_rate":
        samples = _onsets(gaze, threshold, min_duration, max_amplitude or math.inf)
    else:
        samples = _samples(gaze, measure)
    values, rows = _window_means(samples, spans), gaze.rows

    present = ~np.isnan(values)
    if baseline != "raw":
        # A cell's course and its baseline are to be of the same trials.
        present &= present[:, -1:]
        if count := int((~present[:, -1]).sum()):
            message = "Trials have no course, since under half of their baseline is valid."
            note("sparse_baseline", message, count)
    counted = present[:, : len(times)].any(axis=1)
    has_baseline = present[:, -1] | (baseline == "raw")
    if count := int((~present.all(axis=1) & has_baseline).sum()):
        message = "Trials have no value where under half of the sliding window can be measured."
        note("sparse_window", message, count)
    if per is not None:
        cells = cells_of(rows, per, note)
        values, rows = cell_means(values, present, cells, 1), cells.rows(counted)
    if baseline != "raw":
        values = _related(values[:, :-1], values[:, -1:], baseline, note)
    unit = baseline if baseline in ("dB", "percent") else _UNITS[measure]
    return Field(values[:, np.newaxis, np.newaxis], rows, ("gaze",), {}, None, times, unit)


def _sliding(
    gaze: Gaze, window: tuple[float, float] | None, length: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and for each the first sample of its window and the one after its last."""
    if min(length, step) * gaze.rate < 1 - 1e-6:
        raise RecordingError(
            f"`length` and `time_step` are {length:g} and {step:g} s. Neither may be under one "
            f"sample, which is {1 / gaze.rate:g} s."
        )
    end = gaze.start + gaze.x.shape[1] / gaze.rate
    widest = (gaze.start + length / 2, end - length / 2)
    if window is not None:
        check_interval("window", window)
    low, high = window or widest
    first, last = first_sample_from(low, 1 / step), -first_sample_from(-high, 1 / step)
    times = np.arange(first, last + 1) * step
    ends = times[:, np.newaxis] + (-length / 2, length / 2) - gaze.start
    spans = np.array([[first_sample_from(time, gaze.rate) for time in pair] for pair in ends])
    if not len(times) or spans.min() < 0 or spans.max() > gaze.x.shape[1]:
        raise RecordingError(
            f"The epochs cover {gaze.start:g} to {end:g} s. Give a `window` that holds a multiple "
            f"of `time_step`, and keeps half of `length` ({length / 2:g} s) from both ends."
        )
    return times, spans


def _samples(gaze: Gaze, measure: str) -> np.ndarray:
    """The quantity whose mean is the measure, as trials by samples, and NaN where not valid."""
    if measure == "deviation":
        return lengths(gaze.x - gaze.centre[0], gaze.y - gaze.centre[1])
    if measure == "scan_path":
        steps = (np.diff(axis, append=np.nan) for axis in (gaze.x, gaze.y))
        return gaze.rate * lengths(*steps)
    if measure == "velocity":
        speed = np.full(gaze.x.shape, np.nan)
        axes = (smooth_velocity(axis, gaze.rate) for axis in (gaze.x, gaze.y))
        speed[:, REACH:-REACH] = lengths(*axes)
        return speed
    if gaze.pupil is None:
        raise RecordingError(
            "No pupil channel was found. Name it with `channels` in `gaze.samples`."
        )
    return gaze.pupil


def _onsets(gaze: Gaze, threshold: float, min_duration: float, limit: float) -> np.ndarray:
    found = movements(gaze, threshold, min_duration)
    runs, onsets = found.runs.where(found.degrees < limit), np.zeros(gaze.x.shape)
    onsets[runs.trial, runs.start] = gaze.rate
    # Where there is no speed, finding no movement says nothing.
    onsets[np.isnan(_samples(gaze, "velocity")) | ~found.measurable[:, np.newaxis]] = np.nan
    return onsets


def _window_means(samples: np.ndarray, spans: np.ndarray) -> np.ndarray:
    valid = ~np.isnan(samples)
    first, end = spans.T

    def sums(values: np.ndarray) -> np.ndarray:
        running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        return running[:, end] - running[:, first]

    counts = sums(valid)
    enough = counts >= np.maximum(_LEAST_SHARE * (end - first), 1)
    means = sums(np.where(valid, samples, 0)) / np.where(enough, counts, np.nan)
    return np.where(np.abs(means) < _ROUNDING, 0.0, means)


def _related(values: np.ndarray, base: np.ndarray, baseline: str, note: Note) -> np.ndarray:
    if baseline == "subtract":
        return values - base
    with np.errstate(all="ignore"):
        change = 10 * np.log10(values / base) if baseline == "dB" else 100 * (values / base - 1)
    undefined = ~np.isfinite(change)
    if count := int((undefined & ~np.isnan(values + base)).any(axis=1).sum()):
        message = "Rows lost values, since their baseline is zero or, for dB, the value is."
        note("undefined_ratio", message, count)
    return np.where(undefined, np.nan, change)

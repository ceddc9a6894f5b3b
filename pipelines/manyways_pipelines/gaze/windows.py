"""What all measures share: a window, a baseline, and the reasons for a missing value."""

from collections.abc import Callable, Hashable
from typing import Literal, get_args
from weakref import WeakKeyDictionary

import numpy as np

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.gaze.spans import check_gaze, span_of
from manyways_pipelines.gaze.track import Gaze
from manyways_pipelines.notes import Note
from manyways_pipelines.sampling import first_sample_from
from manyways_pipelines.trials import KeyedTable, with_values

Baseline = Literal["raw", "dB", "percent"]

# Given a span of samples and which of them are valid, a number for each trial, or NaN.
Summary = Callable[[slice, np.ndarray], np.ndarray]

BASELINE_WINDOW = (-0.5, -0.25)
_LEAST_IN_WINDOW, _LEAST_IN_BASELINE = 0.1, 0.04
# Baseline options share their windows' summaries, and latencies share their baselines'.
_summaries: WeakKeyDictionary[Gaze, dict[Hashable, np.ndarray]] = WeakKeyDictionary()


def measure(
    gaze: Gaze,
    name: str,
    summary: Summary,
    window: tuple[float, float],
    baseline: Baseline,
    baseline_window: tuple[float, float],
    note: Note,
    *,
    valid: Callable[[slice], np.ndarray] | None = None,
    variant: Hashable = None,
    undefined: str = "its valid samples are too scattered to measure a movement",
) -> KeyedTable:
    """Summarise each trial's window, against its own baseline if asked.

    Each missing trial is counted in one note, under the first reason that applies. `valid`
    defaults to the samples with a position, and `undefined` is why `summary` may give NaN.
    Given a `variant`, summaries are remembered: it and `name` must then tell them all apart.
    """
    check_gaze(gaze)
    if baseline not in get_args(Baseline):
        raise RecordingError(
            f'There is no baseline "{baseline}". {suggest(baseline, get_args(Baseline))}'
        )
    missing = np.zeros(len(gaze.x), dtype=bool)

    def lose(trials: np.ndarray, code: str, reason: str) -> None:
        if count := int((trials & ~missing).sum()):
            note(code, f"{name} is missing for trials where {reason}.", count)
            missing[trials] = True

    def summarise(option: str, limits: tuple[float, float], least: float) -> np.ndarray:
        span, needed = _span(gaze, option, limits, least)
        usable = ~np.isnan(gaze.x[:, span]) if valid is None else valid(span)
        place = f"the {option.removesuffix('_window')} ({limits[0]:g} to {limits[1]:g} s)"
        lose(
            count_true(usable) < needed,
            f"sparse_{option.removesuffix('_window')}",
            f"{place} has under {1000 * least:g} ms of valid samples",
        )
        known = _summaries.setdefault(gaze, {}) if variant is not None else {}
        if (key := (name, variant, span.start, span.stop)) not in known:
            known[key] = summary(span, usable)
        values = known[key]
        lose(np.isnan(values), "undefined_measure", f"{place} gives none: {undefined}")
        return values

    with np.errstate(divide="ignore", invalid="ignore"):
        values = summarise("window", window, _LEAST_IN_WINDOW)
        if baseline != "raw":
            base = summarise("baseline_window", baseline_window, _LEAST_IN_BASELINE)
            if baseline == "dB":
                values = 10 * np.log10(np.where(base > 0, values / base, np.nan))
                why = "it or its baseline is not above zero"
            else:
                values, why = 100 * (values - base) / np.abs(base), "its baseline is zero"
            lose(
                ~np.isfinite(values),
                "undefined_ratio",
                f"the {baseline} change in {window[0]:g} to {window[1]:g} s is undefined: {why}",
            )
    return with_values(gaze.rows, np.where(missing, np.nan, values))


def count_true(mask: np.ndarray) -> np.ndarray:
    """The number of true samples in each trial."""
    return mask.sum(axis=1, dtype=np.int32)


def total(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each trial's sum over its valid samples."""
    return np.add.reduce(values, axis=1, where=valid)


def mean(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each trial's mean over its valid samples, or NaN if it has none."""
    return total(values, valid) / count_true(valid)


def _span(gaze: Gaze, option: str, limits: tuple[float, float], least: float) -> tuple[slice, int]:
    """The samples between two times, and how many of them must be valid."""
    span, needed = span_of(gaze, option, limits), first_sample_from(least, gaze.rate)
    if span.stop - span.start < needed:
        raise RecordingError(
            f"`{option}` is too short to hold the {1000 * least:g} ms of valid samples that a "
            "trial needs. Lengthen it."
        )
    return span, needed

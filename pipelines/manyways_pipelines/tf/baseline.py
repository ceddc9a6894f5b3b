"""Power relative to a baseline."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from manyways_pipelines.arrays.axes import inner_span, times_of
from manyways_pipelines.arrays.cells import Per, cells_of, trials_behind
from manyways_pipelines.arrays.difference import unit_of_difference
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.tf.maps import LOG_RATIO, check_map, check_power
from manyways_pipelines.trials import KeyedTable

Mode = Literal["raw", "subtract", "ratio", "logratio", "dB", "percent", "zscore"]

_RATIOS = {"ratio": "ratio", "logratio": LOG_RATIO, "dB": "dB", "percent": "percent"}


def baseline(
    field: Field,
    *,
    window: tuple[float, float],
    mode: Mode = "dB",
    per: Per | None = None,
    note: Note = warn,
) -> Field:
    """Relate time-frequency power to its mean in a baseline, for each channel and frequency.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds. The times within it count, with both ends.
    mode : "raw", "subtract", "ratio", "logratio", "dB", "percent" or "zscore"
        For power P and the baseline's mean B and standard deviation S: P, P − B, P / B,
        log10(P / B), 10 log10(P / B) (the default), 100 (P − B) / B, or (P − B) / S.
    per : str or list of str, optional
        Columns within which rows share the mean baseline of all their trials. An empty list
        pools the recording. By default each row has its own.
    """
    if mode not in get_args(Mode):
        raise RecordingError(f'There is no mode "{mode}". {suggest(mode, get_args(Mode))}')
    check_map(field)
    if mode == "raw":
        return field
    if mode in _RATIOS:
        check_power(field, f"`mode: {mode}`", "Use `subtract`, or take the baseline earlier.")
    quiet = field.values[..., inner_span(times_of(field), window)]
    if mode == "zscore" and quiet.shape[-1] < 2:
        raise RecordingError("`zscore` needs two or more times in the baseline. Widen `window`.")
    if per is not None:
        quiet = _pooled(quiet, field.rows, per, note)
    with np.errstate(all="ignore"):
        level = quiet.mean(axis=-1, keepdims=True)
        values = field.values / level if mode in _RATIOS else field.values - level
        if mode in ("logratio", "dB"):
            # NumPy vectorises the natural logarithm, but not always the common one.
            np.log(values, out=values)
            values *= (10 if mode == "dB" else 1) / np.log(10)
        elif mode == "percent":
            values -= 1
            values *= 100
        elif mode == "zscore":
            values /= quiet.std(axis=-1, keepdims=True)
    lost = 0
    for new, old in zip(values, field.values, strict=True):
        if (undefined := ~np.isfinite(new)).any():
            new[undefined] = np.nan
            lost += bool(np.isfinite(old[undefined]).any())
    if lost:
        note("undefined_ratio", "Rows lost values, since their baseline is zero or missing.", lost)
    unit = "z" if mode == "zscore" else _RATIOS.get(mode, unit_of_difference(field.unit))
    return replace(field, values=values, unit=unit)


def _pooled(quiet: np.ndarray, rows: KeyedTable, per: Per, note: Note) -> np.ndarray:
    """For each row, the baseline's time course over all the trials of its cell."""
    present = np.isfinite(quiet).all(axis=-1, keepdims=True)
    weights = present * trials_behind(rows).reshape(-1, 1, 1, 1)
    weighted, pooled = np.where(present, quiet, 0) * weights, np.full(quiet.shape, np.nan)
    with np.errstate(invalid="ignore"):
        for own in cells_of(rows, per, note).members:
            pooled[own] = weighted[own].sum(axis=0) / weights[own].sum(axis=0)
    return pooled

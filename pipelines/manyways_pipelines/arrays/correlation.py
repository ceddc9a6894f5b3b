"""How two time courses go together within trials, at a range of lags."""

import numpy as np

from manyways_pipelines.arrays.axes import TIME_SLACK, band_span, nearest_span, rate_of, times_of
from manyways_pipelines.arrays.cells import Per, cell_means, cells_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels, channel_mean, select
from manyways_pipelines.eeg.bands import Band, band_limits
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Positive, check_positive
from manyways_pipelines.sampling import first_sample_from
from manyways_pipelines.trials import KeyedTable

_FEWEST_PAIRS = 4


def cross_correlation(
    first: Field,
    second: Field,
    peak: float | None = None,
    *,
    max_lag: Positive = 0.5,
    window: tuple[float, float] | None = None,
    band: Band | None = None,
    channels: Channels = "all",
    remove_mean: Per | None = None,
    note: Note = warn,
) -> Field:
    """Correlate two time courses within each trial, at each lag.

    The value is Pearson's r of the first at t + lag with the second at t, so at a positive lag the
    first comes later. Each input is first averaged over its channels and frequencies.

    Parameters
    ----------
    max_lag : float
        The longest lag to either side, in seconds. Default: 0.5.
    window : (float, float), optional
        First and last time of both courses. Default: all times, which must then be the same.
    band : (float, float) or {around_peak: (float, float)}, optional
        The frequencies of the first input. `around_peak` counts them from the third input, a peak
        frequency. Default: all.
    channels : "occipital", "posterior", "all" or list of str
        The channels of the first input. Default: all.
    remove_mean : str or list of str, optional
        Columns within which the mean course is subtracted from each trial, since two responses to
        one event correlate without being coupled. An empty list pools the recording.
    """
    check_positive(max_lag=max_lag)
    limits = band_limits(band, peak, note) if isinstance(band, dict) else band
    rows, times, a = _course(first, channels, limits, window, note)
    others, their_times, b = _course(second, "all", None, window, note)
    _check_times(times, their_times)
    b = _matched(b, others, rows, note)
    rate = rate_of(times)
    reach = -first_sample_from(-max_lag, rate)
    if not 1 <= reach <= len(times) // 2:
        raise RecordingError(
            f"`max_lag` is {max_lag:g} s. Give it from one time step ({1 / rate:g} s) to half of "
            f"the window ({len(times) // 2 / rate:g} s)."
        )
    if remove_mean is not None:
        a, b = _residuals((a, b), rows, remove_mean, note)
    lags, size = np.arange(-reach, reach + 1), len(times)
    values = np.column_stack(
        [
            _pearson(a[:, max(k, 0) : size + min(k, 0)], b[:, max(-k, 0) : size - max(k, 0)])
            for k in range(-reach, reach + 1)
        ]
    )
    if count := int(np.isnan(values).any(axis=1).sum()):
        message = "Rows have no r at lags where a course is constant, or under half is present."
        note("undefined_correlation", message, count)
    return Field(values[:, np.newaxis, np.newaxis], rows, ("pair",), {}, None, lags / rate, "r")


def _course(
    field: object,
    channels: Channels,
    band: tuple[float, float] | None,
    window: tuple[float, float] | None,
    note: Note,
) -> tuple[KeyedTable, np.ndarray, np.ndarray]:
    selection = select(field, channels, note)
    whole = selection.whole
    part = selection.part(band_span(whole, band), nearest_span(times_of(whole), window))
    return whole.rows, times_of(part), channel_mean(part, note).mean(axis=1)


def _check_times(times: np.ndarray, others: np.ndarray) -> None:
    if times.shape != others.shape or np.abs(times - others).max() > TIME_SLACK:
        spelled = (f"{len(t)} from {t[0]:g} to {t[-1]:g} s" for t in (times, others))
        raise RecordingError(
            f"The two inputs have different times: {' and '.join(spelled)}. Give both the same "
            "`time_step`, and give a `window` that both cover."
        )
    if len(times) < 2 * _FEWEST_PAIRS:
        raise RecordingError(
            f"A correlation over lags needs {2 * _FEWEST_PAIRS} times, and there are "
            f"{len(times)}. Widen `window`, or shorten the inputs' `time_step`."
        )


def _matched(values: np.ndarray, own: KeyedTable, wanted: KeyedTable, note: Note) -> np.ndarray:
    """The rows of `values` in the order of `wanted`, by their keys."""
    if set(own.keys) != set(wanted.keys):
        raise RecordingError(
            f"The first input's rows are told apart by {listed(wanted.keys) or 'nothing'}, and the "
            f"second's by {listed(own.keys) or 'nothing'}. Give both the same `per`, or neither."
        )
    if not wanted.keys:
        return values
    places = {key: row for row, key in enumerate(own.frame.select(wanted.keys).rows())}
    found = np.array([places.get(key, -1) for key in wanted.frame.select(wanted.keys).rows()])
    if not (shared := int((found >= 0).sum())):
        raise RecordingError("The two inputs have no row in common. Check `from`.")
    if count := len(found) + len(places) - 2 * shared:
        note("no_partner", "Rows that only one input has give no correlation.", count)
    return np.where(found[:, np.newaxis] >= 0, values[found], np.nan)


def _residuals(
    courses: tuple[np.ndarray, ...], rows: KeyedTable, per: Per, note: Note
) -> list[np.ndarray]:
    cells, results = cells_of(rows, per, note), []
    for values in courses:
        residuals = np.full(values.shape, np.nan)
        means = cell_means(values, np.isfinite(values), cells, 2)
        for mean, own in zip(means, cells.members, strict=True):
            residuals[own] = values[own] - mean
        # Trials that are all alike leave rounding error, which would correlate.
        residuals[np.abs(residuals) <= 1e-12 * np.abs(values)] = 0
        results.append(residuals)
    return results


def _pearson(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For each row, over the times that both have."""
    both = np.isfinite(a) & np.isfinite(b)
    count = both.sum(axis=1, keepdims=True)
    defined = count[:, 0] >= max(a.shape[1] / 2, _FEWEST_PAIRS)
    scaled = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for values in (np.where(both, a, 0), np.where(both, b, 0)):
            centred = np.where(both, values - values.sum(axis=1, keepdims=True) / count, 0)
            spread = np.linalg.norm(centred, axis=1, keepdims=True)
            defined &= spread[:, 0] > 1e-10 * np.linalg.norm(values, axis=1)
            scaled.append(centred / spread)
        return np.where(defined, np.einsum("ij,ij->i", *scaled).clip(-1, 1), np.nan)

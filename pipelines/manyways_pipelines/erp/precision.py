"""The standardised measurement error: how far a measure would vary over repeats of a session."""

from typing import Annotated, Literal, get_args

import numpy as np
import pydantic
from mne import BaseEpochs

from manyways_pipelines.arrays.axes import nearest_span, times_of
from manyways_pipelines.arrays.cells import Per, averaged_rows, cells_of
from manyways_pipelines.arrays.difference import Compare, Contrast, contrast_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.arrays.selection import Channels
from manyways_pipelines.erp.peaks import Polarity, search_in
from manyways_pipelines.erp.waves import complete_trials, select_trials
from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.options import Count, NotNegative, check_count
from manyways_pipelines.trials import KeyedTable, with_values

Measure = Literal["mean_amplitude", "peak_amplitude", "peak_latency"]


def standard_error(
    epochs: BaseEpochs | Field,
    *,
    window: tuple[float, float],
    channels: Channels = "all",
    per: Per = ("condition",),
    compare: Compare | None = None,
    measure: Measure = "mean_amplitude",
    polarity: Polarity = "positive",
    local: bool = False,
    neighbourhood: NotNegative = 0,
    minimum: Count = 2,
    draws: Annotated[int, pydantic.Field(ge=2, le=100_000)] = 1000,
    rng: np.random.Generator,
    note: Note = warn,
) -> KeyedTable:
    """Estimate the standardised measurement error of each cell's or difference's ERP measure.

    It is the standard error over trials: analytic for a mean amplitude, and bootstrapped for peaks.

    Parameters
    ----------
    window : (float, float)
        Start and end in seconds, both included, each rounded to the nearest sample.
    channels : "occipital", "posterior", "all" or list of str
        The measure is of their mean. Default: all good EEG channels.
    per : str or list of str
        The metadata columns that define a cell. Default: `condition`.
    compare : {column: [level, level]}, optional
        Measure the difference wave. The column is added to `per`.
    measure : "mean_amplitude", "peak_amplitude" or "peak_latency"
        The error is in its unit: µV, or seconds. Default: `mean_amplitude`.
    polarity : "positive", "negative" or "either"
        For peaks, as in `erp.peak_amplitude`.
    local : bool
        For peaks, as in `erp.peak_amplitude`.
    neighbourhood : float
        For peaks, as in `erp.peak_amplitude`.
    minimum : int
        A cell with fewer trials has no error. At least 2, which is the default.
    draws : int
        For peaks: how often each cell's trials are resampled. Default: 1,000.

    References
    ----------
    .. [1] Luck, S. J., Stewart, A. X., Simmons, A. M., & Rhemtulla, M. (2021). Standardized
       measurement error: A universal metric of data quality for averaged event-related potentials.
       Psychophysiology, 58(6), e13793. https://doi.org/10.1111/psyp.13793
    """
    if measure not in get_args(Measure):
        raise RecordingError(
            f'There is no measure "{measure}". {suggest(measure, get_args(Measure))}'
        )
    check_count("minimum", minimum)
    if draws < 2:
        raise RecordingError(f"`draws` is {draws}. Give 2 or more, such as 1000.")
    minimum = max(minimum, 2)
    selection = select_trials(epochs, channels, note)
    times, keys = times_of(selection.whole), [per] if isinstance(per, str) else list(per)
    keys += [column for column in compare or () if column not in keys]
    cells = cells_of(selection.whole.rows, keys, note, epochs)
    usable = complete_trials(selection)
    rows = averaged_rows(cells, usable, minimum, note)
    itself = Contrast(rows, np.arange(len(cells.members))[:, np.newaxis], np.ones(1))
    contrast = itself if compare is None else contrast_of(rows, compare, note)

    # As in the measure itself, a channel that has no average in any cell is left out.
    enough = np.array([usable[own].sum(axis=0) >= minimum for own in cells.members])
    kept = enough.any(axis=0)
    can = np.append(enough[:, kept].all(axis=1) & kept.any(), False)  # The last is for term -1.
    search = None
    if measure != "mean_amplitude":
        search = search_in(times, window, polarity, local, neighbourhood)
    part = selection.part(span=nearest_span(times, window) if search is None else search.span)
    usable = usable[:, kept]
    waves = np.where(usable[:, :, np.newaxis], part.values[:, kept, 0], 0)

    errors, undrawn = np.full(len(contrast.terms), np.nan), 0
    for row in np.flatnonzero(can[contrast.terms].all(axis=1)):
        sides = [(waves[cells.members[c]], usable[cells.members[c]]) for c in contrast.terms[row]]
        if search is None:
            errors[row] = np.sqrt(sum(_variance_of_mean(*side) for side in sides))
            continue
        drawn = np.array([_resampled(*side, draws, rng) for side in sides])
        peaks = search.peaks(np.tensordot(contrast.signs, drawn, 1))
        scores = peaks.amplitude if measure == "peak_amplitude" else peaks.latency
        scores = scores[np.isfinite(scores)]
        undrawn += draws - len(scores)
        errors[row] = scores.std(ddof=1) if len(scores) > 1 else np.nan
    if undrawn:
        message = "Resamples were left out, because they had no local peak or lacked a channel."
        note("unusable_draws", message, undrawn)
    if count := int(np.isnan(errors).sum()):
        note("missing_value", "Rows have no standard error, for want of usable trials.", count)
    return with_values(contrast.rows, errors)


def _variance_of_mean(waves: np.ndarray, usable: np.ndarray) -> float:
    """s² / n of the trials' means. With masks, each channel's deviations take its own n."""
    scores, counts = waves.mean(axis=2), usable.sum(axis=0)
    deviations = np.where(usable, scores - scores.sum(axis=0) / counts, 0)
    return float(((deviations / np.sqrt(counts * (counts - 1))).mean(axis=1) ** 2).sum())


def _resampled(
    waves: np.ndarray, usable: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws by times: the channels' mean of the averages of trials drawn with replacement."""
    trials, channels, _ = waves.shape
    weights = rng.multinomial(trials, np.full(trials, 1 / trials), draws).astype(float)
    whole = usable.all(axis=0)
    total = weights @ waves[:, whole].sum(axis=1) / trials
    with np.errstate(invalid="ignore"):
        for channel in np.flatnonzero(~whole):
            total += weights @ waves[:, channel] / (weights @ usable[:, [channel]])
    return total / channels

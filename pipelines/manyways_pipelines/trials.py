"""The table that a feature step returns: one row for each trial."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from mne import BaseEpochs
from numpy.typing import ArrayLike

from manyways_pipelines.errors import RecordingError


class KeyedTable(NamedTuple):
    """Rows from one recording, and the columns that tell them apart.

    `frame` holds the `keys`, the rows' metadata and, for a feature, the column `value`.
    """

    frame: pl.DataFrame
    keys: tuple[str, ...]


def trial_table(epochs: BaseEpochs, values: ArrayLike) -> KeyedTable:
    """Make a feature's table from one number for each epoch. NaN and infinity become missing.

    Examples
    --------
    >>> def peak_to_peak(epochs: BaseEpochs) -> KeyedTable:
    ...     volts = epochs.get_data("eeg")
    ...     return trial_table(epochs, np.ptp(volts, axis=2).max(axis=1))
    """
    return with_values(trial_rows(epochs), values)


def trial_rows(epochs: BaseEpochs) -> KeyedTable:
    """The epochs' metadata, keyed by `trial`. Epochs without that column are numbered."""
    metadata = pd.DataFrame() if epochs.metadata is None else epochs.metadata
    columns = {str(name): _to_polars(column) for name, column in metadata.items()}
    trial = columns.pop("trial", None)
    if trial is None:
        trial = pl.Series(trial_numbers(epochs))
    elif trial.has_nulls() or trial.is_duplicated().any():
        raise RecordingError(
            "The metadata column `trial` has repeated or missing values. "
            "Give every epoch its own, or remove the column to have them numbered."
        )
    return KeyedTable(pl.DataFrame({"trial": trial, **columns}), ("trial",))


def trial_numbers(epochs: BaseEpochs) -> np.ndarray:
    """Number epochs from 1. Rejected ones leave gaps, so the rest still match a trial log."""
    selection = np.asarray(epochs.selection)
    # MNE also logs the events that were never meant to be trials, as IGNORED.
    is_trial = np.array(["IGNORED" not in reasons for reasons in epochs.drop_log], dtype=bool)
    if len(np.unique(selection)) < len(selection) or not is_trial[selection].all():
        return np.arange(1, len(selection) + 1, dtype=np.int64)
    return np.cumsum(is_trial, dtype=np.int64)[selection]


def with_values(rows: KeyedTable, values: ArrayLike) -> KeyedTable:
    """Add the column `value` to `rows`. NaN, infinity and masked values become missing."""
    numbers = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    if numbers.shape != (rows.frame.height,):
        raise RecordingError(
            f"A feature needs one number for each of its {rows.frame.height} rows, but the values "
            f"have the shape {numbers.shape}. Reduce them over channels and time first."
        )
    if "value" in rows.frame.columns:
        raise RecordingError(
            "The metadata have a column `value`, which is the feature's name. Rename that column."
        )
    value = pl.Series("value", np.where(np.isfinite(numbers), numbers, np.nan), nan_to_null=True)
    return KeyedTable(rows.frame.hstack([value]), rows.keys)


def _to_polars(column: pd.Series) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        # Several times faster than the route through Arrow. The copy frees it from the metadata.
        return pl.Series(column.to_numpy(copy=True), nan_to_null=True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    try:
        return pl.Series(column)
    except (TypeError, ValueError):  # Arrow refuses a column that mixes numbers and text.
        return pl.Series([None if pd.isna(v) else str(v) for v in column], dtype=pl.String)

"""Add to what epochs know of their trials: a table's columns, and groups by quantile."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
import polars as pl
from annotated_types import Len
from mne import BaseEpochs

from manyways_pipelines.arrays.cells import Per, cells_of
from manyways_pipelines.cleaning.signals import ready, with_samples
from manyways_pipelines.errors import RecordingError, listed, suggest
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.trials import trial_rows

# Where a table has these too, they show whether its `trial` means the same trials.
_LANDMARKS = ("condition", "block", "trial_in_part")


def add_columns(
    epochs: BaseEpochs,
    table: pl.DataFrame,
    *,
    columns: str | Annotated[list[str], Len(1)],
    scope: Mapping[str, str] | None = None,
    note: Note = warn,
) -> BaseEpochs:
    """Copy columns of a table into the epochs' metadata, matching rows by `trial`.

    From a table of the whole study, a recording takes the rows that have its path fields.

    Parameters
    ----------
    columns : str or list of str
        The columns to copy. The metadata must not have them yet.
    """
    epochs, names = ready(epochs, note), [columns] if isinstance(columns, str) else columns
    if not isinstance(table, pl.DataFrame):
        raise RecordingError("The second input must be a table, as in `from: [epochs, table]`.")
    for name in (name for name in ("trial", *names) if name not in table.columns):
        raise RecordingError(f'The table has no column "{name}". {suggest(name, table.columns)}')
    scope = scope or {}
    for key, label in ((key, label) for key, label in scope.items() if key in table.columns):
        held, own = table[key].drop_nulls().unique(), _label(label, table[key].dtype)
        table = table.filter(table[key].is_in([v for v in held if _label(v, held.dtype) == own]))
    if absent := [key for key in scope if key not in table.columns]:
        message = f"The table has no {listed(absent)}, so its rows serve each of them alike."
        note("shared_rows", message, 1)
    if table["trial"].drop_nulls().is_duplicated().any():
        raise RecordingError(
            "The table has several rows for one trial of this recording. Give it a column for "
            "each path field, or summarise it with `table.aggregate`."
        )
    kind, rows = table["trial"].dtype, trial_rows(epochs).frame
    places = {_label(trial, kind): row for row, trial in enumerate(table["trial"])}
    found = pl.Series([places.get(_label(trial, kind)) for trial in rows["trial"]], dtype=pl.Int64)
    if lacking := found.null_count():
        note("no_row", "Trials that the table lacks have missing values in its columns.", lacking)
    if spare := table.height - found.count():
        note("no_trial", "Rows of the table have no trial among the epochs.", spare)
    for name in (name for name in _LANDMARKS if name in rows.columns and name in table.columns):
        theirs = table[name].gather(found)
        dtype = theirs.dtype if theirs.dtype.is_numeric() else rows[name].dtype
        pairs = (pair for pair in zip(rows[name], theirs, strict=True) if None not in pair)
        if count := sum(_label(a, dtype) != _label(b, dtype) for a, b in pairs):
            message = f"Trials have another `{name}` in the table. Does it number them alike?"
            note("rows_disagree", message, count)
    added = {name: table[name].gather(found).to_pandas().to_numpy() for name in names}
    return _with_columns(epochs, added, note)


def quantile_split(
    epochs: BaseEpochs,
    *,
    column: str,
    groups: Annotated[list[str], Len(2)] | None = None,
    per: Per = (),
    name: str = "group",
    note: Note = warn,
) -> BaseEpochs:
    """Label each trial with its group among equal shares of a metadata column, such as halves.

    A value on a border goes to the lower group, so equal values are never parted.

    Parameters
    ----------
    column : str
        The metadata column of numbers.
    groups : list of str, optional
        The groups' labels, from the lowest values up. Default: `[low, high]`, a median split.
    per : str or list of str
        Metadata columns within which to split, so that the groups do not differ in them. By
        default, the whole recording.
    name : str
        The new metadata column. Default: `group`.
    """
    epochs = ready(epochs, note)
    rows, groups = trial_rows(epochs), ["low", "high"] if groups is None else groups
    if len(set(groups)) < max(len(groups), 2):
        raise RecordingError(f"`groups` is [{listed(groups)}]. Give two or more different labels.")
    if column not in (known := rows.frame.columns):
        raise RecordingError(f'The trials have no column "{column}". {suggest(column, known)}')
    if (series := rows.frame[column]).count() and not series.dtype.is_numeric():
        raise RecordingError(f'The column "{column}" holds no numbers, so it has no quantiles.')
    values = series.cast(pl.Float64).to_numpy()
    if count := int((~np.isfinite(values)).sum()):
        note("no_value", f"Trials with no {column} are in no group.", count)
    labels, shares = np.full(len(values), None), np.arange(1, len(groups)) / len(groups)
    for members in cells_of(rows, per, note).members:
        if not len(own := members[np.isfinite(values[members])]):
            continue
        # The lower neighbour parts the values as an interpolated border does, without rounding.
        places = np.floor((len(own) - 1) * shares + 1e-9).astype(int)
        ranks = np.searchsorted(np.sort(values[own])[places], values[own])
        labels[own] = np.array(groups, dtype=object)[ranks]
        if np.ptp(sizes := np.bincount(ranks, minlength=len(groups))) > 1 or not sizes.all():
            note("uneven_groups", "Ties or too few trials make a split's groups unequal.", 1)
    return _with_columns(epochs, {name: labels}, note)


def _with_columns(epochs: BaseEpochs, columns: dict[str, np.ndarray], note: Note) -> BaseEpochs:
    frame = pd.DataFrame(index=epochs.selection) if epochs.metadata is None else epochs.metadata
    if taken := [name for name in columns if name in (*frame.columns, "trial")]:
        raise RecordingError(f"The metadata have {listed(taken)} already. Use another name.")
    result, frame = with_samples(epochs), frame.copy()
    for name, values in columns.items():
        frame[name] = values
    with quiet_mne(note):
        result.metadata = frame
    return result


def _label(value: object, dtype: pl.DataType) -> object:
    """As a column of that type would hold it: among numbers, the path's 07 is 7."""
    if value is None or not dtype.is_numeric():
        return None if value is None else str(value)
    try:
        return float(str(value))
    except ValueError:
        return str(value)

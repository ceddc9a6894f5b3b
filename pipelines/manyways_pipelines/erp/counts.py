"""How many trials each cell has."""

import math
from functools import reduce

import polars as pl
from mne import BaseEpochs

from manyways_pipelines.arrays.cells import Per, cells_of, crossed
from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.cleaning.signals import ready
from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note, warn
from manyways_pipelines.trials import KeyedTable, trial_rows

_MOST_CELLS = 100_000
_COUNTS = ("rejected", "value")


def trial_counts(epochs: BaseEpochs, *, per: Per = ("condition",), note: Note = warn) -> KeyedTable:
    """Count the trials that each cell has, and in the column `rejected` those that it lost.

    Every combination of the levels that occur gets a row, with 0 where it has no trial.

    Parameters
    ----------
    per : str or list of str
        The metadata columns that define a cell. Default: `condition`. An empty list gives one
        row for the recording.
    """
    epochs = ready(epochs, note)
    cells = cells_of(trial_rows(epochs), per, note, epochs)
    labels, keys = cells.labels
    if taken := [key for key in keys if key in _COUNTS]:
        raise RecordingError(f"`per` has `{taken[0]}`, which the counts add. Rename that column.")
    if unplaced := len(history_of(epochs.info).dropped) - sum(cells.rejected):
        message = f"Rejected trials with no {' or '.join(keys)} count in no cell's `rejected`."
        note("rejected_without_group", message, unplaced)
    counts = labels.with_columns(
        rejected=pl.Series(cells.rejected, dtype=pl.Int64),
        value=pl.Series([len(own) for own in cells.members], dtype=pl.Int64),
    )
    if len(keys) < 2:
        return KeyedTable(counts, keys)
    levels = [labels[key].unique().sort().to_frame() for key in keys]
    if (size := math.prod(map(len, levels))) > _MOST_CELLS:
        raise RecordingError(f"`per` makes {size:,} cells. Name only columns with few levels.")
    every = reduce(crossed, levels).join(counts, list(keys), "left", maintain_order="left")
    return KeyedTable(every.with_columns(pl.col(_COUNTS).fill_null(0)), keys)

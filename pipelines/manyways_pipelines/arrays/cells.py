"""Group rows into cells, such as conditions, and average within them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from mne import BaseEpochs

from manyways_pipelines.cleaning.history import history_of
from manyways_pipelines.eeg.averaging import grouped
from manyways_pipelines.errors import LeftOut, RecordingError, listed
from manyways_pipelines.notes import Note
from manyways_pipelines.trials import KeyedTable

Per = str | Sequence[str]

TRIALS = "trials"


class Cells(NamedTuple):
    """Each cell's labels, the positions of its rows, and how many trials it lost to rejection."""

    labels: KeyedTable
    members: list[np.ndarray]
    rejected: list[int]

    def rows(self, trials: np.ndarray) -> KeyedTable:
        """The labels with the column `trials`: the sum of each cell's members' `trials`."""
        counts = pl.Series(TRIALS, [int(trials[own].sum()) for own in self.members], pl.Int64)
        return KeyedTable(self.labels.frame.with_columns(counts), self.labels.keys)


def cells_of(rows: KeyedTable, per: Per, note: Note, source: object = None) -> Cells:
    """Where the `source` is epochs, a cell whose trials were all rejected is there, and empty."""
    keys = (per,) if isinstance(per, str) else tuple(per)
    if len(set(keys)) < len(keys) or TRIALS in keys:
        raise RecordingError(
            f"`per` is [{listed(keys)}]. Name each column once, and not `{TRIALS}`, which holds "
            "the counts."
        )
    groups, frame, given = grouped(rows.frame, keys), rows.frame, rows.frame.height
    if unlabelled := given - sum(map(len, groups.values())):
        note("no_group", f"Rows with no {' or '.join(keys)} were left out.", unlabelled)
    dropped = history_of(source.info).dropped if isinstance(source, BaseEpochs) else ()
    if not keys:
        return Cells(KeyedTable(pl.DataFrame(height=1), ()), [np.arange(given)], [len(dropped)])
    frame = frame.select(keys)
    if dropped:
        lost = pl.DataFrame({k: [row.get(k) for row in dropped] for k in keys}, strict=False)
        frame = pl.concat([frame, lost], how="vertical_relaxed")
        groups = grouped(frame, keys)
    if not groups:
        raise LeftOut(f"No row has a value for {' and '.join(keys)}.")
    labels = KeyedTable(frame[[int(own[0]) for own in groups.values()]], keys)
    members = [own[own < given] for own in groups.values()]
    return Cells(labels, members, [int((own >= given).sum()) for own in groups.values()])


def trials_behind(rows: KeyedTable) -> np.ndarray:
    """For each row, the trials that it was made from."""
    if is_averaged(rows):
        return rows.frame[TRIALS].fill_null(0).to_numpy()
    return np.ones(rows.frame.height, dtype=np.int64)


def is_averaged(rows: KeyedTable) -> bool:
    return TRIALS in rows.frame.columns and rows.keys != ("trial",)


def cell_means(values: np.ndarray, present: np.ndarray, cells: Cells, minimum: int) -> np.ndarray:
    """Each cell's mean over the rows that are `present`, or NaN with fewer than `minimum`.

    `present` has the axes of `values`, of length 1 where it does not vary.
    """
    if not present.all():
        values = np.where(present, values, 0)
    sums = np.array([values[own].sum(axis=0) for own in cells.members])
    counts = np.array([present[own].sum(axis=0) for own in cells.members])
    return sums / np.where(counts >= minimum, counts, np.nan)


def averaged_rows(cells: Cells, usable: np.ndarray, minimum: int, note: Note) -> KeyedTable:
    """Count and note what went into the averages. `usable` is trials by channels."""
    counted, grouped_trials = usable.sum(axis=1) > 0, np.concatenate(cells.members)
    if not usable.shape[1]:
        note("no_channels", "Averages are empty: every chosen channel is bad.", len(cells.members))
        return cells.rows(counted)
    if count := int((~counted)[grouped_trials].sum()):
        note("not_averaged", "Trials with no usable channel were left out of the average.", count)
    if count := int((counted & ~usable.all(axis=1))[grouped_trials].sum()):
        message = "Trials count for some channels only: the others are masked, flat or incomplete."
        note("partly_averaged", message, count)
    enough = np.array([counted[own].sum() >= minimum for own in cells.members])
    note_short(cells, ~enough, minimum, note)
    thin = np.array([usable[own].sum(axis=0) < minimum for own in cells.members])
    if count := int(thin[enough].sum()):
        message = f"A channel's average is missing: it has fewer usable trials than {minimum}."
        note("few_channel_trials", message, count)
    return cells.rows(counted)


def note_short(cells: Cells, short: np.ndarray, minimum: int, note: Note) -> None:
    for row in np.flatnonzero(short):
        name = cell_name(cells.labels, int(row))
        note("small_cell", f"The value{name} is missing: it has fewer trials than {minimum}.", 1)


def cell_name(rows: KeyedTable, row: int) -> str:
    pairs = " and ".join(f"{key} {rows.frame[key][row]}" for key in rows.keys)
    return f" for {pairs}" if pairs else ""


def crossed(slow: pl.DataFrame, fast: pl.DataFrame) -> pl.DataFrame:
    """Every pair of rows. A first frame with no columns stands for one row."""
    return slow.join(fast, how="cross", maintain_order="left_right") if slow.width else fast

"""From rows to the numbers that a test takes: one for each unit and cell."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from manyways.errors import CannotAnswer, DataError, suggest
from manyways.models.functions import Floats, declared_levels
from manyways.tables.column import kind_of
from manyways.tables.table import Note, Table
from manyways.tables.units import units_of

_ROUNDING = 1e-13


class Cells(NamedTuple):
    """`means` has shape (units, cells), and is NaN where a unit has no row.

    The cells cross the factors' levels, the last factor varying fastest. `used` marks the rows of
    the frame behind them, and `places` gives each used row's position in the flattened `means`.
    """

    means: Floats
    used: NDArray[np.bool_]
    places: NDArray[np.int64]

    @property
    def differences(self) -> Floats:
        """Each unit's first cell minus its second, or its only one."""
        return self.means[:, 0] - (self.means[:, 1] if self.means.shape[1] > 1 else 0.0)

    @property
    def sides(self) -> list[Floats]:
        """Each cell's values, from the units that have one."""
        return [values[~np.isnan(values)] for values in self.means.T]

    @property
    def groups(self) -> NDArray[np.int64]:
        """Each row's cell, and -1 for a row that was not used."""
        groups = np.full(len(self.used), -1)
        groups[self.used] = self.places % self.means.shape[1]
        return groups

    def pair(self, first: int, second: int, *, complete: bool) -> "Cells":
        """Two of the cells. `complete` keeps only the units with both."""
        means = self.means[:, [first, second]]
        kept = (~np.isnan(means)).sum(axis=1) > complete
        units, cells = np.divmod(self.places, self.means.shape[1])
        stays, used = kept[units] & np.isin(cells, (first, second)), self.used.copy()
        used[self.used] = stays
        places = 2 * (np.cumsum(kept) - 1)[units] + (cells == second)
        return Cells(means[kept], used, places[stays])

    def over_rows(self, parts: Sequence[Floats]) -> Floats:
        """Share out each array, shaped like `means`, evenly among each cell's rows."""
        shares = np.zeros((len(parts), len(self.used)))
        counts = np.bincount(self.places)[self.places]
        shares[:, self.used] = [part.ravel()[self.places] / counts for part in parts]
        return shares

    def is_rounding(self, spread: float) -> bool:
        """Whether a spread is no more than averaging and subtracting equal values can leave."""
        return bool(spread <= _ROUNDING * np.nanmax(np.abs(self.means)))


def cells_of(
    frame: pl.DataFrame,
    outcome: str,
    compare: Mapping[str, Sequence[str]] | None,
    paired_by: str | Sequence[str] | None,
    note: Note,
    *,
    complete: bool = True,
) -> Cells:
    """Without `paired_by`, each row is a unit. `complete` keeps only the units with every cell."""
    table = Table.of(frame, origin="")
    names = [paired_by] if isinstance(paired_by, str) else list(paired_by or ())
    if compare and complete and not names:
        raise DataError("A paired test needs `paired_by`: the column that says whose each row is.")
    if (kind := kind_of(table.column(outcome).dtype)) not in ("numbers", None):
        raise DataError(f'"{outcome}" is {kind}, where `outcome` needs numbers.')
    if not table.height:
        raise CannotAnswer("No rows are left.")
    values, used = table.column(outcome).numbers, np.ones(table.height, bool)

    def drop(rows: NDArray[np.bool_], code: str, reason: str) -> None:
        if count := np.count_nonzero(rows & used):
            note(code, f"Rows were dropped because {reason}.", int(count))
            used[rows] = False

    cell, width = np.zeros(table.height, np.int64), 1
    for name, levels in (compare or {}).items():
        positions = _positions(table, name, levels)
        drop(table.column(name).levels.codes < 0, "rows_missing", f"{name} was missing")
        drop(positions < 0, "rows_other_level", f"{name} had a level that `compare` does not list")
        cell, width = cell * len(levels) + positions, width * len(levels)
    for name in names:
        drop(table.column(name).levels.codes < 0, "rows_missing", f"{name} was missing")
    drop(np.isnan(values), "rows_missing", f"{outcome} was missing")
    drop(np.isinf(values), "rows_infinite", f"{outcome} was infinite")

    units, whose = units_of(table, names).codes, ":".join(names)
    if complete and width > 1:
        filled = np.unique((units * width + cell)[used]) // width
        lacking = np.bincount(filled, minlength=units.max() + 1) < width
        drop(lacking[units], "rows_unpaired", f"their {whose} lacked a level of `compare`")
    if not used.any():
        whole = f"No {whose} has {outcome} at every level of `compare`."
        raise CannotAnswer(whole if complete and compare else f"No row has a usable {outcome}.")

    units = np.unique(units[used], return_inverse=True)[1]
    places, size = units * width + cell[used], (units.max() + 1) * width
    counts = np.bincount(places, minlength=size)
    if averaged := int(counts[counts > 1].sum()):
        within = " and ".join([whose, *(compare or ())])
        note("rows_averaged", f"Rows were averaged within each {within}.", averaged)
    sums = np.bincount(places, values[used], size)
    means = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
    return Cells(means.reshape(-1, width), used, places)


def two_groups(
    frame: pl.DataFrame,
    outcome: str,
    compare: Mapping[str, Sequence[str]],
    paired_by: str | Sequence[str] | None,
    note: Note,
) -> Cells:
    """The cells of an unpaired comparison."""
    cells = cells_of(frame, outcome, compare, paired_by, note, complete=False)
    [(name, levels)] = compare.items()
    for level, side in zip(levels, cells.sides, strict=True):
        if len(side) < 2:
            raise CannotAnswer(f'The level "{level}" of {name} has fewer than 2 values.')
    if both := np.count_nonzero(~np.isnan(cells.means).any(axis=1)):
        message = "The test takes its two groups as independent, but some units are in both."
        note("units_on_both_sides", message, int(both))
    return cells


def _positions(table: Table, name: str, levels: Sequence[str]) -> NDArray[np.int64]:
    """Where each row's value stands among the levels, or -1."""
    column = table.column(name)
    codes, found = column.levels
    labels = declared_levels(tuple(map(str, levels)), column)
    if len(set(labels)) < len(labels):
        raise DataError(f'`compare` lists a level of "{name}" twice.')
    for label in labels:
        if label not in found:
            raise CannotAnswer(f'No row has the level "{label}" of {name}. {suggest(label, found)}')
    return np.array([*(labels.index(x) if x in labels else -1 for x in found), -1])[codes]

"""A t test of every pair of a factor's levels."""

from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.models.corrections import Correction, corrected, pair_name
from manyways.models.functions import declared_levels
from manyways.models.model import FEWEST_ROWS
from manyways.models.tests.cells import Cells, cells_of
from manyways.models.tests.means import of_groups, of_units
from manyways.models.tests.options import OneFactor, Unit
from manyways.tables.column import Column
from manyways.tables.table import Note


def pairwise(
    frame: pl.DataFrame,
    *,
    outcome: str,
    compare: OneFactor,
    paired_by: Unit | None = None,
    correction: Correction = "bonferroni",
    note: Note,
) -> list[dict[str, Any]]:
    """A t test of each pair of levels: paired, or Welch's where no unit is named.

    The effect size is Cohen's dz, or d by the pooled SD. `p_value` stays uncorrected, and the
    column `p_corrected` is added.

    Parameters
    ----------
    outcome
        The column to test.
    compare
        A column and its levels, as `{condition: [2, 4, 6]}`. Each estimate is the earlier level
        minus the later, and is named as `condition: 2 - 4`.
    paired_by
        The column or columns that identify a unit. Its rows are averaged within each level, and
        it takes part in each pair of which it has both levels.
    correction
        How `p_corrected` allows for the number of pairs.

    References
    ----------
    .. [1] For `correction: holm`: Holm, S. (1979). A simple sequentially rejective multiple test
       procedure. Scandinavian Journal of Statistics, 6(2), 65–70.
    """
    cells = cells_of(frame, outcome, compare, paired_by, note, complete=False)
    [(factor, typed)] = compare.items()
    levels = declared_levels(tuple(typed), Column.of(frame.get_column(factor)))
    lacking = np.isnan(cells.means[cells.places // len(levels)]).any(axis=1)
    if paired_by and lacking.any():
        message = "Rows were left out of the pairs in which their unit lacked the other level."
        note("rows_unpaired", message, int(lacking.sum()))
    rows: list[dict[str, Any]] = [
        _tested(cells.pair(a, b, complete=bool(paired_by)), outcome, paired=bool(paired_by))
        | {"effect": pair_name(factor, typed[a], typed[b]), "correction": correction}
        | {"test": "paired t" if paired_by else "Welch's t"}
        | {"outcome": outcome, "factor": factor, "level": levels[a], "versus": levels[b]}
        for a, b in combinations(range(len(levels)), 2)
    ]
    p_values = corrected([row.get("p_value", np.nan) for row in rows], correction)
    return [{"p_corrected": p} | row for row, p in zip(rows, p_values, strict=True)]


def _tested(cells: Cells, outcome: str, *, paired: bool) -> dict[str, Any]:
    try:
        if (count := int(cells.used.sum())) < FEWEST_ROWS:
            whose = " in units that have both levels" * paired
            raise CannotAnswer(f"Only {count} rows are left{whose}; a test needs {FEWEST_ROWS}.")
        if paired:
            return of_units(cells, f"The difference in {outcome}", 0.0)
        if min(map(len, cells.sides)) < 2:
            raise CannotAnswer("One of the levels has fewer than 2 values.")
        return of_groups(cells, outcome, 0.0)
    except CannotAnswer as error:
        return {"status": "skipped", "message": error.cause}

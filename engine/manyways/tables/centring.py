"""Centring within clusters, which separates a predictor's within part from its between part."""

from functools import partial
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from manyways.errors import SpecError
from manyways.tables.column import Column, kind_of
from manyways.tables.table import Note, Table
from manyways.tables.units import units_of

_Part = Literal["mean", "centred", "scaled"]


def center(
    table: Table,
    *,
    columns: str | list[str],
    per: str | list[str] = "subject",
    keep_means: bool = False,
    scale: bool = False,
    note: Note,
) -> Table:
    """Subtract each cluster's mean from its values.

    Parameters
    ----------
    columns
        The columns to replace. Missing and infinite values stay so, and take no part in a mean.
    per
        The columns that define a cluster. A row that misses one gets missing values.
    keep_means
        Whether to add each cluster's mean of a column `x`, in its own units, as `x_mean`.
    scale
        Whether to divide by the cluster's standard deviation too. A cluster whose values are all
        equal then gets missing ones.
    """
    names = [columns] if isinstance(columns, str) else columns
    keys = [per] if isinstance(per, str) else per
    if not keys:
        raise SpecError("`per` must name at least one column.")
    clusters = [table.column(key).token for key in keys]
    made = {}
    for name in names:
        column = table.column(name)
        if name in keys:
            raise SpecError(f'"{name}" defines the clusters, so it cannot be centred.')
        if (kind := kind_of(column.dtype)) not in ("numbers", None):
            raise SpecError(f'"{name}" is {kind}, so it cannot be centred.')
        parts: dict[str, _Part] = {name: "scaled" if scale else "centred"}
        if keep_means:
            if f"{name}_mean" in table.columns:
                raise SpecError(f'There is a column "{name}_mean" already.')
            parts[f"{name}_mean"] = "mean"
        for title, part in parts.items():
            make = partial(_compute, table, column, keys, part)
            made[title] = Column.computed(make, pl.Float64(), part, column.token, *clusters)
    if lost := int(_unplaced(table, keys).sum()):
        note("rows_ungrouped", f"Rows with no {' or '.join(keys)} got missing values.", lost)
    return table.with_columns(made)


def _unplaced(table: Table, keys: list[str]) -> NDArray[np.bool_]:
    return np.any([table.column(key).levels.codes < 0 for key in keys], axis=0)


def _compute(table: Table, column: Column, keys: list[str], part: _Part) -> pl.Series:
    units = units_of(table, keys)
    values = np.where(_unplaced(table, keys), np.nan, column.numbers)
    known = np.isfinite(values)
    codes = units.codes[known]

    def total(each: np.ndarray) -> np.ndarray:
        return np.bincount(codes, each[known], len(units.ids))[units.codes]

    # Measured from one of its own values, a constant cluster gives exactly 0, not rounding error.
    origins = np.zeros(len(units.ids))
    origins[codes] = values[known]
    origin, count = origins[units.codes], total(np.ones(table.height))
    with np.errstate(all="ignore"):
        shift = total(values - origin) / count
        result = origin + shift if part == "mean" else values - origin - shift
        if part == "scaled":
            result /= np.sqrt(total(result**2) / (count - 1))
    return pl.Series(
        result if part == "mean" else np.where(known, result, values), nan_to_null=True
    )

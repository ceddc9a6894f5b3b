"""The table that steps pass on: named columns, the keys of its rows, and hidden row ids."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from manyways.errors import DataError, suggest
from manyways.tables import row_ids
from manyways.tables.column import Column, Selection, label_of
from manyways.tables.memo import MEMO

Note = Callable[[str, str, int], None]
"""`note(code, message, count)` reports a warning, a reason or a loss."""

ROW_ID = "\0row"
_SMALL = 1000


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of data.

    `keys` identify a row, where known. `ids` follow each source row through filtering, deriving
    and joining, and are comparable between tables of equal `origin`.
    """

    columns: Mapping[str, Column]
    ids: Column
    height: int
    keys: tuple[str, ...]
    origin: str
    nbytes: int = 0

    @classmethod
    def of(
        cls,
        frame: pl.DataFrame,
        *,
        origin: str,
        keys: Sequence[str] = (),
        ids: pl.Series | None = None,
    ) -> "Table":
        """Wrap a frame. Without `ids`, rows are identified by their keys, or else by position."""
        frame = frame.rechunk()
        if ids is None:
            ids = _ids_from_keys(frame, keys) if keys else _positions(frame.height)
        columns = {series.name: Column.of(without_nan(series)) for series in frame}
        size = int(frame.estimated_size())
        return cls(columns, Column.of(ids), frame.height, tuple(keys), origin, size)

    def column(self, name: str) -> Column:
        if name not in self.columns:
            raise DataError(f'There is no column "{name}". {suggest(name, self.columns)}')
        return self.columns[name]

    def frame(self, names: Iterable[str] | None = None) -> pl.DataFrame:
        chosen = self.columns if names is None else names
        return pl.DataFrame([self.column(name).series.alias(name) for name in chosen])

    def take(self, positions: pl.Series) -> "Table":
        selection = Selection(positions)
        columns = {name: column.take(selection) for name, column in self.columns.items()}
        size = int(positions.estimated_size()) + 400 * len(columns)
        return Table(
            columns, self.ids.take(selection), len(positions), self.keys, self.origin, size
        )

    def with_columns(self, columns: Mapping[str, Column]) -> "Table":
        merged = {**self.columns, **columns}
        return Table(merged, self.ids, self.height, self.keys, self.origin, 40 * len(merged))

    def emptied(self) -> "Table":
        """The same columns with no rows, on which expressions can be checked at no cost."""
        empty = {name: empty_column(column.dtype) for name, column in self.columns.items()}
        return replace(self, columns=empty, ids=empty_column(pl.UInt64()), height=0, nbytes=0)

    def __reduce__(self) -> tuple[Any, ...]:
        frame = self.frame().hstack([self.ids.series.alias(ROW_ID)])
        return _restore, (frame, self.keys, self.origin)


def empty_column(dtype: pl.DataType) -> Column:
    return Column.computed(lambda: pl.Series([], dtype=dtype), dtype, "empty", str(dtype))


def without_nan(series: pl.Series) -> pl.Series:
    """Make NaN missing: polars ranks it above every number, so `NaN > 5` would be true."""
    if not series.dtype.is_float():
        return series
    # Each polars expression costs about 0.1 ms, which adds up over thousands of small tables.
    has_nan = np.count_nonzero(np.isnan(series.to_numpy())) > series.null_count()
    return series.fill_nan(None) if has_nan else series


def widened(series: pl.Series) -> pl.Series:
    """Give a column the type that reading a file would: 64-bit numbers, and plain text."""
    dtype = series.dtype
    if isinstance(dtype, pl.Float64 | pl.Int64 | pl.String | pl.Boolean):
        return series
    if isinstance(dtype, pl.Categorical | pl.Enum):
        return series.cast(pl.String)
    if dtype.is_integer():
        wide = series.cast(pl.Int64, strict=False)
        return wide if wide.count() == series.count() else series
    return series.cast(pl.Float64) if dtype.is_numeric() or dtype == pl.Null else series


def check_keys(frame: pl.DataFrame, keys: Sequence[str]) -> None:
    """Refuse keys that do not identify each row."""
    for key in keys:
        if key not in frame.columns:
            raise DataError(f'The key "{key}" is not a column. {suggest(key, frame.columns)}')
        if missing := frame[key].null_count():
            raise DataError(f'The key "{key}" is missing in {missing} rows.')
    if keys and (repeated := _columns(frame, keys).is_duplicated()).any():
        raise DataError(
            f"The keys ({', '.join(keys)}) do not identify a row: {repeated.sum()} rows repeat, "
            f"such as {describe_row(frame.filter(repeated).select(keys))}."
        )


def describe_row(frame: pl.DataFrame) -> str:
    """The first row, as `subject 01, trial 3`."""
    return ", ".join(f"{k} {label_of(v)}" for k, v in frame.row(0, named=True).items())


def _columns(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """Unlike `select`, this starts no query, and never reads a name as a pattern."""
    return pl.DataFrame([frame.get_column(name) for name in names])


def _restore(frame: pl.DataFrame, keys: tuple[str, ...], origin: str) -> Table:
    columns = {series.name: Column.of(series) for series in frame}
    ids = columns.pop(ROW_ID)
    return Table(columns, ids, frame.height, keys, origin, int(frame.estimated_size()))


def _positions(height: int) -> pl.Series:
    return pl.int_range(height, dtype=pl.UInt64, eager=True)


def _ids_from_keys(frame: pl.DataFrame, keys: Sequence[str]) -> pl.Series:
    def make() -> pl.Series:
        return row_ids.from_keys([frame.get_column(key) for key in sorted(keys)])

    if frame.height > _SMALL:
        return make()
    # A recording's many features have the same keys, and a query costs more than this lookup.
    return MEMO.get(
        ("ids", *((str(frame[k].dtype), *frame[k].to_list()) for k in sorted(keys))), make
    )

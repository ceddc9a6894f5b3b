"""Read Parquet, with the column types that a text file would give."""

import polars as pl
import polars.selectors as cs

from manyways.tables.files.column import Column
from manyways.tables.files.dates import parse_dates, warn_of_dates
from manyways.tables.files.levels import warn_of_levels
from manyways.tables.files.numbers import blank_missing
from manyways.tables.files.source import Source


def read_parquet(source: Source) -> pl.DataFrame:
    try:
        return pl.read_parquet(source.path, glob=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise source.damaged("Parquet", error) from error


def as_if_read(frame: pl.DataFrame, source: Source) -> pl.DataFrame:
    """Apply the reader's options to columns that have their types already."""
    source.check_text_columns(frame.columns)
    as_text = cs.categorical() | cs.enum() | cs.by_name(source.text)
    try:
        frame = frame.with_columns(as_text.cast(pl.String))
    except pl.exceptions.PolarsError as error:
        raise source.error("a column that `text` names cannot be made text.") from error
    frame = frame.with_columns(cs.string().replace(list(set(source.missing)), None))
    return blank_missing(pl.DataFrame([_widen(cells, source) for cells in frame]), source)


def _widen(cells: pl.Series, source: Source) -> pl.Series:
    if cells.dtype.is_integer():
        # Narrow and unsigned integers would wrap around in a user's arithmetic.
        wide = cells.cast(pl.Int64, strict=False)
        return wide if wide.count() == cells.count() else cells.cast(pl.String)
    if cells.dtype.is_numeric() or cells.dtype == pl.Null:
        return cells.cast(pl.Float64)
    if cells.dtype == pl.String and cells.name not in source.text and cells.count():
        column = Column(cells, source, None)
        if (dates := parse_dates(column)) is not None:
            return dates
        warn_of_dates(column)
        warn_of_levels(column)
    return cells

"""Give each column its type, judged on all of its values."""

from collections.abc import Callable

import polars as pl

from manyways.tables.files.column import MOSTLY, Column
from manyways.tables.files.dates import parse_dates, warn_of_dates
from manyways.tables.files.levels import warn_of_levels
from manyways.tables.files.numbers import (
    blank_missing,
    find_decimal,
    parse_numbers,
    refuse_either_way,
)
from manyways.tables.files.source import Source

_SUMMARY = r"(?i)^(?:(?:grand )?totals?|sum|mean|average):?$"


def type_columns(
    frame: pl.DataFrame, line_of: Callable[[int], int], delimiter: str, source: Source
) -> pl.DataFrame:
    frame = frame.with_columns(pl.col(pl.String).replace(list(set(source.missing)), None))
    _warn_of_summary_row(Column(frame[:, 0], source, line_of))
    frame = frame.with_columns(_plain_integers(frame, source))
    undecided = [
        Column(cells, source, line_of)
        for cells in frame
        if cells.dtype == pl.String and cells.name not in source.text
    ]
    decimal = source.decimal or find_decimal(undecided, frame.dtypes.count(pl.Float64()), delimiter)
    typed = [_type_column(column, decimal) for column in undecided]
    # Between semicolons, one column's decimal points do not vouch for another column's 1.200.
    if decimal == "." and not source.decimal and delimiter == ";":
        for column, cells in zip(undecided, typed, strict=True):
            if cells.dtype.is_float():
                refuse_either_way(column)
    # Beside other delimiters, "1,2" may as well be two ticked boxes of a questionnaire.
    if decimal == "," and not source.decimal and delimiter != ";":
        source.warn("decimal_comma", "commas in numbers were read as decimal marks.", 1)
    return blank_missing(frame.with_columns(typed), source)


def _plain_integers(frame: pl.DataFrame, source: Source) -> list[pl.Series]:
    """Convert in one parallel pass the columns that need no closer look."""
    if source.date_format and source.date_format.replace("%", "").isalpha():
        return []
    text = pl.selectors.string() - pl.selectors.by_name(source.text)
    integers = frame.select(text.cast(pl.Int64, strict=False))
    whole = [column.name for column in integers if 0 < column.count() == frame[column.name].count()]
    cells = pl.selectors.by_name(whole)
    padded = frame.select((cells.str.starts_with("0") & (cells.str.len_bytes() > 1)).any())
    return [integers[flag.name] for flag in padded if not flag.item()]


def _type_column(column: Column, decimal: str | None) -> pl.Series:
    if not column.cells.count():
        return column.cells.cast(pl.Float64)
    typed = parse_dates(column)
    if typed is None:
        typed = parse_numbers(column, decimal)
    if typed is None:
        typed = _parse_booleans(column)
    if typed is not None:
        return typed
    warn_of_dates(column)
    warn_of_levels(column)
    return column.cells


def _parse_booleans(column: Column) -> pl.Series | None:
    is_boolean = column.cells.str.contains("(?i)^(?:true|false)$")
    if is_boolean.all():
        return column.cells.str.to_lowercase() == "true"
    if is_boolean.sum() >= MOSTLY * column.cells.count():
        raise column.stray(~is_boolean, "TRUE and FALSE")
    return None


def _warn_of_summary_row(first: Column) -> None:
    if first.cells.dtype == pl.String and first.cells.tail(1).str.contains(_SUMMARY).any():
        is_summary = first.cells == first.cells[-1]
        if is_summary.sum() == 1:
            remark = "which was read as data. If that row sums up the others, delete it."
            first.warn("summary_row", is_summary, remark)

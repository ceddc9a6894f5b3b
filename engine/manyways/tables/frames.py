"""Plain data frames, from steps and callers, taken in as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from xxhash import xxh3_64_intdigest

from manyways.errors import DataError
from manyways.tables.column import label_of
from manyways.tables.table import Table, check_keys, widened, without_nan

FEATURE_COLUMN = "value"

_CONVERSION_ERRORS = (ValueError, TypeError, OverflowError, pl.exceptions.PolarsError)


def is_frame(value: object) -> bool:
    if isinstance(value, pl.DataFrame | pl.LazyFrame):
        return True
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(value).__mro__
    )


def to_polars(frame: Any) -> pl.DataFrame:
    """A pandas or polars frame with the types that reading a file would give."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        frame = _from_pandas(frame)
    for series in frame:
        if series.dtype == pl.Object:
            raise DataError(f'The column "{series.name}" holds Python objects.')
    return pl.DataFrame([without_nan(widened(series)) for series in frame])


def adopt(
    frame: pl.DataFrame,
    *,
    keys: Sequence[str] | None,
    scope: Mapping[str, str],
    origin: str,
    source: Table | None = None,
) -> Table:
    """Make a step's frame a table, with its scope as leading text columns.

    `keys` are those the step declared, if any. `source` is the table the step was given: rows
    that came from it keep their ids.
    """
    for name, label in scope.items():
        if name in frame.columns:
            _check_scope_column(frame[name], label)
    leading = [pl.Series(n, [label]).new_from_index(0, frame.height) for n, label in scope.items()]
    frame = pl.DataFrame([*leading, *(series for series in frame if series.name not in scope)])
    if keys is None:
        keys = _infer_keys(frame, scope, source)
    if keys or (scope and frame.height == 1):
        keys = list(dict.fromkeys([*scope, *keys]))
        check_keys(frame, keys)
    if source is not None and (ids := _recover_ids(frame, keys, source)) is not None:
        return Table.of(frame, origin=source.origin, keys=keys, ids=ids)
    if keys or not scope:
        return Table.of(frame, origin=origin, keys=keys)
    start = xxh3_64_intdigest(repr(sorted(scope.items())).encode()) >> 1
    ids = pl.int_range(frame.height, dtype=pl.UInt64, eager=True) + start
    return Table.of(frame, origin=origin, ids=ids)


def _from_pandas(frame: Any) -> pl.DataFrame:
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    try:
        converted = pl.from_pandas(frame)
    except _CONVERSION_ERRORS as error:
        raise DataError(f"Cannot use {_unusable_part(frame)}: {error}") from None
    # A category of numbers is a factor, and only text is one without being declared.
    converted = converted.with_columns(
        pl.Series(series.name, [None if x is None else label_of(x) for x in series], pl.String)
        for series, kind in zip(converted, frame.dtypes, strict=True)
        if kind.name == "category" and series.dtype.is_numeric()
    )
    # pandas has no type for dates, and holds them as midnight.
    return converted.with_columns(
        series.dt.date()
        for series in converted
        if isinstance(series.dtype, pl.Datetime)
        and series.dtype.time_zone is None
        and (series == series.dt.truncate("1d")).all()
    )


def _unusable_part(frame: Any) -> str:
    for name, column in frame.items():
        try:
            pl.from_pandas(column)
        except _CONVERSION_ERRORS:
            return f'the column "{name}" of this pandas frame'
    return "this pandas frame"


def _check_scope_column(series: pl.Series, label: str) -> None:
    for value in series.drop_nulls().unique():
        same_number = label.isdigit() and not isinstance(value, str) and value == int(label)
        if label not in (str(value), label_of(value)) and not same_number:
            raise DataError(
                f'The column "{series.name}" holds {value!r}, but its key says "{label}". '
                "Rename the key, in `path` or `into`, if they are different things."
            )


def _infer_keys(frame: pl.DataFrame, scope: Mapping[str, str], source: Table | None) -> list[str]:
    candidates = [[*scope, "trial"]] if scope else []
    if source is not None and source.keys:
        candidates.insert(0, list(source.keys))
    for keys in candidates:
        if set(keys) <= set(frame.columns):
            values = frame.select(keys)
            if not values.is_duplicated().any() and values.drop_nulls().height == frame.height:
                return keys
    return []


def _recover_ids(frame: pl.DataFrame, keys: Sequence[str], source: Table) -> pl.Series | None:
    """Find each row in the step's input by the columns that it left unchanged.

    The ids are not shown to the step, where they would spoil `unique()` or a row mean.
    """
    if keys and set(keys) != set(source.keys) and source.keys:
        return None
    before = source.frame(name for name in source.columns if name in frame.columns)
    after = pl.DataFrame([without_nan(frame[name]) for name in before.columns])
    unchanged = [
        series.name
        for series in after
        if series.dtype == before[series.name].dtype
        and not series.dtype.is_nested()
        and series.drop_nulls().is_in(before[series.name].implode()).all()
    ]
    on = list(keys) if keys and set(keys) <= set(unchanged) else unchanged
    if (ids := _ids_by(on, before, after, source)) is not None:
        return ids
    # A clipped column has only values that were there before, yet it has changed.
    equal = [name for name in on if after[name].equals(before[name])]
    return _ids_by(equal, before, after, source) if equal != on else None


def _ids_by(
    on: list[str], before: pl.DataFrame, after: pl.DataFrame, source: Table
) -> pl.Series | None:
    if not on:
        return None
    # A subject's mean must not pass for that subject's first trial.
    distinct = before.select(on).n_unique()
    if distinct < source.height and distinct < source.frame().n_unique():
        return None
    if after.select(on).equals(before.select(on)):
        return source.ids.series
    # Equal rows are told apart by their order.
    nth = pl.int_range(pl.len()).over(on).alias("\0nth")
    known = before.select(*on, nth).with_columns(source.ids.series.alias("\0id"))
    found = after.select(*on, nth).join(
        known, on=[*on, "\0nth"], how="left", nulls_equal=True, maintain_order="left"
    )["\0id"]
    return None if found.null_count() else found

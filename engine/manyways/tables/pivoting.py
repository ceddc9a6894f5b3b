"""Reshaping: a row for each measurement, or a column for each."""

from typing import Literal

import polars as pl

from manyways.errors import DataError, SpecError
from manyways.tables import row_ids
from manyways.tables.column import kind_of
from manyways.tables.table import Note, Table, describe_row, widened


def pivot(
    table: Table,
    *,
    to: Literal["wide", "long"],
    names: str | list[str],
    values: str | list[str],
    per: str | list[str] | None = None,
    columns: list[str] | None = None,
    note: Note,
) -> Table:
    """Spread rows into columns, or gather columns into rows.

    Parameters
    ----------
    to
        The shape to give.
    names
        To wide: the columns whose levels name the new columns. To long: the new column that
        holds the old columns' names.
    values
        To wide: the columns to spread, so that `rt` gives `rt_low` and `rt_high`. To long: the
        new column that holds the values.
    per
        To wide: the columns that identify a new row. They become the table's keys.
    columns
        To long: the columns to gather. The others repeat.
    """
    titles, measures = _listed(names), _listed(values)
    if to == "wide":
        if columns is not None or not (per and titles and measures):
            raise SpecError("`to: wide` needs `per`, `names` and `values`, and takes no `columns`.")
        return _widen(table, _listed(per), titles, measures, note)
    if per is not None or not columns or len(titles) != 1 or len(measures) != 1:
        raise SpecError(
            "`to: long` needs `columns`, and one name each for `names` and `values`. "
            "It takes no `per`."
        )
    return _lengthen(table, _listed(columns), titles[0], measures[0])


def _listed(names: str | list[str]) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) else names))


def _widen(table: Table, keys: list[str], names: list[str], values: list[str], note: Note) -> Table:
    used = [*keys, *names, *values]
    if twice := [name for name in used if used.count(name) > 1]:
        raise SpecError(f'"{twice[0]}" can be in only one of `per`, `names` and `values`.')
    cell = [*keys, *names]
    is_placed = table.frame(used).select(pl.all_horizontal(pl.col(cell).is_not_null())).to_series()
    if lost := table.height - int(is_placed.sum()):
        note("rows_ungrouped", f"Rows with no {' or '.join(cell)} were dropped.", lost)
        table = table.take(is_placed.arg_true())
    frame = table.frame(used)
    # By level, since floats that differ past 15 digits would name the same column.
    levels = [table.columns[name].levels for name in names]
    codes = [pl.Series(name, each.codes) for name, each in zip(names, levels, strict=True)]
    coded = frame.with_columns(codes)
    if (is_repeated := coded.select(cell).is_duplicated()).any():
        raise DataError(
            f"{is_repeated.sum()} rows share their cell with another, such as "
            f"{describe_row(frame.filter(is_repeated).select(cell))}. Add to `per` what tells "
            "them apart, or summarise them first with table.aggregate."
        )
    rows = frame.select(keys).unique().sort(keys)
    parts = sorted(coded.partition_by(names, as_dict=True).items())
    made = {series.name: series for series in rows}
    for value in values:
        for level, part in parts:
            labels = (each.labels[code] for each, code in zip(levels, level, strict=True))
            if (title := "_".join([value, *labels])) in made:
                raise DataError(f'Two columns would be named "{title}". Rename a column or level.')
            spread = rows.join(part.select(*keys, value), keys, "left", maintain_order="left")
            made[title] = spread[value]
    if empty := rows.height * len(parts) - frame.height:
        note("cells_empty", f"Some {', '.join(cell)} have no row, so they are missing.", empty)
    # As for `aggregate`, so that the two meet by row id.
    origin = f"groups({sorted(keys)}, {table.origin})"
    return Table.of(pl.DataFrame(made), origin=origin, keys=keys)


def _lengthen(table: Table, columns: list[str], names: str, values: str) -> Table:
    gathered = table.frame(columns)
    kept = {name: column for name, column in table.columns.items() if name not in columns}
    for title in (names, values):
        if title in kept or names == values:
            raise SpecError(f'There is a column "{title}" already. Choose another name.')
    # A wholly missing column has no type to speak of, unless every column is so.
    typed = [series for series in gathered if series.count()] or list(gathered)
    kinds = {"Booleans" if s.dtype == pl.Boolean else kind_of(s.dtype): s.name for s in typed}
    if len(kinds) > 1 and gathered.count().sum_horizontal().item():
        first, second, *_ = (f'"{name}" holds {kind}' for kind, name in kinds.items())
        raise DataError(f"{first}, but {second}, so they cannot share a column.")
    typed = typed if len(kinds) == 1 else [s for s in typed if s.dtype.is_numeric()] or typed[:1]
    dtype = pl.concat([s.clear().to_frame("") for s in typed], how="vertical_relaxed").dtypes[0]
    place = pl.int_range(table.height * len(columns), eager=True)
    row, which = place // len(columns), place % len(columns)
    stacked = pl.concat([series.cast(dtype).alias(values) for series in gathered])
    frame = pl.DataFrame(
        [
            *(column.series.gather(row).alias(name) for name, column in kept.items()),
            pl.Series(names, columns).gather(which),
            widened(stacked.gather(which * table.height + row)),
        ]
    )
    keys = (*table.keys, names) if table.keys and set(table.keys) <= set(kept) else ()
    ids = row_ids.from_pairs(table.ids.series.gather(row), row_ids.from_keys([frame[names]]))
    origin = f"long({sorted(columns)}, {table.origin})"
    return Table.of(frame, origin=origin, keys=keys, ids=ids)

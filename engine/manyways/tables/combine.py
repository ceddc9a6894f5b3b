"""Several tables as one: stacked over recordings, or joined on their keys."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import polars as pl

from manyways.errors import DataError
from manyways.tables.column import Column
from manyways.tables.table import ROW_ID, Note, Table, describe_row


def stack(tables: Sequence[Table], *, note: Note) -> Table:
    """One table under another, matching columns by name."""
    if len(tables) == 1:
        return tables[0]
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        columns = [table.columns[name] for table in tables if name in table.columns]
        if absent := len(tables) - len(columns):
            note("column_absent", f'Some tables lack the column "{name}".', absent)
        if len({column.is_text for column in columns}) > 1:
            _refuse_mixed_types(name, tables)
    frames = [table.frame().with_columns(table.ids.series.alias(ROW_ID)) for table in tables]
    frame = pl.concat(_type_empty_columns(frames), how="diagonal_relaxed")
    first = tables[0]
    return Table.of(frame.drop(ROW_ID), origin=first.origin, keys=first.keys, ids=frame[ROW_ID])


def join(*tables: Table, note: Note) -> Table:
    """Tables side by side, matched on their shared keys and never by position.

    Unmatched rows stay, with missing values. A coarser table repeats.
    """
    return reduce(lambda left, right: _join(left, right, note), tables)


def _type_empty_columns(frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Stop a wholly missing text column in one table from turning the others' numbers to text."""
    filled = {s.name: s.dtype for frame in frames for s in frame if s.null_count() < len(s)}
    typed = []
    for frame in frames:
        empty = [s.name for s in frame if s.null_count() == len(s) and s.name in filled]
        typed.append(frame.cast({name: filled[name] for name in empty}) if empty else frame)
    return typed


def _refuse_mixed_types(name: str, tables: Sequence[Table]) -> None:
    examples = {
        table.columns[name].is_text: table
        for table in tables
        if name in table.columns and table.columns[name].series.null_count() < table.height
    }
    if len(examples) > 1:
        text, other = (
            describe_row(examples[k].frame(examples[k].keys or [name])) for k in (True, False)
        )
        raise DataError(f'The column "{name}" is text for {text}, but not for {other}.')


def _join(left: Table, right: Table, note: Note) -> Table:
    shared = [name for name in left.columns if name in right.columns]
    keys = tuple(dict.fromkeys((*left.keys, *right.keys)))
    on = [name for name in keys if name in shared]
    if left.origin == right.origin:
        pairs = {ROW_ID: (left.ids, right.ids)}
    elif on:
        pairs = {name: (left.columns[name], right.columns[name]) for name in on}
    else:
        raise DataError(
            "These tables share no key, so their rows cannot be matched. "
            "Give `keys` to the steps that read them."
        )
    if _all_equal(pairs) and (ROW_ID in pairs or set(on) in (set(left.keys), set(right.keys))):
        return _side_by_side(left, right, [n for n in shared if n not in pairs], keys)
    rows, right_is_finer = _match(pairs, left.height and right.height)
    for side, other in (("left", "right"), ("right", "left")):
        if unmatched := rows[other].null_count():
            which = "earlier" if side == "left" else "later"
            example = _example(rows, side, other, left if side == "left" else right, on)
            note(
                "rows_unmatched",
                f"Rows of the {which} table in `from` have no match{example}. "
                "They stay, with missing values.",
                unmatched,
            )
    a, b = left.take(rows["left"]), right.take(rows["right"])
    matched = rows["left"].is_not_null() & rows["right"].is_not_null()
    merged = {
        name: _coalesce(a.columns[name], b.columns[name])
        if name in pairs
        else _agreed(name, a, b, matched)
        for name in shared
    }
    finer, coarser = (b, a) if right_is_finer else (a, b)
    # Keys of the coarser table alone do not identify the joined rows.
    keys = keys if finer.keys else ()
    columns = {**a.columns, **b.columns, **merged}
    ids = _coalesce(finer.ids, coarser.ids)
    return Table(columns, ids, rows.height, keys, finer.origin, a.nbytes + b.nbytes)


def _all_equal(pairs: dict[str, tuple[Column, Column]]) -> bool:
    return all(a.token == b.token or a.digest == b.digest for a, b in pairs.values())


def _side_by_side(left: Table, right: Table, shared: list[str], keys: tuple[str, ...]) -> Table:
    """The usual case, features of the same trials in the same order, copies nothing."""
    for name in shared:
        if not _all_equal({name: (left.columns[name], right.columns[name])}):
            _agreed(name, left, right, pl.repeat(True, left.height, eager=True))
    added = {name: column for name, column in right.columns.items() if name not in left.columns}
    return replace(left.with_columns(added), keys=keys)


def _match(pairs: dict[str, tuple[Column, Column]], has_rows: int) -> tuple[pl.DataFrame, bool]:
    """Pair the row positions of two tables. Also says whether the right one is the finer."""
    comparable = {name: _comparable(a.series, b.series) for name, (a, b) in pairs.items()}
    on = [f"key{index}" for index in range(len(pairs))]
    left, right = (
        pl.DataFrame([pair[side].alias(k) for k, pair in zip(on, comparable.values(), strict=True)])
        for side in (0, 1)
    )
    left_repeats, right_repeats = (
        side.drop_nulls().is_duplicated().any() for side in (left, right)
    )
    names = ", ".join(name for name in pairs if name != ROW_ID) or "source rows"
    if left_repeats and right_repeats:
        raise DataError(
            f"Both tables have several rows for the same {names}, so joining would multiply "
            "rows. Give `keys` that identify a row."
        )
    rows = left.with_row_index("left").join(
        right.with_row_index("right"),
        on=on,
        how="full",
        maintain_order="right_left" if right_repeats else "left_right",
    )
    if has_rows and ROW_ID not in pairs and rows.height == left.height + right.height:
        raise DataError(
            f"No rows match on {names}: one table has {left.row(0)}, the other {right.row(0)}."
        )
    return rows.select("left", "right"), right_repeats


def _comparable(a: pl.Series, b: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Give two key columns one type. The text "07" from a file name is the number 7 in a table."""
    if a.dtype == b.dtype:
        return a, b
    if a.dtype.is_numeric() or b.dtype.is_numeric():
        x, y = (s if s.dtype.is_numeric() else s.cast(pl.String) for s in (a, b))
        x, y = (s.cast(pl.Float64, strict=False) for s in (x, y))
        if all(
            n.n_unique() == s.n_unique() and n.null_count() == s.null_count()
            for n, s in ((x, a), (y, b))
        ):
            return x, y
    return a.cast(pl.String), b.cast(pl.String)


def _example(rows: pl.DataFrame, side: str, other: str, table: Table, on: list[str]) -> str:
    if not on:
        return ""
    position = rows.filter(pl.col(other).is_null())[side].head(1)
    return f", such as {describe_row(table.frame(on)[position])}"


def _coalesce(a: Column, b: Column) -> Column:
    first, second = (b, a) if b.is_text and not a.is_text else (a, b)
    if not first.series.null_count():
        return first
    filler = second.series.cast(pl.String) if first.is_text else second.series
    return Column.of(first.series.fill_null(filler))


def _agreed(name: str, a: Table, b: Table, matched: pl.Series) -> Column:
    left, right = a.columns[name], b.columns[name]
    x, y = _comparable(left.series, right.series)
    differs = x.ne_missing(y) & matched
    if differs.any():
        row = differs.arg_true()[0]
        where = f"for {describe_row(a.frame(a.keys)[row])}" if a.keys else f"in row {row + 1}"
        raise DataError(
            f'Both tables have a column "{name}", but they disagree {where}: '
            f"{left.series[row]!r} against {right.series[row]!r}. Give one another name."
        )
    return _coalesce(left, right)

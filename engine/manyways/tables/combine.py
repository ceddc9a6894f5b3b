"""Several tables as one: stacked over recordings, or joined on their keys."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from xxhash import xxh3_64_intdigest

from manyways.errors import DataError
from manyways.tables.column import Column, kind_of
from manyways.tables.memo import MEMO
from manyways.tables.table import ROW_ID, Note, Table, check_keys, describe_row

_Pairs = dict[str, tuple[Column, Column]]
_Gaps = dict[str, pl.Series]
"""For each column, the joined rows that came from tables without it: any later value agrees."""


def stack(tables: Sequence[Table], *, note: Note) -> Table:
    """One table under another, matching columns by name."""
    filled = [table for table in tables if table.height] or list(tables)
    if len(tables) == 1:
        return tables[0]
    for name in dict.fromkeys(name for table in tables for name in table.columns):
        if absent := sum(name not in table.columns for table in filled):
            note("column_absent", f'Some tables lack the column "{name}".', absent)
        _refuse_mixed_types(name, tables)
    frames = [table.frame().hstack([table.ids.series.alias(ROW_ID)]) for table in tables]
    frame = pl.concat(_type_empty_columns(frames), how="diagonal_relaxed")
    # A table of one row is keyed by its scope alone, which does not hold for longer ones.
    keys = filled[0].keys if len({frozenset(table.keys) for table in filled}) == 1 else ()
    if keys and frame.select(keys).drop_nulls().is_duplicated().any():
        check_keys(frame.drop_nulls(keys), keys)
    ids, origin = frame[ROW_ID], "+".join(sorted({table.origin for table in filled}))
    if ids.is_duplicated().any():
        ids = pl.concat([table.ids.series.hash(seed) for seed, table in enumerate(tables)])
        origin = f"stack({origin})"
    return Table.of(frame.drop(ROW_ID), origin=origin, keys=keys, ids=ids)


def join(*tables: Table, note: Note) -> Table:
    """Tables side by side, matched on their shared keys and never by position.

    Unmatched rows stay, with missing values. A coarser table repeats.
    """
    joined, gaps = tables[0], _Gaps()
    for table in tables[1:]:
        joined, gaps = _join(joined, table, gaps, note)
    return joined


def _type_empty_columns(frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Stop a wholly missing text column in one table from turning the others' numbers to text."""
    filled = {s.name: s.dtype for frame in frames for s in frame if s.count()}
    types = {name: dtype for frame in frames for name, dtype in frame.schema.items()} | filled
    casts: list[Any] = [{s.name: types[s.name] for s in frame if not s.count()} for frame in frames]
    return [frame.cast(cast) if cast else frame for frame, cast in zip(frames, casts, strict=True)]


def _refuse_mixed_types(name: str, tables: Sequence[Table]) -> None:
    examples = {
        kind_of(table.columns[name].dtype): table
        for table in tables
        if name in table.columns and table.columns[name].series.count()
    }
    if len(examples) > 1:
        first, second, *_ = (
            f"{kind} ({describe_row(t.frame(dict.fromkeys([*t.keys, name])).drop_nulls(name))})"
            for kind, t in examples.items()
        )
        raise DataError(
            f'The column "{name}" holds {first} in one table, but {second} in another. '
            "To read it as text everywhere, list it under `text`."
        )


def _join(left: Table, right: Table, gaps: _Gaps, note: Note) -> tuple[Table, _Gaps]:
    shared = [name for name in left.columns if name in right.columns]
    keys = tuple(dict.fromkeys((*left.keys, *right.keys)))
    on = [name for name in keys if name in shared]
    if left.origin == right.origin:
        pairs = {ROW_ID: (left.ids, right.ids)}
    elif on:
        pairs = {name: (left.columns[name], right.columns[name]) for name in on}
    elif not shared and any(table.height == 1 and not table.keys for table in (left, right)):
        # One row with no key describes the whole study, so it repeats.
        row, table = (right, left) if right.height == 1 and not right.keys else (left, right)
        repeated = row.take(pl.Series([0]).new_from_index(0, table.height))
        return table.with_columns(repeated.columns), gaps if table is left else {}
    else:
        raise DataError(
            "These tables share no key, so their rows cannot be matched. "
            "Give `keys` to the steps that read them."
        )
    others = [name for name in shared if name not in pairs]
    has_more_keys = bool(left.keys) and set(left.keys) < set(right.keys)
    if not (gaps or has_more_keys) and _are_aligned(pairs):
        return _side_by_side(left, right, others, keys), gaps
    rows, left_repeats, right_repeats = _match(pairs)
    _note_unmatched(rows, left, right, on, note)
    a, b = left.take(rows["left"]), right.take(rows["right"])
    no_a, no_b = rows["left"].is_null(), rows["right"].is_null()
    gaps = {
        name: gaps[name].gather(rows["left"]).fill_null(True) if name in gaps else no_a
        for name in left.columns
    }
    merged = {name: _agreed(name, a, b, ~gaps[name] & ~no_b) for name in others}
    merged |= {name: _coalesce(a.columns[name], b.columns[name]) for name in on if name in pairs}
    gaps |= {name: gaps[name] & no_b if name in gaps else no_b for name in right.columns}
    finer, coarser = (b, a) if right_repeats or (has_more_keys and not left_repeats) else (a, b)
    joined = Table(
        {**a.columns, **b.columns, **merged},
        _joined_ids(finer, coarser),
        rows.height,
        # Keys of the coarser table alone do not identify the joined rows.
        keys if finer.keys else (),
        finer.origin,
        a.nbytes + b.nbytes,
    )
    return joined, {name: gap for name, gap in gaps.items() if gap.any()}


def _same(a: Column, b: Column) -> bool:
    return a.token == b.token or a.digest == b.digest


def _are_aligned(pairs: _Pairs) -> bool:
    """Whether each row matches the one at its own position, and no other."""
    if not all(_same(a, b) for a, b in pairs.values()):
        return False

    def identify_rows() -> bool:
        keys = pl.DataFrame({name: a.series for name, (a, _) in pairs.items()})
        return keys.drop_nulls().n_unique() == keys.height

    return MEMO.get(("unique", *(a.digest for a, _ in pairs.values())), identify_rows)


def _side_by_side(left: Table, right: Table, shared: list[str], keys: tuple[str, ...]) -> Table:
    """The usual case, features of the same trials in the same order, copies nothing."""
    for name in shared:
        if not _same(left.columns[name], right.columns[name]):
            _agreed(name, left, right, pl.repeat(True, left.height, eager=True))
    added = {name: column for name, column in right.columns.items() if name not in left.columns}
    return replace(left.with_columns(added), keys=keys if left.keys else ())


def _match(pairs: _Pairs) -> tuple[pl.DataFrame, bool, bool]:
    """Pair the row positions of two tables. Also says whether the keys of each repeat."""
    comparable = [_comparable(a.series, b.series) for a, b in pairs.values()]
    left, right = (
        pl.DataFrame({f"key{index}": pair[side] for index, pair in enumerate(comparable)})
        for side in (0, 1)
    )
    left_repeats, right_repeats = (f.drop_nulls().is_duplicated().any() for f in (left, right))
    names = ", ".join(name for name in pairs if name != ROW_ID) or "source rows"
    if left_repeats and right_repeats:
        raise DataError(
            f"Both tables have several rows for the same {names}, so joining would multiply "
            "rows. Give `keys` that identify a row."
        )
    rows = left.with_row_index("left").join(
        right.with_row_index("right"),
        on=left.columns,
        how="full",
        maintain_order="right_left" if right_repeats else "left_right",
    )
    is_disjoint = left.height and right.height and rows.height == left.height + right.height
    if is_disjoint and ROW_ID not in pairs:
        a, b = (
            describe_row(pl.DataFrame({name: pair[side].series for name, pair in pairs.items()}))
            for side in (0, 1)
        )
        raise DataError(f"No rows match on {names}: one table begins with {a}, the other {b}.")
    return rows.select("left", "right"), left_repeats, right_repeats


def _note_unmatched(
    rows: pl.DataFrame, left: Table, right: Table, on: list[str], note: Note
) -> None:
    for which, table, own, other in (
        ("earlier", left, rows["left"], rows["right"]),
        ("later", right, rows["right"], rows["left"]),
    ):
        if len(unmatched := own.filter(other.is_null())):
            example = f", such as {describe_row(table.frame(on)[unmatched[0]])}" if on else ""
            note(
                "rows_unmatched",
                f"Rows of the {which} table in `from` have no match{example}. "
                "They stay, with missing values.",
                len(unmatched),
            )


def _joined_ids(finer: Table, coarser: Table) -> Column:
    """The finer table's ids. A row that it lacks must not take the id of another of its rows."""
    ids = _coalesce(finer.ids, coarser.ids)
    if ids is finer.ids or finer.origin == coarser.origin:
        return ids
    if set(finer.keys) == set(coarser.keys) and not ids.series.is_duplicated().any():
        return ids
    foreign = coarser.ids.series.hash(xxh3_64_intdigest(coarser.origin.encode()))
    return Column.of(finer.ids.series.fill_null(foreign))


def _comparable(a: pl.Series, b: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Give two columns one type. The text "07" from a file name is the number 7 in a table."""
    if a.dtype == b.dtype:
        return a, b
    if kind_of(a.dtype) == kind_of(b.dtype):
        both = pl.concat([a.to_frame(""), b.to_frame("")], how="vertical_relaxed").to_series()
        return both[: len(a)], both[len(a) :]
    if a.dtype.is_numeric() or b.dtype.is_numeric():
        x, y = _as_text(a, unpadded=True), _as_text(b, unpadded=True)
        if (x.n_unique(), y.n_unique()) == (a.n_unique(), b.n_unique()):
            return x, y
    return _as_text(a), _as_text(b)


def _as_text(series: pl.Series, *, unpadded: bool = False) -> pl.Series:
    text = series.cast(pl.String)
    if series.dtype.is_float() or unpadded:
        text = text.str.replace(r"^(-?[0-9]+)\.0+$", "${1}")
    return text.str.replace(r"^0+([0-9])", "${1}") if unpadded else text


def _coalesce(a: Column, b: Column) -> Column:
    first, second = (b, a) if b.is_text and not a.is_text else (a, b)
    if not first.series.null_count():
        return first
    if first.is_text:
        return Column.of(_as_text(first.series).fill_null(_as_text(second.series)))
    values, filler = _comparable(first.series, second.series)
    return Column.of(values.fill_null(filler))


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

"""Several tables as one: stacked over recordings, or joined on their keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from manyways.errors import DataError
from manyways.tables import row_ids
from manyways.tables.column import Column, kind_of
from manyways.tables.memo import MEMO
from manyways.tables.table import ROW_ID, Note, Table, check_keys, describe_row

_Pairs = dict[str, tuple[Column, Column]]
_Gaps = dict[str, pl.Series]
"""For each column, the joined rows that came from tables without it: any later value agrees."""


@dataclass(frozen=True, slots=True)
class Rule:
    """How `table.join` matches rows. Without `on`, they meet as in any other step."""

    on: tuple[str, ...]
    how: Literal["full", "left", "inner"]
    many_to_many: bool
    is_renamed: bool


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
        ids = pl.concat([row_ids.set_apart(t.ids.series, str(at)) for at, t in enumerate(tables)])
        origin = f"stack({origin})"
    return Table.of(frame.drop(ROW_ID), origin=origin, keys=keys, ids=ids)


def join(*tables: Table, note: Note, rule: Rule | None = None) -> Table:
    """Tables side by side, matched on their shared keys and never by position.

    Unmatched rows stay, with missing values. A coarser table repeats.
    """
    joined, gaps = tables[0], _Gaps()
    for table in tables[1:]:
        joined, gaps = _join(joined, table, gaps, note, rule)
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


def _join(
    left: Table, right: Table, gaps: _Gaps, note: Note, rule: Rule | None
) -> tuple[Table, _Gaps]:
    shared = [name for name in left.columns if name in right.columns]
    keys = tuple(dict.fromkeys((*left.keys, *right.keys)))
    named = list(rule.on) if rule else []
    on = named or [name for name in keys if name in shared]
    if left.origin == right.origin and not named:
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
            "Give `keys` to the steps that read them, or `on` to a table.join step."
        )
    others = [name for name in shared if name not in pairs]
    has_more_keys = bool(left.keys) and set(left.keys) < set(right.keys)
    if not (gaps or has_more_keys) and _are_aligned(pairs):
        return _side_by_side(left, right, others, keys), gaps
    rows, left_repeats, right_repeats = _match(pairs, rule)
    how = rule.how if rule else "full"
    _note_unmatched(rows, left, right, on, how, note)
    if how != "full":
        rows = rows.drop_nulls("left" if how == "left" else None)
    if rule:
        _note_multiplied(rows, left, on, note)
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
    # Ids follow from keys, so those of another table mean the same only where the keys matched.
    by_keys = not named or (set(named) == set(finer.keys) and not (rule and rule.is_renamed))
    joined = Table(
        {**a.columns, **b.columns, **merged},
        _joined_ids(finer, coarser, by_keys),
        rows.height,
        # Keys of the coarser table alone do not identify the joined rows.
        keys if finer.keys else (),
        finer.origin,
        a.nbytes + b.nbytes,
    )
    # Ids that cannot name one row each would mislead a later join, so the rows count as new.
    if (left_repeats and right_repeats) or (named and joined.ids.series.is_duplicated().any()):
        ids = row_ids.from_pairs(a.ids.series, b.ids.series)
        origin = f"join({on}, {left.origin}, {right.origin})"
        keys = keys if left.keys and right.keys else ()
        joined = replace(joined, ids=Column.of(ids), origin=origin, keys=keys)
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


def _match(pairs: _Pairs, rule: Rule | None) -> tuple[pl.DataFrame, bool, bool]:
    """Pair the row positions of two tables. Also says whether the keys of each repeat."""
    comparable = [_comparable(a.series, b.series) for a, b in pairs.values()]
    left, right = (
        pl.DataFrame({f"key{index}": pair[side] for index, pair in enumerate(comparable)})
        for side in (0, 1)
    )
    left_repeats, right_repeats = (f.drop_nulls().is_duplicated().any() for f in (left, right))
    names = ", ".join(name for name in pairs if name != ROW_ID) or "source rows"
    if left_repeats and right_repeats and not (rule and rule.many_to_many):
        cause = f"Both tables repeat values of {names}, so joining would multiply rows"
        if rule is None:
            raise DataError(f"{cause}. Give `keys` that identify a row.")
        a, b = (_repeated(pairs, side) for side in (0, 1))
        raise DataError(
            f"{cause}: one has {a}, the other {b}. Add to `on` what tells them apart, or set "
            "`many_to_many: true` to get every pair."
        )
    rows = left.with_row_index("left").join(
        right.with_row_index("right"),
        on=left.columns,
        how="full",
        maintain_order="right_left" if right_repeats else "left_right",
    )
    is_disjoint = (
        left.height and right.height and not rows.select("left", "right").drop_nulls().height
    )
    if is_disjoint and ROW_ID not in pairs:
        a, b = (
            describe_row(pl.DataFrame({name: pair[side].series for name, pair in pairs.items()}))
            for side in (0, 1)
        )
        raise DataError(f"No rows match on {names}: one table begins with {a}, the other {b}.")
    return rows.select("left", "right"), left_repeats, right_repeats


def _repeated(pairs: _Pairs, side: int) -> str:
    keys = pl.DataFrame({name: pair[side].series for name, pair in pairs.items()}).drop_nulls()
    first = keys.filter(keys.is_duplicated()).head(1)
    return f"{keys.join(first, keys.columns, 'semi').height} rows for {describe_row(first)}"


def _note_unmatched(
    rows: pl.DataFrame, left: Table, right: Table, on: list[str], how: str, note: Note
) -> None:
    for which, table, own, other, stay in (
        ("earlier", left, rows["left"], rows["right"], how != "inner"),
        ("later", right, rows["right"], rows["left"], how == "full"),
    ):
        if len(unmatched := own.filter(other.is_null())):
            example = f", such as {describe_row(table.frame(on)[unmatched[0]])}" if on else ""
            note(
                "rows_unmatched" if stay else "rows_lost",
                f"Rows of the {which} table in `from` have no match{example}. "
                + ("They stay, with missing values." if stay else "They were dropped."),
                len(unmatched),
            )


def _note_multiplied(rows: pl.DataFrame, left: Table, on: list[str], note: Note) -> None:
    own = rows["left"].drop_nulls()
    if len(repeated := own.filter(own.is_duplicated())):
        example = f", such as {describe_row(left.frame(on)[repeated[0]])}" if on else ""
        note(
            "rows_multiplied",
            f"Rows of the earlier table in `from` have several matches{example}. "
            f"{repeated.n_unique()} of them became {len(repeated)} rows.",
            len(repeated) - repeated.n_unique(),
        )


def _joined_ids(finer: Table, coarser: Table, by_keys: bool) -> Column:
    """The finer table's ids. A row that it lacks must not take the id of another of its rows."""
    ids = _coalesce(finer.ids, coarser.ids)
    if ids is finer.ids or finer.origin == coarser.origin:
        return ids
    if by_keys and set(finer.keys) == set(coarser.keys) and not ids.series.is_duplicated().any():
        return ids
    foreign = row_ids.set_apart(coarser.ids.series, coarser.origin)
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

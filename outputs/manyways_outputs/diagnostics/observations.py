"""A step's rows in all its variants, and the groups that they fall into."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from manyways_outputs import captions
from manyways_outputs.curves import DecisionRow
from manyways_outputs.panel_rows import DOES_NOT_APPLY
from manyways_outputs.parts.assembly import Heading
from manyways_outputs.parts.numerals import counted
from manyways_outputs.step_tables import StepTables

NO_LEVEL = "(missing)"
MOST_GROUPS = 500


@dataclass(frozen=True)
class Factor:
    """A decision or a column. `codes` index `levels` for each row; the last level is for none."""

    label: str
    levels: list[str]
    codes: pl.Series
    of_variants: list[int] | None = None

    def is_level(self, code: int) -> bool:
        return code < len(self.levels) - 1


class Group(NamedTuple):
    """`section` tells apart headings that read the same."""

    section: tuple[int, ...]
    heading: str
    label: str
    is_option: bool
    rows: pl.DataFrame


def heading_of(tables: StepTables, about: str = "") -> Heading:
    """`about` says what is drawn, where no axis does."""
    return Heading(tables.title, [captions.subject([tables.step, about], tables.separate)])


def column_names(tables: StepTables) -> list[str]:
    return list(dict.fromkeys(name for variant in tables.variants for name in variant.rows.columns))


def observe(tables: StepTables, column: str | None, *, numeric: bool) -> pl.DataFrame:
    """Each row's `variant` and `value`. A value that is not finite is null, as a model takes it.

    Raises
    ------
    ValueError
        If there is no such column, or it must be `numeric` and is not.
    """
    variant = _variant_numbers(tables)
    if column is None:
        return pl.DataFrame({"variant": variant, "value": variant})
    if column not in (names := column_names(tables)):
        raise ValueError(
            f'The step "{tables.step}" has no column "{column}". '
            f"Set `column` to one of: {', '.join(names)}."
        )
    values = _stacked(tables, column)
    if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null):
        values = values.cast(pl.Float64)
        values = values.set(~values.is_finite().fill_null(True), None)
    elif numeric:
        raise ValueError(f'The column "{column}" does not hold numbers.')
    return pl.DataFrame({"variant": variant, "value": values})


def factors_named(tables: StepTables, names: Sequence[str]) -> list[Factor]:
    """A name that is both a decision's and a column's means the decision.

    Raises
    ------
    ValueError
        If a name is neither.
    """
    decisions, columns = {d.name: d for d in tables.decisions}, column_names(tables)
    for name in names:
        if name not in decisions and name not in columns:
            allowed = ", ".join(dict.fromkeys([*decisions, *columns]))
            raise ValueError(f'Cannot group by "{name}". Choose from: {allowed}.')
    return [
        _of_decision(tables, decisions[name]) if name in decisions else _of_column(tables, name)
        for name in names
    ]


def groups_of(tables: StepTables, rows: pl.DataFrame, by: Sequence[str]) -> list[Group]:
    """The combinations of `by`, or without it the options of each decision in turn."""
    if by:
        return list(_crossed(rows, factors_named(tables, by), 0))
    varying = [_of_decision(tables, d) for d in tables.decisions if len(_taken(tables, d)) > 1]
    groups = [group for at, factor in enumerate(varying) for group in _crossed(rows, [factor], at)]
    return groups or [Group((), "", "all rows", True, rows)]


def check_size(count: int, most: int = MOST_GROUPS) -> None:
    if count > most:
        raise ValueError(f"`by` makes {count:,} groups, and at most {most:,} can be drawn.")


def rows_account(tables: StepTables, rows: pl.DataFrame) -> str:
    """The beginning of a sentence, which says what was read."""
    if len(tables.variants) == 1:
        return counted(rows.height, "row")
    empty = sum(variant.rows.is_empty() for variant in tables.variants)
    return (
        f"{counted(rows.height, 'row')} in {len(tables.variants):,} versions of the table, one "
        f"for each combination of options{f' ({empty:,} empty)' if empty else ''}"
    )


def closing(tables: StepTables) -> list[str]:
    """The last sentences of a caption: the options that all variants have, and any remark."""
    held = [
        f"{decision.full_label} = {taken[0]}"
        for decision in tables.decisions
        if len(taken := _taken(tables, decision)) == 1
    ]
    return [f"Held constant: {'; '.join(held)}." if held else "", tables.remark]


def _crossed(rows: pl.DataFrame, factors: Sequence[Factor], number: int) -> Iterator[Group]:
    keyed = rows.with_columns(f.codes.alias(str(at)) for at, f in enumerate(factors))
    keys, (*outer, inner) = keyed.columns[rows.width :], factors
    check_size(keyed.n_unique(keys))
    parts: dict[tuple[int, ...], pl.DataFrame] = keyed.partition_by(keys, as_dict=True)
    if len(factors) == 1:
        # An option whose tables are all empty keeps its row, since that is a finding.
        parts = {(code,): rows.clear() for code in inner.of_variants or ()} | parts
    for *codes, code in sorted(parts):
        settings = [f"{f.label}: {f.levels[c]}" for f, c in zip(outer, codes, strict=True)]
        heading = f"{'; '.join(settings)}, by {inner.label}" if outer else inner.label
        label, own = inner.levels[code], parts[*codes, code]
        yield Group((number, *codes), heading, label, inner.is_level(code), own)


def _taken(tables: StepTables, decision: DecisionRow) -> list[str | None]:
    return list(dict.fromkeys(variant.choices.get(decision.name) for variant in tables.variants))


def _of_decision(tables: StepTables, decision: DecisionRow) -> Factor:
    order = [*decision.options, None]
    own = [order.index(variant.choices.get(decision.name)) for variant in tables.variants]
    codes = pl.Series(own, dtype=pl.Int64).gather(_variant_numbers(tables))
    return Factor(decision.full_label, [*decision.options, DOES_NOT_APPLY], codes, own)


def _of_column(tables: StepTables, name: str) -> Factor:
    values = _stacked(tables, name)
    if values.dtype.is_float():
        values = values.fill_nan(None)
    levels = values.drop_nulls().unique().sort()
    check_size(len(levels))
    if values.dtype == pl.String:
        levels = pl.Series(sorted(levels, key=_natural), dtype=pl.String)
    codes = values.replace_strict(
        levels, range(len(levels)), default=len(levels), return_dtype=pl.Int64
    )
    labels = [f"{level:.12g}" if isinstance(level, float) else str(level) for level in levels]
    return Factor(name, [*labels, NO_LEVEL], codes)


def _natural(text: str) -> list[str | int]:
    """Puts s2 before s10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", text))]


def _variant_numbers(tables: StepTables) -> pl.Series:
    sizes = enumerate(variant.rows.height for variant in tables.variants)
    return pl.concat([pl.repeat(at, size, dtype=pl.Int64, eager=True) for at, size in sizes])


def _stacked(tables: StepTables, name: str) -> pl.Series:
    # Under another name, since polars reads one such as "*" as a pattern.
    parts = [
        pl.DataFrame({"value": v.rows.get_column(name) if name in v.rows else [None] * len(v.rows)})
        for v in tables.variants
    ]
    return pl.concat(parts, how="vertical_relaxed")["value"]

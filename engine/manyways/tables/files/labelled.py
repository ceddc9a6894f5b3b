"""Columns of codes with value labels and declared missing values, as SPSS and Stata have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from manyways.errors import suggest
from manyways.tables.column import Column, label_of
from manyways.tables.files.numbers import blank_missing
from manyways.tables.files.source import PADDING, Source


@dataclass(frozen=True, slots=True)
class Coding:
    """The user's options for such columns."""

    labels: bool | Sequence[str] = True
    user_missing: Literal["missing", "keep"] = "missing"

    def check(self, names: Sequence[str], source: Source) -> None:
        for name in () if isinstance(self.labels, bool) else self.labels:
            if name not in names:
                cause = f'`labels` names "{name}", which is no column with value labels.'
                raise source.error(f"{cause} {suggest(name, names)}")


def decode(
    cells: pl.Series,
    labels: Mapping[Any, str],
    absent: Sequence[tuple[Any, Any]],
    coding: Coding,
    source: Source,
) -> pl.Series:
    """`absent` holds the lowest and highest value of each range that is declared missing."""
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars(PADDING)
    if absent and cells.count() and coding.user_missing == "missing":
        ranges = (cells.is_between(pl.lit(low), pl.lit(high)) for low, high in absent)
        is_absent = pl.select(pl.any_horizontal(ranges).fill_null(False)).to_series()
        if is_absent.any():
            row = is_absent.arg_true()[0]
            note_user_missing(cells.name, label_of(cells[row]), row, int(is_absent.sum()), source)
            cells = cells.set(is_absent, None)
    # `missing` must see the codes, before they become labels.
    cells = _whole(blank_missing(cells.to_frame(), source).to_series())
    if cells.dtype == pl.String:
        cells = cells.replace(list(set(source.missing)), None)
    return _label(cells, labels, coding, source) if labels else cells


def note_user_missing(name: str, value: str, row: int, count: int, source: Source) -> None:
    message = f'column "{name}" has {value} on row {row + 1}, which the file declares missing.'
    source.warn("user_missing", message, count)


def note_order(cells: pl.Series, levels: Sequence[str], source: Source) -> None:
    """Say so where a model would take the levels in another order than the file has."""
    found = Column.of(cells).levels.labels
    present = set(found)
    ordered = [level for level in dict.fromkeys(levels) if level in present]
    if len(ordered) == len(found) and ordered != found:
        message = (
            f'column "{cells.name}" has its levels in the order {", ".join(ordered[:8])}, but '
            f'models sort them, with "{found[0]}" as the reference. Set the order under `factors`.'
        )
        source.warn("level_order", message, 1)


def _whole(cells: pl.Series) -> pl.Series:
    """These programs hold whole numbers as floats, which would make the id 7 "7.0"."""
    if cells.dtype.is_float() and cells.count():
        is_whole = (cells == cells.floor()) & (cells.abs() <= 2**53)
        return cells.cast(pl.Int64) if is_whole.all() else cells
    return cells


def _label(
    cells: pl.Series, labels: Mapping[Any, str], coding: Coding, source: Source
) -> pl.Series:
    is_rule = coding.labels is True
    if not (coding.labels if isinstance(coding.labels, bool) else cells.name in coding.labels):
        return cells
    codes = cells.drop_nulls().unique().sort().to_list()
    bare = [code for code in codes if not labels.get(code, "").strip(PADDING)]
    if not codes or (is_rule and bare):
        if len(bare) < len(codes):
            message = f'column "{cells.name}" keeps its codes, as {label_of(bare[0])} has no label.'
            source.warn("labels_unused", f"{message} To use labels, list it in `labels`.", 1)
        return cells
    names = {code: labels.get(code, "").strip(PADDING) or label_of(code) for code in codes}
    seen: dict[str, Any] = {}
    for code, name in names.items():
        if seen.setdefault(name, code) != code:
            raise source.error(
                f'column "{cells.name}" has the label "{name}" for both {label_of(seen[name])} '
                f"and {label_of(code)}. To keep its codes, set `labels: false` or list the others."
            )
    if is_rule:
        message = (
            f'column "{cells.name}" was read as its labels, such as "{names[codes[0]]}" for '
            f"{label_of(codes[0])}. To keep codes, set `labels: false` or list the other columns."
        )
        source.warn("value_labels", message, 1)
    named = cells.replace_strict(names, default=None, return_dtype=pl.String)
    note_order(named, list(names.values()), source)
    return named

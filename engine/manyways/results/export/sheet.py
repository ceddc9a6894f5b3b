"""A universe's data as CSV, and how a script is to read it."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import polars as pl

from manyways.results.folder import csv_bytes
from manyways.tables.column import Column, label_of
from manyways.tables.table import Table

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_.]{0,59}")
_RESERVED_IN_R = (
    "if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE",
    "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_",
)  # fmt: skip


class Names:
    """Hands out names that R takes without backticks, in any locale."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {*taken, *_RESERVED_IN_R}

    def new(self, wanted: str) -> str:
        base = re.sub(r"[^A-Za-z0-9]+", "_", wanted)[:40].strip("_")
        name = base = base if base[:1].isalpha() else f"x{base}"
        number = 1
        while name in self._taken:
            number += 1
            name = f"{base}_{number}"
        self._taken.add(name)
        return name


class Sheet:
    """`names` are the columns' names in scripts. Those not among `numbers` are read as text.

    Whole numbers are text too unless they are `computed_with`, so that long ids stay apart.
    """

    def __init__(self, table: Table, wanted: Iterable[str], computed_with: Collection[str]) -> None:
        self.columns = {n: table.column(n) for n in (*table.keys, *wanted) if n in table.columns}
        plain = [n for n in self.columns if _PLAIN.fullmatch(n) and n not in _RESERVED_IN_R]
        others = Names(plain)
        self.names = {n: n if n in plain else others.new(n) for n in self.columns}
        self.numbers = {
            name
            for name, column in self.columns.items()
            if column.dtype.is_float() or (name in computed_with and not column.is_text)
        }

    def values_by_label(self, name: str) -> dict[str, str | float]:
        """What a script will have read where the column has each of its levels."""
        codes, labels = self.columns[name].levels
        if name not in self.numbers:
            return {label: label for label in labels}
        found, first = np.unique(codes, return_index=True)
        numbers = self.columns[name].numbers[first].tolist()
        return {labels[code]: x for code, x in zip(found, numbers, strict=True) if code >= 0}

    def csv(self) -> bytes:
        header = _marked(pl.Series(list(self.columns), dtype=pl.String))
        cells = (_cells(column, name in self.numbers) for name, column in self.columns.items())
        return csv_bytes(pl.DataFrame([s.alias(n) for s, n in zip(cells, header, strict=True)]))


def _cells(column: Column, as_numbers: bool) -> pl.Series:
    series = column.series
    if column.dtype.is_integer():
        return series
    if column.dtype == pl.Null:
        return series.cast(pl.Float64)
    if as_numbers and not column.dtype.is_nested():
        return pl.Series(column.numbers, nan_to_null=True)
    if column.is_text:
        return _marked(series.cast(pl.String))
    labels = [None if value is None else label_of(value) for value in series.to_list()]
    return _marked(pl.Series(labels, dtype=pl.String))


def _marked(text: pl.Series) -> pl.Series:
    """So that taking one apostrophe off restores any text, and only a missing cell is empty."""
    return ("'" + text).zip_with(text.str.contains("^('|$)").fill_null(False), text)

"""Read SPSS and Stata files."""

from typing import Any

import polars as pl

from manyways.tables.files.labelled import Coding, decode, note_user_missing
from manyways.tables.files.source import Source


def read_spss_or_stata(
    source: Source, kind: str, encoding: str | None, coding: Coding
) -> pl.DataFrame:
    import pyreadstat

    read = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    columns: Any
    try:
        with source.path.open("rb") as file:
            columns, about = read(file, encoding=encoding, user_missing=True, output_format="dict")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as e:
        raise source.damaged(f"{kind} data", e) from e
    coding.check(list(about.variable_value_labels), source)
    decoded = []
    for name, values in columns.items():
        if tags := about.missing_user_values.get(name):
            # Stata's .a to .z are not numbers, so there is nothing to keep.
            rows = [row for row, value in enumerate(values) if value in tags]
            note_user_missing(name, f".{values[rows[0]]}", rows[0], len(rows), source)
            values = [None if value in tags else value for value in values]
        ranges: Any = about.missing_ranges.get(name, ())
        cells = pl.Series(name, values)
        absent = [] if cells.dtype.is_temporal() else [(r["lo"], r["hi"]) for r in ranges]
        if ranges and not absent:
            cause = f'column "{name}" holds dates or times, some of which are declared missing.'
            if coding.user_missing == "missing":
                raise source.error(f"{cause} Make those system-missing, and save it again.")
        labels = about.variable_value_labels.get(name, {})
        cells = cells.cast(pl.String) if cells.dtype == pl.Time else cells
        decoded.append(decode(cells, labels, absent, coding, source))
    return pl.DataFrame(decoded)

"""From a path to a typed frame."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import polars as pl

from manyways.tables.files.cells import read_cells
from manyways.tables.files.content import find_format, read_utf8
from manyways.tables.files.inference import type_columns
from manyways.tables.files.labelled import Coding
from manyways.tables.files.layout import find_layout
from manyways.tables.files.parquet import as_if_read, read_parquet
from manyways.tables.files.r_data import read_r
from manyways.tables.files.source import MISSING, Source
from manyways.tables.files.spss_stata import read_spss_or_stata
from manyways.tables.files.workbook import read_workbook


def read_frame(
    path: Path,
    *,
    date_format: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    missing: Sequence[str] = (),
    text: Sequence[str] = (),
    sheet: str | None = None,
    object: str | None = None,
    labels: bool | Sequence[str] = True,
    user_missing: Literal["missing", "keep"] = "missing",
    note: Callable[[str, str, int], None],
) -> pl.DataFrame:
    """Read a table file of any supported format. Missing values are null, never NaN.

    Parameters
    ----------
    date_format : A `strptime` format. Columns that match it are dates, as ISO dates always are.
    delimiter, decimal, encoding : Told from the content unless given.
    missing : Values that mean missing, besides empty, `NA`, `n/a` and `NaN`.
    text : Columns to keep as text.
    sheet, object : The sheet of a workbook, or the data frame of an R workspace, among several.
    labels : Whether wholly labelled columns become their labels, or the columns that do.
    user_missing : What becomes of the values that an SPSS file declares missing.
    note : Called with a code, a message and a count for what is suspicious but usable.

    Raises
    ------
    DataError : The file is unreadable, damaged or ambiguous.
    """
    absent = (*MISSING, *(value.strip() for value in missing))
    source = Source(path, date_format, decimal, absent, tuple(text), note)
    try:
        kind = find_format(source)
        if kind == "Excel":
            return read_workbook(source, sheet).rechunk()
        if kind != "text":
            return _read_typed(source, kind, object, encoding, Coding(labels, user_missing))
        data = read_utf8(source, encoding)
    except OSError as error:
        reason = "this is a folder" if path.is_dir() else (error.strerror or str(error)).lower()
        raise source.error(f"cannot be read: {reason}. Check `path`.") from error
    layout = find_layout(data, delimiter, source)
    cells, line_of = read_cells(data, layout, source)
    return type_columns(cells, line_of, layout.delimiter, source).rechunk()


def _read_typed(
    source: Source, kind: str, name: str | None, encoding: str | None, coding: Coding
) -> pl.DataFrame:
    if kind == "Parquet":
        frame = read_parquet(source)
    elif kind == "R":
        frame = read_r(source, name, encoding, coding)
    else:
        frame = read_spss_or_stata(source, kind, encoding, coding)
    if frame.is_empty():
        raise source.error("the file has no rows. Check that it was saved or exported in full.")
    return as_if_read(frame, source).rechunk()


def read_given(
    frame: pl.DataFrame,
    name: str,
    options: Mapping[str, Any],
    note: Callable[[str, str, int], None],
) -> pl.DataFrame:
    """A caller's frame under the `options` of the file it replaces, so that both read alike."""
    absent = (*MISSING, *(value.strip() for value in options.get("missing", ())))
    text = tuple(options.get("text", ()))
    source = Source(
        Path(name), options.get("date_format"), options.get("decimal"), absent, text, note
    )
    return as_if_read(frame, source)

"""Read the rows under the header: by polars where they are regular, else one by one."""

import io
import re
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import polars as pl

from manyways.tables.files.layout import Layout, broken_quote
from manyways.tables.files.numbers import is_plain_float
from manyways.tables.files.records import BrokenQuote, Record, split_records
from manyways.tables.files.source import PADDING, Source

_ROW_NAME = "row_name"


def read_cells(
    data: bytes, layout: Layout, source: Source
) -> tuple[pl.DataFrame, Callable[[int], int]]:
    """Return columns of unpadded text or plain floats, and the way from a row to its line."""
    frame = _read_regular(data, layout, source)
    if frame is not None:
        return _finish(frame, range(layout.header.last_line + 1, len(data)), layout, source)
    try:
        records = list(split_records(data, layout.delimiter, layout.header.last_line))
    except BrokenQuote as error:
        raise broken_quote(data, error.line, source) from None
    return cells_of(records, layout, source)


def cells_of(
    records: list[Record], layout: Layout, source: Source
) -> tuple[pl.DataFrame, Callable[[int], int]]:
    """As `read_cells`, from the records under the header."""
    rows = _full_rows(records, layout, source)
    schema = {str(n): pl.String for n in range(len(layout.names))}
    columns = zip(*(row.cells for row in rows), strict=True)
    frame = pl.DataFrame(dict(zip(schema, columns, strict=True)), schema=schema)
    return _finish(frame, [row.line for row in rows], layout, source)


def _finish(
    frame: pl.DataFrame, lines: Sequence[int], layout: Layout, source: Source
) -> tuple[pl.DataFrame, Callable[[int], int]]:
    line_of = lines.__getitem__
    _refuse_repeated_header(frame, layout, line_of, source)
    return _name_columns(frame, layout, source), line_of


def _read_regular(data: bytes, layout: Layout, source: Source) -> pl.DataFrame | None:
    """Read a file with one full row on every line, or return None."""
    width, delimiter = len(layout.names), layout.delimiter
    start = sum(map(len, islice(io.BytesIO(data), layout.header.last_line)))
    has_quotes = data.find(b'"', start) >= 0
    if delimiter == " " or (has_quotes and not _quotes_are_regular(data[start:], delimiter)):
        return None
    if any(len(row.cells) != width for row in layout.sample):
        return None

    sampled = zip(layout.names, *(row.cells for row in layout.sample), strict=True)
    schema = {
        str(n): pl.Float64 if name and is_plain_float(name, cells, source) else pl.String
        for n, (name, *cells) in enumerate(sampled)
    }
    for attempt in (schema, dict.fromkeys(schema, pl.String)):
        try:
            frame = pl.read_csv(
                data,
                has_header=False,
                skip_lines=layout.header.last_line,
                separator=delimiter,
                schema=attempt,
                null_values=[value for value in source.missing if value],
            )
            break
        except pl.exceptions.PolarsError:
            continue
    else:
        return None

    text = pl.col(pl.String)
    # polars fills up a short row without a word, which leaves its last cell null.
    if frame[:, -1].has_nulls():
        marks = np.count_nonzero(np.frombuffer(data, np.uint8, offset=start) == ord(delimiter))
        if has_quotes:
            quoted = frame.select(text.str.count_matches(delimiter, literal=True).sum())
            marks -= sum(int(column.sum()) for column in quoted)
        if marks != frame.height * (width - 1):
            return None
    frame = frame.with_columns(text.str.strip_chars(PADDING).replace("", None))
    is_blank = pl.all_horizontal(pl.all().is_null()).any()
    if all(column.has_nulls() for column in frame) and frame.select(is_blank).item():
        return None
    return frame


def _quotes_are_regular(body: bytes, delimiter: str) -> bool:
    """Whether quotes only enclose whole cells of one line. polars guesses at any others."""
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    return pl.Series([body.decode()]).str.contains(rf"\A{cell}(?:[\n{mark}]{cell})*\z").item()


def _full_rows(records: list[Record], layout: Layout, source: Source) -> list[Record]:
    width = len(layout.names)
    named = Record(0, 0, layout.names).extent
    rows = [record for record in records if record.extent]
    for row in rows:
        if len(row.cells) < named or row.extent > width:
            raise source.error(_ragged(row, layout, named), row.line)
        row.cells[width:] = []
        row.cells.extend([""] * (width - len(row.cells)))

    # With one column, a blank line is also how a missing value is written.
    inside = range(layout.header.last_line + 1, rows[-1].line)
    empty = [r for r in records if not r.extent and (r.cells or width == 1) and r.line in inside]
    if empty:
        message = f"skipped rows with no values, first on line {empty[0].line}."
        source.warn("empty_rows", message, len(empty))
    for row in rows:
        breaks = row.last_line - row.line
        inner = "".join(row.cells).count(layout.delimiter) if breaks else 0
        if breaks and inner >= breaks * (width - 1):
            message = (
                f"a quoted cell runs from line {row.line} to {row.last_line} and seems to hold "
                "whole rows. If it does, remove the stray quotation marks."
            )
            source.warn("rows_in_cell", message, breaks)
    return rows


def _ragged(row: Record, layout: Layout, named: int) -> str:
    if row.cells[: layout.header.extent] == layout.header.cells[: layout.header.extent]:
        return "the header is repeated here. Delete this line."
    cells = "1 cell" if len(row.cells) == 1 else f"{len(row.cells)} cells"
    counts = f"this row has {cells}, but the header on line {layout.header.line}"
    if len(row.cells) < named:
        return (
            f'{counts} has {named}: nothing follows "{row.cells[-1][:60]}" for column '
            f'"{layout.names[len(row.cells)]}". Complete the row with NA, or delete it.'
        )
    return (
        f'{counts} has {named}: "{row.cells[row.extent - 1][:60]}" lies beyond column '
        f'"{layout.names[named - 1]}". Quote any cell that holds {layout.delimiter!r}, add the '
        "missing name to the header, or set `delimiter`."
    )


def _refuse_repeated_header(
    frame: pl.DataFrame, layout: Layout, line_of: Callable[[int], int], source: Source
) -> None:
    if pl.Float64 in frame.dtypes:
        return
    same = (pl.nth(n) == name for n, name in enumerate(layout.names) if name)
    if repeats := frame.select(pl.arg_where(pl.all_horizontal(same))).to_series().to_list():
        cause = f"the header ({layout.header.cells[layout.header.extent - 1]}) is repeated here."
        raise source.error(f"{cause} Delete this line.", line_of(repeats[0]))


def _name_columns(frame: pl.DataFrame, layout: Layout, source: Source) -> pl.DataFrame:
    kept = []
    for number, (name, column) in enumerate(zip(layout.names, frame, strict=True), 1):
        if not name:
            if (column.fill_null("") == "").all():
                continue
            if number == 1 and _counts_rows(column):
                if layout.names != layout.header.cells:
                    message = "the header is one name short, so each row's first cell was taken "
                    source.warn("row_names", message + "for its number, as R writes it.", 1)
                continue
            name = _ROW_NAME if number == 1 else f"column_{number}"
            while name in layout.names:
                name += "_"
            source.warn("unnamed_column", f'column {number} has no name; it is now "{name}".', 1)
        kept.append(column.alias(re.sub(r"\s*\n\s*", " ", name)))
    return pl.DataFrame(kept)


def _counts_rows(column: pl.Series) -> bool:
    """Whether this is R's or pandas' default index, which says nothing."""
    index = pl.int_range(len(column), eager=True)
    return any(column.equals((index + first).cast(pl.String)) for first in (0, 1))

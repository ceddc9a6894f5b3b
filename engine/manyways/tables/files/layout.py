"""Find the delimiter and the header from the first records of a text file."""

import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from statistics import median_high, mode

from manyways.tables.files.records import BrokenQuote, Record, split_records
from manyways.tables.files.source import MISSING, Source

_SAMPLED = 100
# In a tie the comma loses, as it also turns up in numbers and in prose.
_DELIMITERS = "\t;|,"
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_NEVER_SPLITS = "\x1f"


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    header: Record
    names: list[str]  # One for each cell of a row; empty where the header gives none.
    sample: list[Record]  # The first rows of data.


def find_layout(data: bytes, delimiter: str | None, source: Source) -> Layout:
    declared = re.match(rb'(?i)"?sep=(.)"?[,;\t ]*\n', data)
    skip = 1 if declared else 0
    delimiter = delimiter or (declared[1].decode() if declared else _find_delimiter(data))
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
    if len(delimiter.encode()) != 1 or delimiter in '"\r\n':
        raise source.error(f"`delimiter` is {delimiter!r}. Give one character, such as ';'.")

    records, broken = _sample(data, delimiter, skip)
    if broken:
        raise broken_quote(data, broken, source)
    return layout_of(records, delimiter, data, source)


def layout_of(records: list[Record], delimiter: str, data: bytes, source: Source) -> Layout:
    """From the records that hold anything. Those of equal length need no `data`."""
    records = records[:_SAMPLED]
    if len(records) < 2:
        held = "has a header but no rows" if records else "is empty"
        cause = f"the file {held}. Check that it was saved or exported in full."
        raise source.error(cause, records[0].line if records else 1)

    start = _find_header(records, data)
    header, rows = records[start], records[start + 1 :]
    names = header.cells
    if _lacks_row_name_cell(header, rows, data):
        names = ["", *names]
    _check_names(names, header.line, rows, source)
    if start:
        source.warn("title_skipped", f"skipped the text above line {header.line}.", start)
    return Layout(delimiter, header, names, rows)


def broken_quote(data: bytes, line: int, source: Source) -> Exception:
    return source.error(
        f"a quotation mark in {_line(data, line).strip()[:80]!r} is not closed at the end of "
        'its cell. Close it, or quote the whole cell and double ("") the marks inside it.',
        line,
    )


def _line(data: bytes, number: int) -> str:
    return next(islice(io.BytesIO(data), number - 1, None)).decode()


def _sample(data: bytes, delimiter: str, skip: int = 0) -> tuple[list[Record], int | None]:
    """The first records that hold anything, and the line of a broken quote among them."""
    records: list[Record] = []
    try:
        filled = (record for record in split_records(data, delimiter, skip) if record.extent)
        records.extend(islice(filled, _SAMPLED))
    except BrokenQuote as error:
        return records, error.line
    return records, None


def _find_delimiter(data: bytes) -> str:
    head = data[: 1 << 16]

    def regular_rows(delimiter: str) -> int:
        if delimiter.encode() not in head:
            return 0
        records = _sample(data, delimiter)[0]
        widths = Counter(len(record.cells) for record in records)
        width = max(widths, key=lambda width: (widths[width], width), default=1)
        # One column of decimal commas, or of sentences, has a header that does not split.
        if (
            delimiter == ","
            and width > 1
            and widths[1] == 1
            and all(_has_value(r) for r in records if r.extent > 1)
            and _line(data, records[-1].line)[0] != '"'
        ):
            return 0
        return widths[width] if width > 1 else 0

    scores = {delimiter: regular_rows(delimiter) for delimiter in _DELIMITERS}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    # Spaces also part words, so they delimit only cells that are numbers or quoted.
    if regular_rows(" "):
        records = _sample(data, " ")[0]
        if b'" "' in head or (any(map(_has_value, records)) and any(map(_is_header, records))):
            return " "
    # A table whose rows are mostly broken must not pass for a single column.
    with suppress(BrokenQuote, StopIteration):
        first = next(r for r in split_records(data, _NEVER_SPLITS) if r.extent)
        line = _line(data, first.line)
        return next((mark for mark in _DELIMITERS if mark in line), _NEVER_SPLITS)
    return ","


def _has_value(record: Record) -> bool:
    return any(_NUMBER.fullmatch(cell) or (cell and cell in MISSING) for cell in record.cells)


def _is_header(record: Record) -> bool:
    return record.extent > 1 and not _has_value(record)


def _find_header(records: list[Record], data: bytes) -> int:
    """The index of the first record that is not a title, a comment or a `key, value` line."""
    body = records[len(records) // 2 :]
    width = mode(len(record.cells) for record in body)
    reach = median_high(record.extent for record in body)

    # Over rows that hold numbers, a full row of words is the header if nothing above fits.
    if all(map(_has_value, body)):
        for index, record in enumerate(records[:-1]):
            if record.extent >= reach and len(record.cells) >= width - 1:
                if _is_header(record) and len(record.cells) <= width:
                    return index
                if len(record.cells) == width:
                    break
    for index, record in enumerate(records[:-1]):
        is_comment = record.cells[0].startswith("#") and len(record.cells) != width
        is_title = record.extent == 1 < reach and not _has_value(record)
        if is_title and _lacks_row_name_cell(record, records[index + 1 :], data):
            is_title = not all(map(_has_value, records[index + 1 :]))
        if not (is_comment or is_title):
            return index
    return 0


def _lacks_row_name_cell(header: Record, rows: list[Record], data: bytes) -> bool:
    """Whether, as from R's write.table, each row begins with a name that has no header cell."""
    width = len(header.cells) + 1
    if any(len(row.cells) != width for row in rows) or all(row.extent < width for row in rows):
        return False
    labels = [row.cells[0] for row in rows]
    # Otherwise a header that lost a name would put every column under the wrong one.
    counted = labels == [str(n + 1) for n in range(len(rows))]
    quoted = all(_line(data, record.line).startswith('"') for record in (header, rows[0]))
    return len(set(labels)) == len(labels) and (counted or quoted)


def _check_names(names: list[str], line: int, rows: list[Record], source: Source) -> None:
    named = [name for name in names if name]
    if numbers := [name for name in named if _NUMBER.fullmatch(name)]:
        recurs = any(
            name == cell and name and name not in numbers
            for row in rows[:20]
            if row.cells != names
            for name, cell in zip(names, row.cells, strict=False)
        )
        if recurs or all(name in numbers or name in MISSING for name in named):
            cause = f"this row ({', '.join(named[:4])}) holds data, not column names."
            raise source.error(f"{cause} Add a header row above it.", line)
        source.warn(
            "numeric_names",
            f'line {line} was taken as the header, though "{numbers[0]}" is a number. '
            "If it is a row of data, add a header row.",
            len(numbers),
        )
    for name, count in Counter(named).items():
        if count > 1:
            places = " and ".join(str(n + 1) for n, other in enumerate(names) if other == name)
            raise source.error(f'columns {places} are each named "{name}". Rename them.', line)
    source.check_text_columns(named, line)

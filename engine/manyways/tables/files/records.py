"""Split text into records of cells, keeping the line on which each begins."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from manyways.tables.files.source import PADDING


class Record(NamedTuple):
    line: int
    last_line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that holds anything."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


class BrokenQuote(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


def split_records(data: bytes, delimiter: str, skip: int = 0) -> Iterator[Record]:
    """Yield the records after the first `skip` lines, without the padding of their cells."""
    # The csv module takes padding after a closing quote for damage.
    padded_quote = re.compile(rf'(?<=") +(?=$|{re.escape(delimiter)})')
    # R's write.table puts a backslash before a quote inside a cell, where CSV doubles it.
    escaped_cell = re.compile(rf'(?<![^{re.escape(delimiter)}])"(?:[^"\\]|\\.)*"(?!")')

    def lines() -> Iterator[str]:
        for number, raw in enumerate(io.BytesIO(data)):
            line = raw.decode() if number >= skip else "\n"
            if '\\"' in line and '""' not in line.replace('\\"', ""):
                line = escaped_cell.sub(lambda cell: _double_quotes(cell, delimiter), line)
            if delimiter == " ":
                yield line.strip(PADDING) + "\n"
            else:
                yield padded_quote.sub("", line) if '" ' in line else line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield Record(line, reader.line_num, [cell.strip(PADDING) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise BrokenQuote(line) from None


def _double_quotes(cell: re.Match[str], delimiter: str) -> str:
    # "C:\data\","x" only seems to hold an escape: read that way, no delimiter follows the cell.
    is_whole = cell.string[cell.end() : cell.end() + 1] in ("", "\n", delimiter)
    return cell[0].replace('\\"', '""') if is_whole else cell[0]

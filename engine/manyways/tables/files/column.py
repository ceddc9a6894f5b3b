"""One column of text, and how to point at a value in it."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from manyways.errors import DataError
from manyways.tables.files.source import Source

# From this share of numbers, dates or Booleans on, the other values are taken for mistakes.
MOSTLY = 0.8


@dataclass(frozen=True, slots=True)
class Column:
    cells: pl.Series
    source: Source
    line_of: Callable[[int], int] | None  # None where a file has rows but no lines.

    def error(self, wrong: pl.Series, problem: str, fix: str) -> DataError:
        """An error at the first cell that is `wrong`, with `{value}` in the fix filled in."""
        rows = (wrong & self.cells.is_not_null()).arg_true()
        value = self.cells[rows[0]][:60]
        more = f" ({len(rows)} such cells)" if len(rows) > 1 else ""
        cause = (
            f'column "{self.cells.name}" has "{value}", {problem}{more}. '
            f"{fix.replace('{value}', value)}, or keep the column as text with "
            f'`text: ["{self.cells.name}"]`.'
        )
        if self.line_of is None:
            return self.source.error(f"in row {rows[0] + 1}, {cause}")
        return self.source.error(cause, self.line_of(rows[0]))

    def stray(self, wrong: pl.Series, kind: str) -> DataError:
        fix = 'Correct it, declare it with `missing: ["{value}"]`'
        return self.error(wrong, f"among {kind}", fix)

    def warn(self, code: str, odd: pl.Series, remark: str) -> None:
        rows = odd.arg_true()
        place = f"line {self.line_of(rows[0])}" if self.line_of else f"row {rows[0] + 1}"
        message = f'column "{self.cells.name}" has "{self.cells[rows[0]][:60]}" on {place}'
        self.source.warn(code, f"{message}, {remark}", len(rows))

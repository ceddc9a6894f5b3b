"""Labelled rows under headings: each has room for a mark, then some numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from manyways_outputs.marks import Frame, Spec
from manyways_outputs.parts.axes import Axis, draw_x_axis
from manyways_outputs.parts.canvas import ASIDE, BOLD, Canvas
from manyways_outputs.style import LEADING, ROW_SHADE
from manyways_outputs.typesetting import text_width, wrap

_INDENT_PT = 5
_GAP_PT = 5
_BLOCK_GAP_PT = 10
_MAX_LABEL_SHARE = 0.36
_ROOMY_PLOT_PT = 80
_MIN_PLOT_PT = 28
# Taller than this, a table turns to small type, and stands in blocks side by side if they fit.
_MAX_ROOMY_PT = 480
# Taller than this, it would leave the page, so even narrow blocks are better.
_PAGE_PT = 600


@dataclass(frozen=True)
class TableRow:
    """`content` is whatever its mark is drawn from."""

    label: str
    numbers: Sequence[str]
    content: Any
    is_option: bool = True


@dataclass(frozen=True)
class Section:
    heading: str
    rows: Sequence[TableRow]


class Slot(NamedTuple):
    """The room for one row's mark."""

    axis: Axis
    top: float
    bottom: float

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2


@dataclass(frozen=True)
class RowTable:
    """`lines` are values to rule across the rows, with their looks. `row_em` is a row's height."""

    sections: Sequence[Section]
    headers: Sequence[str]
    axis: Axis
    axis_title: str
    draw_mark: Callable[[Canvas, Any, Slot], None]
    lines: Sequence[tuple[float, Spec]] = ()
    row_em: float = 1.35


class _Widths(NamedTuple):
    size_pt: float
    block: float
    label: float
    numbers: list[float]

    @property
    def plot(self) -> float:
        return self.block - self.label - sum(self.numbers)


def table_view(table: RowTable, frame: Frame, extra_pt: float = 0) -> Spec:
    """The rows share out `extra_pt` of further height."""
    widths, count = _fit(table, frame)
    blocks, canvas = _split(table.sections, count), Canvas(frame)
    extra = extra_pt / max(sum(len(section.rows) for section in block) for block in blocks)
    bottoms = [
        _draw_block(canvas, table, block, widths, at * (widths.block + _BLOCK_GAP_PT), extra)
        for at, block in enumerate(blocks)
    ]
    return canvas.view(max(bottoms))


def _fit(table: RowTable, frame: Frame) -> tuple[_Widths, int]:
    """The largest type and fewest blocks that keep the table on a page."""
    style = frame.style
    widths = _widths(table, frame.width, style.text_pt)
    if widths.plot >= _ROOMY_PLOT_PT and _height(table, widths) <= _MAX_ROOMY_PT:
        return widths, 1
    widths, count = _widths(table, frame.width, style.small_pt), 1
    while (height := _height(table, widths) / count) > _MAX_ROOMY_PT:
        block = (frame.width + _BLOCK_GAP_PT) / (count + 1) - _BLOCK_GAP_PT
        narrower = _widths(table, block, style.small_pt)
        least = _MIN_PLOT_PT if height > _PAGE_PT else _ROOMY_PLOT_PT
        if narrower.plot < least or _height(table, narrower) / (count + 1) >= height:
            break
        widths, count = narrower, count + 1
    if widths.plot < _MIN_PLOT_PT:
        raise ValueError(
            "The figure is too narrow for its text. Raise `width_mm` or lower `font_pt`."
        )
    return widths, count


def _widths(table: RowTable, block: float, size: float) -> _Widths:
    rows = [row for section in table.sections for row in section.rows]
    longest = _INDENT_PT + max(text_width(row.label, size) for row in rows) + _GAP_PT + 0.01
    numbers = [
        _GAP_PT + max(text_width(text, size) for text in (header, *(r.numbers[at] for r in rows)))
        for at, header in enumerate(table.headers)
    ]
    # Rounding error past the right edge would widen the page by a whole point.
    return _Widths(size, block - 0.01, min(longest, _MAX_LABEL_SHARE * block), numbers)


def _label_lines(row: TableRow, widths: _Widths) -> list[str]:
    return wrap(row.label, widths.label - _INDENT_PT - _GAP_PT, widths.size_pt)


def _row_height(table: RowTable, row: TableRow, widths: _Widths) -> float:
    count = len(_label_lines(row, widths))
    # Space about a wrapped label shows which lines belong together.
    return widths.size_pt * max(table.row_em, count * LEADING + 0.4 * (count > 1))


def _height(table: RowTable, widths: _Widths) -> float:
    rows = (_row_height(table, row, widths) for s in table.sections for row in s.rows)
    return sum(rows) + len(table.sections) * widths.size_pt * (LEADING + 1 / 3)


def _split(sections: Sequence[Section], count: int) -> list[list[Section]]:
    """Blocks of about equal length. Only a section that is longer than a block is divided."""
    length = math.ceil(sum(len(section.rows) for section in sections) / count)
    blocks: list[list[Section]] = [[] for _ in range(count)]
    done = 0
    for section in sections:
        rows = list(section.rows)
        is_long = len(rows) > length
        while rows:
            taken = min(len(rows), length - done % length) if is_long else len(rows)
            blocks[(done + taken // 2) // length].append(Section(section.heading, rows[:taken]))
            rows, done = rows[taken:], done + taken
    return [block for block in blocks if block]


def _draw_block(
    canvas: Canvas,
    table: RowTable,
    sections: Sequence[Section],
    widths: _Widths,
    left: float,
    extra: float,
) -> float:
    size = widths.size_pt
    axis = table.axis.between(left + widths.label, left + widths.label + widths.plot)
    rights = [axis.end + sum(widths.numbers[: at + 1]) for at in range(len(widths.numbers))]
    slots, spans, y = list[tuple[Any, Slot]](), [], 0.0
    for section in sections:
        y += size / 3
        heading = wrap(section.heading, axis.end - left, size, bold=True)
        y = canvas.lines(heading or [""] * (not slots), left, y, size, **BOLD)
        if not slots:
            for header, right in zip(table.headers, rights, strict=True):
                canvas.text(header, right, y - size * LEADING / 2, size, align="right")
        top = y
        for row in section.rows:
            height, lines = _row_height(table, row, widths) + extra, _label_lines(row, widths)
            middle, half = y + height / 2, (size * table.row_em + extra - 1.5) / 2
            look = {} if row.is_option else ASIDE
            first = middle - len(lines) * size * LEADING / 2
            canvas.lines(lines, left + _INDENT_PT, first, size, **look)
            for number, right in zip(row.numbers, rights, strict=True):
                canvas.text(number, right, middle, size, align="right")
            canvas.rect(axis.start, middle - half, axis.end, middle + half, ROW_SHADE, aria=False)
            slots.append((row.content, Slot(axis, middle - half, middle + half)))
            y += height
        spans.append((top, y))
    for content, slot in slots:
        table.draw_mark(canvas, content, slot)
    for value, look in table.lines:
        for top, bottom in spans:
            canvas.rule(axis.at(value), top, axis.at(value), bottom, **look)
    return draw_x_axis(canvas, axis, y, table.axis_title, (left, left + widths.block))

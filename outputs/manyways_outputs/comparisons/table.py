"""A small table set as a figure, with a journal's three rules."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import altair as alt

from manyways_outputs.comparisons.cells import Column, columns_of
from manyways_outputs.comparisons.kinds import TableOptions
from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.sections import NO_ROWS
from manyways_outputs.marks import Frame, Spec
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.canvas import ASIDE, BOLD, Canvas
from manyways_outputs.parts.numerals import NO_NUMBER, counted
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import LEADING, ROW_SHADE
from manyways_outputs.typesetting import text_width, wrap

_MOST_COLUMNS = 60
_GAP_PT = 7
_BLOCK_GAP_PT = 12
# Text wraps rather than take more, where the table would not fit otherwise.
_NARROW_EM = 9
_FEWEST_IN_BLOCK = 24


class _Sized(NamedTuple):
    """A column at its narrowest, and so wide that nothing wraps."""

    column: Column
    least: float
    most: float


def table(tables: StepTables, options: TableOptions | None = None) -> alt.VConcatChart:
    """Set the first rows. A long table stands in blocks, and a wide one goes on underneath.

    Raises
    ------
    ValueError
        If `columns` names something that the step lacks, or they are too many.
    """
    options = options or TableOptions()
    columns, heading = columns_of(tables, options), observations.heading_of(tables)
    rows = observations.observe(tables, None, numeric=False)
    account, closing = f"{observations.rows_account(tables, rows)}.", observations.closing(tables)
    if rows.is_empty():
        return notice(options, heading, NO_ROWS, [account, *closing])
    if len(columns) > _MOST_COLUMNS:
        raise ValueError(
            f"The table has {len(columns)} columns, and at most {_MOST_COLUMNS} can be set. "
            "Choose some with `columns`."
        )
    frame, more = frame_of(options), rows.height - len(columns[0].cells)
    bands, size = _bands(columns, frame)

    def body(_: float) -> list[Spec]:
        canvas, y = Canvas(frame), 0.0
        for band in bands:
            y = _draw_band(canvas, band, y + size / 2, size, may_split=len(bands) == 1)
        if more:
            y = canvas.lines([f"… and {counted(more, 'more row')}"], 0, y + 2, size, **ASIDE)
        return [canvas.view(y + 1)]

    sentences = [
        account,
        f"The first {options.rows:,} are shown." * bool(more),
        "The columns go on underneath, with the first repeated." * (len(bands) > 1),
        "A dash marks a missing value." * any(NO_NUMBER in column.cells for column in columns),
        *closing,
    ]
    return assemble(options, heading, body, sentences)


def _sized(column: Column, size: float) -> _Sized:
    cells = max(text_width(cell, size) for cell in column.cells)
    header = text_width(column.header, size, bold=True)
    words = column.header.replace("_", "_ ").split()
    word = max((text_width(word, size, bold=True) for word in words), default=0)
    narrow = _NARROW_EM * size
    least = max(cells if column.is_numbers else min(cells, narrow), min(word, narrow), size)
    return _Sized(column, least + _GAP_PT + 0.01, max(cells, header, size) + _GAP_PT + 0.01)


def _bands(columns: Sequence[Column], frame: Frame) -> tuple[list[list[_Sized]], float]:
    """The columns that stand side by side, and the size of their type."""
    for size in (frame.style.text_pt, frame.style.small_pt):
        sized = [_sized(column, size) for column in columns]
        if sum(each.least for each in sized) <= frame.width - 1:
            return [sized], size
    bands = [sized[:1]]
    for each in sized[1:]:
        if sum(own.least for own in (*bands[-1], each)) > frame.width - 1:
            bands.append(sized[:1])
        if sum(own.least for own in (*bands[-1], each)) > frame.width - 1:
            raise ValueError("The figure is too narrow. Raise `width_mm` or lower `font_pt`.")
        bands[-1].append(each)
    return bands, size


def _draw_band(
    canvas: Canvas, band: Sequence[_Sized], top: float, size: float, *, may_split: bool
) -> float:
    room, count = canvas.frame.width - 1.0, len(band[0].column.cells)
    least, most = (sum(getattr(each, end) for each in band) for end in ("least", "most"))
    # Blocks may make a header wrap, but no cell.
    unwrapped = [
        max(e.least, *(text_width(cell, size) + _GAP_PT + 0.01 for cell in e.column.cells))
        for e in band
    ]
    fitting = int((room + _BLOCK_GAP_PT) / (sum(unwrapped) + _BLOCK_GAP_PT))
    blocks = max(min(fitting, math.ceil(count / _FEWEST_IN_BLOCK)), 1) if may_split else 1
    room = (room + _BLOCK_GAP_PT) / blocks - _BLOCK_GAP_PT
    floors = unwrapped if sum(unwrapped) <= room else [each.least for each in band]
    least = sum(floors)
    granted = min((room - least) / (most - least), 1) if most - least > 1e-6 else 0
    widths = [low + granted * (each.most - low) for low, each in zip(floors, band, strict=True)]
    length, columns = math.ceil(count / blocks), [each.column for each in band]
    return max(
        _draw_block(
            canvas,
            [c._replace(cells=c.cells[at * length : (at + 1) * length]) for c in columns],
            widths,
            (0.5 + at * (sum(widths) + _BLOCK_GAP_PT), top),
            size,
        )
        for at in range(blocks)
    )


def _draw_block(
    canvas: Canvas,
    columns: Sequence[Column],
    widths: Sequence[float],
    corner: tuple[float, float],
    size: float,
) -> float:
    (left, y), line = corner, size * LEADING
    right = left + sum(widths) - 0.01

    def row(texts: Sequence[str], top: float, *, is_header: bool) -> float:
        cells = [
            wrap(text, width - _GAP_PT, size, bold=is_header)
            for text, width in zip(texts, widths, strict=True)
        ]
        height, x = max(1, *map(len, cells)) * line, left
        for column, width, lines in zip(columns, widths, cells, strict=True):
            start = top + 1 + (height - len(lines) * line) * is_header
            look = (BOLD if is_header else {}) | {"align": "right" if column.is_numbers else "left"}
            at = x + (width - _GAP_PT / 2 if column.is_numbers else _GAP_PT / 2)
            canvas.lines(lines, at, start, size, **look)
            x += width
        return top + height + 1.5

    rules = [y, y := row([column.header for column in columns], y + 1, is_header=True) + 1]
    for at, texts in enumerate(zip(*(column.cells for column in columns), strict=True)):
        top, y = y, row(texts, y, is_header=False)
        if at % 2:
            canvas.rect(left, top, right, y, ROW_SHADE, aria=False)
    for height in (*rules, y + 0.5):
        canvas.rule(left, height, right, height)
    return y + 1

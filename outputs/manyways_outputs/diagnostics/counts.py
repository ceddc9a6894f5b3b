"""How many valid rows each group has, such as the trials of each subject in each condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import altair as alt

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.kinds import CountsOptions
from manyways_outputs.diagnostics.observations import Factor
from manyways_outputs.diagnostics.sections import NO_ROWS
from manyways_outputs.diagnostics.tally import Key, Tally, tally
from manyways_outputs.marks import Frame, Spec
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.canvas import ASIDE, BOLD, Canvas
from manyways_outputs.parts.numerals import counted
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import LEADING, ROW_SHADE, Verdict
from manyways_outputs.text_views import entries_view, swatch
from manyways_outputs.typesetting import text_width, wrap

_GAP_PT = 4
_BLOCK_GAP_PT = 12
_MAX_LABEL_SHARE = 0.36
# A table that is longer than this stands in blocks side by side, if they fit.
_MAX_BLOCK_ROWS = 25


@dataclass(frozen=True)
class _Grid:
    """A tally, and the words about it."""

    tally: Tally
    down: Factor
    headers: dict[Key, str]
    y_title: str
    x_title: str
    minimum: int


def counts(tables: StepTables, options: CountsOptions | None = None) -> alt.VConcatChart:
    """Draw a table of counts, each on a bar, by default for each subject.

    A row is valid if it has a value in the column. Where the step has no feature, every row is.

    Raises
    ------
    ValueError
        If `column` or `by` names something that the step lacks.
    """
    options = options or CountsOptions()
    has_feature = tables.feature in observations.column_names(tables)
    column = options.column or (tables.feature if has_feature else None)
    rows = observations.observe(tables, column, numeric=False)
    down, *across = factors = observations.factors_named(tables, options.by_names or ["subject"])
    heading = observations.heading_of(tables, f"rows with a value of {column}" if column else "")
    read = observations.rows_account(tables, rows)
    if rows.is_empty():
        return notice(options, heading, NO_ROWS, [f"{read}.", *observations.closing(tables)])

    frame, found = frame_of(options), tally(rows, factors, len(tables.variants))
    headers = {
        key: ", ".join(f.levels[code] for f, code in zip(across, key, strict=True)) or "Valid rows"
        for key in found.across
    }
    y_title = down.label if options.y_label is None else options.y_label
    x_title = ", ".join(f.label for f in across) if options.x_label is None else options.x_label
    grid = _Grid(found, down, headers, y_title, x_title, options.minimum)
    few = sum(least < options.minimum for least, _ in found.cells.values())
    key = [("Valid rows", swatch(frame.style.tints[Verdict.POSITIVE]))]
    if few:
        text = f"Fewer than {options.minimum:,} ({counted(few, 'cell')})"
        key.append((text, swatch(frame.style.tints[Verdict.NEGATIVE])))

    lost, has_ranges = rows["value"].null_count(), any(a < b for a, b in found.cells.values())
    sentences = [
        f"{read}.",
        "Every row counts as valid." if column is None else "",
        f"Not counted: {lost:,} whose value is missing or infinite." if lost else "",
        "Each version is counted alone." if len(tables.variants) > 1 else "",
        "A range runs from the fewest to the most, and its bar shows the fewest." * has_ranges,
        *observations.closing(tables),
    ]

    def body(extra: float) -> list[Spec]:
        return [entries_view(key, frame), _grid_view(grid, frame, extra)]

    return assemble(options, heading, body, sentences)


def _text(cell: tuple[int, int]) -> str:
    return "–".join(f"{count:,}" for count in dict.fromkeys(cell))


def _grid_view(grid: _Grid, frame: Frame, extra: float) -> Spec:
    down, across, cells = grid.tally
    size = frame.style.text_pt if len(down) <= _MAX_BLOCK_ROWS else frame.style.small_pt
    longest = max(text_width(grid.down.levels[code], size) for code in down)
    longest = max(longest, text_width(grid.y_title, size, bold=True))
    label = min(longest + _GAP_PT + 0.01, _MAX_LABEL_SHARE * frame.width)
    words = [word for header in grid.headers.values() for word in header.split(" ")]
    cell = max(text_width(text, size) for text in [*words, *map(_text, cells.values())])
    cell = min(max(cell, 2.5 * size) + 1.5 * _GAP_PT, frame.width - label)
    # Columns that do not fit go on in a further table underneath.
    tiers = math.ceil(len(across) / max((frame.width - label) // cell, 1))
    wide = math.ceil(len(across) / tiers)
    fitting = int((frame.width + _BLOCK_GAP_PT) // (label + wide * cell + _BLOCK_GAP_PT))
    blocks = max(min(math.ceil(len(down) / _MAX_BLOCK_ROWS), fitting), 1)
    long, pitch = math.ceil(len(down) / blocks), (frame.width + _BLOCK_GAP_PT) / blocks
    # Rounding error past the right edge would widen the page by a whole point.
    cell = (pitch - _BLOCK_GAP_PT - label - 0.01) / wide
    canvas, y = Canvas(frame), 0.0
    for start in range(0, len(across), wide):
        y = max(
            _draw_block(
                canvas,
                grid,
                (down[at * long : (at + 1) * long], across[start : start + wide]),
                (at * pitch, y + size / 2),
                (label, cell, size, extra / (long * tiers)),
            )
            for at in range(blocks)
        )
    return canvas.view(y)


def _draw_block(
    canvas: Canvas,
    grid: _Grid,
    part: tuple[Sequence[int], Sequence[Key]],
    corner: tuple[float, float],
    measures: tuple[float, float, float, float],
) -> float:
    """`measures` are the widths of a label and a cell, the type size, and a row's extra height."""
    (down, across), (left, y), (label, cell, size, extra) = part, corner, measures
    line, lefts = size * LEADING, [left + label + at * cell for at in range(len(across))]
    title = wrap(grid.x_title, len(across) * cell, size, bold=True)
    y = canvas.lines(title, lefts[0] + len(across) * cell / 2, y, size, align="center", **BOLD)
    corner_lines = wrap(grid.y_title, label - _GAP_PT, size, bold=True)
    headers = [wrap(grid.headers[key], cell - _GAP_PT, size) for key in across]
    y += max(map(len, [corner_lines, *headers])) * line
    canvas.lines(corner_lines, left, y - len(corner_lines) * line, size, **BOLD)
    for x, lines in zip(lefts, headers, strict=True):
        canvas.lines(lines, x + cell / 2, y - len(lines) * line, size, align="center")
    most = max(least for least, _ in grid.tally.cells.values()) or 1
    tints, y = canvas.frame.style.tints, y + 1
    for code in down:
        lines = wrap(grid.down.levels[code], label - _GAP_PT, size)
        height = max(len(lines), 1) * line + 1.5 + extra
        look = {} if grid.down.is_level(code) else ASIDE
        canvas.lines(lines, left, y + (height - len(lines) * line) / 2, size, **look)
        for x, key in zip(lefts, across, strict=True):
            if (found := grid.tally.cells.get((code, *key))) is None:
                continue
            top, bottom, is_few = y + 0.5, y + height - 0.5, found[0] < grid.minimum
            canvas.rect(x + 1, top, x + cell, bottom, ROW_SHADE, aria=False)
            # A marked cell is filled, or the count of 0 that matters most would show nothing.
            right = x + cell if is_few else x + 1 + (cell - 1) * found[0] / most
            fill = tints[Verdict.NEGATIVE if is_few else Verdict.POSITIVE]
            canvas.rect(x + 1, top, right, bottom, fill, description="few" if is_few else "counts")
            canvas.text(_text(found), x + cell / 2 + 0.5, y + height / 2, size, align="center")
        y += height
    return y

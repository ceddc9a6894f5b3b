"""The distribution of one of a step's columns, by decisions or by other columns."""

import altair as alt

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.kinds import DistributionOptions
from manyways_outputs.diagnostics.sections import NO_ROWS, sections_of
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import axis_over
from manyways_outputs.parts.boxes import READING, Box, box_of, draw_box
from manyways_outputs.parts.canvas import DASHED, Canvas
from manyways_outputs.parts.numerals import column_of
from manyways_outputs.parts.row_table import RowTable, Slot, table_view
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import Verdict


def distribution(
    tables: StepTables, options: DistributionOptions | None = None
) -> alt.VConcatChart:
    """Draw a box for each group, with its number of values and their median.

    Raises
    ------
    ValueError
        If `column` or `by` names something that the step lacks.
    """
    options = options or DistributionOptions()
    column = options.column or tables.feature
    rows = observations.observe(tables, column, numeric=True)
    groups = observations.groups_of(tables, rows, options.by_names)
    heading, values = observations.heading_of(tables), rows["value"].drop_nulls()
    lost = rows.height - len(values)
    account = [
        f"{observations.rows_account(tables, rows)}.",
        f"Left off: {lost:,} whose value is missing or infinite." if lost else "",
    ]
    if values.is_empty():
        message = "No row has a value to draw." if lost else NO_ROWS
        return notice(options, heading, message, [*account, *observations.closing(tables)])

    frame = frame_of(options)
    lines = options.lines if isinstance(options.lines, tuple | list) else (options.lines,)
    boxes = [box_of(group.rows["value"].drop_nulls()) for group in groups]
    medians = column_of(box.median if box else None for box in boxes)
    numbers = [(f"{g.rows['value'].count():,}", m) for g, m in zip(groups, medians, strict=True)]
    look = DASHED | {"color": frame.style.colours[Verdict.NEGATIVE], "description": "references"}
    table = RowTable(
        sections_of(groups, numbers, boxes),
        ("n", "Median"),
        axis_over([*lines, *(value for box in boxes if box for value in box)]),
        column if options.x_label is None else options.x_label,
        _draw_box,
        lines=[(value, look | {"strokeWidth": 0.8}) for value in lines],
    )
    below = [
        f"{value:g} ({(values < value).sum():,} values below)".replace("-", "−") for value in lines
    ]
    sentences = [
        *account,
        READING,
        f"Dashed: {'; '.join(below)}." if below else "",
        *observations.closing(tables),
    ]
    return assemble(options, heading, lambda extra: [table_view(table, frame, extra)], sentences)


def _draw_box(canvas: Canvas, box: Box | None, slot: Slot) -> None:
    if box is not None:
        fill = canvas.frame.style.tints[Verdict.POSITIVE]
        draw_box(canvas, box, slot.axis, slot.middle, 0.7 * (slot.bottom - slot.top), fill)

"""How much of a feature is missing, and how much robust standardising would clip."""

import altair as alt
import polars as pl

from manyways_outputs.diagnostics import observations
from manyways_outputs.diagnostics.kinds import MissingOptions
from manyways_outputs.diagnostics.sections import NO_ROWS, sections_of
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import Axis
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.parts.numerals import percent
from manyways_outputs.parts.row_table import RowTable, Slot, table_view
from manyways_outputs.step_tables import StepTables
from manyways_outputs.style import Verdict
from manyways_outputs.text_views import entries_view, swatch

_MAD_TO_SD = 1.4826
_CLIP = 3
_BARS = {"Missing": Verdict.NEGATIVE, "Clipped": Verdict.POSITIVE}

_Shares = tuple[float | None, float | None]


def missing(tables: StepTables, options: MissingOptions | None = None) -> alt.VConcatChart:
    """Draw both shares of each group's rows, end to end.

    Raises
    ------
    ValueError
        If `column` or `by` names something that the step lacks.
    """
    options = options or MissingOptions()
    column = options.column or tables.feature
    rows = _flagged(observations.observe(tables, column, numeric=True))
    groups = observations.groups_of(tables, rows, options.by_names)
    heading = observations.heading_of(tables, f"missing and clipped values of {column}")
    read = observations.rows_account(tables, rows)
    if rows.is_empty():
        return notice(options, heading, NO_ROWS, [f"{read}.", *observations.closing(tables)])

    frame, shares = frame_of(options), [_shares(group.rows) for group in groups]
    numbers = [[percent(share, 1) for share in pair] for pair in shares]
    reach = max((lacking or 0) + (clipped or 0) for lacking, clipped in shares)
    axis = Axis(0, min(max(110 * reach, 1), 100))
    sections = sections_of(groups, numbers, shares)
    table = RowTable(sections, tuple(_BARS), axis, options.x_label, _draw_bars)

    def body(extra: float) -> list[Spec]:
        key = [(name, swatch(frame.style.colours[each])) for name, each in _BARS.items()]
        return [entries_view(key, frame), table_view(table, frame, extra)]

    flat = rows["is_flat"].sum()
    sentences = [
        f"{read}: {rows['value'].null_count():,} missing or infinite, and "
        f"{rows['is_clipped'].sum():,} clipped.",
        f"Robust standardising clips a value that is over {_CLIP} × {_MAD_TO_SD} MAD from the "
        "median of its table.",
        f"{flat:,} values cannot be standardised, since their table's MAD is 0." if flat else "",
        *observations.closing(tables),
    ]
    return assemble(options, heading, body, sentences)


def _flagged(rows: pl.DataFrame) -> pl.DataFrame:
    """Each variant is standardised alone, as each universe's model would do it."""
    distance = (pl.col("value") - pl.col("value").median().over("variant")).abs()
    spread = _MAD_TO_SD * pl.col("distance").median().over("variant")
    return rows.with_columns(distance=distance).with_columns(
        is_clipped=((spread > 0) & (pl.col("distance") > _CLIP * spread)).fill_null(False),
        is_flat=((spread == 0) & pl.col("value").is_not_null()).fill_null(False),
    )


def _shares(rows: pl.DataFrame) -> _Shares:
    if rows.is_empty():
        return None, None
    can_clip = rows["value"].count() > rows["is_flat"].sum()
    clipped = float(rows["is_clipped"].sum()) / rows.height if can_clip else None
    return rows["value"].null_count() / rows.height, clipped


def _draw_bars(canvas: Canvas, shares: _Shares, slot: Slot) -> None:
    done = 0.0
    for (name, each), share in zip(_BARS.items(), shares, strict=True):
        if share:
            left, right = slot.axis.at(100 * done), slot.axis.at(100 * (done + share))
            fill = canvas.frame.style.colours[each]
            canvas.rect(left, slot.top, right, slot.bottom, fill, description=name.lower())
            done += share

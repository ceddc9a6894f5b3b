"""The lower part of a specification curve: the options that each universe chose."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from manyways_outputs.columns import Columns
from manyways_outputs.marks import (
    Frame,
    Line,
    Spec,
    layer,
    mark,
    rank_x,
    registered_symbol,
    stack_lines,
    text_layer,
    unscaled,
    until,
    verdict_colour,
    view,
)
from manyways_outputs.panel_rows import Group, Row
from manyways_outputs.style import (
    COLOURS,
    HAIRLINE_PT,
    INK,
    LEADER_INK,
    LEADING,
    MUTED_INK,
    ROW_SHADE,
    SMALL_PT,
    TEXT_PT,
)
from manyways_outputs.typesetting import text_width, wrap

_INDENT_PT = 5
_LABEL_GAP_PT = 4
# With more rows than this, headings included, the panel turns to small type to stay on a page.
_MAX_ROOMY_ROWS = 44
_MAX_MARK_WIDTH_PT = 4.5
# Across a wider gap the eye needs a line from a label to its row.
_MAX_UNLED_PT = 50


@dataclass
class _Layout:
    """Rows set from the top down, in points."""

    size_pt: float
    height: float = 0
    rows: list[tuple[Row, float]] = field(default_factory=list)
    headings: list[Line] = field(default_factory=list)
    labels: list[Line] = field(default_factory=list)
    remarks: list[Line] = field(default_factory=list)
    spans: list[dict[str, float]] = field(default_factory=list)
    leaders: list[dict[str, float]] = field(default_factory=list)

    @property
    def mark_height(self) -> float:
        return self.size_pt - 0.5


def labels_width(groups: Sequence[Group]) -> float:
    """The gutter, in points, in which no option's label would wrap."""
    widths = (text_width(row.label, _type_size(groups)) for g in groups for row in g.rows)
    return _INDENT_PT + max(widths, default=0) + _LABEL_GAP_PT


def panel_view(
    groups: Sequence[Group], columns: Columns, registered: int | None, frame: Frame
) -> Spec:
    """Draw a row for each option, with a mark under each universe that chose it."""
    layout = _lay_out(groups, frame)
    count = columns.universes.height
    half = layout.mark_height / 2
    top, bottom = unscaled("top"), until("bottom")
    shades = [{"top": middle - half, "bottom": middle + half} for _, middle in layout.rows]
    shape = _shares if columns.binned else _ticks
    marks = pl.concat(
        shape(columns, row).select(
            "verdict",
            "left",
            "right",
            top=(middle + half - layout.mark_height * pl.col("upper")).round(2),
            bottom=(middle + half - layout.mark_height * pl.col("lower")).round(2),
        )
        for row, middle in layout.rows
    )
    layers = [
        layer(shades, mark("rect", color=ROW_SHADE, x=0, x2=frame.plot), y=top, y2=bottom),
        layer(
            marks,
            mark("rect", aria=False),
            x=rank_x("left", count),
            x2=until("right"),
            y=top,
            y2=bottom,
            color=verdict_colour(COLOURS),
        ),
        text_layer(layout.headings, layout.size_pt, fontWeight="bold"),
        text_layer(layout.labels, layout.size_pt),
        text_layer(layout.remarks, layout.size_pt, fontStyle="italic", color=MUTED_INK),
    ]
    if any(leader["start"] < -_MAX_UNLED_PT for leader in layout.leaders):
        line = mark("rule", color=LEADER_INK, strokeWidth=0.3, aria=False)
        layers.append(layer(layout.leaders, line, x=unscaled("start"), x2={"value": -1}, y=top))
    if registered is not None:
        # Small, so that it covers as little of its neighbours as it can.
        symbol = registered_symbol(size=11)
        x = rank_x("rank", count)
        spans = [{"rank": registered + 1, **span} for span in layout.spans]
        chosen = [
            {"rank": registered + 1, "top": y} for r, y in layout.rows if r.chosen[registered]
        ]
        layers += [
            layer(spans, mark("rule", color=INK, strokeWidth=HAIRLINE_PT), x=x, y=top, y2=bottom),
            layer(chosen, mark("point", **symbol, description="registered choices"), x=x, y=top),
        ]
    return view(layers, frame, layout.height)


def _type_size(groups: Sequence[Group]) -> float:
    return TEXT_PT if sum(len(g.rows) + 1 for g in groups) <= _MAX_ROOMY_ROWS else SMALL_PT


def _lay_out(groups: Sequence[Group], frame: Frame) -> _Layout:
    size = _type_size(groups) if labels_width(groups) <= frame.gutter else SMALL_PT
    layout = _Layout(size)
    for group in groups:
        layout.height += size / 3
        lines = wrap(group.heading, frame.width, size, bold=True)
        layout.headings += stack_lines(lines, -frame.gutter, layout.height, size)
        layout.height += len(lines) * size * LEADING
        top = layout.height
        for row in group.rows:
            lines = wrap(row.label, frame.gutter - _INDENT_PT - _LABEL_GAP_PT, size) or [""]
            # Space about a wrapped label shows which lines belong together.
            padding = 1.5 if len(lines) > 1 else 0
            height = len(lines) * size * LEADING + 2 * padding
            target = layout.labels if row.is_option else layout.remarks
            target += stack_lines(lines, _INDENT_PT - frame.gutter, layout.height + padding, size)
            middle = layout.height + height / 2
            layout.rows.append((row, middle))
            end = _INDENT_PT - frame.gutter + max(text_width(line, size) for line in lines)
            if end < -3 * _LABEL_GAP_PT:
                layout.leaders.append({"start": end + _LABEL_GAP_PT, "top": middle})
            layout.height += height
        layout.spans.append({"top": top, "bottom": layout.height})
    return layout


def _ticks(columns: Columns, row: Row) -> pl.DataFrame:
    """A mark for each universe. `lower` and `upper` are shares of the row's height."""
    chosen = columns.universes.filter(row.chosen)
    if columns.separated:
        half = min(0.35, _MAX_MARK_WIDTH_PT / 2 / columns.step_pt)
        marks = chosen.select("verdict", left=pl.col("rank") - half, right=pl.col("rank") + half)
    else:
        # Neighbours of one colour become one rectangle, which prints without seams.
        run = pl.struct("verdict", gap=pl.col("rank") - pl.int_range(pl.len())).rle_id()
        marks = chosen.group_by(run.alias("run"), maintain_order=True).agg(
            pl.col("verdict").first(),
            left=pl.col("rank").min() - 0.5,
            right=pl.col("rank").max() + 0.5,
        )
    lower, upper = (0.0, 1.0) if row.is_option else (0.4, 0.6)
    return marks.with_columns(lower=lower, upper=upper)


def _shares(columns: Columns, row: Row) -> pl.DataFrame:
    """A bar for each bin, as high as the share that chose the option, stacked by verdict."""
    left = pl.col("bin") * columns.bin_size + 0.5
    right = (left + columns.bin_size).clip(upper_bound=columns.universes.height + 0.5)
    return (
        columns.universes.filter(row.chosen)
        .group_by("bin", "verdict")
        .len()
        .sort("bin", "verdict")
        .with_columns(left=left, right=right, share=pl.col("len") / (right - left))
        .with_columns(upper=pl.col("share").cum_sum().over("bin"))
        .with_columns(lower=pl.col("upper") - pl.col("share"))
    )

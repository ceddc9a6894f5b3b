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
    HAIRLINE_PT,
    INK,
    LEADER_INK,
    LEADING,
    MUTED_INK,
    ROW_SHADE,
    Style,
)
from manyways_outputs.typesetting import text_width, wrap

_INDENT_PT = 5
_LABEL_GAP_PT = 4
# With more rows than this, headings included, the panel turns to small type to stay on a page.
_MAX_ROOMY_ROWS = 44
_MAX_MARK_WIDTH_PT = 4.5
# Across a wider gap the eye needs a line from a label to its row.
_MAX_UNLED_PT = 50
_LOSSES = "Left off"
_LOSS_BAR_PT = 14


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


def labels_width(groups: Sequence[Group], style: Style) -> float:
    """The gutter, in points, in which no option's label would wrap."""
    size = _type_size(groups, style)
    widths = (text_width(row.label, size) for g in groups for row in g.rows)
    return _INDENT_PT + max(widths, default=0) + _LABEL_GAP_PT


def losses_width(groups: Sequence[Group], style: Style) -> float:
    """The margin, in points, that holds the share of each row that is left off."""
    counts = max(text_width(_loss(row), style.small_pt) for g in groups for row in g.rows)
    heading = text_width(_LOSSES, style.text_pt, bold=True)
    return 1.5 * _LABEL_GAP_PT + max(heading, _LOSS_BAR_PT + _LABEL_GAP_PT / 2 + counts)


def panel_view(
    groups: Sequence[Group],
    columns: Columns,
    registered: int | None,
    frame: Frame,
    *,
    losses: bool = False,
) -> Spec:
    """Draw a row for each option, with a mark under each universe that chose it."""
    layout = _lay_out(groups, frame)
    count = columns.universes.height
    half = layout.mark_height / 2
    top, bottom = unscaled("top"), until("bottom")
    shades, frames = (
        [{"top": y - half, "bottom": y + half} for r, y in layout.rows if r.is_option == is_option]
        for is_option in (True, False)
    )
    # A row that is no option is an empty frame, so that it cannot pass for one.
    outline = {"fill": "white", "stroke": MUTED_INK, "strokeWidth": 0.3, "strokeDash": [0.8, 0.8]}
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
        layer(frames, mark("rect", **outline, x=0, x2=frame.plot, aria=False), y=top, y2=bottom),
        layer(
            marks,
            mark("rect", aria=False),
            x=rank_x("left", count),
            x2=until("right"),
            y=top,
            y2=bottom,
            color=verdict_colour(frame.style.colours),
        ),
        text_layer(layout.headings, layout.size_pt, fontWeight="bold"),
        text_layer(layout.labels, layout.size_pt),
        text_layer(layout.remarks, layout.size_pt, fontStyle="italic", color=MUTED_INK),
    ]
    if any(leader["start"] < -_MAX_UNLED_PT for leader in layout.leaders):
        line = mark("rule", color=LEADER_INK, strokeWidth=0.3, aria=False)
        layers.append(layer(layout.leaders, line, x=unscaled("start"), x2={"value": -1}, y=top))
    if losses:
        layers += _loss_layers(layout, frame)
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


def _loss(row: Row) -> str:
    return f"{row.left_off:,}/{row.total:,}"


def _loss_layers(layout: _Layout, frame: Frame) -> list[Spec]:
    """Universes that are left off have no rank, so they are counted by option, beside the rows."""
    left, half = frame.plot + 1.5 * _LABEL_GAP_PT, layout.mark_height / 2
    tracks = [
        {"right": left + _LOSS_BAR_PT, "top": y - half, "bottom": y + half} for _, y in layout.rows
    ]
    bars = [
        track | {"right": left + _LOSS_BAR_PT * row.left_off / row.total}
        for track, (row, _) in zip(tracks, layout.rows, strict=True)
        if row.left_off
    ]
    corners = {
        "x": unscaled("right"),
        "x2": {"value": left},
        "y": unscaled("top"),
        "y2": until("bottom"),
    }
    counts = [Line(_loss(row), frame.plot + frame.margin, y) for row, y in layout.rows]
    heading = Line(_LOSSES, left, layout.size_pt * (1 / 3 + LEADING / 2))
    return [
        layer(tracks, mark("rect", color=LEADER_INK, aria=False), **corners),
        layer(bars, mark("rect", color=INK, description="left off"), **corners),
        text_layer([heading], layout.size_pt, fontWeight="bold"),
        text_layer(counts, frame.style.small_pt, align="right"),
    ]


def _type_size(groups: Sequence[Group], style: Style) -> float:
    is_roomy = sum(len(g.rows) + 1 for g in groups) <= _MAX_ROOMY_ROWS
    return style.text_pt if is_roomy else style.small_pt


def _lay_out(groups: Sequence[Group], frame: Frame) -> _Layout:
    fits = labels_width(groups, frame.style) <= frame.gutter
    size = _type_size(groups, frame.style) if fits else frame.style.small_pt
    layout = _Layout(size)
    for group in groups:
        layout.height += size / 3
        lines = wrap(group.heading, frame.gutter + frame.plot, size, bold=True)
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
    lower, upper = (0.0, 1.0) if row.is_option else (0.35, 0.65)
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

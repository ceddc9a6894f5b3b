"""The specification curve: every universe's estimate, above the decisions that led to it."""

import math
from collections.abc import Sequence

import altair as alt

from manyways_outputs import captions
from manyways_outputs.columns import place_universes
from manyways_outputs.curves import Curve
from manyways_outputs.estimates_view import axis_width, estimates_view
from manyways_outputs.kinds import CurveOptions
from manyways_outputs.marks import Frame, rank_x
from manyways_outputs.panel_rows import Group, panel_groups
from manyways_outputs.panel_view import labels_width, panel_view
from manyways_outputs.selection import select_universes
from manyways_outputs.style import (
    FONT,
    HAIRLINE_PT,
    INK,
    LEADING,
    MUTED_INK,
    POINTS_PER_MM,
    TEXT_PT,
    TITLE_PT,
)
from manyways_outputs.text_views import key_view, paragraphs_view
from manyways_outputs.typesetting import text_width, wrap

_PADDING_PT = 2
_MAX_GUTTER_SHARE = 0.38
_TICK_SPACING_PT = 40


def specification_curve(curve: Curve, options: CurveOptions | None = None) -> alt.VConcatChart:
    """Draw a curve and its decision panel at print size, one chart unit to the point.

    The chart's `description` holds the caption, whether or not it is printed.

    Raises
    ------
    ValueError
        If `options.sort` names something that is neither a decision nor "estimate".
    """
    options = options or CurveOptions()
    selection = select_universes(curve, options.sort_keys, options.hide_se_above)
    shown, registered = selection.shown, selection.registered_position
    groups = panel_groups(curve, shown)
    frame = _frame(options, groups, shown.height)
    columns = place_universes(shown, curve.alpha, frame.plot)
    caption = captions.caption(curve, selection, options.hide_se_above, columns.bin_size)

    views = _heading_views(curve, options, frame)
    if shown.is_empty():
        message = f"No universe has an estimate to draw ({curve.results.height:,} left off)."
        views.append(paragraphs_view([message], frame, TEXT_PT, fontStyle="italic"))
    else:
        views.append(key_view(columns, curve.alpha, registered, frame))
        views.append(
            estimates_view(columns, registered, frame, options.y_label, symmetric=options.symmetric)
        )
        if groups:
            views.append(panel_view(groups, columns, registered, frame))
        order = captions.order_label(curve, options.sort_keys, shown.height)
        views.append(_rank_axis(shown.height, order, frame))
    if options.caption:
        views.append(paragraphs_view([caption], frame, TEXT_PT, space_above=4, color=MUTED_INK))
    return alt.VConcatChart(
        vconcat=views,
        spacing=3,
        padding=_PADDING_PT,
        background="white",
        description=" ".join(wrap(caption, math.inf, TEXT_PT)),
        config=_config(),
    )


def _frame(options: CurveOptions, groups: Sequence[Group], count: int) -> Frame:
    width = round(options.width_mm * POINTS_PER_MM) - 2 * _PADDING_PT
    labels = min(labels_width(groups), _MAX_GUTTER_SHARE * width)
    gutter = math.ceil(max(labels, axis_width(options.y_label)))
    # Half of the last tick label may hang over the end of the plot.
    margin = math.ceil(text_width(f"{count:,}", TEXT_PT) / 2) + 2
    return Frame(gutter, width - gutter - margin, margin)


def _heading_views(curve: Curve, options: CurveOptions, frame: Frame) -> list[alt.LayerChart]:
    title = curve.title if options.title is None else options.title
    views = [paragraphs_view([title], frame, TITLE_PT, bold=True)] if title.strip() else []
    if options.title is None:
        views.append(paragraphs_view(captions.subtitles(curve), frame, TEXT_PT))
    return views


def _rank_axis(count: int, title: str, frame: Frame) -> alt.LayerChart:
    least_step = count * _TICK_SPACING_PT / frame.plot
    step = next(s for power in range(12) for m in (1, 2, 5) if (s := m * 10**power) >= least_step)
    axis = alt.Axis(
        values=sorted({1, *range(step, count + 1, step)}),
        format=",d",
        title=wrap(title, frame.plot, TEXT_PT),
        labelFlush=False,
    )
    carrier = alt.Chart({"values": []}).mark_rule().encode(rank_x("rank", count, axis))
    return alt.LayerChart(layer=[carrier], width=frame.plot, height=1)


def _config() -> alt.Config:
    return alt.Config(
        font=FONT,
        view=alt.ViewConfig(stroke=None),
        axis=alt.AxisConfig(
            grid=False,
            domainColor=INK,
            domainWidth=HAIRLINE_PT,
            tickColor=INK,
            tickWidth=HAIRLINE_PT,
            tickSize=2.5,
            # By default Vega snaps axes to screen pixels, half a point away from the marks.
            tickRound=False,
            translate=0,
            labelColor=INK,
            labelFontSize=TEXT_PT,
            titleColor=INK,
            titleFontSize=TEXT_PT,
            titleFontWeight="normal",
            titleLineHeight=TEXT_PT * LEADING,
        ),
    )

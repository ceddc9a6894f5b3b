"""The specification curve: every universe's estimate, above the decisions that led to it."""

import math
from collections.abc import Sequence

import altair as alt

from manyways_outputs import captions
from manyways_outputs.columns import bin_size_for, place_universes
from manyways_outputs.curves import Curve
from manyways_outputs.estimate_options import CurveOptions
from manyways_outputs.estimate_scale import round_step
from manyways_outputs.estimates_view import axis_width, estimates_view
from manyways_outputs.marks import Frame, Spec, layer, mark, rank_x, view
from manyways_outputs.page import page, usable_width
from manyways_outputs.panel_rows import Group, panel_groups
from manyways_outputs.panel_view import labels_width, panel_view
from manyways_outputs.selection import select_universes
from manyways_outputs.style import TEXT_PT
from manyways_outputs.text_views import caption_view, heading_views, key_view, paragraphs_view
from manyways_outputs.typesetting import text_width, wrap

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
    columns = place_universes(
        shown, curve.alpha, frame.plot, bin_size_for(shown.height, frame.plot)
    )
    caption = captions.caption(curve, selection, options.hide_se_above, columns.bin_size)

    views = heading_views(options.title, curve.title, captions.subtitles(curve), frame)
    if shown.is_empty():
        message = captions.nothing_to_draw(curve)
        views.append(paragraphs_view([message], frame, TEXT_PT, fontStyle="italic"))
    else:
        verdicts = columns.universes["verdict"]
        views.append(key_view(verdicts, curve.alpha, frame, registered=registered is not None))
        views.append(
            estimates_view(columns, registered, frame, options.y_label, symmetric=options.symmetric)
        )
        if groups:
            views.append(panel_view(groups, columns, registered, frame))
        order = captions.order_label(curve, options.sort_keys, shown.height)
        views.append(_rank_axis(shown.height, order, frame))
    if options.caption:
        views.append(caption_view(caption, frame))
    return page(views, caption)


def _frame(options: CurveOptions, groups: Sequence[Group], count: int) -> Frame:
    width = usable_width(options.width)
    labels = min(labels_width(groups), _MAX_GUTTER_SHARE * width)
    gutter = math.ceil(max(labels, axis_width(options.y_label)))
    # Half of the last tick label may hang over the end of the plot.
    margin = math.ceil(text_width(f"{count:,}", TEXT_PT) / 2) + 2
    return Frame(gutter, width - gutter - margin, margin)


def _rank_axis(count: int, title: str, frame: Frame) -> Spec:
    step = round(round_step(max(count * _TICK_SPACING_PT / frame.plot, 1)))
    axis = {
        "values": sorted({1, *range(step, count + 1, step)}),
        "format": ",d",
        "title": wrap(title, frame.plot, TEXT_PT),
        "labelFlush": False,
    }
    return view([layer([], mark("rule"), x=rank_x("rank", count, axis))], frame, 1)

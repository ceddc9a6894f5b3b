"""The volcano plot: each universe's p-value against its estimate."""

import math

import altair as alt
import polars as pl

from manyways_outputs import captions
from manyways_outputs.columns import verdict
from manyways_outputs.curves import Curve
from manyways_outputs.marks import Spec
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.axes import axis_over, draw_x_axis, draw_y_axis
from manyways_outputs.parts.canvas import DASHED, Canvas
from manyways_outputs.parts.scatter import draw_cloud, place_plot, pooling
from manyways_outputs.selection import select_universes
from manyways_outputs.summaries import accounts
from manyways_outputs.summaries.kinds import VolcanoOptions
from manyways_outputs.text_views import key_view
from manyways_outputs.typesetting import text_width

_MAX_HEIGHT_PT = 220
_LEAST_HEIGHT_PT = 60


def volcano(curve: Curve, options: VolcanoOptions | None = None) -> alt.VConcatChart:
    """Draw −log10(p) against the estimate, with lines at the curve's alpha and at zero."""
    options = options or VolcanoOptions()
    selection = select_universes(curve, hide_se_above=options.hide_se_above)
    tested, heading = selection.shown.drop_nulls("p_value"), accounts.heading_of(curve)
    untested = (selection.shown.height - tested.height, "without a p-value")
    account = accounts.account(curve, selection, options.hide_se_above, also_lost=untested)
    if tested.is_empty():
        message = "No universe has a p-value." if untested[0] else captions.nothing_to_draw(curve)
        return notice(options, heading, message, [account, curve.remark])

    frame, threshold = frame_of(options), -math.log10(curve.alpha)
    size, label = frame.style.text_pt, f"p = {curve.alpha:g}"
    points = tested.select(
        "universe", verdict=verdict(curve.alpha), x="estimate", y=-pl.col("p_value").log10()
    )
    # A p-value that underflowed has no logarithm, so it gets a line of its own above the rest.
    zeros = points["y"].is_infinite().sum()
    ceiling = 1.1 * max([threshold, *points["y"].filter(points["y"].is_finite())])
    points = points.with_columns(pl.col("y").clip(upper_bound=ceiling))
    marked = points.filter(pl.col("universe").eq_missing(curve.registered))
    across, up = axis_over([0, *points["x"]]), axis_over([0, threshold, *points["y"]])
    right = frame.width - text_width(label, size) - 3

    def body(height: float) -> list[Spec]:
        canvas = Canvas(frame)
        plot = place_plot(across, up, options.y_label, height, right, frame.style, square=False)
        draw_cloud(canvas, points, plot, (0, threshold))
        x, y = plot
        canvas.rule(x.at(0), y.start, x.at(0), y.end, description="zero")
        canvas.rule(x.start, y.at(threshold), x.end, y.at(threshold), **DASHED, description="alpha")
        canvas.text(label, x.end + 3, y.at(threshold), size)
        for estimate, strength in marked.select("x", "y").rows():
            canvas.registered(x.at(estimate), y.at(strength), size=36)
        draw_y_axis(canvas, y, x.start, options.y_label)
        bottom = draw_x_axis(canvas, x, y.start, options.x_label, (0, frame.width))
        key = key_view(points["verdict"], curve.alpha, frame, registered=marked.height > 0)
        return [key, canvas.view(bottom)]

    sentences = [
        account,
        pooling(points.height) or "Each point is a universe.",
        "The p-values are unadjusted.",
        f"The top row holds {zeros:,} with p = 0, which has no logarithm." if zeros else "",
        accounts.registered_note(curve, is_shown=marked.height > 0),
        captions.held_constant(curve),
        curve.remark,
    ]
    usual = min(round(0.65 * frame.width), _MAX_HEIGHT_PT)
    return assemble(options, heading, body, sentences, usual_pt=usual, least_pt=_LEAST_HEIGHT_PT)

"""The upper part of a specification curve: estimates and their intervals."""

import polars as pl

from manyways_outputs.columns import (
    Columns,
    coloured_last,
    half_bar,
    point_diameter,
    summarise_bins,
)
from manyways_outputs.estimate_scale import fit_scale
from manyways_outputs.marks import (
    Frame,
    Spec,
    layer,
    mark,
    rank_x,
    registered_symbol,
    scaled,
    unscaled,
    until,
    verdict_colour,
    view,
)
from manyways_outputs.null_band import LIMITS, band_stroke
from manyways_outputs.style import HAIRLINE_PT, INK, LEADING, Style, tint
from manyways_outputs.typesetting import text_width, wrap

USUAL_HEIGHT_PT = 140
_LONGEST_TICK = "−0.0000"
_TICK_AND_GAPS_PT = 11.5
_TICK_SPACING_EM = 3.3
# Keeps the axis line off the first universe.
_AXIS_OFFSET_PT = 3


def axis_width(y_label: str, height: float, style: Style) -> float:
    """The room that the estimate axis needs in the gutter, in points."""
    size = style.text_pt
    title = len(wrap(y_label, height, size)) * size * LEADING
    return text_width(_LONGEST_TICK, size) + _TICK_AND_GAPS_PT + title


def estimates_view(
    columns: Columns,
    registered: int | None,
    frame: Frame,
    y_label: str,
    *,
    symmetric: bool,
    height: float = USUAL_HEIGHT_PT,
    band: pl.DataFrame | None = None,
) -> Spec:
    """Draw estimates and intervals about a zero line. `band` is a null band's outline."""
    count, style = columns.universes.height, frame.style
    bins = summarise_bins(columns)
    marked = columns.universes.filter(
        pl.col("rank") == (0 if registered is None else registered + 1)
    )
    heights = ["estimate", "low", "high"]
    drawn = [*bins.select(*heights, "least", "most"), *marked.select(heights)]
    drawn += [] if band is None else band.select(LIMITS).get_columns()
    scale = fit_scale(pl.concat(drawn), symmetric=symmetric)

    def y(field: str, axis: Spec | None = None) -> Spec:
        return scaled(field, scale.low, scale.high, axis)

    bins = bins.with_columns(scale.in_units(*heights, "least", "most"))
    half_width = half_bar(columns.step_pt)
    intervals = bins.select(
        "verdict",
        "low",
        "high",
        left=pl.col("middle") - half_width,
        right=pl.col("middle") + half_width,
    ).drop_nulls()
    axis = {
        "title": wrap(y_label, height, style.text_pt) or None,
        "tickCount": min(max(round(height / style.text_pt / _TICK_SPACING_EM), 3), 6),
        "offset": _AXIS_OFFSET_PT,
    }
    layers = [
        layer(
            intervals,
            mark("rect", description="intervals"),
            x=rank_x("left", count),
            x2=until("right"),
            y=y("low"),
            y2=until("high"),
            color=verdict_colour(style.tints),
        ),
        layer(
            [{"zero": 0}],
            mark("rule", color=INK, strokeWidth=HAIRLINE_PT, description="zero"),
            y=y("zero", axis),
        ),
    ]
    if band is not None:
        band, x = band.with_columns(scale.in_units(*LIMITS)), rank_x("rank", count)
        # The intervals are opaque, so the band's shade goes under them and its limits over.
        shade = mark("area", color=tint(style.null_ink, 0.06), opacity=1, aria=False)
        layers.insert(0, layer(band, shade, x=x, y=y(LIMITS[0]), y2=until(LIMITS[1])))
        for limit in LIMITS:
            dashes = mark("line", **band_stroke(style), description=limit)
            layers.append(layer(band.select("rank", limit), dashes, x=x, y=y(limit)))
    middle, colour = rank_x("middle", count), verdict_colour(style.colours)
    if columns.binned:
        ranges = bins.select("verdict", "middle", "least", "most")
        line = mark("rule", strokeWidth=0.4, description="ranges")
        layers.append(layer(ranges, line, x=middle, y=y("least"), y2=until("most"), color=colour))
    area = pl.col("share") * point_diameter(columns.step_pt) ** 2
    points = coloured_last(bins.select("verdict", "middle", "estimate", area=area))
    dot = mark("circle", opacity=1, description="estimates")
    layers.append(
        layer(points, dot, x=middle, y=y("estimate"), color=colour, size=unscaled("area"))
    )
    if registered is not None:
        marked, x = marked.select("rank", scale.in_units(*heights)), rank_x("rank", count)
        diamond = mark("point", **registered_symbol(), description="registered")
        layers += [
            layer(
                marked, mark("rule", color=INK, strokeWidth=0.8), x=x, y=y("low"), y2=until("high")
            ),
            layer(marked, diamond, x=x, y=y("estimate")),
        ]
    left = text_width("×10", style.text_pt) - 8 - _AXIS_OFFSET_PT
    layers += scale.multiplier(left, 1 - style.text_pt, style)
    return view(layers, frame, height)

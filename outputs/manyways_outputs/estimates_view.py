"""The upper part of a specification curve: estimates and their intervals."""

import polars as pl

from manyways_outputs.columns import Columns, half_bar, point_diameter, summarise_bins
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
from manyways_outputs.style import COLOURS, HAIRLINE_PT, INK, LEADING, TEXT_PT, TINTS
from manyways_outputs.typesetting import text_width, wrap

_HEIGHT_PT = 140
_TICK_LABELS_PT = 37
# Keeps the axis line off the first universe.
_AXIS_OFFSET_PT = 3


def axis_width(y_label: str) -> float:
    """The room that the estimate axis needs in the gutter, in points."""
    return _TICK_LABELS_PT + len(_title_lines(y_label)) * TEXT_PT * LEADING


def estimates_view(
    columns: Columns, registered: int | None, frame: Frame, y_label: str, *, symmetric: bool
) -> Spec:
    """Draw estimates and intervals about a zero line."""
    count = columns.universes.height
    bins = summarise_bins(columns)
    marked = columns.universes.filter(
        pl.col("rank") == (0 if registered is None else registered + 1)
    )
    heights = ["estimate", "low", "high"]
    drawn = pl.concat([*bins.select(*heights, "least", "most"), *marked.select(heights)])
    scale = fit_scale(drawn, symmetric=symmetric)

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
    axis = {"title": _title_lines(y_label) or None, "tickCount": 6, "offset": _AXIS_OFFSET_PT}
    layers = [
        layer(
            intervals,
            mark("rect", description="intervals"),
            x=rank_x("left", count),
            x2=until("right"),
            y=y("low"),
            y2=until("high"),
            color=verdict_colour(TINTS),
        ),
        layer(
            [{"zero": 0}],
            mark("rule", color=INK, strokeWidth=HAIRLINE_PT, description="zero"),
            y=y("zero", axis),
        ),
    ]
    middle, colour = rank_x("middle", count), verdict_colour(COLOURS)
    if columns.binned:
        ranges = bins.select("verdict", "middle", "least", "most")
        line = mark("rule", strokeWidth=0.4, description="ranges")
        layers.append(layer(ranges, line, x=middle, y=y("least"), y2=until("most"), color=colour))
    area = pl.col("share") * point_diameter(columns.step_pt) ** 2
    points = bins.select("verdict", "middle", "estimate", area=area)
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
    layers += scale.multiplier(text_width("×10", TEXT_PT) - 8 - _AXIS_OFFSET_PT, -6)
    return view(layers, frame, _HEIGHT_PT)


def _title_lines(y_label: str) -> list[str]:
    return wrap(y_label, _HEIGHT_PT, TEXT_PT)

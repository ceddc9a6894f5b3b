"""The upper part of a specification curve: estimates and their intervals."""

import math

import altair as alt
import polars as pl

from manyways_outputs.columns import Columns, summarise_bins
from manyways_outputs.marks import (
    Frame,
    Line,
    packed,
    rank_x,
    registered_symbol,
    text_layer,
    verdict_colour,
)
from manyways_outputs.style import COLOURS, HAIRLINE_PT, INK, LEADING, SMALL_PT, TEXT_PT, TINTS
from manyways_outputs.typesetting import text_width, wrap

_HEIGHT_PT = 140
_HEADROOM = 0.04
_TICK_LABELS_PT = 37
# Keeps the axis line off the first universe.
_AXIS_OFFSET_PT = 3


def axis_width(y_label: str) -> float:
    """The room that the estimate axis needs in the gutter, in points."""
    return _TICK_LABELS_PT + len(_title_lines(y_label)) * TEXT_PT * LEADING


def estimates_view(
    columns: Columns, registered: int | None, frame: Frame, y_label: str, *, symmetric: bool
) -> alt.LayerChart:
    """Draw estimates and intervals about a zero line."""
    count = columns.universes.height
    bins = summarise_bins(columns)
    marked = columns.universes.filter(
        pl.col("rank") == (0 if registered is None else registered + 1)
    )
    heights = ["estimate", "low", "high"]
    drawn = pl.concat([*bins.select(*heights, "least", "most"), *marked.select(heights)])
    limits = _limits(drawn, symmetric)
    exponent = _exponent(max(map(abs, limits)))
    bottom, top = (limit / 10.0**exponent for limit in limits)

    def in_axis_units(*names: str) -> pl.Expr:
        # Clipping takes an unbounded interval to the edge.
        return (pl.col(names) / 10.0**exponent).clip(bottom, top)

    def y(field: str, axis: alt.Axis | None = None) -> alt.Y:
        return alt.Y(f"{field}:Q", scale=alt.Scale(domain=[bottom, top], nice=False), axis=axis)

    bins = bins.with_columns(
        in_axis_units(*heights, "least", "most"), middle=(pl.col("left") + pl.col("right")) / 2
    )
    half_width = min(0.35, 1 / columns.step_pt) if columns.separated else pl.col("count") / 2
    intervals = bins.select(
        "verdict",
        "low",
        "high",
        left=pl.col("middle") - half_width,
        right=pl.col("middle") + half_width,
    ).drop_nulls()
    axis = alt.Axis(title=_title_lines(y_label) or None, tickCount=6, offset=_AXIS_OFFSET_PT)
    layers = [
        packed(intervals)
        .mark_rect(description="intervals")
        .encode(rank_x("left", count), y("low"), verdict_colour(TINTS), x2="right:Q", y2="high:Q"),
        alt.Chart({"values": [{"zero": 0}]})
        .mark_rule(color=INK, strokeWidth=HAIRLINE_PT, description="zero")
        .encode(y("zero", axis)),
    ]
    if columns.binned:
        layers.append(
            packed(bins.select("verdict", "middle", "least", "most"))
            .mark_rule(strokeWidth=0.4, description="ranges")
            .encode(rank_x("middle", count), y("least"), verdict_colour(COLOURS), y2="most:Q")
        )
    diameter = min(max(0.9 * columns.step_pt, 1.6), 4.5)
    # A verdict that is rare in its bin gets a small point, or it would seem as common as the rest.
    share = pl.col("count") / pl.col("count").sum().over("bin")
    points = bins.select("verdict", "middle", "estimate", area=share * diameter**2)
    layers.append(
        packed(points)
        .mark_circle(opacity=1, description="estimates")
        .encode(
            rank_x("middle", count),
            y("estimate"),
            verdict_colour(COLOURS),
            alt.Size("area:Q", scale=None),
        )
    )
    if registered is not None:
        base = packed(marked.select("rank", in_axis_units(*heights))).encode(rank_x("rank", count))
        layers += [
            base.mark_rule(color=INK, strokeWidth=0.8).encode(y("low"), y2="high:Q"),
            base.mark_point(**registered_symbol(), description="registered").encode(y("estimate")),
        ]
    if exponent:
        layers += _multiplier(exponent)
    return (
        alt.LayerChart(layer=layers, width=frame.plot, height=_HEIGHT_PT)
        .resolve_scale(color="independent")
        .resolve_axis(y="independent")
    )


def _title_lines(y_label: str) -> list[str]:
    return wrap(y_label, _HEIGHT_PT, TEXT_PT)


def _limits(values: pl.Series, symmetric: bool) -> tuple[float, float]:
    """The ends of an axis that holds zero and every finite value."""
    finite = [0.0, *values.filter(values.is_finite())]
    low, high = min(finite), max(finite)
    if symmetric or low == high:
        high = max(-low, high) or 1.0
        low = -high
    room = _HEADROOM * (high - low)
    return low - room, high + room


def _exponent(reach: float) -> int:
    """The power of ten that keeps tick labels short."""
    return 0 if 0.005 <= reach < 10_000 else math.floor(math.log10(reach))


def _multiplier(exponent: int) -> list[alt.Chart]:
    # Raised by hand, since many fonts lack superscript digits.
    base, power = "×10", str(exponent).replace("-", "−")
    x = text_width(base, TEXT_PT) - 8 - _AXIS_OFFSET_PT
    return [
        text_layer([Line(base, x, -6)], align="right"),
        text_layer([Line(power, x + 0.3, -8.8)], SMALL_PT),
    ]

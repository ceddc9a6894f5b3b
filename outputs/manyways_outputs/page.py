"""Stack the views of a figure on a page of its printed width."""

import math
from collections.abc import Sequence

import altair as alt
from altair.utils.schemapi import debug_mode

from manyways_outputs.marks import Spec
from manyways_outputs.style import (
    HAIRLINE_PT,
    INK,
    LEADING,
    POINTS_PER_MM,
    TEXT_PT,
    TICK_PT,
    Style,
)
from manyways_outputs.typesetting import wrap

PADDING_PT = 2


def usable_width(width_mm: float) -> int:
    """The width inside the page's padding, in points."""
    return round(width_mm * POINTS_PER_MM) - 2 * PADDING_PT


def page(views: Sequence[Spec], caption: str, style: Style | None = None) -> alt.VConcatChart:
    """A chart of views from the top down. Its `description` is the caption."""
    style = style or Style()
    axis = {
        "grid": False,
        "domainColor": INK,
        "domainWidth": HAIRLINE_PT,
        "tickColor": INK,
        "tickWidth": HAIRLINE_PT,
        "tickSize": TICK_PT,
        # By default Vega snaps axes to screen pixels, half a point away from the marks.
        "tickRound": False,
        "translate": 0,
        "labelColor": INK,
        # Vega would otherwise cut a long label short.
        "labelLimit": 0,
        "labelFontSize": style.text_pt,
        "titleColor": INK,
        "titleFontSize": style.text_pt,
        "titleFontWeight": "normal",
        "titleLineHeight": style.text_pt * LEADING,
    }
    # Altair would check each view against the whole Vega-Lite schema, which is slow.
    with debug_mode(False):
        stacked = [alt.LayerSpec(**view) for view in views]
    return alt.VConcatChart(
        vconcat=stacked,
        spacing=3,
        padding=PADDING_PT,
        background="white",
        description=" ".join(wrap(caption, math.inf, TEXT_PT)),
        config={"font": style.font, "view": {"stroke": None}, "axis": axis},
    )

"""Stack the views of a figure on a page of its printed width."""

import base64
import math
import struct
from collections.abc import Sequence
from typing import Any

import altair as alt
from altair.utils.schemapi import debug_mode

from manyways_outputs.marks import Spec
from manyways_outputs.saving import preview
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


class Page(alt.VConcatChart):
    """A chart that a notebook shows as it will print, without a script from the network."""

    def _repr_mimebundle_(self, *args: Any, **kwargs: Any) -> Any:
        png = preview(self)
        width, height = struct.unpack_from(">2I", png, 16)
        # At twice the density of a screen, for sharp text.
        shown = {"image/png": {"width": width // 2, "height": height // 2}}
        return {"image/png": base64.b64encode(png).decode(), "text/plain": self.description}, shown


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
    return Page(
        vconcat=stacked,
        spacing=3,
        padding=PADDING_PT,
        background="white",
        description=" ".join(wrap(caption, math.inf, TEXT_PT)),
        config={"font": style.font, "view": {"stroke": None}, "axis": axis},
    )

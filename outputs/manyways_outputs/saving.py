"""Turn a chart into the bytes of a file, at print size and without the network."""

import re

import altair as alt
import vl_convert

from manyways_outputs.options import Format
from manyways_outputs.png import svg_to_rgb_png

DPI = 600
_PREVIEW_DPI = 240


def render(chart: alt.TopLevelMixin, format: Format) -> bytes:
    """Render a chart, one chart unit to the printed point.

    A PNG is RGB at 600 dpi and tagged so. SVG and PDF keep their text as text.
    """
    if format not in ("png", "svg", "pdf"):
        raise ValueError(f'The format "{format}" is unknown. Choose png, svg or pdf.')
    svg = _svg(chart)
    if format == "png":
        return svg_to_rgb_png(svg, DPI)
    if format == "pdf":
        return vl_convert.svg_to_pdf(svg)
    # Without a unit, editors read the size as pixels of 1/96 inch and the type comes out too small.
    sized = re.sub(
        r'width="([\d.]+)" height="([\d.]+)"', r'width="\1pt" height="\2pt"', svg, count=1
    )
    return sized.encode()


def preview(chart: alt.TopLevelMixin) -> bytes:
    """A PNG for the screen."""
    return svg_to_rgb_png(_svg(chart), _PREVIEW_DPI)


def _svg(chart: alt.TopLevelMixin) -> str:
    return vl_convert.vegalite_to_svg(chart.to_dict(validate=False), allowed_base_urls=[])

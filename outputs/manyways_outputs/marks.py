"""Altair layers that the parts of a figure share.

Users' text only ever travels as a data value. As a field name or inside an expression, a dot or a
quote in it would be read as syntax.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import altair as alt
import polars as pl

from manyways_outputs.style import INK, LEADING, TEXT_PT, Verdict


@dataclass(frozen=True)
class Frame:
    """A figure's width in points: labels in the gutter, the plot, then a margin."""

    gutter: int
    plot: int
    margin: int

    @property
    def width(self) -> int:
        return self.gutter + self.plot + self.margin


@dataclass(frozen=True)
class Line:
    """A line of text. `y` is its middle, in points down from the top of its view."""

    text: str
    x: float
    y: float


def stack_lines(texts: Sequence[str], x: float, top: float, size_pt: float) -> list[Line]:
    """Set lines one below the other."""
    return [Line(text, x, top + (i + 0.5) * size_pt * LEADING) for i, text in enumerate(texts)]


def text_layer(lines: Sequence[Line], size_pt: float = TEXT_PT, **style: Any) -> alt.Chart:
    """Draw lines where they were set. `style` holds properties of a text mark."""
    return (
        alt.Chart({"values": [asdict(line) for line in lines]})
        .mark_text(
            **{"align": "left", "baseline": "middle", "color": INK, "fontSize": size_pt, **style}
        )
        .encode(
            x=alt.X("x:Q", scale=None),
            y=alt.Y("y:Q", scale=None),
            text="text:N",
            description="text:N",
        )
    )


def packed(table: pl.DataFrame) -> alt.Chart:
    """A chart of a numeric table of any length.

    Sent as one row of arrays, it escapes Altair's limit of 5,000 rows and its slow check of each.
    """
    return alt.Chart({"values": [table.to_dict(as_series=False)]}).transform_flatten(
        [*table.columns]
    )


def verdict_colour(palette: Mapping[Verdict, str]) -> alt.Color:
    """Colour by the field `verdict`."""
    scale = alt.Scale(domain=[verdict.value for verdict in palette], range=list(palette.values()))
    return alt.Color("verdict:N", scale=scale, legend=None)


def rank_x(field: str, count: int, axis: alt.Axis | None = None) -> alt.X:
    """Horizontal position among `count` universes; the same scale in every view."""
    scale = alt.Scale(domain=[0.5, count + 0.5], nice=False, zero=False)
    return alt.X(f"{field}:Q", scale=scale, axis=axis)


def registered_symbol(size: float = 24) -> dict[str, Any]:
    """Properties of the registered universe's point mark: white, to show against any colour."""
    return {
        "shape": "diamond",
        "size": size,
        "fill": "white",
        "stroke": INK,
        "strokeWidth": 0.7,
        "opacity": 1,
    }

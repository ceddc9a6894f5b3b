"""Vega-Lite layers that the parts of a figure share.

They are plain dictionaries, because building the same from Altair's classes takes over a second.

Users' text only ever travels as a data value. As a field name or inside an expression, a dot or a
quote in it would be read as syntax.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from manyways_outputs.style import INK, LEADING, TEXT_PT, Style, Verdict

Spec = dict[str, Any]


@dataclass(frozen=True)
class Frame:
    """A figure's width in points: labels in the gutter, the plot, then a margin."""

    gutter: int
    plot: int
    margin: int
    style: Style = field(default_factory=Style)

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


def layer(data: pl.DataFrame | Sequence[Mapping[str, Any]], mark: Spec, **encoding: Spec) -> Spec:
    """One mark for each row of `data`."""
    if isinstance(data, pl.DataFrame):
        # As one string, a table escapes the copying and checking of each of its values.
        source: Spec = {"values": data.write_json(), "format": {"type": "json"}}
    else:
        source = {"values": list(data)}
    return {"data": source, "mark": mark, "encoding": encoding}


def mark(shape: str, /, **style: Any) -> Spec:
    """A type of mark and its fixed properties."""
    return {"type": shape, **style}


def view(layers: Sequence[Spec], frame: Frame, height: float) -> Spec:
    """Layers that share one plot."""
    # Points and intervals take different palettes, and only one layer carries an axis.
    resolve = {"scale": {"color": "independent"}, "axis": {"y": "independent"}}
    return {"layer": list(layers), "width": frame.plot, "height": height, "resolve": resolve}


def unscaled(field: str) -> Spec:
    """A channel whose field is already in points."""
    return {"field": field, "type": "quantitative", "scale": None}


def scaled(field: str, low: float, high: float, axis: Spec | None = None) -> Spec:
    """A position on a scale from `low` to `high`."""
    scale = {"domain": [low, high], "nice": False, "zero": False}
    return {"field": field, "type": "quantitative", "scale": scale, "axis": axis}


def until(field: str) -> Spec:
    """The far end of a bar or line, in the units of its near end."""
    return {"field": field}


def text_layer(lines: Sequence[Line], size_pt: float = TEXT_PT, **style: Any) -> Spec:
    """Draw lines where they were set. `style` holds properties of a text mark."""
    text = {"field": "text", "type": "nominal"}
    return layer(
        [asdict(line) for line in lines],
        mark("text", align="left", baseline="middle", color=INK, fontSize=size_pt) | style,
        x=unscaled("x"),
        y=unscaled("y"),
        text=text,
        description=text,
    )


def verdict_colour(palette: Mapping[Verdict, str]) -> Spec:
    """Colour by the field `verdict`."""
    scale = {"domain": [verdict.value for verdict in palette], "range": list(palette.values())}
    return {"field": "verdict", "type": "nominal", "scale": scale, "legend": None}


def rank_x(field: str, count: int, axis: Spec | None = None) -> Spec:
    """Horizontal position among `count` universes; the same scale in every view."""
    return scaled(field, 0.5, count + 0.5, axis)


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

"""A cloud of universes between two axes, pooled where they are too many to print."""

import math
from typing import NamedTuple

import polars as pl

from manyways_outputs.columns import MAX_UNBINNED
from manyways_outputs.parts.axes import Axis, y_axis_headroom, y_axis_width
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.style import Style, Verdict

_CELL_PT = 2.0
_FAINTEST = 0.4
# A cell's shade steps up at each doubling of its count, up to this many times.
_DOUBLINGS = 5


class Plot(NamedTuple):
    x: Axis
    y: Axis


def place_plot(
    x: Axis, y: Axis, y_title: str, height: float, right: float, style: Style, *, square: bool
) -> Plot:
    """Put both axes on the page. A `square` plot is as large as `height` and `right` allow."""
    top = y_axis_headroom(y, style)
    while True:
        y = y.between(top + height, top)
        left = y_axis_width(y, y_title, style)
        if not square or left + height <= right:
            return Plot(x.between(left, left + height if square else right), y)
        height = math.floor(right - left)
        if height < 4 * style.text_pt:
            raise ValueError("The figure is too narrow for its text. Raise `width_mm`.")


def pooling(count: int) -> str:
    """For the caption: how a cloud of this many points is drawn, unless one by one."""
    if count <= MAX_UNBINNED:
        return ""
    return (
        f"Neighbours are pooled in squares, palest for 1 and darkest for {2**_DOUBLINGS} or more."
    )


def draw_cloud(
    canvas: Canvas, points: pl.DataFrame, plot: Plot, corner: tuple[float, float]
) -> None:
    """`points` has `x`, `y` and `verdict`. Squares meet at `corner`, so none crosses a limit."""
    colours = canvas.frame.style.colours
    placed = points.select("verdict", x=plot.x.at(pl.col("x")), y=plot.y.at(pl.col("y")))
    # Grey goes underneath.
    order = pl.col("verdict") != Verdict.NOT_SIGNIFICANT.value
    if points.height <= MAX_UNBINNED:
        diameter = min(max(60 / math.sqrt(points.height), 1.8), 4.5)
        look = {"opacity": 1 if points.height <= 100 else 0.75, "description": "points"}
        for verdict, x, y in placed.sort(order, maintain_order=True).rows():
            canvas.dot(x, y, diameter, colours[Verdict(verdict)], **look)
        return
    x0, y0 = plot.x.at(corner[0]), plot.y.at(corner[1])
    cells = placed.group_by(
        "verdict",
        ((pl.col("x") - x0) // _CELL_PT * _CELL_PT + x0),
        ((pl.col("y") - y0) // _CELL_PT * _CELL_PT + y0),
    ).len()
    for verdict, x, y, count in cells.sort(order, "len", "verdict", "x", "y").rows():
        doublings = min(count.bit_length() - 1, _DOUBLINGS)
        look = {"opacity": _FAINTEST + (1 - _FAINTEST) * doublings / _DOUBLINGS}
        fill = colours[Verdict(verdict)]
        canvas.rect(x, y, x + _CELL_PT, y + _CELL_PT, fill, **look, description="cells")

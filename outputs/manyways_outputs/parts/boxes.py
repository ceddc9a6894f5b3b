"""Five numbers of a distribution, and the mark that shows them."""

from typing import NamedTuple

import numpy as np
import polars as pl

from manyways_outputs.parts.axes import Axis
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.style import INK

READING = "The point is the median, the bar the middle half and the line the range."


class Box(NamedTuple):
    lowest: float
    lower_quartile: float
    median: float
    upper_quartile: float
    highest: float


def box_of(values: pl.Series) -> Box | None:
    """Of finite values, if there are any."""
    if values.is_empty():
        return None
    return Box(*np.quantile(values.to_numpy(), [0, 0.25, 0.5, 0.75, 1]).tolist())


def draw_box(canvas: Canvas, box: Box, axis: Axis, y: float, thickness: float, fill: str) -> None:
    lowest, lower, median, upper, highest = map(axis.at, box)
    canvas.rule(lowest, y, highest, y, description="ranges")
    canvas.rect(lower, y - thickness / 2, upper, y + thickness / 2, fill, description="quartiles")
    look = {"stroke": INK, "strokeWidth": 0.6, "description": "medians"}
    canvas.dot(median, y, 3.2, "white", **look)

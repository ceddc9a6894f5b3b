"""Points, one by one or pooled."""

import math

import numpy as np

from manyways_outputs.columns import MAX_UNBINNED
from manyways_outputs.signals.sheet import Sheet

_CELL_PT = 1.5
_DOUBLINGS = 5
_GOLDEN = (math.sqrt(5) - 1) / 2


def jitter(units: np.ndarray) -> np.ndarray:
    """From −1 to 1, evenly spread, and the same wherever a unit recurs."""
    return (units * _GOLDEN % 1) * 2 - 1


def diameter_for(count: int, width: float) -> float:
    """Of one among `count` points that share a strip this wide."""
    return round(min(max(5 * math.sqrt(width / max(count, 1)), 1.5), 3.2), 1)


def draw_dots(
    sheet: Sheet, x: np.ndarray, y: np.ndarray, colour: str, diameter: float, total: int
) -> None:
    """`total` counts the points of the whole figure."""
    if total <= MAX_UNBINNED:
        for place in zip(x.tolist(), y.tolist(), strict=True):
            sheet.dot(*place, diameter, colour, opacity=0.7, description="points")
        return
    cells, counts = np.unique(np.round((x + 1j * y) / _CELL_PT), return_counts=True)
    shades = np.minimum(np.log2(counts).astype(int), _DOUBLINGS)
    for shade in np.unique(shades).tolist():
        middles = _CELL_PT * cells[shades == shade]
        starts = np.column_stack([middles.real - _CELL_PT / 2, middles.imag])
        sheet.path(
            np.stack([starts, starts + np.array([_CELL_PT, 0])], axis=1),
            stroke=colour,
            strokeWidth=_CELL_PT,
            opacity=0.35 + 0.6 * shade / _DOUBLINGS,
            description="cells",
        )

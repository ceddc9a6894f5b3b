"""Give a figure its printed height. Nothing is ever cut to make it fit."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

import altair as alt

from manyways_outputs.page import PADDING_PT
from manyways_outputs.saving import render
from manyways_outputs.style import POINTS_PER_MM

_Chart = TypeVar("_Chart", bound=alt.TopLevelMixin)
_TRIES = 6


def printed_height(chart: alt.TopLevelMixin) -> float:
    """In points. Only the renderer knows how much room its axes take."""
    return float(re.findall(rb'height="([\d.]+)pt"', render(chart, "svg")[:1000])[0])


def stretch(
    draw_at: Callable[[float], _Chart], height_mm: float | None, usual_pt: float, least_pt: float
) -> _Chart:
    """A chart that is `height_mm` high in all, where `draw_at` takes the height of its plot.

    Without `height_mm` the plot is `usual_pt` high.

    Raises
    ------
    ValueError
        If the chart is too high even with a plot of `least_pt`.
    """
    if height_mm is None:
        return draw_at(usual_pt)
    target, plot = round(height_mm * POINTS_PER_MM), least_pt
    best = draw_at(plot)
    spare = least_spare = _spare(best, height_mm)
    # A chart need not grow point for point with its plot: it may have several, or wrap anew.
    growth = 1.0
    for _ in range(_TRIES):
        if least_spare <= 1:
            break
        step = max(spare / growth, least_pt - plot)
        plot += step
        chart, before = draw_at(plot), spare
        spare = target - printed_height(chart)
        if 0 <= spare < least_spare:
            best, least_spare = chart, spare
        if step and (before - spare) / step > 0:
            growth = (before - spare) / step
    return _padded(best, least_spare)


def hold_to(chart: _Chart, height_mm: float | None) -> _Chart:
    """A chart that cannot stretch, with white space under it to make up `height_mm`."""
    return chart if height_mm is None else _padded(chart, _spare(chart, height_mm))


def _spare(chart: alt.TopLevelMixin, height_mm: float) -> float:
    height = printed_height(chart)
    if (spare := round(height_mm * POINTS_PER_MM) - height) < 0:
        raise ValueError(
            f"The figure does not fit in {height_mm:g} mm: `height_mm` must be at least "
            f"{math.ceil(height / POINTS_PER_MM)}. A wider figure, a smaller `font_pt` or "
            "`caption: false` needs less."
        )
    return spare


def _padded(chart: _Chart, spare: float) -> _Chart:
    if spare:
        sides = dict.fromkeys(("left", "top", "right"), PADDING_PT)
        chart["padding"] = sides | {"bottom": PADDING_PT + spare}
    return chart

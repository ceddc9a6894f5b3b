"""Stack brackets so that neither they nor their texts meet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways_outputs.comparisons.brackets import Tests, thresholds
from manyways_outputs.comparisons.kinds import RaincloudOptions
from manyways_outputs.manuscript.wording import p_value
from manyways_outputs.signals.panels import Plot
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.style import HAIRLINE_PT, INK
from manyways_outputs.typesetting import text_width

LANE_EM = 1.75
_INSET_PT = 1.5
_HOOK_PT = 2
_APART_PT = 3


class Placed(NamedTuple):
    panel: int
    left: int
    right: int
    text: str
    lane: int


def p_text(p: float, alpha: float = 0.05) -> str:
    shown = p_value(p, alpha).replace("\xa0", " ")
    return f"p {shown}" if shown[0] in "<>" else f"p = {shown}"


def stacked(tests: Tests, options: RaincloudOptions, pitch: float) -> list[Placed]:
    """Short brackets lie lowest. `pitch` is the distance between levels, in points."""
    taken: dict[tuple[int, int], list[tuple[float, float]]] = {}
    placed = []
    for panel, left, right, p in sorted(tests.brackets, key=lambda b: (b.right - b.left, b.left)):
        if options.significant_only and p >= tests.alpha:
            continue
        stars = "*" * sum(p < each for each in thresholds(tests.alpha)) or "n.s."
        text = stars if options.bracket_text == "stars" else p_text(p, tests.alpha)
        width = text_width(text, _size(text, options.font_pt)) + _APART_PT
        half = max(right - left, width / pitch) / 2
        start, end, lane = (left + right) / 2 - half, (left + right) / 2 + half, 0
        while any(start < b and a < end for a, b in taken.get((panel, lane), ())):
            lane += 1
        taken.setdefault((panel, lane), []).append((start, end))
        placed.append(Placed(panel, left, right, text, lane))
    return placed


def draw_brackets(
    sheet: Sheet, plots: Sequence[Plot], placed: Sequence[Placed], room: float
) -> None:
    """In the top `room` points of each plot."""
    size = sheet.frame.style.text_pt
    for panel, left, right, text, lane in placed:
        plot = plots[panel]
        y = plot.y.end + room - lane * LANE_EM * size - _HOOK_PT - 1
        start, end = plot.x.at(left) + _INSET_PT, plot.x.at(right) - _INSET_PT
        corners = np.array([[start, y + _HOOK_PT], [start, y], [end, y], [end, y + _HOOK_PT]])
        sheet.path([corners], stroke=INK, strokeWidth=HAIRLINE_PT, description="brackets")
        rise = 0.4 if text.startswith("*") else 0.7
        sheet.text(text, (start + end) / 2, y - rise * size, _size(text, size), align="center")


def _size(text: str, size_pt: float) -> float:
    """Stars are small, and stand high in their line."""
    return round(1.35 * size_pt, 1) if text.startswith("*") else size_pt

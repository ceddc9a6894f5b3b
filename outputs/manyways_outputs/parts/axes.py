"""Axes whose room is known before they are drawn."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from manyways_outputs.estimate_scale import round_step
from manyways_outputs.parts.canvas import Canvas
from manyways_outputs.style import LEADING, TICK_PT, Style
from manyways_outputs.typesetting import text_width, wrap

_HEADROOM = 0.04
_GAP_PT = 2
# Keeps an axis line off the marks.
_OFFSET_PT = 2


@dataclass(frozen=True)
class Axis:
    """Values from `low` to `high` lie from `start` to `end` points."""

    low: float
    high: float
    start: float = 0
    end: float = 1

    def between(self, start: float, end: float) -> "Axis":
        return replace(self, start=start, end=end)

    def at(self, value: Any) -> Any:
        """The place of a number, or of each in a series."""
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    @property
    def exponent(self) -> int:
        """Ticks are in units of ten to this power, which keeps them short."""
        reach = max(-self.low, self.high)
        return 0 if 0.005 <= reach < 10_000 else math.floor(math.log10(reach))

    def ticks(self, size_pt: float) -> list[tuple[float, str]]:
        """The place and label of round values, far enough apart for their labels."""
        unit, length = 10.0**self.exponent, abs(self.end - self.start)
        low, high = self.low / unit, self.high / unit
        step = round_step((high - low) / min(max(length / (4.5 * size_pt), 7.5), 9))
        while True:
            digits = max(-math.floor(math.log10(step) + 1e-9), 0)
            multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            labels = {k * step: f"{k * step:,.{digits}f}".replace("-", "−") for k in multiples}
            widest = max((text_width(label, size_pt) for label in labels.values()), default=0)
            needed = (widest if self.end > self.start else size_pt) + size_pt / 2
            if len(labels) < 2 or step / (high - low) * length >= needed:
                return [(self.at(value * unit), label) for value, label in labels.items()]
            step = round_step(1.5 * step)


def axis_over(values: Iterable[float]) -> Axis:
    """An axis that holds these finite values, with some room at each end."""
    every = list(values)
    low, high = min(every), max(every)
    reach = max(-low, high)
    # A range of mere rounding error would need fifteen digits in each label.
    room = _HEADROOM * (high - low) if high - low > 1e-9 * reach else reach / 10 or 1.0
    return Axis(low - room, high + room)


def draw_x_axis(
    canvas: Canvas, axis: Axis, top: float, title: str, within: tuple[float, float]
) -> float:
    """An axis under `top`, whose text stays `within` two edges. Gives its bottom."""
    style, y = canvas.frame.style, top + _OFFSET_PT
    size = style.text_pt

    def inside(x: float, text: str) -> float:
        half = text_width(text, size) / 2
        return min(max(x, within[0] + half), within[1] - half)

    canvas.rule(axis.start, y, axis.end, y)
    for x, label in axis.ticks(size):
        canvas.rule(x, y, x, y + TICK_PT)
        # A label that was moved in would no longer stand under its tick.
        if inside(x, label) == x:
            canvas.lines([label], x, y + TICK_PT + 1, size, align="center")
    y += TICK_PT + 1 + size * LEADING + _GAP_PT
    if axis.exponent:
        right = axis.end - text_width(_power(axis), style.small_pt)
        _draw_unit(canvas, axis, right, y + 0.9 * size)
        y += 1.5 * size
    lines = wrap(title, within[1] - within[0], size)
    widest = max(lines, key=lambda line: text_width(line, size), default="")
    return canvas.lines(lines, inside((axis.start + axis.end) / 2, widest), y, size, align="center")


def y_axis_width(axis: Axis, title: str, style: Style) -> float:
    """The room that a vertical axis needs, left of the plot."""
    size = style.text_pt
    labels = max((text_width(label, size) for _, label in axis.ticks(size)), default=0)
    titles = len(wrap(title, axis.start - axis.end, size)) * size * LEADING
    return titles + labels + 3 * _GAP_PT + TICK_PT + _OFFSET_PT


def y_axis_headroom(axis: Axis, style: Style) -> float:
    """The room that its top label and its unit need, above the plot."""
    return style.text_pt * (2.4 if axis.exponent else 0.7)


def draw_y_axis(canvas: Canvas, axis: Axis, left: float, title: str) -> None:
    """An axis that runs up from `axis.start`, beside a plot that begins at `left`."""
    style, x = canvas.frame.style, left - _OFFSET_PT
    size = style.text_pt
    canvas.rule(x, axis.start, x, axis.end)
    for y, label in axis.ticks(size):
        canvas.rule(x - TICK_PT, y, x, y)
        canvas.text(label, x - TICK_PT - _GAP_PT, y, size, align="right")
    if axis.exponent:
        _draw_unit(canvas, axis, x, axis.end - 1.3 * size)
    edge, middle = left - y_axis_width(axis, title, style), (axis.start + axis.end) / 2
    for at, line in enumerate(wrap(title, axis.start - axis.end, size)):
        canvas.text(
            line, edge + (at + 0.5) * size * LEADING, middle, size, align="center", angle=270
        )


def _power(axis: Axis) -> str:
    return str(axis.exponent).replace("-", "−")


def _draw_unit(canvas: Canvas, axis: Axis, x: float, y: float) -> None:
    style = canvas.frame.style
    canvas.text("×10", x - 0.3, y, style.text_pt, align="right")
    canvas.text(_power(axis), x, y - 0.4 * style.text_pt, style.small_pt)

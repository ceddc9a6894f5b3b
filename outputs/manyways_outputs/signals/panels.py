"""Lay panels out in rows, under their titles and between shared axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from manyways_outputs.parts.axes import draw_x_axis, draw_y_axis, y_axis_headroom, y_axis_width
from manyways_outputs.parts.canvas import BOLD, Canvas
from manyways_outputs.signals.scales import Scale
from manyways_outputs.style import LEADING
from manyways_outputs.typesetting import wrap

MOST_PANELS = 64
TOO_NARROW = "The panels are too narrow. Raise `width_mm`, or lower `across` or `font_pt`."
_LEAST_WIDTH_PT = 24
_NARROWEST_EM = 10


class Plot(NamedTuple):
    x: Scale
    y: Scale

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Its left, top, right and bottom."""
        return self.x.start, self.y.end, self.x.end, self.y.start


class Slots(NamedTuple):
    """Each panel's row and column."""

    places: list[tuple[int, int]]
    columns: int

    @property
    def rows(self) -> int:
        return self.places[-1][0] + 1


def slots_of(
    levels: Sequence[tuple[int, ...]], width_em: float, panel_em: float, most: int | None
) -> Slots:
    """The last factor runs across and the others down, if it fits. If not, panels wrap evenly."""
    fitting = int(width_em / panel_em)
    across = sorted({level[-1:] for level in levels})
    down = sorted({level[:-1] for level in levels})
    is_crossed = len(down) * len(across) < 2 * len(levels)
    if len(down) > 1 and is_crossed and 1 < len(across) <= (most or width_em / _NARROWEST_EM):
        places = [(down.index(level[:-1]), across.index(level[-1:])) for level in levels]
        return Slots(places, len(across))
    count = len(levels)
    columns = min(most, count) if most else math.ceil(count / math.ceil(count / max(fitting, 1)))
    return Slots([divmod(at, columns) for at in range(count)], columns)


@dataclass(frozen=True)
class Grid:
    """Panels over one horizontal scale. Equal vertical scales are labelled once in each row."""

    slots: Slots
    titles: Sequence[str]
    x: Scale
    ys: Sequence[Scale]
    x_title: str
    y_title: str
    equal_aspect: bool = False

    def usual_height(self, width: float, share: float, most: float) -> float:
        """Of one plot: this `share` of its width, but so that the figure stays on a page."""
        usual = min(share * (width - 30) / self.slots.columns, most, 480 / self.slots.rows - 16)
        return max(round(usual), 40)

    def draw(self, canvas: Canvas, height: float) -> tuple[list[Plot], float]:
        """Draw the axes and titles of plots this high. Gives the plots, and the bottom."""
        frame, slots = canvas.frame, self.slots
        size, is_shared = frame.style.text_pt, len(set(self.ys)) == 1
        gap, margin = 2.6 * size, 1.3 * size
        shape = (self.ys[0].high - self.ys[0].low) / (self.x.high - self.x.low)
        while True:
            y_title = wrap(self.y_title, max(slots.rows * height, 8 * size), size)
            gutter = max(y_axis_width(y.between(height, 0), "", frame.style) for y in self.ys)
            # The unit of a scale with an exponent stands left of its axis.
            gutter = max(gutter, 3 * size * any(y.exponent for y in self.ys))
            left = len(y_title) * size * LEADING + gutter
            between = gap if is_shared else gutter + margin
            width = (frame.width - left - margin + between) / slots.columns - between
            if width < _LEAST_WIDTH_PT:
                raise ValueError(TOO_NARROW)
            if not self.equal_aspect or height <= width * shape + 0.01:
                break
            height = width * shape
        width = height / shape if self.equal_aspect else width

        plots, y = list[Plot](), 0.0
        for row in range(slots.rows):
            own = [(at, column) for at, (r, column) in enumerate(slots.places) if r == row]
            titles = {at: wrap(self.titles[at], width + margin, size, bold=True) for at, _ in own}
            lines = max(map(len, titles.values()))
            headroom = max(y_axis_headroom(self.ys[at], frame.style) for at, _ in own)
            # A scale's unit stands where a title would.
            rise = 2.3 * size if any(self.ys[at].exponent for at, _ in own) else 2
            top = y + max(lines * size * LEADING + rise, headroom)
            for at, column in own:
                start = left + column * (width + between)
                plot = Plot(
                    self.x.between(start, start + width), self.ys[at].between(top + height, top)
                )
                first = top - rise - len(titles[at]) * size * LEADING
                canvas.lines(titles[at], start, first, size, **BOLD)
                is_bare = is_shared and (row, column - 1) in slots.places
                draw_y_axis(canvas, replace(plot.y, is_bare=is_bare), start, "")
                is_bare = (row + 1, column) in slots.places
                within = (start - gap / 2, start + width + margin - 0.01)
                end = draw_x_axis(
                    canvas, replace(plot.x, is_bare=is_bare), top + height, "", within
                )
                y = max(y, top + height + 1.2 * size if is_bare else end)
                plots.append(plot)
        middle = (plots[0].y.end + plots[-1].y.start) / 2
        for at, line in enumerate(y_title):
            canvas.text(line, (at + 0.5) * size * LEADING, middle, size, align="center", angle=270)
        middle = left + (slots.columns * (width + between) - between) / 2
        x_title = wrap(self.x_title, 2 * min(middle, frame.width - middle), size)
        return plots, canvas.lines(x_title, middle, y, size, align="center")

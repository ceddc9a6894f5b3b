"""Panels with room above their data, and with levels along their horizontal axis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from manyways_outputs.marks import Frame, Spec
from manyways_outputs.signals import accounts
from manyways_outputs.signals.panels import Grid, Plot
from manyways_outputs.signals.pens import pens_of
from manyways_outputs.signals.scales import Scale
from manyways_outputs.signals.sheet import Sheet
from manyways_outputs.signals.table import Grouping, Signal
from manyways_outputs.style import LEADING, MUTED_INK, TICK_PT
from manyways_outputs.text_views import entries_view, swatch
from manyways_outputs.typesetting import text_width, wrap

MIXED_UNITS = "Keep one with `at` or `where`."
_UNDER_AXIS_PT = TICK_PT + 3
_WIDEST_EM = 16
_MOST_IN_KEY = 24
_LONGEST_TURNED_EM = 16


@dataclass(frozen=True)
class Places(Scale):
    """Levels at 0, 1 and so on. `draw_levels` labels them, since labels may need to wrap."""

    def ticks(self, size_pt: float) -> list[tuple[float, str]]:
        return [(float(self.at(level)), "") for level in range(round(self.high - self.low))]

    def between(self, start: float, end: float) -> "Places":
        return replace(self, start=start, end=end)


def places_for(count: int) -> Places:
    return Places(-0.5, count - 0.5)


def plot_width(grid: Grid, frame: Frame, height: float) -> float:
    left, _, right, _ = grid.draw(Sheet(frame), height)[0][0].box
    return right - left


def draw_grid(sheet: Sheet, grid: Grid, height: float, room: float) -> tuple[list[Plot], float]:
    """Plots whose data are `height` high, under `room` points in which there are none."""
    taller = [replace(y, high=y.high + (y.high - y.low) * room / height) for y in grid.ys]
    return replace(grid, ys=taller).draw(sheet, height + room)


def mark_width(plot: Plot, size_pt: float) -> float:
    """What one level's marks may take. Few levels in a wide figure would otherwise be bloated."""
    return float(min(plot.x.at(1) - plot.x.at(0), _WIDEST_EM * size_pt))


def draw_zero(sheet: Sheet, plot: Plot) -> None:
    if plot.y.low < 0 < plot.y.high:
        look = {"color": MUTED_INK, "strokeWidth": 0.4, "description": "zero"}
        sheet.rule(plot.x.start, plot.y.at(0), plot.x.end, plot.y.at(0), **look)


def level_labels(by: Grouping) -> list[str]:
    """Without the name of their column, which is the title of the axis."""
    prefix = f"{by.names[0]}: " if len(by.names) == 1 else ""
    return [label.removeprefix(prefix) for label in by.labels]


def draw_levels(
    sheet: Sheet, grid: Grid, plots: Sequence[Plot], labels: Sequence[str], title: str
) -> float:
    """Label the lowest plot of each column, and title the axis. Gives the bottom."""
    size, places = sheet.frame.style.text_pt, grid.slots.places
    pitch = plots[0].x.at(1) - plots[0].x.at(0)
    lines = [_packed(label, pitch - 2, size) for label in labels]
    if is_turned := any(text_width(line, size) > pitch - 2 for own in lines for line in own):
        lines = [wrap(label, _LONGEST_TURNED_EM * size, size) for label in labels]
    if is_turned and max(map(len, lines)) * size * LEADING > pitch:
        raise ValueError(
            "The labels of `by` do not fit. Shorten them with `labels`, raise `width_mm`, or lower "
            "`across`."
        )
    bottom = 0.0
    for plot, (row, column) in zip(plots, places, strict=True):
        if (row + 1, column) in places:
            continue
        top = plot.y.start + _UNDER_AXIS_PT
        for level, own in enumerate(lines):
            x = plot.x.at(level)
            if not is_turned:
                bottom = max(bottom, sheet.lines(own, x, top, size, align="center"))
            for at, line in enumerate(own * is_turned):
                across = x + (at - (len(own) - 1) / 2) * size * LEADING
                sheet.text(line, across, top + 1, size, align="right", angle=270)
                bottom = max(bottom, top + 2 + text_width(line, size))
    middle = (min(plot.x.start for plot in plots) + max(plot.x.end for plot in plots)) / 2
    title_lines = wrap(title, 2 * min(middle, sheet.frame.width - middle), size)
    return sheet.lines(title_lines, middle, bottom + 2, size, align="center")


def _packed(label: str, width: float, size: float) -> list[str]:
    """Lines that break only after a space or a joining mark, and so may be too wide."""
    lines: list[str] = []
    for piece in re.split(r"(?<=\w[_/-])(?=\w)|(?<= )", " ".join(wrap(label, math.inf, size))):
        if lines and text_width((lines[-1] + piece).strip(), size) <= width:
            piece = lines.pop() + piece
        lines.append(piece)
    return [line.strip() for line in lines]


def key_views(color: Grouping, colours: Sequence[str], frame: Frame) -> list[Spec]:
    """Of many colours, which run in order, the first and the last."""
    entries = [(text, swatch(colour)) for text, colour in zip(color.labels, colours, strict=True)]
    if len(entries) > _MOST_IN_KEY:
        entries = [
            (f"From {entries[0][0]}", entries[0][1]),
            (f"to {entries[-1][0]}", entries[-1][1]),
        ]
    return [entries_view(entries, frame)] if color.names else []


def colours_of(signal: Signal, groups: Grouping, key: str, palette: tuple[str, ...]) -> list[str]:
    if 0 < len(palette) < (count := len(groups.levels)):
        raise ValueError(f"`{key}` makes {count} groups, and `palette` has only {len(palette)}.")
    return pens_of(groups, signal.grouping((), "", 1), palette).colours


def units_of(signal: Signal) -> pl.Series:
    """Each row's independent unit, which without a `cluster` is the row."""
    rows = pl.int_range(signal.rows.height, eager=True)
    return signal.rows["cluster"] if signal.cluster else rows


def check_one_universe(rows: pl.DataFrame, keys: Sequence[str], what: str) -> None:
    if (rows.group_by(keys).agg(pl.col("variant").n_unique())["variant"] > 1).any():
        raise ValueError(
            f"{what} would count each row once in every universe. Put each decision that `at` "
            "leaves free in `panels` or `color_by`."
        )


def how_many(signal: Signal, counts: pl.Series) -> str:
    return accounts.clusters(signal, counts) if signal.cluster else accounts.how_many(counts, "row")


def points_account(signal: Signal, rows: pl.DataFrame, keys: Sequence[str], each: str) -> list[str]:
    """What the points are of. `each` names what has one point for each unit."""
    valued = rows.drop_nulls("value")
    cells = valued.group_by(*keys, "cluster").agg(pl.len(), versions=pl.col("variant").n_unique())
    text = f"{how_many(signal, cells.group_by(keys).len()['len'])} {each}"
    if (cells["len"] > 1).any():
        text += f", each the mean of {accounts.how_many(cells['len'], 'row')}"
        text += " from several universes" * bool((cells["versions"] > 1).any())
    lost = rows.height - valued.height
    left_off = f"Left off: {accounts.how_many(pl.Series([lost]), 'missing or infinite value')}."
    return [f"{text}.", left_off * bool(lost)]

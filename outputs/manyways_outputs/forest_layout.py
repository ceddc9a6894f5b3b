"""Set one panel of a forest in points: its text, its rows and the place of each estimate."""

import math
from dataclasses import dataclass, field
from typing import TypeVar

import polars as pl

from manyways_outputs.captions import nothing_to_draw
from manyways_outputs.columns import (
    bin_size_for,
    half_bar,
    place_universes,
    point_diameter,
    summarise_bins,
)
from manyways_outputs.estimate_options import ForestOptions
from manyways_outputs.estimate_scale import EstimateScale, fit_scale, round_step
from manyways_outputs.forest_rows import Block, Panel
from manyways_outputs.marks import Line, Spec, stack_lines
from manyways_outputs.style import HAIRLINE_PT, LEADING, TICK_PT
from manyways_outputs.typesetting import text_width, wrap

# Unlabelled rows share this height, but none takes more than the widest step. In a figure of a
# given height, all three grow or shrink together.
ROWS_PT = 230
_WIDEST_STEP_PT = 6.0
_ROW_PADDING_PT = 1.5
_LABEL_GAP_PT = 4
_MAX_GUTTER_SHARE = 0.45
# Half of a tick label may hang over either end of the axis.
_LONGEST_TICK = "−0.000"
_TICK_GAP_EM = 0.8
_VALUES = ("estimate", "low", "high", "least", "most")
_Position = TypeVar("_Position", float, pl.Expr)


@dataclass
class Sheet:
    """What a row of panels draws, in points from its top left corner."""

    height: float = 0
    titles: list[Line] = field(default_factory=list)
    texts: list[Line] = field(default_factory=list)
    centred: list[Line] = field(default_factory=list)
    labels: list[Line] = field(default_factory=list)
    remarks: list[Line] = field(default_factory=list)
    multipliers: list[Spec] = field(default_factory=list)
    shades: list[dict[str, float]] = field(default_factory=list)
    zeros: list[dict[str, float]] = field(default_factory=list)
    axes: list[dict[str, float]] = field(default_factory=list)
    estimates: list[pl.DataFrame] = field(default_factory=list)
    registered: list[dict[str, float]] = field(default_factory=list)


def bin_size(panel: Panel, rows_pt: float = ROWS_PT) -> int:
    """How many neighbours of this panel are pooled in one row."""
    return bin_size_for(panel.selection.shown.height, rows_pt)


class PanelSetter:
    """Adds one panel to a sheet, from the top down. `y` is how far it has come."""

    def __init__(
        self,
        sheet: Sheet,
        panel: Panel,
        left: float,
        width: float,
        options: ForestOptions,
        rows_pt: float,
    ) -> None:
        self.sheet, self.panel, self.left, self.width = sheet, panel, left, width
        self.y, self.style, self.bin_size = 0.0, options.style, bin_size(panel, rows_pt)
        self.padding = _ROW_PADDING_PT * rows_pt / ROWS_PT
        self.tick_width = text_width(_LONGEST_TICK, self.style.text_pt)
        overhang = self.tick_width / 2 + 1
        shown = panel.selection.shown
        labels = [text for b in panel.blocks for text in [*b.labels, *dict(b.left_off)]]
        widest = max((text_width(text, self.style.small_pt) for text in labels), default=0)
        self.label_width = min(widest, _MAX_GUTTER_SHARE * width - _LABEL_GAP_PT)
        self.start = left + max(self.label_width + _LABEL_GAP_PT, overhang)
        self.end = left + width - overhang
        self.step = min(rows_pt / max(shown.height, 1), _WIDEST_STEP_PT * rows_pt / ROWS_PT)
        self.bins = [self._summarise(block) for block in panel.blocks]
        drawn = [column for bins in self.bins for column in bins.select(_VALUES)]
        marked = shown.filter(shown["universe"].eq_missing(panel.curve.registered))
        self.scale = fit_scale(pl.concat([*drawn, marked["estimate"]]), symmetric=options.symmetric)

    def write(
        self, target: list[Line], text: str, *, small: bool = False, bold: bool = False
    ) -> None:
        """Set a paragraph across the panel."""
        size_pt = self.style.small_pt if small else self.style.text_pt
        lines = wrap(text, self.width, size_pt, bold=bold)
        target += stack_lines(lines, self.left, self.y, size_pt)
        self.y += len(lines) * size_pt * LEADING

    def set_body(self, x_label: str) -> None:
        """Set the blocks and the axis under them."""
        self.y += 2
        if self.panel.selection.shown.is_empty():
            message = nothing_to_draw(self.panel.curve)
            self.write(self.sheet.remarks, message, small=True)
        else:
            self.write(self.sheet.remarks, self.panel.label_heading, small=True)
            for block, bins in zip(self.panel.blocks, self.bins, strict=True):
                self._set_block(block, bins)
            self._set_axis(x_label)
        self.sheet.height = max(self.sheet.height, self.y)

    def _summarise(self, block: Block) -> pl.DataFrame:
        length = self.step * block.shown.height
        return summarise_bins(
            place_universes(block.shown, self.panel.curve.alpha, length, self.bin_size)
        )

    def _set_block(self, block: Block, bins: pl.DataFrame) -> None:
        self.write(self.sheet.texts, block.heading)
        top, count = self.y, block.shown.height
        if block.labels:
            places = [self._set_row(label, "") for label in block.labels]
            middles, step = pl.Series(places), _WIDEST_STEP_PT
        else:
            # The padding keeps the first and last points inside the block.
            step, first = self.step, top + 2 * _ROW_PADDING_PT - self.step / 2
            places = [first + rank * step for rank in range(1, count + 1)]
            middles = first + bins["middle"] * step
            if count:
                self.y += count * step + 4 * _ROW_PADDING_PT
                self._shade(top, self.y)
        if count:
            zero = self._x(0.0)
            self.sheet.zeros.append({"x": zero, "x2": zero, "y": top, "y2": self.y})
            self._set_estimates(bins, middles, step)
        for place, (universe, estimate) in zip(
            places, block.shown.select("universe", "estimate").rows(), strict=True
        ):
            if universe == self.panel.curve.registered:
                x = self._x(estimate / 10.0**self.scale.exponent)
                self.sheet.registered.append({"x": x, "y": place})
        for label, reason in block.left_off:
            self._set_row(label, f"left off: {reason}")
        self.y += 2

    def _set_row(self, label: str, remark: str) -> float:
        """Set a labelled row, and give its middle. A remark stands in for its marks."""
        columns = [
            (self.sheet.labels, wrap(label, self.label_width, self.style.small_pt), self.left),
            (
                self.sheet.remarks,
                wrap(remark, self.end - self.start, self.style.small_pt),
                self.start,
            ),
        ]
        line_pt = self.style.small_pt * LEADING
        count = max(1, *(len(lines) for _, lines, _ in columns))
        # More space about a wrapped label shows which lines belong together.
        height = count * line_pt + 2 * self.padding + (line_pt / 3 if count > 1 else 0)
        middle = self.y + height / 2
        for target, lines, x in columns:
            target += stack_lines(lines, x, middle - len(lines) * line_pt / 2, self.style.small_pt)
        if not remark:
            self._shade(self.y + HAIRLINE_PT, self.y + height - HAIRLINE_PT)
        self.y += height
        return middle

    def _shade(self, top: float, bottom: float) -> None:
        self.sheet.shades.append({"x": self.start, "x2": self.end, "y": top, "y2": bottom})

    def _set_estimates(self, bins: pl.DataFrame, middles: pl.Series, step: float) -> None:
        half = half_bar(step) * step
        self.sheet.estimates.append(
            bins.with_columns(y=middles).select(
                "verdict",
                "y",
                self._x(self.scale.in_units(*_VALUES)),
                top=pl.col("y") - half,
                bottom=pl.col("y") + half,
                area=pl.col("share") * point_diameter(step) ** 2,
            )
        )

    def _set_axis(self, x_label: str) -> None:
        sheet, y, size = self.sheet, self.y, self.style.text_pt
        spacing = self.tick_width + _TICK_GAP_EM * size
        sheet.axes.append({"x": self.start, "x2": self.end, "y": y, "y2": y})
        self.y += TICK_PT + 1
        for value, text in _ticks(self.scale, (self.end - self.start) / spacing):
            x = self._x(value)
            sheet.axes.append({"x": x, "x2": x, "y": y, "y2": y + TICK_PT})
            sheet.centred += stack_lines([text], x, self.y, size)
        self.y += size * LEADING + 1
        power_at = self.left + self.width - text_width("−000", self.style.small_pt) - 1
        if unit := self.scale.multiplier(power_at, self.y + size, self.style):
            sheet.multipliers += unit
            self.y += size * (LEADING + 0.4)
        lines = wrap(x_label, self.end - self.start, size)
        sheet.centred += stack_lines(lines, (self.start + self.end) / 2, self.y, size)
        self.y += len(lines) * size * LEADING

    def _x(self, value: _Position) -> _Position:
        """Where a value, in the axis's unit, stands on the sheet."""
        per_unit = (self.end - self.start) / (self.scale.high - self.scale.low)
        return (value - self.scale.low) * per_unit + self.start


def _ticks(scale: EstimateScale, most: float) -> list[tuple[float, str]]:
    """Round values and their labels. There is always one besides zero, to give the scale."""
    reach = max(-scale.low, scale.high)
    step = round_step((scale.high - scale.low) / most)
    if step > reach:
        unit = 10.0 ** math.floor(math.log10(reach))
        step = math.floor(reach / unit) * unit
    decimals = max(0, -math.floor(math.log10(step)))
    multiples = range(math.ceil(scale.low / step), math.floor(scale.high / step) + 1)
    return [
        (k * step, f"{k * step:,.{decimals}f}".replace("-", "−") if k else "0") for k in multiples
    ]

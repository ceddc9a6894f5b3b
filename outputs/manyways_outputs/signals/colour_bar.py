"""The colour scale that a figure's maps share, and its bar."""

import re
from dataclasses import dataclass

import numpy as np

from manyways_outputs.marks import Frame, Spec
from manyways_outputs.options import _colour
from manyways_outputs.parts.axes import draw_x_axis
from manyways_outputs.parts.numerals import counted
from manyways_outputs.signals import accounts, colours
from manyways_outputs.signals.kinds import ColouredOptions
from manyways_outputs.signals.scales import Scale, scale_over
from manyways_outputs.signals.sheet import Sheet, pixel_middles
from manyways_outputs.style import HAIRLINE_PT, INK

MIXED_UNITS = "Keep one with `at` or `where`, or make the decision `separate`."
# An odd count, so that zero has a colour of its own. The next two codes hatch what is missing.
_SHADES = MISSING = 253
_HATCH = ((255, 255, 255), (120, 120, 120))
_BAR_EM = 21
_THICKNESS_PT = 6


def is_signed(values: np.ndarray, unit: str) -> bool:
    """Whether zero is the value against which the others are read."""
    if unit.startswith("dB re "):  # Its zero is only a choice of unit.
        return False
    is_relative = re.match(r"dB|%|percent|z$|log\w* ratio", unit) is not None
    return is_relative or bool((values < 0).any() and (values > 0).any())


@dataclass(frozen=True)
class ColourBar:
    """`beyond` counts the values below its low end, and above its high one."""

    scale: Scale
    palette: np.ndarray
    title: str
    beyond: tuple[int, int]

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's row of the palette."""
        shades = (self.scale.between(0, _SHADES).at(values)).clip(0, _SHADES - 1)
        return np.nan_to_num(shades, nan=MISSING).astype(np.uint8)

    def placed(self, frame: Frame) -> Scale:
        half = min(_BAR_EM * frame.style.text_pt, 0.7 * frame.width) / 2
        return self.scale.between(frame.width / 2 - half, frame.width / 2 + half)

    def view(self, frame: Frame) -> Spec:
        sheet, scale = Sheet(frame), self.placed(frame)
        top, bottom = 3, 3 + _THICKNESS_PT
        shares = (pixel_middles(scale.start, scale.end) - scale.start) / (scale.end - scale.start)
        box = (scale.start, top, scale.end, bottom)
        sheet.picture((shares * _SHADES)[None], self.palette, box, description="colour bar")
        rim = []
        for count, x, side in zip(self.beyond, box[::2], (-1, 1), strict=True):
            tip = (x + side * _THICKNESS_PT * bool(count), (top + bottom) / 2)
            end = np.array([(x, top), tip, (x, bottom)])[::side]
            rim.append(end)
            if count:
                fill = colours.as_hex(self.palette[0 if side < 0 else _SHADES - 1])
                sheet.path([end], closed=True, fill=fill, description="beyond")
        sheet.path([np.concatenate(rim)], closed=True, stroke=INK, strokeWidth=HAIRLINE_PT)
        # The axis keeps 2 pt from what it measures, and here it is the bar's own edge.
        return sheet.view(draw_x_axis(sheet, scale, bottom - 2, self.title, (0, frame.width)))

    def remark(self, noun: str) -> str:
        count = sum(self.beyond)
        return f"Beyond the colour bar, in its end colours: {counted(count, noun)}." * bool(count)


def colour_bar(values: np.ndarray, unit: str, title: str, options: ColouredOptions) -> ColourBar:
    """The scale for these values, of which at least one is finite."""
    values, limits = values[np.isfinite(values)], options.limits
    if isinstance(limits, int | float):
        limits = (-limits, limits)
    is_diverging = options.scale == "diverging"
    if options.scale == "auto":
        is_diverging = limits[0] == -limits[1] if limits else is_signed(values, unit)
    if is_diverging and limits and limits[0] != -limits[1]:
        raise ValueError(
            f"A diverging scale is centred on zero, so `limits` cannot be "
            f"{accounts.interval(limits)}. Give one number, or choose `scale: sequential`."
        )
    if is_diverging:
        reach = limits[1] if limits else float(np.abs(values).max()) or 1.0
        ends = {"negative": colours.COLD, "positive": colours.WARM}
        ends |= {name: _colour(own) for name, own in options.colors.items() if name in ends}
        scale, palette = Scale(-reach, reach), colours.diverging(**ends, count=_SHADES)
    else:
        scale = Scale(*limits) if limits else scale_over(values, has_room=False)
        palette = colours.ramp(colours.SEQUENTIAL, _SHADES)
    beyond = int((values < scale.low).sum()), int((values > scale.high).sum())
    title = title if options.color_label is None else options.color_label
    return ColourBar(scale, np.vstack([palette, _HATCH]), title, beyond)

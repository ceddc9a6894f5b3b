"""The range, unit and ticks of an axis of estimates."""

import math
from dataclasses import dataclass

import polars as pl

from manyways_outputs.marks import Line, Spec, text_layer
from manyways_outputs.style import Style

_HEADROOM = 0.04


@dataclass(frozen=True)
class EstimateScale:
    """An axis from `low` to `high`, in units of ten to the power `exponent`."""

    low: float
    high: float
    exponent: int

    def in_units(self, *names: str) -> pl.Expr:
        """Columns in the axis's unit. An unbounded interval ends at the edge."""
        return (pl.col(names) / 10.0**self.exponent).clip(self.low, self.high)

    def multiplier(self, x: float, y: float, style: Style | None = None) -> list[Spec]:
        """The unit, unless it is one. The power begins at `x`."""
        if not self.exponent:
            return []
        # Raised by hand, since many fonts lack superscript digits.
        power = str(self.exponent).replace("-", "−")
        style = style or Style()
        return [
            text_layer([Line("×10", x, y)], style.text_pt, align="right"),
            text_layer([Line(power, x + 0.3, y - 0.4 * style.text_pt)], style.small_pt),
        ]


def fit_scale(values: pl.Series, *, symmetric: bool) -> EstimateScale:
    """An axis that holds zero and every finite value, in a unit that keeps tick labels short."""
    finite = [0.0, *values.filter(values.is_finite())]
    low, high = min(finite), max(finite)
    if symmetric or low == high:
        high = max(-low, high) or 1.0
        low = -high
    room = _HEADROOM * (high - low)
    low, high = low - room, high + room
    reach = max(-low, high)
    exponent = 0 if 0.005 <= reach < 10_000 else math.floor(math.log10(reach))
    return EstimateScale(low / 10.0**exponent, high / 10.0**exponent, exponent)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(step for factor in (1, 2, 5, 10) if (step := factor * unit) >= least)

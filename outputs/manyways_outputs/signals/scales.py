"""Axes for small panels, and the cells of a sampled axis."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manyways_outputs.estimate_scale import round_step
from manyways_outputs.parts.axes import Axis, axis_over
from manyways_outputs.typesetting import text_width

_FEWEST_STEPS = 4.9


@dataclass(frozen=True)
class Scale(Axis):
    """An axis that may be logarithmic, run from `high` to `low`, or have ticks without labels."""

    is_log: bool = False
    is_flipped: bool = False
    is_bare: bool = False

    def between(self, start: float, end: float) -> "Scale":
        return replace(self, start=start, end=end)

    def at(self, value: Any) -> Any:
        low, high = self.low, self.high
        if self.is_log:
            # What has no logarithm lies far beyond the low end.
            value, low, high = np.log(np.maximum(value, 1e-300)), math.log(low), math.log(high)
        share = (value - low) / (high - low)
        return self.start + (1 - share if self.is_flipped else share) * (self.end - self.start)

    @property
    def exponent(self) -> int:
        return 0 if self.is_log or self.is_bare else super().exponent

    def ticks(self, size_pt: float) -> list[tuple[float, str]]:
        labels = self.round_values(size_pt)
        return [(float(self.at(v)), "" if self.is_bare else text) for v, text in labels.items()]

    def round_values(self, size_pt: float) -> dict[float, str]:
        """The values that get a tick, with their labels."""
        if self.is_log and self.high > 4 * self.low:
            return self._decades(size_pt)
        unit = 10.0 ** replace(self, is_bare=False).exponent
        low, high, length = self.low / unit, self.high / unit, abs(self.end - self.start)
        step = round_step((high - low) / min(max(length / (4 * size_pt), _FEWEST_STEPS), 10))
        while True:
            digits = max(-math.floor(math.log10(step) + 1e-9), 0)
            multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            labels = {
                k * step * unit: f"{k * step:,.{digits}f}".replace("-", "−") for k in multiples
            }
            if self._are_apart(labels, size_pt):
                return labels
            step = round_step(1.5 * step)

    def _decades(self, size_pt: float) -> dict[float, str]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        choices = [((1, 2, 5), 1), ((1, 3), 1)] * (len(powers) <= 5)
        for factors, every in [*choices, *(((1,), k + 1) for k in range(len(powers)))]:
            values = (float(f"{k}e{p}") for p in powers if not p % every for k in factors)
            kept = (v for v in values if self.low * (1 - 1e-9) <= v <= self.high * (1 + 1e-9))
            labels = {v: re.sub(r"e\+?(-?)0?", r"e\1", f"{v:,g}").replace("-", "−") for v in kept}
            if self._are_apart(labels, size_pt):
                break
        return labels

    def _are_apart(self, labels: dict[float, str], size_pt: float) -> bool:
        if len(labels) < 2:
            return True
        widest = max(text_width(label, size_pt) for label in labels.values())
        needed = (widest if self.end > self.start else size_pt) + size_pt / 2
        return bool(np.abs(np.diff(self.at(np.array([*labels])))).min() >= needed)


@dataclass(frozen=True)
class Named(Scale):
    """Levels at 0, 1 and so on. Where not all `names` fit, an even spread of them is shown."""

    names: tuple[str, ...] = ()

    @property
    def exponent(self) -> int:
        return 0

    def round_values(self, size_pt: float) -> dict[float, str]:
        widest = max(text_width(name, size_pt) for name in self.names)
        needed = widest + size_pt / 2 if self.end > self.start else size_pt
        every = math.ceil(needed * len(self.names) / abs(self.end - self.start) - 1e-6)
        return {at: name for at, name in enumerate(self.names) if not at % every}


def scale_over(values: np.ndarray, *, is_log: bool = False, has_room: bool = True) -> Scale:
    """A scale that holds the values which have a place on it."""
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    low, high = float(values.min()), float(values.max())
    if is_log and (has_room or low == high):
        axis = axis_over([math.log10(low), math.log10(high)])
        low, high = 10**axis.low, 10**axis.high
    elif has_room or high - low <= 1e-9 * max(-low, high):
        axis = axis_over([low, high])
        low, high = axis.low, axis.high
    return Scale(low, high, is_log=is_log)


def holes_in(places: np.ndarray) -> np.ndarray:
    """For each gap between sorted places, whether an otherwise even grid lacks samples in it."""
    gaps = np.diff(places)
    if not len(gaps):
        return np.zeros(0, bool)
    steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
    is_even = np.abs(steps - steps.round()).max() < 0.1 and (steps < 1.5).mean() > 0.5
    return (steps > 1.5) & is_even


def cells_of(places: np.ndarray, *, is_log: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the cells about sorted places, and each place's cell. A hole is one too."""
    holes = holes_in(places)
    if len(places) == 1:
        half = abs(places[0]) / 10 or 0.5
        return places[0] + np.array([-half, half]), np.zeros(1, int)
    step = np.diff(places).min()
    middles = np.log(places) if is_log else places
    inner = (middles[1:] + middles[:-1]) / 2
    ends = 2 * middles[0] - inner[0], 2 * middles[-1] - inner[-1]
    edges = np.concatenate([ends[:1], inner, ends[1:]])
    edges = np.exp(edges) if is_log else edges
    if holes.any():
        edges[0] = max(edges[0], places[0] - step / 2)
        edges[-1] = min(edges[-1], places[-1] + step / 2)
        rims = [places[:-1][holes] + step / 2, places[1:][holes] - step / 2]
        edges = np.sort(np.concatenate([edges[np.r_[True, ~holes, True]], *rims]))
    return edges, np.searchsorted(edges, places) - 1

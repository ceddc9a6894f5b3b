"""The two axes of a heat map: of numbers, or of names such as the channels'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from manyways_outputs.diagnostics.observations import MOST_GROUPS
from manyways_outputs.signals.kinds import MapOptions
from manyways_outputs.signals.scales import Named, Scale, cells_of, scale_over
from manyways_outputs.signals.table import Signal


@dataclass(frozen=True)
class MapAxis:
    """`places` has each row's. Where the axis has `names`, it is the index of one."""

    places: pl.Series
    names: tuple[str, ...] = ()
    is_log: bool = False
    remark: str = ""

    def cells(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `cells_of`. Every name has a cell, or its neighbours would be drawn in its place."""
        if self.names:
            return np.arange(len(self.names) + 1) - 0.5, places.astype(int)
        return cells_of(places, is_log=self.is_log)

    def scale(self, edges: Sequence[np.ndarray]) -> Scale:
        """For panels whose cells have these edges."""
        if self.names:
            return Named(-0.5, len(self.names) - 0.5, names=self.names)
        return scale_over(np.concatenate(edges), is_log=self.is_log, has_room=False)


def map_axis(signal: Signal, options: MapOptions, key: Literal["x", "y"]) -> MapAxis:
    name, is_log = getattr(options, key), key == "y" and options.log_y
    if signal.read(name, key).dtype not in (pl.String, pl.Categorical, pl.Enum):
        return MapAxis(signal.places(name, key), is_log=is_log)
    boxes = [options.box] if isinstance(options.box, dict) else options.box
    numeric = {
        f"{key}_range": getattr(options, f"{key}_range"),
        "log_y": is_log,
        "box": any(box.keys() & {key, name} for box in boxes),
    }
    for option in filter(numeric.get, numeric):
        raise ValueError(f'`{option}` needs an axis of numbers, and "{name}" holds names.')
    levels = signal.grouping(name, key, MOST_GROUPS)
    names = tuple(label.removeprefix(f"{levels.names[0]}: ") for label in levels.labels)
    axis = MapAxis(levels.codes.cast(pl.Float64), names)
    has_places = all(n in signal.names and signal.read(n, "").dtype.is_numeric() for n in "xy")
    is_ordered = bool({*map(str, options.order)} & {*signal.read(name, key).unique()})
    is_of_head = name == "channel" and has_places and not is_ordered
    return _back_to_front(axis, signal) if is_of_head else axis


def _back_to_front(axis: MapAxis, signal: Signal) -> MapAxis:
    """Neighbours on the head are then near each other, and a cluster stays in few pieces."""
    sensors = pl.DataFrame({"at": axis.places, "x": signal.places("x"), "y": signal.places("y")})
    # Rounded, so that mirrored sensors stand from left to right.
    means = sensors.group_by("at").agg(pl.col("x", "y").mean().round(2))
    order = means.sort("y", "x", "at", nulls_last=True)["at"].cast(pl.Int64)
    if not means["y"].count():
        return axis
    return replace(
        axis,
        places=order.arg_sort().gather(axis.places.cast(pl.Int64)).cast(pl.Float64),
        names=tuple(axis.names[at] for at in order),
        remark="Channels are ordered from the back of the head to the front"
        + ", and then those without a position" * means["y"].has_nulls()
        + ".",
    )

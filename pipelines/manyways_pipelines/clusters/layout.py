"""The columns that say where in channels, frequencies and times a test's rows lie."""

from typing import Any

import numpy as np
import polars as pl

from manyways_pipelines.arrays.table import Axis
from manyways_pipelines.channels.positions import flattened
from manyways_pipelines.clusters.sample import COLUMNS, Sample


def point_columns(sample: Sample, averaged: list[Axis]) -> dict[str, Any]:
    axes = {axis: labels for axis, labels in sample.axes.items() if axis not in averaged}
    grid = np.indices([len(labels) for labels in axes.values()])
    columns: dict[str, Any] = {}
    for (axis, labels), index in zip(axes.items(), grid, strict=True):
        if axis == "channels":
            places = flattened(sample.positions, labels.tolist())
            x, y = (pl.Series(own, dtype=pl.Float64) for own in places)
            own = {"channel": pl.Series(labels.tolist()), "x": x, "y": y}
            columns |= {name: series.gather(index.ravel()) for name, series in own.items()}
        else:
            columns[COLUMNS[axis]] = _rounded(labels)[index.ravel()]
    return columns


def averaged_columns(sample: Sample, averaged: list[Axis]) -> dict[str, pl.Expr]:
    """What the averaged axes covered, without which a cluster's region is unknown."""
    columns = {}
    for axis, labels in sample.axes.items():
        if axis == "channels" and axis in averaged:
            columns["channels"] = pl.lit(", ".join(labels))
        elif axis in averaged:
            first, last = _rounded(labels[[0, -1]]).tolist()
            columns[f"{COLUMNS[axis]}_from"] = pl.lit(first)
            columns[f"{COLUMNS[axis]}_to"] = pl.lit(last)
    return columns


def _rounded(axis: np.ndarray) -> np.ndarray:
    """As in `array.table`, so that the two tables join."""
    return axis.astype(np.float64).round(9) + 0.0

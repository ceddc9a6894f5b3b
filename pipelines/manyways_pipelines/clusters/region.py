"""The frequencies and times that a test covers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways_pipelines.arrays.axes import band_span, nearest_span, times_of
from manyways_pipelines.arrays.field import Field
from manyways_pipelines.errors import RecordingError

SLACK = 1e-6
"""In Hz or seconds: far below any step, and far above the rounding error of an axis."""


class Region(NamedTuple):
    band: tuple[float, float] | None
    window: tuple[float, float] | None

    def crop(self, field: Field, name: str) -> Field:
        try:
            bins = band_span(field, self.band)
            samples = nearest_span(times_of(field), self.window) if self.window else slice(None)
        except RecordingError as error:
            raise RecordingError(f"In {name}: {error}") from None
        return replace(
            field,
            values=field.values[:, :, bins, samples],
            frequencies=None if field.frequencies is None else field.frequencies[bins],
            times=None if field.times is None else field.times[samples],
        )


def described(axis: np.ndarray | None, unit: str) -> str:
    return "none" if axis is None else f"{len(axis)} from {axis[0]:g} to {axis[-1]:g} {unit}"

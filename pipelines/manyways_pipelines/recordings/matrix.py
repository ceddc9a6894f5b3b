"""Read a plain MATLAB matrix, which says nothing about itself."""

import numpy as np

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.recordings.arrays import from_samples
from manyways_pipelines.recordings.loading import Axis, Layout, Loaded, OptionNeeded
from manyways_pipelines.recordings.matlab import shape_of

_ORDER: list[Axis] = ["trials", "channels", "samples"]


def read_matrix(name: str, matrix: np.ndarray, layout: Layout, note: Note) -> Loaded:
    """Lay out a matrix as the options say. Channels with no names are numbered from 1."""
    about = f'The matrix "{name}" is {shape_of(matrix)}'
    if matrix.ndim > len(_ORDER):
        raise RecordingError(f"{about}. Save it with only trials, channels and samples as axes.")
    orientation = _orientation(matrix, layout)
    epoched = matrix.ndim == len(_ORDER)
    needed = {
        "`sampling_rate` (in Hz)": layout.sampling_rate is None,
        f"`orientation` (the order of {', '.join(_ORDER[-matrix.ndim :])})": orientation is None,
        "`start` (an epoch's first time, in seconds)": epoched and layout.start is None,
    }
    if any(needed.values()) or orientation is None or layout.sampling_rate is None:
        raise OptionNeeded(
            f"{about}, with values from {np.nanmin(matrix):.4g} to {np.nanmax(matrix):.4g}. Set "
            f"{' and '.join(option for option in needed if needed[option])}. It also takes "
            "`unit`, and `channels` for the names."
        )
    if matrix.ndim == 1:
        matrix = matrix[np.newaxis]
    axes = _ORDER[-matrix.ndim :]
    if sorted(orientation) != sorted(axes):
        raise RecordingError(f"{about}. `orientation` must name each of {', '.join(axes)} once.")
    if layout.start is not None and not epoched:
        raise RecordingError(f"{about}, so it is continuous. Remove `start`, which is for epochs.")
    samples = matrix.transpose([orientation.index(axis) for axis in axes])
    count, length = samples.shape[-2:]
    if not epoched and count > length:
        raise RecordingError(
            f"{about}, which would be {count} channels of {length} samples. Reverse `orientation`."
        )
    names = layout.channels or [str(number + 1) for number in range(count)]
    if len(names) != count:
        raise RecordingError(
            f"{about}, with {count} channels, but `channels` names {len(names)}. Name every one, "
            "and check `orientation`."
        )
    recording = from_samples(
        samples, names, ["eeg"] * count, layout.sampling_rate, note, layout.start or 0
    )
    return Loaded(recording, tuple(range(count)))


def _orientation(matrix: np.ndarray, layout: Layout) -> list[Axis] | None:
    if matrix.ndim == 1:
        return ["channels", "samples"]
    count = len(layout.channels or ())
    if layout.orientation is None and matrix.ndim == 2 and matrix.shape.count(count) == 1:
        return ["channels", "samples"] if len(matrix) == count else ["samples", "channels"]
    return layout.orientation

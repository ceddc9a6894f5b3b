"""The cells' means, on the channels and axes that all of them share."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from manyways_pipelines.arrays.table import Axis
from manyways_pipelines.clusters.cells import Cells, Part, Recording
from manyways_pipelines.clusters.neighbours import cap_of
from manyways_pipelines.clusters.region import SLACK, described
from manyways_pipelines.eeg.channels import ChannelSet, pick_channels
from manyways_pipelines.errors import RecordingError, listed
from manyways_pipelines.notes import Note

COLUMNS: dict[Axis, str] = {"channels": "channel", "frequencies": "frequency", "times": "time"}


class Sample(NamedTuple):
    """`means` has the shape (units, times, channels, frequencies) for each level.

    An axis that was averaged has the length 1 there, and keeps its labels in `axes`.
    """

    means: list[np.ndarray]
    axes: dict[Axis, np.ndarray]
    positions: dict[str, np.ndarray]
    unit: str


def sample_of(
    cells: Cells, channels: ChannelSet | list[str], average: Collection[Axis], note: Note
) -> Sample:
    parts = [part for own in cells.values() for parts in own.values() for part in parts]
    recordings = [*{part.recording.name: part.recording for part in parts}.values()]
    first = _alike(recordings)
    names = _shared_channels(parts, channels, note)
    known: dict[Axis, np.ndarray | None] = {
        "channels": np.array(names),
        "frequencies": first.frequencies,
        "times": first.times,
    }
    axes = {axis: labels for axis, labels in known.items() if labels is not None}
    if absent := [axis for axis in average if axis not in axes]:
        raise RecordingError(f"`average` names {listed(absent)}, which the values lack. Remove it.")
    over = tuple(number for number, axis in enumerate(known) if axis in average)
    means = [
        np.array([_mean(parts, names, over).transpose(2, 0, 1) for parts in own.values()])
        for own in cells.values()
    ]
    positions = {
        name: np.mean([recording.positions[name] for recording in recordings], axis=0)
        for name in first.positions
        if all(name in recording.positions for recording in recordings)
    }
    return Sample(means, axes, positions, first.unit)


def _alike(recordings: list[Recording]) -> Recording:
    first, *others = recordings
    for other in others:
        if other.unit != first.unit:
            raise RecordingError(
                f"The values of {first.name} are in {first.unit}, and those of {other.name} in "
                f"{other.unit}. Compute them alike."
            )
        for what, unit in (("frequencies", "Hz"), ("times", "s")):
            a, b = getattr(first, what), getattr(other, what)
            if np.shape(a) != np.shape(b) or (a is not None and np.abs(a - b).max() > SLACK):
                raise RecordingError(
                    f"The {what} differ: {first.name} has {described(a, unit)}, and {other.name} "
                    f"has {described(b, unit)}. Give the recordings one sampling rate and window "
                    "length, or keep what they share with `band` or `window`."
                )
    return first


def _shared_channels(parts: list[Part], channels: ChannelSet | list[str], note: Note) -> list[str]:
    every = [*dict.fromkeys(name for part in parts for name in part.channels)]
    cap = cap_of(every, parts[0].recording.positions)
    chosen = [cap.ch_names[row] for row in pick_channels(cap, channels, note)]
    shared = [name for name in chosen if all(name in part.channels for part in parts)]
    # The cap also has channels that no recording kept, which only a list can ask for.
    lost = [n for n in chosen if n not in shared and (n in every or not isinstance(channels, str))]
    lacking = {p.recording.name: None for p in parts if not p.channels.keys() >= set(lost)}
    where = f"See {listed(f'[{name}]' for name in lacking)}." if lost else ""
    if not shared:
        raise RecordingError(
            f"None of `channels` has values in every recording. {where} Add the step "
            "`channels.interpolate`, or choose others."
        )
    if lost:
        message = (
            f"Channels that are absent, bad or empty in some recording were not tested: "
            f"{listed(lost)}. {where} `channels.interpolate` restores bad ones."
        )
        note("unshared_channels", message, len(lost))
    return shared


def _mean(parts: list[Part], names: list[str], over: tuple[int, ...]) -> np.ndarray:
    """A gap stays one in an average over axes, which would otherwise cover less for one unit."""
    total: np.ndarray | float = 0.0
    count: np.ndarray | int = 0
    for part in parts:
        rows = [part.channels[name] for name in names]
        total = total + part.total[rows].astype(np.float64, copy=False)
        count = count + (part.counts if isinstance(part.counts, int) else part.counts[rows])
    with np.errstate(invalid="ignore"):
        mean = np.divide(total, count)
    return mean.mean(axis=over, keepdims=True) if over else mean

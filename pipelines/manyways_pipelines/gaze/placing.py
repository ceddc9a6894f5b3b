"""Write a tracker's blocks into the channels and annotations of an MNE recording."""

import numpy as np
import polars as pl
from mne import create_info
from mne.io import BaseRaw, RawArray
from mne.io.constants import FIFF

from manyways_pipelines.gaze.matching import Line
from manyways_pipelines.gaze.tracking import Block, Tracking

Placed = list[tuple[Block, Line]]

_NAMES = {"x": "xpos", "y": "ypos", "pupil": "pupil"}
_SIGNS = {"left": -1, "right": 1, "x": -1, "y": 1}  # As MNE stores the eye and the axis.
_LONGEST_STEP = 1.6  # In the tracker's samples. A longer one is a gap.
_ON_SAMPLE = 1e-3  # As a share of a step. Far above the rounding of times.


def gaze_channels(gaze: Tracking, placed: Placed, rate: float, length: int) -> RawArray:
    """Gaze at each of `length` samples, with NaN wherever it was lost or not recorded.

    A sample lies on the straight line between its two neighbours. Unlike a filter, that cannot
    overshoot at a saccade or spread a blink.
    """
    channels = gaze.channels
    data = np.full((len(channels), length), np.nan)
    for block, line in placed:
        times = line.to_eeg(block.times) * rate
        first = max(int(np.ceil(times[0] - _ON_SAMPLE)), 0)
        end = min(int(np.floor(times[-1] + _ON_SAMPLE)) + 1, length)
        if first >= end:
            continue
        position = np.interp(np.arange(first, end), times, np.arange(len(times)))
        before = np.floor(position + _ON_SAMPLE).astype(np.intp)
        after = np.ceil(position - _ON_SAMPLE).astype(np.intp)
        weight = position - before
        weight[block.times[after] - block.times[before] > _LONGEST_STEP / block.rate] = np.nan
        for channel, values in block.samples.items():
            start = values[before]
            data[channels.index(channel), first:end] = start + weight * (values[after] - start)
    names = [f"{_NAMES[part]}_{eye}".rstrip("_") for eye, part in channels]
    kinds = ["pupil" if part == "pupil" else "eyegaze" for _, part in channels]
    info = create_info(names, rate, kinds)
    for (eye, part), described in zip(channels, info["chs"], strict=True):
        described["loc"][3:5] = _SIGNS.get(eye, np.nan), _SIGNS.get(part, np.nan)
        if part != "pupil":
            described["unit"] = FIFF.FIFF_UNIT_PX if gaze.unit == "px" else FIFF.FIFF_UNIT_RAD
    return RawArray(data, info, verbose="error")


def annotate_events(raw: BaseRaw, gaze: Tracking, placed: Placed) -> None:
    """Add the tracker's events as `gaze/saccade/left` and so on, cut to the recording."""
    clocks, times, durations = (gaze.events[n].to_numpy() for n in ("clock", "time", "duration"))
    starts, ends = np.full((2, len(times)), np.nan)
    for block, line in placed:
        own = (clocks == block.clock) & (times <= block.times[-1])
        own &= times >= block.times[0] - 1 / block.rate
        starts[own], ends[own] = line.to_eeg(np.array([times[own], times[own] + durations[own]]))
    # One that began before the recording would seem to begin at its first sample.
    duration = raw.n_times / raw.info["sfreq"]
    kept = (starts > -1e-9) & (starts < duration)
    names = gaze.events.select(pl.format("gaze/{}/{}", "kind", "eye")).to_series().filter(kept)
    lengths = np.minimum(ends, duration) - starts
    if kept.any():
        raw.annotations.append(
            starts[kept].clip(0) + raw.first_time, lengths[kept], names.to_list()
        )

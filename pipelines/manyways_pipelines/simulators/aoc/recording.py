"""One subject's task, as a file of MNE epochs."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from mne import EpochsArray, Info, create_info, use_log_level
from mne.preprocessing.eyetracking import set_channel_types_eyetrack
from threadpoolctl import threadpool_limits

from manyways_pipelines.simulators.aoc import brain, cap, eyes, tracker
from manyways_pipelines.simulators.aoc.paradigms import Paradigm
from manyways_pipelines.simulators.aoc.subjects import Effects, Traits


@dataclass(frozen=True, slots=True)
class Recording:
    """All that decides the content of one file of epochs, and of its tracker's file."""

    path: Path
    paradigm: Paradigm
    traits: Traits
    effects: Effects
    trials: int
    channels: int
    rate: float
    entropy: tuple[int, ...]
    started: datetime
    posterior_only: bool
    evoked: float

    @property
    def tracker_path(self) -> Path:
        return self.path.with_name(self.path.name.replace("_epo.fif", ".asc"))


def write(recording: Recording) -> None:
    """Simulate a recording and save it."""
    paradigm, traits, effects = recording.paradigm, recording.traits, recording.effects
    rate = recording.rate
    # With a stream each, changing the cap leaves the gaze as it was.
    streams = np.random.default_rng(recording.entropy).spawn(7)
    design, looking, tracking, waxing, noise, clock, checks = streams
    times = paradigm.times(rate)
    blocks = paradigm.blocks(recording.trials, design)
    levels = np.concatenate(blocks)
    share = (levels - 1) / 2

    position = eyes.eye_position(traits, effects.gaze_effect * share, times, rate, looking)
    deviation = np.sqrt(np.square(position).sum(axis=0))
    course = brain.alpha_course(
        effects.alpha_effect * share, effects.coupling, deviation, levels, times, rate, waxing
    )
    names = cap.channel_names(recording.channels)
    data = np.empty((recording.trials, len(names) + len(eyes.CHANNELS), len(times)))
    eeg = data[:, : len(names)]
    # The products are small, and threads would spend longer waiting than multiplying.
    with threadpool_limits(1, "blas"):
        brain.fill_eeg(
            eeg, names, traits, course, rate, noise, posterior_only=recording.posterior_only
        )
    if recording.evoked:
        eeg += recording.evoked * brain.evoked_response(names, times)
    data[:, len(names) :] = eyes.tracked(position, traits, times, rate, tracking)

    events = np.zeros((recording.trials, 3), dtype=int)
    events[:, 0] = np.arange(1, recording.trials + 1) * len(times)
    events[:, 2] = np.array(paradigm.triggers)[levels]
    event_names = zip(paradigm.loads, paradigm.triggers, strict=True)
    metadata = paradigm.behaviour(levels, traits.rt_s, design)
    with use_log_level("error"):
        epochs = EpochsArray(
            data,
            _info(names, rate).set_meas_date(recording.started),
            events,
            tmin=times[0],
            event_id={f"load {load}": trigger for load, trigger in event_names},
            metadata=metadata.assign(**paradigm.timing(blocks, clock)),
        )
        set_channel_types_eyetrack(epochs, eyes.CHANNELS)
        epochs.save(recording.path)
    tracker.write_checks(recording.tracker_path, traits.pupil_area, checks)


def _info(names: list[str], rate: float) -> Info:
    types = ["eeg"] * len(names) + [kind for kind, *_ in eyes.CHANNELS.values()]
    info = create_info([*names, *eyes.CHANNELS], rate, types)
    info["description"] = "Simulated EEG and gaze. No person was recorded."
    return info.set_montage(cap.montage())

"""One subject's task, as raw EEG, its clean twin and an EyeLink file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mne import Annotations

from manyways_pipelines.simulators.aoc import cap
from manyways_pipelines.simulators.aoc.brain import alpha_course
from manyways_pipelines.simulators.aoc.eyes import PIXELS_PER_DEGREE, SCREEN
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS
from manyways_pipelines.simulators.aoc.sample import Member
from manyways_pipelines.simulators.aoc_raw.looking import draw_broken, look, pupil_area
from manyways_pipelines.simulators.aoc_raw.schedule import draw_schedule
from manyways_pipelines.simulators.eyelink import Tracker, write_asc
from manyways_pipelines.simulators.scalp import Artefacts, Eyes, record

REFERENCE = "CPz"
# One movement of full size would fail the study's rating of a short block.
_ARTEFACTS = Artefacts(movements=0.25)
_LEAD, _FADE = 1.0, 0.2  # Seconds of a trial's alpha course before its onset, and of its ramps.


@dataclass(frozen=True, slots=True)
class Recording:
    """All that decides the content of one recording's files."""

    member: Member
    blocks: int
    trials: int
    channels: int
    rate: float
    ruined: bool

    @property
    def name(self) -> str:
        return f"sub-{self.member.subject}_{self.member.task}"

    @property
    def files(self) -> tuple[str, str, str]:
        return f"{self.name}_raw.fif", f"clean/{self.name}_raw.fif", f"{self.name}.asc"


def channel_names(count: int) -> list[str]:
    """The channels in the file, of a cap with `count` electrodes including the reference."""
    names = cap.channel_names(count)
    # On a small cap the reference takes the place of the last midline electrode.
    names.remove(REFERENCE if REFERENCE in names else [n for n in names if n[-1] == "z"][-1])
    return [*names, "VEOG", "HEOG"]


def write(recording: Recording, folder: Path) -> dict[str, Any]:
    """Simulate a recording, save it, and give what was planted in it."""
    member, rate = recording.member, recording.rate
    traits, paradigm = member.traits, PARADIGMS[member.task]
    # With a stream each, changing the cap leaves the gaze as it was.
    design, looking, tracking, waxing = np.random.default_rng(member.entropy).spawn(4)
    schedule = draw_schedule(
        member.task, recording.blocks, recording.trials, traits.rt_s, rate, design
    )
    onsets = np.array([trial.onset for trial in schedule.trials])
    levels = np.array([paradigm.loads.index(trial.condition) for trial in schedule.trials])
    broken = draw_broken(len(onsets), design)

    offset_ms = 2 * int(tracking.integers(100_000, 2_000_000))
    tracker = Tracker(SCREEN, PIXELS_PER_DEGREE, offset_ms, round(tracking.uniform(-80, 80), 1))
    shifts = member.effects.gaze_effect * (levels - 1) / 2
    length, seconds = paradigm.epoch[1], schedule.seconds
    eyes = look(traits, onsets, shifts, broken, length, seconds, tracker.rate, looking)
    pupil = pupil_area(traits, onsets, eyes.gaze.shape[1], tracker.rate, tracking)

    times, codes = zip(*schedule.triggers, strict=True)
    raw, clean, truth = record(
        channel_names(recording.channels),
        rate,
        seconds,
        seed=(*member.entropy, 1),
        reference=REFERENCE,
        artefacts=_ARTEFACTS,
        spectrum=traits.spectrum,
        alpha_db=_alpha(member, eyes, onsets, levels, round(seconds * rate), rate, waxing),
        eyes=eyes,
        ruined=schedule.blocks[-1:] if recording.ruined else (),
        annotations=Annotations(times, 0, codes),
    )
    raw_path, clean_path, gaze_path = (folder / name for name in recording.files)
    raw.save(raw_path, verbose="error")
    clean.save(clean_path, verbose="error")
    write_asc(gaze_path, tracker, eyes, pupil, schedule.triggers, tracking)
    return {
        "subject": member.subject,
        "task": member.task,
        "bad_channels": truth.bad_channels,
        "blocks": schedule.blocks,
        "ruined_blocks": [recording.blocks] if recording.ruined else [],
        "broken_fixation": [schedule.trials[index].trial for index in np.flatnonzero(broken)],
        "movements": truth.movements.tolist(),
        "jumps": truth.jumps,
        "blinks": len(truth.blinks),
        "saccades": len(truth.saccades),
        "tracker": {"offset_ms": tracker.offset_ms, "drift_ppm": tracker.drift_ppm},
        "trials": [asdict(trial) for trial in schedule.trials],
    }


def _alpha(
    member: Member,
    eyes: Eyes,
    onsets: np.ndarray,
    levels: np.ndarray,
    size: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The change of alpha power in dB at each sample: each trial's course, and 0 between them."""
    end = PARADIGMS[member.task].epoch[1] + _FADE
    lags = np.arange(-round(_LEAD * rate), round(end * rate))
    times = lags / rate
    deviation = PIXELS_PER_DEGREE * np.hypot(*eyes.at(onsets[:, None] + times))
    shifts = member.effects.alpha_effect * (levels - 1) / 2
    trials = alpha_course(shifts, member.effects.coupling, deviation, levels, times, rate, rng)
    trials *= np.interp(times, [-_LEAD, _FADE - _LEAD, end - _FADE, end], [0, 1, 1, 0])
    course = np.zeros(size)
    course[np.rint(onsets * rate).astype(int)[:, None] + lags] = trials
    return course

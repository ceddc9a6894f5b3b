"""One subject's recording, in the format of their data set."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mne import Annotations

from manyways_pipelines.simulators.bdf import write_bdf
from manyways_pipelines.simulators.brainvision import write_brainvision
from manyways_pipelines.simulators.mind_wandering.data_sets import DataSet
from manyways_pipelines.simulators.mind_wandering.schedule import Schedule
from manyways_pipelines.simulators.scalp import Artefacts, Spectrum, record
from manyways_pipelines.simulators.scalp.noise import between
from manyways_pipelines.simulators.smoothing import glide

_RAMP = 0.04


@dataclass(frozen=True, slots=True)
class Recording:
    """All that decides the content of one subject's files."""

    data_set: DataSet
    subject: str
    spectrum: Spectrum
    effect: float  # dB, focus minus wandering.
    schedule: Schedule
    artefacts: float
    entropy: tuple[int, ...]

    @property
    def files(self) -> list[str]:
        return self.data_set.files(self.subject)


def write(recording: Recording, folder: Path) -> dict[str, Any]:
    """Simulate a recording, save it, and give its states and artefacts."""
    data_set, schedule, rate = recording.data_set, recording.schedule, recording.schedule.rate
    course = np.zeros(round(schedule.seconds * rate))
    for state in schedule.states:
        half = 0.5 if state.condition == "focus" else -0.5
        course[between(state.start, state.end, len(course), rate)] = half * recording.effect
    samples, codes = zip(*schedule.triggers, strict=True)
    raw, _, truth = record(
        data_set.channels,
        rate,
        schedule.seconds,
        seed=(*recording.entropy, 1),
        reference=data_set.reference,
        artefacts=Artefacts().times(recording.artefacts),
        mains_hz=data_set.mains_hz,
        spectrum=recording.spectrum,
        alpha_db=glide(course, _RAMP, rate),
        annotations=Annotations(np.array(samples) / rate, 0, codes),
    )
    path = folder / recording.files[0]
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        (write_bdf if path.suffix == ".bdf" else write_brainvision)(path, raw, schedule.triggers)
    return {
        "subject": recording.subject,
        "data_set": data_set.name,
        "seconds": schedule.seconds,
        "bad_channels": truth.bad_channels,
        "movements": truth.movements.tolist(),
        "jumps": truth.jumps,
        "blinks": len(truth.blinks),
        "states": [state._asdict() for state in schedule.states],
    }

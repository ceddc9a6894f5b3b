"""One subject's recording, as BrainVision files with their BIDS sidecars."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from manyways_pipelines.simulators.brainvision import SUFFIXES, marker, write_brainvision
from manyways_pipelines.simulators.reward.responses import (
    CHANNELS,
    REFERENCE,
    SITE,
    Responses,
    evoked,
)
from manyways_pipelines.simulators.reward.schedule import CONDITIONS, Schedule, codes
from manyways_pipelines.simulators.scalp import Artefacts, Spectrum, record

_MAINS_HZ = 50


@dataclass(frozen=True, slots=True)
class Recording:
    """All that decides the content of one subject's files."""

    subject: str
    spectrum: Spectrum
    responses: Responses
    schedule: Schedule
    rate: float
    artefacts: float
    entropy: tuple[int, ...]

    @property
    def stem(self) -> str:
        return f"sub-{self.subject}/eeg/sub-{self.subject}_task-casinos"

    @property
    def files(self) -> list[str]:
        ends = [f"eeg{suffix}" for suffix in (*SUFFIXES, ".json")]
        return [
            f"{self.stem}_{end}" for end in (*ends, "channels.tsv", "events.tsv", "events.json")
        ]


def write(recording: Recording, folder: Path) -> dict[str, Any]:
    """Simulate a recording, save it, and give its trials and artefacts."""
    schedule, rate = recording.schedule, recording.rate
    phases = np.random.default_rng((*recording.entropy, 2))
    raw, _, truth = record(
        CHANNELS,
        rate,
        schedule.seconds,
        seed=(*recording.entropy, 1),
        reference=REFERENCE,
        artefacts=Artefacts().times(recording.artefacts),
        mains_hz=_MAINS_HZ,
        spectrum=recording.spectrum,
        evoked=evoked(recording.responses, schedule, rate, phases),
        never_bad=[SITE],
    )
    stem = folder / recording.stem
    stem.parent.mkdir(parents=True, exist_ok=True)
    write_brainvision(Path(f"{stem}_eeg.vhdr"), raw, schedule.triggers)
    _write_sidecars(stem, schedule, rate)
    return {
        "subject": recording.subject,
        "seconds": schedule.seconds,
        "trials": {
            name: {outcome: len(schedule.samples(outcome, name)) for outcome in ("win", "loss")}
            for name in CONDITIONS
        },
        "trials_left_out": schedule.left_out,
        "bad_channels": truth.bad_channels,
        "movements": truth.movements.tolist(),
        "jumps": truth.jumps,
        "blinks": len(truth.blinks),
    }


def write_json(path: Path, fields: dict[str, Any]) -> None:
    path.write_text(json.dumps(fields, indent=2) + "\n", encoding="utf-8")


def _write_sidecars(stem: Path, schedule: Schedule, rate: float) -> None:
    described = {
        "TaskName": "casinos",
        "TaskDescription": "Simulated EEG. No person was recorded.",
        "EEGReference": REFERENCE,
        "SamplingFrequency": rate,
        "PowerLineFrequency": _MAINS_HZ,
        "SoftwareFilters": "n/a",
        "EEGChannelCount": len(CHANNELS),
        "RecordingType": "continuous",
        "RecordingDuration": schedule.seconds,
    }
    write_json(Path(f"{stem}_eeg.json"), described)
    levels = {marker(code): f"{event}, {label}" for (event, label), code in codes().items()}
    columns = {
        "sample": {"Description": "Counted from 1."},
        "value": {"Description": "The marker.", "Levels": levels},
    }
    write_json(Path(f"{stem}_events.json"), columns)
    channels = [(name, "EEG", "μV", f"{rate:g}") for name in CHANNELS]
    _write_table(Path(f"{stem}_channels.tsv"), "name type units sampling_frequency", channels)
    marks = [(0, "New Segment", "n/a")]
    marks += [(sample, "Stimulus", marker(code)) for sample, code in schedule.triggers]
    events = [(sample / rate, 1 / rate, sample + 1, kind, text) for sample, kind, text in marks]
    _write_table(Path(f"{stem}_events.tsv"), "onset duration sample trial_type value", events)


def _write_table(path: Path, header: str, rows: Iterable[Iterable[Any]]) -> None:
    """With a byte-order mark and Windows line ends, as the real tables have."""
    text = "".join("\t".join(map(str, row)) + "\n" for row in (header.split(), *rows))
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")

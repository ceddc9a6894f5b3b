"""Read EEGLAB sets, in microvolts by that program's convention."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mne import Annotations, BaseEpochs, read_epochs_eeglab
from mne.io import BaseRaw, read_raw_eeglab

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.arrays import spaced_events
from manyways_pipelines.recordings.loading import (
    Loaded,
    check_companion,
    check_own,
    damaged,
    mark_joins,
)
from manyways_pipelines.recordings.matlab import records, scalar, variables

_SAMPLE_BYTES = 4
_BOOKKEEPING = {"type", "latency", "duration", "epoch", "urevent"}
_NO_EVENT = "no event"


def sample_files(path: Path) -> list[Path]:
    """The `.fdt` file, if the samples are kept in one."""
    # A set that holds its own samples is slow to open, and this runs for every plan.
    if not any(path.parent.glob("*.fdt")):
        return []
    file = _sample_file(path, _structure(path))
    return [file, *{path.with_suffix(".fdt")} - {file}] if file else []


def read_eeglab(path: Path, note: Note) -> Loaded:
    eeg = _structure(path)
    channels, length, trials = (int(eeg[field]) for field in ("nbchan", "pnts", "trials"))
    if file := _sample_file(path, eeg):
        check_companion(file, path)
        check_own(file, path)
        size, expected = file.stat().st_size, _SAMPLE_BYTES * channels * length * trials
        if size != expected:
            raise damaged(file, f"it has {size:,} bytes where its header needs {expected:,}")
    events, rate = records(eeg.get("event"), "latency"), float(eeg["srate"])
    zero = -float(eeg["xmin"]) * rate
    del eeg
    with quiet_mne(note):
        if trials > 1:
            return Loaded(_epochs(path, events, trials, length, zero, note))
        return Loaded(_continuous(path, events, rate, note))


def _structure(path: Path) -> dict[str, Any]:
    found = variables(path)
    eeg = found.get("EEG", found)
    for field in ("data", "nbchan", "pnts", "trials", "srate", "xmin"):
        if not isinstance(eeg, dict) or field not in eeg:
            raise damaged(path, f"it has no EEGLAB structure with the field `{field}`")
    return eeg


def _sample_file(path: Path, eeg: dict[str, Any]) -> Path | None:
    name = eeg["data"]
    if not isinstance(name, str):
        return None
    named, namesake = path.parent / name, path.with_suffix(".fdt")
    if named.is_file() and (named.parent != path.parent or named.suffix != ".fdt"):
        raise RecordingError(
            f'The samples are in "{name}", not in an .fdt file beside the set. Save it again '
            "with a current EEGLAB."
        )
    return namesake if namesake.is_file() and not named.is_file() else named


def _text(event: dict[str, Any]) -> str:
    kind = scalar(event.get("type"))
    return "n/a" if kind is None else str(kind)


def _continuous(path: Path, events: list[dict[str, Any]], rate: float, note: Note) -> BaseRaw:
    raw = read_raw_eeglab(path, preload=True)
    # MNE spells the code 7 as "7.0" in some versions of the file, and gives a cut the length of
    # what was removed. It has already warned of events with no latency.
    timed = [event for event in events if scalar(event["latency"]) is not None]
    onsets = np.array([(float(event["latency"]) - 1) / rate for event in timed])
    texts = [_text(event) for event in timed]
    durations = np.array([float(scalar(event.get("duration")) or 0) / rate for event in timed])
    cuts = np.array([text in ("boundary", "-99") for text in texts], dtype=bool)
    durations[cuts] = 0
    # A cut is stored halfway between two samples, and could be rounded to the earlier one.
    joins = np.ceil(np.round(onsets[cuts] * rate, 3)).clip(0)
    onsets[cuts] = np.where(joins < raw.n_times, joins / rate, onsets[cuts])
    raw.set_annotations(Annotations(onsets, durations, texts))
    mark_joins(raw, joins[(joins > 0) & (joins < raw.n_times)] / rate)
    return raw


def _epochs(
    path: Path, events: list[dict[str, Any]], trials: int, length: int, zero: float, note: Note
) -> BaseEpochs:
    """Name each epoch by its event at time 0. MNE would join the names of all its events."""
    within: list[list[tuple[float, dict[str, Any]]]] = [[] for _ in range(trials)]
    for event in events:
        if scalar(event["latency"]) is not None:
            sample = float(event["latency"]) - 1
            trial = int(scalar(event.get("epoch")) or sample // length + 1) - 1
            within[trial].append((sample - trial * length - zero, event))
    locking = [[event for lag, event in each if abs(lag) < 1] for each in within]
    names = ["/".join(dict.fromkeys(map(_text, each))) or _NO_EVENT for each in locking]
    if unnamed := sum(not each for each in locking):
        note("no_event", f'Epochs with no event at time 0 are named "{_NO_EVENT}".', unnamed)
    codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    numbered = spaced_events(np.array([codes[name] for name in names]), length)
    epochs = read_epochs_eeglab(path, events=numbered, event_id=codes)
    rows = []
    for name, locked, each in zip(names, locking, within, strict=True):
        row: dict[str, Any] = {"event": name}
        for event in reversed(locked):
            row |= {
                f"recorded_{field}" if field == "event" else field: scalar(value)
                for field, value in event.items()
                if field not in _BOOKKEEPING
            }
        row.setdefault("condition", name)
        for lag, event in sorted(each, key=lambda pair: pair[0]):
            if lag >= 1:
                row.setdefault(f"latency_{_text(event)}", lag / epochs.info["sfreq"])
        rows.append(row)
    epochs.metadata = pd.DataFrame(rows)
    return epochs

"""Read BIOPAC AcqKnowledge files."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from bioread.reader import Reader  # type: ignore[import-untyped]
from mne import Annotations
from mne.io import BaseRaw

from manyways_pipelines.errors import listed
from manyways_pipelines.notes import Note
from manyways_pipelines.quiet import quiet_mne
from manyways_pipelines.recordings.arrays import from_samples
from manyways_pipelines.recordings.channel_names import other_signal, standard_name
from manyways_pipelines.recordings.loading import Loaded, damaged, mark_joins
from manyways_pipelines.recordings.units import VOLTAGE_TYPES, volts_per


def read_biopac(path: Path, note: Note) -> Loaded:
    """Channels are EEG only if their names say so. Slower ones repeat each of their samples."""
    file = _open(path)
    channels = file.channels
    length = max(channel.point_count * channel.frequency_divider for channel in channels)
    fastest = [channel.point_count for channel in channels if channel.frequency_divider == 1]
    length = max(fastest, default=length)
    samples = np.full((len(channels), length), np.nan)
    for row, channel in zip(samples, channels, strict=True):
        held = np.repeat(channel.data, channel.frequency_divider)[:length]
        row[: len(held)] = held * (volts_per(channel.units) or 1.0)
        if 0 < length - len(held) <= channel.frequency_divider:  # Its next sample was not yet due.
            row[len(held) :] = row[len(held) - 1]
    names = _unique([channel.name for channel in channels])
    if slow := [n for n, c in zip(names, channels, strict=True) if c.frequency_divider > 1]:
        message = f"Channels were upsampled to the file's highest rate: {listed(slow)}."
        note("mixed_rates", message, len(slow))
    kinds = [_kind(channel.name, channel.units) for channel in channels]
    raw = from_samples(samples, names, kinds, file.samples_per_second, note)
    _annotate(raw, file.event_markers, note)
    return Loaded(raw, tuple(i for i, c in enumerate(channels) if not volts_per(c.units)))


def _open(path: Path) -> Any:
    # bioread logs what it cannot read, and returns the rest.
    logger = logging.getLogger("bioread")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with path.open("rb") as stream:
            reader = Reader.read(stream)
    finally:
        logger.setLevel(level)
    file = reader.datafile
    if reader.read_errors or file is None or file.event_markers is None:
        raise damaged(path, "its samples or markers cannot all be read")
    if any(c.data is None or len(c.data) != c.point_count for c in file.channels):
        raise damaged(path, "a channel ends early")
    return file


def _unique(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} ({n})" if counts[name] > 1 else name for n, name in enumerate(names, 1)]


def _kind(name: str, unit: str) -> str:
    is_eeg = "EEG" in name.upper() or standard_name(name)
    kind = other_signal(name) or ("eeg" if is_eeg else "misc")
    return kind if kind in VOLTAGE_TYPES and volts_per(unit) else "misc"


def _annotate(raw: BaseRaw, markers: list[Any], note: Note) -> None:
    samples = np.array([marker.sample_index for marker in markers], dtype=np.int64)
    # The marker that opens the first segment is on sample 0. Compressed files can count from
    # elsewhere, in a number that wraps around.
    if markers and markers[0].type_code == "apnd" and samples[0] >= raw.n_times:
        samples = (samples - samples[0]) % 2**32
        note("shifted_markers", "BIOPAC markers were counted from the first segment's start.", 1)
    onsets = samples / raw.info["sfreq"]
    texts = [marker.text or marker.type or "marker" for marker in markers]
    with quiet_mne(note):
        raw.set_annotations(Annotations(onsets, 0.0, texts))
    # Old files give their markers no type.
    opens = [m.type_code == "apnd" if m.type_code else m.text[:8] == "Segment " for m in markers]
    mark_joins(raw, onsets[np.array(opens, dtype=bool) & (samples > 0) & (samples < raw.n_times)])

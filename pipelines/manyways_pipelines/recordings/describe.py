"""Say what a recording holds, and which options reading it takes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from manyways_pipelines.errors import listed
from manyways_pipelines.recordings.formats import header_of, identify
from manyways_pipelines.recordings.loading import Layout, Loaded, OptionNeeded
from manyways_pipelines.recordings.read import companions, labelled
from manyways_pipelines.recordings.units import (
    VOLTAGE_TYPES,
    ask_for_unit,
    awaiting_unit,
    check_amplitude,
    swing,
)

_MOST_EVENTS = 60


@dataclass(slots=True)
class Description:
    """`path` is the file that a spec names, and `needs` asks for the options that it must set."""

    path: Path
    lines: list[str] = field(default_factory=list)
    notes: list[tuple[str, str, int]] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


def describe(path: Path) -> Description:
    """Open a recording, or the header that a companion belongs to, with no options."""
    found = Description(header_of(path) or path)

    def note(code: str, message: str, count: int) -> None:
        found.notes.append((code, message, count))

    try:
        name, loaded = labelled(found.path, Layout(), {}, {}, note)
    except OptionNeeded as need:
        found.lines.append(f"Format: {identify(found.path)}")
        found.needs.append(str(need))
        return found
    recording = loaded.recording
    found.lines.append(f"Format: {name}")
    if others := companions(found.path):
        found.lines.append(f"Also reads: {listed(file.name for file in others)}")
    found.lines.append(f"Rate: {recording.info['sfreq']:g} Hz")
    found.lines += _channels(loaded)
    found.lines += _trials(recording) if isinstance(recording, BaseEpochs) else _events(recording)
    if picks := awaiting_unit(loaded):
        found.needs.append(ask_for_unit(recording, picks))
    else:
        check_amplitude(recording, note)
    return found


def _channels(loaded: Loaded) -> Iterator[str]:
    recording, unitless = loaded.recording, set(awaiting_unit(loaded))
    groups: dict[tuple[str, bool], list[int]] = {}
    for index, kind in enumerate(recording.get_channel_types()):
        groups.setdefault((kind, index in unitless), []).append(index)
    yield f"Channels: {len(recording.ch_names)}"
    for (kind, unknown), picks in groups.items():
        size = swing(recording, picks)
        if size is None:
            amplitude = "flat"
        elif kind in VOLTAGE_TYPES and not unknown:
            amplitude = f"typical range {size * 1e6:.4g} µV"
        else:
            amplitude = f"typical range {size:.4g}" + " in a unit that is not given" * unknown
        yield f"  {len(picks)} {kind}, {amplitude}: {listed(recording.ch_names[i] for i in picks)}"
    if bads := recording.info["bads"]:
        yield f"  Marked bad: {listed(bads)}"


def _events(raw: BaseRaw) -> Iterator[str]:
    yield f"Duration: {raw.n_times / raw.info['sfreq']:g} s, continuous ({raw.n_times:,} samples)"
    sources = {"Events": Counter(f'"{text}"' for text in raw.annotations.description)}
    for index, kind in enumerate(raw.get_channel_types()):
        if kind == "stim":
            levels = raw._data[index]
            entered = levels[1:][(np.diff(levels) != 0) & (levels[1:] != 0)]
            sources[f"Steps on {raw.ch_names[index]}"] = Counter(f"to {v:g}" for v in entered)
    for title, counts in sources.items():
        yield f"{title}: {counts.total() or 'none'}"
        yield from (f"  {n:>5} × {text}" for text, n in sorted(counts.most_common(_MOST_EVENTS)))
        if len(counts) > _MOST_EVENTS:
            yield f"  and {len(counts) - _MOST_EVENTS:,} rarer kinds"


def _trials(epochs: BaseEpochs) -> Iterator[str]:
    first, last = epochs.times[[0, -1]]
    yield f"Epochs: {len(epochs):,}, from {first:g} to {last:g} s ({len(epochs.times):,} samples)"
    yield "Metadata:"
    for name, column in epochs.metadata.items():
        counts = column.dropna().astype(str).value_counts().sort_index()
        levels = listed(f"{level} ({count})" for level, count in counts.items())
        if column.dtype.kind in "iuf" and len(counts) > 12:
            levels = f"{column.min():g} to {column.max():g}"
        missing = int(column.isna().sum())
        yield f"  {name}: {levels}" + f"; {missing} missing" * bool(missing)

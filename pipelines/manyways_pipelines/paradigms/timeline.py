"""Events on one clock, whether they come from a recording or from a table."""

import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from mne.io import BaseRaw

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.bids import SENT_AS, coded
from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.events import events_of
from manyways_pipelines.paradigms.pulses import decode, pulse_channel

# Where time is missing: MNE's, EEGLAB's and BrainVision's joins, and pauses in acquisition.
GAP = re.compile(r"((bad|edge) )?boundary|bad_acq_skip|new segment.*", re.IGNORECASE)

Events = list[tuple[float, str]]


class Timeline(NamedTuple):
    """Times count from the start of acquisition, so a block keeps those of its recording."""

    events: Events
    start: float
    end: float
    gaps: list[tuple[float, float]]

    def covers(self, start: float, end: float) -> bool:
        """Whether an event between these times would have been recorded."""
        broken = any(first < end and last > start for first, last in self.gaps)
        return self.start <= start + 1e-9 and end - 1e-9 <= self.end and not broken


def timeline_of(source: BaseRaw | pl.DataFrame, paradigm: Paradigm, note: Note) -> Timeline:
    """The events of a recording, with its decoded pulses, or those of a table."""
    if isinstance(source, pl.DataFrame):
        if SENT_AS in source.columns:
            _check_meanings(source, paradigm)
        events = coded(source, None, note).select("onset", "code").rows()
        gaps = [(time, time) for time, code in events if GAP.fullmatch(code)]
        # A table does not say how long the recording went on after its last event.
        times = [0.0, *(time for time, _ in events)]
        return Timeline(events, min(times), max(times), gaps)
    if not isinstance(source, BaseRaw):
        raise RecordingError(
            "A paradigm needs a continuous recording. If this one is in epochs, remove the step."
        )
    rate, first = source.info["sfreq"], source.first_samp
    pulses = paradigm.pulses
    without = [pulse_channel(source, pulses)] if pulses else []
    found = events_of(source, without=without, note=note).select("sample", "code").rows()
    if pulses:
        decoded = decode(source, pulses, note)
        # Annotations may repeat the pulses, at times that the screen did not keep.
        found = [event for event in found if event[1] not in pulses.lengths] + decoded
    events = sorted((((first + at) / rate, code) for at, code in found), key=lambda e: e[0])
    gaps = [(start, end) for start, end, text in spans_of(source) if GAP.fullmatch(text)]
    return Timeline(events, first / rate, source.last_samp / rate, gaps)


def _check_meanings(table: pl.DataFrame, paradigm: Paradigm) -> None:
    """Refuse a paradigm that reads other triggers than the experiment sent, as after a swap."""
    read: dict[Any, Collection[str]] = {} if paradigm.pulses else dict(paradigm.conditions.items())
    for event in paradigm.events.values():
        read |= event.values or {}
    read |= paradigm.scoring.responses if paradigm.scoring else {}
    for code, name in table.select("code", SENT_AS).unique(maintain_order=True).rows():
        if name in read and code not in read[name]:
            raise RecordingError(
                f'The experiment sent {code} for "{name}", and the paradigm has '
                f"{', '.join(read[name])}. Name the file that was presented. For face detection, "
                "extend `face-triggers` with that file's `triggers`."
            )


def spans_of(raw: BaseRaw) -> Iterator[tuple[float, float, str]]:
    """The annotations' starts, ends and texts, without those that concern the eyes alone."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    marks = raw.annotations
    for onset, duration, text, names in zip(
        marks.onset, marks.duration, marks.description, marks.ch_names, strict=True
    ):
        if not names or any(kinds.get(name) not in ("eyegaze", "pupil") for name in names):
            yield float(onset), float(onset + duration), str(text)


def touched(raw: BaseRaw, starts: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Which stretches of `size` samples straddle a gap, and which touch a span marked bad.

    `starts` count from the start of acquisition.
    """
    rate = raw.info["sfreq"]
    broken, bad = np.zeros((2, len(starts)), dtype=bool)
    for onset, until, text in spans_of(raw):
        first, end = round(onset * rate), round(until * rate)
        if GAP.fullmatch(text):
            # A join lies between samples, though BrainVision gives it the length of one.
            broken |= (starts < (end if end > first + 1 else first)) & (starts + size > first)
        elif text.casefold().startswith("bad"):
            bad |= (starts < max(end, first + 1)) & (starts + size > first)
    return broken, bad

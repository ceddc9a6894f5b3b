"""Keep every event through a change of the sampling rate."""

import numpy as np
from mne import Annotations, pick_types
from mne.io import BaseRaw

from manyways_pipelines.cleaning.polyphase import Grids
from manyways_pipelines.cleaning.signals import samples_of
from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.events import events_of, is_event, normalised
from manyways_pipelines.paradigms.timeline import GAP


def holds_codes(values: np.ndarray) -> bool:
    """Whether a trigger channel is digital."""
    return not (np.abs(values - np.rint(values)) > 1e-3).any()


def stepped(values: np.ndarray, grids: Grids, first: int, start: int, stop: int) -> np.ndarray:
    """Move each change of level to the nearest new sample. A short pulse gets one whole sample."""
    changes = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    places = np.clip(grids.nearest(first + changes), start, stop - 1) - start
    places[0] = 0
    levels = values[changes]
    result: np.ndarray = np.repeat(levels, np.diff(places, append=stop - start))
    is_pulse = levels != np.median(values)
    result[places[is_pulse]] = levels[is_pulse]
    return result


def carry_events(old: BaseRaw, new: BaseRaw, grids: Grids, note: Note) -> None:
    """Give `new` the annotations, and also the triggers that its own channels could not hold."""
    rows = pick_types(old.info, stim=True, exclude=())
    analogue = [old.ch_names[row] for row in rows if not holds_codes(samples_of(old)[row])]
    digital = [row for row in rows if old.ch_names[row] not in analogue]
    marks = old.annotations.copy()
    new._annotations, moved = _placed(marks, new, grids)
    if digital:
        events = events_of(old, without=analogue, note=note)
        found = events_of(new, without=analogue)
        due = grids.nearest(events["sample"].to_numpy() + old.first_samp) - new.first_samp
        due = np.clip(due, 0, new.n_times - 1)
        if found.select("sample", "code").rows() != list(zip(due, events["code"], strict=True)):
            marked = events_of(old, without=old.ch_names)
            pulses = events.join(marked, on=["sample", "code"], how="anti", maintain_order="left")
            onsets = (pulses["sample"].to_numpy() + old.first_samp) / grids.old
            marks.append(onsets, np.zeros(len(onsets)), pulses["code"].to_list())
            new._annotations, moved = _placed(marks, new, grids)
            new._data[digital] = 0
            if len(onsets):
                message = (
                    f"Triggers lie too close for a channel at {grids.new:g} Hz. They are now "
                    "annotations, and the trigger channels hold zeros."
                )
                note("triggers_annotated", message, len(onsets))
    if moved:
        message = "Events that fell on the sample of one with the same code were put on the next."
        note("event_moved", message, moved)


def _placed(marks: Annotations, new: BaseRaw, grids: Grids) -> tuple[Annotations, int]:
    """Annotations keep their times, but for joins, and events that would merge or fall outside."""
    marks, rate, moved = marks.copy(), grids.new, 0
    latest: dict[str, tuple[int, int, float]] = {}  # By code: old sample, new sample, onset.
    for index, (onset, text) in enumerate(zip(marks.onset, marks.description, strict=True)):
        was = round(onset * grids.old)
        due = int(grids.nearest(was))
        if GAP.fullmatch(text):  # Later steps must cut where this one did.
            end = grids.nearest(round((onset + marks.duration[index]) * grids.old))
            marks.onset[index], marks.duration[index] = due / rate, (end - due) / rate
        elif is_event(text):
            due = min(max(due, new.first_samp), new.last_samp)
            before = latest.get(code := normalised(text))
            if before and before[0] == was:  # Stored twice, and still one event.
                marks.onset[index] = before[2]
                continue
            if before and due <= before[1]:
                due, moved = before[1] + 1, moved + 1
            # A time halfway between two samples could be rounded to either.
            if (away := onset * rate - due) and abs(away) > 0.499:
                marks.onset[index] = (due + np.sign(away) * 0.499) / rate
            latest[code] = was, due, marks.onset[index]
    marks._sort()
    return marks, moved

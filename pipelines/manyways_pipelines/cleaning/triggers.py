"""Keep every event through a change of the sampling rate."""

import numpy as np
from mne import Annotations, BaseEpochs, pick_types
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


def note_lost_triggers(old: BaseEpochs, new: BaseEpochs, note: Note) -> None:
    """Epochs keep their own events apart from their channels, so this loss does not stop a run."""
    lost = 0
    for row in pick_types(old.info, stim=True, exclude=()):
        before, after = samples_of(old)[:, row], samples_of(new)[:, row]
        if holds_codes(before):
            had, has = (((np.diff(x, prepend=0) != 0) & (x != 0)).sum() for x in (before, after))
            lost += max(int(had - has), 0)
    if lost:
        message = "Pulses on the epochs' trigger channels ran together. Resample before epoching."
        note("triggers_merged", message, lost)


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
        message = "Events that fell on the sample of one with the same code were put beside it."
        note("event_moved", message, moved)


def _placed(marks: Annotations, new: BaseRaw, grids: Grids) -> tuple[Annotations, int]:
    """Annotations keep their times, but for joins, and events that would merge or fall outside."""
    marks, rate, moved = marks.copy(), grids.new, 0
    were = np.rint(marks.onset * grids.old)
    codes: dict[str, list[int]] = {}
    for index, text in enumerate(marks.description):
        if GAP.fullmatch(text):  # Later steps must cut where this one did.
            end = round((marks.onset[index] + marks.duration[index]) * grids.old)
            first, last = grids.nearest(np.array([were[index], end]))
            marks.onset[index], marks.duration[index] = first / rate, (last - first) / rate
        elif is_event(text):
            codes.setdefault(normalised(text), []).append(index)
    for own in codes.values():
        distinct, which = np.unique(were[own], return_inverse=True)  # Stored twice is one event.
        due = np.clip(grids.nearest(distinct), new.first_samp, new.last_samp)
        ranks = np.arange(len(due))
        apart = ranks + np.minimum(np.maximum.accumulate(due - ranks), new.last_samp - ranks[-1])
        moved += int((apart != due).sum())
        # A time halfway between two samples could be rounded to either.
        earliest, latest = ((apart[which] + side * 0.499) / rate for side in (-1, 1))
        marks.onset[own] = np.clip(marks.onset[own], np.maximum(earliest, new.first_time), latest)
    marks._sort()
    return marks, moved

"""Group a block's triggers into trials, so that a lost one never lends a trial its neighbour's."""

from dataclasses import dataclass, field
from typing import Any

from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.timeline import Timeline

RESPONSE = "response"
_SAME_MOMENT = 0.008  # Less than a frame at 120 Hz.
_DOUBLE = "Two onset triggers came at once, and are one trial. If they disagree, it is left out."


@dataclass(slots=True)
class Trial:
    """`seen` holds the times and values of its events and responses. A lost onset is None."""

    onset: float | None = None
    condition: Any = None
    seen: dict[str, list[tuple[float, Any]]] = field(default_factory=dict)


def grouped(timeline: Timeline, paradigm: Paradigm, note: Note) -> list[Trial]:
    """The trials in order, with those whose onset was lost but whose later triggers were not."""
    conditions = {code: label for label, codes in paradigm.conditions.items() for code in codes}
    meanings = {
        code: (name, value, condition, event.within)
        for name, event in paradigm.events.items()
        for value, codes in event.triggers.items()
        for code, condition in codes.items()
    }
    if scoring := paradigm.scoring:
        for value, codes in scoring.responses.items():
            meanings |= {code: (RESPONSE, value, c, scoring.within) for code, c in codes.items()}

    trials, stray, parted, opened = [Trial()], 0, 0, False
    events = timeline.events
    order = sorted(events, key=lambda e: (e[0], e[1] not in paradigm.opens, e[1] not in conditions))
    for time, code in order:
        trial = trials[-1]
        if code in paradigm.opens:
            trials.append(Trial())
            opened = True
        elif code in conditions and trial.onset is not None and time - trial.onset < _SAME_MOMENT:
            if conditions[code] != trial.condition:
                trials[-1] = Trial(seen={"onset": []})
            note("double_onset", _DOUBLE, 1)
        elif code in conditions:
            if trial.onset is None and set(trial.seen) <= {RESPONSE}:
                stray += len(trials.pop().seen.get(RESPONSE, ()))  # Pressed while waiting.
            trials.append(Trial(time, conditions[code]))
        elif code in meanings:
            name, value, condition, within = meanings[code]
            if trial.onset is not None:
                if any(start <= time and end > trial.onset for start, end in timeline.gaps):
                    parted += 1  # Its time from the onset is unknown, and so is its trial.
                    continue
                foreign = condition not in (None, trial.condition)
                if foreign or time - trial.onset > within + 1e-9:
                    if name == RESPONSE or not (foreign or name in trial.seen):
                        stray += 1
                        continue
                    trials.append(trial := Trial())
            elif name == RESPONSE and not opened and not trial.seen:
                stray += 1
                continue
            trial.seen.setdefault(name, []).append((time, value))
    if stray:
        note("stray_trigger", "Triggers that fit no trial's time or condition were ignored.", stray)
    if parted:
        note("after_gap", "Triggers that a gap parts from their trial were ignored.", parted)
    if empty := sum(trial.onset is None and not trial.seen for trial in trials[1:]):
        note("empty_trial", "A trigger opened a trial in which nothing followed.", empty)
    return [trial for trial in trials if trial.onset is not None or trial.seen]

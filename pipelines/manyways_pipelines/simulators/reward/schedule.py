"""When each trigger of the casinos task comes: made up, or as in a real events file."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.paradigms import bids
from manyways_pipelines.paradigms.files import load

# A condition is the task's value, then the cue's.
TASKS = {"Low": ("Low-Low",), "Mid": ("Mid-Low", "Mid-High"), "High": ("High-High",)}
CONDITIONS = tuple(condition for conditions in TASKS.values() for condition in conditions)

_WINS = {"Low": 0.5, "High": 0.65}  # By the cue's value.
_UNANSWERED = 0.02
_EDGE, _LONGEST_PAUSE = 4.0, 5.0

# Each trial's triggers, as seconds and codes.
Trials = list[list[tuple[float, str]]]


@dataclass(frozen=True, slots=True)
class Schedule:
    triggers: list[tuple[int, str]]  # Samples from 0, and codes.
    seconds: float
    left_out: int  # Real trials beyond the limit.

    def samples(self, event: str, condition: str | None = None) -> np.ndarray:
        """Where an event, such as "cue" or "win", comes."""
        wanted = {codes()[event, each] for each in ([condition] if condition else CONDITIONS)}
        return np.array([sample for sample, code in self.triggers if code in wanted], dtype=int)


@cache
def codes() -> dict[tuple[str, str], str]:
    """The shipped paradigm's trigger for each event and condition."""
    paradigm = load("casinos")
    assert paradigm.scoring is not None
    tied: dict[str, dict[str, Any]] = {
        "fixation": paradigm.opens,
        "cue": {own[0]: condition for condition, own in paradigm.conditions.items()},
        "beep": paradigm.events["beep"].triggers[None],
        **paradigm.scoring.responses,
        **paradigm.events["outcome"].triggers,
    }
    return {(event, label): code for event, own in tied.items() for code, label in own.items()}


def made_up(count: int, rng: np.random.Generator) -> Trials:
    """The three tasks in a random order, with `count` trials each at the real task's pace."""
    trials, now = [], _EDGE
    for task in rng.permutation(list(TASKS)):
        conditions = np.resize(TASKS[task], count).tolist()
        outcomes: list[tuple[str, str | None]] = []
        for condition, total in Counter(conditions).items():
            # Fixed shares, so that even a short task has both outcomes in each condition.
            answered = total - round(_UNANSWERED * total)
            wins = round(_WINS[condition.split("-")[1]] * answered)
            kinds = ["win"] * wins + ["loss"] * (answered - wins) + [None] * (total - answered)
            outcomes += [(condition, kind) for kind in kinds]
        for condition, outcome in (outcomes[index] for index in rng.permutation(count)):
            beep = (cue := now + rng.uniform(0.42, 0.6)) + 1.36
            feedback = beep + rng.uniform(2.45, 2.65)
            times = {"fixation": now, "cue": cue, "beep": beep}
            if outcome:
                key = str(rng.choice(["left", "right"]))
                times |= {key: beep + min(0.05 + rng.gamma(2, 0.15), 1.9), outcome: feedback}
            trials.append([(time, codes()[event, condition]) for event, time in times.items()])
            now = feedback + 1.03
        now += _LONGEST_PAUSE
    return trials


def real_files(folder: Path, subjects: int) -> dict[str, Path]:
    """The events files of a BIDS folder's first subjects, by their labels."""
    found = sorted(Path(folder).glob("sub-*/eeg/sub-*_task-casinos_events.tsv"))
    files = {path.parts[-3].removeprefix("sub-"): path for path in found}
    if not files or len(files) < len(found):
        raise RecordingError(
            f'Give `events` a folder with one "eeg/sub-*_task-casinos_events.tsv" for each '
            f'subject. "{folder}" has {len(found)} for {len(files)} subjects.'
        )
    if len(files) < subjects:
        raise RecordingError(f'"{folder}" has events of {len(files)} subjects. Lower `subjects`.')
    return dict(list(files.items())[:subjects])


def real(path: Path) -> Trials:
    """The paradigm's triggers in an events file. A trial begins at each fixation cross."""
    try:
        rows = bids.events(path=path, note=lambda *_: None).frame.select("onset", "code").rows()
    except RecordingError as error:
        raise RecordingError(f'"{path}": {error}') from error
    events = {code: event for (event, _), code in codes().items()}
    trials: Trials = []
    for time, code in rows:
        if code in events:
            if events[code] == "fixation" or not trials:
                trials.append([])
            trials[-1].append((time, code))
    if not trials:
        raise RecordingError(f'"{path}" has no trigger of the casinos task. Give its own events.')
    if trials[0][0][0] < 0:
        raise RecordingError(f'"{path}" has a trigger before 0 s. Correct its onset.')
    return trials


def arrange(trials: Trials, most: int, pace: float, rate: float) -> Schedule:
    """Keep the first `most` trials of each task, and scale every interval by `pace`.

    If either changes anything, long pauses are cut too. Otherwise every time stays as it is.
    """
    tasks = {code: condition.split("-")[0] for (_, condition), code in codes().items()}
    seen: Counter[str] = Counter()
    kept = []
    for trial in trials:
        seen[task := tasks[trial[0][1]]] += 1
        if seen[task] <= most:
            kept.append(trial)
    times = np.array([time for trial in kept for time, _ in trial])
    if len(kept) < len(trials) or pace != 1:
        waits = np.diff(times, prepend=times[0])
        firsts = np.cumsum([len(trial) for trial in kept[:-1]], dtype=int)
        waits[firsts] = np.minimum(waits[firsts], _LONGEST_PAUSE)
        times = _EDGE + pace * np.cumsum(waits)
    samples = np.rint(times * rate).astype(int).tolist()
    triggers = list(zip(samples, (code for trial in kept for _, code in trial), strict=True))
    return Schedule(triggers, float(np.ceil(times[-1] + _EDGE)), len(trials) - len(kept))

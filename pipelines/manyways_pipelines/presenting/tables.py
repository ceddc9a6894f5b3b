"""The columns of the files that an experiment writes, as their BIDS sidecars describe them."""

from collections.abc import Iterable, Mapping
from typing import Any

from manyways_pipelines.presenting.schedule import Block, Schedule
from manyways_pipelines.presenting.tasks import Trial

Row = dict[str, Any]
Columns = Mapping[str, Mapping[str, str]]


def _about(description: str, units: str | None = None) -> dict[str, str]:
    return {"Description": description} | ({"Units": units} if units else {})


_PLACE = {
    "block": _about("The block's number. 0 is training."),
    "attempt": _about("Counts the starts of this block. Only a block's last attempt is its own."),
    "position": _about("The trial's place in its block."),
}
SCHEDULE = _PLACE | {
    "condition": _about("The number of letters or of steps back, or face or blank."),
    "letters": _about("The letters shown, from left to right and without fillers."),
    "probe": _about("The letter that was asked about."),
    "due": _about("The right response."),
    "due_key": _about("The key for the right response."),
    "jitter": _about("The planned fixation, or the planned rest after a face trial.", "s"),
}
BEHAVIOUR = SCHEDULE | {
    "stimulus_onset": _about(
        "The flip of the letters or the critical frame, as in the events.", "s"
    ),
    "response": _about("The first response in the response window."),
    "key": _about("The key or button that gave it."),
    "response_time": _about("From the flip that opened the response window to the press.", "s"),
    "correct": _about("1 or 0. No response is wrong, unless none was due."),
    "other_presses": _about("Presses that were early, late, further or without a meaning."),
    "pulse": _about(
        "How long the photodiode's patch was lit from the stimulus, by its flips.", "s"
    ),
    "dropped_frames": _about("Refreshes that were missed during the trial."),
}
EVENTS = {
    "onset": _about("The flip or the press, from the session's start. Not the EEG's clock.", "s"),
    "duration": _about("Until the flip that replaced the picture.", "s"),
    "trial_type": _about("What happened."),
    "value": _about("The trigger, or boundary where the experiment was stopped."),
    "sent": _about("When the trigger was sent, on the clock of onset.", "s"),
} | _PLACE


def planned(block: Block, position: int, trial: Trial, keys: Mapping[str, str]) -> Row:
    row = {"block": block.number, "attempt": block.attempt, "position": position}
    row |= {
        name: getattr(trial, name) for name in ("condition", "letters", "probe", "due", "jitter")
    }
    return row | {"due_key": keys.get(trial.due or "")}


def schedule_text(schedule: Schedule, keys: Mapping[str, str]) -> str:
    rows = (
        planned(block, position, trial, keys)
        for block in schedule.first_attempts()
        for position, trial in enumerate(block.trials, 1)
    )
    return header(SCHEDULE) + lines(SCHEDULE, rows)


def header(columns: Columns) -> str:
    return "\t".join(columns) + "\n"


def lines(columns: Columns, rows: Iterable[Row]) -> str:
    return "".join("\t".join(_cell(row.get(name)) for name in columns) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if value is None:
        return "n/a"
    return f"{value:.6f}" if isinstance(value, float) else str(value)

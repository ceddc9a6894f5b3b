"""What happened in each trial, and whether the response was right."""

from collections import Counter
from typing import Any

from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.definition import Paradigm, Scoring
from manyways_pipelines.paradigms.grouping import RESPONSE, Trial, grouped
from manyways_pipelines.paradigms.spans import Span

_MESSAGES = {
    "lost_onset": "Trials without an onset trigger were left out, and leave a gap in the numbers.",
    "absent_event": "Trials have no `{}` trigger. What depends on it is missing.",
    "conflicting_event": "Trials have `{}` triggers that disagree. What depends on it is missing.",
    "no_response": "Trials have no response trigger, and count as {}.",
    "extra_response": "Trials have early or further responses, which were ignored.",
    "late_response": "Responses came after the longest RT. Their RT is missing.",
    "unscored": "A block's first trials have no accuracy.",
}
_Tally = Counter[tuple[str, str]]


def scored(span: Span, paradigm: Paradigm, note: Note) -> list[dict[str, Any]]:
    """One row for each trial whose onset is known."""
    rows = []
    tally: _Tally = Counter()
    trials = grouped(span.timeline, paradigm, note)
    for position, trial in enumerate(trials, 1):
        if trial.onset is None:
            tally["lost_onset", ""] += 1
            continue
        row = {"condition": trial.condition, "position": position, "onset": trial.onset}
        for name in paradigm.events:
            seen = trial.seen.get(name, [])
            if len({value for _, value in seen}) == 1:
                row |= {name: seen[0][1], f"{name}_latency": _between(trial.onset, seen[0][0])}
            else:
                tally["conflicting_event" if seen else "absent_event", name] += 1
        if scoring := paradigm.scoring:
            timeline = span.timeline
            until = trial.onset + scoring.within
            if position < len(trials) or span.ended:
                until = min(until, timeline.end)  # The trial was over by then.
            row |= _response(trial, row, scoring, timeline.covers(trial.onset, until), tally)
        rows.append(row)
    for (code, detail), count in tally.items():
        note(code, _MESSAGES[code].format(detail), count)
    return rows


def _response(
    trial: Trial, row: dict[str, Any], scoring: Scoring, recorded: bool, tally: _Tally
) -> dict[str, Any]:
    prompt = row.get(f"{scoring.rt_from}_latency") if scoring.rt_from else 0.0
    given = [(_between(row["onset"], time), key) for time, key in trial.seen.get(RESPONSE, [])]
    timely = [(time, key) for time, key in given if prompt is None or time >= prompt]
    if len(given) > len(timely[:1]):
        tally["extra_response", ""] += 1
    response, rt, known, late = None, None, True, False
    due = scoring.correct[row[scoring.truth]] if scoring.correct and scoring.truth in row else None
    if timely:
        time, response = timely[0]
        if prompt is not None and response not in scoring.untimed:
            rt = _between(prompt, time)
            if late := scoring.longest_rt is not None and rt > scoring.longest_rt:
                tally["late_response", ""] += 1
    else:
        meaning = scoring.unanswered if recorded else "unknown"
        known, response = meaning != "unknown", "none" if meaning == "as none" else None
        said = "unknown" if due is None else meaning.removeprefix("as ")
        tally["no_response", said if scoring.correct else "unanswered"] += 1
    result: dict[str, Any] = {"response": response, "rt": None if late else rt}
    if scoring.correct is not None:
        if row["position"] <= scoring.unscored_first.get(trial.condition, 0):
            tally["unscored", ""] += 1
        elif known and due is not None:
            result["correct"] = float(response == due and not (late and scoring.late == "wrong"))
    return result


def _between(start: float, end: float) -> float:
    # Unrounded, an RT of exactly 2 s could come out above 2 s.
    return round(end - start, 9)

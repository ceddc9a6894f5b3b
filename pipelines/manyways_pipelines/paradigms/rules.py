"""Trials from rules of the form "A followed, or not, by B within t"."""

from bisect import bisect_left, bisect_right
from typing import Any

from manyways_pipelines.notes import Note
from manyways_pipelines.paradigms.definition import Rule
from manyways_pipelines.paradigms.timeline import Timeline

_SLACK = 1e-9


def labelled(timeline: Timeline, rules: dict[str, Rule], note: Note) -> list[dict[str, Any]]:
    """One row for each event and rule that it meets."""
    times = [time for time, _ in timeline.events]
    rows: list[dict[str, Any]] = []
    undecided = unlabelled = 0
    for time, code in timeline.events:
        verdicts = {
            name: _holds(rule, time, timeline, times)
            for name, rule in rules.items()
            if code in rule.event
        }
        for name, verdict in verdicts.items():
            if verdict:
                row = {"condition": rules[name].condition, "onset": time, "rule": name}
                rows.append(row | {"position": len(rows) + 1})
        undecided += None in verdicts.values()
        unlabelled += set(verdicts.values()) == {False}
    if undecided:
        note(
            "undecided",
            "A rule could not be judged for events too near an end of the recording or a gap in "
            "it, and gave no trial.",
            undecided,
        )
    if unlabelled:
        note("no_rule", "Events that meet none of their rules are no trials.", unlabelled)
    return rows


def _holds(rule: Rule, time: float, timeline: Timeline, times: list[float]) -> bool | None:
    """None where the answer depends on time that was not recorded."""
    reach = rule.within or 0.0
    later = slice(bisect_right(times, time), bisect_right(times, time + reach + _SLACK))
    earlier = slice(bisect_left(times, time - reach - _SLACK), bisect_left(times, time))
    verdicts: list[bool | None] = []
    for codes, wanted, near, limit in (
        (rule.followed_by, True, later, time + reach),
        (rule.not_followed_by, False, later, time + reach),
        (rule.preceded_by, True, earlier, time - reach),
        (rule.not_preceded_by, False, earlier, time - reach),
    ):
        if not codes:
            continue
        others = (other for other, code in timeline.events[near] if code in codes)
        # Across a gap, two events may be much further apart than they look.
        if any(timeline.covers(*sorted((time, other))) for other in others):
            verdicts.append(wanted)
        else:
            verdicts.append(not wanted if timeline.covers(*sorted((time, limit))) else None)
    return False if False in verdicts else None if None in verdicts else True

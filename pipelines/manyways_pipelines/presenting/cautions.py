"""What the experimenter should know before a session, and the dry run can tell already."""

from manyways_pipelines.errors import listed
from manyways_pipelines.paradigms.files import load
from manyways_pipelines.presenting.record import Record
from manyways_pipelines.presenting.schedule import Schedule


def cautions(record: Record) -> list[str]:
    schedule = record.schedule
    return [*_order(record), *_mixed(record), *_lost_rts(schedule), *_own_codes(schedule)]


def events_pattern(task: str, has_session: bool) -> str:
    """The `path` by which a spec reads a task's events."""
    return f"sub-{{subject}}/{'ses-{session}/' * has_session}beh/*_task-{task}_events.tsv"


def _order(record: Record) -> list[str]:
    person = record.person
    first = record.schedule.shown.after.get(person.group) if person.group else None
    own = record.folder / "sourcedata" / person.entities[0]
    if first is None or any(own.rglob(f"*_task-{first}_session.json")):
        return []
    return [f"Subjects with {person.group} ids do {first} first, and this one has not."]


def _mixed(record: Record) -> list[str]:
    has_session = record.person.session is not None
    files = record.folder.glob(f"sub-*/{'' if has_session else 'ses-*/'}beh/*_events.tsv")
    others = sorted({file.relative_to(record.folder).parts[0] for file in files})
    if not others:
        return []
    return [
        f"This folder has {listed(others)} {'without' if has_session else 'with'} a session, and "
        "no one path in a spec reads both kinds. Give --session to everyone or to no one."
    ]


def _lost_rts(schedule: Schedule) -> list[str]:
    shown, scoring = schedule.shown, schedule.paradigm.scoring
    task = shown.sternberg or shown.nback
    if not task or not scoring or not scoring.longest_rt or task.response <= scoring.longest_rt:
        return []
    return [
        f"Responses are taken for {task.response:g} s, but the analysis drops RTs above "
        f"{scoring.longest_rt:g} s. To keep them, raise `scoring.longest_rt`."
    ]


def _own_codes(schedule: Schedule) -> list[str]:
    if not schedule.shown.faces:
        return []
    own = schedule.paradigm.triggers
    changed = [
        f"{name}: [{', '.join(own[name])}]"
        for name, codes in load("face-triggers").triggers.items()
        if own[name] != codes[: len(own[name])]
    ]
    if not changed:
        return []
    return [
        "`face-triggers` would misread these triggers. Score them by a file that extends it with "
        f"`triggers: {{{', '.join(changed)}}}`."
    ]

"""Who takes part, and what follows from the id: the seed, the keys and the files' names."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from manyways_pipelines.paradigms.presentation import GROUPS, Group, Presentation
from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.schedule import Schedule, load_presentable


@dataclass(frozen=True, slots=True)
class Participant:
    """Ids are text: 7 and 007 are two people."""

    subject: str
    session: str | None
    seed: int
    group: Group | None

    @property
    def entities(self) -> list[str]:
        return [f"sub-{self.subject}", *([f"ses-{self.session}"] if self.session else [])]

    def stem(self, task: str) -> str:
        return "_".join([*self.entities, f"task-{task}"])

    def keys(self, shown: Presentation) -> dict[str, str]:
        """Each response's key."""
        return {response: keys[self.group or "even"] for response, keys in shown.keys.items()}


def enrol(
    paradigm: Path | str,
    subject: str,
    *,
    session: str | None = None,
    seed: int = 0,
    group: str | None = None,
) -> tuple[Participant, Schedule]:
    """The participant, and a schedule that depends only on the ids, the task and the seed."""
    definition = load_presentable(paradigm)
    shown = definition.presentation
    assert shown
    subject = _label("subject", subject.removeprefix("sub-"))
    if session is not None:
        session = _label("session", session.removeprefix("ses-"))
    if seed < 0:
        raise PresentingError(f"The seed is {seed}. Give 0 or more.")
    if group not in (None, *GROUPS):
        raise PresentingError(f'The group is "{group}". Give even or odd.')
    if group is None and (digits := re.findall("[0-9]", subject)):
        group = GROUPS[int(digits[-1]) % 2]
    if group is None and any(keys["even"] != keys["odd"] for keys in shown.keys.values()):
        raise PresentingError(
            f'The keys depend on whether the id is even, and "{subject}" has no digit. '
            "Add --group even or --group odd."
        )
    person = Participant(subject, session, seed, next((g for g in GROUPS if g == group), None))
    digest = hashlib.sha256(person.stem(shown.task).encode()).digest()
    return person, Schedule(definition, (int.from_bytes(digest), seed))


def _label(kind: str, text: str) -> str:
    if not re.fullmatch("[A-Za-z0-9]+", text):
        raise PresentingError(f'The {kind} is "{text}". BIDS allows only letters and digits.')
    return text

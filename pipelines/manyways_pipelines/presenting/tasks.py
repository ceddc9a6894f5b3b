"""What a trial of each task shows, for how long, and with which triggers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from manyways_pipelines.paradigms.presentation import Faces, NBack, Sternberg
from manyways_pipelines.presenting.codes import NONE
from manyways_pipelines.presenting.screen import Noise, Picture, Text

_PITCH = 1.2  # Between neighbouring letters, in their heights.
_QUESTION_SIZE = 0.1


class Phase(NamedTuple):
    """One picture. Its first trigger goes out on its first flip, and the patch is lit with it."""

    name: str
    seconds: float
    picture: Picture = ()
    triggers: tuple[tuple[str, int], ...] = ()
    pulse: float = 0.0
    is_onset: bool = False
    listens: bool = False
    ends_on_response: bool = False


@dataclass(frozen=True, slots=True)
class Trial:
    """With `outcomes`, a coin decides after the `phases` which of those two goes on."""

    phases: tuple[Phase, ...]
    jitter: float
    condition: Any = None
    due: str | None = None
    letters: str | None = None
    probe: str | None = None
    outcomes: tuple["Trial", ...] = ()

    def whole(self, outcome: int = 0) -> tuple[Phase, ...]:
        return self.phases + (self.outcomes[outcome].phases if self.outcomes else ())


def sternberg(
    task: Sternberg, codes: dict[str, int], letters: str, probe: str, wait: float, pulse: float
) -> Trial:
    cross, half = (Text("+", task.size),), task.places // 2
    row = ([task.filler] * (half - len(letters) // 2) + [*letters] + [task.filler] * half)[
        : 2 * half
    ]
    places = [*range(-half, 0), *range(1, half + 1)]
    shown = [
        Text(letter, task.size, place * _PITCH * task.size)
        for letter, place in zip(row, places, strict=True)
        if letter
    ]
    kind = "match" if probe in letters else "non-match"
    onset = (("letters", codes["onset"]),)
    phases = (
        Phase("fixation", wait, cross, (("fixation", codes["opens"]),)),
        Phase("letters", task.letters, (*cross, *shown), onset, pulse, is_onset=True),
        Phase("retention", task.retention, cross, (("retention", codes["retention"]),)),
        Phase(
            "probe",
            task.response,
            (Text(probe, task.size),),
            ((kind, codes[kind]),),
            pulse,
            listens=True,
            ends_on_response=True,
        ),
        Phase("blank", task.blank),
    )
    return Trial(phases, wait, len(letters), "yes" if probe in letters else "no", letters, probe)


def nback(
    task: NBack, codes: dict[str, int], back: int, stream: str, wait: float, pulse: float
) -> Trial:
    """The trial that shows the last letter of `stream`."""
    is_target = len(stream) > back and stream[-1] == stream[-1 - back]
    kind, letter = "target" if is_target else "non-target", (Text(stream[-1], task.size),)
    triggers = (("letter", codes["onset"]), (kind, codes[kind]))
    phases = (
        Phase("fixation", wait, (Text("+", task.size),), (("fixation", codes["opens"]),)),
        Phase("letter", task.response, letter, triggers, pulse, is_onset=True, listens=True),
        Phase("blank", 0),  # Only as long as the trigger for not pressing needs.
    )
    return Trial(phases, wait, back, "press" if is_target else NONE, stream[-1])


def faces(
    task: Faces,
    codes: dict[Any, dict[str, int]],
    pulses: dict[str, float],
    count: int,
    rng: np.random.Generator,
) -> list[Trial]:
    """Trials that are open: nothing before the critical frame depends on what it will show."""
    rests, seeds = rng.uniform(*task.rest, count), rng.integers(2**63, size=count)
    return [
        _face_trial(task, codes, pulses, rest, seed)
        for rest, seed in zip(rests.tolist(), seeds.tolist(), strict=True)
    ]


def _face_trial(
    task: Faces, codes: dict[Any, dict[str, int]], pulses: dict[str, float], rest: float, seed: int
) -> Trial:
    def frame(number: int, face: float = 0.0) -> Phase:
        noise = Noise((seed, number), task.size, task.grain, task.noise, face)
        return Phase("frame", task.frame, (noise,))

    first, *before = (frame(number) for number in range(1, task.face_in))
    after = (
        *(frame(number) for number in range(task.face_in + 1, task.frames + 1)),
        Phase("wait", task.wait),
        Phase(
            "question",
            task.response,
            (Text("?", _QUESTION_SIZE),),
            (("question", codes["face"]["question"]),),
            listens=True,
            ends_on_response=True,
        ),
        Phase("rest", rest),
    )
    outcomes = []
    for name, contrast, due in (("blank", 0.0, "no"), ("face", task.contrast, "yes")):
        critical = frame(task.face_in, contrast)._replace(
            triggers=((name, codes[name]["onset"]),), pulse=pulses.get(name, 0.0), is_onset=True
        )
        outcomes.append(Trial((critical, *after), rest, name, due))
    first = first._replace(triggers=(("noise", codes["face"]["opens"]),))
    return Trial((first, *before), rest, outcomes=tuple(outcomes))

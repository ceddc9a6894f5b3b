"""Draw the subjects and their effects, which the simulators of epochs and of raw files share."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.simulators.aoc import eyes
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS
from manyways_pipelines.simulators.aoc.subjects import (
    Effects,
    Traits,
    draw_demographics,
    draw_effects,
    draw_traits,
)
from manyways_pipelines.simulators.checks import check

EFFECTS_README = """\
Three things are planted, from the stimulus at 0 s onwards:

alpha_effect      Alpha band power in dB, highest minus lowest load.
gaze_effect       Mean distance of gaze from the centre in pixels, highest minus lowest load.
coupling          dB of alpha band power for each pixel of that distance, within a load.
"""

# Beyond these, gaze would need a negative spread or leave the screen, and the leakage of
# other frequencies would hide part of the change in alpha.
_LARGEST = Effects(alpha_effect=12.0, gaze_effect=24.0, coupling=0.6)
_UNITS = {
    "alpha_effect": "dB of alpha band power, highest minus lowest load",
    "gaze_effect": "pixels of mean deviation, highest minus lowest load",
    "coupling": "dB of alpha band power per pixel of deviation, within a load",
}


@dataclass(frozen=True, slots=True)
class Member:
    """One subject in one task. `entropy` seeds all that is random in the recording."""

    subject: str
    task: str
    traits: Traits
    effects: Effects
    entropy: tuple[int, ...]


def draw_sample(
    subjects: int,
    tasks: Sequence[str],
    seed: int,
    means: Effects,
    spreads: Effects,
    task_difference: float = 0.0,
) -> tuple[list[Member], list[dict[str, str]], dict[str, Any]]:
    """Each subject's tasks, the rows of the participants table, and what was planted."""
    check("subjects", subjects, 1, whole=True)
    check("seed", seed, 0, whole=True)
    tasks = _checked_tasks(tasks)
    population: dict[str, float] = {}
    for name, mean, spread, largest in zip(Effects._fields, means, spreads, _LARGEST, strict=True):
        check(name, mean, -largest, largest)
        check(f"{name}_sd", spread, 0, largest)
        population |= {name: float(mean), f"{name}_sd": float(spread)}

    room = _LARGEST.alpha_effect
    check("task_difference", task_difference, -room - means.alpha_effect, room - means.alpha_effect)
    own_means = {"sternberg": means._replace(alpha_effect=means.alpha_effect + task_difference)}

    members, people, traits = [], [], {}
    planted: dict[str, dict[str, Effects]] = {task: {} for task in tasks}
    for number in range(1, subjects + 1):
        subject = f"{number:02d}"
        rng = np.random.default_rng((seed, number))
        traits[subject] = draw_traits(rng)
        people.append({"subject": subject, **draw_demographics(rng), "simulated": "yes"})
        for task in tasks:
            entropy = (seed, number, PARADIGMS[task].stream)
            effects = draw_effects(
                own_means.get(task, means), spreads, np.random.default_rng(entropy)
            )
            _check_drawn(effects)
            planted[task][subject] = effects
            members.append(Member(subject, task, traits[subject], effects, entropy))

    truth = {
        "screen": eyes.SCREEN,
        "pixels_per_degree": eyes.PIXELS_PER_DEGREE,
        "units": _UNITS,
        "population": population,
        "tasks": {task: _task_truth(task, planted[task]) for task in tasks},
        "subjects": {subject: asdict(drawn) for subject, drawn in traits.items()},
    }
    return members, people, truth


def _task_truth(task: str, planted: dict[str, Effects]) -> dict[str, Any]:
    return {
        "loads": PARADIGMS[task].loads,
        "sample": Effects(*np.mean(list(planted.values()), axis=0).tolist())._asdict(),
        "subjects": {subject: effects._asdict() for subject, effects in planted.items()},
    }


def _checked_tasks(tasks: Sequence[str]) -> list[str]:
    tasks = [tasks] if isinstance(tasks, str) else list(tasks)
    for task in tasks:
        if task not in PARADIGMS:
            raise RecordingError(f'There is no task "{task}". {suggest(str(task), PARADIGMS)}')
    if not tasks or len(set(tasks)) < len(tasks):
        raise RecordingError("Give at least one task in `tasks`, and each only once.")
    return tasks


def _check_drawn(effects: Effects) -> None:
    for name, value, largest in zip(Effects._fields, effects, _LARGEST, strict=True):
        if abs(value) > largest:
            raise RecordingError(
                f"A subject drew {value:.3g} for `{name}`, and no more than ±{largest:g} can be "
                f"planted. Use a smaller `{name}` or `{name}_sd`."
            )

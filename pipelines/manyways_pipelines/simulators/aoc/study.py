"""Simulate the whole study: check the settings, draw the subjects and write their files."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.simulators.aoc import cap, eyes
from manyways_pipelines.simulators.aoc.folder import STUDY, clear, describe
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS
from manyways_pipelines.simulators.aoc.recording import Recording, write
from manyways_pipelines.simulators.aoc.subjects import (
    Effects,
    draw_demographics,
    draw_effects,
    draw_traits,
)

# Beyond these, gaze would need a negative spread or leave the screen, and the leakage of
# other frequencies would hide part of the change in alpha.
_LARGEST = Effects(alpha_effect=12.0, gaze_effect=24.0, coupling=0.6)
_UNITS = {
    "alpha_effect": "dB of alpha band power, highest minus lowest load",
    "gaze_effect": "pixels of mean deviation, highest minus lowest load",
    "coupling": "dB of alpha band power per pixel of deviation, within a load",
}


def simulate(
    folder: Path,
    *,
    subjects: int = 10,
    trials: int = 60,
    channels: int = 16,
    sampling_rate: float = 250,
    tasks: Sequence[str] = ("sternberg", "nback"),
    seed: int = 0,
    alpha_effect: float = -2.0,
    alpha_effect_sd: float = 0.5,
    gaze_effect: float = 6.0,
    gaze_effect_sd: float = 1.5,
    coupling: float = -0.12,
    coupling_sd: float = 0.03,
    jobs: int = 1,
) -> None:
    """Write simulated epochs of EEG and gaze, `participants.tsv`, `truth.json` and `README.txt`.

    The effects start with the stimulus, and are drawn anew for each subject and task.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        Number of subjects. Adding subjects leaves the earlier ones as they were.
    trials : int
        Trials in each task, shared evenly among its three loads. At least 6.
    channels : int
        EEG channels, from 8 to 125. Six channels of gaze and pupil size are added.
    sampling_rate : float
        In Hz, from 100 to 2000.
    tasks : sequence of "sternberg" and "nback"
        The tasks to write. Leaving one out does not change the other.
    seed : int
        The same seed gives the same data.
    alpha_effect : float
        Alpha band power in dB, highest minus lowest load, in the population.
    alpha_effect_sd : float
        Standard deviation of `alpha_effect` between subjects.
    gaze_effect : float
        Mean distance of gaze from the centre in pixels, highest minus lowest load.
    gaze_effect_sd : float
        Standard deviation of `gaze_effect` between subjects.
    coupling : float
        Change of alpha band power in dB for each pixel of that distance, from trial to trial.
    coupling_sd : float
        Standard deviation of `coupling` between subjects.
    jobs : int
        Files to write at once. The data do not depend on it.
    """
    _check("subjects", subjects, 1, whole=True)
    _check("trials", trials, 6, whole=True)
    _check("channels", channels, cap.FEWEST_CHANNELS, cap.MOST_CHANNELS, whole=True)
    _check("sampling_rate", sampling_rate, 100, 2000)
    _check("seed", seed, 0, whole=True)
    _check("jobs", jobs, 1, whole=True)
    tasks = _checked_tasks(tasks)
    means = Effects(alpha_effect, gaze_effect, coupling)
    spreads = Effects(alpha_effect_sd, gaze_effect_sd, coupling_sd)
    population: dict[str, float] = {}
    for name, mean, spread, largest in zip(Effects._fields, means, spreads, _LARGEST, strict=True):
        _check(name, mean, -largest, largest)
        _check(f"{name}_sd", spread, 0, largest)
        population |= {name: float(mean), f"{name}_sd": float(spread)}

    folder, rate = Path(folder), float(sampling_rate)
    people, recordings, traits = [], [], {}
    planted: dict[str, dict[str, Effects]] = {task: {} for task in tasks}
    for number in range(1, subjects + 1):
        subject = f"{number:02d}"
        rng = np.random.default_rng((seed, number))
        traits[subject] = draw_traits(rng)
        people.append({"subject": subject, **draw_demographics(rng), "simulated": "yes"})
        for task in tasks:
            paradigm = PARADIGMS[task]
            entropy = (seed, number, paradigm.stream)
            effects = draw_effects(means, spreads, np.random.default_rng(entropy))
            _check_drawn(effects)
            planted[task][subject] = effects
            path = folder / f"sub-{subject}_{task}_epo.fif"
            recordings.append(
                Recording(path, paradigm, traits[subject], effects, trials, channels, rate, entropy)
            )

    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "trials": int(trials),
        "channels": int(channels),
        "sampling_rate": rate,
        "screen": eyes.SCREEN,
        "pixels_per_degree": eyes.PIXELS_PER_DEGREE,
        "units": _UNITS,
        "population": population,
        "tasks": {task: _task_truth(task, planted[task]) for task in tasks},
        "subjects": {subject: asdict(drawn) for subject, drawn in traits.items()},
        "files": [recording.path.name for recording in recordings],
    }
    clear(folder)
    # Written first, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people)
    Parallel(n_jobs=min(jobs, len(recordings)))(map(delayed(write), recordings))


def _task_truth(task: str, planted: dict[str, Effects]) -> dict[str, Any]:
    return {
        "loads": PARADIGMS[task].loads,
        "sample": Effects(*np.mean(list(planted.values()), axis=0).tolist())._asdict(),
        "subjects": {subject: effects._asdict() for subject, effects in planted.items()},
    }


def _check(
    name: str, value: float, low: float, high: float = math.inf, *, whole: bool = False
) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high:
        kind = "a whole number" if whole else "a number"
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise RecordingError(f"`{name}` is {value!r}. Give {kind} {limits}.")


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

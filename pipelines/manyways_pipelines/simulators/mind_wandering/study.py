"""Simulate all three data sets: check the settings, draw the subjects and write."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from manyways_pipelines.errors import RecordingError
from manyways_pipelines.simulators.aoc.subjects import draw_traits
from manyways_pipelines.simulators.checks import check, switch
from manyways_pipelines.simulators.folder import clear, describe
from manyways_pipelines.simulators.mind_wandering.data_sets import DATA_SETS
from manyways_pipelines.simulators.mind_wandering.recording import Recording, write
from manyways_pipelines.simulators.mind_wandering.schedule import draw_schedule

STUDY = "mind-wandering"

_LARGEST_DB = 12.0  # Beyond it, the leakage of other frequencies would hide part of the effect.
_README = """\
These data are simulated. No person was recorded.

driving/sub-*.bdf       Driving, with police cars, responses, collisions and false alarms in the
                        channel Status. Its paradigm is `driving`.
breathing/sub-*.vhdr    Attending to the breath, with thought probes. Its paradigm is `probes`.
sart/sub-*_raw.fif      A sustained attention task, with thought probes. Its paradigm is `probes`.
participants.tsv        Each subject's data set, and whether its attention is internal or external.
truth.json              The settings, each subject's effect, and each recording's states, bad
                        channels and gross artefacts.

The EEG is continuous and uncleaned, with VEOG and HEOG. One thing is planted:

effect                  8-12 Hz power in dB, focus minus wandering, at every channel, over the 5 s
                        that the paradigm labels.
"""


def simulate(
    folder: Path,
    *,
    subjects: int = 8,
    epochs: int = 40,
    gap: float = 10.0,
    driving_rate: int = 512,
    breathing_rate: int = 500,
    sart_rate: int = 250,
    seed: int = 0,
    driving_effect: float = 2.0,
    breathing_effect: float = 0.5,
    sart_effect: float = 0.5,
    effect_sd: float = 0.5,
    artefacts: float = 1.0,
    jobs: int = 1,
) -> None:
    """Write three simulated data sets of focus and mind wandering, and the truth.

    An effect is 8-12 Hz power in dB, focus minus wandering, in the population.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        In each data set, up to 99. Adding subjects leaves the earlier ones as they were.
    epochs : int
        Labelled epochs of 5 s for each subject, at least 6. Half of them are wandering.
    gap : float
        Mean seconds without a label before each event's epoch, at least 0.1.
    driving_rate : int
        The sampling rate of the driving data in Hz, from 125 to 2000.
    breathing_rate : int
        That of the breathing data.
    sart_rate : int
        That of the sustained attention task.
    seed : int
        The same seed gives the same data.
    driving_effect : float
        The effect in driving, up to ±12.
    breathing_effect : float
        The effect in attending to the breath.
    sart_effect : float
        The effect in the sustained attention task.
    effect_sd : float
        Standard deviation of the effect between subjects.
    artefacts : float
        The size of all artefacts: 1 is typical, and 0 leaves the same brain signal without them.
    jobs : int
        Recordings to write at once. The data do not depend on it.
    """
    rates = {"driving": driving_rate, "breathing": breathing_rate, "sart": sart_rate}
    effects = {"driving": driving_effect, "breathing": breathing_effect, "sart": sart_effect}
    for name in rates:
        check(f"{name}_rate", rates[name], 125, 2000, whole=True)
        check(f"{name}_effect", effects[name], -_LARGEST_DB, _LARGEST_DB)
    check("effect_sd", effect_sd, 0, _LARGEST_DB)
    check("subjects", subjects, 1, 99, whole=True)
    check("epochs", epochs, 6, whole=True)
    check("gap", gap, 0.1, 600)
    check("seed", seed, 0, whole=True)
    check("jobs", jobs, 1, whole=True)
    folder, scale = Path(folder), switch("artefacts", artefacts, 10)

    recordings = []
    for data_set in DATA_SETS:
        for number in range(data_set.first_subject, data_set.first_subject + subjects):
            entropy, rate = (seed, number), int(rates[data_set.name])
            person, timing = np.random.default_rng(entropy).spawn(2)
            spectrum = draw_traits(person).spectrum
            effect = person.normal(effects[data_set.name], effect_sd)
            if abs(effect) > _LARGEST_DB:
                raise RecordingError(
                    f"A subject drew an effect of {effect:.3g}, and no more than ±{_LARGEST_DB:g} "
                    f"can be planted. Use a smaller `{data_set.name}_effect` or `effect_sd`."
                )
            schedule = draw_schedule(data_set.paradigm, epochs, gap, rate, timing)
            recordings.append(
                Recording(data_set, f"{number:02d}", spectrum, effect, schedule, scale, entropy)
            )

    population = {f"{name}_effect": float(effect) for name, effect in effects.items()}
    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "epochs": int(epochs),
        "gap": float(gap),
        "artefacts": scale,
        "population": population | {"effect_sd": float(effect_sd)},
        **_planted(recordings),
        "files": [name for recording in recordings for name in recording.files],
    }
    people = [
        {
            "subject": each.subject,
            "data_set": each.data_set.name,
            "attention": each.data_set.attention,
            "simulated": "yes",
        }
        for each in recordings
    ]
    clear(folder, STUDY, [pattern for data_set in DATA_SETS for pattern in data_set.files("*")])
    # Written first as well, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, _README)
    found = Parallel(n_jobs=min(jobs, len(recordings)))(
        delayed(write)(recording, folder) for recording in recordings
    )
    truth["recordings"] = {f"sub-{each['subject']}": each for each in found}
    describe(folder, truth, people, _README)


def _planted(recordings: list[Recording]) -> dict[str, Any]:
    data_sets = {}
    for data_set in DATA_SETS:
        own = [each for each in recordings if each.data_set == data_set]
        data_sets[data_set.name] = {
            "attention": data_set.attention,
            "paradigm": data_set.paradigm,
            "sampling_rate": own[0].schedule.rate,
            "reference": data_set.reference,
            "mains_hz": data_set.mains_hz,
            "sample_effect": float(np.mean([each.effect for each in own])),
        }
    subjects = {
        each.subject: {
            "data_set": each.data_set.name,
            "effect": each.effect,
            "spectrum": asdict(each.spectrum),
        }
        for each in recordings
    }
    return {"data_sets": data_sets, "subjects": subjects}

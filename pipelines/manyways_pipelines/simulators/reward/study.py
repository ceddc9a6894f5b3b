"""Simulate the whole BIDS data set: check the settings, draw the subjects and write."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from manyways_pipelines.simulators.aoc.subjects import draw_traits
from manyways_pipelines.simulators.checks import check, switch
from manyways_pipelines.simulators.folder import clear, describe
from manyways_pipelines.simulators.reward import responses, schedule
from manyways_pipelines.simulators.reward.recording import Recording, write, write_json
from manyways_pipelines.simulators.reward.responses import Effects

STUDY = "reward"

_FIRST_SUBJECT = 27
_DESCRIPTION, _IGNORED = "dataset_description.json", ".bidsignore"
_README = """\
These EEG data are simulated. No person's EEG was recorded.
{events}

sub-*/eeg/        EEG-BIDS: uncleaned BrainVision recordings against Fz, with their sidecars.
participants.tsv  The subjects.
truth.json        The settings, each subject's effects, and each recording's trials, bad channels
                  and gross artefacts.

Besides responses to every cue and feedback, two things are planted. truth.json gives each in µV
at FCz, by reference and condition.

rewp              A positivity after wins: its mean from 240 to 340 ms. rewp_peak is its peak.
theta             A burst of random phase after losses: its amplitude at 350 ms.
"""
_MADE_UP = "The events are simulated too."
_REAL = """\
The events were read from an existing data set, whose credit they keep. The casinos task and its
public events are by Hassall, Hunt and Holroyd (OpenNeuro ds004147)."""


def simulate(
    folder: Path,
    *,
    subjects: int = 12,
    trials: int = 144,
    pace: float = 1.0,
    sampling_rate: float = 1000,
    events: Path | None = None,
    seed: int = 0,
    rewp: float = 3.0,
    rewp_sd: float = 1.0,
    low_contrast: float = 1.0,
    high_contrast: float = 2.0,
    theta: float = 6.0,
    theta_sd: float = 1.5,
    theta_contrast: float = 0.0,
    contrast_sd: float = 0.5,
    artefacts: float = 1.0,
    jobs: int = 1,
) -> None:
    """Write simulated recordings of the casinos task as EEG-BIDS, and the truth.

    Effects are in µV at FCz, against the average of the 31 channels.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        Number of subjects, from sub-27. Adding subjects leaves the earlier ones as they were.
    trials : int
        Trials in each of the three tasks, at least 4. With `events`, each task's first so many.
    pace : float
        A factor on every interval, from 0.3 to 1. At 1, a trial takes about 5.5 s.
    sampling_rate : float
        In Hz, from 125 to 2000.
    events : Path, optional
        A BIDS folder of the casinos task, whose first subjects give their labels and triggers.
    seed : int
        The same seed gives the same data.
    rewp : float
        Win minus loss from 240 to 340 ms, as the mean of the four conditions in the population.
    rewp_sd : float
        Standard deviation of `rewp` between subjects.
    low_contrast : float
        The RewP of Low-Low minus that of Mid-Low.
    high_contrast : float
        The RewP of Mid-High minus that of High-High.
    theta : float
        The amplitude of a theta burst after losses. A subject's is never below 0.
    theta_sd : float
        Standard deviation of `theta` between subjects.
    theta_contrast : float
        That amplitude in Low-Low minus Mid-Low, and in Mid-High minus High-High.
    contrast_sd : float
        Standard deviation of each of the three contrasts between subjects.
    artefacts : float
        The size of all artefacts: 1 is typical, and 0 leaves the same brain signal without them.
    jobs : int
        Recordings to write at once. The data do not depend on it.
    """
    means = Effects(rewp, low_contrast, high_contrast, theta, theta_contrast)
    spreads = {"rewp_sd": rewp_sd, "theta_sd": theta_sd, "contrast_sd": contrast_sd}
    population = means._asdict() | spreads
    for name, value in population.items():
        check(name, value, 0 if name in ("theta", *spreads) else -50, 50)
    check("subjects", subjects, 1, whole=True)
    check("trials", trials, 4, whole=True)
    check("pace", pace, 0.3, 1)
    check("sampling_rate", sampling_rate, 125, 2000)
    check("seed", seed, 0, whole=True)
    check("jobs", jobs, 1, whole=True)
    folder, rate, scale = Path(folder), float(sampling_rate), switch("artefacts", artefacts, 10)

    sources: dict[str, Any] = dict.fromkeys(str(_FIRST_SUBJECT + n) for n in range(subjects))
    if events is not None:
        sources = schedule.real_files(events, subjects)
    deviations = Effects(rewp_sd, contrast_sd, contrast_sd, theta_sd, contrast_sd)
    recordings = []
    for number, (subject, path) in enumerate(sources.items(), 1):
        person, timing = np.random.default_rng((seed, number)).spawn(2)
        spectrum = draw_traits(person).spectrum
        drawn = responses.draw_responses(means, deviations, person)
        found = schedule.real(path) if path else schedule.made_up(trials, timing)
        timed = schedule.arrange(found, trials, pace, rate)
        recordings.append(Recording(subject, spectrum, drawn, timed, rate, scale, (seed, number)))

    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "trials": int(trials),
        "pace": float(pace),
        "sampling_rate": rate,
        "real_events": events is not None,
        "artefacts": scale,
        "reference": responses.REFERENCE,
        "channel": responses.SITE,
        "window": responses.WINDOW,
        "population": {name: float(value) for name, value in population.items()},
        **_planted(recordings),
        "files": [_DESCRIPTION, _IGNORED, *(name for each in recordings for name in each.files)],
    }
    people = [{"participant_id": f"sub-{subject}", "simulated": "yes"} for subject in sources]
    readme = _README.format(events=_MADE_UP if events is None else _REAL)
    clear(folder, STUDY, (_DESCRIPTION, _IGNORED, "sub-*/eeg/sub-*_task-casinos_*"))
    # Written first as well, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, readme)
    about = {"Name": "Casinos (simulated)", "BIDSVersion": "1.9.0", "DatasetType": "raw"}
    write_json(folder / _DESCRIPTION, about)
    (folder / _IGNORED).write_text("truth.json\n", encoding="utf-8")
    written = Parallel(n_jobs=min(jobs, len(recordings)))(
        delayed(write)(recording, folder) for recording in recordings
    )
    truth["recordings"] = {f"sub-{each['subject']}": each for each in written}
    describe(folder, truth, people, readme)


def _planted(recordings: list[Recording]) -> dict[str, Any]:
    sizes = [responses.planted(each.responses, each.rate) for each in recordings]
    subjects = {
        each.subject: {
            **own,
            "latency": each.responses.latency,
            "theta_hz": each.responses.theta_hz,
            "spectrum": asdict(each.spectrum),
        }
        for each, own in zip(recordings, sizes, strict=True)
    }
    return {"sample": _mean(sizes), "subjects": subjects}


def _mean(values: list[Any]) -> Any:
    """Of numbers, or of nested mappings with the same keys."""
    if isinstance(values[0], dict):
        return {key: _mean([value[key] for value in values]) for key in values[0]}
    return float(np.mean(values))

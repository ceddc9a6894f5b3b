"""Simulate the whole study's files: check the settings, draw the subjects and write."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.io import savemat

from manyways_pipelines.simulators.anticipation.block import COLUMNS, Design, draw, record
from manyways_pipelines.simulators.anticipation.signal import CHANNELS, scalp_map
from manyways_pipelines.simulators.checks import check
from manyways_pipelines.simulators.folder import clear, describe

STUDY = "anticipation"

_README = """\
These data are simulated. No person was recorded.

sub-*_block-*.mat  The matrix `data`, of samples by 33 columns: EEG in µV, then a photodiode, which
                   is 8 at rest and 0 while lit. A pulse of 600 ms starts with a blank frame, and
                   one of 700 ms with a face. The files hold neither the rate nor the columns'
                   names. truth.json has them, as `sampling_rate` and `columns`.
participants.tsv   The subjects.
truth.json         The settings, each subject's response and dead channels, and each block's
                   trials and artefacts.

Each trial's label is a coin flip. Two things can tell a face from a blank, each with its peak
in multiples of the noise's RMS against linked mastoids:

response           A wave that begins at least 180 ms after the face.
anticipation       A wave in the 500 ms before it. If this is 0, so is all true foresight.
"""


def simulate(
    folder: Path,
    *,
    subjects: int = 10,
    blocks: int = 4,
    trials: int = 120,
    sampling_rate: float = 1000,
    rest: float = 5.0,
    seed: int = 0,
    response: float = 4.0,
    biphasic: float = 0.0,
    anticipation: float = 0.0,
    artefacts: float = 1.0,
    jobs: int = 1,
) -> None:
    """Write simulated blocks of face detection as MATLAB matrices, and the truth.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        Number of subjects. Adding subjects or blocks leaves the earlier ones as they were.
    blocks : int
        Blocks for each subject, one to a file.
    trials : int
        Trials in each block.
    sampling_rate : float
        In Hz, from 250 to 2000.
    rest : float
        Mean seconds of rest between trials, at least 1. Each is within 30% of it.
    seed : int
        The same seed gives the same data.
    response : float
        The peak of the response to a face at its largest channel, in multiples of the noise's RMS.
    biphasic : float
        The size of a second lobe of opposite sign: 0 for none, 1 for as large as the first.
    anticipation : float
        The peak of a wave in the 500 ms before a face, in multiples of the noise's RMS.
    artefacts : float
        How often artefacts come: 1 is in 7% of the trials. 0 is never, and no dead channels.
    jobs : int
        Files to write at once. The data do not depend on it.
    """
    for name, number in (("subjects", subjects), ("blocks", blocks), ("jobs", jobs)):
        check(name, number, 1, whole=True)
    check("seed", seed, 0, whole=True)
    design = Design(trials, sampling_rate, rest, response, biphasic, anticipation, artefacts)

    folder = Path(folder)
    numbers = range(1, subjects + 1)
    parts = {f"sub-{n:02d}_block-{b}": (n, b) for n in numbers for b in range(1, blocks + 1)}
    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "blocks": int(blocks),
        "trials": int(trials),
        "sampling_rate": float(sampling_rate),
        "rest": float(rest),
        "artefacts": float(artefacts),
        "columns": COLUMNS,
        "population": {
            name: float(getattr(design, name)) for name in ("response", "biphasic", "anticipation")
        },
        "subjects": {f"{number:02d}": _planted(design, seed, number) for number in numbers},
        "files": [f"{name}.mat" for name in parts],
    }
    people = [{"subject": f"{number:02d}", "simulated": "yes"} for number in numbers]
    clear(folder, STUDY, ["sub-*_block-*.mat"])
    # Written first as well, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, _README)
    found = Parallel(n_jobs=min(jobs, len(parts)))(
        delayed(_write)(folder / f"{name}.mat", design, seed, *part) for name, part in parts.items()
    )
    truth["recordings"] = dict(zip(parts, found, strict=True))
    describe(folder, truth, people, _README)


def _planted(design: Design, seed: int, number: int) -> dict[str, Any]:
    traits, dead = draw(design, seed, number)
    return {
        **asdict(traits),
        "response_uv": design.response * traits.noise_rms,
        "anticipation_uv": design.anticipation * traits.noise_rms,
        "map": dict(zip(CHANNELS, scalp_map(traits).round(4).tolist(), strict=True)),
        "dead_channels": dead,
    }


def _write(path: Path, design: Design, seed: int, subject: int, block: int) -> dict[str, Any]:
    made = record(design, seed=seed, subject=subject, block=block)
    savemat(path, {"data": made.data})
    return {
        "subject": f"{subject:02d}",
        "block": block,
        "onsets": (made.onsets / design.sampling_rate).tolist(),
        "conditions": np.where(made.faces, "face", "blank").tolist(),
        "other_pulses": (made.other_pulses / design.sampling_rate).tolist(),
        "artefacts": made.artefacts,
    }

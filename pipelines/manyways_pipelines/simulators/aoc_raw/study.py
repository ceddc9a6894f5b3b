"""Simulate the whole study's raw files: check the settings, draw the subjects and write."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from manyways_pipelines.simulators.aoc import cap
from manyways_pipelines.simulators.aoc.sample import EFFECTS_README, draw_sample
from manyways_pipelines.simulators.aoc.subjects import Effects
from manyways_pipelines.simulators.aoc_raw.recording import REFERENCE, Recording, write
from manyways_pipelines.simulators.aoc_raw.schedule import planned
from manyways_pipelines.simulators.checks import check
from manyways_pipelines.simulators.folder import clear, describe

STUDY = "aoc-raw"

_PATTERNS = ("sub-*_raw.fif", "sub-*.asc", "clean/sub-*_raw.fif")
_README = f"""\
These data are simulated. No person was recorded.

sub-*_raw.fif        Continuous, uncleaned EEG of one subject's task against CPz, with VEOG and
                     HEOG. Triggers are annotations.
sub-*.asc            Both eyes' gaze in EyeLink's text format, on the tracker's own clock: pixels
                     on an 800 x 600 screen, 45 to a degree.
clean/sub-*_raw.fif  The same EEG without artefacts, against which to check a cleaning.
participants.tsv     Invented demographics, on which nothing in the recordings depends.
truth.json           The settings, the planted effects, and each recording's bad channels, ruined
                     blocks, trials with broken fixation and gross artefacts.

{EFFECTS_README}"""


def simulate(
    folder: Path,
    *,
    subjects: int = 10,
    blocks: int = 3,
    trials: int = 20,
    channels: int = 32,
    sampling_rate: float = 250,
    tasks: Sequence[str] = ("sternberg", "nback"),
    seed: int = 0,
    ruined_subject: int = 2,
    alpha_effect: float = -2.0,
    alpha_effect_sd: float = 0.5,
    gaze_effect: float = 6.0,
    gaze_effect_sd: float = 1.5,
    coupling: float = -0.12,
    coupling_sd: float = 0.03,
    jobs: int = 1,
) -> None:
    """Write simulated raw EEG with artefacts, its clean twin, EyeLink files and the truth.

    The effects start with the stimulus, and are drawn anew for each subject and task.

    Parameters
    ----------
    folder : Path
        Created if need be. An earlier simulation in it is replaced; other data never are.
    subjects : int
        Number of subjects. Adding subjects leaves the earlier ones as they were.
    blocks : int
        Blocks in each task, from 1 to 6. N-back has one load in a block, so needs 3 for all.
    trials : int
        Trials in each block, from 3 to 50, or to 75 for N-back alone.
    channels : int
        Electrodes, from 16 to 125, with the reference CPz, which is not in the files.
    sampling_rate : float
        Of the EEG in Hz, from 125 to 2000. Gaze is at 500 Hz.
    tasks : sequence of "sternberg" and "nback"
        The tasks to write. Leaving one out does not change the other.
    seed : int
        The same seed gives the same data.
    ruined_subject : int
        The subject, if there is one, whose last block is too noisy to clean. 0 for none.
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
        Recordings to write at once. The data do not depend on it.
    """
    means = Effects(alpha_effect, gaze_effect, coupling)
    spreads = Effects(alpha_effect_sd, gaze_effect_sd, coupling_sd)
    members, people, planted = draw_sample(subjects, tasks, seed, means, spreads)
    plans = [planned(task) for task in planted["tasks"]]
    check("blocks", blocks, 1, min(plan.planned for plan in plans), whole=True)
    check("trials", trials, 3, min(plan.trials for plan in plans if plan.trials), whole=True)
    check("channels", channels, 16, cap.MOST_CHANNELS, whole=True)
    check("sampling_rate", sampling_rate, 125, 2000)
    check("ruined_subject", ruined_subject, 0, whole=True)
    check("jobs", jobs, 1, whole=True)

    folder, rate = Path(folder), float(sampling_rate)
    recordings = [
        Recording(
            member, int(blocks), int(trials), channels, rate, int(member.subject) == ruined_subject
        )
        for member in members
    ]
    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "blocks": int(blocks),
        "trials": int(trials),
        "channels": int(channels),
        "sampling_rate": rate,
        "reference": REFERENCE,
        **planted,
        "files": [name for recording in recordings for name in recording.files],
    }
    clear(folder, STUDY, _PATTERNS)
    # Written first as well, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, _README)
    found = Parallel(n_jobs=min(jobs, len(recordings)))(
        delayed(write)(recording, folder) for recording in recordings
    )
    truth["recordings"] = {r.name: each for r, each in zip(recordings, found, strict=True)}
    describe(folder, truth, people, _README)

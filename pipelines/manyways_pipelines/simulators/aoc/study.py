"""Simulate the whole study: check the settings, draw the subjects and write their files."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from manyways_pipelines.simulators.aoc import cap
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS
from manyways_pipelines.simulators.aoc.recording import Recording, write
from manyways_pipelines.simulators.aoc.sample import EFFECTS_README, draw_sample
from manyways_pipelines.simulators.aoc.subjects import Effects
from manyways_pipelines.simulators.checks import check
from manyways_pipelines.simulators.folder import clear, describe

STUDY = "aoc"

_README = f"""\
These data are simulated. No person was recorded.

sub-*_epo.fif     MNE epochs of one subject's task: EEG against the average, and both eyes'
                  gaze (pixels on an 800 x 600 screen, 45 to a degree) and pupil area, with NaN
                  in blinks. The metadata are trial, condition (the load), correct and rt (s).
participants.tsv  Invented demographics, on which nothing in the recordings depends.
truth.json        The settings, and what was planted: in the population, in each subject's task,
                  and on average over these subjects.

{EFFECTS_README}"""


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
    check("trials", trials, 6, whole=True)
    check("channels", channels, cap.FEWEST_CHANNELS, cap.MOST_CHANNELS, whole=True)
    check("sampling_rate", sampling_rate, 100, 2000)
    check("jobs", jobs, 1, whole=True)
    means = Effects(alpha_effect, gaze_effect, coupling)
    spreads = Effects(alpha_effect_sd, gaze_effect_sd, coupling_sd)
    members, people, planted = draw_sample(subjects, tasks, seed, means, spreads)

    folder, rate = Path(folder), float(sampling_rate)
    recordings = [
        Recording(
            folder / f"sub-{member.subject}_{member.task}_epo.fif",
            PARADIGMS[member.task],
            member.traits,
            member.effects,
            trials,
            channels,
            rate,
            member.entropy,
        )
        for member in members
    ]
    truth = {
        "simulated": True,
        "study": STUDY,
        "seed": int(seed),
        "trials": int(trials),
        "channels": int(channels),
        "sampling_rate": rate,
        **planted,
        "files": [recording.path.name for recording in recordings],
    }
    clear(folder, STUDY, ["sub-*_epo.fif"])
    # Written first, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, _README)
    Parallel(n_jobs=min(jobs, len(recordings)))(map(delayed(write), recordings))

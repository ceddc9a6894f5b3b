"""Simulate the whole study: check the settings, draw the subjects and write their files."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from joblib import Parallel, delayed

from manyways_pipelines.errors import RecordingError, suggest
from manyways_pipelines.simulators.aoc import cap
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS
from manyways_pipelines.simulators.aoc.recording import Recording, write
from manyways_pipelines.simulators.aoc.sample import EFFECTS_README, Member, draw_sample
from manyways_pipelines.simulators.aoc.subjects import Effects
from manyways_pipelines.simulators.checks import check
from manyways_pipelines.simulators.folder import clear, describe

STUDY = "aoc"

_ALPHA_CHANNELS = ("all", "posterior")
_FIRST_DAY = datetime(2024, 1, 1, 10, tzinfo=UTC)

_README = f"""\
These data are simulated. No person was recorded.

sub-*_epo.fif     MNE epochs of one subject's task: EEG against the average, and both eyes'
                  gaze (pixels on an 800 x 600 screen, 45 to a degree) and pupil area, with NaN
                  in blinks. The metadata are trial, condition (the load), correct, rt (s), block
                  and onset (s). Their dates are invented.
sub-*.asc         The tracker's calibration and validation for that task, in EyeLink's format. Its
                  one second of steady fixation is no part of the epochs.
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
    task_difference: float = 0.0,
    alpha_channels: str = "all",
    evoked: float = 0.0,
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
    task_difference : float
        dB added to `alpha_effect` in the Sternberg task alone.
    alpha_channels : "all" or "posterior"
        The channels at which alpha follows load and gaze. At the others it is steady.
    evoked : float
        The depth in µV of the N1 at O1 and O2, in a response that is the same at every load.
    jobs : int
        Files to write at once. The data do not depend on it.
    """
    check("trials", trials, 6, whole=True)
    check("channels", channels, cap.FEWEST_CHANNELS, cap.MOST_CHANNELS, whole=True)
    check("sampling_rate", sampling_rate, 100, 2000)
    check("jobs", jobs, 1, whole=True)
    check("evoked", evoked, 0, 100)
    if alpha_channels not in _ALPHA_CHANNELS:
        hint = suggest(str(alpha_channels), _ALPHA_CHANNELS)
        raise RecordingError(f'`alpha_channels` is "{alpha_channels}". {hint}')
    means = Effects(alpha_effect, gaze_effect, coupling)
    spreads = Effects(alpha_effect_sd, gaze_effect_sd, coupling_sd)
    members, people, planted = draw_sample(subjects, tasks, seed, means, spreads, task_difference)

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
            _started(member),
            alpha_channels == "posterior",
            evoked,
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
        "task_difference": float(task_difference),
        "alpha_channels": alpha_channels,
        "evoked": float(evoked),
        **planted,
        "files": [path.name for each in recordings for path in (each.path, each.tracker_path)],
    }
    clear(folder, STUDY, ["sub-*_epo.fif", "sub-*.asc"])
    # Written first, so that the files of an interrupted run are known to be simulated.
    describe(folder, truth, people, _README)
    Parallel(n_jobs=min(jobs, len(recordings)))(map(delayed(write), recordings))


def _started(member: Member) -> datetime:
    """One subject a day, and one task an hour. Even ids do N-back first."""
    number = int(member.subject)
    is_second = (member.task == "sternberg") == (number % 2 == 0)
    return _FIRST_DAY + timedelta(days=number, hours=is_second)

"""What happens when in a task: its blocks, trials and triggers."""

from dataclasses import dataclass, field

import numpy as np

from manyways_pipelines.paradigms.definition import Blocks
from manyways_pipelines.paradigms.files import load
from manyways_pipelines.presenting.codes import NONE
from manyways_pipelines.presenting.schedule import TRAINING
from manyways_pipelines.presenting.schedule import Schedule as Plan
from manyways_pipelines.presenting.tasks import Phase
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS

_TRAINING_TRIALS = 3
_PAUSE = 10.0  # Keeps the margins with which blocks are cut clear of the next block.
_EDGE = 5.0
_PORT = 0.02  # The least time between two triggers.
_OPPOSITE: dict[str | None, str] = {"yes": "no", "no": "yes", "press": NONE, NONE: "press"}


@dataclass(frozen=True, slots=True)
class Trial:
    """A trial outside training. Its fields are named as in `paradigm.trials`."""

    trial: int
    block: int
    position: int
    condition: int
    onset: float
    correct: int


@dataclass(slots=True)
class Schedule:
    """Times are in seconds, and fall on EEG samples."""

    rate: float
    seconds: float = 0.0
    triggers: list[tuple[float, str]] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    blocks: list[tuple[float, float]] = field(default_factory=list)

    def send(self, wait: float, code: int) -> float:
        """Wait, send a trigger, and give its time."""
        self.seconds = round((self.seconds + wait) * self.rate) / self.rate
        self.triggers.append((self.seconds, str(code)))
        return self.seconds


def planned(task: str) -> Blocks:
    """The blocks of a task's shipped paradigm."""
    blocks = load(task).blocks
    assert blocks is not None
    return blocks


def draw_schedule(
    task: str, blocks: int, trials: int, pace: float, rate: float, rng: np.random.Generator
) -> Schedule:
    """The experiment's own schedule, with a short training and `blocks` of `trials` each."""
    paradigm, design, size = load(task), PARADIGMS[task], planned(task).trials
    assert paradigm.presentation and size
    plan = Plan(paradigm, [int(rng.integers(2**63))], blocks=blocks, trials=trials)
    schedule, lead = Schedule(rate), paradigm.presentation.lead
    training = plan.block(TRAINING, trials=_TRAINING_TRIALS)
    for block in [training, *map(plan.block, range(1, blocks + 1))]:
        start = schedule.send(_PAUSE if block.number else _EDGE, block.start)
        schedule.seconds += lead
        levels = np.array([design.loads.index(trial.condition) for trial in block.trials])
        behaviour = design.behaviour(levels, pace, rng).fillna({"rt": np.inf})
        for row, trial in zip(behaviour.itertuples(), block.trials, strict=True):
            answer = str(trial.due) if row.correct else _OPPOSITE[trial.due]
            onset = _play(schedule, trial.phases, plan.codes.trials[row.condition], answer, row.rt)
            if block.number:
                number = (block.number - 1) * size + row.trial
                schedule.trials.append(
                    Trial(number, block.number, row.trial, row.condition, onset, row.correct)
                )
        end = schedule.send(0, block.end)
        if block.number:
            schedule.blocks.append((start, end))
    schedule.seconds += _EDGE
    return schedule


def _play(
    schedule: Schedule, phases: tuple[Phase, ...], codes: dict[str, int], answer: str, rt: float
) -> float:
    """Send a trial's triggers, and give its onset."""
    onset = 0.0
    for phase in phases:
        times = [
            schedule.send(_PORT if n else 0, code) for n, (_, code) in enumerate(phase.triggers)
        ]
        start = times[0] if times else schedule.seconds
        end = start + max(phase.seconds, _PORT)
        onset = start if phase.is_onset else onset
        if phase.listens:
            pressed = end if answer == NONE else min(start + rt, end)
            schedule.send(pressed - schedule.seconds, codes[answer])
        if not phase.ends_on_response:
            schedule.seconds = end
    return onset

"""What happens when in a task: its blocks, trials and triggers."""

from dataclasses import dataclass, field

import numpy as np

from manyways_pipelines.paradigms.definition import Blocks, Paradigm
from manyways_pipelines.paradigms.files import load
from manyways_pipelines.simulators.aoc.paradigms import PARADIGMS

_TRAINING_TRIALS = 3
_PAUSE = 10.0  # Keeps the margins with which blocks are cut clear of the next block.
_EDGE = 5.0
_PORT = 0.02  # The least time between two triggers.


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

    def send(self, wait: float, code: str) -> float:
        """Wait, send a trigger, and give its time."""
        self.seconds = round((self.seconds + wait) * self.rate) / self.rate
        self.triggers.append((self.seconds, code))
        return self.seconds


def planned(task: str) -> Blocks:
    """The blocks of a task's shipped paradigm."""
    blocks = load(task).blocks
    assert blocks is not None
    return blocks


def draw_schedule(
    task: str, blocks: int, trials: int, pace: float, rate: float, rng: np.random.Generator
) -> Schedule:
    """A short training, and then `blocks` of `trials` each."""
    paradigm, plan, design = load(task), planned(task), PARADIGMS[task]
    assert plan.training is not None and plan.trials is not None
    if design.blocked:
        # The extremes come first, so that two blocks are enough for an effect of load.
        loads = rng.permutation(np.resize([0, 2, 1], blocks))
        levels = np.repeat(loads[:, None], trials, axis=1)
    else:
        levels = rng.permuted(np.arange(blocks * trials).reshape(blocks, trials) % 3, axis=1)
    schedule = Schedule(rate)
    run = _nback if design.blocked else _sternberg
    starts, ends = plan.training.start + plan.start, plan.training.end + plan.end
    for block, order in enumerate([np.zeros(_TRAINING_TRIALS, dtype=int), *levels]):
        start = schedule.send(_PAUSE if block else _EDGE, starts[block])
        schedule.seconds += 1
        behaviour = design.behaviour(order, pace, rng).fillna({"rt": 2.0})
        matches = rng.permutation(len(order)) < len(order) / (3 if design.blocked else 2)
        for row, match in zip(behaviour.itertuples(), matches, strict=True):
            # An N-back letter can be a target only once there is one to compare it with.
            match = match and not (design.blocked and row.trial <= row.condition)
            onset = run(schedule, paradigm, row.condition, match, row.correct, row.rt, rng)
            if block:
                number = (block - 1) * plan.trials + row.trial
                schedule.trials.append(
                    Trial(number, block, row.trial, row.condition, onset, row.correct)
                )
        end = schedule.send(1, ends[block])
        if block:
            schedule.blocks.append((start, end))
    schedule.seconds += _EDGE
    return schedule


def _sternberg(
    schedule: Schedule,
    paradigm: Paradigm,
    letters: int,
    match: bool,
    correct: bool,
    rt: float,
    rng: np.random.Generator,
) -> float:
    schedule.send(0, *paradigm.opens)
    onset = schedule.send(rng.uniform(0.5, 1.5), paradigm.conditions[letters][0])
    retention = paradigm.events["retention"].triggers[None]
    schedule.send(0.2, next(code for code in retention if retention[code] == letters))
    schedule.send(2.8, *paradigm.events["probe"].triggers["match" if match else "non-match"])
    schedule.send(rt, _response(paradigm, "yes" if match == correct else "no"))
    schedule.seconds += 2
    return onset


def _nback(
    schedule: Schedule,
    paradigm: Paradigm,
    back: int,
    match: bool,
    correct: bool,
    rt: float,
    rng: np.random.Generator,
) -> float:
    schedule.send(0, *paradigm.opens)
    onset = schedule.send(rng.uniform(2, 4), paradigm.conditions[back][0])
    schedule.send(_PORT, *paradigm.events["letter"].triggers["target" if match else "non-target"])
    pressed = match == correct
    schedule.send(
        (rt if pressed else 2) - _PORT, _response(paradigm, "press" if pressed else "none")
    )
    schedule.seconds = onset + 2 + _PORT
    return onset


def _response(paradigm: Paradigm, name: str) -> str:
    assert paradigm.scoring is not None
    return next(iter(paradigm.scoring.responses[name]))

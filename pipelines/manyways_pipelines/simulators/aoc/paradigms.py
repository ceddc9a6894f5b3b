"""The two tasks: their epochs, loads and behaviour."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from manyways_pipelines.paradigms.files import load

_TYPICAL_RT = 0.7
_BREAK_SECONDS = (20.0, 90.0)


@dataclass(frozen=True, slots=True)
class Paradigm:
    """What sets a task apart. `stream` keeps its random numbers apart from the other task's."""

    stream: int
    epoch: tuple[float, float]
    loads: tuple[int, ...]
    triggers: tuple[int, ...]
    blocked: bool
    trial_seconds: tuple[float, float]
    block_count: int
    longest_rt: float

    def times(self, rate: float) -> np.ndarray:
        """The times of an epoch's samples. One is at 0 s, and both limits are covered."""
        start, end = self.epoch
        return np.arange(math.floor(start * rate), math.ceil(end * rate) + 1) / rate

    def blocks(self, trials: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Each block's loads as 0, 1 or 2, as evenly as the number of trials allows."""
        levels = np.arange(trials) % 3
        if not self.blocked:
            return np.array_split(rng.permutation(levels), self.block_count)
        blocks = [half for level in range(3) for half in np.array_split(levels[level::3], 2)]
        return [blocks[index] for index in rng.permutation(len(blocks))]

    def timing(self, blocks: list[np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each trial's block, and its onset in seconds from the start of the recording."""
        block = np.repeat(np.arange(1, len(blocks) + 1), [len(own) for own in blocks])
        waited = np.cumsum(rng.uniform(*_BREAK_SECONDS, len(blocks)))[block - 1]
        onset = waited + np.cumsum(rng.uniform(*self.trial_seconds, len(block)))
        return {"block": block, "onset": onset.round(3)}

    def behaviour(self, levels: np.ndarray, pace: float, rng: np.random.Generator) -> pd.DataFrame:
        """The epochs' metadata. Higher loads are slower and less accurate."""
        rt = (pace + 0.08 * levels) * rng.lognormal(0, 0.25, len(levels))
        return pd.DataFrame(
            {
                "trial": np.arange(1, len(levels) + 1),
                "condition": np.array(self.loads)[levels],
                "correct": (rng.random(len(levels)) < 0.96 - 0.05 * levels).astype(int),
                "rt": np.where(rt <= self.longest_rt, rt.round(3), np.nan),
            }
        )


def _shipped(name: str, stream: int) -> Paradigm:
    """Codes, epochs and timings come from the file that also drives the experiment."""
    paradigm = load(name)
    shown, (epoch,) = paradigm.presentation, paradigm.epochs.values()
    assert shown and paradigm.blocks and paradigm.scoring and paradigm.scoring.longest_rt
    if task := shown.sternberg:
        fixation, rest = task.fixation, task.letters + task.retention + _TYPICAL_RT + task.blank
    else:
        assert shown.nback
        fixation, rest = shown.nback.fixation, shown.nback.response
    return Paradigm(
        stream,
        epoch.window,
        tuple(int(label) for label in paradigm.conditions),
        tuple(int(codes[0]) for codes in paradigm.conditions.values()),
        shown.nback is not None,
        (fixation[0] + rest, fixation[1] + rest),
        paradigm.blocks.planned,
        paradigm.scoring.longest_rt,
    )


PARADIGMS = {"sternberg": _shipped("sternberg", 1), "nback": _shipped("nback", 2)}

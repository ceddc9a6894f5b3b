"""A subject's blocks and trials, for the experiment and the simulators alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from manyways_pipelines.paradigms.definition import Paradigm
from manyways_pipelines.paradigms.files import load
from manyways_pipelines.presenting import sequences, tasks
from manyways_pipelines.presenting.checks import presentable
from manyways_pipelines.presenting.codes import codes_of
from manyways_pipelines.presenting.tasks import Trial

TRAINING = 0


class Block(NamedTuple):
    number: int
    attempt: int
    start: int
    end: int
    trials: list[Trial]


def load_presentable(paradigm: Path | str) -> Paradigm:
    return load(paradigm, presentable)


class Schedule:
    """Each block has its own random numbers, so none depends on how the earlier ones went.

    `blocks` and `trials` shorten the paradigm.
    """

    def __init__(
        self,
        paradigm: Paradigm,
        entropy: Sequence[int],
        *,
        blocks: int | None = None,
        trials: int | None = None,
    ) -> None:
        assert paradigm.presentation
        self.paradigm, self.shown, self._entropy = paradigm, paradigm.presentation, tuple(entropy)
        self.codes = codes_of(paradigm, self.shown.task)
        self.blocks = blocks or len(self.codes.blocks)
        sized = self.shown.faces or paradigm.blocks
        assert sized and sized.trials
        self.trials = trials or sized.trials

    def block(self, number: int, attempt: int = 1, trials: int | None = None) -> Block:
        """Another attempt has the same conditions, with a new order and new letters."""
        rng, training = self._rng(number, attempt), self.shown.training
        if number == TRAINING:
            assert training and self.codes.training
            (start, end), count = self.codes.training, trials or training.trials
        else:
            (start, end), count = self.codes.blocks[number - 1], trials or self.trials
        draw = {"sternberg": self._sternberg, "nback": self._nback, "faces": self._faces}
        return Block(number, attempt, start, end, draw[self.shown.task](number, count, rng))

    def first_attempts(self) -> list[Block]:
        return [self.block(n) for n in range(0 if self.shown.training else 1, self.blocks + 1)]

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    def _loads(self, number: int) -> list[int]:
        only = self.shown.training.condition if self.shown.training and not number else None
        return sorted(int(load) for load in self.paradigm.conditions if only in (None, load))

    def _sternberg(self, number: int, count: int, rng: np.random.Generator) -> list[Trial]:
        task, loads = self.shown.sternberg, self._loads(number)
        assert task
        # Which cells get a block's spare trials differs between subjects.
        first = int(self._rng().integers(2 * len(loads))) + number * count
        cells, trials = sequences.crossed(loads, first, count), []
        for index in rng.permutation(count):
            load, match = cells[index]
            letters, probe = sequences.memory_set(task.alphabet, load, match, rng)
            codes, wait = self.codes.trials[load], rng.uniform(*task.fixation)
            trials.append(
                tasks.sternberg(task, codes, letters, probe, wait, self.shown.patch.seconds)
            )
        return trials

    def _nback(self, number: int, count: int, rng: np.random.Generator) -> list[Trial]:
        task, loads = self.shown.nback, self._loads(number)
        assert task
        back = [loads[0], *sequences.block_loads(loads, self.blocks, self._rng())][number]
        stream, codes = sequences.letter_stream(count, back, task, rng), self.codes.trials[back]
        return [
            tasks.nback(task, codes, back, stream[:place], wait, self.shown.patch.seconds)
            for place, wait in enumerate(rng.uniform(*task.fixation, count).tolist(), 1)
        ]

    def _faces(self, number: int, count: int, rng: np.random.Generator) -> list[Trial]:
        assert self.shown.faces and self.paradigm.pulses
        # A pulse in training would pass for a trial, since nothing in the light marks blocks.
        pulses = {} if number == TRAINING else self.paradigm.pulses.lengths
        return tasks.faces(self.shown.faces, self.codes.trials, pulses, count, rng)

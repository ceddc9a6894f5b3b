"""Balanced orders of conditions, and the letters of the two memory tasks."""

from collections.abc import Sequence

import numpy as np

from manyways_pipelines.paradigms.presentation import NBack


def crossed(loads: Sequence[int], first: int, count: int) -> list[tuple[int, bool]]:
    """A stretch of the endless cycle through each load with and without a match.

    Blocks take successive stretches, so each is as even as it can be, and so is their sum.
    """
    size = len(loads)
    # With an even number of loads, plain alternation would tie the match to the load.
    return [
        (loads[n % size], (n + (0 if size % 2 else n // size)) % 2 == 0)
        for n in range(first, first + count)
    ]


def block_loads(loads: Sequence[int], blocks: int, rng: np.random.Generator) -> list[int]:
    """Each load equally often. Spare blocks go to the extremes, which show an effect best."""
    lowest, *others = sorted(loads)
    return [int(load) for load in rng.permutation(np.resize([lowest, *others[::-1]], blocks))]


def memory_set(alphabet: str, load: int, match: bool, rng: np.random.Generator) -> tuple[str, str]:
    """Distinct letters, and a probe."""
    drawn = "".join(alphabet[index] for index in rng.permutation(len(alphabet))[: load + 1])
    return drawn[:load], drawn[rng.integers(load) if match else load]


def targets_in(trials: int, task: NBack) -> int:
    return round(trials / task.target_every)


def most_targets(trials: int, back: int, task: NBack) -> int:
    free = max(trials - back, 0)
    return free - free // (_longest_run(back, task) + 1)


def letter_stream(trials: int, back: int, task: NBack, rng: np.random.Generator) -> str:
    """Letters of which an exact number repeat the one `back` before. No other does."""
    count = min(targets_in(trials, task), most_targets(trials, back, task))
    places = _places(max(trials - back, 0), count, _longest_run(back, task), rng)
    is_target = ([False] * back + places)[:trials]
    stream = ""
    while len(stream) < trials:
        following = [*is_target[len(stream) + 1 :], False].index(False)
        for index in rng.permutation(len(task.alphabet)):
            longer = stream + task.alphabet[index]
            if len(stream) >= back and longer[-1] == stream[-back]:
                continue
            for _ in range(following):  # This letter decides the targets that come next.
                longer += longer[-back]
            tail = longer[max(len(stream) - task.most_alike, 0) :]
            if not any(letter * (task.most_alike + 1) in tail for letter in set(tail)):
                break
        # Of four letters, one always fits: it need only differ from three.
        stream = longer
    return stream


def _longest_run(back: int, task: NBack) -> int:
    # In 1-back, a run of targets is a run of one letter that is longer by one.
    return task.most_alike - (back == 1)


def _places(length: int, count: int, longest: int, rng: np.random.Generator) -> list[bool]:
    """One of all the ways to place `count` targets with no run above `longest`, each as likely."""
    longest = min(longest, count)
    # The ways to finish, by the places left, the targets left and the run so far.
    ways = np.zeros((length + 1, count + 1, longest + 2))
    ways[0, 0, :-1] = 1
    for left in range(1, length + 1):
        ways[left, :, :-1] = ways[left - 1, :, :1]
        ways[left, 1:, :-1] += ways[left - 1, :-1, 1:]
    places, run = [], 0
    for left in range(length, 0, -1):
        with_target = ways[left - 1, count - 1, run + 1] if count else 0
        places.append(bool(rng.random() * ways[left, count, run] < with_target))
        count, run = (count - 1, run + 1) if places[-1] else (count, 0)
    return places

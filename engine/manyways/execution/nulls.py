"""Draw a curve's null: flip its scores' signs, or fit it again to shuffled or resampled data."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from manyways.errors import CannotAnswer
from manyways.execution.fits import fit_again, numbers_of, with_cluster
from manyways.execution.replay import Replay, StepFailed
from manyways.execution.task import FitTask, FlipTask, Member, NullTask, Procedure
from manyways.execution.values import Values
from manyways.inference.flips import Scored, flip_test
from manyways.inference.tally import Floats, Tested
from manyways.models.model import Fit, Model, Scores
from manyways.tables.table import Table

_Draw = Callable[[FitTask], tuple[Model | Procedure, Table]]


class Drawn(NamedTuple):
    """`Fit.numbers` for each draw and member, why any are missing, and the steps shuffled."""

    numbers: Floats
    why: str
    steps: tuple[str, ...]


def flip(values: Values, test: FlipTask) -> Tested:
    return flip_test((_scored(values, m) for m in test.members), test.settings, test.seed)


def refit(values: Values, test: NullTask) -> Drawn:
    by_fit: dict[str, list[int]] = {}
    for at, member in enumerate(test.members):
        by_fit.setdefault(member.fit.key, []).append(at)
    numbers, why = np.empty((len(test.draws), len(test.members), 4)), ""
    replay = Replay(values, test) if test.settings.method == "shuffle" else None
    draws = _shuffles(replay) if replay else _resamples(values, test)
    for row, draw in zip(numbers, draws, strict=True):
        for positions in by_fit.values():
            members = [test.members[at] for at in positions]
            try:
                fit = fit_again(values, *draw(members[0].fit))[0]
            except StepFailed as error:
                fit = Fit("failed", str(error))
            row[positions] = numbers_of(fit, members)
            why = why or _reason(fit)
    return Drawn(numbers, why, replay.steps if replay else ())


def _scored(values: Values, member: Member) -> Scored:
    task, position, _ = member
    scores: Scores | None
    if (entry := values.job.stored.get(task.scores_key)) is not None:
        scores = values.reader.load(task.scores_key, entry)
    else:
        table = values.table(task.table)
        fit, scores = fit_again(values, with_cluster(task, table), table, scores=True)
        if scores is None:
            raise CannotAnswer(f"A universe could not be fitted again. {fit.message}")
    assert scores is not None
    return scores.scored(position)


def _shuffles(replay: Replay) -> Iterator[_Draw]:
    def draw(state: dict, task: FitTask) -> tuple[Model | Procedure, Table]:
        table = replay.table(task.table, state)
        return with_cluster(task, table), table

    return (partial(draw, state) for state in replay.draws())


def _resamples(values: Values, test: NullTask) -> Iterator[_Draw]:
    from manyways.execution.resampling import Resampler

    tables = {
        member.fit.key: (member.fit, values.table(member.fit.table)) for member in test.members
    }
    fits = {key: (with_cluster(*pair), pair[1]) for key, pair in tables.items()}
    resampler = Resampler(fits, test.seed)

    def draw(number: int, task: FitTask) -> tuple[Model | Procedure, Table]:
        return resampler.models[task.key], resampler.table(task.key, number)

    return (partial(draw, number) for number in test.draws)


def _reason(fit: Fit) -> str:
    """Why a refit gave no answer, if it gave none."""
    if fit.status not in ("ok", "singular"):
        return fit.message
    return next((a.message for at, a in enumerate(fit.answers) if not fit.answered(at)), "")

"""Draw a curve's null: flip its scores' signs, or fit it again to shuffled or resampled data."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.execution.fits import fit_again, numbers_of, with_cluster
from manyways.execution.replay import Replay, StepFailed
from manyways.execution.task import FitTask, FlipTask, Member, NullTask, Procedure
from manyways.execution.values import Values
from manyways.execution.workers.child import mark
from manyways.inference.flips import Scored, flip_test
from manyways.inference.tally import Floats, Tested
from manyways.models.model import ON_CURVE, Fit, Model, Scores
from manyways.tables.table import Table

_Draw = Callable[[FitTask], tuple[Model | Procedure, Table]]


class Drawn(NamedTuple):
    """`Fit.numbers` for each draw and member, and why any are missing.

    A shuffle permuted so many `units` in the output of `steps`, and `reached` some effects.
    """

    numbers: Floats
    why: str
    reached: list[bool]
    has_failures: bool
    steps: tuple[str, ...] = ()
    units: int = 0


def flip(values: Values, test: FlipTask) -> Tested:
    return flip_test((_scored(values, m) for m in test.members), test.settings, test.seed)


def refit(values: Values, test: NullTask) -> Drawn:
    by_fit: dict[str, list[int]] = {}
    for at, member in enumerate(test.members):
        by_fit.setdefault(member.fit.key, []).append(at)
    numbers, why = np.empty((len(test.draws), len(test.members), 4)), ""
    replay = Replay(values, test) if test.settings.method == "shuffle" else None
    draws = _shuffles(replay) if replay else _resamples(values, test)
    reached = [replay is None or not member.columns for member in test.members]
    has_failures = False
    for row, draw in zip(numbers, draws, strict=True):
        for positions in by_fit.values():
            members = [test.members[at] for at in positions]
            mark(test.key)  # The time limit is for one refit.
            try:
                model, table = draw(members[0].fit)
            except StepFailed as error:
                fit = Fit("failed", str(error))
            else:
                fit = fit_again(values, model, table)[0]
                for at, member in zip(positions, members, strict=True):
                    reached[at] = reached[at] or _is_reached(values, member, table)
            row[positions] = numbers_of(fit, members)
            why, has_failures = why or _reason(fit), has_failures or fit.status == "failed"
    return Drawn(
        numbers, why, reached, has_failures, *((replay.steps, replay.units) if replay else ())
    )


def _is_reached(values: Values, member: Member, shuffled: Table) -> bool:
    """A covariate's estimate moves too under another column's shuffle, but that is not its null."""
    observed = values.table(member.fit.table)
    ids = [table.ids.series.to_numpy() for table in (observed, shuffled)]
    _, here, there = np.intersect1d(ids[0], ids[1], return_indices=True)

    def differs(name: str) -> bool:
        before, after = observed.column(name).series[here], shuffled.column(name).series[there]
        if not (before.dtype.is_float() and after.dtype.is_float()):
            return not before.equals(after)
        # Sums taken in another order differ by rounding.
        slack = 1e-9 * np.nanmax(np.abs(before.to_numpy()), initial=0)
        return not np.allclose(before.to_numpy(), after.to_numpy(), 0, slack, equal_nan=True)

    def is_changed(names: tuple[str, ...]) -> bool:
        # A join on the shuffled column brings the outcome along, and so only reorders the rows.
        before, after = (t.frame(dict.fromkeys(names)).sort(pl.all()) for t in (observed, shuffled))
        return not before.equals(after)

    return all(
        (not len(here) or any(map(differs, names))) and is_changed(names)
        for names in member.columns
    )


def _scored(values: Values, member: Member) -> Scored:
    task, position = member.fit, member.position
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
    if fit.status not in ON_CURVE:
        return fit.message
    return next((a.message for at, a in enumerate(fit.answers) if not fit.answered(at)), "")

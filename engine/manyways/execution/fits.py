"""Carry out a job's fits: models by their formula, and analyses by a function."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import polars as pl

from manyways.execution.procedures import analyse
from manyways.execution.task import FitTask, Member, Procedure
from manyways.execution.values import FAULTS, InputFailed, Values, reason
from manyways.execution.workers.child import mark
from manyways.inference.statistics import p_values
from manyways.models.formula import parse_formula
from manyways.models.model import Fit, Influence, Model, Scores
from manyways.tables.table import Table
from manyways.tables.units import row_space, units_of

T = TypeVar("T")
Fitted = tuple[Fit, Scores | None]

_BATCH = 32
_MOST_LEFT_OUT = 1000
# With each row a cluster, scores are as large as the data. Past this they are made when needed.
_MOST_STORED_ROWS = 2000
_NO_NUMBERS = (np.nan,) * 4


def compute_fits(values: Values) -> None:
    for batch in _batches(values):
        fitted = [(task, _attempt(values, task, finish)) for task, finish in batch]
        for task, answer in fitted:
            if answer is None:
                continue
            (fit, scores), table = answer, values.table(task.table)
            cluster = with_cluster(task, table).cluster
            fit = fit._replace(cluster=cluster, row_space="" if cluster else row_space(table))
            if task.influence:
                fit = _with_influence(values, task, fit)
            if scores is not None and (
                scores.rows is None or len(scores.rows) <= _MOST_STORED_ROWS
            ):
                values.writer.add(task.scores_key, pickle.dumps(scores, pickle.HIGHEST_PROTOCOL))
            values.writer.add(task.key, pickle.dumps(fit, pickle.HIGHEST_PROTOCOL))
        values.writer.commit_if_due()


def with_cluster(task: FitTask, table: Table) -> Model | Procedure:
    if task.declared:
        return task.model
    if "subject" in table.columns:
        return task.model._replace(cluster=("subject",))
    present = all(name in table.columns for name in task.model.cluster)
    return task.model if present else task.model._replace(cluster=())


def fit_again(
    values: Values, model: Model | Procedure, table: Table, *, scores: bool = False
) -> Fitted:
    """Fit a table for its estimates, p-values or scores. An error gives a failed fit."""
    try:
        if isinstance(model, Procedure):
            return analyse(table, model, values.function(model.call), intervals=False)
        from manyways.models.fitting import fit_model

        return fit_model(table, model, scores=scores)
    except FAULTS as error:
        return Fit("failed", reason(error)), None


def numbers_of(fit: Fit, members: Sequence[Member]) -> list[tuple[float, ...]]:
    """`Fit.numbers` for each member's effect, or NaN where a refit has no answer."""
    names = {answer.name: at for at, answer in enumerate(fit.answers)}
    positions = (names.get(m.name) if m.name else m.position for m in members)
    return [
        _NO_NUMBERS if at is None or not fit.answered(at) else fit.numbers(at) for at in positions
    ]


def _batches(values: Values) -> Iterator[list[tuple[FitTask, Callable[[], Fitted]]]]:
    """Fits that share a design. Solving them in a row keeps it in the processor's cache."""
    batch: list[tuple[FitTask, Callable[[], Fitted]]] = []
    shared = None
    for task in sorted(values.job.fits, key=lambda task: _design_of(values, task)):
        with suppress(InputFailed):
            table = values.table(task.table)
            values.outcome.fitted += 1
            if started := _attempt(values, task, _start, values, task, table):
                if batch and (started[0] is not shared or len(batch) == _BATCH):
                    yield batch
                    batch = []
                shared = started[0]
                batch.append((task, started[1]))
    yield batch


def _start(values: Values, task: FitTask, table: Table) -> tuple[object, Callable[[], Fitted]]:
    """What a fit shares with its batch, and the rest of its work."""
    model = with_cluster(task, table)
    if isinstance(model, Procedure):
        return object(), lambda: analyse(table, model, values.function(model.call))
    from manyways.models.fitting import fit_problem, set_up

    problem, native = set_up(table, model), model.backend == "native"
    # The solver makes a row's scores again more quickly than they are stored.
    scores = bool(model.cluster) or (not native and table.height <= _MOST_STORED_ROWS)
    return problem[0] if native else object(), lambda: fit_problem(problem, scores=scores)


def _attempt(values: Values, task: FitTask, work: Callable[..., T], *arguments: Any) -> T | None:
    try:
        mark(task.key)
        return work(*arguments)
    except FAULTS as error:
        own_file = task.model.call.file if isinstance(task.model, Procedure) else None
        values.outcome.failed[task.key] = reason(error, own_file)
        return None


def _design_of(values: Values, task: FitTask) -> tuple[str, ...]:
    """Sorts fits that share their predictors together, while their design is in memory."""
    if isinstance(task.model, Procedure):
        return (task.table,)
    predictors = parse_formula(task.model.formula).predictors
    try:
        columns = values.table(task.table).columns
    except InputFailed:
        return ()
    return *(str(columns[n].token) for n in predictors.columns if n in columns), predictors.text


def _with_influence(values: Values, task: FitTask, fit: Fit) -> Fit:
    """Leave each cluster out in turn."""
    if not any(map(fit.answered, range(len(fit.answers)))):
        return fit
    table = values.table(task.table)
    model = with_cluster(task, table)
    units = units_of(table, model.cluster)
    if len(units.ids) > _MOST_LEFT_OUT:
        message = f"`influence` takes at most {_MOST_LEFT_OUT:,} clusters. Name a `cluster`."
        return fit._replace(notes=(*fit.notes, ("no_influence", message, len(units.ids))))
    members = [Member(task, at, answer.name) for at, answer in enumerate(fit.answers)]
    mark(task.key)
    others = (pl.Series(np.flatnonzero(units.codes != code)) for code in range(len(units.ids)))
    numbers = np.array(
        [numbers_of(fit_again(values, model, table.take(rows))[0], members) for rows in others]
    )
    labels = units.labels or tuple(f"row {number + 1}" for number in range(table.height))
    both = np.stack([numbers[..., 0], p_values(numbers)], axis=-1)
    return fit._replace(influence=Influence(labels, both))

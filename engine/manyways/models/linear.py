"""Fit a linear model, mixed or not, to a table."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer, SpecError
from manyways.models.design import Design, prepare
from manyways.models.formula import parse_formula
from manyways.models.functions import Floats
from manyways.models.kernels import solve as solver
from manyways.models.kernels.compiler import is_compiled
from manyways.models.kernels.outcome import gather
from manyways.models.kernels.scores import cluster_scores
from manyways.models.model import Fit, Model, Scores, Status
from manyways.models.rows import Selected, UnusableRows, select
from manyways.models.syntax import Node
from manyways.tables.column import Levels
from manyways.tables.table import Table

_VERDICTS: dict[int, tuple[Status, str]] = {
    solver.OK: ("ok", ""),
    solver.SINGULAR: ("singular", "A random effect has no variance, or a correlation of 1."),
    solver.UNCONVERGED: ("unconverged", "The search ended at no minimum of the deviance."),
}


class Problem(NamedTuple):
    """A model whose rows and design are settled. Only the passes over its outcome are left."""

    design: Design
    selected: Selected
    model: Model
    outcome: Node


def fit_linear(table: Table, model: Model) -> tuple[Fit, Scores | None]:
    """Data that cannot answer give a skipped fit. A mistake in the model raises `SpecError`.

    Where each row is its own cluster, scores are as large as the data: they come only on request.
    """
    return fit_problem(set_up(table, model))


def set_up(table: Table, model: Model) -> Problem | Fit:
    formula = parse_formula(model.formula)
    try:
        selected = select(table, formula, model)
    except UnusableRows as error:
        return Fit("skipped", error.cause, error.count, notes=error.notes)
    except CannotAnswer as error:
        return Fit("skipped", error.cause)
    try:
        design = prepare(table, formula.predictors, model, selected)
    except CannotAnswer as error:
        return _skipped(error, selected)
    return Problem(design, selected, model, formula.outcome)


def fit_problem(problem: Problem | Fit, *, row_scores: bool = False) -> tuple[Fit, Scores | None]:
    if isinstance(problem, Fit):
        return problem, None
    design, selected, model, outcome = problem
    try:
        return _fit(design, _outcome(outcome, selected, design), model, selected, row_scores)
    except CannotAnswer as error:
        return _skipped(error, selected), None


def _skipped(error: CannotAnswer, selected: Selected) -> Fit:
    return Fit("skipped", error.cause, len(selected.rows.kept), notes=selected.notes)


def warm_up(on_compile: Callable[[], None]) -> None:
    """Load the kernels, or compile them if this is their first use."""
    if not is_compiled(solver.solve):
        on_compile()
    frame = pl.DataFrame({"y": np.sin(np.arange(12.0)), "g": np.arange(12) % 3})
    model = Model("y ~ 1 + (1 | g)", ("(Intercept)",), (), (("y", "robust"),), cluster=("g",))
    fit_linear(Table.of(frame, origin=""), model)


def _outcome(node: Node, selected: Selected, design: Design) -> Floats:
    variable = selected.sources[node].variable
    if isinstance(variable, Levels):
        if not set(variable.labels) <= {"FALSE", "TRUE"}:
            raise SpecError(f'The outcome "{node}" is text or a factor. It must be numbers.')
        values = np.array([label == "TRUE" for label in variable.labels], float)[variable.codes]
    elif len(variable.values) > 1:
        raise SpecError(f'The outcome "{node}" must be one column.')
    else:
        values = variable.values[0].view()
    # One kind of array for the kernel, so that it is compiled once.
    values.flags.writeable = False
    y = np.empty(len(design.rows))
    if not gather(values, design.rows, *selected.outcome_scaling, y):
        raise CannotAnswer(f'The outcome "{node}" is constant.')
    if design.offset is not None:
        y -= design.offset
    return y


def _fit(
    design: Design, y: Floats, model: Model, selected: Selected, row_scores: bool
) -> tuple[Fit, Scores | None]:
    answers, contrasts = design.ask(model.effects)
    reml = model.reml or not len(design.z_transform)
    digest = xxh3_128_intdigest(y.data) ^ design.digest ^ reml
    estimates, covariances = np.empty((len(contrasts), 3)), np.empty(design.z_transform.shape)
    problem = (design.layout, design.blocks, design.work, y)
    code, deviance, residual, length = solver.solve(
        *problem, reml, contrasts, design.z_transform, estimates, covariances, design.by_level
    )
    if code == solver.EXACT:
        raise CannotAnswer("The model fits the outcome exactly, so no residual variance is left.")
    status, message = _VERDICTS[code]
    fit = Fit(
        status,
        " ".join([message, *(note[1] for note in design.notes)]).strip(),
        len(y),
        len(design.cluster_labels) or len(y),
        (*selected.notes, *design.notes),
        design.terms,
        answers,
        estimates,
        design.components,
        (*covariances[design.component_at].tolist(), residual),
        deviance + design.log_determinant * reml,
        digest,
    )
    if not (model.cluster or row_scores):
        return fit, None
    context = (
        design.by_level,
        design.products,
        design.clusters,
        len(design.cluster_labels) or len(y),
    )
    scores = tuple(
        None
        if row is None
        else cluster_scores(*problem, length, contrasts[row], estimates[row, 0], *context)
        for row, *_ in answers
    )
    return fit, Scores(design.cluster_labels, scores)

"""Fit a formula's model to a table, with the back end that it names."""

from collections.abc import Callable

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer, SpecError
from manyways.models import pairs
from manyways.models.design import prepare
from manyways.models.external import fit_externally
from manyways.models.formula import parse_formula
from manyways.models.kernels import solve as solver
from manyways.models.kernels.compiler import is_compiled
from manyways.models.linear import fit_natively
from manyways.models.model import NEEDS_CLUSTER, Fit, Model, Scores
from manyways.models.problem import Problem, outcome_of
from manyways.models.rows import Selected, UnusableRows, select
from manyways.tables.table import Table


def fit_model(table: Table, model: Model, *, scores: bool = True) -> tuple[Fit, Scores | None]:
    """Data that cannot answer give a skipped fit. A mistake in the model raises `SpecError`."""
    return fit_problem(set_up(table, model), scores=scores)


def set_up(table: Table, model: Model) -> Problem | Fit:
    formula = parse_formula(model.formula, model.weights)
    if model.errors == "cluster" and not model.cluster:
        raise SpecError(NEEDS_CLUSTER)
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
    return Problem(design, selected, model, formula.outcome, table.ids)


def fit_problem(problem: Problem | Fit, *, scores: bool) -> tuple[Fit, Scores | None]:
    if isinstance(problem, Fit):
        return problem, None
    design, solve = problem.design, fit_natively
    if problem.model.backend != "native":
        solve = fit_externally
    try:
        y, notes = outcome_of(problem)
        families = design.ask(problem.model.effects).families
        fit, found = solve(problem, y.copy() if families else y, scores)
        if families:
            fit = pairs.completed(fit, problem, families, y)
    except CannotAnswer as error:
        return _skipped(error, problem.selected), None
    if notes := [*design.notes, *notes]:
        fit = fit._replace(message=" ".join([fit.message, *(note[1] for note in notes)]).strip())
    if found is not None and not found.clusters:
        found = found._replace(rows=problem.ids.series.to_numpy()[design.rows])
    return fit._replace(notes=(*problem.selected.notes, *notes)), found


def warm_up(on_compile: Callable[[], None]) -> None:
    """Load the kernels, or compile them if this is their first use."""
    if not is_compiled(solver.solve):
        on_compile()
    frame = pl.DataFrame({"y": np.sin(np.arange(12.0)), "g": np.arange(12) % 3})
    model = Model("y ~ 1 + (1 | g)", ("(Intercept)",), (), (("y", "robust"),), cluster=("g",))
    fit_model(Table.of(frame, origin=""), model)


def _skipped(error: CannotAnswer, selected: Selected) -> Fit:
    return Fit("skipped", error.cause, len(selected.rows.kept), notes=selected.notes)

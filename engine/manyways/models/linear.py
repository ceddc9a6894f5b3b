"""Fit a linear model, mixed or not, with the compiled solver."""

from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer
from manyways.inference.sandwich import FAR_ABOVE, FEW_CLUSTERS, robust_error
from manyways.models import cautions, omnibus
from manyways.models.design import Design
from manyways.models.functions import Floats
from manyways.models.kernels import solve as solver
from manyways.models.kernels.blocks import Ints, form_blocks
from manyways.models.kernels.deviance import make_work
from manyways.models.kernels.scores import cluster_scores
from manyways.models.model import Answer, Fit, Scores, Status
from manyways.models.problem import Problem

_VERDICTS: dict[int, tuple[Status, str]] = {
    solver.OK: ("ok", ""),
    solver.SINGULAR: ("singular", "A random effect has no variance, or a correlation of 1."),
    solver.UNCONVERGED: ("unconverged", "The search ended at no minimum of the deviance."),
}
_NO_PRODUCTS = np.zeros((0, 0, 0))


class _Solved(NamedTuple):
    code: int
    deviance: float
    residual: float
    length: float
    estimates: Floats
    covariances: Floats


def fit_natively(problem: Problem, y: Floats, scores: bool) -> tuple[Fit, Scores | None]:
    """`y` is overwritten."""
    design, model = problem.design, problem.model
    answers, contrasts, hypotheses, _ = design.ask(model.effects)
    if design.offset is not None:
        y -= design.offset
    if design.roots is not None:
        y *= design.roots
    reml = model.reml or not design.factors
    digest = xxh3_128_intdigest(y.data) ^ design.digest ^ reml
    answered = list(answers)
    for position, hypothesis in hypotheses.items():
        answered[position] = _test(design, y, reml, hypothesis, answers[position])

    solved = _solve(design, y, reml, contrasts)
    found = None
    if scores:
        found = Scores(
            design.cluster_labels,
            tuple(
                None if answer.row is None else _scores(problem, y, solved, contrasts, answer.row)
                for answer in answers
            ),
        )
        if len(design.factors) > 1:
            answered = [_with_unmodelled(problem, y, solved, contrasts, a) for a in answered]
    deviance = solved.deviance + design.log_determinant * reml
    fit = Fit(
        *_VERDICTS[solved.code],
        len(y),
        problem.n_clusters,
        terms=design.terms,
        answers=tuple(answered),
        estimates=solved.estimates,
        components=design.components,
        variances=(*solved.covariances[design.component_at].tolist(), solved.residual),
        deviance=deviance - (0 if design.weights is None else float(np.log(design.weights).sum())),
        digest=digest,
    )
    return fit, found


def _solve(
    design: Design, y: Floats, reml: bool, contrasts: Floats, basis: Floats | None = None
) -> _Solved:
    """Overwrites `y`, and leaves the fit's state in the design, unless `basis` replaces its own."""
    layout, blocks, work, by_level = design.layout, design.blocks, design.work, design.by_level
    if basis is not None:
        layout = layout._replace(basis=basis)
        blocks = form_blocks(layout, design.is_sparse)
        work, by_level = make_work(layout, blocks), np.zeros((len(basis), by_level.shape[1]))
    estimates, covariances = np.empty((len(contrasts), 3)), np.empty(design.z_transform.shape)
    code, *numbers = solver.solve(
        layout,
        blocks,
        work,
        y,
        reml,
        contrasts,
        design.z_transform,
        estimates,
        covariances,
        by_level,
    )
    if code == solver.EXACT:
        raise CannotAnswer("The model fits the outcome exactly, so no residual variance is left.")
    return _Solved(code, numbers[0], numbers[1], numbers[2], estimates, covariances)


def _test(
    design: Design, y: Floats, reml: bool, hypothesis: omnibus.Hypothesis, answer: Answer
) -> Answer:
    constraints = hypothesis.constraints
    stated: dict[str, Any]
    if hypothesis.kind == "LRT":
        smaller = hypothesis.free @ design.layout.basis
        fits = [
            _solve(design, y.copy(), False, np.empty((0, len(smaller))), smaller),
            _solve(design, y.copy(), False, np.empty((0, constraints.shape[1]))),
        ]
        if any(fit.code == solver.UNCONVERGED for fit in fits):
            return answer._replace(status="unconverged", message=_VERDICTS[solver.UNCONVERGED][1])
        stated = omnibus.ratio_test(fits[0].deviance, fits[1].deviance, len(constraints))
    else:
        # The covariance's eigenvectors turn the hypothesis into independent t tests.
        _solve(design, y.copy(), reml, np.empty((0, constraints.shape[1])))
        fixed = slice(design.layout.r_starts[-1], -1)
        axes = np.linalg.svd(design.work.whitener[fixed, fixed] @ constraints.T)[2]
        estimate, error, df = _solve(design, y.copy(), reml, axes @ constraints).estimates.T
        statistic = float(np.mean((estimate / error) ** 2))
        stated = omnibus.f_test(statistic, len(constraints), omnibus.pooled_df(df))
    return answer._replace(stated=stated)


def _scores(
    problem: Problem,
    y: Floats,
    solved: _Solved,
    contrasts: Floats,
    row: int,
    groups: Ints | None = None,
) -> Floats:
    """One contrast's scores for each cluster, or for each of other `groups`."""
    design = problem.design
    over = (design.products, design.clusters, problem.n_clusters)
    if groups is not None:
        over = (_NO_PRODUCTS, groups, int(groups.max()) + 1)
    fitted = (design.layout, design.blocks, design.work, y, solved.length)
    return cluster_scores(*fitted, contrasts[row], solved.estimates[row, 0], design.by_level, *over)


def _with_unmodelled(
    problem: Problem, y: Floats, solved: _Solved, contrasts: Floats, answer: Answer
) -> Answer:
    """Caution where an effect varies with a crossed factor, though the model has no such slope."""
    if answer.row is None or any(code == "crossed_factor" for code, _ in answer.cautions):
        return answer
    found = tuple(
        cautions.varying(factor)
        for factor in cautions.other_factors(problem.design)
        if factor.levels >= FEW_CLUSTERS
        and robust_error(_scores(problem, y, solved, contrasts, answer.row, factor.codes))
        > FAR_ABOVE * solved.estimates[answer.row, 1]
    )
    return answer._replace(cautions=answer.cautions + found)

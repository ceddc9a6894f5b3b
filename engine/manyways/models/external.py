"""Have statsmodels or lme4 fit a model, and read the answer as the solver's would be read."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer
from manyways.models import matrix, omnibus
from manyways.models.backends.request import RandomBlock, Request, Solution, Working
from manyways.models.design import Design
from manyways.models.functions import Floats
from manyways.models.kernels.blocks import Ints
from manyways.models.linear import fit_natively
from manyways.models.model import ON_CURVE, Answer, Fit, Model, Scores
from manyways.models.problem import Problem

Solver = Callable[[Request], Solution]

_DISPERSIONS = {"gaussian": None, "gamma": "dispersion", "negative_binomial": "theta"}
_GLMM = "A generalised mixed model has no scores to flip. Use `method: shuffle`."
_NO_NULL_FIT = "The model without the effect did not converge."
_NO_ROBUST_ERROR = "Its robust standard error is 0: it rests on too few clusters or rows."
_NOT_ROBUST = "A likelihood-ratio test does not use the robust errors."


class _Units(NamedTuple):
    """What a back end's outcome, linear predictor and weights were divided by.

    Optimisers and numerical derivatives take steps of a fixed size, which V² would drown in.
    """

    outcome: float = 1.0
    predictor: float = 1.0
    weight: float = 1.0


def fit_externally(problem: Problem, y: Floats, scores: bool) -> tuple[Fit, Scores | None]:
    design, model = problem.design, problem.model
    answers, contrasts, hypotheses, _ = design.ask(model.effects)
    solve = _solver(model, mixed=bool(design.factors))
    x, rewrite, log_determinant = _orthogonal(design)
    hypotheses = {
        at: h._replace(constraints=rewrite(h.constraints)) for at, h in hypotheses.items()
    }
    wald = {at: h.constraints for at, h in hypotheses.items() if h.kind == "F"}
    random, z_changes = _random_blocks(design)
    units = _units(model, y, design.weights)
    unit = units.predictor
    request = Request(
        y / units.outcome,
        x,
        random,
        None if design.weights is None else design.weights / units.weight,
        None if design.offset is None else design.offset / unit,
        design.clusters,
        model.family,
        model.link,
        model.reml,
        model.errors,
        rewrite(contrasts),
        tuple(wald.values()),
    )
    if model.errors == "cluster" and problem.n_clusters < 2:
        raise CannotAnswer("Cluster-robust errors need at least two clusters.")
    solution = solve(request)
    weights = request.contrasts
    errors = _errors(weights, solution)
    estimates = np.column_stack([unit * weights @ solution.beta, unit * errors, solution.df])

    answered, usable = list(answers), solution.status in ON_CURVE
    for at, answer in enumerate(answers) if usable else ():
        if answer.row is not None and np.isnan(errors[answer.row]):
            answered[at] = Answer(None, "skipped", _NO_ROBUST_ERROR)
    dfs = dict(zip(wald, solution.hypothesis_df, strict=True))
    for at, hypothesis in hypotheses.items() if usable else ():
        if at in wald:
            answered[at] = _wald_test(solution, wald[at], dfs[at], answers[at])
        else:
            answered[at] = _ratio_test(solve, request, hypothesis, answers[at])

    fingerprint = repr((model.backend, model.family, model.link, model.errors, model.reml)).encode()
    for part in (y, design.offset, design.clusters if model.errors == "cluster" else None):
        fingerprint += b"" if part is None else part.tobytes()
    found = None
    if usable and model.family != "gaussian":
        answered, found = _generalised_scores(solve, request, design, answered, scores)
    elif usable and scores:
        native, found = fit_natively(problem, y, True)
        pairs = zip(answered, native.answers, strict=True)
        answered = [own._replace(cautions=other.cautions) for own, other in pairs]
    components, variances = _variances(design, model, solution, z_changes, units)
    restricted = bool(random) and model.reml and model.family == "gaussian"
    in_own_units = 2 * (len(y) - restricted * x.shape[1]) * float(np.log(units.outcome))
    fit = Fit(
        solution.status,
        solution.message,
        len(y),
        problem.n_clusters,
        terms=design.terms,
        answers=tuple(answered),
        estimates=estimates,
        components=components,
        variances=variances,
        deviance=solution.deviance + in_own_units + restricted * log_determinant,
        digest=xxh3_128_intdigest(fingerprint) ^ design.digest,
    )
    return fit, found


def _solver(model: Model, *, mixed: bool) -> Solver:
    name = "lme4" if model.backend == "pymer4" else "mixedlm" if mixed else "glm"
    return import_module(f"manyways.models.backends.{name}").solve


def _orthogonal(design: Design) -> tuple[Floats, Callable[[Floats], Floats], float]:
    """The fixed part made anew, what rewrites contrasts for it, and what log |X′X| loses by it."""
    n = len(design.rows)
    columns = [c for c, kept in zip(design.columns, design.estimable, strict=True) if kept]
    basis, triangle = np.linalg.qr(matrix.fill(columns, design.variables, n).T)
    change = design.transform[:, design.estimable] @ triangle.T / np.sqrt(n)
    lost = float(np.log(np.diag(triangle) ** 2 / n).sum())
    return basis * np.sqrt(n), lambda contrasts: np.linalg.solve(change, contrasts.T).T, lost


def _units(model: Model, y: Floats, weights: Floats | None) -> _Units:
    if model.family == "gaussian":
        spread = float(np.std(y))
        return _Units(spread, spread, 1.0 if weights is None else float(weights.mean()))
    return _Units(float(y.mean()), 1 / float(y.mean())) if model.link == "inverse" else _Units()


def _random_blocks(design: Design) -> tuple[tuple[RandomBlock, ...], list[Floats]]:
    """Each random term with orthogonal columns of mean square 1, and what made them from all of Z.

    A term's covariance matrix is free, so the model stays the same.
    """
    blocks, changes, at = [], [], 0
    for number, factor in enumerate(design.factors):
        for columns in factor.terms:
            span = slice(at, at := at + len(columns))
            change = design.z_transform[span]
            # An aliased column has a row of zeros.
            if len(change := change[change.any(axis=1)]):
                z = change[:, span] @ matrix.fill(columns, design.variables, len(design.rows))
                size = np.sqrt(np.mean(z * z, axis=1, keepdims=True))
                blocks.append(RandomBlock(number, factor.codes, (z / size).T))
                changes.append(change / size)
    if design.factors and not blocks:
        raise CannotAnswer("The predictor of every random effect is 0 in all rows.")
    return tuple(blocks), changes


def _variances(
    design: Design, model: Model, solution: Solution, z_changes: list[Floats], units: _Units
) -> tuple[tuple[tuple[str, str | None, str | None], ...], tuple[float, ...]]:
    covariances = np.full(design.z_transform.shape, 0.0 if solution.blocks else np.nan)
    for block, change in zip(solution.blocks, z_changes, strict=False):
        covariances += units.predictor**2 * change.T @ block @ change
    components, variances = design.components[:-1], covariances[design.component_at].tolist()
    if solution.dispersion is not None and model.family in _DISPERSIONS:
        components += (("Residual", _DISPERSIONS[model.family], None),)
        unit = units.outcome**2 * units.weight if model.family == "gaussian" else 1.0
        variances.append(unit * solution.dispersion)
    return components, tuple(variances)


def _errors(contrasts: Floats, solution: Solution) -> Floats:
    """Missing where the residuals cancel by construction, and leave only rounding error."""
    variances = np.sum(contrasts @ solution.covariance * contrasts, axis=1)
    if solution.plain_covariance is not None:
        plain = np.sum(contrasts @ solution.plain_covariance * contrasts, axis=1)
        variances[variances < 1e-12 * plain] = np.nan
    return np.sqrt(variances)


def _wald_test(solution: Solution, constraints: Floats, df: float, answer: Answer) -> Answer:
    spread = constraints @ solution.covariance @ constraints.T
    errors = _errors(constraints, solution)
    values, correlations = constraints @ solution.beta / errors, spread / np.outer(errors, errors)
    if np.isnan(errors).any() or not np.linalg.cond(correlations) < 1e10:
        cause = "There are too few clusters to test this many coefficients with robust errors."
        return answer._replace(status="skipped", message=cause)
    statistic = float(values @ np.linalg.solve(correlations, values)) / len(values)
    return answer._replace(stated=omnibus.f_test(statistic, len(values), df))


def _ratio_test(
    solve: Solver, request: Request, hypothesis: omnibus.Hypothesis, answer: Answer
) -> Answer:
    fits = [solve(_bare(request, x)) for x in (request.x @ hypothesis.free.T, request.x)]
    if failed := [fit for fit in fits if fit.status == "unconverged"]:
        return answer._replace(status="unconverged", message=failed[0].message)
    df = len(hypothesis.constraints)
    stated = omnibus.ratio_test(fits[0].deviance, fits[1].deviance, df)
    return answer._replace(stated=stated, message=_NOT_ROBUST * (request.errors != "model"))


def _bare(request: Request, x: Floats) -> Request:
    """A maximum-likelihood fit of other columns, of which nothing is asked."""
    nothing = np.empty((0, x.shape[1]))
    return request._replace(x=x, reml=False, errors="model", contrasts=nothing, hypotheses=())


def _generalised_scores(
    solve: Solver, request: Request, design: Design, answers: list[Answer], wanted: bool
) -> tuple[list[Answer], Scores | None]:
    if request.random:
        return [answer._replace(no_scores=answer.no_scores or _GLMM) for answer in answers], None
    if not wanted:
        return answers, None
    scores: list[Floats | None] = [None] * len(answers)
    errors: list[float | None] = [None] * len(answers)
    for at, answer in enumerate(answers):
        if answer.row is None:
            continue
        contrast = request.contrasts[answer.row]
        others = request.x @ omnibus.null_space(contrast[None]).T
        null = solve(_bare(request, others))
        if null.status != "ok" or null.working is None:
            answers[at] = answer._replace(no_scores=_NO_NULL_FIT)
            continue
        column = request.x @ contrast / (contrast @ contrast)
        scores[at], information = _scores(column, others, null.working, request.clusters)
        # With a rare outcome, a few rows' own squares are a poor measure of their sum's variance.
        if request.family == "binomial" and request.clusters.max() + 1 == len(request.y):
            errors[at] = information**-0.5
    return answers, Scores(design.cluster_labels, tuple(scores), errors=tuple(errors))


def _scores(
    column: Floats, others: Floats, working: Working, clusters: Ints
) -> tuple[Floats, float]:
    """The array that `kernels.scores` describes, at the null fit's weights, and the information."""
    roots = np.sqrt(working.weights)
    basis, triangle = np.linalg.qr(others * roots[:, None])
    # Not by dividing by the roots, which are 0 where an outcome is all but certain.
    rest = column - others @ np.linalg.solve(triangle, basis.T @ (column * roots))
    left = rest * roots
    information = float(left @ left)
    rows = (
        rest * working.residuals / information,
        left * left / information,
        *(basis.T * left / np.sqrt(information)),
    )
    return np.array([np.bincount(clusters, row) for row in rows]), information

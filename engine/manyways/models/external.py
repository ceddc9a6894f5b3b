"""Have statsmodels or lme4 fit a model, and read the answer as the solver's would be read."""

from collections.abc import Callable
from importlib import import_module

import numpy as np
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer
from manyways.models import matrix, omnibus
from manyways.models.backends.request import RandomBlock, Request, Solution, Working
from manyways.models.design import Design
from manyways.models.functions import Floats
from manyways.models.kernels.blocks import Ints
from manyways.models.linear import fit_natively
from manyways.models.model import Answer, Fit, Model, Scores
from manyways.models.problem import Problem

Solver = Callable[[Request], Solution]

_DISPERSIONS = {"gaussian": None, "gamma": "dispersion", "negative_binomial": "theta"}
_GLMM = "A generalised mixed model has no scores to flip. Use `method: shuffle`."
_NO_NULL_FIT = "The model without the effect did not converge."


def fit_externally(problem: Problem, y: Floats, scores: bool) -> tuple[Fit, Scores | None]:
    design, model = problem.design, problem.model
    answers, contrasts, hypotheses = design.ask(model.effects)
    solve = _solver(model, mixed=bool(design.factors))
    x, rewrite = _orthogonal(design)
    hypotheses = {
        at: h._replace(constraints=rewrite(h.constraints)) for at, h in hypotheses.items()
    }
    wald = {at: h.constraints for at, h in hypotheses.items() if h.kind == "F"}
    random, z_units = _random_blocks(design)
    # Optimisers and numerical derivatives take steps of a fixed size, which V² would drown in.
    unit = float(np.std(y)) if model.family == "gaussian" else 1.0
    request = Request(
        y / unit,
        x,
        random,
        design.weights,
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
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(np.einsum("ij,jk,ik->i", weights, solution.covariance, weights))
    estimates = np.column_stack([unit * weights @ solution.beta, unit * errors, solution.df])

    answered, usable = list(answers), solution.status in ("ok", "singular")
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
    components, variances = _variances(design, model, solution, z_units, unit)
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
        digest=xxh3_128_intdigest(fingerprint) ^ design.digest,
    )
    return fit, found


def _solver(model: Model, *, mixed: bool) -> Solver:
    name = "lme4" if model.backend == "pymer4" else "mixedlm" if mixed else "glm"
    return import_module(f"manyways.models.backends.{name}").solve


def _orthogonal(design: Design) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The fixed part, made anew, and what rewrites the solver's contrasts for its columns."""
    n = len(design.rows)
    columns = [c for c, kept in zip(design.columns, design.estimable, strict=True) if kept]
    basis, triangle = np.linalg.qr(matrix.fill(columns, design.variables, n).T)
    change = design.transform[:, design.estimable] @ triangle.T / np.sqrt(n)
    return basis * np.sqrt(n), lambda contrasts: np.linalg.solve(change, contrasts.T).T


def _random_blocks(design: Design) -> tuple[tuple[RandomBlock, ...], list[Floats]]:
    """Each random term with columns of mean square 1, and what they were divided by."""
    blocks, units = [], []
    for number, factor in enumerate(design.factors):
        for columns in factor.terms:
            z = matrix.fill(columns, design.variables, len(design.rows)).T
            size = np.sqrt(np.mean(z * z, axis=0))
            units.append(np.where(size, size, 1.0))
            blocks.append(RandomBlock(number, factor.codes, z / units[-1]))
    return tuple(blocks), units


def _variances(
    design: Design, model: Model, solution: Solution, z_units: list[Floats], unit: float
) -> tuple[tuple[tuple[str, str | None, str | None], ...], tuple[float, ...]]:
    covariances, at = np.full(design.z_transform.shape, np.nan), 0
    for block, units in zip(solution.blocks, z_units, strict=False):
        span = slice(at, at := at + len(units))
        covariances[span, span] = block / np.outer(units, units)
    components, variances = design.components[:-1], covariances[design.component_at].tolist()
    if solution.dispersion is not None and model.family in _DISPERSIONS:
        components += (("Residual", _DISPERSIONS[model.family], None),)
        variances.append(solution.dispersion)
    return components, tuple(unit * unit * variance for variance in variances)


def _wald_test(solution: Solution, constraints: Floats, df: float, answer: Answer) -> Answer:
    spread = constraints @ solution.covariance @ constraints.T
    errors = np.sqrt(np.diag(spread))
    values, correlations = constraints @ solution.beta / errors, spread / np.outer(errors, errors)
    if not np.linalg.cond(correlations) < 1e10:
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
    return answer._replace(stated=omnibus.ratio_test(fits[0].deviance, fits[1].deviance, df))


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
    basis = np.linalg.qr(others * roots[:, None])[0]
    left = column * roots
    left -= basis @ (basis.T @ left)
    information = float(left @ left)
    rows = (
        left / roots * working.residuals / information,
        left * left / information,
        *(basis.T * left / np.sqrt(information)),
    )
    return np.array([np.bincount(clusters, row) for row in rows]), information

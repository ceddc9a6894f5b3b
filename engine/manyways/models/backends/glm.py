"""Models without random terms, with the tests of R's `lm`, `glm` and `MASS::glm.nb`."""

from typing import Any

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy
from statsmodels.regression.linear_model import WLS

from manyways.errors import CannotAnswer
from manyways.models.backends import negative_binomial
from manyways.models.backends.newton import Maximum, maximise
from manyways.models.backends.request import EXACT, Floats, Request, Solution, Working, unconverged
from manyways.models.backends.robust import check_leverage, sandwich

_NOT_OVERDISPERSED = "The counts are not overdispersed: θ is infinite, and the fit is Poisson's."


def solve(request: Request) -> Solution:
    # A trial step may overflow. It is then refused, and what is returned has been checked.
    with np.errstate(all="ignore"):
        return _solve(request)


def _solve(request: Request) -> Solution:
    (n, p), family, theta = request.x.shape, request.family, np.inf
    if family == "negative_binomial":
        found, theta = negative_binomial.maximise_with_theta(request)
    else:
        found = _least_squares(request) if family == "gaussian" else maximise(request)
    if found.fault:
        return unconverged(request, found.fault)

    working, robust = found.working, request.errors != "model"
    estimated = family in ("gaussian", "gamma")
    if (estimated or robust) and np.abs(request.y - found.mu).max() < 1e-11 * abs(request.y).max():
        raise CannotAnswer(EXACT)
    scale = float(np.sum(working.residuals**2 / working.weights)) / (n - p) if estimated else 1.0
    root = np.linalg.inv(np.linalg.qr(request.x * np.sqrt(working.weights)[:, None], mode="r"))
    bread = root @ root.T
    df = n - p if family == "gaussian" or (estimated and not robust) else np.inf
    if family == "gaussian" and request.errors == "cluster":
        df = request.clusters.max()
    counts = family == "negative_binomial"
    return Solution(
        "ok",
        _NOT_OVERDISPERSED if counts and np.isinf(theta) else "",
        found.beta,
        _robust(request, working, bread) if robust else scale * bread,
        np.full(len(request.contrasts), float(df)),
        (float(df),) * len(request.hypotheses),
        -2 * _log_likelihood(request, found.mu, theta),
        dispersion=scale if estimated else theta if counts else None,
        working=working,
        plain_covariance=scale * bread if robust else None,
    )


def _least_squares(request: Request) -> Maximum:
    w, offset = request.prior_weights, 0.0 if request.offset is None else request.offset
    beta = _weighted_fit(request).params if request.x.size else np.zeros(0)
    mu = request.x @ beta + offset
    return Maximum(beta, mu, Working(w, w * (request.y - mu)))


def _weighted_fit(request: Request, **covariance: Any) -> Any:
    y = request.y if request.offset is None else request.y - request.offset
    return WLS(y, request.x, request.prior_weights, hasconst=False).fit(**covariance)


def _robust(request: Request, working: Working, bread: Floats) -> Floats:
    if request.errors in ("HC2", "HC3"):
        check_leverage(request, working, bread)
    if request.family != "gaussian":
        return sandwich(request, working, bread)
    groups = {"groups": request.clusters} if request.errors == "cluster" else None
    return _weighted_fit(request, cov_type=request.errors, cov_kwds=groups).cov_params()


def _log_likelihood(request: Request, mu: Floats, theta: float) -> float:
    """R rounds counts that are not whole, or refuses them. Here they are taken as they are."""
    y, w, n = request.y, request.prior_weights, len(request.y)
    if request.family == "gaussian":
        return float(np.log(w).sum() - n * (np.log(2 * np.pi * (w @ (y - mu) ** 2) / n) + 1)) / 2
    if request.family == "binomial":
        hits, misses = w * y, w * (1 - y)
        ways = -betaln(hits + 1, misses + 1) - np.log1p(w)
        return float(np.sum(ways + xlogy(hits, mu) + xlog1py(misses, -mu)))
    if request.family == "gamma":
        # R's `logLik` counts a row w times, so that doubling all weights would double a ratio
        # test. Here they are precisions, as they are in R's standard errors.
        misfit = (y - mu) / mu - np.log(y / mu)
        shape = w * n / (2 * w @ misfit)
        return float(np.sum(shape * (np.log(shape) - 1 - misfit) - gammaln(shape) - np.log(y)))
    return negative_binomial.log_likelihood(request, mu, theta)

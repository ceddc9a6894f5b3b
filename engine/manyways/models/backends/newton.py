"""The coefficients of a GLM, by Newton's method on one of statsmodels' families.

statsmodels' own loop never shortens a step, so it can diverge, and it reports convergence where
a coefficient is on its way to infinity. These likelihoods are concave, so halving is enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from manyways.models.backends.request import Floats, Request, Working
from manyways.models.model import Link

NO_MAXIMUM = "The search ended at no maximum of the likelihood."
SEPARATED = (
    "Separation: the predictors tell the outcome of some rows for certain, so a coefficient is "
    "infinite. Look for a level or cell with only successes, or only failures."
)
ALL_ZERO = "Every count in some level or cell is 0, so a coefficient is infinite."
_IMPOSSIBLE = (
    "The fit gives an observed outcome a probability too small to compute with. "
    "Look for an outlying predictor, or try another link."
)
_NO_START = "No start was found that gives every row a possible mean. Check the link and offset."

_LINKS = {
    "logit": links.Logit,
    "probit": links.Probit,
    "cloglog": links.CLogLog,
    "log": links.Log,
    "inverse": links.InversePower,
}
# μ″ / μ′, from η and μ.
_BENDS: dict[Link, Callable[[Floats, Floats], Floats | float]] = {
    "logit": lambda eta, mu: 1 - 2 * mu,
    "probit": lambda eta, mu: -eta,
    "cloglog": lambda eta, mu: -np.expm1(np.minimum(eta, 30)),
    "log": lambda eta, mu: 1.0,
    "inverse": lambda eta, mu: -2 * mu,
}
_FAMILIES = {"binomial": families.Binomial, "gamma": families.Gamma}
_MOST_STEPS, _MOST_HALVINGS = 200, 60
# Of the fall in deviance that a step promises, as a share of one row's information.
_NEAR, _THERE = 1e-6, 1e-16
_CERTAIN = 1e-8


class Maximum(NamedTuple):
    """`fault` says why the coefficients are not to be used, if so."""

    beta: Floats
    mu: Floats
    working: Working
    fault: str = ""


def maximise(request: Request, theta: float = np.inf, start: Floats | None = None) -> Maximum:
    """`theta` is the negative binomial's, which is Poisson's where that is infinite."""
    y, x, w = request.y, request.x, request.prior_weights
    family = _family(request, theta)
    offset = 0.0 if request.offset is None else request.offset

    def at(beta: Floats) -> tuple[Floats, Floats, float]:
        eta = x @ beta + offset
        if request.link == "log":
            eta = np.maximum(eta, -300.0)
        mu = family.link.inverse(eta)
        # statsmodels clips y / μ, so that its deviance falls again where a mean is absurd.
        valid = (request.link != "inverse" or eta.min() > 0) and mu.max() < 1e10 * y.max()
        return eta, mu, family.deviance(y, mu, w) if valid else np.inf

    for beta in _starts(request, family) if start is None else [start]:
        eta, mu, deviance = at(beta)
        if np.isfinite(deviance):
            break
    else:
        return Maximum(beta, mu, Working(w, w), _NO_START)

    size = np.mean(w if request.family in _FAMILIES else w * np.minimum(y, theta))
    promised = np.inf
    for _ in range(_MOST_STEPS):
        slope, variance = family.link.inverse_deriv(eta), family.variance(mu)
        # Far out, the logit's slope is inf / inf.
        ratio = np.where(np.isnan(slope), 0.0, slope) / variance
        working = Working(w * ratio * ratio * variance, w * ratio * (y - mu))
        if promised < _NEAR * size and (fault := _runs_away(request, mu)):
            return Maximum(beta, mu, working, fault)
        if promised < _THERE * size:
            return Maximum(beta, mu, working, _beyond_precision(request, mu))
        bend = _BENDS[request.link](eta, mu) - ratio * family.variance.deriv(mu)
        curvature = np.maximum(working.weights - working.residuals * bend, 0.0)
        gradient = x.T @ working.residuals
        try:
            step = np.linalg.solve((x.T * curvature) @ x, gradient)
        except np.linalg.LinAlgError:
            break
        promised = abs(float(step @ gradient))
        # Near the maximum, a true fall is smaller than the deviance's rounding error.
        bound = deviance + _NEAR * size + 1e-12 * abs(deviance)
        for _ in range(_MOST_HALVINGS):
            if (trial := at(beta + step))[2] <= bound:
                break
            step /= 2
        else:
            break
        beta, (eta, mu, deviance) = beta + step, trial
    fault = _runs_away(request, mu) or _beyond_precision(request, mu) or NO_MAXIMUM
    return Maximum(beta, mu, working, fault)


def _family(request: Request, theta: float) -> Any:
    link = _LINKS[request.link]()
    if np.isfinite(theta):
        return families.NegativeBinomial(link, alpha=1 / theta, check_link=False)
    return _FAMILIES.get(request.family, families.Poisson)(link, check_link=False)


def _starts(request: Request, family: Any) -> list[Floats]:
    y, offset = request.y, 0.0 if request.offset is None else request.offset
    link = np.log if request.link == "log" else family.link
    means = family.starting_mu(y), np.full(len(y), y.mean())
    return [request.x.T @ (link(mu) - offset) / len(y) for mu in means]


def _runs_away(request: Request, mu: Floats) -> str:
    """Whether some coefficient rests only on rows whose outcome the fit has made certain."""
    y, binomial = request.y, request.family == "binomial"
    if binomial:
        certain = ((y == 0) | (y == 1)) & (np.abs(y - mu) < _CERTAIN)
    else:
        certain = (y == 0) & (mu < _CERTAIN * min(y.mean(), 1.0))
    if not certain.any() or not request.x.size:
        return ""
    sizes = np.linalg.svd(request.x[~certain], compute_uv=False)
    if np.count_nonzero(sizes > 1e-9 * np.sqrt(len(y))) == request.x.shape[1]:
        return ""
    return SEPARATED if binomial else ALL_ZERO


def _beyond_precision(request: Request, mu: Floats) -> str:
    """A probability that rounds to 0 or 1 has lost its pull on the coefficients."""
    if request.family != "binomial":
        return ""
    lost = ((mu < 1e-14) & (request.y > 0)) | ((mu > 1 - 1e-12) & (request.y < 1))
    return _IMPOSSIBLE if lost.any() else ""

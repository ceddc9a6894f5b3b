"""The negative binomial's θ by maximum likelihood, in turns with the coefficients."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, digamma, gammaln, xlogy

from manyways.models.backends.newton import NO_MAXIMUM, Maximum, maximise
from manyways.models.backends.request import Floats, Request

_LEAST_THETA = 1e-8
_MOST_TURNS = 200


def largest_theta(y: Floats) -> float:
    """Beyond it, the variance is within 0.01% of Poisson's, and the likelihood is too flat."""
    return 1e4 * max(float(y.mean()), 1.0)


def maximise_with_theta(request: Request) -> tuple[Maximum, float]:
    """θ is infinite, and the fit is Poisson's, where the counts are not overdispersed."""
    found = poisson = maximise(request)
    if poisson.fault:
        return poisson, np.nan
    # A few large counts that fit well make a second peak at infinity, so look widely first.
    grid = np.geomspace(0.01, largest_theta(request.y), 12)
    theta = max(grid, key=lambda each: log_likelihood(request, poisson.mu, each))
    for _ in range(_MOST_TURNS):
        before, theta = theta, _nearest_peak(request, found.mu, theta)
        if np.isinf(theta):
            return poisson, theta
        found = maximise(request, theta, found.beta)
        largest = found.mu.max()
        if found.fault or abs(np.log((1 + largest / theta) / (1 + largest / before))) < 1e-8:
            return found, theta
    return found._replace(fault=NO_MAXIMUM), theta


def log_likelihood(request: Request, mu: Floats, theta: float) -> float:
    y = request.y
    if np.isinf(theta):
        rows = xlogy(y, mu) - mu - gammaln(y + 1)
    else:
        ways = -betaln(y + 1, theta) - np.log(y + theta)
        rows = ways + xlogy(y, mu / (mu + theta)) - theta * np.log1p(mu / theta)
    return float(request.prior_weights @ rows)


def _nearest_peak(request: Request, mu: Floats, theta: float) -> float:
    y, w = request.y, request.prior_weights

    def slope(theta: float) -> float:
        rows = digamma(y + theta) - digamma(theta) - np.log1p(mu / theta) + (mu - y) / (mu + theta)
        return float(w @ rows)

    rising = slope(theta) > 0
    factor = 2.0 if rising else 0.5
    while (slope(theta * factor) > 0) == rising:
        theta *= factor
        if theta > largest_theta(y) if rising else theta < _LEAST_THETA:
            return np.inf if rising else _LEAST_THETA
    return brentq(slope, theta, theta * factor, xtol=1e-20, rtol=1e-10)

"""What a back end is given, and what it answers. It sees numbers only, never a user's text."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.models.model import Errors, Family, Link, Status

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

EXACT = "The model fits the outcome exactly, so no residual variance is left."
SINGULAR = "A random effect has no variance, or a correlation of 1."


class RandomBlock(NamedTuple):
    """One random term: correlated effects of the columns of `z`, shape (rows, effects).

    Terms on the same grouping factor have the same `factor`. `codes` number its levels from 0.
    """

    factor: int
    codes: Ints
    z: Floats


class Request(NamedTuple):
    """One model on complete rows.

    `x`, shape (rows, p), has orthogonal columns of mean square 1, and p may be 0. `weights` are
    positive, and mean what they do in R: for a binomial family they count the trials, of which
    `y` is the share. `clusters` number each row's independent unit from 0. `contrasts`, shape
    (k, p), and each of the `hypotheses`, shape (constraints, p), weigh the columns of `x`.
    """

    y: Floats
    x: Floats
    random: tuple[RandomBlock, ...]
    weights: Floats | None
    offset: Floats | None
    clusters: Ints
    family: Family
    link: Link
    reml: bool
    errors: Errors
    contrasts: Floats
    hypotheses: tuple[Floats, ...]

    @property
    def prior_weights(self) -> Floats:
        return np.ones(len(self.y)) if self.weights is None else self.weights


class Working(NamedTuple):
    """A GLM's rows at its fit, with w the prior weight and V the variance function."""

    weights: Floats  # w (dμ/dη)² / V(μ)
    residuals: Floats  # w (dμ/dη) (y − μ) / V(μ)


class Solution(NamedTuple):
    """`df` and `hypothesis_df` follow the request, and are infinite for z and χ² tests.

    `deviance` is −2 times the log-likelihood, restricted under REML, as R's `logLik` gives it.
    `blocks` has the covariance matrix of each random term. `dispersion` is the residual variance,
    the gamma's dispersion or the negative binomial's θ. Beside a robust `covariance`,
    `plain_covariance` is the model's own.
    """

    status: Status
    message: str
    beta: Floats
    covariance: Floats
    df: Floats
    hypothesis_df: tuple[float, ...]
    deviance: float
    blocks: tuple[Floats, ...] = ()
    dispersion: float | None = None
    working: Working | None = None
    plain_covariance: Floats | None = None


def unconverged(request: Request, message: str) -> Solution:
    """A fit with no numbers, since those of a search that stopped somewhere would mislead."""
    p, asked = request.x.shape[1], len(request.contrasts)
    beta, covariance, df = np.full(p, np.nan), np.full((p, p), np.nan), np.full(asked, np.nan)
    dfs = (np.nan,) * len(request.hypotheses)
    return Solution("unconverged", message, beta, covariance, df, dfs, np.nan)

"""What is asked of a table, and what a fit answers. Neither needs the compiled numerics."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Method = Literal["none", "z", "robust"]
Status = Literal["ok", "singular", "unconverged", "skipped", "failed"]
Remark = tuple[str, str, int]
"""A note's code, message and count."""

NO_NUMBERS: NDArray[np.float64] = np.empty((0, 3))


class Model(NamedTuple):
    """A linear model. `cluster` names the columns of the independent unit; none is the row."""

    formula: str
    effects: tuple[str, ...]
    factors: tuple[tuple[str, tuple[str, ...]], ...] = ()
    standardize: tuple[tuple[str, Method], ...] = ()
    reml: bool = True
    cluster: tuple[str, ...] = ()


class Answer(NamedTuple):
    """Where to find one effect in `Fit.estimates`, or why it is not there."""

    row: int | None
    status: Status = "ok"
    message: str = ""
    weights: int = 0
    """A digest of the effect's weights on the coefficients."""
    references: tuple[tuple[str, str], ...] = ()
    """The undeclared reference levels that decide what the effect means."""


class Fit(NamedTuple):
    """`estimates` has an estimate, a standard error and df for each term, then each effect."""

    status: Status
    message: str = ""
    n_obs: int | None = None
    n_clusters: int | None = None
    notes: tuple[Remark, ...] = ()
    terms: tuple[str, ...] = ()
    answers: tuple[Answer, ...] = ()
    estimates: NDArray[np.float64] = NO_NUMBERS
    components: tuple[tuple[str, str | None, str | None], ...] = ()
    """Group, term and, for a covariance, the other term. The last is the residual."""
    variances: tuple[float, ...] = ()
    deviance: float | None = None
    digest: int | None = None
    """Equal for fits that were given the same data and model."""


class Scores(NamedTuple):
    """For each effect, the array that `kernels.scores` describes, or None."""

    clusters: tuple[str, ...]
    by_effect: tuple[NDArray[np.float64] | None, ...]

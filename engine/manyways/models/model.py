"""What is asked of a table, and what a fit answers. Neither needs the compiled numerics."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.inference.flips import Scored
from manyways.tables.units import ids_of

Method = Literal["none", "z", "robust"]
Coding = Literal["treatment", "sum", "polynomial"]
Family = Literal["gaussian", "binomial", "poisson", "negative_binomial", "gamma"]
Link = Literal["identity", "log", "inverse", "logit", "probit", "cloglog"]
Errors = Literal["model", "HC0", "HC1", "HC2", "HC3", "cluster"]
Backend = Literal["native", "statsmodels", "pymer4"]
Status = Literal["ok", "singular", "unconverged", "skipped", "failed"]
ON_CURVE = ("ok", "singular")
Remark = tuple[str, str, int]
"""A note's code, message and count."""

LINKS: dict[Family, tuple[Link, ...]] = {
    "gaussian": ("identity",),
    "binomial": ("logit", "probit", "cloglog"),
    "poisson": ("log",),
    "negative_binomial": ("log",),
    "gamma": ("inverse", "log"),
}
"""Each family's links, R's default first."""

FEWEST_ROWS = 10
NEEDS_CLUSTER = "`errors: cluster` needs `cluster`: the column of the independent unit."
NO_NUMBERS: NDArray[np.float64] = np.empty((0, 3))


class Model(NamedTuple):
    """A formula's model. `cluster` names the columns of the independent unit; none is the row."""

    formula: str
    effects: tuple[str, ...]
    factors: tuple[tuple[str, tuple[str, ...]], ...] = ()
    standardize: tuple[tuple[str, Method], ...] = ()
    reml: bool = True
    cluster: tuple[str, ...] = ()
    contrasts: tuple[tuple[str, Coding], ...] = ()
    weights: str | None = None
    family: Family = "gaussian"
    link: Link = "identity"
    errors: Errors = "model"
    backend: Backend = "native"


class Answer(NamedTuple):
    """One effect: a `row` of `Fit.estimates`, or result columns `stated` outright, or neither."""

    row: int | None
    status: Status = "ok"
    message: str = ""
    weights: int = 0
    """A digest of the effect's weights on the coefficients."""
    references: tuple[tuple[str, str], ...] = ()
    """The undeclared reference levels that decide what the effect means."""
    cautions: tuple[tuple[str, str], ...] = ()
    """The code and message of what qualifies its joint test."""
    stated: Mapping[str, Any] | None = None
    name: str = ""
    """Set where a function chose the effects."""
    no_scores: str = ""
    """Why it cannot take part in a sign-flip test."""
    columns: tuple[tuple[str, ...], ...] = ()
    """The table's columns behind each coefficient or term in it."""
    drawn: NDArray[np.float64] | None = None
    """Its estimate in each of the draws that a step made."""

    @property
    def has_numbers(self) -> bool:
        return self.row is not None or self.stated is not None


class Influence(NamedTuple):
    """The fit without each cluster. `numbers` is (clusters, effects, 2): estimate and p-value."""

    clusters: tuple[str, ...]
    numbers: NDArray[np.float64]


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
    """Group, term and, for a covariance, the other term. Any residual comes last."""
    variances: tuple[float, ...] = ()
    deviance: float | None = None
    digest: int | None = None
    """Equal for fits that were given the same data and model."""
    influence: Influence | None = None
    cluster: tuple[str, ...] = ()
    row_space: str = ""
    """Where each row is a cluster: equal for fits whose row ids mean the same rows."""

    def answered(self, position: int | None) -> bool:
        """Whether an effect has numbers that belong on its curve."""
        if position is None or self.status not in ON_CURVE:
            return False
        return self.answers[position].has_numbers and self.answers[position].status in ON_CURVE

    def numbers(self, position: int) -> tuple[float, float, float, float]:
        """An effect's estimate, standard error and df, and its p-value where that is stated."""
        answer = self.answers[position]
        if answer.row is not None:
            estimate, error, df = self.estimates[answer.row].tolist()
            return estimate, error, df, np.nan
        stated = answer.stated or {}
        a, b, c, d = (stated.get(key, np.nan) for key in ("estimate", "std_error", "df", "p_value"))
        return a, b, c, d


class Scores(NamedTuple):
    """For each effect, the array that `kernels.scores` describes, or None.

    With no `clusters`, its columns have the row ids `rows`. An effect's `errors` entry, where
    given, divides its summed score in place of the scores' own length.
    """

    clusters: tuple[str, ...]
    by_effect: tuple[NDArray[np.float64] | None, ...]
    rows: NDArray[np.uint64] | None = None
    errors: tuple[float | None, ...] = ()

    def scored(self, position: int) -> Scored:
        """One effect, as the sign-flip test takes it. One with no scores has them all 0."""
        ids = ids_of(self.clusters) if self.rows is None else self.rows
        found, error = self.by_effect[position], self.errors[position] if self.errors else None
        return Scored(ids, np.zeros((2, len(ids))) if found is None else found, error)


class Evidence(NamedTuple):
    """What a registered test adds to a result row, under the key `evidence`.

    `used` marks the frame's rows that it drew on. `scores`, shape (2 + nuisances, rows), is each
    row's part in the array that `kernels.scores` describes, and 0 in rows that were not used.
    `groups` numbers each row's side of an unpaired comparison. `drawn` is as in an `Answer`.
    """

    used: NDArray[np.bool_]
    scores: NDArray[np.float64] | None = None
    groups: NDArray[np.int64] | None = None
    drawn: NDArray[np.float64] | None = None

"""The rank tests, by the rules of R 4.2's `wilcox.test`."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.models.functions import Floats
from manyways.models.model import Evidence
from manyways.models.tests.bootstrap import percentile_limits
from manyways.models.tests.cells import Cells, cells_of, two_groups
from manyways.models.tests.options import DRAWS, Draws, Interval, TwoLevels, Unit
from manyways.models.tests.pairwise import hodges_lehmann, hodges_lehmann_of_draws, ordered
from manyways.tables.table import Note

_EXACT_BELOW = 50
_Z = 1.959963984540054


def wilcoxon(
    frame: pl.DataFrame,
    *,
    outcome: str,
    compare: TwoLevels | None = None,
    paired_by: Unit | None = None,
    against: float = 0.0,
    interval: Interval = "standard",
    draws: Draws = DRAWS,
    note: Note,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Wilcoxon's signed-rank test, of pairs or, without `compare`, of one sample.

    The estimate is Hodges and Lehmann's, the statistic is V, and the effect size is the
    rank-biserial correlation. Differences of 0 are left out of all three, as in R.

    Parameters
    ----------
    outcome
        The column to test.
    compare
        A column and two of its levels, as `{condition: [a, b]}`. The estimate is a − b.
    paired_by
        The column or columns that identify a pair. Its rows are averaged within each level.
    against
        The location under the null hypothesis. It is subtracted from the estimate.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.

    References
    ----------
    .. [1] Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin, 1,
       80–83.
    .. [2] Hodges, J. L., & Lehmann, E. L. (1963). Estimates of location based on rank tests. The
       Annals of Mathematical Statistics, 34(2), 598–611.
    """
    from scipy import stats

    cells = cells_of(frame, outcome, compare, paired_by, note)
    _refuse_constant(cells, outcome)
    every = cells.differences - against
    x = every[every != 0]
    if len(x) < 2:
        raise CannotAnswer("Fewer than 2 differences are other than 0.")
    if zeros := len(every) - len(x):
        note("zero_differences", "Differences of 0 were left out of the signed-rank test.", zeros)
    n, total = len(x), len(x) * (len(x) + 1) // 2
    exact = n < _EXACT_BELOW and not zeros and not _ties(np.abs(x))
    tested = stats.wilcoxon(x, correction=True, method="exact" if exact else "asymptotic")
    statistic = stats.rankdata(np.abs(x))[x > 0].sum()
    row = _row(hodges_lehmann(x), statistic, total, tested.pvalue)
    if interval == "bootstrap":
        row |= percentile_limits(every[:, None], _without_zeros, draws, rng)
    else:
        variance = total * (2 * n + 1) / 12 - _ties(x) / 48
        rank = _signed_rank_quantile(n) if exact else _normal_quantile(total, variance)
        row |= _limits(x, None, rank if np.ptp(x) else 0, total, note)
    return row | {"evidence": Evidence(cells.used)}


def mann_whitney(
    frame: pl.DataFrame,
    *,
    outcome: str,
    compare: TwoLevels,
    paired_by: Unit | None = None,
    against: float = 0.0,
    interval: Interval = "standard",
    draws: Draws = DRAWS,
    note: Note,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """The Mann-Whitney test of two groups.

    The estimate is Hodges and Lehmann's, the statistic is the first group's U, and the effect size
    is the rank-biserial correlation.

    Parameters
    ----------
    outcome
        The column to test.
    compare
        A column and two of its levels, as `{condition: [a, b]}`. The estimate is a − b.
    paired_by
        The column or columns that identify a unit, whose rows are averaged within each level.
        By default, the row. The test does not pair them.
    against
        The shift under the null hypothesis. It is subtracted from the estimate.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.

    References
    ----------
    .. [1] Mann, H. B., & Whitney, D. R. (1947). On a test of whether one of two random variables
       is stochastically larger than the other. The Annals of Mathematical Statistics, 18, 50–60.
    .. [2] Hodges, J. L., & Lehmann, E. L. (1963). Estimates of location based on rank tests. The
       Annals of Mathematical Statistics, 34(2), 598–611.
    """
    from scipy import stats

    cells = two_groups(frame, outcome, compare, paired_by, note)
    _refuse_constant(cells, outcome)
    a, y = cells.sides
    x = a - against
    if not np.ptp(both := np.concatenate([x, y])):
        raise CannotAnswer("All the values are tied.")
    m, n = len(x), len(y)
    exact = max(m, n) < _EXACT_BELOW and not _ties(both)
    tested = stats.mannwhitneyu(x, y, method="exact" if exact else "asymptotic")
    row = _row(hodges_lehmann(x, y), tested.statistic, m * n, tested.pvalue)
    if interval == "bootstrap":
        row |= percentile_limits(cells.means - [against, 0], hodges_lehmann_of_draws, draws, rng)
    else:
        variance = m * n / 12 * (m + n + 1 - (_ties(x) + _ties(y)) / ((m + n) * (m + n - 1)))
        rank = _rank_sum_quantile(m, n) if exact else _normal_quantile(m * n, variance)
        row |= _limits(x, y, rank if np.ptp(x) or np.ptp(y) else 0, m * n, note)
    return row | {"evidence": Evidence(cells.used, groups=cells.groups)}


def _refuse_constant(cells: Cells, outcome: str) -> None:
    if cells.is_rounding(np.nanmax(cells.means) - np.nanmin(cells.means)):
        raise CannotAnswer(f"{outcome} is constant.")


def _row(estimate: float, statistic: float, total: int, p_value: float) -> dict[str, Any]:
    return {
        "effect": "difference",
        "estimate": estimate,
        "statistic": statistic,
        "p_value": p_value,
        "effect_size": 2 * statistic / total - 1,
    }


def _without_zeros(drawn: Floats) -> Floats:
    # A draw of nothing but zeros has no other estimate than 0.
    return np.nan_to_num(hodges_lehmann_of_draws(np.where(drawn == 0, np.nan, drawn)))


def _limits(x: Floats, y: Floats | None, rank: int, total: int, note: Note) -> dict[str, float]:
    """Invert the test: shifted by d, its statistic counts the pairs above d.

    So the limits are pairs, `rank` from each end. Between pairs, only equal values of one sample
    are tied, which gives the variance. R searches for the same points, to within 1e-4.
    """
    if rank < 1:
        note("no_interval", "There are too few distinct values for a 95% interval.", 1)
        return {}
    low, high = ordered(x, y, [rank, total + 1 - rank])
    return {"conf_low": low, "conf_high": high}


def _ties(values: Floats) -> float:
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return float(np.sum(counts**3 - counts))


def _normal_quantile(total: int, variance: float) -> int:
    return math.ceil(total / 2 - 0.5 - _Z * math.sqrt(variance))


@lru_cache
def _signed_rank_quantile(n: int) -> int:
    """The ways to reach each V are the coefficients of Π (1 + qⁱ), for i from 1 to n."""
    ways = np.array([1] + [0] * (n * (n + 1) // 2), object)
    for i in range(1, n + 1):
        ways[i:] = ways[i:] + ways[:-i]
    return _lower_quantile(ways)


@lru_cache
def _rank_sum_quantile(m: int, n: int) -> int:
    """The ways to reach each U are the coefficients of Π (1 − qⁿ⁺ⁱ) / (1 − qⁱ), for i to m."""
    ways = np.array([1] + [0] * (m * n), object)
    for i in range(1, m + 1):
        ways[n + i :] = ways[n + i :] - ways[: -n - i]
        for start in range(i):
            ways[start::i] = np.cumsum(ways[start::i])
    return _lower_quantile(ways)


def _lower_quantile(ways: np.ndarray) -> int:
    """The 2.5% quantile. The counts are Python's integers, since they can pass 2⁶³."""
    return int(np.argmax(40 * np.cumsum(ways) >= ways.sum()))

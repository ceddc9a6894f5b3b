"""The t tests."""

from typing import Any

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.inference.statistics import t_test
from manyways.models.functions import Floats
from manyways.models.model import Evidence
from manyways.models.tests.bootstrap import percentile_limits
from manyways.models.tests.cells import Cells, cells_of, two_groups
from manyways.models.tests.options import DRAWS, Draws, Interval, TwoLevels, Unit
from manyways.tables.table import Note


def one_sample_t(
    frame: pl.DataFrame,
    *,
    outcome: str,
    paired_by: Unit | None = None,
    against: float = 0.0,
    interval: Interval = "standard",
    draws: Draws = DRAWS,
    note: Note,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Test a mean. The effect size is Cohen's dz.

    Parameters
    ----------
    outcome
        The column to test.
    paired_by
        The column or columns that identify a unit, whose rows are averaged. By default, the row.
    against
        The mean under the null hypothesis. It is subtracted from the estimate.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.
    """
    cells = cells_of(frame, outcome, None, paired_by, note)
    return _one_mean(cells, outcome, against, interval, draws, rng)


def paired_t(
    frame: pl.DataFrame,
    *,
    outcome: str,
    compare: TwoLevels,
    paired_by: Unit,
    against: float = 0.0,
    interval: Interval = "standard",
    draws: Draws = DRAWS,
    note: Note,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Test the mean difference within pairs. The effect size is Cohen's dz.

    Parameters
    ----------
    outcome
        The column to test.
    compare
        A column and two of its levels, as `{condition: [a, b]}`. The estimate is a − b.
    paired_by
        The column or columns that identify a pair. Its rows are averaged within each level.
    against
        The difference under the null hypothesis. It is subtracted from the estimate.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.
    """
    cells = cells_of(frame, outcome, compare, paired_by, note)
    return _one_mean(cells, f"The difference in {outcome}", against, interval, draws, rng)


def welch_t(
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
    """Test the difference of two groups' means. The effect size is Cohen's d, by the pooled SD.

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
        The difference under the null hypothesis. It is subtracted from the estimate.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.

    References
    ----------
    .. [1] Welch, B. L. (1947). The generalization of Student's problem when several different
       population variances are involved. Biometrika, 34(1–2), 28–35.
    """
    cells = two_groups(frame, outcome, compare, paired_by, note)
    row = of_groups(cells, outcome, against)
    if interval == "bootstrap":
        row |= percentile_limits(
            cells.means - [against, 0],
            lambda x, y: np.nanmean(x, axis=-1) - np.nanmean(y, axis=-1),
            draws,
            rng,
        )
    return row


def of_groups(cells: Cells, outcome: str, against: float) -> dict[str, Any]:
    """Welch's test of two cells."""
    a, b = cells.sides
    sizes, variances = np.array([len(a), len(b)]), np.array([a.var(ddof=1), b.var(ddof=1)])
    pooled = np.sqrt(np.average(variances, weights=sizes - 1))
    if cells.is_rounding(pooled):
        raise CannotAnswer(f"{outcome} is constant in both groups.")
    parts = variances / sizes
    df = 1 / np.sum((parts / parts.sum()) ** 2 / (sizes - 1))
    row = _row(a.mean() - b.mean() - against, np.sqrt(parts.sum()), df, pooled)
    return row | {"evidence": Evidence(cells.used, _group_scores(cells, against), cells.groups)}


def _one_mean(
    cells: Cells,
    what: str,
    against: float,
    interval: Interval,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    row = of_units(cells, what, against)
    if interval == "bootstrap":
        values = cells.differences - against
        row |= percentile_limits(values[:, None], lambda x: x.mean(axis=-1), draws, rng)
    return row


def of_units(cells: Cells, what: str, against: float) -> dict[str, Any]:
    """The t test of each unit's only cell, or of the difference of its two."""
    values = cells.differences - against
    count, width = cells.means.shape
    if count < 2:
        raise CannotAnswer("Only one unit is left.")
    if cells.is_rounding(spread := cells.differences.std(ddof=1)):
        raise CannotAnswer(f"{what} is constant.")
    row = _row(values.mean(), spread / np.sqrt(count), count - 1, spread)
    share = np.full((count, width), 1 / (count * width))
    return row | {
        "evidence": Evidence(cells.used, cells.over_rows([share * values[:, None], share]))
    }


def _group_scores(cells: Cells, against: float) -> Floats:
    """Those of the least-squares model outcome ~ group, whose one nuisance is the intercept."""
    y = cells.means - [against, 0]
    known = ~np.isnan(y)
    x = known * ([1, 0] - known[:, 0].sum() / known.sum())
    information = np.sum(x**2)
    scores = [x * (y - np.nanmean(y)) / information, x**2 / information]
    return cells.over_rows([*scores, x / np.sqrt(information * known.sum())])


def _row(estimate: float, error: float, df: float, spread: float) -> dict[str, Any]:
    tested = t_test(np.array(estimate), np.array(error), np.array(df))
    return {
        "effect": "difference",
        "estimate": estimate,
        "std_error": error,
        "df": float(df),
        "effect_size": estimate / spread,
        **{key: float(value) for key, value in tested.items()},
    }

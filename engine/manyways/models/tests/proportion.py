"""The exact binomial test."""

from typing import Annotated, Any

import numpy as np
import polars as pl
from annotated_types import Gt, Lt

from manyways.errors import CannotAnswer, DataError
from manyways.inference.settings import Direction
from manyways.models.model import Evidence
from manyways.models.tests.bootstrap import percentile_limits
from manyways.models.tests.cells import cells_of
from manyways.models.tests.options import DRAWS, Draws, Interval, Unit
from manyways.tables.table import Note

_SIDES = {"both": "two-sided", "positive": "greater", "negative": "less"}


def binomial(
    frame: pl.DataFrame,
    *,
    outcome: str,
    paired_by: Unit | None = None,
    against: Annotated[float, Gt(0), Lt(1)] = 0.5,
    direction: Direction = "both",
    interval: Interval = "standard",
    draws: Draws = DRAWS,
    note: Note,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Test a proportion exactly, as R's `binom.test` does.

    The statistic counts successes, the limits are Clopper and Pearson's, and the effect size is
    Cohen's h. The column `z` has the normal approximation, without a continuity correction.

    Parameters
    ----------
    outcome
        A column of 0 and 1, or of true and false.
    paired_by
        The column or columns that identify a unit, whose rows must agree. By default, the row.
    against
        The proportion under the null hypothesis. It is subtracted from the estimate.
    direction
        `positive` or `negative` for a one-sided p-value, which includes the observed count.
    interval
        `bootstrap` replaces the test's own limits with percentiles from resampling whole units.
    draws
        How many resamples `interval: bootstrap` takes.

    References
    ----------
    .. [1] For `interval: standard`: Clopper, C. J., & Pearson, E. S. (1934). The use of confidence
       or fiducial limits illustrated in the case of the binomial. Biometrika, 26(4), 404–413.
    """
    from scipy import stats

    cells = cells_of(frame, outcome, None, paired_by, note)
    given = frame[outcome].cast(pl.Float64).to_numpy()[cells.used]
    if len(others := given[~np.isin(given, (0, 1))]):
        raise DataError(f'"{outcome}" holds {others[0]:g}, where the binomial test needs 0 or 1.')
    if not np.isin(cells.means, (0, 1)).all():
        raise CannotAnswer(f"A unit has both values of {outcome}. Test its mean instead.")
    tested = stats.binomtest(int(cells.means.sum()), len(cells.means), against)
    if interval == "bootstrap":
        limits = percentile_limits(cells.means - against, lambda x: x.mean(axis=-1), draws, rng)
    else:
        low, high = tested.proportion_ci()
        limits = {"conf_low": low - against, "conf_high": high - against}
    return {
        "effect": "difference",
        "estimate": tested.statistic - against,
        "statistic": float(tested.k),
        "p_value": stats.binomtest(tested.k, tested.n, against, _SIDES[direction]).pvalue,
        "z": (tested.statistic - against) * np.sqrt(tested.n / (against * (1 - against))),
        **limits,
        "effect_size": 2 * (np.arcsin(np.sqrt(tested.statistic)) - np.arcsin(np.sqrt(against))),
        "evidence": Evidence(cells.used),
    }

"""Analysis of variance for repeated measures."""

from functools import reduce
from itertools import combinations
from typing import Any, Literal

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer
from manyways.models.functions import Floats
from manyways.models.model import Evidence
from manyways.models.tests.cells import Cells, cells_of
from manyways.models.tests.options import Factors, Unit
from manyways.tables.table import Note

Correction = Literal["greenhouse_geisser", "huynh_feldt", "none"]


def rm_anova(
    frame: pl.DataFrame,
    *,
    outcome: str,
    compare: Factors,
    paired_by: Unit,
    correction: Correction = "greenhouse_geisser",
    note: Note,
) -> list[dict[str, Any]]:
    """An F test of each within-unit factor and interaction, named as `a`, `b` and `a:b`.

    There is no estimate. The effect size is partial eta squared, and `epsilon` is the correction.

    Parameters
    ----------
    outcome
        The column to test.
    compare
        Each factor's column and levels, as `{load: [2, 4, 6], side: [left, right]}`.
    paired_by
        The column or columns that identify a unit. Its rows are averaged within each cell, and
        a unit that lacks a cell is dropped.
    correction
        How both degrees of freedom are scaled down where sphericity fails.

    References
    ----------
    .. [1] For `correction: greenhouse_geisser`: Greenhouse, S. W., & Geisser, S. (1959). On
       methods in the analysis of profile data. Psychometrika, 24(2), 95–112.
    .. [2] For `correction: huynh_feldt`: Huynh, H., & Feldt, L. S. (1976). Estimation of the Box
       correction for degrees of freedom from sample data in randomized block and split-plot
       designs. Journal of Educational Statistics, 1(1), 69–82.
    """
    cells = cells_of(frame, outcome, compare, paired_by, note)
    if len(cells.means) < 2:
        raise CannotAnswer("Only one unit is left.")
    sizes = {name: len(levels) for name, levels in compare.items()}
    terms = [term for order in range(len(sizes)) for term in combinations(sizes, order + 1)]
    return [
        {
            "effect": ":".join(term),
            **_f_test(cells, _contrasts(sizes, term), correction),
            "correction": correction,
            "outcome": outcome,
            "evidence": Evidence(cells.used),
        }
        for term in terms
    ]


def _contrasts(sizes: dict[str, int], term: tuple[str, ...]) -> Floats:
    """Orthonormal rows that contrast the term's factors, and average over the others."""
    from scipy.linalg import helmert

    bases = {name: helmert(size, full=True) for name, size in sizes.items()}
    return reduce(np.kron, [each[1:] if name in term else each[:1] for name, each in bases.items()])


def _f_test(cells: Cells, contrasts: Floats, correction: Correction) -> dict[str, Any]:
    from scipy.special import fdtrc

    scores = cells.means @ contrasts.T
    (n, k), mean = scores.shape, scores.mean(axis=0)
    products = (scores - mean).T @ (scores - mean)
    effect, error = n * mean @ mean, np.trace(products)
    if cells.is_rounding(np.sqrt(error / (k * (n - 1)))):
        return {"status": "skipped", "message": "The term is the same in every unit."}
    epsilon = 1.0 if correction == "none" else 1 / (k * np.sum((products / error) ** 2))
    # With two units, Huynh and Feldt's ratio is 0 / 0.
    if correction == "huynh_feldt" and n > 2:
        above, below = n * k * epsilon - 2, k * (n - 1 - k * epsilon)
        epsilon = above / below if above < below else 1.0
    statistic, df_num, df = effect / error * (n - 1), k * epsilon, k * epsilon * (n - 1)
    return {
        "statistic": statistic,
        "df_num": df_num,
        "df": df,
        "p_value": fdtrc(df_num, df, statistic),
        "effect_size": effect / (effect + error),
        "epsilon": None if correction == "none" else epsilon,
    }

"""A permutation test whose draws a step has made."""

from typing import Any

import numpy as np
import polars as pl

from manyways.errors import CannotAnswer, DataError
from manyways.inference.given import permutation_p
from manyways.inference.settings import Direction
from manyways.models.model import Evidence


def permutation(
    frame: pl.DataFrame,
    *,
    outcome: str,
    draw: str,
    out_of: str | None = None,
    against: float = 0.0,
    direction: Direction = "both",
) -> dict[str, Any]:
    """Compare the outcome in draw 0, which is the observed data, with that in every other draw.

    The statistic is its distance from the draws' mean, in their standard deviations. The column
    `null_mean` has what the estimate is by chance.

    Parameters
    ----------
    outcome
        The column to average within each draw.
    draw
        The column that numbers the draws from 0.
    out_of
        A column of counts. With it, a draw's value is the outcome's sum over this column's sum.
    against
        It is subtracted from the estimate, as 0.5 is from an accuracy. It does not affect the test.
    direction
        `positive` or `negative` for a one-sided p-value. `both` doubles the smaller tail.
    """
    if not frame.height:
        raise CannotAnswer("No rows are left.")
    numbers, values = _numbers(frame, draw), _numbers(frame, outcome)
    weights = _numbers(frame, out_of) if out_of else np.ones(frame.height)
    found, places, rows = np.unique(numbers, return_inverse=True, return_counts=True)
    if not np.array_equal(found, np.arange(len(found))) or len(found) < 2 or np.ptp(rows):
        raise DataError(
            f'"{draw}" must count from 0 without a gap, with the same number of rows in every draw.'
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        drawn = np.bincount(places, values) / np.bincount(places, weights) - against
    if not np.isfinite(drawn).all() or not np.ptp(drawn) > 0:
        raise CannotAnswer("The draws do not vary, or one of them has nothing to count.")
    observed = places == 0
    return {
        "effect": "difference",
        "estimate": drawn[0],
        "statistic": (drawn[0] - drawn.mean()) / drawn.std(),
        "p_value": permutation_p(drawn, direction),
        "null_mean": drawn[1:].mean(),
        "n_obs": int(weights[observed].sum()),
        "evidence": Evidence(observed, drawn=drawn),
    }


def _numbers(frame: pl.DataFrame, name: str) -> np.ndarray:
    if not (frame[name].dtype.is_numeric() or frame[name].dtype == pl.Boolean):
        raise DataError(f'"{name}" must hold numbers.')
    if not np.isfinite(values := frame[name].cast(pl.Float64).to_numpy()).all():
        raise CannotAnswer(f'"{name}" has missing values, so the draws cannot be compared.')
    return values

"""Correct the p-values of all pairs of a factor's levels, and name those pairs."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from manyways.inference.tally import holm

Correction = Literal["bonferroni", "holm", "none"]


def corrected(p_values: Sequence[float], correction: Correction) -> list[float]:
    """A pair that could not be tested is NaN. It still counts, since it was planned."""
    given = np.array(p_values, float)
    found = np.nan_to_num(given, nan=1.0)
    if correction == "holm":
        found = np.array(holm(found.tolist()))
    elif correction == "bonferroni":
        found = np.minimum(found * len(found), 1.0)
    return np.where(np.isnan(given), np.nan, found).tolist()


def pair_name(family: str, level: str, versus: str) -> str:
    """Levels that hold a minus sign are bracketed, so that no two pairs read alike."""
    first, second = (f"({each})" if "-" in each else each for each in (level, versus))
    return f"{family}: {first} - {second}"

"""Tests from estimates that were drawn beforehand. The first draw is the observed one."""

from collections.abc import Sequence

import numpy as np

from manyways.errors import CannotAnswer
from manyways.inference.settings import Direction, Settings
from manyways.inference.tally import Floats, Tally, Tested

_TIE = 1e-9


def permutation_p(drawn: Floats, direction: Direction) -> float:
    slack = _TIE * drawn.std()
    above, below = np.mean(drawn >= drawn[0] - slack), np.mean(drawn <= drawn[0] + slack)
    return float(
        {"positive": above, "negative": below}.get(direction, min(2 * above, 2 * below, 1))
    )


def given_test(universes: Sequence[Floats], settings: Settings) -> Tested:
    """A universe's z is its estimate's distance from the mean of its own draws, in their SDs."""
    if len(set(map(len, universes))) > 1:
        raise CannotAnswer("Its universes have different numbers of draws.")
    estimates = np.column_stack(universes)
    tally = Tally(settings._replace(draws=len(estimates)))
    tally.add((estimates - estimates.mean(axis=0)) / estimates.std(axis=0), estimates)
    return Tested(tally.result(), np.ones(len(universes), dtype=bool), [])

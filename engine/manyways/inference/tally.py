"""The joint tests of a curve, from its universes' z values and estimates in each draw.

`max` gives step-down adjusted p-values (Westfall and Young 1993). The others are those of
Simonsohn, Simmons and Nelson (2020).
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.inference.settings import Settings

Floats = NDArray[np.float64]

TESTS = ("max", "median", "share", "stouffer")
_TIE = 1e-9


class Joint(NamedTuple):
    """`values` and `p_values` follow `TESTS`. `p_adjusted` has one entry for each universe."""

    values: tuple[float, ...]
    p_values: tuple[float, ...]
    p_adjusted: Floats
    draws: int


class Tally:
    """Takes draws a block at a time. The first row of the first block is the observed one."""

    def __init__(self, settings: Settings) -> None:
        self._sign = {"both": 0, "positive": 1, "negative": -1}[settings.direction]
        self._critical = NormalDist().inv_cdf(1 - settings.alpha / 2)
        self._draws = 0

    def add(self, z: Floats, estimates: Floats) -> None:
        """Both have the shape (draws, universes)."""
        size = self._directed(z)
        shares = [
            (sign * z > self._critical).mean(axis=1) for sign in (1, -1) if sign != -self._sign
        ]
        statistics = np.column_stack(
            [
                size.max(axis=1),
                self._directed(_row_medians(estimates)),
                np.max(shares, axis=0),
                self._directed(z.mean(axis=1)),
            ]
        )
        if not self._draws:
            self._observed, self._order = statistics[0], np.argsort(size[0], kind="stable")
            self._own = size[0, self._order]
            self._counts, self._steps = np.zeros(len(TESTS)), np.zeros(z.shape[1])
        self._draws += len(z)
        self._counts += _reaching(statistics, self._observed)
        # Each universe is compared with the largest of those that were no larger than it.
        self._steps += _reaching(np.maximum.accumulate(size[:, self._order], axis=1), self._own)

    def result(self) -> Joint:
        adjusted = np.empty(len(self._order))
        adjusted[self._order] = np.maximum.accumulate(self._steps[::-1])[::-1] / self._draws
        p_values = self._counts / self._draws
        return Joint((*self._observed.tolist(),), (*p_values.tolist(),), adjusted, self._draws)

    def _directed(self, values: Floats) -> Floats:
        return values * self._sign if self._sign else np.abs(values)


def holm(p_values: list[float]) -> list[float]:
    """Holm's (1979) correction for several tests."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(
        np.array(p_values)[order] * np.arange(len(order), 0, -1)
    )
    return np.minimum(adjusted, 1.0).tolist()


def _row_medians(values: Floats) -> Floats:
    # NumPy's sort is vectorised, and beats the two selections that `median` makes.
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _reaching(drawn: Floats, observed: Floats) -> NDArray[np.int64]:
    return np.count_nonzero(drawn >= observed - _TIE * np.abs(observed), axis=0)

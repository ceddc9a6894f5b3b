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
BAND = (2.5, 50.0, 97.5)
_TIE = 1e-9
# The band is smooth, so these bound its memory at no visible cost. Other ranks are interpolated.
_BAND_RANKS, _BAND_DRAWS = 1200, 10_000


class Joint(NamedTuple):
    """`values` and `p_values` follow `TESTS`, and are NaN where the universes give no such number.

    `p_adjusted` has an entry for each universe. `band` has a row for each of `BAND`'s percentiles,
    and a column for each rank among the estimates.
    """

    values: tuple[float, ...]
    p_values: tuple[float, ...]
    p_adjusted: Floats
    draws: int
    band: Floats


class Tested(NamedTuple):
    """`joint` is over the universes that were `included`. `robust_errors` are for all of them."""

    joint: Joint
    included: NDArray[np.bool_]
    remarks: list[tuple[str, str, int]]
    robust_errors: Floats | None = None
    is_exact: bool = False


class Tally:
    """Takes draws a block at a time. The first row of the first block is the observed one."""

    def __init__(self, settings: Settings) -> None:
        self._sign = {"both": 0, "positive": 1, "negative": -1}[settings.direction]
        self._critical = NormalDist().inv_cdf(1 - settings.alpha / 2)
        self._draws, self._kept = 0, min(settings.draws, _BAND_DRAWS)

    def add(self, z: Floats, estimates: Floats) -> None:
        """Both have the shape (draws, universes). A universe with NaN sits that draw out."""
        size, ordered = self._directed(z), np.sort(estimates, axis=1)
        absent = np.isnan(z)
        answers = z.shape[1] - np.count_nonzero(absent, axis=1)
        signs = [sign for sign in (1, -1) if sign != -self._sign]
        most = np.max([np.count_nonzero(s * z > self._critical, axis=1) for s in signs], axis=0)
        with np.errstate(invalid="ignore"):
            statistics = np.column_stack(
                [
                    np.fmax.reduce(size, axis=1),
                    self._directed(_quantiles(ordered, np.array([0.5]))[:, 0]),
                    most / answers,
                    self._directed(z.sum(axis=1, where=~absent) / answers),
                ]
            )
        if not self._draws:
            self._start(statistics[0], size[0], ordered[0])
        if (room := self._kept - self._draws) > 0:
            ranked = _quantiles(ordered[:room], self._shares)
            self._ranked[:, self._draws : self._draws + len(ranked)] = ranked.T
        self._draws += len(z)
        self._counts += _reaching(statistics, self._observed)
        # Each universe is compared with the largest of those that were no larger than it.
        self._steps += _reaching(np.fmax.accumulate(size[:, self._order], axis=1), self._own)

    def result(self) -> Joint:
        adjusted = np.full(self._universes, np.nan)
        adjusted[self._order] = np.maximum.accumulate(self._steps[::-1])[::-1] / self._draws
        p_values = np.where(np.isnan(self._observed), np.nan, self._counts / self._draws)
        band = np.empty((len(BAND), self._ranks))
        if self._ranks:
            ranked = self._ranked[:, : self._draws]
            ranked.sort(axis=1)
            shares = np.linspace(0, 1, self._ranks)
            for row, at_kept in zip(band, _quantiles(ranked, np.array(BAND) / 100).T, strict=True):
                row[:] = np.interp(shares, self._shares, at_kept)
        return Joint(
            (*self._observed.tolist(),), (*p_values.tolist(),), adjusted, self._draws, band
        )

    def _start(self, statistics: Floats, size: Floats, ordered: Floats) -> None:
        self._observed, self._universes = statistics, len(size)
        self._order = np.argsort(size, kind="stable")[: np.count_nonzero(~np.isnan(size))]
        self._own = size[self._order]
        self._counts, self._steps = np.zeros(len(TESTS)), np.zeros(len(self._order))
        self._ranks = int(np.count_nonzero(~np.isnan(ordered)))
        ranks = np.arange(self._ranks)
        if self._ranks > _BAND_RANKS:
            # Closer together towards the ends, where the band bends.
            turns = np.cos(np.linspace(np.pi, 0, _BAND_RANKS))
            ranks = np.unique(np.round((turns + 1) / 2 * (self._ranks - 1)))
        self._shares = ranks / max(self._ranks - 1, 1)
        self._ranked = np.empty((len(ranks), self._kept))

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


def _quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Of each sorted row, passing over the NaN at its end."""
    if not np.isnan(ordered[:, -1]).any():
        at = shares * (ordered.shape[1] - 1)
        if len(at) == ordered.shape[1] and np.allclose(at, np.arange(len(at))):
            return ordered
        below, above = ordered[:, np.floor(at).astype(int)], ordered[:, np.ceil(at).astype(int)]
    else:
        at = shares * np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)[:, None]
        below = np.take_along_axis(ordered, np.floor(at).astype(int), axis=1)
        above = np.take_along_axis(ordered, np.ceil(at).astype(int), axis=1)
    return below + (at % 1) * (above - below)


def _reaching(drawn: Floats, observed: Floats) -> NDArray[np.int64]:
    """A draw with no value counts against the effect."""
    return np.count_nonzero(~(drawn < observed - _TIE * np.abs(observed)), axis=0)

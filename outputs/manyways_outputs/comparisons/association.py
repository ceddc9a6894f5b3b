"""How two columns go together: between independent points, or within subjects."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, stdtrit


class Association(NamedTuple):
    """A line of this `slope` through the `centre`. It is `within` units that have several points.

    `error` is the slope's standard error, and `residual` the SD about the line.
    """

    within: bool
    n: int
    df: int
    r: float
    p: float
    centre: tuple[float, float]
    slope: float
    error: float
    residual: float

    def at(self, x: np.ndarray) -> np.ndarray:
        return self.centre[1] + self.slope * (x - self.centre[0])

    def half_band(self, x: np.ndarray) -> np.ndarray:
        """Of the line's pointwise 95% confidence band, for independent points."""
        spread = np.hypot(self.residual / np.sqrt(self.n), self.error * (x - self.centre[0]))
        return stdtrit(self.df, 0.975) * spread


def association(x: np.ndarray, y: np.ndarray, units: np.ndarray) -> Association | None:
    """Pearson's r, or where a unit recurs, the repeated-measures correlation.

    That is the r of what is left once each unit's means are taken out, on n − units − 1 df. There
    is none without a degree of freedom, or where a column does not vary.
    """
    _, codes, counts = np.unique(units, return_inverse=True, return_counts=True)
    within = len(counts) < len(x)
    if not within:
        codes, counts = np.zeros(len(x), int), np.array([len(x)])
    if (df := len(x) - len(counts) - 1) < 1:
        return None
    dx, dy = (v - (np.bincount(codes, v) / counts)[codes] for v in (x, y))
    if any(np.abs(d).max() <= 1e-12 * np.abs(v).max() for d, v in ((dx, x), (dy, y))):
        return None
    lengths = np.linalg.norm(dx), np.linalg.norm(dy)
    r = float(np.clip((dx / lengths[0]) @ (dy / lengths[1]), -1, 1))
    residual = float(lengths[1] * np.sqrt((1 - r * r) / df))
    return Association(
        within,
        len(x),
        df,
        r,
        float(betainc(df / 2, 0.5, 1 - r * r)),
        (float(x.mean()), float(y.mean())),
        float(r * lengths[1] / lengths[0]),
        float(residual / lengths[0]),
        residual,
    )

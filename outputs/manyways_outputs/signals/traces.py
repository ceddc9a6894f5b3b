"""The mean and error band of each trace."""

import numpy as np
import polars as pl
from scipy.special import stdtrit

from manyways_outputs.signals.table import over_clusters, within_clusters

KEYS = ("panel", "color", "dash", "x")


def traces_of(rows: pl.DataFrame, band: str) -> pl.DataFrame:
    """For `KEYS`: the mean `value` of `n` clusters, and the band's `half`, from `in_band`."""
    means = within_clusters(rows, KEYS)
    points = over_clusters(means, KEYS).with_columns(in_band="n")
    if band == "within":
        points = points.drop("sd", "in_band").join(
            _within(means.drop_nulls("value")), KEYS, "left", maintain_order="left"
        )
    counts = points["in_band"].fill_null(0).to_numpy().astype(float)
    counts[counts < 2] = np.nan
    half = points["sd"].to_numpy() / np.sqrt(counts)
    if band in ("ci", "within"):
        sizes, which = np.unique(counts, return_inverse=True)
        half = half * stdtrit(sizes - 1, 0.975)[which]
    return points.with_columns(
        half=pl.Series(half * (np.nan if band == "none" else 1), nan_to_null=True)
    )


def _within(means: pl.DataFrame) -> pl.DataFrame:
    """The spread about each cluster's own mean over a panel's traces, with Morey's correction.

    A cluster that lacks a trace has no comparable mean, and so takes no part.
    """
    count = pl.struct("color", "dash").n_unique().over("panel", "x")
    own = ("panel", "x", "cluster")
    complete = means.with_columns(k=count).filter(
        pl.len().over(own) == pl.col("k"), pl.col("k") > 1
    )
    k, value = pl.col("k"), pl.col("value")
    normed = complete.with_columns((value - value.mean().over(own)) * (k / (k - 1)).sqrt())
    return normed.group_by(KEYS).agg(sd=value.std(), in_band=pl.len())


def runs_of(is_kept: np.ndarray, holes: np.ndarray) -> list[np.ndarray]:
    """The indices of each stretch of kept samples without a hole between them."""
    kept = np.flatnonzero(is_kept)
    breaks = (np.diff(kept) > 1) | holes[kept[:-1]]
    return np.split(kept, np.flatnonzero(breaks) + 1) if len(kept) else []


def clipped(points: np.ndarray, top: float, bottom: float) -> list[np.ndarray]:
    """The pieces of a line between two heights. It leaves them, and does not run along an edge."""
    top, bottom = top - 1e-6, bottom + 1e-6
    for edge in (top, bottom):
        above = points[:, 1] - edge
        at = np.flatnonzero(above[:-1] * above[1:] < 0)
        share = above[at] / (above[at] - above[at + 1])
        x = points[at, 0] + share * (points[at + 1, 0] - points[at, 0])
        points = np.insert(points, at + 1, np.column_stack([x, np.full(len(x), edge)]), axis=0)
    is_kept = (top <= points[:, 1]) & (points[:, 1] <= bottom)
    return [points[run] for run in runs_of(is_kept, np.zeros(len(points), bool))]

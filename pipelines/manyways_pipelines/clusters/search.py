"""Find clusters with MNE, and rank their masses among the largest of each relabelling."""

from typing import NamedTuple

import numpy as np
from mne.stats import combine_adjacency

# MNE's public tests cannot swap labels within units, or take many draws' statistics at once.
from mne.stats.cluster_level import _get_labels_st
from scipy import sparse

from manyways_pipelines.clusters.designs import Design

_SCORES = 2**23  # Held at once: enough for an efficient matrix product.
_POINTS = 2**19  # Clustered at once: enough to hide the cost of a call.
_TIE = 1e-9  # Equal masses differ by less than this share, through rounding.


class Found(NamedTuple):
    """`cluster` numbers each point's cluster from the largest mass down, and is 0 outside.

    `p` has a value for each cluster, and can be no less than `least_p`.
    """

    statistic: np.ndarray
    cluster: np.ndarray
    p: np.ndarray
    draws: int
    least_p: float


def search(
    design: Design,
    neighbours: np.ndarray,
    shape: tuple[int, ...],
    *,
    threshold: float,
    tail: int,
    draws: int,
    rng: np.random.Generator,
) -> Found:
    """Test points that run over (times, channels, frequencies). `tail` is 1, -1, or 0 for both."""
    # MNE joins successive times by itself, so the graph covers only one of them.
    graph = sparse.triu(combine_adjacency(sparse.coo_array(neighbours), shape[2]), 1, format="csr")
    critical = design.critical_score(threshold, two_sided=tail == 0)
    finder = _Finder(design, graph, critical, (tail,) if tail else (1, -1))
    observed = design.scores(design.labels[None])
    _, points, labels, masses = finder.clusters(observed)
    order = np.argsort(-masses, kind="stable")
    numbers = np.zeros(observed.size, np.int64)
    numbers[points] = np.argsort(order)[labels] + 1

    others = design.every()[1:] if design.count <= draws else design.drawn(draws, rng)
    largest = [masses.max(initial=0, keepdims=True)]
    if len(masses):
        for batch in _batches(others, _SCORES // (design.df[0] * max(design.rows.shape))):
            largest += map(finder.largest, _batches(design.scores(batch), _POINTS // observed.size))
    smaller = np.searchsorted(np.sort(np.concatenate(largest)), masses[order] * (1 - _TIE))
    statistic = np.where(design.testable, design.statistic(observed[0]), np.nan)
    total = len(others) + 1
    return Found(statistic, numbers, (total - smaller) / total, min(design.count, draws), 1 / total)


class _Finder(NamedTuple):
    design: Design
    graph: sparse.csr_array
    critical: float
    signs: tuple[int, ...]

    def clusters(self, scores: np.ndarray) -> tuple[np.ndarray, ...]:
        """The map, position and cluster of each point that passes; then each cluster's mass."""
        maps, size = scores.shape
        # The maps of each sign lie end to end in time, with an empty time to keep them apart.
        passes = np.zeros((maps, len(self.signs), size + self.graph.shape[0]), bool)
        for side, sign in enumerate(self.signs):
            beyond = np.greater if sign > 0 else np.less
            beyond(scores, sign * self.critical, out=passes[:, side, :size])
        active, labels = _get_labels_st(passes.ravel(), self.graph, 1)
        labels = active if labels is None else labels
        row, _, point = np.unravel_index(active, passes.shape)
        statistic = self.design.statistic(np.abs(scores[row, point]))
        return row, point, labels, np.bincount(labels, statistic).astype(float)

    def largest(self, scores: np.ndarray) -> np.ndarray:
        row, _, labels, masses = self.clusters(scores)
        largest = np.zeros(len(scores))
        np.maximum.at(largest, row, masses[labels])
        return largest


def _batches(array: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(array, range(max(size, 1), len(array), max(size, 1)))

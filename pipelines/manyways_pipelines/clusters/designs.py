"""t and F statistics under many relabellings at once.

Each design scales its data so that the sum of squares that no relabelling changes is 1. A
relabelling is then a few orthonormal contrasts, the share of variance that it explains is the sum
of their squared scores, and many relabellings are one matrix product.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import combinations, permutations, product

import numpy as np
from scipy import linalg, stats

_ROUNDING = 1e-12
_UNEVEN = 1.5  # A ratio of variances.
_EVIDENT = 0.01


class Design(ABC):
    """`rows` has a column for each point, which is 0 where the point is not `testable`.

    `count` is the number of relabellings that an exact test needs.
    """

    count: int

    def __init__(
        self, rows: np.ndarray, raw: np.ndarray, labels: np.ndarray, df: tuple[int, int]
    ) -> None:
        self.labels, self.df = labels, df
        total = np.einsum("ij,ij->j", rows, rows)
        explained = ((self.contrasts(labels[None])[0] @ rows) ** 2).sum(axis=0)
        floor = _ROUNDING * total + _ROUNDING**2 * np.einsum("ij,ij->j", raw, raw)
        self.testable = total - explained > floor
        self.rows = rows / np.sqrt(np.where(self.testable, total, 1))
        self.rows[:, ~self.testable] = 0

    @abstractmethod
    def contrasts(self, labels: np.ndarray) -> np.ndarray:
        """Weights of the shape (relabellings, first degrees of freedom, rows)."""

    @abstractmethod
    def every(self) -> np.ndarray:
        """All `count` relabellings, of which the observed one is the first."""

    @abstractmethod
    def is_uneven(self) -> bool:
        """Whether the levels' noise clearly differs, so that they are not exchangeable."""

    def drawn(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        return rng.permuted(np.broadcast_to(self.labels, (draws, *self.labels.shape)), axis=-1)

    @property
    def is_t(self) -> bool:
        return self.df[0] == 1

    @property
    def name(self) -> str:
        return f"t({self.df[1]})" if self.is_t else f"F({self.df[0]}, {self.df[1]})"

    def scores(self, labels: np.ndarray) -> np.ndarray:
        """A map for each relabelling that rises with the statistic: r for t, and R² for F."""
        weights = self.contrasts(labels)
        scores = weights.reshape(-1, len(self.rows)) @ self.rows
        if self.is_t:
            return scores
        scores = scores.reshape(*weights.shape[:2], -1)
        return np.einsum("dcp,dcp->dp", scores, scores)

    def statistic(self, scores: np.ndarray) -> np.ndarray:
        unexplained = np.maximum(1 - (scores**2 if self.is_t else scores), _ROUNDING)
        ratio = self.df[1] / self.df[0] / unexplained
        return scores * (np.sqrt(ratio) if self.is_t else ratio)

    def critical_score(self, p: float, two_sided: bool) -> float:
        first, second = self.df
        if not self.is_t:
            return float(stats.beta.isf(p, first / 2, second / 2))
        t = stats.t.isf(p / 2 if two_sided else p, second)
        return float(t / math.sqrt(t**2 + second))


class Within(Design):
    """Levels swap within each unit. With one level, each unit's sign flips.

    An `unsigned` statistic is the same if all units swap alike, so the first need not swap.
    """

    def __init__(self, cells: np.ndarray, unsigned: bool) -> None:
        n, levels, points = cells.shape
        # Flipping a sign is swapping the value with a second level of zeros.
        size = max(levels, 2)
        self._basis, self._fixed = linalg.helmert(size), int(unsigned)
        self.count = math.factorial(size) ** (n - self._fixed)
        rows = (self._basis[:, :levels] @ cells).reshape(-1, points)
        labels, df = np.tile(np.arange(size), (n, 1)), (size - 1, (size - 1) * (n - 1))
        super().__init__(rows, cells.reshape(-1, points), labels, df)

    def contrasts(self, labels: np.ndarray) -> np.ndarray:
        turned = np.einsum("cdul,jl->dcuj", self._basis[:, labels], self._basis)
        return turned.reshape(*turned.shape[:2], -1) / math.sqrt(labels.shape[1])

    def every(self) -> np.ndarray:
        own = self.labels.tolist()
        free = (permutations(levels) for levels in own[self._fixed :])
        return np.array([[*own[: self._fixed], *orders] for orders in product(*free)])

    def is_uneven(self) -> bool:
        """Judged by each unit's squared residuals in the differences of each pair of levels."""
        if self.is_t:
            return False
        residuals = self.rows.reshape(len(self.labels), self.df[0], -1)
        residuals = residuals - residuals.mean(axis=0)
        pairs = np.array([a - b for a, b in combinations(self._basis.T, 2)])
        squares = np.einsum("pi,uij,pj->pu", pairs, residuals @ residuals.mT, pairs)
        means = squares.mean(axis=1)
        if means.max() <= _UNEVEN * means.min():
            return False
        return stats.friedmanchisquare(*squares).pvalue < _EVIDENT


class Between(Design):
    """Units swap between groups, which keep their sizes."""

    def __init__(self, groups: list[np.ndarray]) -> None:
        self._sizes = sizes = [len(group) for group in groups]
        self.count = math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))
        # Orthonormal once each group's weight is repeated for its units.
        roots = np.sqrt(sizes)
        basis = linalg.null_space(roots[None]).T / roots
        self._basis = basis if basis[0, 0] > 0 else -basis
        raw, labels = np.concatenate(groups), np.repeat(np.arange(len(sizes)), sizes)
        df = (len(sizes) - 1, sum(sizes) - len(sizes))
        super().__init__(raw - raw.mean(axis=0), raw, labels, df)

    def contrasts(self, labels: np.ndarray) -> np.ndarray:
        return self._basis[:, labels].swapaxes(0, 1)

    def every(self) -> np.ndarray:
        orders = [*_divisions(tuple(range(len(self.labels))), self._sizes)]
        return self.labels[np.argsort(orders, axis=1)]

    def is_uneven(self) -> bool:
        groups = np.split(self.rows, np.cumsum(self._sizes)[:-1])
        squares = [((g - g.mean(axis=0)) ** 2).sum(axis=1) * len(g) / (len(g) - 1) for g in groups]
        means = [own.mean() for own in squares]
        return max(means) > _UNEVEN * min(means) and stats.kruskal(*squares).pvalue < _EVIDENT


def _divisions(units: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Each way to fill the groups, as the first group's units, then the second's, and so on."""
    if len(sizes) == 1:
        yield units
        return
    for chosen in combinations(units, sizes[0]):
        rest = tuple(unit for unit in units if unit not in chosen)
        yield from (chosen + others for others in _divisions(rest, sizes[1:]))

"""The random part of a design: its grouping factors, and their columns of Z."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from manyways.errors import CannotAnswer
from manyways.models import matrix
from manyways.models.formula import Predictors
from manyways.models.functions import Floats, Variable
from manyways.models.kernels.blocks import Ints, orthonormalise
from manyways.models.model import Coding
from manyways.models.syntax import Node
from manyways.tables.table import Table

ALIASED_BELOW = 1e-7


class Factor(NamedTuple):
    """A grouping factor on the kept rows, with the columns of each random term on it."""

    group: tuple[str, ...]
    codes: Ints
    levels: int
    terms: list[list[tuple[matrix.Part, ...]]]

    @property
    def width(self) -> int:
        return sum(map(len, self.terms))


class RandomColumns(NamedTuple):
    z: Floats
    transform: Floats
    theta_at: Ints
    components: list[tuple[str, str | None, str | None]]
    component_at: tuple[list[int], list[int]]


def compact(codes: np.ndarray) -> tuple[Ints, Ints]:
    """Number the codes that occur from 0, in order. Also gives those codes."""
    if codes.max() > 4 * len(codes):
        used, renumbered = np.unique(codes, return_inverse=True)
        return renumbered, used
    present = np.bincount(codes) > 0
    return (np.cumsum(present) - 1)[codes], np.flatnonzero(present)


def grouping_factors(
    table: Table,
    predictors: Predictors,
    variables: Mapping[Node, Variable],
    codings: Mapping[Node, Coding],
    kept: Ints,
) -> list[Factor]:
    """The factors, the one with the most random effects first. Refuses what lme4 refuses."""
    factors = []
    for group in predictors.groups:
        name, n = ":".join(group), len(kept)
        codes, count = np.zeros(n, np.int64), 1
        for column in group:
            levels = table.column(column).levels
            codes, used = compact(codes * len(levels.labels) + levels.codes[kept])
            count = len(used)
        layouts = (
            matrix.layout(t.effects, variables, codings)
            for t in predictors.random
            if t.group == group
        )
        terms = [columns for columns in layouts if columns]
        if count < 2:
            raise CannotAnswer(f'The grouping factor "{name}" has only one level.')
        if count == n:
            raise CannotAnswer(f'There is one row for each level of "{name}".')
        if not terms:
            raise CannotAnswer(f'The random effects of "{name}" are of a factor with one level.')
        if (effects := count * max(map(len, terms))) >= n:
            raise CannotAnswer(f'"{name}" has {effects} random effects, but there are {n} rows.')
        factors.append(Factor(group, codes, count, terms))
    return sorted(factors, key=lambda factor: -factor.levels * factor.width)


def random_columns(
    factors: list[Factor], variables: Mapping[Node, Variable], n: int, roots: Floats | None
) -> RandomColumns:
    """Z, with each term's columns made orthogonal and of mean square 1.

    That leaves the model as it is, since a term's covariance matrix is free, and makes the fit
    indifferent to the predictors' units and origins. `roots` are those of the rows' weights.
    """
    width = sum(factor.width for factor in factors)
    z, transform = np.empty((width, n)), np.zeros((width, width))
    theta_at: list[tuple[int, int]] = []
    components: list[tuple[str, str | None, str | None]] = []
    down, across = [], []
    at = 0
    for factor in factors:
        for columns in factor.terms:
            block = slice(at, at + len(columns))
            z[block] = matrix.fill(columns, variables, n)
            if roots is not None:
                z[block] *= roots
            transform[block, block], kept = orthonormalise(z[block], ALIASED_BELOW)
            free = (at + np.flatnonzero(kept)).tolist()
            theta_at += [(a, b) for b in free for a in free if a >= b]
            names = [matrix.name_of(column) for column in columns]
            pairs = [(a, b) for a in range(len(names)) for b in range(a, len(names))]
            for a, b in sorted(pairs, key=lambda pair: pair[0] != pair[1]):
                components.append((":".join(factor.group), names[a], names[b] if b > a else None))
                down.append(at + a)
                across.append(at + b)
            at += len(columns)
    z *= np.sqrt(n)
    positions = np.array(theta_at, np.int64).reshape(-1, 2)
    return RandomColumns(z, transform * np.sqrt(n), positions, components, (down, across))

"""Model matrices with R's columns, in R's order and under R's names."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from manyways.models.formula import Terms
from manyways.models.functions import Floats, Variable
from manyways.models.syntax import Node
from manyways.tables.column import Levels

INTERCEPT = "(Intercept)"


class Part(NamedTuple):
    """One variable's share in a column: its name there, and its level or column."""

    name: str
    variable: Node
    position: int


def layout(terms: Terms, variables: Mapping[Node, Variable]) -> list[tuple[Part, ...]]:
    """The columns of the matrix, each a product of parts. The intercept has none."""
    columns: list[tuple[Part, ...]] = [()] if terms.intercept else []
    needs_full_factor = not terms.intercept
    for index, term in enumerate(terms.terms):
        choices = []
        for node in term:
            variable = variables[node]
            if isinstance(variable, Levels):
                # A factor drops its reference level only if an earlier term spans the rest.
                rest = set(term) - {node}
                spanned = not rest or any(rest <= set(t) for t in terms.terms[:index])
                first = int(spanned and not needs_full_factor)
                needs_full_factor = False
                suffixes = list(enumerate(variable.labels))[first:]
            else:
                suffixes = list(enumerate(variable.suffixes))
            choices.append([Part(f"{node}{suffix}", node, at) for at, suffix in suffixes])
        columns += [parts[::-1] for parts in product(*choices[::-1])]
    return columns


def name_of(column: tuple[Part, ...]) -> str:
    return ":".join(part.name for part in column) or INTERCEPT


def fill(columns: list[tuple[Part, ...]], variables: Mapping[Node, Variable], n: int) -> Floats:
    """The matrix, transposed: shape (columns, rows)."""
    matrix = np.ones((len(columns), n))
    for row, parts in zip(matrix, columns, strict=True):
        for _, node, position in parts:
            variable = variables[node]
            is_factor = isinstance(variable, Levels)
            row *= variable[0] == position if is_factor else variable[0][position]
    return matrix

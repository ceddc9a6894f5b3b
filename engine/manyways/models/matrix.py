"""Model matrices with R's columns, in R's order and under R's names."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from manyways.errors import CannotAnswer, SpecError
from manyways.models.formula import Terms
from manyways.models.functions import Floats, Variable, bare_name
from manyways.models.model import Coding
from manyways.models.syntax import Node
from manyways.tables.column import Levels

INTERCEPT = "(Intercept)"
_MOST_COLUMNS = 5000
_MOST_POLYNOMIAL_LEVELS = 20


class Part(NamedTuple):
    """One variable's share in a column: its name there, and its level or column.

    Unless a factor is coded by treatment, `values` has the column's value at each level.
    """

    name: str
    variable: Node
    position: int
    values: tuple[float, ...] = ()


def layout(
    terms: Terms, variables: Mapping[Node, Variable], codings: Mapping[Node, Coding]
) -> list[tuple[Part, ...]]:
    """The columns of the matrix, each a product of parts. The intercept has none."""
    columns: list[tuple[Part, ...]] = [()] if terms.intercept else []
    needs_full_factor = not terms.intercept
    for index, term in enumerate(terms.terms):
        choices = []
        for node in term:
            variable = variables[node]
            if not isinstance(variable, Levels):
                choices.append([Part(f"{node}{s}", node, i) for i, s in enumerate(variable[1])])
                continue
            # A factor gives up a column only if an earlier term spans the rest.
            rest = set(term) - {node}
            spanned = not rest or any(rest <= set(t) for t in terms.terms[:index])
            coding = codings.get(node, "treatment") if spanned and not needs_full_factor else None
            needs_full_factor = False
            choices.append(_coded(node, variable.labels, coding))
        if (count := len(columns) + prod(map(len, choices))) > _MOST_COLUMNS:
            raise CannotAnswer(
                f'With "{":".join(map(str, term))}" the model has {count:,} coefficients, and the '
                f"limit is {_MOST_COLUMNS:,}. Should that be a number, or a random term?"
            )
        columns += [parts[::-1] for parts in product(*choices[::-1])]
    return columns


def codings_of(nodes: Iterable[Node], contrasts: Mapping[str, Coding]) -> dict[Node, Coding]:
    """The coding of each variable that is a column named in `contrasts`, or `factor()` of one."""
    return {node: contrasts[name] for node in nodes if (name := bare_name(node)) in contrasts}


def name_of(column: tuple[Part, ...]) -> str:
    return ":".join(part.name for part in column) or INTERCEPT


def fill(columns: list[tuple[Part, ...]], variables: Mapping[Node, Variable], n: int) -> Floats:
    """The matrix, transposed: shape (columns, rows)."""
    matrix = np.ones((len(columns), n))
    for row, parts in zip(matrix, columns, strict=True):
        for _, node, position, values in parts:
            variable = variables[node]
            if not isinstance(variable, Levels):
                row *= variable.values[position]
            else:
                row *= np.take(values, variable.codes) if values else variable.codes == position
    return matrix


def _coded(node: Node, labels: list[str], coding: Coding | None) -> list[Part]:
    """As R's contr.treatment, contr.sum and contr.poly. With none, each level has a column."""
    count = len(labels)
    if coding is None or coding == "treatment":
        return [Part(f"{node}{x}", node, at) for at, x in enumerate(labels)][bool(coding) :]
    if coding == "sum":
        values = np.eye(count)[:-1] - np.eye(count)[-1]
        suffixes = [str(number) for number in range(1, count)]
    else:
        if count > _MOST_POLYNOMIAL_LEVELS:
            raise SpecError(f"{node} has {count} levels, too many for polynomial contrasts.")
        basis, triangle = np.linalg.qr(np.vander(np.linspace(-1, 1, count), increasing=True))
        values = (basis * np.sign(np.diag(triangle)))[:, 1:].T
        suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count))][: count - 1]
    return [Part(f"{node}{s}", node, at, tuple(values[at])) for at, s in enumerate(suffixes)]

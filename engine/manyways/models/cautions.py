"""The designs in which a joint test over clusters can reject too often."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from manyways.inference.groups import unequal_groups
from manyways.models.functions import Variable
from manyways.models.grouping import Factor
from manyways.models.kernels.blocks import Ints
from manyways.models.syntax import Node
from manyways.tables.column import Levels
from manyways.tables.units import is_within, one_each

if TYPE_CHECKING:
    from manyways.models.design import Design

Caution = tuple[str, str]


def cautions_for(asked: list[set[Node]], design: "Design") -> tuple[Caution, ...]:
    """`asked` has the variables of each coefficient in an effect."""
    nodes = [node for node in design.variables if any(node in column for column in asked)]
    found: list[Caution] = []
    for node in nodes:
        values = _values(design.variables[node])
        if (sizes := _group_sizes(design.variables[node], values, design.clusters)) is not None:
            found += unequal_groups(str(node), sizes)
    for factor in other_factors(design):
        slopes = [{p.variable for p in column} for term in factor.terms for column in term]
        if any(is_within(factor.codes, _values(design.variables[node])) for node in nodes):
            found.append(_between(factor))
        elif any(column in slopes for column in asked):
            found.append(varying(factor))
    return tuple(found)


def other_factors(design: "Design") -> Iterator[Factor]:
    """The grouping factors whose levels reach across clusters."""
    if design.has_clusters:
        yield from (f for f in design.factors if not is_within(f.codes, design.clusters))


def varying(factor: Factor) -> Caution:
    name = ":".join(factor.group)
    return (
        "crossed_factor",
        f"The effect varies with {name}, but the joint test generalises over the cluster alone. "
        f"It holds for these levels of {name}, and rejects too often for new ones.",
    )


def _between(factor: Factor) -> Caution:
    name = ":".join(factor.group)
    return (
        "crossed_factor",
        f"The effect lies between the levels of {name}, so flipping the clusters' signs has "
        f"almost no power to find it. Name {name} as the `cluster`.",
    )


def _group_sizes(variable: Variable, values: np.ndarray, clusters: Ints) -> np.ndarray | None:
    """The clusters at each level of a factor, or of a number with two values, that is between."""
    if not is_within(clusters, values):
        return None
    each = one_each(clusters, values)
    if not isinstance(variable, Levels) and not np.isin(each, (each.min(), each.max())).all():
        return None
    return np.unique(each, return_counts=True)[1]


def _values(variable: Variable) -> np.ndarray:
    return variable.codes if isinstance(variable, Levels) else variable.values[0]

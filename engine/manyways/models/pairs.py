"""`pairs(condition)`: every difference of two estimated marginal means, as emmeans gives them.

A spec's `pairs(condition)` becomes one effect for each pair: `pairs(condition)[1]`, and so on.
"""

import re
from collections import Counter
from functools import lru_cache
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np

from manyways.errors import CannotAnswer, SpecError, suggest
from manyways.inference.statistics import t_test
from manyways.models.corrections import Correction, corrected
from manyways.models.formula import terms_in
from manyways.models.functions import Floats, Variable, bare_name
from manyways.models.matrix import Part, name_of
from manyways.models.model import Fit
from manyways.models.syntax import Node
from manyways.tables.column import Levels

if TYPE_CHECKING:
    from manyways.models.design import Design
    from manyways.models.problem import Problem

_CALL = re.compile(r"\s*pairs\((.*?)(?:,\s*(\w+)\s*)?\)\s*(?:\[(\d{1,6})\])?\s*", re.DOTALL)
_USAGE = "must name one factor, and may name a correction: pairs(condition, holm)."


class Pairs(NamedTuple):
    """`number` picks one of the pairs, from 1."""

    factor: Node
    correction: Correction
    number: int | None


class Family(NamedTuple):
    """All the pairs of the declared levels, each with its row of the estimates if it has one."""

    levels: list[tuple[str, str]]
    rows: list[int | None]


@lru_cache(maxsize=1024)
def parse(text: str) -> Pairs | None:
    if (match := _CALL.fullmatch(text)) is None:
        return None
    try:
        terms = terms_in(match[1])
    except SpecError:
        terms = ()
    if len(terms) != 1 or len(terms[0]) != 1 or not bare_name(terms[0][0]):
        raise SpecError(f'The effect "{text}" {_USAGE}')
    correction: Any = match[2] or "bonferroni"
    if correction not in (valid := get_args(Correction)):
        raise SpecError(f'The correction "{correction}" is unknown. {suggest(correction, valid)}')
    return Pairs(terms[0][0], correction, int(match[3]) if match[3] else None)


def levels_of(factor: Node, design: "Design") -> list[tuple[str, str]]:
    return list(combinations(design.listed[factor], 2))


def family(factor: Node, design: "Design", contrasts: list[Floats]) -> Family:
    """Adds every pair to `contrasts`, since Holm's correction of one needs them all."""
    found = Family(levels_of(factor, design), [])
    for pair in found.levels:
        try:
            contrasts.append(design.transform @ weights(factor, pair, design))
            found.rows.append(len(contrasts) - 1)
        except CannotAnswer:
            found.rows.append(None)
    return found


def weights(factor: Node, pair: tuple[str, str], design: "Design") -> Floats:
    """The weight of each column of the model matrix in one mean minus the other."""
    _check_partners(factor, design)
    variable = design.variables[factor]
    assert isinstance(variable, Levels)
    for level in (level for level in pair if level not in variable.labels):
        raise CannotAnswer(f'{factor} has no row of level "{level}".')
    first, second = map(variable.labels.index, pair)
    found = np.zeros(len(design.columns))
    for at, column in enumerate(design.columns):
        for own in (part for part in column if part.variable == factor):
            coded = _by_level(own, variable)
            others = [_typical(p, design.variables[p.variable]) for p in column if p is not own]
            found[at] = (coded[first] - coded[second]) * np.prod(others)
    _check_estimable(found, design)
    return found * design.estimable


def completed(fit: Fit, problem: "Problem", families: dict[int, Family], y: Floats) -> Fit:
    """Give each pair's answer its levels, its corrected p-value and its dz."""
    answers, p_values = list(fit.answers), t_test(*fit.estimates.T)["p_value"]
    for position, own in families.items():
        asked = parse(problem.model.effects[position])
        assert asked is not None and asked.number is not None
        if answers[position].row is None:
            continue
        raw = [np.nan if row is None else p_values[row] for row in own.rows]
        level, versus = pair = own.levels[asked.number - 1]
        is_linear = problem.model.family == "gaussian"
        stated: dict[str, Any] = {
            "effect_size": _dz(asked.factor, pair, problem.design, y) if is_linear else np.nan,
            "p_corrected": corrected(raw, asked.correction)[asked.number - 1],
            "test": "marginal means",
            "correction": asked.correction,
            "outcome": bare_name(problem.outcome) or str(problem.outcome),
            "factor": bare_name(asked.factor),
            "level": level,
            "versus": versus,
        }
        known = {k: v for k, v in stated.items() if isinstance(v, str) or not np.isnan(v)}
        counts = {"n_obs": fit.n_obs, "n_clusters": fit.n_clusters}
        answers[position] = answers[position]._replace(stated=known | counts)
    return fit._replace(answers=tuple(answers))


def _by_level(part: Part, variable: Levels) -> Floats:
    return np.array(part.values) if part.values else np.eye(len(variable.labels))[part.position]


def _typical(part: Part, variable: Variable) -> float:
    if isinstance(variable, Levels):
        return float(_by_level(part, variable).mean())
    values = variable.values[part.position]
    # emmeans takes a number with two values, such as a 0 and 1 for sex, as a factor.
    ends = values.min(), values.max()
    return float(np.mean(ends if np.isin(values, ends).all() else values))


def _check_partners(factor: Node, design: "Design") -> None:
    """Refuse where the mean of a variable is not its value at the mean of its column."""
    partners = {node for term in design.fixed.terms if factor in term for node in term}
    uses = Counter(name for node in partners for name in node.columns())
    for node in design.fixed.variables:
        is_scaled = (node.kind, node.value) == ("call", "scale") and node.parts[0].kind == "name"
        is_plain = (bare_name(node) or is_scaled) and uses[node.columns()[0]] == 1
        if node != factor and bare_name(factor) in node.columns():
            raise SpecError(f"pairs() cannot vary {factor} while {node} stays the same.")
        if node in partners and not is_plain:
            raise SpecError(
                f"pairs() cannot average over {node}, which interacts with {factor}. "
                "Make it a column with `table.derive`, to compare at that column's mean."
            )


def _check_estimable(found: Floats, design: "Design") -> None:
    """A contrast is estimable if it is blind to every relation among the columns."""
    if design.estimable.all():
        return
    products = design.layout.basis @ design.weighted(design.columns).T
    lengths = np.linalg.norm(products, axis=0)
    # In units of each column's length, so that one in V² counts like any other.
    scaled = np.divide(found, lengths, out=np.zeros_like(found), where=lengths > 0)
    for at in np.flatnonzero(~design.estimable):
        relation = design.transform.T @ products[:, at] * design.estimable
        relation[at] = -1
        slack = 1e-6 * np.linalg.norm(relation * lengths) * np.linalg.norm(scaled)
        if abs(relation @ found) > slack:
            raise CannotAnswer(
                "The marginal means are not estimable: "
                f'"{name_of(design.columns[at])}" is an empty cell, or aliased.'
            )


def _dz(factor: Node, pair: tuple[str, str], design: "Design", y: Floats) -> float:
    """Of the clusters that have both levels, from their plain means."""
    variable, means = design.variables[factor], []
    assert isinstance(variable, Levels)
    size = int(design.clusters.max()) + 1
    for level in pair:
        rows = variable.codes == variable.labels.index(level)
        counts = np.bincount(design.clusters[rows], minlength=size)
        sums = np.bincount(design.clusters[rows], y[rows], size)
        means.append(np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0))
    differences = means[0] - means[1]
    differences = differences[~np.isnan(differences)]
    if len(differences) < 2 or (spread := differences.std(ddof=1)) <= 1e-13 * np.abs(y).max():
        return np.nan
    return float(differences.mean() / spread)

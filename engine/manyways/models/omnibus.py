"""Tests of whole terms: `F(condition)` and `LRT(gaze:condition)`.

Both test the type III hypothesis, whatever the coding: the term's coefficients are 0 once every
factor is coded to sum to 0.
"""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from manyways.errors import CannotAnswer, SpecError
from manyways.models import matrix, pairs
from manyways.models.effects import UnknownTerm
from manyways.models.formula import Term, Terms, terms_in
from manyways.models.functions import Floats
from manyways.models.model import Coding

if TYPE_CHECKING:
    from manyways.models.design import Design

_CALL = re.compile(r"\s*(F|LRT)\((.*)\)\s*", re.DOTALL)


class Test(NamedTuple):
    kind: str
    terms: tuple[Term, ...]


class Hypothesis(NamedTuple):
    """That the `constraints`, shape (df, p), weigh the coefficients of the basis to 0."""

    kind: str
    constraints: Floats

    @property
    def free(self) -> Floats:
        """Orthonormal combinations of the basis that span the model in which it holds."""
        return null_space(self.constraints)


@lru_cache(maxsize=1024)
def parse(text: str) -> Test | None:
    """`pairs()` is no such test, but needs its term in the model just as they do."""
    if (asked := pairs.parse(text)) is not None:
        return Test("pairs", ((asked.factor,),))
    if (match := _CALL.fullmatch(text)) is None:
        return None
    try:
        terms = terms_in(match[2])
    except SpecError as error:
        raise SpecError(f'In the effect "{text}": {error.cause}') from None
    if not terms:
        raise SpecError(f'The effect "{text}" names no term.')
    return Test(match[1], terms)


def check_terms(test: Test, fixed: Terms) -> None:
    for term in test.terms:
        if set(term) not in map(set, fixed.terms):
            raise UnknownTerm(_spell(term), [_spell(each) for each in fixed.terms])


def hypothesis(test: Test, design: "Design") -> Hypothesis:
    check_terms(test, design.fixed)
    by_sum, own = _in_basis(test, design, "sum")
    if not own.any():
        raise CannotAnswer("The term has no coefficient: one of its factors has only one level.")
    lengths = np.linalg.norm(by_sum, axis=0)
    by_sum /= np.where(lengths, lengths, 1.0)
    constraints = np.linalg.pinv(by_sum, rcond=1e-10)[own]
    if not np.allclose(constraints @ by_sum, np.eye(len(own))[own], atol=1e-6):
        raise CannotAnswer("The term cannot be tested: a cell is empty, or a column is aliased.")
    # Satterthwaite's df depend a little on how a hypothesis is written. This is lmerTest's way.
    by_treatment, own = _in_basis(test, design, "treatment")
    return Hypothesis(test.kind, np.linalg.solve(constraints @ by_treatment[:, own], constraints))


def null_space(constraints: Floats) -> Floats:
    """Orthonormal rows that are orthogonal to these, which are independent."""
    return np.linalg.qr(constraints.T, mode="complete")[0][:, len(constraints) :].T


def pooled_df(dfs: Floats) -> float:
    """The denominator df of a mean of independent squared t values (Fai and Cornelius 1996)."""
    if np.ptp(dfs) < 1e-8:
        return float(dfs.mean())
    if dfs.min() <= 2:
        return 2.0
    mean = float(np.sum(dfs / (dfs - 2)))
    return 2 * mean / (mean - len(dfs))


def f_test(statistic: float, df_num: int, df: float) -> dict[str, Any]:
    """The result columns. With infinite `df` it is Wald's test; the effect size is partial η²."""
    from scipy.special import chdtrc, fdtrc

    columns = {"statistic": statistic, "df_num": df_num, "df": df}
    if np.isinf(df):
        return columns | {"p_value": float(chdtrc(df_num, statistic * df_num))}
    size = statistic * df_num / (statistic * df_num + df)
    return columns | {"p_value": float(fdtrc(df_num, df, statistic)), "effect_size": size}


def ratio_test(without: float, full: float, df_num: int) -> dict[str, Any]:
    """The result columns, from two deviances."""
    from scipy.special import chdtrc

    statistic = max(without - full, 0.0)
    return {"statistic": statistic, "df_num": df_num, "p_value": float(chdtrc(df_num, statistic))}


def _in_basis(test: Test, design: "Design", coding: Coding) -> tuple[Floats, np.ndarray]:
    """The model's columns under a coding, as combinations of the basis, and which are tested."""
    columns = matrix.layout(design.fixed, design.variables, dict.fromkeys(design.variables, coding))
    tested = [set(term) for term in test.terms]
    own = np.array([{part.variable for part in column} in tested for column in columns])
    return design.layout.basis @ design.weighted(columns).T, own


def _spell(term: Term) -> str:
    return ":".join(map(str, term))

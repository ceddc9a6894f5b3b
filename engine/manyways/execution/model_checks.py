"""Check the names in an analysis against its formulas and, where it is known, its table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from manyways.errors import CannotAnswer, SpecError, suggest
from manyways.execution.plan import Universe
from manyways.execution.procedures import columns_named
from manyways.models import effects, matrix, omnibus
from manyways.models.formula import Formula
from manyways.models.functions import Numbers, Variable, declared_levels, evaluate
from manyways.models.model import NEEDS_CLUSTER
from manyways.models.syntax import Node
from manyways.space.analysis import Analysis
from manyways.space.nodes import descend
from manyways.space.question import Effect, Question
from manyways.space.template import with_choices
from manyways.tables.column import Levels
from manyways.tables.table import Table

TableOf = Callable[[Universe, bool], Table | None]
"""A universe's table, with its rows or without. None where only running steps would tell."""

_MOST_TRIED = 2000
_MOST_LISTED = 20_000
_A_NUMBER = Numbers(np.zeros((1, 0)))


def check_columns(universe: Universe, table: Table) -> None:
    question, formula, model = universe.question, universe.question.formula, universe.question.model

    def refuse(key: str, cause: str) -> SpecError:
        return with_choices(SpecError(cause, question.source.key_places[key]), universe.choices)

    named: dict[str, Sequence[str]] = {"cluster": [question.cluster] if question.cluster else []}
    if formula is not None and model is not None:
        named |= {"weights": formula.weights.columns() if formula.weights and model.weights else ()}
        named |= {"formula": formula.columns}
    elif question.function is not None and question.function.file is None:
        named |= columns_named(question.options)
    for key, names in named.items():
        for name in (name for name in names if name not in table.columns):
            raise refuse(key, f'There is no column "{name}". {suggest(name, table.columns)}')
    if formula is None or model is None:
        return
    has_default = "subject" in table.columns or universe.cluster or universe.fit is None
    if model.errors == "cluster" and not (question.cluster or has_default):
        raise refuse("errors", NEEDS_CLUSTER)
    numeric = [("standardize", name) for name, _ in model.standardize]
    numeric += [
        ("weights", name) for name in named["weights"] if Node("name", name) == formula.weights
    ]
    if formula.outcome.kind == "name" and model.family != "binomial":
        numeric.append(("formula", formula.outcome.value))
    factors = dict(model.factors)
    for key, name in numeric:
        if name in factors or table.columns[name].is_text:
            raise refuse(key, f'"{name}" is text or a factor, where `{key}` needs numbers.')
    for name, _ in model.contrasts:
        is_bare = Node("name", name) in formula.predictors.variables
        if is_bare and name not in factors and table.columns[name].dtype.is_numeric():
            raise refuse("contrasts", f'"{name}" is numbers. List its levels under `factors`.')


def check_named_columns(analysis: Analysis, universes: list[Universe]) -> None:
    """A misspelt name in `standardize`, `factors` or `contrasts` would do nothing, silently."""
    questions = dict.fromkeys(universe.question for universe in universes)
    used = dict.fromkeys(name for q in questions if q.formula for name in q.formula.columns)
    others = _declared(analysis)
    for question in questions:
        for key, names in question.named.items():
            for name in names if key not in analysis.inherited else ():
                while name not in used and (other := next(others, None)):
                    used.update(dict.fromkeys(other[1].columns))
                if name not in used:
                    cause = f'`{key}` names "{name}", which is in no formula. {suggest(name, used)}'
                    raise SpecError(cause, descend(question.source, [key, name]).place)


def check_shuffled_columns(universe: Universe, tables: Sequence[Table]) -> None:
    """`tables` are those that the shuffle may act on."""
    settings = universe.analysis.inference
    known = dict.fromkeys(name for table in tables for name in table.columns)
    for name in (*settings.column, *settings.unit, *settings.within):
        if name not in known:
            cause = f'`inference` names "{name}", which is no column. {suggest(name, known)}'
            raise SpecError(cause, universe.analysis.place)


def check_effects(analysis: Analysis, universes: list[Universe], table_of: TableOf) -> None:
    """An effect may be missing from some models, but it must be in one."""
    by_text: dict[str, dict[object, tuple[Universe, Effect]]] = {}
    for universe in universes:
        formula, model = universe.question.formula, universe.question.model
        for effect in universe.question.effects if formula and model else ():
            assert formula is not None and model is not None
            key = (formula.predictors, model.factors, model.contrasts, universe.table)
            by_text.setdefault(effect.text, {}).setdefault(key, (universe, effect))
    for text, by_model in by_text.items():
        uses = list(by_model.values())
        tried = uses[:: 1 + len(uses) // _MOST_TRIED]
        faults = (_fault(universe, text, table_of) for universe, _ in tried)
        first = next(faults)
        if first and all(faults) and not _may_be_elsewhere(analysis, text, first, tried):
            raise SpecError(first.cause, uses[0][1].source.place)


def _fault(universe: Universe, text: str, table_of: TableOf) -> SpecError | CannotAnswer | None:
    formula, model = universe.question.formula, universe.question.model
    assert formula is not None and model is not None
    fixed, declared = formula.predictors.fixed, dict(model.factors)
    try:
        if (test := omnibus.parse(text)) is not None:
            omnibus.check_terms(test, fixed)
            return None
    except (SpecError, CannotAnswer) as error:
        return error
    empty = table_of(universe, False)
    variables: dict[Node, Variable] = dict.fromkeys(fixed.variables, _A_NUMBER)
    unknown = []
    for node in fixed.variables:
        name, is_column = node.columns()[0], node.kind == "name"
        if is_column and name in declared:
            labels = declared_levels(declared[name], empty.column(name) if empty else None)
            variables[node] = Levels(np.zeros(0, np.int32), labels)
            table = table_of(universe, True) if empty else None
            if table and (found := table.column(name).levels.labels) and not {*found} & {*labels}:
                hint = suggest(labels[0], found)
                return SpecError(f'"{name}" has none of the levels that `factors` lists. {hint}')
        elif empty is None or name in declared:
            unknown.append(node)
        elif not (is_column and empty.column(name).dtype.is_numeric()):
            try:
                variables[node] = evaluate(node, (table_of(universe, True) or empty).columns)
            except CannotAnswer:
                unknown.append(node)
    codings = matrix.codings_of(fixed.variables, dict(model.contrasts))
    try:
        effects.weights(text, matrix.layout(fixed, variables, codings))
    except effects.UnknownTerm as error:
        open_terms = [term for term in fixed.terms if not set(term).isdisjoint(unknown)]
        return None if effects.could_name(error.term, open_terms) else error
    except SpecError as error:
        # Until the data are there, an unknown level may hold what looks like arithmetic.
        return None if unknown and "factor" not in error.cause else error
    return None


def _may_be_elsewhere(
    analysis: Analysis, text: str, fault: Exception, tried: list[tuple[Universe, Effect]]
) -> bool:
    """Whether a formula that this run leaves out could have the effect."""
    if not isinstance(fault, effects.UnknownTerm):
        return False
    seen = {u.question.formula.predictors.fixed for u, _ in tried if u.question.formula}
    return any(
        formula.predictors.fixed not in seen
        and any(effect.text == text for effect in question.effects)
        and effects.could_name(fault.term, formula.predictors.fixed.terms)
        for question, formula in _declared(analysis)
    )


def _declared(analysis: Analysis) -> Iterator[tuple[Question, Formula]]:
    """The analysis in all its universes, or in enough to show each option, whatever is fixed."""
    grid = analysis.declared
    for choices in grid if grid.size <= _MOST_LISTED else grid.cover():
        with suppress(SpecError):  # The mistake lies in an option that this run leaves out.
            question = analysis.question.at(choices)[0]
            if question.formula is not None:
                yield question, question.formula

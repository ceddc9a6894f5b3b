"""Find, before any work, the mistakes that only the tables' columns can show."""

import numpy as np

from manyways.errors import CannotAnswer, ManywaysError, SpecError, suggest
from manyways.execution import graph
from manyways.execution.calling import perform, take_in
from manyways.execution.plan import Plan, Universe, formula_of
from manyways.execution.scopes import Scoped, keys_in, spell
from manyways.execution.stages import Stage
from manyways.execution.store import Damaged, Notes, Reader, Store
from manyways.execution.task import Task
from manyways.models import effects, matrix
from manyways.models.functions import Numbers, Variable, declared_levels, evaluate
from manyways.models.syntax import Node
from manyways.space.analysis import Analysis
from manyways.space.entries import Effect
from manyways.space.nodes import descend
from manyways.space.template import with_choices
from manyways.tables.column import Levels
from manyways.tables.sql import parse_sql
from manyways.tables.steps import OptionError
from manyways.tables.table import Table

_MOST_TRIED = 200


class _EveryName:
    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.isidentifier()


class Preflight:
    """`read` keeps the tables that had to be read, so that the run need not read them again."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan, self.store = plan, store
        self.read: dict[str, tuple[Scoped, Notes]] = {}
        self._loaded: dict[str, Scoped] = {}
        self._tables: dict[tuple[Stage, bool], Table | None] = {}

    def check(self) -> None:
        plan = self.plan
        used = dict(plan.fingerprints.used)
        graph.expand(plan.checked_stages, plan.finder, ())
        plan.fingerprints.used = used
        for stage in plan.stages:
            if stage.call.kind == "given" and not self.store.holds(stage.tasks[0].key):
                self._source(stage, stage.tasks[0])
        by_analysis: dict[Analysis, list[Universe]] = {}
        for universe in (*plan.universes, *plan.checked):
            by_analysis.setdefault(universe.analysis, []).append(universe)
            if universe.fit is None or not self.store.holds(universe.fit.key):
                self._check_columns(universe)
        for analysis, universes in by_analysis.items():
            self._check_named_columns(analysis)
            self._check_effects(analysis, universes)
        for stage in plan.stages:
            for step, scope in stage.unmatched:
                where = spell(scope)
                warning = f'{stage.call.place}: "{step}" has {where}, but another input lacks it.'
                plan.spec.warnings[warning] = None

    def _table(self, stage: Stage, *, rows: bool = False) -> Table | None:
        """A stage's table, by default without its rows. None where only running steps would tell."""
        if (stage, rows) not in self._tables:
            try:
                self._tables[stage, rows] = self._make(stage, rows)
            except OptionError as error:
                place = descend(stage.source, error.path).place
                raise with_choices(SpecError(error.cause, place), stage.choices) from None
            except ManywaysError as error:
                raise type(error)(error.cause, error.place or stage.source.place) from None
        return self._tables[stage, rows]

    def _make(self, stage: Stage, rows: bool) -> Table | None:
        call = stage.call
        if not call.view and not rows:
            table = self._table(stage, rows=True)
            return table and table.emptied()
        if call.function == "table.read":
            return self._source(stage, stage.tasks[0])[0][1] if stage.is_study_table else None
        if call.kind == "stack":
            source = stage.inputs[0]
            if source.call.function != "table.read" or source.omit:
                return None
            values = [value for task in source.tasks for value in self._source(source, task)]
            return perform(stage.tasks[0], None, [values])[0][0][1]
        tables = [self._table(source, rows=rows) for source in stage.inputs]
        if call.view and None not in tables:
            return perform(stage.tasks[0], stage.function, [[({}, t)] for t in tables])[0][0][1]
        if call.view:
            _check_syntax(stage)
        return None

    def _source(self, stage: Stage, task: Task) -> Scoped:
        if task.key not in self._loaded and self.store.holds(task.key):
            reader = Reader(self.store.folder)
            try:
                self._loaded[task.key] = reader.load(task.key, self.store.entries[task.key])
            except Damaged:
                self.store.entries.pop(task.key)
            finally:
                reader.close()
        if task.key not in self._loaded:
            if stage.call.kind == "given":
                given = (self.plan.given[stage.call.step], keys_in(stage.call.options.get("keys")))
                self.read[task.key] = [({}, take_in(task, {}, given))], ()
            else:
                self.read[task.key] = perform(task, stage.function, [])
            self._loaded[task.key] = self.read[task.key][0]
        return self._loaded[task.key]

    def _check_columns(self, universe: Universe) -> None:
        table, question = self._table(universe.table), universe.question
        if table is None:
            return
        places = question.source.key_places
        wanted = [("formula", name) for name in universe.formula.columns]
        for key, name in (*wanted, *([("cluster", question.cluster)] if question.cluster else [])):
            if name not in table.columns:
                cause = f'There is no column "{name}". {suggest(name, table.columns)}'
                raise with_choices(SpecError(cause, places[key]), universe.choices)
        numeric = [("standardize", name) for name, _ in universe.model.standardize]
        if universe.formula.outcome.kind == "name":
            numeric.append(("formula", universe.formula.outcome.value))
        for key, name in numeric:
            if table.columns[name].is_text or any(name == n for n, _ in universe.model.factors):
                cause = f'"{name}" is text or a factor, where `{key}` needs numbers.'
                raise with_choices(SpecError(cause, places[key]), universe.choices)

    def _check_named_columns(self, analysis: Analysis) -> None:
        """A misspelt name in `standardize` or `factors` would otherwise do nothing, silently."""
        questions = []
        for choices in analysis.declared.cover():
            try:
                question = analysis.question.at(choices)[0]
                questions.append((question, formula_of(question).columns))
            except SpecError:  # It lies in an option that this run leaves out.
                continue
        questions += [
            (u.question, u.formula.columns) for u in self.plan.universes if u.analysis is analysis
        ]
        used = dict.fromkeys(name for _, columns in questions for name in columns)
        for question, _ in questions:
            for key, pairs in (
                ("factors", question.factors),
                ("standardize", question.standardize),
            ):
                for name, _ in pairs if key not in analysis.inherited else ():
                    if name not in used:
                        cause = (
                            f'`{key}` names "{name}", which is in no formula. {suggest(name, used)}'
                        )
                        raise SpecError(cause, descend(question.source, [key, name]).place)

    def _check_effects(self, analysis: Analysis, universes: list[Universe]) -> None:
        """An effect may be missing from some models, but it must be in one."""
        by_text: dict[str, list[tuple[Universe, Effect]]] = {}
        for universe in universes:
            for effect in universe.question.effects:
                by_text.setdefault(effect.text, []).append((universe, effect))
        narrowed = analysis.grid.size < analysis.declared.size
        for uses in by_text.values():
            distinct = {(u.formula.predictors, u.table): (u, effect) for u, effect in uses}
            faults = []
            for universe, effect in list(distinct.values())[:_MOST_TRIED]:
                try:
                    self._find_effect(universe, effect.text)
                    break
                except (SpecError, CannotAnswer) as error:
                    faults.append((error, effect))
            else:
                error, effect = faults[0]
                if len(distinct) <= _MOST_TRIED and not (narrowed and _elsewhere(analysis, effect)):
                    raise SpecError(error.cause, effect.source.place)

    def _find_effect(self, universe: Universe, text: str) -> None:
        fixed, declared = universe.formula.predictors.fixed, dict(universe.model.factors)
        empty = self._table(universe.table)
        variables: dict[Node, Variable] = {}
        unknown = []
        for node in fixed.variables:
            name = node.columns()[0]
            if empty is not None and name not in empty.columns:
                return
            if name in declared and node.kind == "name":
                column = empty.columns[name] if empty else None
                variables[node] = Levels(
                    np.zeros(0, np.int32), declared_levels(declared[name], column)
                )
            elif empty and node.kind == "name" and empty.columns[name].dtype.is_numeric():
                variables[node] = Numbers(np.zeros((1, 0)))
            elif name not in declared and (table := self._real(universe)) is not None:
                try:
                    variables[node] = evaluate(node, table.columns)
                except CannotAnswer:
                    return
            else:
                variables[node] = Numbers(np.zeros((1, 0)))
                unknown.append(node)
        columns = matrix.layout(fixed, variables)
        try:
            effects.weights(text, columns)
        except effects.UnknownTerm as error:
            open_terms = [term for term in fixed.terms if not set(term).isdisjoint(unknown)]
            if not effects.could_name(error.term, open_terms):
                raise

    def _real(self, universe: Universe) -> Table | None:
        return self._table(universe.table, rows=True)


def _elsewhere(analysis: Analysis, effect: Effect) -> bool:
    """Whether a model that `fix` left out may have the effect."""
    kept = {analysis.question.at(choices)[0].formula for choices in analysis.grid.cover()}
    for choices in analysis.declared.cover():
        try:
            question = analysis.question.at(choices)[0]
            terms = formula_of(question).predictors.fixed.terms
            named = effects.combination(effect.text)
        except SpecError:
            continue
        if question.formula not in kept and all(effects.could_name(t, terms) for t in named):
            return True
    return False


def _check_syntax(stage: Stage) -> None:
    where, columns = stage.call.options.get("where", []), stage.call.options.get("columns", {})
    texts = [(("where",), text) for text in ([where] if isinstance(where, str) else where)]
    for path, text in (*texts, *((("columns", name), text) for name, text in columns.items())):
        try:
            parse_sql(text, ())
        except SpecError as error:
            try:
                parse_sql(text, _EveryName())
            except SpecError:
                located = OptionError(error.cause)
                located.path = path
                raise located from None

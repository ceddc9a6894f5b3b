"""Find, before any work, the mistakes that only the tables' columns can show."""

from manyways.errors import ManywaysError, SpecError, suggest
from manyways.execution import graph, model_checks
from manyways.execution.calling import perform, take_given
from manyways.execution.plan import Plan, Universe
from manyways.execution.scopes import Scoped, spell
from manyways.execution.stages import Stage
from manyways.execution.store import Damaged, Notes, Reader, Store
from manyways.execution.task import Task
from manyways.execution.wanted import Wanted
from manyways.space.analysis import Analysis
from manyways.space.nodes import descend
from manyways.space.template import with_choices
from manyways.tables.sql import parse_sql
from manyways.tables.steps import OptionError
from manyways.tables.table import Table


class _EveryName:
    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.isidentifier()


class Preflight:
    """Keeps the tables that had to be read, so that the run need not read them again."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self.plan, self.store = plan, store
        self._read: dict[str, tuple[Scoped, Notes]] = {}
        self._loaded: dict[str, Scoped] = {}
        self._tables: dict[tuple[Stage, bool], Table | None] = {}

    def check(self) -> None:
        plan = self.plan
        used = dict(plan.fingerprints.used)
        graph.expand(plan.checked_stages, plan.finder, ())
        plan.fingerprints.used = used
        self._take_given()
        for stage in plan.stages:
            if stage.call.function == "table.read" and not stage.omit:
                self._read_if_due(stage)
        by_analysis: dict[Analysis, list[Universe]] = {}
        for universe in (*plan.universes, *plan.checked):
            by_analysis.setdefault(universe.analysis, []).append(universe)
        for analysis, universes in by_analysis.items():
            due = [u for u in universes if u.fit is None or not self.store.holds(u.fit.key)]
            for universe in due:
                if (table := self._table(universe.table)) is not None:
                    model_checks.check_columns(universe, table)
            if analysis.inference.method == "shuffle":
                self._check_shuffles(universes)
            model_checks.check_named_columns(analysis, universes)
            if due:
                model_checks.check_effects(analysis, universes, self._table_of)
        for wanted in (wanted for wanted in plan.wanted if not wanted.demand.entry.is_saved):
            self._check_wanted(wanted)
        for stage in plan.stages:
            for step, scope in stage.unmatched:
                where = spell(scope)
                warning = f'{stage.call.place}: "{step}" has {where}, but another input lacks it.'
                plan.spec.warnings[warning] = None

    def hand_over(self) -> dict[str, tuple[Scoped, Notes]]:
        """The tables to store. A caller's frame comes again if lost: no worker could make it."""
        self._take_given()
        read, self._read = self._read, {}
        return {key: value for key, value in read.items() if key in self.plan.tasks}

    def _check_wanted(self, wanted: Wanted) -> None:
        entry = wanted.demand.entry
        tables = [self._table(stage) for _, stage in wanted.variants]
        known = dict.fromkeys(name for table in tables if table for name in table.columns)
        for name in entry.columns if all(tables) else ():
            if name not in known:
                raise SpecError(f'There is no column "{name}". {suggest(name, known)}', entry.place)

    def _check_shuffles(self, universes: list[Universe]) -> None:
        for universe in {universe.table: universe for universe in universes}.values():
            stages = [universe.shuffled] if universe.shuffled else universe.table.lineage()
            if self._table(stages[0]) is not None:
                tables = [self._table(stage) for stage in stages]
                model_checks.check_shuffled_columns(universe, [table for table in tables if table])

    def _read_if_due(self, stage: Stage) -> None:
        for task in stage.tasks if stage.call.kind == "step" else ():
            if task.key not in self.store.entries:
                try:
                    self._source(stage, task)
                except ManywaysError as error:
                    raise type(error)(error.cause, error.place or stage.source.place) from None

    def _take_given(self) -> None:
        for stage in (stage for stage in self.plan.stages if stage.call.kind == "given"):
            task = stage.tasks[0]
            if not self.store.holds(task.key) and task.key not in self._read:
                self._loaded.pop(task.key, None)
                self._source(stage, task)

    def _table(self, stage: Stage, *, rows: bool = False) -> Table | None:
        """A stage's table, by default without rows. None where only running steps would tell."""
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
        # The data name a wide table's columns, and decide whose keys and ids a join keeps.
        is_wide = call.function == "table.pivot" and call.options.get("to") == "wide"
        needs_rows = is_wide or call.function == "table.join"
        if (needs_rows or not call.view) and not rows:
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
        if stage.is_study_table and (call.view or call.kind == "pool") and None not in tables:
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
                assert stage.step is not None
                frame = self.plan.given[stage.call.step]
                self._read[task.key] = take_given(
                    task, frame, stage.split_keys, stage.step.leave_out
                )
            else:
                form = stage.form_at(task.scope) or stage
                self._read[task.key] = perform(task, form.function, [])
            self._loaded[task.key] = self._read[task.key][0]
        return self._loaded[task.key]

    def _table_of(self, universe: Universe, rows: bool) -> Table | None:
        return self._table(universe.table, rows=rows)


def _check_syntax(stage: Stage) -> None:
    where, columns = stage.call.options.get("where", []), stage.call.options.get("columns")
    columns = (
        columns if isinstance(columns, dict) else {}
    )  # A list names columns, and holds no SQL.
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

"""A stage is a step with its options and inputs settled. Universes share stages where they can."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from manyways.errors import SpecError, suggest
from manyways.execution.code import code_digest, digest, tables_digest
from manyways.execution.patterns import fields_of
from manyways.execution.pooling import DATASET
from manyways.execution.scopes import Scope, keys_in
from manyways.execution.sources import file_options, paths_in
from manyways.execution.task import Call, Task
from manyways.space.catalog import registered_function
from manyways.space.decisions import Choices
from manyways.space.entries import COMMON_KEYS, Step
from manyways.space.nodes import Map, Node, Scalar, Seq
from manyways.space.question import Question
from manyways.space.signature import Function
from manyways.space.spec import Spec


@dataclass(slots=True, eq=False)
class Stage:
    """`keys` are known from file names before the run. `split_keys` arise inside tasks.

    Where the step differs by a key, `forms` has a stage for each of its forms that some scope took.
    The tasks that a form `skip` lets through are `passed`.
    """

    call: Call
    function: Function | None
    source: Map
    inputs: tuple["Stage", ...]
    choices: dict[str, str]
    identity: str
    keys: tuple[str, ...] = ()
    split_keys: tuple[str, ...] = ()
    omit: bool = False
    tasks: list[Task] = field(default_factory=list)
    omitted: list[Task] = field(default_factory=list)
    unmatched: list[tuple[str, Scope]] = field(default_factory=list)
    step: Step | None = None
    forms: dict[Step, "Stage"] = field(default_factory=dict)
    make_form: Callable[[Step], "Stage"] | None = None
    passed: set[str] = field(default_factory=set)
    left_out: list[Scope] = field(default_factory=list)

    def form_at(self, scope: Scope) -> "Stage | None":
        """The stage as this scope has it. None where it is skipped."""
        if self.step is None or self.step.varying is None or self.make_form is None:
            return self
        if (step := self.step.varying.at(scope)).function is None:
            return None
        if step not in self.forms:
            self.forms[step] = self.make_form(step)
        return self.forms[step]

    @property
    def is_study_table(self) -> bool:
        reads = self.call.function == "table.read" and not (self.keys or self.split_keys)
        pools = self.call.kind == "pool" and not self.keys
        return reads or pools or self.call.view or self.call.kind in ("stack", "join")

    @property
    def gives_signal(self) -> bool:
        return self.function.gives_signal if self.function else self.call.signal

    @property
    def per(self) -> tuple[str, ...]:
        return keys_in(self.option("per"))

    def lineage(self) -> list["Stage"]:
        """This stage and all those behind it."""
        found = [self]
        for stage in found:
            found += [source for source in stage.inputs if source not in found]
        return found

    def option(self, name: str) -> Any:
        assert self.function is not None
        return self.call.options.get(name, self.function.options[name].default)


class _Output(NamedTuple):
    """A step's stage, and the choices behind it. A skipped step has its own, but no stage."""

    stage: Stage
    choices: dict[str, str]


class Stages:
    """Every stage that some universes need, each after its inputs. `given` steps are not read.

    For an `audit`, options that have a reference value take it.
    """

    def __init__(self, spec: Spec, given: dict[str, str], *, audit: bool = False) -> None:
        self._spec, self._given, self._audit = spec, given, audit
        self._all: dict[tuple[object, ...], Stage] = {}

    def __iter__(self) -> Iterator[Stage]:
        return iter(self._all.values())

    def table_for(self, analysis: str, question: Question, choices: Choices) -> Stage:
        """The stage whose table an analysis is fitted to."""
        made: dict[str, _Output] = {}
        outputs = [self._step(name, choices, made) for name in question.inputs]
        tables = tuple(self._table(output.stage) for output in outputs)
        if len(tables) == 1 and not question.where:
            return tables[0]
        read = _upstream(outputs) | question.where_choices
        key = (analysis, question.where, *read.items(), *tables)
        if key not in self._all:
            source = question.source
            if question.where:
                function = registered_function("table.filter")
                call = Call("step", analysis, source.place, function.name, view=True)
                call.options = {"where": list(question.where)}
            else:
                function, call = None, Call("join", analysis, source.place, view=True)
            identity = digest(call.kind, question.where)
            self._all[key] = Stage(call, function, source, tables, read, identity)
        return self._all[key]

    def saved_for(self, export: str, question: Question, choices: Choices) -> Stage:
        """The stage that makes each of a step's values the bytes of a file named `export`."""
        source, read = self._step(question.inputs[0], choices, {})
        place, is_own = question.source.place, source.call.file is not None
        # The user's own function need not say what it returns.
        if source.is_study_table or not (source.gives_signal or is_own):
            cause = f'"{source.call.step}" gives no signal, so "{export}" cannot hold it.'
            raise SpecError(f"{cause} A table goes into a .csv, .tsv or .parquet file.", place)
        if (key := ("save", export, source, *read.items())) not in self._all:
            call = Call("save", export, place, store=True)
            identity = digest(tables_digest(), "save", export)
            stage = self._all[key] = Stage(call, None, question.source, (source,), read, identity)
            stage.keys, stage.split_keys = source.keys, source.split_keys
        return self._all[key]

    def output_of(self, step: str, question: Question, choices: Choices) -> Stage | None:
        """The stage that gives a step's output, if the analysis draws on that step."""
        made: dict[str, _Output] = {}
        for name in question.inputs:
            self._step(name, choices, made)
        return made[step].stage if step in made else None

    def _step(self, name: str, choices: Choices, made: dict[str, _Output]) -> _Output:
        if name not in made:
            step, read = self._spec.steps[name].at(choices)
            outputs = [self._step(source, choices, made) for source in step.inputs]
            inputs = tuple([output.stage for output in outputs])
            behind = _upstream(outputs) | dict(read)
            key = (step, *inputs, *behind.items())
            if step.function is None and not step.datasets:
                made[name] = _Output(inputs[0], behind)
                return made[name]
            if key not in self._all:
                new = self._pool if step.datasets else self._with_forms
                self._all[key] = new(step, inputs, behind)
            made[name] = _Output(self._all[key], behind)
        return made[name]

    def _table(self, stage: Stage) -> Stage:
        """A stage's output as one table over the whole study."""
        if stage.is_study_table:
            return stage
        if (stage,) not in self._all:
            call = Call("stack", stage.call.step, stage.call.place, column=stage.call.column)
            call.view = not (stage.keys or stage.split_keys)
            identity = digest("stack", call.column)
            self._all[stage,] = Stage(call, None, stage.source, (stage,), stage.choices, identity)
        return self._all[stage,]

    def _pool(self, step: Step, inputs: tuple[Stage, ...], read: Choices) -> Stage:
        """Recordings stay apart, under one more key, unless one input is a whole table."""
        if any(stage.is_study_table for stage in inputs):
            inputs = tuple(self._table(stage) for stage in inputs)
        keys = [key for stage in inputs for key in stage.keys]
        split = [key for stage in inputs for key in stage.split_keys if key not in keys]
        if DATASET in (*keys, *split):
            raise SpecError(f'An input has the key "{DATASET}" already.', step.source.place)
        keys = [] if inputs[0].is_study_table else list(dict.fromkeys([DATASET, *keys]))
        call = Call("pool", step.name, step.source.place, "stack", column=inputs[0].call.column)
        call.options = step.options | {
            "datasets": step.datasets,
            "keys": [*dict.fromkeys(keys + split)],
        }
        call.signal = all(stage.gives_signal for stage in inputs)
        # A recording's task has its data set in its scope, so one more data set changes no other.
        identity = digest(
            tables_digest(), "pool", call.options | ({"datasets": ()} if keys else {})
        )
        stage = Stage(call, None, step.source, inputs, dict(read), identity, step=step)
        stage.keys, stage.split_keys = tuple(keys), tuple(dict.fromkeys(split))
        stage.omit = any(source.omit for source in inputs)
        return stage

    def _with_forms(self, step: Step, inputs: tuple[Stage, ...], read: Choices) -> Stage:
        stage = self._new(step, inputs, read)
        if step.varying is None:
            return stage
        stage.make_form = lambda form: self._new(form, inputs, read)
        forms = [stage.form_at(scope) for scope, _ in step.varying.examples()]
        by = () if inputs else tuple(step.varying.labels)
        shapes = {(frozenset((*form.keys, *by)), form.split_keys) for form in forms if form}
        shapes |= {(frozenset(inputs[0].keys), inputs[0].split_keys)} if None in forms else set()
        stage.keys = tuple(dict.fromkeys((*stage.keys, *by)))
        stage.omit = any(form.omit for form in forms if form)
        for key, cases in step.varying.labels.items():
            if key not in stage.keys:
                why = (
                    f"which is no field of a path. {suggest(key, stage.keys)}"
                    if stage.keys
                    else "as it takes the whole study at once. In a table, use CASE WHEN."
                )
                cause = f'"{step.name}" cannot differ by "{key}", {why}'
                raise SpecError(cause, next(iter(cases.values())))
        if len(shapes) > 1:
            cause = f'The cases of "{step.name}" must all give values with the same keys.'
            raise SpecError(cause, step.source.place)
        return stage

    def _new(self, step: Step, inputs: tuple[Stage, ...], read: Choices) -> Stage:
        function, seed = step.function, self._spec.seed
        assert function is not None
        references = function.references if self._audit else {}
        call = Call(
            "given" if step.name in self._given else "step",
            step.name,
            step.source.place,
            function.name,
            function.file,
            code_digest(function),
            step.options | references,
            step.column,
            step.named,
            seed,
            step.store,
            function.takes_tables and function.file is None and not step.store,
            function.gives_signal and not step.store,
        )
        if function.takes_tables:
            inputs = tuple(self._table(stage) for stage in inputs)
        files = file_options(function, step.options)
        first = None if inputs else next(paths_in(files), None)
        fields = fields_of(first) if first else ()
        defaults = [
            name for name, value in step.options.items() if _is_default(function, name, value)
        ]
        written = step.source.without([*COMMON_KEYS, *files, *defaults]).entries
        names_a_column = bool(inputs) and not function.takes_tables and not function.gives_signal
        identity = digest(
            tables_digest(),
            call.code,
            references,
            sorted((name, spelled(node)) for name, node in written.items()),
            (call.column, call.named) if names_a_column or call.named else None,
            (seed, step.name) if "rng" in function.supplied else None,
            (self._given[step.name], fields, step.leave_out) if call.kind == "given" else None,
        )
        stage = Stage(call, function, step.source, inputs, dict(read), identity, step=step)
        stage.omit = step.omit or any(source.omit for source in inputs)
        stage.keys, stage.split_keys = ((), fields) if call.kind == "given" else (fields, ())
        _scope(stage, function)
        return stage


def _scope(stage: Stage, function: Function) -> None:
    keys, split = list(stage.keys), list(stage.split_keys)
    each: list[tuple[str, tuple[str, ...]]] = []
    for position, source in enumerate(stage.inputs):
        kept = (*source.keys, *source.split_keys)
        if function.gathered(position):
            for key in stage.per:
                if key not in kept:
                    cause = f'"{source.call.step}" has no key "{key}". {suggest(key, kept)}'
                    raise SpecError(cause, stage.source.key_places.get("per", stage.source.place))
            kept = stage.per
        keys += [key for key in source.keys if key in kept]
        split += [key for key in source.split_keys if key in kept]
        each.append((source.call.step, kept))
    if each and not any({*keys, *split} <= {*kept} for _, kept in each):
        said = "; ".join(f'"{name}" has {", ".join(kept)}' for name, kept in each if kept)
        cause = (
            f'The inputs of "{stage.call.step}" differ in their keys ({said}), so each would be '
            "paired with many. Give the paths' fields the same names."
        )
        raise SpecError(cause, stage.source.key_places.get("from", stage.source.place))
    if function.splits:
        if (key := stage.option("into")) in (*keys, *split):
            cause = f'The input has the key "{key}" already. Give `into` another name.'
            raise SpecError(cause, stage.source.key_places.get("into", stage.source.place))
        split.append(key)
    stage.keys = tuple(dict.fromkeys(keys))
    stage.split_keys = tuple(key for key in dict.fromkeys(split) if key not in keys)


def _upstream(outputs: list[_Output]) -> dict[str, str]:
    return {name: label for output in outputs for name, label in output.choices.items()}


def _is_default(function: Function, name: str, value: object) -> bool:
    """Whether an option might as well have been left out, so that it makes no new task."""
    default = function.options[name].default if name in function.options else ()
    return (
        isinstance(value, str | int | float) and type(value) is type(default) and value == default
    )


def spelled(node: Node) -> Any:
    if isinstance(node, Scalar):
        return node.text, node.value
    if isinstance(node, Seq):
        return [spelled(item) for item in node.items]
    return {key: spelled(value) for key, value in node.entries.items()}

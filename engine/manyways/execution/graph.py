"""Expand stages into tasks, one for each scope. Equal tasks become one."""

from collections.abc import Collection, Iterable

from manyways.errors import DataError
from manyways.execution import scopes
from manyways.execution.code import digest
from manyways.execution.scopes import Scope
from manyways.execution.sources import Finder, file_options, paths_in
from manyways.execution.stages import Stage
from manyways.execution.task import Task

_Inputs = list[list[Task]]


def expand(stages: Iterable[Stage], finder: Finder, failed: Collection[str]) -> dict[str, Task]:
    """Every task by its key, each after its inputs.

    A task that `failed` is left out, with all that would follow from it, where its source says
    `on_error: omit`.
    """
    tasks: dict[str, Task] = {}
    for stage in stages:
        stage.tasks, stage.omitted, stage.unmatched = [], [], []
        try:
            for task in _tasks_of(stage, finder, stage.omit and bool(failed)):
                if stage.omit and task.scope and task.key in failed:
                    stage.omitted.append(task)
                else:
                    known = tasks.setdefault(task.key, task)
                    known.call = task.call if task.call.store else known.call
                    stage.tasks.append(known)
        except DataError as error:
            place = stage.source.key_places.get("path", stage.source.place)
            raise DataError(error.cause, error.place or place) from None
    return tasks


def _tasks_of(stage: Stage, finder: Finder, omitting: bool) -> list[Task]:
    function, call = stage.function, stage.call
    if function is None or function.takes_tables or call.kind == "given":
        return [_task(stage, {}, [source.tasks for source in stage.inputs], {})]
    files = file_options(function, call.options)
    if stage.inputs:
        planned = _matches(stage, omitting)
    else:
        planned = [(scope, []) for scope in finder.scopes(function, files)]
    tasks = []
    for scope, inputs in planned:
        found = finder.files(function, files, scope)
        task = _task(stage, scope, inputs, found.digests)
        task.paths, task.stamps = found.paths, found.stamps
        if not inputs:
            task.origin = next((path.name for path in paths_in(found.paths)), "")
        tasks.append(task)
    for position, source in enumerate(stage.inputs):
        if not set(source.split_keys).isdisjoint(stage.keys):
            _name_peers(tasks, position)
    return tasks


def _name_peers(tasks: list[Task], position: int) -> None:
    """Parts are known only in the run, so one task must report those that no task takes."""
    takers: dict[tuple[str, ...], list[Task]] = {}
    for task in tasks:
        takers.setdefault(task.inputs[position], []).append(task)
    for group in takers.values():
        group[0].peers[position] = [task.scope for task in group]
        group[0].key = digest(group[0].key, group[0].peers)


def _matches(stage: Stage, omitting: bool) -> list[tuple[Scope, _Inputs]]:
    assert stage.function is not None
    inputs = []
    for position, source in enumerate(stage.inputs):
        items = [(task.scope, task) for task in source.tasks]
        if stage.function.gathered(position):
            groups = scopes.gather(items, stage.per)
            inputs.append([(scope, [task for _, task in group]) for scope, group in groups])
        else:
            inputs.append([(scope, [task]) for scope, task in items])
    matched, unmatched = scopes.match(inputs)
    if not matched and not omitting:
        first, second = (scopes.spell(items[0][0]) for items in (inputs[0], inputs[-1]))
        raise DataError(f"No inputs of this step match: one has {first}, another {second}.")
    stage.unmatched = [(stage.inputs[position].call.step, scope) for position, scope in unmatched]
    # With every recording omitted, a step over the whole study must still fail with a reason.
    if not matched and not stage.keys:
        matched.append(({}, [[] for _ in inputs]))
    return matched


def _task(stage: Stage, scope: Scope, inputs: _Inputs, files: dict[str, object]) -> Task:
    keys = tuple([tuple([task.key for task in tasks]) for tasks in inputs])
    task = Task(digest(stage.identity, scope, keys, files), stage.call, scope, keys)
    if scope and inputs and len(inputs[0]) == 1:
        task.origin = inputs[0][0].origin
    return task

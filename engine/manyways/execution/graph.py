"""Expand stages into tasks, one for each scope. Equal tasks become one."""

from collections.abc import Collection, Iterable
from pathlib import Path

from manyways.errors import DataError, suggest
from manyways.execution import scopes
from manyways.execution.code import digest
from manyways.execution.pooling import alike, check_subjects, pooled_scope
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
        stage.tasks, stage.omitted, stage.unmatched, stage.left_out = [], [], [], []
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
    if call.kind == "pool" and stage.keys:
        return _pooled(stage, finder)
    if call.kind == "save":
        return [_task(stage, task.scope, [[task]], {}) for task in stage.inputs[0].tasks]
    if function is None or function.takes_tables or call.kind == "given":
        return [_task(stage, {}, [source.tasks for source in stage.inputs], {})]
    planned = _matches(stage, omitting) if stage.inputs else _sources(stage, finder)
    _check_labels(stage, [scope for scope, _ in planned], finder)
    tasks = []
    for scope, inputs in planned:
        if (form := stage.form_at(scope)) is None:
            tasks += inputs[0]
            stage.passed.update(task.key for task in inputs[0])
            continue
        assert form.function is not None
        found = finder.files(form.function, file_options(form.function, form.call.options), scope)
        task = _task(form, scope, inputs, found.digests)
        task.paths, task.stamps = found.paths, found.stamps
        if not inputs:
            task.origin = next((path.name for path in paths_in(found.paths)), "")
        tasks.append(task)
    for position, source in enumerate(stage.inputs):
        if not set(source.split_keys).isdisjoint(stage.keys):
            _name_peers([task for task in tasks if task.key not in stage.passed], position)
    return tasks


def _sources(stage: Stage, finder: Finder) -> list[tuple[Scope, _Inputs]]:
    """The scopes that a source's paths match. A case's own path need not have the key in it."""
    assert stage.step is not None
    varying, found = stage.step.varying, dict[str, Scope]()
    files: dict[str, Path | None] = {}
    for labels in [labels for labels, _ in varying.examples()] if varying else [{}]:
        form = stage.form_at(labels)
        assert form is not None and form.function is not None
        patterns = file_options(form.function, form.call.options)
        for matched in finder.scopes(form.function, patterns):
            if missing := [key for key in stage.keys if key not in matched | labels]:
                raise DataError(f"The default path needs the field {{{missing[0]}}}.")
            scope = {key: (labels | matched)[key] for key in stage.keys}
            if labels.items() <= scope.items() and stage.form_at(scope) is form:
                found.setdefault(scopes.spell(scope), scope)
                if varying:
                    files[scopes.spell(scope)] = finder.first_file(patterns, scope)
    if varying:
        found = _once_each(stage, found, files, finder)
    scopes.check_leave_out(stage.step.leave_out, stage.keys)
    for key, unwanted in stage.step.leave_out.items():
        stage.left_out += [
            scope
            for scope in found.values()
            if scope[key] in unwanted and scope not in stage.left_out
        ]
    if not (kept := [scope for scope in found.values() if scope not in stage.left_out]):
        raise DataError("`leave_out` leaves no file.")
    return [(scope, []) for scope in kept]


def _once_each(
    stage: Stage, found: dict[str, Scope], files: dict[str, Path | None], finder: Finder
) -> dict[str, Scope]:
    """A file that a case names may match the default's pattern too, under another label."""
    assert stage.step is not None and stage.step.varying is not None
    named = stage.step.varying.labels
    cased = [name for name, s in found.items() if any(s[key] in named[key] for key in named)]
    owners = {file: name for name in cased if (file := files[name])}
    kept = {}
    for name, scope in found.items():
        if name not in cased and (file := files[name]) and file in owners:
            said = f"{file.name} is read for {owners[file]}, and not again for {name}."
            finder.warn(f"{stage.call.place}: {said}")
        else:
            kept[name] = scope
    for key in named:
        for a, b in alike(scope[key] for scope in kept.values()):
            said = f'"{stage.call.step}" reads both {key} "{a}" and "{b}". Is one misspelt?'
            finder.warn(f"{stage.call.place}: {said}")
    return kept


def _check_labels(stage: Stage, planned: list[Scope], finder: Finder) -> None:
    """A label that matches nothing, such as 1 for 01, would otherwise do nothing, silently."""
    assert stage.step is not None
    named = (
        {key: [*cases] for key, cases in stage.step.varying.labels.items()}
        if stage.step.varying
        else {}
    )
    gone = [scope for source in stage.lineage() for scope in source.left_out]
    for what, each in (("has a case for", named), ("leaves out", stage.step.leave_out)):
        for key, labels in each.items():
            known = dict.fromkeys(scope[key] for scope in (*planned, *gone) if key in scope)
            for label in (label for label in labels if label not in known):
                said = f'"{stage.call.step}" {what} {key} "{label}", but there is none.'
                finder.warn(f"{stage.call.place}: {said} {suggest(label, known)}")


def _pooled(stage: Stage, finder: Finder) -> list[Task]:
    options = stage.call.options
    if options["same_subjects"]:
        subjects = [
            {task.scope["subject"] for task in source.tasks if "subject" in task.scope}
            for source in stage.inputs
        ]
        check_subjects(subjects, lambda said: finder.warn(f"{stage.call.place}: {said}"))
    return [
        _task(
            stage,
            pooled_scope(task.scope, dataset, stage.keys, options["same_subjects"]),
            [[task]],
            {},
        )
        for dataset, source in zip(options["datasets"], stage.inputs, strict=True)
        for task in source.tasks
    ]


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

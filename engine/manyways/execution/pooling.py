"""`use: stack`: several data sets as one, told apart by the key `dataset`."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import polars as pl

from manyways.errors import DataError
from manyways.execution.scopes import Scope, Scoped
from manyways.execution.task import Task
from manyways.tables import row_ids
from manyways.tables.column import label_of
from manyways.tables.combine import stack
from manyways.tables.table import Note, Table

DATASET = "dataset"
ABSENT = "none"
"""The label of a key that only other data sets have."""


def pooled_scope(scope: Scope, dataset: str, keys: Sequence[str], same_subjects: bool) -> Scope:
    pooled = {key: scope.get(key, ABSENT) for key in keys} | {DATASET: dataset}
    if "subject" in pooled and not same_subjects:
        pooled["subject"] = f"{dataset}:{pooled['subject']}"
    return pooled


def pooled(task: Task, inputs: list[Scoped], note: Note) -> Scoped:
    """One recording's values under their new keys, or else the data sets' tables as one."""
    options = task.call.options
    same, keys = options["same_subjects"], options["keys"]
    if task.scope:
        dataset = task.scope[DATASET]
        scoped = [(pooled_scope(scope, dataset, keys, same), value) for scope, value in inputs[0]]
        for scope, value in inputs[0]:
            _check_lacks(value, [key for key in keys if key not in scope], dataset)
        return [(scope, _relabelled(value, scope, same, {})) for scope, value in scoped]
    given = [values[0][1] for values in inputs]
    # As in a join, the number 7 is the "07" of a file's name.
    texts = (t for t in given if same and "subject" in t.columns and t.column("subject").is_text)
    spellings = {_bare(label): label for table in texts for label in _subjects(table)}
    pairs = zip(options["datasets"], given, strict=True)
    tables = [_relabelled(table, {DATASET: dataset}, same, spellings) for dataset, table in pairs]
    if same:
        check_subjects([*map(_subjects, tables)], lambda said: note("no_shared_subject", said, 1))
    return [({}, stack(tables, note=note))]


def check_subjects(subjects: Sequence[set[str]], warn: Callable[[str], None]) -> None:
    """With `same_subjects`, two spellings would make two people of one."""
    every = sorted(set().union(*subjects))
    for a, b in alike(every):
        if not any({a, b} <= own for own in subjects):
            raise DataError(
                f'One data set has the subject "{a}", and another "{b}". Use one spelling.'
            )
    if len(every) == sum(map(len, subjects)) and sum(map(bool, subjects)) > 1:
        warn("`same_subjects` is true, but no subject is in two of the data sets.")


def alike(labels: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs that differ only in leading zeros or in case."""
    first: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if first.setdefault(_bare(label), label) != label:
            yield first[_bare(label)], label


def _bare(label: str) -> str:
    return re.sub(r"(?<![0-9.])0+(?=[0-9])", "", label).casefold()


def _subjects(table: Table) -> set[str]:
    column = table.columns.get("subject")
    return set() if column is None else set(map(label_of, column.levels.labels))


def _check_lacks(value: Any, keys: Sequence[str], dataset: str) -> None:
    """A key of the other data sets would overwrite a column of its name."""
    for key in (key for key in keys if isinstance(value, Table) and key in value.columns):
        raise DataError(
            f'"{key}" is a column in the data set "{dataset}", and a field of the path in another. '
            "Give every data set the field, or none."
        )


def _relabelled(value: Any, scope: Scope, same_subjects: bool, spellings: dict[str, str]) -> Any:
    if not isinstance(value, Table):
        return value
    if DATASET in value.columns:
        raise DataError(f'A table has the column "{DATASET}" already, which `stack` adds.')
    columns = {key: pl.repeat(label, value.height, eager=True) for key, label in scope.items()}
    if "subject" in value.columns and "subject" not in scope:
        codes, labels = value.column("subject").levels
        prefix = "" if same_subjects else f"{scope[DATASET]}:"
        known = {} if value.column("subject").is_text else spellings
        own = (known.get(text, text) for text in map(label_of, labels))
        spelled = pl.Series([*(prefix + text for text in own), None], dtype=pl.String)
        columns["subject"] = spelled.gather(codes % len(spelled))
    frame = pl.DataFrame(columns | {s.name: s for s in value.frame() if s.name not in columns})
    origin = f"{scope[DATASET]}:{value.origin}"
    if value.keys:
        return Table.of(frame, origin=origin, keys=list(dict.fromkeys([*scope, *value.keys])))
    return Table.of(frame, origin=origin, ids=row_ids.set_apart(value.ids.series, scope[DATASET]))

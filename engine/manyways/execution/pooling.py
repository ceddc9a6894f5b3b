"""`use: stack`: several data sets as one, told apart by the key `dataset`."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from manyways.errors import DataError
from manyways.execution.scopes import Scope, Scoped
from manyways.execution.task import Task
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
        for _, value in inputs[0]:
            _check_lacks(value, [key for key in keys if key not in inputs[0][0][0]], dataset)
        return [(scope, _relabelled(value, scope, same)) for scope, value in scoped]
    pairs = zip(options["datasets"], inputs, strict=True)
    tables = [_relabelled(values[0][1], {DATASET: dataset}, same) for dataset, values in pairs]
    return [({}, stack(tables, note=note))]


def _check_lacks(value: Any, keys: Sequence[str], dataset: str) -> None:
    """A key of the other data sets would overwrite a column of its name."""
    for key in (key for key in keys if isinstance(value, Table) and key in value.columns):
        raise DataError(
            f'"{key}" is a column in the data set "{dataset}", and a field of the path in another. '
            "Give every data set the field, or none."
        )


def _relabelled(value: Any, scope: Scope, same_subjects: bool) -> Any:
    if not isinstance(value, Table):
        return value
    if DATASET in value.columns:
        raise DataError(f'A table has the column "{DATASET}" already, which `stack` adds.')
    columns = {key: pl.repeat(label, value.height, eager=True) for key, label in scope.items()}
    if "subject" in value.columns and "subject" not in scope:
        codes, labels = value.column("subject").levels
        prefix = "" if same_subjects else f"{scope[DATASET]}:"
        spelled = pl.Series(
            [*(prefix + label_of(label) for label in labels), None], dtype=pl.String
        )
        columns["subject"] = spelled.gather(codes % len(spelled))
    frame = pl.DataFrame(columns | {s.name: s for s in value.frame() if s.name not in columns})
    origin = f"{scope[DATASET]}:{value.origin}"
    if value.keys:
        return Table.of(frame, origin=origin, keys=list(dict.fromkeys([*scope, *value.keys])))
    salt = pl.Series([scope[DATASET]]).hash().item() >> 1
    return Table.of(frame, origin=origin, ids=value.ids.series.hash(salt))

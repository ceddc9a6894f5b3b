"""Carry out one task: hand a step its inputs, and take in what it gives."""

import copy
import numbers
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from xxhash import xxh3_128_intdigest

from manyways.errors import DataError
from manyways.execution import scopes
from manyways.execution.fingerprints import check_unchanged
from manyways.execution.notebook import SIZE, Findings, Notebook, Report, warnings_as_notes
from manyways.execution.pooling import pooled
from manyways.execution.saving import saved
from manyways.execution.scopes import Members, Scope, Scoped
from manyways.execution.store import Notes
from manyways.execution.task import Call, Task
from manyways.space.signature import Function, is_signal_type
from manyways.tables.column import label_of
from manyways.tables.combine import join, stack
from manyways.tables.files.reader import read_given
from manyways.tables.frames import FEATURE_COLUMN, adopt, is_frame, to_polars
from manyways.tables.table import Note, Table

_SIGNAL_BYTES = 4 << 20


def perform(
    task: Task, function: Function | None, inputs: list[Scoped], findings: Findings | None = None
) -> tuple[Scoped, Notes]:
    """The task's values, one for each scope: several where it, or a step before it, splits."""
    notebook = Notebook(findings)
    note = notebook.about({})
    if task.call.kind == "stack":
        return [({}, _stack(task, inputs[0], note))], notebook.notes
    if task.call.kind == "pool":
        return pooled(task, inputs, note), notebook.notes
    if task.call.kind == "save":
        with warnings_as_notes(note):
            files = [(scope, saved(value, task.call.step)) for scope, value in inputs[0]]
        return files, notebook.notes
    if function is None or function.takes_tables:
        tables = [values[0][1] for values in inputs]
        if len(tables) > 1 and not (function and function.is_variadic):
            tables = [join(*tables, note=note)]
        table = tables[0]
        if function is not None:
            table = function.call(
                *tables, **task.call.options, **supplied(task.call, function, {}, note)
            )
        return [({}, table)], notebook.notes

    per = _per(task, function)
    grouped = [scopes.gather(v, per) if function.gathered(i) else v for i, v in enumerate(inputs)]
    own = [[(s, v) for s, v in values if _agree(s, task.scope)] for values in grouped]
    matched, unmatched = scopes.match(own)
    for position, peers in task.peers.items():
        parts = (scope for scope, _ in grouped[position])
        unmatched += [(position, s) for s in parts if not any(_agree(s, peer) for peer in peers)]
    for position, scope in unmatched:
        message = f"Input {position + 1} has no partner in the other inputs, so it is left out."
        notebook.about(scope)("scope_unmatched", message, 1)
    output: Scoped = []
    for scope, values in matched:
        scope = task.scope | scope
        try:
            result = _call(task, function, scope, values, notebook)
        except Exception as error:
            if getattr(error, "leaves_out", False) is not True:
                raise
            notebook.about(scope)("left_out", str(error), 1)
            notebook.reporter(scope)("lost", pl.DataFrame({"reason": [str(error)]}))
            continue
        source = values[0] if values and isinstance(values[0], Table) else None
        for part, value in _parts(task, function, scope, result, notebook.about(scope)):
            output.append((part, take_in(task, part, value, source)))
            for what, count in _size(task, part, output[-1][1], values[:1]).items():
                notebook.about(part)(SIZE, what, count)
    if not output:
        notebook.about(task.scope)(SIZE, "empty", 1)
    check_unchanged(task.stamps)
    return output, notebook.notes


def take_in(task: Task, scope: Scope, value: Any, source: Table | None = None) -> Any:
    """Make a frame, or a frame and its keys, a table. Any other value stays as it is."""
    keys = None
    if isinstance(value, tuple) and len(value) == 2 and is_frame(value[0]):
        value, keys = value[0], scopes.keys_in(value[1])
    if not is_frame(value):
        return value
    frame, call = to_polars(value), task.call
    is_feature = bool(task.inputs) and (source is None or FEATURE_COLUMN not in source.columns)
    if call.named and FEATURE_COLUMN not in frame.columns:
        raise DataError(f'`as` renames the column "{FEATURE_COLUMN}", which this table lacks.')
    if (call.named or is_feature) and FEATURE_COLUMN in frame.columns:
        if call.column != FEATURE_COLUMN and call.column in (*frame.columns, *scope):
            raise DataError(
                f'There is a column "{call.column}" already. Name the feature with `as`.'
            )
        frame = pl.DataFrame(
            [s.alias(call.column) if s.name == FEATURE_COLUMN else s for s in frame]
        )
    return adopt(frame, keys=keys or None, scope=scope, origin=task.key, source=source)


def take_given(
    task: Task, frame: pl.DataFrame, fields: tuple[str, ...], leave_out: Mapping[str, Sequence[str]]
) -> tuple[Scoped, Notes]:
    """A caller's frame, in the parts that the `fields` of the path it replaces would give."""
    keys, notebook = scopes.keys_in(task.call.options.get("keys")), Notebook()
    frame = read_given(frame, task.call.step, task.call.options, notebook.about({}))
    for name in fields:
        if name not in frame.columns or frame[name].has_nulls():
            raise DataError(f'The frame needs a column "{name}" with no gaps, as `path` has it.')
    parts = frame.partition_by(fields, as_dict=True) if fields else {(): frame}
    scoped = [(dict(zip(fields, map(label_of, k), strict=True)), v) for k, v in parts.items()]
    scopes.check_leave_out(leave_out, fields)
    for key, label in ((key, label) for key, labels in leave_out.items() for label in labels):
        # As in a join, the number 3 is the "03" of a file's name.
        spelled = str(int(label)) if label.isdecimal() and frame[key].dtype.is_numeric() else label
        if spelled not in map(label_of, frame[key].unique()):
            message = f'`leave_out` names {key} "{label}", but the frame has none.'
            notebook.about({})("not_left_out", message, 1)
        for scope in (scope for scope, _ in scoped if scope[key] == spelled):
            notebook.about(scope)("left_out", scopes.LEFT_OUT_BY_NAME, 1)
        scoped = [(scope, part) for scope, part in scoped if scope[key] != spelled]
    if leave_out and not scoped:
        raise DataError("`leave_out` leaves no row.")
    return [(scope, take_in(task, scope, (part, keys))) for scope, part in scoped], notebook.notes


def stored_form(task: Task, output: Scoped, needed: bool) -> bytes | None:
    """The output as bytes, or None where it is not to be kept. `needed` says that it must be."""
    call = task.call
    wanted = not any(_is_signal(value) for _, value in output) if call.store is None else call.store
    if not (needed or wanted) or call.view:
        return None
    try:
        return pickle.dumps(output, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        if needed or call.store:
            raise DataError(f"Its output cannot be stored: {error}") from None
        return None


def _call(
    task: Task, function: Function, scope: Scope, values: list[Any], notebook: Notebook
) -> Any:
    arguments, per, note = [], _per(task, function), notebook.about(scope)
    for position, value in enumerate(values):
        if not function.gathered(position):
            arguments.append(hand_over(value, function, position))
            continue
        members = Members(key for key in value[0][0] if key not in per)
        members.update((members.label(s), hand_over(v, function, position)) for s, v in value)
        arguments.append(members if function.gathered(position) is dict else [*members.values()])
    options = copy.deepcopy(task.call.options) | task.paths
    options |= supplied(task.call, function, scope, note, notebook.reporter(scope))
    with warnings_as_notes(note):
        result = function.call(*arguments, **options)
    if result is None:
        raise DataError("It returned nothing. Is `return` missing? For no value, return NaN.")
    return result


def hand_over(value: Any, function: Function, position: int) -> Any:
    if isinstance(value, Table):
        return value.frame().to_pandas() if function.wants_pandas(position) else value.frame()
    # One value feeds many branches, and MNE's methods work in place.
    return value if function.file is None else copy.deepcopy(value)


def supplied(
    call: Call, function: Function, scope: Scope, note: Note, report: Report | None = None
) -> dict[str, Any]:
    given: dict[str, Any] = {"note": note} if "note" in function.supplied else {}
    if "report" in function.supplied:
        given["report"] = report or Notebook().reporter(scope)
    if "scope" in function.supplied:
        given["scope"] = dict(scope)
    if "rng" in function.supplied:
        identity = repr((call.seed, call.step, sorted(scope.items())))
        given["rng"] = np.random.default_rng(xxh3_128_intdigest(identity.encode()))
    return given


def _per(task: Task, function: Function) -> tuple[str, ...]:
    if not function.gathers:
        return ()
    return scopes.keys_in(task.call.options.get("per", function.options["per"].default))


def _parts(task: Task, function: Function, scope: Scope, result: Any, note: Note) -> Scoped:
    if not function.splits:
        return [(scope, result)]
    key = task.call.options.get("into", function.options["into"].default)
    if not isinstance(result, Mapping):
        raise DataError(f"A step that splits must return a dict, not {type(result).__name__}.")
    # polars and pandas name each group by a tuple, even of one column.
    labels = [label_of(k[0] if isinstance(k, tuple) and len(k) == 1 else k) for k in result]
    if len(set(labels)) < len(labels):
        raise DataError("Two of the parts that it returned have the same label.")
    if not result:
        note("no_parts", f"It gave no {key}.", 1)
    return [(scope | {key: k}, value) for k, value in zip(labels, result.values(), strict=True)]


def _stack(task: Task, values: Scoped, note: Note) -> Table:
    if not values:
        raise DataError("Nothing is left of its recordings.")
    return stack([_as_table(task, scope, value) for scope, value in values], note=note)


def _as_table(task: Task, scope: Scope, value: Any) -> Table:
    """A number, or a dict of numbers, is a table of one row."""
    if isinstance(value, Table):
        return value
    row = value if isinstance(value, Mapping) else {task.call.column: value}
    cells = {k: v.item() if isinstance(v, np.generic) else v for k, v in row.items()}
    if not all(cell is None or isinstance(cell, numbers.Real | str) for cell in cells.values()):
        raise DataError(
            f"It gives {type(value).__name__}, where a table is needed. "
            "Follow it with a step that gives a table or a number."
        )
    frame = to_polars(pl.DataFrame({str(name): [cell] for name, cell in cells.items()}))
    return adopt(frame, keys=None, scope=scope, origin=task.key)


def _size(task: Task, scope: Scope, value: Any, given: list[Any]) -> dict[str, int]:
    """Its `rows`, those whose feature is `missing`, and whether they are `regrouped`.

    An average has fewer rows than its input, and has lost none: they are other rows.
    """
    (count, keys), source = _rows(value), given[0] if given else None
    if count is None:
        return {"regrouped": 1}
    are_kept = bool(own := keys - scope.keys()) and own == _rows(source)[1] - scope.keys()
    if isinstance(value, Table) and isinstance(source, Table):
        are_kept |= value.origin == source.origin
    size = {"rows": count, "regrouped": int(count > 0 and not are_kept)}
    if isinstance(value, Table) and task.inputs and task.call.column in value.columns:
        size["missing"] = value.columns[task.call.column].series.null_count()
    return size


def _rows(value: Any) -> tuple[int | None, set[str]]:
    """How many rows a value has, and the columns that identify one."""
    if isinstance(value, Table):
        return value.height, set(value.keys)
    if hasattr(value, "selection"):  # Epochs.
        return len(value.selection), {"trial"}
    rows = getattr(value, "rows", None)
    if isinstance(frame := getattr(rows, "frame", None), pl.DataFrame):
        return frame.height, set(getattr(rows, "keys", ()))
    return None, set()


def _is_signal(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return any(map(_is_signal, value.values() if isinstance(value, dict) else value))
    large = isinstance(value, np.ndarray) and value.nbytes > _SIGNAL_BYTES
    return large or is_signal_type(type(value))


def _agree(scope: Scope, other: Scope) -> bool:
    return all(other.get(key, label) == label for key, label in scope.items())

"""The subjects and trials that are left after each step, and why the others went."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from manyways.execution.executor import Work
from manyways.execution.notebook import SIZE
from manyways.execution.plan import Plan, Universe
from manyways.execution.scopes import LEFT_OUT_BY_NAME
from manyways.execution.stages import Stage
from manyways.execution.store import Store
from manyways.results.methods import cluster_of
from manyways.results.notes import own_name
from manyways.space.grid import universe_id
from manyways.tables.table import Table

_TEXTS = ("step", "use", "from", "unit")
_COUNTS = ("subjects", "subjects_lost", "rows", "rows_lost", "rows_missing")
_FILTERED = ("rows_filtered", "rows_undecided")
_REGROUPING = ("table.aggregate", "table.pivot")
_MOST_NOTES = 4


@dataclass
class _Size:
    """A step's output. It is `regrouped` where its rows are not those that it was given."""

    subjects: set[str] | None = None
    rows: int | None = None
    missing: int | None = None
    regrouped: bool = False
    filtered: int = 0
    notes: Counter[str] = field(default_factory=Counter)


def flow_table(plan: Plan, store: Store, work: Work, separate: Sequence[str]) -> pl.DataFrame:
    """For each analysis's registered universe, or else its first: its steps, then its model."""
    rows = []
    for universe in plan.typical:
        labels = (
            universe.analysis.name,
            *map(universe.part.separate.get, separate),
            universe_id(universe.choices),
        )
        rows += [(*labels, *row) for row in _flow(universe, store, work)]
    own = dict.fromkeys(_TEXTS, pl.String) | dict.fromkeys(_COUNTS, pl.Int64)
    schema = dict.fromkeys(["analysis", *separate, "universe"], pl.String) | {
        own_name(name, separate): kind for name, kind in (own | {"notes": pl.String}).items()
    }
    return pl.DataFrame(rows, schema, orient="row")


def _flow(universe: Universe, store: Store, work: Work) -> Iterator[tuple[object, ...]]:
    stages, cluster = list(_in_order(universe.table, set())), cluster_of(universe, work) or ()
    tables = {}
    for stage in (stage for stage in stages if stage.is_study_table and stage.tasks):
        if isinstance(table := work.tables.get(stage.tasks[0].key), Table):
            # A step on recordings is counted in the table that stacks them, where there is one.
            tables[stage.inputs[0] if stage.call.kind == "stack" else stage] = table
    has_subjects = any("subject" in stage.keys for stage in stages) or any(
        "subject" in table.columns for table in tables.values()
    )
    unit = "subject" if has_subjects or len(cluster) != 1 else cluster[0]
    sizes: dict[Stage, _Size] = {}
    for stage in stages:
        if stage.call.kind == "stack":
            sizes[stage] = sizes[stage.inputs[0]]
            continue
        size = sizes[stage] = _size(stage, tables.get(stage), unit, store, work)
        if stage.call.kind == "pool" and size.rows is None:
            rows_of_each = [sizes[source].rows for source in stage.inputs]
            size.rows = None if None in rows_of_each else sum(filter(None, rows_of_each))
        sources = ", ".join(source.call.step for source in stage.inputs) or None
        subjects, rows = _before(stage, [sizes[source] for source in stage.inputs], size, unit)
        left = None if size.subjects is None else len(size.subjects)
        is_regrouped = size.regrouped and rows != size.rows
        yield (
            stage.call.step,
            stage.call.function or stage.call.kind,
            sources,
            None if left is None else unit,
            *_with_loss(subjects, left),
            *_with_loss(None if is_regrouped else rows, size.rows),
            size.missing,
            _said(size.notes),
        )
    yield _model_row(universe, sizes[universe.table], unit if cluster == (unit,) else None, work)


def _in_order(stage: Stage, seen: set[Stage]) -> Iterator[Stage]:
    """Each stage after its inputs, and one branch after the other."""
    if stage not in seen:
        seen.add(stage)
        for source in stage.inputs:
            yield from _in_order(source, seen)
        yield stage


def _size(stage: Stage, table: Table | None, unit: str, store: Store, work: Work) -> _Size:
    size, counts, subjects = _Size(), Counter[str](), set()
    failed = (task.key for task in (*stage.omitted, *stage.tasks) if task.key in work.failed)
    size.notes.update(work.failed[key] for key in failed)
    size.notes.update(LEFT_OUT_BY_NAME for _ in stage.left_out)
    for task in (task for task in stage.tasks if task.key in store.entries):
        own = Counter[str]()
        for code, message, count, _ in store.entries[task.key].notes:
            (own if code == SIZE else size.notes)[message] += count
            size.filtered += count * (code in _FILTERED)
            counts["regrouped"] += code == "rows_multiplied"
        counts.update(own)
        if unit in task.scope and own.get("rows") != 0 and not own["empty"]:
            subjects.add(task.scope[unit])
    size.subjects = subjects if unit in stage.keys else None
    size.rows, size.missing = counts.get("rows"), counts.get("missing")
    size.regrouped = bool(counts["regrouped"]) or stage.call.function in _REGROUPING
    if table is not None:
        size.rows = table.height
        size.subjects = set(table.columns[unit].levels.labels) if unit in table.columns else None
    return size


def _before(
    stage: Stage, inputs: list[_Size], size: _Size, unit: str
) -> tuple[int | None, int | None]:
    """The subjects and rows that a step was given."""
    if not inputs:
        scopes = (*(task.scope for task in (*stage.tasks, *stage.omitted)), *stage.left_out)
        return len({scope[unit] for scope in scopes if unit in scope}) or None, None
    if stage.call.kind == "pool":  # It renames subjects, and loses nothing.
        return None if size.subjects is None else len(size.subjects), size.rows
    if stage.function and (not stage.function.takes_tables or stage.function.name == "table.join"):
        # Further inputs, such as a baseline or a table to look up in, only serve the first.
        inputs = inputs[:1]
    known = [each.subjects for each in inputs if each.subjects is not None]
    subjects = len(set().union(*known)) if known else None
    if len(inputs) == 1 or size.rows is None:
        return subjects, inputs[0].rows
    # A join keeps every row, so only a filter that follows it can lose some.
    return subjects, None if size.regrouped else size.rows + size.filtered


def _model_row(
    universe: Universe, before: _Size, unit: str | None, work: Work
) -> tuple[object, ...]:
    """Its clusters are subjects only where there is a `unit`."""
    assert universe.fit is not None
    fit = work.fits[universe.fit.key]
    stated = [a.stated for a in fit.answers if a.stated and "n_obs" in a.stated]
    counts = max(stated, key=lambda each: each["n_obs"], default=fit._asdict())
    rows, subjects = counts["n_obs"], counts.get("n_clusters") if unit else None
    if universe.question.function is not None and universe.question.function.file is not None:
        # The user's function may have left out, or averaged, rows of which it says nothing.
        before = _Size()
    if any(answer.drawn is not None for answer in fit.answers):
        before = replace(before, rows=None)  # Those rows are draws, and these are trials.
    notes = Counter({message: count for _, message, count in fit.notes})
    said = _said(notes)
    if fit.status in ("skipped", "failed", "unconverged"):
        said = " ".join(filter(None, [f"{fit.status.capitalize()}:", fit.message, said]))
    return (
        universe.analysis.name,
        universe.question.method,
        universe.table.call.step,
        None if subjects is None else unit,
        *_with_loss(None if before.subjects is None else len(before.subjects), subjects),
        *_with_loss(before.rows, rows),
        None,
        said,
    )


def _with_loss(then: int | None, now: int | None) -> tuple[int | None, int | None]:
    return now, None if then is None or now is None or now > then else then - now


def _said(notes: Counter[str]) -> str | None:
    said = [f"{message} ({count:,})" for message, count in notes.most_common(_MOST_NOTES)]
    if len(notes) > _MOST_NOTES:
        said.append(f"And {len(notes) - _MOST_NOTES} more.")
    return " ".join(said) or None

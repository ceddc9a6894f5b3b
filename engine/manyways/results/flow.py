"""The subjects and trials that are left after each step, and why the others went."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from manyways.execution.calling import SIZE
from manyways.execution.executor import Work
from manyways.execution.plan import Plan, Universe
from manyways.execution.stages import Stage
from manyways.execution.store import Store
from manyways.results.notes import own_name
from manyways.space.grid import universe_id
from manyways.tables.table import Table

_COUNTS = ("subjects", "subjects_lost", "rows", "rows_lost")
_MOST_NOTES = 4


class _Size(NamedTuple):
    subjects: int | None
    rows: int | None
    notes: Counter[str]


def flow_table(plan: Plan, store: Store, work: Work, separate: Sequence[str]) -> pl.DataFrame:
    """For each analysis's registered universe, or else its first: its steps, then its model."""
    rows = []
    for universe in plan.typical:
        labels = (
            universe.analysis.name,
            *map(universe.part.separate.get, separate),
            universe_id(universe.choices),
        )
        rows += [(*labels, *row) for row in _flow(universe, plan, store, work)]
    own = dict.fromkeys(("step", "use", "from"), pl.String) | dict.fromkeys(_COUNTS, pl.Int64)
    schema = dict.fromkeys(["analysis", *separate, "universe"], pl.String) | {
        own_name(name, separate): kind for name, kind in (own | {"notes": pl.String}).items()
    }
    return pl.DataFrame(rows, schema, orient="row")


def _flow(universe: Universe, plan: Plan, store: Store, work: Work) -> Iterator[tuple[object, ...]]:
    assert universe.fit is not None
    fit, behind = work.fits[universe.fit.key], set(universe.table.lineage())
    # Subjects are counted in the column that the model takes as its cluster.
    unit = universe.question.cluster or "subject"
    final = work.tables.get(universe.table.tasks[0].key)
    if isinstance(final, Table) and unit not in final.columns and len(universe.cluster) == 1:
        unit = universe.cluster[0]
    sizes: dict[Stage, _Size] = {}
    for stage in (stage for stage in plan.stages if stage in behind):
        size = sizes[stage] = _size(stage, unit, store, work)
        if stage.call.kind == "stack":
            continue
        sources = ", ".join(source.call.step for source in stage.inputs) or None
        before = sizes[stage.inputs[0]] if stage.inputs else None
        # Averaging leaves fewer rows, and loses none.
        summarises = stage.function is not None and "per" in stage.function.options
        use = stage.call.function or stage.call.kind
        yield stage.call.step, use, sources, *_with_losses(size, before, summarises)
    counts = next((a.stated for a in fit.answers if a.stated and "n_obs" in a.stated), None) or {
        "n_obs": fit.n_obs,
        "n_clusters": fit.n_clusters,
    }
    notes = Counter({message: count for _, message, count in fit.notes})
    notes.update([fit.message] if fit.status in ("skipped", "failed") else [])
    before = sizes[universe.table]
    clusters = counts.get("n_clusters") if before.subjects is not None else None
    size = _Size(clusters, counts["n_obs"], notes)
    name, last = universe.analysis.name, universe.table.call.step
    yield name, universe.question.method, last, *_with_losses(size, before, False)


def _size(stage: Stage, unit: str, store: Store, work: Work) -> _Size:
    notes, by_scope = Counter[str](), Counter[str]()
    notes.update(work.failed[t.key] for t in (*stage.omitted, *stage.tasks) if t.key in work.failed)
    done = [task for task in stage.tasks if task.key in store.entries]
    subjects = set()
    for task in done:
        sized = []
        for code, message, count, scope in store.entries[task.key].notes:
            if code == SIZE:
                by_scope[scope] += count
                sized.append(count)
            else:
                notes[message] += count
        if "subject" in task.scope and (any(sized) or not sized):
            subjects.add(task.scope["subject"])
    table = work.tables.get(stage.tasks[0].key) if stage.is_study_table and stage.tasks else None
    if isinstance(table, Table):
        clusters = len(table.columns[unit].levels.labels) if unit in table.columns else None
        return _Size(clusters, table.height, notes)
    rows = by_scope.total() if by_scope else None
    return _Size(len(subjects) if "subject" in stage.keys else None, rows, notes)


def _with_losses(size: _Size, before: _Size | None, summarises: bool) -> tuple[object, ...]:
    def lost(then: int | None, now: int | None) -> int | None:
        return None if then is None or now is None or now > then else then - now

    subjects = lost(before.subjects, size.subjects) if before else None
    rows = lost(before.rows, size.rows) if before else None
    said = [f"{message} ({count:,})" for message, count in size.notes.most_common(_MOST_NOTES)]
    if len(size.notes) > _MOST_NOTES:
        said.append(f"And {len(size.notes) - _MOST_NOTES} more.")
    return (
        size.subjects,
        subjects,
        size.rows,
        None if summarises and rows else rows,
        " ".join(said) or None,
    )

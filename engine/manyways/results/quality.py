"""What steps reported about each recording, as tables, and the branches that they belong to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from manyways.execution.executor import Work
from manyways.execution.plan import Plan
from manyways.execution.scopes import Scope
from manyways.execution.stages import Stage
from manyways.results.notes import own_name

_Pairs = tuple[tuple[str, str], ...]


class Quality(NamedTuple):
    """`described` is for `run.json`, and `files` are by their path in the result folder."""

    described: dict[str, Any] | None
    files: dict[str, pl.DataFrame]


def quality_of(plan: Plan, work: Work) -> Quality:
    if not work.findings:
        return Quality(None, {})
    found = {stage: own for stage in plan.stages if (own := list(_findings(stage, work)))}
    stages = list(found)
    read = {name for stage in stages for name in stage.choices}
    decisions = [name for name in plan.spec.decisions.by_name if name in read]
    recordings: dict[_Pairs, int] = {}
    parts: dict[str, list[pl.DataFrame]] = {}
    ids: dict[str, list[tuple[int, int]]] = {}
    for number, own in enumerate(found.values()):
        for scope, kind, frame in own:
            recording = recordings.setdefault(tuple(scope.items()), len(recordings))
            parts.setdefault(kind, []).append(frame)
            ids.setdefault(kind, []).append((number, recording))
    keys = list(dict.fromkeys(key for pairs in recordings for key, _ in pairs))
    described_by: list[tuple[str, list[Any], str]] = [
        *((key, [dict(r).get(key) for r in recordings], "recording") for key in keys),
        ("step", [stage.call.step for stage in stages], "stage"),
        *((name, [s.choices.get(name) for s in stages], "stage") for name in decisions),
    ]
    files = {}
    # A decision has one name in all these tables.
    columns = {name for frames in parts.values() for frame in frames for name in frame.columns}
    for kind, frames in parts.items():
        rows = pl.DataFrame(ids[kind], {"stage": pl.Int32, "recording": pl.Int32}, orient="row")
        heights = pl.Series([frame.height for frame in frames])
        rows = rows.select(pl.all().repeat_by(heights).explode()).drop_nulls()
        body = _stacked(frames)
        labels: list[pl.Series] = []
        for name, values, by in described_by:
            taken = [*columns, *rows.columns, *(label.name for label in labels)]
            labels.append(pl.Series(own_name(name, taken), values, pl.String).gather(rows[by]))
        files[f"quality/{kind}.parquet"] = pl.DataFrame([*labels, *body, *rows])
        flat = [column for column in body if not column.dtype.is_nested()]
        files[f"quality/{kind}.csv"] = pl.DataFrame([*labels, *flat])
    described = {
        "keys": keys,
        "decisions": {name: plan.spec.decisions.by_name[name].label for name in decisions},
        "stages": [{"step": stage.call.step, "use": stage.call.function} for stage in stages],
        "branches": _branches(plan, stages, decisions),
        "recordings": [dict(pairs) for pairs in recordings],
        "files": list(files),
    }
    return Quality(described, files)


def _findings(stage: Stage, work: Work) -> Iterator[tuple[Scope, str, pl.DataFrame]]:
    for task in (*stage.tasks, *stage.omitted):
        if task.key in work.failed and task.scope and stage.call.kind != "save":
            yield task.scope, "lost", pl.DataFrame({"reason": [work.failed[task.key]]})
        elif task.key not in stage.passed:
            yield from work.findings.get(task.key, ())


def _stacked(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """A user's step may give a column another type for each recording. Text holds them all."""
    try:
        return pl.concat(frames, how="diagonal_relaxed")
    except pl.exceptions.PolarsError:
        pass
    kinds: dict[str, set[pl.DataType]] = {}
    for name, kind in (pair for frame in frames for pair in frame.schema.items()):
        kinds.setdefault(name, set()).add(kind)
    clashing = {name for name, own in kinds.items() if _clash(own - {pl.Null()})}
    fitted = ([_as_text(s) if s.name in clashing else s for s in frame] for frame in frames)
    return pl.concat([pl.DataFrame(each) for each in fitted], how="diagonal_relaxed")


def _clash(kinds: set[pl.DataType]) -> bool:
    return len(kinds) > 1 and not all(kind.is_numeric() for kind in kinds)


def _as_text(column: pl.Series) -> pl.Series:
    cells = [None if cell is None else str(cell) for cell in column.to_list()]
    return pl.Series(column.name, cells, pl.String)


def _branches(plan: Plan, stages: list[Stage], decisions: list[str]) -> list[dict[str, Any]]:
    """The distinct choices among `decisions`, each with the stages that its universes draw on."""
    numbers = {stage: number for number, stage in enumerate(stages)}
    behind: dict[Stage, frozenset[int]] = {}
    for stage in plan.stages:
        own = frozenset([numbers[stage]] if stage in numbers else ())
        behind[stage] = own.union(*(behind[source] for source in stage.inputs))
    ends = [(u.choices, u.table, u.choices == u.part.registered) for u in plan.universes]
    ends += [(*variant, False) for wanted in plan.wanted for variant in wanted.variants]
    drawn: dict[_Pairs, set[int]] = {}
    registered = set()
    for choices, table, is_registered in ends:
        if behind[table]:
            pairs = tuple((name, choices[name]) for name in decisions if name in choices)
            drawn.setdefault(pairs, set()).update(behind[table])
            registered.update([pairs] * is_registered)
    # An analysis of what comes before the cleaning has only the start of a branch.
    starts = set()
    for shape in {frozenset(dict(pairs)) for pairs in drawn}:
        for pairs, whole in drawn.items():
            start = tuple(pair for pair in pairs if pair[0] in shape)
            if start != pairs and start in drawn and drawn[start] <= whole:
                starts.add(start)
    return [
        {"choices": dict(pairs), "registered": pairs in registered, "stages": sorted(own)}
        for pairs, own in drawn.items()
        if pairs not in starts
    ]

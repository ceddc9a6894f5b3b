"""The recordings and branches. A user's name is never a key, since `__proto__` could be one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import polars as pl


def outline_of(described: Mapping[str, Any]) -> dict[str, Any]:
    keys, names = described["keys"], list(described["decisions"])
    recordings = [[_text(each.get(key)) for key in keys] for each in described["recordings"]]
    branches: list[dict[str, Any]] = [
        {
            "choices": [_text(branch["choices"].get(name)) for name in names],
            "registered": bool(branch["registered"]),
            "stages": list(branch["stages"]),
        }
        for branch in sorted(described["branches"], key=lambda branch: not branch["registered"])
    ]
    decisions = [{"name": name, "label": described["decisions"][name] or name} for name in names]
    if len({tuple(branch["choices"]) for branch in branches}) < len(branches):
        decisions.append({"name": "(pipeline)", "label": "Pipeline"})
        _tell_apart(branches, described["stages"])
    return {
        "keys": list(keys),
        "decisions": decisions,
        "stages": [{"step": stage["step"], "use": stage["use"]} for stage in described["stages"]],
        "branches": branches,
        "recordings": recordings,
        "lineages": _lineages(recordings),
    }


def visits(outline: Mapping[str, Any]) -> pl.DataFrame:
    """Each stage and recording whose findings may belong to a row of a branch."""
    stages = [
        (at, order, stage)
        for at, branch in enumerate(outline["branches"])
        for order, stage in enumerate(branch["stages"])
    ]
    rows = [(lineage[0], each) for lineage in outline["lineages"] for each in lineage]
    return _integers(stages, "branch", "order", "stage").join(
        _integers(rows, "row", "recording"), how="cross"
    )


def _integers(rows: Sequence[tuple[int, ...]], *names: str) -> pl.DataFrame:
    return pl.DataFrame(rows, dict.fromkeys(names, pl.Int64), orient="row")


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def _tell_apart(branches: Sequence[dict[str, Any]], stages: Sequence[Mapping[str, str]]) -> None:
    """Branches that make the same choices are told apart by their last step."""
    seen: Counter[tuple[str | None, ...]] = Counter()
    for branch in branches:
        step = stages[branch["stages"][-1]]["step"] if branch["stages"] else "no steps"
        seen[key := (*branch["choices"], step)] += 1
        branch["choices"].append(step if seen[key] == 1 else f"{step} ({seen[key]})")


def _lineages(recordings: Sequence[Sequence[str | None]]) -> list[list[int]]:
    """For each of the finest recordings: its id, and then those of the ones it is part of."""
    parts = [frozenset(p for p in enumerate(values) if p[1] is not None) for values in recordings]
    ids = {part: at for at, part in enumerate(parts)}
    lineages = [
        [
            ids[subset]
            for size in range(len(part), -1, -1)
            for subset in map(frozenset, combinations(sorted(part), size))
            if subset in ids
        ]
        for part in ids
    ]
    coarse = {each for lineage in lineages for each in lineage[1:]}
    return [lineage for lineage in lineages if lineage[0] not in coarse]

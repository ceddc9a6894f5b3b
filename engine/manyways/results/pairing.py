"""Pair the rows of two runs. An id changes with the decisions, so rows pair by their options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from manyways.results.folder import Contents


class Matching(NamedTuple):
    """How one analysis's rows were paired, where the runs' decisions differ.

    `added` and `removed` decisions took no part. Those `renamed` did, and map A's name to B's.
    `ambiguous` rows stayed unpaired, as several of A had the same options as several of B.
    """

    analysis: str
    added: list[str]
    removed: list[str]
    renamed: dict[str, str]
    ambiguous: int


def decisions_of(contents: Contents) -> dict[str, list[str]]:
    return {decision["name"]: decision["options"] for decision in contents.record["decisions"]}


def renamed_between(a: Contents, b: Contents) -> dict[str, str]:
    """A decision counts as renamed if it is the only one on each side with those labels."""
    old, new = decisions_of(a), decisions_of(b)
    alike: dict[frozenset[str], tuple[list[str], list[str]]] = {}
    for side, (own, other) in enumerate([(old, new), (new, old)]):
        for name in (name for name in own if name not in other):
            alike.setdefault(frozenset(own[name]), ([], []))[side].append(name)
    return {gone[0]: came[0] for gone, came in alike.values() if len(gone) == len(came) == 1}


def pair(
    a: Contents, b: Contents, renamed: Mapping[str, str]
) -> tuple[pl.DataFrame, list[Matching]]:
    """Row numbers in the columns `a` and `b`. One is null where a row has no partner."""
    parts = [pl.DataFrame(schema=dict.fromkeys("ab", pl.get_index_type()))]
    matchings = []
    names = pl.concat([side.tables["results"]["analysis"] for side in (b, a)])
    for analysis in names.unique(maintain_order=True):
        (rows_a, old), (rows_b, new) = (_of_analysis(side, analysis) for side in (a, b))
        shared = {name: now for name in old if (now := renamed.get(name, name)) in new}
        keys = ["effect", *(f"key {at}" for at in range(len(shared)))]
        left, right = (
            pl.DataFrame([rows.alias(side), effects, *map(pl.Series.alias, labels, keys[1:])])
            for side, (rows, effects), labels in (
                ("a", rows_a, [old[name] for name in shared]),
                ("b", rows_b, [new[name] for name in shared.values()]),
            )
        )
        pairs, ambiguous = _joined(left, right, keys)
        parts.append(pairs)
        ids_a, ids_b = (
            side.tables["results"]["universe"].gather(pairs[column])
            for side, column in ((a, "a"), (b, "b"))
        )
        if ambiguous or (ids_a != ids_b).any():
            added = [name for name in new if name not in shared.values()]
            removed = [name for name in old if name not in shared]
            own = {name: now for name, now in shared.items() if name != now}
            matchings.append(Matching(analysis, added, removed, own, ambiguous))
    return pl.concat(parts), matchings


def _of_analysis(
    contents: Contents, analysis: str
) -> tuple[tuple[pl.Series, pl.Series], dict[str, pl.Series]]:
    """Its row numbers and effects, and the labels of each decision that applies to it."""
    results = contents.tables["results"]
    rows = (results["analysis"] == analysis).arg_true()
    labels = {name: results.get_column(name).gather(rows) for name in decisions_of(contents)}
    applying = {name: column for name, column in labels.items() if column.count()}
    return (rows, results["effect"].gather(rows)), applying


def _joined(left: pl.DataFrame, right: pl.DataFrame, keys: list[str]) -> tuple[pl.DataFrame, int]:
    on: dict[str, Any] = {"on": keys, "nulls_equal": True}
    repeated = [side.filter(side.select(keys).is_duplicated()) for side in (left, right)]
    unclear = [one.join(other, how="semi", **on) for one, other in (repeated, repeated[::-1])]
    left, right = (side.join(unclear[0], how="anti", **on) for side in (left, right))
    parts = [left.join(right, how="full", **on).select("a", "b")]
    parts += [unclear[0].select("a"), unclear[1].select("b")]
    pairs = pl.concat(parts, how="diagonal").sort("b", "a", nulls_last=True)
    return pairs, sum(map(len, unclear))

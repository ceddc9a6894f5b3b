"""Matching inputs on their keys. The plan does this with tasks, and a task with its values."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from manyways.errors import DataError, suggest

LEFT_OUT_BY_NAME = "Recordings were left out by name."

Scope = dict[str, str]
"""The keys that identify a value, such as subject and task, with their labels."""

Scoped = list[tuple[Scope, Any]]


class Members(dict[str | tuple[str, ...], Any]):
    """A gathered input, by the labels of the keys that `per` drops, whose `names` it keeps."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)

    def label(self, scope: Scope) -> str | tuple[str, ...]:
        labels = tuple(scope[name] for name in self.names)
        return labels[0] if len(labels) == 1 else labels


def spell(scope: Scope) -> str:
    return ", ".join(f"{key} {label}" for key, label in scope.items())


def keys_in(per: str | Collection[str] | None) -> tuple[str, ...]:
    return (per,) if isinstance(per, str) else tuple(per or ())


def check_leave_out(named: Iterable[str], fields: Collection[str]) -> None:
    for key in (key for key in named if key not in fields):
        raise DataError(f'`leave_out` names "{key}", which the path lacks. {suggest(key, fields)}')


def gather(items: Scoped, per: Collection[str]) -> Scoped:
    """One item for each group that shares the keys `per`. Its value is the group."""
    groups: dict[tuple[tuple[str, str], ...], Scoped] = {}
    for scope, value in items:
        kept = tuple((key, label) for key, label in scope.items() if key in per)
        groups.setdefault(kept, []).append((scope, value))
    return [(dict(kept), members) for kept, members in groups.items()]


def match(inputs: Sequence[Scoped]) -> tuple[Scoped, list[tuple[int, Scope]]]:
    """Pair up inputs on their shared keys; a coarser one repeats.

    Gives each match's scope with one value from every input, and what found no partner.
    """
    rows: list[tuple[Scope, tuple[int, ...]]] = [({}, ())]
    for items in inputs:
        shared = [key for key in items[0][0] if key in rows[0][0]] if items and rows else []
        index: dict[tuple[str, ...], list[int]] = {}
        for position, (scope, _) in enumerate(items):
            index.setdefault(tuple(scope[key] for key in shared), []).append(position)
        rows = [
            (scope | items[position][0], (*taken, position))
            for scope, taken in rows
            for position in index.get(tuple(scope[key] for key in shared), ())
        ]
    used = [{taken[number] for _, taken in rows} for number in range(len(inputs))]
    unmatched = [
        (number, scope)
        for number, items in enumerate(inputs)
        for position, (scope, _) in enumerate(items)
        if position not in used[number]
    ]
    matched = [(scope, [inputs[n][p][1] for n, p in enumerate(taken)]) for scope, taken in rows]
    return matched, unmatched

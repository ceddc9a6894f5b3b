"""A set of universes that can be counted, indexed and sampled without being listed."""

import math
import random
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from typing import Any, NamedTuple

from xxhash import xxh3_64_hexdigest

from manyways.space.bounds import MOST_COUNTING, too_entangled
from manyways.space.conditions import Condition, Logic, support
from manyways.space.decisions import Choices

Pairs = tuple[tuple[str, str], ...]
_Branch = tuple[str, tuple["_Group", ...], int]
_Open = tuple[tuple[str, Condition], ...]


class _Group(NamedTuple):
    """Decisions that nesting or exclusion link: one of them, and what follows each option."""

    name: str
    branches: tuple[_Branch, ...]
    size: int


def universe_id(choices: Choices) -> str:
    """16 hex digits from the choices that apply, and from nothing else."""
    spelled = "".join(f"{name}\x1f{label}\x1e" for name, label in sorted(choices.items()))
    return xxh3_64_hexdigest(spelled.encode())


@dataclass(frozen=True)
class Grid:
    """`applies` says when each decision is read. A universe goes when any of `excluded` holds."""

    logic: Logic
    applies: Mapping[str, Condition]
    excluded: frozenset[Condition] = frozenset()

    def without(self, *conditions: Condition) -> "Grid":
        return replace(self, excluded=self.excluded.union(conditions))

    def chosen(self, name: str, labels: Collection[str]) -> Condition:
        """That a decision applies, and is one of these options."""
        return self.logic.both(self.applies.get(name, False), self.logic.among(name, labels))

    def keeping(self, name: str, labels: Collection[str]) -> "Grid":
        """Only these options of a decision. Universes to which it does not apply stay."""
        return self.without(self.chosen(name, set(self.logic.labels[name]) - set(labels)))

    def where(self, name: str, label: str | None) -> "Grid":
        """The universes with this option, or those to which the decision does not apply."""
        if label is None:
            return self.without(self.applies.get(name, False))
        return self.without(self.logic.negated(self.chosen(name, [label])))

    @cached_property
    def size(self) -> int:
        return math.prod(group.size for group in self._groups)

    def __iter__(self) -> Iterator[dict[str, str]]:
        """Every universe, in no promised order."""
        return map(dict, _listed(self._groups)) if self.size else iter(())

    def nth(self, index: int) -> dict[str, str]:
        if not 0 <= index < self.size:
            raise IndexError(f"There is no universe {index} among {self.size}.")
        choices: dict[str, str] = {}
        pending = [(self._groups, index)]
        while pending:
            groups, index = pending.pop()
            for group in groups:
                index, within = divmod(index, group.size)
                for label, following, size in group.branches:
                    if within < size:
                        choices[group.name] = label
                        pending.append((following, within))
                        break
                    within -= size
        return choices

    def sample(self, count: int, seed: str) -> list[dict[str, str]]:
        """Distinct universes, drawn uniformly. A larger sample holds every smaller one."""
        if count >= self.size:
            return list(self)
        generator, drawn = random.Random(seed), set[int]()
        while len(drawn) < count:
            drawn.add(generator.randrange(self.size))
        return [self.nth(index) for index in sorted(drawn)]

    def cover(self) -> list[dict[str, str]]:
        """A few universes that between them hold every option that any universe holds."""
        found: list[dict[str, str]] = []
        seen: set[tuple[str, str]] = set()
        generator = random.Random(0)
        pending: list[tuple[_Group, dict[str, _Branch]]] = [(g, {}) for g in self._groups]
        visited: set[int] = set()
        while pending and self.size:
            group, way = pending.pop()
            for branch in () if id(group) in visited else group.branches:
                onward = way | {group.name: branch}
                if (group.name, branch[0]) not in seen:
                    found.append(_completed(self._groups, onward, generator))
                    seen.update(found[-1].items())
                pending += [(after, onward) for after in branch[1]]
            visited.add(id(group))
        return found or list(self)

    def combinations(self, names: Collection[str], most: int) -> set[frozenset[Any]] | None:
        """The distinct choices among some decisions, as sets of pairs. None if more than `most`."""
        known: dict[int, set[frozenset[Any]]] = {}

        def among(groups: tuple[_Group, ...]) -> set[frozenset[Any]]:
            found: set[frozenset[Any]] = {frozenset()}
            for group in groups:
                if id(group) not in known:
                    own = known[id(group)] = set()
                    for label, after, _ in group.branches:
                        pair = {(group.name, label)} if group.name in names else set()
                        own.update(rest | pair for rest in among(after))
                        if len(own) > most:
                            raise OverflowError
                if len(found) * len(known[id(group)]) > most:
                    raise OverflowError
                found = {a | b for a in found for b in known[id(group)]}
            return found

        try:
            return among(self._groups) if self.size else set()
        except OverflowError:
            return None

    @cached_property
    def _groups(self) -> tuple[_Group, ...]:
        return _Counter(self.logic).split(tuple(self.applies.items()), self.excluded)


def _completed(
    groups: tuple[_Group, ...], way: Mapping[str, _Branch], generator: random.Random
) -> dict[str, str]:
    """A universe that takes the branches of `way`, and any others by chance."""
    choices, pending = {}, list(groups)
    while pending:
        group = pending.pop()
        choices[group.name], after, _ = way.get(group.name) or generator.choice(group.branches)
        pending += after
    return choices


def _listed(groups: tuple[_Group, ...]) -> Iterator[Pairs]:
    each = [
        [
            ((group.name, label), *rest)
            for label, after, _ in group.branches
            for rest in _listed(after)
        ]
        for group in groups
    ]
    return (sum(parts, ()) for parts in product(*each))


class _Counter:
    def __init__(self, logic: Logic) -> None:
        self.logic, self.effort = logic, 0
        self.known: dict[tuple[_Open, frozenset[Condition]], _Group] = {}

    def split(self, undecided: _Open, excluded: frozenset[Condition]) -> tuple[_Group, ...]:
        if True in excluded:
            return (_Group("", (), 0),)
        undecided = tuple(pair for pair in undecided if pair[1] is not False)
        linked = {name: {name} for name, _ in undecided}
        links = [support(when) | {name} for name, when in undecided] + [*map(support, excluded)]
        for names in links:
            if len(names) > 1 and not names <= linked[next(iter(names))]:
                merged = set().union(*(linked[name] for name in names))
                linked.update(dict.fromkeys(merged, merged))
        return tuple(
            self.branch(
                tuple(pair for pair in undecided if pair[0] in names),
                frozenset(rule for rule in excluded if not names.isdisjoint(support(rule))),
            )
            for names in {id(names): names for names in linked.values()}.values()
        )

    def branch(self, undecided: _Open, excluded: frozenset[Condition]) -> _Group:
        if (undecided, excluded) not in self.known:
            # Whatever is read next is read for certain, so one decision always applies.
            certain = [name for name, when in undecided if when is True]
            conditions = [*excluded, *(when for _, when in undecided)]
            mentions = Counter(chain.from_iterable(map(support, conditions)))
            name = max(certain, key=mentions.__getitem__)
            self.effort += len(conditions) * len(self.logic.labels[name])
            if self.effort > MOST_COUNTING:
                raise too_entangled(MOST_COUNTING, self.logic.place)
            given, branches = self.logic.given, []
            for at, label in enumerate(self.logic.labels[name]):
                after = self.split(
                    tuple((n, given(when, name, at)) for n, when in undecided if n != name),
                    frozenset(given(rule, name, at) for rule in excluded) - {False},
                )
                if size := math.prod(group.size for group in after):
                    branches.append((label, after, size))
            total = sum(size for *_, size in branches)
            self.known[undecided, excluded] = _Group(name, tuple(branches), total)
        return self.known[undecided, excluded]

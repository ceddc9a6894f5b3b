"""Conditions on decisions, as reduced decision diagrams.

Equal conditions are one object, and a condition mentions a decision only if it depends on it. That
is what lets universes be counted in independent groups.
"""

from collections.abc import Collection, Mapping

from manyways.errors import Place
from manyways.space.bounds import MOST_COMBINING, too_entangled
from manyways.space.decisions import Choices, Decision


class Branch:
    """A condition that first asks one decision: a further condition for each of its options."""

    __slots__ = ("children", "name", "support")

    def __init__(self, name: str, children: tuple["Condition", ...]) -> None:
        self.name, self.children = name, children
        self.support: frozenset[str] = frozenset([name]).union(*map(support, children))


Condition = Branch | bool


def support(condition: Condition) -> frozenset[str]:
    return condition.support if isinstance(condition, Branch) else frozenset()


class Logic:
    """Makes and combines the conditions of one spec. `place` is where a refusal points."""

    def __init__(self, decisions: Mapping[str, Decision], place: Place | None = None) -> None:
        self.place, self._effort = place, 0
        self.labels = {name: tuple(decision.options) for name, decision in decisions.items()}
        self.positions: dict[str, dict[str | None, int]] = {
            name: {label: at for at, label in enumerate(labels)}
            for name, labels in self.labels.items()
        }
        self.rank = {name: rank for rank, name in enumerate(decisions)}
        self._unique: dict[tuple[str, tuple[Condition, ...]], Branch] = {}
        self._chosen: dict[tuple[Condition, Condition, Condition], Condition] = {}
        self._given: dict[tuple[Condition, str, int], Condition] = {}

    def among(self, name: str, labels: Collection[str]) -> Condition:
        return self._branch(name, tuple(label in labels for label in self.labels[name]))

    def matching(self, choices: Choices) -> Condition:
        result: Condition = True
        for name, label in choices.items():
            result = self.both(result, self.among(name, [label]))
        return result

    def both(self, a: Condition, b: Condition) -> Condition:
        return self._combine(a, b, False)

    def either(self, a: Condition, b: Condition) -> Condition:
        return self._combine(a, True, b)

    def negated(self, a: Condition) -> Condition:
        return self._combine(a, False, True)

    def given(self, condition: Condition, name: str, position: int) -> Condition:
        """What is left of a condition once the option at `position` is chosen."""
        if not isinstance(condition, Branch) or name not in condition.support:
            return condition
        if condition.name == name:
            return condition.children[position]
        key = (condition, name, position)
        if key not in self._given:
            children = tuple(self.given(child, name, position) for child in condition.children)
            self._given[key] = self._branch(condition.name, children)
        return self._given[key]

    def _combine(self, test: Condition, yes: Condition, no: Condition) -> Condition:
        self._effort = 0
        return self._choose(test, yes, no)

    def _choose(self, test: Condition, yes: Condition, no: Condition) -> Condition:
        if isinstance(test, bool) or yes is no:
            return yes if test else no
        if yes is True and no is False:
            return test
        key = (test, yes, no)
        if key not in self._chosen:
            name = min((c.name for c in key if isinstance(c, Branch)), key=self.rank.__getitem__)
            self._effort += len(self.labels[name])
            if self._effort > MOST_COMBINING:
                raise too_entangled(MOST_COMBINING, self.place)
            children = tuple(
                self._choose(*(self.given(part, name, position) for part in key))
                for position in range(len(self.labels[name]))
            )
            self._chosen[key] = self._branch(name, children)
        return self._chosen[key]

    def _branch(self, name: str, children: tuple[Condition, ...]) -> Condition:
        if all(child is children[0] for child in children):
            return children[0]
        if (name, children) not in self._unique:
            self._unique[name, children] = Branch(name, children)
        return self._unique[name, children]

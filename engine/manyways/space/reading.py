"""Under which conditions an analysis reads each decision, and draws on each step."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from manyways.errors import Place, SpecError
from manyways.space.bounds import LONGEST_CHAIN, MOST_WAYS, TooLarge
from manyways.space.conditions import Condition, Logic
from manyways.space.decisions import Decisions
from manyways.space.nodes import Node, Scalar, scalars
from manyways.space.references import (
    Reference,
    Resolver,
    check_depth,
    outcomes,
    references_in,
    target_of,
)
from manyways.space.wiring import Wired, Wiring

T = TypeVar("T")
Reads = dict[str | SpecError, Condition]
"""When each name is read, and when each mistake is met. One in an excluded universe is none."""
_Found = list[tuple[dict[str, str], Reads]]
"""What is read once some choices are made."""


class Reader:
    def __init__(self, decisions: Decisions, logic: Logic, wiring: Wiring) -> None:
        self.decisions, self.logic, self.wiring = decisions, logic, wiring
        self._references: dict[Reference, Reads] = {}
        self._steps: dict[str, tuple[Reads, Reads]] = {}
        self._open_references: list[Reference] = []
        self._chains: dict[str, int] = {}
        self._cycles: dict[str, SpecError] = {}
        self._retraced = 0

    def analysis(self, node: Node) -> tuple[Reads, Reads]:
        """When the analysis reads each decision, and when it draws on each step."""
        self._retraced = 0
        return self._entry(partial(self.wiring.analysis, node), ())

    def _entry(
        self, wire: Callable[[Resolver], Wired], below: tuple[str, ...]
    ) -> tuple[Reads, Reads]:
        decisions: _Found = []
        steps: _Found = []
        chain = 0
        for choices, wired in self._outcomes(wire, decisions):
            decisions.append((choices, self._node(wired.options)))
            for source in wired.inputs:
                if source in below:
                    # Options may order two steps either way round, but never both ways at once.
                    names = " -> ".join((*below[below.index(source) :], source)[::-1])
                    cycle = SpecError(f"These steps feed each other: {names}.", wired.options.place)
                    steps.append((choices, {self._cycles.setdefault(names, cycle): True}))
                    continue
                self._check_chain(source, below, wired.options.place)
                read, drawn = self._step(source, below)
                decisions.append((choices, read))
                steps.append((choices, {source: True, **drawn}))
                chain = max(chain, self._chains[source])
        if below:
            self._chains[below[-1]] = chain + 1
        return self._joined(decisions), self._joined(steps)

    def _check_chain(self, source: str, below: tuple[str, ...], place: Place) -> None:
        if len(below) + (self._chains[source] if source in self._steps else 1) > LONGEST_CHAIN:
            cause = f"At most {LONGEST_CHAIN} steps may follow each other, with those of recipes."
            raise TooLarge(cause, place)
        # Steps that may be in a circle are followed anew on each way that leads to them.
        self._retraced += source in self._chains and source not in self._steps
        if self._retraced > MOST_WAYS:
            cause = f"Steps that may feed each other can be ordered in at most {MOST_WAYS:,} ways."
            raise TooLarge(f"{cause} Check this circle: {next(iter(self._cycles))}.", place)

    def _step(self, name: str, below: tuple[str, ...]) -> tuple[Reads, Reads]:
        if name in self._steps:
            return self._steps[name]
        found = self._entry(partial(self.wiring.step, name), (*below, name))
        if not any(isinstance(step, SpecError) for step in found[1]):
            self._steps[name] = found
        return found

    def _node(self, node: Node) -> Reads:
        reads: Reads = {}
        for scalar in scalars(node):
            for reference in references_in(scalar):
                self._add(reads, self._reference(reference, scalar.place), True)
        return reads

    def _reference(self, reference: Reference, place: Place) -> Reads:
        if reference in self._references:
            return self._references[reference]
        if reference in self._open_references:
            names = [r.path[0] for r in (*self._open_references, reference)]
            chain = " -> ".join(names[self._open_references.index(reference) :])
            raise SpecError(f"These decisions refer to each other: {chain}.", place)
        check_depth(len(self._open_references), place)
        self._open_references.append(reference)
        name = target_of(reference, self.decisions, place).name
        reads: Reads = {}
        if name in self.decisions.subsets:
            # Taken term by term, since twenty terms have a million subsets.
            for member in self.decisions.subsets[name].members:
                reads[member.name] = True
                term = self._node(Scalar(member.label, member.label, member.place))
                self._add(reads, term, self.logic.among(member.name, ["yes"]))
        else:
            found: _Found = []
            for choices, value in self._outcomes(lambda r: r.peek(reference, place), found):
                found.append((choices, self._node(value)))
            reads = self._joined(found)
        self._open_references.pop()
        self._references[reference] = reads
        return reads

    def _outcomes(
        self, compute: Callable[[Resolver], T], found: _Found
    ) -> Iterator[tuple[dict[str, str], T]]:
        """The ways in which a computation ends well. `found` gains what it asks, and mistakes."""
        for choices, outcome in outcomes(self.decisions, lambda r: (compute(r), r.constants_read)):
            found.append((choices, dict.fromkeys(choices, True)))
            if isinstance(outcome, SpecError):
                found.append((choices, {outcome: True}))
            else:
                found.append((choices, dict.fromkeys(outcome[1], True)))
                yield choices, outcome[0]

    def _joined(self, found: _Found) -> Reads:
        """Options that read alike are taken together, as one by one would take quadratic time."""
        total: Reads = {}
        alike: dict[tuple[Any, ...], set[str]] = {}
        for choices, reads in found:
            if not choices:
                self._add(total, reads, True)
                continue
            *earlier, (last, label) = choices.items()
            for name, condition in reads.items():
                alike.setdefault((name, condition, last, *earlier), set()).add(label)
        for (name, condition, last, *earlier), labels in alike.items():
            when = self.logic.both(
                self.logic.matching(dict(earlier)), self.logic.among(last, labels)
            )
            self._add(total, {name: condition}, when)
        return total

    def _add(self, total: Reads, more: Reads, when: Condition) -> None:
        for name, condition in more.items():
            total[name] = self.logic.either(
                total.get(name, False), self.logic.both(when, condition)
            )

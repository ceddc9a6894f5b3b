"""Under which conditions an analysis reads each decision, and draws on each step."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from manyways.errors import Place, SpecError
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


class Reader:
    def __init__(self, decisions: Decisions, logic: Logic, wiring: Wiring) -> None:
        self.decisions, self.logic, self.wiring = decisions, logic, wiring
        self._references: dict[Reference, Reads] = {}
        self._steps: dict[str, tuple[Reads, Reads]] = {}
        self._open_references: list[Reference] = []

    def analysis(self, node: Node) -> tuple[Reads, Reads]:
        """When the analysis reads each decision, and when it draws on each step."""
        return self._entry(partial(self.wiring.analysis, node), ())

    def _entry(
        self, wire: Callable[[Resolver], Wired], below: tuple[str, ...]
    ) -> tuple[Reads, Reads]:
        decisions: Reads = {}
        steps: Reads = {}
        for choices, wired in self._outcomes(wire, decisions):
            when = self.logic.matching(choices)
            self._add(decisions, self._node(wired.options), when)
            for source in wired.inputs:
                if source in below:
                    # Options may order two steps either way round, but never both ways at once.
                    chain = " -> ".join((*below[below.index(source) :], source)[::-1])
                    cycle = SpecError(f"These steps feed each other: {chain}.", wired.options.place)
                    self._add(steps, {cycle: True}, when)
                    continue
                read, drawn = self._step(source, below)
                self._add(decisions, read, when)
                self._add(steps, {source: True, **drawn}, when)
        return decisions, steps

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
            for choices, value in self._outcomes(lambda r: r.peek(reference, place), reads):
                self._add(reads, self._node(value), self.logic.matching(choices))
        self._open_references.pop()
        self._references[reference] = reads
        return reads

    def _outcomes(
        self, compute: Callable[[Resolver], T], reads: Reads
    ) -> Iterator[tuple[dict[str, str], T]]:
        """The ways in which a computation ends well. `reads` gains what it asks, and mistakes."""
        for choices, outcome in outcomes(self.decisions, compute):
            when = self.logic.matching(choices)
            self._add(reads, dict.fromkeys(choices, True), when)
            if isinstance(outcome, SpecError):
                self._add(reads, {outcome: True}, when)
            else:
                yield choices, outcome

    def _add(self, total: Reads, more: Reads, when: Condition) -> None:
        for name, condition in more.items():
            total[name] = self.logic.either(
                total.get(name, False), self.logic.both(when, condition)
            )

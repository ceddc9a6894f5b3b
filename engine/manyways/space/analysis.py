"""One analysis of a spec: its universes, and the curves that they fall into."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from manyways.errors import Place
from manyways.inference.settings import Settings
from manyways.space.conditions import Condition
from manyways.space.decisions import Choices, Decision
from manyways.space.grid import Grid
from manyways.space.question import Question
from manyways.space.template import Template


class Slice(NamedTuple):
    """The universes that share their `separate` options: one curve for each effect."""

    separate: dict[str, str]
    grid: Grid
    registered: dict[str, str] | None


@dataclass(eq=False)
class Analysis:
    """`declared` is the grid before `fix`. `inherited` are the keys that came through `like`."""

    name: str
    place: Place
    question: Template[Question]
    declared: Grid
    grid: Grid
    decisions: Mapping[str, Decision]
    inherited: frozenset[str]
    inference: Settings

    def slices(self) -> list[Slice]:
        parts: list[tuple[dict[str, str], Grid]] = [({}, self.grid)] if self.grid.size else []
        for name in self.grid.applies:
            if self.decisions[name].separate:
                parts = [
                    (separate if label is None else {**separate, name: label}, part)
                    for separate, grid in parts
                    for label in (*self.decisions[name].options, None)
                    if (part := grid.where(name, label)).size
                ]
        return [Slice(separate, grid, self._registered(grid)) for separate, grid in parts]

    def order(self, choices: Choices) -> list[int]:
        """A sort key that follows the declared order of decisions and options."""
        positions = self.grid.logic.positions
        return [positions[name].get(choices.get(name), -1) for name in self.grid.applies]

    def _registered(self, grid: Grid) -> dict[str, str] | None:
        """The one universe of the grid in which every decision has its registered option."""
        if not any(self.decisions[name].registered for name in grid.applies):
            return None
        logic = grid.logic
        for name in grid.applies:
            decision = self.decisions[name]
            if not decision.separate and len(decision.options) > 1:
                allowed: Condition = logic.negated(grid.applies[name])
                for when, label in decision.registered:
                    holds = grid.chosen(name, [label])
                    for other, chosen in when.items():
                        holds = logic.both(holds, grid.chosen(other, [chosen]))
                    allowed = logic.either(allowed, holds)
                grid = grid.without(logic.negated(allowed))
        return grid.nth(0) if grid.size == 1 else None

"""The universes that answer one question."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from manyways.execution.plan import Plan, Universe
from manyways.models.model import Fit
from manyways.space.analysis import Analysis, Slice

_UNFITTED = Fit("skipped")


class Cell(NamedTuple):
    """One universe on one curve, with the position of that effect among the fit's answers."""

    universe: Universe
    fit: Fit
    position: int


@dataclass(eq=False)
class Curve:
    """Where a function chooses the effects, `effect` is empty until it has run."""

    analysis: Analysis
    part: Slice
    effect: str
    cells: list[Cell] = field(default_factory=list)

    @property
    def answered(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.fit.answered(cell.position)]


def curves_of(plan: Plan, fits: Mapping[str, Fit] | None = None) -> list[Curve]:
    """In the spec's order. Without `fits`, they are the curves that a run would have."""
    pairs = [
        (universe, fits[universe.fit.key] if fits and universe.fit else _UNFITTED)
        for universe in plan.universes or plan.checked
    ]
    returned: dict[Analysis, dict[str, None]] = {}
    for universe, fit in pairs:
        if not universe.question.effects:
            returned.setdefault(universe.analysis, {}).update({a.name: None for a in fit.answers})
    found: dict[tuple[int, str], Curve] = {}
    for universe, fit in pairs:
        names = [e.name for e in universe.question.effects] or [a.name for a in fit.answers]
        # A function that gave nothing is missing from every curve that it gave elsewhere.
        unknown = universe.question.method if fits else ""
        for position, name in enumerate(names or returned[universe.analysis] or [unknown]):
            if (key := (id(universe.part), name)) not in found:
                found[key] = Curve(universe.analysis, universe.part, name)
            found[key].cells.append(Cell(universe, fit, position))
    chosen: dict[int, list[Universe]] = {}
    for universe in (universe for universe, _ in pairs if not universe.question.effects):
        chosen.setdefault(id(universe.part), []).append(universe)
    for curve in (c for c in found.values() if c.effect in returned.get(c.analysis, ())):
        lacking = Fit("skipped", f'The function returned no "{curve.effect}".')
        present = {cell.universe for cell in curve.cells}
        absent = (u for u in chosen.get(id(curve.part), ()) if u not in present)
        curve.cells += [Cell(universe, lacking, 0) for universe in absent]
    rank = {id(part): at for at, part in enumerate(chain(*plan.slices.values()))}
    return sorted(found.values(), key=lambda curve: rank[id(curve.part)])

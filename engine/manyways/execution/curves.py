"""The universes that answer one question, and the task that tests them together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain

from manyways.execution.code import digest, inference_digest
from manyways.execution.plan import Plan, Universe
from manyways.execution.task import JointTask
from manyways.models.model import Fit
from manyways.space.analysis import Analysis, Slice


@dataclass(eq=False)
class CurveRun:
    """`members` are the universes with an estimate, each with its fit and its effect's position."""

    analysis: Analysis
    part: Slice
    effect: str
    members: list[tuple[Universe, Fit, int]] = field(default_factory=list)
    task: JointTask | None = None


def curves_of(plan: Plan, fits: Mapping[str, Fit]) -> list[CurveRun]:
    found: dict[tuple[int, str], CurveRun] = {}
    for universe in plan.universes:
        assert universe.fit is not None
        fit = fits[universe.fit.key]
        for position, effect in enumerate(universe.question.effects):
            if (key := (id(universe.part), effect.name)) not in found:
                found[key] = CurveRun(universe.analysis, universe.part, effect.name)
            if fit.status in ("ok", "singular") and fit.answers[position].row is not None:
                found[key].members.append((universe, fit, position))
    rank = {id(part): at for at, part in enumerate(chain(*plan.slices.values()))}
    curves = sorted(found.values(), key=lambda curve: rank[id(curve.part)])
    for curve in curves:
        settings, seed = curve.analysis.inference, plan.spec.seed
        members = tuple((u.fit, position) for u, _, position in curve.members if u.fit)
        if members and settings.method != "none":
            named = [(fit.key, position) for fit, position in members]
            key_of_test = digest(inference_digest(), settings, seed, named)
            curve.task = JointTask(key_of_test, members, settings, seed)
    return curves

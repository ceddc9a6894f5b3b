"""The content of `run.json`: what was run, on what, and all that a figure needs beside results."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from manyways.execution.code import libraries_of, versions
from manyways.execution.executor import Work
from manyways.execution.plan import Plan, Universe
from manyways.execution.scopes import spell
from manyways.space.grid import universe_id
from manyways.space.spec import Spec

FORMAT = 1


def decision_names(spec: Spec) -> list[str]:
    """The decisions that apply somewhere, whatever this run fixes."""
    return [name for name in spec.decisions.by_name if name in spec.applying]


def describe_curves(plan: Plan) -> list[dict[str, Any]]:
    members: dict[tuple[int, str], list[Universe]] = {}
    for universe in plan.universes or plan.checked:
        for effect in universe.question.effects:
            members.setdefault((id(universe.part), effect.name), []).append(universe)
    curves = []
    for parts in plan.slices.values():
        for part in parts:
            for effect_name in (name for owner, name in members if owner == id(part)):
                universes = members[id(part), effect_name]
                formulas = {universe.question.formula for universe in universes}
                curves.append(
                    {
                        "analysis": universes[0].analysis.name,
                        "effect": effect_name,
                        "separate": part.separate,
                        "registered": None
                        if part.registered is None
                        else universe_id(part.registered),
                        "model": formulas.pop() if len(formulas) == 1 else "",
                        "inference": universes[0].analysis.inference._asdict(),
                        "universes": part.grid.size,
                        "run": len(universes) if plan.listed else 0,
                    }
                )
    return curves


def describe_run(plan: Plan, work: Work, only: Mapping[str, list[str]]) -> dict[str, Any]:
    spec, curves = plan.spec, describe_curves(plan)
    libraries = versions(["numba", "numpy", "polars", "scipy"])
    for function in {stage.function for stage in plan.stages if stage.function}:
        libraries |= libraries_of(function)
    inputs = {
        (path.relative_to(plan.data) if path.is_relative_to(plan.data) else path).as_posix(): hashed
        for path, hashed in plan.fingerprints.used.items()
    }
    sizes = [part.grid.size for parts in plan.slices.values() for part in parts]
    sampled = len(plan.universes) < sum(sizes)
    subsets = spec.decisions.subsets
    return {
        "format_version": FORMAT,
        "manyways": metadata.version("manyways"),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "title": spec.title,
        "seed": spec.seed,
        "partial": bool(only) or sampled,
        "omitted": len({spell(t.scope) for stage in plan.stages for t in stage.omitted}),
        "only": only,
        "sample": plan.sample if sampled else None,
        "spec": spec.as_plain(),
        "decisions": [
            {
                "name": decision.name,
                "label": decision.label,
                "options": list(decision.options),
                "separate": decision.separate,
                "subset_of": decision.subset_of and subsets[decision.subset_of].label,
            }
            for decision in map(spec.decisions.by_name.__getitem__, decision_names(spec))
        ],
        "curves": curves,
        "inputs": dict(sorted(inputs.items())),
        "frames": plan.given_digests,
        "code": {s.call.function: s.call.code for s in plan.stages if s.call.file is not None},
        "versions": {"python": platform.python_version(), **dict(sorted(libraries.items()))},
        "computed": {"tasks": dict(work.computed), "fits": work.fitted},
        "seconds": work.seconds,
    }

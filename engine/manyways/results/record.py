"""The content of `run.json`: what was run, on what, and all that a figure needs beside results."""

import math
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from manyways.execution.code import code_digest, libraries_of, versions
from manyways.execution.curves import Curve
from manyways.execution.executor import Work
from manyways.execution.plan import Plan
from manyways.execution.scopes import spell
from manyways.inference.tally import TESTS, holm
from manyways.results.methods import describe_methods
from manyways.results.spec_text import as_typed, yaml_lines
from manyways.space.grid import universe_id
from manyways.space.spec import Spec

FORMAT = 1


def decision_names(spec: Spec) -> list[str]:
    """The decisions that apply somewhere, whatever this run fixes."""
    return [name for name in spec.decisions.by_name if name in spec.applying]


def describe_curves(plan: Plan, curves: Sequence[Curve]) -> list[dict[str, Any]]:
    described = []
    for curve in curves:
        methods = {cell.universe.question.method for cell in curve.cells}
        registered = curve.part.registered
        described.append(
            {
                "analysis": curve.analysis.name,
                "effect": curve.effect,
                "separate": curve.part.separate,
                "registered": None if registered is None else universe_id(registered),
                "model": methods.pop() if len(methods) == 1 else "",
                "inference": curve.analysis.inference._asdict(),
                "universes": curve.part.grid.size,
                "run": len(curve.cells) if plan.listed else 0,
            }
        )
    return described


def _describe_units(curve: Curve) -> dict[str, Any]:
    """Unless outcomes are standardised, the estimates may be in different units."""
    questions = {cell.universe.question for cell in curve.cells}
    standardised = all(
        q.formula
        and q.model
        and set(q.formula.outcome.columns()) <= dict(q.model.standardize).keys()
        for q in questions
    )
    return {"standardized": standardised}


def _describe_test(curve: Curve, work: Work) -> dict[str, Any]:
    """How many universes and draws the joint test had, or why there is none."""
    for test in (test for test in work.tests if test.curve is curve):
        if test.result is None:
            return {"tested": 0, "draws": 0, "untested_because": test.failure}
        tested, draws = int(test.result.included.sum()), test.result.joint.draws
        return {"tested": tested, "draws": draws, "exact": test.result.is_exact}
    why = {"untested_because": "The run is unfinished."} if work.is_unfinished else {}
    return {"tested": 0, "draws": 0, **why}


def _primary_test(curve: Curve, work: Work) -> dict[str, Any] | None:
    """The p-value `is_bound` where no random draw reached the data, so that more could lower it."""
    for result in (test.result for test in work.tests if test.curve is curve and test.result):
        joint, is_exact = result.joint, result.is_exact
        for name in ("max", "median"):
            if not math.isnan(p := float(joint.p_values[TESTS.index(name)])):
                is_bound = round(p * joint.draws) == 1 and not is_exact
                return {"test": name, "p": p, "is_bound": is_bound}
    return None


def _correct(tests: list[dict[str, Any]]) -> None:
    """Add Holm's correction: a bound too, if it would fall with the p-values that are bounds."""
    highest = holm([test["p"] for test in tests])
    lowest = holm([0.0 if test["is_bound"] else test["p"] for test in tests])
    for test, low, high in zip(tests, lowest, highest, strict=True):
        test.update(holm=high, holm_is_bound=low < high)


def describe_inputs(plan: Plan) -> dict[str, str]:
    """Each file's digest, by its path from the data folder."""
    inputs = {
        (path.relative_to(plan.data) if path.is_relative_to(plan.data) else path).as_posix(): hashed
        for path, hashed in plan.fingerprints.used.items()
    }
    return dict(sorted(inputs.items()))


def describe_paths(plan: Plan, folder: Path) -> dict[str, str]:
    """The way from the result folder to the spec, data and cache, so that all can move together."""
    paths = {
        "spec": plan.spec.path.parent.resolve() / plan.spec.path.name,
        "data": plan.data.resolve(),
        "cache": plan.cache.resolve(),
    }
    with suppress(ValueError):  # They are on another drive.
        paths = {key: Path(os.path.relpath(path, folder.resolve())) for key, path in paths.items()}
    return {key: path.as_posix() for key, path in paths.items()}


def describe_run(plan: Plan, work: Work, only: Mapping[str, list[str]]) -> dict[str, Any]:
    spec, curves = plan.spec, describe_curves(plan, work.curves)
    for curve, described in zip(work.curves, curves, strict=True):
        described |= _describe_units(curve) | _describe_test(curve, work)
        described["primary"] = _primary_test(curve, work)
    if tests := [curve["primary"] for curve in curves if curve["primary"]]:
        _correct(tests)
    libraries = versions(["numba", "numpy", "polars", "scipy"]) | plan.libraries
    for function in plan.functions:
        libraries |= libraries_of(function)
    sizes = [part.grid.size for parts in plan.slices.values() for part in parts]
    sampled = len(plan.universes) < sum(sizes)
    subsets = spec.decisions.subsets
    return {
        "format_version": FORMAT,
        "manyways": metadata.version("manyways"),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "title": f"{spec.title} (unfinished run)".strip() if work.is_unfinished else spec.title,
        "seed": spec.seed,
        "partial": bool(only) or sampled or work.is_unfinished,
        "unfinished": work.is_unfinished,
        "omitted": len({spell(t.scope) for stage in plan.stages for t in stage.omitted}),
        "only": only,
        "sample": plan.sample if sampled else None,
        "spec": spec.as_plain(),
        "recipes": spec.recipes_as_plain(),
        "spec_text": "\n".join(yaml_lines(spec.as_plain(as_typed))) + "\n",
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
        "methods": describe_methods(plan, work),
        "inputs": describe_inputs(plan),
        "frames": plan.given_digests,
        "code": dict(sorted((f.name, code_digest(f)) for f in plan.functions if f.file)),
        "versions": {"python": platform.python_version(), **dict(sorted(libraries.items()))},
        "computed": {"tasks": dict(work.computed), "fits": work.fitted},
        "seconds": work.seconds,
    }

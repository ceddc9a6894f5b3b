"""The table of notes: warnings, failures and losses, with the decisions that apply to each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from manyways.execution.executor import Work
from manyways.execution.notebook import SIZE
from manyways.execution.plan import Plan, Universe
from manyways.execution.scopes import LEFT_OUT_BY_NAME, spell
from manyways.execution.stages import Stage
from manyways.execution.store import Store
from manyways.models.model import Fit
from manyways.results.qualifications import remarks_on, remarks_on_influence
from manyways.space.decisions import Choices

COLUMNS = ("step", "scope", "code", "message", "count")


class _Row(NamedTuple):
    step: str | None
    scope: str | None
    code: str
    message: str
    number: int
    choices: Choices


def notes_table(
    plan: Plan,
    store: Store,
    work: Work,
    fits: Sequence[Fit],
    results: pl.DataFrame,
    decisions: Sequence[str],
) -> pl.DataFrame:
    """A column whose name a decision has taken gets a trailing underscore."""
    rows = [_Row(None, None, "spec_warning", warning, 1, {}) for warning in plan.spec.warnings]
    rows += _shifting_references(plan.universes, fits)
    rows += _duplicates(results)
    remarks = [(test.curve, remarks_on(test)) for test in work.tests]
    for curve, each in (*remarks, *((c, remarks_on_influence(c)) for c in work.curves)):
        rows += [_Row(curve.analysis.name, None, *remark, curve.part.separate) for remark in each]
    for stage in plan.stages:
        rows += _of_stage(stage, store, work)
    for universe, fit in zip(plan.universes, fits, strict=True):
        rows += [_Row(universe.analysis.name, None, *note, universe.choices) for note in fit.notes]
    own = [
        pl.Series(own_name(name, decisions), [row[at] for row in rows], kind)
        for at, (name, kind) in enumerate(zip(COLUMNS, [pl.String] * 4 + [pl.Int64], strict=True))
    ]
    labels = [pl.Series(n, [row.choices.get(n) for row in rows], pl.String) for n in decisions]
    return pl.DataFrame([*own, *labels])


def own_name(column: str, decisions: Sequence[str]) -> str:
    return own_name(column + "_", decisions) if column in decisions else column


def _of_stage(stage: Stage, store: Store, work: Work) -> Iterator[_Row]:
    step, choices = stage.call.step, stage.choices
    for source, scope in stage.unmatched:
        message = f'"{source}" has no partner in the other inputs, so it is left out.'
        yield _Row(step, spell(scope), "scope_unmatched", message, 1, choices)
    for task in stage.omitted:
        message = f"Omitted, because {work.failed[task.key]}"
        yield _Row(step, spell(task.scope), "omitted", message, 1, choices)
    for scope in stage.left_out:
        yield _Row(step, spell(scope), "left_out", LEFT_OUT_BY_NAME, 1, choices)
    for task in (task for task in stage.tasks if task.key not in stage.passed):
        if task.key in work.failed:
            yield _Row(step, spell(task.scope) or None, "failed", work.failed[task.key], 1, choices)
        elif task.key in store.entries:
            for code, message, count, about in store.entries[task.key].notes:
                if code != SIZE:
                    yield _Row(step, about or None, code, message, count, choices)


def _duplicates(results: pl.DataFrame) -> Iterator[_Row]:
    message = (
        "Some universes repeat an earlier one: their options led to the same data and model. "
        "They stay on the curve, and `duplicate_of` names the original."
    )
    repeats = results.select("analysis", "universe", "duplicate_of").drop_nulls()
    for analysis, count in Counter(
        name for name, _ in dict.fromkeys(repeats[:, :2].rows())
    ).items():
        yield _Row(analysis, None, "duplicates", message, count, {})


def _shifting_references(universes: Sequence[Universe], fits: Sequence[Fit]) -> Iterator[_Row]:
    """A filter that removes a factor's first level changes what its other terms mean."""
    seen: dict[tuple[str, str, str, int], dict[str, None]] = {}
    for universe, fit in zip(universes, fits, strict=True):
        for effect, answer in zip(universe.question.effects, fit.answers, strict=False):
            for factor, level in answer.references:
                key = (universe.analysis.name, effect.name, factor, id(universe.part))
                seen.setdefault(key, {})[level] = None
    for (analysis, effect_name, factor, _), levels in seen.items():
        if len(levels) > 1:
            message = (
                f"The reference level of {factor} differs between universes ({', '.join(levels)}), "
                f'so "{effect_name}" is not one comparison. Declare the levels under `factors`.'
            )
            yield _Row(analysis, None, "reference_differs", message, len(levels), {})

"""Check, before any work, that an analysis's refitting null can be drawn."""

from collections.abc import Iterable

from manyways.errors import SpecError
from manyways.execution.stages import Stage
from manyways.space.analysis import Analysis
from manyways.space.question import Question


def check_method(analysis: Analysis, question: Question) -> None:
    is_test = question.function is not None and question.function.file is None
    if analysis.inference.method == "shuffle" and is_test and question.options.get("against"):
        cause = "A shuffle tests that there is no difference at all, so it cannot take `against`."
        raise SpecError(cause, question.source.key_places["against"])
    if analysis.inference.method != "bootstrap":
        return
    if question.model is not None and question.model.link != "identity":
        what = f"a {question.model.family} model"
    elif question.function is not None and question.function.file is not None:
        what = question.function.name
    else:
        return
    cause = (
        f"The bootstrap subtracts the effect from the outcome, which cannot be done for {what}. "
        "Use `method: shuffle`."
    )
    raise SpecError(cause, analysis.place)


def stage_to_shuffle(analysis: Analysis, stage: Stage | None, table: Stage) -> Stage:
    """Where a step's tables are only stacked, the stack is permuted, across recordings too."""
    settings = analysis.inference
    if stage is None:
        cause = f'`after` names "{settings.after}", which "{analysis.name}" does not draw on.'
        raise SpecError(cause, analysis.place)
    takers = [other for other in table.lineage() if stage in other.inputs]
    if len(takers) == 1 and takers[0].call.kind == "stack":
        return takers[0]
    if _is_scoped(stage) and (settings.unit or not settings.within):
        keys = ", ".join((*stage.keys, *stage.split_keys))
        cause = (
            f'"{settings.after}" has a value for each {keys}, so it can only be shuffled inside '
            f"each. Give `within: [{keys}]` and no `unit`, or name a later step under `after`."
        )
        raise SpecError(cause, analysis.place)
    return stage


def check_alike(stages: Iterable[Stage | None], analysis: Analysis) -> None:
    if len({(stage.keys, stage.split_keys) for stage in stages if stage}) > 1:
        cause = (
            f'The output of "{analysis.inference.after}" is divided differently in different '
            "universes, so they cannot be shuffled alike. Name an earlier step under `after`."
        )
        raise SpecError(cause, analysis.place)


def _is_scoped(stage: Stage) -> bool:
    return bool(stage.keys or stage.split_keys)

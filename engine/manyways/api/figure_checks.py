"""Check what a spec's figure names, before any work is done."""

from collections.abc import Sequence
from typing import Any

from manyways.errors import SpecError, suggest
from manyways.execution.plan import Plan
from manyways.models.pairs import parse as parse_pairs
from manyways.space.nodes import Map, as_map, as_text, one_or_more
from manyways.space.spec import Spec
from manyways_outputs.comparisons.kinds import OWN_TEST, ScatterOptions, TableOptions
from manyways_outputs.curves import DecisionRow
from manyways_outputs.kinds import KINDS
from manyways_outputs.labels import keys_of, option_labels
from manyways_outputs.signals.kinds import SignalOptions, names_in
from manyways_outputs.style import font_list

Described = dict[str, Any]

OF_WHOLE_TABLES = (SignalOptions, ScatterOptions, TableOptions)


def label_fault(
    labels: dict[str, str], decisions: Sequence[DecisionRow], names: Sequence[str]
) -> tuple[str, str] | None:
    """The first key of `labels` that names nothing, and what to say about it."""
    valid = dict.fromkeys([*keys_of(decisions), *filter(None, names)])
    for key in labels:
        if key not in valid:
            cause = f'`labels` renames "{key}", which is no decision, option, analysis or effect.'
            return key, f"{cause} {suggest(key, [k for k in valid if ('=' in k) == ('=' in key)])}"
    return None


def check_labels(
    spec: Spec, entry: Map, labels: dict[str, str], curves: Sequence[Described], finished: bool
) -> None:
    node = as_map(entry.entries["labels"], "`labels`")
    decisions = [
        DecisionRow(d.name, d.label, tuple(d.options), d.subset_of)
        for d in spec.decisions.by_name.values()
    ]
    try:
        for decision in decisions:
            option_labels(decision, labels)
    except ValueError as error:
        raise SpecError(str(error), node.place) from None
    effects = [curve["effect"] for curve in curves]
    names = [*spec.document.sections["analyses"].entries, *effects]
    if fault := label_fault(labels, decisions, names):
        error_at = SpecError(fault[1], node.key_places[fault[0]])
        if finished:
            spec.warnings[str(error_at)] = None
        # An empty effect stands for those that a function has yet to return.
        elif all(effects):
            raise error_at


def not_of_columns(spec: Spec, kind: str, options: Described) -> dict[str, str]:
    """The `labels` that can be checked: a table's columns and values are not known beforehand."""
    if kind == "table" and not options.get("columns"):
        return {}
    keys = [*getattr(KINDS[kind], "groupings", ()), *["columns"] * (kind == "table")]
    keys += ["column", "cluster", "x", "y"] * issubclass(KINDS[kind], OF_WHOLE_TABLES)
    named = {name for key in keys for name in names_in(options.get(key))}
    columns = named - spec.decisions.by_name.keys()
    return {
        key: label
        for key, label in options["labels"].items()
        if not any(key == name or key.startswith(f"{name}=") for name in columns)
    }


def check_brackets(plan: Plan, entry: Map, name: str) -> None:
    place = entry.entries["brackets"].place
    if name not in (valid := [OWN_TEST, *plan.spec.document.sections["analyses"].entries]):
        cause = f'`brackets` is {OWN_TEST} or an analysis, and "{name}" is neither.'
        raise SpecError(f"{cause} {suggest(name, valid)}", place)
    questions = {u.question for u in (*plan.universes, *plan.checked) if u.analysis.name == name}
    if questions and not any(
        q.method == "test.pairwise" or (q.model and any(map(parse_pairs, q.model.effects)))
        for q in questions
    ):
        cause = f'The analysis "{name}" has no pairs to show.'
        raise SpecError(f"{cause} It needs `use: test.pairwise`, or the effect pairs(...).", place)


def check_influence(
    plan: Plan, entry: Map, options: Described, chosen: Sequence[Described]
) -> None:
    spec = plan.spec
    refitted = {u.analysis.name for u in plan.universes if u.question.influence}
    for curve in chosen:
        if (name := curve["analysis"]) not in refitted:
            cause = f'The analysis "{name}" needs `influence: true` for this figure.'
            raise SpecError(f"{cause} Add that, or name another as `analysis`.", entry.place)
    free = {n: d for n, d in spec.decisions.by_name.items() if not d.separate}
    for name, label in given.items() if isinstance(given := options.get("at"), dict) else ():
        place = as_map(entry.entries["at"], "`at`").key_places[name]
        if name not in free:
            cause = f'`at` names "{name}", which is no decision within a curve.'
            raise SpecError(f"{cause} {suggest(name, free)}", place)
        if label not in (valid := free[name].options):
            raise SpecError(f'"{name}" has no option "{label}". {suggest(label, valid)}', place)


def check_source(entry: Map, kind: str) -> None:
    of_steps = [name for name, each in KINDS.items() if each.draws == "step"]
    if kind in of_steps and entry.get("from") is None:
        raise SpecError(f'A figure of kind "{kind}" needs `from`: a step.', entry.place)
    if kind not in of_steps and entry.get("from") is not None:
        cause = f"A figure `from` a step needs one of the kinds {', '.join(of_steps)}."
        raise SpecError(cause, entry.key_places["from"])


def check_decisions(spec: Spec, entry: Map) -> None:
    decisions = [name for name in spec.decisions.by_name if name in spec.applying]
    for key, valid in (("sort", ["estimate", *decisions]), ("group", decisions)):
        for item in one_or_more(node) if (node := entry.get(key)) else ():
            if (name := as_text(item, f"`{key}`")) not in valid:
                raise SpecError(f'Cannot {key} by "{name}". {suggest(name, valid)}', item.place)


def check_fonts(spec: Spec) -> None:
    """Asking the renderer takes most of a second, so it starts only if a figure has a `font`."""
    for entry in spec.figures.entries.values():
        if isinstance(entry, Map) and (node := entry.get("font")):
            from manyways_outputs.fonts import check_installed

            try:
                check_installed(font_list(as_text(node, "`font`")))
            except ValueError as error:
                advice = "A run with --no-figures needs no font."
                raise SpecError(f"{error} {advice}", node.place) from None

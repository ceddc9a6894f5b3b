"""Check a spec's `figures`, and work out which files they make. No plotting library is loaded."""

import dataclasses
import inspect
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, get_type_hints

from manyways.errors import SpecError, suggest
from manyways.execution.plan import Plan
from manyways.models.pairs import parse as parse_pairs
from manyways.results.names import file_stem
from manyways.space import demands
from manyways.space.nodes import Map, as_map, as_text, one_or_more
from manyways.space.options import check_options
from manyways.space.signature import Option, documented_parameters
from manyways.space.spec import Spec
from manyways_outputs.comparisons.kinds import OWN_TEST, ScatterOptions, TableOptions
from manyways_outputs.curves import DecisionRow
from manyways_outputs.kinds import KINDS
from manyways_outputs.labels import keys_of, option_labels
from manyways_outputs.signals.kinds import SignalOptions, names_in

Described = dict[str, Any]

_CURVE_KEYS = ("analysis", "effect")
_MOST_OF_ONE_POINT = 4
_OF_WHOLE_TABLES = (SignalOptions, ScatterOptions, TableOptions)


class _Figure(NamedTuple):
    """`separate` and `parts` make the file's name. `source` says what it is drawn from."""

    separate: dict[str, str]
    parts: list[str]
    source: Described


@cache
def kinds() -> dict[str, dict[str, Option]]:
    """The options of each kind of figure."""
    found = {}
    for name, kind in KINDS.items():
        hints, described = get_type_hints(kind, include_extras=True), dict[str, str]()
        for base in kind.__mro__[::-1]:
            described |= documented_parameters(inspect.getdoc(base) or "")
        found[name] = {
            field.name: Option(hints[field.name], _default(field), described.get(field.name, ""))
            for field in dataclasses.fields(kind)
        }
    return found


def selectors(kind: str) -> tuple[str, ...]:
    """The keys that say what a figure is drawn from."""
    own = {"step": demands.KEYS, "pair": (*_CURVE_KEYS, "between")}
    return "kind", *own.get(KINDS[kind].draws, _CURVE_KEYS)


def plan_figures(
    plan: Plan, curves: Sequence[Described], *, finished: bool = False
) -> list[Described]:
    """One entry for each figure to draw: its name, kind, options, files and what it draws."""
    spec, wanted = plan.spec, list[tuple[_Figure, str, Described]]()
    for name, node in spec.figures.entries.items():
        what = f'the figure "{name}"'
        entry = as_map(node, f'The figure "{name}"')
        kind = as_text(given, "`kind`") if (given := entry.get("kind")) else "curve"
        if kind not in kinds():
            raise SpecError(f'The kind "{kind}" is unknown. {suggest(kind, kinds())}', entry.place)
        _check_source(entry, kind)
        entry.check_keys([*selectors(kind), *kinds()[kind]], what)
        options = check_options(entry.without(selectors(kind)), kinds()[kind], what)
        # An included figure may name what the including file has since removed.
        strict = spec.figures.key_places[name].file == spec.path
        if strict:
            _check_decisions(spec, entry)
        if strict and "labels" in options:
            _check_labels(spec, entry, _not_of_columns(spec, kind, options), curves, finished)
        if strict and kind == "influence":
            _check_influence(plan, entry, options, curves)
        if strict and options.get("brackets") not in (None, OWN_TEST):
            _check_brackets(plan, entry, options["brackets"])
        try:
            if KINDS[kind].draws == "step":
                figures = list(_of_step(plan, name))
            else:
                figures = list(_of_curves(spec, entry, kind, curves, strict))
        except SpecError as error:
            if not finished:
                raise
            spec.warnings[f'{error} The figure "{name}" is not drawn.'] = None
            continue
        wanted += [(f._replace(parts=[*f.parts, name]), kind, options) for f in figures]
    if not spec.figures.entries:
        for at in _worth_a_curve(list(range(len(curves))), curves):
            names = [curves[at][key] for key in _CURVE_KEYS]
            wanted.append((_Figure(curves[at]["separate"], names, {"curves": [at]}), "curve", {}))

    described, taken = [], set[str]()
    for (separate, parts, source), kind, options in wanted:
        stem = file_stem("_".join([*separate.values(), *parts]), taken)
        files = [f"{stem}.{suffix}" for suffix in dict.fromkeys(options.get("formats", ["png"]))]
        table = {"table": f"steps/{stem}.parquet"} if "wanted" in source else {}
        if issubclass(KINDS[kind], _OF_WHOLE_TABLES):  # It must say what it averages over.
            source = source | {"every_column": True}
        described.append(
            {"name": stem, "kind": kind, **source, **table, "options": options, "files": files}
        )
    return described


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


def _check_labels(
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


def _not_of_columns(spec: Spec, kind: str, options: Described) -> dict[str, str]:
    """The `labels` that can be checked: a table's columns and values are not known beforehand."""
    if kind == "table" and not options.get("columns"):
        return {}
    keys = [*getattr(KINDS[kind], "groupings", ()), *["columns"] * (kind == "table")]
    keys += ["column", "cluster", "x", "y"] * issubclass(KINDS[kind], _OF_WHOLE_TABLES)
    named = {name for key in keys for name in names_in(options.get(key))}
    columns = named - spec.decisions.by_name.keys()
    return {
        key: label
        for key, label in options["labels"].items()
        if not any(key == name or key.startswith(f"{name}=") for name in columns)
    }


def _check_brackets(plan: Plan, entry: Map, name: str) -> None:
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


def _check_influence(
    plan: Plan, entry: Map, options: Described, curves: Sequence[Described]
) -> None:
    spec = plan.spec
    refitted = {u.analysis.name for u in plan.universes if u.question.influence}
    for at in _select(spec, entry, curves, True) if plan.listed else ():
        if (name := curves[at]["analysis"]) not in refitted:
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


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default


def _check_source(entry: Map, kind: str) -> None:
    of_steps = [name for name, each in KINDS.items() if each.draws == "step"]
    if kind in of_steps and entry.get("from") is None:
        raise SpecError(f'A figure of kind "{kind}" needs `from`: a step.', entry.place)
    if kind not in of_steps and entry.get("from") is not None:
        cause = f"A figure `from` a step needs one of the kinds {', '.join(of_steps)}."
        raise SpecError(cause, entry.key_places["from"])


def _of_step(plan: Plan, name: str) -> Iterator[_Figure]:
    for at, wanted in enumerate(plan.wanted):
        if wanted.demand.entry[:2] == ("figures", name):
            source = {"step": ", ".join(wanted.steps), "feature": wanted.feature}
            conditions = (wanted.demand.source.question.at(c)[0].where for c, _ in wanted.variants)
            source["where"] = " or ".join(" and ".join(each) for each in dict.fromkeys(conditions))
            yield _Figure(wanted.separate, [], source | {"separate": wanted.separate, "wanted": at})


def _of_curves(
    spec: Spec, entry: Map, kind: str, curves: Sequence[Described], strict: bool
) -> Iterator[_Figure]:
    chosen, draws = _select(spec, entry, curves, strict), KINDS[kind].draws
    if draws == "pair":
        yield from _pairs(spec, entry, chosen, curves, strict)
    elif draws == "curves":
        for group in _together(chosen, curves, None):
            yield _Figure(curves[group[0]]["separate"], [], {"curves": group})
    else:
        varying = _varying(chosen, curves)
        is_named = kind == "influence" or any(map(entry.get, _CURVE_KEYS))
        for at in chosen if is_named else _worth_a_curve(chosen, curves):
            yield _Figure(
                curves[at]["separate"], [curves[at][k] for k in varying], {"curves": [at]}
            )


def _worth_a_curve(chosen: list[int], curves: Sequence[Described]) -> list[int]:
    """One universe makes a row of a table. Unless named, such curves are drawn only if few."""
    several = [at for at in chosen if curves[at]["universes"] > 1]
    return chosen if len(chosen) - len(several) <= _MOST_OF_ONE_POINT else several


def _pairs(
    spec: Spec, entry: Map, chosen: list[int], curves: Sequence[Described], strict: bool
) -> Iterator[_Figure]:
    """Curves that differ in the `separate` decision `between`, or else in analysis or effect."""
    between = as_text(node, "`between`") if (node := entry.get("between")) else None
    valid = [name for name, decision in spec.decisions.by_name.items() if decision.separate]
    if node and between and strict and between not in valid:
        cause = f'"{between}" is no `separate` decision. {suggest(between, valid)}'
        raise SpecError(cause, node.place)
    varying, is_known = _varying(chosen, curves), all(curves[at]["effect"] for at in chosen)
    having = [at for at in chosen if between is None or between in curves[at]["separate"]]
    groups = [group for group in _together(having, curves, between) if len(group) > 1]
    if strict and chosen and is_known and not groups:
        cause = (
            "It compares two curves, and finds no pair. Name two analyses or effects with the same "
            "`separate` decisions, or one of an analysis's own as `between`."
        )
        # `fix` or `--only` may have left one of the options out.
        if between and having:
            spec.warnings[f'{entry.place}: Only one option of "{between}" is left to compare.'] = (
                None
            )
        else:
            raise SpecError(cause, entry.place)
    for group in groups:
        shared = {k: label for k, label in curves[group[0]]["separate"].items() if k != between}
        for pair in combinations(group, 2):
            if between is None:
                parts = [curves[at][key] for at in pair for key in varying] * (len(group) > 2)
            else:
                labels = [curves[at]["separate"][between] for at in pair]
                parts = [curves[pair[0]][key] for key in varying] + labels * (len(group) > 2)
            yield _Figure(shared, parts, {"curves": list(pair)})


def _varying(chosen: list[int], curves: Sequence[Described]) -> list[str]:
    return [key for key in _CURVE_KEYS if len({curves[at][key] for at in chosen}) > 1]


def _select(spec: Spec, entry: Map, curves: Sequence[dict[str, Any]], strict: bool) -> list[int]:
    """The curves that a figure names, in the order named."""
    chosen = list(range(len(curves)))
    for key in _CURVE_KEYS:
        if (node := entry.get(key)) is None:
            continue
        valid = dict.fromkeys(curves[index][key] for index in chosen)
        if key == "analysis":
            valid = dict.fromkeys(spec.document.sections["analyses"].entries if curves else ())
        names = {as_text(item, f"`{key}`"): item.place for item in one_or_more(node)}
        for name, place in names.items():
            # An empty effect stands for those that a function has yet to return.
            if strict and chosen and name not in valid and "" not in valid:
                raise SpecError(f'There is no {key} "{name}". {suggest(name, valid)}', place)
        chosen = [index for name in names for index in chosen if curves[index][key] == name]
    return chosen


def _together(
    chosen: list[int], curves: Sequence[Described], between: str | None
) -> list[list[int]]:
    """The curves that share their `separate` options, or that differ only in the one `between`."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for at in chosen:
        shared = [pair for pair in curves[at]["separate"].items() if pair[0] != between]
        question = [curves[at][key] for key in _CURVE_KEYS if between]
        groups.setdefault((*shared, *question), []).append(at)
    return list(groups.values())


def _check_decisions(spec: Spec, entry: Map) -> None:
    decisions = [name for name in spec.decisions.by_name if name in spec.applying]
    for key, valid in (("sort", ["estimate", *decisions]), ("group", decisions)):
        for item in one_or_more(node) if (node := entry.get(key)) else ():
            if (name := as_text(item, f"`{key}`")) not in valid:
                raise SpecError(f'Cannot {key} by "{name}". {suggest(name, valid)}', item.place)

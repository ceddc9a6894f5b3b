"""Work out which files a spec's `figures` make. No plotting library is loaded."""

import dataclasses
import inspect
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, get_type_hints

from manyways.api.figure_checks import (
    OF_WHOLE_TABLES,
    check_brackets,
    check_decisions,
    check_influence,
    check_labels,
    check_source,
    not_of_columns,
)
from manyways.errors import SpecError, suggest
from manyways.execution.plan import Plan
from manyways.results.names import file_stem
from manyways.space import demands
from manyways.space.nodes import Map, as_map, as_text, one_or_more
from manyways.space.options import check_options
from manyways.space.signature import Option, documented_parameters
from manyways.space.spec import Spec
from manyways_outputs.comparisons.kinds import OWN_TEST
from manyways_outputs.kinds import KINDS

Described = dict[str, Any]

_CURVE_KEYS = ("analysis", "effect")
_MOST_OF_ONE_POINT = 4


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
        check_source(entry, kind)
        entry.check_keys([*selectors(kind), *kinds()[kind]], what)
        options = check_options(entry.without(selectors(kind)), kinds()[kind], what)
        # An included figure may name what the including file has since removed.
        strict = spec.figures.key_places[name].file == spec.path
        if strict:
            check_decisions(spec, entry)
        if strict and "labels" in options:
            check_labels(spec, entry, not_of_columns(spec, kind, options), curves, finished)
        if strict and kind == "influence":
            chosen = _select(spec, entry, curves, strict) if plan.listed else []
            check_influence(plan, entry, options, [curves[at] for at in chosen])
        if strict and options.get("brackets") not in (None, OWN_TEST):
            check_brackets(plan, entry, options["brackets"])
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
        if issubclass(KINDS[kind], OF_WHOLE_TABLES):  # It must say what it averages over.
            source = source | {"every_column": True}
        described.append(
            {"name": stem, "kind": kind, **source, **table, "options": options, "files": files}
        )
    return described


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default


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

"""Check a spec's `figures`, and work out which files they make. No plotting library is loaded."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from functools import cache
from typing import Any, get_type_hints

from manyways.errors import SpecError, suggest
from manyways.space.nodes import Map, as_map, as_text, one_or_more
from manyways.space.options import check_options
from manyways.space.signature import Option, documented_parameters
from manyways.space.spec import Spec
from manyways_outputs.kinds import KINDS, SEVERAL_CURVES

SELECTORS = ("kind", "analysis", "effect")
_UNSAFE = re.compile(r"[^\w.+-]+")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 150


@cache
def kinds() -> dict[str, dict[str, Option]]:
    """The options of each kind of figure."""
    found = {}
    for name, kind in KINDS.items():
        hints = get_type_hints(kind, include_extras=True)
        described = documented_parameters(inspect.getdoc(kind) or "")
        found[name] = {
            field.name: Option(hints[field.name], field.default, described.get(field.name, ""))
            for field in dataclasses.fields(kind)
        }
    return found


def plan_figures(
    spec: Spec, curves: Sequence[dict[str, Any]], *, finished: bool = False
) -> list[dict[str, Any]]:
    """One entry for each figure to draw: its name, kind, curves, options and files."""
    wanted: list[tuple[str, str, list[int], dict[str, Any]]] = []
    for name, node in spec.figures.entries.items():
        what = f'the figure "{name}"'
        entry = as_map(node, f'The figure "{name}"')
        kind = as_text(given, "`kind`") if (given := entry.get("kind")) else "curve"
        if kind not in kinds():
            raise SpecError(f'The kind "{kind}" is unknown. {suggest(kind, kinds())}', entry.place)
        entry.check_keys([*SELECTORS, *kinds()[kind]], what)
        options = check_options(entry.without(SELECTORS), kinds()[kind], what)
        # An included figure may name what the including file has since removed.
        strict = spec.figures.key_places[name].file == spec.path
        if strict:
            _check_decisions(spec, entry)
        try:
            chosen = _select(spec, entry, curves, strict)
        except SpecError as error:
            if not finished:
                raise
            spec.warnings[f'{error} The figure "{name}" is not drawn.'] = None
            continue
        if kind in SEVERAL_CURVES:
            wanted += [(name, kind, group, options) for group in _together(chosen, curves)]
            continue
        varying = [key for key in SELECTORS[1:] if len({curves[i][key] for i in chosen}) > 1]
        for index in chosen:
            parts = [curves[index][key] for key in varying]
            wanted.append(("_".join([*parts, name]), kind, [index], options))
    if not spec.figures.entries:
        wanted = [
            (f"{c['analysis']}_{c['effect']}", "curve", [i], {}) for i, c in enumerate(curves)
        ]

    figures, taken = [], set[str]()
    for name, kind, indices, options in wanted:
        stem = _file_stem("_".join([*curves[indices[0]]["separate"].values(), name]), taken)
        files = [f"{stem}.{suffix}" for suffix in dict.fromkeys(options.get("formats", ["png"]))]
        figures.append(
            {"name": stem, "kind": kind, "curves": indices, "options": options, "files": files}
        )
    return figures


def _select(spec: Spec, entry: Map, curves: Sequence[dict[str, Any]], strict: bool) -> list[int]:
    """The curves that a figure names, in the order named."""
    chosen = list(range(len(curves)))
    for key in SELECTORS[1:]:
        if (node := entry.get(key)) is None:
            continue
        valid = dict.fromkeys(curves[index][key] for index in chosen)
        if key == "analysis":
            valid = dict.fromkeys(spec.document.sections["analyses"].entries)
        names = {as_text(item, f"`{key}`"): item.place for item in one_or_more(node)}
        for name, place in names.items():
            # An empty effect stands for those that a function has yet to return.
            if strict and chosen and name not in valid and "" not in valid:
                raise SpecError(f'There is no {key} "{name}". {suggest(name, valid)}', place)
        chosen = [index for name in names for index in chosen if curves[index][key] == name]
    return chosen


def _together(chosen: list[int], curves: Sequence[dict[str, Any]]) -> list[list[int]]:
    """Curves share a figure where they share their `separate` options."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for index in chosen:
        groups.setdefault(tuple(curves[index]["separate"].items()), []).append(index)
    return list(groups.values())


def _check_decisions(spec: Spec, entry: Map) -> None:
    decisions = [name for name in spec.decisions.by_name if name in spec.applying]
    for key, valid in (("sort", ["estimate", *decisions]), ("group", decisions)):
        for item in one_or_more(node) if (node := entry.get(key)) else ():
            if (name := as_text(item, f"`{key}`")) not in valid:
                raise SpecError(f'Cannot {key} by "{name}". {suggest(name, valid)}', item.place)


def _file_stem(name: str, taken: set[str]) -> str:
    """A name that is legal, and distinct, on every file system."""
    base = _UNSAFE.sub("-", name).encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    base = base.strip("-.") or "figure"
    stem, number = f"_{base}" if _RESERVED_ON_WINDOWS.fullmatch(base) else base, 1
    while stem.casefold() in taken:
        number += 1
        stem = f"{base}-{number}"
    taken.add(stem.casefold())
    return stem

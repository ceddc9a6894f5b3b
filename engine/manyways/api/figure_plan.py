"""Check a spec's `figures`, and work out which files they make. No plotting library is loaded."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from functools import cache
from typing import Any, get_type_hints

from manyways.errors import SpecError, suggest
from manyways.space.nodes import Map, Node, as_map, as_text, one_or_more
from manyways.space.options import check_options
from manyways.space.signature import Option, documented_parameters
from manyways.space.spec import Spec

SELECTORS = ("kind", "analysis", "effect")
_UNSAFE = re.compile(r"[^\w.+-]+")
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 150


@cache
def kinds() -> dict[str, dict[str, Option]]:
    """The options of each kind of figure."""
    from manyways_outputs.kinds import KINDS

    found = {}
    for name, kind in KINDS.items():
        hints = get_type_hints(kind, include_extras=True)
        described = documented_parameters(inspect.getdoc(kind) or "")
        found[name] = {
            field.name: Option(hints[field.name], field.default, described.get(field.name, ""))
            for field in dataclasses.fields(kind)
        }
    return found


def plan_figures(spec: Spec, curves: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """One entry for each figure and curve: its name, kind, curve, options and files."""
    wanted: list[tuple[str, str, int, dict[str, Any]]] = []
    for name, node in spec.figures.entries.items():
        entry = as_map(node, f'The figure "{name}"')
        kind = as_text(given, "`kind`") if (given := entry.get("kind")) else "curve"
        if kind not in kinds():
            raise SpecError(f'The kind "{kind}" is unknown. {suggest(kind, kinds())}', entry.place)
        entry.check_keys([*SELECTORS, *kinds()[kind]], f'the figure "{name}"')
        options = check_options(entry.without(SELECTORS), kinds()[kind], f'the figure "{name}"')
        _check_sort(spec, entry.get("sort"))
        chosen = _select(spec, entry, curves)
        for index in chosen:
            parts = [
                curves[index][key]
                for key in ("analysis", "effect")
                if len({curves[other][key] for other in chosen}) > 1
            ]
            wanted.append(("_".join([*parts, name]), kind, index, options))
    if not spec.figures.entries:
        wanted = [(f"{c['analysis']}_{c['effect']}", "curve", i, {}) for i, c in enumerate(curves)]

    figures, taken = [], set[str]()
    for name, kind, index, options in wanted:
        stem = _file_stem("_".join([*curves[index]["separate"].values(), name]), taken)
        files = [f"{stem}.{suffix}" for suffix in dict.fromkeys(options.get("formats", ["png"]))]
        figures.append(
            {"name": stem, "kind": kind, "curve": index, "options": options, "files": files}
        )
    return figures


def _select(spec: Spec, entry: Map, curves: Sequence[dict[str, Any]]) -> list[int]:
    chosen = list(range(len(curves)))
    for key in ("analysis", "effect"):
        if (node := entry.get(key)) is None:
            continue
        name, valid = as_text(node, f"`{key}`"), dict.fromkeys(curves[i][key] for i in chosen)
        left_out = key == "analysis" and name in spec.document.sections["analyses"].entries
        if name not in valid and chosen and not left_out:
            raise SpecError(f'There is no {key} "{name}". {suggest(name, valid)}', node.place)
        chosen = [index for index in chosen if curves[index][key] == name]
    return chosen


def _check_sort(spec: Spec, node: Node | None) -> None:
    valid = ["estimate", *(name for name in spec.decisions.by_name if name in spec.applying)]
    for item in one_or_more(node) if node else ():
        if (name := as_text(item, "`sort`")) not in valid:
            raise SpecError(f'Cannot sort by "{name}". {suggest(name, valid)}', item.place)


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

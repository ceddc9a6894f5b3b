"""What differs between the records of two runs: all that could have changed their results."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ruamel.yaml import YAML

Record = Mapping[str, Any]
_UNORDERED = ("options", "subsets", "exclude")


class Cause(NamedTuple):
    """`before` is None for what was added, and `after` for what was removed.

    `kind` is spec, recipe, input, code, library or run.
    """

    kind: str
    name: str
    before: str | None
    after: str | None


def causes_between(a: Record, b: Record) -> list[Cause]:
    # As typed, `007` is not `7`. As values, `"7"` is not `7`.
    in_spec = [*_entries("spec", (), _typed(a), _typed(b))]
    return [
        *(in_spec or _entries("spec", (), a["spec"], b["spec"])),
        *_entries("recipe", (), _recipes(a), _recipes(b)),
        *_digests("input", a["inputs"], b["inputs"]),
        *_digests("input", _frames(a), _frames(b)),
        *_digests("code", a["code"], b["code"]),
        *_digests("library", _versions(a), _versions(b)),
        *_digests("run", {"extent": extent_of(a)}, {"extent": extent_of(b)}),
    ]


def extent_of(record: Record) -> str:
    """How much of its spec a run covered."""
    parts = [f"--only {n}={k}" for n in sorted(record["only"]) for k in sorted(record["only"][n])]
    parts += [f"--sample {record['sample']}"] * bool(record["sample"])
    parts += ["unfinished"] * bool(record.get("unfinished"))
    parts += [f"{record['omitted']:,} of its recordings omitted"] * bool(record["omitted"])
    return ", ".join(parts) or "whole"


def _typed(record: Record) -> dict[str, Any]:
    spec = YAML(typ="base", pure=True).load(record["spec_text"])
    return _long_forms(spec) | {"seed": str(record["seed"]), "version": "1"}


def _long_forms(spec: dict[str, Any]) -> dict[str, Any]:
    decisions = {
        name: form
        if isinstance(form, dict) and {"options", "subsets"} & form.keys()
        else {"options": form}
        for name, form in spec.get("decisions", {}).items()
    }
    return {"fix": {}, "exports": {}} | spec | {"decisions": decisions}


def _recipes(record: Record) -> dict[str, Any]:
    recipes, seen = {}, Counter[str]()
    for recipe in record["recipes"]:
        seen[name := recipe["file"]] += 1
        recipes[name if seen[name] == 1 else f"{name} ({seen[name]})"] = _long_forms(recipe)
    return recipes


def _frames(record: Record) -> dict[str, str]:
    return {f'the frame for "{name}"': digest for name, digest in record["frames"].items()}


def _versions(record: Record) -> dict[str, str]:
    return {"manyways": record["manyways"], **record["versions"]}


def _digests(kind: str, a: Mapping[str, str], b: Mapping[str, str]) -> Iterator[Cause]:
    for name in {**a, **b}:
        if a.get(name) != b.get(name):
            yield Cause(kind, name, a.get(name), b.get(name))


def _entries(kind: str, path: tuple[str, ...], a: Any, b: Any) -> Iterator[Cause]:
    name = ".".join(path)
    own = path[1:] if kind == "recipe" else path
    if isinstance(a, dict) and isinstance(b, dict):
        for key in a | b:
            if key in a and key in b:
                yield from _entries(kind, (*path, key), a[key], b[key])
            else:
                before, after = (_spelled(x[key]) if key in x else None for x in (a, b))
                yield Cause(kind, ".".join((*path, key)), before, after)
        # A step takes the one above it, and a derived column may read those before it.
        if own == ("steps",) or own[-1:] == ("columns",):
            before, after = (", ".join(key for key in x if key in a and key in b) for x in (a, b))
            if before != after:
                yield Cause(kind, f"{name} (order)", before, after)
    elif isinstance(a, list) and isinstance(b, list) and _is_a_set(own):
        old, new = (dict.fromkeys(map(_spelled, items)) for items in (a, b))
        if gone := ", ".join(item for item in old if item not in new):
            yield Cause(kind, name, gone, None)
        if added := ", ".join(item for item in new if item not in old):
            yield Cause(kind, name, None, added)
        if old.keys() == new.keys() and [*old] != [*new]:
            yield Cause(kind, f"{name} (order)", ", ".join(old), ", ".join(new))
    elif json.dumps(a) != json.dumps(b):
        before, after = _spelled(a), _spelled(b)
        if before == after:
            before, after = json.dumps(a), json.dumps(b)
        yield Cause(kind, name, before, after)


def _is_a_set(path: tuple[str, ...]) -> bool:
    is_of_decision = len(path) == 3 and path[0] == "decisions"
    return (is_of_decision or len(path) == 1) and path[-1] in _UNORDERED


def _spelled(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_spelled(part)}" for key, part in value.items()) + "}"
    return value if isinstance(value, str) else json.dumps(value)

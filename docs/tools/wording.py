"""Types, defaults and tables, in the words of a spec's author."""

import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from manyways.space.options import adapter
from manyways.space.signature import Option

_PLAIN = {"string": "text", "integer": "whole number", "boolean": "`true` or `false`"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty where there is no row."""
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    lines = [headings, ["---"] * len(headings), *cells] if cells else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def options_table(options: Mapping[str, Option]) -> str:
    rows = (
        (f"`{name}`", type_in_words(option.annotation), default(option.default), option.description)
        for name, option in options.items()
    )
    return table(("Option", "Type", "Default", "Meaning"), rows)


def default(value: Any) -> str:
    """As YAML would have it."""
    if value is inspect.Parameter.empty:
        return "required"
    if value is None:
        return "none"
    plain = adapter(Any).dump_python(value, mode="json")
    is_bare = isinstance(plain, str) and plain.strip()
    return f"`{plain if is_bare else json.dumps(plain, ensure_ascii=False)}`"


def type_in_words(annotation: Any) -> str:
    schema = adapter(annotation).json_schema()
    return _words(schema, schema.get("$defs", {}))


def _words(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    def inner(part: Any) -> str:
        words = _words(part, definitions) if isinstance(part, dict) else "anything"
        return f"({words})" if " or " in words else words

    if "$ref" in schema:
        return _words(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if parts := schema.get("anyOf"):
        kinds = (_words(part, definitions) for part in parts if part.get("type") != "null")
        return " or ".join(dict.fromkeys(kinds))
    if "enum" in schema or "const" in schema:
        return " or ".join(map(default, schema.get("enum") or [schema["const"]]))
    kind = schema.get("type", "anything")
    if "prefixItems" in schema:
        return f"[{', '.join(map(inner, schema['prefixItems']))}]"
    if kind == "array":
        return f"list of {inner(schema.get('items'))}"
    if "properties" in schema:
        fields = (f"`{name}`: {inner(part)}" for name, part in schema["properties"].items())
        return f"{{{', '.join(fields)}}}"
    if kind == "object":
        return f"mapping to {inner(schema.get('additionalProperties'))}"
    if schema.get("format") == "path":
        return "path"
    limits = [f"{sign} {schema[key]:,.10g}" for key, sign in _BOUNDS.items() if key in schema]
    return f"{_PLAIN.get(kind, kind)} {' and '.join(limits)}".strip()

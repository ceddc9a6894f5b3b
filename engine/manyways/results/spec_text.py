"""A spec as YAML text again, with each number spelled as it was typed."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from manyways.space.nodes import Map, Node, Seq

_NEEDS_NO_QUOTES = re.compile(r"(?!(?i:true|false|null)$)[A-Za-z_$][A-Za-z0-9_./-]*")


class Typed(str):
    """A number, flag or null as it was typed, so that `007` can still be read as text."""


def as_typed(node: Node, escaped: Callable[[str], str] = str) -> Any:
    if isinstance(node, Seq):
        return [as_typed(item, escaped) for item in node.items]
    if isinstance(node, Map):
        return {escaped(key): as_typed(value, escaped) for key, value in node.entries.items()}
    return escaped(node.text) if isinstance(node.value, str) else Typed(node.text or "null")


def yaml_lines(mapping: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            yield f"{indent}{_inline(key)}:"
            yield from yaml_lines(value, f"{indent}  ")
        elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
            yield f"{indent}{_inline(key)}:"
            yield from (f"{indent}  - {_inline(item)}" for item in value)
        elif value is not None:
            yield f"{indent}{_inline(key)}: {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, Typed) or _NEEDS_NO_QUOTES.fullmatch(value):
        return str(value)
    # YAML's escapes are Python's.
    kept = (c if c.isprintable() and c != "\\" else ascii(c)[1:-1] for c in value)
    return '"' + "".join(kept).replace('"', '\\"') + '"'

"""A YAML value that remembers its place, and how it was typed."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from manyways.errors import Place, SpecError, suggest


@dataclass(slots=True, eq=False)
class Scalar:
    value: str | int | float | bool | None
    text: str
    place: Place


@dataclass(slots=True, eq=False)
class Seq:
    items: list["Node"]
    place: Place


@dataclass(slots=True, eq=False)
class Map:
    """Keys are their source text."""

    entries: dict[str, "Node"]
    key_places: dict[str, Place]
    place: Place

    def get(self, key: str) -> "Node | None":
        """The value of `key`. One that is null counts as absent."""
        node = self.entries.get(key)
        return None if node is None or is_null(node) else node

    def without(self, keys: Collection[str]) -> "Map":
        entries = {key: node for key, node in self.entries.items() if key not in keys}
        return Map(entries, self.key_places, self.place)

    def check_keys(self, valid: Collection[str], what: str) -> None:
        for key in self.entries:
            if key not in valid:
                cause = f'The key "{key}" is unknown in {what}. {suggest(key, valid)}'
                raise SpecError(cause, self.key_places[key])


Node = Scalar | Seq | Map


def is_null(node: Node) -> bool:
    return isinstance(node, Scalar) and node.value is None


def plain(node: Node) -> Any:
    """The value as Python's own lists, dicts and scalars."""
    if isinstance(node, Scalar):
        return node.value
    if isinstance(node, Seq):
        return [plain(item) for item in node.items]
    return {key: plain(value) for key, value in node.entries.items()}


def scalars(node: Node) -> Iterator[Scalar]:
    """Every scalar within a node, keys included."""
    if isinstance(node, Scalar):
        yield node
    elif isinstance(node, Seq):
        for item in node.items:
            yield from scalars(item)
    else:
        for key, value in node.entries.items():
            yield Scalar(key, key, node.key_places[key])
            yield from scalars(value)


def descend(node: Node, path: Collection[str | int]) -> Node:
    """Follow keys and positions as far as they exist."""
    for part in path:
        if isinstance(node, Map) and part in node.entries:
            node = node.entries[str(part)]
        elif isinstance(node, Seq) and isinstance(part, int) and part < len(node.items):
            node = node.items[part]
    return node


def describe(node: Node) -> str:
    if isinstance(node, Scalar):
        return "empty" if node.value is None else f'"{node.text}"'
    return "a list" if isinstance(node, Seq) else "a mapping"


def as_map(node: Node, what: str) -> Map:
    if not isinstance(node, Map):
        cause = f"{what} must be a mapping, as in {{key: value}}, but it is {describe(node)}."
        raise SpecError(cause, node.place)
    return node


def as_text(node: Node, what: str) -> str:
    if not isinstance(node, Scalar) or node.value is None:
        hint = ' Text that holds ": " needs quotes.' if isinstance(node, Map) else ""
        raise SpecError(f"{what} must be text, but it is {describe(node)}.{hint}", node.place)
    return node.text


def as_flag(node: Node, what: str) -> bool:
    if not isinstance(node, Scalar) or not isinstance(node.value, bool):
        raise SpecError(f"{what} must be true or false, but it is {describe(node)}.", node.place)
    return node.value


def one_or_more(node: Node) -> list[Node]:
    return node.items if isinstance(node, Seq) else [node]


def is_by_key(node: Node) -> bool:
    """Whether this is `{by, cases, default}`."""
    return isinstance(node, Map) and "by" in node.entries and isinstance(node.get("cases"), Map)


def in_each_case(node: Node, change: Callable[[Node], Node]) -> Node:
    """Change a value, or else each of its cases and its default."""
    if not isinstance(node, Map) or not is_by_key(node):
        return change(node)
    cases = node.entries["cases"]
    assert isinstance(cases, Map)
    changed = {label: in_each_case(case, change) for label, case in cases.entries.items()}
    entries = node.entries | {"cases": Map(changed, cases.key_places, cases.place)}
    if "default" in entries:
        entries["default"] = in_each_case(entries["default"], change)
    return Map(entries, node.key_places, node.place)

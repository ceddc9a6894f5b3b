"""Resolve a step or an analysis for many universes, once for each way in which it can differ."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from manyways.errors import SpecError
from manyways.space.decisions import Choices, Decisions
from manyways.space.references import Resolver

T = TypeVar("T")


class Template(Generic[T]):
    """Remembers what `build` gave, in a tree of the decisions that it asked for."""

    def __init__(self, decisions: Decisions, build: Callable[[Resolver], T]) -> None:
        self._decisions, self._build = decisions, build
        self._root: dict[str | None, Any] = {}

    def at(self, choices: Choices) -> tuple[T, dict[str, str]]:
        """The value for a universe, and the choices that it depends on."""
        node = self._root.get(None)
        while node is not None and isinstance(node[0], str):
            node = node[1].get(choices[node[0]])
        return node or self._add(choices)

    def _add(self, choices: Choices) -> tuple[T, dict[str, str]]:
        read: dict[str, str] = {}
        try:
            resolver = Resolver(self._decisions, lambda name: read.setdefault(name, choices[name]))
            leaf = (self._build(resolver), read)
        except SpecError as error:
            raise with_choices(error, read) from error.__cause__
        branches, key = self._root, None
        for name, label in read.items():
            branches, key = branches.setdefault(key, (name, {}))[1], label
        branches[key] = leaf
        return leaf


def with_choices(error: SpecError, choices: Choices) -> SpecError:
    """Say in which universes a mistake arises."""
    if not choices:
        return error
    listed = ", ".join(f"{name}: {label}" for name, label in choices.items())
    return SpecError(f"{error.cause} (With {listed}.)", error.place)

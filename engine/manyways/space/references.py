"""`$name`, `${name}` and `${name.field}`: find references, and put options in their place."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

from manyways.errors import Place, SpecError, suggest
from manyways.space import bounds
from manyways.space.bounds import TooLarge
from manyways.space.decisions import Decisions
from manyways.space.nodes import Map, Node, Scalar, Seq, describe, in_each_case, is_by_key

T = TypeVar("T")

_REFERENCE = re.compile(r"\$(?:(\$)|\{([^{}]*)\}|([^\W\d]\w*(?:\.\w+)*)|(\{))")


class Reference(NamedTuple):
    path: tuple[str, ...]
    braced: bool


class Target(NamedTuple):
    """The decision, or set of subsets, that a reference names, and the fields after it."""

    name: str
    fields: tuple[str, ...]


Splice = Callable[[list[str], int, Place], None]
"""Told the pieces of a text, and which of them an option gave."""


@lru_cache(maxsize=16384)
def split(text: str) -> tuple[str | Reference, ...]:
    """Literal text and references, in order."""
    pieces: list[str | Reference] = []
    end = 0
    for match in _REFERENCE.finditer(text):
        dollar, braced, bare, unclosed = match.groups()
        pieces.append(text[end : match.start()] + (dollar or ""))
        if not dollar:
            name = "{" if unclosed else bare or braced.strip()
            pieces.append(Reference(tuple(name.split(".")), not bare))
        end = match.end()
    return tuple(piece for piece in (*pieces, text[end:]) if piece != "")


def references_in(node: Scalar) -> list[Reference]:
    if not isinstance(node.value, str) or "$" not in node.value:
        return []
    return [piece for piece in split(node.value) if isinstance(piece, Reference)]


def target_of(reference: Reference, decisions: Decisions, place: Place) -> Target:
    path = reference.path
    bounds.check_nesting(len(path), place)
    for length in range(len(path), 0, -1):
        name = ".".join(path[:length])
        if name in decisions.by_name or name in decisions.subsets or name in decisions.constants:
            return Target(name, path[length:])
    if path == ("{",):
        raise SpecError('A "${" is never closed. For a dollar sign, write "$$".', place)
    names = [name for name, d in decisions.by_name.items() if not d.subset_of]
    hint = suggest(
        path[0], [*names, *decisions.subsets, *(c for c in decisions.constants if "." not in c)]
    )
    longer = next((n for n in names if path[0].startswith(n) and not reference.braced), None)
    if longer:
        hint += f' To end the name early, write "${{{longer}}}{path[0][len(longer) :]}".'
    raise SpecError(f'There is no decision "{path[0]}". {hint}', place)


def check_depth(depth: int, place: Place) -> None:
    if depth >= bounds.DEEPEST_REFERENCES:
        cause = f"Options may refer to each other at most {bounds.DEEPEST_REFERENCES} deep."
        raise TooLarge(cause, place)


def reference_to(name: str) -> str:
    """The reference to a decision."""
    return f"${name}" if name.isidentifier() else f"${{{name}}}"


class Resolver:
    """Replaces references by the options that `choose` picks, and asks only for those it reads."""

    def __init__(self, decisions: Decisions, choose: Callable[[str], str]) -> None:
        self.decisions, self.choose = decisions, choose
        self.on_splice: Splice | None = None
        self.constants_read: set[str] = set()
        self._open: list[tuple[str, tuple[str, ...]]] = []
        self._size = bounds.Size("The references of one step or analysis may give")
        self._depth = 0

    def resolve(self, node: Node) -> Node:
        """The node with no reference left. One that had none is returned as it is."""
        if self._open:
            self._size.add(1, len(node.text) if isinstance(node, Scalar) else 0, node.place)
        if isinstance(node, Scalar):
            if not isinstance(node.value, str) or "$" not in node.value:
                return node
            return self._scalar(node, self.resolve)
        bounds.check_nesting(self._depth, node.place)
        self._depth += 1
        resolved = self._each(node)
        self._depth -= 1
        return resolved

    def _each(self, node: Seq | Map) -> Node:
        if isinstance(node, Seq):
            items = [self.resolve(item) for item in node.items]
            return node if items == node.items else Seq(items, node.place)
        result = Map({}, {}, node.place)
        for key, value in node.entries.items():
            self.put(result, key, node.key_places[key], self.resolve(value))
        return node if result.entries == node.entries else result

    def put(self, target: Map, key: str, place: Place, value: Node) -> None:
        """Add an entry under a key that may hold references."""
        name = self._text(self.resolve(Scalar(key, key, place)), key, place) if "$" in key else key
        if name in target.entries:
            raise SpecError(f'With these options, "{name}" is given twice.', place)
        target.entries[name], target.key_places[name] = value, place

    def head(self, node: Node) -> Node:
        """Follow references only until it is known whether the node is a list or a mapping."""
        if isinstance(node, Scalar) and references_in(node) and len(split(node.text)) == 1:
            return self._scalar(node, self.head)
        return node

    def peek(self, reference: Reference, place: Place) -> Node:
        """The part of an option that a reference names, with its own references still in it."""
        return self._follow(reference, place, lambda node: node)[0]

    def _scalar(self, node: Scalar, finish: Callable[[Node], Node]) -> Node:
        pieces = split(node.text)
        texts, spliced, length = [], [], len(node.text)
        for piece in pieces:
            if isinstance(piece, str):
                texts.append(piece)
                continue
            value, rest = self._follow(piece, node.place, finish)
            if len(pieces) == 1 and not rest:
                return value
            value = self.resolve(value) if finish != self.resolve else value
            spliced.append(len(texts))
            texts += [self._text(value, "$" + ".".join(piece.path), node.place), rest]
            if (length := length + len(texts[-2])) > bounds.LONGEST_TEXT:
                cause = (
                    f"A text with references may have at most {bounds.LONGEST_TEXT:,} characters."
                )
                raise TooLarge(cause, node.place)
        if self.on_splice is not None:
            for index in spliced:
                self.on_splice(texts, index, node.place)
        text = "".join(texts)
        if finish != self.resolve:
            return Scalar(text.replace("$", "$$"), text.replace("$", "$$"), node.place)
        return Scalar(text, text, node.place)

    def _follow(
        self, reference: Reference, place: Place, finish: Callable[[Node], Node]
    ) -> tuple[Node, str]:
        """The value, and the text after it where a dot turned out not to start a field."""
        name, fields = target = target_of(reference, self.decisions, place)
        check_depth(len(self._open), place)
        if target in self._open:
            chain = " -> ".join(name for name, _ in (*self._open, target))
            raise SpecError(f"These decisions refer to each other: {chain}.", place)
        self._open.append(target)
        if name in self.decisions.subsets:
            members = self.decisions.subsets[name].members
            terms = " + ".join(m.label for m in members if self.choose(m.name) == "yes") or "1"
            node: Node = Scalar(terms, terms, place)
            option = f'"{name}"'
        elif name in self.decisions.constants:
            self.constants_read.add(name)
            node, option = self.decisions.constants[name], f'"{name}"'
        else:
            label = self.choose(name)
            node, option = self.decisions.by_name[name].options[label], f'"{label}" of "{name}"'
        rest = ""
        for index, field in enumerate(fields):
            node = self.head(node)
            if not isinstance(node, Map) and not reference.braced:
                rest = "." + ".".join(fields[index:])
                break
            if isinstance(node, Map) and field not in node.entries and is_by_key(node):
                node = in_each_case(node, partial(self._field, field, option, place))
                continue
            node = self._field(field, option, place, node)
        value = finish(node)
        self._open.pop()
        return value, rest

    def _field(self, field: str, option: str, place: Place, node: Node) -> Node:
        node = self.head(node)
        if not isinstance(node, Map) or field not in node.entries:
            hint = suggest(field, node.entries) if isinstance(node, Map) else "It is no mapping."
            cause = f'The option {option} (line {node.place.line}) has no field "{field}". {hint}'
            raise SpecError(cause, place)
        return node.entries[field]

    @staticmethod
    def _text(value: Node, written: str, place: Place) -> str:
        if not isinstance(value, Scalar):
            raise SpecError(
                f"{written} is {describe(value)} (line {value.place.line}), "
                "so it cannot be part of a longer text.",
                place,
            )
        return value.text


class _Undecided(Exception):
    """A computation has asked for a decision that has no option yet."""


def outcomes(
    decisions: Decisions, compute: Callable[[Resolver], T]
) -> Iterator[tuple[dict[str, str], T | SpecError]]:
    """Run a computation once for each way of answering the decisions that it asks for.

    The choices are in the order in which it asked.
    """
    pending: list[dict[str, str]] = [{}]
    ways = 1
    while pending:
        choices = pending.pop()

        def choose(name: str, choices: Mapping[str, str] = choices) -> str:
            if name not in choices:
                raise _Undecided(name)
            return choices[name]

        try:
            outcome: T | SpecError = compute(Resolver(decisions, choose))
        except _Undecided as asked:
            name = asked.args[0]
            pending += [{**choices, name: k} for k in reversed(decisions.by_name[name].options)]
            if (ways := ways + len(decisions.by_name[name].options) - 1) > bounds.MOST_WAYS:
                cause = (
                    f"Decisions may settle one `use`, `from` or field in at most "
                    f'{bounds.MOST_WAYS:,} ways, and "{name}" makes more. List those that you '
                    "need as the options of one decision."
                )
                raise TooLarge(cause, decisions.by_name[name].place) from None
            continue
        except TooLarge:
            raise
        except SpecError as mistake:
            outcome = mistake
        yield choices, outcome

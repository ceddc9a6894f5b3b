"""Check options against their annotations, and point at the line of one that does not fit."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from manyways.errors import SpecError, suggest
from manyways.space.nodes import Map, Node, Scalar, Seq, descend, describe, plain
from manyways.space.signature import Option

if TYPE_CHECKING:
    from pydantic import TypeAdapter
    from pydantic_core import ErrorDetails


def check_options(
    node: Map, options: Mapping[str, Option], owner: str, *, others: bool = False
) -> dict[str, Any]:
    """The options that were given, as their annotated types. `others` admits any further ones."""
    values = {}
    for name, value in node.entries.items():
        if isinstance(value, Map) and {"by", "cases"} <= value.entries.keys():
            raise SpecError("Only a step's options can differ `by` a key.", value.place)
        if name in options:
            if node.get(name) is not None or options[name].required or _admits_none(options[name]):
                values[name] = convert(value, options[name].annotation, f"`{name}` of {owner}")
        elif others:
            values[name] = plain(value)
        else:
            cause = f'{owner} has no option "{name}". {suggest(name, options)}'
            raise SpecError(cause, node.key_places[name])
    for name, option in options.items():
        if option.required and name not in values:
            raise SpecError(f"{owner} needs the option `{name}`. {option.description}", node.place)
    return values


def convert(node: Node, annotation: Any, what: str) -> Any:
    """Validate strictly, so that true is not 1. Where text is wanted, `007` is the text "007"."""
    if annotation is Any:
        return plain(node)
    from pydantic import ValidationError

    as_typed: set[int] = set()
    first: list[ErrorDetails] = []
    while True:
        try:
            return adapter(annotation).validate_json(
                json.dumps(_plain(node, as_typed)), strict=True
            )
        except ValidationError as error:
            faults = error.errors()
        first = first or faults
        wanted = [f for f in faults if f["type"] in ("string_type", "path_type", "literal_error")]
        leaves = (descend(node, fault["loc"]) for fault in wanted)
        more = {id(leaf) for leaf in leaves if isinstance(leaf, Scalar) and leaf.value is not None}
        if more <= as_typed:
            raise _explain(node, first, annotation, what)
        as_typed |= more


def adapter(annotation: Any) -> "TypeAdapter[Any]":
    try:
        return _cached_adapter(annotation)
    except TypeError:  # The annotation is not hashable.
        return _cached_adapter.__wrapped__(annotation)


@lru_cache(maxsize=1024)
def _cached_adapter(annotation: Any) -> "TypeAdapter[Any]":
    from pydantic import PydanticUserError, TypeAdapter

    try:
        return TypeAdapter(annotation)
    except (
        PydanticUserError
    ):  # A type that YAML cannot give, such as an array: pass it on as it is.
        return TypeAdapter(Any)


def _admits_none(option: Option) -> bool:
    return option.annotation is Any or type(None) in get_args(option.annotation)


def _plain(node: Node, as_typed: set[int]) -> Any:
    if isinstance(node, Scalar):
        return node.text if id(node) in as_typed else node.value
    if isinstance(node, Seq):
        return [_plain(item, as_typed) for item in node.items]
    return {key: _plain(value, as_typed) for key, value in node.entries.items()}


def _explain(node: Node, faults: list["ErrorDetails"], annotation: Any, what: str) -> SpecError:
    # Of a union's complaints, those about something inside the value are nearest the mark.
    inside = [fault for fault in faults if descend(node, fault["loc"]) is not node]
    culprit = descend(node, (inside or faults)[0]["loc"])
    faults = [fault for fault in faults if descend(node, fault["loc"]) is culprit]
    words = list(dict.fromkeys(_literals(annotation)))
    if isinstance(culprit, Scalar) and {fault["type"] for fault in faults} == {"literal_error"}:
        return SpecError(
            f"{what} cannot be {describe(culprit)}. {suggest(culprit.text, words)}", culprit.place
        )
    reasons = dict.fromkeys(_reason(fault) for fault in faults)
    cause = f"{what} cannot be {describe(culprit)}: {', or '.join(reasons)}."
    if isinstance(culprit, Scalar) and isinstance(culprit.value, str) and words:
        cause += f" {suggest(culprit.text, words)}"
    return SpecError(cause, culprit.place)


def _reason(fault: "ErrorDetails") -> str:
    if fault["type"] == "missing":
        last = fault["loc"][-1]
        return "it is too short" if isinstance(last, int) else f'it needs "{last}"'
    reason = fault["msg"].replace("Input should", "it should").replace("Value error, ", "")
    for theirs, ours in (("valid array", "list"), ("an object", "a mapping"), ("valid ", "")):
        reason = reason.replace(theirs, ours)
    return reason.replace("a string", "text").replace("a integer", "a whole number").rstrip(".")


def _literals(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(value) for value in get_args(annotation)]
    return [word for part in get_args(annotation) for word in _literals(part)]

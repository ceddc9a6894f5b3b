"""A step as one universe sees it: resolved, and checked."""

from dataclasses import dataclass
from typing import Any, Literal

from manyways.errors import SpecError
from manyways.space.nodes import Map, as_flag, as_text
from manyways.space.options import check_options, convert
from manyways.space.signature import Function


@dataclass(eq=False, slots=True)
class Step:
    """`function` is None for `skip`. `column` is set where `as` names the feature."""

    name: str
    function: Function | None
    inputs: tuple[str, ...]
    options: dict[str, Any]
    source: Map
    column: str | None = None
    store: bool | None = None
    omit: bool = False


def read_step(name: str, function: Function | None, inputs: tuple[str, ...], node: Map) -> Step:
    if function is None:
        return Step(name, None, inputs, {}, node)
    given = node.without(["as", "store", "on_error"])
    options = check_options(
        given, function.options, function.name, others=function.takes_any_option
    )
    step = Step(name, function, inputs, options, node)
    if column := node.get("as"):
        step.column = as_text(column, "`as`")
    if store := node.get("store"):
        step.store = as_flag(store, "`store`")
    if on_error := node.get("on_error"):
        if inputs:
            raise SpecError(
                "`on_error` belongs to the source that reads the files.", on_error.place
            )
        step.omit = convert(on_error, Literal["fail", "omit"], "`on_error`") == "omit"
    return step

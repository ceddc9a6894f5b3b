"""A step as one universe sees it: resolved, and checked."""

from dataclasses import dataclass, field
from typing import Any, Literal

from manyways.errors import SpecError
from manyways.space.cases import Varying
from manyways.space.merge import locate
from manyways.space.nodes import Map, Node, Scalar, as_flag, as_map, as_text, one_or_more
from manyways.space.options import check_options, convert
from manyways.space.signature import Function, Option

COMMON_KEYS = ("as", "store", "on_error", "leave_out")


@dataclass(eq=False, slots=True)
class Step:
    """`function` is None for `skip`, `stack` and a step that only stands for its `recipe`.

    `column` is the name of its feature, which is `named` where `as` gave it.
    A `stack` has its inputs' labels as `datasets`. A step that is `varying` by a key stands for its
    forms with one of them.
    """

    name: str
    function: Function | None
    inputs: tuple[str, ...]
    options: dict[str, Any]
    source: Map
    column: str = ""
    named: bool = False
    store: bool | None = None
    omit: bool = False
    leave_out: dict[str, tuple[str, ...]] = field(default_factory=dict)
    datasets: tuple[str, ...] = ()
    varying: "Varying[Step] | None" = None
    recipe: str | None = None


def read_step(
    name: str, function: Function | None, inputs: tuple[str, ...], node: Map, column: str
) -> Step:
    if function is None:
        return Step(name, None, inputs, {}, node)
    given = node.without(COMMON_KEYS)
    for key, option in function.options.items():
        if (value := given.get(key)) is not None and option.marks.get("beside_spec"):
            given.entries[key] = _beside_spec(value, option)
    options = check_options(
        given, function.options, function.name, others=function.takes_any_option
    )
    step = Step(name, function, inputs, options, node, column)
    if name_given := node.get("as"):
        step.column, step.named = as_text(name_given, "`as`"), True
    if store := node.get("store"):
        step.store = as_flag(store, "`store`")
    for key in ("on_error", "leave_out") if inputs else ():
        if value := node.get(key):
            raise SpecError(f"`{key}` belongs to the source that reads the files.", value.place)
    if on_error := node.get("on_error"):
        step.omit = convert(on_error, Literal["fail", "omit"], "`on_error`") == "omit"
    if leave_out := node.get("leave_out"):
        for key, labels in as_map(leave_out, "`leave_out`").entries.items():
            step.leave_out[key] = tuple(as_text(x, "A label") for x in one_or_more(labels))
    return step


def read_stack(name: str, inputs: tuple[str, ...], datasets: tuple[str, ...], node: Map) -> Step:
    same = as_flag(value, "`same_subjects`") if (value := node.get("same_subjects")) else False
    return Step(name, None, inputs, {"same_subjects": same}, node, datasets=datasets)


def _beside_spec(node: Node, option: Option) -> Node:
    """A file that is part of the study's definition: shipped by name, or beside the spec.

    The option's mark `beside_spec` takes the text and the file that it would name beside the spec.
    It gives the file to read, or raises ValueError if there is none or its content is wrong.
    """
    text = as_text(node, "A file")
    try:
        path = option.marks["beside_spec"](text, locate(text.removeprefix("manyways:"), node.place))
    except ValueError as error:
        raise SpecError(str(error), node.place) from None
    return Scalar(str(path), str(path), node.place)

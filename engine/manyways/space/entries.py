"""A step or an analysis as one universe sees it: resolved, and checked."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from manyways.errors import SpecError, suggest
from manyways.space.nodes import Map, Node, Seq, as_flag, as_map, as_text, one_or_more
from manyways.space.options import check_options, convert
from manyways.space.signature import Function

ANALYSIS_KEYS = (
    "from", "where", "formula", "effect", "factors", "standardize", "family", "reml", "backend",
    "cluster", "like", "fix", "inference", "use",
)  # fmt: skip
METHODS = ("none", "z", "robust")
SUPPORTED = {"family": ("gaussian",), "backend": ("auto", "native")}
_PLANNED = {
    "family": ("binomial", "poisson", "negative_binomial", "gamma"),
    "backend": ("statsmodels", "pymer4"),
}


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


class Effect(NamedTuple):
    name: str
    text: str
    source: Node


@dataclass(eq=False, slots=True)
class Question:
    inputs: tuple[str, ...]
    where: tuple[str, ...]
    formula: str
    effects: tuple[Effect, ...]
    factors: tuple[tuple[str, tuple[str, ...]], ...]
    standardize: tuple[tuple[str, Any], ...]
    reml: bool
    cluster: str | None
    source: Map
    where_choices: dict[str, str] = field(default_factory=dict)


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


def check_analysis_keys(node: Map, what: str) -> None:
    if node.get("use") is not None:
        raise SpecError("`use` in an analysis is not supported yet.", node.key_places["use"])
    node.check_keys(ANALYSIS_KEYS, what)


def read_question(inputs: tuple[str, ...], node: Map, written_effect: str | None) -> Question:
    """`written_effect` names an unnamed effect, so that it is one curve even if it varies."""
    check_analysis_keys(node, "an analysis")
    for key in ("like", "fix", "inference"):
        if key in node.entries:
            raise SpecError(f"`{key}` cannot come from an option.", node.key_places[key])
    for key, supported in SUPPORTED.items():
        if (value := node.get(key)) and (text := as_text(value, f"`{key}`")) not in supported:
            planned = text in _PLANNED[key]
            why = "is not supported yet." if planned else f"is unknown. {suggest(text, supported)}"
            raise SpecError(f'The {key} "{text}" {why}', value.place)
    formula, effect = node.get("formula"), node.get("effect")
    if formula is None:
        raise SpecError("An analysis needs a `formula`, such as y ~ x.", node.place)
    if effect is None:
        raise SpecError("An analysis needs an `effect`: the term to put on the curve.", node.place)
    where, reml, cluster = node.get("where"), node.get("reml"), node.get("cluster")
    return Question(
        inputs,
        tuple(as_text(item, "`where`") for item in one_or_more(where)) if where else (),
        as_text(formula, "`formula`"),
        _effects(effect, written_effect),
        _factors(node.get("factors")),
        _methods(node.get("standardize")),
        as_flag(reml, "`reml`") if reml else True,
        as_text(cluster, "`cluster`") if cluster else None,
        node,
    )


def _effects(node: Node, written: str | None) -> tuple[Effect, ...]:
    if isinstance(node, Seq):
        texts = {as_text(item, "An effect"): item for item in node.items}
        effects = tuple(Effect(text, text, item) for text, item in texts.items())
    elif isinstance(node, Map):
        effects = tuple(Effect(n, as_text(v, "An effect"), v) for n, v in node.entries.items())
    else:
        effects = (Effect(written or node.text, node.text, node),)
    if not effects:
        raise SpecError("`effect` names no term.", node.place)
    return effects


def _factors(node: Node | None) -> tuple[tuple[str, tuple[str, ...]], ...]:
    factors = []
    for column, levels in as_map(node, "`factors`").entries.items() if node else ():
        if not isinstance(levels, Seq) or len(levels.items) < 2:
            cause = f'List at least two levels of "{column}", the reference first.'
            raise SpecError(cause, levels.place)
        labels = tuple(as_text(level, "A level") for level in levels.items)
        if len(set(labels)) < len(labels):
            raise SpecError(f'`factors` lists a level of "{column}" twice.', levels.place)
        factors.append((column, labels))
    return tuple(factors)


def _methods(node: Node | None) -> tuple[tuple[str, str], ...]:
    methods = []
    for column, value in as_map(node, "`standardize`").entries.items() if node else ():
        if (method := as_text(value, "A way to standardise")) not in METHODS:
            raise SpecError(
                f'The method "{method}" is unknown. {suggest(method, METHODS)}', value.place
            )
        methods.append((column, method))
    return tuple(methods)

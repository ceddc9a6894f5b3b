"""An analysis as one universe sees it: resolved, and checked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple, get_args

from manyways.errors import SpecError, suggest
from manyways.models.corrections import pair_name
from manyways.models.formula import Formula, parse_formula
from manyways.models.functions import bare_name
from manyways.models.model import LINKS, Backend, Coding, Errors, Family, Link, Method, Model
from manyways.models.pairs import parse as parse_pairs
from manyways.space.nodes import Map, Node, Seq, as_flag, as_map, as_text, is_null, one_or_more
from manyways.space.options import check_options
from manyways.space.signature import Function

_WHOLE_ANALYSIS = ("like", "fix", "inference")
_SHARED_KEYS = ("from", "where", "effect", "cluster", "influence", "use", *_WHOLE_ANALYSIS)
_FORMULA_KEYS = (
    "formula", "factors", "contrasts", "standardize", "weights", "family", "link", "errors", "reml",
    "backend",
)  # fmt: skip
ANALYSIS_KEYS = (*_SHARED_KEYS, *_FORMULA_KEYS)
_DEFAULTS = ("none", "treatment")
CHOICES: dict[str, tuple[str, ...]] = {
    "family": get_args(Family),
    "link": get_args(Link),
    "errors": get_args(Errors),
    "backend": ("auto", *get_args(Backend)),
    "standardize": get_args(Method),
    "contrasts": get_args(Coding),
}


class Effect(NamedTuple):
    name: str
    text: str
    source: Node


@dataclass(eq=False, slots=True)
class Question:
    """A `formula` with its `model`, or else a `function` with its `options`.

    `named` lists the columns under each of `factors`, `contrasts` and `standardize`. The model
    keeps only those that its formula has. A function may leave `effects` open.
    """

    inputs: tuple[str, ...]
    where: tuple[str, ...]
    effects: tuple[Effect, ...]
    cluster: str | None
    influence: bool
    source: Map
    formula: Formula | None = None
    model: Model | None = None
    named: dict[str, tuple[str, ...]] = field(default_factory=dict)
    function: Function | None = None
    options: dict[str, Any] = field(default_factory=dict)
    where_choices: dict[str, str] = field(default_factory=dict)

    @property
    def written_options(self) -> Map:
        return self.source.without(_SHARED_KEYS)

    @property
    def method(self) -> str:
        """The formula, or the function's name."""
        return self.model.formula if self.model else self.function.name if self.function else ""


def check_analysis_keys(node: Map, what: str) -> None:
    """With `use`, the further keys are options, and are checked once its function is known."""
    if node.get("use") is None:
        node.check_keys(ANALYSIS_KEYS, what)


def read_question(
    inputs: tuple[str, ...],
    function: Function | None,
    node: Map,
    written_effects: Sequence[str | None],
) -> Question:
    """`written_effects` name unnamed effects, so that each is one curve even if it varies."""
    for key in _WHOLE_ANALYSIS:
        if key in node.entries:
            raise SpecError(f"`{key}` cannot come from an option.", node.key_places[key])
    # A null is how one option of a decision leaves out a key that another needs.
    own = function.options if function else ()
    node = node.without([k for k, value in node.entries.items() if is_null(value) and k not in own])
    effect, cluster, influence = map(node.get, ("effect", "cluster", "influence"))
    question = Question(
        inputs,
        _conditions(node),
        _effects(effect, written_effects) if effect else (),
        as_text(cluster, "`cluster`") if cluster else None,
        as_flag(influence, "`influence`") if influence else False,
        node,
        function=function,
    )
    if function is None:
        _read_model(question)
        return question
    for key in question.written_options.entries:
        if key in _FORMULA_KEYS and key not in function.options and not function.takes_any_option:
            cause = f"`{key}` belongs to an analysis with a formula, and this one has `use`."
            raise SpecError(cause, node.key_places[key])
    question.options = check_options(
        question.written_options, function.options, function.name, others=function.takes_any_option
    )
    return question


def read_table_question(inputs: tuple[str, ...], node: Map) -> Question:
    """One that only says which table is wanted."""
    return Question(inputs, _conditions(node), (), None, False, node)


def _conditions(node: Map) -> tuple[str, ...]:
    where = node.get("where")
    return tuple(as_text(item, "`where`") for item in one_or_more(where)) if where else ()


def _read_model(question: Question) -> None:
    node = question.source
    check_analysis_keys(node, "an analysis")
    written, reml, weighing = node.get("formula"), node.get("reml"), node.get("weights")
    if written is None:
        raise SpecError("An analysis needs a `formula`, such as y ~ x, or `use`.", node.place)
    if not question.effects:
        raise SpecError("An analysis needs an `effect`: the term to put on the curve.", node.place)
    text, weights = (
        as_text(written, "`formula`"),
        as_text(weighing, "`weights`") if weighing else None,
    )
    for key, arguments in (("formula", (text,)), ("weights", (text, weights))):
        try:
            formula = parse_formula(*arguments)
        except SpecError as error:
            raise SpecError(error.cause, node.key_places[key]) from None
    pairs: dict[str, dict[str, Any]] = {
        "factors": _factors(node.get("factors")),
        "contrasts": _by_column(node, "contrasts", "coding"),
        "standardize": _by_column(node, "standardize", "method"),
    }
    factors, contrasts, standardize = (
        tuple([(c, v) for c, v in each.items() if c in formula.columns and v not in _DEFAULTS])
        for each in pairs.values()
    )
    question.effects = _with_pairs(question.effects, pairs["factors"])
    family, errors = _choice(node, "family"), _choice(node, "errors")
    question.formula, question.named = formula, {key: (*each,) for key, each in pairs.items()}
    question.model = Model(
        text,
        tuple([effect.text for effect in question.effects]),
        factors,
        standardize,
        as_flag(reml, "`reml`") if reml else True,
        (),
        contrasts,
        weights,
        family,
        _link(node, family),
        errors,
        _backend(node, family, errors, mixed=bool(formula.predictors.random)),
    )
    if formula.counted and family != "binomial":
        raise SpecError("An outcome in cbind() needs `family: binomial`.", written.place)
    if family != "gaussian" and not dict(standardize).keys().isdisjoint(formula.outcome.columns()):
        cause = f"The outcome of a {family} model cannot be standardised."
        raise SpecError(cause, node.key_places["standardize"])


def _choice(node: Map, key: str) -> Any:
    value = node.get(key)
    return CHOICES[key][0] if value is None else _one_of(value, key, key)


def _one_of(node: Node, key: str, what: str) -> str:
    if (text := as_text(node, f"`{key}`")) not in CHOICES[key]:
        cause = f'The {what} "{text}" is unknown. {suggest(text, CHOICES[key])}'
        raise SpecError(cause, node.place)
    return text


def _link(node: Map, family: Family) -> Link:
    if node.get("link") is None:
        return LINKS[family][0]
    if (link := _choice(node, "link")) not in LINKS[family]:
        cause = f"A {family} model takes the link {' or '.join(LINKS[family])}, not {link}."
        raise SpecError(cause, node.key_places["link"])
    return link


def _backend(node: Map, family: Family, errors: Errors, *, mixed: bool) -> Backend:
    asked = _choice(node, "backend")
    if mixed and errors != "model":
        cause = (
            "Robust `errors` are for models without random terms. "
            "Remove one or the other, or `exclude` that combination."
        )
        raise SpecError(cause, node.key_places["errors"])
    able: list[Backend] = ["pymer4"] if mixed else ["statsmodels"]
    if family == "gaussian" and errors == "model":
        able = ["native", "statsmodels", *able[:mixed]]
    # lme4 fits only mixed models, and a decision may leave the random terms out.
    if asked == "pymer4" and not mixed:
        return "statsmodels"
    if asked != "auto" and asked not in able:
        kind = f"a {'mixed ' * mixed}{family} model" if errors == "model" else "robust errors"
        cause = f"The backend {asked} cannot give {kind}. Use {able[0]}, or auto."
        raise SpecError(cause, node.key_places["backend"])
    return able[0] if asked == "auto" else asked


def _effects(node: Node, written: Sequence[str | None]) -> tuple[Effect, ...]:
    if isinstance(node, Map):
        effects = tuple(Effect(n, as_text(v, "An effect"), v) for n, v in node.entries.items())
    else:
        items = node.items if isinstance(node, Seq) else [node]
        names = written if len(written) == len(items) else [None] * len(items)
        named = {n or as_text(i, "An effect"): i for n, i in zip(names, items, strict=True)}
        effects = tuple(Effect(n, as_text(item, "An effect"), item) for n, item in named.items())
    if not effects:
        raise SpecError("`effect` names no term.", node.place)
    return effects


def _with_pairs(
    effects: tuple[Effect, ...], factors: dict[str, tuple[str, ...]]
) -> tuple[Effect, ...]:
    found: dict[str, Effect] = {}
    for effect in effects:
        try:
            for each in _each_pair(effect, factors):
                if found.setdefault(each.name, each) is not each:
                    raise SpecError(f'Two effects are named "{each.name}". Give each its own name.')
        except SpecError as error:
            raise SpecError(error.cause, effect.source.place) from None
    return tuple(found.values())


def _each_pair(effect: Effect, factors: dict[str, tuple[str, ...]]) -> Iterator[Effect]:
    """`pairs(condition)` stands for an effect for each pair. Any other stays as it is."""
    if (asked := parse_pairs(effect.text)) is None:
        yield effect
        return
    if (column := bare_name(asked.factor)) not in factors:
        raise SpecError(f'pairs() needs the levels of "{column}". List them under `factors`.')
    levels = list(combinations(factors[column], 2))
    if asked.number is None:
        family = column if effect.name == effect.text else effect.name
        for number, pair in enumerate(levels, 1):
            yield Effect(pair_name(family, *pair), f"{effect.text}[{number}]", effect.source)
    elif 1 <= asked.number <= len(levels):
        yield effect
    else:
        raise SpecError(f'The pairs of "{column}" are numbered from 1 to {len(levels)}.')


def _factors(node: Node | None) -> dict[str, tuple[str, ...]]:
    factors = {}
    for column, levels in as_map(node, "`factors`").entries.items() if node else ():
        if not isinstance(levels, Seq) or len(levels.items) < 2:
            cause = f'List at least two levels of "{column}", the reference first.'
            raise SpecError(cause, levels.place)
        labels = tuple(as_text(level, "A level") for level in levels.items)
        if len(set(labels)) < len(labels):
            raise SpecError(f'`factors` lists a level of "{column}" twice.', levels.place)
        factors[column] = labels
    return factors


def _by_column(node: Map, key: str, what: str) -> dict[str, str]:
    entries = as_map(value, f"`{key}`").entries if (value := node.get(key)) else {}
    return {column: _one_of(choice, key, what) for column, choice in entries.items()}

"""Read `inference`. An analysis's keys override the top level's, and those an included spec's."""

from collections.abc import Collection, Iterable
from functools import reduce
from typing import Annotated

from annotated_types import Ge, Gt, Le, Lt

from manyways.errors import Place, SpecError, suggest
from manyways.inference.settings import REFITTING, REFITTING_DRAWS, Direction, Method, Settings
from manyways.space.nodes import Map, Node, Scalar, as_map
from manyways.space.options import check_options
from manyways.space.signature import Option

_DEFAULT = Settings()
_COLUMNS = str | list[str] | None
OPTIONS = {
    "method": Option(Method, _DEFAULT.method, "How the null is drawn."),
    "draws": Option(Annotated[int, Ge(20), Le(10**7)], _DEFAULT.draws, "Draws from the null."),
    "alpha": Option(Annotated[float, Gt(0), Lt(1)], _DEFAULT.alpha, "The significance level."),
    "direction": Option(Direction, _DEFAULT.direction, "The direction predicted, if any."),
    "column": Option(_COLUMNS, None, "For shuffle: the randomised predictor, or several."),
    "unit": Option(_COLUMNS, None, "For shuffle: what the predictor is permuted between."),
    "within": Option(_COLUMNS, None, "For shuffle: what the predictor is permuted within."),
    "after": Option(str | None, None, "For shuffle: the step whose output is permuted."),
}
_LISTS = ("column", "unit", "within")


def overridden(earlier: Node, later: Node) -> Map:
    """Key by key. Another method than `shuffle` takes that one's keys away."""
    old, new = as_map(earlier, "`inference`"), as_map(later, "`inference`")
    if isinstance(method := new.get("method"), Scalar) and method.text != "shuffle":
        old = old.without([*_LISTS, "after"])
    return Map(old.entries | new.entries, old.key_places | new.key_places, new.place)


def read_inference(nodes: Iterable[Node | None], steps: Collection[str]) -> Settings:
    if not (entries := [as_map(node, "`inference`") for node in nodes if node is not None]):
        return _DEFAULT
    for entry in entries:
        check_options(entry, OPTIONS, "`inference`")
    entry = reduce(overridden, entries)
    given, places = check_options(entry, OPTIONS, "`inference`"), entry.key_places
    given = {key: value for key, value in given.items() if value is not None}
    for key in given.keys() & _LISTS:
        given[key] = (
            (given[key],) if isinstance(given[key], str) else tuple(dict.fromkeys(given[key]))
        )
    if given.get("method") in REFITTING:
        given.setdefault("draws", REFITTING_DRAWS)
    settings = Settings(**given)
    _check_shuffle(settings, places, steps)
    return settings


def _check_shuffle(settings: Settings, places: dict[str, Place], steps: Collection[str]) -> None:
    if settings.method != "shuffle":
        for key in (key for key in (*_LISTS, "after") if getattr(settings, key)):
            raise SpecError(f"`{key}` belongs to `method: shuffle`.", places[key])
    elif not settings.column:
        raise SpecError("`shuffle` needs `column`: the randomised predictor.", places["method"])
    if both := set(settings.column) & {*settings.unit, *settings.within}:
        cause = f'"{both.pop()}" is shuffled, so it cannot also be `unit` or `within`.'
        raise SpecError(cause, places["column"])
    if settings.after is not None and settings.after not in steps:
        cause = f'There is no step "{settings.after}". {suggest(settings.after, steps)}'
        raise SpecError(cause, places["after"])

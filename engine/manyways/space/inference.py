"""Read `inference`. An analysis's keys override those at the top level, one by one."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from annotated_types import Ge, Gt, Le, Lt

from manyways.errors import SpecError
from manyways.inference.settings import Direction, Settings
from manyways.space.nodes import Node, Scalar, as_map
from manyways.space.options import check_options
from manyways.space.signature import Option

_DEFAULT = Settings()
OPTIONS = {
    "method": Option(Literal["flip", "none"], _DEFAULT.method, "How the null is drawn."),
    "draws": Option(Annotated[int, Ge(20), Le(10**7)], _DEFAULT.draws, "Draws from the null."),
    "alpha": Option(Annotated[float, Gt(0), Lt(1)], _DEFAULT.alpha, "The significance level."),
    "direction": Option(Direction, _DEFAULT.direction, "The direction predicted, if any."),
}


def read_inference(nodes: Iterable[Node | None]) -> Settings:
    given: dict[str, Any] = {}
    for entry in (as_map(node, "`inference`") for node in nodes if node is not None):
        method = entry.get("method")
        if isinstance(method, Scalar) and method.text in ("shuffle", "bootstrap"):
            raise SpecError(f'The method "{method.text}" is not supported yet.', method.place)
        given |= check_options(entry, OPTIONS, "`inference`")
    return Settings(**given)
